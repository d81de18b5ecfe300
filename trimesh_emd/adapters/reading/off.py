"""OFF meshes and clouds. Parsed here because trimesh reorders polygons and accepts a cut file."""

import re
from pathlib import Path

from trimesh_emd.adapters.reading.elements import assemble, checked_indices, face_groups
from trimesh_emd.adapters.reading.loaded import Loaded, check_count
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.rows import parse_text
from trimesh_emd.adapters.reading.text import (
    clean_text,
    line_at,
    parse_count,
    without_comments,
    without_epilogue,
)
from trimesh_emd.errors import InputError

# The keyword is optional, and ModelNet's files have no space between it and the counts.
_HEADER = re.compile(
    rb"\s*(?:(?P<letters>(?:ST|st|[CcN]){0,3})(?i:OFF)\s*)?"
    rb"(?P<vertices>\d+)\s+(?P<faces>\S+)"
    rb"(?:[ \t]+(?P<edges>-?\d+)(?:[ \t]+\d+)*|[ \t]*\n\s*\d+)?[ \t]*(?=\n|\Z)"
)


def read(path: Path) -> Loaded:
    data = contents(path)
    if re.match(rb"\s*\w*OFF[ \t]+BINARY", data[:100]):
        raise InputError("binary OFF is not read; save it as text")
    text = without_epilogue(without_comments(clean_text(data, may_be_padded=True)))
    header = _HEADER.match(text)
    if header is None:
        raise InputError("not a 3-D text OFF file: it must start with 'OFF' and the vertex and face counts")
    line = line_at(text, header.end())
    vertex_count = check_count(parse_count(header["vertices"], line), "vertices")
    face_count = check_count(parse_count(header["faces"], line), "faces")

    rows = parse_text(text[header.end() :], line).unwrapped(
        [(vertex_count, [False] * 3), (face_count, [True])]
    )
    vertex_rows, face_rows = (
        rows.part(0, vertex_count, "vertices"),
        rows.part(vertex_count, face_count, "faces"),
    )
    # A few writers list the edges that the header counts. They are those of the faces.
    edge_sizes = rows.sizes[vertex_count + face_count :]
    if not (face_count and header["edges"] == b"%d" % len(edge_sizes) and (edge_sizes == 2).all()):
        rows.expect_end(vertex_count + face_count)
    vertex_rows.refuse(
        vertex_rows.sizes != vertex_rows.sizes[:1], "not as many numbers as the first vertex has"
    )
    vertices = vertex_rows.coordinates(3)
    faces = checked_indices(face_rows.counted_lists(0), vertex_count, 1, "face", face_rows.lines)
    letters, normals = (header["letters"] or b"").upper(), None
    if b"N" in letters and not face_count:
        # Geomview's CNOFF has the normal first, and MeshLab's NCOFF four numbers of colour.
        start = 7 if b"NC" in letters and (vertex_rows.sizes >= 10).all() else 3
        normals = vertex_rows.coordinates(start + 3)[:, start:]
    return assemble(vertices, *face_groups(vertices, faces), normals=normals, lines=vertex_rows.lines)
