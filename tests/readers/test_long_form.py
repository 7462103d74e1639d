"""One value a row."""

import calendar

import numpy as np
import pytest

from tests.readers.tables import (
    VALUES,
    X,
    answered,
    assert_reads,
    assert_refused,
    in_long_form,
    in_rows,
    set_aside,
    smooth_curves,
    text,
    with_cell,
)

HEAD, *BODY = in_long_form()
NINE = smooth_curves(9)


def named_twice(headings, names):
    return [headings] + [[*row[0], *row[1:]] for row in in_long_form(ids=names, values=NINE)[1:]]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_any_order_of_columns_and_rows(order):
    by_point = [HEAD, *sorted(BODY, key=lambda row: row[1])]
    assert_reads(text([[row[column] for column in order] for row in by_point]))


def test_a_curve_named_by_two_columns():
    names = [(subject, visit) for subject in (1, 2, 3) for visit in (1, 2, 3)]
    content = text(named_twice(["subject", "visit", "t", "y"], names))
    reading = assert_reads(content, NINE, ids=[f"{a} / {b}" for a, b in names])
    assert reading.id_columns == ["subject", "visit"]
    assert_refused(content, "repeated_x", option="id_columns", id_columns="subject", columns="y")


def test_a_map_with_doubled_tabs_in_its_headings():
    places = [(across, down) for down in (0, 1.5, 3) for across in (0, 1.5, 3)]
    content = text(named_twice("#X\t\t#Y\t\t#Wave\t\t#Intensity", places), "\t")
    assert_reads(content, NINE, ids=[f"{a} / {b}" for a, b in places])


def test_a_lab_value_is_not_the_value():
    table = [[*HEAD, "age"], *([*row, 20 + int(row[0][1]) % 4] for row in BODY)]
    assert set_aside(assert_reads(text(table))) == [("column", 4)]


def test_an_absent_row_is_a_missing_value():
    assert_reads(text([HEAD, *BODY[:15], *BODY[16:]]), with_cell(1, 3, np.nan))


def test_units_and_a_total_are_set_aside():
    reading = assert_reads(text([HEAD, ["", "-", "-"], *BODY, ["Total", 35910, 42.0]]))
    assert set_aside(reading) == [("row", 2), ("row", 87)]


def test_an_id_in_its_first_row_only():
    table = [HEAD, *([name if x == X[0] else "", x, value] for name, x, value in BODY)]
    assert "repeats the id" in assert_reads(text(table)).notes[0]


def test_curves_stacked_without_ids():
    blocks = [line for curve in VALUES for line in (["nm", "Abs"], *zip(X, curve, strict=True), "")]
    assert_reads(text(blocks), ids=None)


def test_two_columns_of_values_need_a_choice():
    content = text([[*HEAD, "knee"], *([*row, row[2] * 3] for row in BODY)])
    assert_refused(content, "ambiguous_file", "'value', 'knee'", option="columns")
    assert_reads(content, columns="value")


def test_a_series_in_time_needs_its_x_where_only_time_is_a_known_word():
    times = [str(2 * n) for n in range(9)]
    content = text(in_long_form(ids=times, values=NINE, headings=("time", "Raman", "counts")))
    assert_refused(content, "ambiguous_file", option="x_column")
    assert_reads(content, NINE, ids=times, x_column="Raman")


def test_a_slip_in_an_id_makes_no_new_curve():
    content = text([HEAD, *BODY[:14], ["S 2", *BODY[14][1:]], *BODY[15:]])
    assert_refused(content, "ambiguous_file", "Row 16", option="id_columns")


@pytest.mark.parametrize("measures", [1, 6])
def test_curves_at_different_x_are_refused(measures):
    rng = np.random.default_rng(0)
    head = ["id", "time", *"abcdef"[:measures]]
    rows = [[name, x + rng.normal(0, 0.2), *rng.normal(size=measures)] for name, x, _ in BODY]
    assert_refused(text([head, *rows]), "different_x", "Curve 'S2'", option="align", columns="a")


def test_one_curve_is_refused_as_such():
    assert_refused(text([HEAD, *BODY[:12]]), "one_curve")


@pytest.mark.parametrize("place", [0, 30, 83])
@pytest.mark.parametrize("column", [0, 1])
def test_a_row_without_its_id_or_its_x_is_refused(place, column):
    rows = [list(row) for row in BODY]
    rows[place][column] = ""
    assert_refused(text([HEAD, *rows]), "unreadable_file", f"Row {place + 2}")


def test_rounded_values_of_many_stacked_curves_are_not_ids():
    values = np.round(np.random.default_rng(0).normal(size=(400, 12)), 2)
    assert_reads(text([row[1:] for row in in_long_form(ids=range(400), values=values)]), values, ids=None)


def test_a_blank_within_x_does_not_outvote_the_tabs():
    months = [f"{name} 2024" for name in calendar.month_abbr[1:]]
    assert assert_reads(text(in_long_form(months), "\t"), x=648 + np.arange(12)).separator == "tab"


def test_a_wider_table_above_gives_no_curves_of_one_point():
    many = smooth_curves(60)
    content = text(
        ["Blanks", *in_rows(), "", "Samples", *in_long_form(ids=[f"s{n}" for n in range(60)], values=many)]
    )
    assert_refused(content, "ambiguous_file", "'Blanks'", "'Samples'", option="table")
    assert_reads(content, many, ids=[f"s{n}" for n in range(60)], table="Samples")


def test_a_mean_below_curves_without_x_is_asked_about():
    ids, values = [f"s{number}" for number in range(10)], np.vstack([NINE, NINE.mean(axis=0)])
    content = text([[name, value] for name, _, value in in_long_form(ids=ids, values=values)])
    read = answered(content, "where", layout="long", x_column=0)
    assert_reads(content, NINE, None, ids[:9], **read)
