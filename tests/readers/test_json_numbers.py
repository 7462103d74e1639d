"""A JSON matrix gives the same bits as Python does, and nothing but numbers is taken."""

import json

import numpy as np
import pytest

from covband import InputError
from covband.readers.formats.json_text import read_matrix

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
    text = f"[[{cells}], [{cells}]]"
    values, _ = read_matrix(text.encode(), 0, max_values=10**6)
    assert values.tobytes() == np.array(json.loads(text), float).tobytes()


@pytest.mark.parametrize(
    "text",
    [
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
    with pytest.raises(InputError):
        read_matrix(text.encode(), 0, max_values=100)
