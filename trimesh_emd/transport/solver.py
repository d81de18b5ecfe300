"""Optimal transport between two sets of points, resumed from the solution between coarser ones.

The coarse flows and prices are handed down to the children. A few thousand points are then solved whole. More
get one pass region by region, which is enough to refine from. Before a proof it is *tightened* by further
passes, over ever larger regions.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from trimesh_emd.arrays import Ints
from trimesh_emd.geometry.box_tree import BoxTree, build_tree
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import Arcs, hand_down
from trimesh_emd.transport.column_generation import optimised
from trimesh_emd.transport.pricing import least_totals
from trimesh_emd.transport.regions import improved_by_region
from trimesh_emd.transport.weighted_points import Solution, WeightedPoints, arc_costs

# All of these were set by trial on the benchmarks.
# A region has about this many rows and columns. Its basis then fits the cache, and its borders are few.
REGION_ROWS, REGION_COLUMNS = 4000, 1000
# A small problem has up to this many regions of the smaller sizes, so that it too keeps several threads busy.
FEW_REGIONS, SMALL_ROWS, SMALL_COLUMNS = 6, 1200, 400
# The fewest regions that pay, and how many times larger they are in each further pass.
LEAST_REGIONS, REGION_GROWTH = 4, 2
# Reconciling the prices is quicker than a pass, so it is done unless this many times the slack would do.
STRICTNESS = 1.5
# Solving more rows than this whole takes minutes, so their passes end when one gains less than this share.
MANY_ROWS, LEAST_GAIN = 200_000, 0.1
# The share of the way down that a row's price goes, and every how many arcs the slack is looked at.
LOWERED, SLACK_STRIDE = 0.6, 31


def solve_finer(
    coarse: Solution,
    rows: WeightedPoints,
    row_parent: Ints,
    columns: WeightedPoints,
    column_parent: Ints,
    tolerance: float,
    workers: Workers,
) -> Solution:
    """Solve between the children of a solution's points.

    The result is within about `tolerance` of the optimum per unit of mass, unless it has `regions`. With a
    tolerance of 0 it has none.
    """
    solution = _handed_down(coarse, rows, row_parent, columns, column_parent)
    count = min(rows.size // REGION_ROWS, columns.size // REGION_COLUMNS)
    if tolerance:
        count = max(count, min(rows.size // SMALL_ROWS, columns.size // SMALL_COLUMNS, FEW_REGIONS))
    solution = _improved(solution, count, tolerance, workers)
    return solution if tolerance or not solution.regions else _improved(solution, 1, tolerance, workers)


def tightened(
    solution: Solution, is_enough: Callable[[float], bool], tolerance: float, workers: Workers
) -> Solution:
    """With no `regions`: its slack is enough, or more passes would gain little, or it was solved whole."""
    if not solution.regions:
        return solution
    tree, before = build_tree(solution.columns.centre[: solution.shape[1], None]), inf
    while solution.regions and not is_enough(STRICTNESS * _slack(solution, tree, workers)):
        solution = _reconciled(solution, tree, workers)
        slack = _slack(solution, tree, workers)
        if is_enough(slack) or (solution.shape[0] > MANY_ROWS and slack > (1 - LEAST_GAIN) * before):
            break
        solution, before = _improved(solution, solution.regions // REGION_GROWTH, tolerance, workers), slack
    return solution._replace(regions=0)


def _improved(start: Solution, count: int, tolerance: float, workers: Workers) -> Solution:
    if count >= LEAST_REGIONS:
        return improved_by_region(start, count, tolerance, workers)
    return optimised(start, tolerance, workers)[0]


def _reconciled(solution: Solution, tree: BoxTree, workers: Workers) -> Solution:
    """Where regions disagree, a few cheap columns undercut many others. This lets them meet.

    Each row's price goes part of the way down to its least cost plus price. Each column's is then the highest
    that would tempt a row.
    """
    (n, m), cap = solution.shape, solution.cap
    rows, columns = solution.rows.take(slice(n)), solution.columns.take(slice(m))
    least, row_tree = workers.both(
        lambda: least_totals(
            tree, columns, solution.column_price[:m], rows, cap, workers, solution.row_price[:n]
        ),
        lambda: build_tree(rows.centre[:, None]),
    )
    row_price = solution.row_price[:n] + LOWERED * (least - solution.row_price[:n])
    price = -least_totals(row_tree, rows, -row_price, columns, cap, workers)
    if cap < inf:
        row_price, price = np.r_[row_price, price.min() + cap], np.r_[price, price.min()]
    return solution._replace(row_price=row_price, column_price=price)


def _slack(solution: Solution, tree: BoxTree, workers: Workers) -> float:
    """About how far the flows' cost is above what the columns' prices prove, per unit of mass."""
    (n, m), rows, columns, cap = solution.shape, solution.rows, solution.columns, solution.cap
    arcs, price = solution.direct_arcs(), solution.column_price[:m]
    arcs = arcs.take(np.arange(0, len(arcs.row), SLACK_STRIDE))
    least = least_totals(tree, columns, price, rows.take(arcs.row), cap, workers)
    paid = arc_costs(rows, columns, arcs.row, arcs.column, cap) + price[arcs.column]
    return SLACK_STRIDE * float((arcs.units * (paid - least)).sum() / rows.units[:n].sum())


def _handed_down(
    coarse: Solution, rows: WeightedPoints, row_parent: Ints, columns: WeightedPoints, column_parent: Ints
) -> Solution:
    """Flows between the children, and the columns' prices. The rest is still the parents'."""
    cap = coarse.cap
    if cap < inf:
        rows, row_parent = rows.with_hub(), np.r_[row_parent, coarse.rows.size - 1]
        columns, column_parent = columns.with_hub(), np.r_[column_parent, coarse.columns.size - 1]
    arcs = _inherit(coarse.arcs.transposed(), columns, column_parent, coarse.rows, cap).transposed()
    price = np.full(columns.size, -inf)
    worth = coarse.row_price[arcs.row] - arc_costs(coarse.rows, columns, arcs.row, arcs.column, cap)
    np.maximum.at(price, arcs.column, worth)
    arcs = _inherit(arcs, rows, row_parent, columns, cap)
    return coarse._replace(rows=rows, columns=columns, arcs=arcs, column_price=price)


def _inherit(
    arcs: Arcs, children: WeightedPoints, parent: Ints, partners: WeightedPoints, cap: float
) -> Arcs:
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
