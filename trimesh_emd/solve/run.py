"""One comparison between two loaded shapes, from its options to its result."""

import time
import warnings
from math import inf

from trimesh_emd.errors import ConvergenceWarning, FrameWarning
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal
from trimesh_emd.runtime.workers import OutOfTime, Workers
from trimesh_emd.solve.adaptive import narrow
from trimesh_emd.solve.apriori import follow_rule
from trimesh_emd.solve.bracket import Bracket, Problem, Settled
from trimesh_emd.solve.effort import Effort
from trimesh_emd.solve.goal import Goal
from trimesh_emd.solve.options import Options
from trimesh_emd.solve.progress import ProgressLine
from trimesh_emd.solve.resolution import lost_to_rounding
from trimesh_emd.solve.result import EMDResult


def measure(
    source: SimplexSet,
    target: SimplexSet,
    options: Options,
    *,
    threshold: float | None = None,
    started: float | None = None,
) -> EMDResult:
    """`emd` between loaded shapes. See `Goal` for `threshold`; a time limit counts from `started`."""
    deadline = (time.monotonic() if started is None else started) + (options.time_limit or inf)
    size = diagonal(source, target)
    problem = Problem.of(source, target, options.cap(size))
    goal = Goal.of(problem, options, size, threshold)
    with ProgressLine(options.progress, size) as line, Workers(options.threads, deadline) as workers:
        bracket = Bracket(problem, goal.is_settled, line.show if options.progress else None)
        limit = _search(problem, bracket, goal, options, workers)
    result = bracket.result(goal.is_converged)
    # Level 3 is whoever called the public function that called this one.
    if limit and not result.converged and options.rtol is not None:
        message = f"stopped at a gap of {result.gap:.3g}, short of rtol={goal.rtol:g}; the bounds still hold."
        warnings.warn(f"{message} {limit}", ConvergenceWarning, stacklevel=3)
    if reason := lost_to_rounding(problem, result):
        warnings.warn(reason, FrameWarning, stacklevel=3)
    return result


def _search(problem: Problem, bracket: Bracket, goal: Goal, options: Options, workers: Workers) -> str | None:
    """Narrow the bracket. Returns a sentence on the limit that ended the search, if the goal did not."""
    try:
        if options.method == "apriori" and problem.mover.dim:
            additive = follow_rule(problem, bracket, goal.rtol, options.max_cells, workers)
            return f"The rule itself guarantees value ≤ (1 + rtol) × EMD + {additive:.3g}."
        effort = _effort(problem, options)
        narrow(problem, bracket, effort, goal.exact, workers)
        return f"Raise max_cells, now {max(effort.transported, effort.matched_while_wide):,}."
    except Settled:
        return None
    except OutOfTime:
        return f"Raise time_limit, now {options.time_limit:g} s."


def _effort(problem: Problem, options: Options) -> Effort:
    if options.max_cells is not None:
        return Effort.up_to(options.max_cells)
    return Effort.by_default(problem) if options.rtol is None else Effort.within_memory(problem)
