"""Both bounds from transport between cells. Works on any two shapes."""

from math import inf, sqrt

import numpy as np

from trimesh_emd.bounds.minorant import lower_bound
from trimesh_emd.bounds.plan import Independent, Part
from trimesh_emd.bounds.potential import Envelope
from trimesh_emd.geometry.box_tree import build_tree
from trimesh_emd.geometry.cells import Cells, weld
from trimesh_emd.geometry.integrals import mean_lengths
from trimesh_emd.geometry.partition import Lumps
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.ladder import Ladder, E_
import os,time

# The bracket's width over the ladder's estimate of its loss.
USUAL_WIDTH = 1.3


class CellSearch:
    """Refines the cells step by step, and proves bounds when they should have narrowed enough."""

    def __init__(self, problem: Problem, bracket: Bracket, max_cells: int, exact: bool, workers: Workers) -> None:
        self._problem, self._bracket, self._workers = problem, bracket, workers
        self.max_cells, self._exact = max_cells, exact
        self.ladder = Ladder(Lumps.of(problem.mover), Lumps.of(problem.carrier), problem.mover.dim, problem.cap, workers)
        self.exhausted = False
        self._proven_size = 0
        self._width_per_loss = USUAL_WIDTH
        self._climb_seconds = self._proof_seconds = self._proof_ended = 0.0
        self._elements = problem.mover.size + problem.carrier.size
        bracket.offer_plan([plan_of(self.ladder, problem, inf, workers)])

    def step(self) -> None:
        t=started = time.monotonic()
        self.exhausted = not self.ladder.climb(self.max_cells, everywhere=self._exact)
        self._climb_seconds = time.monotonic() - started
        if os.environ.get('V') and self.ladder.size>1000: print('  climb',len(self.ladder.rows),len(self.ladder.columns),round(self._expected_gap,4),round(time.perf_counter()-t,2))
        if self.ladder.size > self._proven_size and (self.exhausted or self._is_proof_due()):
            self.prove()

    def forecast(self, cells: int, distance: float | None = None) -> float:
        """The gap to expect with this many cells, between two shapes of one dimension."""
        ladder = self.ladder
        spread = sum(float((side.units * side.spread).sum() / side.units.sum()) for side in (ladder.rows, ladder.columns))
        if distance is None:
            distance = sqrt(max(ladder.cost**2 - 2 * spread, 0.0))
        shrink = (ladder.size / min(cells, self.max_cells)) ** (2 / self._problem.mover.dim)
        return spread * shrink / max(distance**2, 1e-100)

    def prove(self) -> None:
        ladder, problem, workers = self.ladder, self._problem, self._workers
        self._proven_size = ladder.size
        t=started = time.monotonic()
        up=self._bracket.offer_plan([plan_of(ladder, problem, self._expected_gap / 10, workers)])
        self._bracket.stop_if_settled()
        t1=time.perf_counter()
        envelope, carrier = envelope_of(ladder, problem, workers)
        t2=time.perf_counter()
        bound = lower_bound(envelope, problem.mover, carrier, 0.25 * ladder.loss, 16 * ladder.size, workers)
        self._bracket.offer_potential(envelope, bound)
        self._proof_ended = time.monotonic()
        self._proof_seconds = self._proof_ended - started
        self._width_per_loss = float(np.clip((up - bound) / max(ladder.loss, 1e-100), 0.3, 10))
        if os.environ.get('V'): print('    prove',ladder.size,'cost',ladder.cost,'lo',bound,'up',up,'gap',round(up/bound-1,4),np.round([t1-t,t2-t1,time.perf_counter()-t2],2))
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
        width = 0.9 * ladder.loss * min(self._width_per_loss, USUAL_WIDTH + (self._width_per_loss - USUAL_WIDTH) * fading)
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


def plan_of(ladder: Ladder, problem: Problem, rtol: float, workers: Workers) -> Part:
    """Each flow spread evenly over its two atoms."""
    moves, row, column = ladder.moves()
    row_corners, column_corners = ladder.rows.atoms.corners, ladder.columns.atoms.corners
    if problem.carrier.dim == 0 < problem.mover.dim and rtol < inf:
        offsets = row_corners.take(row, 0) - column_corners.take(column, 0)
        distance, capped = mean_lengths(offsets, problem.cap, rtol, workers)
        moves = moves._replace(distance=distance, capped=capped)
    return Part(moves, Independent(row_corners, column_corners, row, column))


def envelope_of(ladder: Ladder, problem: Problem, workers: Workers) -> tuple[Envelope, Cells]:
    """The potential that the solver's prices suggest, and the cells that carry its φ."""
    columns, atoms = ladder.columns, ladder.columns.atoms
    if columns.spread.any():
        vertices, simplices = weld(atoms.corners)
        values = ladder.prices_at(vertices)[simplices]
    else:
        cell = np.repeat(np.arange(len(columns)), np.diff(columns.starts))
        values = ladder.solution.column_price[cell, None]
    share = atoms.units / np.bincount(atoms.lump, atoms.units)[atoms.lump]
    carrier = Cells(atoms.corners, share * problem.carrier.mass[atoms.lump], problem.carrier.element[atoms.lump])
    workers.check_clock()
    return Envelope.of(build_tree(carrier.corners), values - values.min(), problem.cap), carrier
