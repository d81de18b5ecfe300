"""Cuts the cells of both shapes along their overlaps, slice by slice, and joins the slices.

The carrier's cells are cut first. The overlaps that this leaves are then used to cut the mover's cells, and
when one is split there, so is its tile on the carrier.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.bounds.tiling.tiles import Cuts, Stage
from trimesh_emd.geometry.convex_polygons import copy_polygon
from trimesh_emd.geometry.grouping import grouped
from trimesh_emd.heuristics.surfaces.cutting import VERTICES, Made, Overlaps, Scratch, Shards, cut_in_turn
from trimesh_emd.heuristics.surfaces.unfolding import Triangles, overlap, unfold
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

SLICE = 8192
# The cuts and shards that a slice may make. Overlaps that this leaves undivided share a tile.
ROOM_PER_OVERLAP, SPARE_ROOM = 8, 8192


class Partitioned(NamedTuple):
    """Both shapes, with the mover's cells first."""

    cuts: Cuts
    stages: list[Stage]
    area: Floats  # of each tile that ends a branch, as a share of its cell; else 0
    below: Shards  # of the pairs, on the carrier
    above: Shards  # of those, on the mover


def partition(
    images: Triangles, carrier: Triangles, pairs: tuple[Indices, Indices], slack: Floats, workers: Workers
) -> Partitioned:
    """`slack` is how far an overlap may reach across a line, in each cell of both shapes."""
    (image, cell), n = pairs, len(images.corners)
    metric = np.empty((len(slack), 3))
    for own, triangles in (metric[:n], images), (metric[n:], carrier):
        for column, (i, j) in enumerate(((1, 1), (1, 2), (2, 2))):
            own[:, column] = np.einsum("nd,nd->n", triangles.gradients[:, i], triangles.gradients[:, j])
    metric *= slack[:, None] ** 2

    def on_carrier(pair: Ints) -> Overlaps:
        found = Overlaps.empty(n + cell[pair].astype(np.int64))
        _clip_images(
            images, carrier, image[pair], cell[pair], np.empty((3, 3)), np.empty((2, VERTICES, 2)), found
        )
        return found

    def on_mover(shard: Ints) -> Overlaps:
        pair = below.origin[shard]
        found = Overlaps.empty(image[pair].astype(np.int64))
        _carry_over(images, carrier, cell[pair], below, shard, outline_ends[shard], np.empty((3, 3)), found)
        return found

    made: list[Made] = []
    below, first_stage = _cut_cells(cell, on_carrier, metric, made, True, workers)
    outline_ends = np.cumsum(below.sides, dtype=np.int64)
    above, second_stage = _cut_cells(image[below.origin], on_mover, metric, made, False, workers)
    below = below._replace(vertices=above.vertices, sides=above.sides)
    tiles, lines, areas, _ = map(list, zip(*made, strict=True))
    made.clear()
    cuts, whole = Cuts(len(slack), _drained(tiles), _drained(lines)), np.ones(len(slack))
    whole[cuts.tile[cuts.tile < len(slack)]] = 0.0
    whole[below.tile[below.tile < len(slack)]] = 1.0  # though a shard that covers it may be split
    areas.insert(0, whole)
    return Partitioned(cuts, [first_stage, second_stage], _drained(areas), below, above)


def _cut_cells(
    cell: Indices,
    prepare: Callable[[Ints], Overlaps],
    metric: Floats,
    all_made: list[Made],
    outlined: bool,
    workers: Workers,
) -> tuple[Shards, Stage]:
    """Cut one shape's cells along the overlaps that `prepare` gives, from their indices in `cell`.

    The cuts are added to `all_made`.
    """
    order, firsts = grouped(cell, 1)
    starts = np.r_[np.unique(np.r_[0, firsts[cell[order[::SLICE]]]]), len(order)]
    done: dict[int, tuple[Made, Shards]] = {}

    def cut_slice(index: int, _: int) -> None:
        own = order[starts[index] : starts[index + 1]]
        room = ROOM_PER_OVERLAP * len(own) + SPARE_ROOM
        made = Made(np.empty(room, np.int32), np.empty((room, 3)), np.empty(2 * room), np.zeros(3, np.int64))
        shards = Shards.empty(room, room * outlined)
        cut_in_turn(prepare(own), metric, Scratch.empty(), made, shards)
        cuts, count, vertices = made.counts
        shards.origin[:count] = own[shards.origin[:count]]
        made = Made(
            made.tile[:cuts].copy(), made.line[:cuts].copy(), made.area[: 2 * cuts].copy(), made.counts
        )
        done[index] = (
            made,
            Shards._make(
                column[: vertices if column is shards.vertices else count].copy() for column in shards
            ),
        )

    workers.each(cut_slice, len(starts) - 1, 1)
    cut_starts = [sum(len(made.tile) for made in all_made)]
    columns: list[list[Any]] = [[] for _ in Shards._fields]
    for index in range(len(starts) - 1):
        made, shards = done.pop(index)
        for tiles in (made.tile, shards.tile, shards.other_tile):
            np.subtract(len(metric) + 2 * cut_starts[-1] - 2, tiles, out=tiles, where=tiles < -1)
        cut_starts.append(cut_starts[-1] + len(made.tile))
        all_made.append(made)
        for column, part in zip(columns, shards, strict=True):
            column.append(part)
    return Shards._make(map(_drained, columns)), Stage(np.array(cut_starts))


def _drained(slices: list[np.ndarray]) -> np.ndarray:
    """Concatenate, freeing each slice once it is copied."""
    stop = sum(map(len, slices))
    whole = np.empty((stop, *slices[0].shape[1:]), slices[0].dtype)
    while slices:
        last = slices.pop()
        whole[stop - len(last) : stop], stop = last, stop - len(last)
    return whole


@kernel
def _clip_images(
    images: Triangles,
    cells: Triangles,
    mover: Indices,
    carrier: Indices,
    placed: Floats,
    polygons: Floats,
    found: Overlaps,
) -> None:
    for row in range(len(mover)):
        unfold(images, cells, mover[row], carrier[row], placed)
        count = overlap(placed, polygons)
        found.sides[row] = copy_polygon(polygons[1], count, found.polygon[row])


@kernel
def _carry_over(
    images: Triangles,
    cells: Triangles,
    carrier: Indices,
    shards: Shards,
    chosen: Ints,
    outline_ends: Ints,
    placed: Floats,
    found: Overlaps,
) -> None:
    for row in range(len(chosen)):
        shard = chosen[row]
        unfold(images, cells, found.cell[row], carrier[row], placed)
        found.sides[row], found.other_tile[row] = shards.sides[shard], shards.tile[shard]
        outline = shards.vertices[outline_ends[row] - shards.sides[shard] :]
        for axis in range(2):
            at_0 = placed[0, axis]
            per_s, per_t = placed[1, axis] - at_0, placed[2, axis] - at_0
            found.across[row, 0, axis], found.across[row, 1, axis] = per_s, per_t
            for i in range(shards.sides[shard]):
                found.polygon[row, i, axis] = at_0 + per_s * outline[i, 0] + per_t * outline[i, 1]
