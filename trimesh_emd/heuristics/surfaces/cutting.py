"""Cuts each triangle along the outlines of what overlaps it: a binary space partition.

The lines are the overlaps' own edges, those first that split the fewest others (Paterson and Yao, 1990).
An overlap that reaches only a little across a line is not split, so hairline gaps and double covers vanish.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.bounds.tiling.tiles import MOST_CUTS
from trimesh_emd.geometry.convex_polygons import area, clip, copy_polygon, following, whole_triangle
from trimesh_emd.runtime.jit import kernel, step

# Limits on memory and time. Overlaps that they leave undivided share a tile.
VERTICES, DEPTH, POOL, LISTED = 8, MOST_CUTS // 2, 4096, 65_536
# At most this many overlaps offer their edges for one cut. By trial.
OFFERS = 6
# A split counts as much as this many more overlaps on one side than on the other. By trial.
SPLIT_PENALTY = 4
# Less than this share of a cell is rounding.
SPECK = 1e-9
# What is known of each region on the stack. The last two are the range of its overlaps in `listed`.
TILE, SIDES, CUTS, START, STOP = range(5)


class Overlaps(NamedTuple):
    """Polygons in the coordinates of the cells that are being cut, sorted by cell."""

    cell: Ints
    polygon: Floats  # (n, VERTICES, 2)
    sides: Ints
    other_tile: Indices  # on the carrier; −1 while the carrier itself is cut
    across: Floats  # (n, 2, 2) takes a line's coefficients to the other side's

    @classmethod
    def empty(cls, cell: Ints) -> "Overlaps":
        n = len(cell)
        return cls(
            cell,
            np.empty((n, VERTICES, 2)),
            np.empty(n, np.int64),
            np.full(n, -1, np.int32),
            np.empty((n, 2, 2)),
        )


class Shards(NamedTuple):
    """The parts of the overlaps, each of which covers one tile."""

    origin: Indices  # the overlap that each is part of
    tile: Indices
    other_tile: Indices
    area: Floats  # as a share of the cell
    vertices: Floats  # of one after another. These two have no rows where they are not needed
    sides: Indices

    @classmethod
    def empty(cls, room: int, outlined: int) -> "Shards":
        origin, tile, other_tile = np.empty((3, room), np.int32)
        return cls(
            origin,
            tile,
            other_tile,
            np.empty(room),
            np.empty((outlined * VERTICES, 2)),
            np.empty(outlined, np.int32),
        )


class Made(NamedTuple):
    """One slice's cuts. Until the slices are joined, its own tile i goes by the number −2 − i."""

    tile: Indices
    line: Floats
    area: Floats  # (2 × cuts,) of each tile that ends a branch, as a share of its cell; else 0
    counts: Ints  # of cuts, of shards and of their vertices


class Scratch(NamedTuple):
    polygon: Floats  # a pool
    sides: Ints
    origin: Ints
    other_tile: Ints
    listed: Ints
    region: Floats  # a stack, as is the next
    state: Ints
    line: Floats
    spare: Floats

    @classmethod
    def empty(cls) -> "Scratch":
        return cls(
            np.empty((POOL, VERTICES + 1, 2)),
            *np.empty((3, POOL), np.int64),
            np.empty(LISTED, np.int64),
            np.empty((DEPTH + 2, DEPTH + 4, 2)),
            np.empty((DEPTH + 2, 5), np.int64),
            np.empty(4),
            np.empty((2, DEPTH + 4, 2)),
        )  # type: ignore[call-arg]


@kernel
def cut_in_turn(overlaps: Overlaps, metric: Floats, s: Scratch, made: Made, shards: Shards) -> None:
    """`metric` gives the square of each cell's slack, in a s + b t, as a quadratic form in a and b."""
    start = 0
    while start < len(overlaps.cell):
        cell, pooled = overlaps.cell[start], 0
        while start < len(overlaps.cell) and overlaps.cell[start] == cell:
            if pooled < POOL // 2:
                s.sides[pooled] = copy_polygon(
                    overlaps.polygon[start], overlaps.sides[start], s.polygon[pooled]
                )
                s.origin[pooled], s.other_tile[pooled] = start, overlaps.other_tile[start]
                s.listed[pooled] = pooled
                pooled += area(s.polygon[pooled], s.sides[pooled]) > SPECK * SPECK
            start += 1
        # What one cell may use leaves room for the overlaps of all the others.
        room = len(made.tile) - (len(overlaps.cell) - start)
        _cut_cell(overlaps, cell, pooled, room, metric[cell], s, made, shards)


@step
def _cut_cell(
    overlaps: Overlaps,
    cell: int,
    pooled: int,
    room: int,
    metric: Floats,
    s: Scratch,
    made: Made,
    shards: Shards,
) -> None:
    s.state[0, TILE], s.state[0, SIDES] = cell, whole_triangle(s.region[0])
    s.state[0, CUTS], s.state[0, START], s.state[0, STOP] = 0, 0, pooled
    top, first_shard = 0, made.counts[1]
    while top >= 0:
        tile, count, depth, start, stop = s.state[top]
        size = stop - start
        fits = depth < DEPTH and pooled + size < POOL and stop + 2 * size < LISTED
        fits &= max(made.counts[0] + 1, first_shard + pooled) + size < room
        if fits and _choose_line(top, metric, s):
            pooled = _divide(overlaps, top, pooled, s, made)
            top += 1
            continue
        if tile < 0:
            made.area[-2 - tile] = area(s.region[top], count)
        for i in range(start, stop):
            own, shard = s.listed[i], made.counts[1]
            shards.origin[shard], shards.other_tile[shard] = s.origin[own], s.other_tile[own]
            shards.tile[shard] = tile
            shards.area[shard] = area(s.polygon[own], s.sides[own])
            if len(shards.sides):
                shards.sides[shard] = copy_polygon(
                    s.polygon[own], s.sides[own], shards.vertices[made.counts[2] :]
                )
                made.counts[2] += s.sides[own]
            made.counts[1] += 1
        top -= 1


@step
def _extent(polygon: Floats, count: int, a: float, b: float, level: float) -> tuple[float, float]:
    """How far it reaches below and above a line."""
    low, high = np.inf, -np.inf
    for i in range(count):
        height = a * polygon[i, 0] + b * polygon[i, 1]
        low, high = min(low, height), max(high, height)
    return level - low, high - level


@step
def _is_split(below: float, above: float, slack: float) -> bool:
    return min(below, above) > min(slack, 0.25 * max(below, above))


@step
def _choose_line(top: int, metric: Floats, s: Scratch) -> bool:
    """Leave in `line` the best cut of the top region and its slack, if there is one worth making."""
    start, stop = s.state[top, START], s.state[top, STOP]
    size, best = stop - start, np.inf
    for offer in range(min(size, OFFERS)):
        own = s.listed[start + (offer * size // OFFERS if size > OFFERS else offer)]
        polygon, count = s.polygon[own], s.sides[own]
        for i in range(count):
            j = following(i, count)
            a, b = polygon[j, 1] - polygon[i, 1], polygon[i, 0] - polygon[j, 0]
            scale = max(abs(a), abs(b))
            if scale < SPECK:
                continue
            a, b = a / scale, b / scale
            level = a * polygon[i, 0] + b * polygon[i, 1]
            lower, upper = _extent(s.region[top], s.state[top, SIDES], a, b, level)
            if min(lower, upper) < SPECK:
                continue
            leeway = sqrt(max(metric[0] * a * a + 2 * metric[1] * a * b + metric[2] * b * b, SPECK**2))
            splits = under = over = 0
            for other in s.listed[start:stop]:
                below, above = _extent(s.polygon[other], s.sides[other], a, b, level)
                split = _is_split(below, above, leeway)
                splits += split
                under += not split and below > above
                over += not split and below <= above
            # With nothing on one side, the cut only sets a bare strip apart.
            if not splits and (not under or not over) and (upper if under else lower) <= leeway:
                continue
            if splits and not (under and over) and min(lower, upper) <= leeway:
                continue
            score = SPLIT_PENALTY * splits + (abs(under - over) if size > OFFERS else 0)
            if score < best:
                best = score
                s.line[0], s.line[1], s.line[2], s.line[3] = a, b, level, leeway
                if not score:
                    return True
    return best < np.inf


@step
def _new_cut(tile: int, a: float, b: float, made: Made) -> int:
    """Returns the tile below it. The one above has the next lower number."""
    cut, scale = made.counts[0], max(abs(a), abs(b))
    made.counts[0] += 1
    made.tile[cut], made.area[2 * cut], made.area[2 * cut + 1] = tile, 0.0, 0.0
    made.line[cut, 0], made.line[cut, 1] = (a / scale, b / scale) if 0 < scale < np.inf else (1.0, 0.0)
    return -2 - 2 * cut


@step
def _divide(overlaps: Overlaps, top: int, pooled: int, s: Scratch, made: Made) -> int:
    """Leave what is below the line on top of the stack, and push what is above. Returns the pool's size."""
    a, b, level, leeway = s.line[0], s.line[1], s.line[2], s.line[3]
    start, stop = s.state[top, START], s.state[top, STOP]
    under, over = start, stop
    for i in range(start, stop):
        own = s.listed[i]
        below, above = _extent(s.polygon[own], s.sides[own], a, b, level)
        if _is_split(below, above, leeway):
            count = copy_polygon(s.polygon[own], s.sides[own], s.spare[0])
            s.sides[own] = min(clip(s.spare[0], count, a, b, level, s.polygon[own]), VERTICES)
            s.sides[pooled] = min(clip(s.spare[0], count, -a, -b, -level, s.polygon[pooled]), VERTICES)
            s.origin[pooled], s.other_tile[pooled] = s.origin[own], -1
            if s.other_tile[own] != -1:
                across = overlaps.across[s.origin[own]]
                s.other_tile[own] = _new_cut(
                    s.other_tile[own],
                    across[0, 0] * a + across[0, 1] * b,
                    across[1, 0] * a + across[1, 1] * b,
                    made,
                )
                s.other_tile[pooled] = s.other_tile[own] - 1
            s.listed[under], s.listed[over] = own, pooled
            under, over, pooled = under + 1, over + 1, pooled + 1
        elif below > above:
            s.listed[under] = own
            under += 1
        else:
            s.listed[over] = own
            over += 1
    tile, count = (
        _new_cut(s.state[top, TILE], a, b, made),
        copy_polygon(s.region[top], s.state[top, SIDES], s.spare[0]),
    )
    s.state[top, TILE], s.state[top + 1, TILE] = tile, tile - 1
    s.state[top, SIDES] = clip(s.spare[0], count, a, b, level, s.region[top])
    s.state[top + 1, SIDES] = clip(s.spare[0], count, -a, -b, -level, s.region[top + 1])
    s.state[top, CUTS] = s.state[top + 1, CUTS] = s.state[top, CUTS] + 1
    s.state[top, STOP], s.state[top + 1, START], s.state[top + 1, STOP] = under, stop, over
    return pooled
