"""`minorant.py` for triangles against points in up to three dimensions, where it is several times quicker.

Each point y gives the term φ(y) + |x − y|. A term is convex, so it is above its tangent planes. f is
therefore at least the least of the tangents at a triangle's centre, whose mean `envelope.py` finds. What is
lost is the terms' bend, so triangles are halved until that is small.

No tree is searched. The triangles are halved as a group, then one by one, and each half keeps the *rivals*:
the terms that are not shown to stay above the *leader*, which is the least term at its centre.

    ┌───────────────┐      ┌───────┐      ┌───┐         ╱╲
    │ all the points│  →   │ ····  │  →   │ ··│   →    ╱ ·╲     Each list is a prefix of the one before,
    └───────────────┘      └───────┘      └───┘       ╱────╲    which is only reordered.

Rounding: each comparison is good to about 1e-16, for which the bound gives up TIE at each possible level.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Indices, Ints
from trimesh_emd.bounds.envelope import MAX_PLANES, Envelope, add_plane, mean_dip
from trimesh_emd.bounds.minorant import MAX_DEPTH, TIE, mean_of_some
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.kd_order import halved, kd_order
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.subdivide import longest_edge, split_edge
from trimesh_emd.geometry.vectors import Vector, along, dot, length, minus, row, times
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers

# The work is cut into at least this many cells, and into this power of two of slices.
LEAST_CELLS, SLICES = 1024, 64
# Triangles may have this many rivals, and this many more for each point that their mass could serve. Beyond
# that the terms are too much alike, as along the way of mass that travels far, and `minorant.py` does better.
MOST_RIVALS, RIVALS_PER_POINT = 400, 40
# The weights, in the estimate of what a triangle loses, of the terms' bend; and where there are too many
# planes for the envelope, of how far their least at the corners is below the leader's tangent. By trial.
BEND_LOSS, FLOOR_LOSS = 1.5, 0.2
CEILING = -1


class Scratch(NamedTuple):
    rivals: Indices
    needed: Bools  # beside them
    groups: Ints  # a stack of (start, stop, rivals)
    triangles: Floats  # a stack, with each one's share of its cell and number of rivals
    shares: Floats
    counts: Ints
    envelope: Envelope

    @classmethod
    def of(cls, points: int) -> "Scratch":
        height = MAX_DEPTH + 1
        return cls(
            np.arange(points, dtype=np.int32),
            np.empty(points, bool),
            np.empty((height, 3), np.int64),
            np.empty((height, 3, 3)),
            np.empty(height),
            np.empty(height, np.int64),
            Envelope.allocate(),
        )


def suits(mover: Cells, carrier: Cells) -> bool:
    return mover.dim == 2 and carrier.dim == 0 and mover.corners.shape[2] <= 3


def mean_against_points(
    potential: CTransform, cells: Cells, tolerance: float, max_parts: float, workers: Workers
) -> float:
    """At most the mean of f over the cells, and about `tolerance` / 2 less if `max_parts` allows."""
    tree, cells = potential.tree, cells.bisected(cells.mass * LEAST_CELLS)
    cells = cells.take(kd_order(cells.centres))
    sites, corners = np.c_[padded(tree.corners[:, 0]), tree.values], padded(cells.corners)
    means = np.full(cells.size, np.nan)
    cuts = np.array([0, cells.size])
    while len(cuts) <= SLICES:
        cuts = halved(cuts)
    cuts = np.unique(cuts)

    def integrate(index: int, _: int) -> None:
        own = slice(cuts[index], cuts[index + 1])
        scratch = Scratch.of(len(sites))
        _means(
            sites,
            potential.ceiling,
            corners[own],
            cells.mass[own],
            tolerance,
            float(max_parts),
            scratch,
            means[own],
        )

    workers.each(integrate, len(cuts) - 1, 1)
    done = np.isfinite(means)
    total = float((cells.mass[done] * means[done]).sum()) - 2 * MAX_DEPTH * TIE
    rest = cells.take(~done)
    return total + mean_of_some(potential, rest, tolerance, max_parts * rest.mass.sum(), workers)


@kernel
def _means(
    sites: Floats, ceiling: float, corners: Floats, mass: Floats, tolerance: float, max_parts: float,
    s: Scratch, means: Floats,
) -> None:  # fmt: skip
    """Fill in the cells' means, except where the rivals are too many."""
    s.groups[0, 0], s.groups[0, 1], s.groups[0, 2], top = 0, len(corners), len(sites), 0
    while top >= 0:
        start, stop, count = s.groups[top, 0], s.groups[top, 1], s.groups[top, 2]
        if stop - start == 1:
            means[start] = _mean(sites, ceiling, corners[start], mass[start], count, tolerance, max_parts, s)
            top -= 1
            continue
        centre, radius, held = _ball(corners, mass, start, stop)
        count, middle = _sift_for_ball(sites, ceiling, centre, radius, count, s), (start + stop) // 2
        if _is_crowded(sites, count, held):
            top -= 1
            continue
        s.groups[top, 0], s.groups[top, 2] = middle, count
        top += 1
        s.groups[top, 0], s.groups[top, 1], s.groups[top, 2] = start, middle, count


@step
def _is_crowded(sites: Floats, rivals: int, mass: float) -> bool:
    return rivals > MOST_RIVALS + RIVALS_PER_POINT * mass * len(sites)


@step
def _ball(corners: Floats, mass: Floats, start: int, stop: int) -> tuple[Vector, float, float]:
    """The centre and radius of a ball that holds these cells, and their mass."""
    centre, square, held = (0.0, 0.0, 0.0), 0.0, 0.0
    for cell in range(start, stop):
        held += mass[cell]
        for c in range(3):
            centre = along(centre, 1 / (3 * (stop - start)), row(corners[cell], c))
    for cell in range(start, stop):
        for c in range(3):
            offset = minus(row(corners[cell], c), centre)
            square = max(square, dot(offset, offset))
    return centre, sqrt(square), held


@step
def _term(sites: Floats, site: int, x: Vector) -> float:
    return sites[site, 3] + length(minus(x, row(sites, site)))


@step
def _tangent(sites: Floats, site: int, x: Vector) -> tuple[float, Vector]:
    """A term's value and gradient."""
    offset = minus(x, row(sites, site))
    distance = length(offset)
    return sites[site, 3] + distance, times(1 / (distance + 1e-150), offset)


@step
def _lead(sites: Floats, ceiling: float, x: Vector, rivals: Indices, count: int) -> tuple[int, float, Vector]:
    """The site of the least term, or CEILING, with its value and gradient."""
    leader, least = CEILING, ceiling
    for i in range(count):
        value = _term(sites, rivals[i], x)
        leader, least = (rivals[i], value) if value < least else (leader, least)
    return leader, least, _tangent(sites, leader, x)[1] if leader != CEILING else (0.0, 0.0, 0.0)


@step
def _sift_for_ball(
    sites: Floats, ceiling: float, centre: Vector, radius: float, count: int, s: Scratch
) -> int:
    """Move to the front the terms that may be the least in the ball. Returns how many.

    Over the radius r no term changes by more than r. And the leader, whose point is at the distance D, rises
    above its tangent by at most r² / 2D.
    """
    leader, least, slope = _lead(sites, ceiling, centre, s.rivals, count)
    bend = radius * radius / (2 * length(minus(centre, row(sites, leader)))) if leader != CEILING else 0.0
    for i in range(count):
        site = s.rivals[i]
        value, gradient = _tangent(sites, site, centre)
        margin, turn = value - least, minus(gradient, slope)
        is_above = (margin > 2 * radius) | (
            (margin > bend) & ((margin - bend) ** 2 > radius**2 * dot(turn, turn))
        )
        s.needed[i] = (site == leader) | (not is_above)
    return _needed_first(s, count)


@step
def _needed_first(s: Scratch, count: int) -> int:
    """In a loop of its own, so that no square root waits for the one before."""
    kept = 0
    for i in range(count):
        s.rivals[i], s.rivals[kept] = s.rivals[kept], s.rivals[i]
        kept += s.needed[i]
    return kept


@step
def _mean(
    sites: Floats, ceiling: float, corners: Floats, mass: float, count: int, tolerance: float,
    max_parts: float, s: Scratch,
) -> float:  # fmt: skip
    """At most the mean of f over one cell, or NaN if its rivals are too many."""
    for c in range(3):
        for a in range(3):
            s.triangles[0, c, a] = corners[c, a]
    s.shares[0], s.counts[0], top, total = 1.0, count, 0, 0.0
    while top >= 0:
        count, planes, central, bend, floor_dip = _sift_for_triangle(
            sites, ceiling, s.triangles[top], s.counts[top], s
        )
        if _is_crowded(sites, count, mass * s.shares[top]):
            return np.nan
        is_enveloped = planes <= MAX_PLANES
        loss = BEND_LOSS * bend + (0.0 if is_enveloped else FLOOR_LOSS * floor_dip)
        if loss > tolerance and top < MAX_DEPTH and s.shares[top] * mass * max_parts > 1:
            i, j = longest_edge(s.triangles[top], 3, 3)
            split_edge(s.triangles[top], s.triangles[top + 1], i, j, 0.5, 3, 3)
            s.shares[top] = s.shares[top + 1] = s.shares[top] / 2
            s.counts[top] = s.counts[top + 1] = count
            top += 1
        else:
            total += s.shares[top] * (central - (mean_dip(s.envelope, planes) if is_enveloped else floor_dip))
            top -= 1
    return total


@step
def _sift_for_triangle(
    sites: Floats, ceiling: float, triangle: Floats, count: int, s: Scratch
) -> tuple[int, int, float, float, float]:
    """Move to the front the terms whose tangents go below the leader at some corner, and fill the envelope.

    Returns how many; the envelope's planes; f at the centre; about how far the terms bend above their
    tangents in the mean; and the mean over the corners of the leader's tangent less the least of all. That is
    convex, so its mean over the triangle is no greater.
    """
    corners, rivals = (row(triangle, 0), row(triangle, 1), row(triangle, 2)), s.rivals
    centre = times(1 / 3, along(along(corners[0], 1.0, corners[1]), 1.0, corners[2]))
    arms = minus(corners[0], centre), minus(corners[1], centre), minus(corners[2], centre)
    leader, least, slope = _lead(sites, ceiling, centre, rivals, count)
    tangent, bend = _at_corners(least, slope, arms), (0.0, 0.0, 0.0)
    if leader != CEILING:
        roof = (
            _term(sites, leader, corners[0]),
            _term(sites, leader, corners[1]),
            _term(sites, leader, corners[2]),
        )
        bend = minus(roof, tangent)
    dips = minus(tangent, (ceiling, ceiling, ceiling))
    deepest, planes = _greater(dips, (0.0, 0.0, 0.0)), add_plane(s.envelope, 0, dips)
    nearest = np.inf
    for i in range(count):
        site = rivals[i]
        value, gradient = _tangent(sites, site, centre)
        dips = _at_corners(least - value, minus(slope, gradient), arms)
        deepest, planes = _greater(deepest, dips), add_plane(s.envelope, planes, dips)
        nearest = min(nearest, value - sites[site, 3] if max(dips[0], dips[1], dips[2]) > 0 else np.inf)
        s.needed[i] = (site == leader) | (max(dips[0] + bend[0], dips[1] + bend[1], dips[2] + bend[2]) > 0)
    floor_dip = (deepest[0] + deepest[1] + deepest[2]) / 3
    variance = (dot(arms[0], arms[0]) + dot(arms[1], arms[1]) + dot(arms[2], arms[2])) / 12
    rivals_bend = min(variance / (4 * nearest + 1e-150), floor_dip / 4)
    return (
        _needed_first(s, count),
        planes,
        least,
        max((bend[0] + bend[1] + bend[2]) / 12, rivals_bend),
        floor_dip,
    )


@step
def _at_corners(value: float, gradient: Vector, arms: tuple[Vector, Vector, Vector]) -> Vector:
    return value + dot(gradient, arms[0]), value + dot(gradient, arms[1]), value + dot(gradient, arms[2])


@step
def _greater(a: Vector, b: Vector) -> Vector:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])
