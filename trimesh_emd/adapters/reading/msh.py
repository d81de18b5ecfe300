"""Checking a Gmsh file before meshio reads it.

meshio trusts the counts: it skips rows beyond them, leaves missing nodes uninitialised, and
allocates an array as long as the highest node tag.
"""

import re
import struct

import numpy as np

from trimesh_emd.adapters.reading.loaded import check_count
from trimesh_emd.adapters.reading.rows import parse_text
from trimesh_emd.adapters.reading.text import clean_text, line_at, trimmed_lines
from trimesh_emd.errors import InputError

_BLOCK = np.dtype([("entity", "<i4", 3), ("count", "<u8")])
_CORNERS = {15: 1, 1: 2, 2: 3, 3: 4, 4: 4}  # by type: point, line, triangle, quad, tetrahedron
_TAG = "as a node's tag"


def checked_msh(data: bytes) -> bytes:
    """The same mesh with only its format, nodes and elements."""
    binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:4096]) is not None
    if re.match(rb"\s*\(\d+ ", data):
        raise InputError("this is a mesh of ANSYS Fluent; only Gmsh's MSH is read")
    if not binary:
        data = clean_text(data)
    sections = [_section(data, name) for name in (b"MeshFormat", b"Nodes", b"Elements")]
    version = sections[0][1].split()[0]
    if not version.startswith(b"2") and version != b"4.1":
        raise InputError("only versions 2 and 4.1 of MSH are read; save it again with Gmsh")
    in_blocks = version == b"4.1"
    for what, section in zip(("nodes", "elements"), sections[1:], strict=True):
        if not binary:
            _check_text(section[1], line_at(data, section.start(1)), what, in_blocks)
        elif not in_blocks:
            check_count(int(section[1].partition(b"\n")[0]), what)
        else:
            check_count(int(np.frombuffer(section[1], "<u8", 2).max()), what)
    if binary and in_blocks:
        _check_binary_nodes(sections[1][1])
    if binary:
        _check_binary_elements(sections[2][1], in_blocks)
    kept = b"".join(section[0] + b"\n" for section in sections)
    return kept if binary else re.sub(rb"\n\n+", b"\n", trimmed_lines(kept))


def _section(data: bytes, name: bytes) -> re.Match[bytes]:
    start = re.search(rb"\$%b[ \t\r]*\n" % name, data)
    section = start and re.compile(rb"(?s)[^\n]*\n(.*?)\$End%b" % name).match(data, start.start())
    if not section:
        raise InputError(f"truncated, or not a Gmsh file: there is no whole ${name.decode()} section")
    return section


def _check_text(text: bytes, line: int, what: str, in_blocks: bool) -> None:
    rows = parse_text(text, line)
    declared = count = check_count(int(rows.values[int(in_blocks)]), what)
    position, found = 1, 0
    for _ in range(int(rows.values[0]) if in_blocks else 1):
        if in_blocks:
            count = check_count(int(rows.part(position, 1, "blocks").finite_coordinates(4)[0, 3]), what)
            position += 1
        if count < 0:
            raise InputError(f"line {line}: a count of {what} is negative")
        block = rows.part(position, count, what)
        if what == "nodes":
            check_count(int(block.finite_coordinates(1).max(initial=0)), _TAG)
        # A block of nodes has a row for each tag, and then a row for each position.
        position += 2 * count if in_blocks and what == "nodes" else count
        found += count
    rows.expect_end(position)
    if (found, position) != (declared, len(rows.lines)):
        raise InputError(f"line {line}: {declared:,} {what} are declared, but another number follow")


def _check_binary_nodes(data: bytes) -> None:
    blocks, declared = np.frombuffer(data, "<u8", 2).tolist()
    position, found = 32, 0
    for _ in range(blocks):
        count = check_count(int(np.frombuffer(data, _BLOCK, 1, position)["count"][0]), "nodes")
        position += _BLOCK.itemsize
        check_count(int(np.frombuffer(data, "<u8", count, position).max(initial=0)), _TAG)
        position += 32 * count  # a tag and three coordinates each
        found += count
    if found != declared:
        raise InputError(f"{declared:,} nodes are declared, but {found:,} follow")


def _check_binary_elements(data: bytes, in_blocks: bool) -> None:
    if in_blocks:
        position, remaining = 32, int(np.frombuffer(data, "<u8", 2)[1])
    else:
        position, remaining = data.index(b"\n") + 1, int(data.partition(b"\n")[0])
    # What follows the last block is a line end, shorter than any block's header.
    while remaining > 0 or len(data) - position > 2:
        if in_blocks:
            _, _, kind, count = struct.unpack_from("<3iQ", data, position)
            header_bytes, number_bytes, tags = _BLOCK.itemsize, 8, 0
        else:
            kind, count, tags = struct.unpack_from("<3I", data, position)
            header_bytes, number_bytes = 12, 4
        if kind not in _CORNERS:
            raise InputError(f"elements of Gmsh type {kind} are not read; convert them to linear simplices")
        position += header_bytes + count * number_bytes * (1 + tags + _CORNERS[kind])
        remaining -= count
        if position > len(data) or remaining < 0:
            raise InputError("a block declares another number of elements than follow")
