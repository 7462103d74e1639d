"""One curve a row, with x in the headings."""

import numpy as np

from covband.readers._axis import Axis, find_axes, is_counter, names_a_curve
from covband.readers._body import second_table
from covband.readers._cells import MISSING
from covband.readers._findings import Floats, Found
from covband.readers._refusals import ambiguous, bad_option, refusal
from covband.readers._screening import is_second_axis, summaries
from covband.readers._table import Table
from covband.schema.base import quoted

_POINTS_OF_A_CURVE = 8
_MOST_ID_CANDIDATES = 6
_INFINITE = ("inf", "-inf", "infinity", "-infinity")


def read_rows(table: Table) -> Found:
    if table.options.x_column:
        raise bad_option("x_column", "does not apply with one curve a row, where the headings give x.")
    if table.header.doubtful:
        raise ambiguous(
            f"Row {table.body[0] + 1} could be x or the first curve. Set the read option 'header_row' to "
            f"{table.body[0] + 1} if it is x, or to 0 if the file has no x.",
            "header_row",
        )
    given_ids = table.select("id_columns")
    columns, axis = _value_columns(table, given_ids or [])
    x = axis.x if axis else None
    if x is not None:
        _drop_repeated_headers(table, columns, x)
    id_columns = _id_columns(table, columns) if given_ids is None else given_ids
    values = table.block(table.body, columns)
    parts = zip(*map(table.texts, id_columns), strict=True)
    names = [" / ".join(filter(None, texts)) for texts in parts] or [""] * len(values)
    if table.options.header_row is None and is_second_axis(values[0], values[1:]):
        raise ambiguous(
            f"Row {table.body[0] + 1} runs evenly like x, unlike the rows below it. Set the read option "
            "'header_row' to the row that holds x.",
            "header_row",
        )

    empty = np.isnan(values).all(axis=1)
    keep = ~empty
    table.drop_rows(np.flatnonzero(empty), "has no values")
    if table.options.rows is None:
        kept = np.flatnonzero(keep)
        summary = summaries(values[kept] if empty.any() else values, [names[index] for index in kept])
        table.drop_rows(
            np.array(summary, np.intp), "sums up the other curves; the read option 'rows' keeps it"
        )
        keep[kept[summary]] = False
    table.account.facts.update(id_columns=list(map(table.name, id_columns)), x_label=axis and axis.label)
    table.close([*columns, *id_columns], "its heading is not a position along x" if axis else "not values")
    return Found("rows", values if keep.all() else values[keep], x, [names[i] for i in np.flatnonzero(keep)])


def _value_columns(table: Table, id_columns: list[int]) -> tuple[list[int], Axis | None]:
    given = table.select("columns")
    left_out = table.ignored.union(id_columns)
    if given is not None:
        columns = [column for column in given if column not in left_out]
        axes = find_axes({column: table.headings[column] for column in columns}, table.grid.spelling)
        if axes and len(axes[0].places) == len(columns):
            return columns, _distinct(table, axes[0])
        if axes and len(axes[0].places) > len(columns) / 2:
            raise _stray_heading(table, min(set(columns) - set(axes[0].places)))
        return columns, None
    axes = table.heading_axes
    if id_columns:
        axes = find_axes(
            {c: t for c, t in enumerate(table.headings) if c not in left_out}, table.grid.spelling
        )
    numeric = [column for column in table.numeric if column not in left_out]
    if not axes or len(axes[0].places) < min(max(len(numeric) / 2, 2), _POINTS_OF_A_CURVE):
        return _without_leading_ids(table, numeric), None
    if len(axes) > 1 and len(axes[1].places) >= min(_POINTS_OF_A_CURVE, len(axes[0].places)):
        first, second = (f"{table.name(axis.places[0])}:{table.name(axis.places[-1])}" for axis in axes[:2])
        raise ambiguous(
            f"Each row holds more than one curve. Set the read option 'columns' to {quoted(first)} or "
            f"{quoted(second)}.",
            "columns",
        )
    _check_neighbours(table, axes, numeric)
    return axes[0].places, _distinct(table, axes[0])


def _without_leading_ids(table: Table, numeric: list[int]) -> list[int]:
    """With no x in the headings, only a counter or a heading such as 'id' tells ids from values."""
    while numeric and (is_counter(table.numbers(numeric[0])) or names_a_curve(table.headings[numeric[0]])):
        numeric = numeric[1:]
    return numeric


def _check_neighbours(table: Table, axes: list[Axis], numeric: list[int]) -> None:
    """Refuse to set aside a column that looks like a point of the curve with a damaged heading."""
    places, x = axes[0].places, axes[0].x
    lone = {place: value for axis in axes[1:] for place, value in zip(axis.places, axis.x, strict=True)}
    ends = {places[0] - 1: (x[0], x[0] - x[1]), places[-1] + 1: (x[-1], x[-1] - x[-2])}
    for column in sorted(set(numeric) - set(places)):
        if places[0] < column < places[-1]:
            raise _stray_heading(table, column)
        if column in ends:
            end, step = ends[column]
            continues = column in lone and abs(lone[column] - end - step) <= abs(step) / 2
            heading = table.headings[column]
            unnamed = table.grid.spelling.read(heading)[0] <= MISSING or heading.lower() in _INFINITE
            # Unheaded columns in front hold row names, or the coordinates of a map.
            row_names = column < places[0] and not any(table.headings[: column + 1])
            row_names &= (column > table.columns[0] and column - 1 in numeric) or _is_whole(table, column)
            if (continues or unnamed) and not row_names:
                raise _stray_heading(table, column)


def _stray_heading(table: Table, column: int) -> Exception:
    return ambiguous(
        f"Column {column + 1} lies with the curve's values, but its heading {quoted(table.headings[column])} "
        f"does not give x as the others do. Mend the heading, or set the read option 'ignore_columns' to "
        f"'#{column + 1}'.",
        "ignore_columns",
    )


def _distinct(table: Table, axis: Axis) -> Axis:
    seen: dict[float, int] = {}
    for column, value in zip(axis.places, axis.x.tolist(), strict=True):
        if seen.setdefault(value, column) != column:
            raise refusal(
                "repeated_x",
                f"Columns {seen[value] + 1} and {column + 1} are both headed {quoted(table.name(column))}. "
                "Choose one set with the read option 'columns', as in '#2:#101', or use 'ignore_columns'.",
                "columns",
            )
    return axis


def _drop_repeated_headers(table: Table, columns: list[int], x: Floats) -> None:
    """Files that were joined end to end repeat their headings. Other headings start another table."""
    suspects = np.flatnonzero(table.numbers(columns[0]) == x[0])
    same = (table.grid.values[np.ix_(table.body[suspects], np.array(columns))] == x).all(axis=1)
    table.drop_rows(suspects[same], "repeats the headings")
    if not len(table.body):
        raise refusal("no_curves", "There are no numbers under the row of headings.")
    corner = table.headings[0]
    if (
        corner
        and columns[0] > 0
        and corner in (texts := table.texts(0))
        and texts.count(corner) < len(texts) / 2
    ):
        raise second_table(int(table.body[texts.index(corner)]))


def _id_columns(table: Table, value_columns: list[int]) -> list[int]:
    """The likeliest column that tells the curves apart, or several together, or else just the likeliest."""
    taken = set(value_columns)
    others = [column for column in table.columns if column not in taken]
    named = [column for column in others if names_a_curve(table.headings[column])]
    worded = [column for column in others if column in table.textual]
    before = [c for c in others[:2] if c < min(taken, default=0)]
    # The row numbers that pandas and R put first name the curves only when nothing else does.
    row_numbers = [c for c in before[:1] if is_counter(table.numbers(c)) and not table.headings[c]]
    leading = [c for c in before[len(row_numbers) :][:1] if c not in worded and _is_whole(table, c)]
    counters = [column for column in leading if is_counter(table.numbers(column))]
    ranked = [*named, *(c for c in leading if c not in counters), *worded, *counters, *row_numbers]
    candidates = list(dict.fromkeys(ranked))[:_MOST_ID_CANDIDATES]
    count = len(table.body)
    for column in candidates:
        if len(np.unique(table.coded(column)[0])) == count:
            return [column]
    for size in range(2, len(candidates) + 1):
        codes = np.column_stack([table.coded(column)[0] for column in candidates[:size]])
        if len(np.unique(codes, axis=0)) == count:
            return sorted(candidates[:size])
    return candidates[:1]


def _is_whole(table: Table, column: int) -> bool:
    numbers = table.numbers(column)
    return not (np.abs(numbers - np.round(numbers)) > 0).any()
