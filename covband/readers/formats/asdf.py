"""The number tables of JCAMP-DX: plain (AFFN, PAC) and compressed (SQZ, DIF, DUP)."""

import math
import re
from array import array
from collections.abc import Iterable

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN_TOKEN = re.compile(rf"{_PLAIN}(?:[eE][+-]?\d+)?|[^\s,;]", re.ASCII)
_PACKED_TOKEN = re.compile(rf"[@%A-Za-s]\d*\.?\d*|{_PLAIN}|[^\s,;]", re.ASCII)
_PACKING = re.compile(r"[@%A-DF-Za-df-s]")
# Each letter stands for a sign and a first digit.
_VALUES = {c: str(n) for n, c in enumerate("@ABCDEFGHI")} | {c: f"-{n}" for n, c in enumerate("abcdefghi", 1)}
_STEPS = {c: str(n) for n, c in enumerate("%JKLMNOPQR")} | {c: f"-{n}" for n, c in enumerate("jklmnopqr", 1)}
_REPEATS = {c: str(n) for n, c in enumerate("STUVWXYZs", 1)}

Line = tuple[int, str]


class DataBlockError(Exception):
    """A fault in a table, worded to follow the name of its spectrum."""


def plain_numbers(number: int, line: str) -> list[float]:
    try:
        return [math.nan if token == "?" else float(token) for token in _PLAIN_TOKEN.findall(line)]
    except ValueError:
        raise DataBlockError(f"has something other than numbers on line {number}") from None


def decode_ordinates(lines: list[Line], count: int) -> tuple["array[float]", list[tuple[int, float]]]:
    """The `count` values of an (X++(Y..Y)) table, and each line's x with the index of its first value."""
    if not any(_PACKING.search(line) for _, line in lines):
        # E is an exponent in a plain table and the digit 5 in a squeezed one. The count tells which.
        try:
            return _decode(lines, count, packed=False)
        except DataBlockError:
            if not any("e" in line.lower() for _, line in lines):
                raise
    return _decode(lines, count, packed=True)


def _decode(
    lines: Iterable[Line], count: int, *, packed: bool
) -> tuple["array[float]", list[tuple[int, float]]]:
    values = array("d")
    starts = []
    check_due = False
    for number, line in lines:
        if packed:
            x, row, ends_in_step = _unpack(number, line, count + 1 - len(values))
        else:
            (x, *row), ends_in_step = plain_numbers(number, line) or [math.nan], False
        if not row:
            continue
        starts.append((len(values) - check_due, x))
        if check_due:
            # After a difference, the next line opens with the same value again, as a check.
            # Some writers end a complete table with a check value of 0.
            closing = len(values) == count and row == [0]
            if not (closing or math.isclose(row[0], values[-1], rel_tol=1e-9, abs_tol=1e-9)):
                raise DataBlockError(f"fails its check value on line {number}, so a line is damaged or lost")
            del row[0]
        values.extend(row)
        check_due = ends_in_step
        if len(values) > count:
            raise DataBlockError(f"has more than the {count:,} points that it declares")
    if len(values) != count:
        raise DataBlockError(f"has {len(values):,} points but declares {count:,}")
    return values, starts


def _unpack(number: int, line: str, room: int) -> tuple[float, list[float], bool]:
    """A line's x, its values, and whether the last one was written as a difference."""
    row: list[float] = []
    step: float | None = None
    try:
        for token in _PACKED_TOKEN.findall(line):
            letter, digits = token[0], token[1:]
            if letter in _STEPS and len(row) > 1:
                step = float(_STEPS[letter] + digits)
                row.append(row[-1] + step)
            elif letter in _REPEATS and len(row) > 1:
                more = int(_REPEATS[letter] + digits) - 1
                if len(row) - 1 + more > room:
                    raise DataBlockError("has more points than it declares")
                last = row[-1]
                row.extend(last + (step or 0) * times for times in range(1, more + 1))
            else:
                row.append(math.nan if token == "?" else float(_VALUES.get(letter, letter) + digits))
                step = None
    except ValueError:
        raise DataBlockError(f"has a character that does not belong on line {number}") from None
    return row[0] if row else math.nan, row[1:], step is not None
