"""Upper bounds on the mean length of a displacement that is affine on a simplex."""

from math import sqrt

import numpy as np

from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.subdivide import longest_edge, split_edge
from trimesh_emd.runtime.jit import kernel
from trimesh_emd.runtime.workers import Workers

MAX_DEPTH = 12


def mean_lengths(offsets: Floats, cap: float, rtol: float, workers: Workers) -> tuple[Floats, Floats]:
    """Bound the mean of min(|v|, cap), with v given at (n, k+1, d) corners, to about `rtol`.

    By Jensen's inequality the mean is at most min(√(mean of |v|²), cap), which has a closed form.
    That is summed over sub-simplices. Also returns the share of each simplex that is charged the cap.
    """
    lengths, capped = np.empty((2, len(offsets)))
    stack_shape = (MAX_DEPTH + 1, *offsets.shape[1:])
    workers.each(
        lambda a, b: _mean_lengths(
            offsets[a:b], cap, rtol, np.empty(stack_shape), np.empty(MAX_DEPTH + 1), lengths[a:b], capped[a:b]
        ),
        len(offsets),
    )
    return lengths, capped


@kernel
def _mean_lengths(
    offsets: Floats, cap: float, rtol: float, stack: Floats, shares: Floats, lengths: Floats, capped: Floats
) -> None:
    _, count, d = offsets.shape
    for simplex in range(len(offsets)):
        for c in range(count):
            for a in range(d):
                stack[0, c, a] = offsets[simplex, c, a]
        shares[0], top = 1.0, 0
        lengths[simplex] = capped[simplex] = 0.0
        tolerance = -1.0
        while top >= 0:
            cell = stack[top]
            centre_square = scatter = 0.0
            for a in range(d):
                mean = 0.0
                for c in range(count):
                    mean += cell[c, a] / count
                centre_square += mean * mean
                for c in range(count):
                    scatter += (cell[c, a] - mean) ** 2
            spread = scatter / (count * (count + 1))
            root = sqrt(centre_square + spread)
            if tolerance < 0:
                tolerance = rtol * min(root, cap) + 1e-14
            # Only the variation along the mean counts: on average, one of the simplex's k directions.
            excess = spread / (2 * max(count - 1, 1) * root + 1e-300)
            if root > cap + sqrt(scatter):
                excess = 0.0
            elif root > cap - sqrt(spread):
                excess += 0.2 * sqrt(spread)
            if excess > tolerance and shares[top] > 0.5**MAX_DEPTH:
                i, j = longest_edge(cell, count, d)
                split_edge(cell, stack[top + 1], i, j, 0.5, count, d)
                shares[top] = shares[top + 1] = shares[top] / 2
                top += 1
            else:
                lengths[simplex] += shares[top] * min(root, cap)
                capped[simplex] += shares[top] * (root >= cap)
                top -= 1
