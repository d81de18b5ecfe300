"""The one place that configures numba.

Kernels release the GIL and run on a thread pool (`workers.py`). `parallel=True` is avoided: its
OpenMP layer kills forked children, and its workqueue layer aborts when two threads enter.

Kernels allocate nothing. They fill arrays that the caller owns and return scalars. That frees them
of numba's reference counting, which otherwise costs more than the arithmetic in a small kernel, and
it lets Ctrl-C arrive as KeyboardInterrupt.
"""

import contextlib
import hashlib
import pickle
import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

CONFIG: Any = numba.config  # its settings are made at import
PACKAGE_PARENT = Path(__file__).parents[2]

# Fused multiply-adds are allowed; assuming that nothing is NaN or infinite is not.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# Each is called whenever a kernel is about to be compiled, not loaded.
compile_listeners: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. The machine code is cached on disk."""
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    if not CONFIG.DISABLE_JIT:
        try:
            dispatcher._cache = _KernelCache(function)
        except (RuntimeError, OSError):  # no folder is writable, or the sources are not files
            dispatcher._cache.load_overload = lambda *_: _announce_compilation()
    return dispatcher


def step(function: Function) -> Function:
    """Compile a small function that only kernels call, into each place that calls it."""
    return _internal(function, inlined=True)


def routine(function: Function) -> Function:
    """Compile a large function that only kernels call, once: inlining it would slow compilation."""
    return _internal(function, inlined=False)


def _internal(function: Function, inlined: bool) -> Function:
    options: dict[str, Any] = {**OPTIONS, "forceinline": inlined, "no_cpython_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if not CONFIG.DISABLE_JIT:
        # Otherwise every integer literal and width among the arguments is compiled separately.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_widened, args)), keywords)
    return dispatcher


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


def _announce_compilation() -> None:
    for listener in compile_listeners:
        listener()


@cache
def _source_digest(module: str) -> str:
    """Hash of a module and all that it imports from this package.

    numba alone would keep a stale callee, or constant, from another file.
    """
    source = PACKAGE_PARENT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = re.findall(rb"^from (trimesh_emd\.[\w.]+) import", source, re.MULTILINE)
    digests = "".join(_source_digest(name.decode()) for name in imported)
    return hashlib.sha256(source + digests.encode()).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    """Stores machine code with its key and a checksum: running damaged code would crash."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, self._source_stamp, zlib.compress(self._dump(data), 1)))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        # Two processes that compile at once can leave the index pointing at the other's file.
        if stored is None or stored[:2] != (key, self._source_stamp):
            return None
        return pickle.loads(zlib.decompress(stored[2]))


class _KernelCache(FunctionCache):
    """A cache whose every failure costs a compilation and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = (_source_digest(function.__module__), CONFIG.BOUNDSCHECK)
        name = self._impl.filename_base + ("-checked" if CONFIG.BOUNDSCHECK else "")
        self._cache_file = _CheckedFiles(self._cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Not `load_overload`, which first imports every implementation that a compiler might need.
            compiled = self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def unrolled(count: int, common: tuple[int, ...]) -> tuple[int, ...]:
    """A tag whose type carries `count` if it is a common one, and nothing otherwise.

    `len(tag) or count` is then a constant in the kernels for common counts, so their short loops
    unroll, while all other counts share one compilation.
    """
    return (0,) * count if count in common else ()
