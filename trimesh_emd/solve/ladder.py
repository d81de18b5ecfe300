"""Transport between two partitions, solved again each time that they are refined."""

from math import inf
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.bounds.plan import Moves
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import weld
from trimesh_emd.geometry.partition import Atoms, Lumps, Partition
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import hand_down, whole_units
from trimesh_emd.transport.blobs import Blobs, Solution, arc_costs
from trimesh_emd.transport.losses import border_losses
from trimesh_emd.transport.pricing import cheapest_columns
from trimesh_emd.transport.solver import solve_finer

# Each step halves the cells that hold this share of the estimated loss.
REFINED_SHARE = 0.85
# Each solve may miss the optimum by this share of the estimated loss.
SOLVER_SLACK = 0.05


class AtomMoves(NamedTuple):
    moves: Moves
    row_atom: Ints
    column_atom: Ints


class Ladder:
    """Starts with all the mass in one cell on each side. `climb` refines where the loss is.

    Attributes
    ----------
    cost : of the present solution between the cells, per unit of mass
    loss : an estimate of how much of a gap the cells' extent leaves, per unit of mass
    """

    def __init__(self, rows: Lumps, columns: Lumps, dim: int, cap: float, workers: Workers) -> None:
        self._lumps, self._dim, self._cap, self._workers = (rows, columns), dim, cap, workers
        self._units = whole_units(rows.mass, columns.mass)
        self.rows, self.columns = (
            Partition.whole(Atoms(np.arange(len(units)), units, lumps.centre, lumps.spread, lumps.corners))
            for lumps, units in zip(self._lumps, self._units, strict=True)
        )
        self._tree = build_tree(self.columns.centre[:, None])
        self._blurred_columns = bool(columns.spread.any())
        # No two points are farther apart than 1.
        self.solution = Solution.single(_blobs(self.rows), _blobs(self.columns), cap if cap < 1 else inf)
        self._assess()

    @property
    def size(self) -> int:
        return len(self.rows) + len(self.columns)

    @property
    def divisible(self) -> Bools:
        return np.r_[self.rows.divisible, self.columns.divisible]

    def climb(self, max_cells: int, everywhere: bool = False) -> bool:
        """Refine and solve once. False if no cell can be divided within `max_cells`."""
        losses = np.where(self.divisible, self._losses, -1.0)
        count = min(int((losses >= 0).sum()), max_cells - self.size)
        if count <= 0:
            return False
        ranked = np.sort(losses)[::-1][:count]
        if not everywhere:
            held = np.cumsum(ranked)
            # A floor on the growth keeps the number of steps logarithmic.
            count = min(count, max(int(np.searchsorted(held, REFINED_SHARE * held[-1])) + 1, self.size // 4))
        chosen = losses > ranked[count - 1]
        chosen[np.flatnonzero(losses == ranked[count - 1])[: count - chosen.sum()]] = True
        # Finishing off the last clusters of points spares building their tree at every later step.
        if not self._blurred_columns and 8 * self.columns.divisible.sum() < len(self.columns):
            with_rest = np.r_[chosen[: len(self.rows)], self.columns.divisible]
            chosen = with_rest if self.size + with_rest.sum() <= max_cells else chosen
        self._split(chosen[: len(self.rows)], chosen[len(self.rows) :], SOLVER_SLACK * self.loss)
        return True

    def solve_between_lumps(self) -> None:
        """Open every cluster, cut no lump, and solve exactly."""
        while True:
            rows, columns = (
                side.divisible & (np.diff(side.starts) > 1) for side in (self.rows, self.columns)
            )
            last = not (rows.any() or columns.any())
            self._split(rows, columns, 0.0 if last else SOLVER_SLACK * self.loss)
            if last:
                return

    def _split(self, chosen_rows: Bools, chosen_columns: Bools, tolerance: float) -> None:
        rows, row_parent = self.rows.split(chosen_rows)
        columns, column_parent = self.columns.split(chosen_columns)
        if not (rows.spread.any() or columns.spread.any()):
            tolerance = 0.0  # true points, so no later step will make up for it
        if chosen_columns.any():
            self._tree = build_tree(columns.centre[:, None])
        self.solution = solve_finer(
            self.solution,
            _blobs(rows),
            row_parent,
            _blobs(columns),
            column_parent,
            self._tree,
            tolerance,
            self._workers,
        )
        self.rows, self.columns = rows, columns
        self._assess()

    def moves(self) -> AtomMoves:
        """The flows handed down to atoms, each charged the root of its mean squared distance."""
        rows, columns = self.rows.atoms, self.columns.atoms
        arcs = hand_down(self.solution.direct_arcs(), rows.units)
        arcs = hand_down(arcs.transposed(), columns.units).transposed()
        ends = rows.lump[arcs.row], columns.lump[arcs.column]
        mass = [lumps.mass[end] for lumps, end in zip(self._lumps, ends, strict=True)]
        units = [units[end] for units, end in zip(self._units, ends, strict=True)]
        # Units are weighed by the lighter end, which keeps even the smallest masses to full precision.
        unit_mass = np.where(mass[0] < mass[1], mass[0] / units[0], mass[1] / units[1])
        distance = arc_costs(_blobs(rows), _blobs(columns), arcs.row, arcs.column, self._cap)
        moves = Moves(
            source=self._lumps[0].element[ends[0]],
            target=self._lumps[1].element[ends[1]],
            mass=arcs.units.astype(float) * unit_mass,
            distance=distance,
            shift=columns.centre.take(arcs.column, 0) - rows.centre.take(arcs.row, 0),
            capped=(distance >= self._cap).astype(float),
        )
        return AtomMoves(moves, arcs.row, arcs.column)

    def prices_at(self, points: Floats) -> Floats:
        """The highest price at which a column at each point would still tempt a row."""
        n = len(self.rows)
        tree, price = build_tree(self.rows.centre[:, None]), -self.solution.row_price[:n]
        queries = Blobs(np.ones(len(points), np.int64), points, np.zeros(len(points)))
        ceiling = np.full(len(points), price.min() + self._cap)
        return -cheapest_columns(tree, self.rows.spread, price, queries, ceiling, 1, self._workers)[0][:, 0]

    def prices_at_corners(self, corners: Floats) -> Floats:
        """The same at (n, k+1, d) corners, less the least of them."""
        vertices, simplices = weld(corners)
        prices = self.prices_at(vertices)
        return (prices - prices.min())[simplices]

    def _assess(self) -> None:
        rows, columns, arcs = self.rows, self.columns, self.solution.direct_arcs()
        total = rows.units.sum()
        cost = arc_costs(_blobs(rows), _blobs(columns), arcs.row, arcs.column, inf)
        self.cost = float((arcs.units * np.minimum(cost, self._cap)).sum() / total)
        # A row that faces true points is charged almost exactly, but may hide a border not yet seen.
        row_loss = self._blur(rows.spread[arcs.row], cost, 1.0 if self._blurred_columns else 0.1)
        column_loss = self._blur(columns.spread[arcs.column], cost, 1.0)
        borders = rows.units * border_losses(self.solution, self._dim)
        row_loss = np.bincount(arcs.row, arcs.units * row_loss) + borders
        self._losses = np.r_[row_loss, np.bincount(arcs.column, arcs.units * column_loss)] / total
        self.loss = float(self._losses.sum())

    def _blur(self, spread: Floats, cost: Floats, weight: float) -> Floats:
        """What a cell's extent adds to the cost of each arc, per unit of mass."""
        blur = weight * spread / (2 * cost + 1e-150)
        capped = cost >= self._cap
        # The cap may be paid only because the cell is too wide to come within it of any partner.
        width = np.minimum(np.sqrt(spread[capped]), self._cap)
        blur[capped] = width * (width / (self._cap + 1e-300)) ** 2
        return blur


def _blobs(cells: Partition | Atoms) -> Blobs:
    return Blobs(cells.units, cells.centre, cells.spread)
