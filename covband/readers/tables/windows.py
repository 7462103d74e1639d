"""Where the tables of a sheet or a text file lie, if it has several, and what they are called."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from covband.readers.findings import Flags, Floats, Indices
from covband.readers.sequences import is_even, is_monotone, known, runs_of
from covband.readers.tables.grid import CellGrid
from covband.readers.text.numbers import EMPTY, NUMBER, TEXT
from covband.readers.text.words import names_a_corner

_FEWEST_ROWS, _FEWEST_NUMBERS = 3, 16
_FEWEST_COLUMNS_ALONGSIDE = 4
_MOST_BREAKS = 2_000


@dataclass(frozen=True)
class Window:
    """The part of a grid that one table takes, with its title and headings."""

    label: str
    rows: range
    columns: range


@dataclass(frozen=True)
class _CellCounts:
    """How many cells of each sort every row has."""

    filled: Indices
    numbers: Indices
    texts: Indices


def find_windows(grid: CellGrid, allowed: Flags, joiner: str) -> list[Window]:
    """Tables under one another, or else side by side. `joiner` goes between the cells of a title."""
    sorts = (grid.kinds != EMPTY, grid.kinds == NUMBER, grid.kinds == TEXT)
    rows = _CellCounts(*(np.count_nonzero(cells, axis=1) * allowed for cells in sorts))
    del sorts
    numeric = np.flatnonzero((rows.numbers >= 2) & (2 * rows.numbers >= rows.texts))
    runs = np.split(numeric, _breaks(grid, rows, numeric))
    runs = [run for run in runs if len(run) >= _FEWEST_ROWS and rows.numbers[run].sum() >= _FEWEST_NUMBERS]
    if not runs:
        return []
    tops = [_top(rows, run, int(before[-1]) + 1) for before, run in pairwise([np.array([-1]), *runs])]
    if len(runs) == 1 and (beside := _alongside(grid, runs[0], tops[0][1], joiner)):
        return beside
    titles = [title for _, title in tops if title is not None]
    labels = dict(zip(titles, grid.row_texts(titles), strict=True))
    windows = []
    for run, (top, title), end in zip(runs, tops, [*(top for top, _ in tops[1:]), len(allowed)], strict=True):
        last = int(run[-1]) + int(np.append(rows.filled[run[-1] + 1 : end], 0).argmin())
        label = f"rows {top + 1} to {last + 1}" if title is None else _label(labels[title], joiner)
        windows.append(Window(label, range(top, last + 1), range(grid.kinds.shape[1])))
    return windows


def _breaks(grid: CellGrid, rows: _CellCounts, numeric: Indices) -> list[int]:
    """The indices among the rows of numbers at which a title, headings or x come again."""
    after_gap = np.flatnonzero(np.diff(numeric) > 1) + 1
    if not len(numeric) or len(after_gap) > _MOST_BREAKS:
        return []
    first = grid.values.row(numeric[0])[1:]
    column = 1 + int(np.nanargmax(first))
    alike = np.flatnonzero(grid.values.column(numeric, column) == first[column - 1])[1:_MOST_BREAKS].tolist()
    candidates = zip(alike, grid.values.block(numeric[alike])[:, 1:], strict=True)
    again = [index for index, numbers in candidates if np.array_equal(numbers, first, equal_nan=True)]
    indices = sorted({*after_gap.tolist(), *again})
    corners = grid.row_texts(numeric[indices], most=1)
    breaks = []
    for index, corner, above in zip(
        indices, corners, grid.row_texts(numeric[indices] - 1, most=50), strict=True
    ):
        row = numeric[index]
        gap = slice(numeric[index - 1] + 1, row)
        blank = rows.filled[gap] == 0
        is_titled = blank.any() and rows.texts[gap][blank.argmax() :].any()
        is_worded = (rows.numbers[gap] == 0) & (rows.texts[gap] >= max(2, rows.numbers[row] / 2))
        # A barcode, or a curve that is off the scale, says the same all along.
        is_headed = is_worded[:-1].any() or (
            is_worded.any() and len(set(above[1:]) - {""}) > (len(above) > 2)
        )
        if is_titled or is_headed or _is_x(grid, row, "".join(corner), first):
            breaks.append(index)
    return breaks


def _is_x(grid: CellGrid, row: int, corner: str, first_row: Floats) -> bool:
    numbers = grid.values.row(row)[1:]
    scale = known(numbers)
    if len(scale) < 4 or not is_monotone(scale) or grid.kinds[row, 0] == NUMBER:
        return False
    return (
        names_a_corner(corner)
        or (not corner and is_even(scale))
        or np.array_equal(numbers, first_row, equal_nan=True)
    )


def _top(rows: _CellCounts, run: Indices, earliest: int) -> tuple[int, int | None]:
    """A table's first row, and the row of its title: the nearest above it that is too short for headings."""
    above = earliest + np.flatnonzero(rows.filled[earliest : run[0]])
    # What comes before the first blank row ends the table above.
    parted = above[above > earliest + np.arange(len(above))]
    above = parted if earliest and len(parted) else above
    short = above[rows.filled[above] < max(2, np.median(rows.filled[run]) / 2)]
    if len(short):
        return int(short[-1]), int(short[-1])
    return int(above[0] if len(above) else run[0]), None


def _alongside(grid: CellGrid, run: Indices, title: int | None, joiner: str) -> list[Window]:
    """Tables with an empty column between them."""
    used = np.flatnonzero((grid.kinds[run] != EMPTY).any(axis=0))
    spans = [range(block[0], block[-1] + 1) for block in runs_of(used, _FEWEST_COLUMNS_ALONGSIDE)]
    if len(spans) < 2:
        return []
    cells = [] if title is None else grid.row_texts([title])[0]
    return [
        Window(
            _label(cells[span.start : span.stop], joiner) or f"columns {span.start + 1} to {span.stop}",
            range(len(grid.widths)),
            span,
        )
        for span in spans
    ]


def _label(cells: list[str], joiner: str) -> str:
    """A title, or the start of a line of settings."""
    filled = list(filter(None, cells))
    return joiner.join(filled if len(filled) <= 4 else filled[:2])
