"""Optimal transport between two sets of points, from any flows and a guess at the prices.

The flows are the first basis, and the prices choose the first arcs to offer. The simplex and a search for
arcs that it was not offered then take turns, as in Schmitzer's sparse multiscale algorithm for dense optimal
transport (2016).
"""

from math import inf

import numpy as np

from trimesh_emd.arrays import Floats, Indices, Ints
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.network_simplex import Basis, CandidateLists, Simplex
from trimesh_emd.transport.pricing import cheapest_columns
from trimesh_emd.transport.weighted_points import Solution, arc_costs

# Reduced costs above minus this are rounding; coordinates are at most 1.
EXACT = 2e-13
# Every so many rows are looked at first, if that gives this many. A prime, to miss the kd order's periods.
SAMPLE_STRIDE, LEAST_SAMPLE = 11, 256
# Candidate arcs for each row; fewer where each column serves this many rows. By trial.
CANDIDATES, FEW_CANDIDATES, MANY_ROWS = 6, 4, 3


def optimised(start: Solution, tolerance: float, workers: Workers) -> tuple[Solution, Basis]:
    """To about `tolerance` per unit of mass. Of `start`, only the flows and the columns' prices are used."""
    rows, columns, cap, arcs = start.rows, start.columns, start.cap, start.arcs
    n, m = start.shape
    tree = build_tree(columns.centre[:m, None])
    variance, share = columns.variance[:m], rows.units[:n] / rows.units[:n].sum()
    width = min(m, CANDIDATES if n < MANY_ROWS * m else FEW_CANDIDATES)

    def candidates_for(which: Ints, price: Floats) -> CandidateLists:
        totals, found = cheapest_columns(
            tree, variance, price[:m], rows.take(which), np.full(len(which), inf), width, workers
        )
        return CandidateLists(which.astype(np.int32), found + np.int32(rows.size), totals - price[found])

    candidates = candidates_for(np.arange(n), start.column_price)
    rivals = candidates.column - np.int32(rows.size)
    row_price = candidates.cost[:, 0] + start.column_price[rivals[:, 0]]
    if cap < inf:
        row_price = np.minimum(np.r_[row_price, inf], start.column_price.min() + cap)
        candidates = _widened(candidates, n, m, cap).with_hub_row(n, n + 1, m, cap)
    simplex = Simplex(arcs, arc_costs(rows, columns, arcs.row, arcs.column, cap), row_price, columns.size)

    while True:
        simplex.optimise(candidates, max(tolerance, EXACT), workers)
        row_price, column_price = simplex.prices()
        # A sample of the rows often shows that the rest need not be looked at.
        for stride in (SAMPLE_STRIDE, 1) if tolerance and n > LEAST_SAMPLE * SAMPLE_STRIDE else (1,):
            which = np.arange(0, n, stride)
            ceiling = row_price[which] - max(tolerance, 2 * EXACT)
            totals, found = cheapest_columns(
                tree, variance, column_price[:m], rows.take(which), ceiling, 1, workers
            )
            beaten = found[:, 0] >= 0
            late = which[beaten]
            if stride * (share[late] * (row_price[late] - totals[beaten, 0])).sum() <= tolerance:
                flows = simplex.basis.arcs()
                return Solution(rows, columns, cap, flows, row_price, column_price, rivals), simplex.basis
        more = candidates_for(late, column_price)
        candidates = candidates.joined(_widened(more, n, m, cap) if cap < inf else more)


def _widened(candidates: CandidateLists, n: int, m: int, cap: float) -> CandidateLists:
    """Each list with one more arc, to the hub column."""
    hub: Indices = np.full((len(candidates.row), 1), n + 1 + m, np.int32)
    return CandidateLists(
        candidates.row,
        np.hstack([candidates.column, hub]),
        np.hstack([candidates.cost, np.full(hub.shape, cap)]),
    )
