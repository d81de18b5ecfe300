"""Draw a scan against its part: `python examples/picture.py [folder]` writes scan.png."""

import sys
from pathlib import Path

import trimesh_emd as te

DATA = Path(__file__).resolve().parent.parent / "data"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
result = te.emd(DATA / "scan.ply", DATA / "part.ply")
te.plot(result, folder / "scan.png")
print(f"{result}\nwrote {folder / 'scan.png'}")
