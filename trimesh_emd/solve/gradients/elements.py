"""A shape's elements that have mass, with what the kernels need of their geometry."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.runtime.jit import kernel, step, unrolled

# In local units. A length below this is rounding, and has no direction.
TOUCHING = 1e-13


class Elements(NamedTuple):
    """In local coordinates."""

    vertex: Ints  # the shape's index of each point
    points: Floats
    simplices: Ints  # into `points`
    mass: Floats
    slopes: Floats  # (n, k+1, d) gradients of the barycentric coordinates λ, without flat directions
    size: Floats  # k! times the volume; 0 if flat
    longest: Floats  # edge
    axis_tag: tuple[int, ...]
    corner_tag: tuple[int, ...]

    @classmethod
    def of(cls, shape: SimplexSet, frame: Frame) -> "Elements":
        held = np.flatnonzero(shape.masses)
        simplices, in_use = shape.simplices.take(held, 0), np.zeros(len(shape.vertices), bool)
        in_use[simplices] = True
        vertex, (n, count), d = np.flatnonzero(in_use), simplices.shape, shape.ambient_dim
        corner_tag = unrolled(count, (1, 3) if d == 3 else ())
        elements = cls(
            vertex=vertex,
            points=frame.local(shape.vertices.take(vertex, 0)),
            simplices=(np.cumsum(in_use) - 1).take(simplices),
            mass=shape.masses[held],
            slopes=np.zeros((n, count, d)),
            size=np.ones(n),
            longest=np.zeros(n),
            axis_tag=unrolled(d, (3,) if corner_tag else ()),
            corner_tag=corner_tag,
        )
        _measure(elements, np.empty((count, d)))
        return elements


@step
def axis_count(elements: Elements) -> int:
    return len(elements.axis_tag) or elements.points.shape[1]


@step
def corner_count(elements: Elements) -> int:
    return len(elements.corner_tag) or elements.simplices.shape[1]


@step
def edge(elements: Elements, row: int, start: int, end: int, a: int) -> float:
    """One coordinate of the edge between two corners."""
    return (
        elements.points[elements.simplices[row, end], a] - elements.points[elements.simplices[row, start], a]
    )


@kernel
def _measure(elements: Elements, basis: Floats) -> None:
    """Gram-Schmidt, as in `geometry/measure.py`, whose array operations take several times as long."""
    d, slopes = axis_count(elements), elements.slopes
    for row in range(len(slopes)):
        longest = 0.0
        for c in range(1, corner_count(elements)):
            for earlier in range(c):
                square = 0.0
                for a in range(d):
                    square += edge(elements, row, earlier, c, a) ** 2
                longest = max(longest, square)
            for a in range(d):
                basis[c, a] = edge(elements, row, 0, c, a)
            height = _orthogonalise(basis, c, d)
            inverse = 1 / height if height > TOUCHING else 0.0
            elements.size[row] *= height if inverse else 0.0
            for a in range(d):
                basis[c, a] *= inverse
                slopes[row, c, a] = basis[c, a] * inverse
            for earlier in range(1, c):
                along = 0.0
                for a in range(d):
                    along += slopes[row, earlier, a] * edge(elements, row, 0, c, a)
                for a in range(d):
                    slopes[row, earlier, a] -= along * slopes[row, c, a]
        for c in range(1, corner_count(elements)):
            for a in range(d):
                slopes[row, 0, a] -= slopes[row, c, a]
        elements.longest[row] = sqrt(longest)


@step
def _orthogonalise(basis: Floats, c: int, d: int) -> float:
    """Take rows 1 to c − 1 off row c, and return the length that is left."""
    for _ in range(2):  # the second pass removes the rounding of the first
        for earlier in range(1, c):
            along = 0.0
            for a in range(d):
                along += basis[c, a] * basis[earlier, a]
            for a in range(d):
                basis[c, a] -= along * basis[earlier, a]
    square = 0.0
    for a in range(d):
        square += basis[c, a] ** 2
    return sqrt(square)
