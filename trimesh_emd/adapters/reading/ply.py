"""PLY meshes, edge sets and clouds.

Parsed here because trimesh reorders polygons, rejects binary files that mix their sizes, and
returns part of a truncated ASCII file.
"""

import os
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.reading.elements import (
    assemble,
    checked_indices,
    face_groups,
    segments,
    strip_triangles,
)
from trimesh_emd.adapters.reading.loaded import Loaded, opening
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.ply_body import Table, parse_body
from trimesh_emd.adapters.reading.ply_header import split_header
from trimesh_emd.adapters.reading.rows import Lists
from trimesh_emd.arrays import Floats, Ints
from trimesh_emd.errors import InputError

INDEX_NAMES = ("vertex_indices", "vertex_index", "vertex_indexes", "vertex_ids")
_EDGE_ENDS = (("vertex1", "vertex2"), ("v0", "v1"), ("v1", "v2"), ("source", "target"))


def read_elements(path: str | os.PathLike[str]) -> dict[str, dict[str, np.ndarray]]:
    """Every property of every element, by name.

    A list property is (n, k) if all its lists are equally long, and otherwise n arrays as objects.
    """
    with opening(Path(path)):
        tables = parse_body(split_header(Path(path).read_bytes()))
    return {
        element: {name: as_array(column) for name, column in table.columns.items()}
        for element, table in tables.items()
    }


def read(path: Path) -> Loaded:
    header = split_header(contents(path))
    return to_loaded(
        {name: table for name, table in parse_body(header).items() if header.elements[name].rows}
    )


def to_loaded(tables: dict[str, Table]) -> Loaded:
    """The shape in the elements that have rows."""
    if "vertex" not in tables:
        raise InputError("the shape is empty: it has no vertices")
    vertices = _vertices(tables["vertex"])
    groups = []
    for name, table in tables.items():
        if name == "face":
            faces = checked_indices(_index_lists(table, name), len(vertices), 0, name, table.lines)
            if faces.sizes.max() < 3:
                raise InputError("no face has 3 or more vertices")
            groups += face_groups(vertices, faces)
        elif name == "edge":
            edges = checked_indices(_index_lists(table, name), len(vertices), 2, name, table.lines)
            groups.append(segments(edges))
        elif name == "tristrips":
            groups.append(_strip_triangles(_index_lists(table, name), len(vertices)))
        elif name != "range_grid" and any(key.lower() in INDEX_NAMES for key in table.columns):
            raise InputError(f"the element {name!r} joins vertices, but is not a face, edge or tristrips")
    normals = _scalars(tables["vertex"], "nx", "ny", "nz")
    if normals is None:
        normals = _scalars(tables["vertex"], "normal_x", "normal_y", "normal_z")
    loaded = assemble(vertices, *groups, normals=normals, lines=tables["vertex"].lines)
    surplus = [name for name, table in tables.items() if table.has_surplus]
    absent = [key for table in tables.values() for key in table.absent]
    return loaded.without(
        *(f"the numbers that end each {name} row but are not declared" for name in surplus),
        *(f"the property {key!r}, which no row has" for key in absent),
    )


def as_array(column: np.ndarray | Lists) -> np.ndarray:
    if not isinstance(column, Lists):
        return column
    width = column.sizes.max(initial=0)
    if (column.sizes == width).all():
        return column.values.reshape(len(column.sizes), width)
    return np.fromiter(np.split(column.values, column.starts[1:]), object)


def _scalars(table: Table, *names: str) -> Floats | None:
    found = {key.lower(): column for key, column in table.columns.items() if isinstance(column, np.ndarray)}
    if not all(name in found for name in names):
        return None
    return np.stack([found[name] for name in names], axis=1, dtype=np.float64)


def _vertices(table: Table) -> Floats:
    has_z = any(key.lower() == "z" for key in table.columns)
    vertices = _scalars(table, *("xyz" if has_z else "xy"))
    if vertices is None:
        raise InputError("the vertices have no properties x, y and z")
    return vertices


def _index_lists(table: Table, element: str) -> Lists:
    for name, column in table.columns.items():
        if name.lower() in INDEX_NAMES and isinstance(column, Lists):
            return column
    ends = next((ends for names in _EDGE_ENDS if (ends := _scalars(table, *names)) is not None), None)
    if element != "edge" or ends is None:
        needed = "vertex1 and vertex2" if element == "edge" else "list vertex_indices"
        raise InputError(f"the element {element!r} has no {needed}")
    return Lists(ends.ravel(), np.full(len(ends), 2))


def _strip_triangles(strips: Lists, vertex_count: int) -> Ints:
    corners = strip_triangles(np.insert(strips.values.astype(np.float64), strips.starts, -1))
    if not len(corners):
        raise InputError("the shape is empty: its strips have no triangles")
    triangles = Lists(corners.ravel(), np.full(len(corners), 3))
    return checked_indices(triangles, vertex_count, 3, "triangle", None).values.reshape(-1, 3)
