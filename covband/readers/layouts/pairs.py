"""Tables that give x again before every curve, or before every few."""

import re
from bisect import bisect

import numpy as np

from covband.readers.findings import Floats
from covband.readers.layouts.measured_x import one_leg, runs_like_a_measured_x
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.layouts.x_column import certain_x, is_headed_like_x, is_named_axis, x_values
from covband.readers.refusals import unreadable
from covband.readers.sequences import is_even, is_monotone, known
from covband.readers.tables.headed import HeadedTable

_LARGEST_BLOCK = 4
_FIRST_POINTS = 12
# Two columns give the same scale if they differ by less than this share of its range.
_NEAR = 0.02


def x_columns_like(table: HeadedTable, first: int) -> list[int]:
    """This column of x, and the later ones that hold an x too. Values stand between any two of them."""
    x = _scale(table, first)
    if x is None:
        return [first]
    later = [column for column in _series(table) if column > first]
    if not later:
        return [first]

    def is_alike(column: int) -> bool:
        other = _scale(table, column)
        if other is None:
            return False
        return _same_heading(table, column, first) or np.nanmax(np.abs(other - x)) <= _NEAR * np.ptp(known(x))

    # Where the first curve is like x too, as rising curves may be, only an exact copy tells.
    exact = is_alike(later[0])
    found = [first]
    # Most curves turn within their first points, which is quicker to see than the whole column.
    steps = np.diff(table.grid.values[table.body[:_FIRST_POINTS]], axis=0)
    turns = np.asarray((steps >= 0).any(axis=0) & (steps <= 0).any(axis=0))
    for before, column in zip([first, *later], later, strict=False):
        if turns[column] and table.holds_numbers(column):
            continue
        if exact:
            if np.array_equal(x_values(table, column), x, equal_nan=True):
                found.append(column)
        elif before != found[-1] and is_alike(column):
            found.append(column)
    if len(found) < len(later) / 2 and len(later) % 2 and len(later) >= 5:
        even = (is_even(known(x_values(table, column))) for column in [first, *later])
        if all(is_x == (place % 2 == 0) for place, is_x in enumerate(even)):
            return [first, *later[1::2]]
    return found


def paired_x_columns(table: HeadedTable) -> list[int]:
    """The columns of x, if the table is made of equal blocks such as "x, y", "y, x" or "x, y, error"."""
    if len(table.numeric) < 2:
        return []
    series = _series(table)
    if measured := _measured_pairs(table, series):
        return measured
    for start, first in enumerate(series[:2]):
        if len(found := x_columns_like(table, first)) > 1:
            size = series.index(found[1]) - start
            is_whole = (len(series) - start) % size == 0 or (size == 2 and start == 1)
            if 1 < size <= _LARGEST_BLOCK and found == series[start::size] and is_whole:
                return found
    return []


def _measured_pairs(table: HeadedTable, series: list[int]) -> list[int]:
    """As in "Strain, Stress, Strain, Stress", where each x stalls or jitters in its own way."""
    firsts = series[::2]
    if len(series) < 4 or len(series) % 2 or not is_headed_like_x(table, series[0]):
        return []
    if _same_heading(table, series[1], series[0]) or not all(
        _same_heading(table, c, series[0]) for c in firsts
    ):
        return []
    return firsts if all(runs_like_a_measured_x(known(x_values(table, c))) for c in firsts[:20]) else []


def own_x_columns(x_columns: list[int], columns: list[int]) -> dict[int, int]:
    """Each curve's column of x, where there are several: the one before it, unless the table ends with x."""
    if len(x_columns) < 2 or not columns:
        return {}
    back = 0 if min(columns) < x_columns[0] and max(columns) < x_columns[-1] else 1
    return {column: x_columns[max(bisect(x_columns, column) - back, 0)] for column in columns}


def stack_column_pairs(table: HeadedTable, own_x: dict[int, int]) -> tuple[Floats, Floats | None]:
    """The values and x of curves whose own columns of x differ."""
    scales = {column: certain_x(table, column) for column in set(own_x.values())}
    no_x = np.isnan(np.array(list(scales.values()))).all(axis=0)
    table.drop_rows(dict.fromkeys(np.flatnonzero(no_x).tolist(), "has no x"))
    pieces = []
    for (column, x_column), curve in zip(own_x.items(), table.block(table.body, list(own_x)).T, strict=True):
        x = scales[x_column][~no_x]
        if (lost := np.isnan(x) & ~np.isnan(curve)).any():
            raise unreadable(
                f"Row {table.body[lost.argmax()] + 1} has a value in column {column + 1}, but no x in column "
                f"{x_column + 1}. Fill it in."
            )
        piece = Piece(f"column {x_column + 1}", known(x), curve[None, ~np.isnan(x)])
        pieces.append(one_leg(piece, table.options, table.log))
    return stack(pieces, table.options, table.log, "columns")


def stack_row_pairs(table: HeadedTable, columns: list[int], x: Floats) -> tuple[Floats, Floats | None] | None:
    """The values and x, if each curve but the first lies under a row with an x of its own."""
    if len(table.body) < 3 or len(table.body) % 2 == 0:
        return None
    top = table.grid.values[np.ix_(table.body[:_FIRST_POINTS], np.array(columns))]
    is_near = np.fmax.reduce(np.abs(top - x), axis=1) <= _NEAR * np.ptp(x)
    if not is_near[1::2].all() or is_near[::2].any():
        return None
    values = table.block(table.body, columns)
    pieces = [
        Piece(f"row {row + 1}", known(own), curve[None, ~np.isnan(own)])
        for row, own, curve in zip(table.body[::2].tolist(), [x, *values[1::2]], values[::2], strict=True)
    ]
    if not all(piece.values.size for piece in pieces):
        return None
    table.drop_rows(dict.fromkeys(range(1, len(values), 2), "the x of the next curve"))
    return stack(pieces, table.options, table.log, "rows")


def _series(table: HeadedTable) -> list[int]:
    """The columns of numbers or of times, ignored ones too."""
    texts = [column for column in table.occupied if not table.holds_numbers(column)]
    scale = table.first_scale(texts[0]) if texts else None
    # Either every curve has its times, or the first column of text tells that none has.
    times = set(texts) if scale and not scale.names_curves else set()
    return [column for column in table.occupied if table.holds_numbers(column) or column in times]


def _scale(table: HeadedTable, column: int) -> Floats | None:
    """The column's numbers or times, if they run one way."""
    x = x_values(table, column)
    return x if len(points := known(x)) >= 4 and is_monotone(points) else None


def _same_heading(table: HeadedTable, column: int, first: int) -> bool:
    """As "Wavelength" and "Wavelength.1" are, or "x1" and "x2"."""
    own, other = (table.last_caption(c) for c in (column, first))
    if is_named_axis(table, first) or is_headed_like_x(table, first):
        own, other = (re.sub(r"[\d._ ]+", "", heading) for heading in (own, other))
    return bool(own) and own == other
