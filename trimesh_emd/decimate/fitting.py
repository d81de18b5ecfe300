"""Moves a mesh's vertices to lower its EMD from a target, by Levenberg and Marquardt's method.

Beside the estimate of `model.py` it weighs two things that a mean over the target would overlook: the mesh's
own distance from the target, and the few places that lie farthest off.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.decimate.model import LEAK_LENGTH, Estimate, FaceGeometry, estimate
from trimesh_emd.decimate.newton import Heights, solve_step
from trimesh_emd.decimate.projection import FaceTree, Landing, Samples
from trimesh_emd.decimate.star import SPIKE
from trimesh_emd.decimate.target import EXACT, Target
from trimesh_emd.decimate.topology import Sides, face_normals
from trimesh_emd.geometry.measure import norms
from trimesh_emd.runtime.workers import Workers

# All of these were set by trial on the benchmarks.
MAX_STEPS = 16
# The fit ends when three steps together gain less than this share.
PLATEAU = 0.01
# The damping, as a share of the heights' own stiffness: at first and at least, and its factors.
FIRST_DAMPING, LEAST_DAMPING, EASING, STIFFENING = 0.03, 1e-3, 3.0, 6.0
# Reweightings of the flow for the first mesh, and for each later one, which starts from the last.
FIRST_ITERATIONS, ITERATIONS = 6, 2
# A face that looks the other way counts as this many mean heights farther off.
DETOUR = 8.0
# The weight of the mesh's distance from the target.
RETURN_WEIGHT = 0.2
# Distances beyond this share of the greatest at the start pay for their squared excess, with this weight.
REACH, REACH_WEIGHT = 0.7, 1.0
# They also pay beyond this share of a budget for the greatest distance.
BUDGET_REACH = 0.7
# Unless area was lost, the EMD is hardly ever more than this many mean heights.
MOST_PER_HEIGHT = 30
# In one step no face turns by more than 45° or loses three quarters of its area; in all, by more than 80°.
STEP_COSINE, LEAST_AREA, TOTAL_COSINE = 0.7, 0.25, 0.17
# A seam may drift along the surface only against this many times the heights' stiffness.
SEAM_STIFFNESS = 1.0


class Movable(NamedTuple):
    """A mesh to be fitted."""

    positions: Floats
    faces: Ints
    density: Floats  # each face's mass for a given area, up to a common factor
    piece: Ints  # of each face, as the target numbers them
    locked: Bools
    on_seam: Bools


class Trial(NamedTuple):
    positions: Floats
    geometry: FaceGeometry
    landing: Landing  # of the target's samples on the mesh
    back: Landing  # of the mesh's probes on the target
    estimate: Estimate


class Fit:
    """Making one estimates the mesh as it is. `run` improves it.

    Attributes
    ----------
    best : the best mesh so far
    """

    def __init__(self, mesh: Movable, target: Target, diagonal: float, workers: Workers) -> None:
        self._mesh, self._target, self._workers = mesh, target, workers
        self._leak_length = LEAK_LENGTH * diagonal
        self._sides = Sides.of(mesh.faces)
        self._probes = _probes(mesh.faces, self._sides)
        tree = FaceTree.of(mesh.positions[mesh.faces], mesh.piece)
        self._order = tree.order
        self._samples, self._masses = target.samples(tree, workers)
        nearest = tree.land(self._samples, 0.0, None, workers)
        self._height = float((self._masses * norms(nearest.offset)).sum())
        self.best = self._first = self._trial(mesh.positions, None)
        self._reach = np.inf
        pieces = max(target.piece.max(), mesh.piece.max()) + 1
        misplaced = np.bincount(target.piece, target.cells.mass, pieces)
        misplaced -= np.bincount(mesh.piece, self.best.geometry.mass, pieces)
        area = (mesh.density * face_normals(mesh.positions, mesh.faces)[1]).sum()
        # Any more than this is the noise of the samples, on a mesh that is all but exact.
        self._plausible = MOST_PER_HEIGHT * self._height + self._leak_length * (
            np.abs(misplaced).sum() + abs(area / target.area - 1)
        )

    @property
    def deviation(self) -> float:
        """The greatest distance of a sample from the best mesh, or of a probe from the target."""
        return float(max(norms(way.offset).max() for way in (self.best.landing, self.best.back)))

    @property
    def emd(self) -> float:
        """An estimate for the best mesh."""
        return min(self.best.estimate.cost, self._plausible)

    def run(self, max_deviation: float = np.inf, tighten: bool = True) -> None:
        """Without `tighten` the greatest distance is only kept from growing. It may come from a part that
        the mesh lacks, to which it must not grow a spike."""
        if self._plausible < self.best.estimate.cost or self._height < EXACT or self._mesh.locked.all():
            return
        self._reach = min(self.deviation * (REACH if tighten else 1.0), BUDGET_REACH * max_deviation)
        damping, shyness = FIRST_DAMPING, np.ones(len(self._mesh.positions))
        values = [self._value(self.best)]
        heights = self._heights(self.best)
        for _ in range(MAX_STEPS):
            here = self.best
            move = solve_step(
                here.geometry, here.estimate, heights, self._damping(here, damping * shyness), self._workers
            )
            move[self._mesh.locked] = 0.0
            share = self._safe_share(here, move)
            # A vertex that had to be held back is damped, so that the others stop counting on it.
            shyness = np.where(share < 1, np.minimum(4 * shyness, 1e3), np.maximum(shyness / 1.5, 1))
            there = self._trial(here.positions + share[:, None] * move, here)
            if (value := self._value(there)) < values[-1]:
                self.best, heights, damping = (
                    there,
                    self._heights(there),
                    max(damping / EASING, LEAST_DAMPING),
                )
                values.append(value)
                if len(values) > 3 and value > (1 - PLATEAU) * values[-4]:
                    break
            else:
                damping *= STIFFENING

    def _trial(self, positions: Floats, near: Trial | None) -> Trial:
        mesh, workers, probes = self._mesh, self._workers, self._probes
        corners, geometry = positions[mesh.faces], FaceGeometry.of(positions, mesh.faces, mesh.density)
        landing = FaceTree.of(corners, mesh.piece, self._order).land(
            self._samples, DETOUR * self._height + EXACT, near.landing.face if near else None, workers
        )
        points = np.einsum("nc,ncd->nd", probes.weights, corners[probes.face])
        back = self._target.tree.land(
            Samples(points, 0 * points, mesh.piece[probes.face]),
            0.0,
            near.back.face if near else None,
            workers,
        )
        flow, iterations = (near.estimate.flow, ITERATIONS) if near else (None, FIRST_ITERATIONS)
        found = estimate(geometry, landing, self._masses, self._leak_length, flow, iterations, workers)
        return Trial(positions, geometry, landing, back, found)

    def _probe_masses(self, trial: Trial) -> Floats:
        return RETURN_WEIGHT * trial.geometry.mass[self._probes.face] * self._probes.offset[:, 0]

    @property
    def _reach_stiffness(self) -> float:
        return REACH_WEIGHT / (self._reach * len(self._mesh.faces))

    def _value(self, trial: Trial) -> float:
        out, back = norms(trial.landing.offset), norms(trial.back.offset)
        excess = sum((np.maximum(distance - self._reach, 0) ** 2).sum() for distance in (out, back))
        return float(
            trial.estimate.cost
            + (self._probe_masses(trial) * back).sum()
            + self._reach_stiffness * excess / 2
        )

    def _heights(self, trial: Trial) -> Heights:
        heights, back = Heights.zero(trial.geometry), self._probes._replace(offset=-trial.back.offset)
        back_roots = np.hypot(norms(back.offset), trial.estimate.cost / 4)
        for landing, stiffness in (
            (trial.landing, self._masses / trial.estimate.roots),
            (back, self._probe_masses(trial) / back_roots),
        ):
            distance = norms(landing.offset)
            excess = np.maximum(distance - self._reach, 0)
            force = stiffness * distance + self._reach_stiffness * excess
            heights.add(trial.geometry, landing, stiffness + self._reach_stiffness * (excess > 0), force)
        return heights

    def _damping(self, trial: Trial, damping: Floats) -> Floats:
        mass = trial.geometry.vertex_mass
        stiffness = (mass + 0.2 * mass.mean()) / trial.estimate.cost
        blocks = np.where(self._mesh.locked, 1e6, damping)[:, None, None] * np.eye(3)
        if self._mesh.on_seam.any():
            normal = np.zeros_like(trial.positions)
            np.add.at(
                normal, self._mesh.faces, (trial.geometry.mass[:, None] * trial.geometry.normal)[:, None]
            )
            normal /= norms(normal)[:, None] + 1e-300
            tangent = np.eye(3) - normal[:, :, None] * normal[:, None]
            blocks += SEAM_STIFFNESS * self._mesh.on_seam[:, None, None] * tangent
        return stiffness[:, None, None] * blocks

    def _safe_share(self, here: Trial, move: Floats) -> Floats:
        """How much of its move each vertex may make, so that no face folds or collapses."""
        faces, sides, share = self._mesh.faces, self._sides, np.ones(len(move))
        left, right, sign = sides.first // 3, sides.second // 3, np.where(sides.opposed, 1, -1)

        def cosines(normal: Floats) -> Floats:
            return sign * np.einsum("nd,nd->n", normal[left], normal[right])

        first, (before, old_area) = self._first.geometry.normal, face_normals(here.positions, faces)
        sharpest = np.minimum(cosines(first), SPIKE) - 1e-9
        while True:
            normal, area = face_normals(here.positions + share[:, None] * move, faces)
            is_bad = np.einsum("nd,nd->n", normal, before) < STEP_COSINE
            is_bad |= (np.einsum("nd,nd->n", normal, first) < TOTAL_COSINE) | (area < LEAST_AREA * old_area)
            is_sharp = cosines(normal) < sharpest
            is_bad[left[is_sharp]] = is_bad[right[is_sharp]] = True
            held = np.unique(faces[is_bad])
            if not share[held].any():
                return share
            share[held] = np.where(share[held] > 0.05, 0.4 * share[held], 0.0)


def _probes(faces: Ints, sides: Sides) -> Landing:
    """Each face's centre, each edge's middle and each vertex. `offset` holds the share of the face's mass."""
    side = np.setdiff1d(np.arange(faces.size), sides.second, assume_unique=True)
    corner = np.unique(faces, return_index=True)[1]
    weights = np.r_[
        np.full((len(faces), 3), 1 / 3), (1 - np.eye(3)[(side + 2) % 3]) / 2, np.eye(3)[corner % 3]
    ]
    share = np.r_[np.full(len(faces), 0.6), np.full(len(side), 0.2), np.full(len(corner), 0.2)]
    return Landing(np.r_[np.arange(len(faces)), side // 3, corner // 3], weights, share[:, None])
