"""A file's cells: the kind of each, and their numbers. Most text is fetched from the file again if needed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import Limits
from covband.readers.sequences import as_index
from covband.readers.sizes import LONG_FORM_WIDTH, POINTS_OF_A_CURVE
from covband.readers.tables.arrow import Coded, coded, encoded, joined, to_arrow, to_numpy
from covband.readers.tables.cells import Cells, convert
from covband.readers.tables.chunks import Chunk, ChunkSource, Lines, Rows, RowSource, in_groups, number_style
from covband.readers.tables.spans import Spans
from covband.readers.tables.values import Positions, Values
from covband.readers.text.numbers import EMPTY, MISSING, NUMBER, TEXT, NumberStyle, cell_text, tidied
from covband.schema.read_options import ReadOptions

SHOWN_COLUMNS, _SHOWN_LETTERS = 30, 80
_REPEATS_OF_A_KEY, _ROWS_WORTH_CODING = 3, 60


@dataclass(frozen=True)
class CellGrid:
    """A cell's value is NaN unless its kind is NUMBER. `widths` counts the cells that each row really had."""

    values: Values
    kinds: NDArray[np.uint8]
    widths: NDArray[np.signedinteger]
    style: NumberStyle
    limits: Limits
    source: ChunkSource
    chunk_starts: list[int]
    """The first row of each chunk, and then the number of rows."""
    kept_chunks: dict[int, Chunk]
    """The first and the last two, by number, so that headings and footers cost no pass over the file."""
    kept_columns: dict[int, Coded]
    """Likewise, the texts of the leading columns that seem to hold ids or x."""
    ends_open: bool = False
    """The last line of a text file has no line end."""

    def _chunks(self, wanted: Positions) -> Iterator[tuple[Chunk, Indices]]:
        """Those that hold these rows, which must rise, and the rows' offsets in each."""
        rows: Any = wanted if isinstance(wanted, np.ndarray) else np.array(wanted, np.intp)
        bounds = np.searchsorted(rows, np.array(self.chunk_starts, rows.dtype)).tolist()
        chunks: Iterator[tuple[int, Chunk]] = enumerate(self.source())
        for number, (first, end) in enumerate(pairwise(bounds)):
            if first < end:
                chunk = self.kept_chunks.get(number) or next(each for n, each in chunks if n == number)
                yield chunk, rows[first:end] - self.chunk_starts[number]

    def each_row(self, rows: Positions, most: int | None = None) -> Iterator[list[str]]:
        """The text of these rows, which must rise, up to `most` cells of each."""
        for chunk, offsets in self._chunks(rows):
            for offset in offsets.tolist():
                yield [cell_text(cell) for cell in chunk.row(offset)[:most]]

    def row_texts(self, rows: Positions, most: int | None = None) -> list[list[str]]:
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
            codes, distinct = kept.take(rows)
        else:
            codes, distinct = joined([chunk.coded(column).take(at) for chunk, at in self._chunks(rows)])
        cells = distinct.to_pylist()
        if (texts := tidied(cells)) == cells:
            return codes, texts
        merged, texts = coded(texts)
        return merged.take(codes), texts

    def coded_numbers(self, rows: Indices, column: int) -> tuple[Indices, Floats]:
        """Likewise, of its numbers. Adding zero makes -0.0 and 0.0 one."""
        if column not in self.values.coded:
            codes, distinct = Coded.of_numbers(self.values.column(rows, column) + 0)
            return codes, to_numpy(distinct, float)
        codes, numbers = self.values.coded[column]
        codes, spelled = Coded(codes, to_arrow(numbers + 0)).take(rows)
        merged, distinct = encoded(spelled)
        return codes if len(distinct) == len(spelled) else merged[codes], to_numpy(distinct, float)

    def with_numbers(self, rows: Indices, column: int, numbers: Floats) -> "CellGrid":
        """A copy in which these cells hold other numbers, and still their texts."""
        values, kinds = self.values.block(np.arange(len(self.kinds))).copy(), self.kinds.copy()
        values[rows, column], kinds[rows, column] = numbers, np.where(np.isnan(numbers), MISSING, NUMBER)
        return replace(self, values=Values(values, {}), kinds=kinds)


def shown_columns(width: int) -> list[int]:
    return sorted({*range(width)[:SHOWN_COLUMNS], *range(width)[-SHOWN_COLUMNS:]})


def grid_of(rows: RowSource, options: ReadOptions, limits: Limits) -> CellGrid:
    """Of rows that are split into cells already."""

    def chunks() -> Iterator[Rows]:
        return map(Rows, in_groups(rows()))

    return read_cells(chunks, number_style(chunks(), options), limits, sum(1 for _ in rows()))


def read_cells(source: ChunkSource, style: NumberStyle, limits: Limits, most_rows: int) -> CellGrid:
    """`most_rows` lets the arrays be made once."""
    plain, kinds = np.empty((most_rows, 0)), np.empty((most_rows, 0), np.uint8)
    widths, starts = np.empty(most_rows, np.int8), [0]
    chunks: dict[int, Chunk] = {}
    keys: list[int] = []
    parts: dict[int, list[Coded]] = {}
    for number, chunk in enumerate(source()):
        starts.append(starts[-1] + len(chunk))
        rows, own_widths = slice(*starts[-2:]), chunk.widths()
        if (width := int(own_widths.max())) > kinds.shape[1]:
            limits.check_cells(most_rows * width, width)
            kinds = _widened(kinds, rows.start, width, EMPTY)
            widths = widths.astype(np.min_scalar_type(-1 - width), copy=False)
        chunks = {n: chunks[n] for n in chunks if n in (0, number - 1)} | {number: chunk}
        if number == 0 and isinstance(chunk, Lines):
            keys = _likely_keys(chunk, width, style)
            # The first column of a wide table may name its rows by numbers.
            parts = {column: [] for column in (keys if width < POINTS_OF_A_CURVE else [0, *keys])}
            # One array for the codes of all chunks, since the system never gets many small ones back.
            codes = {column: np.empty(most_rows, np.int32) for column in parts}
        for column in parts:
            codes[column][rows], distinct = chunk.coded(column)
            parts[column].append(Coded(codes[column][rows], distinct))
        others = as_index(np.delete(np.arange(width), [key for key in keys if key < width]))
        cells = chunk.convert(style, others) if isinstance(chunk, Lines) else chunk.convert(style)
        if (count := cells[0].shape[1]) > plain.shape[1]:
            plain = _widened(plain, rows.start, count, np.nan)
        plain[rows, :count], kinds[rows, others] = _with_missing(cells, style)
        plain[rows, count:], kinds[rows, width:], widths[rows] = np.nan, EMPTY, own_widths
    values, kinds, codes = Values(plain[: starts[-1]], {}), kinds[: starts[-1]], {}
    texts = {column: joined(parts.pop(column)).with_headings_last() for column in list(parts)}
    for key in keys:
        numbers, sorts = _with_missing(convert(Spans.of(texts[key].distinct), style), style)
        own = texts[key].codes
        # Under its headings a column is mostly of one kind, which spares a look-up for each row.
        odd = np.flatnonzero(own < 0) if (sorts[: int(own.max()) + 1] == sorts[0]).all() else slice(None)
        kinds[:, key], kinds[odd, key], values.coded[key] = sorts[0], sorts[own[odd]], (own, numbers)
    if len(chunks) > 1:
        pa.default_memory_pool().release_unused()
    return CellGrid(values, kinds, widths[: starts[-1]], style, limits, source, starts, chunks, texts)


def _with_missing(cells: Cells, style: NumberStyle) -> Cells:
    """Without the numbers that stand for a missing value."""
    if not style.missing_numbers:
        return cells
    marked = np.isin(cells[0], style.missing_numbers)
    return np.where(marked, np.nan, cells[0]), np.where(marked, np.uint8(MISSING), cells[1])


def _likely_keys(lines: Lines, width: int, style: NumberStyle) -> list[int]:
    """The leading columns of text, and those of a narrow table whose cells repeat as an id's or an x's do."""
    is_tall = width < POINTS_OF_A_CURVE and len(lines) >= _ROWS_WORTH_CODING

    def repeats(column: int) -> bool:
        return is_tall and _REPEATS_OF_A_KEY * len(lines.coded(column).distinct) <= len(lines)

    cells = lines.row(len(lines) // 2)[:LONG_FORM_WIDTH]
    return [column for column, cell in enumerate(cells) if style.read(cell)[0] >= TEXT or repeats(column)]


def _widened(cells: NDArray[Any], filled_rows: int, width: int, blank: float) -> NDArray[Any]:
    # NumPy is slow to count along short rows, unless they are stored by column.
    wider = np.empty((len(cells), width), cells.dtype, order="F" if width <= LONG_FORM_WIDTH else "C")
    wider[:filled_rows, : cells.shape[1]], wider[:filled_rows, cells.shape[1] :] = cells[:filled_rows], blank
    return wider
