"""Optimal transport between two sets of blobs, resumed from the solution between coarser ones.

The coarse flows, handed down to the children, are the first basis. The coarse prices choose the
first arcs to offer. The simplex and a search for arcs that it was not offered then take turns.
"""

from math import inf

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.box_tree import BoxTree
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import Arcs, hand_down
from trimesh_emd.transport.blobs import Blobs, Solution, arc_costs
from trimesh_emd.transport.network_simplex import OPTIMAL, Basis, Offers, improve, lay_tour, plant
from trimesh_emd.transport.pricing import cheapest_columns
from trimesh_emd.transport.tour import Tour

# Reduced costs above minus this are rounding; coordinates are at most 1.
EXACT = 2e-13
# The simplex returns to Python, and so to the clock and Ctrl-C, after this many steps.
SLICE_EFFORT = 20_000_000
SAMPLE_STRIDE = 11


def solve_finer(
    coarse: Solution,
    rows: Blobs,
    row_parent: Ints,
    columns: Blobs,
    column_parent: Ints,
    tree: BoxTree,
    tolerance: float,
    workers: Workers,
) -> Solution:
    """Solve between the children of a solution's blobs, to about `tolerance` per unit of mass.

    `tree` holds the columns' centres.
    """
    n, m, cap = rows.size, columns.size, coarse.cap
    spread, share = columns.spread, rows.units / rows.units.sum()
    if cap < inf:
        rows, row_parent = rows.with_hub(), np.r_[row_parent, coarse.rows.size - 1]
        columns, column_parent = columns.with_hub(), np.r_[column_parent, coarse.columns.size - 1]
    width = min(m, 8 if n < 3 * m else 4)

    def offers_to(which: Ints, price: Floats) -> Offers:
        totals, found = cheapest_columns(
            tree, spread, price[:m], rows.take(which), np.full(len(which), inf), width, workers
        )
        return Offers(which.astype(np.int32), found + np.int32(rows.size), totals - price[found])

    arcs = _inherit(coarse.arcs.transposed(), columns, column_parent, coarse.rows, cap).transposed()
    column_price = np.full(columns.size, -inf)
    worth = coarse.row_price[arcs.row] - arc_costs(coarse.rows, columns, arcs.row, arcs.column, cap)
    np.maximum.at(column_price, arcs.column, worth)
    arcs = _inherit(arcs, rows, row_parent, columns, cap)

    offers = offers_to(np.arange(n), column_price)
    rivals = offers.column - np.int32(rows.size)
    row_price = offers.cost[:, 0] + column_price[rivals[:, 0]]
    if cap < inf:
        row_price = np.minimum(np.r_[row_price, inf], column_price.min() + cap)
        offers = _with_hub_arcs(offers, n, m, cap)
    basis = plant(arcs, arc_costs(rows, columns, arcs.row, arcs.column, cap), row_price, columns.size)
    tour = Tour.allocate(3 * len(basis.parent), 3 * (columns.size + 1 + min(rows.size, 2 * columns.size)))

    while True:
        _optimise(basis, tour, offers, max(tolerance, EXACT), workers)
        column_price = tour.base[rows.size : rows.size + columns.size].copy()
        row_price = basis.cost[: rows.size] + tour.base[basis.parent[: rows.size]]
        # A sample of the rows often shows that the rest need not be looked at.
        for stride in (SAMPLE_STRIDE, 1) if tolerance and n > 256 * SAMPLE_STRIDE else (1,):
            which = np.arange(0, n, stride)
            ceiling = row_price[which] - max(tolerance, 2 * EXACT)
            totals, found = cheapest_columns(
                tree, spread, column_price[:m], rows.take(which), ceiling, 1, workers
            )
            beaten = found[:, 0] >= 0
            late = which[beaten]
            if stride * (share[late] * (row_price[late] - totals[beaten, 0])).sum() <= tolerance:
                return Solution(rows, columns, cap, basis.arcs(), row_price, column_price, rivals)
        more = offers_to(late, column_price)
        offers = offers.joined(_widened(more, n, m, cap) if cap < inf else more)


def _optimise(basis: Basis, tour: Tour, offers: Offers, tolerance: float, workers: Workers) -> None:
    cursor, block = 0, max(int(len(offers.row) ** 0.5 / 16), 1)
    lay_tour(basis, tour)
    while cursor != OPTIMAL:
        workers.check_clock()
        cursor = improve(basis, tour, offers, cursor, block, tolerance, SLICE_EFFORT)
        lay_tour(basis, tour)


def _inherit(arcs: Arcs, children: Blobs, parent: Ints, partners: Blobs, cap: float) -> Arcs:
    """Hand each row's arcs to its children, the nearer partners to each."""
    count = np.bincount(parent)
    if len(count) == len(parent):
        return arcs
    last = np.cumsum(count) - 1
    first = last - count + 1
    preference = np.zeros(len(arcs.row))
    shared = np.flatnonzero(np.bincount(arcs.row)[arcs.row] > 1)
    row, partner = arcs.row[shared], arcs.column[shared]
    preference[shared] = arc_costs(children, partners, first[row], partner, cap)
    preference[shared] -= arc_costs(children, partners, last[row], partner, cap)
    return hand_down(arcs, children.units, preference)


def _widened(offers: Offers, n: int, m: int, cap: float) -> Offers:
    """Each list with one more arc, to the hub column."""
    hub: Indices = np.full((len(offers.row), 1), n + 1 + m, np.int32)
    return Offers(
        offers.row, np.hstack([offers.column, hub]), np.hstack([offers.cost, np.full(hub.shape, cap)])
    )


def _with_hub_arcs(offers: Offers, n: int, m: int, cap: float) -> Offers:
    width = offers.column.shape[1]
    every_column = np.resize(np.arange(n + 1, n + 1 + m, dtype=np.int32), (-(-m // width), width))
    from_hub = Offers(np.full(len(every_column), n, np.int32), every_column, np.full(every_column.shape, cap))
    return _widened(offers.joined(from_hub), n, m, cap)
