"""VTU, the format in which ParaView sees the attributes."""

from pathlib import Path

import numpy as np

from trimesh_emd.adapters.attributes import FLOW, KEYS, Overlay
from trimesh_emd.adapters.reading.loaded import library_errors, opening
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet

CELL_TYPES = ("vertex", "line", "triangle", "tetra")


def write_vtu(path: Path, shape: SimplexSet, overlay: Overlay | None) -> None:
    import meshio

    arrays: dict[str, np.ndarray] = {}
    if overlay is not None:
        arrays = {**overlay.columns(), "emd_rgb": overlay.rgb}
        if FLOW in overlay.attributes and overlay.attributes[FLOW].shape[1] <= 3:
            # Glyphs need a vector of three components.
            arrays[FLOW] = padded(overlay.attributes[FLOW])
    if shape.dim == 0:
        points = padded(shape.vertices[shape.simplices[:, 0]])
        mesh = meshio.Mesh(points, [("vertex", np.arange(len(shape))[:, None])], point_data=arrays)
    else:
        cells = [(CELL_TYPES[shape.dim], shape.simplices)]
        mesh = meshio.Mesh(padded(shape.vertices), cells, cell_data={k: [v] for k, v in arrays.items()})
    meshio.vtu.write(path, mesh)


def read_vtu_columns(path: Path) -> dict[str, np.ndarray]:
    import meshio

    # `meshio.read` would print and exit on a damaged file.
    with opening(path), library_errors("VTU"):
        mesh = meshio.vtu.read(path)
    if KEYS & set(mesh.cell_data):
        return {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
    return dict(mesh.point_data)
