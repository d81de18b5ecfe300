"""All that is measured on a scan without transport: deviations, strays, weights and coverage."""

import warnings
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.errors import FrameWarning, InputError, WindingWarning
from trimesh_emd.geometry.cells import Cells
from trimesh_emd.geometry.frame import Frame
from trimesh_emd.geometry.nearest_triangle import unit_normals
from trimesh_emd.geometry.quantiles import weighted_quantiles
from trimesh_emd.geometry.signed_distance import signed_distances
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal
from trimesh_emd.geometry.winding import Winding
from trimesh_emd.runtime.workers import Workers
from trimesh_emd.workflows.scans.coverage import Footprint
from trimesh_emd.workflows.scans.cropping import CroppedShape, kept_part
from trimesh_emd.workflows.scans.density import distinct_points, voronoi_cells
from trimesh_emd.workflows.scans.outliers import screen
from trimesh_emd.workflows.scans.thinning import thinned_weights

# The crop is this many times the radius that the Voronoi cells of this share of the area stay within.
# That leaves under 0.1% of holes between random points, and adds a rim of half a step to a grid.
CROP_RADII, CROP_SHARE = 1.4, 0.9
# A smaller crop, in spacings, is a speck around each point, and slow to trace.
LEAST_CROP = 0.25
# A face without points borrows a value only if this much of it is covered. Otherwise the rim of a scan
# would make a large face beside it look sound.
MOSTLY_COVERED = 0.5
# The cap leaves mass room to move this many crops, or spacings after thinning. By trial, a higher one
# lets the rim of a partial scan outweigh the deviations.
CAP_REACH = 2.0
# A scan whose median point is off by this share of the mesh's diagonal is in another pose. Arbitrary.
MISPLACED = 0.015
# Beyond this share of the points, strays begin to keep each other company. By trial on small scans.
MANY_OUTLIERS = 0.1
# In the mesh's diagonals. Fourth powers of greater distances would overflow.
FARTHEST = 1e70
LEAST_POINTS = 3


class Inspection(NamedTuple):
    """In the mesh's units. See `ScanScore`."""

    deviation: Floats
    face_deviation: Floats
    outliers: Bools
    weights: Floats
    transported_weights: Floats
    feet: Floats
    covered_part: CroppedShape
    spacing: float
    noise: float
    crop: float
    cap: float  # that would leave every deviation whole


def inspect_scan(
    points: Floats,
    mesh: SimplexSet,
    crop: float | None,
    max_points: int,
    keep_outliers: bool,
    threads: int | None,
) -> Inspection:
    # Around the mesh alone, so that a stray point far away costs no precision.
    frame = Frame.around(mesh)
    faces, points = Cells.of(mesh, frame), frame.local(points)
    _check_points(points)
    normals = unit_normals(faces.corners) if _has_sides(faces.corners) else np.zeros((faces.size, 3))
    with Workers(threads) as workers:
        deviation, face, feet = signed_distances(faces.corners, points, workers)
        outliers, noise = screen(points, feet, deviation, workers)
        outliers &= not keep_outliers
        kept = np.flatnonzero(~outliers)

        areas, radii = voronoi_cells(points[kept], threads)
        spacing = sqrt(weighted_quantiles(areas, areas, 0.5))
        if crop is None:
            crop = frame.scale * CROP_RADII * float(weighted_quantiles(radii, areas, CROP_SHARE))
        elif crop < LEAST_CROP * spacing * frame.scale:
            raise InputError(f"crop={crop:g} is far below the scan's spacing of {spacing * frame.scale:.3g}")
        reach = crop / frame.scale
        footprint = Footprint(feet[kept], normals[face[kept]], reach, workers)
        whole, pieces = footprint.select(faces.corners, normals)

        # One cell of each covered face, whose centre has a foot within reach.
        first = np.unique(pieces.cell, return_index=True)[1]
        covered = np.append(np.flatnonzero(whole), pieces.cell[first])
        centres = np.concatenate([faces.corners[whole], pieces.corners[first]]).mean(axis=1)
        face_deviation = _face_means(faces.element[face[kept]], deviation[kept], len(mesh))
        share = whole + np.bincount(pieces.cell, pieces.share, faces.size)
        bare = np.isnan(face_deviation[faces.element[covered]]) & (share[covered] >= MOSTLY_COVERED)
        nearest = footprint.nearest(centres[bare], normals[covered[bare]], np.inf)[2]
        face_deviation[faces.element[covered[bare]]] = deviation[kept[nearest]]

        transported = areas
        if len(kept) > max_points:
            transported = thinned_weights(points[kept], areas, max_points, workers)
            reach = max(reach, sqrt(areas.sum() / max_points))
    if len(covered) == 0:
        raise InputError(f"the scan covers none of the mesh within {crop:g}; give a larger crop")
    weights = np.zeros((2, len(points)))
    weights[:, kept] = areas / areas.sum(), transported
    return Inspection(
        deviation=frame.scale * deviation,
        face_deviation=frame.scale * face_deviation,
        outliers=outliers,
        weights=weights[0],
        transported_weights=weights[1],
        feet=frame.world(feet),
        covered_part=kept_part(mesh, frame, whole, pieces),
        spacing=frame.scale * spacing,
        noise=frame.scale * noise,
        crop=crop,
        cap=frame.scale * max(CAP_REACH * reach, hypot(np.abs(deviation[kept]).max(), reach)),
    )


def warn_if_misplaced(deviation: Floats, mesh: SimplexSet) -> None:
    if (share := np.median(np.abs(deviation)) / diagonal(mesh)) > MISPLACED:
        message = f"half of the scan is over {share:.1%} of the mesh's diagonal away from it"
        warnings.warn(f"{message}; if it is in another pose, align it", FrameWarning, stacklevel=4)


def warn_if_many_outliers(outliers: Bools) -> None:
    if (share := outliers.mean()) > MANY_OUTLIERS:
        message = f"{share:.0%} of the scan's points were set aside as strays, and are not scored"
        risk = "among so many, others may have passed for defects, so look at the extremes"
        warnings.warn(f"{message}; {risk}", FrameWarning, stacklevel=4)


def _check_points(points: Floats) -> None:
    if not np.abs(points).max() < FARTHEST:
        raise InputError(f"the scan has a point over {FARTHEST:g} times the mesh's size away from it")
    if all(len(distinct_points(some)[0]) < LEAST_POINTS for some in (points[:100], points)):
        raise InputError(f"a scan needs at least {LEAST_POINTS} distinct points")


def _has_sides(corners: Floats) -> bool:
    """Whether the faces agree on an outside. Warns if not, or if it is the inside."""
    conflicts, doubles, is_inside_out = Winding.of(corners)
    if conflicts or doubles:
        cause = (
            f"neighbouring faces point opposite ways at {conflicts:,} of its edges"
            if conflicts
            else f"{doubles:,} of its faces are stored once for each side"
        )
        message = f"the mesh's winding is inconsistent: {cause}, so signs there mean nothing"
        warnings.warn(f"{message}; distances are not affected", WindingWarning, stacklevel=5)
    elif is_inside_out:
        message = "the mesh, or a closed part of it, is inside out, as after mirroring"
        warnings.warn(f"{message}, so a dent there is positive", WindingWarning, stacklevel=5)
    return not (conflicts or doubles)


def _face_means(face: Ints, deviation: Floats, count: int) -> Floats:
    points = np.bincount(face, minlength=count)
    return np.bincount(face, deviation, count) / np.where(points > 0, points, np.nan)
