"""From masses on tiles to a part of a plan, and the triangles that hold what is left."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.bounds.plan import DUST, Moves, Part
from trimesh_emd.bounds.tiling.fans import Fans
from trimesh_emd.bounds.tiling.tiles import (
    Cuts,
    Stage,
    empty_polygons,
    gather_masses,
    outline,
    place_cuts,
    require,
    tile_cells,
)
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.convex_polygons import fan_area
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers


class Tiling(NamedTuple):
    """Cells are numbered through both shapes, the mover's first. One that is no plan is refused."""

    cells: Cells
    mover_count: int
    cuts: Cuts
    stages: list[Stage]
    ends: Indices  # (moves, 2) a tile of the mover, and one of the carrier
    mass: Floats  # of each move
    spare_tile: Ints  # tiles that hold mass which no move takes
    spare_mass: Floats

    def settle(self, cap: float, rtol: float, workers: Workers) -> tuple[Part, Indices, Cells, Ints]:
        """The moves as a part of a plan, with the two cells of each; and the remainder, with the cell of each
        of its triangles."""
        cells, cuts = self.cells, self.cuts
        cell = tile_cells(cuts)
        mass = np.zeros(len(cell))
        for tiles, put in (self.spare_tile, self.spare_mass), *((side, self.mass) for side in self.ends.T):
            require(((tiles >= 0) & (tiles < len(mass))).all(), "mass lies on no tile")
            require((put >= 0).all(), "a tile's mass is negative or not a number")
            mass += np.bincount(tiles, put, len(mass))
        gather_masses(cuts, mass)
        rest, ends = cells.mass - mass[: cells.size], cell[self.ends]
        require((rest >= -DUST * cells.mass).all(), "a cell holds more than its mass")
        require(
            ((ends < self.mover_count) == [True, False]).all(), "a move does not go from mover to carrier"
        )

        place_cuts(cuts, self.stages, mass, workers)
        del mass
        fans = Fans(cells.corners, cuts, cell, self.ends)
        source, target = cells.element[ends[:, 0]], cells.element[ends[:, 1]]
        part = Part(Moves(source, target, self.mass, *fans.costs(cap, rtol, workers)), fans)

        whole = np.flatnonzero(rest > DUST * cells.mass)
        corners, share, spare = _triangles(fans, self.spare_tile)
        within = np.r_[whole, cell[self.spare_tile[spare]]]
        remainder = Cells(
            np.r_[cells.corners[whole], corners],
            np.r_[rest[whole], share * self.spare_mass[spare]],
            cells.element[within],
        )
        held = np.flatnonzero(remainder.mass > 0)
        return part, ends, remainder.take(held), within[held]


def _triangles(fans: Fans, tiles: Ints) -> tuple[Floats, Floats, Ints]:
    """The tiles cut into triangles: their corners, their shares, and the row of `tiles` that each is from."""
    counts = np.empty(len(tiles), np.int64)
    _count_triangles(fans.cuts, tiles, empty_polygons(), counts)
    corners, share = np.empty((counts.sum(), *fans.corners.shape[1:])), np.empty(counts.sum())
    _fill_triangles(fans, tiles, empty_polygons(), corners, share)
    return corners, share, np.repeat(np.arange(len(tiles)), counts)


@kernel
def _count_triangles(cuts: Cuts, tiles: Ints, polygons: Floats, counts: Ints) -> None:
    for row in range(len(tiles)):
        counts[row] = outline(cuts, tiles[row], polygons) - 2


@kernel
def _fill_triangles(fans: Fans, tiles: Ints, polygons: Floats, corners: Floats, share: Floats) -> None:
    made, polygon = 0, polygons[0]
    for tile in tiles:
        count, cell, total = outline(fans.cuts, tile, polygons), fans.corners[fans.cell[tile]], 0.0
        for i in range(1, count - 1):
            total += abs(fan_area(polygon, i)) + 1e-300
        for i in range(1, count - 1):
            share[made] = (abs(fan_area(polygon, i)) + 1e-300) / total
            for c in range(3):
                s, t = polygon[i + c - 1 if c else 0, 0], polygon[i + c - 1 if c else 0, 1]
                for a in range(cell.shape[1]):
                    corners[made, c, a] = (
                        cell[0, a] + s * (cell[1, a] - cell[0, a]) + t * (cell[2, a] - cell[0, a])
                    )
            made += 1
