"""One curve a row, with x in the headings."""

from itertools import dropwhile

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import MOST_LABELS, ROLES, Floats, joined_names
from covband.readers.layouts.glued import split_glued_labels
from covband.readers.layouts.not_curves import NO_MEASUREMENTS, not_curves
from covband.readers.layouts.pairs import stack_row_pairs
from covband.readers.layouts.patterns import is_second_axis, second_table_start
from covband.readers.plan import as_ranges
from covband.readers.refusals import MOST_FIXES, POINTS_OF_A_CURVE, ambiguous, bad_option, read_fix, refusal
from covband.readers.sequences import is_counter, is_monotone
from covband.readers.tables.body import second_table
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import EMPTY, INFINITIES, MISSING, NUMBER, TEXT
from covband.readers.text.scales import Scale
from covband.readers.text.words import LOGGED, names_a_curve, names_an_axis
from covband.schema.base import quoted

_MOST_ID_CANDIDATES = 6


def read_rows(table: HeadedTable) -> CurveSet:
    if table.options.x_column:
        raise bad_option("x_column", "does not apply with one curve a row, where the headings give x.")
    if table.header.doubtful:
        raise ambiguous(
            f"Row {table.body[0] + 1} could be x or the first curve. Set the read option 'header_row' to "
            f"{table.body[0] + 1} if it is x, or to 0 if the file has no x.",
            "header_row",
            fix=[
                read_fix("Take it as x", header_row=int(table.body[0]) + 1),
                read_fix("Take it as a curve", header_row=0),
            ],
        )
    glued = split_glued_labels(table)
    given_ids = table.select("id_columns")
    labelled = [*(given_ids or ()), *table.role_columns.values(), *table.where_columns]
    columns, scale = _value_columns(table, [column for column in labelled if column not in glued])
    table.assign("value", columns)
    x = scale.certain().x if scale else None
    stacked = None if x is None else stack_row_pairs(table, columns, x)
    if x is not None and not stacked:
        _drop_repeated_headers(table, columns, x)
    id_columns = (glued or _id_columns(table, columns)) if given_ids is None else given_ids
    table.assign_ids(set(id_columns) - set(columns))
    _check_edge_rows(table, columns)
    values, x = stacked or (table.block(table.body, columns), x)
    names = joined_names(list(map(table.texts, id_columns)), len(values))
    extra = not_curves(values, x, names, table.log)
    if (
        table.options.header_row is None
        and extra.get(0) not in NO_MEASUREMENTS
        and is_second_axis(values[0], values[1:])
        and not LOGGED.fullmatch(names[0])
    ):
        raise ambiguous(
            f"Row {table.body[0] + 1} runs evenly like x, unlike the rows below it. Set the read option "
            "'header_row' to the row that holds x.",
            "header_row",
            fix=[
                read_fix("Take it as x", header_row=int(table.body[0]) + 1),
                read_fix(
                    "Take it as a curve", header_row=0 if table.header.row is None else table.header.row + 1
                ),
            ],
        )

    breaks = np.flatnonzero(np.diff(table.body) > 1) + 1
    if table.options.rows is None and (start := second_table_start(values, names, breaks)):
        raise second_table(int(table.body[start - 1]) + 1, table.options)

    table.log.facts.update(
        id_columns=list(map(table.name, id_columns)), x_label=scale and _x_label(table, scale)
    )
    taken = {*columns, *id_columns}
    others = [c for c in table.columns if c not in taken and (c in table.textual or table.is_whole(c))]
    labels = {table.name(column): table.texts(column) for column in (id_columns + others)[:MOST_LABELS]}
    roles = {option: table.texts(column) for option, column in table.role_columns.items()}
    table.drop_rows(extra)
    reason = "its heading is not a position along x" if scale else "not values"
    table.close([*taken, *table.role_columns.values()], reason)
    subjects, groups = map(roles.get, ROLES)
    return CurveSet(values, x, names, subjects=subjects, groups=groups, labels=labels).without(list(extra))


def _x_label(table: HeadedTable, scale: Scale) -> str | None:
    """The wording of the headings, or else a corner such as "Time [s]" over the wells."""
    column = scale.places[0] - 1
    if scale.label or column < 0 or not names_an_axis(table.headings[column]) or column in table.numeric:
        return scale.label
    below = table.first_scale(column)
    return table.headings[column] if below is None or below.names_curves else None


def _check_edge_rows(table: HeadedTable, columns: list[int]) -> None:
    """A first or last curve that is mostly `<0.01` or `OVER` is a fault to report, not a row of units."""
    if table.options.rows or table.header.row is None:
        return
    for row in (table.body[0] - 1, table.body[-1] + 1):
        if (
            table.header.row < row < len(table.grid.kinds)
            and table.allowed[row]
            and table.grid.kinds[row, 0] <= TEXT
        ):
            kinds = table.grid.kinds[row, columns]
            if (kinds == NUMBER).any() and (kinds != EMPTY).mean() > 0.8:
                table.block(np.array([row]), columns)


def _value_columns(table: HeadedTable, id_columns: list[int]) -> tuple[list[int], Scale | None]:
    given = table.select("columns")
    left_out = table.ignored.union(id_columns)
    if given is not None:
        columns = [column for column in given if column not in left_out]
        scales = table.scales_of(columns)
        if scales and len(scales[0].places) == len(columns):
            return columns, _distinct(table, scales[0])
        if scales and len(scales[0].places) > len(columns) / 2:
            raise _stray_heading(table, min(set(columns) - set(scales[0].places)))
        return columns, None
    scales = table.heading_scales
    if id_columns:
        scales = table.scales_of(column for column in table.own_columns if column not in left_out)
    numeric = [column for column in table.numeric if column not in left_out]
    if not scales or len(scales[0].places) < min(max(len(numeric) / 2, 2), POINTS_OF_A_CURVE):
        _check_no_text_among(table, numeric)
        return _without_labels(table, numeric), None
    if len(scales) > 1 and len(scales[1].places) >= min(POINTS_OF_A_CURVE, len(scales[0].places)):
        first, second = (_span(table, scale) for scale in scales[:2])
        raise ambiguous(
            f"Each row holds more than one curve. Set the read option 'columns' to {quoted(first)} or "
            f"{quoted(second)}.",
            "columns",
            fix=[
                read_fix(f"Read the columns {quoted(_span(table, own))}", columns=as_ranges(own.places))
                for own in scales[:MOST_FIXES]
                if len(own.places) >= min(POINTS_OF_A_CURVE, len(scales[0].places))
            ],
        )
    _check_neighbours(table, scales, numeric)
    return scales[0].places, _distinct(table, scales[0])


def _span(table: HeadedTable, scale: Scale) -> str:
    return f"{table.name(scale.places[0])}:{table.name(scale.places[-1])}"


def _without_labels(table: HeadedTable, numeric: list[int]) -> list[int]:
    """With no x in the headings, ids and classes are told by a heading such as 'id', or by being whole."""
    # Numbers beyond a column of text, such as the time of an update after a flag, are no points.
    runs = np.split(numeric, np.searchsorted(numeric, [c for c in table.textual if c not in numeric]))
    longest = max(runs, key=len).tolist()
    among = longest if table.header.row is None and len(longest) >= POINTS_OF_A_CURVE else numeric
    among = among[1:] if table.records and among[:1] == [0] else among
    fractions = len(among) > 4 and not any(table.is_whole(column) for column in among[2:-1][:20])

    def is_label(column: int) -> bool:
        whole = fractions and table.is_whole(column) and bool(np.ptp(table.numbers(column)) > 0)
        return (
            whole
            or _holds_dates(table, column)
            or is_counter(table.numbers(column))
            or names_a_curve(table.headings[column])
        )

    columns = list(dropwhile(is_label, among))
    if columns and (is_label(columns[-1]) or table.headings[columns[-1]].lower() in ("class", "target")):
        columns.pop()
    if len(columns) < len(numeric):
        table.log.warn(
            f"Taken as labels and not as values: {table.names(sorted(set(numeric) - set(columns)))}. The "
            "read option 'columns' names the values.",
            severity="note",
        )
    return columns


def _holds_dates(table: HeadedTable, column: int) -> bool:
    """Written as 20240131."""
    numbers = table.numbers(column)
    month, day = numbers // 100 % 100, numbers % 100
    is_date = (
        (numbers > 1900e4) & (numbers < 2100e4) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    )
    return bool(is_date.all())


def _check_neighbours(table: HeadedTable, scales: list[Scale], numeric: list[int]) -> None:
    """Refuse to set aside a column that looks like a point of the curve with a damaged heading."""
    places, x = scales[0].places, scales[0].x
    lone = {place: value for scale in scales[1:] for place, value in zip(scale.places, scale.x, strict=True)}
    ends = {places[0] - 1: (x[0], x[0] - x[1]), places[-1] + 1: (x[-1], x[-1] - x[-2])}
    for column in sorted(set(numeric) - set(places)):
        if places[0] < column < places[-1]:
            raise _stray_heading(table, column)
        if column in ends:
            end, step = ends[column]
            continues = column in lone and abs(lone[column] - end - step) <= abs(step) / 2
            heading = table.headings[column]
            unnamed = table.grid.style.read(heading)[0] <= MISSING or heading.lower() in INFINITIES
            # Unheaded columns in front hold row names, or the coordinates of a map.
            row_names = column < places[0] and not any(table.headings[: column + 1])
            row_names &= (
                (column > table.columns[0] and column - 1 in numeric)
                or table.is_whole(column)
                or _is_elapsed(table, column)
            )
            if (continues or unnamed) and (not row_names or _runs_into_the_curves(table, column)):
                raise _stray_heading(table, column)
            if column in lone and heading[0].isdigit() and table.headings[places[0]][0].isdigit():
                table.log.warn(
                    f"The heading {quoted(heading)} has another unit or wording than "
                    f"{table.names(places[:1])}, so the columns like it were set aside. If they belong to "
                    "the curves, write all the headings in one unit.",
                    "set_aside",
                )


def _stray_heading(table: HeadedTable, column: int) -> Exception:
    return ambiguous(
        f"Column {column + 1} lies with the curve's values, but its heading {quoted(table.headings[column])} "
        f"does not give x as the others do. Fix the heading, or set the read option 'ignore_columns' to "
        f"'#{column + 1}'.",
        "ignore_columns",
        fix=_ignoring(table, [column]),
    )


def _ignoring(table: HeadedTable, columns: list[int]) -> dict[str, object]:
    return read_fix(
        f"Leave out {table.names(columns[:1])}{' and the like' if len(columns) > 1 else ''}",
        ignore_columns=as_ranges(sorted({*table.ignored, *columns})),
    )


def _is_elapsed(table: HeadedTable, column: int) -> bool:
    """Whether a column runs one way and apart from the next, as the time of each curve does."""
    numbers = table.numbers(column)
    if not is_monotone(numbers) or column + 1 >= table.grid.values.shape[1]:
        return False
    return bool(np.abs(numbers - table.numbers(column + 1)).max() > np.ptp(numbers) / 4)


def _runs_into_the_curves(table: HeadedTable, column: int) -> bool:
    """Whether a column is as near to the next as that is to the one after, and ids stand before it."""
    own, after, second = (table.numbers(c) for c in range(column, column + 3))
    is_first = column == table.columns[0]
    return not is_first and bool(np.abs(own - after).sum() < 3 * np.abs(after - second).sum())


def _check_no_text_among(table: HeadedTable, numeric: list[int]) -> None:
    """Text in the midst of unheaded values parts two curves, or is a value that cannot be read."""
    for column in table.textual:
        before = sum(other < column for other in numeric)
        if column not in numeric and min(before, len(numeric) - before) >= POINTS_OF_A_CURVE:
            raise ambiguous(
                f"Column {column + 1} holds text such as {quoted(table.texts(column)[0])} in the midst of "
                "the values, so each row may hold several curves. Save one curve a row, or set the read "
                "option 'columns'.",
                "columns",
            )


def _distinct(table: HeadedTable, scale: Scale) -> Scale:
    seen: dict[float, int] = {}
    for column, value in zip(scale.places, scale.x.tolist(), strict=True):
        if seen.setdefault(value, column) != column:
            raise refusal(
                "repeated_x",
                f"Columns {seen[value] + 1} and {column + 1} are both headed {quoted(table.name(column))}. "
                "Choose one set with the read option 'columns', as in '#2:#101', or use 'ignore_columns'.",
                "columns",
                "ignore_columns",
                fix=_ignoring(
                    table, np.delete(scale.places, np.unique(scale.x, return_index=True)[1]).tolist()
                ),
            )
    return scale


def _drop_repeated_headers(table: HeadedTable, columns: list[int], x: Floats) -> None:
    """Files that were joined end to end repeat their headings. Other headings start another table."""
    suspects = np.flatnonzero(table.numbers(columns[0]) == x[0])
    same = (table.grid.values[np.ix_(table.body[suspects], np.array(columns))] == x).all(axis=1)
    table.drop_rows(dict.fromkeys(suspects[same].tolist(), "repeats the headings"))
    if not len(table.body):
        raise refusal("no_curves", "There are no numbers under the row of headings.")
    corner = table.headings[0]
    if (
        corner
        and columns[0] > 0
        and corner in (texts := table.texts(0))
        and texts.count(corner) < len(texts) / 2
    ):
        raise second_table(int(table.body[texts.index(corner)]), table.options)


def _id_columns(table: HeadedTable, value_columns: list[int]) -> list[int]:
    """The likeliest column that tells the curves apart, or several together, or else just the likeliest."""
    taken = set(value_columns)
    others = [column for column in table.columns if column not in taken and (column or not table.records)]
    named = [column for column in others if names_a_curve(table.headings[column])]
    worded = [column for column in others if column in table.textual]
    before = [c for c in others[:2] if c < min(taken, default=0)]
    # The row numbers that pandas and R put first name the curves only when nothing else does.
    row_numbers = [c for c in before[:1] if is_counter(table.numbers(c)) and not table.headings[c]]
    leading = [
        c
        for c in before[len(row_numbers) :][:1]
        if c not in worded and (table.is_whole(c) or (not table.headings[c] and _is_elapsed(table, c)))
    ]
    counters = [column for column in leading if is_counter(table.numbers(column))]
    ranked = [*named, *(c for c in leading if c not in counters), *worded, *counters, *row_numbers]
    candidates = list(dict.fromkeys(ranked))[:_MOST_ID_CANDIDATES]
    count = len(table.body)
    for column in candidates:
        if np.bincount(table.coded(column)[0]).max() == 1:
            return [column]
    for size in range(2, len(candidates) + 1):
        codes = np.column_stack([table.coded(column)[0] for column in candidates[:size]])
        if len(np.unique(codes, axis=0)) == count:
            return sorted(candidates[:size])
    return candidates[:1]
