"""Both bounds from transport between cells. Works on any two shapes."""

import time
from copy import copy
from functools import partial
from math import inf

from trimesh_emd.bounds.cell_plan import even_plan, tight_plan
from trimesh_emd.geometry.partition import MassElements
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.cell_forecast import MARGIN, Blur, WidthForecast
from trimesh_emd.solve.cell_potential import distance_to_points, potential_of
from trimesh_emd.solve.cell_shapes import shapes_for_cells
from trimesh_emd.solve.width_estimate import sampled_width
from trimesh_emd.transport.multiscale import REFINED_SHARE, MultiscaleTransport

# All of these were set by trial on the benchmarks.
# The plan's integrals may add this share of the expected gap.
INTEGRAL_LOSS = 0.1
# A cloud's cells are coarse while they hold this many points each.
POINTS_PER_COARSE_CELL = 8
# The width is estimated from this many cells on, once this share of it would end the run, and again after
# this much growth.
ESTIMATE_CELLS, ESTIMATE_REACH, ESTIMATE_GROWTH = 50_000, 0.45, 1.4
# From this many cells on, a step is sized so that it may just end the run.
SIZED_CELLS = 4096
# No proof is made below this many cells.
LEAST_CELLS = 64
# A proof that cannot end the run is made each time the cells grow by this factor, from this many on.
ROUTINE_GROWTH, ROUTINE_CELLS = 8, 16_384
# Under a time limit: the first proof comes at one cell for this many elements, and each is followed by
# this many times as long a pause.
ELEMENTS_PER_EARLY_CELL, PAUSE = 256, 3
# With this many elements for each cell, the cells take much memory and little time to make again.
ELEMENTS_PER_SPARE_CELL = 100


class CellSearch:
    """Refines the cells step by step, and proves bounds when they should have narrowed enough.

    Attributes
    ----------
    blur : of the finest cells so far
    """

    def __init__(
        self, problem: Problem, bracket: Bracket, max_cells: int, exact: bool, workers: Workers
    ) -> None:
        self._problem, self._bracket, self._workers = problem, bracket, workers
        self.max_cells, self._exact = max_cells, exact
        self._mover, self._carrier = shapes_for_cells(problem, max_cells)
        self._widths = WidthForecast(problem, bracket)
        self.exhausted = self._has_distance_to_points = False
        self._proven_size = self._routine_size = 0
        self._can_sample = problem.mover.dim > problem.carrier.dim == 0
        self._step_seconds = self._proof_seconds = self._proof_ended = 0.0
        self._elements = problem.mover.size + problem.carrier.size
        self._transport: MultiscaleTransport | None = None
        self.blur = Blur.of(self.transport)
        # Nothing so far has looked at the clock, so even the shortest time limit finds this plan.
        bracket.offer_plan([even_plan(self.transport)])

    @property
    def transport(self) -> MultiscaleTransport:
        if not self._transport:
            rows, columns = MassElements.of(self._mover), MassElements.of(self._carrier)
            self._transport = MultiscaleTransport(
                rows, columns, self._mover.dim, self._problem.cap, self._workers
            )
        return self._transport

    def set_aside(self) -> None:
        """Free the cells of a large input while another search runs. A further step starts afresh."""
        if ELEMENTS_PER_SPARE_CELL * self.blur.cells < self._elements:
            self._transport = None

    def step(self) -> None:
        started, transport, bracket = time.monotonic(), self.transport, self._bracket
        self.exhausted = not transport.room(self.max_cells)
        if not self.exhausted:
            refine = partial(transport.refine, self.max_cells, self._exact, self._share_to_refine())
            if prover := self._routine_prover():
                # Refining is partly serial, so a proof that nothing waits for is made beside it.
                self._workers.both(refine, partial(prover.prove, copy(transport)))
                bracket.stop_if_settled()
            else:
                refine()
        self._step_seconds = time.monotonic() - started
        if transport.size >= self.blur.cells:
            self.blur = Blur.of(transport)
        if self._problem.carrier.dim and bracket.would_settle(0.0, transport.cost):
            # Another search has proven enough of a lower bound, and the plan alone is quick to make.
            bracket.offer_plan([even_plan(transport)])
            bracket.stop_if_settled()
        if self._is_estimate_due():
            transport.tighten(partial(self._widths.is_tight_enough, transport))
            self._widths.note_sample(transport, sampled_width(transport, self._workers))
        if transport.size > self._proven_size and (self.exhausted or self._is_proof_due()):
            self.prove(transport)
            bracket.stop_if_settled()

    def forecast(self, cells: int, distance: float | None = None) -> float:
        """The gap to expect with this many cells, between two shapes of one dimension."""
        return self.blur.gap_with(min(cells, self.max_cells), self._mover.dim, distance)

    def prove(self, transport: MultiscaleTransport) -> None:
        self._proven_size, started = transport.size, time.monotonic()
        carrier = self._problem.carrier
        is_coarse = POINTS_PER_COARSE_CELL * len(transport.columns) < carrier.size
        if is_early := not carrier.dim and is_coarse and Blur.of(transport).is_blind:
            self._prove_roughly(transport)
        if self.exhausted or not is_early:
            self._prove_by_prices(transport)
        self._proof_ended = time.monotonic()
        self._proof_seconds = self._proof_ended - started

    def _prove_roughly(self, transport: MultiscaleTransport) -> None:
        """For a cloud that lies nearer to the other shape than its cells are wide."""
        problem = self._problem
        self._bracket.offer_plan([even_plan(transport)])
        if not self._has_distance_to_points:
            self._has_distance_to_points = True
            self._bracket.offer_potential(
                *distance_to_points(self._mover, problem.carrier, problem.cap, self._workers)
            )

    def _prove_by_prices(self, transport: MultiscaleTransport) -> None:
        bracket, carrier, workers = self._bracket, self._carrier, self._workers
        transport.tighten(partial(self._widths.is_tight_enough, transport))
        rtol = INTEGRAL_LOSS * transport.loss / max(transport.cost, 1e-100)
        value, bound = workers.both(
            lambda: bracket.offer_plan([tight_plan(transport, rtol, workers)]),
            lambda: bracket.offer_potential(*potential_of(transport, self._mover, carrier, workers)),
        )
        self._widths.note_proof(transport, bound, value)

    def _is_estimate_due(self) -> bool:
        """Against points, a sample tells how large the last step must be, at a fraction of a proof's cost."""
        size, gauged = self.transport.size, self._widths.gauged_size
        if self.exhausted or not self._can_sample or size < max(ESTIMATE_CELLS, ESTIMATE_GROWTH * gauged):
            return False
        # Once a sample has corrected the forecast, a proof that should clearly end the run needs no other.
        is_sure = gauged > 0 and self._widths.would_settle(self.transport, MARGIN)
        return not is_sure and self._widths.would_settle(self.transport, ESTIMATE_REACH)

    def _share_to_refine(self) -> float:
        transport = self.transport
        if self._exact or transport.size < SIZED_CELLS:
            return REFINED_SHARE
        return self._widths.share_to_refine(transport, has_failed=self._proven_size == transport.size)

    def _is_proof_due(self) -> bool:
        """A proof visits every element, so it is made only if it may end the run, or time may."""
        if self.transport.size < LEAST_CELLS:
            return False
        if self._workers.deadline < inf and self._is_proof_timely():
            return True
        return not self._exact and self._widths.would_settle(self.transport)

    def _routine_prover(self) -> "CellSearch | None":
        """Who makes a proof now that is not expected to end the run, if one is due.

        It corrects the forecast. Where samples do that, only the progress line needs it, and it is made by a
        copy of this search, so that showing progress changes no result. A time limit brings proofs anyway,
        and leaves no time for one that is thrown away.
        """
        size, last = self.transport.size, max(self._proven_size, self._routine_size)
        if self._exact or size < max(ROUTINE_GROWTH * last, self._elements // 2, ROUTINE_CELLS):
            return None
        self._routine_size = size
        if not self._can_sample:
            return self
        if not self._bracket.is_watched or self._workers.deadline < inf:
            return None
        twin = copy(self)
        twin._bracket, twin._widths = copy(self._bracket), copy(self._widths)
        return twin

    def _is_proof_timely(self) -> bool:
        """Under a time limit, proofs get a quarter of the time, and the last moment that still fits."""
        now = time.monotonic()
        if not self._proven_size:
            return self.transport.size >= self._elements // ELEMENTS_PER_EARLY_CELL
        last_chance = now + 2 * self._step_seconds + 2 * self._proof_seconds > self._workers.deadline
        return last_chance or now > self._proof_ended + PAUSE * self._proof_seconds
