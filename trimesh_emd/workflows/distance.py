"""The Earth Mover's Distance between any two shapes."""

import time
import warnings
from math import inf
from typing import Any

from trimesh_emd.adapters.shapes import load_pair
from trimesh_emd.errors import ConvergenceWarning
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal
from trimesh_emd.runtime.workers import OutOfTime, Workers
from trimesh_emd.solve.adaptive import narrow
from trimesh_emd.solve.apriori import follow_rule
from trimesh_emd.solve.bracket import Bracket, Problem, Settled
from trimesh_emd.solve.effort import Effort
from trimesh_emd.solve.result import ROUNDING, EMDResult
from trimesh_emd.workflows.options import Options
from trimesh_emd.workflows.progress import ProgressLine

DEFAULT_RTOL = 0.05
# Two point sets of up to this size each are solved exactly.
EXACT_POINTS = 20_000


def emd(
    source: Any,
    target: Any,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    max_distance: float | None = None,
    method: str = "adaptive",
    max_cells: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> EMDResult:
    """Bracket the least mass × distance that turns one shape into the other.

    Each shape has mass 1, spread evenly over its points, length, area or volume. The result proves
    lower_bound ≤ EMD ≤ value, in the input's units, however early the run ends. It ends when

        value − lower_bound ≤ rtol × lower_bound + atol + 1e-9 × diagonal.

    Parameters
    ----------
    source, target : anything that `as_simplices` takes
    rtol : None aims at 5% within a default effort, and never warns. A number gets the work it
        needs, and a `ConvergenceWarning` if a limit ends the run first. Two point sets of up to
        20,000 points each are solved exactly.
    atol : in the input's units
    max_distance : use the cost min(distance, max_distance), so outliers and holes cost at most that
    method : "adaptive" refines where the measured gap is. "apriori" is the subdivision rule of
        van Kreveld, Staals, Vaxman and Vermeulen, with `rtol` as its ε.
    max_cells : the most cells that the two shapes are cut into; the default keeps memory under 4 GB
    time_limit : in seconds. Without it, the same input gives the same bits on any number of threads.
    threads : the default is every available core
    progress : show the current bracket on stderr
    """
    options = Options(rtol, atol, max_distance, method, max_cells, time_limit, threads, progress)
    started = time.monotonic()
    return measure(*load_pair(source, target), options, started=started)


def measure(
    source: SimplexSet,
    target: SimplexSet,
    options: Options,
    *,
    threshold: float | None = None,
    started: float | None = None,
) -> EMDResult:
    """`emd` between loaded shapes.

    With a `threshold`, the run ends as soon as value ≤ threshold or lower_bound > threshold.
    Until then it goes on past the default tolerance, though not past an explicit `rtol` or `atol`.
    """
    deadline = (time.monotonic() if started is None else started) + (options.time_limit or inf)
    problem = Problem.of(source, target, options.max_distance or inf)
    size = diagonal(source, target)
    rtol = DEFAULT_RTOL if options.rtol is None else options.rtol

    exact = problem.mover.dim == 0 and (problem.mover.size <= EXACT_POINTS or options.method == "apriori")

    def is_converged(lower: float, upper: float, rtol: float = rtol) -> bool:
        return upper - lower <= rtol * lower + options.atol + ROUNDING * size

    def is_settled(lower: float, upper: float) -> bool:
        if threshold is not None:
            return not lower <= threshold < upper or is_converged(lower, upper, options.rtol or 0.0)
        return upper <= lower if exact else is_converged(lower, upper)

    if options.max_cells is not None:
        effort = Effort.up_to(options.max_cells)
    else:
        effort = Effort.by_default(problem) if options.rtol is None else Effort.within_memory(problem)
    limit = f"Raise max_cells, now {max(effort):,}."
    with ProgressLine(options.progress, size) as line, Workers(options.threads, deadline) as workers:
        bracket = Bracket(problem, is_settled, line.show)
        try:
            if options.method == "apriori" and problem.mover.dim:
                additive = follow_rule(problem, bracket, rtol, options.max_cells, workers)
                limit = f"The rule itself guarantees value ≤ (1 + rtol) × EMD + {additive:.3g}."
            else:
                narrow(problem, bracket, effort, exact, workers)
        except Settled:
            limit = ""
        except OutOfTime:
            limit = f"Raise time_limit, now {options.time_limit:g} s."
    result = bracket.result(is_converged)
    if limit and not result.converged and options.rtol is not None:
        message = f"stopped at a gap of {result.gap:.3g}, short of rtol={rtol:g}; the bounds still hold."
        warnings.warn(f"{message} {limit}", ConvergenceWarning, stacklevel=3)
    return result
