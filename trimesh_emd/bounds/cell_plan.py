"""From flows between cells to a plan between the shapes themselves."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Ints
from trimesh_emd.bounds.plan import Independent, Moves, Part
from trimesh_emd.bounds.sharing import private_parts
from trimesh_emd.geometry.integrals import mean_lengths
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.transport.arcs import hand_down
from trimesh_emd.transport.multiscale import MultiscaleTransport
from trimesh_emd.transport.weighted_points import WeightedPoints, arc_costs

# Rows that one thread shares out at a time. Arbitrary.
SLICE = 8192


class LeafMoves(NamedTuple):
    moves: Moves
    row_leaf: Ints
    column_leaf: Ints


def leaf_moves(transport: MultiscaleTransport) -> LeafMoves:
    """The flows handed down to leaves, in the rows' order, each charged its RMS cost."""
    rows, columns = transport.rows.leaves, transport.columns.leaves
    arcs = hand_down(transport.solution.direct_arcs().transposed(), columns.units).transposed()
    arcs = hand_down(arcs, rows.units)
    ends = rows.origin[arcs.row], columns.origin[arcs.column]
    mass = [side.mass[end] for side, end in zip(transport.elements, ends, strict=True)]
    units = [side[end] for side, end in zip(transport.element_units, ends, strict=True)]
    # Units are weighed by the lighter end, which keeps even the smallest masses to full precision.
    unit_mass = np.where(mass[0] < mass[1], mass[0] / units[0], mass[1] / units[1])
    distance = arc_costs(
        WeightedPoints.of(rows), WeightedPoints.of(columns), arcs.row, arcs.column, transport.cap
    )
    moves = Moves(
        source=transport.elements[0].element[ends[0]],
        target=transport.elements[1].element[ends[1]],
        mass=arcs.units.astype(float) * unit_mass,
        distance=distance,
        shift=columns.centre.take(arcs.column, 0) - rows.centre.take(arcs.row, 0),
        capped=(distance >= transport.cap).astype(float),
    )
    return LeafMoves(moves, arcs.row, arcs.column)


def even_plan(transport: MultiscaleTransport) -> Part:
    """Each flow spread evenly over its two leaves. This never looks at the clock."""
    moves, row, column = leaf_moves(transport)
    return Part(
        moves, Independent(transport.rows.leaves.corners, transport.columns.leaves.corners, row, column)
    )


def tight_plan(transport: MultiscaleTransport, rtol: float, workers: Workers) -> Part:
    """Each flow to a point from its own part of a simplex, integrated to about `rtol`.

    Between any other kinds of shapes this is `even_plan`.
    """
    row_corners, column_corners = transport.rows.leaves.corners, transport.columns.leaves.corners
    if not column_corners.shape[1] == 1 < row_corners.shape[1]:
        return even_plan(transport)
    moves, row, column = leaf_moves(transport)
    parts, first_move = np.empty((len(row), *row_corners.shape[1:])), np.r_[0, np.cumsum(np.bincount(row))]

    def share_out(start: int, stop: int) -> None:
        own = slice(first_move[start], first_move[stop])
        points = column_corners.take(column[own], 0)
        parts[own] = private_parts(row_corners[start:stop], row[own] - start, moves.mass[own], points[:, 0])
        offsets = points - parts[own]
        moves.distance[own], moves.capped[own] = mean_lengths(offsets, transport.cap, rtol, workers)
        moves.shift[own] = np.einsum("ncd->nd", offsets) / offsets.shape[1]

    workers.each(share_out, len(row_corners), SLICE)
    return Part(moves, Independent(parts, column_corners, np.arange(len(row)), column))
