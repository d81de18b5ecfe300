"""A lower bound on the mean of a c-transform f over simplices.

f is the least of one convex term for each carrier cell. For any |w| ≤ 1, a term is at least the
affine function `support(cell, x, w)`. The least of these affine functions is concave, so its mean
over a simplex is at least its mean over the corners. That mean is the bound. It is exact where f
is affine, so simplices are cut along the kinks of f until the estimated loss is small.

A term can be left out on a simplex, and on all its parts, if it is nowhere below the *roof*: the
interpolation of another term's corner values, which by convexity is above that other term.

      ●─────────────────●    roof: the leader's values at the corners, interpolated
        ˙·.         .·˙
            ˙·-●-·˙          f, with its least term at the centre: the leader
      ─────────┴─────────    tangent of the leader; a rival's plane may cross it
      ○─────────────────○    floor: the least of those planes at each corner, interpolated

Rounding: each plane is evaluated to about 1e-16, and a tie gives up TIE at each level of cutting.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.box_tree import BoxTree, axis_count, corner_count
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.descent import Descent, box_bound, take_box
from trimesh_emd.geometry.refraction import Refraction, least_term, refract, support, try_cell
from trimesh_emd.geometry.subdivide import longest_edge, split_edge
from trimesh_emd.runtime.jit import kernel, routine, step, unrolled
from trimesh_emd.runtime.workers import Workers

# Sizes of the stacks. Reaching one loosens the bound and nothing more.
MAX_DEPTH, MAX_RIVALS = 48, 192
# A kink is followed among at most this many rivals, and no nearer to a corner than this share. By trial.
KINK_RIVALS, KINK_MARGIN = 16, 0.02
# The work is cut into at least this many cells and slices, so that threads share it and the clock is heard.
LEAST_CELLS, LEAST_SLICES, LARGEST_SLICE = 256, 64, 512
# A term this little below the roof is a tie. The bound gives up as much.
TIE = 1e-14
WHOLE_TREE = -1


class Scratch(NamedTuple):
    """One thread's stack of simplices, and what is known of the one on top."""

    simplices: Floats
    exact: Floats  # f at their corners; NaN until needed
    share: Floats
    first_rival: Ints  # their ranges in `rivals`, or WHOLE_TREE
    last_rival: Ints
    rivals: Ints  # the carrier cells whose terms may be the least somewhere
    centre: Floats
    probe: Floats
    leader_ray: Floats  # the gradient of f at the centre
    tangent: Floats  # at the corners: the tangent plane of f at the centre
    roof: Floats
    floor: Floats  # the least of the affine functions so far
    plane: Floats
    best_plane: Floats
    descent: Descent
    work: Refraction
    corner_tag: tuple[int, ...]

    @classmethod
    def of(cls, tree: BoxTree, count: int) -> "Scratch":
        d, height = tree.corners.shape[2], MAX_DEPTH + 1
        return cls(
            np.empty((height, count, d)),
            np.empty((height, count)),
            np.empty(height),
            np.empty(height, np.int64),
            np.empty(height, np.int64),
            np.empty(height * MAX_RIVALS, np.int64),
            *np.empty((3, d)),
            *np.empty((5, count)),
            Descent.of(tree),
            Refraction.of(tree),
            unrolled(count, (3,) if tree.corner_tag else ()),
        )  # type: ignore[call-arg]


def lower_bound(
    potential: CTransform, mover: Cells, carrier: Cells, tolerance: float, max_parts: float, workers: Workers
) -> float:
    """At most the mean of f over the mover less its mean over the carrier, where f ≤ φ."""
    return mean_from_below(potential, mover, tolerance, max_parts, workers) - potential.mean_of_phi(
        carrier.mass
    )


def mean_of_some(
    potential: CTransform, cells: Cells, tolerance: float, max_parts: float, workers: Workers
) -> float:
    """`mean_from_below` times the cells' mass, which need not be 1."""
    if not cells.size:
        return 0.0
    mass = float(cells.mass.sum())
    return mass * mean_from_below(
        potential, cells._replace(mass=cells.mass / mass), tolerance, max_parts, workers
    )


def mean_from_below(
    potential: CTransform, cells: Cells, tolerance: float, max_parts: float, workers: Workers
) -> float:
    """At most the mean of f over the cells, and about `tolerance` / 3 less if `max_parts` allows."""
    if cells.dim == 0:
        return float((cells.mass * potential.contact(cells.corners[:, 0], workers).value).sum())
    cells = cells.bisected(cells.mass * LEAST_CELLS)
    tree, means = potential.tree, np.empty(cells.size)
    smallest = 1 / np.maximum(max_parts * cells.mass, 1)
    workers.each(
        lambda a, b: _means(
            tree, potential.ceiling, cells.corners[a:b], tolerance, smallest[a:b],
            Scratch.of(tree, cells.dim + 1), means[a:b],
        ),
        cells.size,
        min(cells.size // LEAST_SLICES, LARGEST_SLICE),
    )  # fmt: skip
    return float((cells.mass * means).sum()) - MAX_DEPTH * TIE


@kernel
def _means(
    tree: BoxTree,
    ceiling: float,
    corners: Floats,
    tolerance: float,
    smallest: Floats,
    s: Scratch,
    means: Floats,
) -> None:
    d, count = axis_count(tree), _count(s)
    leader = -1
    for simplex in range(len(corners)):
        for c in range(count):
            s.exact[0, c] = np.nan
            for a in range(d):
                s.simplices[0, c, a] = corners[simplex, c, a]
        s.share[0], s.first_rival[0], s.last_rival[0] = 1.0, WHOLE_TREE, 0
        top, total = 0, 0.0
        while top >= 0:
            divisible = top < MAX_DEPTH and s.share[top] > smallest[simplex]
            divisible &= s.last_rival[top] + 2 * MAX_RIVALS <= len(s.rivals)
            central, leader = _lead(tree, ceiling, top, leader, s)
            _lower_floor(tree, top, leader, tolerance if divisible else np.inf, s)
            bound = _mean(s.floor, count)
            loss = _loss(tree, ceiling, top, central, bound, tolerance, s)
            if divisible and loss > tolerance:
                _split(tree, ceiling, top, s)
                top += 1
            else:
                total += s.share[top] * bound
                top -= 1
        means[simplex] = total


@step
def _count(s: Scratch) -> int:
    return len(s.corner_tag) or len(s.floor)


@step
def _mean(values: Floats, count: int) -> float:
    total = 0.0
    for c in range(count):
        total += values[c]
    return total / count


@routine
def _least(tree: BoxTree, ceiling: float, top: int, x: Floats, hint: int, s: Scratch) -> tuple[float, int]:
    """f at a point of the top simplex, and the cell that gives it. Leaves its gradient in `best_ray`."""
    least, best = ceiling, -1
    if s.first_rival[top] == WHOLE_TREE:
        least, best = least_term(tree, x, ceiling, hint, s.descent, s.work)
    else:
        for rival in range(s.first_rival[top], s.last_rival[top]):
            least, best = try_cell(tree, s.rivals[rival], x, least, best, s.work)
    if best < 0:
        for a in range(axis_count(tree)):
            s.work.best_ray[a] = 0.0
    return least, best


@step
def _extend(tree: BoxTree, top: int, value: float, w: Floats, s: Scratch, plane: Floats) -> None:
    """At the corners, the affine function with this value at the centre and gradient w."""
    for c in range(_count(s)):
        total = value
        for a in range(axis_count(tree)):
            total += w[a] * (s.simplices[top, c, a] - s.centre[a])
        plane[c] = total


@step
def _lead(tree: BoxTree, ceiling: float, top: int, hint: int, s: Scratch) -> tuple[float, int]:
    """Find the least term at the centre, and start the roof and the floor from it."""
    for a in range(axis_count(tree)):
        s.centre[a] = _mean(s.simplices[top, :, a], _count(s))
    central, leader = _least(tree, ceiling, top, s.centre, hint, s)
    for a in range(axis_count(tree)):
        s.leader_ray[a] = s.work.best_ray[a]
    below = support(tree, leader, s.centre, s.leader_ray) if leader >= 0 else ceiling
    _extend(tree, top, below, s.leader_ray, s, s.tangent)
    for c in range(_count(s)):
        s.floor[c] = min(s.tangent[c], ceiling)
        s.roof[c] = refract(tree, leader, s.simplices[top, c], np.inf, s.work) if leader >= 0 else ceiling
    return central, leader


@step
def _lower_floor(tree: BoxTree, top: int, leader: int, tolerance: float, s: Scratch) -> None:
    """Bring every other term into the floor, and list those that the simplex's parts still need.

    If they are too many to list, and the floor has sunk too far to be of use, it is set to −inf.
    """
    first = kept = s.last_rival[top]
    if leader >= 0:
        s.rivals[kept] = leader
        kept += 1
    listed = s.first_rival[top] != WHOLE_TREE
    start, stop = (s.first_rival[top], first) if listed else (0, 0)
    depth, searching = -1, not listed
    while start < stop or searching:
        # Without a list to make, a term only has to be kept from going below the floor.
        crowded = kept == first + MAX_RIVALS
        level = s.floor if crowded else s.roof
        if crowded and _mean(s.tangent, _count(s)) - _mean(s.floor, _count(s)) > 2 * tolerance:
            s.floor[0] = -np.inf
            break
        if start < stop:
            cell = s.rivals[start] if listed else start
            start += 1
            if cell != leader:
                is_rival = _add_to_floor(tree, top, cell, level, s)
                if is_rival and not crowded:
                    s.rivals[kept] = cell
                    kept += 1
        else:
            start, stop, depth = _next_leaf_below(tree, top, depth, level, s)
            searching = depth >= 0
    if kept < first + MAX_RIVALS:
        s.first_rival[top], s.last_rival[top] = first, kept


@step
def _clears(plane: Floats, level: Floats, count: int) -> bool:
    clear = True
    for c in range(count):
        clear &= plane[c] >= level[c] - TIE
    return clear


@step
def _next_leaf_below(tree: BoxTree, top: int, depth: int, level: Floats, s: Scratch) -> tuple[int, int, int]:
    """Like `next_leaf`, for the boxes whose terms may go below `level` anywhere on the top simplex."""
    margins, group = s.descent.bounds, 0 if depth < 0 else -1
    while True:
        if group >= 0:
            depth += 1
            s.descent.group[depth] = group
            for lane in range(margins.shape[1]):
                margins[depth, lane] = np.inf
            for c in range(len(level)):
                corner, height = s.simplices[top, c], level[c]
                for lane in range(margins.shape[1]):
                    margin = box_bound(tree, s.descent, group, lane, s.centre, corner, 0.0) - height
                    margins[depth, lane] = min(margins[depth, lane], margin)
        depth, lane = take_box(s.descent, depth, -TIE)
        if depth < 0:
            return 0, 0, depth
        parent = s.descent.group[depth]
        group = tree.children[parent, lane]
        if not group:
            return tree.start[parent, lane], tree.stop[parent, lane], depth


@step
def _add_to_floor(tree: BoxTree, top: int, cell: int, level: Floats, s: Scratch) -> bool:
    """Lower the floor to the cell's best affine function, if its term may go below `level`; tell if so.

    The leader's ray is exact across a valley of f, the cell's inner ray across a ridge, and its
    own ray where f is smooth.
    """
    count, best_score = _count(s), -np.inf
    for choice in range(0 if corner_count(tree) > 1 else 1, 3 if corner_count(tree) > 1 else 2):
        if choice == 1:
            refract(tree, cell, s.centre, np.inf, s.work)
        w = s.leader_ray if choice == 0 else s.work.ray if choice == 1 else s.work.inner_ray
        _extend(tree, top, support(tree, cell, s.centre, w), w, s, s.plane)
        if _clears(s.plane, level, count):
            return False
        score = 0.0
        for c in range(count):
            score += min(s.plane[c], s.floor[c])
        if score > best_score or best_score == -np.inf:
            best_score = score
            for c in range(count):
                s.best_plane[c] = s.plane[c]
    for c in range(count):
        s.floor[c] = min(s.floor[c], s.best_plane[c])
    return True


@step
def _loss(
    tree: BoxTree, ceiling: float, top: int, central: float, bound: float, tolerance: float, s: Scratch
) -> float:
    """About how far the bound is below the mean of f, by a rule that is exact for quadratics."""
    count = _count(s)
    loss = (count * central + _mean(s.roof, count)) / (count + 1) - bound
    if loss <= tolerance or bound == -np.inf:
        return loss
    for c in range(count):
        if np.isnan(s.exact[top, c]):
            s.exact[top, c] = _least(tree, ceiling, top, s.simplices[top, c], -1, s)[0]
    return (count * central + max(_mean(s.exact[top], count), bound)) / (count + 1) - bound


@step
def _split(tree: BoxTree, ceiling: float, top: int, s: Scratch) -> None:
    # Between points the kinks are curved, and cutting along them gains nothing over halving.
    i, j, t = _find_kink(tree, ceiling, top, s) if corner_count(tree) > 1 else (0, 0, 0.0)
    if not KINK_MARGIN < t < 1 - KINK_MARGIN:
        i, j = longest_edge(s.simplices[top], _count(s), axis_count(tree))
        t = 0.5
    split_edge(s.simplices[top], s.simplices[top + 1], i, j, t, _count(s), axis_count(tree))
    for c in range(_count(s)):
        s.exact[top + 1, c] = s.exact[top, c]
    s.exact[top, j] = s.exact[top + 1, i] = np.nan
    s.share[top], s.share[top + 1] = t * s.share[top], (1 - t) * s.share[top]
    s.first_rival[top + 1], s.last_rival[top + 1] = s.first_rival[top], s.last_rival[top]


@step
def _find_kink(tree: BoxTree, ceiling: float, top: int, s: Scratch) -> tuple[int, int, float]:
    """The edge and fraction at which the tangent planes at the centre and at the worst corner cross."""
    count, worst, miss = _count(s), 0, 0.0
    for c in range(count):
        if abs(s.exact[top, c] - s.tangent[c]) > miss:
            worst, miss = c, abs(s.exact[top, c] - s.tangent[c])
    crowded = s.first_rival[top] == WHOLE_TREE or s.last_rival[top] - s.first_rival[top] > KINK_RIVALS
    if crowded or miss < _mean(s.tangent, count) - _mean(s.floor, count):
        return 0, 0, 0.0
    for a in range(axis_count(tree)):  # just inside, since the corner may lie on an earlier cut
        s.probe[a] = s.simplices[top, worst, a] + KINK_MARGIN * (s.centre[a] - s.simplices[top, worst, a])
    value = _least(tree, ceiling, top, s.probe, -1, s)[0]
    for a in range(axis_count(tree)):
        value += s.work.best_ray[a] * (s.centre[a] - s.probe[a])
    _extend(tree, top, value, s.work.best_ray, s, s.plane)
    here, across, there = s.plane[worst] - s.tangent[worst], 0, 0.0
    for c in range(count):
        if (s.plane[c] - s.tangent[c] - there) * here < 0:
            across, there = c, s.plane[c] - s.tangent[c]
    return worst, across, here / (here - there) if there else 0.0
