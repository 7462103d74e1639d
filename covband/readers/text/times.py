"""Clock times, durations, dates and months as positions along x."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covband.readers.findings import Floats
from covband.schema.base import quoted

_SECONDS, _DAYS = "time (seconds)", "date (days since 1970)"
DAY = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, None)}
MONTH_PATTERN = "|".join(_MONTHS)
_FEWEST_MONTHS = 6
_UNIT_SECONDS = {"d": DAY, "h": 3600, "m": 60, "s": 1}

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,9})? ?([ap]m)?", re.ASCII | re.IGNORECASE)
_CLOCK_INTERVAL = re.compile(
    r"(\d\d?:\S{2,5}?(?: ?[ap]m)?) ?(?:-|~|to|bis) ?(\d\d?:.{2,8}?)(?: ?h| Uhr)?", re.IGNORECASE
)
_ZONE = re.compile(r" ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-]\d\d):?(\d\d)?)$", re.ASCII)
# A name such as CST stands for several zones, so the time is taken as it is written.
_ZONE_NAME = re.compile(r" (?:[A-Z]{2,3}T|MES?Z|UTC)$")
_DURATION_PART = re.compile(
    r"(\d{1,9}(?:[.,]\d{1,9})?) ?(days?|d|hours?|hrs?|h|min(?:ute)?s?|sec(?:ond)?s?|s) ?", re.ASCII
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_BASIC_ISO = re.compile(r"^(\d{4})(\d\d)(\d\d)[T :](\d\d):?(\d\d):?(\d\d)?", re.ASCII)
_TIMESTAMP = re.compile(r"(.*?)(?:(?:^|T|,? )(\d\d?:\d\d.*))?")
_DATE = re.compile(r"(\d{1,4}|[A-Za-z]{3,9})([-/. ])(\d\d?|[A-Za-z]{3,9}),?\2(\d{1,4})", re.ASCII)
# By the kinds of a date's parts: Y is a number of four digits, N another number, and M the name of a month.
_DATE_FORMATS = {
    "YNN": "%Y %m %d",
    "YMN": "%Y %m %d",
    "NNY": "%d %m %Y",
    "NNN": "%d %m %y",
    "NMY": "%d %m %Y",
    "NMN": "%d %m %y",
    "MNY": "%m %d %Y",
    "MNN": "%m %d %y",
}
_YEAR_MONTH = re.compile(r"(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)", re.ASCII)
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?(?=/)|[A-Za-z]{3,9})[-/ ](?P<year>(?:19|20)\d\d)", re.ASCII)

Texts = Mapping[int, str]


class Times(NamedTuple):
    """Texts that tell the time in one notation. `doubt` says why they cannot serve as x."""

    indices: list[int]
    x: Floats
    label: str
    doubt: str | None = None


def find_times(texts: Texts) -> list[Times]:
    notations = (_clock_times, _clock_intervals, _durations, _dates, _months)
    return [times for find in notations if (times := find(texts)).indices]


def _times(found: Mapping[int, float | None], label: str, doubt: str | None = None) -> Times:
    known = {index: value for index, value in found.items() if value is not None}
    return Times(list(known), np.array(list(known.values()), float), label, doubt)


def _unwrapped(times: Times, period: float) -> Times:
    """A clock that passes midnight once, or months that pass New Year, keep counting."""
    falls = np.flatnonzero(np.diff(times.x) < 0)
    if len(falls) == 1 and len(times.x) > 3 and times.x[-1] < times.x[0] and np.ptp(times.x) < period:
        times.x[falls[0] + 1 :] += period
    return times


def _seconds(clock: re.Match[str], *, hours_first: bool) -> float:
    """`hours_first` settles whether 8:15 is hours and minutes, or minutes and seconds."""
    first, second, third, decimals, half_of_day = clock.groups()
    fraction = float((decimals or "0").replace(",", "."))
    is_hours = third or half_of_day or (hours_first and not decimals)
    if not is_hours:
        return int(first) * 60 + int(second) + fraction
    hours = int(first) % 12 + 12 * (half_of_day.lower() == "pm") if half_of_day else int(first)
    return hours * 3600 + int(second) * 60 + int(third or 0) + fraction


def _clock_times(texts: Texts) -> Times:
    clocks = {index: clock for index, text in texts.items() if (clock := _CLOCK.fullmatch(text))}
    found = {index: _seconds(clock, hours_first=False) for index, clock in clocks.items()}
    if any(clock[3] or clock[4] or clock[5] for clock in clocks.values()):
        return _unwrapped(_times(found, _SECONDS), DAY)
    # 8:15 is 495 of its smaller unit, whichever that is.
    return _unwrapped(_times(found, "time (minutes of h:mm, or seconds of m:ss)"), DAY // 60)


def time_of_day(text: str) -> tuple[float, float] | None:
    """Seconds after midnight, and the offset from UTC if the text ends with one."""
    text = _ZONE_NAME.sub("", text)
    zone = _ZONE.search(text)
    clock = _CLOCK.fullmatch(text[: zone.start()] if zone else text)
    if clock is None:
        return None
    offset = 0
    if zone and zone[1]:
        sign = zone[1][0]
        offset = int(zone[1]) * 3600 + int(sign + (zone[2] or "0")) * 60
    return _seconds(clock, hours_first=True), offset


def _clock_intervals(texts: Texts) -> Times:
    """The middles of intervals such as `00:00-00:30`. One may end after midnight."""
    found: dict[int, float] = {}
    for index, text in texts.items():
        match = _CLOCK_INTERVAL.fullmatch(text)
        if match and (first := _CLOCK.fullmatch(match[1])) and (last := _CLOCK.fullmatch(match[2])):
            start = _seconds(first, hours_first=True)
            length = (_seconds(last, hours_first=True) - start) % DAY
            # An interval that is written to end at 00:29:59, or at 00:29, lasts until 00:30.
            if length % 60 == 59:
                length += 1
            elif length > 300 and (length + 60) % 300 == 0:
                length += 60
            found[index] = start + length / 2
    return _unwrapped(_times(found, _SECONDS), DAY)


def _durations(texts: Texts) -> Times:
    """Texts such as `45 min` and `1 h 15 min`. Where all have one unit, x stays in that unit."""
    found: dict[int, float] = {}
    units: set[str] = set()
    for index, text in texts.items():
        if _DURATION_PART.match(text) and not _DURATION_PART.sub("", text):
            parts = _DURATION_PART.findall(text)
            found[index] = sum(float(n.replace(",", ".")) * _UNIT_SECONDS[unit[0]] for n, unit in parts)
            units.update(unit for _, unit in parts)
    return _times(found if len(units) > 1 else {}, _SECONDS)


def date_and_time(text: str) -> tuple[str, str]:
    """The two parts of a timestamp. Either may be empty."""
    extended = _BASIC_ISO.sub(lambda m: "{}-{}-{} {}:{}:{}".format(*m.groups("00")), text[:80])
    match = _TIMESTAMP.fullmatch(extended)
    return (match[1], match[2] or "") if match else (text, "")


def day_number(text: str, *, day_first: bool) -> float | None:
    """The days since 1970 of a date, which may have a time of day."""
    if _ISO_DATE.match(text):
        with suppress(ValueError):
            return _days_since_1970(datetime.fromisoformat(text))
    date, time = date_and_time(text)
    day, clock = _parse_date(date, day_first), time_of_day(time or "0:00")
    if day is None or clock is None:
        return None
    seconds, offset = clock
    return day + (seconds - offset) / DAY


@lru_cache(maxsize=256)
def _parse_date(text: str, day_first: bool) -> float | None:
    if not (match := _DATE.fullmatch(text)):
        return None
    first, mark, second, third = match.groups()
    kinds = "".join(map(_kind_of_part, (first, second, third)))
    # No country writes the month first with points.
    if kinds.startswith("NN") and not day_first and mark != ".":
        first, second = second, first
    # The names of months become numbers here, since strptime would expect those of the process's locale.
    numbers = " ".join(str(_MONTHS.get(part.lower(), part)) for part in (first, second, third))
    try:
        return _days_since_1970(datetime.strptime(numbers, _DATE_FORMATS[kinds]))
    except (KeyError, ValueError):
        return None


def _kind_of_part(part: str) -> str:
    if part.isalpha():
        return "M"
    return "Y" if len(part) == 4 else "N"


def _days_since_1970(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def day_or_month(example: str) -> str:
    return (
        f"In dates such as {quoted(example)} the day or the month may come first. Write them as 2024-01-31."
    )


def _dates(texts: Texts) -> Times:
    """Day or month comes first throughout, and a number above 12 tells which."""
    dated = {index: text for index, text in texts.items() if _DATE.match(text) or _BASIC_ISO.match(text)}

    def parsed(*, day_first: bool) -> Times:
        return _times({index: day_number(text, day_first=day_first) for index, text in dated.items()}, _DAYS)

    day_first = parsed(day_first=True)
    if all(text[:4].isdigit() for text in dated.values()):
        return day_first
    month_first = parsed(day_first=False)
    if len(day_first.indices) != len(month_first.indices):
        return max(day_first, month_first, key=lambda times: len(times.indices))
    differing = np.flatnonzero(day_first.x != month_first.x)
    if not len(differing):
        return day_first
    return day_first._replace(doubt=day_or_month(dated[day_first.indices[differing[0]]]))


def _months(texts: Texts) -> Times:
    dated: dict[int, float] = {}
    for index, text in texts.items():
        if match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
            name = match["month"]
            month = int(name) if name.isdigit() else _MONTHS.get(name.lower(), 0)
            if 1 <= month <= 12:
                dated[index] = (int(match["year"]) - 1970) * 12 + month - 1
    if len(dated) >= _FEWEST_MONTHS:
        return _times(dated, "date (months since 1970)")
    named = _times({index: _MONTHS.get(text.lower()) for index, text in texts.items()}, "month")
    # Jan, April and May may be people.
    return _unwrapped(named, 12) if len(set(named.x)) >= _FEWEST_MONTHS else _times({}, "month")
