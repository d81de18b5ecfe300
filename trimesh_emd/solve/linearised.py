"""A first φ for shapes that nearly coincide, from a problem that is small enough to solve outright.

To first order, a patch of mass m at height h costs √((m h)² + q²) when it also passes on a flux q.
That depends on m h alone. So the same φ serves a smaller mass at a greater height, and if that
height is about a cell's width, transport between cells resolves it. Unlike the ascent, this finds
at once where the surplus should take a short cut through space.
"""

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.bounds.ascent import Ascent
from trimesh_emd.geometry.partition import Lumps
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.ladder import Ladder

HEIGHT_IN_CELLS = 0.5
MOST_CELLS = 6000


def first_values(ascent: Ascent, cap: float, workers: Workers) -> Floats:
    """φ at the vertices of the ascent's mesh."""
    mesh, vertices = ascent.mesh, ascent.mesh.vertices
    surplus, drop = ascent.loads()
    drop = mesh.share_out(mesh.cells.mass * mesh.on_cells(drop / mesh.vertex_mass))
    drop += (0.01 * ascent.cost + 1e-15) * mesh.vertex_mass
    base = drop / (min(HEIGHT_IN_CELLS * mesh.cell_size, cap / 4) + 1e-15)
    spread = (drop / (base + np.abs(surplus) / 2)) ** 2 / 2  # each side holds half the squared height
    sides = (
        Lumps(np.arange(len(base)), base + np.maximum(sign * surplus, 0), vertices, spread, vertices[:, None])
        for sign in (1, -1)
    )
    ladder = Ladder(next(sides), next(sides), mesh.cells.dim, cap, workers)
    while ladder.climb(MOST_CELLS, everywhere=True):
        pass
    return ladder.prices_at(vertices)
