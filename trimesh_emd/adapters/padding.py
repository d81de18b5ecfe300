"""Most libraries and formats know three coordinates only."""

import numpy as np

from trimesh_emd.arrays import Floats


def padded(points: Floats, ambient_dim: int = 3) -> Floats:
    """A copy of (n, d) points with zeros for the missing coordinates."""
    return np.pad(points, ((0, 0), (0, ambient_dim - points.shape[1])))
