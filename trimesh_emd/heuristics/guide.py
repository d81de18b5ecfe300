"""Slides the mover's vertices over the carrier, so that the matcher's leftovers cost less.

Moving mass a height h and, as a remainder, a length u sideways costs h + u; doing both in one move
costs √(h² + u²). So a slide u should carry the surplus of each cell to the others, at least cost:

    minimise Σ mass · √(h² + |u|²)   such that each cell's image grows by its surplus.

With w = √(h² + |u|²) held fixed this is Darcy's law, u = −w ∇p, for a pressure p. Updating w and
solving again converges to the minimum. Where p falls about as fast as distance along a move of the
remainder, sliding gains nothing and that move is kept: it may cross a hole or the inside of a solid.

This is Beckmann's problem (1952), solved by iteratively reweighted least squares.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.matching.greedy import CARRIER, MOVER
from trimesh_emd.bounds.matching.match import Match
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.closest import ClosestPoints
from trimesh_emd.geometry.diffusion import DiffusionSolver
from trimesh_emd.geometry.hat_mesh import HatMesh, within_parents
from trimesh_emd.geometry.measure import interpolate, norms, volumes
from trimesh_emd.heuristics.candidate_pairs import match_images
from trimesh_emd.heuristics.first_aim import first_aim, is_small
from trimesh_emd.heuristics.relaxation import Springs
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
# w is kept above this share of its mean, or the slide would shear more than cells can follow.
LEAST_CONDUCTANCE = 0.15
# A move of the remainder is kept if the pressure falls by this share of its length.
KEPT_SLOPE = 0.85
# Each iteration changes the kept share by this much of the slope's excess, and adds at most this.
KEEPING_RATE, MOST_KEPT_AT_ONCE = 0.5, 0.2
# A sliver that the matcher drops may add about this share to the cost of its cell, and have
# at most this share of its size.
SLIVER_COST, LARGEST_SLIVER = 2e-3, 0.01
# Below this surplus, an image's size at a crease misleads `Springs` by more than they gain.
LEAST_SURPLUS_TO_RELAX = 0.005
RELAXATIONS = 2


class Leftovers(NamedTuple):
    """The moves of a match's remainder."""

    mover_cell: Ints
    carrier_cell: Ints
    mass: Floats
    distance: Floats


class Guide:
    """Keeps an image on the carrier for each vertex of the mover."""

    def __init__(self, mover: Cells, carrier: Cells, cap: float, workers: Workers) -> None:
        self._carrier, self._workers = carrier, workers
        self._nearest = ClosestPoints(carrier.corners)
        self._carrier_density = carrier.mass / np.maximum(volumes(carrier.corners), 1e-100)
        self._mesh = mesh = HatMesh(mover)
        self._relaxing = False
        aim = first_aim(mesh.vertices, mover, carrier, self._nearest, cap, workers)
        self._put_on_carrier(aim)
        self._detour = mesh.on_cells(norms(self._positions - aim))
        if mover.dim == aim.shape[1] and is_small(cap, mover):
            self._positions: Floats = aim.copy()  # what overlaps stays for nothing, and the rest pays the cap
        self._flux = mesh.on_cells(aim - mesh.vertices)
        self._pressure: Floats | None = None

    @property
    def mover(self) -> Cells:
        return self._mesh.cells

    @property
    def images(self) -> Floats:
        return self._positions[self._mesh.simplices]

    def images_per_cell(self) -> Floats:
        """About how many images lie on each of the carrier's cells."""
        images = self._mesh.share_out(np.ones(self.mover.size))
        return np.bincount(self._landing, images, self._carrier.size).astype(float)

    def subdivide(self, finer: Cells, parent: Ints) -> None:
        """Go on with parts of the present cells."""
        coarse, images = self._mesh, self.images
        self._mesh = mesh = HatMesh(finer)
        cell, weights = within_parents(
            coarse.gradients, coarse.cells.corners, mesh.vertices, mesh.simplices, parent
        )
        self._put_on_carrier(interpolate(weights, images[cell]))
        self._detour, self._flux = self._detour[parent], self._flux[parent]
        if self._pressure is not None:
            self._pressure = coarse.hats(cell, weights) @ self._pressure

    def match(self, carrier: Cells) -> Match:
        """Match the images with the carrier's cells, or parts of them."""
        distance = (self._mesh.vertex_mass * norms(self._positions - self._mesh.vertices)).sum()
        sliver = min(SLIVER_COST * distance / max(self._mesh.cell_size, 1e-100), LARGEST_SLIVER)
        return match_images(self.mover, carrier, self.images, self._detour, self._workers, sliver)

    def slide(self, match: Match, leftovers: Leftovers, iterations: int) -> None:
        """Move the images so as to carry what a match of them left over."""
        mesh, n = self._mesh, self.mover.size
        surplus, host = self._surplus(match)
        start, end = leftovers.mover_cell, host[leftovers.carrier_cell]
        centres = mesh.on_cells(self._positions)
        length = np.minimum(leftovers.distance, norms(centres[start] - centres[end])) + 1e-12
        # No slide takes mass from one connected part to another.
        part = mesh.connected_parts()
        apart = part[mesh.simplices[start, 0]] != part[mesh.simplices[end, 0]]
        kept = np.maximum(apart, 0.5)
        carried, before = mesh.outflow(self._flux), mesh.on_vertices(self._flux)
        change = np.zeros_like(before)
        for _ in range(iterations):
            if self._pressure is not None:
                pressure = mesh.on_cells(self._pressure)
                excess = (pressure[start] - pressure[end]) / length - KEPT_SLOPE
                kept = np.clip(kept + np.minimum(KEEPING_RATE * excess, MOST_KEPT_AT_ONCE), apart, 1)
            rest = (
                surplus
                - np.bincount(start, kept * leftovers.mass, n)
                + np.bincount(end, kept * leftovers.mass, n)
            )
            load = mesh.share_out(rest) + carried
            load -= mesh.vertex_mass * (np.bincount(part, load) / np.bincount(part, mesh.vertex_mass))[part]
            reach = mesh.on_cells(norms(self._positions + change - mesh.vertices))
            conductance = np.hypot(reach, LEAST_CONDUCTANCE * (reach * self.mover.mass).sum() + 1e-12)
            self._pressure = DiffusionSolver(mesh.stiffness(conductance), self._workers).solve(load)
            self._flux = np.clip(-conductance[:, None] * mesh.gradient(self._pressure), -1, 1)
            change = mesh.on_vertices(self._flux) - before
        self._relaxing |= leftovers.mass.sum() > LEAST_SURPLUS_TO_RELAX
        self._move(change, rest)

    def _move(self, change: Floats, surplus: Floats) -> None:
        """Add a smooth change to the images, then even out the surplus between neighbours."""
        if not self._relaxing:
            self._put_on_carrier(self._positions + change)
            return
        mesh, springs = self._mesh, Springs.of(self._mesh)
        # What the images' own sizes do not explain: creases, folds of the carrier, bare patches.
        bias = np.clip(surplus / self.mover.mass - springs.crowding(self._positions, self._density), -1, 1)
        bias, velocity = mesh.on_cells(mesh.on_vertices(bias)), np.zeros_like(self._positions)
        self._put_on_carrier(self._positions + change)
        for _ in range(RELAXATIONS):
            springs.relax(self._positions, velocity, self._density, bias)
            self._put_on_carrier(self._positions)

    def _put_on_carrier(self, points: Floats) -> None:
        foot = self._nearest.query(np.clip(np.nan_to_num(points), -2, 2), self._workers)
        self._positions = interpolate(foot.weights, self._carrier.corners[foot.cell])
        self._landing, self._density = foot.cell, self._mesh.on_cells(self._carrier_density[foot.cell])

    def _surplus(self, match: Match) -> tuple[Floats, Ints]:
        """What each mover cell has left, less its share of what the carrier's cells have left.

        Also returns, for each carrier cell, a mover cell whose image is on it or nearest to it.
        """
        n, pieces, left = match.mover_count, match.pieces, match.left_over
        mover, carrier = pieces.cell[:, MOVER], pieces.cell[:, CARRIER]
        # First what lies under the pieces themselves, then the gaps between them.
        under = pieces.mass * (1 / pieces.usage[:, CARRIER] - 1)
        total = np.bincount(carrier, under, len(left))
        under *= np.minimum(left / np.maximum(total, 1e-300), 1.0)[carrier]
        gaps, used = np.maximum(left - total, 0.0), match.ledger.used
        covered = used > gaps
        under += pieces.mass * np.where(covered, gaps / np.maximum(used, 1e-300), 0.0)[carrier]
        surplus = left[:n] - np.bincount(mover, under, n)
        bare = n + np.flatnonzero(~covered[n:])
        host = np.zeros(len(left), np.int64)
        host[carrier] = mover
        if len(bare):
            nearest = KDTree(self.images.mean(axis=1)).query(match.cells.take(bare).centres)[1]
            surplus -= np.bincount(nearest, gaps[bare], n)
            host[bare] = nearest
        return surplus, host
