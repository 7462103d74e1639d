"""A file's cells as two arrays, nine bytes a cell. Text is fetched again from the file when it is needed."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers._cells import EMPTY, MISSING, NUMBER, Spelling, detect_decimal, tidy
from covband.readers._findings import Floats, Indices
from covband.readers._refusals import Limits
from covband.schema.reading import ReadOptions

Row = Sequence[Any]
RowSource = Callable[[], Iterable[Row]]

_CHUNK_CELLS = 200_000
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
class Grid:
    """`values` is NaN wherever `kinds` is not NUMBER. `widths` counts the cells that each row really had."""

    values: Floats
    kinds: NDArray[np.uint8]
    widths: Indices
    spelling: Spelling
    source: RowSource

    def _rows(self, wanted: Sequence[int] | Indices) -> Iterator[Row]:
        rows, last = iter(self.source()), -1
        for index in map(int, wanted):
            yield next(rows if index == last + 1 else islice(rows, index - last - 1, None))
            last = index

    def row_texts(self, rows: Sequence[int] | Indices, most: int | None = None) -> list[list[str]]:
        """The text of these rows, which must rise, up to `most` cells of each."""
        return [[cell_text(cell) for cell in row[:most]] for row in self._rows(rows)]

    def text(self, row: int, column: int) -> str:
        cells = next(self._rows([row]))
        return cell_text(cells[column]) if column < len(cells) else ""

    def coded(self, rows: Indices, column: int) -> tuple[Indices, list[str]]:
        """A column's distinct texts in order of appearance, and each row's index into them."""
        raw: dict[object, int] = {}
        cells = (row[column] if column < len(row) else "" for row in self._rows(rows))
        keys = (cell if type(cell) is str else cell_text(cell) for cell in cells)
        codes = np.fromiter((raw.setdefault(key, len(raw)) for key in keys), np.intp, len(rows))
        texts: dict[str, int] = {}
        merged = np.array([texts.setdefault(cell_text(key), len(texts)) for key in raw], np.intp)
        return merged[codes], list(texts)


def spelling_of(source: RowSource, options: ReadOptions, *, semicolons: bool = False) -> Spelling:
    missing = frozenset(tidy(text).lower() for text in options.missing or ())
    if options.decimal:
        return Spelling(options.decimal, True, missing)
    # A few cells of many rows, so that a wide row of headings cannot outvote the values.
    rows = islice(source(), _SAMPLE_ROWS)
    cells = islice(chain.from_iterable(row[:: len(row) // 500 + 1] for row in rows), _SAMPLE_CELLS)
    texts = (cell for cell in cells if isinstance(cell, str))
    return Spelling(*detect_decimal(texts, semicolons=semicolons), missing)


def build_grid(source: RowSource, spelling: Spelling, limits: Limits) -> Grid:
    convert = _Converter(spelling)
    blocks = []
    widths = []
    height = width = 0
    for chunk in _chunks(source()):
        widths.append(np.fromiter(map(len, chunk), np.intp, len(chunk)))
        height, width = height + len(chunk), max(width, int(widths[-1].max()))
        limits.check_cells(height * max(width, 1), width)
        blocks.append(convert.block(chunk))
    values, kinds = np.empty((height, width)), np.full((height, width), EMPTY, np.uint8)
    while blocks:
        block_values, block_kinds = blocks.pop()
        rows, used = slice(height - len(block_values), height), block_values.shape[1]
        values[rows, :used], values[rows, used:], kinds[rows, :used] = block_values, np.nan, block_kinds
        height = rows.start
    return Grid(values, kinds, np.concatenate([np.empty(0, np.intp), *widths]), spelling, source)


def _chunks(rows: Iterable[Row]) -> Iterator[list[Row]]:
    chunk: list[Row] = []
    width = 4
    for row in rows:
        if len(row) > width:
            width = len(row)
        if chunk and len(chunk) * width >= _CHUNK_CELLS:
            yield chunk
            chunk, width = [], max(len(row), 4)
        chunk.append(row)
    if chunk:
        yield chunk


class _Converter:
    """Turns cells into numbers a run at a time, and one at a time only in runs that hold something else."""

    def __init__(self, spelling: Spelling) -> None:
        self._comma = spelling.decimal == "comma"
        self._read_text = lru_cache(maxsize=50_000)(spelling.read)
        marks = (Spelling().number(text.replace(",", ".")) for text in spelling.missing)
        self._missing_numbers = [mark for mark in marks if mark is not None]

    def block(self, rows: list[Row]) -> tuple[Floats, NDArray[np.uint8]]:
        # Column by column, so that a column of ids spoils few runs.
        cells = list(chain.from_iterable(zip_longest(*rows, fillvalue="")))
        values, kinds = np.empty(len(cells)), np.full(len(cells), NUMBER, np.uint8)
        for start in range(0, len(cells), _RUN_CELLS):
            run = slice(start, start + _RUN_CELLS)
            try:
                values[run] = self._plain_numbers(cells[run])
            except ValueError:
                kinds[run], values[run] = zip(*map(self._read, cells[run]), strict=True)
        for index in np.flatnonzero((kinds == NUMBER) & ~np.isfinite(values)):
            kinds[index], values[index] = self._read_text(str(cells[index]))
        marked = np.isin(values, self._missing_numbers)
        kinds[marked], values[marked] = MISSING, np.nan
        return values.reshape(-1, len(rows)).T, kinds.reshape(-1, len(rows)).T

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
