"""The mean over a triangle of the least of a few affine functions, inside kernels.

         ╱╲              With a base function A and others B, the least of all is
        ╱B₁╲                 A − max(A − B, 0)   for whichever B is least at that point.
       ╱────╲            Each B is least of the B on a convex polygon, and over a polygon the
      ╱ A ╲B₂╲           positive part of an affine function has a closed form.
     ╱─────╲──╲

Rounding: each polygon is taken a little too wide, so together they surely cover the triangle, and what is
covered twice only lowers the result.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.convex_polygons import clip, positive_part, whole_triangle
from trimesh_emd.geometry.vectors import Vector, put
from trimesh_emd.runtime.jit import step

# The work grows with the square of this. By trial.
MAX_PLANES = 8
# As shares of the largest |A − B|: polygons are widened by the first, and two B count as tied within the
# second, which the result gives up for each. It is far larger, so that the polygons of the rest barely
# overlap.
WIDENING, TIE = 1e-14, 1e-9


class Envelope(NamedTuple):
    """One thread's functions B, each as A − B at the corners."""

    dips: Floats
    polygons: Floats

    @classmethod
    def allocate(cls) -> "Envelope":
        return cls(np.empty((MAX_PLANES + 1, 3)), np.empty((2, MAX_PLANES + 3, 2)))


@step
def add_plane(envelope: Envelope, count: int, dips: Vector) -> int:
    """Add the B that is this far below A at the corners, if it is below A at all. Returns the new count.

    Those beyond MAX_PLANES are only counted.
    """
    put(envelope.dips, min(count, MAX_PLANES), dips)
    return count + (max(dips[0], dips[1], dips[2]) > 0)


@step
def mean_dip(envelope: Envelope, count: int) -> float:
    """At least the mean of A less the least of all. The count must not be above MAX_PLANES."""
    dips, polygons, scale = envelope.dips, envelope.polygons, 0.0
    for own in range(count):
        scale = max(scale, abs(dips[own, 0]), abs(dips[own, 1]), abs(dips[own, 2]))
    total, count = count * TIE * scale, _drop_hidden(dips, count, TIE * scale)
    for own in range(count):
        side, corners = 0, whole_triangle(polygons[0])
        for other in range(count):
            if other != own and corners:
                lead = dips[other, 0] - dips[own, 0]
                a, b = dips[other, 1] - dips[own, 1] - lead, dips[other, 2] - dips[own, 2] - lead
                corners = clip(polygons[side], corners, a, b, WIDENING * scale - lead, polygons[1 - side])
                side = 1 - side
        start = dips[own, 0]
        total += positive_part(polygons[side], corners, (dips[own, 1] - start, dips[own, 2] - start, start))
    return total


@step
def _drop_hidden(dips: Floats, count: int, tie: float) -> int:
    """Drop each that another dips as low as throughout, since the polygons of ties would overlap."""
    for own in range(count - 1, -1, -1):
        hidden = False
        for other in range(count):
            lead = min(dips[other, 0] - dips[own, 0], dips[other, 1] - dips[own, 1])
            hidden |= other != own and min(lead, dips[other, 2] - dips[own, 2]) > -tie
        if hidden:
            count -= 1
            for c in range(3):
                dips[own, c] = dips[count, c]
    return count
