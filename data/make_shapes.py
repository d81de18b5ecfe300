"""Write the example shapes, in millimetres: `python data/make_shapes.py [folder]`.

part.ply             a ring whose rounded triangular section makes a full twist
scan.ply             points on that ring, with noise and one dent
part_simplified.ply  its quadric decimation
"""

import sys
from pathlib import Path

import fast_simplification
import numpy as np
import trimesh
from scipy.spatial import KDTree

import trimesh_emd as te

RING_RADIUS, TUBE_RADIUS = 36.0, 13.0
STEPS_ALONG, STEPS_AROUND = 100, 25
SCAN_POINTS, NOISE = 3000, 0.08
DENT_DEPTH, DENT_WIDTH = 5.0, 7.0
SIMPLIFIED_FACES = 600


def ring(along: np.ndarray, around: np.ndarray) -> np.ndarray:
    """The surface's points at these angles along the ring and around its tube."""
    tube = TUBE_RADIUS * (1 + 0.14 * np.cos(3 * (around - along)))
    radius = RING_RADIUS + tube * np.cos(around)
    return np.stack([radius * np.cos(along), radius * np.sin(along), tube * np.sin(around)], axis=-1)


def make_part() -> trimesh.Trimesh:
    i, j = np.mgrid[:STEPS_ALONG, :STEPS_AROUND].reshape(2, -1)
    along = 2 * np.pi * i / STEPS_ALONG
    # The grid twists with the section, so that its edges follow the ridges.
    vertices = ring(along, along + 2 * np.pi * j / STEPS_AROUND)
    a, b, c, d = (
        (i + di) % STEPS_ALONG * STEPS_AROUND + (j + dj) % STEPS_AROUND
        for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return trimesh.Trimesh(vertices, np.column_stack([a, b, d, b, c, d]).reshape(-1, 3), process=False)


def make_scan(part: trimesh.Trimesh) -> np.ndarray:
    dense = golden_samples(part, 60 * SCAN_POINTS)
    points = golden_samples(part, SCAN_POINTS)
    for _ in range(25):  # Lloyd's relaxation evens out the spacing.
        nearest = KDTree(points).query(dense)[1]
        counts = np.bincount(nearest, minlength=SCAN_POINTS)
        points = np.column_stack([np.bincount(nearest, axis, SCAN_POINTS) / counts for axis in dense.T])
    points = trimesh.proximity.closest_point(part, points)[0]

    along, around = np.radians([-50.0, 55.0])
    inward = -np.array([np.cos(around) * np.cos(along), np.cos(around) * np.sin(along), np.sin(around)])
    offset = np.linalg.norm(points - ring(along, around), axis=1)
    points += DENT_DEPTH * np.exp(-((offset / DENT_WIDTH) ** 2) / 2)[:, None] * inward
    return points + np.random.default_rng(0).normal(0.0, NOISE, points.shape)


def golden_samples(part: trimesh.Trimesh, count: int) -> np.ndarray:
    """A Fibonacci lattice, warped to give every region its share of the area.

    Independent samples would crowd and thin out by chance, and that would outweigh the dent.
    """
    areas = part.area_faces.reshape(STEPS_ALONG, -1)
    index = np.arange(count)
    band = np.searchsorted(np.cumsum(areas.sum(axis=1)) / areas.sum(), (index + 0.5) / count)
    shares = np.cumsum(areas, axis=1) / areas.sum(axis=1, keepdims=True)
    face = band * areas.shape[1] + (shares[band] < (index * (np.sqrt(5) - 1) / 2 % 1)[:, None]).sum(axis=1)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), count)
    return np.einsum("nc,ncd->nd", weights, part.triangles[face])


def main(folder: Path) -> None:
    part = make_part()
    te.save(folder / "part.ply", part)
    te.save(folder / "scan.ply", make_scan(part))
    simplified = fast_simplification.simplify(part.vertices, part.faces, target_count=SIMPLIFIED_FACES)
    te.save(folder / "part_simplified.ply", tuple(simplified))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
