"""The refinement loop: spend effort where it should narrow the bracket most, until it is narrow enough."""

from collections.abc import Callable

from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.solve.cell_search import CellSearch
from trimesh_emd.solve.effort import Effort
from trimesh_emd.solve.match_search import MatchSearch
from trimesh_emd.solve.surface_search import SurfaceSearch

# All of these were set by trial on the benchmarks.
# The cells tell how near two shapes are once there are this many.
SCOUTING_CELLS = 2048
# The first round of matching surfaces takes at least as long as transport between this many cells,
# and this many times longer with each further dimension.
FIRST_ROUND_CELLS, DEARER_PER_DIMENSION = 16_384, 4
# Shapes are near if cells would leave a gap above this for the work of that round.
NEAR_GAP = 0.04
# After a round, cells take over only if they promise this share of the present gap.
CLEAR_WIN = 0.25


def narrow(problem: Problem, bracket: Bracket, effort: Effort, exact: bool, workers: Workers) -> None:
    """Narrow the bracket until it raises `Settled`, time runs out, or the effort is spent.

    `exact` goes straight for the solution between two point sets.
    """
    cells = CellSearch(problem, bracket, effort.transported, exact, workers)
    are_surfaces = problem.mover.corners.shape[1:] == problem.carrier.corners.shape[1:] == (3, 3)
    matches = (SurfaceSearch if are_surfaces else MatchSearch)(problem, bracket, effort, workers)
    bracket.stop_if_settled()
    while step := _next_step(problem, bracket, cells, matches):
        workers.check_clock()
        if step == matches.step:
            cells.set_aside()
        step()


def _next_step(
    problem: Problem, bracket: Bracket, cells: CellSearch, matches: MatchSearch | SurfaceSearch
) -> Callable[[], None] | None:
    if cells.exhausted:
        return None if matches.exhausted else matches.step
    if not matches.rounds:
        size, mover = cells.blur.cells, problem.mover
        if matches.exhausted or size < SCOUTING_CELLS:
            return cells.step
        break_even = max(FIRST_ROUND_CELLS, mover.size) * DEARER_PER_DIMENSION ** max(mover.dim - 2, 0)
        is_near = cells.forecast(max(break_even, size)) > NEAR_GAP
        is_overdue = size > 2 * (break_even + FIRST_ROUND_CELLS)
        return matches.step if is_near or is_overdue else cells.step
    rival_size = cells.max_cells if matches.exhausted else matches.next_work
    if cells.forecast(rival_size, bracket.upper) < CLEAR_WIN * bracket.gap:
        return cells.step
    return None if matches.exhausted else matches.step
