"""Continuous piecewise-linear functions on welded cells."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.cells import Cells, weld
from trimesh_emd.geometry.measure import barycentric_gradients, moments

# Slivers thinner than this share of their length count as no stiffer, to keep systems solvable.
THINNEST = 1e-3


def within_parents(
    gradients: Floats, corners: Floats, vertices: Floats, simplices: Ints, parent: Ints
) -> tuple[Ints, Floats]:
    """For each vertex of a subdivision, a coarse cell that holds it and its barycentric coordinates there."""
    cell = np.empty(len(vertices), np.int64)
    cell[simplices] = parent[:, None]
    weights = np.einsum("ncd,nd->nc", gradients[cell], vertices - corners[cell, 0])
    weights[:, 0] += 1
    return cell, weights


class HatMesh:
    """Cells with shared vertices. A function is given by its values at the vertices."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.vertices, self.simplices = weld(cells.corners)
        _, count, d = cells.corners.shape
        self.gradients = barycentric_gradients(cells.corners)
        length = np.sqrt(count * (count + 1) * moments(cells.corners)[1])
        self.cell_size = float((cells.mass * length).sum())
        steepness = length * np.sqrt(np.einsum("ncd,ncd->n", self.gradients, self.gradients))
        self.gradients /= np.maximum(THINNEST * steepness, 1.0)[:, None, None]
        self._mean = self.hats(np.arange(cells.size), np.full(self.simplices.shape, 1 / count))
        self._gradient = self.hats(np.repeat(np.arange(cells.size), d), self.gradients.swapaxes(1, 2))
        self.vertex_mass = self.share_out(cells.mass)

    def hats(self, cell: Ints, weights: Floats) -> csr_array:
        """The matrix whose row i weighs the vertices of cell[i] by weights[i]."""
        starts = np.arange(len(cell) + 1, dtype=np.int32) * self.simplices.shape[1]
        columns = self.simplices.astype(np.int32).take(cell, 0).ravel()
        return csr_array((weights.ravel(), columns, starts), (len(cell), len(self.vertices)))

    def connected_parts(self) -> Ints:
        """A label for each vertex."""
        return connected_components(self._mean.T @ self._mean, directed=False)[1]

    def on_cells(self, vertex_values: Floats) -> Floats:
        return self._mean @ vertex_values

    def on_vertices(self, cell_values: Floats) -> Floats:
        """The mean over the cells around each vertex, by mass."""
        return (self.share_out((cell_values.T * self.cells.mass).T).T / self.vertex_mass).T

    def share_out(self, cell_amounts: Floats) -> Floats:
        """Each cell's amount, divided equally among its vertices."""
        return self._mean.T @ cell_amounts

    def gradient(self, vertex_values: Floats) -> Floats:
        return (self._gradient @ vertex_values).reshape(self.cells.size, -1)

    def outflow(self, displacement: Floats) -> Floats:
        """The mass that each vertex loses when each cell's mass is displaced."""
        return -(self._gradient.T @ (displacement * self.cells.mass[:, None]).ravel())

    def stiffness(self, conductance: Floats) -> csr_array:
        """The matrix that takes p to `outflow`(−conductance · ∇p)."""
        weights = np.repeat(conductance * self.cells.mass, self.vertices.shape[1])
        return csr_array(self._gradient.T @ (diags_array(weights) @ self._gradient))
