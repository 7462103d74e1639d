"""A file's rows, some thousands of cells at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, repeat, zip_longest
from typing import Any, Protocol

import numpy as np

from covband.readers.findings import Floats, Indices

Row = Sequence[Any]
RowSource = Callable[[], Iterable[Row]]

_CHUNK_CELLS = 200_000
_SWAP_MARKS = str.maketrans(",.", ".,")


class Chunk(Protocol):
    """Rows that follow one another. A cell beyond a row's end is an empty text."""

    def __len__(self) -> int: ...

    def widths(self) -> Indices: ...

    def row(self, index: int) -> Row: ...

    def column(self, index: int) -> Sequence[Any]: ...

    def by_column(self) -> list[Any]:
        """Every cell, one column after another."""


ChunkSource = Callable[[], Iterable[Chunk]]


class Rows:
    """A chunk of rows that are already split into cells."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def widths(self) -> Indices:
        return np.fromiter(map(len, self._rows), np.intp, len(self._rows))

    def row(self, index: int) -> Row:
        return self._rows[index]

    def column(self, index: int) -> Sequence[Any]:
        return [row[index] if index < len(row) else "" for row in self._rows]

    def by_column(self) -> list[Any]:
        return list(chain.from_iterable(zip_longest(*self._rows, fillvalue="")))


class Lines:
    """A chunk of text without quoting. It is split only when asked, and where it can be, all at once."""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text.removesuffix("\n"), separator

    def __len__(self) -> int:
        return self._text.count("\n") + 1

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    @cached_property
    def _widths(self) -> Indices:
        return np.fromiter(map(str.count, self._lines, repeat(self._separator)), np.intp) + 1

    def widths(self) -> Indices:
        return self._widths

    def row(self, index: int) -> Row:
        return self._lines[index].split(self._separator)

    def column(self, index: int) -> Sequence[Any]:
        mark = re.escape(self._separator)
        cells = re.findall(rf"^(?:[^{mark}\n]*+{mark}){{{index}}}([^{mark}\n]*)", self._text, re.MULTILINE)
        return cells if len(cells) == len(self) else self._split().column(index)

    def _split(self) -> Rows:
        return Rows([line.split(self._separator) for line in self._lines])

    def numbers(self, columns: list[int], *, decimal_comma: bool) -> Floats:
        """These columns by NumPy's parser. Raises ValueError unless each cell is a plain number."""
        lines = self._text.translate(_SWAP_MARKS).split("\n") if decimal_comma else self._lines
        if np.ptp(self._widths) or (decimal_comma and self._separator == ","):
            raise ValueError
        return np.loadtxt(lines, delimiter=self._separator, comments=None, usecols=columns, ndmin=2)

    def by_column(self) -> list[Any]:
        if np.ptp(self._widths):
            return self._split().by_column()
        cells, width = self._text.replace("\n", self._separator).split(self._separator), int(self._widths[0])
        return list(chain.from_iterable(cells[index::width] for index in range(width)))


def chunks_of(rows: Iterable[Row]) -> Iterator[Chunk]:
    chunk: list[Row] = []
    width = 4
    for row in rows:
        if len(row) > width:
            width = len(row)
        if chunk and len(chunk) * width >= _CHUNK_CELLS:
            yield Rows(chunk)
            chunk, width = [], max(len(row), 4)
        chunk.append(row)
    if chunk:
        yield Rows(chunk)


def chunked(source: RowSource) -> ChunkSource:
    return lambda: chunks_of(source())
