"""Both bounds from transport between cells. Works on any two shapes."""

import time
from math import inf, sqrt

import numpy as np

from trimesh_emd.geometry.partition import Lumps
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.ladder import Ladder
from trimesh_emd.solve.ladder_bounds import plan_of, potential_of

# The bracket's width over the ladder's estimate of its loss.
USUAL_WIDTH = 1.3


class CellSearch:
    """Refines the cells step by step, and proves bounds when they should have narrowed enough."""

    def __init__(
        self, problem: Problem, bracket: Bracket, max_cells: int, exact: bool, workers: Workers
    ) -> None:
        self._problem, self._bracket, self._workers = problem, bracket, workers
        self.max_cells, self._exact = max_cells, exact
        self.ladder = Ladder(
            Lumps.of(problem.mover), Lumps.of(problem.carrier), problem.mover.dim, problem.cap, workers
        )
        self.exhausted = False
        self._proven_size = 0
        self._width_per_loss = USUAL_WIDTH
        self._climb_seconds = self._proof_seconds = self._proof_ended = 0.0
        self._elements = problem.mover.size + problem.carrier.size
        # Nothing so far has looked at the clock, so even the shortest time limit finds this plan.
        bracket.offer_plan([plan_of(self.ladder, problem, inf, workers)])

    def step(self) -> None:
        started = time.monotonic()
        self.exhausted = not self.ladder.climb(self.max_cells, everywhere=self._exact)
        self._climb_seconds = time.monotonic() - started
        if self.ladder.size > self._proven_size and (self.exhausted or self._is_proof_due()):
            self.prove()

    def forecast(self, cells: int, distance: float | None = None) -> float:
        """The gap to expect with this many cells, between two shapes of one dimension."""
        ladder = self.ladder
        spread = sum(
            float((side.units * side.spread).sum() / side.units.sum())
            for side in (ladder.rows, ladder.columns)
        )
        if distance is None:
            distance = sqrt(max(ladder.cost**2 - 2 * spread, 0.0))
        shrink = (ladder.size / min(cells, self.max_cells)) ** (2 / self._problem.mover.dim)
        return spread * shrink / max(distance**2, 1e-100)

    def prove(self) -> None:
        ladder, problem, workers = self.ladder, self._problem, self._workers
        self._proven_size = ladder.size
        started = time.monotonic()
        bound, value = workers.both(
            lambda: self._bracket.offer_potential(*potential_of(ladder, problem, workers)),
            lambda: self._bracket.offer_plan([plan_of(ladder, problem, self._expected_gap / 10, workers)]),
        )
        self._proof_ended = time.monotonic()
        self._proof_seconds = self._proof_ended - started
        self._width_per_loss = float(np.clip((value - bound) / max(ladder.loss, 1e-100), 0.3, 10))
        self._bracket.stop_if_settled()

    @property
    def _expected_gap(self) -> float:
        return self.ladder.loss / max(self.ladder.cost, 1e-100)

    def _is_proof_due(self) -> bool:
        """A proof visits every element. It is made if it may end the run, and now and then besides."""
        ladder, size = self.ladder, self.ladder.size
        if size < 64:
            return False
        if self._workers.deadline < inf and self._is_proof_timely():
            return True
        if self._exact:
            return False
        # A needless proof costs less than a needless step, so the last proof's lesson is let fade.
        fading = sqrt(self._proven_size / size)
        faded = USUAL_WIDTH + (self._width_per_loss - USUAL_WIDTH) * fading
        width = 0.9 * ladder.loss * min(self._width_per_loss, faded)
        # The ladder's cost tends to lie above the plan's, by over half the bracket's width.
        if self._bracket.would_settle(ladder.cost - 1.6 * width, ladder.cost - 0.6 * width):
            return True
        return size >= max(8 * self._proven_size, self._elements // 2, 16_384)

    def _is_proof_timely(self) -> bool:
        """Under a time limit, proofs get a quarter of the time, and the last moment that still fits."""
        now = time.monotonic()
        if not self._proven_size:
            return self.ladder.size >= self._elements // 256
        last_chance = now + 2 * self._climb_seconds + 2 * self._proof_seconds > self._workers.deadline
        return last_chance or now > self._proof_ended + 3 * self._proof_seconds
