"""Cuts long, thin triangles into short ones.

Halving the longest edge again and again takes three times as many cells for each halving of their length. Cut
at once into a ladder, they take twice as many.

                  ___---C                  The altitude CF parts the triangle into two needles. Each is cut by
         ___---|˙˙  ╱   |╲                 rungs parallel to CF, and between two rungs by a diagonal.
    A---˙------|--------F-B
"""

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.measure import norms
from trimesh_emd.geometry.subdivide import longest_edges

# A triangle is cut if it has room for this many rungs, which are no closer than it is wide. By trial.
LEAST_RUNGS = 4


def without_slivers(cells: Cells, length: float, most: int) -> Cells:
    """The same mass, with thin triangles cut to about this length; or longer, to add about `most` at most."""
    i, j, longest = longest_edges(cells.corners)
    if longest.max() < LEAST_RUNGS * length:
        return cells
    a, b, c = (cells.corners[np.arange(cells.size), corner] for corner in (i, j, 3 - i - j))
    foot = np.clip(np.einsum("nd,nd->n", c - a, b - a) / np.maximum(longest**2, 1e-300), 0, 1)
    base = a + foot[:, None] * (b - a)
    rungs = longest / np.maximum(norms(c - base), max(length, 1e-100))
    rungs *= min(1.0, most / max(2 * rungs[rungs >= LEAST_RUNGS].sum(), 1))
    thin = np.flatnonzero(rungs >= LEAST_RUNGS)
    if not len(thin):
        return cells
    parts = [cells.take(rungs < LEAST_RUNGS)]
    for tip, share in ((a, foot[thin]), (b, 1 - foot[thin])):
        needles = Cells(
            np.stack([tip[thin], base[thin], c[thin]], 1), share * cells.mass[thin], cells.element[thin]
        )
        parts.append(_ladders(needles, share * rungs[thin]))
    cut = Cells._make(map(np.concatenate, zip(*parts, strict=True)))
    return cut.take(cut.mass > 0)


def _ladders(needles: Cells, rungs: Floats) -> Cells:
    """With k rungs, the strip after rung i holds triangles with the shares (i + 1) / k² and i / k²."""
    count = np.ceil(rungs).astype(np.int64)
    own = np.repeat(np.arange(needles.size), count)
    rung, count = np.arange(len(own)) - np.repeat(np.cumsum(count) - count, count), count[own]
    tips = needles.corners[own, :1]
    near, far = (
        tips + (at / count)[:, None, None] * (needles.corners[own, 1:] - tips) for at in (rung, rung + 1)
    )
    corners = np.r_[np.concatenate([near[:, :1], far], 1), np.concatenate([near, far[:, 1:]], 1)]
    unit = needles.mass[own] / count**2
    return Cells(corners, np.r_[(rung + 1) * unit, rung * unit], np.tile(needles.element[own], 2))
