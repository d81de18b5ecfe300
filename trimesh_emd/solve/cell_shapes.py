"""Mover and carrier as the cells take them: the same mass, without slivers.

Slivers blur the cells and slow the integral. Only how finely they are cut is chosen here.
"""

from math import sqrt

from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.measure import volumes
from trimesh_emd.geometry.slivers import without_slivers
from trimesh_emd.solve.bracket import Problem
from trimesh_emd.solve.effort import Allowance

# All of these were set by trial on the benchmarks.
# Against points, slivers are cut to this many times their spacing, into at most so many cells for the points.
SLIVER_LENGTH, SLIVER_CELLS = 0.7, Allowance(50_000, 8)
# Between surfaces, both are cut as if against this many points; but no shorter than this share of their RMS
# radius, and into at most this many times `max_cells`.
SURFACE_POINTS, SHORTEST, PARTS_PER_CELL = 1000, 0.04, 10


def shapes_for_cells(problem: Problem, max_cells: int) -> tuple[Cells, Cells]:
    mover, carrier = problem.mover, problem.carrier
    if mover.dim == carrier.dim == 2:
        return _against_a_surface(mover, max_cells), _against_a_surface(carrier, max_cells)
    if (mover.dim, carrier.dim) == (2, 0):
        mover = without_slivers(mover, _length_for(mover, carrier.size), SLIVER_CELLS.cells(carrier.size))
    return mover, carrier


def _against_a_surface(triangles: Cells, max_cells: int) -> Cells:
    length = max(_length_for(triangles, SURFACE_POINTS), SHORTEST * sqrt(triangles.moments()[1]))
    most = min(SLIVER_CELLS.cells(SURFACE_POINTS), PARTS_PER_CELL * max_cells)
    return without_slivers(triangles, length, most)


def _length_for(triangles: Cells, points: int) -> float:
    return SLIVER_LENGTH * sqrt(volumes(triangles.corners).sum() / points)
