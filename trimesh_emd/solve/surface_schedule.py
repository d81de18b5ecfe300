"""How large and how careful each round between two surfaces is."""

import time

from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.effort import WIDE_GAP, Effort

# All of these were set by trial on the benchmarks.
# The first round cuts the longest edges, to this many times the elements and at least this many cells.
FIRST_GROWTH, FIRST_CELLS = 1.1, 4096
# The gap falls with this power of the cells.
DECAY = 0.42
# A round grows the cells by the least of these factors that should end the run with this much to spare, and
# is not worth making below the last factor.
GROWTHS, MARGIN, LEAST_GROWTH = (2, 3, 4, 5, 6, 8), 1.08, 1.7
# If none should, it leaves the first factor for the round after. If that is too little, it takes the second.
LAST_GROWTH, USUAL_GROWTH = 4, 6
# Under a time limit, a round is expected to take this many times as long for each cell as the last one did.
SLOWING = 1.2
# This many pairs of tiles take as long as one transported cell.
USUAL_PAIRS = 5
# The surface has as many cells as the mover up to this size, and beyond it one for this many.
EQUAL_CELLS, CELLS_PER_SURFACE_CELL = 20_000, 4
# Finer than this, φ gains less than the model loses by converging slowly, unless it has a start.
FIRST_SURFACE_CELLS = 80_000
# A glance has one for this many. It comes first if this gap would do, or if fewer seconds than this are left
# for each cell, which is about three times what a round takes.
GLANCE_CELLS_PER_SURFACE_CELL, GLANCE_GAP, GLANCE_SECONDS = 16, 0.2, 4e-4
# The share of the cost that each integral may lose in the first round. Later it is the second share of the
# gap that the round should reach, down to the third.
FIRST_PRECISION, PRECISION_PER_GAP, FINEST_PRECISION = 0.008, 1 / 12, 1e-4
# Later rounds balance their tiles more carefully, by up to this factor.
MOST_CARE = 8


class Schedule:
    """It describes the round that is running, or else the next.

    Attributes
    ----------
    size : the mover's cells
    precision : the share of the cost that each integral may lose
    is_glance : whether φ gets few cells, for an early bracket
    """

    def __init__(self, problem: Problem, bracket: Bracket, effort: Effort) -> None:
        self._carrier_size, self._bracket, self._effort = problem.carrier.size, bracket, effort
        self.rounds, self.exhausted = 0, problem.mover.size > effort.matched
        self.size = min(max(int(FIRST_GROWTH * problem.mover.size), FIRST_CELLS), effort.matched)
        self.precision, self.is_glance = FIRST_PRECISION, False
        self._pairs_per_cell = self._started = self._deadline = 0.0

    @property
    def care(self) -> float:
        return min((FIRST_PRECISION / self.precision) ** 2, MOST_CARE)

    @property
    def work(self) -> int:
        """The round takes about as long as transport between this many cells."""
        return int(self.size * max(self._pairs_per_cell / USUAL_PAIRS, 1))

    @property
    def surface_size(self) -> int:
        size = self.size
        wanted = max(min(size, EQUAL_CELLS), min(size // CELLS_PER_SURFACE_CELL, FIRST_SURFACE_CELLS))
        wanted = max(size // GLANCE_CELLS_PER_SURFACE_CELL, FIRST_CELLS) if self.is_glance else wanted
        return max(min(wanted, size), int(FIRST_GROWTH * self._carrier_size))

    def begin(self, deadline: float) -> None:
        bracket = self._bracket
        self._started, self._deadline, self._pairs_per_cell = time.monotonic(), deadline, 0.0
        is_hurried = deadline - self._started < GLANCE_SECONDS * self.size
        self.is_glance = not self.rounds and (
            is_hurried or bracket.settles(bracket.upper, (1 + GLANCE_GAP) * bracket.upper)
        )

    def note_tiling(self, pairs: int) -> None:
        self._pairs_per_cell = max(self._pairs_per_cell, (pairs + 1) / self.size)

    def advance(self, has_failed: bool) -> None:
        """To the next round. One that has failed is repeated."""
        effort, size, gap = self._effort, self.size, self._bracket.gap
        self.rounds += 1
        most = effort.matched_while_wide if gap > WIDE_GAP else effort.matched
        most = int(min(most, effort.tile_pairs / self._pairs_per_cell))
        # After a glance, the surface still has room to be refined. That comes first, as it gains the most.
        is_repeated = has_failed or (self.is_glance and size > FIRST_CELLS)
        self.size = size if is_repeated else max(min(int(self._growth() * size), most), size)
        wanted = PRECISION_PER_GAP * gap * (size / self.size) ** DECAY
        self.precision = min(FIRST_PRECISION, max(wanted, FINEST_PRECISION))
        self.exhausted = self.size < LEAST_GROWTH * size and not is_repeated

    def _growth(self) -> float:
        bracket, now = self._bracket, time.monotonic()
        lower, width = bracket.lower, MARGIN * (bracket.upper - bracket.lower)
        enough = (
            growth
            for later in (1, LAST_GROWTH)
            for growth in GROWTHS
            if bracket.settles(lower, lower + width / (growth * later) ** DECAY)
        )
        in_time = (self._deadline - now) / (SLOWING * (now - self._started) + 1e-9)
        return min(next(enough, USUAL_GROWTH), max(in_time, GROWTHS[0]))
