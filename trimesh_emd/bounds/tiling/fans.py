"""A map from one convex tile onto another that keeps mass even, and its mean cost.

Each tile is a fan of triangles about its centroid. Going round both at once, and stopping at every vertex of
either, cuts them into pairs of triangles with equal shares of their tiles. An affine map joins each pair.

        +-------+          +------+
        | \\ 2 / |          | \\ 2 / \\        Where the fans start, and which way they turn, is free.
        |3  ●  1|   ───►   |3  ●  1 +       Both are chosen so that similar tiles are hardly sheared.
        | / 4 \\ |          | / 4 \\ /
        +-------+          +------+
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.bounds.tiling.tiles import MOST_VERTICES, Cuts, empty_polygons, outline
from trimesh_emd.geometry.convex_polygons import centroid, following
from trimesh_emd.geometry.integrals import Scratch as Integration
from trimesh_emd.geometry.integrals import mean_length
from trimesh_emd.runtime.jit import kernel, routine, step
from trimesh_emd.runtime.workers import Workers

# A triangle with this share of its tile is integrated to the full tolerance, and smaller ones more roughly.
USUAL_SHARE = 0.15
SLICE = 4096


class Fans(NamedTuple):
    """Move i goes from the tile ends[i, 0] to the tile ends[i, 1]."""

    corners: Floats  # of the cells of both shapes
    cuts: Cuts
    cell: Indices  # of each tile
    ends: Indices

    def costs(self, cap: float, rtol: float, workers: Workers) -> tuple[Floats, Floats, Floats]:
        """Of each move: a bound on its mean cost, its mean displacement, and the share that pays the cap."""
        n, d = len(self.ends), self.corners.shape[2]
        distance, shift, capped = np.zeros(n), np.zeros((n, d)), np.zeros(n)
        workers.each(
            lambda a, b: _costs(self, a, b, cap, rtol, Scratch.of(d), distance, shift, capped), n, SLICE
        )
        return distance, shift, capped

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.pairs_at(moves, rng.random((len(moves), 2)))

    def pairs_at(self, moves: Ints, uniform: Floats) -> tuple[Floats, Floats]:
        """The start and end at these shares of the area: round the fan, and outwards."""
        d = self.corners.shape[2]
        points = np.empty((2, len(moves), d))
        _draw(self, moves.astype(np.int64), uniform, Scratch.of(d), points)
        return points[0], points[1]


class Scratch(NamedTuple):
    """The first axis is the side, except in the last three."""

    polygons: Floats
    centre: Floats  # in space, as are the next two
    edges: Floats  # from corner 0 of the cell
    rim: Floats  # the vertices in the order of the walk, from its start and back to it
    swept: Floats  # the share of the area up to each
    shares: Floats
    aim: Floats
    integration: Integration

    @classmethod
    def of(cls, d: int) -> "Scratch":
        return cls(
            np.array([empty_polygons(), empty_polygons()]),
            np.empty((2, d)),
            np.empty((2, 2, d)),
            np.empty((2, MOST_VERTICES + 2, d)),
            np.empty((2, MOST_VERTICES + 2)),
            np.empty(MOST_VERTICES),
            np.empty(d),
            Integration.of(3, d),
        )


@step
def _axes(s: Scratch) -> int:
    return len(s.integration.triangles_in_space) or len(s.aim)


@kernel
def _costs(
    fans: Fans, start: int, stop: int, cap: float, rtol: float, s: Scratch,
    distance: Floats, shift: Floats, capped: Floats,
) -> None:  # fmt: skip
    offsets = s.integration.stack[0]
    for move in range(start, stop):
        _lay_out(fans, move, s)
        for a in range(_axes(s)):
            s.aim[a] = s.rim[1, 0, a] - s.rim[0, 0, a]
        i, j, swept = 0, 0, 0.0
        while swept < 1:
            until = min(s.swept[0, i + 1], s.swept[1, j + 1])
            here, there = _progress(s, 0, i, until), _progress(s, 1, j, until)
            share = until - swept
            for a in range(_axes(s)):
                offsets[0, a], offsets[1, a] = s.centre[1, a] - s.centre[0, a], s.aim[a]
                offsets[2, a] = s.aim[a] = _on_rim(s, 1, j, there, a) - _on_rim(s, 0, i, here, a)
                shift[move, a] += share * (offsets[0, a] + offsets[1, a] + offsets[2, a]) / 3
            if share > 0:
                length, at_cap = _mean_cost(s, cap, rtol * max(USUAL_SHARE / share, 1.0))
                distance[move] += share * length
                if at_cap:  # untouched zeros take no memory
                    capped[move] += share * at_cap
            i, j, swept = i + (s.swept[0, i + 1] == until), j + (s.swept[1, j + 1] == until), until


@step
def _mean_cost(s: Scratch, cap: float, rtol: float) -> tuple[float, float]:
    """`mean_length`; or the root of the mean square, which is never less, where that is close enough."""
    offsets, centre, squares = s.integration.stack[0], 0.0, 0.0
    for a in range(_axes(s)):
        centre += (offsets[0, a] + offsets[1, a] + offsets[2, a]) ** 2
        squares += offsets[0, a] ** 2 + offsets[1, a] ** 2 + offsets[2, a] ** 2
    mean_square = (centre + squares) / 12
    if mean_square <= (1 + 2 * rtol) * centre / 9 and squares < cap * cap:
        return np.sqrt(mean_square), 0.0
    return mean_length(s.integration, cap, rtol)


@kernel
def _draw(fans: Fans, moves: Ints, uniform: Floats, s: Scratch, points: Floats) -> None:
    for row in range(len(moves)):
        _lay_out(fans, moves[row], s)
        swept, outwards = uniform[row, 0], np.sqrt(uniform[row, 1])
        for side in range(2):
            i = 0
            while s.swept[side, i + 1] <= swept:
                i += 1
            progress = _progress(s, side, i, swept)
            for a in range(_axes(s)):
                centre = s.centre[side, a]
                points[side, row, a] = centre + outwards * (_on_rim(s, side, i, progress, a) - centre)


@step
def _progress(s: Scratch, side: int, i: int, swept: float) -> float:
    """How far along edge i of the rim the walk is."""
    start, stop = s.swept[side, i], s.swept[side, i + 1]
    return (swept - start) / (stop - start) if swept < stop else 1.0


@step
def _on_rim(s: Scratch, side: int, i: int, progress: float, a: int) -> float:
    return s.rim[side, i, a] + progress * (s.rim[side, i + 1, a] - s.rim[side, i, a])


@routine
def _lay_out(fans: Fans, move: int, s: Scratch) -> None:
    """Both fans start across the first tile's longest edge, which a thin tile keeps when it thickens."""
    for side in range(2):
        corners = fans.corners[fans.cell[fans.ends[move, side]]]
        for a in range(_axes(s)):
            s.edges[side, 0, a], s.edges[side, 1, a] = (
                corners[1, a] - corners[0, a],
                corners[2, a] - corners[0, a],
            )
    alike = _dot(s, 0, 0, 1, 0) * _dot(s, 0, 1, 1, 1) >= _dot(s, 0, 0, 1, 1) * _dot(s, 0, 1, 1, 0)
    for side in range(2):
        tile, polygon = fans.ends[move, side], s.polygons[side, 0]
        count = outline(fans.cuts, tile, s.polygons[side])
        if side == 0:
            _take_longest_edge(polygon, count, s)
        turn = 1 if side == 0 or alike else -1
        _walk(fans.corners[fans.cell[tile], 0], polygon, count, side, turn, s)


@step
def _dot(s: Scratch, side: int, edge: int, other_side: int, other_edge: int) -> float:
    total = 0.0
    for a in range(_axes(s)):
        total += s.edges[side, edge, a] * s.edges[other_side, other_edge, a]
    return total


@step
def _take_longest_edge(polygon: Floats, count: int, s: Scratch) -> None:
    first, mixed, second = _dot(s, 0, 0, 0, 0), _dot(s, 0, 0, 0, 1), _dot(s, 0, 1, 0, 1)
    longest = u = v = 0.0
    for i in range(count):
        j = following(i, count)
        ds, dt = polygon[j, 0] - polygon[i, 0], polygon[j, 1] - polygon[i, 1]
        square = first * ds * ds + 2 * mixed * ds * dt + second * dt * dt
        if square > longest:
            longest, u, v = square, ds, dt
    for a in range(_axes(s)):
        s.aim[a] = u * s.edges[0, 0, a] + v * s.edges[0, 1, a]


@step
def _walk(origin: Floats, polygon: Floats, count: int, side: int, turn: int, s: Scratch) -> None:
    """Fill one side's centre, rim and swept shares. The walk starts level with the centre, along `aim`."""
    _, u, v = centroid(polygon, count)
    along_s = along_t = 0.0
    for a in range(_axes(s)):
        s.centre[side, a] = origin[a] + u * s.edges[side, 0, a] + v * s.edges[side, 1, a]
        along_s += s.aim[a] * s.edges[side, 0, a]
        along_t += s.aim[a] * s.edges[side, 1, a]

    first, start, total = 0, 0.0, 0.0
    for i in range(count):  # edge i leaves vertex i in the direction of the turn
        j = following(i, count) if turn > 0 else i - 1 if i else count - 1
        s0, t0, s1, t1 = polygon[i, 0] - u, polygon[i, 1] - v, polygon[j, 0] - u, polygon[j, 1] - v
        s.shares[i] = abs(s0 * t1 - t0 * s1) + 1e-300
        total += s.shares[i]
        before, after = along_s * s0 + along_t * t0, along_s * s1 + along_t * t1
        if before <= 0 < after:
            first, start = i, before / (before - after)

    i, swept = first, -start * s.shares[first]
    for k in range(count + 2):
        for a in range(_axes(s)):
            s.rim[side, k, a] = (
                origin[a] + polygon[i, 0] * s.edges[side, 0, a] + polygon[i, 1] * s.edges[side, 1, a]
            )
        s.swept[side, k] = min(swept / total, 1.0)
        swept += s.shares[i]
        i = following(i, count) if turn > 0 else i - 1 if i else count - 1
    for a in range(_axes(s)):
        s.rim[side, 0, a] = s.rim[side, count + 1, a] = _on_rim(s, side, 0, start, a)
    s.swept[side, 0], s.swept[side, count + 1] = 0.0, 1.0
