"""Estimates of what each cell's extent adds to the gap. They steer refinement and enter no bound."""

from math import exp, sqrt

import numpy as np

from trimesh_emd.arrays import Floats, Indices
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.weighted_points import Solution, WeightedPoints

# A border this many standard deviations away loses nothing.
FAR = 4
# A few milliseconds of rows.
SLICE = 8192


def border_losses(solution: Solution, dim: int, workers: Workers) -> Floats:
    """For each row, the loss per unit of mass from lying across the border between two columns.

    Over the row, the difference between two columns' totals is taken to be normally distributed.
    """
    n, m = solution.shape
    losses = np.zeros(n)
    ceiling = float(solution.column_price[:m].min() + solution.cap)
    rows, columns, price, rivals = solution.rows, solution.columns, solution.column_price, solution.rivals
    workers.each(
        lambda a, b: _border_losses(
            rows.take(slice(a, b)), columns, price, rivals[a:b], ceiling, max(dim, 1), losses[a:b]
        ),
        n,
        SLICE,
    )
    return losses


@step
def _normal_excess(z: float) -> float:
    """A fit to the mean of max(Z − z, 0) for a standard normal Z and z ≥ 0."""
    return 0.4 * exp(-1.25 * z - 0.3 * z * z)


@kernel
def _border_losses(
    rows: WeightedPoints,
    columns: WeightedPoints,
    price: Floats,
    rivals: Indices,
    ceiling: float,
    dim: int,
    losses: Floats,
) -> None:
    for row in range(len(losses)):
        least, leader, leader_cost = np.inf, 0, 0.0
        for second_pass in range(2):
            for column in rivals[row]:
                square = rows.variance[row] + columns.variance[column] + 1e-300
                for a in range(rows.centre.shape[1]):
                    square += (rows.centre[row, a] - columns.centre[column, a]) ** 2
                cost = sqrt(square)
                if not second_pass:
                    if cost + price[column] < least:
                        least, leader, leader_cost = cost + price[column], column, cost
                    continue
                turn = 1.0  # against the cap, whose gradient is 0
                margin = abs(ceiling - least)
                if column != leader:
                    turn, margin = 0.0, cost + price[column] - min(least, ceiling)
                    for a in range(rows.centre.shape[1]):
                        own = (rows.centre[row, a] - columns.centre[column, a]) / cost
                        turn += (own - (rows.centre[row, a] - columns.centre[leader, a]) / leader_cost) ** 2
                deviation = sqrt(turn * rows.variance[row] / dim)
                if margin < FAR * deviation:
                    z = margin / deviation
                    losses[row] = max(losses[row], deviation * _normal_excess(z))
