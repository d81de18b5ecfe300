"""How many cells a run may use."""

from math import inf
from typing import NamedTuple

from trimesh_emd.solve.bracket import Problem

# Bytes for cells, which keeps the whole process under 4 GB.
MEMORY = 3.2e9
# Bytes, fitted to measured peaks: of a transported cell, a matched cell and a matched piece, apart from
# their coordinates, and of each coordinate with its working copies.
CELL_BYTES, MATCHED_CELL_BYTES, PIECE_BYTES, COORDINATE_BYTES = 500, 1400, 150, 40
# The same for all that a round between surfaces holds, for each of its pairs of tiles.
TILE_PAIR_BYTES = 800
# Above this many pairs, a round holds one tiling at a time. By then a second one would take half a gigabyte.
KEPT_TILE_PAIRS = 2_000_000
# A default run does not willingly stop at a gap above this.
WIDE_GAP = 0.25


class Allowance(NamedTuple):
    """A number of cells that grows with the input."""

    base: int
    per_element: float

    def cells(self, elements: int) -> int:
        return self.base + int(self.per_element * elements)


# The default effort, set by trial so that each benchmark takes seconds.
TRANSPORTED = Allowance(200_000, 8)
TRANSPORTED_BESIDE_MATCHING = Allowance(100_000, 1)
MATCHED_SMALL, MATCHED_LARGE = Allowance(13_000, 3), Allowance(45_000, 1.1)


class Effort(NamedTuple):
    transported: int  # on both sides together
    matched: int  # of the mover
    matched_while_wide: int
    tile_pairs: float  # that refinement may lead to
    kept_tile_pairs: int = KEPT_TILE_PAIRS

    @classmethod
    def up_to(cls, max_cells: int) -> "Effort":
        most = int(max_cells)  # multiples of a numpy integer can overflow
        return cls(most, most, most, inf)

    @classmethod
    def within_memory(cls, problem: Problem) -> "Effort":
        _, count, d = problem.mover.corners.shape
        per_cell = CELL_BYTES + COORDINATE_BYTES * d * (count + 1)
        # Each matched cell is cut into about 2**k pieces, which store 2 (k+1)² doubles each.
        per_piece = PIECE_BYTES + 16 * count**2 + COORDINATE_BYTES * d // 2
        per_matched_cell = MATCHED_CELL_BYTES + COORDINATE_BYTES * d * count + 2 ** (count - 1) * per_piece
        # A shape too large even for one round still gets it: nothing else can measure such a pair.
        matched = max(int(MEMORY / per_matched_cell), problem.mover.size)
        return cls(int(MEMORY / per_cell), matched, matched, MEMORY / TILE_PAIR_BYTES)

    @classmethod
    def by_default(cls, problem: Problem) -> "Effort":
        mover, carrier = problem.mover, problem.carrier
        can_match = carrier.dim == mover.dim > 0
        transported = (TRANSPORTED_BESIDE_MATCHING if can_match else TRANSPORTED).cells(
            mover.size + carrier.size
        )
        matched = min(MATCHED_SMALL.cells(mover.size), MATCHED_LARGE.cells(mover.size))
        most = cls.within_memory(problem)
        return cls(
            min(transported, most.transported),
            min(matched, most.matched),
            min(2 * matched, most.matched),
            most.tile_pairs,
        )
