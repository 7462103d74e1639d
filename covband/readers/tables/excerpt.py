"""The rows of a large text file, sorted into those to read in bulk and the few that need a closer look."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covband.readers.findings import MOST_LISTED, Flags, Indices, ReadLog
from covband.readers.refusals import Limits
from covband.readers.tables.grid import read_cells
from covband.readers.tables.headed import HeadedTable, wanted_by
from covband.readers.tables.lines import Lines
from covband.readers.text.numbers import NumberStyle, tidy
from covband.schema.reading import ReadOptions

END_ROWS = 1_000
_MOST_ODD_ROWS = 100_000


class IrregularError(ValueError):
    """The table is not one to read in bulk."""


def require(condition: object) -> None:
    if not condition:
        raise IrregularError


class Part(NamedTuple):
    """Some lines, and their rows in the file."""

    lines: Lines
    rows: Indices

    def only(self, chosen: Flags) -> "Part":
        return Part(self.lines.only(chosen), self.rows[chosen])

    def by_row(self, places: Indices | slice) -> dict[int, str]:
        chosen = np.zeros(len(self.rows), bool)
        chosen[places] = True
        lines = self.lines.only(chosen).portable() if chosen.any() else []
        return dict(zip(self.rows[chosen].tolist(), lines, strict=True))


class Excerpt:
    """Keeps titles, headings, comments and footers, and the first rows that `rows` and `where` leave out.

    With some of the regular rows they make a small table, to which the ordinary rules apply.
    """

    def __init__(self, style: NumberStyle, options: ReadOptions, limits: Limits, log: ReadLog) -> None:
        self._facts = log.facts
        self._style, self._options, self._limits = style, options, limits
        self._lines: dict[int, str] = {}
        self._left_out = self._top = self._width = 0
        self._conditions: list[tuple[int, Callable[[str], bool]]] = []

    @property
    def unlisted(self) -> int:
        """How many rows were left out and not kept."""
        return max(self._left_out - MOST_LISTED, 0)

    def regular_parts(self, chunks: Iterable[Lines]) -> Iterator[Part]:
        """The wanted rows that look like the table's first, a chunk at a time."""
        first, last = self._options.rows or (1, np.inf)
        header_row, start = self._options.header_row or 0, 0
        for lines in chunks:
            part = Part(lines, np.arange(start, start := start + len(lines)))
            allowed = (part.rows >= max(first - 1, header_row)) & (part.rows < last)
            is_header = part.rows == header_row - 1
            self._lines |= part.by_row(np.flatnonzero(is_header))
            if allowed.any() and not self._width:
                self._learn_shape(part.by_row(np.flatnonzero(allowed)[: 2 * END_ROWS]))
            regular = allowed & (part.rows >= self._top) & lines.have_digits()
            regular &= (lines.width or lines.widths()) == self._width
            odd = np.flatnonzero(allowed & ~regular)
            require(len(self._lines) + len(odd) <= _MOST_ODD_ROWS)
            self._lines |= part.by_row(odd)
            wanted = self._matching(lines, regular)
            left_out = regular & ~wanted
            if not allowed.all():
                left_out |= lines.are_filled() & ~allowed & ~is_header
            self._lines |= part.by_row(np.flatnonzero(left_out)[: max(MOST_LISTED - self._left_out, 0)])
            self._left_out += int(np.count_nonzero(left_out))
            if wanted.any():
                yield part.only(wanted)

    def table(
        self, regular: dict[int, str], log: ReadLog, *, ends_open: bool = False, **settled: object
    ) -> tuple[HeadedTable, Indices]:
        """The kept rows with these regular ones, and the row that each has in the file."""
        by_row = self._lines | regular
        rows = np.array(sorted(by_row))
        lines = Lines("\n".join(map(by_row.__getitem__, rows.tolist())) + "\n")
        grid = replace(read_cells(lambda: [lines], self._style, self._limits), ends_open=ends_open)
        renumbered: dict[str, object] = {}
        if self._options.rows:
            before, last = np.searchsorted(rows, np.subtract(self._options.rows, (1, 0))).tolist()
            renumbered["rows"] = [before + 1, last]
        if self._options.header_row:
            renumbered["header_row"] = int(np.searchsorted(rows, self._options.header_row))
        return HeadedTable(grid, self._options.model_copy(update=renumbered | settled), log), rows

    def _learn_shape(self, first_rows: dict[int, str]) -> None:
        table, rows = self.table(first_rows, ReadLog(dict(self._facts)), where=None)
        self._top, self._width = int(rows[table.body[0]]), int(table.grid.widths[table.body[0]])
        for reference, wanted in (self._options.where or {}).items():
            column = table.references.resolve(reference, "where")[0]
            require(column < self._width)
            self._conditions.append((column, self._condition(wanted)))

    def _condition(self, wanted: list[str | float]) -> Callable[[str], bool]:
        is_wanted = wanted_by(wanted, self._style)

        @lru_cache(maxsize=100_000)
        def holds(cell: str) -> bool:
            # An empty cell may repeat the one above it.
            require(text := tidy(cell))
            return is_wanted(text)

        return holds

    def _matching(self, lines: Lines, regular: Flags) -> Flags:
        wanted = regular.copy()
        if self._conditions and regular.any():
            lines = lines.only(regular)
            for column, holds in self._conditions:
                codes, texts = lines.coded(lines.down(column))
                wanted[regular] &= np.array(list(map(holds, texts)))[codes]
        return wanted
