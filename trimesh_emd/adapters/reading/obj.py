"""Wavefront OBJ faces, lines and points.

Parsed here because trimesh regroups faces by material, ignores lines and misreads negative indices.
"""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trimesh_emd.adapters.reading.elements import assemble, checked_indices, face_groups, segments
from trimesh_emd.adapters.reading.loaded import Loaded, counted
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.rows import Lists, Rows, parse_lines
from trimesh_emd.adapters.reading.text import clean_text, shown, without_comments
from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError

_FREE_FORM = (b"curv", b"surf")
_FREE_FORM_DETAIL = re.compile(rb"cstype|curv2|deg|bmat|step|parm|trim|hole|scrv|sp|end|con")
# Not v1 or f12, which have lost a space: skipping a vertex would shift every later index.
_KEYWORD = re.compile(rb"(?![vfl]\d+$)[a-z]\w*")
_NUMBER = re.compile(rb"(?:^|\s)(?i:[vfl])?[-+]?\.?\d[-+./,\d]*(?:[eE]\S*)?(?!\S)")
_APPEARANCE = re.compile(
    rb"[gos]|vc|vp|mg|usemtl|mtllib|usemap|maplib|lod|bevel|[cd]_interp|(shadow|trace)_obj|[cs]tech"
)

# For each keyword, what follows it on each of its lines, and those lines' numbers.
Statements = dict[bytes, tuple[list[bytes], list[int]]]


class Parsed(NamedTuple):
    statements: Statements
    vertex_rows: Rows
    vertices: Floats
    faces: Lists
    unread: Counter[str]  # statements, by keyword


def read(path: Path) -> Loaded:
    return to_loaded(parse(clean_text(contents(path))))


def parse(text: bytes) -> Parsed:
    found, unread = _statements(without_comments(text))
    _check_complete(text, found)
    rows = _rows(found, b"v")
    vertices, faces = rows.coordinates(3), _indices(found, b"f", rows, 1, "face")
    # Among whole faces a short one is a stray line. As the last, it is more likely cut.
    if len(faces.sizes) and faces.sizes[-1] < 3 and (faces.sizes.max() < 3 or not text.endswith(b"\n")):
        raise InputError(f"line {found[b'f'][1][-1]}: the face has fewer than 3 vertices")
    return Parsed(found, rows, vertices, faces, unread)


def to_loaded(parsed: Parsed) -> Loaded:
    found, rows, vertices, faces, unread = parsed
    loaded = assemble(
        vertices,
        *face_groups(vertices, faces),
        segments(_indices(found, b"l", rows, 1, "polyline")),
        _indices(found, b"p", rows, 1, "point").values[:, None],
        normals=None if len(faces.sizes) else _normals(found, len(vertices)),
        lines=rows.lines,
    )
    if found[b"l"][0] and loaded.shape.dim == 0:
        raise InputError(f"line {found[b'l'][1][0]}: the polyline has fewer than 2 vertices")
    return loaded.without(*counted(unread))


def _statements(text: bytes) -> tuple[Statements, Counter[str]]:
    found: Statements = {key: ([], []) for key in (b"v", b"vn", b"vt", b"f", b"l", b"p")}
    unread: Counter[str] = Counter()
    free_form_line, stray = 0, None
    lines = text.split(b"\n")
    if b"\\" in text:
        _join_continued(lines)
    for line, content in enumerate(lines, 1):
        if not (words := content.split(None, 1)):
            continue
        keyword = words[0].lower()
        is_ended = line < len(lines)  # a last line without an end may be cut
        if len(words) == 1 and keyword in (b"f", b"l", b"p") and is_ended:
            continue
        if own := found.get(b"f" if keyword == b"fo" else keyword):  # the old name of a face
            own[0].append(words[1] if len(words) > 1 else b"")
            own[1].append(line)
        elif _APPEARANCE.fullmatch(keyword) or keyword.startswith((b"//", b";")):
            continue
        elif keyword in _FREE_FORM or _FREE_FORM_DETAIL.fullmatch(keyword):
            free_form_line = free_form_line or line
            unread[f"free-form {shown(keyword)}"] += keyword in _FREE_FORM
        elif _KEYWORD.fullmatch(keyword) and is_ended:
            unread[f"unknown {shown(words[0])}"] += 1
        else:
            fault = InputError(f"line {line}: {shown(words[0])} is not an OBJ statement")
            if not is_ended or _NUMBER.search(content):
                raise fault
            # Without numbers it is no damaged vertex or face, but a title, or a name with a line break.
            stray = stray or fault
            unread["stray text"] += 1
    if stray and not found[b"v"][0]:
        raise stray
    if free_form_line and not (found[b"f"][0] or found[b"l"][0]):  # its control points are no cloud
        raise InputError(
            f"line {free_form_line}: free-form curves and surfaces are not read; export polygons"
        )
    return found, unread


def _join_continued(lines: list[bytes]) -> None:
    """Move what follows a final backslash up to its statement, leaving a blank line."""
    parts: list[bytes] = []
    for index, content in enumerate(lines):
        content = content.rstrip()
        # A name may end in a backslash too: a Windows folder, or half of a Shift JIS character.
        if content.endswith(b"\\") and (parts or not _APPEARANCE.fullmatch(content.split()[0].lower())):
            parts.append(content[:-1])
        elif parts:
            lines[index - len(parts) : index + 1] = [b" ".join([*parts, content])] + [b""] * len(parts)
            parts = []


def _check_complete(text: bytes, found: Statements) -> None:
    """OBJ has neither counts nor an end mark, but a cut often leaves one of these traces."""
    faces, lines = found[b"f"]
    declared = re.search(rb"# Vertices: (\d{1,18})\s+# Faces: (\d{1,18})\s", text[:1000])  # by MeshLab
    is_whole = text[-100:].rstrip().endswith(b"# End of File")
    is_cloud = is_whole or (declared and not int(declared[2]))
    if found[b"vt"][0] and not (faces or found[b"l"][0] or found[b"p"][0] or is_cloud):
        raise InputError("the file is truncated: it has texture coordinates but no faces")
    if faces and lines[-1] == text.count(b"\n") + 1:
        forms = {re.sub(rb"-?\d+", b"0", corner) for corner in faces[-1].split()}
        if len(forms) > 1:
            raise InputError(f"line {lines[-1]}: the file is truncated within this face")
    if not declared or is_whole:
        return
    # MeshLab writes all vertices first, so faces after another number of them show an edited file.
    missing = int(declared[1]) - len(found[b"v"][0])
    if (missing > 0 and not faces) or (missing == 0 and len(faces) < int(declared[2])):
        raise InputError(
            f"the file is truncated: its opening comment declares {int(declared[1]):,} vertices and "
            f"{int(declared[2]):,} faces (delete the comment if it is out of date)"
        )


def _rows(found: Statements, keyword: bytes) -> Rows:
    texts, lines = found[keyword]
    return parse_lines(b"\n".join(texts), lines)


def _indices(found: Statements, keyword: bytes, vertices: Rows, least: int, what: str) -> Lists:
    texts, lines = found[keyword]
    rows = parse_lines(re.sub(rb"/(?<=\d/)[-/\d]*", b"", b"\n".join(texts)), lines)
    # A negative index counts back from the last vertex before its own line.
    defined = np.repeat(np.searchsorted(vertices.lines, rows.lines), rows.sizes)
    indices = np.where(rows.values < 0, rows.values + defined, rows.values - 1)
    return checked_indices(Lists(indices, rows.sizes), len(vertices.lines), least, what, rows.lines)


def _normals(found: Statements, count: int) -> Floats | None:
    if len(found[b"vn"][0]) != count:
        return None
    rows = _rows(found, b"vn")
    rows.refuse(rows.sizes != 3, "a normal needs 3 numbers")
    return rows.values.reshape(-1, 3)
