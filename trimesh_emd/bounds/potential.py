"""The 1-Lipschitz function that proves the lower bound."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.box_tree import BoxTree, with_values
from trimesh_emd.geometry.closest import least_terms
from trimesh_emd.runtime.workers import Workers


class Contact(NamedTuple):
    """For each query point: f, and the y at which the minimum is taken."""

    value: Floats
    cell: Ints  # in input order; −1 where the cap decides
    weights: Floats  # barycentric coordinates in that cell


class CTransform(NamedTuple):
    """f(x) = min over y in the cells of φ(y) + min(|x − y|, cap), for φ affine on each cell.

    This is the c-transform of Kantorovich duality (Peyré and Cuturi, Computational Optimal Transport).
    Whatever φ is, f is 1-Lipschitz for the capped distance, and f ≤ φ on the cells.
    """

    tree: BoxTree
    ceiling: float  # the least φ plus the cap

    @classmethod
    def of(cls, tree: BoxTree, values: Floats, cap: float) -> "CTransform":
        return cls(with_values(tree, values), float(values.min() + cap))

    def mean_of_phi(self, mass: Floats) -> float:
        """Over the cells, given their masses in input order."""
        return float((mass[self.tree.order] * self.tree.values.mean(axis=1)).sum())

    def contact(self, points: Floats, workers: Workers) -> Contact:
        return Contact(*least_terms(self.tree, self.ceiling, points, workers))

    def at(self, points: Floats, workers: Workers) -> Floats:
        return self.contact(points, workers).value


class LinearPotential(NamedTuple):
    """f(x) = direction · x, clipped to a band as wide as the cap. |direction| ≤ 1."""

    direction: Floats
    low: float
    high: float

    def at(self, points: Floats, workers: Workers) -> Floats:
        return np.clip(np.einsum("nd,d->n", points, self.direction), self.low, self.high)
