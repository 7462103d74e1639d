"""The rows of a trend, as the store keeps them.

A trend is a sorted set whose scores are all 0, so its rows are in the order of their text. A row is the time
in milliseconds, the check's place among its owner's checks, the check's id and the curve's number in it,
each of a fixed width, and then `[curve_id, distance, passed]` as JSON.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from pydantic_core import from_json, to_json

from covband.schema.reference import Check, TrendPoint

MOST_CURVES_A_CHECK = 100_000
"""A check's rows are added, and erased, by one script, which holds up the store meanwhile."""

_TIME_DIGITS, _PLACE_DIGITS, _ID_DIGITS, _NUMBER_DIGITS = 15, 16, 32, 6
_ID_START = _TIME_DIGITS + _PLACE_DIGITS
POSITION_DIGITS = _ID_START + _ID_DIGITS + _NUMBER_DIGITS
"""So much of a row says where it stands, and serves as a cursor."""

# Of the store's memory, with the sorted set's own share, and as if every curve failed.
_BYTES_A_ROW = 2 * 220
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


def as_time(milliseconds: str | bytes) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(milliseconds))


def room_for_rows(curve_ids: list[str]) -> int:
    return len(curve_ids) * _BYTES_A_ROW + 2 * len(to_json(curve_ids))


def row_endings(check: Check) -> tuple[bytes, bytes]:
    """From the curve's number on, one a line: of all curves, and of those that failed."""
    lines = [
        b"%0*d%b" % (_NUMBER_DIGITS, number, to_json([curve.id, curve.distance, curve.passed]))
        for number, curve in enumerate(check.curves)
    ]
    failed = (line for line, curve in zip(lines, check.curves, strict=True) if not curve.passed)
    return b"\n".join(lines), b"\n".join(failed)


def point_of(row: bytes) -> TrendPoint:
    curve_id, distance, passed = from_json(row[POSITION_DIGITS:])
    return TrendPoint(
        check_id=row[_ID_START : _ID_START + _ID_DIGITS].decode(),
        curve_id=curve_id,
        time=as_time(row[:_TIME_DIGITS]),
        distance=distance,
        passed=passed,
    )


def position_of(row: bytes) -> str:
    return row[:POSITION_DIGITS].decode()
