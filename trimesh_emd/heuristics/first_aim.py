"""Where the mover's vertices start from, before they are laid on the carrier."""

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.closest import ClosestPoints
from trimesh_emd.geometry.measure import norms
from trimesh_emd.runtime.workers import Workers

# Vertices that judge the aim. Arbitrary.
PROBES = 8192


def is_small(cap: float, mover: Cells) -> bool:
    """Whether paying the cap for a surplus beats carrying all of the mass along. The limit is by trial."""
    return cap < np.inf and cap < np.sqrt(mover.moments()[1])


def first_aim(
    vertices: Floats, mover: Cells, carrier: Cells, nearest: ClosestPoints, cap: float, workers: Workers
) -> Floats:
    """The vertices; shifted and scaled to the carrier's moments if that brings them much nearer.

    That gains nothing under a small cap, or if they then travel as far as the cap.
    """
    if is_small(cap, mover):
        return vertices
    (centre, variance), (carrier_centre, carrier_variance) = mover.moments(), carrier.moments()
    similar = carrier_centre + (vertices - centre) * np.sqrt(carrier_variance / max(variance, 1e-100))
    some = slice(None, None, 1 + len(vertices) // PROBES)
    plain, moved = (nearest.query(v[some], workers).distance.sum() for v in (vertices, similar))
    is_within_cap = norms(similar[some] - vertices[some]).mean() < cap
    return similar if is_within_cap and moved < plain / 2 + 1e-11 else vertices
