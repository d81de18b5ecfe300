"""Decimate a part as far as 1.5 mm allows: `python examples/simplify.py [folder]`.

Writes simplified.ply and simplify.png.
"""

import sys
from pathlib import Path

import trimesh

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
part = trimesh.load_mesh(DATA / "part.ply")
simplified, result = te.simplify(part, max_emd=1.5)
print(f"{len(part.faces):,} faces became {len(simplified.faces):,}: {result}")

te.save(folder / "simplified.ply", simplified)
te.plot(result, folder / "simplify.png")
print(f"wrote simplified.ply and simplify.png in {folder}")
