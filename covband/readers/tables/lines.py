"""Text without quoting, whose cells are found and converted many at a time."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from itertools import chain, zip_longest
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats, Indices
from covband.readers.tables.packed_cells import WIDEST_CELL, Packed, first_appearances, pack, unpack
from covband.readers.text.json_numbers import decode_rows
from covband.readers.text.numbers import tidy

# The unit separator of ASCII. It is invisible, so a cell that held one reads the same without it.
_OWN_SEPARATOR = "\x1f"
_LEADING_CELLS, _LONG_LINE = 8, 200
_LINE_FEED, _PLUS, _ZERO, _BLANK = b"\n+0 "

Bytes = NDArray[np.uint8]
Cells = Indices | slice
"""Rising places among all the cells, counted row by row."""


class Lines:
    """A chunk of whole lines. It is split only when asked, and only as far as is asked."""

    def __init__(self, text: str, separator: str = _OWN_SEPARATOR) -> None:
        self._text, self._separator = text.removesuffix("\n"), separator

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> "Lines":
        """Rows that are split already. Their cells may hold any separator, and line breaks."""

        def line(row: Sequence[str]) -> str:
            text = _OWN_SEPARATOR.join(row)
            if text.count(_OWN_SEPARATOR) >= len(row):
                text = _OWN_SEPARATOR.join(cell.replace(_OWN_SEPARATOR, "") for cell in row)
            return text.replace("\n", " ")

        return cls("\n".join(map(line, rows)) + "\n")

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return int(np.count_nonzero(self._bytes == _LINE_FEED))

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    def row(self, index: int) -> list[str]:
        return self._lines[index].split(self._separator)

    def column(self, index: int) -> str:
        if index == 0:
            return self._one_a_line(self._first_cells)
        # A cell near the start of a long line is quicker to split off than all the cells are to find.
        is_near_start = index < _LEADING_CELLS and len(self._text) > _LONG_LINE * len(self)
        if not is_near_start and self.width > index:
            return self._one_a_line(self.down(index))
        starts = (line.split(self._separator, index + 1) for line in self._lines)
        return "".join(f"{cells[index]}\n" if index < len(cells) else "\n" for cells in starts)

    def by_column(self) -> list[Any]:
        rows = (line.split(self._separator) for line in self._lines)
        return list(chain.from_iterable(zip_longest(*rows, fillvalue="")))

    def widths(self) -> Indices:
        return np.full(len(self), self.width) if self.width else np.diff(self._row_ends, prepend=0)

    @cached_property
    def width(self) -> int:
        """The number of cells in every row, or 0 if the rows differ."""
        ends = self._bounds[1]
        width, rest = divmod(len(ends), len(self))
        return 0 if rest or (self._bytes.take(ends[width - 1 :: width]) != _LINE_FEED).any() else width

    def down(self, column: int) -> slice:
        """The cells of a column, where all rows have one width."""
        return slice(column, None, self.width)

    def portable(self) -> list[str]:
        """The lines with the separator that `Lines` takes by default, so that those of any chunks can mix."""
        if self._separator == _OWN_SEPARATOR:
            return self._lines
        return self._text.replace(_OWN_SEPARATOR, "").replace(self._separator, _OWN_SEPARATOR).split("\n")

    def line(self, index: int) -> "Lines":
        start, end = self._bounds[0][self._first_cells[index]], self._bounds[1][self._row_ends[index] - 1]
        return Lines(self._data[start:end].decode(), self._separator)

    def only(self, rows: Flags) -> "Lines":
        if rows.all():
            return self
        ends = self._bounds[1][self._row_ends - 1]
        kept = np.repeat(rows, np.diff(ends, prepend=-1))
        return Lines(self._bytes[: len(kept)][kept].tobytes().decode(), self._separator)

    def have_digits(self) -> Flags:
        """The rows in which a cell ends with a digit."""
        ends_in_digit = _is_digit(self._last_bytes)
        if self.width:
            return reduce(or_, (ends_in_digit[self.down(column)] for column in range(self.width)))
        return np.logical_or.reduceat(ends_in_digit, self._first_cells)

    def are_filled(self) -> Flags:
        filled = self.have_digits()
        filled[~filled] = [any(map(tidy, self.row(index))) for index in np.flatnonzero(~filled).tolist()]
        return filled

    def packed(self, cells: Cells) -> Packed:
        """Raises ValueError if a cell is very long."""
        starts, ends = (bound[cells] for bound in self._bounds)
        return pack(self._data, starts, ends - starts)

    def coded(self, cells: Cells) -> tuple[Indices, list[str]]:
        """Each cell's index into the distinct texts, and those in order of appearance."""
        if "\0" not in self._text:
            with suppress(ValueError):
                firsts, codes = first_appearances([packed := self.packed(cells)])
                return codes, unpack(packed[firsts])
        return coded(self._one_a_line(cells).split("\n")[:-1])

    def are_names(self, cells: Cells) -> Flags:
        """Whether the cells run from a letter to a digit, as `S12` does and no number or missing value."""
        lower_case = self._bytes.take(self._bounds[0][cells]) | 32
        return (lower_case >= ord("a")) & (lower_case <= ord("z")) & _is_digit(self._last_bytes[cells])

    def numbers(self, cells: slice, skip: Flags | bool = False, *, decimal_comma: bool) -> Floats:
        """Of all cells, or of one column. NaN for those to skip, and those that start or end unlike a number.

        The rest are read as a list in JSON. Raises ValueError if one is not a plain number after all.
        """
        data, starts = self._bytes, self._bounds[0][cells]
        first, second = data.take(starts), data[1:].take(starts)
        if (has_plus := (first == _PLUS) & _is_digit(second)).any():
            data = data.copy()
            data[starts[has_plus]] = first[has_plus] = _BLANK
        plain = _is_digit(first) | (first == ord("-")) | (first == _BLANK)
        plain &= _is_digit(self._last_bytes[cells]) & ~(((first == _ZERO) & _is_digit(second)) | skip)
        values = np.full(len(starts), np.nan)
        if count := np.count_nonzero(plain):
            if cells.step:
                spaced = pack(data.data, starts, (self._bounds[1][cells] - starts + 1) * plain).tobytes()
            else:
                kept = self._bytes_of(plain)
                spaced = (data[: len(kept)] * kept).tobytes()
            # Later marks overrule earlier ones, and the mark that is not the decimal one spoils its number.
            marks = (",." if decimal_comma else ".,") + self._separator + "\n\0"
            listed = spaced.translate(bytes.maketrans(marks.encode(), b".x,, "))
            numbers, lengths = decode_rows(b"".join((b"[[", listed, b"0]]")))
            if lengths != [count + 1]:
                raise ValueError
            values[plain] = numbers[:-1]
        return values

    def _one_a_line(self, cells: Cells) -> str:
        chosen = np.zeros(len(self._bounds[0]), bool)
        chosen[cells] = True
        kept = self._bytes_of(chosen)
        return self._bytes[: len(kept)][kept].tobytes().decode().replace(self._separator, "\n")

    def _bytes_of(self, cells: Flags) -> Flags:
        """The bytes of these cells, each with the mark after it."""
        run_ends = np.flatnonzero(np.append(cells[1:] != cells[:-1], True))
        return np.repeat(cells.take(run_ends), np.diff(self._bounds[1].take(run_ends), prepend=-1))

    @cached_property
    def _data(self) -> bytes:
        return self._text.encode(errors="replace") + b"\n".ljust(WIDEST_CELL + 9, b"\0")

    @cached_property
    def _bytes(self) -> Bytes:
        return np.frombuffer(self._data, np.uint8)

    @cached_property
    def _bounds(self) -> tuple[Indices, Indices]:
        """Where each cell starts, and where the mark after it stands."""
        ends = np.flatnonzero((self._bytes == ord(self._separator)) | (self._bytes == _LINE_FEED))
        starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=starts[1:])
        return starts, ends

    @cached_property
    def _last_bytes(self) -> Bytes:
        """Of each cell. That of an empty one is the mark before it."""
        return self._bytes.take(self._bounds[1] - 1)

    @cached_property
    def _row_ends(self) -> Indices:
        """How many cells there are up to the end of each row."""
        if self.width:
            return np.arange(1, len(self) + 1) * self.width
        return np.flatnonzero(self._bytes.take(self._bounds[1]) == _LINE_FEED) + 1

    @property
    def _first_cells(self) -> Indices:
        return np.append(0, self._row_ends[:-1])


def coded(texts: list[str]) -> tuple[Indices, list[str]]:
    """Each text's index into the distinct ones, and those in order of appearance."""
    code_of = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    return np.fromiter(map(code_of.__getitem__, texts), np.intp, len(texts)), list(code_of)


def _is_digit(characters: Bytes) -> Flags:
    return characters - np.uint8(_ZERO) < 10
