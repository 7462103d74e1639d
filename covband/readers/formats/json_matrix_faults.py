"""Names the places at which a JSON matrix is wrong. Slow, so it looks only from the slab that failed."""

import math
import mmap
import re
from collections.abc import Iterator
from itertools import islice

from covband.errors import MAX_FAULTS, Fault, InputError

Buffer = bytes | bytearray | memoryview | mmap.mmap

# More than a slab can hold, so the first fault is always reached.
_MOST_TOKENS = 300_000
_TOKEN = re.compile(
    rb"""[ \t\r\n]*+(?:
        (?P<number>-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][+-]?\d++)?)(?![\w.]) | (?P<null>null)
      | (?P<open>\[) | (?P<close>\]) | (?P<comma>,) | (?P<object>\{) | (?P<boolean>true|false)
      | (?P<text>"(?:[^"\\]++|\\.){0,1000}+") | (?P<not_finite>(?i:[+-]?(?:nan|infinity|inf))) | (?P<other>)
    )""",
    re.VERBOSE | re.DOTALL,
)
_NOT_A_NUMBER = {
    "boolean": "true and false are not numbers. Send 1 and 0 if that is meant.",
    "text": "This is text. Send a number without quotes, or null for a missing value.",
    "not_finite": "NaN and infinities are not allowed. Send null for a missing value.",
    "too_large": "This number is too large. Rescale the values, or send null for a missing value.",
    "open": "This is a list. Send one number for each point: the matrix has two levels.",
    "object": "This is an object. Send a number, or null for a missing value.",
}
_NOT_A_ROW = "A curve is a list of numbers. Send a list of such lists, such as [[1.2, 1.5, ...], ...]."
_EMPTY_ROW = "This curve has no values. Fill it or leave it out."


class _Malformed(Exception):
    pass


def explain(body: Buffer, at: int, *, row: int, column: int, in_row: bool) -> InputError:
    """`at` is where a value or a row is due, and the other arguments say which."""
    faults: list[Fault] = []
    place = f"near byte {at}"
    try:
        for fault in islice(_faults(body, at, row, column, in_row), MAX_FAULTS):
            faults.append(fault)
    except _Malformed as error:
        place = str(error)
    if faults:
        return InputError("invalid_value", f"{faults[0].pointer}: {faults[0].detail}", faults)
    return InputError(
        "invalid_json", f"The body is not valid JSON {place}. Check the commas, brackets and numbers there."
    )


def _faults(body: Buffer, at: int, row: int, column: int, in_row: bool) -> Iterator[Fault]:
    value_is_due = True
    for token in islice(_TOKEN.finditer(body, at), _MOST_TOKENS):
        kind = token.lastgroup or "other"
        here = f"/curves/{row}/{column}" if in_row else f"/curves/{row}"
        if kind == "number" and math.isinf(float(token["number"])):
            kind = "too_large"
        if kind == "close" and in_row and not (value_is_due and column):
            if not column:
                yield Fault(f"/curves/{row}", _EMPTY_ROW)
            row, column, in_row, value_is_due = row + 1, 0, False, False
        elif kind in ("comma", "close") and not value_is_due:
            if kind == "close":
                raise _Malformed(f"after byte {token.end()}, where the matrix ends")
            value_is_due = True
        elif kind in ("comma", "close", "other") or not value_is_due:
            raise _Malformed(f"at byte {token.start(token.lastgroup or 0)}, in {here}")
        elif not in_row:
            if kind != "open":
                yield Fault(here, _NOT_A_ROW)
                return
            in_row = True
        else:
            if kind in _NOT_A_NUMBER:
                yield Fault(here, _NOT_A_NUMBER[kind])
            if kind in ("open", "object"):
                return
            column, value_is_due = column + 1, False
