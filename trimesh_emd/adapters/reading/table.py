"""Clouds in delimited text: XYZ, CSV, TXT and PTS.

Parsed here because trimesh and Open3D drop rows or misread decimal commas without a word.
"""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from trimesh_emd.adapters.reading import colmap
from trimesh_emd.adapters.reading.elements import cloud
from trimesh_emd.adapters.reading.loaded import Loaded, check_count
from trimesh_emd.adapters.reading.packing import contents
from trimesh_emd.adapters.reading.table_doubts import CONVINCING_ROWS, doubts
from trimesh_emd.adapters.reading.table_layout import (
    COMMENT,
    Layout,
    find_layout,
    is_number,
    is_whole,
    split,
)
from trimesh_emd.adapters.reading.table_names import unnamed_z
from trimesh_emd.adapters.reading.table_numbers import SURELY_DECIMAL_COMMA, parse_cells
from trimesh_emd.adapters.reading.text import clean_text, shown
from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError

MAX_LINE_LENGTH = 100_000

_SAMPLE_LINES = 300
_COUNT = re.compile(r'\s*"?(\d{1,30})"?[\s,;]*')
_TWO_NUMBERS = re.compile(r"\d\D+\d")
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_CELL_END = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t])')
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|summe|mean|average|avg|median|min|max|std)[:.]?")
_WHOLE_COMMENT = re.compile(rf"\s*{COMMENT}")
# Not a label such as "Point #3", nor a colour such as #ff8800.
_END_COMMENT = re.compile(r'\s(?:#(?!\d|[0-9a-fA-F]{6}\b|N/?[AV]\b|[A-Z/0]+[!?])|//)[^"]*$')


def read(path: Path) -> Loaded:
    data = clean_text(contents(path))
    if colmap.is_colmap(path.name, data):
        return colmap.to_loaded(data)
    text = data.decode()
    del data
    check_count(text.count("\n"), "lines")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise InputError(
            f"line {lines.index(longest) + 1}: longer than {MAX_LINE_LENGTH:,} characters, the limit"
        )
    comments = _cut_end_comments(lines)
    if '"' in text:
        _join_quoted_lines(lines, set(comments))
    layout = find_layout(_sample(lines))
    for index in comments:
        lines[index] = ""
    _blank_all_but_points(lines, layout)

    if not lines[layout.start]:
        raise InputError(f"line {layout.start + 1}: expected the first point here")

    points, normals = _columns(lines, layout, layout.coordinates), _normals(lines, layout)
    _check_last_row(lines, layout)
    loaded = cloud(points, normals)._replace(units=layout.units)
    rows = [split(line, layout.delimiter) for line in islice(filter(None, lines), _SAMPLE_LINES)]
    # "x y z" above wider rows could as well name their last columns, if they start with whole numbers.
    is_unplaced = len(layout.names) < layout.width and all(is_whole(row[0]) for row in rows)
    if layout.names and not is_unplaced:
        if name := _possible_z(lines, layout):
            return loaded.without(unnamed_z(name))
        return loaded
    loaded = loaded._replace(doubts=tuple(doubts(rows, layout, points, normals is not None)))
    could_be_point = not layout.names and layout.coordinates[0] == 0 and len(points) < CONVINCING_ROWS
    if layout.header is not None and could_be_point:
        return loaded.without(f"line {layout.header + 1}, which seems to number the columns")
    return loaded


def _cut_end_comments(lines: list[str]) -> list[int]:
    """Returns the indices of the whole-line comments. They stay for now: one may be the header."""
    whole = []
    for index, line in enumerate(lines):
        if "#" in line or "//" in line or "%" in line:
            if _WHOLE_COMMENT.match(line):
                whole.append(index)
            else:
                lines[index] = _END_COMMENT.sub("", line)
    return whole


def _join_quoted_lines(lines: list[str], comments: set[int]) -> None:
    """A quoted cell may hold line breaks. Its row moves to its first line, and the rest are blanked."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and index not in comments and _OPEN_CELL.search(line):
            ahead = range(index + 1, min(index + _SAMPLE_LINES, len(lines)))
            last = next((i for i in ahead if lines[i].count('"') % 2), None)
            if last is None or not _CELL_END.match(lines[last]):
                raise InputError(f"line {index + 1}: a quotation mark is never closed")
            lines[index : last + 1] = [" ".join(lines[index : last + 1])] + [""] * (last - index)


def _sample(lines: list[str]) -> list[str]:
    """The opening lines, as many as it takes to pass blank lines, comments and rows of NaN."""
    filled = 0
    for index, line in enumerate(lines):
        filled += bool(_TWO_NUMBERS.search(line)) and not _WHOLE_COMMENT.match(line)
        if filled == _SAMPLE_LINES:
            return lines[: index + 1]
    return lines


def _blank_all_but_points(lines: list[str], layout: Layout) -> None:
    """Blank the title, headers and counts, and hold each count to the rows after it."""
    header = None if layout.header is None else lines[layout.header]
    counts = [(i, int(m[1])) for i in range(layout.start) if (m := _COUNT.fullmatch(lines[i]))][-1:]
    lines[: layout.start] = [""] * layout.start
    for index, line in enumerate(lines):
        if line == header or not line.strip(' \t,;|"'):
            lines[index] = ""
        elif counts and (count := _COUNT.fullmatch(line)):  # PTS has a count before each scan
            counts.append((index, int(count[1])))
            lines[index] = ""
    stops = [index for index, _ in counts[1:]] + [len(lines)]
    for (index, declared), stop in zip(counts, stops, strict=False):
        found = stop - index - lines[index:stop].count("")
        if found != declared:
            cause = "the file is truncated" if found < declared and stop == len(lines) else "a wrong count"
            raise InputError(
                f"line {index + 1}: {cause}: {declared:,} points are declared, but {found:,} follow"
            )


def _columns(lines: list[str], layout: Layout, wanted: list[int]) -> Floats:
    table = _plain_columns(lines, layout, wanted)
    if table is not None and not np.isinf(table).any():
        return table
    # A row may leave out the delimiter that ends the others.
    ends_empty = layout.delimiter and not any(
        split(lines[layout.start], layout.delimiter)[layout.width - 1 :]
    )
    least = max(layout.width - bool(ends_empty), max(wanted) + 1)
    cells, places = [], []
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        row = split(line, layout.delimiter)
        if len(row) < least or any(row[layout.width :]):
            raise InputError(f"line {number}: {_width_fault(len(row), layout)}")
        cells += [row[column] for column in wanted]
        places += [number] * len(wanted)
    return parse_cells(cells, places, layout.delimiter).reshape(-1, len(wanted))


def _width_fault(count: int, layout: Layout) -> str:
    found = "1 column" if count == 1 else f"{count} columns"
    if layout.header is None:
        return f"{found}, where other lines have {layout.width}"
    fault = f"{found}, where the header on line {layout.header + 1} names {layout.width}"
    if layout.delimiter == "," and count > layout.width:
        return f"{fault}; if commas mark decimals, separate the columns with semicolons"
    return fault


def _plain_columns(lines: list[str], layout: Layout, wanted: list[int]) -> Floats | None:
    """The quick way, for even rows of plain numbers. None leaves the file to the careful way."""
    rows = list(filter(None, lines))
    if layout.delimiter != "," and "," in (body := "\n".join(rows)) and "." not in body:
        if layout.delimiter not in (";", None) and not SURELY_DECIMAL_COMMA.search(body):
            return None
        rows = body.replace(",", ".").split("\n")
    # Reading a letter of the other columns makes numpy check every row's width.
    record = np.dtype([(str(column), "f8" if column in wanted else "U1") for column in range(layout.width)])
    try:
        table = np.loadtxt(rows, record, comments=None, delimiter=layout.delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    if len(table) != len(rows):  # an unclosed quote has swallowed lines
        return None
    return np.column_stack([table[str(column)] for column in wanted])


def _normals(lines: list[str], layout: Layout) -> Floats | None:
    """Named normals, or the last three of six unnamed columns if they have length 1."""
    if not layout.normals:
        return None
    first = [""] * layout.start + [lines[layout.start]]
    try:
        for part in (first, lines):  # the first row tells colours from normals at no cost
            normals = _columns(part, layout, layout.normals)
            lengths = np.linalg.norm(normals, axis=1)
            known = lengths[~np.isnan(lengths)]  # scanners write NaN where they found no normal
            if not layout.names and not np.allclose(known, 1, atol=0.02):
                return None
    except InputError:  # they are optional
        return None
    return normals if len(known) else None


def _possible_z(lines: list[str], layout: Layout) -> str | None:
    """The name of a column of numbers that directly follows the only two coordinates."""
    column = max(layout.coordinates) + 1
    cells = split(lines[layout.start], layout.delimiter)
    if len(layout.coordinates) == 3 or column >= min(len(cells), len(layout.names)):
        return None
    name = layout.names[column] or str(column + 1)
    return name if is_number(cells[column]) and not name.startswith("emd_") else None


def _check_last_row(lines: list[str], layout: Layout) -> None:
    """It may be cut after a delimiter, or hold a spreadsheet's totals, which would pass for a far point."""
    last = next(index for index in reversed(range(len(lines))) if lines[index])
    cells = split(lines[last], layout.delimiter)
    if last == len(lines) - 1 and not cells[max(layout.coordinates)]:
        raise InputError(f"line {last + 1}: the file is truncated: a coordinate is missing")
    if _SUMMARY.fullmatch(label := next(filter(None, cells), "")):
        raise InputError(f"line {last + 1}: the row {shown(label)} is a summary, not a point; delete it")
