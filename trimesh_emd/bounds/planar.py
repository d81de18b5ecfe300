"""Two meshes in the plane are measured in space, at z = 0, where they can be tiled.

No distance changes. A plan's pairs then lie in that plane, and a potential stays 1-Lipschitz on it.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.bounds.plan import Coupling, Part


class InPlane(NamedTuple):
    """A coupling without its third coordinate."""

    spatial: Coupling

    def draw(self, moves: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        starts, ends = self.spatial.draw(moves, rng)
        return starts[:, :2], ends[:, :2]


def in_plane(part: Part) -> Part:
    return Part(part.moves._replace(shift=part.moves.shift[:, :2]), InPlane(part.coupling))
