"""The refinement loop: spend effort where it should narrow the bracket most, until it is narrow enough."""

from collections.abc import Callable
from typing import NamedTuple

from trimesh_emd.runtime.workers import OutOfTime, Workers
from trimesh_emd.solve.bracket import Bracket, Problem, Settled
from trimesh_emd.solve.cell_search import CellSearch
from trimesh_emd.solve.match_search import MatchSearch

# Two point sets of up to this size each are solved exactly.
EXACT_POINTS = 20_000
# The cells tell how near two shapes are once there are this many.
SCOUTING_CELLS = 2048
MEMORY = 3.2e9


class Effort(NamedTuple):
    """The most cells that each of the two searches may use."""

    transported: int
    matched: int

    @classmethod
    def within_memory(cls, problem: Problem) -> "Effort":
        _, count, d = problem.mover.corners.shape
        per_cell = 500 + 40 * d * (count + 1)
        # Each matched cell is cut into about 2**k pieces, which store 2 (k+1)² coordinates each.
        per_matched_cell = 600 + 40 * d * count + 2 ** (count - 1) * (16 * count**2 + 20 * d + 150)
        return cls(int(MEMORY / per_cell), int(MEMORY / per_matched_cell))

    @classmethod
    def by_default(cls, problem: Problem) -> "Effort":
        elements, most = problem.mover.size + problem.carrier.size, cls.within_memory(problem)
        transported = 100_000 + elements if problem.carrier.dim == problem.mover.dim > 0 else 200_000 + 8 * elements
        return cls(min(transported, most.transported), min(45_000 + 11 * problem.mover.size // 10, most.matched))


def is_solved_exactly(problem: Problem) -> bool:
    return problem.mover.dim == 0 and problem.mover.size <= EXACT_POINTS


def narrow(problem: Problem, bracket: Bracket, effort: Effort, deadline: float, workers: Workers) -> str | None:
    """Narrow the bracket until it is settled. Returns the name of the limit that came first, if any."""
    cells = CellSearch(problem, bracket, effort.transported, is_solved_exactly(problem), workers)
    matches = MatchSearch(problem, bracket, effort.matched, workers)
    workers.deadline = deadline  # only now is there a plan to return
    try:
        bracket.stop_if_settled()
        while step := _next_step(problem, bracket, cells, matches):
            workers.check_clock()
            step()
    except Settled:
        return None
    except OutOfTime:
        return "time_limit"
    return "max_cells"


def _next_step(
    problem: Problem, bracket: Bracket, cells: CellSearch, matches: MatchSearch
) -> Callable[[], None] | None:
    if cells.exhausted:
        return None if matches.exhausted else matches.step
    if not matches.rounds:
        size, elements = cells.ladder.size, problem.mover.size
        if matches.exhausted or size < SCOUTING_CELLS:
            return cells.step
        near = cells.forecast(max(16_384, elements, size)) > 0.04
        return matches.step if near or size > max(65_536, 2 * elements) else cells.step
    # A round of matching takes about as long as transport between as many cells.
    rival_size = cells.max_cells if matches.exhausted else matches.next_size
    if cells.forecast(rival_size, bracket.upper) < 0.25 * bracket.gap:
        return cells.step
    return None if matches.exhausted else matches.step
