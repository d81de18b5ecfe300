"""The 1-Lipschitz function that proves the lower bound."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.box_tree import BoxTree, corner_count, with_values
from trimesh_emd.geometry.descent import Descent
from trimesh_emd.geometry.refraction import Refraction, least_term
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers


class Contact(NamedTuple):
    """For each query point: f, and the y at which the minimum is taken."""

    value: Floats
    cell: Ints  # in input order; −1 where the cap decides
    weights: Floats  # barycentric coordinates in that cell


class Envelope(NamedTuple):
    """f(x) = min over y in the cells of φ(y) + min(|x − y|, cap), for φ affine on each cell.

    Whatever φ is, f is 1-Lipschitz for the capped distance, and f ≤ φ on the cells.
    """

    tree: BoxTree
    ceiling: float  # the least φ plus the cap

    @classmethod
    def of(cls, tree: BoxTree, values: Floats, cap: float) -> "Envelope":
        return cls(with_values(tree, values), float(values.min() + cap))

    def contact(self, points: Floats, workers: Workers) -> Contact:
        tree, n = self.tree, len(points)
        value, cell, weights = np.empty(n), np.empty(n, np.int64), np.empty((n, tree.corners.shape[1]))
        workers.each(
            lambda a, b: _contacts(
                tree, self.ceiling, points[a:b], Descent.of(tree), Refraction.of(tree),
                value[a:b], cell[a:b], weights[a:b],
            ),
            n,
            1024,
        )  # fmt: skip
        return Contact(value, np.append(tree.order, -1)[cell], weights)

    def at(self, points: Floats, workers: Workers) -> Floats:
        return self.contact(points, workers).value


class Ramp(NamedTuple):
    """f(x) = direction · x, clipped to a band as wide as the cap. |direction| ≤ 1."""

    direction: Floats
    low: float
    high: float

    def at(self, points: Floats, workers: Workers) -> Floats:
        return np.clip(np.einsum("nd,d->n", points, self.direction), self.low, self.high)


@kernel
def _contacts(
    tree: BoxTree,
    ceiling: float,
    points: Floats,
    descent: Descent,
    work: Refraction,
    value: Floats,
    cell: Ints,
    weights: Floats,
) -> None:
    hint = -1
    for i in range(len(points)):
        value[i], hint = least_term(tree, points[i], ceiling, hint, descent, work)
        cell[i] = hint
        for c in range(corner_count(tree)):
            weights[i, c] = work.best_weights[c]
