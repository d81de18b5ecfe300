"""The integrals of the potential f over a shape's elements and their facets.

f is dear, so it is taken as linear between the vertices, which the elements share. Only where an edge is long
is the *bulge*, f less that linear function, integrated at further nodes.
"""

from collections.abc import Callable
from math import factorial

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.geometry.measure import norms, volumes
from trimesh_emd.solve.gradients.elements import Elements
from trimesh_emd.solve.gradients.quadrature import NODES, batches, simplex_rule

# f bends over about the distance that mass travels. An edge is long beyond this many times that distance, or
# this many times the spacing of the nodes. By trial, against gradients at a much narrower gap.
LONG_BY_DISTANCE, LONG_BY_SPACING = 1.5, 4.0
# A simplex that is due fewer nodes than this gets only its centre.
SMALL = 2
# With given weights, the integrals' error is divided by the element's height. Below this share of the longest
# edge, or this many local units, the plan is the more exact.
THIN, TINY = 0.03, 1e-9


class Flux:
    """f on one shape. `travelled` is the plan's mean distance."""

    def __init__(
        self, elements: Elements, weighted: bool, potential: Callable[[Floats], Floats], travelled: float
    ) -> None:
        self._elements, self._weighted, self._potential = elements, weighted, potential
        self._dim = k = elements.simplices.shape[1] - 1
        self.values = potential(elements.points)
        self.applies: Bools = elements.size > 0
        if weighted:
            least_height = np.maximum(THIN * elements.longest, TINY)
            self.applies &= norms(elements.slopes).max(axis=1) * least_height < 1
        self._spacing = (elements.size.sum() / factorial(k) / NODES) ** (1 / k)
        # With given weights, all that counts is how f varies within an element, so no rule may be cut short.
        self._long = 0.0 if weighted else min(LONG_BY_DISTANCE * travelled, LONG_BY_SPACING * self._spacing)
        self._rows = np.flatnonzero(self.applies & (elements.longest > self._long))

    def excess(self) -> Floats:
        """Each element's mean of the linear function, less its level."""
        elements, rows = self._elements, self._rows
        wanted = NODES * np.maximum(elements.mass[rows], elements.size[rows] / (elements.size.sum() or 1))
        if self._weighted:
            excess = np.zeros(len(elements.mass))
            excess[rows] = -self._bulges(elements.simplices[rows], wanted).sum(axis=1)
            return excess
        # One level serves all, so among elements that are due less than a node, a few can stand for the rest.
        share = np.minimum(wanted, 1)
        chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(share)), prepend=0) + (share == 1))
        bulges = self._bulges(elements.simplices[rows[chosen]], wanted[chosen]).sum(axis=1)
        means = np.einsum("nc->n", self.values[elements.simplices]) / (self._dim + 1)
        level = (elements.mass * means).sum() + ((elements.mass[rows] / share)[chosen] * bulges).sum()
        return means - level

    def add_bulges(self, gradient: Floats) -> None:
        """At corner c: mass × Σ over facets j of −k ∇λ_j × the facet's mean of the bulge times λ_c."""
        elements, k = self._elements, self._dim
        if k == 1:  # facets are vertices
            return
        # Facet j lies opposite corner j. Its vertices are sorted, so that neighbours share one integral.
        others = np.array([np.delete(np.arange(k + 1), j) for j in range(k + 1)])
        vertices = np.sort(elements.simplices[self._rows][:, others].reshape(-1, k), axis=1)
        first, facet = _distinct_rows(vertices)
        corners = elements.points[vertices[first]]
        start, end = np.triu_indices(k, 1)
        long = np.flatnonzero(norms(corners[:, end] - corners[:, start]).max(axis=1) > self._long)
        wanted = np.minimum(volumes(corners[long]) / self._spacing ** (k - 1), NODES ** (1 - 1 / k))
        bulges = np.zeros((len(first), k))
        bulges[long] = self._bulges(vertices[first[long]], wanted)
        normals = -k * elements.mass[self._rows, None, None] * elements.slopes[self._rows]
        for a, normal in enumerate(normals.reshape(len(facet), gradient.shape[1]).T):
            pushes = np.bincount(facet, normal, len(first))[:, None] * bulges
            gradient[:, a] += np.bincount(vertices[first].ravel(), pushes.ravel(), len(gradient))

    def _bulges(self, simplices: Ints, wanted: Floats) -> Floats:
        """Each simplex's mean of the bulge times λ_c, for each corner c, from about this many nodes."""
        count, points = simplices.shape[1], self._elements.points
        means = np.empty(simplices.shape)

        def bulge(rows: Ints, rule: Floats) -> Floats:
            values = self._potential((rule @ points[simplices[rows]]).reshape(-1, points.shape[1]))
            linear = np.einsum("nc,qc->nq", self.values[simplices[rows]], rule)
            return values.reshape(linear.shape) - linear

        is_small = (wanted < SMALL) & (not self._weighted)
        small, large = np.flatnonzero(is_small), np.flatnonzero(~is_small)
        # The mean of a quadratic that is 0 at the corners is count / (count + 1) of its value at the centre.
        means[small] = bulge(small, np.full((1, count), 1 / count)) / (count + 1)
        for rows, nodes in batches(wanted[large]):
            rule = simplex_rule(count, nodes)
            means[large[rows]] = np.einsum("nq,qc->nc", bulge(large[rows], rule), rule) / len(rule)
        return means


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """One row of each kind, and each row's kind. `np.unique(axis=0)` sorts them as bytes, more slowly."""
    order, is_first = np.lexsort(rows.T), np.ones(len(rows), bool)
    is_first[1:] = np.diff(rows[order], axis=0).any(axis=1)
    kind = np.empty(len(rows), np.int64)
    kind[order] = np.cumsum(is_first) - 1
    return order[is_first], kind
