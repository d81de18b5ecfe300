"""The refinement loop: spend effort where it should narrow the bracket most, until it is narrow enough."""

from collections.abc import Callable

from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.cell_search import CellSearch
from trimesh_emd.solve.effort import Effort
from trimesh_emd.solve.match_search import MatchSearch

# The cells tell how near two shapes are once there are this many.
SCOUTING_CELLS = 2048


def narrow(problem: Problem, bracket: Bracket, effort: Effort, exact: bool, workers: Workers) -> None:
    """Narrow the bracket until it raises `Settled`, time runs out, or the effort is spent.

    `exact` goes straight for the solution between two point sets.
    """
    cells = CellSearch(problem, bracket, effort.transported, exact, workers)
    matches = MatchSearch(problem, bracket, effort, workers)
    bracket.stop_if_settled()
    while step := _next_step(problem, bracket, cells, matches):
        workers.check_clock()
        step()


def _next_step(
    problem: Problem, bracket: Bracket, cells: CellSearch, matches: MatchSearch
) -> Callable[[], None] | None:
    if cells.exhausted:
        return None if matches.exhausted else matches.step
    if not matches.rounds:
        size, elements = cells.ladder.size, problem.mover.size
        if matches.exhausted or size < SCOUTING_CELLS:
            return cells.step
        # The first round of matching takes about as long as transport between this many cells.
        break_even = max(16_384, elements) * 4 ** max(problem.mover.dim - 2, 0)
        near = cells.forecast(max(break_even, size)) > 0.04
        return matches.step if near or size > 2 * break_even + 32_768 else cells.step
    # A round of matching takes about as long as transport between as many cells.
    rival_size = cells.max_cells if matches.exhausted else matches.next_size
    if cells.forecast(rival_size, bracket.upper) < 0.25 * bracket.gap:
        return cells.step
    return None if matches.exhausted else matches.step
