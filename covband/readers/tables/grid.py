"""A file's cells as two arrays, nine bytes a cell. Text is fetched again from the file when it is needed."""

import datetime
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats, Indices
from covband.readers.refusals import LONG_FORM_WIDTH, Limits
from covband.readers.tables.chunks import Chunk, ChunkSource, Row, Rows
from covband.readers.tables.lines import LEADING_CELLS, Lines
from covband.readers.text.numbers import (
    EMPTY,
    MISSING,
    NUMBER,
    TEXT,
    NumberStyle,
    detect_decimal,
    tidied,
    tidy,
)
from covband.schema.reading import ReadOptions

_Block = tuple[Floats, NDArray[np.uint8]]

_PLAIN = re.compile(r" *-?(?:0|[1-9][0-9]*)(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?")
_NAMES = re.compile(r"(?:[A-Za-z][^\0]*+(?<=[0-9])(?:\0(?=.)|\Z))+")
_RUN_CELLS = 256
_SAMPLE_CELLS = 30_000
_SAMPLE_ROWS = 5_000


def cell_text(cell: object) -> str:
    """A cell of any type as a user would see it."""
    if isinstance(cell, str):
        return tidy(cell)
    if cell is None:
        return ""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return f"({type(cell).__name__})" if isinstance(cell, list | dict) else str(cell)


@dataclass(frozen=True)
class CellGrid:
    """`values` is NaN wherever `kinds` is not NUMBER. `widths` counts the cells that each row really had."""

    values: Floats
    kinds: NDArray[np.uint8]
    widths: Indices
    style: NumberStyle
    source: ChunkSource
    first_column: Rows | None = None
    """Kept of a wide table, whose ids would otherwise cost another pass over the file."""
    ends_open: bool = False
    """The last line of a text file has no line end."""

    def _chunks(
        self, wanted: Sequence[int] | Indices, kept: Chunk | None = None
    ) -> Iterator[tuple[Chunk, Indices]]:
        """The chunks that hold these rows, which must rise, each with the rows' places in it."""
        rows, start = np.asarray(wanted, np.intp), 0
        chunks = iter([kept] if kept else self.source())
        while len(rows):
            chunk = next(chunks)
            end = start + len(chunk)
            if count := int(np.searchsorted(rows, end)):
                yield chunk, rows[:count] - start
            rows, start = rows[count:], end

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
        """A column's distinct texts in order of appearance, and each row's index into them."""
        codes, done = np.empty(len(rows), np.intp), 0
        texts: dict[str, int] = {}
        for chunk, places in self._chunks(rows, self.first_column if column == 0 else None):
            cells = chunk.column(column)
            if len(places) < len(cells):
                cells = [cells[place] for place in places.tolist()]
            if set(map(type, cells)) != {str}:
                cells = list(map(cell_text, cells))
            distinct = list(dict.fromkeys(cells))
            numbers = [texts.setdefault(text, len(texts)) for text in tidied(distinct)]
            code_of = dict(zip(distinct, numbers, strict=True))
            codes[done : done + len(cells)] = list(map(code_of.__getitem__, cells))
            done += len(cells)
        return codes, list(texts)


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


def read_cells(source: ChunkSource, style: NumberStyle, limits: Limits) -> CellGrid:
    convert = Converter(style)
    blocks = []
    widths = []
    height = width = 0
    first_cells: list[Row] = []
    for chunk in source():
        block = convert.plain_block(chunk)
        widths.append(chunk.widths() if block is None else np.full(len(block[0]), block[0].shape[1]))
        height, width = height + len(widths[-1]), max(width, int(widths[-1].max()))
        limits.check_cells(height * max(width, 1), width)
        if width > LONG_FORM_WIDTH:
            first_cells += zip(chunk.column(0))
        blocks.append(block or convert.block(chunk))
    first_column = Rows(first_cells) if len(first_cells) == height else None
    values, kinds = np.empty((height, width)), np.full((height, width), EMPTY, np.uint8)
    while blocks:
        block_values, block_kinds = blocks.pop()
        rows, used = slice(height - len(block_values), height), block_values.shape[1]
        values[rows, :used], values[rows, used:], kinds[rows, :used] = block_values, np.nan, block_kinds
        height = rows.start
    return CellGrid(
        values, kinds, np.concatenate([np.empty(0, np.intp), *widths]), style, source, first_column
    )


class Converter:
    """Turns cells into numbers a run at a time, and one at a time only in runs that hold something else."""

    def __init__(self, style: NumberStyle) -> None:
        self._has_own_missing = bool(style.missing)
        self._comma = style.decimal == "comma"
        self._read_text = lru_cache(maxsize=50_000)(style.read)
        marks = (NumberStyle().number(text.replace(",", ".")) for text in style.missing)
        self._missing_numbers = [mark for mark in marks if mark is not None]

    def plain_block(self, chunk: Chunk) -> _Block | None:
        """The quickest way, for wide rows of plain numbers and empty cells after a few cells of anything."""
        if not isinstance(chunk, Lines):
            return None
        last = chunk.row(-1)[: 2 * LEADING_CELLS]
        leading = max(
            (i + 1 for i, cell in enumerate(last) if cell and not _PLAIN.fullmatch(cell)), default=0
        )
        if leading > LEADING_CELLS or len(last) < LEADING_CELLS + leading:
            return None
        try:
            numbers = chunk.plain_rows(leading, decimal_comma=self._comma)
        except ValueError:
            return None
        values = np.empty((len(numbers), leading + numbers.shape[1]))
        kinds = np.full(values.shape, NUMBER, np.uint8)
        values[:, leading:] = numbers
        kinds[:, leading:][np.isnan(numbers)] = EMPTY
        for column in range(leading):
            values[:, column], kinds[:, column] = self._cells(list(chunk.column(column)))
        return self._without_missing(values, kinds)

    def block(self, chunk: Chunk) -> _Block:
        if isinstance(chunk, Lines):
            with suppress(ValueError):
                return self._at_once(chunk)
        values, kinds = self._without_missing(*self._cells(chunk.by_column()))
        return values.reshape(-1, len(chunk)).T, kinds.reshape(-1, len(chunk)).T

    def cells_of(self, lines: Lines, cells: slice, skip: Flags | bool = False) -> _Block:
        """The plain numbers all at once, and then the rest, with those to `skip`. May raise ValueError."""
        values = lines.numbers(cells, skip, decimal_comma=self._comma)
        kinds = np.full(len(values), NUMBER, np.uint8)
        rest = np.flatnonzero(np.isnan(values))
        kinds[rest] = TEXT
        first, _, step = cells.indices(2**62)
        if not self._has_own_missing:
            rest = rest[~lines.are_names(first + step * rest)]
        values[rest], kinds[rest] = self._cells(lines.texts(first + step * rest))
        return self._without_missing(values, kinds)

    def _at_once(self, lines: Lines) -> _Block:
        widths = lines.widths()
        present = np.arange(widths.max()) < widths[:, None]
        # Dates and the like start and end as numbers do, so a column is skipped if one row has text in it.
        skip = np.zeros(present.shape, bool)
        middle, start = len(widths) // 2, int(widths[: len(widths) // 2].sum())
        skip[:, : widths[middle]] = self._text_columns(lines, slice(start, start + widths[middle]))
        if lines.width:
            values, kinds = self.cells_of(lines, slice(None), skip.ravel())
            return values.reshape(skip.shape), kinds.reshape(skip.shape)
        values, kinds = np.full(skip.shape, np.nan), np.full(skip.shape, EMPTY, np.uint8)
        values[present], kinds[present] = self.cells_of(lines, slice(None), skip[present])
        return values, kinds

    def _text_columns(self, lines: Lines, row: slice) -> Flags | bool:
        try:
            lines.numbers(row, decimal_comma=self._comma)
        except ValueError:
            return np.asarray(self._cells(lines.texts(row))[1] >= TEXT)
        return False

    def _without_missing(self, values: Floats, kinds: NDArray[np.uint8]) -> _Block:
        if self._missing_numbers:
            marked = np.isin(values, self._missing_numbers)
            kinds[marked], values[marked] = MISSING, np.nan
        return values, kinds

    def _cells(self, cells: list[Any]) -> _Block:
        """The cells come column by column, so that a column of ids spoils few runs."""
        values, kinds = np.empty(len(cells)), np.full(len(cells), NUMBER, np.uint8)
        for start in range(0, len(cells), _RUN_CELLS):
            run = slice(start, start + _RUN_CELLS)
            try:
                values[run] = self._plain_numbers(cells[run])
            except ValueError:
                kinds[run], values[run] = self._mixed(cells[run])
        for index in np.flatnonzero((kinds == NUMBER) & ~np.isfinite(values)):
            kinds[index], values[index] = self._read_text(str(cells[index]))
        return values, kinds

    def _plain_numbers(self, cells: list[Any]) -> list[float]:
        try:
            joined = "\0".join(cells)
        except TypeError:
            if set(map(type, cells)) != {float}:
                raise ValueError from None
            return cells
        if "_" in joined or not joined.isascii() or (self._comma and "." in joined):
            raise ValueError
        if self._comma:
            cells = [cell.replace(",", ".") for cell in cells]
        return list(map(float, cells))

    def _mixed(self, cells: list[Any]) -> Iterator[Any]:
        """The kinds and the values of a run, or just one of each where its cells are all alike."""
        if set(map(type, cells)) != {str}:
            return zip(*map(self._read, cells), strict=True)
        if not self._has_own_missing and _NAMES.fullmatch("\0".join(cells)):
            return iter((TEXT, np.nan))
        read = {cell: self._read(cell) for cell in set(cells)}
        if len(set(read.values())) == 1:
            return iter(read[cells[0]])
        return zip(*map(read.__getitem__, cells), strict=True)

    def _read(self, cell: object) -> tuple[int, float]:
        if type(cell) is float:
            return NUMBER, cell
        if type(cell) is not str:
            return self._read_text(cell_text(cell))
        if cell[-1:].isdigit() and cell[0] <= "9" and "_" not in cell and not (self._comma and "." in cell):
            try:
                return NUMBER, float(cell.replace(",", ".") if self._comma else cell)
            except ValueError:
                pass
        return self._read_text(cell)
