"""A file's rows, some thousands of cells at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any, Protocol

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.text.numbers import cell_text

Row = Sequence[Any]
RowSource = Callable[[], Iterable[Row]]

_CHUNK_CELLS = 200_000


class Chunk(Protocol):
    """Rows that follow one another. A cell beyond a row's end is an empty text."""

    def __len__(self) -> int: ...

    def widths(self) -> Indices: ...

    def row(self, index: int) -> Row: ...

    def column(self, index: int) -> str:
        """The text of its cells, each on a line."""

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

    def column(self, index: int) -> str:
        return "".join(f"{cell_text(row[index])}\n" if index < len(row) else "\n" for row in self._rows)

    def by_column(self) -> list[Any]:
        return list(chain.from_iterable(zip_longest(*self._rows, fillvalue="")))


def in_groups(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """As many rows at a time as make a chunk."""
    group: list[Row] = []
    width = 4
    for row in rows:
        if len(row) > width:
            width = len(row)
        if group and len(group) * width >= _CHUNK_CELLS:
            yield group
            group, width = [], max(len(row), 4)
        group.append(row)
    if group:
        yield group


def rows_of(matrix: Floats) -> RowSource:
    return lambda: (row.tolist() for row in matrix)
