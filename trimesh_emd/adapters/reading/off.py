"""OFF meshes and clouds. Parsed here because trimesh reorders polygons and accepts a cut file."""

import re
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.reading.elements import checked_indices, one_shape
from trimesh_emd.adapters.reading.loaded import Loaded, check_count
from trimesh_emd.adapters.reading.polygons import triangulate
from trimesh_emd.adapters.reading.rows import Lists, parse_text
from trimesh_emd.adapters.reading.text import clean_text, line_at, parse_count, without_comments
from trimesh_emd.errors import InputError

# The keyword is optional, and ModelNet's files have no space between it and the counts.
_HEADER = re.compile(
    rb"\s*+(?:(?i:(?:ST)?C?)(?P<normals>N?)C?(?i:OFF)\s*+)?"
    rb"(?P<vertices>\d+)[ \t]+(?P<faces>\S+)[ \t\d]*+(?=\n|\Z)"
)


def read(path: Path) -> Loaded:
    text = without_comments(clean_text(path.read_bytes()))
    header = _HEADER.match(text)
    if header is None:
        raise InputError("not a 3-D text OFF file: it must start with 'OFF' and the vertex and face counts")
    line = line_at(text, header.end())
    vertex_count = check_count(parse_count(header["vertices"], line), "vertices")
    face_count = check_count(parse_count(header["faces"], line), "faces")

    rows = parse_text(text[header.end() :], line)
    vertex_rows, face_rows = (
        rows.part(0, vertex_count, "vertices"),
        rows.part(vertex_count, face_count, "faces"),
    )
    rows.expect_end(vertex_count + face_count)
    vertex_rows.refuse(
        vertex_rows.sizes != vertex_rows.sizes[:1], "not as many numbers as the first vertex has"
    )
    vertices = vertex_rows.coordinates(3)
    corners, sizes = checked_indices(face_rows.counted_lists(0), vertex_count, 1, "face", face_rows.lines)

    # A "face" of one or two vertices is a point or a segment.
    own_size = np.repeat(sizes, sizes)
    shape = one_shape(
        vertices,
        triangulate(vertices, Lists(corners[own_size > 2], sizes[sizes > 2])),
        corners[own_size == 2].reshape(-1, 2),
        corners[own_size == 1].reshape(-1, 1),
    )
    has_normals = header["normals"] and not face_count
    return Loaded(shape, normals=vertex_rows.coordinates(6)[:, 3:] if has_normals else None)
