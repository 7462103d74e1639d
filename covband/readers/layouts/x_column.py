"""The column that holds x."""

import re

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.layouts.measured_x import AVERAGE_REPEATS, legs_of, runs_like_a_measured_x
from covband.readers.layouts.patterns import is_second_axis
from covband.readers.refusals import bad_option, read_fix, refusal, unreadable
from covband.readers.sequences import are_fractions, is_counter, is_even, is_monotone, is_unordered, known
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import COMMENT, EITHER_MARK, INFINITIES, NUMBER, TEXT
from covband.readers.text.quantities import is_unit
from covband.readers.text.words import SWEPT_WORDS, TEMPERATURE, has_digit, has_word, names_an_axis
from covband.schema.base import quoted

LEADING_COLUMNS = 4
_SUB_FRAME = re.compile(r"sub[ _-]?frames?", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"|#|index|row|unnamed: 0", re.IGNORECASE)


def x_values(table: HeadedTable, column: int) -> Floats:
    """A column as x, NaN where a cell gives none."""
    return table.numbers(column) if table.holds_numbers(column) else table.text_scale(column)[0]


def certain_x(table: HeadedTable, column: int) -> Floats:
    """The column that was chosen as x."""
    if column not in table.numeric and (scale := table.text_scale(column)[1]):
        scale.certain()
        # Only a number whose mark is not the file's decimal one is kept as text.
        if all(map(EITHER_MARK.fullmatch, texts := table.coded(column)[1])):
            table.log.warn(
                f"x = {quoted(texts[0])} was read as {scale.x[0]:g}, though the values have another decimal "
                "mark. If that is wrong, set the read option 'decimal' to that of the values."
            )
    return x_values(table, column)


def is_named_axis(table: HeadedTable, column: int) -> bool:
    """A unit such as mm counts, unless the next columns have it too."""
    return any(
        names_an_axis(texts[column])
        and not (is_unit(texts[column]) and texts[column + 1 : column + 3] == [texts[column]] * 2)
        for texts in table.header.captions.values()
    )


def is_headed_like_x(table: HeadedTable, column: int) -> bool:
    """Like an axis, or like something that an instrument sweeps and measures."""
    return column in table.numeric and (_is_swept(table, column) or is_named_axis(table, column))


def _is_swept(table: HeadedTable, column: int) -> bool:
    return any(has_word(text, SWEPT_WORDS) or TEMPERATURE.fullmatch(text) for text in table.captions(column))


def _is_measured_x(table: HeadedTable, column: int, x: Floats) -> bool:
    """Whether a first column sweeps a range, under a heading that fits or beside just one other column."""
    if column != table.columns[0] or column not in table.numeric or len(table.numeric) < 2:
        return False
    if is_one_of_a_series(table, column) or not runs_like_a_measured_x(x):
        return False
    if len(legs_of(x)) == 1:
        return is_headed_like_x(table, column) or len(table.numeric) == 2
    # A curve turns back too, so here the heading must set the column apart from the rest.
    others = table.numeric[1:LEADING_COLUMNS]
    return _is_swept(table, column) and sum(_is_swept(table, c) for c in others) < len(others) / 2


def _could_be_x(table: HeadedTable, column: int) -> bool:
    if column not in table.numeric:
        scale = table.first_scale(column)
        # A corner such as "Time" over A1, A2 ... labels the headings, where those could be x.
        in_headings = any(not a.names_curves and len(a.places) > 2 for a in table.heading_scales[:1])
        if scale is None or (scale.names_curves and (in_headings or not is_named_axis(table, column))):
            return False
    x = known(x_values(table, column))
    if len(x) < max(len(table.body) / 2, 2):
        return False
    if _is_measured_x(table, column, x):
        return True
    if is_named_axis(table, column) and not is_one_of_a_series(table, column):
        return len(np.unique(x)) > 0.9 * len(x) and (column == table.columns[0] or not is_unordered(x))
    steps = np.diff(x)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9) and (is_monotone(x) or len(x) > 20)


def is_one_of_a_series(table: HeadedTable, column: int) -> bool:
    others = (texts[column] for row, texts in table.header.captions.items() if row != table.header.row)
    if any(names_an_axis(text) and not has_digit(text) for text in others) and column == table.columns[0]:
        return False
    return any(column in scale.places and len(scale.places) > 2 for scale in table.heading_scales[:1])


def find_x_columns(table: HeadedTable) -> list[int]:
    """The columns that could hold x, best first. More than one means that nothing tells them apart."""
    if table.options.x_column is not None:
        given = table.one_column("x_column")
        return [] if given is None else [given]
    if (frame := frame_column(table)) is not None:
        return [frame]
    taken = set(table.select("columns") or ())
    free = [column for column in table.columns if column not in taken]
    leading = [column for column in free[:LEADING_COLUMNS] if not is_one_of_a_series(table, column)]
    named = [c for c in dict.fromkeys(leading + free[-1:]) if is_named_axis(table, c)]
    named = [c for c in named if not is_one_of_a_series(table, c) and _could_be_x(table, c)]
    first_numeric = next((column for column in free if column in table.numeric), -1)
    plain = [c for c in free[:LEADING_COLUMNS] if c <= first_numeric and _could_be_x(table, c)]
    plain = [c for c in plain if c in leading or is_even(x_values(table, c))]
    found = sorted({*named, *plain[:1]})
    # Of a pair such as "Wavelength, Abs, Wavelength, Abs", only the first is a candidate.
    found = [c for c in found if c == found[0] or table.last_caption(c) != table.last_caption(found[0])]
    # Later columns are curves that happen to have a name such as "X" or "day 3", unless they run evenly.
    found = [
        c for c in found if c == found[0] or is_even(known(x_values(table, c))) or _counts(table, found[0])
    ]
    measured = [column for column in found if not _counts(table, column)]
    if measured:
        return [c for c in measured if c in named] or measured
    if len(found) == 1 and _ROW_NUMBER.fullmatch(table.headings[found[0]]):
        return _after_row_numbers(
            table, found[0], [c for c in table.numeric if c > found[0] and c not in taken]
        )
    return found[-1:]


def _after_row_numbers(table: HeadedTable, counter: int, following: list[int]) -> list[int]:
    """Row numbers are x only if the next column is not."""
    values = table.grid.values[np.ix_(table.body, np.array(following[:20], np.intp))].T
    if len(values) < 2 or not is_monotone(values[0]) or is_one_of_a_series(table, following[0]):
        return [counter]
    if is_second_axis(values[0], values[1:]) or not any(map(is_monotone, values[1:])):
        return following[:1]
    return [counter, following[0]]


def _counts(table: HeadedTable, column: int) -> bool:
    return is_counter(known(x_values(table, column)))


def read_x(table: HeadedTable, column: int) -> Floats:
    """Rows without an x are lab values or totals at either end, and a fault anywhere else."""
    x = certain_x(table, column)
    points = np.flatnonzero(~np.isnan(x))
    if not len(points):
        raise bad_option("x_column", f"names {table.names([column])}, which holds no numbers.")
    gaps = np.flatnonzero(np.isnan(x))
    suspects = [row for row in table.body[gaps[:200]].tolist() if not _repeats_header(table, row)]
    above = int(table.body[0]) - 1
    if above >= 0 and above != table.header.row and table.allowed[above] and not table.options.rows:
        suspects.insert(0, above)
    for row, cells in zip(suspects, table.grid.row_texts(suspects, most=column + 1), strict=True):
        text = "".join(cells[column:])
        inside = table.body[points[0]] < row < table.body[points[-1]]
        if not text and row < table.body[points[0]] and _describes_curves(table, row, column, points):
            table.header.captions[row] = (table.grid.row_texts([row])[0] + [""] * len(table.headings))[
                : len(table.headings)
            ]
            table.log.warn(
                f"Row {row + 1} has no x, and was taken to describe the curves.", "set_aside", "note"
            )
        elif inside or _is_a_point(table, row, column, text, x[points]):
            option = "header_row" if table.header.row is None and row <= table.body[0] else "rows"
            raise unreadable(
                f"Row {row + 1} has values, but its x in column {table.names([column])} is {quoted(text)}. "
                f"Fix it, or set the read option '{option}'.",
                option,
                fix=_without_end_row(table, row, points),
            )
    table.drop_rows(dict.fromkeys(gaps.tolist(), "has no x"))
    return x[points] + _between_frames(table, column)


def frame_column(table: HeadedTable) -> int | None:
    """The column before one that counts the readings within each frame."""
    return next(
        (c - 1 for c in table.numeric[1:LEADING_COLUMNS] if _SUB_FRAME.fullmatch(table.headings[c])), None
    )


def _between_frames(table: HeadedTable, column: int) -> Floats | float:
    """Where several readings share a frame, the next column counts them: each is a share of a frame."""
    if column != frame_column(table):
        return 0.0
    counts = np.nan_to_num(table.numbers(column + 1))
    shares: Floats = (counts - counts.min()) / (np.ptp(counts) + 1)
    return shares


def check_distinct(table: HeadedTable, x: Floats) -> None:
    """Of the x of each row."""
    order = np.argsort(x, kind="stable")
    same = np.flatnonzero(np.diff(x[order]) == 0)
    if len(same):
        first, second = table.body[order[same[0] : same[0] + 2]] + 1
        raise refusal(
            "repeated_x",
            f"Rows {first} and {second} both have x = {x[order[same[0]]]:g}. Remove one, or choose one table "
            "with the read option 'rows'. If each row holds one value, set 'layout' to 'long'. If x was "
            "measured, set the read option 'align' to 'interpolate', which averages repeats.",
            "rows",
            "layout",
            "align",
            fix=AVERAGE_REPEATS,
        )


def _without_end_row(table: HeadedTable, row: int, points: Indices) -> dict[str, object] | None:
    first, last = (int(end) + 1 for end in table.body[points[[0, -1]]])
    if row >= last:
        return table.rows_fix(
            "Leave out the last row" if row == table.body[-1] else "Leave out the last rows", last=last
        )
    if row >= first:
        return None
    header = row if table.header.row is None else table.header.row
    return read_fix(f"Read the values from row {first} on", header_row=header + 1, rows=[first, last])


def _describes_curves(table: HeadedTable, row: int, x_column: int, points: Indices) -> bool:
    """Whether a row above the first point holds replicate numbers or doses, and not values."""
    columns = [column for column in table.numeric if column != x_column]
    own, below = (
        table.grid.values[row, columns],
        table.grid.values[np.ix_(table.body[points[:10]], np.array(columns, np.intp))],
    )
    if row < table.body[0] or np.isnan(own).all():
        return False
    # Doses come in equal sets, or as a series of dilutions.
    doses = np.unique(known(own))
    is_diluted = (
        len(doses) > 3
        and np.allclose(np.diff(np.log(doses[doses > 0]), 2), 0, atol=0.1)
        and doses[-1] > 4 * doses[1] > 0
    )
    if is_diluted or 1 < len(doses) <= len(own) / 2 < len(np.unique(below[0])):
        return True
    if table.header.row is None:
        return False
    is_whole = not are_fractions(own).any() and are_fractions(below).mean() > 0.5
    jump = np.nanmax(np.abs(own - below[0]), initial=0)
    return bool(is_whole or jump > 5 * np.nanmax(np.abs(np.diff(below, axis=0)), initial=0))


def _repeats_header(table: HeadedTable, row: int) -> bool:
    if table.header.row is None or not (table.grid.kinds[row] == NUMBER).any():
        return False
    return np.array_equal(table.grid.values[row], table.grid.values[table.header.row], equal_nan=True)


def _is_a_point(table: HeadedTable, row: int, column: int, text: str, x: Floats) -> bool:
    """Whether a row at either end is a point of the curves that has lost its x, and not a lab value."""
    kinds = table.grid.kinds[row]
    if kinds[0] == COMMENT or np.mean(kinds[table.numeric] == NUMBER) < 0.5:
        return False
    if column not in table.numeric:
        return bool(re.search(r"\d\W\d", text)) or not text
    if kinds[column] >= TEXT and text.lower() not in INFINITIES:
        return _continues(text, x)
    # A row that is labelled in another column, or that numbers the curves, is about the curves.
    return not (kinds[:column] >= TEXT).any() and not is_counter(known(table.grid.values[row]))


def _continues(text: str, x: Floats) -> bool:
    """Whether a text at the end of the column holds the next x, mistyped."""
    digits = re.search(r"-?\d{1,15}(?:[.,]\d{1,15})?", text)
    if not digits or len(x) < 2:
        return False
    value = float(digits[0].replace(",", "."))
    return any(abs(value - 2 * end + inner) <= abs(end - inner) / 2 for end, inner in (x[:2], x[:-3:-1]))
