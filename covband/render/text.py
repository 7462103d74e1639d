"""Numbers and names as people read them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

from covband.schema.curves import Interval

# Controls, surrogates and non-characters make XML ill-formed. Direction overrides reorder nearby text.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def shortened(name: str, most: int = 16) -> str:
    """Both ends stay, since a name often ends in its number."""
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"


def told_apart(names: Sequence[str], most: int = 16) -> dict[str, str]:
    """Each name, shortened only so that it still differs from the others."""
    distinct = list(dict.fromkeys(names))
    columns = zip(*(name for name in distinct if len(name) > most), strict=False)
    shared = next((at for at, letters in enumerate(columns) if len(set(letters)) > 1), 0)
    for start in (0, max(shared - most // 4, 0)):
        cut = [f"…{name[start:]}" if start and len(name) > most else name for name in distinct]
        if len(set(short := [shortened(name, most) for name in cut])) == len(distinct):
            return dict(zip(distinct, short, strict=True))
    return {name: name for name in distinct}


def number(value: float, digits: int = 3) -> str:
    """Rounded to `digits` significant digits, with an exponent only where it saves space."""
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def digits_beside(value: float, limit: float, least: int = 2) -> int:
    """The fewest significant digits at which the value is still at most `limit`, or still above it."""
    return next(n for n in range(least, 18) if (float(f"{value:.{n}g}") <= limit) == (value <= limit))


def number_beside(value: float, marks: Sequence[float], least: int = 3) -> str:
    """With more digits where rounding would carry the value on to one of `marks`, or across it."""
    for digits in range(least, 18):
        text = number(value, digits)
        if all((float(text) < mark, float(text) > mark) == (value < mark, value > mark) for mark in marks):
            break
    return text


def aligned(value: float, column: Sequence[float]) -> str:
    """With the decimals that give the column's largest value four digits, so that the points line up."""
    power = Decimal(max(map(abs, column))).adjusted()
    return f"{value:z.{max(0, 3 - power)}f}" if -5 < power < 6 else f"{value:z.3e}"


@lru_cache(maxsize=16)
def percent(share: float) -> str:
    return f"{Decimal(f'{share * 100:.10g}'):f}%"


def as_percent(share: float) -> str:
    """A measured share, to two digits, or to as many as keep it short of 100%."""
    if share < 0.001:
        return "under 0.1%" if share > 0 else "0%"
    for digits in (2, 3, 4):
        if (rounded := float(f"{100 * share:.{digits}g}")) != 100:
            break
    return f"{rounded:g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def range_text(interval: Interval, write: Callable[[float], str] = number) -> str:
    if interval.lower is None:
        return "no limits" if interval.upper is None else f"at most {write(interval.upper)}"
    if interval.upper is None:
        return f"at least {write(interval.lower)}"
    return f"{write(interval.lower)} to {write(interval.upper)}"


def interval_text(interval: Interval, write: Callable[[float], str] = number, lead: str = "") -> str:
    return f"{write(interval.estimate)} ({lead}{range_text(interval, write)})"


def numbered(names: Sequence[str], separator: str) -> list[str]:
    """The names, with 1, 2, ... after those that occur more than once."""
    totals = Counter(names)
    return [
        f"{name}{separator}{names[: index + 1].count(name)}" if totals[name] > 1 else name
        for index, name in enumerate(names)
    ]


def named(text: str, among: Sequence[str] = (), letters: int = 30) -> str:
    """A curve's or a group's name, as it stands in a sentence."""
    return listed([text], among=among, letters=letters)


def listed(names: Sequence[str], most: int = 3, among: Sequence[str] = (), letters: int = 30) -> str:
    short = told_apart([*names, *among], letters)
    shown = [f"“{printable(' '.join(short[name].split()))}”" for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return in_a_row(shown)


def in_a_row(phrases: Sequence[str], joint: str = "and") -> str:
    return f" {joint} ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
