"""The column that holds x, and the later ones that give it again for their curves."""

import re

import numpy as np

from covband.readers.findings import Floats
from covband.readers.layouts.measured_x import legs_of, runs_like_a_measured_x
from covband.readers.profiles import vicon
from covband.readers.recordings.clock import is_timed
from covband.readers.refusals import bad_option, read_fix, unreadable
from covband.readers.sequences import (
    are_fractions,
    continues,
    is_counter,
    is_even,
    is_monotone,
    is_unordered,
    known,
)
from covband.readers.tables.headed import LEADING_COLUMNS, HeadedTable
from covband.readers.text.numbers import COMMENT, EITHER_MARK, EMPTY, INFINITIES, NUMBER, TEXT
from covband.readers.text.quantities import is_unit
from covband.readers.text.words import has_digit, names_a_corner, names_a_sweep, names_an_axis
from covband.schema.base import quoted

# Two series give the same scale if they differ by less than this share of its range.
NEAR = 0.02
_LARGEST_BLOCK = 4
_FIRST_POINTS = 12
_ROW_NUMBER = re.compile(r"|#|index|row|unnamed: 0", re.IGNORECASE)


def certain_x(table: HeadedTable, column: int) -> Floats:
    """The column that was chosen as x."""
    if scale := table.x_scale(column):
        scale.certain()
        # Only a number whose mark is not the file's decimal one is kept as text.
        if all(map(EITHER_MARK.fullmatch, texts := table.coded(column)[1])):
            finding = f"x = {quoted(texts[0])} was read as {scale.x[0]:g}."
            table.log.warn(f"{finding} If that is wrong, set the read option 'decimal', or use one mark.")
    return table.x_values(column)


def is_named_axis(table: HeadedTable, column: int) -> bool:
    """A unit such as mm counts, unless the next columns have it too."""
    return any(
        names_an_axis(texts[column])
        and not (is_unit(texts[column]) and texts[column + 1 : column + 3] == [texts[column]] * 2)
        for texts in table.header.captions.values()
    )


def is_headed_like_x(table: HeadedTable, column: int) -> bool:
    """Like an axis, or like something that an instrument sweeps and measures."""
    is_swept = any(map(names_a_sweep, table.captions(column)))
    return column in table.numeric and (is_swept or is_named_axis(table, column))


def is_one_of_a_series(table: HeadedTable, column: int) -> bool:
    """Whether a column is headed as others are but for a number, such as A1 beside A2."""
    others = (texts[column] for row, texts in table.header.captions.items() if row != table.header.row)
    if any(names_an_axis(text) and not has_digit(text) for text in others) and column == table.columns[0]:
        return False
    return any(column in scale.positions and len(scale.x) > 2 for scale in table.heading_scales[:1])


def _is_measured_x(table: HeadedTable, column: int, x: Floats) -> bool:
    """Whether a first column sweeps a range, under a heading that fits or beside just one other column."""
    if column != table.columns[0] or column not in table.numeric or len(table.numeric) < 2:
        return False
    if is_one_of_a_series(table, column) or not runs_like_a_measured_x(x):
        return False
    if len(legs_of(x)) == 1:
        return is_headed_like_x(table, column) or len(table.numeric) == 2
    # A curve turns back too, so here the heading must set the column apart from the rest.
    own, *others = (any(map(names_a_sweep, table.captions(c))) for c in table.numeric[:LEADING_COLUMNS])
    return own and sum(others) < len(others) / 2


def _could_be_x(table: HeadedTable, column: int) -> bool:
    if column not in table.numeric:
        scale = table.text_scale(column)
        # A corner such as "Time" over A1, A2 ... labels the headings, where those could be x.
        in_headings = any(not s.names_curves and len(s.x) > 2 for s in table.heading_scales[:1])
        if scale is None or (scale.names_curves and (in_headings or not is_named_axis(table, column))):
            return False
    x = known(table.x_values(column))
    if len(x) < max(len(table.body) / 2, 2):
        return False
    if _is_measured_x(table, column, x):
        return True
    if is_named_axis(table, column) and not is_one_of_a_series(table, column):
        return len(np.unique(x)) > 0.9 * len(x) and (column == table.columns[0] or not is_unordered(x))
    steps = np.diff(x)
    return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9) and (is_monotone(x) or len(x) > 20)


def find_x_columns(table: HeadedTable) -> list[int]:
    """The columns that could hold x, best first. More than one means that nothing tells them apart."""
    if table.options.x_column is not None:
        return [] if (given := table.one_column("x_column")) is None else [given]
    if (frame := vicon.frame_column(table)) is not None:
        return [frame]
    taken = set(table.select("columns") or table.named_channels())
    free = [column for column in table.columns if column not in taken]
    ends = [c for c in dict.fromkeys(free[:LEADING_COLUMNS] + free[-1:]) if not is_one_of_a_series(table, c)]
    named = [column for column in ends if is_named_axis(table, column) and _could_be_x(table, column)]
    numeric = [column for column in table.numeric if column not in taken]
    first_numeric = min(numeric or table.numeric, default=-1)
    plain = [c for c in free[:LEADING_COLUMNS] if c <= first_numeric and _could_be_x(table, c)]
    plain = [column for column in plain if column in ends or is_even(table.x_values(column))]
    if not named and not plain:
        return []
    first, *later = sorted({*named, *plain[:1]})
    x = {column: known(table.x_values(column)) for column in (first, *later)}
    # Later columns give x again, or are curves that happen to be named "day 3", unless they run evenly.
    later = [column for column in later if table.captions(column)[-1:] != table.captions(first)[-1:]]
    # In "t, T" both are headed like an axis, but one must be the curve.
    if first in named and len(table.numeric) == 2 and first in table.numeric and is_even(x[first]):
        later = []
    # Whole seconds from 0 are a time, and no row numbers.
    counters = [c for c in x if is_counter(x[c]) and not (later and c == first and is_timed(table, c))]
    found = [first, *(column for column in later if is_even(x[column]) or first in counters)]
    if measured := [column for column in found if column not in counters]:
        return [column for column in measured if column in named] or measured
    # After row numbers, a column that keeps an order may be x as well.
    following = [c for c in numeric if c > first and _ROW_NUMBER.fullmatch(table.headings[first])][:2]
    if len(found) == 1 and len(following) == 2 and not is_one_of_a_series(table, following[0]):
        return [*(c for c in following[:1] if is_monotone(table.numbers(c))), first]
    return found[-1:]


def choose_x_columns(table: HeadedTable) -> list[int]:
    given = table.one_column("x_column")
    if table.options.x_column != 0 and (paired := paired_x_columns(table)) and given in (None, *paired):
        return paired
    candidates = find_x_columns(table)
    if len(candidates) > 1:
        raise table.which_x(candidates)
    return _with_later_x(table, candidates[0]) if candidates and not table.options.columns else candidates


def paired_x_columns(table: HeadedTable) -> list[int]:
    """The columns of x, if the table is made of equal blocks such as "x, y", "y, x" or "x, y, error"."""
    series = _series(table)
    if len(table.numeric) < 2 or len(series) < 3:
        return []
    # In "Strain, Stress, Strain, Stress", each x stalls or jitters in its own way.
    firsts = series[::2]
    if len(series) % 2 == 0 and is_headed_like_x(table, series[0]):
        are_alike = all(_same_heading(table, column, series[0]) for column in firsts)
        sweep = (runs_like_a_measured_x(known(table.x_values(column))) for column in firsts[:20])
        if are_alike and not _same_heading(table, series[1], series[0]) and all(sweep):
            return firsts
    for start, first in enumerate(series[:2]):
        if len(found := _with_later_x(table, first)) > 1:
            size = series.index(found[1]) - start
            is_complete = (len(series) - start) % size == 0 or (size == 2 and start == 1)
            if 1 < size <= _LARGEST_BLOCK and found == series[start::size] and is_complete:
                return found
    return []


def _with_later_x(table: HeadedTable, first: int) -> list[int]:
    """This column of x, and the later ones that hold an x too. Values stand between any two of them."""
    x, later = table.x_values(first), [column for column in _series(table) if column > first]

    def is_like_x(column: int) -> bool:
        other = table.x_values(column)
        if len(known(other)) < 4 or not is_monotone(known(other)):
            return False
        return _same_heading(table, column, first) or np.nanmax(np.abs(other - x)) <= NEAR * np.ptp(known(x))

    if not later or len(known(x)) < 4 or not is_monotone(known(x)):
        return [first]
    # Where the first curve is like x too, as rising curves may be, only an exact copy tells.
    only_copies = is_like_x(later[0])
    # Most curves turn within their first points, which is quicker to see than the whole column.
    steps = np.diff(table.grid.values.block(table.body[:_FIRST_POINTS]), axis=0)
    turns = np.asarray((steps >= 0).any(axis=0) & (steps <= 0).any(axis=0))
    found = [first]
    for before, column in zip([first, *later], later, strict=False):
        if turns[column] and table.holds_numbers(column):
            continue
        if only_copies:
            if np.array_equal(table.x_values(column), x, equal_nan=True):
                found.append(column)
        elif before != found[-1] and is_like_x(column):
            found.append(column)
    # Unheaded pairs may each have a range of their own. Then every other column runs evenly.
    if len(found) < len(later) / 2 and len(later) % 2 and len(later) >= 5:
        are_even = (is_even(known(table.x_values(column))) for column in [first, *later])
        if all(is_x == (index % 2 == 0) for index, is_x in enumerate(are_even)):
            return [first, *later[1::2]]
    return found


def _series(table: HeadedTable) -> list[int]:
    """The columns of numbers or of times, ignored ones too."""
    # Either every curve has its times, or the first column of text tells that none has.
    texts = [column for column in table.occupied if not table.holds_numbers(column)]
    scale = table.text_scale(texts[0]) if texts else None
    if scale and not scale.names_curves:
        return table.occupied
    return list(filter(table.holds_numbers, table.occupied))


def _same_heading(table: HeadedTable, column: int, first: int) -> bool:
    """As "Wavelength" and "Wavelength.1" are, or "x1" and "x2"."""
    heading, other = ("".join(table.captions(c)[-1:]) for c in (column, first))
    if is_named_axis(table, first) or is_headed_like_x(table, first):
        heading, other = (re.sub(r"[\d._ ]+", "", text) for text in (heading, other))
    return bool(heading) and heading == other


def share_one_x(table: HeadedTable) -> bool:
    first, *others = map(table.x_values, table.plan.x_columns)
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def drop_rows_without_x(table: HeadedTable) -> None:
    """They are lab values or totals at either end, and a fault anywhere else."""
    if columns := table.plan.x_columns:
        lacks_x = np.all([np.isnan(certain_x(table, column)) for column in columns], axis=0)
        if lacks_x.all():
            raise bad_option("x_column", f"names {table.names(columns)}, which holds no numbers.")
        if share_one_x(table):
            _check_rows_without_x(table, columns[0])
        table.drop_rows(np.flatnonzero(lacks_x), "has no x")


def _check_rows_without_x(table: HeadedTable, column: int) -> None:
    x, grid, header = table.x_values(column), table.grid, table.header.row
    first, last = table.body[~np.isnan(x)][[0, -1]].tolist()
    suspects = table.body[np.isnan(x)][:200].tolist()
    if (above := int(table.body[0]) - 1) >= 0 and table.allowed[above] and not table.options.rows:
        suspects.insert(0, above)
    headings = grid.values.row(header or 0)
    for row in suspects:
        repeats = header is not None and np.array_equal(grid.values.row(row), headings, equal_nan=True)
        describes_curves = row in table.header.captions and grid.kinds[row, column] == EMPTY
        if describes_curves or (row != header and repeats and (grid.kinds[row] == NUMBER).any()):
            continue
        is_point = row != header and (first < row < last or _is_a_point(table, row, column, known(x)))
        if is_point or (row == above and _leads_into_the_curves(table, row, column)):
            raise _lost_x(table, row, column, first + 1, last + 1)


def _lost_x(table: HeadedTable, row: int, column: int, first: int, last: int) -> Exception:
    """`first` and `last` are the outermost rows that have an x, counted from 1."""
    header, captions = table.header.row, table.header.captions
    if row == header:
        # It has passed for the names of the curves.
        header = max(captions.keys() - {row}, default=None)
    name = ("" if header is None else captions[header][column]) or f"#{column + 1}"
    option = "header_row" if header is None and row <= table.body[0] else "rows"
    fixes = []
    if row >= last:
        fixes.append(table.rows_fix(last, f"Read the values up to row {last}"))
    elif row < first:
        read = {"header_row": (row if header is None else header) + 1, "rows": [first, last]}
        fixes.append(read_fix(f"Read the values from row {first} on", **read))
    return unreadable(
        f"Row {row + 1} has values, but its x in column {quoted(name)} is "
        f"{quoted(table.grid.text(row, column))}. Fix it, or set the read option '{option}'.",
        option,
        fix=fixes,
    )


def _leads_into_the_curves(table: HeadedTable, row: int, column: int) -> bool:
    """Whether the row above the values has text for its x, and numbers that the curves go on from."""
    text, is_topmost = table.grid.text(row, column), row <= min(table.header.captions, default=row)
    is_heading = is_topmost and (names_a_corner(text) or not has_digit(text))
    columns = [other for other in table.numeric if other != column]
    if table.options.header_row or table.grid.kinds[row, column] < TEXT or is_heading or not columns:
        return False
    points = table.grid.values.block([row, *table.body[:6]], columns)
    steps = np.abs(np.diff(points, axis=0))
    return bool(are_fractions(points[0]).any() and (steps[0] <= 3 * steps[1:].max(axis=0, initial=0)).all())


def _is_a_point(table: HeadedTable, row: int, column: int, x: Floats) -> bool:
    """Whether a row at either end is a point of the curves that has lost its x, and not a lab value."""
    kinds = table.grid.kinds[row]
    if kinds[0] == COMMENT or np.mean(kinds[table.numeric] == NUMBER) < 0.5:
        return False
    text = table.grid.text(row, column)
    if column not in table.numeric:
        return bool(re.search(r"\d\W\d", text)) or not text
    if kinds[column] < TEXT or text.lower() in INFINITIES:
        # A row that is labelled in another column, or that numbers the curves, is about the curves.
        return not (kinds[:column] >= TEXT).any() and not is_counter(known(table.grid.values.row(row)))
    # The text may hold the next x, mistyped.
    if not (digits := re.search(r"-?\d{1,15}(?:[.,]\d{1,15})?", text)):
        return False
    return continues(x, float(digits[0].replace(",", ".")))
