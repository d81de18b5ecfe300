"""Solves the transport problem between two nearby surfaces to first order, for φ and for the flux.

A patch of the carrier whose mass would pay a to drop straight onto it pays √(a² + |q|²) if it also passes on
the flux q. Mass may instead take a *chord*, a straight line between two points, and pay for its length.
Flux and chords must carry away each vertex's surplus. This is Beckmann's problem (1952), with the dual

    maximise   Σ surplus · φ + Σ a √(1 − |∇φ|²),   with φ falling along no chord by more than its length.

Both are solved at once by the primal-dual method of Chambolle and Pock (2011), with their diagonal steps. It
needs no linear solve, and is at home where a = 0 and the slope of φ is exactly 1, as between coplanar faces.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Indices
from trimesh_emd.heuristics.surfaces.headroom import Headroom
from trimesh_emd.runtime.jit import kernel, step
from trimesh_emd.runtime.workers import Workers

# Longer than theory allows for the worst case, which the diagonal steps overestimate. By trial.
STEP = 1.3
# A chord's step, against those of the patches at its ends. By trial.
CHORD_RATE = 0.5
# The averages weigh iteration i about as i to this power.
RECENCY = 3
# The kernel returns to the clock after this many patches and chords.
SLICE_EFFORT = 5_000_000


class Patches(NamedTuple):
    """Triangles, along the last axis. Each has two axes of its own, and corner 1 lies on the first."""

    vertices: Indices  # (3, n)
    gradients: Floats  # (3, n) of corner 1's hat along both axes, and of corner 2's along the second
    drop: Floats  # a
    capacity: Floats  # of the flux: beyond it, too steep a φ loses less than it gains
    rate: Floats  # the step of the flux
    flux: Floats  # (2, n), towards higher φ
    size: Floats  # of the flux


class Chords(NamedTuple):
    """Along the first axis."""

    vertices: Indices  # (n, 6) of the triangles at both ends
    weights: Floats  # barycentric at the start, and the negative of that at the end
    length: Floats
    capacity: Floats
    least_rate: Floats
    flow: Floats

    def take(self, which: np.ndarray) -> "Chords":
        return Chords._make(column[which] for column in self)

    def joined(self, *more: "Chords") -> "Chords":
        return Chords._make(map(np.concatenate, zip(self, *more, strict=True)))

    def falls(self, values: Floats) -> Floats:
        return np.einsum("nc,nc->n", self.weights, values[self.vertices])


class Iterate(NamedTuple):
    values: Floats
    ahead: Floats  # the values, extrapolated
    residual: Floats
    mean_values: Floats
    mean_flux: Floats
    rises: Floats  # (2, patches) scratch


def iterate(
    patches: Patches,
    chords: Chords,
    surplus: Floats,
    values: Floats,
    cap: float,
    headroom: Headroom,
    count: int,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """Improve the values, the flux and the flows in place. Returns averages of the first two."""
    g1, g2, g3 = patches.gradients
    hats = np.array([[-g1, -g2 - g3], [g1, g2], [0 * g3, g3]])
    coupling = np.abs(np.einsum("ian,jan->ijn", hats, hats)).sum(axis=1) * patches.rate
    stiffness = np.bincount(patches.vertices.ravel(), coupling.ravel(), len(values))
    reach = np.abs(chords.weights)
    crowd = np.bincount(chords.vertices.ravel(), reach.ravel(), len(values)) + 1
    softness = np.einsum("nc,nc->n", reach, (crowd / (stiffness + 1e-100))[chords.vertices])
    rate = np.maximum(CHORD_RATE / softness, chords.least_rate)
    stiffness += np.bincount(chords.vertices.ravel(), (2 * reach * rate[:, None]).ravel(), len(values))
    mobility = STEP / (stiffness + 1e-100) * (stiffness > 0)
    state = Iterate(
        values,
        values.copy(),
        np.empty_like(values),
        values.copy(),
        patches.flux.copy(),
        np.empty_like(patches.flux),
    )
    at_once, lowest = 1 + SLICE_EFFORT // (len(patches.drop) + len(rate)), 0.0 if cap < np.inf else -np.inf
    for start in range(0, count, at_once):
        workers.check_clock()
        _iterate(
            patches, chords, rate, surplus, mobility, headroom, lowest, cap,
            start, min(start + at_once, count), state,
        )  # fmt: skip
    return state.mean_values, state.mean_flux


@kernel
def _iterate(
    p: Patches, chords: Chords, rate: Floats, surplus: Floats, mobility: Floats, room: Headroom,
    lowest: float, highest: float, start: int, stop: int, s: Iterate,
) -> None:  # fmt: skip
    """Gathering and scattering have loops of their own, so that the arithmetic between them vectorises."""
    ahead, residual, first, second = s.ahead, s.residual, s.rises[0], s.rises[1]
    v0, v1, v2 = p.vertices[0].view(np.uint32), p.vertices[1].view(np.uint32), p.vertices[2].view(np.uint32)
    ends = chords.vertices
    for iteration in range(start, stop):
        weight = (RECENCY + 1) / (iteration + RECENCY + 1)
        for i in range(len(first)):
            first[i], second[i] = ahead[v1[i]] - ahead[v0[i]], ahead[v2[i]] - ahead[v0[i]]
        _step_flux(p, first, second)
        for axis in range(2):
            for i in range(len(first)):
                s.mean_flux[axis, i] += weight * (p.flux[axis, i] - s.mean_flux[axis, i])
        for v in range(len(residual)):
            residual[v] = surplus[v]
        for i in range(len(first)):
            residual[v0[i]] += first[i] + second[i]
            residual[v1[i]] -= first[i]
            residual[v2[i]] -= second[i]
        for i in range(len(rate)):
            excess = -chords.length[i]
            for c in range(6):
                excess += chords.weights[i, c] * ahead[np.uint32(ends[i, c])]
            chords.flow[i] = flow = min(max(chords.flow[i] + rate[i] * excess, 0.0), chords.capacity[i])
            if flow:
                for c in range(6):
                    residual[np.uint32(ends[i, c])] -= chords.weights[i, c] * flow
        for v in range(len(room.mass)):  # the mass that is capped after the step
            over = max(s.values[v] + mobility[v] * residual[v] - room.free[v], 0.0)
            residual[v] -= room.mass[v] * min(over / (room.spread[v] + mobility[v] * room.mass[v]), 1.0)
        for v in range(len(residual)):
            value = min(max(s.values[v] + mobility[v] * residual[v], lowest), highest)
            ahead[v], s.values[v] = 2 * value - s.values[v], value
            s.mean_values[v] += weight * (value - s.mean_values[v])


@step
def _step_flux(p: Patches, first: Floats, second: Floats) -> None:
    """Step the flux by the rises of φ to corners 1 and 2, and replace these by what leaves each corner.

    The flux's new size t solves t + rate · t / √(a² + t²) = wanted. One step of Newton's method follows it.
    """
    g1, g2, g3, along, across = p.gradients[0], p.gradients[1], p.gradients[2], p.flux[0], p.flux[1]
    for i in range(len(first)):
        rate, drop, size = p.rate[i], p.drop[i], p.size[i]
        u = along[i] + rate * g1[i] * first[i]
        v = across[i] + rate * (g2[i] * first[i] + g3[i] * second[i])
        wanted, inverse = sqrt(u * u + v * v) + 1e-100, 1 / sqrt(drop * drop + size * size)
        size -= (size + rate * size * inverse - wanted) / (1 + rate * inverse * (drop * inverse) ** 2)
        size = min(max(size, max(wanted - rate, 0.0)), min(p.capacity[i], wanted))
        shrink = size / wanted
        p.size[i], along[i], across[i] = size, shrink * u, shrink * v
        first[i], second[i] = shrink * (g1[i] * u + g2[i] * v), shrink * g3[i] * v
