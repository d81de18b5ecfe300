"""Both bounds for two surfaces in space that lie closer together than a cell is wide."""

from functools import partial
from math import inf, sqrt

from trimesh_emd.arrays import Floats
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.bounds.surface_minorant import surface_bound
from trimesh_emd.heuristics.surfaces.grading import urgencies
from trimesh_emd.heuristics.surfaces.linear_model import LinearModel
from trimesh_emd.heuristics.surfaces.pairing import Ground
from trimesh_emd.heuristics.surfaces.placement import Placement
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.effort import WIDE_GAP, Effort
from trimesh_emd.solve.match_search import MatchSearch
from trimesh_emd.solve.tiled_plan import TiledPlan

# All of these were set by trial on the benchmarks.
# The first round cuts the longest edges, to this many times the elements and at least this many cells.
FIRST_GROWTH, FIRST_CELLS = 1.1, 4096
# The gap falls with the root of the cells. A round grows them by the least of these factors that should end
# the run with this much to spare, and is not worth making below the last factor.
GROWTHS, MARGIN, LEAST_GROWTH = (2, 3, 4, 6), 1.1, 1.7
# The surface has as many cells as the mover up to this size, and beyond it one for this many.
EQUAL_CELLS, CELLS_PER_SURFACE_CELL = 20_000, 4
# Finer than this, φ gains less than the model loses by converging slowly, unless it has a start.
FIRST_SURFACE_CELLS = 80_000
# A glance has one for this many. It comes first under a time limit, or if this gap would do.
GLANCE_CELLS_PER_SURFACE_CELL, GLANCE_GAP = 16, 0.2
# The share of the cost that each integral may lose in the first round. A round's first tiling may lose
# this many times as much.
FIRST_PRECISION, ROUGHNESS = 0.008, 3
# Later it is this share of the gap that the round should reach, down to the second.
PRECISION_PER_GAP, FINEST_PRECISION = 1 / 12, 1e-4
# Later rounds balance their tiles more carefully, by up to this factor.
MOST_CARE = 8
# The model's rounds, as the arguments of `improve`: before the slide, and after it.
SLIDE_ROUNDS = ((1.08, 0.5, 100), (1, 0.3, 250))
BOUND_ROUNDS = tuple((1, rate, 60) for rate in (1, 3, 3, 10, 10, 30))
# They end when φ's steep spots cost less than the precision, or in a glance this share of the expected gap.
# If they still cost the second multiple of the whole, φ is not worth integrating.
GLANCE_SHORTFALL, HOPELESS = 0.3, 2.0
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
        self.rounds = 0
        self.exhausted = problem.mover.size > effort.matched
        self.next_size = min(max(int(FIRST_GROWTH * problem.mover.size), FIRST_CELLS), effort.matched)
        self._placement: Placement | None = None
        self._urgency: tuple[Floats, Floats]  # at the corners of the placement's mover and surface
        self._potential: CTransform | None = None
        self._precision = FIRST_PRECISION
        self._most_pairs = 1  # of any tiling so far

    def step(self) -> None:
        bracket, workers, cap = self._bracket, self._workers, self._problem.cap
        is_glance = not self.rounds and (
            workers.deadline < inf or bracket.settles(bracket.upper, (1 + GLANCE_GAP) * bracket.upper)
        )
        placement = self._next_placement(is_glance)
        if not self.rounds and placement.height.max() < COINCIDENT:
            # Tiles pair off layers that lie in one another only roughly. The matcher does it exactly.
            MatchSearch(self._problem, bracket, self._effort, workers).match_in_place()
        ground = Ground.of(placement.surface, placement.images_per_cell())
        first = self._tile(placement, ground, ROUGHNESS * self._precision)
        cost = first.cost
        # A large plan is let go before the next is made, unless the run may end with it.
        is_kept = (
            len(first.landing) <= self._effort.kept_tile_pairs
            or is_glance
            or workers.deadline < inf
            or bracket.would_settle(0.0, cost)
        )
        if is_kept:
            bracket.offer_plan(first.parts)
            bracket.stop_if_settled()

        model = LinearModel(
            placement.surface, first.paired, first.landing, first.leftover(), cost, cap, workers
        )
        kept = first if is_kept else None
        del first
        known = self._potential
        model.start_from(
            known.at(placement.surface.mesh.vertices, workers) if known else model.first_values()
        )
        for settings in SLIDE_ROUNDS:
            model.improve(*settings)
        # Taken now, since raising the bound changes the model, and results must not depend on the threads.
        slide, expected = model.slide(), min(model.bound, cost)
        raise_bound = partial(self._raise_bound, model, placement, cost, cost - expected, is_glance)
        lower_value = partial(self._lower_value, kept, cost, placement, slide, ground, expected)
        if is_glance and bracket.settles(expected, cost + REMAINDER_LOSS * (cost - expected)):
            values = raise_bound()
            bracket.stop_if_settled()
            best = lower_value()
        else:
            best, values = workers.both(lower_value, raise_bound)
        bracket.stop_if_settled()
        self._try_remainder(best, CLOSED_SHARE if is_glance else 0.0)
        self._prepare_next_round(best, values, is_glance)

    @property
    def _care(self) -> float:
        return min((FIRST_PRECISION / self._precision) ** 2, MOST_CARE)

    def _next_placement(self, is_glance: bool) -> Placement:
        size, workers = self.next_size, self._workers
        mover, carrier = self._problem.mover, self._problem.carrier
        wanted = max(min(size, EQUAL_CELLS), min(size // CELLS_PER_SURFACE_CELL, FIRST_SURFACE_CELLS))
        if last := self._placement:
            wanted = max(wanted, last.surface.cells.size * size // last.mover.size)
            parts, surface = workers.both(
                lambda: last.mover.shortened(size, self._urgency[0]),
                lambda: Surface(last.surface.cells.shortened(wanted, self._urgency[1])[0]),
            )
            return last.subdivided(*parts, surface, workers)
        wanted = max(size // GLANCE_CELLS_PER_SURFACE_CELL, FIRST_CELLS) if is_glance else wanted
        wanted = max(min(wanted, size), int(FIRST_GROWTH * carrier.size))
        finer, surface = workers.both(
            lambda: mover.shortened(size)[0] if size > mover.size else mover,
            lambda: Surface(carrier.shortened(wanted)[0]),
        )
        return Placement.of(finer, surface, workers)

    def _tile(self, placement: Placement, ground: Ground, precision: float) -> TiledPlan:
        plan = TiledPlan(placement, ground, self._problem.cap, precision, self._care, self._workers)
        self._most_pairs = max(self._most_pairs, len(plan.landing))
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
        best = self._tile(placement.slid(slide, self._workers), ground, self._precision / 2)
        if best.cost > first_cost * (1 if first else 1 + self._precision):
            del best
            best = first or self._tile(placement, ground, self._precision / 2)
        self._bracket.offer_plan(best.parts)
        loss = REMAINDER_LOSS * max(best.cost - expected, self._precision * best.cost)
        best.solve_remainder(
            (int(REMAINDER_CELLS * self.next_size), loss),
            (self.next_size // REMAINDER_THRIFT, loss / REMAINDER_THRIFT),
        )
        self._bracket.offer_plan(best.parts)
        return best

    def _raise_bound(
        self, model: LinearModel, placement: Placement, cost: float, width: float, is_glance: bool
    ) -> Floats:
        """Returns φ."""
        surface, least = placement.surface, self._precision * cost
        allowed = max(GLANCE_SHORTFALL * width, least) if is_glance else least
        for settings in BOUND_ROUNDS:
            model.improve(*settings)
            if model.shortfall < allowed:
                break
        values = model.values()
        if model.shortfall < HOPELESS * cost:
            self._potential = potential = surface.potential(values, self._problem.cap)
            tolerance = max(least, 1e-12)
            bound = surface_bound(
                potential, placement.mover, placement.simplices, surface.cells, tolerance, self._workers
            )
            self._bracket.offer_potential(potential, bound)
        return values

    def _try_remainder(self, plan: TiledPlan, closed_share: float) -> None:
        at_best = plan.cost - 2 * plan.paired.moves.cost
        lower, upper = self._bracket.lower, self._bracket.upper
        worthwhile = max(CLEAR_WIN * lower, lower + closed_share * (upper - lower))
        if at_best > worthwhile and (found := plan.remainder_potential()):
            self._bracket.offer_potential(*found)
            self._bracket.stop_if_settled()

    def _prepare_next_round(self, best: TiledPlan, values: Floats, was_glance: bool) -> None:
        bracket, size, placement = self._bracket, self.next_size, best.placement
        self.rounds += 1
        lower, width = bracket.lower, bracket.upper - bracket.lower
        enough = (
            growth for growth in GROWTHS if bracket.settles(lower, lower + MARGIN * width / sqrt(growth))
        )
        max_cells = self._effort.matched_while_wide if bracket.gap > WIDE_GAP else self._effort.matched
        max_cells = int(min(max_cells, self._effort.tile_pairs * size / self._most_pairs))
        # After a glance, the surface still has room to be refined. That comes first, as it gains the most.
        is_repeated = was_glance and size > FIRST_CELLS
        self.next_size = size if is_repeated else max(min(next(enough, GROWTHS[-1]) * size, max_cells), size)
        self._precision = min(
            FIRST_PRECISION,
            max(PRECISION_PER_GAP * bracket.gap * sqrt(size / self.next_size), FINEST_PRECISION),
        )
        self.exhausted = self.next_size < LEAST_GROWTH * size and not is_repeated
        if not self.exhausted:
            self._placement = placement
            self._urgency = urgencies(placement, best.parts, values, self._problem.cap, self._workers)
