"""What a proof between cells would show, judged without making one. It enters no bound."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.solve.bracket import Bracket, Problem
from trimesh_emd.transport.multiscale import REFINED_SHARE, REGIONS_SLACK, MultiscaleTransport

# All of these were set by trial on the benchmarks.
# The bracket's width over the transport's estimate of its loss: at first, and its least and greatest.
USUAL_WIDTH, WIDTH_RANGE = 1.35, (0.3, 10)
# At first for solids, whose integral loses more.
USUAL_WIDTH_OF_SOLIDS = 1.9
# The same if the transport is solved exactly.
TIGHT_WIDTH = 1.2
# A proof visits every element, and a step every cell. So widths are expected larger, by up to this share when
# there are this many elements for each cell: a needless step is then the cheaper mistake.
CAUTION, MANY_ELEMENTS = 0.5, 10
# The transport's cost tends to lie above the plan's, by this share of the bracket's width until a proof shows
# more.
COST_ABOVE_PLAN = 0.6
# Between equal shapes, the squared cost is up to this many times the cells' variance.
BLIND = 3
# Refining each share of the loss leaves at most about this share of the width. A last step takes the least
# that should end the run; with this factor to spare, if a proof has just failed.
LAST_STEPS, MARGIN = ((0.3, 0.86), (0.6, 0.76), (REFINED_SHARE, 0.67), (0.96, 0.58), (0.99, 0.53)), 1.15


class Blur(NamedTuple):
    """How coarse some transport is, beside its cost."""

    cells: int
    variance: float  # the mean over the mass of its cell's, summed over both sides
    cost: float

    @classmethod
    def of(cls, transport: MultiscaleTransport) -> "Blur":
        sides = transport.rows, transport.columns
        variance = sum(float((side.units * side.variance).sum() / side.units.sum()) for side in sides)
        return cls(transport.size, variance, transport.cost)

    @property
    def is_blind(self) -> bool:
        """Whether the shapes lie closer together than a cell is wide, so that prices prove little."""
        return self.cost**2 < BLIND * self.variance

    def gap_with(self, cells: int, dim: int, distance: float | None) -> float:
        """The gap to expect with this many cells, between two shapes of one dimension."""
        square = self.cost**2 - 2 * self.variance if distance is None else distance**2
        return self.variance * (self.cells / cells) ** (2 / dim) / max(square, 1e-100)


class WidthForecast:
    """Takes the width to be a multiple of the transport's loss, which proofs and samples correct.

    Attributes
    ----------
    gauged_size : the number of cells at the last such correction
    """

    def __init__(self, problem: Problem, bracket: Bracket) -> None:
        self._bracket, self._against_points = bracket, not problem.carrier.dim
        self._elements = problem.mover.size + problem.carrier.size
        self._usual = USUAL_WIDTH_OF_SOLIDS if problem.mover.dim > 2 else USUAL_WIDTH
        self._width_per_loss, self._cost_above = self._usual, COST_ABOVE_PLAN
        self.gauged_size, self._was_sampled = 0, False

    def note_sample(self, transport: MultiscaleTransport, width: float) -> None:
        self._width_per_loss = float(np.clip(width / max(transport.loss, 1e-100), *WIDTH_RANGE))
        self.gauged_size, self._was_sampled = transport.size, True

    def note_proof(self, transport: MultiscaleTransport, bound: float, value: float) -> None:
        self.note_sample(transport, value - bound)
        self._was_sampled = False
        self._cost_above = float(np.clip((transport.cost - value) / max(value - bound, 1e-100), 0, 1))

    def would_settle(self, transport: MultiscaleTransport, factor: float = 1.0) -> bool:
        """Whether a proof may end the run, if the loss is this many times what it is now."""
        # What the last proof or sample showed counts for less as the cells grow.
        fading = sqrt(self.gauged_size / transport.size)
        faded = self._usual + (self._width_per_loss - self._usual) * fading
        return self._settles_at(transport, transport.loss * min(self._width_per_loss, faded), factor, 0.0)

    def share_to_refine(self, transport: MultiscaleTransport, has_failed: bool) -> float:
        """Less or more of the loss than usual, if that should be enough to end the run."""
        margin = MARGIN if has_failed else 1.0
        enough = (share for share, left in LAST_STEPS if self.would_settle(transport, margin * left))
        return next(enough, REFINED_SHARE)

    def is_tight_enough(self, transport: MultiscaleTransport, slack: float) -> bool:
        """Whether the solver may leave this slack for a proof."""
        loss = transport.loss * min(self._width_per_loss / TIGHT_WIDTH, 1.0)
        return slack <= REGIONS_SLACK * loss or self._settles_at(transport, TIGHT_WIDTH * loss, 1.0, slack)

    def _settles_at(self, transport: MultiscaleTransport, width: float, factor: float, slack: float) -> bool:
        """For a bracket that is this wide now, apart from the solver's slack."""
        caution = 1 + CAUTION * min(self._elements / (MANY_ELEMENTS * transport.size), 1.0)
        if self._was_sampled and self.gauged_size == transport.size:
            caution = 1.0
        middle = max(transport.cost - (self._cost_above + 0.5) * width, transport.cost / 4)
        lower, upper = middle - caution * factor * width / 2 - slack, middle + caution * factor * width / 2
        is_blind = Blur.of(transport).is_blind and (not self._against_points or lower > self._bracket.upper)
        return self._bracket.would_settle(0.0 if is_blind else lower, upper)
