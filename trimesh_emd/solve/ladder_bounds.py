"""From transport between cells to a plan and a potential for the shapes themselves."""

from math import inf

import numpy as np

from trimesh_emd.bounds.minorant import lower_bound
from trimesh_emd.bounds.plan import Independent, Part
from trimesh_emd.bounds.potential import Envelope
from trimesh_emd.bounds.sharing import private_parts
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.integrals import mean_lengths
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Problem
from trimesh_emd.solve.ladder import Ladder


def plan_of(ladder: Ladder, problem: Problem, rtol: float, workers: Workers) -> Part:
    """Each flow spread evenly over its two atoms, or from its own part of a simplex to a point."""
    moves, row, column = ladder.moves()
    row_corners, column_corners = ladder.rows.atoms.corners, ladder.columns.atoms.corners
    if problem.carrier.dim == 0 < problem.mover.dim and rtol < inf:
        points = column_corners.take(column, 0)
        row_corners, row = private_parts(row_corners, row, moves.mass, points[:, 0]), np.arange(len(row))
        offsets = points - row_corners
        distance, capped = mean_lengths(offsets, problem.cap, rtol, workers)
        shift = np.einsum("ncd->nd", offsets) / offsets.shape[1]
        moves = moves._replace(distance=distance, shift=shift, capped=capped)
    return Part(moves, Independent(row_corners, column_corners, row, column))


def potential_of(ladder: Ladder, problem: Problem, workers: Workers) -> tuple[Envelope, float]:
    """The potential that the solver's prices suggest, and the bound that it proves."""
    columns, atoms = ladder.columns, ladder.columns.atoms
    if columns.spread.any():
        values = ladder.prices_at_corners(atoms.corners)
    else:
        cell = np.repeat(np.arange(len(columns)), np.diff(columns.starts))
        values = np.repeat(ladder.solution.column_price[cell, None], atoms.corners.shape[1], axis=1)
    share = atoms.units / np.bincount(atoms.lump, atoms.units)[atoms.lump]
    carrier = Cells(
        atoms.corners, share * problem.carrier.mass[atoms.lump], problem.carrier.element[atoms.lump]
    )
    workers.check_clock()
    envelope = Envelope.of(build_tree(carrier.corners), values - values.min(), problem.cap)
    return envelope, lower_bound(
        envelope, problem.mover, carrier, ladder.loss / 4, 16 * ladder.size + 10_000, workers
    )
