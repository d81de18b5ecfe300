"""What `score_scan` returns."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, TypedDict

from trimesh_emd.adapters.deviations import DeviationMap
from trimesh_emd.arrays import Floats
from trimesh_emd.geometry.simplex_set import SimplexSet
from trimesh_emd.solve.options import Options
from trimesh_emd.solve.result import EMDResult
from trimesh_emd.solve.run import measure
from trimesh_emd.workflows.scans.cropping import CroppedShape


class ScanSettings(TypedDict):
    """Keywords of `score_scan`, with lengths in the mesh's units."""

    tolerance: float
    crop: float
    max_distance: float
    max_points: int
    keep_outliers: bool


@dataclass(frozen=True, eq=False, repr=False)
class ScanScore(DeviationMap):
    """How a scan deviates from its mesh, in the mesh's units and frame.

    Shares and statistics weigh each point by the area that it stands for, and leave out the outliers.

    Attributes
    ----------
    deviation : (n,) float, from each point to the mesh; positive on the side of the normals
    face_deviation : (m,) float, the mean over the points nearest to each face. A face with no point
        of its own has the nearest point's value if at least half of it is covered, and otherwise NaN.
    outliers : (n,) bool, the stray points that were set aside
    weights : (n,) float, each point's share of the scanned area; 0 for outliers
    points : (n, 3) float, the scan after `transform`
    tolerance, within : the share of the scanned area whose deviation is at most the tolerance, either way
    mean, rms, minimum, maximum : of the signed deviation
    percentiles : of its absolute value, under the keys 50, 95 and 99
    covered : the share of the mesh that was scanned
    spacing, noise : the usual distance between points, and the standard deviation of their scatter
    emd : the proven bracket from `weighted_scan` to `covered_part`, under the cap `settings["max_distance"]`
    floor_estimate : about what `floor.value` is, from the plan of `emd` and at next to no cost. It proves
        nothing. None if the gap is wide, or the deviations are too large for that plan to tell.
    weighted_scan : `points` with `weights`. Beyond `max_points`, each hands its weight to the nearest of
        an evenly spread subset.
    covered_part : the mesh within `settings["crop"]` of a point's nearest point on it, on the same side
    transform : the (4, 4) matrix that took the scan onto the mesh; the identity without `align`
    settings : what was given or derived, as keywords that repeat the score or apply it to another scan
    """

    mean: float
    rms: float
    minimum: float
    maximum: float
    percentiles: dict[int, float]
    spacing: float
    noise: float
    emd: EMDResult
    floor_estimate: float | None
    weighted_scan: SimplexSet
    covered_part: CroppedShape
    transform: Floats
    settings: ScanSettings
    _perfect_scan: SimplexSet
    _options: Options

    @cached_property
    def floor(self) -> EMDResult:
        """`emd` with the same points laid onto the mesh: what a perfect scan of this spacing scores.

        It is computed on first use, and takes as long as `emd` did.
        """
        return measure(self._perfect_scan, self.covered_part, self._options)

    def to_dict(self, *, prove_floor: bool = False) -> dict[str, Any]:
        """The scalars, for JSON. Under "emd" and "floor" is `EMDResult.to_dict()`; no cap is None.

        "floor" is None where there is a "floor_estimate", unless `prove_floor` asks for both.
        """
        names = ("within", "covered", "mean", "rms", "minimum", "maximum", "spacing", "noise")
        cap = self.settings["max_distance"]
        return {
            **{name: getattr(self, name) for name in names},
            "percentiles": {str(rank): value for rank, value in self.percentiles.items()},
            "points": len(self.points),
            "outliers": int(self.outliers.sum()),
            "emd_points": int((self.weighted_scan.masses > 0).sum()),
            "emd": self.emd.to_dict(),
            "floor_estimate": self.floor_estimate,
            "floor": self.floor.to_dict() if prove_floor or self.floor_estimate is None else None,
            "transform": self.transform.tolist(),
            "settings": {**self.settings, "max_distance": cap if cap < inf else None},
        }

    def __repr__(self) -> str:
        return (
            f"ScanScore(within={self.within:.4g}, tolerance={self.tolerance:.4g}, rms={self.rms:.4g}, "
            f"covered={self.covered:.4g}, outliers={self.outliers.sum()})"
        )
