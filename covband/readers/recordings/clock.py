"""The time of each reading of a recording: by a clock, or as plain numbers."""

import re
from dataclasses import dataclass

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import ambiguous, bad_option
from covband.readers.sequences import is_counter, known
from covband.readers.tables.arrow import coded
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.times import DAY, date_and_time, day_number, day_or_month, time_of_day
from covband.readers.text.words import TIME_WORDS, has_word

_UNITS = {
    "ms|millis\\w*": 1e-3,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": DAY,
}
# Seconds since 1970 lie in this range from 1995 to 2100.
_EPOCH_SECONDS = (8e8, 4.1e9)
# A spreadsheet counts days, and gives these for 1970 and 2100.
_SERIAL_DAYS = (25_569, 73_051)
_DATE_WORDS = re.compile(r"date\w*|datum|timestamp")
_LEADING_COLUMNS = 6
_DATE_PARTS = ("year|yr|yyyy|jahr", "month|mo|monat", "day|dy|tag")
_TIME_PARTS = {"hour|hr|stunde|hour[ _]?ending": 3600, "minute": 60}


@dataclass(frozen=True)
class Clock:
    """When each row was measured."""

    columns: list[int]
    x: Floats
    """Seconds by the clock on the wall if `is_dated`, and otherwise the file's own numbers."""
    is_dated: bool = False
    seconds: float | None = None
    """How long one unit of x lasts, where that is known."""
    offsets: Floats | float = 0
    """From UTC, in seconds, where the file gives them."""

    @classmethod
    def dated(cls, columns: list[int], x: Floats, offsets: Floats | float = 0) -> "Clock":
        return cls(columns, x, is_dated=True, seconds=1, offsets=offsets)


def find_clock(table: HeadedTable, rows: Indices) -> Clock:
    """Of these rows of the grid. Without any column of time, the rows are numbered."""
    given = table.one_column("x_column")
    taken = {*(table.select("columns") or ()), *table.where_columns}
    free = [] if table.options.x_column == 0 else [column for column in table.columns if column not in taken]
    leading = free[:_LEADING_COLUMNS]
    candidates = list(dict.fromkeys(leading + free[-1:])) if given is None else [given]
    for column in candidates:
        if not table.holds_numbers(column) and (clock := _timestamps(table, rows, column, leading)):
            return clock
    if given is not None:
        if not table.holds_numbers(given):
            raise bad_option(
                "x_column", f"names {table.names([given])}, which holds neither numbers nor times."
            )
        return _numbers(table, rows, given)
    parts = [c for words in _DATE_PARTS if (c := _column_headed(table, leading, words)) is not None]
    if len(parts) == len(_DATE_PARTS):
        days = _calendar_days(*(table.grid.values.column(rows, column) for column in parts))
        _check_known(table, rows, days, parts[-1])
        return _with_hours(table, rows, leading, parts, days * DAY)
    advancing = [
        c for c in candidates if table.holds_numbers(c) and _advances(table.grid.values.column(rows, c))
    ]
    if advancing and len(table.columns) > 1:
        # A time says more than the number of the row.
        best = min(
            advancing, key=lambda c: (not is_timed(table, c), is_counter(table.grid.values.column(rows, c)))
        )
        return _numbers(table, rows, best)
    row_numbers = rows - rows[0] if table.options.where is None else np.arange(len(rows))
    return Clock([], row_numbers.astype(float))


def _column_headed(table: HeadedTable, columns: list[int], words: str) -> int | None:
    numeric = filter(table.holds_numbers, columns)
    return next((c for c in numeric if re.fullmatch(words, table.headings[c], re.IGNORECASE)), None)


def _with_hours(
    table: HeadedTable, rows: Indices, leading: list[int], columns: list[int], x: Floats
) -> Clock:
    """Where the dates `x` repeat, columns of hours and minutes may tell the readings apart."""
    if (np.diff(x) == 0).any():
        for words, seconds in _TIME_PARTS.items():
            column = _column_headed(table, leading, words)
            if column is None or np.nanmax(table.grid.values.column(rows, column), initial=0) * seconds > DAY:
                break
            numbers = table.grid.values.column(rows, column)
            _check_known(table, rows, numbers, column)
            columns, x = [*columns, column], x + seconds * numbers
    return Clock.dated(columns, x)


def _calendar_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970, and NaN where there is no such date."""
    is_date = (year >= 1700) & (year < 2200) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    months = np.where(is_date, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, end = (start.astype("datetime64[D]").astype(float) for start in (months, months + 1))
    return np.where(is_date & (first + day <= end), first + day - 1, np.nan)


def compact_timestamps(x: Floats) -> Floats | None:
    """The seconds since 1970 of dates such as 20240131, which may go on with hours, minutes and seconds."""
    digits = len(f"{x[0]:.0f}")
    if digits not in (8, 10, 12, 14) or (x % 1).any():
        return None
    date, time = np.divmod(x * 10 ** (14 - digits), 1e6)
    hour, minute, second = time // 1e4, time // 100 % 100, time % 100
    days = _calendar_days(date // 1e4, date // 100 % 100, date % 100)
    if np.isnan(days).any() or hour.max() > 24 or max(minute.max(), second.max()) > 59:
        return None
    seconds: Floats = days * DAY + hour * 3600 + minute * 60 + second
    return seconds


def is_timed(table: HeadedTable, column: int) -> bool:
    return not table.holds_numbers(column) or any(
        has_word(text, TIME_WORDS) for text in table.captions(column)
    )


def _advances(numbers: Floats) -> bool:
    steps = np.diff(known(numbers))
    return len(steps) > len(numbers) / 2 and bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95)


def _numbers(table: HeadedTable, rows: Indices, column: int) -> Clock:
    x = table.grid.values.column(rows, column)
    _check_known(table, rows, x, column)
    if (moments := compact_timestamps(x)) is not None:
        return Clock.dated([column], moments)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] < x.min() / per_second and x.max() / per_second < _EPOCH_SECONDS[1]:
            return Clock.dated([column], x / per_second)
    captions = " ".join(table.captions(column))
    if has_word(captions, _DATE_WORDS) and _SERIAL_DAYS[0] < x.min() and x.max() < _SERIAL_DAYS[1]:
        return Clock.dated([column], np.round((x - _SERIAL_DAYS[0]) * DAY))
    seconds = next((size for words, size in _UNITS.items() if has_word(captions, re.compile(words))), None)
    return Clock([column], x, seconds=seconds)


def _check_known(table: HeadedTable, rows: Indices, x: Floats, column: int) -> None:
    if np.isnan(x).any():
        raise table.lacks_x(int(rows[np.isnan(x).argmax()]), column, "time")


def _timestamps(table: HeadedTable, rows: Indices, column: int, leading: list[int]) -> Clock | None:
    """Dates and times of day, in one column or in two. Each distinct one is parsed once."""

    def shows(column: int) -> tuple[bool, bool]:
        """Whether a cell in the middle has a date, and whether it has a time of day."""
        date, time = date_and_time(table.grid.text(rows[len(rows) // 2], column))
        is_date = any(day_number(date, day_first=first) is not None for first in (True, False))
        return is_date, bool(time) if is_date else not date and time_of_day(time) is not None

    date, time = shows(column)
    if not (date or time):
        return None
    others = [other for other in leading if date != time and shows(other) == (time, date)][:1]
    columns = [column, *others] if date else [*others, column]
    parts = [_dates_and_times(table, rows, column) for column in columns]
    (date_codes, dates), (time_codes, times) = parts[0][0], parts[-1][1]
    of_day = np.array([time_of_day(text or "0:00") or (np.nan, np.nan) for text in times])
    seconds, offsets = of_day[time_codes].T
    _check_known(table, rows, seconds, columns[-1])
    if not date and len(columns) == 1:
        midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
        return Clock(columns, seconds + DAY * midnights, seconds=1)
    days = _days(dates)[date_codes]
    _check_known(table, rows, days, columns[0])
    if not time and len(columns) == 1:
        return _with_hours(table, rows, leading, columns, days * DAY + seconds)
    return Clock.dated(columns, days * DAY + seconds, offsets)


def _dates_and_times(table: HeadedTable, rows: Indices, column: int) -> list[tuple[Indices, list[str]]]:
    """For the dates and for the times of a column, each row's index into the distinct ones, and those."""
    row_codes, texts = table.grid.coded(rows, column)
    parts = (coded(list(part)) for part in zip(*map(date_and_time, texts), strict=True))
    return [(codes[row_codes], distinct) for codes, distinct in parts]


def _days(dates: list[str]) -> Floats:
    """Day or month comes first. A recording goes on steadily, so the wrong order has the longer gaps."""
    orders = (
        np.array([day_number(date, day_first=first) for date in dates], float) for first in (True, False)
    )
    ranked = [((np.isnan(days).sum(), np.diff(np.sort(days)).max(initial=0)), days) for days in orders]
    ((_, gap), best), ((_, other_gap), other) = sorted(ranked, key=lambda pair: pair[0])
    if gap == other_gap > 0 and not np.array_equal(best, other):
        raise ambiguous(day_or_month(dates[0]))
    return best
