"""Both parsers of numbers give the same bits as Python, and refuse the same texts."""

import json

import numpy as np
import pytest

from covband.readers.text import json_numbers


@pytest.fixture(autouse=True, params=["as installed", "without simdjson"])
def parser(request, monkeypatch):
    if request.param == "without simdjson":
        monkeypatch.setattr(json_numbers, "_HAS_SIMDJSON", False)


ANY_BITS = np.random.default_rng(0).integers(0, 0x7FF0 << 48, 5000).view(float).tolist()


@pytest.mark.parametrize(
    "cells",
    [
        pytest.param(",".join(map(repr, ANY_BITS)), id="any double"),
        "0,-0,-0.0,1E5,1e-999,4.9e-324,2.2250738585072011e-308,0.1000000000000000055511151231257827",
        "9007199254740993,-9007199254740995,18446744073709551615",
        "18446744073709551617,-9223372036854775809",
        "1,null,3",
        "-7e307,null,-70e306",
    ],
)
def test_numbers_are_exact(cells):
    text = f"[[{cells}], [], [7]]"
    values, lengths = json_numbers.decode_rows(text.encode())
    first = json.loads(text)[0]
    assert values.tobytes() == np.array([*first, 7], float).tobytes()
    assert lengths == [len(first), 0, 1]


@pytest.mark.parametrize(
    "text",
    [
        "7",
        "[7]",
        "[[1],2]",
        "[[1,[2]]]",
        "[[[]]]",
        '[["1"]]',
        "[[true]]",
        "[{}]",
        "[[1e999]]",
        "[[01]]",
        "[[1.]]",
        "[[1null]]",
        "[[null1]]",
        "[[nullnull]]",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError):
        json_numbers.decode_rows(text.encode())
