"""The rows of a trend, as the store keeps them.

A trend is a sorted set whose scores are all 0, so its rows are in the order of their text. A row is the time
in milliseconds, the check's place among its owner's checks, the check's id and the sample's number in it,
each of a fixed width, and then `[id, distance, passed, {further fields}]` as JSON. The row of a withdrawn
sample ends in a tab and the reason.

A second set holds each row's text, which a search reads: its position, `p` or `f` for the verdict, and the
words to be found.
"""

import unicodedata
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from covband.schema.check import Check
from covband.schema.trend import TrendPoint

MOST_CURVES_A_CHECK = 100_000
"""A check's rows are added, and erased, by one script, which holds up the store meanwhile."""

_TIME_DIGITS, _PLACE_DIGITS, _ID_DIGITS, _NUMBER_DIGITS = 15, 16, 32, 6
_ID_START = _TIME_DIGITS + _PLACE_DIGITS
POSITION_DIGITS = _ID_START + _ID_DIGITS + _NUMBER_DIGITS
"""So much of a row says where it stands, and serves as a cursor."""

# Of the store's memory, with the sorted set's own share, and as if every sample failed.
_BYTES_A_ROW = 3 * 220 + 2 * 200
_EPOCH = datetime.fromtimestamp(0, UTC)


class Period(NamedTuple):
    """From `start` to before `end`, each as a row would begin at that time."""

    start: str
    end: str

    @classmethod
    def between(cls, start: datetime | None, end: datetime | None) -> "Period":
        first = max(as_milliseconds(start), 0) if start else 0
        last = max(as_milliseconds(end), 0) if end else 10**_TIME_DIGITS - 1
        return cls(f"{first:0{_TIME_DIGITS}}", f"{last:0{_TIME_DIGITS}}")


def as_milliseconds(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(milliseconds=1)


def as_time(milliseconds: int | str | bytes) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(milliseconds))


def room_for_rows(names: Sequence[str], shared_texts: Sequence[Any]) -> int:
    return len(names) * (_BYTES_A_ROW + 4 * len(to_json(shared_texts))) + 4 * len(to_json(names))


def rows_of(
    check: Check,
    check_id: str,
    place: int,
    accepted_at: int,
    label: str | None,
    file_names: Mapping[str, str],
) -> tuple[bytes, str]:
    """Each row and its text, a line each, and how the rows begin. `file_names` go by the curves' ids."""
    lines, times, of_check = [], set(), f"{place:0{_PLACE_DIGITS}}{check_id}"
    for number, sample in enumerate(check.samples):
        time = f"{as_milliseconds(sample.measured_at) if sample.measured_at else accepted_at:0{_TIME_DIGITS}}"
        further = {
            "label": label,
            "file_name": file_names.get(sample.curve_ids[0]),
            "metadata": check.metadata,
        }
        fault = {} if sample.passed else sample.model_dump(include={"reason", "where", "channel"})
        given = {name: each for name, each in (*further.items(), *fault.items()) if each}
        row = f"{time}{of_check}{number:0{_NUMBER_DIGITS}}".encode()
        row += to_json([sample.id, sample.distance, sample.passed, given])
        lines += [row, text_of(row)]
        times.add(time)
    return b"\n".join(lines), "".join([*sorted(times), of_check])


def folded(text: str) -> str:
    """As a search compares it. Some systems write a file's name with its accents apart."""
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def _fields(text: bytes) -> tuple[str, float, bool, dict[str, Any]]:
    """A row of covband 0.3 has no further fields."""
    name, distance, passed, *further = from_json(text)
    return name, distance, passed, further[0] if further else {}


def text_of(row: bytes) -> bytes:
    name, _, passed, further = _fields(row[POSITION_DIGITS:])
    words = [name, further.get("label"), further.get("file_name")]
    words += [f"{key}={value}" for key, value in further.get("metadata", {}).items()]
    text = "\t".join(dict.fromkeys(folded(each) for each in words if each))
    return row[:POSITION_DIGITS] + (b"p" if passed else b"f") + text.encode()


def point_of(row: bytes, reference_id: str) -> TrendPoint:
    fields, _, reason = row[POSITION_DIGITS:].partition(b"\t")
    name, distance, passed, further = _fields(fields)
    return TrendPoint(
        check_id=row[_ID_START : _ID_START + _ID_DIGITS].decode(),
        curve_id=name,
        time=as_time(row[:_TIME_DIGITS]),
        distance=distance,
        passed=passed,
        reference_id=reference_id,
        withdrawn=from_json(reason) if reason else None,
        **further,
    )


def place_in(starts: bytes) -> tuple[int, int]:
    """The place and the time of a check whose rows all begin so."""
    return int(starts[_TIME_DIGITS:_ID_START]), int(starts[:_TIME_DIGITS])


def position_of(row: bytes) -> str:
    return row[:POSITION_DIGITS].decode()
