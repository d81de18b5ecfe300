"""Any shape as points, segments or triangles in a 3-D box of diagonal 1, ready to draw."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.measure import norms
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet, bounding_box, diagonal

# More points than this overlap so much that a random subset looks the same.
MAX_POINTS = 150_000
# Drawing from back to front is right only for small primitives, so long ones are halved, within a budget.
LONGEST_EDGE = 0.03
MAX_HALVED = 60_000


class Space(NamedTuple):
    """The two or three directions in which the shapes are shown."""

    origin: Floats
    scale: float
    basis: Floats  # (2 or 3, d), orthonormal
    names: list[str]

    @classmethod
    def around(cls, *shapes: SimplexSet) -> "Space":
        low, high = bounding_box(*shapes)
        origin, scale = (low + high) / 2, diagonal(*shapes) or 1.0
        ambient_dim = len(origin)
        names = list("xyz") if ambient_dim <= 3 else [f"x{axis}" for axis in range(ambient_dim)]
        varying = high - low > 1e-9 * scale
        if varying.sum() > 3:
            points = np.concatenate(
                [shape.vertices[shape.simplices[shape.masses > 0, 0]] for shape in shapes]
            )
            points = np.concatenate([points, [low, high]]) if len(points) < 4 else points
            directions = np.linalg.svd((points - points.mean(axis=0)) / scale, full_matrices=False)[2]
            return cls(origin, scale, directions[:3], ["PC1", "PC2", "PC3"])
        # A planar shape is drawn flat even if it has a third, constant coordinate.
        shown = np.sort(np.argsort(~varying, kind="stable")[: max(2, varying.sum())])
        if ambient_dim == 1:
            return cls(origin, scale, np.eye(2, 1), ["x", ""])
        return cls(origin, scale, np.eye(ambient_dim)[shown], [names[axis] for axis in shown])

    @property
    def is_flat(self) -> bool:
        return len(self.basis) == 2

    def vectors(self, vectors: Floats) -> Floats:
        return padded(vectors / self.scale @ self.basis.T)

    def points(self, points: Floats) -> Floats:
        return self.vectors(points - self.origin)


class Primitives(NamedTuple):
    corners: Floats  # (m, 1 to 3, 3)
    element: Ints  # (m,) the input element that each primitive belongs to


def primitives_of(shape: SimplexSet, distance: Floats, space: Space) -> Primitives:
    element = np.flatnonzero(shape.masses > 0)
    if shape.dim == 0 and len(element) > MAX_POINTS:
        # Outliers are what people look for, so chance must not leave them out.
        ranked = element[np.argsort(-distance[element], kind="stable")]
        kept = MAX_POINTS // 100
        rest = np.random.default_rng(0).choice(ranked[kept:], MAX_POINTS - kept, replace=False)
        element = np.concatenate([rest, ranked[:kept]])
    simplices = shape.simplices[element]
    if shape.dim > 2:
        simplices, element = outer_triangles(simplices, element)
    primitives = Primitives(space.points(shape.vertices)[simplices], element)
    return primitives if space.is_flat or shape.dim == 0 else _halved(primitives)


def outer_triangles(simplices: Ints, element: Ints) -> tuple[Ints, Ints]:
    """The triangles of solids, less those between two tetrahedra, which nobody can see."""
    choices = list(combinations(range(simplices.shape[1]), 3))
    triangles = np.sort(simplices[:, choices].reshape(-1, 3), axis=1)
    triangles, first, uses = np.unique(triangles, axis=0, return_index=True, return_counts=True)
    shown = uses == 1 if simplices.shape[1] == 4 and (uses == 1).any() else uses > 0
    return triangles[shown], element[first[shown] // len(choices)]


def _halved(primitives: Primitives) -> Primitives:
    corners, element = primitives
    while True:
        lengths = norms(np.roll(corners, -1, axis=1) - corners)
        long = np.flatnonzero(lengths.max(axis=1) > LONGEST_EDGE)
        if len(long) == 0 or len(corners) + len(long) > MAX_HALVED:
            return Primitives(corners, element)
        start = lengths[long].argmax(axis=1)
        end = (start + 1) % corners.shape[1]
        middle = (corners[long, start] + corners[long, end]) / 2
        others = corners[long]
        others[np.arange(len(long)), start] = middle
        corners[long, end] = middle
        corners, element = np.concatenate([corners, others]), np.concatenate([element, element[long]])
