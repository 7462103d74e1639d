"""One curve a column, with x in a column of its own."""

import numpy as np

from covband.readers.findings import MOST_LABELS, ROLES, Floats, Found, Labels
from covband.readers.layouts.screening import is_second_axis, not_curves, second_table_start
from covband.readers.layouts.x_column import (
    LEADING_COLUMNS,
    find_x_columns,
    is_named_axis,
    is_one_of_a_series,
    read_x,
)
from covband.readers.refusals import ambiguous, bad_option, refusal, unreadable
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import NUMBER, is_number
from covband.readers.text.scales import is_counter, is_even, is_monotone, names_a_curve, names_an_axis


def read_columns(table: HeadedTable) -> Found:
    if table.options.id_columns:
        raise bad_option("id_columns", "does not apply with one curve a column, where the headings are ids.")
    candidates = find_x_columns(table)
    if len(candidates) > 1:
        raise ambiguous(
            f"Each of the columns {table.names(candidates)} could be x. Set the read option 'x_column' to "
            "one of them.",
            "x_column",
        )
    x_column = candidates[0] if candidates else None
    x = None if x_column is None else read_x(table, x_column)
    given = table.select("columns")
    if given is None:
        reasons = _other_axes(table, x_column, x)
        columns = _curve_columns(table, x_column, reasons)
    else:
        reasons = {}
        columns = [column for column in given if column != x_column and column not in table.ignored]
    values = table.block(table.body, columns).T
    names = _curve_names(table, columns, paired={*reasons, x_column} if reasons else set())
    reasons |= {columns[index]: "has no values" for index in np.flatnonzero(np.isnan(values).all(axis=1))}
    if given is None and columns:
        _check_one_table(table, columns, values, names)
        if table.options.x_column is None:
            _check_choice_of_x(table, x_column, x, columns, values)
        for index, what in not_curves(values, names).items():
            reasons[columns[index]] = f"{what}; the read option 'columns' keeps it"
    keep = [index for index, column in enumerate(columns) if column not in reasons]
    names = [names[index] for index in keep]
    if x_column is not None:
        table.log.facts["x_label"] = _x_label(table, x_column)
    columns = [columns[index] for index in keep]
    table.log.facts["y_label"] = _y_label(table, columns)
    labels, roles = _labels(table, columns, x_column)
    used = [*columns, *candidates]
    table.close(used, "not a curve's values" if given is None else "not named in 'columns'", reasons)
    return Found("columns", values[keep], x, names, labels, roles)


def _labels(table: HeadedTable, columns: list[int], x_column: int | None) -> tuple[Labels, Labels]:
    """The rows that say something of each curve: all by name, and subjects and groups by option."""
    rows = dict(table.header.captions)
    below = (
        table.body[-1] + 1 + np.flatnonzero(table.grid.widths[table.body[-1] + 1 :] > max(columns, default=0))
    )
    rows |= zip(below[:MOST_LABELS].tolist(), table.grid.row_texts(below[:MOST_LABELS]), strict=True)
    x_label = table.log.facts.get("x_label") if x_column is not None else None
    labels: Labels = {}
    by_reference: Labels = {}
    for row, cells in rows.items():
        texts = [cells[column] for column in columns]
        name = next(filter(None, cells[: min(columns, default=0)]), "")
        by_reference |= {name.casefold(): texts, f"#{row + 1}": texts, str(row + 1): texts}
        if len(set(texts)) > 1:
            labels[name if name and name != x_label else f"#{row + 1}"] = texts
    given = {option: str(getattr(table.options, option)).casefold() for option in ROLES}
    roles = {option: by_reference[name] for option, name in given.items() if name in by_reference}
    return labels, {option: texts for option, texts in roles.items() if getattr(table.options, option)}


def _y_label(table: HeadedTable, columns: list[int]) -> str | None:
    """What stands over every curve, where something else names them."""
    rows = [{texts[column] for column in columns} for texts in table.header.captions.values()]
    worded = [texts for texts in rows if any(text and not is_number(text) for text in texts)]
    shared = [next(iter(texts)) for texts in worded if len(texts) == 1]
    return shared[0] if shared and (len(shared) < len(worded) or len(columns) == 1) else None


def _x_label(table: HeadedTable, column: int) -> str | None:
    scale = None if column in table.numeric else table.text_scale(column)[1]
    labels = sorted(table.captions(column), key=lambda text: not names_an_axis(text))
    return (scale and scale.label) or (labels[0] if labels else None)


def _curve_columns(table: HeadedTable, x_column: int | None, other_axes: dict[int, str]) -> list[int]:
    def count(column: int) -> int:
        return int(np.count_nonzero(table.grid.kinds[table.body, column] == NUMBER))

    # A curve that is mostly text is a fault to report, not a column of notes.
    faulty = [column for column in table.textual if column > (x_column or 0) and count(column) > 1]
    columns = [c for c in sorted(table.numeric + faulty) if c != x_column and c not in other_axes]
    # Beyond an empty column, a few numbers without a heading are somebody's jottings.
    gap = next((c for c in range(columns[0], columns[-1]) if table.is_empty(c)), None) if columns else None
    if gap is None:
        return columns
    return [c for c in columns if c < gap or table.captions(c) or count(c) > len(table.body) / 2]


def _check_one_table(table: HeadedTable, columns: list[int], values: Floats, names: list[str]) -> None:
    breaks = np.flatnonzero([index and table.is_empty(c - 1) for index, c in enumerate(columns)])
    if start := second_table_start(values, names, breaks):
        raise ambiguous(
            f"Another table seems to start at column {columns[start] + 1}. Set the read option 'columns' to "
            f"those of one, such as '#{columns[0] + 1}:#{columns[start - 1] + 1}'.",
            "columns",
        )
    for texts in table.header.captions.values():
        if [texts[column].upper() for column in columns[:6]] == [*"XYZXYZ"]:
            raise ambiguous(
                "Each trial has the components X, Y and Z. Set the read option 'columns' to one of them.",
                "columns",
            )
    headed = [bool(table.captions(column)) for column in columns]
    if len(columns) > 3 and all(headed[: len(headed) // 2 - 1]) and headed[0] and not any(headed[-2:]):
        raise unreadable(
            f"The headings stop at column {columns[headed.index(False)]}, but the values go on to column "
            f"{columns[-1] + 1}. If a decimal comma has split the numbers, save the file with semicolons or "
            "tabs. If not, add the headings or set the read option 'columns'.",
            "columns",
        )


def _check_choice_of_x(
    table: HeadedTable, x_column: int | None, x: Floats | None, columns: list[int], values: Floats
) -> None:
    """Refuse where a curve looks like x, or x like a curve."""
    # After the first curve may stand the second curve's own x.
    for index in (0, -1) if x is None else (0, 1)[: len(columns)]:
        others = values[:-1] if index < 0 else values[2::2] if index else values[1:]
        if is_second_axis(values[index], others):
            raise ambiguous(
                f"Column {table.names([columns[index]])} runs evenly like x, unlike the other curves. Set "
                "the read option 'x_column' to the column that holds x.",
                "x_column",
            )
    if x_column is None or x is None or is_named_axis(table, x_column):
        return
    rising = np.mean([is_monotone(curve) for curve in values[:50]]) > 0.5
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if rising and not is_even(x) and np.mean(np.abs(2 * x - low - high) <= 3 * (high - low)) > 0.8:
        raise ambiguous(
            f"Column {table.names([x_column])} could be x or the first curve. Set the read option 'x_column' "
            f"to {x_column + 1} if it is x, or to 0 if the file has no x.",
            "x_column",
        )
    if table.header.row is None and len(columns) > 1 and table.options.layout is None:
        table.log.warn(
            f"The file has no headings, and column {x_column + 1} was taken as x. If it numbers curves that "
            "lie in rows, set the read option 'layout' to 'rows'.",
            severity="note",
        )


def _other_axes(table: HeadedTable, x_column: int | None, x: Floats | None) -> dict[int, str]:
    """Row numbers, and x again before every curve."""
    if x_column is None or x is None:
        first = table.numeric[:1]
        return {column: "row numbers" for column in first if is_counter(table.numbers(column))}
    reasons = {}
    caption = table.captions(x_column)[-1:]
    named = bool(caption) and sum(table.captions(c)[-1:] == caption for c in table.numeric) < len(
        table.numeric
    )
    near = np.abs(table.grid.values[table.body[0]] - x[0]) <= 0.02 * np.ptp(x)
    for place, column in enumerate(table.numeric):
        if column == x_column:
            continue
        same_caption = named and table.captions(column)[-1:] == caption
        if near[column] and np.array_equal(table.numbers(column), x):
            reasons[column] = "repeats x"
        elif same_caption or (
            near[column] and column > x_column and _nearly_repeats(table.numbers(column), x, place)
        ):
            raise refusal(
                "different_x",
                f"Column {column + 1} gives another x than column {x_column + 1}. The curves must share "
                "their points: interpolate them to one grid, or choose some with the read option 'columns'.",
                "columns",
            )
        elif place < LEADING_COLUMNS and _is_leading_axis(table, column, x_column):
            reasons[column] = "another scale for x"
    return reasons


def _nearly_repeats(values: Floats, x: Floats, place: int) -> bool:
    return place % 2 == 0 and is_monotone(values) and bool(np.abs(values - x).max() <= 0.02 * np.ptp(x))


def _is_leading_axis(table: HeadedTable, column: int, x_column: int) -> bool:
    values = table.numbers(column)
    if is_counter(values) or (column < x_column and np.ptp(values) == 0):
        return True
    named = is_named_axis(table, column) and not is_one_of_a_series(table, column)
    return is_monotone(values) and (column < x_column or (named and is_even(values)))


def _curve_names(table: HeadedTable, columns: list[int], paired: set[int | None]) -> list[str]:
    """The row above the values that best tells the curves apart, or several rows together."""
    rows = [
        [texts[c] or (texts[c - 1] if c - 1 in paired else "") for c in columns]
        for texts in table.header.captions.values()
    ]
    ranks = [
        (
            len(set(names) - {""}),
            names_a_curve(texts[0]),
            not any(map(str.isdigit, names[:1])),
            texts is table.headings,
        )
        for names, texts in zip(rows, table.header.captions.values(), strict=True)
    ]
    if not rows:
        return [""] * len(columns)
    best = rows[ranks.index(max(ranks))]
    joined = [
        " / ".join(filter(None, parts)) for parts in zip(*(r for r in rows if len(set(r)) > 1), strict=True)
    ]
    return joined if len(set(joined)) > len(set(best)) else best
