"""The problem of `flux.py`, drawn up around a plan. It gives a φ, and a slide for the next plan."""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.plan import Part
from trimesh_emd.bounds.potential import CTransform
from trimesh_emd.geometry.diffusion import DiffusionSolver
from trimesh_emd.geometry.measure import norms, volumes
from trimesh_emd.heuristics.first_values import first_values
from trimesh_emd.heuristics.surfaces.chords import (
    Points,
    between,
    from_afar,
    from_moves,
    from_surface,
    sample_moves,
)
from trimesh_emd.heuristics.surfaces.flux import Chords, Patches, iterate
from trimesh_emd.heuristics.surfaces.headroom import Headroom
from trimesh_emd.heuristics.surfaces.surface import Surface
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# No patch counts as lower than this share of the plan's cost.
LEAST_DROP = 0.01
# A patch's flux is at most its mass times a cell's width, plus this many times its drop.
CAPACITY_PER_DROP = 5
# Mass that is left over this many cells above the surface is free to land anywhere, as this many points.
FAR, MOST_FAR = 0.25, 3000
# The remainder's moves give this many chords to start with.
PLAN_CHORDS = 3000
# The first values are flattened to this, since they are found on a coarser problem.
FIRST_DAMPING = 0.95
# The flux's step goes with the distance that a patch's mass travels, plus this share of the plan's cost.
LEAST_RATE = 0.5
# The sum of a well-shaped triangle's stiffnesses. A sliver's step is shortened to match.
USUAL_COUPLING = 5
# Probes of the surface and of the moves in each round, for each of at most this many cells.
PROBES, MOVE_PROBES, MOST_PROBED = 0.6, 0.2, 100_000
# The rounds take turns with this many samples of the moves.
MOVE_SAMPLES = 8
# An iteration reaches one cell farther, so above this many cells there are more of them, by up to this
# factor. Finer surfaces come only in later rounds, which start from the last φ.
USUAL_CELLS, MOST_EXTENSION = 20_000, 2
# A chord without flow stays, by this chance, if φ falls along it by this share of its length.
SURVIVAL, TAUT = 0.6, 0.98
# φ is flattened to this in the end, which undoes what the chords have missed by a little.
DAMPING = 0.99
# It is far too steep if that would lose this share of the plan's cost.
STEEP = 0.1
# Mass slides at most this share of a cell, counted within this range of multiples of its height. Beyond that
# the remainder does as well, and the surface may bend away.
MOST_SLIDE, SLIDE_PER_HEIGHT = 0.3, (2.0, 6.0)


class Leftover(NamedTuple):
    """A plan's remainder: where it lacks mass, and its moves as segments."""

    sinks: Floats
    sink_cell: Ints  # of the surface
    sink_mass: Floats
    starts: Floats
    ends: Floats
    mass: Floats


class Outset(NamedTuple):
    """The plan that the model is drawn up around."""

    paired: Part  # its moves between tiles
    landing: Ints  # the cell of the surface where each ends
    leftover: Leftover
    cost: float


class LinearModel:
    """φ and the flux, as far as they have been improved.

    Attributes
    ----------
    damping : the share of its slope that φ keeps in the end
    shortfall : about what the bound lost to a φ that was too steep, when the last round began
    """

    def __init__(self, surface: Surface, outset: Outset, cap: float, workers: Workers) -> None:
        paired, landing, leftover, cost = outset
        self._surface, self._cost, self._cap, self._workers = surface, cost, cap, workers
        self._rng = np.random.default_rng(0)
        # Drawn now, so that the plan need not be kept.
        count = int(MOVE_PROBES * min(surface.cells.size, MOST_PROBED)) + 1
        self._move_samples = cycle(
            sample_moves(surface, paired, landing, count, MOVE_SAMPLES, self._rng, workers)
        )
        self.shortfall, self.damping = np.inf, DAMPING
        mesh, mass, moves = surface.mesh, surface.cells.mass, paired.moves

        paying = moves.mass * (1 - moves.capped)
        sideways = [-np.einsum("nd,nd->n", moves.shift, axis.take(landing, 0)) for axis in surface.axes]
        height = np.sqrt(np.maximum(moves.distance**2 - sideways[0] ** 2 - sideways[1] ** 2, 0))
        self._carried = np.array([np.bincount(landing, paying * part, len(mass)) for part in sideways], float)

        foot = surface.nearest.query(leftover.starts, workers)
        feet, fall = mesh.hats(foot.cell, foot.weights).T, np.minimum(foot.distance, cap)
        far, self._far_mass = _thinned(leftover.mass * (foot.distance > FAR * mesh.cell_size), MOST_FAR)
        self._far = leftover.starts[far]
        near_mass, far_mass = (
            leftover.mass * (foot.distance <= FAR * mesh.cell_size),
            np.zeros(len(fall)),
        )
        far_mass[far] = self._far_mass
        sinks = mesh.hats(leftover.sink_cell, surface.weights(leftover.sink_cell, leftover.sinks)).T
        surplus = feet @ near_mass - sinks @ leftover.sink_mass
        surplus -= mesh.outflow(surface.in_space(self._carried) / mass[:, None])
        drop = np.bincount(np.r_[landing, foot.cell], np.r_[paying * height, near_mass * fall], len(mass))
        self._surplus = np.r_[surplus, self._far_mass]
        self._headroom, self._capped_cost = Headroom.unlimited(), 0.0
        if cap < np.inf:
            # A capped move's distance does not show its height, but its shift does.
            above = np.maximum(height, np.abs(np.einsum("nd,nd->n", moves.shift, surface.normals[landing])))
            self._headroom = Headroom.of(
                mesh,
                np.r_[landing, foot.cell],
                np.r_[moves.mass, near_mass],
                np.r_[above, foot.distance],
                cap,
            )
            self._capped_cost = cap * float((moves.mass - paying).sum())
        self._dropped_straight = (
            surplus + feet @ far_mass,
            mesh.share_out(drop.astype(float)) + feet @ (far_mass * fall),
        )
        self._patches = self._patches_of(drop + (LEAST_DROP * cost + 1e-20) * mass)
        self._flux = self._carried
        ends = Points(*surface.nearest.query(leftover.ends[far], workers)[1:])
        from_far = from_afar(surface, self._far, ends, self._far_mass)._replace(flow=self._far_mass)
        self._chords = self._chords_of(leftover).joined(from_far)
        coupling = np.abs(np.einsum("nid,njd->nij", mesh.gradients, mesh.gradients)).sum(axis=(1, 2))
        self._agility = mass / np.maximum(coupling * volumes(surface.cells.corners) / USUAL_COUPLING, 1)

    def first_values(self) -> Floats:
        surplus, drop = self._dropped_straight
        return FIRST_DAMPING * first_values(
            self._surface.mesh, surplus, drop, self._cost, self._cap, self._workers
        )

    def start_from(self, values: Floats) -> None:
        surface, values = self._surface, np.minimum(values - values.min(), self._cap)
        far = self._best_from_afar(surface.potential(values))
        self._values = np.r_[values, np.zeros(len(self._far))]
        self._values[len(values) :] = np.minimum(far.length - far.falls(self._values), self._cap)
        self._mean, self._chords = self._values.copy(), self._chords.joined(far)

    def values(self) -> tuple[Floats, bool]:
        """φ at the vertices, lowered to its own c-transform; and whether it is worth integrating.

        Where φ is too steep, the mover gets only f, but the carrier would still be charged φ. If it is far
        too steep, a speck that lies too deep may drag down all the rest. Then raising the speck is tried too.
        """
        values = self._mean[: len(self._surface.mesh.vertices)]
        if self.shortfall < STEEP * self._cost:
            return self.damping * self._lowered(values), True
        choices = [self._lowered(values), self._lowered(-self._lowered(-values))]
        bounds = [
            self._bound_of(np.r_[own, self._surface.potential(own).at(self._far, self._workers)])
            - self._probe(own)[1]
            for own in choices
        ]
        return self.damping * choices[int(np.argmax(bounds))], max(bounds) > 0

    @property
    def bound(self) -> float:
        """What φ would prove if the model were exact."""
        return self._bound_of(self._mean)

    def _bound_of(self, values: Floats) -> float:
        mesh = self._surface.mesh
        slope = self.damping * norms(mesh.gradient(values[: len(mesh.vertices)]))
        gained = self._patches.drop * np.sqrt(1 - np.minimum(slope, 1) ** 2)
        capped = self._capped_cost - self._headroom.loss(values)
        return float(self.damping * (self._surplus * values).sum() + gained.sum() + capped)

    def _lowered(self, values: Floats) -> Floats:
        """With the least at 0."""
        values = self._surface.potential(values).at(self._surface.mesh.vertices, self._workers)
        return values - values.min()

    def improve(self, steepening: float, rate: float, iterations: int) -> None:
        """Add the chords that φ would need if it were this many times as steep, and iterate.

        A higher rate heeds the chords more, and the surplus less.
        """
        patches, mesh, chords = self._patches, self._surface.mesh, self._chords
        stays = (chords.falls(self._mean) > TAUT * chords.length) & (
            self._rng.random(len(chords.flow)) < SURVIVAL
        )
        self._chords = chords.take((chords.flow > 0) | stays).joined(*self._new_chords(steepening))
        travel = mesh.on_cells(mesh.on_vertices(np.hypot(patches.drop, patches.size) / mesh.cells.mass))
        patches.rate[:] = rate * (travel + LEAST_RATE * self._cost) * self._agility
        iterations = int(iterations * np.clip((mesh.cells.size / USUAL_CELLS) ** 0.5, 1, MOST_EXTENSION))
        self._mean, self._flux = iterate(
            patches,
            self._chords,
            self._surplus,
            self._values,
            self._cap,
            self._headroom,
            iterations,
            self._workers,
        )

    def slide(self) -> Floats:
        """At the vertices: how much farther the paired mass should go along the surface."""
        flux, surface = self._conserving_flux(), self._surface
        limits = (share * self._patches.drop for share in SLIDE_PER_HEIGHT)
        most = np.clip(MOST_SLIDE * surface.mesh.cell_size * surface.cells.mass, *limits)
        wanted = flux * np.minimum(most / (np.hypot(*flux) + 1e-300), 1)
        return surface.on_vertices(np.clip((self._carried - wanted) / surface.cells.mass, -1, 1))

    def _conserving_flux(self) -> Floats:
        """The flux, plus the cheapest change that carries off what the iterations have left, by Darcy's law.

        They are slow to settle over long distances, and the remainder would pay for that in full.
        """
        surface, mesh, chords = self._surface, self._surface.mesh, self._chords
        sent = np.bincount(
            chords.vertices.ravel(), (chords.weights * chords.flow[:, None]).ravel(), len(self._surplus)
        )
        left = (self._surplus - sent)[: len(mesh.vertices)]
        left += mesh.outflow(surface.in_space(self._flux) / mesh.cells.mass[:, None])
        part = mesh.connected_parts()
        left -= mesh.vertex_mass * (np.bincount(part, left) / np.bincount(part, mesh.vertex_mass))[part]
        travel = mesh.on_cells(
            mesh.on_vertices(np.hypot(self._patches.drop, np.hypot(*self._flux)) / mesh.cells.mass)
        )
        pressure = DiffusionSolver(mesh.stiffness(travel), self._workers).solve(left)
        change = np.einsum("nd,and->an", mesh.gradient(pressure), surface.axes)
        return self._flux + travel * mesh.cells.mass * np.nan_to_num(change)

    def _patches_of(self, drop: Floats) -> Patches:
        mesh = self._surface.mesh
        along, across = (np.einsum("ncd,nd->cn", mesh.gradients, axis) for axis in self._surface.axes)
        return Patches(
            np.ascontiguousarray(mesh.simplices.T, np.int32),
            np.array([along[1], across[1], across[2]]),
            drop,
            mesh.cells.mass * mesh.cell_size + CAPACITY_PER_DROP * drop,
            np.empty(len(drop)),
            self._carried.copy(),
            np.hypot(*self._carried),
        )

    def _chords_of(self, leftover: Leftover) -> Chords:
        surface, length = self._surface, norms(leftover.ends - leftover.starts)
        is_long = (length > surface.mesh.cell_size / 2) & (length < self._cap)
        chosen, cost = _thinned(leftover.mass * length * is_long, PLAN_CHORDS)
        start, end = (
            surface.nearest.query(at[chosen], self._workers) for at in (leftover.starts, leftover.ends)
        )
        chords, flow = between(surface, Points(*start[1:]), Points(*end[1:])), cost / length[chosen]
        chords = chords._replace(flow=flow, capacity=np.maximum(chords.capacity, flow))
        return chords.take(start.distance <= FAR * surface.mesh.cell_size)

    def _probe(self, values: Floats, steepening: float = 1.0) -> tuple[Chords, float]:
        """Chords from random points of the surface, and the shortfall that they show."""
        count = int(PROBES * min(self._surface.cells.size, MOST_PROBED)) + 1
        across, mass = from_surface(self._surface, steepening * values, count, self._rng, self._workers)
        excess = np.maximum(self.damping * across.falls(values) - across.length, 0)
        return across, float((mass * excess).sum())

    def _new_chords(self, steepening: float) -> tuple[Chords, ...]:
        surface, workers = self._surface, self._workers
        values = self._mean[: len(surface.mesh.vertices)]
        across, self.shortfall = self._probe(values, steepening)
        potential = surface.potential(values)
        return (
            across,
            from_moves(surface, values, potential, next(self._move_samples), workers),
            self._best_from_afar(potential),
        )

    def _best_from_afar(self, potential: CTransform) -> Chords:
        contact = potential.contact(self._far, self._workers)
        return from_afar(self._surface, self._far, Points(contact.cell, contact.weights), self._far_mass)


def _thinned(amounts: Floats, most: int) -> tuple[Ints, Floats]:
    """At most this many of the items, and amounts for them with the same total."""
    held = np.flatnonzero(amounts > 0)
    if len(held) <= most:
        return held, amounts[held]
    ends = np.cumsum(amounts)
    chosen, times = np.unique(
        np.searchsorted(ends, (np.arange(most) + 0.5) * ends[-1] / most), return_counts=True
    )
    return chosen, times * ends[-1] / most
