import json

import numpy as np
import pandas as pd
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    assert_reads,
    assert_refused,
    in_long_form,
    in_rows,
    smooth_curves,
    with_cell,
)

AXIS, MATRIX = X.tolist(), VALUES.tolist()
BY_ID = dict(zip(IDS, MATRIX, strict=True))
RECORDS = [{"id": name, "x": AXIS, "y": curve} for name, curve in BY_ID.items()]
SHAPES = {
    "submission": {"curves": MATRIX, "x": AXIS, "curve_ids": IDS, "label": "batch 17"},
    "other words": {"spectra": MATRIX, "frequency_hz": AXIS, "names": IDS},
    "x by its length": {"Messung": MATRIX, "Lage": AXIS, "ids": IDS},
    "wrapped": {"result": {"curves": MATRIX, "x": AXIS, "ids": IDS}},
    "curves by id": {"x": AXIS, "curves": BY_ID},
    "columns": {"wavelength": AXIS, **BY_ID},
    "records": RECORDS,
    "records in other words": [{"id": name, "frequency": AXIS, "gain": y} for name, y in BY_ID.items()],
    "records by id": {name: {"x": AXIS, "y": y} for name, y in BY_ID.items()},
    "pairs": [{"name": name, "data": np.c_[X, y].tolist()} for name, y in BY_ID.items()],
    "points": [
        {"id": name, "points": [{"y": b, "x": a} for a, b in zip(AXIS, y, strict=True)]}
        for name, y in BY_ID.items()
    ],
    "table": in_rows(),
    "long": [dict(zip(("id", "t", "y"), row, strict=True)) for row in in_long_form()[1:]],
}


def dumped(document):
    return json.dumps(document).encode()


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(shape):
    assert assert_reads(dumped(SHAPES[shape])).format == "json"


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table"])
@pytest.mark.parametrize("turned", [False, True])
def test_what_pandas_writes(orient, turned):
    frame = pd.DataFrame(VALUES, index=IDS, columns=X)
    assert_reads((frame.T if turned else frame).to_json(orient=orient).encode())


@pytest.mark.parametrize(("before", "after"), [("", ""), ("// exported today\n", ""), ("```json\n", "\n```")])
def test_one_document_a_line(before, after):
    assert_reads((before + "\n".join(map(json.dumps, RECORDS)) + after).encode())


def test_a_bare_matrix_has_a_curve_a_row_unless_it_holds_x():
    assert_reads(dumped(with_cell(1, 2, None).tolist()), with_cell(1, 2, np.nan), None, None)
    assert_reads(dumped(VALUES.T.tolist()), x=None, ids=None, layout="columns")
    assert_reads(dumped([AXIS, *MATRIX]), ids=None)
    assert_reads(dumped(np.c_[X, VALUES.T].tolist()), ids=None)
    assert_reads(dumped(in_long_form(ids=range(1, 8))[1:]), ids=None)


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (dumped({"curves": with_cell(1, 2, True).tolist()}), "not_a_number", "Row 2, value 3"),
        (dumped({"curves": with_cell(1, 2, np.inf).tolist()}), "not_a_number", "Row 2, value 3"),
        (dumped({"curves": [*MATRIX, [1.0]]}), "unreadable_file", "Row 8 has 1 values"),
        (dumped({"curves": MATRIX, "x": AXIS[1:]}), "unreadable_file", "11 x"),
        (dumped({"curves": MATRIX, "x": [None, *AXIS[1:]]}), "not_a_number", "Value 1 of x"),
        (dumped({"y": MATRIX, "x": [AXIS] * 7}), "unreadable_file", "one list of x"),
        (
            dumped({"raw": MATRIX, "smooth": MATRIX}),
            "ambiguous_file",
            "'raw' (7 curves of 12 points), 'smooth'",
        ),
        (dumped([*RECORDS, RECORDS[0] | {"x": (X + 1).tolist()}]), "different_x", "Curve 8"),
        (b'{"curves": [[1]], "curves": [[2]]}', "unreadable_file", "twice"),
        (dumped(RECORDS)[:-9], "unreadable_file", "line 1"),
        (b"[" * 30_000, "unreadable_file", "nested"),
        (b'{"a": 1}', "no_curves", "no batch"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults(content, code, words):
    assert_refused(content, code, words)


def test_records_count_by_their_values():
    values, x = smooth_curves(160, 500), np.arange(500.0)
    rows = in_long_form(x.tolist(), range(160), values.tolist())[1:]
    content = dumped([{"id": n + 1, "lot": "a", "t": t, "y": y} for n, t, y in rows])
    assert_reads(content, values, x, None, max_values=values.size)
    assert_refused(content, "too_many_values", max_values=values.size - 1)


def test_a_matrix_within_a_text_or_another_field_is_not_taken_for_the_curves():
    assert_reads(dumped({"last run": {"curves": [[1, 2], [3, 4]]}, **SHAPES["submission"]}))
    assert_reads(dumped({"note": '"curves": [[1, 2]]', **SHAPES["submission"]}))


@pytest.mark.parametrize("ids", [5, True, "abcdef"])
def test_samples_with_channels_need_a_list_of_ids(ids):
    content = json.dumps({"curves": [[curve, curve] for curve in MATRIX], "curve_ids": ids}).encode()
    assert_refused(content, "unreadable_file", "'curve_ids'")


def test_samples_with_channels_keep_the_names_of_their_axes():
    document = {"curves": [[curve, curve] for curve in MATRIX], "x_label": "nm", "y_label": "force"}
    reading = read_curves(json.dumps(document).encode()).reading
    assert (reading.x_label, reading.y_label, reading.set_aside) == ("nm", "force", [])
