"""Both bounds for two shapes of one dimension that lie closer together than a cell is wide."""

import numpy as np

from trimesh_emd.bounds.ascent import Ascent
from trimesh_emd.bounds.matching.guide import Guide, Leftovers
from trimesh_emd.bounds.matching.match import BetweenRemainders, Match
from trimesh_emd.bounds.minorant import lower_bound
from trimesh_emd.bounds.plan import Independent, Part
from trimesh_emd.bounds.potential import Envelope
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.ladder import Ladder, E_
from trimesh_emd.solve.linearised import first_values
import os,time
def log(*a):
    if os.environ.get('V'): print('   %.2f'%(time.perf_counter()%1000),*[round(x,7) if isinstance(x,float) else x for x in a],flush=True)

GROWTH = 3
IMAGES_PER_CARRIER_CELL = E_('CP',4)
CELLS_PER_POTENTIAL_CELL = E_('PC',9)
SAMPLES_PER_POTENTIAL_CELL = E_('SP',5)
# Remainders are compared at this resolution, and only the better one is solved finely.
ROUGH_CELLS = 3000


class MatchedPlan:
    """A match, with transport between what it left over."""

    def __init__(self, match: Match, cap: float, rtol: float, workers: Workers) -> None:
        self.match, self._rtol = match, rtol
        self._matched, self._remainder = match.settle(cap, rtol, workers)
        mover, carrier, *_ = self._remainder
        whole = not (len(mover.mass) and len(carrier.mass))
        self._ladder = None if whole else Ladder(mover, carrier, match.cells.dim, cap, workers)
        self.parts, self.sketch = [self._matched], [self._matched]
        self.leftovers: Leftovers | None = None
        self.solve_remainder(ROUGH_CELLS)

    @property
    def cost(self) -> float:
        return sum(part.moves.cost for part in self.parts)

    def solve_remainder(self, max_cells: int) -> None:
        ladder, remainder = self._ladder, self._remainder
        if ladder is None:
            return
        mass, matched_cost = remainder.mover.mass.sum(), self._matched.moves.cost
        while mass * ladder.loss > self._rtol * (matched_cost + mass * ladder.cost) + 1e-12:
            if not ladder.climb(max_cells):
                break
        moves, row, column = ladder.moves()
        starts = remainder.mover_cell[ladder.rows.atoms.lump[row]]
        ends = remainder.carrier_cell[ladder.columns.atoms.lump[column]]
        log('parts',len(self.match.pieces.mass),ladder.size,'left',mass,self._matched.moves.cost,moves.cost,self._matched.moves.cost+moves.cost)
        self.leftovers = Leftovers(starts, ends, moves.mass, moves.distance)
        self.parts = [self._matched, Part(moves, BetweenRemainders(self.match, starts, ends))]
        # Not a plan, since it draws from whole cells; but near enough to steer by, and quick to draw.
        corners = self.match.cells.corners
        self.sketch = [self._matched, Part(moves, Independent(corners, corners, starts, ends))]


class MatchSearch:
    """Each round subdivides the mover, improves the matching, and climbs to a better potential."""

    def __init__(self, problem: Problem, bracket: Bracket, max_cells: int, workers: Workers) -> None:
        self._problem, self._bracket, self._max_cells, self._workers = problem, bracket, max_cells, workers
        mover = problem.mover
        self.rounds = 0
        self.exhausted = not 0 < mover.dim == problem.carrier.dim or mover.size > max_cells
        # Cutting multiplies fast in high dimensions, so there the elements are first tried whole.
        self.next_size = min(max(mover.size + mover.size // 10, 4096 * (mover.dim <= 3)), max_cells)
        self._guide: Guide

    def step(self) -> None:
        problem, bracket, size = self._problem, self._bracket, self.next_size
        log('round',self.next_size)
        if self.rounds:
            self._guide.subdivide(*self._guide.mover.shortened(size))
        else:
            self._guide = Guide(problem.mover.shortened(size)[0], problem.carrier, self._workers)
        carrier = problem.carrier.bisected(self._guide.images_per_cell() / IMAGES_PER_CARRIER_CELL)
        log('sizes',self._guide.mover.size,carrier.size)
        first = self._match(carrier)
        bracket.stop_if_settled()
        self._workers.both(lambda: self._lower_value(first, carrier), lambda: self._raise_bound(first.sketch))
        log('ROUND',bracket.lower,bracket.upper,bracket.gap)
        self.rounds += 1
        self.next_size = min(GROWTH * size, self._max_cells)
        self.exhausted = self.next_size < 1.7 * size
        bracket.stop_if_settled()

    @property
    def _precision(self) -> float:
        """The share of the distance that each approximation may lose in this round."""
        return 0.004 / 2**self.rounds

    def _match(self, carrier: Cells) -> MatchedPlan:
        match = self._guide.match(carrier, 2 ** (carrier.dim + 1) * (self.next_size + carrier.size) + 500_000)
        log('matched')
        plan = MatchedPlan(match, self._problem.cap, self._precision, self._workers)
        self._bracket.offer_plan(plan.parts)
        return plan

    def _lower_value(self, first: MatchedPlan, carrier: Cells) -> None:
        if first.leftovers is None:
            return
        self._guide.slide(first.match, first.leftovers, int(E_('RW2',4) if self.rounds else E_('RW',5)))
        log('slid')
        best = min(self._match(carrier), first, key=lambda plan: plan.cost)
        best.solve_remainder(max(int(self.next_size * E_('RC',.5)), 20_000))
        self._bracket.offer_plan(best.parts)

    def _raise_bound(self, sketch: list[Part]) -> None:
        problem, workers, known, size = self._problem, self._workers, self._bracket.potential, self.next_size
        carrier, _ = problem.carrier.shortened(max(problem.carrier.size * 11 // 10, int(size // CELLS_PER_POTENTIAL_CELL)))
        samples = max(min(int(SAMPLES_PER_POTENTIAL_CELL * carrier.size), 4 * size // 5), 10_000)
        ascent = Ascent(carrier, sketch, samples, problem.cap, workers)
        vertices = ascent.mesh.vertices
        starts = [known.contact(vertices, workers).value if isinstance(known, Envelope) else known(vertices)]
        log('prepared',carrier.size,samples)
        if not self.rounds or E_('ALL',0):
            values = first_values(ascent, problem.cap, workers)
            starts += [0 * values, 0.6 * values, 0.9 * values]
        top = ascent.climb(starts)
        log('climbed',top.bound)
        envelope = ascent.envelope(top.values)
        tolerance = max(E_('LT',.15) * min(ascent.cost - top.bound, top.bound/2), self._precision * top.bound, 1e-12)
        bound = lower_bound(envelope, problem.mover, carrier, tolerance, 64 * size, workers)
        log('bound',bound)
        self._bracket.offer_potential(envelope, bound)
