"""A file's rows, some thousands of cells at a time: lines of text, or the cells of a sheet or of JSON."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Floats, Indices
from covband.readers.tables.arrow import Texts, as_texts, texts_from, to_arrow, to_numpy
from covband.readers.tables.cells import Cells, convert
from covband.readers.text.numbers import EMPTY, NUMBER, NumberStyle, cell_text, detect_decimal, tidy
from covband.schema.reading import ReadOptions

Row = Sequence[Any]
RowSource = Callable[[], Iterable[Row]]

_CHUNK_CELLS = 200_000
_SAMPLE_CELLS = 30_000
_SAMPLE_ROWS = 5_000
# The unit separator of ASCII. It is invisible, so a cell that held one reads the same without it.
_UNIT_SEPARATOR = "\x1f"


class Lines:
    """Whole lines without quoting, which Arrow splits when their cells are asked for."""

    def __init__(self, text: str, separator: str = _UNIT_SEPARATOR) -> None:
        self.data = (text if text.endswith("\n") else f"{text}\n").encode(errors="replace")
        self.separator = separator
        self._length = int(np.count_nonzero(np.frombuffer(self.data, np.uint8) == ord("\n")))

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> "Lines":
        """Rows that are split already. Their cells may hold any separator, and line breaks."""

        def line(row: Sequence[str]) -> str:
            text = _UNIT_SEPARATOR.join(row)
            if text.count(_UNIT_SEPARATOR) >= len(row):
                text = _UNIT_SEPARATOR.join(cell.replace(_UNIT_SEPARATOR, "") for cell in row)
            return text.replace("\n", " ")

        return cls("\n".join(map(line, rows)) + "\n")

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        return (line[:-1].decode().split(self.separator) for line in io.BytesIO(self.data))

    def row(self, index: int) -> Row:
        start = self._line_ends[index - 1] + 1 if index else 0
        return self.data[start : self._line_ends[index]].decode().split(self.separator)

    def widths(self) -> Indices:
        return np.diff(self._cells[1])

    def column(self, index: int) -> Texts:
        cells, starts = self._cells
        return cells.take(to_arrow(np.where(index < np.diff(starts), starts[:-1] + index, len(cells) - 1)))

    def convert(self, style: NumberStyle) -> Cells:
        return _in_rows(convert(self._cells[0][:-1], style), self.widths())

    @cached_property
    def _line_ends(self) -> Indices:
        return np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))

    @cached_property
    def _cells(self) -> tuple[Texts, Indices]:
        """Every cell in turn and then an empty one, and the index among them at which each row starts."""
        data = np.frombuffer(self.data, np.uint8)
        is_end = (data == ord(self.separator)) | (data == ord("\n"))
        ends = np.flatnonzero(is_end)
        offsets = np.empty(len(ends) + 2, np.int32)
        offsets[0], offsets[1:-1], offsets[-1] = 0, ends - np.arange(len(ends)), len(data) - len(ends)
        cells = texts_from(offsets, to_numpy(to_arrow(data).filter(to_arrow(~is_end)), np.uint8).data)
        return cells, np.append(0, np.flatnonzero(data[ends] == ord("\n")) + 1)


class Rows(list[Row]):
    """Rows whose cells are numbers, texts, dates or anything else."""

    def row(self, index: int) -> Row:
        return self[index]

    def widths(self) -> Indices:
        return np.fromiter(map(len, self), np.intp, len(self))

    def column(self, index: int) -> Texts:
        return as_texts(cell_text(row[index]) if index < len(row) else "" for row in self)

    def convert(self, style: NumberStyle) -> Cells:
        cells = list(chain.from_iterable(self))
        values = np.array([cell if type(cell) is float else np.nan for cell in cells], float)
        kinds = np.full(len(cells), NUMBER, np.uint8)
        if len(rest := np.flatnonzero(~np.isfinite(values))):
            values[rest], kinds[rest] = convert(as_texts(cell_text(cells[n]) for n in rest.tolist()), style)
        return _in_rows((values, kinds), self.widths())


class Columns:
    """Rows that come as columns: of floats, or of texts as objects."""

    def __init__(self, columns: Sequence[NDArray[Any]]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def row(self, index: int) -> Row:
        return [cell if (cell := column.item(index)) == cell else None for column in self._columns]

    def widths(self) -> Indices:
        return np.full(len(self), len(self._columns))

    def column(self, index: int) -> Texts:
        cells = self._columns[index].tolist()
        texts = {cell: cell_text(cell) for cell in set(cells) if cell == cell}
        return as_texts(texts.get(cell, "") for cell in cells)

    def convert(self, style: NumberStyle) -> Cells:
        values = np.empty((len(self._columns), len(self)))
        kinds = np.full(values.shape, NUMBER, np.uint8)
        for index, column in enumerate(self._columns):
            if column.dtype == float and not np.isinf(column).any():
                values[index], kinds[index, np.isnan(column)] = column, EMPTY
            else:
                values[index], kinds[index] = convert(self.column(index), style)
        return values.T, kinds.T


Chunk = Lines | Rows | Columns
ChunkSource = Callable[[], Iterable[Chunk]]


def number_style(source: ChunkSource, options: ReadOptions, *, semicolons: bool = False) -> NumberStyle:
    missing = frozenset(tidy(text).lower() for text in options.missing or ())
    if options.decimal:
        return NumberStyle(options.decimal, True, missing)
    # A few cells of many rows, so that a wide row of headings cannot outvote the values.
    first, last = options.rows or (1, None)
    rows = chain.from_iterable(source())
    chosen = islice(islice(rows, first - 1, last), _SAMPLE_ROWS)
    cells = islice(chain.from_iterable(row[:: len(row) // 500 + 1] for row in chosen), _SAMPLE_CELLS)
    texts = [cell for cell in cells if isinstance(cell, str)]
    return NumberStyle(*detect_decimal(texts, semicolons=semicolons), missing)


def _in_rows(cells: Cells, widths: Indices) -> Cells:
    """Cells that follow one another, as a rectangle. Those beyond a row's end are empty."""
    shape = len(widths), widths.max()
    if widths.min() == shape[1]:
        return cells[0].reshape(shape), cells[1].reshape(shape)
    values, kinds = np.full(shape, np.nan), np.full(shape, EMPTY, np.uint8)
    present = np.arange(shape[1]) < widths[:, None]
    values[present], kinds[present] = cells
    return values, kinds


def rows_in_a_chunk(width: int) -> int:
    return max(_CHUNK_CELLS // max(width, 4), 100)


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
