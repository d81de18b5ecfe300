"""A tree of oriented boxes over cells that carry values, to search for min over y of φ(y) + |x − y|.

Where mass travels far, φ has a slope near 1, and "least φ plus distance to the box" prunes
nothing. So each node holds an affine function below φ. Boxes follow the principal axes, so that
they are flat where the cells lie on a surface.
"""

from math import ceil, log2, sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.kd_order import kd_order
from trimesh_emd.runtime.jit import kernel, step, unrolled

STACK_SIZE = 64


class BoxTree(NamedTuple):
    """Node 1 is the root, node i has children 2i and 2i + 1, and the upper half are leaves."""

    order: Ints  # the input index of each cell; cells are stored in tree order
    corners: Floats  # (n, k+1, d)
    values: Floats  # (n, k+1) φ at the corners
    start: Ints  # each node's range of cells
    stop: Ints
    centre: Floats
    axes: Floats  # (nodes, d, d), orthonormal rows
    half: Floats  # half widths along the axes
    floor: Floats  # φ(y) ≥ floor + slope · axes (y − centre)
    slope: Floats
    axis_tag: tuple[int, ...]
    corner_tag: tuple[int, ...]


def build_tree(corners: Floats) -> BoxTree:
    """The tree over (n, k+1, d) cells, with φ = 0."""
    count, corner_count, d = corners.shape
    order = kd_order(np.einsum("ncd->nd", corners))
    leaf_size = max((12 if corner_count == 1 else 4), 2 * d - 2)
    nodes = 2 << max(ceil(log2(count / leaf_size)), 0)
    tree = BoxTree(
        order=order,
        corners=corners[order],
        values=np.zeros((count, corner_count)),
        start=np.zeros(nodes, np.int64),
        stop=np.full(nodes, count),
        centre=np.zeros((nodes, d)),
        axes=np.zeros((nodes, d, d)),
        half=np.zeros((nodes, d)),
        floor=np.zeros(nodes),
        slope=np.zeros((nodes, d)),
        axis_tag=unrolled(d, (3,)),
        corner_tag=unrolled(corner_count, (1, 3) if d == 3 else ()),
    )
    _find_scatter(tree)
    tree.axes[:] = np.linalg.eigh(tree.axes)[1].transpose(0, 2, 1)
    _fit_boxes(tree, np.empty(d))
    return tree


def with_values(tree: BoxTree, values: Floats) -> BoxTree:
    """The same boxes with φ given at the corners, (n, k+1), in input order."""
    tree = tree._replace(
        values=values[tree.order], floor=np.empty_like(tree.floor), slope=np.zeros_like(tree.slope)
    )
    _fit_floors(tree, np.empty(tree.centre.shape[1]))
    return tree


@step
def axis_count(tree: BoxTree) -> int:
    return len(tree.axis_tag) or tree.corners.shape[2]


@step
def corner_count(tree: BoxTree) -> int:
    return len(tree.corner_tag) or tree.corners.shape[1]


@step
def is_leaf(tree: BoxTree, node: int) -> bool:
    return 2 * node >= len(tree.start)


@step
def node_bound(tree: BoxTree, node: int, x: Floats, lift: float, local: Floats, ray: Floats) -> float:
    """A lower bound on φ(y) + √(|x − y|² + lift) over the node's cells.

    For any |w| ≤ 1, |x − y| ≥ w · (x − y), which is linear in y and so least at a corner of the
    box. `ray` receives w along the node's axes: the slope of φ where the best y seems to be inside
    the box, and the rest of its length towards x.
    """
    outside = lift
    for i in range(axis_count(tree)):
        local[i] = along = _along(tree, node, i, x)
        outside += max(abs(along) - tree.half[node, i], 0.0) ** 2
    reach = sqrt(outside)

    sloped, away = 0.0, lift
    for i in range(axis_count(tree)):
        foot, half = local[i] - tree.slope[node, i] * reach, tree.half[node, i]
        inside = abs(foot) < half
        ray[i] = offset = 0.0 if inside else local[i] - (half if foot > 0 else -half)
        sloped += tree.slope[node, i] ** 2 if inside or offset == 0.0 else 0.0
        away += offset * offset
    shrink = 1 / sqrt(sloped) if sloped > 1 else 1.0
    stretch = sqrt(max(1 - sloped, 0.0) / (away + 1e-300))

    bound = tree.floor[node] + stretch * lift
    for i in range(axis_count(tree)):
        ray[i] = w = shrink * tree.slope[node, i] if ray[i] == 0.0 else stretch * ray[i]
        bound += w * local[i] - abs(tree.slope[node, i] - w) * tree.half[node, i]
    return bound


class Descent(NamedTuple):
    """Scratch space for one thread's depth-first searches."""

    nodes: Ints
    bounds: Floats
    local: Floats
    ray: Floats

    @classmethod
    def of(cls, tree: BoxTree) -> "Descent":
        d = tree.centre.shape[1]
        return cls(np.empty(STACK_SIZE, np.int64), np.empty(STACK_SIZE), np.empty(d), np.empty(d))


@step
def begin_descent(descent: Descent) -> int:
    descent.nodes[0], descent.bounds[0] = 1, -np.inf
    return 1


@step
def next_leaf(
    tree: BoxTree, descent: Descent, pending: int, x: Floats, lift: float, ceiling: float
) -> tuple[int, int]:
    """The next leaf that may hold a term below `ceiling` (0 if none), and the new stack height."""
    while pending:
        pending -= 1
        node = descent.nodes[pending]
        if descent.bounds[pending] >= ceiling:
            continue
        if is_leaf(tree, node):
            return node, pending
        for child in range(2):
            descent.nodes[pending + child] = 2 * node + child
            descent.bounds[pending + child] = node_bound(
                tree, 2 * node + child, x, lift, descent.local, descent.ray
            )
        left, right = descent.bounds[pending], descent.bounds[pending + 1]
        if left < right:
            descent.nodes[pending], descent.nodes[pending + 1] = 2 * node + 1, 2 * node
            descent.bounds[pending], descent.bounds[pending + 1] = right, left
        pending += 2
    return 0, 0


@step
def _along(tree: BoxTree, node: int, axis: int, point: Floats) -> float:
    total = 0.0
    for a in range(axis_count(tree)):
        total += tree.axes[node, axis, a] * (point[a] - tree.centre[node, a])
    return total


@kernel
def _find_scatter(tree: BoxTree) -> None:
    """Set each node's range and mean, and leave the scatter matrix of its corners in `axes`."""
    for node in range(1, len(tree.start)):
        start, stop = tree.start[node], tree.stop[node]
        if not is_leaf(tree, node):
            tree.start[2 * node], tree.stop[2 * node + 1] = start, stop
            tree.stop[2 * node] = tree.start[2 * node + 1] = (start + stop) // 2
        centre = tree.centre[node]
        for a in range(axis_count(tree)):
            total = 0.0
            for cell in range(start, stop):
                for c in range(corner_count(tree)):
                    total += tree.corners[cell, c, a]
            centre[a] = total / ((stop - start) * corner_count(tree))
        for cell in range(start, stop, 1 + (stop - start) // 256):
            for c in range(corner_count(tree)):
                y = tree.corners[cell, c]
                for a in range(axis_count(tree)):
                    for b in range(a + 1):
                        tree.axes[node, a, b] += (y[a] - centre[a]) * (y[b] - centre[b])


@kernel
def _fit_boxes(tree: BoxTree, middle: Floats) -> None:
    for node in range(1, len(tree.start)):
        for i in range(axis_count(tree)):
            low, high = np.inf, -np.inf
            for cell in range(tree.start[node], tree.stop[node]):
                for c in range(corner_count(tree)):
                    along = _along(tree, node, i, tree.corners[cell, c])
                    low, high = min(low, along), max(high, along)
            middle[i], tree.half[node, i] = (low + high) / 2, (high - low) / 2
        for i in range(axis_count(tree)):
            for a in range(axis_count(tree)):
                tree.centre[node, a] += middle[i] * tree.axes[node, i, a]


@kernel
def _fit_floors(tree: BoxTree, gradient: Floats) -> None:
    """Least-squares slopes on a sample, then the highest floor that stays below every corner."""
    for node in range(1, len(tree.start)):
        start, stop = tree.start[node], tree.stop[node]
        for a in range(axis_count(tree)):
            gradient[a] = 0.0
        for i in range(axis_count(tree)):
            count = sum_z = sum_zz = sum_v = sum_zv = 0.0
            for cell in range(start, stop, 1 + (stop - start) // 128):
                for c in range(corner_count(tree)):
                    z, value = _along(tree, node, i, tree.corners[cell, c]), tree.values[cell, c]
                    count += 1
                    sum_z += z
                    sum_zz += z * z
                    sum_v += value
                    sum_zv += z * value
            slope = (count * sum_zv - sum_z * sum_v) / (abs(count * sum_zz - sum_z * sum_z) + 1e-28)
            tree.slope[node, i] = slope = min(max(slope, -1.0), 1.0)
            for a in range(axis_count(tree)):
                gradient[a] += slope * tree.axes[node, i, a]
        floor = np.inf
        for cell in range(start, stop):
            for c in range(corner_count(tree)):
                rest = tree.values[cell, c]
                for a in range(axis_count(tree)):
                    rest -= gradient[a] * (tree.corners[cell, c, a] - tree.centre[node, a])
                floor = min(floor, rest)
        tree.floor[node] = floor
