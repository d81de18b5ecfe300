"""Cuts triangles into convex tiles whose areas suit the masses that are put on them.

A *tile* is a whole cell, or one side of a cut through an earlier tile. Any mass may be put on any tile, and
is spread evenly over it. A cut's direction is given, but not its place: it divides the tile's area as
the mass on its two sides is divided. So what lies on the two sides, taken together, is spread evenly
over the tile that was cut, and in the end all that lies in a cell is spread evenly over that cell.

      +--------+---+        The mass on B and C together is a third of that on A, so the first cut leaves them
      |        | B |        a quarter of the area. The second cut divides that quarter as B and C ask. A tile
      |   A    +---+        may be cut more than once, and carry mass of its own besides.
      |        | C |
      +--------+---+

Rounding: each cut misplaces about 1e-16 of the cell.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.convex_polygons import clip, copy_polygon, level_of_share, whole_triangle
from trimesh_emd.runtime.jit import kernel, routine
from trimesh_emd.runtime.workers import Workers

# No tile lies behind more cuts than this, so none has more vertices than MOST_VERTICES.
MOST_CUTS = 61
MOST_VERTICES = 3 + MOST_CUTS


class Cuts(NamedTuple):
    """Tiles 0 to n − 1 are the n cells. Cut k makes the tiles n + 2k, below it, and n + 2k + 1."""

    cell_count: int
    tile: Indices  # the one that is cut, which is an earlier one
    line: Floats  # (cuts, 3): a s + b t = level, with a and b at most 1 and one of them that large


class Stage(NamedTuple):
    """Runs of cuts, each of which goes through tiles of its own or of earlier stages only."""

    starts: Ints  # with the end of the last


def require(holds: object, fault: str) -> None:
    """What the proof assumes of the heuristics' choices is checked, since a wrong one would go unseen."""
    if not holds:
        raise RuntimeError(f"{fault}; please report this")


def empty_polygons() -> Floats:
    """Room for `outline`."""
    return np.empty((2, MOST_VERTICES, 2))


def tile_cells(cuts: Cuts) -> Indices:
    """The cell of each tile."""
    count = cuts.cell_count + 2 * len(cuts.tile)
    cell, depth = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    below = np.arange(cuts.cell_count, count, 2)
    require(((cuts.tile >= 0) & (cuts.tile < below)).all(), "a cut goes through no earlier tile")
    _hand_down(cuts, cell, depth)
    require(depth.max() <= MOST_CUTS, "a tile has too many sides")
    return cell


def place_cuts(cuts: Cuts, stages: list[Stage], mass: Floats, workers: Workers) -> None:
    """Fill in the levels, for the masses that `gather_masses` leaves."""
    runs = np.concatenate([np.c_[starts[:-1], starts[1:]] for (starts,) in stages])
    in_order = np.array_equal(np.r_[0, runs[:, 1]], np.r_[runs[:, 0], len(cuts.tile)])
    require(in_order and (runs[:, 0] <= runs[:, 1]).all(), "the stages do not take each cut in turn")
    for (starts,) in stages:

        def place(run: int, _: int, starts: Ints = starts) -> None:
            start, stop = starts[run : run + 2]
            earlier, line = (cuts.tile[start:stop] - cuts.cell_count) >> 1, np.abs(cuts.line[start:stop, :2])
            require(((earlier < starts[0]) | (earlier >= start)).all(), "a cut depends on another run")
            require((np.maximum(line[:, 0], line[:, 1]) == 1).all(), "a cut has no proper direction")
            _place(cuts, mass, start, stop, empty_polygons())

        workers.each(place, len(starts) - 1, 1)


@routine
def outline(cuts: Cuts, tile: int, polygons: Floats) -> int:
    """Leave the tile in polygons[0], and return its count. If rounding left nothing, it is the whole cell."""
    count, side = whole_triangle(polygons[0]), 0
    while tile >= cuts.cell_count:
        cut, sign = (tile - cuts.cell_count) >> 1, -1.0 if (tile - cuts.cell_count) & 1 else 1.0
        a, b, level = sign * cuts.line[cut, 0], sign * cuts.line[cut, 1], sign * cuts.line[cut, 2]
        count = clip(polygons[side], count, a, b, level, polygons[1 - side])
        tile, side = cuts.tile[cut], 1 - side
    if count < 3:
        return whole_triangle(polygons[0])
    return copy_polygon(polygons[1], count, polygons[0]) if side else count


@kernel
def _hand_down(cuts: Cuts, cell: Indices, depth: Indices) -> None:
    for cut in range(len(cuts.tile)):
        below, whole = cuts.cell_count + 2 * cut, cuts.tile[cut]
        cell[below] = cell[below + 1] = cell[whole]
        depth[below] = depth[below + 1] = depth[whole] + 1


@kernel
def gather_masses(cuts: Cuts, mass: Floats) -> None:
    """Add to each tile's own mass all that lies on its parts. The cuts must have passed `tile_cells`."""
    for cut in range(len(cuts.tile) - 1, -1, -1):
        below = cuts.cell_count + 2 * cut
        mass[cuts.tile[cut]] += mass[below] + mass[below + 1]


@kernel
def _place(cuts: Cuts, mass: Floats, start: int, stop: int, polygons: Floats) -> None:
    for cut in range(start, stop):
        below, above = mass[cuts.cell_count + 2 * cut], mass[cuts.cell_count + 2 * cut + 1]
        if below > 0 and above > 0:
            count = outline(cuts, cuts.tile[cut], polygons)
            level = level_of_share(
                polygons[0], count, cuts.line[cut, 0], cuts.line[cut, 1], below / (below + above)
            )
        else:
            level = 2.0 if below > 0 else -2.0  # beside the cell
        cuts.line[cut, 2] = level
