"""`emd` over a stream of pairs, in parallel."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from typing_extensions import Unpack

from trimesh_emd.adapters.shapes import ShapeLike, is_path, load_named
from trimesh_emd.errors import InputError
from trimesh_emd.runtime.cores import available_cores
from trimesh_emd.runtime.processes import WAIT_SECONDS, ProcessPool
from trimesh_emd.solve.options import EMDOptions, Options
from trimesh_emd.solve.result import EMDResult
from trimesh_emd.workflows.distance import emd

# Pairs in hand per worker. More than one, so that a slow pair at the head leaves no worker idle.
PAIRS_PER_WORKER = 4

Outcome = tuple[EMDResult | InputError, list[Warning]]


def emd_many(
    pairs: Iterable[tuple[ShapeLike, ShapeLike]],
    *,
    executor: Executor | None = None,
    **options: Unpack[EMDOptions],
) -> Generator[EMDResult | InputError, None, None]:
    """Yield `emd(source, target, **options)` for each pair, in input order.

    A pair with bad input yields its `InputError`, and the rest go on. Any other failure is raised.
    Only a few pairs per worker are taken ahead, so `pairs` may be endless.

    Parameters
    ----------
    pairs : of anything that `as_simplices` takes. Files are read by the workers.
    executor : any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`; it is left
        running. The default is local processes that fill the cores and need no `__main__` guard.
    options : those of `emd`. `threads` is per pair, and defaults to 1.

    Returns
    -------
    A generator of one `EMDResult` or `InputError` for each pair. Closing it ends the local processes.

    Raises
    ------
    InputError
        At once, for a bad option or executor.

    Examples
    --------
    >>> pairs = [([[0, 0]], [[3, 4]]), ("missing.ply", [[0, 0]])]
    >>> [type(result).__name__ for result in te.emd_many(pairs)]
    ['EMDResult', 'InputError']
    """
    checked = Options(**options)
    if is_path(pairs) or not isinstance(pairs, Iterable):
        raise InputError(f"pairs must be an iterable of (source, target), not {type(pairs).__name__}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "a Dask client gives one with get_executor()"
        )
    return _in_order(iter(pairs), executor, replace(checked, threads=checked.threads or 1))


def _in_order(
    pairs: Iterator[Any], executor: Executor | None, options: Options
) -> Generator[EMDResult | InputError, None, None]:
    local_workers = max(available_cores() // (options.threads or 1), 1)
    pending: deque[Future[Outcome]] = deque()
    with ProcessPool(local_workers) if executor is None else nullcontext(executor) as pool:
        window = PAIRS_PER_WORKER * (local_workers if executor is None else _worker_count(executor))
        try:
            for index, pair in enumerate(pairs):
                pending.append(_submit(pool, index, pair, options))
                if len(pending) >= window:
                    yield _delivered(pending)
            while pending:
                yield _delivered(pending)
        finally:
            for future in pending:
                future.cancel()


def _worker_count(executor: Any) -> int:
    """Executors do not publish their size, so look where the standard ones and Dask's keep it."""
    if hasattr(getattr(executor, "_client", None), "nthreads"):
        return max(sum(executor._client.nthreads().values()), available_cores())
    return getattr(executor, "_max_workers", None) or available_cores()


def _submit(pool: Executor, index: int, pair: Any, options: Options) -> Future[Outcome]:
    try:
        if is_path(pair) or not hasattr(pair, "__len__") or isinstance(pair, dict | set) or len(pair) != 2:
            raise InputError(f"pair {index} is not a (source, target) pair")
        source, target = pair
        shapes = _portable(source, f"source of pair {index}"), _portable(target, f"target of pair {index}")
    except InputError as error:
        refused: Future[Outcome] = Future()
        refused.set_result((error, []))
        return refused
    # Dask answers a call from an earlier one with equal arguments, though a file may have changed since.
    return pool.submit(_compare, *shapes, options, os.getpid(), uuid4().hex)


def _portable(shape: Any, name: str) -> Any:
    """What means the same in another process and at a later time: Open3D's meshes cannot be pickled,
    a generator may refill one array, and a worker has its own current folder."""
    if is_path(shape):
        return str(Path(os.fsdecode(shape)).absolute())  # abspath would take link/.. for the link's folder
    return load_named(shape, name)._replace(normals=None)


def _compare(source: Any, target: Any, options: Options, caller_pid: int, _unique: str) -> Outcome:
    """Runs on a worker. Warnings travel back with the result, unless that would take other threads'."""
    is_alone = os.getpid() != caller_pid and threading.current_thread() is threading.main_thread()
    result: EMDResult | InputError
    with warnings.catch_warnings(record=True) if is_alone else nullcontext([]) as caught:
        if is_alone:
            warnings.simplefilter("default")
        try:
            result = emd(source, target, **asdict(options))
        except InputError as error:
            result = InputError(str(error))  # without the traceback, which holds the shapes
    return result, [entry.category(str(entry.message)) for entry in caught or []]


def _delivered(pending: deque[Future[Outcome]]) -> EMDResult | InputError:
    ended = threading.Event()
    pending[0].add_done_callback(lambda _: ended.set())
    while not ended.wait(WAIT_SECONDS):
        pass
    result, caught = pending.popleft().result()
    for warning in caught:
        warnings.warn(warning, stacklevel=3)
    return result
