"""PLY. Written here because trimesh rounds coordinates to float32."""

from pathlib import Path

import numpy as np

from trimesh_emd.adapters.attributes import KEYS, Overlay
from trimesh_emd.adapters.reading.ply import read_elements
from trimesh_emd.geometry.padding import padded
from trimesh_emd.geometry.simplex_set import SimplexSet

Properties = dict[str, np.ndarray]
TYPE_NAMES = {"float64": "double", "int32": "int", "uint8": "uchar"}


def write_ply(path: Path, shape: SimplexSet, overlay: Overlay | None) -> None:
    vertices = shape.vertices[shape.simplices[:, 0]] if shape.dim == 0 else shape.vertices
    indices = shape.simplices.astype(np.int32)
    elements: dict[str, Properties] = {"vertex": dict(zip("xyz", padded(vertices).T, strict=True))}
    if shape.dim == 1:
        elements["edge"] = {"vertex1": indices[:, 0], "vertex2": indices[:, 1]}
    elif shape.dim == 2:
        elements["face"] = {"vertex_indices": indices}
    if overlay is not None:
        properties = elements[("vertex", "edge", "face")[shape.dim]]
        properties.update(zip(("red", "green", "blue"), overlay.rgb.T, strict=True))
        # MeshLab imports a scalar under this name only.
        properties["quality"] = overlay.quality
        properties.update(overlay.columns())
    # trimesh takes every property of a binary edge for an index, but finds the two of a text by name.
    as_text = shape.dim == 1 and overlay is not None
    header, tables = ["ply", f"format {'ascii' if as_text else 'binary_little_endian'} 1.0"], []
    for name, properties in elements.items():
        declarations, table = _table(properties)
        header += [f"element {name} {len(table)}", *declarations]
        tables.append(table)
    with path.open("wb") as file:
        file.write("\n".join([*header, "end_header\n"]).encode("ascii"))
        for table in tables:
            if as_text:
                np.savetxt(file, table, "%.17g")  # enough digits to keep every bit
            else:
                file.write(table.data)


def read_ply_columns(path: Path) -> Properties:
    return next((properties for properties in read_elements(path).values() if KEYS & set(properties)), {})


def _table(properties: Properties) -> tuple[list[str], np.ndarray]:
    """The header's lines for one element, and its packed rows."""
    declarations, fields = [], {}
    for name, values in properties.items():
        kind = TYPE_NAMES[values.dtype.name]
        if values.ndim == 2:
            kind = f"list uchar {kind}"
            fields[f"{name} length"] = np.full(len(values), values.shape[1], np.uint8)
        declarations.append(f"property {kind} {name}")
        fields[name] = values
    row = [(name, values.dtype.newbyteorder("<"), values.shape[1:]) for name, values in fields.items()]
    table = np.empty(len(values), row)
    for name, values in fields.items():
        table[name] = values
    return declarations, table
