"""Depth-first search of a `BoxTree`, most promising box first."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.box_tree import LANES, BoxTree, along, axis_count
from trimesh_emd.runtime.jit import step

MAX_LEVELS = 10


class Descent(NamedTuple):
    """One thread's path down the tree."""

    group: Ints  # the open group at each level
    bounds: Floats  # (levels, lanes) of its boxes; inf once visited
    local: Floats  # scratch, along one box's axes

    @classmethod
    def of(cls, tree: BoxTree) -> "Descent":
        d = tree.corners.shape[2]
        return cls(np.zeros(MAX_LEVELS, np.int64), np.empty((MAX_LEVELS, LANES)), np.empty(d))


@step
def next_leaf(
    tree: BoxTree, descent: Descent, level: int, x: Floats, lift: float, ceiling: float
) -> tuple[int, int, int]:
    """The cells of the next leaf that may hold a term below `ceiling`, and the level to go on from.

    Begin with level −1. The range is empty when no leaf is left.
    """
    group = 0 if level < 0 else -1
    while True:
        if group >= 0:
            level += 1
            descent.group[level] = group
            for lane in range(descent.bounds.shape[1]):
                descent.bounds[level, lane] = box_bound(tree, descent, group, lane, x, x, lift)
        level, lane = take_box(descent, level, ceiling)
        if level < 0:
            return 0, 0, level
        parent = descent.group[level]
        group = tree.children[parent, lane]
        if not group:
            return tree.start[parent, lane], tree.stop[parent, lane], level


@step
def take_box(descent: Descent, level: int, ceiling: float) -> tuple[int, int]:
    """The level and lane of the deepest, lowest box still below `ceiling`; level −1 if there is none."""
    while level >= 0:
        least, best = ceiling, -1
        for lane in range(LANES):
            if descent.bounds[level, lane] < least:
                least, best = descent.bounds[level, lane], lane
        if best >= 0:
            descent.bounds[level, best] = np.inf
            return level, best
        level -= 1
    return -1, 0


@step
def box_bound(
    tree: BoxTree, descent: Descent, group: int, lane: int, aim: Floats, x: Floats, lift: float
) -> float:
    """A lower bound on φ(y) + √(|x − y|² + lift) over a box's cells: affine in x, and good near `aim`.

    For any |w| ≤ 1, |x − y| ≥ w · (x − y), which is linear in y and so least at a corner of the
    box. w is the slope of φ along the axes on which the best y seems to be inside the box, and
    spends the rest of its length pointing at `aim`.
    """
    outside = lift
    for i in range(axis_count(tree)):
        position = _position(tree, group, lane, i, aim)
        outside += max(abs(position) - tree.half[group, i, lane], 0.0) ** 2
        if not len(tree.axis_tag):
            descent.local[i] = position
    reach = sqrt(outside)

    sloped, away = 0.0, lift
    for i in range(axis_count(tree)):
        inside, beyond = _place(tree, descent, group, lane, i, aim, reach)
        sloped += tree.slope[group, i, lane] ** 2 if inside else 0.0
        away += 0.0 if inside else beyond * beyond
    shrink = 2 / (1 + max(sloped, 1.0))  # at most 1 / √sloped
    stretch = sqrt(max(1 - sloped, 0.0) / (away + 1e-300))

    bound = tree.floor[group, lane] + stretch * lift
    for i in range(axis_count(tree)):
        inside, beyond = _place(tree, descent, group, lane, i, aim, reach)
        slope = tree.slope[group, i, lane]
        w = shrink * slope if inside else stretch * beyond
        bound += w * _position(tree, group, lane, i, x) - abs(slope - w) * tree.half[group, i, lane]
    return bound


@step
def _position(tree: BoxTree, group: int, lane: int, i: int, x: Floats) -> float:
    return along(tree, group, lane, i, x) - tree.middle[group, i, lane]


@step
def _place(
    tree: BoxTree, descent: Descent, group: int, lane: int, i: int, x: Floats, reach: float
) -> tuple[bool, float]:
    """Along one axis: whether the best y seems to be inside the box, and x's offset from its near side."""
    # Unrolled, the compiler reuses the first sum. A store to `local` would keep it from vectorising.
    position = _position(tree, group, lane, i, x) if len(tree.axis_tag) else descent.local[i]
    foot, half = position - tree.slope[group, i, lane] * reach, tree.half[group, i, lane]
    return abs(foot) < half, position - (half if foot > 0 else -half)
