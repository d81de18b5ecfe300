"""One Gauss-Newton step on the model of `model.py`, over the mesh's vertices.

A move δ changes each sample's height by Jδ and the surplus by Sδ. With W the samples' weights, K the matrix
from pressure to surplus, and D a damping, the step solves

    (Jᵀ W J + D + Sᵀ K⁻¹ S) δ = Jᵀ W h − Sᵀ pressure

by conjugate gradients, which need only products with these matrices, and one scalar solve each.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.decimate.model import Estimate, FaceGeometry
from trimesh_emd.decimate.projection import Landing
from trimesh_emd.geometry.diffusion import conjugate_gradients
from trimesh_emd.geometry.vectors import along, dot, length, row, times
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

# The model itself holds only roughly over a step, so a rough solution does as well. By trial.
MAX_ITERATIONS, TOLERANCE = 40, 0.05
# Below this distance, the direction of an offset is rounding.
TOUCHING = 1e-12


class Heights(NamedTuple):
    """Jᵀ W J and Jᵀ W h."""

    blocks: (
        Floats  # (faces, 6, 6) for each pair of corners and each pair of axes, both in the order of `PAIR`
    )
    pull: Floats  # (vertices, 3)

    @classmethod
    def zero(cls, geometry: FaceGeometry) -> "Heights":
        return cls(np.zeros((len(geometry.faces), 6, 6)), np.zeros((len(geometry.vertex_mass), 3)))

    def add(self, geometry: FaceGeometry, landing: Landing, stiffness: Floats, force: Floats) -> None:
        """Samples that pull the mesh along their offsets with this force, which falls at this rate."""
        _add_samples(geometry, landing, stiffness, force, self)


PAIR = ((0, 1, 2), (1, 3, 4), (2, 4, 5))


def solve_step(
    geometry: FaceGeometry, estimate: Estimate, heights: Heights, damping: Floats, workers: Workers
) -> Floats:
    """The move of each vertex. `damping` has a 3 × 3 block for each."""
    own, shape = geometry.vertex_mass, heights.pull.shape

    def surplus_change(move: Floats) -> Floats:
        change = np.zeros(len(own))
        _add_surplus(geometry, move, change)
        return change - own * change.sum()  # the mesh's mass stays 1

    def pressure_force(pressure: Floats) -> Floats:
        force = np.zeros(shape)
        _add_force(geometry, pressure - (own * pressure).sum(), force)
        return force

    def product(move: Floats) -> Floats:
        result = np.einsum("vij,vj->vi", damping, move) + pressure_force(
            estimate.solver.roughly(surplus_change(move))
        )
        _add_product(geometry.faces, heights.blocks, move, result)
        return result

    inverse = np.linalg.inv(_diagonal_blocks(geometry, estimate, heights) + damping)
    return conjugate_gradients(
        product,
        lambda residual: np.einsum("vij,vj->vi", inverse, residual),
        heights.pull - pressure_force(estimate.pressure),
        MAX_ITERATIONS,
        TOLERANCE,
        workers,
    )


def _diagonal_blocks(geometry: FaceGeometry, estimate: Estimate, heights: Heights) -> Floats:
    """Of Jᵀ W J; and roughly of Sᵀ K⁻¹ S, as if a vertex changed only its own surplus."""
    corners, count = geometry.faces.ravel(), len(geometry.vertex_mass)
    entries = heights.blocks[:, np.diagonal(PAIR)].reshape(-1, 6)
    blocks = np.column_stack([np.bincount(corners, column, count) for column in entries.T])[:, np.array(PAIR)]
    growth = (geometry.mass[:, None, None] * geometry.hats).reshape(-1, 3)
    growth = np.column_stack([np.bincount(corners, column, count) for column in growth.T])
    return blocks + growth[:, :, None] * growth[:, None] / estimate.diagonal[:, None, None]


@kernel
def _add_samples(
    geometry: FaceGeometry, landing: Landing, stiffness: Floats, force: Floats, heights: Heights
) -> None:
    for i in range(len(force)):
        if not stiffness[i]:
            continue
        face, offset = landing.face[i], row(landing.offset, i)
        distance = length(offset)
        n = times(1 / distance, offset) if distance > TOUCHING else row(geometry.normal, face)
        # Rounding must not push a planar mesh out of its plane.
        pull = force[i] if distance > TOUCHING else 0.0
        a, b, c = row(landing.weights, i)
        corners = (a * a, a * b, a * c, b * b, b * c, c * c)
        axes = (n[0] * n[0], n[0] * n[1], n[0] * n[2], n[1] * n[1], n[1] * n[2], n[2] * n[2])
        for j in range(6):
            for k in range(6):
                heights.blocks[face, j, k] += stiffness[i] * corners[j] * axes[k]
        for corner in range(3):
            for axis in range(3):
                heights.pull[geometry.faces[face, corner], axis] += (
                    pull * landing.weights[i, corner] * n[axis]
                )


@kernel
def _add_product(faces: Ints, blocks: Floats, move: Floats, result: Floats) -> None:
    for face in range(len(faces)):
        for a in range(3):
            for b in range(3):
                block, other = blocks[face, PAIR[a][b]], row(move, faces[face, b])
                result[faces[face, a], 0] += dot((block[0], block[1], block[2]), other)
                result[faces[face, a], 1] += dot((block[1], block[3], block[4]), other)
                result[faces[face, a], 2] += dot((block[2], block[4], block[5]), other)


@kernel
def _add_surplus(geometry: FaceGeometry, move: Floats, change: Floats) -> None:
    """S: ∂ surplus[a] / ∂ vertex[b] = −mass / 3 · (hat[a] + hat[b]). The face's own mass changes, and its hat
    functions slide under the mass that landed on it."""
    for face in range(len(geometry.faces)):
        hats, growth, total = geometry.hats[face], 0.0, (0.0, 0.0, 0.0)
        for b in range(3):
            own = row(move, geometry.faces[face, b])
            growth, total = growth + dot(row(hats, b), own), along(total, 1.0, own)
        for a in range(3):
            change[geometry.faces[face, a]] -= geometry.mass[face] / 3 * (growth + dot(row(hats, a), total))


@kernel
def _add_force(geometry: FaceGeometry, pressure: Floats, force: Floats) -> None:
    """Sᵀ."""
    for face in range(len(geometry.faces)):
        hats, total, slope = geometry.hats[face], 0.0, (0.0, 0.0, 0.0)
        for a in range(3):
            own = pressure[geometry.faces[face, a]]
            total, slope = total + own, along(slope, own, row(hats, a))
        for b in range(3):
            for axis in range(3):
                force[geometry.faces[face, b], axis] -= (
                    geometry.mass[face] / 3 * (slope[axis] + total * hats[b, axis])
                )
