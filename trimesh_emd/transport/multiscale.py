"""Transport between two partitions, solved again each time that they are refined.

The coarse-to-fine scheme of Mérigot (A multiscale approach to optimal transport, 2011) and of Oberman and
Ruan (An efficient linear programming method for optimal transportation, 2015), refined only where it loses.
"""

from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np

from trimesh_emd.arrays import Bools, Floats
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import weld
from trimesh_emd.geometry.partition import Leaves, MassElements, Partition
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import whole_units
from trimesh_emd.transport.losses import border_losses
from trimesh_emd.transport.pricing import least_totals
from trimesh_emd.transport.solver import solve_finer, tightened
from trimesh_emd.transport.weighted_points import Solution, WeightedPoints, arc_costs

# All of these were set by trial on the benchmarks.
# Each step halves the cells that hold this share of the estimated loss.
REFINED_SHARE = 0.85
# Each solve may miss the optimum by this share of the estimated loss.
SOLVER_SLACK = 0.12
# A solve by regions may miss it by this share, once it is tightened.
REGIONS_SLACK = 0.9
# Each step adds at least this share of cells, which keeps the number of steps logarithmic.
LEAST_GROWTH = 0.25
# Once only this share of a cloud's cells are clusters, all are opened: that spares rebuilding their tree.
LAST_CLUSTERS = 0.125
# A row that faces true points is charged almost exactly, but may hide a border not yet seen.
BLUR_AGAINST_POINTS = 0.1


class MultiscaleTransport:
    """Starts with all the mass in one cell on each side. `refine` divides where the loss is.

    Attributes
    ----------
    cost : of the present solution between the cells, per unit of mass
    loss : an estimate of how much of a gap the cells' extent leaves, per unit of mass
    """

    def __init__(
        self, rows: MassElements, columns: MassElements, dim: int, cap: float, workers: Workers
    ) -> None:
        self.elements, self._dim, self.cap, self._workers = (rows, columns), dim, cap, workers
        self.element_units = whole_units(rows.mass, columns.mass)
        leaves = [
            Leaves(np.arange(len(units)), units, elements.centre, elements.variance, elements.corners)
            for elements, units in zip(self.elements, self.element_units, strict=True)
        ]
        self.rows, self.columns = workers.both(*(partial(Partition.whole, side) for side in leaves))
        self._blurred_columns = bool(columns.variance.any())
        # No two points are farther apart than 1.
        self.solution = Solution.single(
            WeightedPoints.of(self.rows), WeightedPoints.of(self.columns), cap if cap < 1 else inf
        )
        self._assess(Workers(1))  # which never looks at the clock, so there is always a plan

    @property
    def size(self) -> int:
        return len(self.rows) + len(self.columns)

    @property
    def divisible(self) -> Bools:
        return np.r_[self.rows.divisible, self.columns.divisible]

    def room(self, max_cells: int) -> int:
        """How many cells can still be halved within `max_cells`."""
        return max(min(int(self.divisible.sum()), max_cells - self.size), 0)

    def refine(self, max_cells: int, everywhere: bool = False, share: float = REFINED_SHARE) -> None:
        """Halve the cells that hold this share of the loss, and solve again. There must be `room`."""
        losses, count = np.where(self.divisible, self._losses, -1.0), self.room(max_cells)
        ranked = np.sort(losses)[::-1][:count]
        if not everywhere:
            held = np.cumsum(ranked)
            needed = int(np.searchsorted(held, share * held[-1])) + 1
            count = min(count, max(needed, int(LEAST_GROWTH * self.size * share / REFINED_SHARE)))
        chosen = losses > ranked[count - 1]
        chosen[np.flatnonzero(losses == ranked[count - 1])[: count - chosen.sum()]] = True
        if not self._blurred_columns and self.columns.divisible.mean() < LAST_CLUSTERS:
            with_rest = np.r_[chosen[: len(self.rows)], self.columns.divisible]
            chosen = with_rest if self.size + with_rest.sum() <= max_cells else chosen
        self._split(chosen[: len(self.rows)], chosen[len(self.rows) :], SOLVER_SLACK * self.loss)

    def tighten(self, is_enough: Callable[[float], bool] | None = None) -> None:
        """Make the prices fit for a proof: until their slack is enough, or else small beside the loss."""
        is_enough = is_enough or (lambda slack: slack <= REGIONS_SLACK * self.loss)
        self.solution = tightened(self.solution, is_enough, SOLVER_SLACK * self.loss, self._workers)

    def solve_between_elements(self) -> None:
        """Open every cluster, cut no element, and solve exactly."""
        while True:
            rows, columns = (
                side.divisible & (np.diff(side.starts) > 1) for side in (self.rows, self.columns)
            )
            last = not (rows.any() or columns.any())
            self._split(rows, columns, 0.0 if last else SOLVER_SLACK * self.loss)
            if last:
                return

    def _split(self, chosen_rows: Bools, chosen_columns: Bools, tolerance: float) -> None:
        (rows, row_parent), (columns, column_parent) = self._workers.both(
            lambda: self.rows.split(chosen_rows), lambda: self.columns.split(chosen_columns)
        )
        if not (rows.variance.any() or columns.variance.any()):
            tolerance = 0.0  # true points, so no later step will make up for it
        solution = solve_finer(
            self.solution,
            WeightedPoints.of(rows),
            row_parent,
            WeightedPoints.of(columns),
            column_parent,
            tolerance,
            self._workers,
        )
        self.solution, self.rows, self.columns = solution, rows, columns
        self._assess(self._workers)

    def prices_at(self, points: Floats, among: Bools | slice = slice(None)) -> Floats:
        """The highest price at which a column at each point would still tempt one of these rows."""
        rows, price = (
            WeightedPoints.of(self.rows).take(among),
            -self.solution.row_price[: len(self.rows)][among],
        )
        queries = WeightedPoints(np.ones(len(points), np.int64), points, np.zeros(len(points)))
        return -least_totals(build_tree(rows.centre[:, None]), rows, price, queries, self.cap, self._workers)

    def prices_of_points(self) -> Floats:
        """For each leaf of columns that are made of points."""
        columns, solution = self.columns, self.solution
        cell = np.repeat(np.arange(len(columns)), np.diff(columns.starts))
        prices, is_cluster = solution.column_price[cell], columns.variance > 0
        if is_cluster.any():
            is_near, arcs = is_cluster[solution.rivals].sum(axis=1) > 0, solution.direct_arcs()
            is_near[arcs.row[is_cluster[arcs.column]]] = True
            prices[is_cluster[cell]] = self.prices_at(columns.leaves.centre[is_cluster[cell]], is_near)
        return prices

    def prices_at_corners(self, corners: Floats) -> Floats:
        """The same at (n, k+1, d) corners, less the least of them."""
        vertices, simplices = weld(corners)
        prices = self.prices_at(vertices)
        return (prices - prices.min())[simplices]

    def _assess(self, workers: Workers) -> None:
        rows, columns, arcs = self.rows, self.columns, self.solution.direct_arcs()
        total = rows.units.sum()
        cost = arc_costs(WeightedPoints.of(rows), WeightedPoints.of(columns), arcs.row, arcs.column, inf)
        self.cost = float((arcs.units * np.minimum(cost, self.cap)).sum() / total)
        row_loss = self._blur(
            rows.variance[arcs.row], cost, 1.0 if self._blurred_columns else BLUR_AGAINST_POINTS
        )
        column_loss = self._blur(columns.variance[arcs.column], cost, 1.0)
        borders = rows.units * border_losses(self.solution, self._dim, workers)
        row_loss = np.bincount(arcs.row, arcs.units * row_loss) + borders
        self._losses = np.r_[row_loss, np.bincount(arcs.column, arcs.units * column_loss)] / total
        self.loss = float(self._losses.sum())

    def _blur(self, variance: Floats, cost: Floats, weight: float) -> Floats:
        """What a cell's extent adds to the cost of each arc, per unit of mass."""
        blur = weight * variance / (2 * cost + 1e-150)
        capped = cost >= self.cap
        # The cap may be paid only because the cell is too wide to come within it of any partner.
        width = np.minimum(np.sqrt(variance[capped]), self.cap)
        blur[capped] = width * (width / (self.cap + 1e-300)) ** 2
        return blur
