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
# For φ = 0 it may lose this share of the mean of f at about this many cells. Arbitrary.
ROUGH, SAMPLE = 0.3, 1000


def potential_of(
    transport: MultiscaleTransport, mover: Cells, whole: Cells, workers: Workers
) -> tuple[CTransform, float]:
    """For tightened transport from the mover's cells to those of the `whole` carrier, each of mass 1."""
    leaves = transport.columns.leaves
    values = (
        transport.prices_at_corners(leaves.corners) if whole.dim else transport.prices_of_points()[:, None]
    )
    share = leaves.units / np.bincount(leaves.origin, leaves.units)[leaves.origin]
    carrier = Cells(leaves.corners, share * whole.mass[leaves.origin], whole.element[leaves.origin])
    workers.check_clock()
    potential = CTransform.of(build_tree(carrier.corners), values - values.min(), transport.cap)
    tolerance, max_parts = INTEGRAL_LOSS * transport.loss, PARTS_PER_CELL * transport.size + LEAST_PARTS
    return potential, _proven(potential, mover, carrier, tolerance, max_parts, workers)


def distance_to_points(mover: Cells, points: Cells, cap: float, workers: Workers) -> tuple[CTransform, float]:
    """The potential of φ = 0. It proves about half the distance to a scan, as coarse prices do not."""
    potential = CTransform.of(build_tree(points.corners), np.zeros((points.size, 1)), cap)
    typical = potential.at(mover.centres[:: 1 + mover.size // SAMPLE], workers).mean()
    max_parts = PARTS_PER_CELL * points.size + LEAST_PARTS
    return potential, _proven(potential, mover, points, ROUGH * float(typical), max_parts, workers)


def _proven(
    potential: CTransform, mover: Cells, carrier: Cells, tolerance: float, max_parts: float, workers: Workers
) -> float:
    integrate = mean_against_points if suits(mover, carrier) else mean_from_below
    return integrate(potential, mover, tolerance, max_parts, workers) - potential.mean_of_phi(carrier.mass)
