"""Improves flows region by region, side by side, and joins the regions' prices.

A pivot walks round a cycle of the basis, and a large basis has long cycles that fit no cache. But after a
refinement most of what is wrong is local. Each region of rows keeps the mass that it sends to each column,
which makes it a small problem of its own, and any solution of it leaves the whole feasible. Regions are drawn
anew each time, so no border lasts. This is domain decomposition (Bonafini and Schmitzer, 2021).
"""

from math import inf

import numpy as np
from scipy.spatial import cKDTree

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.grouping import grouped
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import Arcs
from trimesh_emd.transport.column_generation import FEW_CANDIDATES, optimised
from trimesh_emd.transport.stitching import Quotes, stitched
from trimesh_emd.transport.weighted_points import Solution, arc_costs

# Runs of this many points go to one region together, and so many runs are placed at a time. Arbitrary.
RUN, SLICE = 4, 16_384


def improved_by_region(start: Solution, count: int, tolerance: float, workers: Workers) -> Solution:
    """Flows that cost no more, which may have cycles, and prices that nearly suit them.

    Neighbouring rows must be close in space, and so must neighbouring columns.
    """
    rows, columns, cap = start.rows, start.columns, start.cap
    n, m = start.shape
    arcs, region = _by_region(start, count, workers)
    order, starts = grouped(region, count)
    largest_first = [i for i in np.argsort(-np.diff(starts), kind="stable") if starts[i] < starts[i + 1]]
    flows: dict[int, Arcs] = {}
    quotes: dict[int, Quotes] = {}
    rivals = np.zeros((n, FEW_CANDIDATES), np.int32)

    def solve(turn: int, _: int) -> None:
        index = largest_first[turn]
        own = flows[index] = arcs.take(order[starts[index] : starts[index + 1]])
        if own.row.min() == n or own.column.min() == m:
            return  # all is capped, and there is nothing else to choose
        local, row, column = _restricted(start, own)
        found, basis = optimised(local, tolerance, workers)
        rivals[row[row < n]] = column[found.rivals.take(np.arange(FEW_CANDIDATES), 1, mode="clip")]
        flows[index] = Arcs(row[found.arcs.row], column[found.arcs.column], found.arcs.units)
        quotes[index] = Quotes.of(found, column, basis.anchors_of_columns())

    workers.each(solve, len(largest_first), 1)
    arcs = Arcs.joined(flows[index] for index in sorted(flows))
    price = stitched([quotes[index] for index in sorted(quotes)], start.column_price, cap < inf, workers)
    if cap < inf:
        arcs = _with_hubs_linked(arcs.take((arcs.row < n) | (arcs.column < m)), n, m)
    row_price = np.full(rows.size, inf)
    np.minimum.at(
        row_price, arcs.row, arc_costs(rows, columns, arcs.row, arcs.column, cap) + price[arcs.column]
    )
    return Solution(rows, columns, cap, arcs, row_price, price, rivals, count)


def _by_region(solution: Solution, count: int, workers: Workers) -> tuple[Arcs, Ints]:
    """The flows, and each one's region: that of the seed nearest to its row. Seeds are random rows.

    Under a cap, a column's capped mass is on offer to the region that it lies in. Nothing flows between the
    hubs.
    """
    (n, m), rows, columns, arcs = solution.shape, solution.rows, solution.columns, solution.arcs
    picks = (np.arange(count) + np.random.default_rng([n, count]).random(count)) * (n / count)
    seeds = cKDTree(rows.centre[np.minimum(picks.astype(np.int64), n - 1)])
    of_row = _nearest(seeds, rows.centre[:n], workers)
    if solution.cap == inf:
        return arcs, of_row[arcs.row]
    is_capped = arc_costs(rows, columns, arcs.row, arcs.column, solution.cap) >= solution.cap
    direct, capped = arcs.take(~is_capped), arcs.take(is_capped)
    (row, sent), (column, taken) = (
        _totals(capped.row, capped.units, n),
        _totals(capped.column, capped.units, m),
    )
    from_rows = Arcs.joined([direct, Arcs(row, np.full(len(row), m), sent)])
    of_column = _nearest(seeds, columns.centre[:m], workers)[column]
    from_hub = Arcs(np.full(len(column), n), column, taken)
    return Arcs.joined([from_rows, from_hub]), np.r_[of_row[from_rows.row], of_column]


def _nearest(seeds: cKDTree, centres: Floats, workers: Workers) -> Ints:
    heads = centres[::RUN]
    nearest = np.empty(len(heads), np.int64)
    workers.each(lambda a, b: np.copyto(nearest[a:b], seeds.query(heads[a:b])[1]), len(heads), SLICE)
    return np.repeat(nearest, RUN)[: len(centres)]


def _totals(ends: Ints, units: Ints, hub: int) -> tuple[Ints, Ints]:
    """The ends other than the hub that have units, and how many."""
    totals = np.zeros(hub + 1, np.int64)
    np.add.at(totals, ends, units)
    held = np.flatnonzero(totals[:hub])
    return held, totals[held]


def _restricted(whole: Solution, arcs: Arcs) -> tuple[Solution, Ints, Ints]:
    """The problem of these flows alone, and its rows and columns in the whole."""
    if whole.cap < inf:
        # The hubs hold enough for any choice. Only the other flows are taken over afterwards.
        arcs = Arcs.joined([arcs, Arcs(*np.array([[*whole.shape, arcs.units.sum()]]).T)])
    (row, local_row), (column, local_column) = (np.unique(ends, return_inverse=True) for ends in arcs[:2])
    local = whole._replace(
        rows=whole.rows.take(row),
        columns=whole.columns.take(column),
        arcs=Arcs(local_row, local_column, arcs.units),
        column_price=whole.column_price[column],
    )
    return local, row, column


def _with_hubs_linked(arcs: Arcs, hub_row: int, hub_column: int) -> Arcs:
    """With one arc from the hub to each column that it serves. Between the hubs goes what passes neither."""
    from_hub = arcs.row == hub_row
    column, units = _totals(arcs.column[from_hub], arcs.units[from_hub], hub_column)
    direct = arcs.units[~from_hub & (arcs.column < hub_column)].sum()
    served = Arcs(np.full(len(column) + 1, hub_row), np.r_[column, hub_column], np.r_[units, direct])
    return Arcs.joined([arcs.take(~from_hub), served.take(served.units > 0)])
