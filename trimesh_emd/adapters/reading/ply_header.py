"""The header of a PLY file."""

import re
from typing import NamedTuple

import numpy as np

from trimesh_emd.adapters.reading.loaded import check_count
from trimesh_emd.adapters.reading.text import clean_text, parse_count, shown
from trimesh_emd.errors import InputError

_BYTE_ORDERS = {b"ascii": "=", b"binary_little_endian": "<", b"binary_big_endian": ">"}
_TYPES = {
    b"char": "i1",
    b"uchar": "u1",
    b"short": "i2",
    b"ushort": "u2",
    b"int": "i4",
    b"uint": "u4",
    b"float": "f4",
    b"double": "f8",
    b"half": "f2",
    b"bool": "u1",
}
_TYPES |= {np.dtype(code).name.encode(): code for code in (*_TYPES.values(), "i8", "u8", "f2")}
_SHAPE_ELEMENTS = ([b"vertex"], [b"face"], [b"edge"], [b"tristrips"])
_END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r|\Z)", re.IGNORECASE)
# The format's own description puts remarks in braces, and people copy it.
_REMARK = re.compile(rb"\s(?:#\s|\{\s|//).*")


class Property(NamedTuple):
    kind: np.dtype
    length_kind: np.dtype | None  # None unless it is a list


class Element(NamedTuple):
    rows: int
    properties: dict[str, Property]


class Header(NamedTuple):
    elements: dict[str, Element]
    binary: bool
    body: bytes
    body_line: int


def split_header(data: bytes) -> Header:
    end = _END.search(data)
    if end is None or not re.search(rb"(?i)format[ \t]+binary", data[: end.start()]):
        data = clean_text(data, may_be_padded=True)
        end = _END.search(data)
    if not re.match(rb"(?i)(\xef\xbb\xbf)?\s*ply\s", data):
        raise InputError("not a PLY file: it does not start with 'ply'")
    if end is None:
        raise InputError("the file is truncated: its header has no 'end_header'")
    stop = end.end()
    if end[0].startswith(b"\r") and end[0].endswith(b"\r\n"):
        stop -= 1  # where lines end in CR alone, that line feed is already data
    lines = clean_text(data[: end.start()]).split(b"\n")
    elements, order = _parse(lines)
    return Header(elements, order != "=", data[stop:], len(lines) + 2)


def _parse(lines: list[bytes]) -> tuple[dict[str, Element], str]:
    elements: dict[str, Element] = {}
    properties: dict[str, Property] | None = None
    order = ""
    for line, remarked in enumerate(lines, 1):
        content = _REMARK.sub(b"", remarked)
        words = content.lower().split()
        match words:
            case [b"format", encoding, *_] if encoding in _BYTE_ORDERS and not order:
                order = _BYTE_ORDERS[encoding]
            case [b"element", what, count] if order and what.decode() not in elements:
                properties = {}
                rows = check_count(parse_count(count, line), f"rows of {shown(what)}")
                elements[what.decode()] = Element(rows, properties)
            case [b"property", kind, _, *_] if properties is not None:
                name_at = min(4 if kind == b"list" else 2, len(words) - 1)
                name = _unique(b"_".join(content.split()[name_at:]).decode(), properties, line)
                properties[name] = _property(words[1:name_at], order, line)
            case [first, *_] if first in (b"format", b"element", b"property") or _is_misspelt(words):
                raise InputError(f"line {line}: {shown(content)} is repeated, misplaced or not PLY")
    if not order:
        raise InputError("the header has no 'format' line")
    return elements, order


def _is_misspelt(words: list[bytes]) -> bool:
    """Any other line is a comment, with or without the keyword, unless it is a damaged declaration."""
    if words[0] in (b"comment", b"obj_info"):
        return False
    if words[0].startswith((b"element", b"property")):
        return True
    return any(word in _TYPES for word in words[:2]) or (
        words[-1].isdigit() and words[-2:-1] in _SHAPE_ELEMENTS
    )


def _unique(name: str, properties: dict[str, Property], line: int) -> str:
    if name in properties and re.fullmatch(r"(?i)[xyz]|vertex_?(?:i\w+|\d)", name):
        raise InputError(f"line {line}: the property {shown(name)} is repeated")
    return f"{name}_{len(properties)}" if name in properties else name


def _property(kinds: list[bytes], order: str, line: int) -> Property:
    match kinds:
        case [kind] if kind in _TYPES:
            return Property(np.dtype(order + _TYPES[kind]), None)
        case [b"list", length, kind] if kind in _TYPES and _TYPES.get(length, "f")[0] != "f":
            return Property(np.dtype(order + _TYPES[kind]), np.dtype(order + _TYPES[length]))
    raise InputError(f"line {line}: {shown(b' '.join(kinds))} is not a PLY type")
