"""Tables that give x again before every curve, or before every few."""

import re
from bisect import bisect

import numpy as np

from covband.readers.findings import Floats
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.layouts.x_column import certain_x, is_named_axis, x_values
from covband.readers.refusals import unreadable
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.scales import is_even, is_monotone

_LARGEST_BLOCK = 4
_FIRST_POINTS = 12
# Two columns give the same scale if they differ by less than this share of its range.
_NEAR = 0.02


def x_columns_like(table: HeadedTable, first: int) -> list[int]:
    """This column of x, and the later ones that hold an x too. Values stand between any two of them."""
    x = _scale(table, first)
    later = [column for column in table.occupied if column > first]
    if x is None or not later:
        return [first]

    def is_alike(column: int) -> bool:
        other = _scale(table, column)
        if other is None:
            return False
        return _same_heading(table, column, first) or np.nanmax(np.abs(other - x)) <= _NEAR * _span(x)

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
            found += [column] * np.array_equal(x_values(table, column), x, equal_nan=True)
        elif before != found[-1] and is_alike(column):
            found.append(column)
    if len(found) < len(later) / 2 and len(later) % 2 and len(later) >= 5:
        even = (is_even(_known(x_values(table, column))) for column in [first, *later])
        if all(is_x == (place % 2 == 0) for place, is_x in enumerate(even)):
            return [first, *later[1::2]]
    return found


def paired_x_columns(table: HeadedTable) -> list[int]:
    """The columns of x, if the table is made of equal blocks such as "x, y" or "x, y, error"."""
    for start, first in enumerate(table.occupied[:2]):
        columns = table.occupied[start:]
        if len(found := x_columns_like(table, first)) > 1:
            size = columns.index(found[1])
            if 1 < size <= _LARGEST_BLOCK and found == columns[::size] and len(columns) % size == 0:
                return found
    return []


def own_x_column(x_columns: list[int], column: int) -> int:
    return x_columns[max(bisect(x_columns, column) - 1, 0)]


def stack_pairs(table: HeadedTable, x_columns: list[int], columns: list[int]) -> tuple[Floats, Floats | None]:
    """The values and x of curves whose own columns of x differ."""
    scales = {column: certain_x(table, column) for column in x_columns}
    no_x = np.isnan(np.array(list(scales.values()))).all(axis=0)
    table.drop_rows(dict.fromkeys(np.flatnonzero(no_x).tolist(), "has no x"))
    pieces = []
    for column, curve in zip(columns, table.block(table.body, columns).T, strict=True):
        x_column = own_x_column(x_columns, column)
        x = scales[x_column][~no_x]
        if (lost := np.isnan(x) & ~np.isnan(curve)).any():
            raise unreadable(
                f"Row {table.body[lost.argmax()] + 1} has a value in column {column + 1}, but no x in column "
                f"{x_column + 1}. Fill it in."
            )
        pieces.append(Piece(f"column {x_column + 1}", _known(x), curve[None, ~np.isnan(x)]))
    return stack(pieces, table.options, table.log, "columns")


def _scale(table: HeadedTable, column: int) -> Floats | None:
    """The column's numbers or times, if they run one way."""
    if not table.holds_numbers(column) and (
        (scale := table.first_scale(column)) is None or scale.names_curves
    ):
        return None
    x = x_values(table, column)
    return x if len(known := _known(x)) >= 4 and is_monotone(known) else None


def _same_heading(table: HeadedTable, column: int, first: int) -> bool:
    """As "Wavelength" and "Wavelength.1" are, or "x1" and "x2"."""
    own, other = ("".join(table.captions(c)[-1:]) for c in (column, first))
    if is_named_axis(table, first):
        own, other = (re.sub(r"[\d._ ]+", "", heading) for heading in (own, other))
    return bool(own) and own == other


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _span(x: Floats) -> float:
    return float(np.ptp(_known(x)))
