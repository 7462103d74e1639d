"""Which row holds a table's headings."""

import re
from dataclasses import dataclass

import numpy as np

from covband.readers.findings import Flags, Floats
from covband.readers.refusals import bad_option
from covband.readers.sequences import first_places, is_counter, is_even, is_monotone, known
from covband.readers.tables.body import RowKinds
from covband.readers.tables.grid import CellGrid
from covband.readers.text.numbers import EMPTY, NUMBER, TEXT
from covband.readers.text.quantities import are_units
from covband.readers.text.scales import find_scales
from covband.readers.text.words import LOGGED, has_digit, names_a_corner, names_an_axis

_MOST_CAPTIONS = 40
_MOST_LEADING_ROWS = 8
_COMPARED_ROWS = 200
_COMMENT_MARK = re.compile(r"^(?:#+|%|//) *")


@dataclass(frozen=True)
class Header:
    row: int | None
    captions: dict[int, list[str]]
    """Every row above the numbers that spans the table: names, units, and the header itself."""
    doubtful: bool = False
    """The first row of numbers was taken for data, but could as well be x."""


def find_header(grid: CellGrid, rows: RowKinds, allowed: Flags, given: int | None, *, blanks: bool) -> Header:
    """`given` is the option `header_row`. With `blanks`, any run of blanks parts cells."""
    if given == 0:
        return Header(None, {})
    if given is not None:
        if given > len(rows.filled) or not rows.filled[given - 1]:
            raise bad_option("header_row", f"names row {given}, which is empty.")
        return Header(given - 1, {given - 1: _aligned(grid.row_texts([given - 1])[0], grid, rows)})

    first_column = grid.kinds[:, rows.numeric.argmax()]
    labelled = rows.start
    while labelled < min(len(allowed), rows.start + _MOST_CAPTIONS) and first_column[labelled] >= TEXT:
        labelled += 1
    leading = _leading_rows(grid, rows)
    end = max(labelled, rows.start + 1, *(row + 1 for row in leading))
    nearby = np.flatnonzero((rows.filled & allowed)[:end])[-_MOST_CAPTIONS:]
    wide_enough = (grid.kinds[nearby] != EMPTY).sum(axis=1) >= rows.numeric.sum() // 2
    nearby = nearby[wide_enough]
    captions: dict[int, list[str]] = {}
    doubtful = False
    for row, cells in zip(nearby.tolist(), grid.row_texts(nearby), strict=True):
        texts = _aligned(cells, grid, rows)
        spread = sum(bool(texts[column]) for column in np.flatnonzero(rows.numeric))
        if spread < max(min(2, rows.numeric.sum()), rows.numeric.sum() // 2):
            continue
        if blanks and abs(len(cells) - rows.width) > 1:
            continue
        if rows.fitting[row] and not rows.full[row] and (grid.kinds[row, rows.numeric] < TEXT).all():
            continue
        if rows.full[row] and first_column[row] < TEXT and row not in leading:
            is_heading = _is_heading(grid, rows, row, texts, under_captions=bool(captions))
            doubtful = is_heading is None
            if not is_heading:
                continue
        captions[row] = texts
    captions = _without_preamble(grid, rows, captions)
    if captions and not blanks:
        captions = _with_spanning_names(grid, rows, allowed, captions)
    if not captions:
        return Header(None, {}, doubtful)
    ranks = {row: (leading.get(row, True), _heading_rank(grid, rows, row, captions[row])) for row in captions}
    return Header(max(ranks, key=ranks.__getitem__), captions)


def _leading_rows(grid: CellGrid, rows: RowKinds) -> dict[int, bool]:
    """The first rows of numbers, where they are about the points: "Cycle, 1, 2" over "Time, 0, 60".

    They end with the last that gives x, and each comes with whether it does.
    """
    columns = np.flatnonzero(rows.numeric)
    first = rows.start + first_places((rows.full | rows.textual)[rows.start :], _MOST_LEADING_ROWS)
    if len(columns) < 4:
        return {}
    gives_x: dict[int, bool] = {}
    last_x, named = -1, False
    for row, cells in zip(first.tolist(), grid.row_texts(first, most=columns[3] + 1), strict=True):
        labels, numbers = cells[: columns[0]], known(grid.values[row, columns])
        plain = not has_digit("".join(labels))
        is_axis = plain and any(map(names_an_axis, labels))
        if rows.textual[row]:
            gives_x[row] = is_axis and len(set(cells[columns[0] :])) > 1
        else:
            runs = is_even(numbers) or (is_monotone(numbers) and any(map(LOGGED.fullmatch, labels)))
            gives_x[row] = (plain and is_counter(numbers)) or (is_axis and runs)
            # Under a row of cycles, one that rises in equal steps is their time, whatever it is called.
            gives_x[row] |= (
                plain
                and last_x >= 0
                and is_even(numbers)
                and is_counter(np.round((numbers - numbers[0]) / (numbers[1] - numbers[0]), 3))
            )
        if gives_x[row]:
            last_x, named = row, is_axis
        elif not (
            any(map(LOGGED.fullmatch, labels)) or (plain and bool(labels) and len(set(numbers.tolist())) == 1)
        ):
            break
    leading = {row: is_x for row, is_x in gives_x.items() if row <= last_x}
    return leading if len(leading) > 1 or named else {}


def _without_preamble(grid: CellGrid, rows: RowKinds, captions: dict[int, list[str]]) -> dict[int, list[str]]:
    """Over a narrow table, a line such as "Scans, 32" spans enough columns to pass for headings."""
    counts = {row: sum(map(bool, texts)) for row, texts in captions.items()}
    last = max(captions, default=0)

    def is_preamble(row: int) -> bool:
        if row == last:
            return (
                counts[row] <= 2 < rows.width
                and bool(rows.filled[row + 1 : rows.start].any())
                and not (rows.filled[row : rows.start].all())
            )
        parted = not rows.filled[row:last].all() or grid.widths[row] < grid.widths[last]
        return counts[row] <= 2 and (parted or counts[row] < counts[last] - 1)

    return {row: texts for row, texts in captions.items() if not is_preamble(row)}


def _with_spanning_names(
    grid: CellGrid, rows: RowKinds, allowed: Flags, captions: dict[int, list[str]]
) -> dict[int, list[str]]:
    """Above headings that come round, such as X, Y, Z, a name may stand over the first of each set only."""
    top, headings = min(captions), list(captions.values())
    if top and allowed[top - 1] and not rows.fitting[top - 1]:
        cells = grid.row_texts([top - 1])[0]
        captions = {top - 1: (cells + [""] * len(rows.numeric))[: len(rows.numeric)]} | captions
    spanned = {}
    for row, texts in captions.items():
        starts = [column for column, text in enumerate(texts) if text and column]
        size = starts[1] - starts[0] if len(starts) > 1 else 0
        blocks = [slice(start, start + size) for start in starts]
        is_regular = size > 1 and (np.diff(starts) == size).all() and blocks[-1].stop <= len(texts)
        if is_regular and any(
            all(own[blocks[0]]) and len({tuple(own[b]) for b in blocks}) == 1 for own in headings
        ):
            filled = [text for start in starts for text in [texts[start]] * size]
            spanned[row] = [*texts[: starts[0]], *filled, *texts[blocks[-1].stop :]]
        elif row >= top:
            spanned[row] = texts
    return spanned


def _aligned(cells: list[str], grid: CellGrid, rows: RowKinds) -> list[str]:
    """Headings over their columns: NumPy puts a comment mark first, and R leaves out the corner."""
    if cells[0] in ("#", "%", "//") and len(cells) == rows.width + 1:
        cells = cells[1:]
    elif len(cells) > rows.width and not any(cells[1::2]) and sum(map(bool, cells)) == rows.width:
        # Two tabs after each heading, to line it up on a screen.
        cells = list(filter(None, cells))
    elif len(cells) == rows.width - 1 and (grid.kinds[rows.full, rows.width - 1] != EMPTY).any():
        cells = ["", *cells]
    if len(cells[0]) > 1:
        cells = [_COMMENT_MARK.sub("", cells[0]), *cells[1:]]
    return (cells + [""] * len(rows.numeric))[: len(rows.numeric)]


def _heading_rank(
    grid: CellGrid, rows: RowKinds, row: int, texts: list[str]
) -> tuple[bool, bool, int, bool, int]:
    headings = {int(column): texts[column] for column in np.flatnonzero(rows.numeric)[:2000]}
    scales = find_scales(headings, grid.style)
    is_scale = any(
        len(scale.x) >= 8 and not scale.names_curves and is_monotone(scale.x) and not is_counter(scale.x)
        for scale in scales[:1]
    )
    return (
        is_scale,
        not are_units(list(headings.values())),
        len(set(headings.values()) - {""}),
        not rows.fitting[row],
        row,
    )


def _is_heading(
    grid: CellGrid, rows: RowKinds, row: int, texts: list[str], *, under_captions: bool
) -> bool | None:
    """Whether a row of numbers is headings and not data, or None where nothing tells."""
    below = row + 1 + first_places(rows.full[row + 1 :], _COMPARED_ROWS)
    if not len(below):
        return False
    columns = np.flatnonzero(rows.numeric & (grid.kinds[row] == NUMBER))
    own, others = grid.values[row, columns], grid.values[np.ix_(below, columns)]
    if grid.widths[row] != rows.width and len(own) >= 4 and is_even(own):
        return True
    # A number in the corner may head a column of x or of ids, so the rest is judged without it.
    ordered = len(own) >= 5 and is_monotone(own[1:])
    even = ordered and is_even(own[1:]) and np.mean([is_even(other[1:]) for other in others]) < 0.5
    apart = len(own) >= 5 and _stands_apart(own, others)
    if under_captions:
        return bool(even and apart)
    lead = grid.kinds[:, 0]
    blank_corner = lead[row] == EMPTY and (lead[below] != EMPTY).all()
    over_numbers = ((grid.kinds[row] >= TEXT) & (grid.kinds[below] == NUMBER).all(axis=0)).any()
    corner = next((text for text in texts[: columns[0]] if text), "")
    if names_a_corner(corner) and corner != grid.text(int(below[0]), texts.index(corner)):
        return True
    if even or (ordered and apart):
        return True
    # Above a column of ids or of x, a cell that is blank or text is the table's corner.
    over_keys = (lead[below] >= TEXT).all() or is_monotone(grid.values[below, 0])
    if (blank_corner or over_numbers) and (over_keys or ordered or apart or len(own) < 5):
        return True
    if ordered and np.mean([is_monotone(other[1:]) for other in others]) < 0.1 and len(own) >= 9:
        return True
    return None if (ordered and len(own) >= 8) or apart or over_numbers or blank_corner else False


def _stands_apart(own: Floats, others: Floats) -> bool:
    """Whether most of a row lies well outside what the rows below it span."""
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    margin = (high - low) / 4
    return len(others) >= 3 and bool(np.mean((own < low - margin) | (own > high + margin)) > 0.7)
