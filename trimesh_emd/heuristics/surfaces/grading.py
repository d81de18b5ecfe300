"""Where the next round's cells should be small: where the gap lies.

A pair of the plan has the *slack* c(x, y) − f(x) + φ(y), which is never negative, and the gap is its mean.
"""

from collections.abc import Sequence

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.bounds.plan import Part
from trimesh_emd.geometry.measure import norms
from trimesh_emd.heuristics.surfaces.chords import stratified
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# Pairs that are drawn for each cell of the surface, and in all at most.
SAMPLES_PER_CELL, MOST_SAMPLES = 1.5, 100_000
# Cells are cut shorter by this power of their slack, counted within this range of the mean.
GRADING, SLACK_RANGE = 1 / 3, (0.1, 100)


def urgencies(
    placement: Placement, parts: Sequence[Part], values: Floats, cap: float, workers: Workers
) -> tuple[Floats, Floats]:
    """How much a length counts at the corners of the mover's cells, and of the surface's. `values` is φ."""
    surface, mesh = placement.surface, placement.surface.mesh
    slack = _slack(surface, parts, values, cap, workers)
    density = slack / mesh.vertex_mass / (slack.sum() + 1e-300)
    density = np.clip(mesh.on_vertices(mesh.on_cells(density)), *SLACK_RANGE)
    above = mesh.hats(placement.foot.cell, placement.foot.weights) @ density
    return (np.maximum(above, SLACK_RANGE[0]) ** GRADING)[placement.simplices], (density**GRADING)[
        mesh.simplices
    ]


def _slack(surface: Surface, parts: Sequence[Part], values: Floats, cap: float, workers: Workers) -> Floats:
    """From a sample of the plan. Each pair's slack is shared between the vertices under its two ends."""
    rng, potential, total = np.random.default_rng(0), surface.potential(values, cap), np.zeros(len(values))
    count = int(min(SAMPLES_PER_CELL * surface.cells.size, MOST_SAMPLES) / len(parts)) + 1
    for moves, coupling in parts:
        chance = moves.mass * np.sqrt(moves.distance)
        move = stratified(chance, count if chance.any() else 0, rng)
        move = move[chance[move] > 0]
        x, y = coupling.draw(move, rng)
        start, end = (surface.mesh.hats(*surface.nearest.query(at, workers)[1:]) for at in (x, y))
        slack = np.maximum(np.minimum(norms(x - y), cap) - potential.at(x, workers) + end @ values, 0)
        slack *= chance.sum() / count / np.sqrt(moves.distance[move])
        total += (start.T @ slack + end.T @ slack) / 2
    return total
