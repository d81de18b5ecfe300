"""Estimates of what each blob's extent adds to the gap. They steer refinement and enter no bound."""

from math import exp, sqrt

import numpy as np

from trimesh_emd.arrays import Floats, Indices
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.transport.blobs import Blobs, Solution


def border_losses(solution: Solution, dim: int) -> Floats:
    """For each row, the loss per unit of mass from lying across the border between two columns.

    Over the row, the difference between two columns' totals is taken to be normally distributed.
    """
    n, m = solution.shape
    losses = np.zeros(n)
    ceiling = float(solution.column_price[:m].min() + solution.cap)
    _border_losses(
        solution.rows, solution.columns, solution.column_price, solution.rivals, ceiling, max(dim, 1), losses
    )
    return losses


@kernel
def _border_losses(
    rows: Blobs, columns: Blobs, price: Floats, rivals: Indices, ceiling: float, dim: int, losses: Floats
) -> None:
    for row in range(len(losses)):
        least, leader, leader_cost = np.inf, 0, 0.0
        for second_pass in range(2):
            for column in rivals[row]:
                square = rows.spread[row] + columns.spread[column] + 1e-300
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
                deviation = sqrt(turn * rows.spread[row] / dim)
                if margin < 4 * deviation:
                    z = margin / deviation
                    losses[row] = max(losses[row], 0.4 * deviation * exp(-1.25 * z - 0.3 * z * z))
