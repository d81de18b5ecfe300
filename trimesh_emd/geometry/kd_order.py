"""An order of points in which halving a range, again and again, gives a kd-tree."""

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.runtime.jit import kernel, step


def halved(cuts: Ints) -> Ints:
    """The borders of ranges, with each range divided as `kd_order` divides it."""
    return np.insert(cuts, np.arange(1, len(cuts)), (cuts[:-1] + cuts[1:]) // 2)


def kd_order(points: Floats) -> Ints:
    """A permutation in which [start, stop) splits at (start + stop) // 2 along its widest axis.

    scipy's cKDTree does not keep to the median on ties, so its ranges would have to be stored.
    """
    order = np.arange(len(points))
    _sort(np.array(points, order="C"), order, np.empty((128, 2), np.int64))
    return order


@kernel
def _sort(points: Floats, order: Ints, ranges: Ints) -> None:
    ranges[0, 0], ranges[0, 1] = 0, len(order)
    pending = 1
    while pending:
        pending -= 1
        start, stop = ranges[pending, 0], ranges[pending, 1]
        if stop - start > 1:
            middle = (start + stop) // 2
            _select(points, order, start, stop - 1, middle, _widest_axis(points, start, stop))
            ranges[pending, 0], ranges[pending, 1] = middle, stop
            ranges[pending + 1, 0], ranges[pending + 1, 1] = start, middle
            pending += 2


@step
def _widest_axis(points: Floats, start: int, stop: int) -> int:
    """The axis of greatest variance."""
    widest, best = 0, -1.0
    for axis in range(points.shape[1]):
        total = squares = 0.0
        for i in range(start, stop):
            offset = points[i, axis] - points[start, axis]
            total += offset
            squares += offset * offset
        variance = squares - total * total / (stop - start)
        if variance > best:
            widest, best = axis, variance
    return widest


@step
def _select(points: Floats, order: Ints, low: int, high: int, rank: int, axis: int) -> None:
    """Hoare's selection. Pivots are scattered, so sorted and mirrored inputs stay linear."""
    scatter = 1
    while low < high:
        scatter = scatter * 48271 % 2147483647
        pivot = points[low + scatter % (high - low + 1), axis]
        i, j = low, high
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for a in range(points.shape[1]):
                    points[i, a], points[j, a] = points[j, a], points[i, a]
                i += 1
                j -= 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            return
