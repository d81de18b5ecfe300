"""The mean of f over one triangle in space, from below, given a lid and the terms that may lie under it.

On a convex polygon, take any affine function A, and for each term of f an affine function B below it. Then

    f  ≥  min(A, all B)  ≥  A − Σ (A − B)₊,

and the right side is integrated exactly. A is the tangent of the least term at the centre. Polygons are cut
where that term's contact leaves its cell, so that A is nearly f. The lid is one more B.

              ╱╲ B
        ─────╱──╲──────── A
            ╱  the B that cuts below A costs only the area between the two

Any A and cuts give a true bound. Each B is `support` along a ray no longer than 1.
Rounding: each plane is evaluated to about 1e-16, and the cuts misplace about as much of a cell.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.convex_polygons import centroid, clip, copy_polygon, positive_part, whole_triangle
from trimesh_emd.geometry.triangle_terms import (
    NORMAL,
    RISE,
    SLOPE,
    height_above,
    inner_ray,
    part,
    ray_from_centre,
    support,
    term,
)
from trimesh_emd.geometry.vectors import Vector, along, dot, length, minus, row, times
from trimesh_emd.runtime.jit import step

Plane = tuple[float, float, float]  # a s + b t + c, in a triangle's own coordinates
Frame = tuple[Vector, Vector, Vector]  # its corner 0, and the edges from there

# The depth of the stack.
MOST_CUTS = 24
# All that follow were set by trial on the benchmarks.
# The change in f's slope that is expected from one cell to the next.
USUAL_KINK = 0.15
# A polygon may lose as much as if it were at least this share of its triangle.
LEAST_SHARE = 0.25
MOST_POLYGONS, MOST_RAYS = 400, 4


class Polygons(NamedTuple):
    polygons: Floats  # a stack
    counts: Ints  # of each one's vertices, and of the cuts that made it
    spare: Floats

    @classmethod
    def empty(cls) -> "Polygons":
        return cls(
            np.empty((MOST_CUTS + 1, MOST_CUTS + 3, 2)),
            np.empty((MOST_CUTS + 1, 2), np.int64),
            np.empty((MOST_CUTS + 3, 2)),
        )


@step
def frame_of(triangle: Floats) -> Frame:
    return (
        row(triangle, 0),
        minus(row(triangle, 1), row(triangle, 0)),
        minus(row(triangle, 2), row(triangle, 0)),
    )


@step
def point_at(frame: Frame, s: float, t: float) -> Vector:
    return along(along(frame[0], s, frame[1]), t, frame[2])


@step
def _shortened(w: Vector) -> Vector:
    """w, or else a finite ray no longer than 1. A sliver's rays can be longer by much more than rounding."""
    square = dot(w, w)
    if square <= 1 + 1e-15:
        return w
    return times(1 / sqrt(square), w) if square < np.inf else (0.0, 0.0, 0.0)


@step
def plane_below(terms: Floats, cell: int, frame: Frame, w: Vector) -> Plane:
    """An affine function below the cell's term, with the gradient `_shortened(w)`."""
    w = _shortened(w)
    return dot(w, frame[1]), dot(w, frame[2]), support(terms, cell, frame[0], w)


@step
def _highest(polygon: Floats, count: int, plane: Plane) -> tuple[float, int]:
    most, vertex = -np.inf, 0
    for i in range(count):
        value = plane[0] * polygon[i, 0] + plane[1] * polygon[i, 1]
        vertex, most = i if value > most else vertex, max(most, value)
    return most + plane[2], vertex


@step
def mean_under_lid(
    terms: Floats,
    ceiling: float,
    triangle: Floats,
    lid: Plane,
    rivals: Ints,
    leader: int,
    tolerance: float,
    may_raise: bool,
    s: Polygons,
) -> tuple[float, float, int]:
    """The bound on one triangle, or else how far f is above its lid; and the last leader."""
    frame, total, top = frame_of(triangle), 0.0, 0
    s.counts[0, 0], s.counts[0, 1] = whole_triangle(s.polygons[0]), 0
    made = 1
    while top >= 0:
        polygon, count, cuts = s.polygons[top], s.counts[top, 0], s.counts[top, 1]
        share, u, v = centroid(polygon, count)
        centre, allowed = point_at(frame, u, v), tolerance * max(share, LEAST_SHARE)
        allowed = allowed if cuts < MOST_CUTS and made < MOST_POLYGONS else np.inf
        leader, least, ray, is_inside = _lead(terms, centre, leader, rivals)
        loss, line = 0.0, (0.0, 0.0, 0.0)
        if least < ceiling:
            ray = _shortened(ray)  # the rivals' planes along it must be parallel to the tangent
            tangent = plane_below(terms, leader, frame, ray)
            loss, line = _bend(
                terms, leader, frame, polygon, count, centre, share, tangent, is_inside, allowed
            )
        else:
            tangent, ray = (0.0, 0.0, ceiling), (0.0, 0.0, 0.0)
        if not loss > allowed:
            lost = _shortfall(polygon, count, minus(tangent, lid))
            if may_raise and lost > allowed / 4:
                return 0.0, _highest(polygon, count, minus(tangent, lid))[0], leader
            loss, line = 0.0, minus(tangent, (0.0, 0.0, ceiling))
            if ceiling < np.inf:
                loss = _shortfall(polygon, count, line)
            worst = loss
            for cell in rivals:
                if support(terms, cell, frame[0], ray) < tangent[2] and not worst > allowed:
                    own, excess = _undercut(terms, cell, frame, polygon, count, centre, tangent, allowed / 16)
                    loss += own
                    if own > worst:
                        worst, line = own, excess
            if not (loss > allowed or worst > allowed):  # so no rival was skipped
                total += share * (tangent[0] * u + tangent[1] * v + tangent[2]) - loss - lost
                top -= 1
                continue
            if (
                not 0.02 * share < _share_below(polygon, count, line, s) < 0.98 * share and loss > 1.5 * worst
            ) or _highest(polygon, count, times(-1.0, line))[0] <= 0:
                line = _halving(frame, polygon, count, u, v)
        copy_polygon(polygon, count, s.spare)
        below = clip(s.spare, count, line[0], line[1], -line[2], polygon)
        above = clip(s.spare, count, -line[0], -line[1], line[2], s.polygons[top + 1])
        if not (below and above):  # the line misses it, so it is bounded whole
            s.counts[top, 0], s.counts[top, 1] = copy_polygon(s.spare, count, polygon), MOST_CUTS
            continue
        s.counts[top, 0], s.counts[top + 1, 0] = below, above
        s.counts[top, 1] = s.counts[top + 1, 1] = cuts + 1
        top, made = top + 1, made + 1
    return total, 0.0, leader


@step
def _share_below(polygon: Floats, count: int, line: Plane, s: Polygons) -> float:
    return centroid(s.spare, clip(polygon, count, line[0], line[1], -line[2], s.spare))[0]


@step
def _shortfall(polygon: Floats, count: int, excess: Plane) -> float:
    return positive_part(polygon, count, excess) if _highest(polygon, count, excess)[0] > 0 else 0.0


@step
def _lead(terms: Floats, x: Vector, hint: int, rivals: Ints) -> tuple[int, float, Vector, bool]:
    """The cell with the least term at x, and what `term` says of it."""
    leader, nearest = hint, np.inf
    for cell in rivals:  # first the one that x seems to lie over
        offset = minus(x, part(terms, cell, 0))
        u, v = dot(offset, part(terms, cell, 4)), dot(offset, part(terms, cell, 5))
        outside = max(max(-u, -v), max(u + v - 1, 0.0)) + abs(dot(offset, part(terms, cell, NORMAL)))
        leader, nearest = cell if outside < nearest else leader, min(outside, nearest)
    least, ray, is_inside = term(terms, leader, x)
    for cell in rivals:
        if (
            support(terms, cell, x, ray) < least
            and cell != leader
            and support(terms, cell, x, ray_from_centre(terms, cell, x)) < least
        ):
            value, own_ray, own_inside = term(terms, cell, x)
            if value < least:
                leader, least, ray, is_inside = cell, value, own_ray, own_inside
    return leader, least, ray, is_inside


@step
def _bend(
    terms: Floats, cell: int, frame: Frame, polygon: Floats, count: int,
    centre: Vector, share: float, tangent: Plane, is_inside: bool, allowed: float,
) -> tuple[float, Plane]:  # fmt: skip
    """About how far f rises above the leader's tangent, and a line that cuts off the worst of it."""
    normal, rise = part(terms, cell, NORMAL), terms[cell, RISE, 0]
    side = 1.0 if height_above(terms, cell, centre) >= 0 else -1.0
    height = times(side, (dot(normal, frame[1]), dot(normal, frame[2]), height_above(terms, cell, frame[0])))
    line = times(-1.0, height)
    worst = 2 * max(rise, USUAL_KINK) * _shortfall(polygon, count, line)
    for c in range(3):  # where the contact's barycentric coordinate c is negative
        gradient = part(terms, cell, 3 + c)
        foot = (
            dot(gradient, frame[1]),
            dot(gradient, frame[2]),
            dot(gradient, minus(frame[0], part(terms, cell, (c + 1) % 3))),
        )
        wall = minus(times(dot(gradient, part(terms, cell, SLOPE)) / rise if rise > 0 else 0.0, height), foot)
        beyond = _shortfall(polygon, count, wall)
        if beyond > 0:
            beyond = min(beyond, _shortfall(polygon, count, times(-1.0, wall))) if not is_inside else beyond
            beyond *= USUAL_KINK / (length(gradient) + 1e-300)
            if beyond > worst:
                worst, line = beyond, wall
    if worst > allowed / 2 or is_inside:
        return 2 * worst, line
    total, worst, vertex = 0.0, 0.0, 0
    for i in range(count):
        u, v = polygon[i, 0], polygon[i, 1]
        above = term(terms, cell, point_at(frame, u, v))[0] - (tangent[0] * u + tangent[1] * v + tangent[2])
        total += above
        if above > worst:
            worst, vertex = above, i
    _, u, v = centroid(polygon, count)
    ray = term(terms, cell, point_at(frame, polygon[vertex, 0], polygon[vertex, 1]))[1]
    a, b = dot(ray, frame[1]) - tangent[0], dot(ray, frame[2]) - tangent[1]
    return share * total / (4 * count), (a, b, -a * u - b * v)


@step
def _undercut(
    terms: Floats, cell: int, frame: Frame, polygon: Floats, count: int,
    centre: Vector, tangent: Plane, negligible: float,
) -> tuple[float, Plane]:  # fmt: skip
    """The least integral of (A − B)₊ that a few rays give, and that A − B."""
    least, best, x = np.inf, tangent, centre
    for attempt in range(-2, MOST_RAYS):
        if attempt == -2:
            ray = ray_from_centre(terms, cell, centre)
        elif attempt == -1:
            ray = inner_ray(terms, cell, height_above(terms, cell, centre))
        else:
            ray = term(terms, cell, x)[1]
        excess = minus(tangent, plane_below(terms, cell, frame, ray))
        highest, vertex = _highest(polygon, count, excess)
        if highest <= 0:
            return 0.0, excess
        if attempt > -2:
            lost = positive_part(polygon, count, excess)
            if lost < least:
                least, best = lost, excess
            if least <= negligible:
                break
        if attempt >= 0:  # a step of Frank and Wolfe, towards where the term is least above A
            x = along(
                x, 1 / (attempt + 1.5), minus(point_at(frame, polygon[vertex, 0], polygon[vertex, 1]), x)
            )
    return least, best


@step
def _halving(frame: Frame, polygon: Floats, count: int, u: float, v: float) -> Plane:
    """The line through the centre, square to the way to the farthest vertex."""
    farthest, way = -1.0, frame[1]
    for i in range(count):
        offset = along(times(polygon[i, 0] - u, frame[1]), polygon[i, 1] - v, frame[2])
        if dot(offset, offset) > farthest:
            farthest, way = dot(offset, offset), offset
    a, b = dot(way, frame[1]), dot(way, frame[2])
    return a, b, -a * u - b * v
