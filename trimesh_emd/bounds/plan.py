"""A transport plan between two shapes, as moves of mass between their elements."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.measure import interpolate, random_barycentric

# Less than this share of a cell's mass is what rounding leaves of a full cell.
DUST = 1e-11


class Moves(NamedTuple):
    """One row for each parcel of mass that goes from a source element to a target element."""

    source: Ints
    target: Ints
    mass: Floats
    distance: Floats  # an upper bound on the parcel's mean cost per unit of mass
    shift: Floats  # (n, d) its mean displacement, from source to target
    capped: Floats  # the share of it that pays max_distance

    @property
    def cost(self) -> float:
        return float((self.mass * self.distance).sum())


class Coupling(Protocol):
    """Says where, inside its two elements, each move starts and ends."""

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A random start and end for each of these moves."""


class Independent(NamedTuple):
    """Move i goes from a uniform point of one simplex to an independent uniform point of another."""

    source_corners: Floats
    target_corners: Floats
    source_simplex: Ints
    target_simplex: Ints

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        starts = self.source_corners[self.source_simplex[moves]]
        ends = self.target_corners[self.target_simplex[moves]]
        return (
            interpolate(random_barycentric(rng, len(moves), starts.shape[1]), starts),
            interpolate(random_barycentric(rng, len(moves), ends.shape[1]), ends),
        )


class Reversed(NamedTuple):
    """A coupling run backwards."""

    forwards: Coupling

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        starts, ends = self.forwards.draw(moves, rng)
        return ends, starts


class Part(NamedTuple):
    """Moves that share one kind of coupling, in local coordinates."""

    moves: Moves
    coupling: Coupling

    def reversed(self) -> "Part":
        moves = self.moves
        backwards = moves._replace(source=moves.target, target=moves.source, shift=-moves.shift)
        return Part(backwards, Reversed(self.coupling))


class Plan:
    """Where the mass goes. `EMDResult.value` is its cost."""

    def __init__(self, parts: Sequence[Part], shape: tuple[int, int], frame: Frame) -> None:
        self._source = np.concatenate([part.moves.source for part in parts])
        self._target = np.concatenate([part.moves.target for part in parts])
        self._mass = np.concatenate([part.moves.mass for part in parts])
        self._starts = np.cumsum([0] + [len(part.moves.mass) for part in parts])
        self._couplings = [part.coupling for part in parts]
        self._shape = shape
        self._frame = frame

    @cached_property
    def matrix(self) -> csr_array:
        """Mass moved, source elements × target elements. Its row and column sums are the masses."""
        return csr_array((self._mass, (self._source, self._target)), shape=self._shape)

    def sample(self, n: int, seed: int | None = None) -> tuple[Floats, Floats, Ints, Ints]:
        """Draw n independent pairs from the plan: `(x, y, source_index, target_index)`.

        x is distributed as the source's mass and y as the target's.
        """
        if not isinstance(n, Integral) or n < 0:
            raise InputError(f"n must be a whole number, 0 or more, not {n!r}")
        rng = np.random.default_rng(seed)
        moves = rng.choice(len(self._mass), n, p=self._mass / self._mass.sum())
        x, y = np.empty((2, n, len(self._frame.origin)))
        for coupling, start, stop in zip(self._couplings, self._starts, self._starts[1:], strict=False):
            own = (start <= moves) & (moves < stop)
            x[own], y[own] = coupling.draw(moves[own] - start, rng)
        return self._frame.world(x), self._frame.world(y), self._source[moves], self._target[moves]

    def _by_coupling(self) -> Iterator[tuple[Coupling, Floats, tuple[Ints, Ints]]]:
        """Each coupling, with the masses of its moves and their source and target elements."""
        for coupling, start, stop in zip(self._couplings, self._starts, self._starts[1:], strict=False):
            yield coupling, self._mass[start:stop], (self._source[start:stop], self._target[start:stop])

    def __repr__(self) -> str:
        return f"Plan({self._shape[0]} × {self._shape[1]} elements, {len(self._mass)} moves)"
