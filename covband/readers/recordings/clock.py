"""The time of each reading of a recording: by a clock, or as plain numbers."""

import re
from dataclasses import dataclass

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import ambiguous, bad_option, unreadable
from covband.readers.sequences import is_counter, known
from covband.readers.tables.arrow import coded
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.times import DAY, day_number, time_of_day
from covband.readers.text.words import TIME_WORDS, has_word
from covband.schema.base import quoted

_STAMP = re.compile(r"(.*?)(?:(?:^|T|,? )(\d\d?:\d\d.*))?")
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
    offsets: Floats | None = None
    """From UTC, in seconds, where the file gives them."""


def find_clock(table: HeadedTable, rows: Indices) -> Clock:
    """Of these rows of the grid. Without any column of time, the rows are numbered."""
    given = table.one_column("x_column")
    values = set(table.select("columns") or ())
    free = [c for c in table.columns if c not in values and c not in table.where_columns]
    if table.options.x_column == 0:
        free = []
    candidates = list(dict.fromkeys(free[:_LEADING_COLUMNS] + free[-1:])) if given is None else [given]
    for column in candidates:
        if not table.holds_numbers(column) and (clock := _stamps(table, rows, column, free)):
            return clock
    parts = [c for words in _DATE_PARTS if (c := _headed(table, free, words)) is not None]
    if given is None and len(parts) == len(_DATE_PARTS):
        days = _calendar_days(*(table.grid.values[rows, column] for column in parts))
        _check_known(table, rows, days, parts[-1])
        return _with_hours(table, rows, free, Clock(parts, days * DAY, True, 1))
    numeric = [column for column in candidates if table.holds_numbers(column)]
    if given is None:
        numeric = (
            [c for c in numeric if _advances(table.grid.values[rows, c])] if len(table.columns) > 1 else []
        )
        # A time says more than the number of the row.
        numeric.sort(key=lambda c: (not _is_timed(table, c), is_counter(table.grid.values[rows, c])))
    if numeric:
        return _numbers(table, rows, numeric[0])
    if given is not None:
        raise bad_option("x_column", f"names {table.names([given])}, which holds neither numbers nor times.")
    return Clock(
        [],
        (rows - rows[0]).astype(float) if table.options.where is None else np.arange(len(rows), dtype=float),
    )


def _headed(table: HeadedTable, free: list[int], words: str) -> int | None:
    numeric = (column for column in free[:_LEADING_COLUMNS] if table.holds_numbers(column))
    return next((c for c in numeric if re.fullmatch(words, table.headings[c], re.IGNORECASE)), None)


def _with_hours(table: HeadedTable, rows: Indices, free: list[int], dates: Clock) -> Clock:
    """Where the dates repeat, columns of hours and minutes may tell the readings apart."""
    columns, x = dates.columns, dates.x
    for words, seconds in _TIME_PARTS.items() if (np.diff(x) == 0).any() else ():
        if (column := _headed(table, free, words)) is None:
            break
        numbers = table.grid.values[rows, column]
        if np.nanmax(numbers, initial=0) * seconds > DAY:
            break
        _check_known(table, rows, numbers, column)
        columns, x = [*columns, column], x + seconds * numbers
    return Clock(columns, x, True, 1)


def _calendar_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970, and NaN where there is no such date."""
    is_date = (year >= 1700) & (year < 2200) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
    months = np.where(is_date, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, end = (start.astype("datetime64[D]").astype(float) for start in (months, months + 1))
    return np.where(is_date & (first + day <= end), first + day - 1, np.nan)


def _run_together(x: Floats) -> Floats | None:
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


def _is_timed(table: HeadedTable, column: int) -> bool:
    return any(has_word(text, TIME_WORDS) for text in table.captions(column))


def _advances(numbers: Floats) -> bool:
    steps = np.diff(known(numbers))
    return len(steps) > len(numbers) / 2 and bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95)


def _numbers(table: HeadedTable, rows: Indices, column: int) -> Clock:
    x = table.grid.values[rows, column]
    _check_known(table, rows, x, column)
    if (moments := _run_together(x)) is not None:
        return Clock([column], moments, True, 1)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] < x.min() / per_second and x.max() / per_second < _EPOCH_SECONDS[1]:
            return Clock([column], x / per_second, True, 1)
    captions = " ".join(table.captions(column))
    if has_word(captions, _DATE_WORDS) and _SERIAL_DAYS[0] < x.min() and x.max() < _SERIAL_DAYS[1]:
        return Clock([column], np.round((x - _SERIAL_DAYS[0]) * DAY), True, 1)
    seconds = next((size for words, size in _UNITS.items() if has_word(captions, re.compile(words))), None)
    return Clock([column], x, seconds=seconds)


def _check_known(table: HeadedTable, rows: Indices, x: Floats, column: int) -> None:
    if np.isnan(x).any():
        row = int(rows[np.isnan(x).argmax()])
        raise unreadable(
            f"Row {row + 1} has no time: column {table.names([column])} holds "
            f"{quoted(table.grid.text(row, column))}. Fix it, or set the read option 'rows'.",
            "rows",
            fix=table.rows_fix("Leave out the last row", last=row) if row == table.body[-1] else None,
        )


def _stamps(table: HeadedTable, rows: Indices, column: int, free: list[int]) -> Clock | None:
    """Dates and times of day, in one column or in two. Each distinct one is parsed once."""
    middle = rows[len(rows) // 2]
    date, time = _parts(table.grid.text(middle, column))
    has_date = _is_date(date)
    if not has_date and (date or time_of_day(time) is None):
        return None
    columns = [column]
    for other in free[:_LEADING_COLUMNS] if not (has_date and time) else ():
        own_date, own_time = _parts(table.grid.text(middle, other))
        if not own_date and time_of_day(own_time) if has_date else _is_date(own_date) and not own_time:
            columns = [column, other] if has_date else [other, column]
            break
    parts = []
    for own in columns:
        codes, texts = table.grid.coded(rows, own)
        parts.append((codes, list(zip(*map(_parts, texts), strict=True))))
    (date_rows, (dates, _)), (time_rows, (_, times)) = parts[0], parts[-1]
    time_codes, distinct = coded(list(times))
    of_day = np.array([time_of_day(text or "0:00") or (np.nan, np.nan) for text in distinct])
    seconds, offsets = of_day[time_codes[time_rows]].T
    _check_known(table, rows, seconds, columns[-1])
    if not has_date and len(columns) == 1:
        midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
        return Clock(columns, seconds + DAY * midnights, False, 1)
    date_codes, distinct = coded(list(dates))
    days = _days(distinct)[date_codes[date_rows]]
    _check_known(table, rows, days, columns[0])
    if len(columns) == 1 and not time:
        return _with_hours(table, rows, free, Clock(columns, days * DAY + seconds))
    return Clock(columns, days * DAY + seconds, True, 1, offsets if offsets.any() else None)


def _parts(text: str) -> tuple[str, str]:
    """The date and the time of day. Either may be empty."""
    match = _STAMP.fullmatch(text[:80])
    return (match[1], match[2] or "") if match else (text, "")


def _is_date(text: str) -> bool:
    return any(day_number(text, day_first=day_first) is not None for day_first in (True, False))


def _longest_gap(days: Floats) -> float:
    return float(np.diff(np.sort(days)).max(initial=0))


def _days(dates: list[str]) -> Floats:
    """Day or month comes first. A recording goes on steadily, so the wrong way has the longer gaps."""
    ways = [np.array([day_number(date, day_first=first) for date in dates], float) for first in (True, False)]
    ways.sort(key=lambda days: (np.isnan(days).sum(), _longest_gap(days)))
    if _longest_gap(ways[0]) == _longest_gap(ways[1]) > 0 and not np.array_equal(ways[0], ways[1]):
        raise ambiguous(
            f"In dates such as {quoted(dates[0])} the day or the month may come first. Write them as "
            "2024-01-31."
        )
    return ways[0]
