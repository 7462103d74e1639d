"""Text without quoting, whose cells are found and converted many at a time."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats, Indices
from covband.readers.text.json_numbers import decode_rows

LEADING_CELLS = 8
_WIDEST_CELL = 256
_SWAP_MARKS = bytes.maketrans(b",.", b".,")
_LINE_FEED, _PLUS, _ZERO = b"\n+0"
_IS_DIGIT, _OPENS_NUMBER, _IS_LETTER = (
    np.array([byte in characters for byte in range(256)])
    for characters in (b"0123456789", b"0123456789- ", bytes([*range(65, 91), *range(97, 123)]))
)

Words = NDArray[np.uint64]
Cells = Indices | slice
"""Places among all the cells, counted row by row."""


class Lines:
    """A chunk of whole lines. It is split only when asked, and only as far as is asked."""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text.removesuffix("\n"), separator

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return self._text.count("\n") + 1

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    def row(self, index: int) -> list[str]:
        return self._lines[index].split(self._separator)

    def column(self, index: int) -> Sequence[Any]:
        if index == 0:
            return [line.partition(self._separator)[0] for line in self._lines]
        if index < LEADING_CELLS:
            starts = (line.split(self._separator, index + 1) for line in self._lines)
            return [cells[index] if index < len(cells) else "" for cells in starts]
        if self.width > index:
            return self.texts(slice(index, None, self.width))
        return ["".join(line.split(self._separator)[index : index + 1]) for line in self._lines]

    def by_column(self) -> list[Any]:
        rows = (line.split(self._separator) for line in self._lines)
        return list(chain.from_iterable(zip_longest(*rows, fillvalue="")))

    def below(self, count: int) -> "Lines":
        return Lines(self._text.split("\n", count)[-1] + "\n", self._separator)

    def without_blank_end(self) -> "Lines":
        return Lines(self._text.rstrip("\n"), self._separator) if self._text.endswith("\n") else self

    def widths(self) -> Indices:
        return self._widths

    @cached_property
    def width(self) -> int:
        """The number of cells in every row, or 0 if the rows differ."""
        ends = self._bounds[1]
        width, rest = divmod(len(ends), len(self))
        return 0 if rest or (self._bytes.take(ends[width - 1 :: width]) != _LINE_FEED).any() else width

    @cached_property
    def _data(self) -> bytes:
        return self._text.encode(errors="replace") + b"\n".ljust(_WIDEST_CELL + 9, b"\0")

    @cached_property
    def _bytes(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._data, np.uint8)

    @cached_property
    def _bounds(self) -> tuple[Indices, Indices]:
        """Where each cell starts, and where the mark after it stands."""
        ends = np.flatnonzero((self._bytes == ord(self._separator)) | (self._bytes == _LINE_FEED))
        starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=starts[1:])
        return starts, ends

    @cached_property
    def _widths(self) -> Indices:
        return np.diff(np.flatnonzero(self._bytes.take(self._bounds[1]) == _LINE_FEED), prepend=-1)

    def plain_rows(self, leading: int, *, decimal_comma: bool) -> Floats:
        """Rows of plain numbers and empty cells (NaN) after some leading cells. Any others raise ValueError.

        Such a row is nearly a list in JSON as it stands, so its cells need not be found.
        """
        tails = (line.split(self._separator, leading)[leading:] for line in self._lines)
        rows = f"[[{'],['.join(chain.from_iterable(tails))}]]"
        if "]" in self._text or (decimal_comma and self._separator == ","):
            raise ValueError
        if self._separator == ",":
            listed = rows.encode()
        else:
            marks = (",." if decimal_comma else ".,") + self._separator
            swapped = rows.replace("],[", f"]{self._separator}[").encode()
            listed = swapped.translate(bytes.maketrans(marks.encode(), b".x,"))
        values = _decoded(_with_nulls(listed))
        if len(values) != len(self._lines) or values.shape[1] < 2:
            raise ValueError
        return values

    def texts(self, cells: Cells) -> list[str]:
        data, (starts, ends) = self._data, self._bounds
        return [data[a:b].decode() for a, b in zip(starts[cells].tolist(), ends[cells].tolist(), strict=True)]

    def are_names(self, cells: Cells) -> Flags:
        """Whether the cells run from a letter to a digit, as `S12` does and no number or missing value."""
        starts, ends = (bound[cells] for bound in self._bounds)
        is_name: Flags = _IS_LETTER[self._bytes[starts]] & _IS_DIGIT[self._bytes[ends - 1]]
        return is_name

    def numbers(self, cells: Cells, skip: Flags | bool = False, *, decimal_comma: bool) -> Floats:
        """NaN for the cells to skip, and for those that start or end unlike a plain number.

        Raises ValueError if one of the rest is not a plain number after all.
        """
        starts, ends = (bound[cells] for bound in self._bounds)
        first = self._bytes.take(starts)
        if b"+" in self._data:
            starts = starts + ((first == _PLUS) & _IS_DIGIT.take(self._bytes.take(starts + 1)))
            first = self._bytes.take(starts)
        is_padded = (first == _ZERO) & _IS_DIGIT.take(self._bytes.take(starts + 1))
        plain = _OPENS_NUMBER.take(first) & _IS_DIGIT.take(self._bytes.take(ends - 1)) & ~(is_padded | skip)
        values = np.full(len(starts), np.nan)
        if plain.any():
            starts, ends = starts[plain], ends[plain]
            data = self._data.translate(_SWAP_MARKS) if decimal_comma else self._data
            listed = _words(data, starts, ends - starts).data.cast("B")
            (numbers,) = _decoded(b"".join((b"[[", listed, b"0]]")))
            if len(numbers) != len(starts) + 1:
                raise ValueError
            values[plain] = numbers[:-1]
        return values

    def distinct(self, columns: Sequence[int]) -> tuple[list[bytes], Indices, Indices]:
        """The combinations of cells in these columns: their bytes, their first rows, and each row's own."""
        starts, ends = (bound.reshape(-1, self.width) for bound in self._bounds)
        parts = [_words(self._data, starts[:, c], ends[:, c] - starts[:, c]) for c in columns]
        words = [word for part in parts for word in part.T]
        keys = words[0]
        for word in words[1:]:
            keys = (keys ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + word
        firsts, codes = _first_appearances(keys)
        if len(words) > 1 and not all((word[firsts][codes] == word).all() for word in words):
            raise ValueError
        cells = np.hstack([part[firsts] for part in parts])
        return cells.view(f"S{8 * len(words)}").ravel().tolist(), firsts, codes


def _with_nulls(rows: bytes) -> bytes:
    """With null in each empty cell. The word itself is another kind of cell, and raises ValueError."""
    if b"n" in rows:
        raise ValueError
    marks = np.frombuffer(rows, np.uint8)
    is_comma = marks == ord(",")
    is_gap = (is_comma | (marks == ord("[")))[:-1] & (is_comma | (marks == ord("]")))[1:]
    cuts = [0, *(np.flatnonzero(is_gap) + 1).tolist(), len(rows)]
    return b"null".join([rows[start:end] for start, end in pairwise(cuts)])


def _decoded(rows: bytes) -> Floats:
    """A matrix in JSON. Anything else raises ValueError."""
    values, lengths = decode_rows(rows)
    if len(set(lengths)) != 1:
        raise ValueError
    return values.reshape(len(lengths), lengths[0])


def _words(data: bytes, starts: Indices, lengths: Indices) -> Words:
    """A row of one length for each cell: its bytes, a comma, and blanks."""
    longest = int(lengths.max())
    if longest > _WIDEST_CELL or longest * len(lengths) > 16 * len(data):
        raise ValueError
    size = longest // 8 * 8 + 8
    beyond = np.arange(size) - np.arange(longest + 1)[:, None]
    kept = np.where(beyond < 0, 255, 0).astype(np.uint8).view(np.uint64)
    filler = np.select([beyond == 0, beyond > 0], list(b", ")).astype(np.uint8).view(np.uint64)
    from_each_byte: NDArray[np.void] = np.ndarray(len(data) - size, f"V{size}", data, strides=(1,))
    words = from_each_byte[starts].view(np.uint64).reshape(len(starts), -1)
    words &= kept.take(lengths, axis=0)
    words |= filler.take(lengths, axis=0)
    return words


def _first_appearances(keys: Words) -> tuple[Indices, Indices]:
    """Ids come in runs and x comes round again, so only the start of a run, or the first round, is sorted."""
    period = int((keys[1:] == keys[0]).argmax()) + 1 if len(keys) > 1 else 1
    if 1 < period < len(keys) and (keys[period:] == keys[:-period]).all():
        firsts, codes = _first_appearances(keys[:period])
        return firsts, np.resize(codes, len(keys))
    runs = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    _, firsts, codes = np.unique(keys[runs], return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return runs[firsts[order]], np.repeat(np.argsort(order)[codes], np.diff(runs, append=len(keys)))
