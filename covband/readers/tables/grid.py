"""A file's cells as two arrays, nine bytes a cell. Text is fetched again from the file when it is needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import LONG_FORM_WIDTH, Limits
from covband.readers.tables.cells import Converter
from covband.readers.tables.chunks import Chunk, ChunkSource, Rows, RowSource, in_groups
from covband.readers.tables.lines import Lines, coded
from covband.readers.text.numbers import (
    EMPTY,
    NumberStyle,
    cell_text,
    detect_decimal,
    tidied,
    tidy,
)
from covband.schema.reading import ReadOptions

_SAMPLE_CELLS = 30_000
_SAMPLE_ROWS = 5_000


@dataclass(frozen=True)
class CellGrid:
    """`values` is NaN wherever `kinds` is not NUMBER. `widths` counts the cells that each row really had."""

    values: Floats
    kinds: NDArray[np.uint8]
    widths: Indices
    style: NumberStyle
    source: ChunkSource
    first_column: str = ""
    """Of a text file, one cell a line. Ids would otherwise cost another pass over the file."""
    ends_open: bool = False
    """The last line of a text file has no line end."""

    def _chunks(self, wanted: Sequence[int] | Indices) -> Iterator[tuple[Chunk, Indices]]:
        """The chunks that hold these rows, which must rise, each with the rows' places in it."""
        rows, start = np.asarray(wanted, np.intp), 0
        chunks = iter(self.source())
        while len(rows):
            chunk = next(chunks)
            end = start + len(chunk)
            if within := int(np.searchsorted(rows, end)):
                yield chunk, rows[:within] - start
            rows, start = rows[within:], end

    def each_row(self, rows: Sequence[int] | Indices, most: int | None = None) -> Iterator[list[str]]:
        """The text of these rows, which must rise, up to `most` cells of each."""
        for chunk, places in self._chunks(rows):
            for place in places.tolist():
                yield [cell_text(cell) for cell in chunk.row(place)[:most]]

    def row_texts(self, rows: Sequence[int] | Indices, most: int | None = None) -> list[list[str]]:
        return list(self.each_row(rows, most))

    def text(self, row: int, column: int) -> str:
        return "".join(self.row_texts([row], most=column + 1)[0][column:])

    def coded(self, rows: Indices, column: int) -> tuple[Indices, list[str]]:
        """Each row's index into a column's distinct texts, and those in order of appearance."""
        text, places = (
            (self.first_column, rows) if column == 0 and self.first_column else self._column(rows, column)
        )
        codes, cells = Lines(text, "\n").coded(places)
        if (texts := tidied(cells)) == cells:
            return codes, texts
        merged, texts = coded(texts)
        return merged.take(codes), texts

    def _column(self, rows: Indices, column: int) -> tuple[str, Indices]:
        """A column of the chunks that hold these rows, one cell a line, and the line of each row."""
        texts, lines, height = [], [rows[:0]], 0
        for chunk, places in self._chunks(rows):
            texts.append(chunk.column(column))
            lines.append(height + places)
            height += len(chunk)
        return "".join(texts), np.concatenate(lines)


def number_style(source: ChunkSource, options: ReadOptions, *, semicolons: bool = False) -> NumberStyle:
    missing = frozenset(tidy(text).lower() for text in options.missing or ())
    if options.decimal:
        return NumberStyle(options.decimal, True, missing)
    # A few cells of many rows, so that a wide row of headings cannot outvote the values.
    first, last = options.rows or (1, None)
    rows = (chunk.row(index) for chunk in source() for index in range(len(chunk)))
    chosen = islice(islice(rows, first - 1, last), _SAMPLE_ROWS)
    cells = islice(chain.from_iterable(row[:: len(row) // 500 + 1] for row in chosen), _SAMPLE_CELLS)
    texts = (cell for cell in cells if isinstance(cell, str))
    return NumberStyle(*detect_decimal(texts, semicolons=semicolons), missing)


def grid_of(rows: RowSource, options: ReadOptions, limits: Limits) -> CellGrid:
    """Of rows that are split into cells already."""

    def chunks() -> Iterator[Chunk]:
        return map(Rows, in_groups(rows()))

    return read_cells(chunks, number_style(chunks, options), limits)


def read_cells(source: ChunkSource, style: NumberStyle, limits: Limits) -> CellGrid:
    convert = Converter(style)
    blocks = []
    widths = []
    height = width = 0
    first_column = []
    for chunk in source():
        widths.append(chunk.widths())
        height, width = height + len(widths[-1]), max(width, int(widths[-1].max()))
        limits.check_cells(height * max(width, 1), width)
        blocks.append(convert.block(chunk))
        if isinstance(chunk, Lines):
            first_column.append(chunk.column(0))
    # NumPy is slow to count along short rows, unless they are stored by column.
    kinds = np.full((height, width), EMPTY, np.uint8, order="F" if width <= LONG_FORM_WIDTH else "C")
    values = np.empty((height, width))
    while blocks:
        block_values, block_kinds = blocks.pop()
        rows, used = slice(height - len(block_values), height), block_values.shape[1]
        values[rows, :used], values[rows, used:], kinds[rows, :used] = block_values, np.nan, block_kinds
        height = rows.start
    return CellGrid(
        values, kinds, np.concatenate([np.empty(0, np.intp), *widths]), style, source, "".join(first_column)
    )
