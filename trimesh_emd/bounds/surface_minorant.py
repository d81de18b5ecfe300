"""`minorant.py` for triangles that lie close to triangles in space, where it is several times quicker.

Most terms of f are never looked at: a search of the tree shows that they stay above a *lid*, an affine
function that then stands for them all. The others are its *rivals*, which `polygon_minorant.py` integrates.

                          ╲╱        a term that stays above the lid
        ────╲────╱───────────────   the lid, a little above f
             ╲__╱                   a rival

Any lid gives a true bound.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.minorant import mean_of_some
from trimesh_emd.bounds.polygon_minorant import (
    MOST_POLYGONS,
    Plane,
    Polygons,
    frame_of,
    mean_under_lid,
    plane_below,
    point_at,
)
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.box_tree import BoxTree
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.descent import Descent, box_bound, next_leaf, take_box
from trimesh_emd.geometry.subdivide import longest_edge, split_edge
from trimesh_emd.geometry.triangle_terms import (
    prepared,
    ray_from_centre,
    term,
)
from trimesh_emd.geometry.vectors import cross, length, minus
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers

# Sizes of the stacks. A triangle with more rivals is halved, and in the end left to `minorant.py`.
MOST_HALVINGS, MOST_RIVALS = 12, 256
# Halving does not part rivals that are close together, as in a small part seen from afar. So a cell that has
# been cut into this many triangles is halved no further.
MOST_TRIANGLES = 64
# The lid lies this share of the triangle's width above f at the corners, and is raised this often at most.
# By trial.
LID_MARGIN, MOST_RAISES = 0.06, 3
SLICE = 256
# Rounding grows with the least φ and with a lid, so they must be below this. The diagonal is at most 1.
HIGHEST = 16.0


class Scratch(NamedTuple):
    triangles: Floats  # a stack of corners, each with f as a fourth coordinate
    halvings: Ints
    rivals: Ints
    centre: Floats
    polygons: Polygons

    @classmethod
    def empty(cls) -> "Scratch":
        return cls(
            np.empty((MOST_HALVINGS + 1, 3, 4)),
            np.empty(MOST_HALVINGS + 1, np.int64),
            np.empty(MOST_RIVALS, np.int64),
            np.empty(3),
            Polygons.empty(),
        )


def surface_bound(
    potential: CTransform, mover: Cells, simplices: Ints, carrier: Cells, tolerance: float, workers: Workers
) -> float:
    """At most the mean of f over the mover less its mean over the carrier, and about `tolerance` / 3 less.

    `simplices` numbers the mover's vertices from 0. Only the lids depend on it.
    """
    tree = potential.tree
    if not (abs(tree.values.min()) < HIGHEST and tree.values.max() < np.inf):
        return -np.inf
    terms, means = prepared(tree), np.empty(mover.size)
    vertices = np.zeros((simplices.max() + 1, 3))
    vertices[simplices] = mover.corners
    at_vertices = potential.at(vertices, workers)
    workers.each(
        lambda a, b: _means(
            tree, terms, potential.ceiling, mover.corners[a:b], at_vertices[simplices[a:b]], tolerance,
            Descent.of(tree), Scratch.empty(), means[a:b],
        ),
        mover.size,
        SLICE,
    )  # fmt: skip
    done = np.isfinite(means)
    total = float((mover.mass[done] * means[done]).sum())
    rest = mover.take(~done)
    total += mean_of_some(potential, rest, tolerance, MOST_POLYGONS * rest.size, workers)
    return total - potential.mean_of_phi(carrier.mass)


@kernel
def _means(
    tree: BoxTree, terms: Floats, ceiling: float, corners: Floats, at_corners: Floats, tolerance: float,
    descent: Descent, s: Scratch, means: Floats,
) -> None:  # fmt: skip
    leader = 0
    for cell in range(len(corners)):
        for c in range(3):
            s.triangles[0, c, 3] = at_corners[cell, c]
            for a in range(3):
                s.triangles[0, c, a] = corners[cell, c, a]
        s.halvings[0], top, total, raises, lift = 0, 0, 0.0, 0, 0.0
        made = 1
        while top >= 0:
            triangle, halvings = s.triangles[top], s.halvings[top]
            _, first, second = frame_of(triangle)
            lift = max(lift, LID_MARGIN * sqrt(length(cross(first, second))))
            lid = triangle[1, 3] - triangle[0, 3], triangle[2, 3] - triangle[0, 3], triangle[0, 3] + lift
            if not abs(lid[0]) + abs(lid[1]) + abs(lid[2]) < HIGHEST:  # NaN would hide every rival
                total = np.nan
                break
            count = _find_rivals(tree, terms, triangle, lid, descent, s)
            if count >= 0:
                mean, excess, leader = mean_under_lid(
                    terms,
                    ceiling,
                    triangle,
                    lid,
                    s.rivals[:count],
                    leader,
                    tolerance,
                    raises < MOST_RAISES,
                    s.polygons,
                )
                if excess:
                    raises, lift = raises + 1, 2 * (lift + excess)
                    continue
                total += mean * 0.5**halvings
                top -= 1
            elif halvings < MOST_HALVINGS and made < MOST_TRIANGLES:
                i, j = longest_edge(triangle, 3, 3)
                split_edge(triangle, s.triangles[top + 1], i, j, 0.5, 3, 4)
                triangle[j, 3] = s.triangles[top + 1, i, 3] = _value(
                    tree, terms, ceiling, triangle[j], leader, descent
                )
                s.halvings[top] = s.halvings[top + 1] = halvings + 1
                top, made = top + 1, made + 1
            else:
                total, top = np.nan, -1
            raises, lift = 0, 0.0
        means[cell] = total


@step
def _value(tree: BoxTree, terms: Floats, ceiling: float, x: Floats, hint: int, descent: Descent) -> float:
    least, level, start, stop = ceiling, -1, hint, hint + 1
    while start < stop:
        for cell in range(start, stop):
            least = min(least, term(terms, cell, (x[0], x[1], x[2]))[0])
        start, stop, level = next_leaf(tree, descent, level, x, 0.0, least)
    return least


@step
def _find_rivals(
    tree: BoxTree, terms: Floats, triangle: Floats, lid: Plane, descent: Descent, s: Scratch
) -> int:
    """List the cells whose terms are not shown to stay above the lid. Returns how many; −1 if too many."""
    frame, heights = frame_of(triangle), (lid[2], lid[2] + lid[0], lid[2] + lid[1])
    s.centre[0], s.centre[1], s.centre[2] = centre = point_at(frame, 1 / 3, 1 / 3)
    margins, level, group, count = descent.bounds, -1, 0, 0
    while True:
        if group >= 0:
            level += 1
            descent.group[level] = group
            for lane in range(margins.shape[1]):
                first = box_bound(tree, descent, group, lane, s.centre, triangle[0], 0.0) - heights[0]
                second = box_bound(tree, descent, group, lane, s.centre, triangle[1], 0.0) - heights[1]
                third = box_bound(tree, descent, group, lane, s.centre, triangle[2], 0.0) - heights[2]
                margins[level, lane] = min(min(first, second), third)
        level, lane = take_box(descent, level, 0.0)
        if level < 0:
            return count
        parent = descent.group[level]
        group = tree.children[parent, lane] or -1
        if group < 0:
            for cell in range(tree.start[parent, lane], tree.stop[parent, lane]):
                a, b, c = minus(plane_below(terms, cell, frame, ray_from_centre(terms, cell, centre)), lid)
                if c + min(min(a, b), 0.0) < 0:
                    if count == MOST_RIVALS:
                        return -1
                    s.rivals[count] = cell
                    count += 1
