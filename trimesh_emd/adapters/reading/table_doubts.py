"""Tables whose columns have no names, and that read in two ways.

Where the other reading is as likely, the table is refused. Where it is only possible, there is a warning.
"""

import re

import numpy as np

from trimesh_emd.adapters.lookalikes import TIME_STAMP
from trimesh_emd.adapters.reading.table_layout import (
    NAME_THE_COLUMNS,
    Layout,
    counts_columns,
    is_number,
    is_whole,
)
from trimesh_emd.arrays import Floats
from trimesh_emd.errors import InputError

# Fewer rows than this could count up, or be whole numbers, by chance.
CONVINCING_ROWS = 10
_ENOUGH_POINTS = 10_000
# More columns than a point with a normal and a colour has.
_MANY_COLUMNS = 10
# Steps of a clock are equal to this share, after rounding.
_EVEN_STEPS = 1e-2
# Where this many repeats are expected, there are none once in 20,000 times.
_EXPECTED_REPEATS = 10
# How many times fewer values a label has than a coordinate, and how many times larger a clock's time is.
_FEW_VALUES, _FAR = 10, 1000
_FIRST_COLUMN = "the first column could be x, or a row number, an id or a time"

Cells = list[list[str]]


def doubts(rows: Cells, layout: Layout, points: Floats, has_normals: bool) -> list[str]:
    """Warnings about the first `rows` of the table and all its `points`, or an InputError."""
    numbers = [[cell for cell in row[layout.coordinates[0] :] if is_number(cell)] for row in rows]
    width = max(map(len, numbers))
    numbers = [row for row in numbers if len(row) == width]
    points = points[np.isfinite(points).all(axis=1)][:_ENOUGH_POINTS]
    found = [
        _decimal_commas(rows, layout),
        _transposed(numbers, len(points), has_normals),
        None if layout.header is not None else _column_numbers(rows),
        None if has_normals or min(len(points), width) < 2 else _leading_column(numbers, points),
    ]
    messages = []
    for doubt, is_likely in filter(None, found):
        messages.append(f"line {layout.start + 1}: {doubt}; {NAME_THE_COLUMNS}")
        if is_likely:
            raise InputError(messages[-1])
    return messages


def _decimal_commas(rows: Cells, layout: Layout) -> tuple[str, bool] | None:
    if layout.delimiter != "," or layout.width not in (4, 6) or layout.header is not None:
        return None
    in_pairs = all(re.fullmatch(r"-?\d+,\d+(?:,-?\d+,\d+)*,?", ",".join(row)) for row in rows)
    return ("the commas could separate columns or mark decimals", True) if in_pairs else None


def _transposed(numbers: Cells, count: int, has_normals: bool) -> tuple[str, bool] | None:
    width = len(numbers[0])
    doubt = f"these {count} rows of {width:,} numbers could be points, or axes that need transposing"
    if width >= _MANY_COLUMNS > count:
        return doubt, count <= 3
    all_decimals = not any(is_whole(cell) for row in numbers for cell in row)
    return (doubt, False) if count in (2, 3) and width > 3 and all_decimals and not has_normals else None


def _column_numbers(rows: Cells) -> tuple[str, bool] | None:
    """The first row is 0, 1, 2 above whole numbers, or is some other columns' numbers above decimals."""
    doubt = "this could be a point or the columns' numbers"
    if len(rows) < 2 or not counts_columns(rows[0]):
        could_count = all(map(is_whole, rows[0])) and (np.diff([-1, *map(float, rows[0]), 100]) > 0).all()
        is_alone = len(rows) > CONVINCING_ROWS and not any(is_whole(c) for row in rows[1:] for c in row[:3])
        return (doubt, False) if could_count and is_alone else None
    width = sum(map(is_number, rows[0]))
    if rows[1][:width] == [str(width + column) for column in range(width)]:  # it just goes on counting
        return None
    # pandas does not mix whole numbers and decimals in a column.
    is_unmixed = all(len(set(map(is_whole, column))) == 1 for column in zip(*rows[1:], strict=False))
    return doubt, is_unmixed and width > 2


def _leading_column(numbers: Cells, points: Floats) -> tuple[str, bool] | None:
    first, count, columns = points[:, 0], len(points), list(zip(*numbers, strict=True))
    steps = np.diff(first)
    whole = [all(map(is_whole, column)) for column in columns]
    decimal = [not any(map(is_whole, column)) for column in columns]
    if len(columns) < 4:
        numbers_a_plane = whole[0] and decimal[1:] == [True, True] and count > 2 and (steps > 0).all()
        return (_FIRST_COLUMN, False) if numbers_a_plane else None
    if len(columns) == 6 and all(map(_could_be_colour, columns[3:])) and not (steps == 1).all():
        return None

    # numpy writes whole numbers with decimals too, so their values count as well as their spelling.
    has_fractions = not all(whole[1:3]) if whole[0] else bool((points[:, 1:] % 1).any())
    is_integer, is_distinct = not (first % 1).any(), len(np.unique(first)) == count
    if (is_integer and is_distinct and has_fractions) or (whole[0] and all(decimal[1:4])):
        return _FIRST_COLUMN, count > 2
    if np.abs(first).min() > TIME_STAMP > np.abs(points[:, 1:]).max():
        return _FIRST_COLUMN, True
    if not whole[0] and not whole[2] and whole[3] and len(set(columns[3])) > 1:
        return None  # the fourth is an intensity or a label, and no z
    if is_integer and is_distinct and count >= CONVINCING_ROWS and _avoids_repeats(points):
        return _FIRST_COLUMN, True
    if count > 2 and steps[0] and np.allclose(steps, steps[0], rtol=_EVEN_STEPS, atol=0):
        return _FIRST_COLUMN, not all(whole) or count >= CONVINCING_ROWS
    if count > 3 and _is_odd_one_out(points, columns):
        is_unlike_x = _is_spelt_apart(columns) or (is_integer and is_distinct)
        return _FIRST_COLUMN, count >= CONVINCING_ROWS and _is_sorted(steps) and is_unlike_x
    is_grid = not is_distinct and 2 * len(np.unique(points[:, 1])) <= count
    if is_grid:
        has_two_labels = is_integer and whole[1] and decimal[2:5] == [True] * 3
        return (_FIRST_COLUMN, False) if has_two_labels else None
    if is_integer and has_fractions and count > 3:
        return _FIRST_COLUMN, False
    if _is_sorted(steps):  # as a cloud may well be, by x
        return _FIRST_COLUMN, count >= CONVINCING_ROWS and is_integer and is_distinct
    could_be_ids = is_integer and is_distinct and count > 3 and first.min() >= 0
    return (_FIRST_COLUMN, False) if could_be_ids else None


def _is_sorted(steps: Floats) -> bool:
    rises, falls = (
        len(steps) > 2 and (steps >= 0).all(),
        len(steps) >= CONVINCING_ROWS - 1 and (steps <= 0).all(),
    )
    return bool(steps.any() and (rises or falls))


def _avoids_repeats(points: Floats) -> bool:
    """Whether whole x, all different, lie so close together that chance would have repeated some."""
    count, span = len(points), np.ptp(points[:, 0]) + 1
    return bool(span == count or count * (count - 1) / (2 * span) > _EXPECTED_REPEATS)


def _is_odd_one_out(points: Floats, columns: list[tuple[str, ...]]) -> bool:
    """Whether the first column is unlike the next three: in its spelling, its size or its few values."""
    variety = [len(set(column)) for column in columns[:4]]
    has_few_values = _FEW_VALUES * variety[0] <= min(variety[1:]) or variety[0] == 1 < min(variety[1:])
    is_far = np.abs(points[:, 0]).min() > _FAR * np.abs(points[:, 1:]).max()
    return bool(is_far) or _is_spelt_apart(columns) or (has_few_values and not (points % 1).any())


def _is_spelt_apart(columns: list[tuple[str, ...]]) -> bool:
    """x would be written with as many decimals as y and z."""
    places = [{len(re.sub(r"^[^.,]*|[eE].*", "", cell)) for cell in column} for column in columns[:4]]
    return len(places[1]) == 1 and places[1] == places[2] == places[3] and max(places[0]) != max(places[1])


def _could_be_colour(column: tuple[str, ...]) -> bool:
    try:
        values = np.array([cell.replace(",", ".") for cell in column], float)
    except ValueError:
        return False
    return bool(np.isin(values, np.arange(256)).all())
