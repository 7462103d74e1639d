"""Files whose meaning is plain to a person are read without a question, or with the one that settles them."""

import json

import numpy as np
import pandas as pd
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    answered,
    assert_offered,
    assert_reads,
    in_columns,
    in_long_form,
    in_rows,
    refusal_of,
    smooth_curves,
    text,
    warned,
)

SMOOTH, DAY = smooth_curves(9, 60), smooth_curves(7, 24)
NUMBERS = list(map(str, range(9)))


@pytest.mark.parametrize(
    ("frame", "ids"),
    [
        (pd.DataFrame(SMOOTH), NUMBERS),
        (pd.DataFrame(SMOOTH.T), NUMBERS),
        (pd.DataFrame(SMOOTH.T, columns=list("abcdefghi")), list("abcdefghi")),
        (pd.DataFrame(SMOOTH.T).add_prefix("s"), [f"s{number}" for number in NUMBERS]),
    ],
)
def test_what_pandas_writes_by_default_is_read_by_the_likeliest_layout(frame, ids):
    content = frame.to_csv().encode()
    assert_reads(content, SMOOTH, np.arange(60), ids, **answered(content, "layout"))


def test_a_matrix_of_noise_is_asked_about():
    content = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 30))).to_csv().encode()
    shapes = {read_curves(content, **fix["read"]).values.shape for fix in refusal_of(content).fixes}
    assert shapes == {(20, 30), (30, 20)}


@pytest.mark.parametrize("form", ["{0:02}:00 - {1:02}:00", "{0}:00\u2013{2}:00", "{0:02}:00-{0:02}:59"])
@pytest.mark.parametrize("layout", [in_rows, in_columns])
def test_intervals_of_the_clock_give_their_middles(form, layout):
    hours = [form.format(hour, hour + 1, (hour + 1) % 24) for hour in range(24)]
    dates = [f"2024-01-{day:02}" for day in range(1, 8)]
    fix = {"layout": "rows" if layout is in_rows else "columns"}
    assert_offered(text(layout(hours, dates, DAY, "")), fix, DAY, 1800 + 3600 * np.arange(24), dates)


@pytest.mark.parametrize("form", ["12:0{}:10", "0{}/01/2024 10:00", "2024-01-01T10:0{}:00Z"])
def test_times_name_the_curves_beside_a_column_of_wavelengths(form):
    names = [form.format(number) for number in range(1, 8)]
    assert_reads(text(in_columns(ids=names)), ids=names)


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_single_quotation_marks_enclose_a_heading(separator):
    names = [f"run {number}, left" for number in range(7)]
    table = in_columns(ids=[f"'{name}'" for name in names], corner="'Elapsed time'")
    assert assert_reads(text(table, separator), ids=names).x_label == "Elapsed time"
    assert_reads(text(in_rows([f"'{x:g}'" for x in X], corner="'id'"), separator))


def test_an_apostrophe_stays():
    names = ["5'", "3'", "O'Neil", "'07", "a", "b", "c"]
    assert_reads(
        text(in_columns(ids=names[:3] + names[4:], values=VALUES[:6])), VALUES[:6], ids=names[:3] + names[4:]
    )
    assert_reads(text(in_rows(ids=names)), ids=names)


def meter(values, first_day=1, name="M1"):
    days = [[300, 20240300 + first_day + n, *day, "A", "", 20240401120000] for n, day in enumerate(values)]
    return [[200, name, "E1", "kWh", 60], *days[:3], [400, 1, 20, "F14"], [400, 21, 24, "A"], *days[3:]]


@pytest.mark.parametrize("values", [DAY, np.round(DAY * 1000)], ids=["kWh", "Wh"])
@pytest.mark.parametrize("width", [0, 29], ids=["ragged", "padded"])
def test_records_of_other_types_are_set_aside(values, width):
    rows = [row + [""] * (width - len(row)) for row in [[100, "NEM12", 202404010800], *meter(values), [900]]]
    reading = assert_reads(text(rows), values, None, [f"2024030{day}" for day in range(1, 8)])
    assert sum(part.reason == "another type of record" for part in reading.set_aside) == 5


def test_records_of_two_meters_are_not_pooled_in_silence():
    content = text([[100, "NEM12"], *meter(DAY), *meter(DAY * 2, 11, "M2"), [900]])
    [warning] = (w for w in read_curves(content).reading.warnings if w.severity == "warning")
    np.testing.assert_array_equal(read_curves(content, **warning.fix.read).values, DAY)


def test_records_may_be_told_by_letters():
    assert_reads(
        text(
            [
                "Daily report of the plant",
                "H,export,v2",
                "C,calibrated",
                *(["D", *row] for row in in_rows()[1:]),
                "T,7",
            ]
        ),
        x=None,
    )


@pytest.mark.parametrize("doses", [[0.5, 0.5, 0.6, 0.6, 0.7, 0.7, 0.7], [0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6]])
def test_a_row_of_doses_needs_no_x(doses):
    head, *body = in_columns()
    assert_reads(text([head, ["", *doses], *body]))


def test_a_first_row_without_x_that_may_be_values_is_asked_about():
    head, *body = in_columns()
    content = text([head, ["", *VALUES[:, 0] + 0.01], *body])
    assert_reads(content, **answered(content, "rows"))


@pytest.mark.parametrize("layout", [in_rows, in_long_form])
@pytest.mark.parametrize(
    "ids",
    [
        ["#1", "b", "#c", "d", "e", "f", "#7"],
        ["1", "#2", "3", "4", "5", "6", "7"],
        ["007", "07", "7", "1e3", "1000", "1.1", "1.10"],
    ],
)
def test_ids_stay_text(ids, layout):
    assert_reads(text(layout(ids=ids)), ids=ids)


def test_where_tells_ids_that_are_one_number():
    content = text(in_rows(ids=["1.1", "1.10", *IDS[2:]]))
    assert read_curves(content, where={"id": ["1.1", "S3"]}).curve_ids == ["1.1", "S3"]


def test_a_point_that_is_commented_out_is_mentioned():
    content = text(in_columns([*X[:5], "#425", *X[6:]]))
    assert warned(assert_reads(content, np.delete(VALUES, 5, 1), np.delete(X, 5))) == ["set_aside"]


def test_a_list_of_numbers_is_one_curve():
    assert_reads(json.dumps(VALUES[0].tolist()).encode(), VALUES[:1], None, None, min_curves=1)


def test_a_fix_that_leads_nowhere_is_not_offered():
    tables = [
        *in_columns(),
        "",
        "Blank",
        *in_columns(ids=["B"], values=VALUES[:1]),
        "",
        "Again",
        *in_columns(),
    ]
    error = refusal_of(text(tables))
    assert "3 tables" in error.detail
    assert [fix["read"] for fix in error.fixes] == [{"table": 1}, {"table": 3}]
