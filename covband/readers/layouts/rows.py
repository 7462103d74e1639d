"""Guesses the plan of a table with one curve a row, and x in the headings."""

from itertools import dropwhile

import numpy as np

from covband.curves import CurveSet
from covband.readers.layouts.ends import points_in_rows
from covband.readers.layouts.executor import drop_repeated_headings, heading_scale
from covband.readers.layouts.not_curves import propose_not_curves, second_table_start
from covband.readers.layouts.x_column import NEAR
from covband.readers.plan import as_ranges
from covband.readers.profiles import sktime
from covband.readers.recordings.clock import compact_timestamps
from covband.readers.refusals import ambiguous, bad_option, listed, one_of, read_fix
from covband.readers.sequences import continues, is_counter, is_monotone, is_second_axis
from covband.readers.sizes import MOST_FIXES, POINTS_OF_A_CURVE
from covband.readers.tables.body import second_table
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import EMPTY, INFINITIES, MISSING, NUMBER, TEXT
from covband.readers.text.scales import Scale
from covband.readers.text.words import LOGGED, names_a_curve
from covband.schema.base import quoted

_MOST_ID_CANDIDATES = 6


def propose(table: HeadedTable) -> None:
    table.settle(layout="rows")
    if table.options.x_column:
        raise bad_option("x_column", "does not apply with one curve a row, where the headings give x.")
    if table.header.doubtful:
        raise _x_or_curve(table)
    glued = sktime.split_glued_column(table)
    given_ids = table.select("id_columns")
    labels = {*(given_ids or ()), *table.role_columns.values(), *table.where_columns} - {*glued}
    columns, has_x = _value_columns(table, labels)
    table.assign("value", columns)
    if has_x:
        table.settle(x_rows="alternate" if _x_alternates(table) else "header")
    if table.plan.x_rows == "header":
        drop_repeated_headings(table)
        # The heading of the first column, where it comes again, starts another table.
        corner = table.headings[0]
        texts = table.texts(0) if corner and columns[0] > 0 else []
        if 0 < texts.count(corner) < len(texts) / 2:
            raise second_table(int(table.body[texts.index(corner)]), table.options)
    table.assign("id", (glued or _id_columns(table, columns)) if given_ids is None else given_ids)
    _check_edge_rows(table, columns)


def review(table: HeadedTable, series: CurveSet) -> None:
    """Complete the plan from the series that it gave, and ask where they seem to hold a second table or x."""
    breaks = np.flatnonzero(np.diff(table.body) > 1) + 1
    if table.options.rows is None and (start := second_table_start(series, breaks)):
        raise second_table(int(table.body[start - 1]) + 1, table.options)
    is_explained = 0 in propose_not_curves(table, series) or LOGGED.fullmatch(series.curve_ids[0])
    may_be_x = table.options.header_row is None and not is_explained
    if may_be_x and is_second_axis(series.values[0], series.values[1:]):
        raise _x_or_curve(table)


def _x_or_curve(table: HeadedTable) -> Exception:
    row, header_row = int(table.body[0]) + 1, table.plan.header_row
    return ambiguous(
        f"Row {row} could be x or the first curve. Set the read option 'header_row' to {row} if it is x, or "
        f"to {header_row} if it is a curve.",
        fix=[read_fix("Take it as x", header_row=row), read_fix("Take it as a curve", header_row=header_row)],
    )


def _x_alternates(table: HeadedTable) -> bool:
    """Whether each curve but the first lies under a row with an x of its own."""
    if len(table.body) < 3 or len(table.body) % 2 == 0:
        return False
    scale = heading_scale(table)
    top = table.grid.values.block(table.body[:12], scale.positions)
    is_near = np.fmax.reduce(np.abs(top - scale.x), axis=1) <= NEAR * np.ptp(scale.x)
    return bool(is_near[1::2].all() and not is_near[::2].any())


def _check_edge_rows(table: HeadedTable, columns: list[int]) -> None:
    """A first or last curve that is mostly `<0.01` or `OVER` is a fault to report, not a row of units."""
    if table.options.rows or table.header.row is None:
        return
    for row in (table.body[0] - 1, table.body[-1] + 1):
        if table.header.row < row < len(table.allowed) and table.allowed[row]:
            kinds = table.grid.kinds[row, columns]
            if table.grid.kinds[row, 0] <= TEXT and (kinds == NUMBER).any() and (kinds != EMPTY).mean() > 0.8:
                table.block(np.array([row]), columns)


def _value_columns(table: HeadedTable, labels: set[int]) -> tuple[list[int], bool]:
    """With whether their headings give x."""
    left_out = table.ignored | labels
    if (given := table.select("columns")) is not None:
        columns = [column for column in given if column not in left_out]
        in_scale = next((scale.positions for scale in table.scales_of(columns)), [])
        if len(columns) / 2 < len(in_scale) < len(columns):
            raise _stray_headings(table, sorted(set(columns) - set(in_scale)))
        return columns, 0 < len(in_scale) == len(columns)
    scales = table.scales_of(column for column in table.window.columns if column not in left_out)
    numeric = [column for column in table.numeric if column not in left_out]
    if not scales or len(scales[0].x) < min(max(len(numeric) / 2, 2), POINTS_OF_A_CURVE):
        return _without_labels(table, numeric), False
    rivals = [
        s.positions for s in scales[:MOST_FIXES] if len(s.x) >= min(POINTS_OF_A_CURVE, len(scales[0].x))
    ]
    if len(rivals) > 1:
        spans = {
            f"{table.name(columns[0])}:{table.name(columns[-1])}": as_ranges(columns) for columns in rivals
        }
        raise one_of(f"Each row holds more than one curve: {listed(spans)}.", "columns", spans)
    beside = sorted(set(numeric) - set(scales[0].positions))
    if strays := [column for column in beside if _may_be_a_point(table, scales, column)]:
        raise _stray_headings(table, strays)
    # Numbered headings, as R and pandas make up, stand over lab values too.
    is_numbered = is_counter(scales[0].x)
    return points_in_rows(table, scales[0].positions) if is_numbered else scales[0].positions, True


def _without_labels(table: HeadedTable, numeric: list[int]) -> list[int]:
    """With no x in the headings, ids and classes are told by a heading such as 'id', or by being whole."""
    worded = [column for column in table.textual if column not in numeric]
    splits = np.searchsorted(numeric, worded)
    for column, before in zip(worded, splits, strict=True):
        if min(before, len(numeric) - before) >= POINTS_OF_A_CURVE:
            raise ambiguous(
                f"Column {column + 1} holds text such as {quoted(table.texts(column)[0])} in the midst of "
                "the values, so each row may hold several curves. Save one curve a row, or set the read "
                "option 'columns'.",
                "columns",
            )
    # Numbers beyond a column of text, such as the time of an update after a flag, are no points.
    longest = max(np.split(numeric, splits), key=len).tolist()
    among = longest if table.header.row is None and len(longest) >= POINTS_OF_A_CURVE else numeric
    among = [column for column in among if column or not table.has_records]
    has_fractions = len(among) > 4 and not any(map(table.is_whole, among[2:-1][:20]))

    def is_label(column: int) -> bool:
        numbers = table.numbers(column)
        is_class = has_fractions and table.is_whole(column) and np.ptp(numbers) > 0
        is_date = numbers.min() > 10**7 and compact_timestamps(numbers) is not None
        return bool(is_class or is_date or is_counter(numbers) or names_a_curve(table.headings[column]))

    columns = list(dropwhile(is_label, among))
    if columns and (is_label(columns[-1]) or table.headings[columns[-1]].lower() in ("class", "target")):
        columns.pop()
    # A label that was glued to a value marks the curve's end.
    columns = columns if set(numeric) & set(table.textual) else points_in_rows(table, columns)
    if len(columns) < len(numeric):
        table.log.warn(
            f"Taken as labels and not as values: {table.names(sorted(set(numeric) - set(columns)))}. The "
            "read option 'columns' names the values.",
            severity="note",
        )
    return columns


def _may_be_a_point(table: HeadedTable, scales: list[Scale], column: int) -> bool:
    """Whether a column of numbers outside the first of the scales may just have a damaged heading."""
    first, last, heading = scales[0].positions[0], scales[0].positions[-1], table.headings[column]
    if column not in (first - 1, last + 1):
        return first < column < last
    if column == table.columns[0] and not heading and _names_rows(table, column):
        return False
    if table.grid.style.read(heading)[0] <= MISSING or heading.lower() in INFINITIES:
        return True
    # "1 ppm" beside "900 ppb" may be a point in another unit, but "pH 7" is a lab value.
    in_other_unit = heading[0].isdigit() and table.headings[first][0].isdigit()
    numbers = [scale.x[scale.positions.index(column)] for scale in scales if column in scale.positions]
    return any(in_other_unit or continues(scales[0].x, number) for number in numbers)


def _stray_headings(table: HeadedTable, columns: list[int]) -> Exception:
    as_ids = read_fix(f"Take {table.names(columns[:1])} as ids", id_columns=as_ranges(columns[:1]))
    return ambiguous(
        f"Column {columns[0] + 1} lies with the curve's values, but its heading "
        f"{quoted(table.headings[columns[0]])} does not give x as the others do. Fix the heading, or set the "
        f"read option 'ignore_columns' to '#{columns[0] + 1}'.",
        "ignore_columns",
        fix=[table.ignoring(columns), *([as_ids] if columns[0] in table.columns[:2] else [])],
    )


def _names_rows(table: HeadedTable, column: int) -> bool:
    """Whether a column is whole or, without a heading, runs one way and apart from the next, as times do."""
    numbers = table.numbers(column)
    if table.headings[column] or not is_monotone(numbers):
        return table.is_whole(column)
    return table.is_whole(column) or np.abs(numbers - table.numbers(column + 1)).max() > np.ptp(numbers) / 4


def _id_columns(table: HeadedTable, value_columns: list[int]) -> list[int]:
    """The likeliest column that tells the curves apart, or several together, or else just the likeliest."""
    taken = {*value_columns, *([0] if table.has_records else [])}
    others = [column for column in table.columns if column not in taken]
    named = [column for column in others if names_a_curve(table.headings[column])]
    worded = sorted((column for column in others if column in table.textual), key=table.holds_units)
    before = [column for column in others[:2] if column < min(value_columns, default=0)]
    # Row numbers name the curves only when nothing else does.
    row_numbers = [c for c in before[:1] if is_counter(table.numbers(c)) and not table.headings[c]]
    leading = [c for c in before[len(row_numbers) :][:1] if c not in worded and _names_rows(table, c)]
    serials = [column for column in leading if not is_counter(table.numbers(column))]
    candidates = list(dict.fromkeys(named + serials + worded + leading + row_numbers))[:_MOST_ID_CANDIDATES]
    for column in candidates:
        if np.bincount(table.coded(column)[0]).max() == 1:
            return [column]
    for size in range(2, len(candidates) + 1):
        codes = np.column_stack([table.coded(column)[0] for column in candidates[:size]])
        if len(np.unique(codes, axis=0)) == len(table.body):
            return sorted(candidates[:size])
    return candidates[:1]
