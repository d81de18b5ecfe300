"""Working out, from the first lines of a table, its delimiter and where its coordinates are."""

import csv
import re
from collections import Counter
from itertools import pairwise, takewhile
from typing import NamedTuple

from trimesh_emd.adapters.reading.rows import WINDOWS_NAN
from trimesh_emd.adapters.reading.table_names import (
    is_row_label,
    length_unit,
    parse_name,
    quantities,
    starts_with_no_coordinate,
)
from trimesh_emd.adapters.reading.text import shown
from trimesh_emd.errors import InputError

# A comment starts a line. Excel's #N/A and #DIV/0! are cells, and must not hide their row.
COMMENT = r"(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t])|//|%)"
NAME_THE_COLUMNS = "add a header line that names every column, with x, y and z for the coordinates"

_NUMBER = re.compile(
    rf"[-+]?(?:[.,]?\d[\d.,' ]*(?:[ed][-+]?\d+)?|nan|inf|infinity)|{WINDOWS_NAN}", re.IGNORECASE
)
_DECIMAL = re.compile(r"(?!\d\d?\.\d\d?\.(?:\d\d){1,2}\b(?!\.))[-+]?\d*[.,]\d")  # but no date
_WHOLE = re.compile(r"[-+]?\d{1,100}")


class Layout(NamedTuple):
    delimiter: str | None  # None for any run of white space
    start: int  # the index of the first line of data
    width: int
    coordinates: list[int]
    normals: list[int]
    header: int | None  # the index of the line that names or numbers the columns
    units: str | None
    names: tuple[str, ...] = ()  # empty unless they include x and y


def split(line: str, delimiter: str | None) -> list[str]:
    """The line's cells, unquoted and trimmed."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    if delimiter is None:
        return [cell.strip('" ') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:  # a cell beyond the module's size limit
        return [line]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_whole(cell: str) -> bool:
    """Written without decimals or an exponent."""
    return _WHOLE.fullmatch(cell) is not None


def counts_columns(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2 and so on, as pandas calls the columns of an array. Names may follow."""
    numbers = list(takewhile(is_number, cells))
    is_run = len(numbers) >= 2 and numbers == [str(column) for column in range(len(numbers))]
    return is_run and not any(map(is_number, cells[len(numbers) :]))


def find_layout(lines: list[str]) -> Layout:
    content = {i: line for i, line in enumerate(lines) if not re.match(rf"\s*(?:{COMMENT}|$)", line)}
    delimiter = _find_delimiter(list(content.values()))
    rows = {i: cells for i, line in content.items() if any(cells := split(line, delimiter))}
    data = [i for i, cells in rows.items() if sum(map(is_number, cells)) >= 2]
    if not data:
        raise InputError("no line has two or more numbers, so there are no points")
    # Later rows are the more typical: a title comes first.
    width = Counter(len(rows[i]) for i in reversed(data)).most_common(1)[0][0]

    limit = next((i for i in data if len(rows[i]) == width and _could_be_point(rows[i], width)), data[-1])
    for index in reversed(range(limit)):
        names = _header_cells(lines[index], delimiter)
        if (layout := _named(names, index, rows, rows[limit], delimiter)) is not None:
            return layout

    start = next((i for i, cells in rows.items() if _could_be_point(cells, width)), limit)
    below = [i for i in rows if i > start]
    labels = _labels_before_column_numbers(rows[start], [rows[i] for i in below], width)
    header, start = (None, start) if labels is None else (start, below[0])
    typical = [rows[i] for i in data if i >= start and len(rows[i]) == width] or [rows[start]]
    numeric = [c for c in range(labels or 0, len(typical[0])) if any(is_number(row[c]) for row in typical)]
    if header is None and numeric:
        numeric = _under_other_names(lines[:start], rows, numeric, width, delimiter)
    if len(numeric) < 2 or any(
        c not in numeric and typical[0][c] for c in range(numeric[0], numeric[:3][-1])
    ):
        raise InputError(f"line {start + 1}: it is not clear which cells are coordinates; {NAME_THE_COLUMNS}")
    return Layout(
        delimiter, start, width, numeric[:3], numeric[3:] if len(numeric) == 6 else [], header, None
    )


def _labels_before_column_numbers(first: list[str], below: list[list[str]], width: int) -> int | None:
    """How many columns of row labels there are, if the first row is clearly pandas' 0, 1, 2."""
    unnamed = width - len(first)  # between spaces, the empty name of the index is lost
    named = len(list(takewhile(is_row_label, first)))
    if not below or unnamed not in (0, 1):
        return None
    if named and not unnamed and all(row[0] for row in below) and first[named:] == ["1", "2", "3"]:
        return named
    if not counts_columns(first[named:]):
        return None
    if unnamed or named:
        has_labels = all(row[0] for row in below) if named else _has_row_labels(below)
        return unnamed + named if has_labels else None
    # pandas writes every float with decimals or an exponent, so it would write the point as 0.0.
    return None if any(is_whole(cell) for row in below for cell in row[:3]) else 0


def _has_row_labels(rows: list[list[str]]) -> bool:
    return all(row[0] and (is_whole(row[0]) or not is_number(row[0])) for row in rows)


def _under_other_names(
    above: list[str], rows: dict[int, list[str]], numeric: list[int], width: int, delimiter: str | None
) -> list[int]:
    """The columns that may be coordinates, where a header names no x and y."""
    headers = [i for i in rows if i < len(above) and len(rows[i]) == width and all(rows[i][1:])]
    last = max((i for i, line in enumerate(above) if line.strip()), default=None)
    names = [] if last is None else _header_cells(above[last], delimiter)
    is_header = len(names) == width and all(names[1:])
    if is_header and not names[0] and numeric[0] == 0 and len(numeric) in (3, 4):
        return numeric[1:]  # the index of pandas or R
    if last is not None and is_header and starts_with_no_coordinate(names[numeric[0] :]):
        headers.append(last)
    elif not (delimiter and len(numeric) > 3):
        return numeric
    if headers:
        raise InputError(f"line {headers[-1] + 1}: no columns are named x and y; rename the coordinates")
    return numeric


def _could_be_point(cells: list[str], width: int) -> bool:
    """True for a damaged row too, which must be reported and not passed over as a title."""
    numbers = [is_number(cell) for cell in cells]
    filled = sum(map(bool, cells))
    decimals = [_DECIMAL.match(cell) is not None for cell in cells]
    if decimals[0] or sum(decimals) >= 2:
        return True
    if filled == 1:
        return False
    if len(cells) == width and (numbers[0] or (True, True) in pairwise(numbers) or sum(numbers) >= 3):
        return True
    return 2 * sum(numbers) > filled or (width == len(cells) == 2 and numbers[1] and not cells[1].isdigit())


def _find_delimiter(lines: list[str]) -> str | None:
    votes = [(line, _delimiter_of(line)) for line in reversed(lines)]
    votes = [(line, mark) for line, mark in votes if sum(map(is_number, split(line, mark))) >= 2]
    if not votes:
        return None
    delimiter = Counter(mark for _, mark in votes).most_common(1)[0][0]
    # Tabs that align columns, or alternate with spaces, are just white space.
    if delimiter == "\t":
        tabbed = [line for line, mark in votes if mark == "\t"]
        uneven = len({line.rstrip().count("\t") for line in tabbed}) > 1
        if uneven and len({len(line.split()) for line in tabbed}) == 1:
            return None
    return delimiter


def _delimiter_of(line: str) -> str | None:
    def numbers(delimiter: str | None) -> int:
        # Two numbers with a space or a comma between them are not one cell.
        wrong = r"[.,]\d* +\d|\d +(?!\d{3}\b)\d|[.,]\d*,.*,(?!\d{3}\b)|,$|,(?!\d{3}\b)\d*[.,]|\.\d*,\d*\."
        return sum(is_number(cell) and not re.search(wrong, cell) for cell in split(line, delimiter))

    for mark in ";|":
        if mark in line and numbers(mark) >= 2:
            return mark
    if (
        "\t" in line
        and numbers("\t") >= 2
        and not re.search(r"\d +[-+.]?\d[^\t]*\t|\t[-+.\d,]+ +[-+.]?\d", line)
    ):
        return "\t"
    if (
        "," in line
        and (numbers(None) < 2 or re.search(r'\d"?\s*,\s|\s,\d|"\s*,', line))
        and numbers(",") >= 2
    ):
        return ","
    return None


def _header_cells(line: str, delimiter: str | None) -> list[str]:
    line = re.sub(rf"^\s*{COMMENT}[#/%]*\s*|^\s*(?=\w+:\s)", "", line.lower())
    line = re.sub(r"^(?:columns|fields):?\s+", "", line)
    mark = delimiter if delimiter and delimiter in line else next((m for m in ";,\t" if m in line), None)
    if mark is None or (mark == "\t" and delimiter is None):
        return split(re.sub(r"(?<=\S) (?=[(\[])", "", line), None)
    return split(line, mark)


def _named(
    names: list[str], index: int, rows: dict[int, list[str]], point: list[str], delimiter: str | None
) -> Layout | None:
    """The layout that this line gives, if it is a header that names x and y."""
    parsed, is_numeric = [parse_name(name) for name in names], list(map(is_number, point))
    found = quantities([name.plain for name in parsed], is_numeric)
    if not {"x", "y"} <= found.keys():
        return None
    below = [i for i in rows if i > index]
    if _lacks_a_name_for_row_labels(names, [rows[i] for i in below]):
        names, parsed = ["", *names], [parse_name(""), *parsed]
        found = {quantity: [column + 1 for column in columns] for quantity, columns in found.items()}
    if repeated := [axis for axis in "xyz" if len(found.get(axis, ())) > 1]:
        raise InputError(f"line {index + 1}: more than one column is named {repeated[0]}")
    coordinates = [found[axis][0] for axis in "xyz" if axis in found]
    normals = [found[axis][0] for axis in ("nx", "ny", "nz") if axis in found]

    width, filled = len(names), max(c for c, cell in enumerate(point) if cell) + 1
    if delimiter is None and width != filled:
        if width > filled and coordinates == sorted(coordinates) and len(coordinates) < width and filled <= 3:
            return None  # a title such as "Points as x y z"
        # Just one more column could as well be row labels in front.
        if [name.plain for name in parsed] == ["x", "y", "z"] and filled > 4:
            width = filled

    units = {parsed[c].unit for c in coordinates}
    while below and _is_subheading(cells := rows[below[0]], 0 not in coordinates and len(cells) == width):
        units |= {length_unit(cells[c]) for c in coordinates if c < len(cells)}
        below.pop(0)
    known = sorted(filter(None, units))
    if len(known) > 1:
        listed = shown(", ".join(known))
        raise InputError(f"line {index + 1}: the coordinates are in different units, {listed}")
    unit = known[0] if known else None
    if not below:
        raise InputError(f"line {index + 1}: no points follow the header")
    return Layout(
        delimiter,
        below[0],
        width,
        coordinates,
        normals if len(normals) == 3 else [],
        index,
        unit,
        tuple(names),
    )


def _lacks_a_name_for_row_labels(names: list[str], below: list[list[str]]) -> bool:
    """R's write.table, and pandas between spaces, give every row one cell more than the header."""
    if len(below) < 2 or not all(len(row) == len(names) + 1 for row in below):
        return False
    if not any(row[-1] for row in below):  # a delimiter ends each row
        return False
    labels = [row[0] for row in below]
    if not _has_row_labels(below) or len(set(labels)) < len(labels):
        return False
    # Whole coordinates with one more column look the same, unless they count up or only they are whole.
    is_counted = all(map(is_whole, labels)) and all(int(b) - int(a) == 1 for a, b in pairwise(labels))
    has_decimals = not any(is_whole(cell) for row in below for cell in row[1:4])
    return (is_counted and len(labels) > 2) or has_decimals or not any(map(is_number, labels))


def _is_subheading(cells: list[str], may_be_labelled: bool) -> bool:
    """A row of units, a rule, or a count between the header and the data."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and cells[0].isdigit():
        return not may_be_labelled  # or else it is the label of a point that is NaN
    return all(length_unit(cell) or re.fullmatch(r"[(\[]?[-=]+[)\]]?", cell) for cell in filled)
