"""Times one call in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import trimesh_emd as te


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    lower: float
    upper: float
    diagonal: float = 1.0

    @property
    def gap(self) -> float:
        return self.upper / self.lower - 1


def ours(function: str, source: te.SimplexSet, target: te.SimplexSet, **options: Any) -> Measured:
    return _in_new_process(_ours, function, source, target, options)


def pot(source: te.SimplexSet, target: te.SimplexSet, count: int, metric: str = "euclidean") -> Measured:
    """What users do today: `ot.emd2` between samples, the cost matrix included."""
    return _in_new_process(_pot, samples(source, count, 0), samples(target, count, 1), metric)


def samples(shape: te.SimplexSet, count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed + 100)
    if shape.dim == 0 and len(shape) >= count:
        return rng.permutation(shape.vertices)[:count]
    if shape.dim == 0:
        return np.array(shape.vertices)
    corners = shape.vertices[shape.simplices[rng.choice(len(shape), count, p=shape.masses)]]
    return np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(shape.dim + 1), count), corners)


def _in_new_process(function: Any, *arguments: Any) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _ours(function: str, source: te.SimplexSet, target: te.SimplexSet, options: dict[str, Any]) -> Measured:
    warnings.simplefilter("ignore")
    _load_kernels(source, target)
    started = time.perf_counter()
    result = getattr(te, function)(source, target, **options)
    seconds = time.perf_counter() - started
    return Measured(seconds, _peak_gigabytes(), result.lower_bound, result.value, result.diagonal)


def _load_kernels(source: te.SimplexSet, target: te.SimplexSet) -> None:
    """Run a small job of the same kinds of shapes."""
    few = [te.SimplexSet(shape.vertices, shape.simplices[:50]) for shape in (source, target)]
    te.emd(*few, rtol=0.5)
    if source.dim == target.dim > 0:
        noise = np.random.default_rng(0).normal(size=source.vertices.shape) * source.measure**0.5 * 1e-4
        te.emd(few[0], (source.vertices + noise, source.simplices[:50]), rtol=0.001, max_cells=5000)


def _pot(x: np.ndarray, y: np.ndarray, metric: str) -> Measured:
    import ot

    started = time.perf_counter()
    value = float(ot.emd2([], [], ot.dist(x, y, metric=metric), numItermax=10**9))
    return Measured(time.perf_counter() - started, _peak_gigabytes(), value, value)


def _peak_gigabytes() -> float:
    """From Linux's /proc: `getrusage` would report the parent's peak if that is higher."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s+(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e9 if found else float("nan")
