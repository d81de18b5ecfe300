"""How many cells a run may use."""

from typing import NamedTuple

from trimesh_emd.solve.bracket import Problem

MEMORY = 3.2e9
# A default run does not willingly stop at a gap above this.
WIDE_GAP = 0.25


class Effort(NamedTuple):
    transported: int  # on both sides together
    matched: int  # of the mover
    matched_while_wide: int

    @classmethod
    def up_to(cls, max_cells: int) -> "Effort":
        most = int(max_cells)  # multiples of a numpy integer can overflow
        return cls(most, most, most)

    @classmethod
    def within_memory(cls, problem: Problem) -> "Effort":
        _, count, d = problem.mover.corners.shape
        per_cell = 500 + 40 * d * (count + 1)
        # Each matched cell is cut into about 2**k pieces, which store 2 (k+1)² coordinates each.
        per_matched_cell = 1400 + 40 * d * count + 2 ** (count - 1) * (16 * count**2 + 20 * d + 150)
        # A shape too large even for one round still gets it: nothing else can measure such a pair.
        matched = max(int(MEMORY / per_matched_cell), problem.mover.size)
        return cls(int(MEMORY / per_cell), matched, matched)

    @classmethod
    def by_default(cls, problem: Problem) -> "Effort":
        """Grows with the input."""
        elements = problem.mover.size + problem.carrier.size
        can_match = problem.carrier.dim == problem.mover.dim > 0
        transported = 100_000 + elements if can_match else 200_000 + 8 * elements
        matched = min(13_000 + 3 * problem.mover.size, 45_000 + 11 * problem.mover.size // 10)
        wanted = (transported, matched, 2 * matched)
        return cls(*map(min, wanted, cls.within_memory(problem)))
