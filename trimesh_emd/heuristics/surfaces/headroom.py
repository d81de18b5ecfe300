"""What a cap adds to the problem of `flux.py`.

With the least φ at 0, f is at most the cap. So mass at the height h gains nothing from the part of φ above
cap − h, while the carrier is still charged for it. Each vertex's heights are taken to be spread evenly over a
range, which makes that loss a parabola in φ, and a straight line once all of the mass is capped.
"""

from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.geometry.hat_mesh import HatMesh

# The range reaches this many standard deviations and this share of the mean to either side. Heights also vary
# within each move, which the deviation does not see. By trial.
DEVIATIONS, OF_MEAN = 2.0, 0.1


class Headroom(NamedTuple):
    """For each vertex. Without a cap there are no rows."""

    mass: Floats
    free: Floats  # up to this φ, none of the mass is capped
    spread: Floats  # this much higher, all is

    @classmethod
    def unlimited(cls) -> "Headroom":
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def of(cls, mesh: HatMesh, cell: Ints, mass: Floats, height: Floats, cap: float) -> "Headroom":
        """For masses at these heights above these cells."""
        total, first, second = (
            mesh.share_out(np.bincount(cell, mass * height**power, mesh.cells.size).astype(float))
            for power in range(3)
        )
        mean = first / (total + 1e-300)
        deviation = np.sqrt(np.maximum(second / (total + 1e-300) - mean**2, 0))
        reach = DEVIATIONS * deviation + OF_MEAN * mean + 1e-100
        return cls(total, cap - mean - reach, 2 * reach)

    def loss(self, values: Floats) -> float:
        """To the cap, with these values and not φ = 0."""

        def lost(over: Floats) -> Floats:
            within = np.clip(over, 0, self.spread)
            return within**2 / (2 * self.spread) + np.maximum(over - self.spread, 0)

        return float((self.mass * (lost(values[: len(self.mass)] - self.free) - lost(-self.free))).sum())
