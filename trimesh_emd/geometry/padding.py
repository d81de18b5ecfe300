"""Most libraries and formats know three coordinates only, and so do some of our kernels."""

import numpy as np

from trimesh_emd.arrays import Floats


def padded(points: Floats, ambient_dim: int = 3) -> Floats:
    """A copy of (..., d) points with zeros for the missing coordinates."""
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, ambient_dim - points.shape[-1])])
