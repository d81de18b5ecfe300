"""The best plan and the best potential found so far."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from trimesh_emd.bounds.duplicates import Duplicates, joined
from trimesh_emd.bounds.plan import Part
from trimesh_emd.bounds.planar import in_plane
from trimesh_emd.bounds.potential import LinearPotential
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.solve.gradients.forces import Cost
from trimesh_emd.solve.result import EMDResult, Negated, OnPlane, Potential, assemble


class Problem(NamedTuple):
    """Two shapes in local coordinates, by role. The *carrier* holds φ, and is the columns of the
    transport problem: the shape of lower dimension, or else the one with fewer elements.

    Two meshes in the plane get a third coordinate here, which their result loses again.
    """

    source: SimplexSet
    target: SimplexSet
    frame: Frame
    mover: Cells
    carrier: Cells
    swapped: bool  # whether the source is the carrier
    cap: float
    duplicates: tuple[Duplicates | None, Duplicates | None]  # of the source and the target

    @classmethod
    def of(cls, source: SimplexSet, target: SimplexSet, max_distance: float) -> "Problem":
        frame = Frame.around(source, target)
        first, second = Cells.of(source, frame), Cells.of(target, frame)
        if first.corners.shape[1:] == second.corners.shape[1:] == (3, 2):
            first, second = (cells._replace(corners=padded(cells.corners)) for cells in (first, second))
        duplicates: tuple[Duplicates | None, Duplicates | None] = None, None
        if first.dim == second.dim > 0:  # the matcher would lay all copies on the first copy of the other
            (first, own), (second, other) = joined(first), joined(second)
            duplicates = own, other
        swapped = (first.dim, first.size) < (second.dim, second.size)
        mover, carrier = (second, first) if swapped else (first, second)
        return cls(
            source, target, frame, mover, carrier, swapped, float(max_distance) / frame.scale, duplicates
        )


class Settled(Exception):
    """Unwinds the search once the bracket answers the caller's question."""


class Bracket:
    """Bounds in local units, from mover to carrier. They only ever narrow.

    One thread may offer plans while another offers potentials.
    """

    def __init__(
        self,
        problem: Problem,
        is_settled: Callable[[float, float], bool],
        report: Callable[[float, float], None] | None,
    ) -> None:
        self._problem, self._is_settled, self._report = problem, is_settled, report
        self.potential: Potential
        self.potential, self.lower = _linear_potential(problem)
        self.parts: Sequence[Part] = ()
        self.upper = inf

    def offer_plan(self, parts: Sequence[Part]) -> float:
        cost = sum(part.moves.cost for part in parts)
        if cost < self.upper:
            self.parts, self.upper = parts, cost
            self._announce()
        return cost

    def offer_potential(self, potential: Potential, bound: float) -> float:
        if bound > self.lower:
            self.potential, self.lower = potential, bound
            self._announce()
        return bound

    @property
    def is_watched(self) -> bool:
        return self._report is not None

    @property
    def gap(self) -> float:
        return self.upper / self.lower - 1 if self.lower else inf

    def stop_if_settled(self) -> None:
        if self.would_settle(self.lower, self.upper):
            raise Settled

    def would_settle(self, lower: float, upper: float) -> bool:
        """Whether these bounds, with those already proven, would answer the caller's question."""
        return self.settles(max(lower, self.lower), min(upper, self.upper))

    def settles(self, lower: float, upper: float) -> bool:
        """Whether these bounds alone would. Unlike those proven, they cannot change under another thread."""
        return self._is_settled(self._problem.frame.scale * lower, self._problem.frame.scale * upper)

    def result(self, is_converged: Callable[[float, float], bool]) -> EMDResult:
        problem, parts, potential = self._problem, self.parts, self.potential
        if problem.source.ambient_dim < problem.mover.corners.shape[2]:
            parts, potential = [in_plane(part) for part in parts], OnPlane(potential)
        if problem.swapped:
            parts, potential = [part.reversed() for part in parts], Negated(potential)
        own, other = problem.duplicates
        if own:
            parts = [own.divide_sources(part) for part in parts]
        if other:
            parts = [other.divide_sources(part.reversed()).reversed() for part in parts]
        converged = is_converged(*self._in_world_units())
        return assemble(
            problem.source,
            problem.target,
            problem.frame,
            parts,
            potential,
            self.lower,
            converged,
            Cost(problem.cap),
        )

    def _announce(self) -> None:
        if self._report:
            self._report(*self._in_world_units())

    def _in_world_units(self) -> tuple[float, float]:
        return self._problem.frame.scale * self.lower, self._problem.frame.scale * self.upper


def _linear_potential(problem: Problem) -> tuple[LinearPotential, float]:
    """The linear potential that proves the distance between the centroids, flattened to fit a cap."""
    offset = problem.mover.moments()[0] - problem.carrier.moments()[0]
    distance = float(np.linalg.norm(offset))
    direction = offset / distance if distance > 1e-100 else np.zeros_like(offset)
    if problem.cap == inf:
        return LinearPotential(direction, -inf, inf), distance
    heights = [np.einsum("ncd,d->nc", cells.corners, direction) for cells in (problem.mover, problem.carrier)]
    low, high = min(h.min() for h in heights), max(h.max() for h in heights)
    slope = float(problem.cap / max(high - low, problem.cap))
    return LinearPotential(slope * direction, slope * low, slope * low + problem.cap), slope * distance
