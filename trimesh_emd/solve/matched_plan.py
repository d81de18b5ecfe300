"""A whole plan from a match: its pieces, and transport between what it left over."""

from trimesh_emd.bounds.matching.guide import Leftovers
from trimesh_emd.bounds.matching.match import BetweenRemainders, Match
from trimesh_emd.bounds.plan import Independent, Part
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.ladder import Ladder

# Remainders are compared at this resolution, and only the better one is solved finely.
ROUGH_CELLS = 3000


class MatchedPlan:
    """`rtol` is the share of the cost that the pieces' integrals may add.

    Attributes
    ----------
    parts : the plan
    sketch : the same with remainders drawn from whole cells: no plan, but quick, and fit to steer by
    ladder, leftovers : the remainder's transport; None if everything was matched
    """

    def __init__(self, match: Match, cap: float, rtol: float, workers: Workers) -> None:
        self.match, self._rtol = match, rtol
        self._matched, self._remainder = match.settle(cap, rtol, workers)
        mover, carrier, *_ = self._remainder
        whole = not (len(mover.mass) and len(carrier.mass))
        self.ladder = None if whole else Ladder(mover, carrier, match.cells.dim, cap, workers)
        self.parts, self.sketch = [self._matched], [self._matched]
        self.leftovers: Leftovers | None = None
        self.solve_remainder(ROUGH_CELLS)

    @property
    def cost(self) -> float:
        return sum(part.moves.cost for part in self.parts)

    def solve_remainder(self, max_cells: int) -> None:
        """Refine the remainder's transport while that matters to the whole."""
        if ladder := self.ladder:
            mass, matched_cost = self._remainder.mover.mass.sum(), self._matched.moves.cost
            while mass * ladder.loss > 5 * self._rtol * (matched_cost + mass * ladder.cost) + 1e-12:
                if not ladder.climb(max_cells):
                    break
            self._adopt(ladder)

    def solve_remainder_exactly(self) -> None:
        if ladder := self.ladder:
            ladder.solve_between_lumps()
            self._adopt(ladder)

    def freeze(self) -> None:
        """Give up improving the remainder, to free the memory that it takes."""
        self.ladder = None
        del self._remainder

    def _adopt(self, ladder: Ladder) -> None:
        moves, row, column = ladder.moves()
        starts = self._remainder.mover_cell[ladder.rows.atoms.lump[row]]
        ends = self._remainder.carrier_cell[ladder.columns.atoms.lump[column]]
        corners = self.match.cells.corners
        self.leftovers = Leftovers(starts, ends, moves.mass, moves.distance)
        self.parts = [self._matched, Part(moves, BetweenRemainders(self.match, starts, ends))]
        self.sketch = [self._matched, Part(moves, Independent(corners, corners, starts, ends))]
