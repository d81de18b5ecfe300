"""Prove the distance from a mesh to its scan: `python examples/compare.py [folder]` writes error.ply."""

import sys
from pathlib import Path

import trimesh

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
mesh = trimesh.load_mesh(DATA / "part.ply", process=False)
result = te.emd(mesh, DATA / "scan.ply", rtol=0.02)
print(f"The distance is between {result.lower_bound:.4f} and {result.value:.4f} mm.")

worst = te.annotate(mesh, result.source).face_attributes["emd_distance"].argmax()
print(f"Face {worst} moves farthest, by {result.source.distance[worst]:.2f} mm.")
te.save(folder / "error.ply", mesh, result.source)
print(f"wrote {folder / 'error.ply'}")
