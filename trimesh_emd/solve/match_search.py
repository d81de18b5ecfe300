"""Both bounds for two shapes of one dimension that lie closer together than a cell is wide."""

from functools import cached_property

from trimesh_emd.bounds.minorant import lower_bound
from trimesh_emd.bounds.plan import Part
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.heuristics.dual_ascent import DualAscent
from trimesh_emd.heuristics.first_values import first_values
from trimesh_emd.heuristics.guide import Guide
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.effort import WIDE_GAP, Effort
from trimesh_emd.solve.matched_plan import MatchedPlan

# All of these were set by trial on the benchmarks.
# The first round cuts the longest edges, to this many times the elements and at least this many cells.
FIRST_GROWTH, FIRST_CELLS = 1.1, 4096
# Each later round has this many times the cells, and is not worth making below the second factor.
GROWTH, LEAST_GROWTH = 3, 1.7
# The share of the distance that each approximation may lose in the first round.
FIRST_PRECISION = 0.004
SLIDE_ITERATIONS = 5
# Beyond this size the carrier and φ are no longer refined in step with the mover, to save memory.
LARGE = 300_000
IMAGES_PER_CARRIER_CELL = 3
LEAST_REMAINDER_CELLS = 20_000
CELLS_PER_POTENTIAL_CELL = 5
# The ascent draws enough pairs for each of φ's cells, for each of the mover's, and in all.
SAMPLES_PER_POTENTIAL_CELL, SAMPLES_PER_CELL, LEAST_SAMPLES = 5, 0.8, 10_000
# The multiples of the first values that the ascent may start from.
DAMPINGS = (0.0, 0.6, 0.9)
# The integral may lose this share of the gap, and cut this many parts for each cell.
INTEGRAL_LOSS, PARTS_PER_CELL = 0.15, 64


class MatchSearch:
    """Each round subdivides the mover, improves the matching, and raises the potential's bound."""

    def __init__(self, problem: Problem, bracket: Bracket, effort: Effort, workers: Workers) -> None:
        self._problem, self._bracket, self._effort, self._workers = problem, bracket, effort, workers
        max_cells = effort.matched
        mover = problem.mover
        self.rounds = 0
        self.exhausted = not 0 < mover.dim == problem.carrier.dim or mover.size > max_cells
        # Cutting multiplies fast in high dimensions, so there the elements are first tried whole.
        self.next_size = min(max(int(FIRST_GROWTH * mover.size), FIRST_CELLS * (mover.dim <= 3)), max_cells)

    @property
    def next_work(self) -> int:
        """The next round takes about as long as transport between this many cells."""
        return self.next_size

    @cached_property
    def _guide(self) -> Guide:
        problem = self._problem
        return Guide(problem.mover.shortened(self.next_size)[0], problem.carrier, problem.cap, self._workers)

    def step(self) -> None:
        bracket, size = self._bracket, self.next_size
        if self.rounds:
            self._guide.subdivide(*self._guide.mover.shortened(size))
        first, carrier = self.match_in_place()
        # Taken now, since each job changes what the other reads, and results must not depend on their order.
        sketch, lower = first.sketch, bracket.lower
        self._workers.both(
            lambda: self._lower_value(first, carrier, lower), lambda: self._raise_bound(sketch)
        )
        self.rounds += 1
        max_cells = self._effort.matched_while_wide if bracket.gap > WIDE_GAP else self._effort.matched
        self.next_size = min(GROWTH * size, max_cells)
        self.exhausted = self.next_size < LEAST_GROWTH * size
        bracket.stop_if_settled()

    def match_in_place(self) -> tuple[MatchedPlan, Cells]:
        """Offer the plan of the present images. Returns it, and the carrier's cells that it uses."""
        crowd = IMAGES_PER_CARRIER_CELL * max(self.next_size / LARGE, 1) ** 2
        carrier = self._problem.carrier.bisected(self._guide.images_per_cell() / crowd)
        plan = self._match(carrier)
        self._bracket.stop_if_settled()
        return plan, carrier

    @property
    def _precision(self) -> float:
        """The share of the distance that each approximation may lose in this round."""
        return FIRST_PRECISION / GROWTH**self.rounds

    def _match(self, carrier: Cells) -> MatchedPlan:
        match = self._guide.match(carrier)
        plan = MatchedPlan(match, self._problem.cap, self._precision, self._workers)
        self._bracket.offer_plan(plan.parts)
        return plan

    def _lower_value(self, first: MatchedPlan, carrier: Cells, lower: float) -> None:
        if first.leftovers is None:
            return
        self._guide.slide(first.match, first.leftovers, SLIDE_ITERATIONS)
        if self.next_size > LARGE:
            first.release()
        best = min(self._match(carrier), first, key=lambda plan: plan.cost)
        if not self._bracket.settles(lower, best.cost):
            best.solve_remainder(max(self.next_size, LEAST_REMAINDER_CELLS))
            self._bracket.offer_plan(best.parts)

    def _raise_bound(self, sketch: list[Part]) -> None:
        problem, workers, known, size = self._problem, self._workers, self._bracket.potential, self.next_size
        # The first ascent is the longest, so it gets fewer cells.
        wanted = min(size, 2 * LARGE) // (
            CELLS_PER_POTENTIAL_CELL if self.rounds else 2 * CELLS_PER_POTENTIAL_CELL
        )
        carrier, _ = problem.carrier.shortened(max(int(FIRST_GROWTH * problem.carrier.size), wanted))
        samples = max(
            min(SAMPLES_PER_POTENTIAL_CELL * carrier.size, int(SAMPLES_PER_CELL * size)), LEAST_SAMPLES
        )
        ascent = DualAscent(carrier, sketch, samples, problem.cap, workers)
        vertices = ascent.mesh.vertices
        starts = [known.at(vertices, workers)]
        if not self.rounds:
            values = first_values(ascent.mesh, *ascent.loads(), ascent.cost, problem.cap, workers)
            starts += [damping * values for damping in DAMPINGS]
        top = ascent.maximise(starts)
        potential = ascent.potential(top.values)
        tolerance = max(
            INTEGRAL_LOSS * min(ascent.cost - top.bound, top.bound / 2), self._precision * top.bound, 1e-12
        )
        bound = lower_bound(potential, problem.mover, carrier, tolerance, PARTS_PER_CELL * size, workers)
        self._bracket.offer_potential(potential, bound)
