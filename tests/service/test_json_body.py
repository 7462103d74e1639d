"""The decoding of a posted matrix, checked against the standard library's parser."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from covband.batch.inputs import of_one_length
from covband.errors import InputError
from covband.readers.formats import json_text
from covband.schema.job import JobRequest
from covband_service.intake.json_body import read_submission
from covband_service.settings import Settings

LIMITS = Settings.model_construct()
SEEDED = settings(derandomize=True, max_examples=300, deadline=None, database=None)

cells = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**25), 10**25)
matrices = st.integers(1, 5).flatmap(
    lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), min_size=1, max_size=5)
)
blocks = st.sampled_from([1, 3, 10, 1000])


def read(text, block=1000):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "_BYTES_AT_ONCE", block)
        batch, head = read_submission(bytearray(text.encode()), LIMITS, JobRequest)
    return of_one_length(batch, False, None).values, head


@SEEDED
@given(
    matrices, blocks, st.sampled_from([None, 0, 2]), st.text('"\\[]{}:,curves', max_size=12), st.booleans()
)
def test_a_matrix_reads_as_json_loads_reads_it(rows, block, indent, label, curves_first):
    fields = [("curves", rows), ("label", label), ("x", [1, 2]), ("options", {"levels": [0.9]})]
    values, head = read(json.dumps(dict(fields if curves_first else fields[::-1]), indent=indent), block)
    np.testing.assert_array_equal(values, np.array(rows, dtype=float), strict=True)
    assert (head.label, head.x, head.options.levels) == (label, [1, 2], [0.9])


@SEEDED
@given(matrices, blocks, st.data())
def test_a_bad_cell_is_named_wherever_a_block_ends(rows, block, data):
    row, column = data.draw(st.integers(0, len(rows) - 1)), data.draw(st.integers(0, len(rows[0]) - 1))
    bad = data.draw(st.sampled_from(["true", '"2"', '"]]"', "NaN", "-Infinity", "1e999", "[1]", "[]", "{}"]))
    # A list in the first cell is the first channel of the first sample.
    assume(row or column or not bad.startswith("["))
    rows = [list(each) for each in rows]
    rows[row][column] = "here"
    with pytest.raises(InputError) as caught:
        read(json.dumps({"curves": rows}).replace('"here"', bad), block)
    assert [fault.pointer for fault in caught.value.errors] == [f"/curves/{row}/{column}"]


@settings(SEEDED, max_examples=1500)
@given(
    blocks,
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 2), st.text('[],1 "}', max_size=2)), max_size=3),
)
def test_a_damaged_body_is_refused_or_read_as_json_loads_reads_it(block, edits):
    text = '{"curves":[[1,2,3],[4,null,6],[7,8,9]]}'
    for at, cut, inserted in edits:
        text = text[:at] + inserted + text[at + cut :]
    try:
        (name, rows), *others = json.loads(text).items()
        expected = np.array(rows, dtype=float)
        sound = name == "curves" and not others and expected.ndim == 2 and '"' not in json.dumps(rows)
    except (ValueError, TypeError, AttributeError):
        sound = False
    if sound and expected.size:
        np.testing.assert_array_equal(read(text, block)[0], expected, strict=True)
    else:
        with pytest.raises(InputError):
            read(text, block)


def test_a_syntax_error_after_the_matrix_has_its_place_in_the_body():
    text = '{"label": "é", "curves": [[1, 2], [3, 4]], "x": oops}'
    with pytest.raises(InputError, match=f"at byte {text.encode().index(b'oops')}:"):
        read(text)


def test_an_escaped_name_is_the_same_name():
    assert read('{"\\u0063urves" : [[1]]}')[0].tolist() == [[1]]
