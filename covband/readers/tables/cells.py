"""Cells to their kinds and values, as many at a time as can be."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covband.readers.findings import Flags, Floats
from covband.readers.tables.chunks import Chunk
from covband.readers.tables.lines import Lines
from covband.readers.text.numbers import EMPTY, MISSING, NUMBER, TEXT, NumberStyle, cell_text

_Block = tuple[Floats, NDArray[np.uint8]]

_NAMES = re.compile(r"(?:[A-Za-z][^\0]*+(?<=[0-9])(?:\0(?=.)|\Z))+")
_RUN_CELLS = 256


class Converter:
    """Turns cells into numbers a run at a time, and one at a time only in runs that hold something else."""

    def __init__(self, style: NumberStyle) -> None:
        self._has_own_missing = bool(style.missing)
        self._comma = style.decimal == "comma"
        self._read_text = lru_cache(maxsize=50_000)(style.read)
        self._missing_numbers = style.missing_numbers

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
        if len(rest):
            codes, texts = lines.coded(first + step * rest)
            values[rest], kinds[rest] = (part.take(codes) for part in self._cells(texts))
        return self._without_missing(values, kinds)

    def _at_once(self, lines: Lines) -> _Block:
        widths, middle = lines.widths(), len(lines) // 2
        # Dates and the like start and end as numbers do, so a column is skipped if one row has text in it.
        skip = np.zeros((len(widths), widths.max()), bool)
        skip[:, : widths[middle]] = self._text_columns(lines.line(middle))
        if lines.width:
            values, kinds = self.cells_of(lines, slice(None), skip.ravel())
            return values.reshape(skip.shape), kinds.reshape(skip.shape)
        present = np.arange(widths.max()) < widths[:, None]
        values, kinds = np.full(skip.shape, np.nan), np.full(skip.shape, EMPTY, np.uint8)
        values[present], kinds[present] = self.cells_of(lines, slice(None), skip[present])
        return values, kinds

    def _text_columns(self, line: Lines) -> Flags | bool:
        try:
            line.numbers(slice(None), decimal_comma=self._comma)
        except ValueError:
            return np.asarray(self._cells(line.row(0))[1] >= TEXT)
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
