"""A file's cells as two arrays, nine bytes a cell. Most text is fetched again from the file when needed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import Limits
from covband.readers.sequences import is_monotone
from covband.readers.sizes import LONG_FORM_WIDTH
from covband.readers.tables.arrow import Coded, coded, joined, to_arrow
from covband.readers.tables.chunks import Chunk, ChunkSource, Lines, Rows, RowSource, in_groups, number_style
from covband.readers.tables.typed import typed_cells
from covband.readers.text.numbers import EMPTY, MISSING, TEXT, NumberStyle, cell_text, tidied
from covband.schema.reading import ReadOptions

SHOWN_COLUMNS, _SHOWN_LETTERS = 30, 80


@dataclass(frozen=True)
class CellGrid:
    """`values` is NaN wherever `kinds` is not NUMBER. `widths` counts the cells that each row really had."""

    values: Floats
    kinds: NDArray[np.uint8]
    widths: NDArray[np.int32]
    style: NumberStyle
    limits: Limits
    source: ChunkSource
    chunk_starts: list[int]
    """The first row of each chunk, and then the number of rows."""
    kept_chunks: dict[int, Chunk]
    """The first and the last, by number. Headings and footers would otherwise cost a pass over the file."""
    kept_columns: dict[int, list[Coded]]
    """Likewise, the leading columns that seem to hold ids, chunk by chunk."""
    ends_open: bool = False
    """The last line of a text file has no line end."""

    def _offsets(self, wanted: Sequence[int] | Indices) -> Iterator[tuple[int, Indices]]:
        """The numbers of the chunks that hold these rows, which must rise, and the rows' offsets in each."""
        rows: Any = wanted if isinstance(wanted, np.ndarray) else np.array(wanted, np.intp)
        bounds = np.searchsorted(rows, np.array(self.chunk_starts, rows.dtype)).tolist()
        for number, (first, end) in enumerate(pairwise(bounds)):
            if first < end:
                yield number, rows[first:end] - self.chunk_starts[number]

    def _chunks(self, rows: Sequence[int] | Indices) -> Iterator[tuple[Chunk, Indices]]:
        chunks: Iterator[tuple[int, Chunk]] = enumerate(self.source())
        for number, offsets in self._offsets(rows):
            yield self.kept_chunks.get(number) or next(chunk for n, chunk in chunks if n == number), offsets

    def each_row(self, rows: Sequence[int] | Indices, most: int | None = None) -> Iterator[list[str]]:
        """The text of these rows, which must rise, up to `most` cells of each."""
        for chunk, offsets in self._chunks(rows):
            for offset in offsets.tolist():
                yield [cell_text(cell) for cell in chunk.row(offset)[:most]]

    def row_texts(self, rows: Sequence[int] | Indices, most: int | None = None) -> list[list[str]]:
        return list(self.each_row(rows, most))

    def corner(self, rows: Iterable[int]) -> dict[int, list[str]]:
        """Both ends of those of the rows that there are, by their number from 1."""
        shown = sorted({row for row in rows if 0 <= row < len(self.widths)})
        whole = (chunk.row(offset) for chunk, offsets in self._chunks(shown) for offset in offsets.tolist())
        columns = shown_columns(self.kinds.shape[1])
        ends = ([cell_text(row[at])[:_SHOWN_LETTERS] for at in columns if at < len(row)] for row in whole)
        return {row + 1: cells for row, cells in zip(shown, ends, strict=True)}

    def text(self, row: int, column: int) -> str:
        return "".join(self.row_texts([row], most=column + 1)[0][column:])

    def coded(self, rows: Indices, column: int) -> tuple[Indices, list[str]]:
        """Each row's index into a column's distinct texts, and those in order of appearance."""
        if not len(rows):
            return rows, []
        if kept := self.kept_columns.get(column):
            parts = [kept[number].take(offsets) for number, offsets in self._offsets(rows)]
        else:
            parts = [Coded.of(c.column(column).take(to_arrow(at))) for c, at in self._chunks(rows)]
        codes, distinct = joined(parts)
        cells = distinct.to_pylist()
        if (texts := tidied(cells)) == cells:
            return codes, texts
        merged, texts = coded(texts)
        return merged.take(codes), texts


def shown_columns(width: int) -> list[int]:
    return sorted({*range(width)[:SHOWN_COLUMNS], *range(width)[-SHOWN_COLUMNS:]})


def grid_of(rows: RowSource, options: ReadOptions, limits: Limits) -> CellGrid:
    """Of rows that are split into cells already."""

    def chunks() -> Iterator[Chunk]:
        return map(Rows, in_groups(rows()))

    return read_cells(chunks, number_style(chunks, options), limits, sum(1 for _ in rows()))


def read_cells(source: ChunkSource, style: NumberStyle, limits: Limits, most_rows: int) -> CellGrid:
    """`most_rows` lets the arrays be made once."""
    values, kinds = np.empty((most_rows, 0)), np.empty((most_rows, 0), np.uint8)
    widths, starts = np.empty(most_rows, np.int32), [0]
    kept_chunks: dict[int, Chunk] = {}
    columns: dict[int, list[Coded]] = {}
    typed = None
    for number, chunk in enumerate(source()):
        starts.append(starts[-1] + len(chunk))
        rows = slice(*starts[-2:])
        # A table that has once been found irregular is not tried again.
        is_regular = number > 0 and (number == 1 or typed is not None)
        width = int(widths[rows.start - 1]) if number else 0
        typed = typed_cells(chunk, width, columns, style) if is_regular and isinstance(chunk, Lines) else None
        widths[rows] = width if typed else chunk.widths()
        if (width := int(widths[rows].max())) > values.shape[1]:
            limits.check_cells(most_rows * width, width)
            values = _widened(values, rows.start, width, np.nan)
            kinds = _widened(kinds, rows.start, width, EMPTY)
        values[rows, :width], kinds[rows, :width] = typed[0] if typed else chunk.convert(style)
        values[rows, width:], kinds[rows, width:] = np.nan, EMPTY
        kept_chunks = {0: kept_chunks.get(0, chunk), number: chunk}
        if number == 0 and isinstance(chunk, Lines):
            columns = {column: [] for column in _likely_ids(values[rows], kinds[rows])}
        for column, parts in columns.items():
            parts.append(typed[1][column] if typed else Coded.of(chunk.column(column)))
    values, kinds, widths = values[: starts[-1]], kinds[: starts[-1]], widths[: starts[-1]]
    if style.missing_numbers:
        marked = np.isin(values, style.missing_numbers)
        kinds[marked], values[marked] = MISSING, np.nan
    if len(widths) and widths.min() == widths.max():
        widths = np.broadcast_to(widths[0], len(widths))
    return CellGrid(values, kinds, widths, style, limits, source, starts, kept_chunks, columns)


def _likely_ids(values: Floats, kinds: NDArray[np.uint8]) -> list[int]:
    """The leading columns of text, and the first column unless it just numbers the rows of a tall table."""
    middle = len(kinds) // 2
    texts = np.flatnonzero(kinds[middle, :LONG_FORM_WIDTH] >= TEXT).tolist()
    return texts if texts and is_monotone(values[middle:, 0]) else sorted({0, *texts})


def _widened(cells: NDArray[Any], filled_rows: int, width: int, blank: float) -> NDArray[Any]:
    # NumPy is slow to count along short rows, unless they are stored by column.
    wider = np.empty((len(cells), width), cells.dtype, order="F" if width <= LONG_FORM_WIDTH else "C")
    wider[:filled_rows, : cells.shape[1]], wider[:filled_rows, cells.shape[1] :] = cells[:filled_rows], blank
    return wider
