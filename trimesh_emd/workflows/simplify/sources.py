"""Where the search gets its meshes from: our own collapse, or another decimator."""

from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from trimesh_emd.adapters.shapes import as_simplices
from trimesh_emd.arrays import Floats
from trimesh_emd.decimate.part import MeshPart
from trimesh_emd.decimate.simplifier import Simplifier, fitted
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.closest import ClosestPoints
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.measure import interpolate, random_barycentric
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.workflows.simplify.decimators import Decimator, welded
from trimesh_emd.workflows.simplify.face_search import crossing

# All of these were set by trial on the benchmarks.
# Points on the original from which a decimation's distance is first estimated.
PROBES = 8192
# The provable EMD over the probes' mean distance from the unfitted mesh, if it is then fitted, and if not.
FITTED_PER_MEAN, UNFITTED_PER_MEAN = 0.9, 2.4
# The provable EMD over the model's, and the Hausdorff distance over the greatest among samples.
PROVEN_PER_MODEL, TRUE_PER_SAMPLED = 1.3, 1.05
# Textures and colours may err by what counts as this many budgets of EMD.
LOOKS_PER_EMD = 1.2

# Our own meshes are parts with their looks. Another decimator's are bare.
Mesh = list[MeshPart] | SimplexSet


class Distances(NamedTuple):
    emd: float
    deviation: float


class Candidate(NamedTuple):
    mesh: Mesh | None  # None where nothing usable comes out, as when every face collapses
    forecast: Distances


class Source(Protocol):
    def counts(self, max_emd: float) -> tuple[int, int]:
        """The least and the greatest face count worth asking for."""

    def reachable(self, face_count: int) -> int:
        """Equal for counts that give the same mesh."""

    def rough(self, face_count: int, workers: Workers) -> Distances: ...

    def candidate(self, face_count: int, max_deviation: float, workers: Workers) -> Candidate: ...

    def obstacles(self) -> str:
        """Why a count was not reached, as a clause."""

    def raise_if_none_was_usable(self) -> None: ...


class Probes:
    """Points on the original at equal steps of mass, the same ones each time."""

    def __init__(self, corners: Floats, masses: Floats) -> None:
        self._frame = Frame.around_box(corners.min(axis=(0, 1)), corners.max(axis=(0, 1)))
        face = np.searchsorted(np.cumsum(masses), (np.arange(PROBES) + 0.5) / PROBES)
        weights = random_barycentric(np.random.default_rng(0), PROBES, 3)
        self._points = interpolate(weights, self._frame.local(corners[face]))

    def distances(self, corners: Floats, fit: bool, workers: Workers) -> Distances:
        local = ClosestPoints(self._frame.local(corners)).query(self._points, workers).distance
        per_mean = FITTED_PER_MEAN if fit else UNFITTED_PER_MEAN
        return Distances(per_mean * self._frame.scale * local.mean(), self._frame.scale * local.max())


class OwnCollapse:
    def __init__(self, parts: list[MeshPart], lock_border: bool, prune: bool, fit: bool) -> None:
        self._simplifier, self._fit = Simplifier(parts, lock_border, prune), fit
        self._probes = Probes(*self._simplifier.corners)
        self._total = sum(len(part.faces) * len(part.placements) for part in parts)

    def counts(self, max_emd: float) -> tuple[int, int]:
        least, most = self._simplifier.fewest, self.reachable(self._total)
        if max_emd < inf:
            least = crossing(self._simplifier.error_of_looks, LOOKS_PER_EMD * max_emd, least - 1, most, least)
        return least, most

    def reachable(self, face_count: int) -> int:
        return self._simplifier.reachable(face_count)

    def rough(self, face_count: int, workers: Workers) -> Distances:
        return self._probes.distances(self._simplifier.placed(face_count), self._fit, workers)

    def candidate(self, face_count: int, max_deviation: float, workers: Workers) -> Candidate:
        parts, emd, deviation = self._simplifier.improved(face_count, self._fit, max_deviation, workers)
        return Candidate(parts, Distances(PROVEN_PER_MODEL * emd, TRUE_PER_SAMPLED * deviation))

    def obstacles(self) -> str:
        return self._simplifier.history.obstacles()

    def raise_if_none_was_usable(self) -> None:
        """Every level of a collapse is usable."""


class OtherDecimator:
    def __init__(self, original: SimplexSet, decimator: Decimator, fit: bool) -> None:
        self._original, self._decimator, self._fit = original, decimator, fit
        self._welded = welded(original)
        self._probes = Probes(original.vertices[original.simplices], original.masses)
        self._problem: InputError | None = None
        self._any_usable = False
        self._last: tuple[int, SimplexSet | None] = (0, None)

    def counts(self, max_emd: float) -> tuple[int, int]:
        return 1, len(self._welded)

    def reachable(self, face_count: int) -> int:
        return min(face_count, len(self._welded))

    def rough(self, face_count: int, workers: Workers) -> Distances:
        return self._distances(self._decimated(face_count), self._fit, workers)

    def candidate(self, face_count: int, max_deviation: float, workers: Workers) -> Candidate:
        mesh, original = self._decimated(face_count), self._original
        if mesh is None or not self._fit:
            return Candidate(mesh, self._distances(mesh, False, workers))
        (part,), emd, deviation = fitted(
            [bare(mesh)], bare(original), original.masses, False, max_deviation, workers
        )
        moved = SimplexSet(part.vertices[:, : mesh.ambient_dim], part.faces)
        return Candidate(moved, Distances(PROVEN_PER_MODEL * emd, TRUE_PER_SAMPLED * deviation))

    def obstacles(self) -> str:
        return "the decimator went no further"

    def raise_if_none_was_usable(self) -> None:
        if self._problem and not self._any_usable:
            raise InputError(f"decimate gave no usable mesh: {self._problem}")

    def _distances(self, mesh: SimplexSet | None, fit: bool, workers: Workers) -> Distances:
        if mesh is None:
            return Distances(inf, inf)
        return self._probes.distances(mesh.vertices[mesh.simplices], fit, workers)

    def _decimated(self, face_count: int) -> SimplexSet | None:
        if self._last[0] != face_count:
            try:
                self._last = face_count, self._checked(face_count)
            except InputError as error:
                self._last, self._problem = (face_count, None), error
        return self._last[1]

    def _checked(self, face_count: int) -> SimplexSet:
        mesh = self._welded
        if face_count < len(mesh):
            mesh = as_simplices(self._decimator(mesh, face_count))
            if mesh.dim != 2 or mesh.ambient_dim != self._welded.ambient_dim:
                raise InputError(f"it turned {self._welded!r} into {mesh!r}")
            self._any_usable = True
        # Without weights, which no mesh of another library could carry.
        return SimplexSet(mesh.vertices, mesh.simplices)


def bare(mesh: SimplexSet) -> MeshPart:
    return MeshPart(padded(mesh.vertices), np.array(mesh.simplices))
