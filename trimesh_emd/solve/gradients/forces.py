"""The derivative of each pair's cost, shared among the corners of the element that it starts in."""

from math import inf
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.solve.gradients.elements import TOUCHING, Elements, axis_count, corner_count, edge


class Cost(NamedTuple):
    """What a unit of mass pays to go from x to y: min(|x − y|, cap), in local units."""

    cap: float = inf
    is_l1: bool = False


UNCAPPED = Cost()


@kernel
def add_forces(
    elements: Elements, starts: Floats, ends: Floats, mass: Floats, rows: Ints, cost: Cost,
    direction: Floats, forces: Floats,
) -> float:  # fmt: skip
    """forces[row, c] += mass × the mean over a move's nodes of λ_c(x) ∇ₓ cost(x, y).

    `starts` and `ends` are (moves, nodes, d). Returns the sum of mass × |x − y| below the cap.
    """
    moves, nodes, d, travelled = len(starts), starts.shape[1], axis_count(elements), 0.0
    for move in range(moves):
        row = rows[move]
        origin = elements.simplices[row, 0]
        for node in range(nodes):
            square = 0.0
            for a in range(d):
                direction[a] = starts[move, node, a] - ends[move, node, a]
                square += direction[a] ** 2
            length = np.sqrt(square)
            if not TOUCHING < length < cost.cap:
                continue
            weight = mass[move] / nodes
            travelled += weight * length
            if cost.is_l1:
                for a in range(d):
                    direction[a] = np.sign(direction[a]) if abs(direction[a]) > TOUCHING else 0.0
            else:
                weight /= length
            rest = weight
            for c in range(1, corner_count(elements)):
                share = 0.0
                for a in range(d):
                    share += elements.slopes[row, c, a] * (starts[move, node, a] - elements.points[origin, a])
                rest -= weight * share
                for a in range(d):
                    forces[row, c, a] += weight * share * direction[a]
            for a in range(d):
                forces[row, 0, a] += rest * direction[a]
    return travelled


@kernel
def gather_forces(
    elements: Elements, forces: Floats, by_potential: Bools, values: Floats, excess: Floats,
    by_plan: Floats, gradient: Floats,
) -> None:  # fmt: skip
    """Add the forces on the corners to `by_plan` at their points, and to `gradient`.

    There, in the elements marked `by_potential`, their part along the element gives way to

        mass × (∇f / (k + 1) + excess × ∇λ_c),

    for the f that is linear between its `values` at the points.
    """
    d, count, slopes = axis_count(elements), corner_count(elements), elements.slopes
    for row in range(len(forces)):
        mass, at_origin = elements.mass[row], values[elements.simplices[row, 0]]
        for c in range(count):
            point = elements.simplices[row, c]
            for a in range(d):
                by_plan[point, a] += forces[row, c, a]
                gradient[point, a] += forces[row, c, a]
            if not by_potential[row]:
                continue
            for a in range(d):
                gradient[point, a] += mass * excess[row] * slopes[row, c, a]
            for j in range(1, count):
                along, rise = 0.0, mass * (values[elements.simplices[row, j]] - at_origin) / count
                for a in range(d):
                    along += forces[row, c, a] * slopes[row, j, a]
                for a in range(d):
                    gradient[point, a] += rise * slopes[row, j, a] - along * edge(elements, row, 0, j, a)
