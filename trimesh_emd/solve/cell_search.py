"""Both bounds from transport between cells. Works on any two shapes."""

import time
from copy import copy
from functools import partial
from math import inf, sqrt

import numpy as np

from trimesh_emd.bounds.cell_plan import even_plan, tight_plan
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.measure import volumes
from trimesh_emd.geometry.partition import MassElements
from trimesh_emd.geometry.slivers import without_slivers
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.cell_potential import distance_to_points, potential_of
from trimesh_emd.solve.effort import Allowance
from trimesh_emd.solve.width_estimate import sampled_width
from trimesh_emd.transport.multiscale import REFINED_SHARE, REGIONS_SLACK, MultiscaleTransport

# All of these were set by trial on the benchmarks.
# The bracket's width over the transport's estimate of its loss: at first, and its least and greatest.
USUAL_WIDTH, WIDTH_RANGE = 1.35, (0.3, 10)
# The same if the transport is solved exactly.
TIGHT_WIDTH = 1.2
# A proof visits every element, and a step every cell. So widths are expected larger, by up to this share when
# there are this many elements for each cell: a needless step is then the cheaper mistake.
CAUTION, MANY_ELEMENTS = 0.5, 10
# The transport's cost tends to lie above the plan's, by this share of the bracket's width until a proof shows
# more.
COST_ABOVE_PLAN = 0.6
# The plan's integrals may add this share of the expected gap.
INTEGRAL_LOSS = 0.1
# Between equal shapes, the squared cost is up to this many times the cells' variance.
BLIND = 3
# A cloud's cells are coarse while they hold this many points each.
POINTS_PER_COARSE_CELL = 8
# Refining each share of the loss leaves at most about this share of the width. A last step takes the least
# that should end the run; with this factor to spare, if a proof has just failed.
LAST_STEPS, MARGIN = ((0.3, 0.86), (0.6, 0.76), (REFINED_SHARE, 0.67), (0.96, 0.58)), 1.15
# The width is estimated from this many cells on, once this share of it would end the run, and again after
# this much growth.
ESTIMATE_CELLS, ESTIMATE_REACH, ESTIMATE_GROWTH = 50_000, 0.45, 1.4
# No proof is made below this many cells.
LEAST_CELLS = 64
# A proof that cannot end the run is made each time the cells grow by this factor, from this many on.
ROUTINE_GROWTH, ROUTINE_CELLS = 8, 16_384
# Under a time limit: the first proof comes at one cell for this many elements, and each is followed by
# this many times as long a pause.
ELEMENTS_PER_EARLY_CELL, PAUSE = 256, 3
# Against points, slivers are cut to this many times their spacing, into at most so many cells for the points.
SLIVER_LENGTH, SLIVER_CELLS = 0.7, Allowance(50_000, 8)


class CellSearch:
    """Refines the cells step by step, and proves bounds when they should have narrowed enough."""

    def __init__(
        self, problem: Problem, bracket: Bracket, max_cells: int, exact: bool, workers: Workers
    ) -> None:
        self._problem, self._bracket, self._workers = problem, bracket, workers
        self.max_cells, self._exact = max_cells, exact
        self._mover = _prepared_mover(problem)
        self.transport = MultiscaleTransport(
            MassElements.of(self._mover),
            MassElements.of(problem.carrier),
            problem.mover.dim,
            problem.cap,
            workers,
        )
        self.exhausted = self._has_distance_to_points = False
        self._proven_size = self._gauged_size = 0
        self._width_per_loss, self._cost_above = USUAL_WIDTH, COST_ABOVE_PLAN
        self._step_seconds = self._proof_seconds = self._proof_ended = 0.0
        self._elements = problem.mover.size + problem.carrier.size
        # Nothing so far has looked at the clock, so even the shortest time limit finds this plan.
        bracket.offer_plan([even_plan(self.transport)])

    def step(self) -> None:
        started, transport = time.monotonic(), self.transport
        self.exhausted = not transport.room(self.max_cells)
        if not self.exhausted:
            refine = partial(transport.refine, self.max_cells, self._exact, self._share_to_refine())
            if self._is_routine_proof_due():
                # Refining is partly serial, so a proof that nothing waits for is made beside it.
                self._workers.both(refine, partial(self.prove, copy(transport)))
                self._bracket.stop_if_settled()
            else:
                refine()
        self._step_seconds = time.monotonic() - started
        if self._is_estimate_due():
            transport.tighten(partial(self._is_tight_enough, transport))
            self._gauge(transport, sampled_width(transport, self._workers))
        if transport.size > self._proven_size and (self.exhausted or self._is_proof_due()):
            self.prove(transport)
            self._bracket.stop_if_settled()

    def forecast(self, cells: int, distance: float | None = None) -> float:
        """The gap to expect with this many cells, between two shapes of one dimension."""
        transport = self.transport
        variance = _variance(transport)
        if distance is None:
            distance = sqrt(max(transport.cost**2 - 2 * variance, 0.0))
        shrink = (transport.size / min(cells, self.max_cells)) ** (2 / self._problem.mover.dim)
        return variance * shrink / max(distance**2, 1e-100)

    def prove(self, transport: MultiscaleTransport) -> None:
        self._proven_size, started = transport.size, time.monotonic()
        carrier = self._problem.carrier
        is_coarse = POINTS_PER_COARSE_CELL * len(transport.columns) < carrier.size
        if is_early := not carrier.dim and is_coarse and _is_blind(transport):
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
        bracket, carrier, workers = self._bracket, self._problem.carrier, self._workers
        transport.tighten(partial(self._is_tight_enough, transport))
        rtol = INTEGRAL_LOSS * transport.loss / max(transport.cost, 1e-100)
        value, bound = workers.both(
            lambda: bracket.offer_plan([tight_plan(transport, rtol, workers)]),
            lambda: bracket.offer_potential(*potential_of(transport, self._mover, carrier, workers)),
        )
        self._gauge(transport, value - bound)
        self._cost_above = float(np.clip((transport.cost - value) / max(value - bound, 1e-100), 0, 1))

    def _gauge(self, transport: MultiscaleTransport, width: float) -> None:
        self._width_per_loss = float(np.clip(width / max(transport.loss, 1e-100), *WIDTH_RANGE))
        self._gauged_size = transport.size

    def _is_estimate_due(self) -> bool:
        """Against points, a sample tells how large the last step must be, at a fraction of a proof's cost."""
        problem, size = self._problem, self.transport.size
        if self.exhausted or problem.carrier.dim or not problem.mover.dim:
            return False
        return size >= max(ESTIMATE_CELLS, ESTIMATE_GROWTH * self._gauged_size) and self._would_settle(
            ESTIMATE_REACH
        )

    def _share_to_refine(self) -> float:
        """Less or more than usual, if that should be enough to end the run."""
        if self._exact or self.transport.size < ROUTINE_CELLS:
            return REFINED_SHARE
        margin = MARGIN if self._proven_size == self.transport.size else 1.0
        enough = (share for share, left in LAST_STEPS if self._would_settle(margin * left))
        return next(enough, REFINED_SHARE)

    def _is_proof_due(self) -> bool:
        """A proof visits every element, so it is made only if it may end the run, or time may."""
        if self.transport.size < LEAST_CELLS:
            return False
        if self._workers.deadline < inf and self._is_proof_timely():
            return True
        return not self._exact and self._would_settle(1.0)

    def _is_routine_proof_due(self) -> bool:
        least = max(ROUTINE_GROWTH * self._proven_size, self._elements // 2, ROUTINE_CELLS)
        return not self._exact and self.transport.size >= least

    def _would_settle(self, factor: float) -> bool:
        """Whether a proof may end the run, if the loss is this many times what it is now."""
        transport = self.transport
        # What the last proof or estimate showed counts for less as the cells grow.
        fading = sqrt(self._gauged_size / transport.size)
        faded = USUAL_WIDTH + (self._width_per_loss - USUAL_WIDTH) * fading
        width = transport.loss * min(self._width_per_loss, faded)
        return self._would_settle_with(transport, width, factor)

    def _would_settle_with(
        self, transport: MultiscaleTransport, width: float, factor: float, slack: float = 0.0
    ) -> bool:
        """The same for a bracket that is this wide now, apart from the solver's slack."""
        caution = 1 + CAUTION * min(self._elements / (MANY_ELEMENTS * transport.size), 1.0)
        if self._proven_size < self._gauged_size == transport.size:  # a sample has just shown the width
            caution = 1.0
        middle = max(transport.cost - (self._cost_above + 0.5) * width, transport.cost / 4)
        lower, upper = middle - caution * factor * width / 2 - slack, middle + caution * factor * width / 2
        is_blind = _is_blind(transport) and (self._problem.carrier.dim > 0 or lower > self._bracket.upper)
        return self._bracket.would_settle(0.0 if is_blind else lower, upper)

    def _is_tight_enough(self, transport: MultiscaleTransport, slack: float) -> bool:
        loss = transport.loss * min(self._width_per_loss / TIGHT_WIDTH, 1.0)
        return slack <= REGIONS_SLACK * loss or self._would_settle_with(
            transport, TIGHT_WIDTH * loss, 1.0, slack
        )

    def _is_proof_timely(self) -> bool:
        """Under a time limit, proofs get a quarter of the time, and the last moment that still fits."""
        now = time.monotonic()
        if not self._proven_size:
            return self.transport.size >= self._elements // ELEMENTS_PER_EARLY_CELL
        last_chance = now + 2 * self._step_seconds + 2 * self._proof_seconds > self._workers.deadline
        return last_chance or now > self._proof_ended + PAUSE * self._proof_seconds


def _prepared_mover(problem: Problem) -> Cells:
    mover, points = problem.mover, problem.carrier.size
    if mover.dim != 2 or problem.carrier.dim:
        return mover
    spacing = sqrt(volumes(mover.corners).sum() / points)
    return without_slivers(mover, SLIVER_LENGTH * spacing, SLIVER_CELLS.cells(points))


def _is_blind(transport: MultiscaleTransport) -> bool:
    """Whether the shapes lie closer together than a cell is wide, so that prices prove next to nothing."""
    return transport.cost**2 < BLIND * _variance(transport)


def _variance(transport: MultiscaleTransport) -> float:
    """The mean over the mass of its cell's, summed over both sides."""
    sides = transport.rows, transport.columns
    return sum(float((side.units * side.variance).sum() / side.units.sum()) for side in sides)
