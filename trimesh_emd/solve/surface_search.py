"""Both bounds for two surfaces in space that lie closer together than a cell is wide."""

from functools import partial
from math import inf

from trimesh_emd.arrays import Floats
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.surface_minorant import surface_bound
from trimesh_emd.heuristics.surfaces.grading import urgencies
from trimesh_emd.heuristics.surfaces.linear_model import LinearModel
from trimesh_emd.heuristics.surfaces.pairing import Ground
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.heuristics.surfaces.projection import projected
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.effort import Effort
from trimesh_emd.solve.match_search import MatchSearch
from trimesh_emd.solve.surface_schedule import Schedule
from trimesh_emd.solve.tiled_plan import TiledPlan

# All of these were set by trial on the benchmarks.
# A round's first tiling may lose this many times as much as its other integrals.
ROUGHNESS = 3
# A round that began with a projection is made afresh with a tiling if it leaves a wider gap than this.
PROJECTED_GAP = 0.15
# The model's rounds, as the arguments of `improve`: before the slide, and after it.
SLIDE_ROUNDS = ((1.08, 0.5, 100), (1, 0.3, 250))
BOUND_ROUNDS = tuple((1, rate, 60) for rate in (1, 3, 3, 10, 10, 30))
# They end when φ's steep spots cost less than the precision, or in a glance this share of the expected gap.
GLANCE_SHORTFALL = 0.3
# In a later round of this many cells, these follow with less damping. They gain about 0.5%.
POLISH_CELLS, POLISH_DAMPING = 50_000, 0.997
POLISH_ROUNDS = tuple((1, rate, 60) for rate in (3, 10, 10, 30, 30, 100, 100))
# The remainder's cells may lose this share of the expected gap, and be this many for each of the mover's.
REMAINDER_LOSS, REMAINDER_CELLS = 0.07, 1.0
# While they are this many times fewer they cost little time, and may lose as many times less.
REMAINDER_THRIFT = 8
# Shapes coincide if no vertex of the mover is farther than this from the carrier.
COINCIDENT = 1e-9
# The remainder's own potential is tried if it should prove this many times what φ did. It can take longer
# than the whole round, so in a glance it must also close this share of the bracket.
CLEAR_WIN, CLOSED_SHARE = 1.05, 0.4


class SurfaceSearch:
    """Each round subdivides both shapes, tiles them, and solves a linear model around that plan.

    The model's flux slides the mover for a second, cheaper tiling. Its φ gives the lower bound.
    """

    def __init__(self, problem: Problem, bracket: Bracket, effort: Effort, workers: Workers) -> None:
        self._problem, self._bracket, self._effort, self._workers = problem, bracket, effort, workers
        self._schedule = Schedule(problem, bracket, effort)
        self._placement: Placement | None = None
        self._urgency: tuple[Floats, Floats]  # at the corners of the placement's mover and surface
        self._potential: CTransform | None = None

    @property
    def rounds(self) -> int:
        return self._schedule.rounds

    @property
    def exhausted(self) -> bool:
        return self._schedule.exhausted

    @property
    def next_work(self) -> int:
        return self._schedule.work

    def step(self) -> None:
        bracket, workers, schedule = self._bracket, self._workers, self._schedule
        schedule.begin(workers.deadline)
        placement = self._next_placement()
        if not self.rounds and placement.height.max() < COINCIDENT:
            # Tiles pair off layers that lie in one another only roughly. The matcher does it exactly.
            MatchSearch(self._problem, bracket, self._effort, workers).match_in_place()
        ground = Ground.of(placement.surface, placement.images_per_cell())
        model, kept, cost = self._draw_up(placement, ground)
        known = self._potential
        model.start_from(
            known.at(placement.surface.mesh.vertices, workers) if known else model.first_values()
        )
        for settings in SLIDE_ROUNDS:
            model.improve(*settings)
        # Taken now, since raising the bound changes the model, and results must not depend on the threads.
        slide, expected = model.slide(), min(model.bound, cost)
        scale = cost if cost < inf else expected
        raise_bound = partial(self._raise_bound, model, placement, scale, scale - expected)
        lower_value = partial(self._lower_value, kept, cost, placement, slide, ground, expected)
        if schedule.is_glance and bracket.settles(expected, cost + REMAINDER_LOSS * (cost - expected)):
            values = raise_bound()
            bracket.stop_if_settled()
            best = lower_value()
        else:
            best, values = workers.both(lower_value, raise_bound)
        bracket.stop_if_settled()
        self._try_remainder(best, CLOSED_SHARE if schedule.is_glance else 0.0)
        was_misled = cost == inf and bracket.gap > PROJECTED_GAP
        schedule.advance(was_misled)
        if was_misled:
            self._potential = None
        elif not schedule.exhausted:
            self._placement = best.placement
            self._urgency = urgencies(best.placement, best.parts, values, self._problem.cap, workers)

    def _next_placement(self) -> Placement:
        size, wanted, workers = self._schedule.size, self._schedule.surface_size, self._workers
        if last := self._placement:
            wanted = max(wanted, last.surface.cells.size * size // last.mover.size)
            parts, surface = workers.both(
                lambda: last.mover.shortened(size, self._urgency[0]),
                lambda: Surface(last.surface.cells.shortened(wanted, self._urgency[1])[0]),
            )
            return last.subdivided(*parts, surface, workers)
        mover, carrier = self._problem.mover, self._problem.carrier
        finer, surface = workers.both(
            lambda: mover.shortened(size)[0] if size > mover.size else mover,
            lambda: Surface(carrier.shortened(wanted)[0]),
        )
        return Placement.of(finer, surface, self._problem.cap, workers)

    def _draw_up(self, placement: Placement, ground: Ground) -> tuple[LinearModel, TiledPlan | None, float]:
        """The model, the first tiling if it is kept, and its cost, which is infinite if none was made."""
        bracket, workers, cap = self._bracket, self._workers, self._problem.cap
        may_project = not (self.rounds or self._schedule.is_glance) and cap == inf
        if may_project and (outset := projected(placement, workers)):
            return LinearModel(placement.surface, outset, cap, workers), None, inf
        first = self._tile(placement, ground, ROUGHNESS * self._schedule.precision)
        # A large plan is let go before the next is made, unless the run may end with it.
        is_kept = (
            len(first.landing) <= self._effort.kept_tile_pairs
            or self._schedule.is_glance
            or workers.deadline < inf
            or bracket.would_settle(0.0, first.cost)
        )
        if is_kept:
            bracket.offer_plan(first.parts)
            bracket.stop_if_settled()
        model = LinearModel(placement.surface, first.outset(), cap, workers)
        return model, first if is_kept else None, first.cost

    def _tile(self, placement: Placement, ground: Ground, precision: float) -> TiledPlan:
        plan = TiledPlan(placement, ground, self._problem.cap, precision, self._schedule.care, self._workers)
        self._schedule.note_tiling(len(plan.landing))
        return plan

    def _lower_value(
        self,
        first: TiledPlan | None,
        first_cost: float,
        placement: Placement,
        slide: Floats,
        ground: Ground,
        expected: float,
    ) -> TiledPlan:
        size, precision = self._schedule.size, self._schedule.precision
        best = self._tile(placement.slid(slide, self._workers), ground, precision / 2)
        if best.cost > first_cost * (1 if first else 1 + precision):
            del best
            best = first or self._tile(placement, ground, precision / 2)
        self._bracket.offer_plan(best.parts)
        loss = REMAINDER_LOSS * max(best.cost - expected, precision * best.cost)
        best.solve_remainder(
            (int(REMAINDER_CELLS * size), loss),
            (size // REMAINDER_THRIFT, loss / REMAINDER_THRIFT),
        )
        self._bracket.offer_plan(best.parts)
        return best

    def _raise_bound(self, model: LinearModel, placement: Placement, cost: float, width: float) -> Floats:
        """Returns φ."""
        surface, least = placement.surface, self._schedule.precision * cost
        allowed = max(GLANCE_SHORTFALL * width, least) if self._schedule.is_glance else least
        for settings in BOUND_ROUNDS:
            model.improve(*settings)
            if model.shortfall < allowed:
                break
        if self.rounds and placement.mover.size >= POLISH_CELLS:
            model.damping = POLISH_DAMPING
            for settings in POLISH_ROUNDS:
                model.improve(*settings)
        values, is_promising = model.values()
        if is_promising:
            self._potential = potential = surface.potential(values, self._problem.cap)
            tolerance = max(least, 1e-12)
            bound = surface_bound(
                potential, placement.mover, placement.simplices, surface.cells, tolerance, self._workers
            )
            self._bracket.offer_potential(potential, bound)
        return values

    def _try_remainder(self, plan: TiledPlan, closed_share: float) -> None:
        lower, upper = self._bracket.lower, self._bracket.upper
        worthwhile = max(CLEAR_WIN * lower, lower + closed_share * (upper - lower))
        if plan.remainder_promise > worthwhile and (found := plan.remainder_potential()):
            self._bracket.offer_potential(*found)
            self._bracket.stop_if_settled()
