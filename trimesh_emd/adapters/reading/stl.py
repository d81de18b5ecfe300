"""STL, binary or ASCII. Parsed here because trimesh reads a truncated file as an empty one."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.reading.loaded import Loaded, check_count
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.rows import parse_text
from trimesh_emd.adapters.reading.text import clean_text, line_at, shown
from trimesh_emd.errors import InputError
from trimesh_emd.geometry.simplex_set import SimplexSet

_HEADER_BYTES = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

# A name from a field of fixed length.
_PADDED_NAME = re.compile(rb"solid[ -~]*\0+(?=[\r\n])")
_GEOMETRY = re.compile(rb"vertex\s+[-+.\d]|end(?:loop|facet)")
# The words of one ASCII facet; None stands for a number.
_NUMBERS = (None, None, None)
_FACET = (
    b"facet",
    b"normal",
    *_NUMBERS,
    b"outer",
    b"loop",
    *(b"vertex", *_NUMBERS) * 3,
    b"endloop",
    b"endfacet",
)


def read(path: Path) -> Loaded:
    data = contents(path)
    corners = _ascii_corners(data) if _is_ascii(data) else _binary_corners(data)
    return Loaded(SimplexSet(corners, np.arange(len(corners)).reshape(-1, 3)))


def _declared(data: bytes) -> int:
    return int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")


def _is_ascii(data: bytes) -> bool:
    """Many binary files start with "solid" too, so the size and the next keyword decide."""
    if len(data) == _HEADER_BYTES + _declared(data) * _RECORD.itemsize:
        return False
    start = data[:4096]
    if b"\0" not in start:
        return True
    return re.search(rb"(?is)solid.*[\r\n]\s*facet\s", start.replace(b"\0", b"")) is not None


def _binary_corners(data: bytes) -> np.ndarray:
    if len(data) < _HEADER_BYTES:
        raise InputError("the file is truncated: it ends within its header")
    count = check_count(_declared(data), "triangles")
    found = (len(data) - _HEADER_BYTES) // _RECORD.itemsize
    if not count and len(data) == _HEADER_BYTES + found * _RECORD.itemsize:
        count = check_count(found, "triangles")  # a writer that streams cannot go back to fill it in
    if found < count:
        raise InputError(f"the file is truncated: it has {found:,} of its {count:,} triangles")
    if found > count and not _is_trailer(data[_HEADER_BYTES + count * _RECORD.itemsize :]):
        raise InputError(f"the header declares {count:,} triangles, but the file holds {found:,}")
    return np.frombuffer(data, _RECORD, count, _HEADER_BYTES)["corners"].reshape(-1, 3)


def _is_trailer(rest: bytes) -> bool:
    """Padding or a note, and not triangles that the count has missed."""
    is_text = re.fullmatch(rb"[\s -~]*", rest.strip(b"\0")) and len(rest) % _RECORD.itemsize
    return bool(is_text) or not rest.strip(b"\0")


def _ascii_corners(data: bytes) -> np.ndarray:
    if name := _PADDED_NAME.match(data):
        data = b"solid" + data[name.end() :]
    text = clean_text(data, may_be_padded=True).lower()
    try:
        return _standard_corners(text)
    except InputError:
        return _standard_corners(_standardised(text))


def _standardised(text: bytes) -> bytes:
    """Without the liberties that writers take. Lines keep their numbers."""
    text = re.sub(rb"(?m)^[ \t]*(?:colou?r\b|#|//|;).*", b"", text)
    text = re.sub(rb"\bend[ \t_]+(?=loop|facet|solid)", b"end", text)
    text = re.sub(rb"\bouter_?loop", b"outer loop", text)
    text = re.sub(
        rb"(?m)^[ \t]*facet(?:[ \t]+normal(?!.*outer).*)?[ \t]*$(?!\s*normal)", b"facet normal 0 0 0", text
    )
    first = re.search(rb"(?m)^[ \t]*facet\s", text)
    if first and not _GEOMETRY.search(text, 0, first.start()):  # a title, or no 'solid' at all
        text = (
            b"solid" * bool(first.start())
            + b"\n" * text.count(b"\n", 0, first.start())
            + text[first.start() :]
        )
    body, mark, rest = text.rpartition(b"endsolid")
    is_note = mark and rest.endswith(b"\n") and not re.search(rb"\n\s*(?:solid|facet|vertex)", rest)
    return body + mark if is_note else text


def _standard_corners(text: bytes) -> np.ndarray:
    if not text.lstrip().startswith((b"solid", b"facet")):
        raise InputError("not an STL file: it is text that does not start with 'solid'")
    if not re.match(rb"\s*end ?solid", text.rstrip().rpartition(b"\n")[2]):
        # A cut between two facets leaves no other trace, so only the user can tell.
        remedy = "; add that line if no facet is missing" * text.rstrip().endswith(b"endfacet")
        raise InputError(f"the file is truncated: its last line is not 'endsolid'{remedy}")
    text = re.sub(rb"\n[ \t]*(?:end ?)?solid[^\n]*", b"\n", b"\n" + text)[1:]
    words, period = text.split(), len(_FACET)

    def line_of(index: int) -> int:
        return line_at(text, next(islice(re.finditer(rb"\S+", text), index, None)).start())

    if any(key and set(words[place::period]) - {key} for place, key in enumerate(_FACET)):
        index = next(i for i, word in enumerate(words) if _FACET[i % period] not in (None, word))
        expected = shown(_FACET[index % period] or b"")
        raise InputError(f"line {line_of(index)}: expected {expected}, found {shown(words[index])}")
    if len(words) % period:
        raise InputError(f"line {line_of(len(words) - 1)}: the last facet is incomplete")

    # Blanking all else keeps the line numbers. Normals go too: degenerate facets have -1.#IND there.
    numbers = re.sub(rb"normal[ \t]+\S+[ \t]+\S+[ \t]+\S+", b"", text)
    for key in (b"endfacet", b"endloop", b"facet", b"outer", b"loop", b"vertex"):
        numbers = numbers.replace(key, b"")
    rows = parse_text(numbers)
    rows.refuse(rows.sizes != 3, "a line must hold one vertex of 3 coordinates")
    if len(rows.values) != 9 * len(words) // period:
        raise InputError("a facet has a keyword in the place of a number")
    return rows.finite_coordinates(3)
