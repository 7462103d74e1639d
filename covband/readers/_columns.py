"""One curve a column, with x in a column of its own."""

import re
from collections import Counter

import numpy as np

from covband.readers._axis import is_counter, is_even, is_monotone, names_a_curve, names_an_axis
from covband.readers._findings import Floats, Found
from covband.readers._refusals import ambiguous, bad_option, listed, refusal, unreadable
from covband.readers._screening import is_second_axis, summaries
from covband.readers._table import Table
from covband.schema.base import quoted

_LEADING_COLUMNS = 4
_ROW_NUMBER = re.compile(r"|#|index|row|unnamed: 0", re.IGNORECASE)


def x_values(table: Table, column: int) -> Floats:
    """A column as x, NaN where a cell gives none."""
    return table.numbers(column) if column in table.numeric else table.text_axis(column)[0]


def is_named_axis(table: Table, column: int) -> bool:
    return any(map(names_an_axis, table.captions(column)))


def _could_be_x(table: Table, column: int) -> bool:
    if column not in table.numeric:
        axis = table.text_axis(column)[1]
        if axis is None or (axis.names_curves and not is_named_axis(table, column)):
            return False
    x = x_values(table, column)
    x = x[~np.isnan(x)]
    if len(x) < max(len(table.body) / 2, 2):
        return False
    if is_named_axis(table, column) and not _is_one_of_a_series(table, column):
        return len(np.unique(x)) > 0.9 * len(x)
    steps = np.diff(x)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9) and (is_monotone(x) or len(x) > 20)


def _is_one_of_a_series(table: Table, column: int) -> bool:
    return any(column in axis.places and len(axis.places) > 2 for axis in table.heading_axes[:1])


def find_x_columns(table: Table) -> list[int]:
    """The columns that could hold x, best first. More than one means that nothing tells them apart."""
    if table.options.x_column is not None:
        given = table.one_column("x_column")
        return [] if given is None else [given]
    taken = set(table.select("columns") or ())
    free = [column for column in table.columns if column not in taken]
    leading = [column for column in free[:_LEADING_COLUMNS] if not _is_one_of_a_series(table, column)]
    named = [c for c in dict.fromkeys(leading + free[-1:]) if is_named_axis(table, c)]
    named = [c for c in named if not _is_one_of_a_series(table, c) and _could_be_x(table, c)]
    first_numeric = next((column for column in free if column in table.numeric), -1)
    plain = [c for c in free[:_LEADING_COLUMNS] if c <= first_numeric and _could_be_x(table, c)]
    plain = [c for c in plain if c in leading or is_even(x_values(table, c))]
    found = sorted({*named, *plain[:1]})
    # Of a pair such as "Wavelength, Abs, Wavelength, Abs", only the first is a candidate.
    found = [c for c in found if c == found[0] or table.captions(c)[-1:] != table.captions(found[0])[-1:]]
    # Later columns are curves that happen to have a name such as "X" or "day 3", unless they run evenly.
    found = [
        c for c in found if c == found[0] or is_even(_known(x_values(table, c))) or _counts(table, found[0])
    ]
    measured = [column for column in found if not _counts(table, column)]
    if measured:
        return [c for c in measured if c in named] or measured
    if len(found) == 1 and _ROW_NUMBER.fullmatch(table.headings[found[0]]):
        return _after_row_numbers(
            table, found[0], [c for c in table.numeric if c > found[0] and c not in taken]
        )
    return found[-1:]


def _after_row_numbers(table: Table, counter: int, following: list[int]) -> list[int]:
    """Row numbers are x only if the next column is not."""
    values = table.grid.values[np.ix_(table.body, np.array(following[:20], np.intp))].T
    if len(values) < 2 or not is_monotone(values[0]) or _is_one_of_a_series(table, following[0]):
        return [counter]
    if is_second_axis(values[0], values[1:]) or not any(map(is_monotone, values[1:])):
        return following[:1]
    return [counter, following[0]]


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _counts(table: Table, column: int) -> bool:
    return is_counter(_known(x_values(table, column)))


def read_columns(table: Table) -> Found:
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
    x = None if x_column is None else _read_x(table, x_column)
    given = table.select("columns")
    reasons = {} if given is not None else _other_axes(table, x_column, x)
    columns = [c for c in (table.numeric if given is None else given) if c != x_column and c not in reasons]
    columns = [column for column in columns if column not in table.ignored]
    if given is None and columns:
        # A curve that is mostly text is a fault to report, not a column of notes.
        between = [c for c in table.textual if columns[0] < c < columns[-1] and c != x_column]
        columns = sorted(columns + [c for c in between if not np.isnan(table.numbers(c)).all()])
    values = table.block(table.body, columns).T
    names = _curve_names(table, columns, paired={*reasons, x_column} if reasons else set())
    reasons |= {columns[index]: "has no values" for index in np.flatnonzero(np.isnan(values).all(axis=1))}
    if given is None:
        if columns and table.options.x_column is None and is_second_axis(values[0], values[1:]):
            raise ambiguous(
                f"Column {table.names(columns[:1])} runs evenly like x, unlike the curves after it. Set the "
                "read option 'x_column' to the column that holds x.",
                "x_column",
            )
        why = "sums up the other curves; the read option 'columns' keeps it"
        reasons |= {columns[index]: why for index in summaries(values, names)}
    keep = [index for index, column in enumerate(columns) if column not in reasons]
    names = [names[index] for index in keep]
    if x_column is not None:
        axis = None if x_column in table.numeric else table.text_axis(x_column)[1]
        labels = [text for text in table.captions(x_column) if names_an_axis(text)] or table.captions(
            x_column
        )
        table.account.facts["x_label"] = (axis and axis.label) or (labels[0] if labels else None)
    _note_odd_names(table, names)
    used = [*(columns[index] for index in keep), *candidates]
    table.close(used, "not a curve's values" if given is None else "not named in 'columns'", reasons)
    return Found("columns", values[keep], x, names)


def _read_x(table: Table, column: int) -> Floats:
    """Rows without an x are lab values or totals at either end, and a fault anywhere else."""
    x = x_values(table, column)
    known = np.flatnonzero(~np.isnan(x))
    if not len(known):
        raise bad_option("x_column", f"names {table.names([column])}, which holds no numbers.")
    gaps = np.flatnonzero(np.isnan(x))
    header = table.grid.values[table.header.row or 0]
    rows = table.grid.values[table.body[gaps]]
    repeats = ((rows == header) | np.isnan(header)).all(axis=1) & (table.header.row is not None)
    for gap in gaps[~repeats][:200].tolist() if len(gaps) else ():
        text = (
            table.texts(column)[gap]
            if len(table.body) < 100_000
            else table.grid.text(table.body[gap], column)
        )
        if known[0] < gap < known[-1] or _continues(text, x[known]):
            raise unreadable(
                f"Row {table.body[gap] + 1} has values, but its x in column {table.names([column])} is "
                f"{quoted(text)}. Mend it, or set the read option 'rows'.",
                "rows",
            )
    table.drop_rows(gaps, "has no x")
    x = x[known]
    order = np.argsort(x, kind="stable")
    same = np.flatnonzero(np.diff(x[order]) == 0)
    if len(same):
        first, second = table.body[order[same[0] : same[0] + 2]] + 1
        raise refusal(
            "repeated_x",
            f"Rows {first} and {second} both have x = {x[order[same[0]]]:g}. Remove one, or choose one table "
            "with the read option 'rows'. If each row holds one value, set 'layout' to 'long'.",
            "rows",
            "layout",
        )
    return x


def _continues(text: str, x: Floats) -> bool:
    """Whether a text at the end of the column holds the next x, mistyped."""
    digits = re.search(r"-?\d{1,15}(?:[.,]\d{1,15})?", text)
    if not digits or len(x) < 2:
        return False
    value = float(digits[0].replace(",", "."))
    return any(abs(value - 2 * end + inner) <= abs(end - inner) / 2 for end, inner in (x[:2], x[:-3:-1]))


def _other_axes(table: Table, x_column: int | None, x: Floats | None) -> dict[int, str]:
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
            near[column] and column > x_column and _shadows(table.numbers(column), x, place)
        ):
            raise refusal(
                "different_x",
                f"Column {column + 1} gives another x than column {x_column + 1}. The curves must share their "
                "points: interpolate them to one grid, or choose some with the read option 'columns'.",
                "columns",
            )
        elif place < _LEADING_COLUMNS and _is_leading_axis(table, column, x_column):
            reasons[column] = "another scale for x"
    return reasons


def _shadows(values: Floats, x: Floats, place: int) -> bool:
    return place % 2 == 0 and is_monotone(values) and bool(np.abs(values - x).max() <= 0.02 * np.ptp(x))


def _is_leading_axis(table: Table, column: int, x_column: int) -> bool:
    values = table.numbers(column)
    if is_counter(values) or (column < x_column and np.ptp(values) == 0):
        return True
    named = is_named_axis(table, column) and not _is_one_of_a_series(table, column)
    return is_monotone(values) and (column < x_column or (named and is_even(values)))


def _curve_names(table: Table, columns: list[int], paired: set[int | None]) -> list[str]:
    """The row above the values that best tells the curves apart, or several rows together."""
    rows = [
        [texts[c] or (texts[c - 1] if c - 1 in paired else "") for c in columns]
        for texts in table.header.captions.values()
    ]
    merits = [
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
    best = rows[merits.index(max(merits))]
    joined = [
        " / ".join(filter(None, parts)) for parts in zip(*(r for r in rows if len(set(r)) > 1), strict=True)
    ]
    return joined if len(set(joined)) > len(set(best)) else best


def _note_odd_names(table: Table, names: list[str]) -> None:
    """A temperature or a reference among numbered samples cannot be told by its values."""
    shapes = [re.sub(r"\d+", "0", re.sub(r"^[A-P](?=\d+$)", "A", name)) for name in names]
    if len(names) >= 6:
        usual, count = Counter(shapes).most_common(1)[0]
        if "0" in usual and 0.8 * len(names) <= count < len(names):
            odd = listed(name for name, shape in zip(names, shapes, strict=True) if shape != usual)
            table.account.notes.append(
                f"Read as curves, though named unlike the rest: {odd}. The read option 'ignore_columns' "
                "leaves a column out."
            )
