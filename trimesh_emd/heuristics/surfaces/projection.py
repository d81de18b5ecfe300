"""A stand-in for a first tiling: each of the mover's cells drops whole onto the nearest point of the surface.

That is no plan, since it covers the carrier unevenly. But where one smooth sheet lies on another, it tells
the linear model as much as a tiling does, in a tenth of the time.
"""

import numpy as np

from trimesh_emd.bounds.plan import Independent, Moves, Part
from trimesh_emd.geometry.measure import norms
from trimesh_emd.heuristics.surfaces.linear_model import FAR, Leftover, Outset
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# Whole cells make the surplus noisy. So this many must land on each cell of the surface, from this share of
# its width above it.
LEAST_CELLS, LEAST_HEIGHT = 8, 0.003
# A vertex is off if what lands there differs from its mass by this share, and the second share of all the
# mass may be. More shows layers or thin walls, where the nearest point is often the wrong one.
OFF, MOST_OFF = 0.3, 0.002
# The distance is about this many times the mean height.
COST_PER_HEIGHT = 2.0


def projected(placement: Placement, workers: Workers) -> Outset | None:
    """For a cost without a cap. None if these shapes need a tiling."""
    mover, surface, mesh = placement.mover, placement.surface, placement.surface.mesh
    if mover.size < LEAST_CELLS * surface.cells.size:
        return None
    foot = surface.nearest.query(placement.aimed_centres(), workers)
    starts, ends = mover.centres, surface.at(foot.cell, foot.weights)
    distance, is_far = norms(ends - starts), foot.distance > FAR * mesh.cell_size
    near = np.flatnonzero(~is_far)
    landing, mass = foot.cell[near], mover.mass[near]
    misfit = np.abs(mesh.hats(landing, foot.weights[near]).T @ mass - mesh.vertex_mass)
    height = float((mover.mass * distance).sum())
    if misfit[misfit > OFF * mesh.vertex_mass].sum() / 2 > MOST_OFF or height < LEAST_HEIGHT * mesh.cell_size:
        return None

    moves = Moves(near, landing, mass, distance[near], (ends - starts)[near], np.zeros(len(near)))
    # The carrier lacks its own mass, less what has landed. A twelfth of that counts at each corner, which
    # integrates quadratics exactly.
    at_vertices = np.bincount(placement.simplices[near].ravel(), np.repeat(mass / 12, 3), len(placement.aim))
    leftover = Leftover(
        np.r_[surface.cells.centres, ends[near], placement.anchor],
        np.r_[np.arange(surface.cells.size), landing, placement.foot.cell],
        np.r_[surface.cells.mass, -3 / 4 * mass, -at_vertices],
        starts[is_far],
        ends[is_far],
        mover.mass[is_far],
    )
    paired = Part(moves, Independent(starts[:, None], ends[:, None], near, near))
    return Outset(paired, landing, leftover, COST_PER_HEIGHT * height)
