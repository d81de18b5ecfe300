"""VTU and Gmsh MSH meshes, through meshio."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np

from trimesh_emd.adapters.reading.elements import checked_indices, one_shape
from trimesh_emd.adapters.reading.loaded import Loaded, check_count, library_errors, require
from trimesh_emd.adapters.reading.polygons import triangulate
from trimesh_emd.adapters.reading.rows import Lists, parse_text
from trimesh_emd.adapters.reading.text import clean_text, line_at
from trimesh_emd.errors import InputError

_SIMPLICES = ("vertex", "line", "triangle", "tetra")
_POLYGONS = ("quad", "polygon")


def read(path: Path) -> Loaded:
    meshio = require("meshio", "meshio")
    is_vtu = path.suffix.lower() == ".vtu"
    with library_errors("VTU" if is_vtu else "MSH"):
        mesh = (_vtu_mesh if is_vtu else _msh_mesh)(meshio, path)
        vertices = np.array(mesh.points, np.float64)
        if vertices.ndim != 2 or vertices.shape[1] not in (2, 3):
            raise InputError("the file has no points of 2 or 3 coordinates")
        groups = [_simplices(vertices, block) for block in mesh.cells]
    if not is_vtu and any(group.shape[1] > 1 for group in groups):
        # Gmsh saves construction points, such as the centre of an arc, beside the mesh.
        groups = [group for group in groups if group.shape[1] > 1]
    return Loaded(one_shape(vertices, *groups))


def _simplices(vertices: np.ndarray, block: Any) -> np.ndarray:
    if block.type not in _SIMPLICES + _POLYGONS:
        raise InputError(f"cells of type {block.type} are not read; convert them to linear simplices")
    count, width = block.data.shape
    least = 3 if block.type in _POLYGONS else _SIMPLICES.index(block.type) + 1
    cells = checked_indices(
        Lists(block.data.ravel(), np.full(count, width)), len(vertices), least, "cell", None
    )
    return triangulate(vertices, cells) if block.type in _POLYGONS else cells.values.reshape(count, least)


def _read_copy(reader: ModuleType, data: bytes) -> Any:
    """meshio reads only real files. Its format modules raise, where `meshio.read` prints and exits."""
    with TemporaryDirectory() as folder:
        (copy := Path(folder, "copy")).write_bytes(data)
        return reader.read(copy)


def _vtu_mesh(meshio: ModuleType, path: Path) -> Any:
    data = path.read_bytes()
    is_raw = re.search(rb"<AppendedData[^>]*raw", data)
    if not is_raw:
        data = re.sub(rb"\A\s*<\?xml[^>]*\?>", b"", clean_text(data))
    if b"</VTKFile>" not in data:
        raise InputError("truncated, or not a VTU file: it does not end with </VTKFile>")
    points, cells = (
        check_count(
            sum(map(int, re.findall(rb"NumberOf%b\s*=\s*[\"']\s*(\d+)" % what, data))), what.decode().lower()
        )
        for what in (b"Points", b"Cells")
    )
    mesh = meshio.vtu.read(path) if is_raw else _read_copy(meshio.vtu, data)
    # meshio skips cells of types that it does not know, and all pieces but the last.
    found = sum(len(block) for block in mesh.cells)
    if (len(mesh.points), found) != (points, cells):
        raise InputError(
            f"only {found:,} of its {cells:,} cells can be read; save it as one piece of linear simplices"
        )
    return mesh


def _msh_mesh(meshio: ModuleType, path: Path) -> Any:
    data = path.read_bytes()
    binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:4096])
    if not binary:
        data = clean_text(data)
    version = re.search(rb"\$MeshFormat\s+(\S+)", data)
    if version is None:
        raise InputError("not a Gmsh file: it has no $MeshFormat")
    if b"$EndElements" not in data:
        raise InputError("the file is truncated: it has no $EndElements")
    for name in (b"Nodes", b"Elements"):
        section = re.search(rb"(?s)\$%b[ \t\r]*\n(.*)\$End%b" % (name, name), data)
        if section is None:
            raise InputError(f"the file has no ${name.decode()} section")
        if not binary:
            _check_text_section(section[1], line_at(data, section.start(1)), name == b"Nodes", version[1])
        elif version[1].startswith(b"2"):
            check_count(int(section[1].partition(b"\n")[0]), name.decode().lower())
        else:
            check_count(int(np.frombuffer(section[1], "<u8", 2).max()), name.decode().lower())
    if not binary:  # meshio takes neither blank lines nor indented keywords
        data = b"\n".join(filter(None, map(bytes.strip, data.split(b"\n")))) + b"\n"
    return _read_copy(meshio.gmsh, data)


def _check_text_section(text: bytes, line: int, nodes: bool, version: bytes) -> None:
    """meshio trusts the counts: it skips rows beyond them, and leaves missing ones uninitialised."""
    rows = parse_text(text, line)
    what = "nodes" if nodes else "elements"
    old, tags_apart = version.startswith(b"2"), nodes and version in (b"4", b"4.1")
    declared = check_count(int(rows.values[0 if old else 1]), what)
    position, found = 1, 0
    for _ in range(1 if old else int(rows.values[0])):
        count = (
            declared if old else check_count(int(rows.part(position, 1, "blocks").coordinates(4)[0, 3]), what)
        )
        if count < 0:
            raise InputError(f"line {line}: a count of {what} is negative")
        position += not old
        block = rows.part(position, count, what)
        if nodes:  # meshio allocates an array as long as the highest tag
            check_count(int(block.coordinates(1).max(initial=0)), "as a node's tag")
        position += count * (1 + tags_apart)
        found += count
    rows.expect_end(position)
    if (found, position) != (declared, len(rows.lines)):
        raise InputError(f"line {line}: {declared:,} {what} are declared, but another number follow")
