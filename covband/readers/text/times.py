"""Clock times, durations, dates and months as positions along x."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from covband.readers.findings import Floats
from covband.schema.base import quoted

_SECONDS, _DAYS = "time (seconds)", "date (days since 1970)"
DAY = 86_400
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, None)}
MONTH_PATTERN = "|".join(_MONTHS)
_FEWEST_MONTHS = 6
_UNIT_SECONDS = {"d": DAY, "h": 3600, "m": 60, "s": 1}

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,9})? ?([ap]m)?", re.ASCII | re.IGNORECASE)
_CLOCK_INTERVAL = re.compile(
    r"(\d\d?:\S{2,5}?(?: ?[ap]m)?) ?(?:-|~|to|bis) ?(\d\d?:.{2,8}?)(?: ?h| Uhr)?", re.IGNORECASE
)
_ZONE = re.compile(r" ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)$", re.ASCII)
# A name such as CST stands for several zones, so the time is taken as it is written.
_ZONE_NAME = re.compile(r" (?:[A-Z]{2,3}T|MES?Z|UTC)$")
_DURATION_PART = re.compile(
    r"(\d{1,9}(?:[.,]\d{1,9})?) ?(days?|d|hours?|hrs?|h|min(?:ute)?s?|sec(?:ond)?s?|s) ?", re.ASCII
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DATE = re.compile(
    r"(\d{1,4}|[A-Za-z]{3,9})([-/. ])(\d{1,2}|[A-Za-z]{3,9}),?\2(\d{1,4})(?:,? (.+))?", re.ASCII
)
_YEAR_MONTH = re.compile(r"((?:19|20)\d\d)[-/](\d\d)", re.ASCII)
_MONTH_YEAR = re.compile(r"(\d\d?(?=/)|[A-Za-z]{3,9})[-/ ]((?:19|20)\d\d)", re.ASCII)

Texts = Mapping[int, str]


class Times(NamedTuple):
    """Texts that tell the time in one way. `doubt` says why they cannot serve as x."""

    places: list[int]
    x: Floats
    label: str
    doubt: str | None = None


def find_times(texts: Texts) -> Iterator[Times]:
    for find in (_clock_times, _clock_intervals, _durations, _dates, _months):
        if (times := find(texts)).places:
            yield times


def _times(found: Mapping[int, float | None], label: str, doubt: str | None = None) -> Times:
    known = {place: value for place, value in found.items() if value is not None}
    return Times(list(known), np.array(list(known.values()), float), label, doubt)


def _unwrapped(times: Times, period: float) -> Times:
    """A clock that passes midnight once, or months that pass New Year, keep counting."""
    falls = np.flatnonzero(np.diff(times.x) < 0)
    if len(falls) == 1 and len(times.x) > 3 and times.x[-1] < times.x[0] and np.ptp(times.x) < period:
        times.x[falls[0] + 1 :] += period
    return times


def _seconds(clock: re.Match[str], *, hours_first: bool) -> float:
    first, fraction = int(clock[1]), float((clock[4] or "0").replace(",", "."))
    if clock[5]:
        first = first % 12 + 12 * (clock[5].lower() == "pm")
    if clock[3] or clock[5] or (hours_first and not clock[4]):
        return first * 3600 + int(clock[2]) * 60 + int(clock[3] or 0) + fraction
    return first * 60 + int(clock[2]) + fraction


def _clock_times(texts: Texts) -> Times:
    clocks = {place: clock for place, text in texts.items() if (clock := _CLOCK.fullmatch(text))}
    found = {place: _seconds(clock, hours_first=False) for place, clock in clocks.items()}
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
    offset = int(f"{zone[1]}1") * (int(zone[2]) * 3600 + int(zone[3] or 0) * 60) if zone and zone[1] else 0
    return _seconds(clock, hours_first=True), offset


def _clock_intervals(texts: Texts) -> Times:
    """The middles of intervals such as `00:00-00:30`. One may end after midnight, or at :29 and not :30."""
    found: dict[int, float] = {}
    for place, text in texts.items():
        if (match := _CLOCK_INTERVAL.fullmatch(text)) and all(
            ends := list(map(_CLOCK.fullmatch, match.groups()))
        ):
            start, end = (_seconds(clock, hours_first=True) for clock in ends if clock)
            length = (end - start) % DAY
            length += 1 if length % 60 == 59 else 60 if length % 300 == 240 and length > 240 else 0
            found[place] = start + length / 2
    return _unwrapped(_times(found, _SECONDS), DAY)


def _durations(texts: Texts) -> Times:
    """Texts such as `45 min` and `1 h 15 min`. Where all have one unit, x stays in that unit."""
    found: dict[int, float] = {}
    units: set[str] = set()
    for place, text in texts.items():
        if _DURATION_PART.match(text) and not _DURATION_PART.sub("", text):
            parts = _DURATION_PART.findall(text)
            found[place] = sum(float(n.replace(",", ".")) * _UNIT_SECONDS[unit[0]] for n, unit in parts)
            units.update(unit for _, unit in parts)
    return _times(found if len(units) > 1 else {}, _SECONDS)


def _days(moment: datetime.datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _EPOCH) / datetime.timedelta(days=1)


def day_number(text: str, *, day_first: bool) -> float | None:
    """The days since 1970 of a date, which may have a time of day."""
    text = _ZONE_NAME.sub("", text) if ":" in text else text
    try:
        if _ISO_DATE.match(text) and not text.lower().endswith("m") and text[12:13] != ":":
            return _days(datetime.datetime.fromisoformat(text))
        date = _DATE.fullmatch(text)
        if date is None:
            return None
        first, mark, second, year, rest = date.groups()
        if first.isdigit() and len(first) == 4:
            year, month, day = first, second, year
        elif second.isalpha() or (first.isdigit() and (day_first or mark == ".")):
            day, month = first, second
        else:
            month, day = first, second
        clock = _CLOCK.fullmatch(rest or "0:00")
        if clock is None or len(year) not in (2, 4):
            return None
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        start = datetime.datetime(century + int(year), _MONTHS.get(month.lower()) or int(month), int(day))
        return _days(start) + _seconds(clock, hours_first=True) / DAY
    except (ValueError, OverflowError):
        return None


def _dates(texts: Texts) -> Times:
    """Day or month comes first throughout, and a number above 12 tells which."""
    dated = {place: text for place, text in texts.items() if _ISO_DATE.match(text) or _DATE.fullmatch(text)}

    def taken(*, day_first: bool) -> Times:
        return _times({place: day_number(text, day_first=day_first) for place, text in dated.items()}, _DAYS)

    one = taken(day_first=True)
    other = one if all(text[:4].isdigit() for text in dated.values()) else taken(day_first=False)
    if len(one.places) != len(other.places):
        return max(one, other, key=lambda times: len(times.places))
    if np.array_equal(one.x, other.x):
        return one
    example = dated[one.places[int((one.x != other.x).argmax())]]
    doubt = (
        f"In dates such as {quoted(example)} the day or the month may come first. Write them as 2024-01-31."
    )
    return one._replace(doubt=doubt)


def _months(texts: Texts) -> Times:
    dated: dict[int, float] = {}
    for place, text in texts.items():
        if match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
            year, name = match.groups() if match.re is _YEAR_MONTH else match.groups()[::-1]
            month = int(name) if name.isdigit() else _MONTHS.get(name.lower(), 0)
            if 1 <= month <= 12:
                dated[place] = (int(year) - 1970) * 12 + month - 1
    if len(dated) >= _FEWEST_MONTHS:
        return _times(dated, "date (months since 1970)")
    named = _times({place: _MONTHS.get(text.lower()) for place, text in texts.items()}, "month")
    # Jan, April and May may be people.
    return _unwrapped(named, 12) if len(set(named.x)) >= _FEWEST_MONTHS else _times({}, "month")
