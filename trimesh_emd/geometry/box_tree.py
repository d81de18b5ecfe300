"""A tree of oriented boxes over cells that carry values, to search for min over y of φ(y) + |x − y|.

Where mass travels far, φ has a slope near 1, and "least φ plus distance to the box" prunes
nothing. So each box holds an affine function below φ. Boxes follow the principal axes, so that
they are flat where the cells lie on a surface. Siblings come in groups of 16, stored side by side,
so that the processor bounds several at once. No library offers these bounds. The boxes are those of
OBBTree (Gottschalk, Lin and Manocha, 1996).
"""

from math import ceil, log2
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.kd_order import halved, kd_order
from trimesh_emd.runtime.jit import kernel, step, unrolled

LANE_BITS = 4
LANES = 1 << LANE_BITS
# About this many cells are looked at to choose a box's axes, and its slope. Arbitrary.
AXIS_SAMPLE, SLOPE_SAMPLE = 256, 128
# Cells in a leaf, by trial: a point is quicker to try than a simplex, and boxes slow with each axis above 3.
LEAF_POINTS, LEAF_SIMPLICES, LEAF_PER_AXIS = 12, 2, 4


class BoxTree(NamedTuple):
    """A box is a lane of a group: the first and last axes of the arrays. Group 0 covers everything."""

    order: Ints  # the input index of each cell; cells are stored in tree order
    corners: Floats  # (n, k+1, d)
    values: Floats  # (n, k+1) φ at the corners
    start: Ints  # each box's range of cells
    stop: Ints
    children: Ints  # the group inside each box, or 0 for a leaf
    axes: Floats  # (groups, d, d, lanes), orthonormal rows
    middle: Floats  # (groups, d, lanes) along the axes
    half: Floats  # half widths
    floor: Floats  # φ(y) ≥ floor + slope · (axes y − middle); inf for an unused lane
    slope: Floats
    axis_tag: tuple[int, ...]
    corner_tag: tuple[int, ...]


def build_tree(corners: Floats) -> BoxTree:
    """The tree over (n, k+1, d) cells, with φ = 0."""
    count, corner_count, d = corners.shape
    order = kd_order(np.einsum("ncd->nd", corners))
    leaf_size = max(LEAF_POINTS if corner_count == 1 else LEAF_SIMPLICES, LEAF_PER_AXIS * (d - 3))
    start, stop, children = _ranges(count, leaf_size)
    groups = len(start)
    tree = BoxTree(
        order=order,
        corners=corners[order],
        values=np.zeros((count, corner_count)),
        start=start,
        stop=stop,
        children=children,
        axes=np.zeros((groups, d, d, LANES)),
        middle=np.zeros((groups, d, LANES)),
        half=np.zeros((groups, d, LANES)),
        floor=np.where(start < stop, 0.0, np.inf),
        slope=np.zeros((groups, d, LANES)),
        axis_tag=unrolled(d, (3,)),
        corner_tag=unrolled(corner_count, (1, 3) if d == 3 else ()),
    )
    scatter = np.zeros((groups, LANES, d, d))
    _find_scatter(tree, scatter, np.empty(d))
    tree.axes[:] = np.linalg.eigh(scatter)[1].transpose(0, 3, 2, 1)
    _fit_boxes(tree)
    return tree


def with_values(tree: BoxTree, values: Floats) -> BoxTree:
    """The same boxes with φ given at the corners, (n, k+1), in input order."""
    tree = tree._replace(values=values[tree.order], floor=tree.floor.copy(), slope=np.zeros_like(tree.slope))
    _fit_floors(tree, np.empty(tree.corners.shape[2]))
    return tree


def _ranges(count: int, leaf_size: int) -> tuple[Ints, Ints, Ints]:
    """Start, stop and children of every box: each level halves the kd order four more times."""
    depth = max(ceil(log2(count / leaf_size)), 0)
    cuts, levels = np.array([0, count]), []
    for halvings in range(depth + 1):
        if (depth - halvings) % LANE_BITS == 0 and (halvings or not depth):
            levels.append(np.pad([cuts[:-1], cuts[1:]], ((0, 0), (0, -(len(cuts) - 1) % LANES))))
        cuts = halved(cuts)
    start, stop = np.concatenate(levels, axis=1)
    inner = np.arange(len(start)) < len(start) - levels[-1].shape[1]
    inner[:LANES] &= stop[:LANES] > 0
    children = np.cumsum(inner) * inner
    return start.reshape(-1, LANES), stop.reshape(-1, LANES), children.reshape(-1, LANES)


@step
def axis_count(tree: BoxTree) -> int:
    return len(tree.axis_tag) or tree.corners.shape[2]


@step
def corner_count(tree: BoxTree) -> int:
    return len(tree.corner_tag) or tree.corners.shape[1]


@step
def along(tree: BoxTree, group: int, lane: int, axis: int, vector: Floats) -> float:
    """The part of a vector along one of a box's axes."""
    total = 0.0
    for a in range(axis_count(tree)):
        total += tree.axes[group, axis, a, lane] * vector[a]
    return total


@kernel
def _find_scatter(tree: BoxTree, scatter: Floats, mean: Floats) -> None:
    """The lower triangle of the scatter matrix of a sample of each box's corners."""
    for box in range(tree.start.size):
        group, lane = box // LANES, box % LANES
        start, stop = tree.start[group, lane], tree.stop[group, lane]
        sample = range(start, stop, 1 + (stop - start) // AXIS_SAMPLE)
        for a in range(axis_count(tree)):
            total = count = 0.0
            for cell in sample:
                for c in range(corner_count(tree)):
                    total += tree.corners[cell, c, a]
                    count += 1
            mean[a] = total / max(count, 1.0)
        for cell in sample:
            for c in range(corner_count(tree)):
                y = tree.corners[cell, c]
                for a in range(axis_count(tree)):
                    for b in range(a + 1):
                        scatter[group, lane, a, b] += (y[a] - mean[a]) * (y[b] - mean[b])


@kernel
def _fit_boxes(tree: BoxTree) -> None:
    for box in range(tree.start.size):
        group, lane = box // LANES, box % LANES
        for i in range(axis_count(tree)):
            low, high = np.inf, -np.inf
            for cell in range(tree.start[group, lane], tree.stop[group, lane]):
                for c in range(corner_count(tree)):
                    z = along(tree, group, lane, i, tree.corners[cell, c])
                    low, high = min(low, z), max(high, z)
            if low <= high:
                tree.middle[group, i, lane], tree.half[group, i, lane] = (low + high) / 2, (high - low) / 2


@kernel
def _fit_floors(tree: BoxTree, gradient: Floats) -> None:
    """Least-squares slopes on a sample, then the highest floor that stays below every corner."""
    for box in range(tree.start.size):
        group, lane = box // LANES, box % LANES
        start, stop = tree.start[group, lane], tree.stop[group, lane]
        for a in range(axis_count(tree)):
            gradient[a] = 0.0
        at_middle = 0.0
        for i in range(axis_count(tree)):
            count = sum_z = sum_zz = sum_v = sum_zv = 0.0
            for cell in range(start, stop, 1 + (stop - start) // SLOPE_SAMPLE):
                for c in range(corner_count(tree)):
                    z = along(tree, group, lane, i, tree.corners[cell, c]) - tree.middle[group, i, lane]
                    count += 1
                    sum_z += z
                    sum_zz += z * z
                    sum_v += tree.values[cell, c]
                    sum_zv += z * tree.values[cell, c]
            slope = (count * sum_zv - sum_z * sum_v) / (abs(count * sum_zz - sum_z * sum_z) + 1e-28)
            tree.slope[group, i, lane] = slope = min(max(slope, -1.0), 1.0)
            at_middle += slope * tree.middle[group, i, lane]
            for a in range(axis_count(tree)):
                gradient[a] += slope * tree.axes[group, i, a, lane]
        floor = np.inf
        for cell in range(start, stop):
            for c in range(corner_count(tree)):
                rest = tree.values[cell, c]
                for a in range(axis_count(tree)):
                    rest -= gradient[a] * tree.corners[cell, c, a]
                floor = min(floor, rest)
        tree.floor[group, lane] = floor + at_middle
