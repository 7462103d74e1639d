"""Decodes the JSON matrix straight into float64.

It goes slab by slab, so no list of millions of floats is built. Refusals point into `/curves`.
"""

import re
import struct
from functools import reduce
from operator import iadd

import msgspec
import numpy as np
from numpy.typing import NDArray

from covband.errors import MAX_FAULTS, Fault, InputError
from covband.readers.formats.json_matrix_faults import Buffer, explain
from covband.readers.refusals import POINTS_OF_A_CURVE

_SLAB_BYTES = 1 << 17
_LARGEST_SLAB_BYTES = 4 << 20
_SEARCH_BYTES = 1 << 18
_MOST_SHORT_ROWS = 10_000
_COMMA = re.compile(b",")
_EMPTY = re.compile(rb"\[\s*+\]")
_decode = msgspec.json.Decoder(list[list[float | None]]).decode


def read_matrix(body: Buffer, start: int, *, max_values: int) -> tuple[NDArray[np.float64], int]:
    """Decode the array that opens at `start`. Returns it, and the position after its closing bracket."""
    if _EMPTY.match(body, start):
        raise _refusal("too_few_curves", [Fault("/curves", "There are no curves. Give one row for each.")])
    end, commas = _find_end(body, start)
    _check_count(commas, max_values)
    rows = _Rows(commas + 1)
    at = start + 1
    while True:
        comma = _COMMA.search(body, at + _SLAB_BYTES, end)
        stop = comma.start() if comma else end
        if stop - at > _LARGEST_SLAB_BYTES:
            raise InputError(
                "invalid_json",
                f"The matrix runs on for megabytes without a comma after byte {at}. Send plain numbers.",
            )
        if not rows.add(bytes(body[at:stop]), is_last=not comma):
            raise explain(body, at, row=rows.count, column=rows.open_length, in_row=rows.in_row)
        if not comma:
            break
        # Each row costs a step in Python, so millions of short ones are not read to their end.
        if rows.count > _MOST_SHORT_ROWS and rows.width < POINTS_OF_A_CURVE:
            detail = (
                f"A curve needs at least {POINTS_OF_A_CURVE} points, and the first has {rows.width}. "
                "Check that each row is one curve."
            )
            raise _refusal("too_few_points", [Fault("/curves", detail)])
        at = stop + 1
    _check_count(rows.filled, max_values)
    return rows.as_matrix(), end + 1


def _check_count(values: int, max_values: int) -> None:
    if values > max_values:
        raise InputError(
            "too_many_values",
            f"The matrix has more than {max_values:,} values (max_values). Send fewer curves or points.",
        )


def _find_end(body: Buffer, start: int) -> tuple[int, int]:
    """The closing bracket and the commas before it. A sound matrix ends before the next quote or brace."""
    commas, last_bracket, commas_before_it = 0, start, 0
    for at in range(start, len(body), _SEARCH_BYTES):
        block = bytes(body[at : at + _SEARCH_BYTES])
        ends = [found for mark in (b'"', b"}") if (found := block.find(mark)) >= 0]
        block = block[: min(ends, default=None)]
        is_comma = np.frombuffer(block, np.uint8) == ord(",")
        commas += int(np.count_nonzero(is_comma))
        if (bracket := block.rfind(b"]")) >= 0:
            last_bracket, commas_before_it = at + bracket, commas - int(np.count_nonzero(is_comma[bracket:]))
        if ends:
            break
    return last_bracket, commas_before_it


class _Rows:
    """Collects slabs. They are cut at commas, so a row may run on from one into the next."""

    def __init__(self, size: int) -> None:
        self._values = np.empty(size)
        self.width = 0
        self._ragged: list[Fault] = []
        self.filled = 0
        self.count = 0
        self.in_row = False
        self.open_length = 0

    def add(self, slab: bytes, *, is_last: bool) -> bool:
        """False, with nothing changed, if the slab is not rows of numbers and nulls."""
        opening, closing = slab.rfind(b"["), slab.rfind(b"]")
        ends_in_row = self.in_row if opening == closing else opening > closing
        whole = b"".join((b"[[" if self.in_row else b"[", slab, b"]]" if ends_in_row else b"]"))
        try:
            rows = _decode(whole)
        except msgspec.DecodeError:
            return False
        values, lengths = _as_array(reduce(iadd, rows, [])), list(map(len, rows))
        if not lengths or not all(lengths) or (is_last and ends_in_row):
            return False
        self._values[self.filled : self.filled + len(values)] = values
        self.filled += len(values)
        for number, length in enumerate(lengths, 1):
            self.open_length += length
            if not (ends_in_row and number == len(lengths)):
                self._end_row()
        self.in_row = ends_in_row
        return True

    def as_matrix(self) -> NDArray[np.float64]:
        if self._ragged:
            raise _refusal("ragged_rows", self._ragged)
        return self._values.reshape(self.count, self.width)

    def _end_row(self) -> None:
        self.width = self.width or self.open_length
        if self.open_length != self.width:
            detail = (
                f"This curve has {self.open_length:,} values, and the first has {self.width:,}. "
                "Give every curve the same points, with null for a missing value."
            )
            self._ragged.append(Fault(f"/curves/{self.count}", detail))
            if len(self._ragged) == MAX_FAULTS:
                raise _refusal("ragged_rows", self._ragged)
        self.count += 1
        self.open_length = 0


def _as_array(cells: list[float | None]) -> NDArray[np.float64]:
    try:
        # Three times as quick as NumPy's own conversion, which is left the lists with a null.
        return np.frombuffer(struct.pack(f"{len(cells)}d", *cells))
    except struct.error:
        return np.array(cells, float)


def _refusal(code: str, faults: list[Fault]) -> InputError:
    return InputError(code, f"{faults[0].pointer}: {faults[0].detail}", faults)
