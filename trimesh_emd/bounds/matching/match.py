"""A finished matching: its moves, and the mass that it leaves over in each cell."""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.matching.greedy import CARRIER, MOVER, Ledger, MatchedPieces, match_greedily
from trimesh_emd.bounds.matching.overlay import Overlay
from trimesh_emd.bounds.plan import DUST, Moves, Part
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.integrals import mean_lengths
from trimesh_emd.geometry.measure import interpolate, moments, random_barycentric
from trimesh_emd.geometry.partition import MassElements
from trimesh_emd.geometry.small_matrix import invert
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

# The least variance of a remainder, as a share of its cell's: it stands in for what rounding took off.
LEAST_VARIANCE = 1e-6
# With these, the pieces stay under 2 GB.
MOST_COUNTED, SPARE_PIECES = 2**21, 500_000
BATCH = 100_000


class Match(NamedTuple):
    """Cells are numbered through both shapes, the mover's first."""

    cells: Cells
    mover_count: int
    pieces: MatchedPieces
    ledger: Ledger

    @classmethod
    def of(
        cls,
        mover: Cells,
        carrier: Cells,
        overlay: Overlay,
        pairs: tuple[Ints, Ints],
        sliver: float,
        workers: Workers,
    ) -> "Match":
        """Match the pairs in order. See `match_greedily` for `sliver`."""
        # Several times what two surfaces need. It bounds the memory where cells overlap without end.
        counted = min(mover.size + carrier.size, MOST_COUNTED >> mover.dim)
        max_pieces = 2 ** (mover.dim + 1) * counted + mover.size + SPARE_PIECES
        cells = Cells._make(np.r_[own, other] for own, other in zip(mover, carrier, strict=True))
        return cls(
            cells, mover.size, *match_greedily(overlay, cells.mass, pairs, sliver, max_pieces, workers)
        )

    @property
    def left_over(self) -> Floats:
        rest = self.ledger.mass - self.ledger.used
        return np.where(rest > DUST * self.ledger.mass, rest, 0.0)

    def settle(self, cap: float, rtol: float, workers: Workers) -> tuple[Part, "Remainder"]:
        """The matched pieces as a part of a plan, and what is left for the transport solver."""
        cells, pieces = self.cells, self.pieces
        n, (_, count, d) = len(pieces.mass), cells.corners.shape
        centre, variance = moments(cells.corners)
        # Moments about each cell's centre; the pieces' are subtracted.
        first, second = np.zeros_like(centre), cells.mass * variance
        distance, capped, shift = np.empty(n), np.zeros(n), np.empty((n, d))
        for start in range(0, n, BATCH):
            batch = slice(start, min(start + BATCH, n))
            offsets = np.zeros((batch.stop - start, count, d))
            _subtract_pieces(pieces, start, cells.corners, centre, first, second, offsets)
            distance[batch], at_cap = mean_lengths(offsets, cap, rtol, workers)
            if at_cap.any():  # untouched zeros take no memory
                capped[batch] = at_cap
            shift[batch] = np.einsum("ncd->nd", offsets) / count
        source, target = (cells.element[pieces.cell[:, side]] for side in (MOVER, CARRIER))
        part = Part(Moves(source, target, pieces.mass, distance, shift, capped), Affine(self))

        left = np.flatnonzero(self.left_over)
        mass = self.left_over[left]
        offset = first[left] / mass[:, None]
        rest_variance = np.maximum(
            second[left] / mass - np.einsum("nd,nd->n", offset, offset), LEAST_VARIANCE * variance[left]
        )
        rest_centre = centre[left] + offset
        elements = MassElements(cells.element[left], mass, rest_centre, rest_variance, rest_centre[:, None])
        own = left < self.mover_count
        return part, Remainder(elements.take(own), elements.take(~own), left[own], left[~own])

    def draw_left_over(self, cell: Ints, side: int, rng: np.random.Generator) -> Floats:
        """A random point of what is left in each of these cells, by rejection.

        A cell with the share s left takes 1/s tries, and is asked for with a chance below s.
        """
        count = self.cells.dim + 1
        weights, pending = random_barycentric(rng, len(cell), count), np.arange(len(cell))
        tries = 1
        while len(pending) and tries * len(pending) <= max(2**22, 4 * len(cell)):
            owner = np.repeat(pending, tries)
            proposed, usage = random_barycentric(rng, len(owner), count), np.zeros(len(owner))
            _add_usage(
                self.pieces, self.ledger, side, cell[owner], proposed, np.empty((2, count, count)), usage
            )
            accepted = np.flatnonzero(rng.random(len(owner)) >= usage)
            weights[owner[accepted]] = proposed[accepted]
            pending, tries = np.setdiff1d(pending, owner[accepted]), 2 * tries
        return interpolate(weights, self.cells.corners[cell])


class Remainder(NamedTuple):
    """One element for each cell that has mass left, and those cells."""

    mover: MassElements
    carrier: MassElements
    mover_cell: Ints
    carrier_cell: Ints


class Affine(NamedTuple):
    """Move i is piece i: a point goes to the point with the same barycentric coordinates."""

    match: Match

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        pieces, cells = self.match.pieces, self.match.cells
        weights = random_barycentric(rng, len(moves), cells.dim + 1)
        starts, ends = (
            interpolate(
                interpolate(weights, pieces.corners[moves, side]), cells.corners[pieces.cell[moves, side]]
            )
            for side in (MOVER, CARRIER)
        )
        return starts, ends


class BetweenRemainders(NamedTuple):
    """Move i goes from what is left in one cell to an independent point of what is left in another."""

    match: Match
    mover_cell: Ints
    carrier_cell: Ints

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return (
            self.match.draw_left_over(self.mover_cell[moves], MOVER, rng),
            self.match.draw_left_over(self.carrier_cell[moves], CARRIER, rng),
        )


@kernel
def _subtract_pieces(
    pieces: MatchedPieces,
    start: int,
    corners: Floats,
    centre: Floats,
    first: Floats,
    second: Floats,
    offsets: Floats,
) -> None:
    """Take each piece's moments off its two cells', and find its corners' displacements."""
    _, count, d = offsets.shape
    for row in range(len(offsets)):
        piece = start + row
        for side in range(2):
            cell, sign = pieces.cell[piece, side], 1.0 if side == CARRIER else -1.0
            for a in range(d):
                total = squares = 0.0
                for c in range(count):
                    position = 0.0
                    for j in range(count):
                        position += pieces.corners[piece, side, c, j] * (
                            corners[cell, j, a] - centre[cell, a]
                        )
                    total += position
                    squares += position * position
                    offsets[row, c, a] += sign * (centre[cell, a] + position)
                first[cell, a] -= pieces.mass[piece] * total / count
                second[cell] -= pieces.mass[piece] * (squares + total * total) / (count * (count + 1))


@kernel
def _add_usage(
    pieces: MatchedPieces,
    ledger: Ledger,
    side: int,
    cell: Ints,
    weights: Floats,
    matrices: Floats,
    usage: Floats,
) -> None:
    """The share of the density that the pieces use at each point."""
    count, inverse = weights.shape[1], matrices[0]
    start = 0
    while start < len(cell):
        stop = start + 1
        while stop < len(cell) and cell[stop] == cell[start]:
            stop += 1
        piece = ledger.latest[cell[start]]
        while piece >= 0:
            if invert(pieces.corners[piece, side], inverse, matrices[1], count):
                for point in range(start, stop):
                    inside = True
                    for facet in range(count):
                        coordinate = 0.0
                        for j in range(count):
                            coordinate += weights[point, j] * inverse[j, facet]
                        inside &= coordinate >= 0
                    usage[point] += pieces.usage[piece, side] * inside
            piece = pieces.earlier[piece, side]
        start = stop
