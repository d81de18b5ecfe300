"""What a comparison returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.plan import Moves, Part, Plan
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal
from trimesh_emd.quantities import check_count
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.solve.gradients.forces import UNCAPPED, Cost
from trimesh_emd.solve.gradients.vertices import vertex_gradients

# Distances below this share of the diagonal count as rounding.
ROUNDING = 1e-9


class Potential(Protocol):
    """A 1-Lipschitz function in local coordinates. It can be pickled."""

    def at(self, points: Floats, workers: Workers) -> Floats: ...


class Negated(NamedTuple):
    """The potential for the shapes in the other order."""

    original: Potential

    def at(self, points: Floats, workers: Workers) -> Floats:
        return -self.original.at(points, workers)


class OnPlane(NamedTuple):
    """A potential in space, at z = 0."""

    spatial: Potential

    def at(self, points: Floats, workers: Workers) -> Floats:
        return self.spatial.at(padded(points), workers)


@dataclass(frozen=True, eq=False, repr=False)
class ElementFlow:
    """What the plan does with each element of one shape, in input order.

    Optimal plans are not unique, so these values describe this plan.

    Attributes
    ----------
    mass : (n,) float, summing to 1
    cost : (n,) float, mass × distance, summing to `EMDResult.value`
    distance : (n,) float, cost / mass; 0 where the mass is 0
    flow : (n, d) float, the mean displacement towards the other shape
    capped : (n,) float, the share of the element's mass that paid `max_distance`
    """

    mass: Floats
    cost: Floats
    distance: Floats
    flow: Floats
    capped: Floats

    def __repr__(self) -> str:
        return f"ElementFlow({len(self.mass)} elements, largest distance {self.distance.max():.6g})"


@dataclass(frozen=True, eq=False, repr=False)
class EMDResult:
    """A proven bracket, lower_bound ≤ EMD ≤ value, in the input's units.

    Attributes
    ----------
    value : the cost of `plan`, rounded up where an integral has no closed form
    lower_bound : what `potential` proves; 0 if that is within rounding of 0
    converged : whether the requested tolerance was reached
    diagonal : of the bounding box around both shapes
    source, target : per-element results
    """

    value: float
    lower_bound: float
    converged: bool
    diagonal: float
    source: ElementFlow
    target: ElementFlow
    plan: Plan
    _shapes: tuple[SimplexSet, SimplexSet]
    _frame: Frame
    _local_potential: Potential
    _local_cost: Cost = UNCAPPED

    @property
    def gap(self) -> float:
        """value / lower_bound − 1; 0 if both are within rounding of 0, inf if only the bound is."""
        return relative_gap(self.lower_bound, self.value, self.diagonal)

    def potential(self, points: ArrayLike) -> Floats:
        """The 1-Lipschitz f at (n, d) points. Its mean over the source less that over the target
        is at least `lower_bound`."""
        ambient_dim = len(self._frame.origin)
        try:
            array = np.asarray(points, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"points is not an array of numbers: {error}") from None
        if array.shape[-1:] != (ambient_dim,):
            raise InputError(f"points must have shape (n, {ambient_dim}), not {array.shape}")
        if not np.isfinite(array).all():
            raise InputError("points has a coordinate that is not finite (NaN or infinite)")
        local = np.ascontiguousarray(self._frame.local(array.reshape(-1, ambient_dim)))
        with Workers() as workers:
            return self._frame.scale * self._local_potential.at(local, workers).reshape(array.shape[:-1])

    def gradients(self, *, threads: int | None = None) -> tuple[Floats, Floats]:
        """The derivative of the distance by the vertices of the source, and by those of the target.

        Each is shaped like the vertices of that shape as it was measured, and is 0 for those that carry no
        mass. Masses follow the elements' sizes, unless weights were given. It is exact for exactly solved
        point sets whose plan is unique. Otherwise it is an estimate, which improves as the gap narrows.
        """
        if threads is not None:
            check_count("threads", threads, 1)
        with Workers(threads) as workers:
            source, target = self._gradients((0, 1), workers)
        return source, target

    def _gradients(self, sides: Sequence[int], workers: Workers) -> list[Floats]:
        """Of these sides only: 0 is the source, and 1 the target."""
        if self.value <= ROUNDING * self.diagonal:  # a minimum, where plan and potential are only rounding
            return [np.zeros_like(self._shapes[side].vertices) for side in sides]
        potentials = self._local_potential, Negated(self._local_potential)
        wanted = {side: potentials[side].at for side in sides}
        return vertex_gradients(self._shapes, wanted, self.plan, self._frame, self._local_cost, workers)

    def to_dict(self) -> dict[str, Any]:
        """The scalars, for JSON. JSON has no infinity, so an infinite gap is None."""
        return {
            "value": self.value,
            "lower_bound": self.lower_bound,
            "gap": self.gap if self.gap < inf else None,
            "converged": self.converged,
            "diagonal": self.diagonal,
        }

    def __repr__(self) -> str:
        return (
            f"EMDResult(value={self.value:.6g}, lower_bound={self.lower_bound:.6g}, "
            f"gap={self.gap:.3g}, converged={self.converged})"
        )


def relative_gap(lower: float, upper: float, diagonal: float) -> float:
    """upper / lower − 1, with the conventions of `EMDResult.gap`."""
    if upper <= ROUNDING * diagonal:
        return 0.0
    return upper / lower - 1 if lower > ROUNDING * diagonal else inf


def assemble(
    source: SimplexSet,
    target: SimplexSet,
    frame: Frame,
    parts: Sequence[Part],
    potential: Potential,
    lower_bound: float,
    converged: bool,
    cost: Cost = UNCAPPED,
) -> EMDResult:
    """Turn a plan, a picklable potential and its bound, all local to `frame`, into a result."""
    moves = [part.moves for part in parts]
    value = frame.scale * sum(part.cost for part in moves)
    lower_bound = frame.scale * max(lower_bound, 0.0)
    # The two bounds of an exact answer may cross by rounding. More than that must never be hidden.
    if not lower_bound <= value + ROUNDING * frame.scale:
        raise RuntimeError(f"bug in trimesh_emd: lower bound {lower_bound} exceeds upper bound {value}")
    _check_marginal("source", source, moves, [part.source for part in moves])
    _check_marginal("target", target, moves, [part.target for part in moves])
    size = diagonal(source, target)
    return EMDResult(
        value=value,
        # Below the resolution, a positive bound could be an artefact of rounding.
        lower_bound=float(min(lower_bound, value)) if lower_bound > ROUNDING * size else 0.0,
        converged=bool(converged),
        diagonal=size,
        source=_element_flow(source, moves, [part.source for part in moves], frame.scale, 1.0),
        target=_element_flow(target, moves, [part.target for part in moves], frame.scale, -1.0),
        plan=Plan(parts, (len(source), len(target)), frame),
        _shapes=(source, target),
        _frame=frame,
        _local_potential=potential,
        _local_cost=cost,
    )


def _check_marginal(name: str, shape: SimplexSet, moves: list[Moves], elements: list[Ints]) -> None:
    """`value` bounds the distance only if the moves use each element's mass exactly once."""
    moved = sum(np.bincount(own, part.mass, len(shape)) for part, own in zip(moves, elements, strict=True))
    misplaced = np.abs(moved - shape.masses).sum() - sum(np.minimum(part.mass, 0).sum() for part in moves)
    # Putting this much mass right could change the value by as much of the diagonal.
    if not misplaced <= ROUNDING:
        raise RuntimeError(f"bug in trimesh_emd: the plan misplaces {misplaced:.3g} of the {name}'s mass")


def _element_flow(
    shape: SimplexSet, moves: list[Moves], elements: list[Ints], scale: float, sign: float
) -> ElementFlow:
    def total(values: list[Floats]) -> Floats:
        sums = np.zeros(len(shape))
        for part, element, value in zip(moves, elements, values, strict=True):
            sums += np.bincount(element, part.mass * value, len(shape))
        return sums

    divisor = np.where(shape.masses > 0, shape.masses, np.inf)
    cost = scale * total([part.distance for part in moves])
    shift = np.stack([total([part.shift[:, axis] for part in moves]) for axis in range(shape.ambient_dim)], 1)
    capped = np.minimum(total([part.capped for part in moves]) / divisor, 1.0)
    columns = (shape.masses, cost, cost / divisor, sign * scale * shift / divisor[:, None], capped)
    for column in columns:
        column.flags.writeable = False
    return ElementFlow(*columns)
