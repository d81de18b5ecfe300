"""Both bounds for two shapes of one dimension that lie closer together than a cell is wide."""

from trimesh_emd.bounds.ascent import Ascent
from trimesh_emd.bounds.matching.guide import Guide
from trimesh_emd.bounds.minorant import lower_bound
from trimesh_emd.bounds.plan import Part
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.effort import WIDE_GAP, Effort
from trimesh_emd.solve.linearised import first_values
from trimesh_emd.solve.matched_plan import MatchedPlan

GROWTH = 3
SLIDE_ITERATIONS = 5
# Beyond this size the carrier and φ are no longer refined in step with the mover, to save memory.
LARGE = 300_000
IMAGES_PER_CARRIER_CELL = 3
CELLS_PER_POTENTIAL_CELL = 5
SAMPLES_PER_POTENTIAL_CELL = 5


class MatchSearch:
    """Each round subdivides the mover, improves the matching, and climbs to a better potential."""

    def __init__(self, problem: Problem, bracket: Bracket, effort: Effort, workers: Workers) -> None:
        self._problem, self._bracket, self._effort, self._workers = problem, bracket, effort, workers
        max_cells = effort.matched
        mover = problem.mover
        self.rounds = 0
        self.exhausted = not 0 < mover.dim == problem.carrier.dim or mover.size > max_cells
        # Cutting multiplies fast in high dimensions, so there the elements are first tried whole.
        self.next_size = min(max(mover.size + mover.size // 10, 4096 * (mover.dim <= 3)), max_cells)
        self._guide: Guide

    def step(self) -> None:
        problem, bracket, size = self._problem, self._bracket, self.next_size
        if self.rounds:
            self._guide.subdivide(*self._guide.mover.shortened(size))
        else:
            self._guide = Guide(problem.mover.shortened(size)[0], problem.carrier, self._workers)
        crowd = IMAGES_PER_CARRIER_CELL * max(size / LARGE, 1) ** 2
        carrier = problem.carrier.bisected(self._guide.images_per_cell() / crowd)
        first = self._match(carrier)
        bracket.stop_if_settled()
        self._workers.both(lambda: self._lower_value(first, carrier), lambda: self._raise_bound(first.sketch))
        self.rounds += 1
        max_cells = self._effort.matched_while_wide if bracket.gap > WIDE_GAP else self._effort.matched
        self.next_size = min(GROWTH * size, max_cells)
        self.exhausted = self.next_size < 1.7 * size
        bracket.stop_if_settled()

    @property
    def _precision(self) -> float:
        """The share of the distance that each approximation may lose in this round."""
        return 0.004 / 3**self.rounds

    def _match(self, carrier: Cells) -> MatchedPlan:
        match = self._guide.match(carrier)
        plan = MatchedPlan(match, self._problem.cap, self._precision, self._workers)
        self._bracket.offer_plan(plan.parts)
        return plan

    def _lower_value(self, first: MatchedPlan, carrier: Cells) -> None:
        if first.leftovers is None:
            return
        self._guide.slide(first.match, first.leftovers, SLIDE_ITERATIONS)
        if self.next_size > LARGE:
            first.freeze()
        best = min(self._match(carrier), first, key=lambda plan: plan.cost)
        best.solve_remainder(max(self.next_size, 20_000))
        self._bracket.offer_plan(best.parts)

    def _raise_bound(self, sketch: list[Part]) -> None:
        problem, workers, known, size = self._problem, self._workers, self._bracket.potential, self.next_size
        # The first climb is the longest, so it gets fewer cells.
        wanted = min(size, 2 * LARGE) // (
            CELLS_PER_POTENTIAL_CELL if self.rounds else 2 * CELLS_PER_POTENTIAL_CELL
        )
        carrier, _ = problem.carrier.shortened(max(problem.carrier.size * 11 // 10, wanted))
        samples = max(min(SAMPLES_PER_POTENTIAL_CELL * carrier.size, 4 * size // 5), 10_000)
        ascent = Ascent(carrier, sketch, samples, problem.cap, workers)
        vertices = ascent.mesh.vertices
        starts = [known.at(vertices, workers)]
        if not self.rounds:
            values = first_values(ascent, problem.cap, workers)
            starts += [0 * values, 0.6 * values, 0.9 * values]
        top = ascent.climb(starts)
        envelope = ascent.envelope(top.values)
        tolerance = max(
            0.15 * min(ascent.cost - top.bound, top.bound / 2), self._precision * top.bound, 1e-12
        )
        bound = lower_bound(envelope, problem.mover, carrier, tolerance, 64 * size, workers)
        self._bracket.offer_potential(envelope, bound)
