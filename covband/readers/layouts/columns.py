"""Guesses the plan of a table with one curve a column, and x in a column of its own."""

from bisect import bisect

import numpy as np

from covband.curves import CurveSet
from covband.readers.layouts.executor import texts_over
from covband.readers.layouts.hidden_ids import doubt_labels, doubt_steps
from covband.readers.layouts.measured_x import marker_rows
from covband.readers.layouts.not_curves import propose_not_curves, second_table_start
from covband.readers.layouts.x_column import (
    choose_x_columns,
    drop_rows_without_x,
    is_named_axis,
    is_one_of_a_series,
)
from covband.readers.plan import as_ranges
from covband.readers.profiles import pcr, vicon
from covband.readers.refusals import ambiguous, bad_option, listed, one_of, read_fix, unreadable
from covband.readers.sequences import are_fractions, is_counter, is_even, is_monotone, is_second_axis, known
from covband.readers.sizes import CURVES_OF_A_BATCH
from covband.readers.tables.headed import LEADING_COLUMNS, HeadedTable, padded_row
from covband.readers.text.numbers import EMPTY, NUMBER, is_number
from covband.readers.text.quantities import are_units
from covband.readers.text.words import LOGGED, has_digit, names_a_curve

_MOST_BESIDE = 8


def propose(table: HeadedTable) -> None:
    table.settle(layout="columns")
    if table.options.id_columns:
        raise bad_option("id_columns", "does not apply with one curve a column, where the headings are ids.")
    if len(table.numeric) > 1 and len(markers := marker_rows(table.numbers(table.numeric[0]))):
        table.allowed[table.body[markers]] = False
        table.drop_rows(markers, "a marker, and no point")
        message = f"Rows that break the order of {table.names(table.numeric[:1])} were set aside as markers."
        table.log.warn(message, "set_aside")
    table.assign("x", x_columns := choose_x_columns(table))
    if x_columns:
        _add_unlabelled_captions(table, x_columns[0])
    drop_rows_without_x(table)
    if (columns := table.select("columns")) is None:
        columns = _curve_columns(table, x_columns)
        if not table.options.channels:
            _check_one_quantity(table, columns, x_columns)
    taken = {*x_columns, *table.ignored, *table.where_columns}
    table.assign("value", [column for column in columns if column not in taken])
    table.settle(name_rows=_name_rows(table))
    if len(x_columns) == 1:
        beside = [c for c in table.columns if c in table.textual or pcr.names_a_program(table, c)]
        before = [c for c in table.columns[:_MOST_BESIDE] if c < x_columns[0] and table.is_whole(c)]
        labels = sorted({*beside[:_MOST_BESIDE], *before} - {*x_columns})
        pcr.check_one_program(table, table.body, table.x_values(x_columns[0]), labels)


def _add_unlabelled_captions(table: HeadedTable, x_column: int) -> None:
    """Rows without x above the first point hold replicate numbers or doses, if they are unlike the values."""
    first = int(np.isnan(table.x_values(x_column)).argmin())
    columns = np.array([column for column in table.numeric if column != x_column], np.intp)
    points = table.grid.values.block(table.body[first : first + 10], columns)
    for row in table.body[: min(first, _MOST_BESIDE)].tolist():
        numbers = table.grid.values.row(row)[columns]
        if np.isnan(numbers).all() or table.grid.kinds[row, x_column] != EMPTY:
            continue
        come_in_sets = 1 < len(np.unique(known(numbers))) <= len(columns) / 2 < len(np.unique(points[0]))
        are_whole = not are_fractions(numbers).any() and are_fractions(points).mean() > 0.5
        jump, step = (np.nanmax(abs(d), initial=0) for d in (numbers - points[0], np.diff(points, axis=0)))
        if come_in_sets or (table.header.row is not None and (are_whole or jump > 5 * step)):
            table.header.captions[row] = padded_row(table.grid, row)
            message = f"Row {row + 1} has no x, and was taken to describe the curves."
            table.log.warn(message, "set_aside", "note")


def _curve_columns(table: HeadedTable, x_columns: list[int]) -> list[int]:
    def count(column: int) -> int:
        return int(np.count_nonzero(table.grid.kinds[table.body, column] == NUMBER))

    # A curve that is mostly text is a fault to report, not a column of notes.
    siblings = {c for scale in table.heading_scales if len(scale.x) > 2 for c in scale.positions}
    siblings = siblings if len(siblings) > len(table.columns) / 2 else set()
    faulty = [c for c in table.textual if c > min(x_columns, default=0) and (count(c) > 1 or c in siblings)]
    axes = {*x_columns, *(c for c in table.numeric[:LEADING_COLUMNS] if _is_other_axis(table, c, x_columns))}
    columns = [column for column in sorted(table.numeric + faulty) if column not in axes]
    # Beyond an empty column, a few numbers without a heading are somebody's jottings.
    gap = next(filter(table.is_empty, range(columns[0], columns[-1])), None) if columns else None
    return [
        c for c in columns if gap is None or c < gap or table.captions(c) or count(c) > len(table.body) / 2
    ]


def _is_other_axis(table: HeadedTable, column: int, x_columns: list[int]) -> bool:
    """Whether a leading column holds row numbers, or another scale beside x."""
    numbers = table.numbers(column)
    if not x_columns:
        return column == table.numeric[0] and is_counter(numbers)
    if is_counter(numbers) or column - 1 == vicon.frame_column(table):
        return True
    # Where x comes last, or deep in the table, what stands before it are curves.
    x_leads = x_columns[-1] < table.numeric[-1] and x_columns[0] in table.columns[:LEADING_COLUMNS]
    if column < x_columns[0] and (x_leads or len(table.numeric) <= 2):
        return is_monotone(numbers) or np.ptp(numbers) == 0
    is_alone = {*table.numeric} <= {column, *x_columns}
    is_axis = is_named_axis(table, column) and not is_one_of_a_series(table, column) and is_even(numbers)
    return is_axis and not is_alone


def _check_one_quantity(table: HeadedTable, columns: list[int], x_columns: list[int]) -> None:
    """Ask about headings that come round for each trial or sample: X, Y, Z, or absorbance and its error."""
    size = len(columns) // len(x_columns) if len(x_columns) > 1 else 3
    for texts in table.header.captions.values():
        first, second = ([texts[c] for c in columns[start : start + size]] for start in (0, size))
        comes_round = first == second and all(first) and len(set(first)) > 1
        in_blocks = len(x_columns) > 1 and size < CURVES_OF_A_BATCH and not has_digit("".join(first))
        if comes_round and (in_blocks or "".join(first).upper() == "XYZ"):
            finding = f"The columns {listed(first)} come round again and again."
            every = read_fix("Read them all", columns=as_ranges(columns))
            raise one_of(finding, "columns", {name: [name[:200]] for name in first}, every)


def _name_rows(table: HeadedTable) -> tuple[int, ...]:
    """The row above the values that best tells the curves apart, or several rows together."""
    captions, columns = table.header.captions, list(table.plan.value_columns)
    names = {row: texts_over(table.plan, texts, columns) for row, texts in captions.items()}

    def rank(row: int) -> tuple[int, ...]:
        distinct, is_worded = len(set(names[row]) - {""}), not any(map(is_number, names[row][:1]))
        is_header = row == table.header.row
        return not are_units(names[row]), distinct, names_a_curve(captions[row][0]), is_worded, is_header

    if len(names) < 2:
        return tuple(names)
    best = max(names, key=rank)
    varying = tuple(row for row in names if len(set(names[row])) > 1 and not are_units(names[row]))
    together = set(zip(*(names[row] for row in varying), strict=True))
    return varying if len(together) > len(set(names[best])) else (best,)


def review(table: HeadedTable, series: CurveSet) -> None:
    """Complete the plan from the series that it gave, and ask where they seem to hold a second table or x."""
    is_guessed = table.options.columns is None and len(series.values)
    if is_guessed:
        _check_one_table(table, series)
    explained = propose_not_curves(table, series)
    if is_guessed and table.options.x_column is None and len(table.plan.x_columns) < 2:
        _check_choice_of_x(table, series, explained)
    if table.options.expected and table.options.layout:
        return
    if table.options.channels or (table.options.align == "stretch" and len(series.values) == 1):
        doubt_labels(table)
    if is_guessed and not table.named_channels():
        doubt_steps(table, table.plan.columns("value"))


def _check_one_table(table: HeadedTable, series: CurveSet) -> None:
    columns, x_columns = table.plan.value_columns, table.plan.x_columns
    start = second_table_start(series, np.flatnonzero([table.is_empty(c - 1) for c in columns[1:]]) + 1)
    if not start and len(x_columns) > 1:
        # After x again, the wells of a second read have the names of the first.
        size, names = bisect(columns, x_columns[1]), [tuple(table.captions(c)[-1:]) for c in columns]
        if len(set(names[:size])) >= CURVES_OF_A_BATCH and names[:size] == names[size : 2 * size]:
            start = size
    if start:
        fixes = [read_fix("Read the first table", columns=as_ranges(columns[:start]))]
        if series.curve_ids[:start] == series.curve_ids[start : 2 * start]:
            fixes.append(read_fix("Read the second table", columns=as_ranges(columns[start : 2 * start])))
        raise ambiguous(
            f"Another table seems to start at column {columns[start] + 1}. Set the read option 'columns' to "
            f"those of one, such as '#{columns[0] + 1}:#{columns[start - 1] + 1}'.",
            "columns",
            fix=fixes,
        )
    headed = [bool(table.captions(column)) for column in columns]
    if len(columns) > 3 and all(headed[: len(headed) // 2 - 1]) and not any(headed[-2:]):
        raise unreadable(
            f"The headings stop at column {columns[headed.index(False)]}, but the values go on to column "
            f"{columns[-1] + 1}. If a decimal comma has split the numbers, save the file with semicolons or "
            "tabs. If not, add the headings or set the read option 'columns'.",
            "columns",
        )


def _check_choice_of_x(table: HeadedTable, series: CurveSet, explained: set[int]) -> None:
    """Ask where a curve looks like x, or x like a curve."""
    values, x, x_columns = series.values, series.x, table.plan.x_columns
    is_named = any(is_named_axis(table, column) for column in x_columns)
    for number in (0, len(values) - 1) if x is None else (0,):
        column = table.plan.value_columns[number]
        # A logged time, or a well that drifts evenly, is no rival to a column that is headed as x.
        is_log_or_well = LOGGED.fullmatch(table.name(column)) or is_one_of_a_series(table, column)
        is_known = (is_named if is_log_or_well else number in explained) or column in table.named_channels()
        if not is_known and is_second_axis(values[number], values[:-1] if number else values[1:]):
            raise table.which_x([column, *x_columns])
    if x is None or is_named:
        return
    are_monotone = np.mean([is_monotone(curve) for curve in values[:50]]) > 0.5
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if are_monotone and not is_even(x) and np.mean(np.abs(2 * x - low - high) <= 3 * (high - low)) > 0.8:
        raise table.which_x(x_columns)
    if table.header.row is None and len(values) > 1 and table.options.layout is None:
        table.log.warn(
            f"The file has no headings, and column {x_columns[0] + 1} was taken as x. If it numbers curves "
            "that lie in rows, set the read option 'layout' to 'rows'.",
            severity="note",
        )
