"""Weighted points with a variance, and a solution of the transport problem between them.

An arc costs the root of the mean squared distance between two points, or the cap if that is less.
With a cap, each side ends in a *hub*: a point of infinite variance that holds as much mass as all the
others. Equal mass at infinity changes no distance, and capped mass can pass through the hubs
instead of along one of countless equally dear arcs.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.partition import Leaves, Partition
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.transport.arcs import Arcs, staircase


class WeightedPoints(NamedTuple):
    units: Ints
    centre: Floats
    variance: Floats  # mean squared distance from the centre

    @classmethod
    def of(cls, cells: Partition | Leaves) -> "WeightedPoints":
        return cls(cells.units, cells.centre, cells.variance)

    @property
    def size(self) -> int:
        return len(self.units)

    def take(self, which: np.ndarray | slice) -> "WeightedPoints":
        return WeightedPoints(self.units[which], self.centre[which], self.variance[which])

    def with_hub(self) -> "WeightedPoints":
        origin = np.zeros_like(self.centre[:1])
        return WeightedPoints(
            np.r_[self.units, self.units.sum()], np.r_[self.centre, origin], np.r_[self.variance, inf]
        )


class Solution(NamedTuple):
    """Flows, and prices with row_price − column_price = cost on the arcs in use, ≤ cost elsewhere."""

    rows: WeightedPoints
    columns: WeightedPoints
    cap: float
    arcs: Arcs
    row_price: Floats
    column_price: Floats
    rivals: Indices  # (rows, few) the columns that came nearest to serving each row
    regions: int = 0  # if it was solved in this many, its prices only nearly suit its flows

    @classmethod
    def single(cls, row: WeightedPoints, column: WeightedPoints, cap: float) -> "Solution":
        """All the mass in one row and one column."""
        if cap < inf:
            row, column = row.with_hub(), column.with_hub()
        each = np.arange(row.size)
        price = arc_costs(row, column, each, each, cap)
        rivals = np.zeros((1, 1), np.int32)
        return cls(row, column, cap, Arcs(each, each, row.units), price, np.zeros(row.size), rivals)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns, hubs aside."""
        return self.rows.size - (self.cap < inf), self.columns.size - (self.cap < inf)

    def direct_arcs(self) -> Arcs:
        """The flows, with those through the hubs paired off."""
        if self.cap == inf:
            return self.arcs
        n, m = self.shape
        from_row, to_column = self.arcs.row < n, self.arcs.column < m
        into, out_of = self.arcs.take(from_row & ~to_column), self.arcs.take(~from_row & to_column)
        pairs = staircase(into.units, out_of.units)
        capped = Arcs(into.row[pairs.row], out_of.column[pairs.column], pairs.units)
        return Arcs.joined([self.arcs.take(from_row & to_column), capped])


def arc_costs(
    rows: WeightedPoints, columns: WeightedPoints, row: np.ndarray, column: np.ndarray, cap: float
) -> Floats:
    costs = np.empty(len(row))
    _arc_costs(rows, columns, row, column, float(cap), costs)
    return costs


@kernel
def _arc_costs(
    rows: WeightedPoints, columns: WeightedPoints, row: Ints, column: Ints, cap: float, costs: Floats
) -> None:
    for arc in range(len(costs)):
        square = 0.0
        for a in range(rows.centre.shape[1]):
            square += (rows.centre[row[arc], a] - columns.centre[column[arc], a]) ** 2
        costs[arc] = min(sqrt(square + rows.variance[row[arc]] + columns.variance[column[arc]]), cap)
