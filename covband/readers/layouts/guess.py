"""Whether a table has its curves in rows, in columns or in long form."""

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import Floats, ReadLog
from covband.readers.layouts.columns import read_columns
from covband.readers.layouts.cut_short import check_last_value, check_row_after
from covband.readers.layouts.long import read_long
from covband.readers.layouts.long_keys import LongKeys, find_keys
from covband.readers.layouts.measured_x import runs_like_a_measured_x
from covband.readers.layouts.pairs import paired_x_columns
from covband.readers.layouts.patterns import roughness, smoothness
from covband.readers.layouts.rows import read_rows
from covband.readers.layouts.x_column import (
    find_x_columns,
    frame_column,
    is_headed_like_x,
    is_named_axis,
    x_values,
)
from covband.readers.recordings.cutting import likely_cuts, read_recording
from covband.readers.refusals import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE, ambiguous, layout_fixes
from covband.readers.sequences import are_fractions, is_counter, is_measured, is_monotone, is_unordered, known
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.headed import HeadedTable
from covband.readers.tables.windows import Window
from covband.readers.text.scales import Scale
from covband.readers.text.words import TIME_WORDS, has_word, names_a_curve, names_an_axis
from covband.schema.reading import ReadOptions

_WIDEST_LONG_FORM = 40
_FEWEST_LONG_ROWS = 12
_COMPARED = 300
_LONG_SCALE, _VERY_LONG_SCALE = 30, 100
# What a sign of a layout counts. A strong sign convinces alone, and so do two weak ones.
_WEAK, _STRONG = 1, 2
_CONVINCING = _STRONG
# Correlations of neighbouring points: above the first they lie on a curve, below the second they do not.
_SMOOTH, _ROUGH = 0.7, 0.5
_CLEARLY_ROUGHER = 1.25
_VERY_SMOOTH = 0.95

Signs = dict[str, int]


def read_table(grid: CellGrid, options: ReadOptions, log: ReadLog, window: Window | None = None) -> CurveSet:
    table = HeadedTable(grid, options, log, window)
    check_row_after(table)
    if options.cut:
        check_last_value(table, is_long=True)
        return read_recording(table, options.cut)
    try:
        found = _read_in_its_layout(table)
    except InputError:
        table.settle(cuts=likely_cuts(table))
        raise
    if len(found.values) < CURVES_OF_A_BATCH:
        table.settle(cuts=likely_cuts(table))
    return found


def _read_in_its_layout(table: HeadedTable) -> CurveSet:
    options = table.options
    if (choices := long_form_keys(table)) or options.layout == "long":
        table.settle(layout="long")
        return read_long(table, choices)
    check_last_value(table)
    in_rows = _lies_in_rows(table) if options.layout is None else options.layout == "rows"
    table.settle(layout="rows" if in_rows else "columns")
    return read_rows(table) if in_rows else read_columns(table)


def long_form_keys(table: HeadedTable) -> list[LongKeys]:
    """The ways to take the table as long form. There is none if it is, or is said to be, wide."""
    if table.options.layout is not None:
        return find_keys(table) if table.options.layout == "long" else []
    return [keys for keys in find_keys(table) if keys.curves.count > 1] if _may_be_long(table) else []


def _heading_scale(table: HeadedTable) -> Scale | None:
    scales = table.heading_scales
    enough = min(max(len(table.numeric) / 2, 3), 8)
    return scales[0] if scales and len(scales[0].places) >= enough else None


def _may_be_long(table: HeadedTable) -> bool:
    scale = _heading_scale(table)
    if (scale is not None and len(scale.places) >= 8) or frame_column(table) is not None:
        return False
    return len(table.numeric) <= _WIDEST_LONG_FORM and len(table.body) >= _FEWEST_LONG_ROWS


def _lies_in_rows(table: HeadedTable) -> bool:
    """Weigh the signs of each layout. One must be convincing and the other not."""
    if table.options.x_column is not None:
        return False
    if table.options.id_columns or (
        table.records and table.header.row is None and len(table.numeric) > POINTS_OF_A_CURVE
    ):
        return True
    if frame_column(table) is not None:
        return False
    if paired_x_columns(table):
        return False
    x_columns = find_x_columns(table)
    scale = _heading_scale(table)
    for_rows = sum(_signs_of_rows(table, scale, x_columns).values())
    for_columns = sum(_signs_of_columns(table, scale, x_columns).values())
    height, width = len(table.body), len(table.numeric)
    if width == 1 and height >= POINTS_OF_A_CURVE:
        return False
    if height == 1 and width >= POINTS_OF_A_CURVE:
        return True
    in_rows, is_clear = for_rows >= _CONVINCING, (for_rows >= _CONVINCING) != (for_columns >= _CONVINCING)
    if not is_clear and (by_values := _numbered_by_a_program(table, scale, x_columns)) is not None:
        return by_values
    if scale and x_columns and (by_days := _days_by_hours(table, scale, x_columns[0])) is not None:
        return by_days
    # Headings in steps of 1 nm look like serial numbers, but under those the values do not run on smoothly.
    if scale and x_columns and (not is_clear or (not in_rows and _run_on_smoothly(table, scale))):
        by_size = _break_tie(table, scale, x_columns[0], only_for_rows=is_clear)
        if by_size is not None:
            return by_size
    empty = _empty_axis(table, scale)
    if is_clear and in_rows and empty is not None:
        finding = f"Column {table.names([empty])} is headed like x, but is empty."
    elif is_clear:
        if not _values_contradict(table, scale, x_columns, in_rows=in_rows):
            return in_rows
        finding = f"The headings suggest one curve a {'row' if in_rows else 'column'}, but the values do not."
    elif max(for_rows, for_columns) >= _CONVINCING or (scale and x_columns):
        finding = "Both the headings and a column could be x."
    else:
        finding = "Neither the headings nor a column clearly gives x."
    rows_first = empty is None and _rows_are_smoother(table, x_columns)
    raise ambiguous(
        f"{finding} The table has {height:,} rows and {width:,} columns of numbers. Set the read option "
        "'layout' to 'rows' if each row is a curve, to 'columns' if each column is, or to 'long' if each row "
        "holds one value.",
        "layout",
        fix=layout_fixes(*(("rows", "columns") if rows_first else ("columns", "rows"))),
    )


def _empty_axis(table: HeadedTable, scale: Scale | None) -> int | None:
    """A column such as "Wavelength" without values, beside times that may say when each was measured."""
    before = table.own_columns[: table.own_columns.index(scale.places[0])] if scale and scale.is_time else ()
    empty = (column for column in before if column not in table.occupied and column not in table.ignored)
    return next((column for column in empty if is_named_axis(table, column)), None)


def _rows_are_smoother(table: HeadedTable, x_columns: list[int]) -> bool:
    values = _corner(table, [column for column in table.numeric if column not in x_columns])
    return roughness(values) <= roughness(values.T)


def _days_by_hours(table: HeadedTable, scale: Scale, column: int) -> bool | None:
    """Whether curves lie in rows, where dates go one way and times of day the other. Each day is a curve."""
    down = None if table.holds_numbers(column) else table.first_scale(column)
    if down and scale.wording.startswith("date") and np.array_equal(down.x, np.arange(24) + 0.5):
        return False
    if down and down.is_time and scale.is_time and scale.wording[:4] != down.wording[:4]:
        return down.wording.startswith("date")
    return None


def _numbered_by_a_program(table: HeadedTable, scale: Scale | None, x_columns: list[int]) -> bool | None:
    """Whether curves lie in rows, where pandas or R has just numbered the rows or the columns."""
    is_numbered = all(not table.headings[c] and is_counter(x_values(table, c)) for c in x_columns)
    if not is_numbered or not (is_counter(scale.x) if scale else x_columns and table.header.row is not None):
        return None
    columns = [column for column in table.numeric if column not in x_columns]
    if scale and len(scale.places) < len(columns):
        return None
    values = _corner(table, columns)
    across, down = roughness(values), roughness(values.T)
    if not max(across, down) > _CLEARLY_ROUGHER * min(across, down):
        return None
    in_rows = across < down
    if values.shape[in_rows] < POINTS_OF_A_CURVE or (in_rows and not scale):
        return None
    table.log.warn(
        f"Neither the headings nor a column gives x. Each {'row' if in_rows else 'column'} was taken as a "
        "curve, since the values run on more smoothly that way. If that is wrong, set the read option "
        "'layout'.",
        severity="note",
        fix=layout_fixes("columns" if in_rows else "rows")[0],
    )
    return in_rows


def _wording(table: HeadedTable, column: int) -> str:
    scale = None if table.holds_numbers(column) else table.first_scale(column)
    return scale.wording if scale else ""


def _is_timed(table: HeadedTable, column: int) -> bool:
    return any(has_word(text, TIME_WORDS) for text in [*table.captions(column), _wording(table, column)])


def _corner(table: HeadedTable, columns: list[int]) -> Floats:
    """Enough of these columns' values to judge them by."""
    return table.grid.values[np.ix_(table.body[:_COMPARED], np.array(columns[:_COMPARED], np.intp))]


def _run_on_smoothly(table: HeadedTable, scale: Scale) -> bool:
    return len(scale.x) >= _VERY_LONG_SCALE and smoothness(_corner(table, scale.places)) > _VERY_SMOOTH


def _break_tie(table: HeadedTable, scale: Scale, column: int, *, only_for_rows: bool) -> bool | None:
    """Whether curves lie in rows, where both the headings and a column run like x, or None if nothing tells.

    Spectra are written beside a serial number or the time at which each was taken, and have many points.
    """
    down = known(x_values(table, column))
    is_timed = _is_timed(table, column)
    if scale.names_curves or not is_monotone(scale.x) or (is_named_axis(table, column) and not is_timed):
        return None
    values = _corner(table, scale.places)

    def is_x(x: Floats, other: Floats, other_is_time: bool, curves: Floats) -> bool:
        if len(x) < _LONG_SCALE or is_counter(x) or not smoothness(curves) > _SMOOTH:
            return False
        beside_time = (other_is_time or other[0] == 0) and x[0] != 0
        beside_serials = not is_measured(other) and (
            is_measured(x) or roughness(curves) < roughness(curves.T)
        )
        if len(x) >= min(3 * len(other), _VERY_LONG_SCALE) and (beside_time or beside_serials):
            return True
        return len(x) >= 3 * len(other) and 2 * roughness(curves) < roughness(curves.T)

    in_rows = is_x(scale.x, down, is_timed, values)
    if in_rows == (not only_for_rows and is_x(down, scale.x, False, values.T)):
        return None
    taken, other = ("The headings", "columns") if in_rows else (f"The numbers in column {column + 1}", "rows")
    table.log.warn(
        f"Both the headings and column {column + 1} run like x. {taken} were taken: if the curves lie "
        f"the other way, set the read option 'layout' to '{other}'.",
        severity="note",
    )
    return in_rows


def _has_classes(table: HeadedTable) -> bool:
    """Whether a few whole numbers repeat in the first or last column, beside rows that look like curves."""
    if len(table.numeric) <= POINTS_OF_A_CURVE:
        return False
    values = _corner(table, table.numeric[1:-1])
    ends = [table.numbers(c) for c in (table.numeric[0], table.numeric[-1]) if table.is_whole(c)]
    repeats = any(len(np.unique(numbers)) <= len(numbers) / 2 for numbers in ends)
    return repeats and float(are_fractions(values).mean()) > 0.5 and roughness(values) < roughness(values.T)


def _values_contradict(
    table: HeadedTable, scale: Scale | None, x_columns: list[int], *, in_rows: bool
) -> bool:
    """Whether the numbers look like curves the other way only, where the headings leave room for that."""
    if not in_rows and scale is None and table.header.row is not None:
        return False
    # Times over rows that have no names may say when each column was measured.
    may_be_names = scale and scale.is_time and not table.textual and not x_columns
    if in_rows and scale and not (scale.names_curves or is_counter(scale.x) or may_be_names):
        return False
    columns = [column for column in (scale.places if scale else table.numeric) if column not in x_columns]
    if min(len(columns), len(table.body)) < CURVES_OF_A_BATCH:
        return False
    values = _corner(table, columns)
    curves = values if in_rows else values.T
    if not in_rows and x_columns and scale and is_unordered(x := x_values(table, x_columns[0])):
        return not runs_like_a_measured_x(known(x))
    return len(curves) >= POINTS_OF_A_CURVE and smoothness(curves.T) > _SMOOTH and smoothness(curves) < _ROUGH


def _signs_of_rows(table: HeadedTable, scale: Scale | None, x_columns: list[int]) -> Signs:
    in_scale = set(scale.places if scale else ())
    others = [column for column in table.columns if column not in in_scale]
    worded = [column for column in table.textual if column not in x_columns]
    has_named_x = any(is_named_axis(table, column) for column in x_columns)
    signs: Signs = {}
    # One name all the way down is one curve in long form.
    if any(names_a_curve(table.headings[c]) and _varies(table, c) for c in others[:1]):
        signs["a column headed like ids"] = _STRONG
    if worded and (scale or table.header.row is None) and not has_named_x:
        signs["a column of names"] = _STRONG if len(table.coded(worded[0])[1]) > 1 else _WEAK
    if table.header.row is None and not x_columns and _has_classes(table):
        signs["a column of classes"] = _STRONG
    if scale is None:
        # Under headings that give no x, lab values cannot be told from points.
        return signs if table.header.row is None or x_columns else {}
    if scale.is_time and any(is_named_axis(table, c) and not _is_timed(table, c) for c in x_columns):
        # Beside a column such as "Wavelength", the times say when each curve was measured.
        return signs
    measured = is_measured(scale.x) and not names_a_curve(scale.wording)
    has_unit = scale.names_curves and table.headings[scale.places[0]][0].isdigit()
    if measured and has_unit and has_named_x:
        signs["headings that may be conditions, such as 20 °C"] = _WEAK
    elif measured or (not scale.names_curves and scale.x.min() > 1 and not x_columns):
        signs["headings that run like a scale"] = _STRONG
    if names_an_axis(scale.wording):
        signs["headings worded like x"] = _WEAK if scale.wording in ("X", "t", "T", "M", "m") else _STRONG
    return signs


def _has_ids(table: HeadedTable, x_columns: list[int]) -> bool:
    """Whether each row has a name of its own, so that a time beside it is when that curve was measured."""
    worded = [column for column in table.textual[:4] if column not in x_columns]
    return any(len(table.coded(c)[1]) == len(table.body) and not is_named_axis(table, c) for c in worded)


def _varies(table: HeadedTable, column: int) -> bool:
    return len(table.numeric) >= POINTS_OF_A_CURVE or len(table.coded(column)[1]) > 1


def _signs_of_columns(table: HeadedTable, scale: Scale | None, x_columns: list[int]) -> Signs:
    signs: Signs = {}
    has_names = scale.names_curves if scale else table.header.row is not None
    if has_names:
        last = table.headings[(scale.places if scale else table.numeric or [0])[-1]]
        signs["headings that are names"] = _STRONG if names_a_curve(last) and (scale or x_columns) else _WEAK
    if not x_columns or (scale and not has_names and is_measured(scale.x) and _has_ids(table, x_columns)):
        return signs
    column, width = x_columns[0], len(table.numeric)
    heading = table.headings[column]
    if names_a_curve(heading) and not has_names:
        return signs
    x = known(x_values(table, column))
    if is_named_axis(table, column) or (is_headed_like_x(table, column) and not is_monotone(x)):
        signs["a column headed like x"] = _STRONG
    elif scale is None and heading and not names_a_curve(heading):
        signs["a headed column in order"] = _WEAK
    measured = is_measured(x) and (column in table.numeric or not heading or scale is None)
    if measured or (scale is None and x.min() > 1 and len(x) > 2 * width):
        signs["a column that runs like a scale"] = _STRONG
    if width < POINTS_OF_A_CURVE <= len(x):
        signs["rows too short for curves"] = _WEAK
    if width <= 2:
        signs["rows of just x and a value"] = _WEAK
    return signs
