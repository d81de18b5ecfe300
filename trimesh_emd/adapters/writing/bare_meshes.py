"""OBJ, OFF and STL, which hold triangles and no attributes.

trimesh writes OBJ and OFF to a fixed number of decimals, which flattens a small part given in metres.
"""

from pathlib import Path

import numpy as np

from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet, diagonal

# Binary STL is float32. Where that moves a vertex by more than this share of the diagonal, text is used.
STL_ROUNDING = 1e-6


def write_obj(path: Path, shape: SimplexSet, _overlay: object) -> None:
    with path.open("wb") as file:
        np.savetxt(file, padded(shape.vertices), fmt="v %.17g %.17g %.17g")
        np.savetxt(file, shape.simplices + 1, fmt="f %d %d %d")


def write_off(path: Path, shape: SimplexSet, _overlay: object) -> None:
    with path.open("wb") as file:
        file.write(f"OFF\n{len(shape.vertices)} {len(shape)} 0\n".encode("ascii"))
        np.savetxt(file, padded(shape.vertices), fmt="%.17g")
        np.savetxt(file, shape.simplices, fmt="3 %d %d %d")


def write_stl(path: Path, shape: SimplexSet, _overlay: object) -> None:
    import trimesh  # slow to import, and most outputs do not need it

    mesh = trimesh.Trimesh(padded(shape.vertices), shape.simplices, process=False)
    with np.errstate(over="ignore"):
        rounding = np.abs(shape.vertices.astype(np.float32) - shape.vertices).max()
    if rounding <= STL_ROUNDING * diagonal(shape):
        path.write_bytes(trimesh.exchange.stl.export_stl(mesh))
    else:
        path.write_bytes(trimesh.exchange.stl.export_stl_ascii(mesh).encode("ascii"))
