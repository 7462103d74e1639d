"""A file's rows, some thousands of cells at a time: lines of text, or the cells of a sheet or of JSON."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from covband.readers.findings import Floats, Indices, Selection
from covband.readers.tables.arrow import Coded, Texts, as_texts
from covband.readers.tables.cells import Cells, convert, patterns
from covband.readers.tables.spans import WORD_BYTES, Spans
from covband.readers.text.numbers import EMPTY, NUMBER, NumberStyle, cell_text, detect_decimal, tidy
from covband.schema.read_options import ReadOptions

Row = Sequence[Any]
RowSource = Callable[[], Iterable[Row]]

_CHUNK_CELLS = 200_000
_SAMPLE_CELLS = 30_000
_SAMPLE_ROWS = 5_000
_SAMPLE_OF_A_ROW = 500
# The unit separator of ASCII. It is invisible, so a cell that held one reads the same without it.
_UNIT_SEPARATOR = "\x1f"


class Lines:
    """Whole lines, which are split at every separator when their cells are asked for."""

    def __init__(self, text: str, separator: str = _UNIT_SEPARATOR) -> None:
        # With a line end in front, every cell lies between two marks.
        padded = "".join(["\n", text, "" if text.endswith("\n") else "\n", "\0" * WORD_BYTES])
        self._data, self._separator = np.frombuffer(padded.encode(errors="replace"), np.uint8), separator
        self._is_quoted = False
        self._length = int(np.count_nonzero(self._data == ord("\n"))) - 1

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> "Lines":
        """Rows that are split already. Their cells may hold any separator, and line breaks."""

        def line(row: Sequence[str]) -> str:
            text = _UNIT_SEPARATOR.join(row)
            if text.count(_UNIT_SEPARATOR) >= len(row):
                text = _UNIT_SEPARATOR.join(cell.replace(_UNIT_SEPARATOR, "") for cell in row)
            return text.replace("\n", " ")

        return cls("\n".join(map(line, rows)) + "\n")

    def unquote(self) -> bool:
        """Drop the quotation marks, if each pair encloses a whole cell. Otherwise it takes a CSV parser."""
        is_mark, before, after = self._data == ord('"'), self._marks[:-1], self._marks[1:]
        enclosed = is_mark[1:].take(before) & is_mark.take(after - 1) & (after - before > 2)
        self._is_quoted = bool(2 * np.count_nonzero(enclosed) == np.count_nonzero(is_mark))
        return self._is_quoted

    def __len__(self) -> int:
        return self._length

    def row(self, index: int) -> Row:
        start, end = self._marks[self._row_starts[index : index + 2]]
        line = self._data[start + 1 : end].tobytes().decode()
        return (line.replace('"', "") if self._is_quoted else line).split(self._separator)

    def widths(self) -> Indices:
        return np.full(len(self), self._shared_width) if self._shared_width else np.diff(self._row_starts)

    def coded(self, index: int) -> Coded:
        if index < self._shared_width:
            return self._columns(slice(index, index + 1)).coded()
        # A row that is too short gets an empty cell at its end.
        starts, ends = self._row_starts[:-1], self._row_starts[1:]
        before, after = (self._marks[np.minimum(starts + step, ends)] for step in (index, index + 1))
        return self._spans(np.minimum(before + 1, after), after).coded()

    def convert(self, style: NumberStyle, columns: Selection = slice(None)) -> Cells:
        if self._shared_width:
            values, kinds = convert(self._columns(columns), style)
            return values.reshape(len(self), -1), kinds.reshape(len(self), -1)
        values, kinds = _in_rows(convert(self._cells(slice(None)), style), self.widths())
        return values[:, columns], kinds[:, columns]

    def sample(self, rows: slice) -> Texts:
        widths = self.widths()[rows]
        steps = widths // _SAMPLE_OF_A_ROW + 1
        counts = -(-widths // steps)
        places = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        return self._cells(self._row_starts[:-1][rows].repeat(counts) + places * steps.repeat(counts)).texts()

    def _cells(self, chosen: Selection) -> Spans:
        return self._spans(self._marks[:-1][chosen] + 1, self._marks[1:][chosen])

    def _columns(self, chosen: Selection) -> Spans:
        """Row by row, where all rows have one width."""
        rows = (marks.reshape(len(self), -1) for marks in (self._marks[:-1], self._marks[1:]))
        # Indexing by an array would store the cells by column, and they would have to be copied again.
        before, after = (row[:, chosen] if isinstance(chosen, slice) else row.take(chosen, 1) for row in rows)
        return self._spans((before + 1).ravel(), after.reshape(-1))

    def _spans(self, starts: Indices, ends: Indices) -> Spans:
        if self._is_quoted and (enclosed := self._data.take(starts) == ord('"')).any():
            starts, ends = starts + enclosed, ends - enclosed
        return Spans(self._data, starts, ends)

    @cached_property
    def _marks(self) -> Indices:
        """Where the separators and the line ends are."""
        return np.flatnonzero((self._data == ord(self._separator)) | (self._data == ord("\n")))

    @cached_property
    def _shared_width(self) -> int:
        """The number of cells that every row has, or 0 if they differ."""
        width, spare = divmod(len(self._marks) - 1, len(self))
        return 0 if spare or (self._data.take(self._marks[::width]) != ord("\n")).any() else width

    @cached_property
    def _row_starts(self) -> Indices:
        """The index among the marks of each line end."""
        return np.flatnonzero(self._data.take(self._marks) == ord("\n"))


class Rows(list[Row]):
    """Rows whose cells are numbers, texts, dates or anything else."""

    def row(self, index: int) -> Row:
        return self[index]

    def widths(self) -> Indices:
        return np.fromiter(map(len, self), np.intp, len(self))

    def coded(self, index: int) -> Coded:
        return Coded.of(as_texts(cell_text(row[index]) if index < len(row) else "" for row in self))

    def sample(self, rows: slice) -> Texts:
        cells = chain.from_iterable(row[:: len(row) // _SAMPLE_OF_A_ROW + 1] for row in self[rows])
        # A line break must not pass for a blank between thousands.
        return as_texts(cell.replace("\n", "\v") if isinstance(cell, str) else "" for cell in cells)

    def convert(self, style: NumberStyle) -> Cells:
        cells = list(chain.from_iterable(self))
        values = np.array([cell if type(cell) is float else np.nan for cell in cells], float)
        kinds = np.full(len(cells), NUMBER, np.uint8)
        if len(rest := np.flatnonzero(~np.isfinite(values))):
            texts = as_texts(cell_text(cells[n]) for n in rest.tolist())
            values[rest], kinds[rest] = convert(Spans.of(texts), style)
        return _in_rows((values, kinds), self.widths())


class Columns:
    """Rows that come as columns: of floats, or of texts as objects."""

    def __init__(self, columns: Sequence[NDArray[Any]]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def row(self, index: int) -> Row:
        return [cell if (cell := column.item(index)) == cell else None for column in self._columns]

    def widths(self) -> Indices:
        return np.full(len(self), len(self._columns))

    def coded(self, index: int) -> Coded:
        return Coded.of(self._texts(index))

    def _texts(self, index: int) -> Texts:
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
                values[index], kinds[index] = convert(Spans.of(self._texts(index)), style)
        return values.T, kinds.T


Chunk = Lines | Rows | Columns
ChunkSource = Callable[[], Iterable[Chunk]]


def number_style(
    chunks: Iterable[Lines | Rows], options: ReadOptions, *, semicolons: bool = False
) -> NumberStyle:
    missing = frozenset(tidy(text).lower() for text in options.missing or ())
    if options.decimal:
        return NumberStyle(options.decimal, True, missing)
    # A few cells of many rows, so that a wide row of headings cannot outvote the values.
    first, last = options.rows or (1, _SAMPLE_ROWS)
    start, stop, samples = first - 1, min(last, first - 1 + _SAMPLE_ROWS), []
    for chunk in chunks:
        if start < len(chunk):
            samples.append(chunk.sample(slice(max(start, 0), stop)))
        start, stop = start - len(chunk), stop - len(chunk)
        if stop <= 0 or sum(map(len, samples)) >= _SAMPLE_CELLS:
            break
    cells = patterns(pa.concat_arrays(samples)[:_SAMPLE_CELLS]) if samples else []
    return NumberStyle(*detect_decimal(cells, semicolons=semicolons), missing)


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
