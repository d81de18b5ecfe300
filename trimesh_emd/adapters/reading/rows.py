"""Lines of numbers, of any lengths, parsed in bulk but with each line's number kept for messages."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trimesh_emd.adapters.reading.text import shown
from trimesh_emd.arrays import Bools, Floats, Ints
from trimesh_emd.errors import InputError

# Text is parsed in pieces of about this many bytes, so that only the numbers take memory.
_PIECE = 1 << 18
# As Microsoft's C library prints it: -nan(ind), 1.#QNAN0 or -1.#IND00.
WINDOWS_NAN = r"[-+]?(?:nan\(\w{0,8}\)|1[.,]#(?:ind|[qs]nan)\d{0,20})"


class Lists(NamedTuple):
    """Lists of different lengths, end to end."""

    values: np.ndarray
    sizes: Ints

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes


def ranges(starts: Ints, sizes: Ints, step: int = 1) -> Ints:
    """For each start, `size` numbers that count up from it, end to end."""
    return np.repeat(starts - step * (np.cumsum(sizes) - sizes), sizes) + step * np.arange(sizes.sum())


class Rows(NamedTuple):
    """Row i is values[starts[i]:][:sizes[i]], from line lines[i] of the file."""

    values: Floats
    starts: Ints
    sizes: Ints
    lines: Ints

    def part(self, start: int, count: int, what: str) -> "Rows":
        """The rows that a header has promised."""
        if (found := len(self.lines) - start) < count:
            raise InputError(f"the file is truncated: it has {found:,} of its {count:,} {what}")
        return Rows(self.values, *(column[start : start + count] for column in self[1:]))

    def unwrapped(self, blocks: Sequence[tuple[int, Sequence[bool]]]) -> "Rows":
        """One row for each record, if there are more rows because records run over several.

        A block is a number of records, and for each of their fields whether it is a counted list.
        """
        if len(self.lines) <= sum(count for count, _ in blocks):
            return self
        starts, position = [], 0
        for count, fields in blocks:
            for _ in range(count):
                starts.append(position)
                for is_list in fields:
                    length = self.values[position] if is_list and position < len(self.values) else 0
                    if not 0 <= length < len(self.values):
                        return self
                    position += 1 + int(length)
        if position != len(self.values) or not np.isin(starts, self.starts).all():
            return self
        first_rows = np.searchsorted(self.starts, starts)
        sizes = np.diff([*starts, position])
        return Rows(self.values, self.starts[first_rows], sizes, self.lines[first_rows])

    def expect_end(self, count: int) -> None:
        if len(self.lines) > count:
            raise InputError(f"line {self.lines[count]}: more rows than the header declares")

    def refuse(self, wrong: Bools, cause: str) -> None:
        if wrong.any():
            raise InputError(f"line {self.lines[wrong.argmax()]}: {cause}")

    def coordinates(self, count: int) -> Floats:
        """The first `count` numbers of every row."""
        self.refuse(self.sizes < count, f"fewer than {count} coordinates")
        return self.values[self.starts[:, None] + np.arange(count)]

    def finite_coordinates(self, count: int) -> Floats:
        table = self.coordinates(count)
        self.refuse(
            np.asarray(~np.isfinite(table).all(axis=1)), "a coordinate is not finite (NaN or infinite)"
        )
        return table

    def counted_lists(self, offset: Ints | int) -> Lists:
        """From each row, the list whose length stands at `offset`."""
        self.refuse(offset >= self.sizes, "too few numbers")
        sizes = self.values[self.starts + offset]
        self.refuse((sizes != np.floor(sizes)) | (sizes < 0), "a list's length is not a whole number")
        self.refuse(offset + sizes >= self.sizes, "fewer numbers than the list's length declares")
        whole = sizes.astype(np.int64)
        return Lists(self.values[ranges(self.starts + offset + 1, whole)], whole)


def parse_text(text: bytes, first_line: int = 1) -> Rows:
    """A row for each line that is not blank."""
    values, sizes = _parse(text, range(first_line, first_line + len(text) + 1))
    filled = np.flatnonzero(sizes)
    return Rows(values, (np.cumsum(sizes) - sizes)[filled], sizes[filled], filled + first_line)


def parse_lines(text: bytes, lines: Sequence[int]) -> Rows:
    """A row for every line of a text that was gathered from these lines of the file."""
    values, sizes = _parse(text, lines)
    sizes = sizes[: len(lines)]
    return Rows(values, np.cumsum(sizes) - sizes, sizes, np.array(lines, np.int64))


def _parse(text: bytes, lines: Sequence[int]) -> tuple[Floats, Ints]:
    values, sizes = [], []
    start = row = 0
    # Exporters that follow the computer's language write decimal commas, and then no points.
    decimal_comma = b"," in text and b"." not in text
    while start <= len(text):
        stop = text.find(b"\n", start + _PIECE)
        piece = text[start:stop] if stop >= 0 else text[start:]
        sizes.append(_words_per_line(piece))
        numbers = _numbers(piece, decimal_comma)
        if numbers is None:
            raise _first_fault(piece, lines[row : row + len(sizes[-1])], decimal_comma)
        values.append(numbers)
        start, row = start + len(piece) + 1, row + len(sizes[-1])
    return np.concatenate(values), np.concatenate(sizes)


def _words_per_line(piece: bytes) -> Ints:
    codes = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
    blank = codes <= ord(" ")
    words = np.flatnonzero(blank[:-1] & ~blank[1:])
    return np.diff(np.searchsorted(words, np.flatnonzero(codes == ord("\n"))))


def _numbers(piece: bytes, decimal_comma: bool) -> Floats | None:
    if b"_" in piece:  # Python would read 1_0 as 10
        return None
    numbers = _floats(piece.replace(b",", b".") if decimal_comma else piece)
    if numbers is None and (plain := _respelled(piece)) != piece:
        return _floats(plain.replace(b",", b".") if decimal_comma else plain)
    return numbers


def _respelled(piece: bytes) -> bytes:
    """Without Windows' NaNs and infinities, Fortran's exponents, and commas after numbers."""
    piece = re.sub(WINDOWS_NAN.encode(), b"nan", piece.lower())
    piece = re.sub(rb"\b1[.,]#inf\d*", b"inf", piece)
    return re.sub(rb"(?<=\d),(?!\S)", b"", re.sub(rb"(?<=[\d.])d(?=[-+]?\d)", b"e", piece))


def _floats(piece: bytes) -> Floats | None:
    words = piece.split()
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return None


def _first_fault(piece: bytes, lines: Sequence[int], decimal_comma: bool) -> InputError:
    line, word = next(
        (line, word)
        for line, content in zip(lines, piece.split(b"\n"), strict=True)
        for word in content.split()
        if _numbers(word, decimal_comma) is None
    )
    return InputError(f"line {line}: {shown(word)} is not a number")
