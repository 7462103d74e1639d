"""Lists of numbers in JSON, as arrays. A parser of JSON is quicker than NumPy's parser of text, and as exact.

simdjson makes no Python object of a number, and is twice as quick as msgspec. msgspec takes what simdjson
cannot, such as a whole number beyond 64 bits, and everything on a Python for which simdjson has no wheel.
"""

import struct
from contextlib import suppress
from functools import reduce
from importlib.util import find_spec
from operator import iadd
from typing import Any, cast

import msgspec
import numpy as np

from covband.readers.findings import Floats

_OPENING = ord("[")
_STAND_IN = b" -7e307 "
_decode = msgspec.json.Decoder(list[list[float | None]]).decode
_HAS_SIMDJSON = find_spec("simdjson") is not None

if _HAS_SIMDJSON:
    import simdjson


def decode_rows(text: bytes) -> tuple[Floats, list[int]]:
    """All the values of a list of lists, with NaN for null, and each row's length. May raise ValueError."""
    if _HAS_SIMDJSON:
        with suppress(ValueError, TypeError, RuntimeError):
            return _by_simdjson(text)
    try:
        rows = _decode(text)
    except msgspec.DecodeError:
        raise ValueError from None
    return _as_array(reduce(iadd, rows, [])), list(map(len, rows))


def _by_simdjson(text: bytes) -> tuple[Floats, list[int]]:
    """Its arrays hold only numbers, so one stands in for null. A text with both is left to msgspec."""
    filled = text.replace(b"null", _STAND_IN) if b"n" in text else text
    rows = simdjson.Parser().parse(filled)
    if not isinstance(rows, simdjson.Array):
        raise TypeError
    # This flattens lists of any depth, so the brackets are counted.
    values, lengths = np.frombuffer(rows.as_buffer(of_type="d")), [len(row) for row in cast(Any, rows)]
    if np.count_nonzero(np.frombuffer(text, np.uint8) == _OPENING) != len(lengths) + 1:
        raise ValueError
    if nulls := (len(filled) - len(text)) // (len(_STAND_IN) - len(b"null")):
        is_null = values == float(_STAND_IN)
        if np.count_nonzero(is_null) != nulls:
            raise ValueError
        values = np.where(is_null, np.nan, values)
    return values, lengths


def _as_array(cells: list[float | None]) -> Floats:
    try:
        # Three times as quick as NumPy's own conversion, which is left the lists with a null.
        return np.frombuffer(struct.pack(f"{len(cells)}d", *cells))
    except struct.error:
        return np.array(cells, float)
