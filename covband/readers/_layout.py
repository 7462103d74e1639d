"""Whether a table has its curves in rows, in columns or in long form."""

import numpy as np

from covband.readers._axis import Axis, is_counter, is_jumbled, is_measured, names_a_curve, names_an_axis
from covband.readers._columns import read_columns
from covband.readers._findings import Account, Found
from covband.readers._grid import Grid
from covband.readers._long import read_long
from covband.readers._long_plans import find_plans, refuse_unshared_x
from covband.readers._refusals import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE, ambiguous, one_curve
from covband.readers._rows import read_rows
from covband.readers._screening import smoothness
from covband.readers._table import Table
from covband.readers._x_column import find_x_columns, is_named_axis, x_values
from covband.schema.reading import ReadOptions

_WIDEST_LONG_FORM = 40
_FEWEST_LONG_ROWS = 12
_CONVINCING = 2
_COMPARED = 300


def read_table(grid: Grid, options: ReadOptions, account: Account) -> Found:
    table = Table(grid, options, account)
    layout = options.layout
    if layout == "long":
        return read_long(table, find_plans(table))
    if layout is None and _may_be_long(table):
        if plans := [plan for plan in find_plans(table) if plan.curves.count > 1]:
            return read_long(table, plans)
        refuse_unshared_x(table)
    if layout is None:
        layout = "rows" if _lies_in_rows(table) else "columns"
    return read_rows(table) if layout == "rows" else read_columns(table)


def _heading_axis(table: Table) -> Axis | None:
    axes = table.heading_axes
    enough = min(max(len(table.numeric) / 2, 3), 8)
    return axes[0] if axes and len(axes[0].places) >= enough else None


def _may_be_long(table: Table) -> bool:
    axis = _heading_axis(table)
    if axis is not None and len(axis.places) >= 8:
        return False
    return len(table.numeric) <= _WIDEST_LONG_FORM and len(table.body) >= _FEWEST_LONG_ROWS


def _lies_in_rows(table: Table) -> bool:
    """Weigh the signs of each layout. One must be convincing and the other not."""
    if table.options.x_column is not None:
        return False
    if table.options.id_columns:
        return True
    x_columns = find_x_columns(table)
    axis = _heading_axis(table)
    for_rows = _signs_of_rows(table, axis, x_columns)
    for_columns = _signs_of_columns(table, axis, x_columns)
    height, width = len(table.body), len(table.numeric)
    if width == 1 and height >= POINTS_OF_A_CURVE:
        raise one_curve(height)
    if (for_rows >= _CONVINCING) != (for_columns >= _CONVINCING):
        in_rows = for_rows >= _CONVINCING
        if not _values_object(table, axis, x_columns, in_rows=in_rows):
            return in_rows
        finding = f"The headings suggest one curve a {'row' if in_rows else 'column'}, but the values do not."
    elif max(for_rows, for_columns) >= _CONVINCING or (axis and x_columns):
        finding = "Both the headings and a column could be x."
    else:
        finding = "Neither the headings nor a column clearly gives x."
    raise ambiguous(
        f"{finding} The table has {height:,} rows and {width:,} columns of numbers. Set the read option "
        "'layout' to 'rows' if each row is a curve, to 'columns' if each column is, or to 'long' if each row "
        "holds one value.",
        "layout",
    )


def _values_object(table: Table, axis: Axis | None, x_columns: list[int], *, in_rows: bool) -> bool:
    """Whether the numbers look like curves the other way only, where the headings leave room for that."""
    if not in_rows and axis is None and table.header.row is not None:
        return False
    if in_rows and axis and not axis.names_curves and not is_counter(axis.x):
        return False
    columns = [column for column in (axis.places if axis else table.numeric) if column not in x_columns]
    if min(len(columns), len(table.body)) < CURVES_OF_A_BATCH:
        return False
    values = table.grid.values[np.ix_(table.body[:_COMPARED], np.array(columns[:_COMPARED]))]
    curves = values if in_rows else values.T
    if not in_rows and x_columns and axis and is_jumbled(x_values(table, x_columns[0])):
        return True
    return len(curves) >= POINTS_OF_A_CURVE and smoothness(curves.T) > 0.7 and smoothness(curves) < 0.5


def _signs_of_rows(table: Table, axis: Axis | None, x_columns: list[int]) -> int:
    in_axis = set(axis.places if axis else ())
    others = [column for column in table.columns if column not in in_axis]
    worded = [column for column in table.textual if column not in x_columns]
    signs = 0
    # One name all the way down is one curve in long form.
    if any(names_a_curve(table.headings[c]) and _varies(table, c) for c in others[:1]):
        signs += 2
    if worded and (axis or table.header.row is None) and not any(is_named_axis(table, c) for c in x_columns):
        signs += 2 if len(table.coded(worded[0])[1]) > 1 else 1
    if axis is None:
        # Under headings that give no x, lab values cannot be told from points.
        return signs if table.header.row is None or x_columns else 0
    measured = is_measured(axis.x) and not names_a_curve(axis.wording)
    has_unit = axis.names_curves and table.headings[axis.places[0]][0].isdigit()
    if measured and has_unit and any(is_named_axis(table, column) for column in x_columns):
        # Headings such as "20 °C" beside a column "Wavelength" are the curves' conditions.
        signs += 1
    elif measured or (not axis.names_curves and axis.x.min() > 1 and not x_columns):
        signs += 2
    if names_an_axis(axis.wording):
        signs += 1 if axis.wording in ("X", "t", "T", "M", "m") else 2
    return signs


def _has_ids(table: Table, x_columns: list[int]) -> bool:
    """Whether each row has a name of its own, so that a time beside it is when that curve was measured."""
    worded = [column for column in table.textual[:4] if column not in x_columns]
    return any(len(table.coded(c)[1]) == len(table.body) and not is_named_axis(table, c) for c in worded)


def _varies(table: Table, column: int) -> bool:
    return len(table.numeric) >= POINTS_OF_A_CURVE or len(table.coded(column)[1]) > 1


def _signs_of_columns(table: Table, axis: Axis | None, x_columns: list[int]) -> int:
    signs = 0
    has_names = axis.names_curves if axis else table.header.row is not None
    if has_names:
        sample = table.headings[(axis.places if axis else table.numeric or [0])[-1]]
        signs += 2 if names_a_curve(sample) and (axis or x_columns) else 1
    if not x_columns or (axis and not has_names and is_measured(axis.x) and _has_ids(table, x_columns)):
        return signs
    column = x_columns[0]
    if names_a_curve(table.headings[column]) and not has_names:
        return signs
    x = x_values(table, column)
    x = x[~np.isnan(x)]
    if is_named_axis(table, column):
        signs += 2
    elif axis is None and table.headings[column] and not names_a_curve(table.headings[column]):
        signs += 1
    measured = is_measured(x) and (column in table.numeric or not table.headings[column] or axis is None)
    if measured or (axis is None and x.min() > 1 and len(x) > 2 * len(table.numeric)):
        signs += 2
    # Rows this short cannot be curves.
    width = len(table.numeric)
    return signs + (width <= 2) + (width < POINTS_OF_A_CURVE <= len(x))
