"""A table as curves, by a plan that is guessed from it and from the read options."""

import numpy as np

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.findings import Floats, ReadLog
from covband.readers.layouts import columns, ends, long, rows
from covband.readers.layouts.cut_short import check_last_value, check_row_after
from covband.readers.layouts.executor import keep_curves, read_series
from covband.readers.layouts.header import find_table
from covband.readers.layouts.hidden_ids import refuse_idle_rows
from covband.readers.layouts.measured_x import runs_like_a_measured_x
from covband.readers.layouts.one_sample import cuts_one_sample
from covband.readers.layouts.pivot import LongKeys
from covband.readers.layouts.unread import record_blank_stretches
from covband.readers.layouts.x_column import find_x_columns, is_headed_like_x, is_named_axis, paired_x_columns
from covband.readers.profiles import vicon
from covband.readers.recordings.clock import is_timed
from covband.readers.recordings.cutting import likely_cuts, read_recording
from covband.readers.refusals import ALL_CHANNELS, ambiguous, layout_fixes, read_fix
from covband.readers.sequences import (
    is_counter,
    is_even,
    is_measured,
    is_monotone,
    is_unordered,
    known,
    roughness,
)
from covband.readers.sizes import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE, WIDEST_LONG_FORM
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.headed import HeadedTable
from covband.readers.tables.windows import Window
from covband.readers.text.numbers import is_number
from covband.readers.text.scales import Scale
from covband.readers.text.words import TIME_WORDS, has_word, names_a_curve, names_an_axis, names_ids
from covband.schema.read_options import ReadOptions

_FEWEST_LONG_ROWS = 12
_COMPARED = 300
_LONG_SCALE = 100
# What a sign of a layout counts. A strong sign convinces alone, and so do two weak ones.
_WEAK, _STRONG = 1, 2
# Correlations of neighbouring points: above the first they lie on a curve, below the second they do not.
_SMOOTH, _ROUGH = 0.7, 0.5


def read_table(grid: CellGrid, options: ReadOptions, log: ReadLog, window: Window | None = None) -> CurveSet:
    """The plan that was guessed is left in the log."""
    table = find_table(grid, options, log, window)
    check_row_after(table)
    if options.cut:
        check_last_value(table, is_long=True)
        curves = read_recording(table, options.cut)
        record_blank_stretches(table, curves.values.shape[1])
        return curves
    try:
        curves = _guess_and_read(table)
    except InputError:
        table.settle(cuts=likely_cuts(table))
        raise
    if len(curves.values) < CURVES_OF_A_BATCH:
        table.settle(cuts=likely_cuts(table))
    elif curves.layout == "columns" and any(is_timed(table, column) for column in table.plan.x_columns[:1]):
        table.settle(cuts=likely_cuts(table, at_events=False))
    return curves


def _guess_and_read(table: HeadedTable) -> CurveSet:
    """Which series are no curves shows in their values, so that part of the plan is proposed last."""
    keys, layout = None, table.options.layout
    if (choices := _long_form_keys(table)) or layout == "long":
        keys = long.propose(table, choices)
        if table.options.align == "stretch" and len(keys.id_columns) == 1 and not table.options.id_columns:
            refuse_idle_rows(table, keys.id_columns[0])
    elif layout == "rows" or (layout is None and _lies_in_rows(table)):
        rows.propose(table)
    else:
        columns.propose(table)
    table.settle(caption_rows=tuple(table.header.captions))
    series, positions = read_series(table, keys)
    if keys:
        long.review(table, series, keys)
    elif series.layout == "rows":
        rows.review(table, series)
    else:
        columns.review(table, series)
    curves = keep_curves(table, series, positions)
    ends.ask_in_columns(table, curves)
    return curves


def _long_form_keys(table: HeadedTable) -> list[LongKeys]:
    """The ways to take the table as long form. There is none if it is, or is said to be, wide."""
    if table.options.layout is not None:
        return long.find_keys(table) if table.options.layout == "long" else []
    # Headings such as muscle1 to muscle10 may number channels, and no points.
    has_x_in_headings = any(
        len(scale.x) >= POINTS_OF_A_CURVE and not _may_number_channels(table, scale)
        for scale in table.heading_scales[:1]
    )
    is_tall = len(table.numeric) <= WIDEST_LONG_FORM and len(table.body) >= _FEWEST_LONG_ROWS
    has_no_keys = table.options.x_column == 0 and not (table.options.id_columns or table.options.channels)
    if has_x_in_headings or has_no_keys or not is_tall or vicon.frame_column(table) is not None:
        return []
    channels = table.options.channels
    choices = [
        keys for keys in long.find_keys(table) if keys.curves.count > 1 or (channels and keys.id_columns)
    ]
    if any(cuts_one_sample(table, keys.id_columns, keys.curves) for keys in choices):
        return []
    return choices or (_named_runs(table) if channels else [])


def _named_runs(table: HeadedTable) -> list[LongKeys]:
    return [keys for keys in long.keys_without_x(table) if names_ids(table.headings[keys.id_columns[0]])]


def _may_number_channels(table: HeadedTable, scale: Scale) -> bool:
    is_numbered = is_counter(scale.x) and len(scale.wording) > 1 and not names_an_axis(scale.wording)
    return is_numbered and len(table.body) > POINTS_OF_A_CURVE * len(table.coded(table.columns[0])[1])


def _lies_in_rows(table: HeadedTable) -> bool:
    """Weigh the signs of each layout. One must be convincing and the other not, or the user is asked."""
    height, width = len(table.body), len(table.numeric)
    if table.options.x_column is not None:
        return False
    has_bare_records = table.has_records and table.header.row is None and width > POINTS_OF_A_CURVE
    if table.options.id_columns or has_bare_records:
        return True
    if vicon.frame_column(table) is not None or paired_x_columns(table):
        return False
    # Channels that were asked for by their headings are columns, here of a single sample.
    named = [column for column in table.named_channels() if not is_number(table.headings[column])]
    if named and all(keys.id_columns[0] in named for keys in long.keys_without_x(table)):
        return False
    if min(height, width) == 1 and max(height, width) >= POINTS_OF_A_CURVE:
        return height == 1
    x_columns, enough = find_x_columns(table), min(max(width / 2, 3), POINTS_OF_A_CURVE)
    scale = next((scale for scale in table.heading_scales[:1] if len(scale.x) >= enough), None)
    in_rows = _signs_of_rows(table, scale, x_columns) >= _STRONG
    in_columns = _signs_of_columns(table, scale, x_columns) >= _STRONG
    values = _sample(table, scale.positions if scale else table.numeric, x_columns)
    if in_rows != in_columns:
        may_be_turned = _may_lie_in_columns if in_rows else _may_lie_in_rows
        if not may_be_turned(table, scale, x_columns, values):
            return in_rows
        finding = f"The headings suggest one curve a {'row' if in_rows else 'column'}, but not surely."
    elif in_rows or (scale and x_columns):
        finding = "Both the headings and a column could be x."
    else:
        finding = "Neither the headings nor a column clearly gives x."
    options = ("layout", "x_column") if scale and x_columns else ("layout",)
    # A class or an id may stand at either end of a row.
    inner = values[:, 1:-1]
    likeliest = ("rows", "columns") if roughness(inner) <= roughness(inner.T) else ("columns", "rows")
    fixes, or_channels = layout_fixes(*likeliest), ""
    if not (scale or x_columns) and width < POINTS_OF_A_CURVE and long.keys_without_x(table):
        times = [c for c in table.numeric if has_word(table.headings[c], TIME_WORDS)]
        x_column = next(
            (table.references.of(c) for c in times if is_even(table.numbers(c, slice(POINTS_OF_A_CURVE)))), 0
        )
        fixes.insert(0, read_fix("Read one curve below another", layout="long", x_column=x_column))
    elif not table.options.channels and width <= WIDEST_LONG_FORM and _named_runs(table):
        or_channels = " If the columns are sensors, and the samples lie one below another, set 'channels'."
        fixes.insert(0, ALL_CHANNELS)
    raise ambiguous(
        f"{finding} The table has {height:,} rows and {width:,} columns of numbers. Set the read option "
        "'layout' to 'rows' if each row is a curve, to 'columns' if each column is, or to 'long' if each row "
        f"holds one value.{or_channels}",
        *options,
        fix=fixes,
    )


def _sample(table: HeadedTable, among: list[int], x_columns: list[int]) -> Floats:
    """Enough of the values to judge them by."""
    chosen = [column for column in among if column not in x_columns][:_COMPARED]
    return table.grid.values.block(table.body[:_COMPARED], chosen)


def _smoothness(values: Floats) -> float:
    """The correlation of the columns' means with their neighbours. It is near 1 where rows are curves."""
    means = np.nan_to_num(values).mean(axis=0)
    return float(1 - np.mean(np.diff(means) ** 2) / (2 * means.var()))


def _look_like_curves(values: Floats) -> bool:
    """Whether the rows do, and the columns do not."""
    is_large = len(values) >= CURVES_OF_A_BATCH and values.shape[1] >= POINTS_OF_A_CURVE
    return is_large and _smoothness(values) > _SMOOTH and _smoothness(values.T) < _ROUGH


def _may_lie_in_columns(
    table: HeadedTable, scale: Scale | None, x_columns: list[int], values: Floats
) -> bool:
    """Though the signs are for rows."""
    # Times over rows that have no names, or times too, may say when each column was measured.
    if scale and scale.is_time:
        is_unnamed = table.columns[0] >= scale.positions[0]
        if is_unnamed or any(column in table.textual for column in x_columns):
            return True
    may_be_names = scale is None or scale.names_curves or is_counter(scale.x)
    return may_be_names and _look_like_curves(values.T)


def _may_lie_in_rows(table: HeadedTable, scale: Scale | None, x_columns: list[int], values: Floats) -> bool:
    """Though the signs are for columns."""
    if scale is None:
        return table.header.row is None and _look_like_curves(values)
    # Headings in steps of 1 nm look like serial numbers, beside the time at which each was taken.
    is_long = len(scale.x) >= _LONG_SCALE and not scale.names_curves and not is_counter(scale.x)
    for column in x_columns[:1]:
        if (is_long or (scale.is_time and column in table.textual)) and not _is_untimed_axis(table, column):
            return True
        if min(values.shape) >= CURVES_OF_A_BATCH and is_unordered(x := table.x_values(column)):
            return not runs_like_a_measured_x(known(x))
    return _look_like_curves(values)


def _is_untimed_axis(table: HeadedTable, column: int) -> bool:
    """Whether a column is like "Wavelength", which cannot say when each curve was measured."""
    scale = None if table.holds_numbers(column) else table.text_scale(column)
    texts = [*table.captions(column), scale.wording if scale else ""]
    return is_named_axis(table, column) and not any(has_word(text, TIME_WORDS) for text in texts)


def _signs_of_rows(table: HeadedTable, scale: Scale | None, x_columns: list[int]) -> int:
    if scale is None and table.header.row is not None and not x_columns:
        # Under headings that give no x, lab values cannot be told from points.
        return 0
    in_scale = set(scale.positions if scale else ())
    first = next((column for column in table.columns if column not in in_scale), None)
    worded = [column for column in table.textual if column not in x_columns]
    has_named_x = any(is_named_axis(table, column) for column in x_columns)
    weight = 0
    # "Event ID" may name curves in rows, but beside channels it tells of one sample's phases.
    names_rows = names_ids if table.options.channels else names_a_curve
    if first is not None and names_rows(table.headings[first]):
        # Beside a few numbers, a name that holds for many rows is that of a curve in long form, or of a step.
        most_names = max(len(table.body) / POINTS_OF_A_CURVE, 1)
        hold_on = len(table.numeric) < POINTS_OF_A_CURVE and len(table.coded(first)[1]) <= most_names
        weight += 0 if hold_on else _STRONG
    if worded and (scale or table.header.row is None) and not has_named_x:
        weight += _STRONG if len(table.coded(worded[0])[1]) > 1 else _WEAK
    if scale is None or (scale.is_time and any(_is_untimed_axis(table, column) for column in x_columns)):
        return weight
    is_scale = is_measured(scale.x) and not names_a_curve(scale.wording)
    may_be_conditions = scale.names_curves and table.headings[scale.positions[0]][0].isdigit()  # 20 °C
    if is_scale and may_be_conditions and has_named_x:
        weight += _WEAK
    elif is_scale or (not scale.names_curves and scale.x.min() > 1 and not x_columns):
        weight += _STRONG
    if names_an_axis(scale.wording):
        weight += _WEAK if scale.wording in ("X", "t", "T", "M", "m") else _STRONG
    return weight


def _signs_of_columns(table: HeadedTable, scale: Scale | None, x_columns: list[int]) -> int:
    weight = 0
    has_names = scale.names_curves if scale else table.header.row is not None
    if has_names:
        last = table.headings[(scale.positions if scale else table.numeric or [0])[-1]]
        weight += _STRONG if names_a_curve(last) and (scale or x_columns) else _WEAK
    if not x_columns:
        return weight
    column, width, heading = x_columns[0], len(table.numeric), table.headings[x_columns[0]]
    # Beside a name for each row, a time is when that curve was measured.
    worded = [c for c in table.textual[:4] if c not in x_columns and not is_named_axis(table, c)]
    distinct = (len(table.coded(c)[1]) == len(table.body) for c in worded)
    has_ids = scale and is_measured(scale.x) and any(distinct)
    if not has_names and (has_ids or names_a_curve(heading)):
        return weight
    x = known(table.x_values(column))
    if is_named_axis(table, column) or (is_headed_like_x(table, column) and not is_monotone(x)):
        weight += _STRONG
    elif scale is None and heading and not names_a_curve(heading):
        weight += _WEAK
    is_scale = is_measured(x) and (column in table.numeric or not heading or scale is None)
    if is_scale or (scale is None and x.min() > 1 and len(x) > 2 * width):
        weight += _STRONG
    rows_are_short, rows_are_pairs = width < POINTS_OF_A_CURVE <= len(x), width <= 2
    return weight + _WEAK * rows_are_short + _WEAK * rows_are_pairs
