"""A first φ for shapes that nearly coincide, from a problem that is small enough to solve outright.

To first order, a patch of mass m at height h costs √((m h)² + q²) when it also passes on a flux q.
That depends on m h alone. So the same φ serves a smaller mass at a greater height, and if that
height is about a cell's width, transport between cells resolves it. Unlike the ascent, this finds
at once where the surplus should take a short cut through space.
"""

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.hat_mesh import HatMesh
from trimesh_emd.geometry.partition import MassElements
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.multiscale import MultiscaleTransport

# All of these were set by trial on the benchmarks.
# The height that the problem is rescaled to, and its limit under a cap.
HEIGHT_IN_CELLS, HEIGHT_IN_CAPS = 0.5, 0.25
# No patch counts as lower than this share of the mean distance.
LEAST_HEIGHT = 0.01
MOST_CELLS = 6000


def first_values(
    mesh: HatMesh, surplus: Floats, drop: Floats, cost: float, cap: float, workers: Workers
) -> Floats:
    """φ at the vertices, from the surplus of mass and the cost of the drop at each, and a plan's cost."""
    vertices = mesh.vertices
    drop = mesh.share_out(mesh.cells.mass * mesh.on_cells(drop / mesh.vertex_mass))
    drop += (LEAST_HEIGHT * cost + 1e-15) * mesh.vertex_mass
    base = drop / (min(HEIGHT_IN_CELLS * mesh.cell_size, HEIGHT_IN_CAPS * cap) + 1e-15)
    variance = (drop / (base + np.abs(surplus) / 2)) ** 2 / 2  # each side holds half the squared height
    sides = (
        MassElements(
            np.arange(len(base)), base + np.maximum(sign * surplus, 0), vertices, variance, vertices[:, None]
        )
        for sign in (1, -1)
    )
    transport = MultiscaleTransport(next(sides), next(sides), mesh.cells.dim, cap, workers)
    while transport.room(MOST_CELLS):
        transport.refine(MOST_CELLS, everywhere=True)
    transport.tighten()
    return transport.prices_at(vertices)
