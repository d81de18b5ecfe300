"""From the prices of transport between cells to a potential, and the bound that it proves."""

import numpy as np

from trimesh_emd.bounds.minorant import mean_from_below
from trimesh_emd.bounds.point_minorant import mean_against_points, suits
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.multiscale import MultiscaleTransport

# The integral may lose this share of what the cells' extent loses anyway. Arbitrary.
INTEGRAL_LOSS = 0.25
# The parts that the integral may cut, so that it takes no longer than the transport did. By trial.
PARTS_PER_CELL, LEAST_PARTS = 16, 10_000


def potential_of(
    transport: MultiscaleTransport, mover: Cells, whole: Cells, workers: Workers
) -> tuple[CTransform, float]:
    """For transport from the mover's cells to those of the `whole` carrier, each of mass 1."""
    transport.tighten()
    leaves = transport.columns.leaves
    values = (
        transport.prices_at_corners(leaves.corners) if whole.dim else transport.prices_of_points()[:, None]
    )
    share = leaves.units / np.bincount(leaves.origin, leaves.units)[leaves.origin]
    carrier = Cells(leaves.corners, share * whole.mass[leaves.origin], whole.element[leaves.origin])
    workers.check_clock()
    potential = CTransform.of(build_tree(carrier.corners), values - values.min(), transport.cap)
    tolerance, max_parts = INTEGRAL_LOSS * transport.loss, PARTS_PER_CELL * transport.size + LEAST_PARTS
    integrate = mean_against_points if suits(mover, carrier) else mean_from_below
    mean_of_phi = potential.mean_of_phi(carrier.mass)
    return potential, integrate(potential, mover, tolerance, max_parts, workers) - mean_of_phi
