"""The distance as a loss for PyTorch. No other module imports torch."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from math import inf
from typing import Any

from typing_extensions import Unpack

from trimesh_emd.adapters.lookalikes import TRANSPOSED_FROM, doubts_about_points, doubts_about_simplices
from trimesh_emd.adapters.shapes import load_unaligned
from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError, warn_caller
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.limits import MAX_AMBIENT_DIM
from trimesh_emd.runtime.cores import available_cores
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.options import EMDOptions, Options
from trimesh_emd.solve.run import measure

try:
    import torch
except ModuleNotFoundError as error:
    raise ImportError("trimesh_emd.torch needs PyTorch: pip install 'trimesh_emd[torch]'") from error

__all__ = ["emd_loss"]

Vertices = torch.Tensor | Sequence[torch.Tensor]


def emd_loss(
    x: Vertices, y: Vertices, *, x_faces: Any = None, y_faces: Any = None, **options: Unpack[EMDOptions]
) -> torch.Tensor:
    """`emd(x, y).value` for each pair of shapes, which can be differentiated once by `x` and `y`.

    Parameters
    ----------
    x, y : floating-point tensors of vertices: (n, d), a batch (B, n, d), or a list of B tensors (n_i, d)
    x_faces, y_faces : None for points; (m, k+1) indices, which a batch shares; or one entry for each pair
    options : those of `emd`. `threads` is for the whole batch, and the rest hold for each pair.

    Returns
    -------
    A scalar for one pair and (B,) for a batch, in the inputs' dtype and on their device. The work is done
    on the CPU, in double precision.

    Raises
    ------
    InputError
        For tensors of the wrong shape or type, values that are not finite, or a bad option.

    Examples
    --------
    >>> x = torch.tensor([[3.0, 4.0]], requires_grad=True)
    >>> emd_loss(x, torch.zeros(1, 2)).backward()
    >>> x.grad
    tensor([[0.6000, 0.8000]])
    """
    checked = Options(**options)
    (xs, is_batch), (ys, y_is_batch) = _members("x", x), _members("y", y)
    if (len(xs), is_batch) != (len(ys), y_is_batch):
        sizes = [
            f"a batch of {len(own)}" if many else "one shape"
            for own, many in ((xs, is_batch), (ys, y_is_batch))
        ]
        raise InputError(f"x is {sizes[0]} but y is {sizes[1]}; give one y for each x")
    if len(devices := {str(tensor.device) for tensor in xs + ys}) > 1:
        raise InputError(f"x and y must be on one device, not on {' and '.join(sorted(devices))}")
    faces = _faces("x_faces", x_faces, len(xs)), _faces("y_faces", y_faces, len(ys))
    pairs = []
    for i in range(len(xs)):
        names = (f"x[{i}]", f"y[{i}]") if is_batch else ("x", "y")
        # No FrameWarning: a prediction may well start far from its target, or much smaller.
        pairs.append(
            load_unaligned(_shape(names[0], xs[i], faces[0][i]), _shape(names[1], ys[i], faces[1][i]), names)
        )
    for name, shape in zip("xy", pairs[0], strict=True):  # a batch's members are laid out alike
        _warn_of_lookalike(name, shape)
    tensors = [tensor for pair in zip(xs, ys, strict=True) for tensor in pair]
    wanted = [torch.is_grad_enabled() and tensor.requires_grad for tensor in tensors]
    values = _Known.apply(*_solve(pairs, wanted, checked), *tensors)
    return values if is_batch else values[0]


class _Known(torch.autograd.Function):
    """Values whose gradients are already known. Value i depends on the tensors 2i and 2i + 1."""

    @staticmethod
    def forward(
        ctx: Any, values: list[float], gradients: dict[int, Floats], *tensors: torch.Tensor
    ) -> torch.Tensor:
        ctx.gradients = [
            torch.from_numpy(gradients[i]).to(tensor) if i in gradients else None
            for i, tensor in enumerate(tensors)
        ]
        dtype = reduce(torch.promote_types, (tensor.dtype for tensor in tensors))
        return torch.tensor(values, dtype=dtype, device=tensors[0].device)

    @staticmethod
    def backward(ctx: Any, weights: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # torch's `once_differentiable` would let a gradient penalty pass, with a derivative of 0.
        if torch.is_grad_enabled():
            raise RuntimeError("emd_loss can be differentiated only once, so not with create_graph=True")
        return (
            None,
            None,
            *(None if own is None else weights[i // 2] * own for i, own in enumerate(ctx.gradients)),
        )


def _solve(
    pairs: list[tuple[SimplexSet, SimplexSet]], wanted: list[bool], options: Options
) -> tuple[list[float], dict[int, Floats]]:
    """Pairs run side by side on threads: processes would take longer to start than a batch does to solve."""
    threads = options.threads or available_cores()
    each = replace(options, threads=max(threads // len(pairs), 1))
    values, gradients = [0.0] * len(pairs), {}

    def solve(i: int) -> None:
        result = measure(*pairs[i], each)
        values[i] = result.value
        sides = [side for side in (0, 1) if wanted[2 * i + side]]
        with Workers(each.threads) as own:
            for side, gradient in zip(sides, result._gradients(sides, own), strict=True):
                gradients[2 * i + side] = gradient

    _side_by_side(solve, len(pairs), threads)
    return values, gradients


def _side_by_side(job: Callable[[int], None], count: int, threads: int) -> None:
    """Run each job(i). Ctrl-C reaches only the main thread, so it is passed on to those still at work."""
    busy: set[int] = set()
    lock = threading.Lock()

    def run(i: int, _stop: int) -> None:
        with lock:
            workers.check_clock()
            busy.add(threading.get_ident())
        try:
            job(i)
        finally:
            with lock:
                busy.discard(threading.get_ident())

    with Workers(threads) as workers:
        try:
            workers.each(run, count, 1)
        except BaseException:
            with lock:
                workers.deadline = -inf
                for thread in busy - {threading.get_ident()}:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
                    )
            raise


def _members(name: str, given: Any) -> tuple[list[torch.Tensor], bool]:
    """The tensor of each shape, and whether they are a batch."""
    if isinstance(given, torch.Tensor):
        if given.ndim not in (2, 3):
            raise InputError(f"{name} must have shape (n, d) or (B, n, d), not {tuple(given.shape)}")
        members, is_batch = (list(given.unbind()), True) if given.ndim == 3 else ([given], False)
    elif isinstance(given, list | tuple | torch.nn.ParameterList) and all(map(torch.is_tensor, given)):
        members, is_batch = list(given), True
    else:
        raise InputError(f"{name} must be a tensor or a list of tensors, not this {type(given).__name__}")
    if not members:
        raise InputError(f"{name} is an empty batch")
    for member in members:
        if not member.is_floating_point():
            raise InputError(
                f"{name} must hold floating-point numbers, not {member.dtype}; faces go in {name}_faces"
            )
    return members, is_batch


def _faces(name: str, given: Any, count: int) -> list[Any]:
    """The simplices of each shape."""
    if isinstance(given, list | tuple) and given:
        first = given[0]
        has_rows = isinstance(first, list | tuple) and any(isinstance(row, list | tuple) for row in first)
        is_one_each = first is None or has_rows or getattr(first, "ndim", 0) > 1
    else:
        is_one_each = getattr(given, "ndim", 0) == 3
    if is_one_each and len(given) != count:
        raise InputError(f"{name} holds the faces of {len(given)} shapes, not of {count}")
    return list(given) if is_one_each else [given] * count


def _shape(name: str, vertices: torch.Tensor, faces: Any) -> SimplexSet:
    try:
        points = vertices.detach().cpu().double().numpy(force=True)
        indices = faces.numpy(force=True) if isinstance(faces, torch.Tensor) else faces
    except (TypeError, RuntimeError) as error:  # sparse, or without data
        raise InputError(f"{name}: cannot read the tensor: {error}") from None
    if points.ndim == 2 and len(points) in TRANSPOSED_FROM and points.shape[1] > MAX_AMBIENT_DIM:
        raise InputError(f"{name} of shape {points.shape} has a point in each column; transpose it with .mT")
    try:
        return SimplexSet(points, indices)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _warn_of_lookalike(name: str, shape: SimplexSet) -> None:
    """As `emd` does for arrays, without its remedies, which are not for tensors."""
    for doubt in doubts_about_simplices(shape) if shape.dim else doubts_about_points(shape.vertices):
        warn_caller(f"{name}: {doubt.partition(';')[0]}")
