"""The rows of a PLY file, ASCII or binary, as columns."""

import re
import struct
from typing import NamedTuple

import numpy as np

from trimesh_emd.adapters.reading.ply_header import Element, Header
from trimesh_emd.adapters.reading.rows import Lists, Rows, parse_text, ranges
from trimesh_emd.adapters.reading.text import without_comments, without_epilogue
from trimesh_emd.arrays import Ints
from trimesh_emd.errors import InputError

Columns = dict[str, np.ndarray | Lists]


class Table(NamedTuple):
    columns: Columns
    lines: Ints | None  # each row's line, in an ASCII file
    has_surplus: bool = False  # whether the rows end in numbers that the header does not declare
    absent: tuple[str, ...] = ()  # the last properties, if no row has them


def parse_body(header: Header) -> dict[str, Table]:
    tables, position = {}, 0
    if header.binary:
        for name, element in header.elements.items():
            columns, position = _binary_columns(header.body, position, element, name)
            tables[name] = Table(columns, None)
        if header.body[position:].strip(b" \r\n\0\x1a"):
            raise InputError(f"{len(header.body) - position:,} more bytes than the header declares")
        return tables
    rows = parse_text(_without_remarks(header.body), header.body_line).unwrapped(
        [
            (element.rows, [own.length_kind is not None for own in element.properties.values()])
            for element in header.elements.values()
            if element.properties
        ]
    )
    for name, element in header.elements.items():
        own = rows.part(position, element.rows if element.properties else 0, f"{name} rows")
        tables[name] = _ascii_table(own, element)
        position += len(own.lines)
    rows.expect_end(position)
    return tables


def _without_remarks(body: bytes) -> bytes:
    if b"{" in body or b"comment" in body:
        body = re.sub(rb"\{[^{}\n]*\}|\bcomment\b.*", b"", body)
    return without_epilogue(without_comments(body))


def _ascii_table(rows: Rows, element: Element) -> Table:
    columns: Columns = {}
    used = np.zeros_like(rows.sizes)
    for index, (name, (kind, length_kind)) in enumerate(element.properties.items()):
        # Declared but never written. One short row would be damage.
        if len(used) > 1 and (used == rows.sizes).all():
            absent = list(element.properties)[index:]
            if not any(key.lower() in ("x", "y", "z") for key in absent):
                return Table(columns, rows.lines, absent=tuple(absent))
        if length_kind is None:
            rows.refuse(used >= rows.sizes, f"too few numbers: there is no {name}")
            columns[name] = _narrowed(rows.values[rows.starts + used], kind)
        else:
            values, sizes = rows.counted_lists(used)
            columns[name] = Lists(_narrowed(values, kind), sizes)
            used += sizes
        used += 1
    surplus = rows.sizes - used
    # The same in every row is a colour that the writer forgot to declare; anything else is damage.
    if (surplus != surplus[:1]).any():
        rows.refuse(surplus > 0, "more numbers than the header declares")
    return Table(columns, rows.lines, bool(surplus.any()))


def _narrowed(values: np.ndarray, kind: np.dtype) -> np.ndarray:
    """Integers in their declared type. All else keeps every digit written, whatever was declared."""
    if kind.kind == "f":
        return values
    whole = values.astype(kind)
    return whole if (whole == values).all() else values


def _binary_columns(body: bytes, start: int, element: Element, name: str) -> tuple[Columns, int]:
    """The columns, and the offset after them."""
    rows, properties = element
    least = sum((kind if length is None else length).itemsize for kind, length in properties.values())
    if start + rows * least > len(body):
        raise _truncated(name)
    if rows and (uniform := _uniform_columns(body, start, element, name)):
        return uniform

    lengths, stop = _walk(body, start, element, name)
    row_bytes = np.full(rows, least)
    for key, sizes in lengths.items():
        row_bytes += sizes * properties[key].kind.itemsize
    offsets = start + np.cumsum(row_bytes) - row_bytes
    columns: Columns = {}
    for key, (kind, length_kind) in properties.items():
        if length_kind is None:
            columns[key] = _gather(body, offsets, kind)
            offsets += kind.itemsize
        else:
            offsets += length_kind.itemsize
            values = _gather(body, ranges(offsets, lengths[key], kind.itemsize), kind)
            columns[key] = Lists(values, lengths[key])
            offsets += lengths[key] * kind.itemsize
    return columns, stop


def _uniform_columns(body: bytes, start: int, element: Element, name: str) -> tuple[Columns, int] | None:
    """The quick way, for rows whose lists are all as long as those of the first."""
    lengths, first_stop = _walk(body, start, element._replace(rows=1), name)
    stride = first_stop - start
    stop = start + stride * element.rows
    if stop > len(body):
        return None
    columns: Columns = {}

    def take(kind: np.dtype, count: int) -> np.ndarray:
        nonlocal start
        view = np.ndarray((element.rows, count), kind, body, start, (stride, kind.itemsize))
        start += count * kind.itemsize
        return view.astype(kind.newbyteorder("=")).ravel()

    for key, (kind, length_kind) in element.properties.items():
        if length_kind is None:
            columns[key] = take(kind, 1)
            continue
        sizes = take(length_kind, 1).astype(np.int64)
        if (sizes != lengths[key]).any():
            return None
        columns[key] = Lists(take(kind, int(sizes[0])), sizes)
    return columns, stop


def _walk(body: bytes, position: int, element: Element, name: str) -> tuple[dict[str, Ints], int]:
    """Step from row to row, to learn each list's length and where the rows end."""
    lengths: dict[str, list[int]] = {}
    steps, fixed = [], 0
    for key, (kind, length) in element.properties.items():
        if length is None:
            fixed += kind.itemsize
            continue
        letter = {1: "b", 2: "h", 4: "i", 8: "q"}[length.itemsize].upper()
        unpack = struct.Struct((">" if length.str[0] == ">" else "<") + letter).unpack_from
        steps.append((fixed, unpack, length.itemsize, kind.itemsize, lengths.setdefault(key, []).append))
        fixed = 0
    try:
        for _ in range(element.rows):
            for skip, unpack, length_bytes, item_bytes, record in steps:
                (size,) = unpack(body, position + skip)
                record(size)
                position += skip + length_bytes + size * item_bytes
            position += fixed
    except (struct.error, OverflowError):
        raise _truncated(name) from None
    if position > len(body):
        raise _truncated(name)
    return {key: np.array(sizes, np.int64) for key, sizes in lengths.items()}, position


def _gather(body: bytes, offsets: Ints, kind: np.dtype) -> np.ndarray:
    at_every_byte = np.ndarray(max(len(body) - kind.itemsize + 1, 0), kind, body, 0, (1,))
    return at_every_byte[offsets].astype(kind.newbyteorder("="))


def _truncated(name: str) -> InputError:
    return InputError(f"the file is truncated: it ends within its {name} rows")
