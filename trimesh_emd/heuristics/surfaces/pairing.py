"""From the mover's images to a tiling: which tiles are paired, and with what masses."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.bounds.tiling.plan import Tiling
from trimesh_emd.bounds.tiling.tiles import Cuts, Stage, tile_cells
from trimesh_emd.geometry.box_tree import BoxTree, build_tree
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.grouping import grouped
from trimesh_emd.heuristics.surfaces.balancing import balanced
from trimesh_emd.heuristics.surfaces.cutting import Shards
from trimesh_emd.heuristics.surfaces.overlaps import Partitioned, partition
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.heuristics.surfaces.unfolding import Triangles, pairs_under
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.memory import release_freed
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# A cell of the surface that lies under more images than this is cut first.
IMAGES_PER_CELL = 16
# An overlap may reach this share of its cell's travel across a cut. No cell counts as travelling less than
# the second share of the mean.
SLACK, LEAST_TRAVEL = 0.3, 0.1
# A pair is dropped if it could take less than this share of what a fresh pair would.
LEAST_FREE = 0.05
# A tile with this share of its density unused keeps what its cell has left. Otherwise the whole cell does.
BARE = 0.25
# A pair or a bare tile with less than this share of a cell's mass is dropped.
LEAST_MASS = 1e-12


class Ground(NamedTuple):
    """The carrier's cells that are tiled: those of a `Surface`, or parts of them."""

    cells: Cells
    parent: Ints
    triangles: Triangles
    tree: BoxTree

    @classmethod
    def of(cls, surface: Surface, images_per_cell: Floats) -> "Ground":
        whole = surface.cells
        parts = whole._replace(element=np.arange(whole.size)).bisected(images_per_cell / IMAGES_PER_CELL)
        tree = surface.nearest.tree if parts.size == whole.size else build_tree(parts.corners)
        cells = parts._replace(element=whole.element[parts.element])
        return cls(cells, parts.element, Triangles.of(cells.corners), tree)


class Draft(NamedTuple):
    """Pairs of tiles with their first masses."""

    cuts: Cuts
    stages: list[Stage]
    tiles: Indices  # (pairs, 2)
    mass: Floats
    ends: tuple[Indices, Indices]  # the cells of those tiles
    bare: Ints  # tiles with much of their density unused
    bare_cell: Indices
    unused: Floats


def tile_images(placement: Placement, ground: Ground, care: float, cap: float, workers: Workers) -> Tiling:
    """Each stage is a function of its own, so that its large arrays are freed before the next."""
    mover = placement.mover
    parts, travel = _partitioned(placement, ground, workers)
    release_freed(len(parts.above.origin))
    draft = _drafted(parts, np.r_[mover.mass, ground.cells.mass])
    del parts
    cells = Cells._make(np.r_[own, other] for own, other in zip(mover, ground.cells, strict=True))
    mass = balanced(cells, mover.size, draft.ends, draft.mass, travel, care, cap, workers)

    kept = mass > LEAST_MASS * np.maximum(*(cells.mass[side] for side in draft.ends))
    left = np.maximum(cells.mass - sum(np.bincount(side, mass * kept, cells.size) for side in draft.ends), 0)
    unused = np.bincount(draft.bare_cell, draft.unused, cells.size)
    spare = draft.unused * (left / np.maximum(unused, np.maximum(left, 1e-300)))[draft.bare_cell]
    held = spare > LEAST_MASS * cells.mass[draft.bare_cell]
    return Tiling(
        cells,
        mover.size,
        draft.cuts,
        draft.stages,
        draft.tiles[kept],
        mass[kept],
        draft.bare[held],
        spare[held],
    )


def _partitioned(placement: Placement, ground: Ground, workers: Workers) -> tuple[Partitioned, Floats]:
    """Also returns about how far each of the mover's cells travels."""
    images, mass, carrier = placement.images(workers), placement.mover.mass, ground.cells
    pairs = pairs_under(images, mass, ground.triangles, carrier.mass, ground.tree, workers)
    travel = images.travel + LEAST_TRAVEL * (images.travel * mass).sum()
    crowd = np.maximum(np.bincount(pairs[1], minlength=carrier.size), 1)
    slack = SLACK * np.r_[travel, np.bincount(pairs[1], travel[pairs[0]], carrier.size) / crowd]
    return partition(images.triangles, ground.triangles, pairs, slack, workers), travel


def _drafted(parts: Partitioned, cell_mass: Floats) -> Draft:
    cuts, stages, area, below, above = parts
    cell = tile_cells(cuts)
    mass, unused, free = np.zeros(len(above.origin)), np.zeros(len(cell)), np.ones(len(cell))
    turns = grouped(below.origin, 1)[0]
    _fill(below, above, turns, *grouped(above.origin, len(turns)), area, cell, cell_mass, free, mass, unused)
    bare = np.flatnonzero(free > BARE)
    unused[bare] += free[bare] * area[bare] * cell_mass[cell[bare]]
    unused[: cuts.cell_count] = 0.0
    bare, paired = np.flatnonzero(unused), mass > 0
    own, other = above.tile[paired], above.other_tile[paired]
    return Draft(
        cuts,
        stages,
        np.c_[own, other],
        mass[paired],
        (cell[own], cell[other]),
        bare,
        cell[bare],
        unused[bare],
    )


@kernel
def _fill(
    below: Shards, above: Shards, turns: Ints, order: Ints, starts: Ints, area: Floats, cell: Indices,
    cell_mass: Floats, free: Floats, mass: Floats, spare: Floats,
) -> None:  # fmt: skip
    """Give each shard of the carrier in turn what density its tiles still have free on both sides."""
    for origin in turns:
        tile, parts, total = below.tile[origin], order[starts[origin] : starts[origin + 1]], 0.0
        for shard in parts:
            total += above.area[shard]
        if not total > 0:
            continue
        # Both densities are in mass for each share of the mover's cell.
        own, other = cell_mass[cell[above.tile[parts[0]]]], cell_mass[cell[tile]] * below.area[origin] / total
        most = 0.0
        for shard in parts:
            rate = min(own * free[above.tile[shard]], other * free[tile])
            if rate > LEAST_FREE * min(own, other):
                free[above.tile[shard]] -= (
                    rate / own * above.area[shard] / max(area[above.tile[shard]], above.area[shard] + 1e-300)
                )
                mass[shard], most = rate * above.area[shard], max(most, rate)
        for shard in parts:
            unused = most * above.area[shard] - mass[shard]
            if unused > BARE * other * above.area[shard]:
                spare[above.other_tile[shard]] += unused
        if most > 0:
            free[tile] -= most / other * below.area[origin] / max(area[tile], below.area[origin])
