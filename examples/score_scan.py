"""Score a partial, uneven scan with outliers: `python examples/score_scan.py [folder]`.

Writes scan_error.ply and score_scan.png.
"""

import sys
from pathlib import Path

import numpy as np
import trimesh

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
part = trimesh.load_mesh(DATA / "part.ply")

# Spoil the scan: it misses one end of the part, passes twice over one side, and has stray points.
rng = np.random.default_rng(0)
points = te.as_simplices(DATA / "scan.ply").vertices
points = points[points[:, 0] > -15]
second_pass = points[points[:, 1] > 10]
strays = rng.uniform(*part.bounds, (20, 3))
points = np.concatenate([points, second_pass + rng.normal(0.0, 0.1, second_pass.shape), strays])
print("as it is:       ", te.emd(part, points))

scanned = te.crop(part, near=points, distance=2.5)
print("cropped:        ", te.emd(scanned, points), f"on {scanned.covered:.0%} of the part")

scan = te.SimplexSet(points, weights=te.density_weights(points))
print("also weighted:  ", te.emd(scanned, scan))

result = te.emd(scanned, scan, max_distance=5.0)
print("also capped:    ", result, f"with {result.target.mass @ result.target.capped:.1%} at the cap")

te.save(folder / "scan_error.ply", part, scanned.to_original(result.source))
te.plot(result, folder / "score_scan.png")
print(f"wrote scan_error.ply and score_scan.png in {folder}")
