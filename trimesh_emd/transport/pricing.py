"""Finds the arcs worth offering to the simplex, without ever forming all of them."""

from math import inf, sqrt

import numpy as np

from trimesh_emd.arrays import Floats, Indices
from trimesh_emd.geometry.box_tree import BoxTree, axis_count, with_values
from trimesh_emd.geometry.descent import Descent, next_leaf
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.weighted_points import WeightedPoints


def cheapest_columns(
    tree: BoxTree,
    variance: Floats,
    price: Floats,
    rows: WeightedPoints,
    ceiling: Floats,
    width: int,
    workers: Workers,
) -> tuple[Floats, Indices]:
    """For each row, the `width` least values of cost + price, ascending, and their columns.

    `tree` holds the columns' centres. Where nothing beats the row's ceiling, the column is −1.
    """
    tree, variance = with_values(tree, price[:, None]), variance[tree.order]
    totals = np.repeat(ceiling[:, None], width, 1)
    found = np.full(totals.shape, -1, np.int32)
    workers.each(
        lambda a, b: _search(
            tree, variance, rows.centre[a:b], rows.variance[a:b], Descent.of(tree), totals[a:b], found[a:b]
        ),
        len(ceiling),
        1024,
    )
    return totals, np.append(tree.order, -1).astype(np.int32)[found]


def least_totals(
    tree: BoxTree,
    columns: WeightedPoints,
    price: Floats,
    rows: WeightedPoints,
    cap: float,
    workers: Workers,
    known: Floats | float = inf,
) -> Floats:
    """For each row, the least capped cost + price: the c-transform of the prices.

    Totals that are `known` to be on offer shorten the search.
    """
    ceiling = np.minimum(np.full(rows.size, price.min() + cap), known)
    return cheapest_columns(tree, columns.variance, price, rows, ceiling, 1, workers)[0][:, 0]


@kernel
def _search(
    tree: BoxTree,
    column_variance: Floats,
    centre: Floats,
    variance: Floats,
    descent: Descent,
    totals: Floats,
    columns: Indices,
) -> None:
    last = totals.shape[1] - 1
    for row in range(len(centre)):
        x, lift = centre[row], variance[row]
        level = -1
        while True:
            start, stop, level = next_leaf(tree, descent, level, x, lift, totals[row, last])
            if level < 0:
                break
            for column in range(start, stop):
                square = lift + column_variance[column]
                for a in range(axis_count(tree)):
                    square += (x[a] - tree.corners[column, 0, a]) ** 2
                total = sqrt(square) + tree.values[column, 0]
                if total < totals[row, last]:
                    slot = last
                    while slot and total < totals[row, slot - 1]:
                        totals[row, slot], columns[row, slot] = totals[row, slot - 1], columns[row, slot - 1]
                        slot -= 1
                    totals[row, slot], columns[row, slot] = total, np.int32(column)
