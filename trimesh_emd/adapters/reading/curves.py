"""How finely the curves of a drawing are cut: by angle, so neither size nor units matter."""

from math import ceil, tau

import numpy as np

from trimesh_emd.arrays import Floats

# A circle comes out 0.0025% short, and nowhere more than 0.0076% of its radius from the true one.
SEGMENTS_PER_TURN = 256
SEGMENTS_PER_SPAN = 64  # for a Bézier curve, or a spline from one knot to the next


def arc_steps(sweep: float) -> Floats:
    """Fractions from 0 to 1 along an arc of this many radians."""
    turns = min(abs(sweep) / tau, 1.0)
    return np.linspace(0, 1, max(ceil(turns * SEGMENTS_PER_TURN - 1e-6), 4) + 1)
