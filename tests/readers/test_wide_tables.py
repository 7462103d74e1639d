"""Curves in rows or in columns, as instruments and spreadsheets lay them out."""

import numpy as np
import pytest

from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    WELLS,
    X,
    assert_reads,
    assert_refused,
    beside,
    in_columns,
    in_rows,
    refusal_of,
    set_aside,
    smooth_curves,
    text,
    with_cell,
)

SECONDS = 60.0 * np.arange(12)
CLOCK = [f"0:{minute:02}:00" for minute in range(12)]
WARMTH = np.round(37 + 0.2 * np.sin(3 * SECONDS), 1)
LAB = np.array([11.2, 9.7, 12.4, 10.1, 13.0, 8.8, 10.9])
RISING = np.round(np.cumsum(np.random.default_rng(0).uniform(1, 5, VALUES.shape), axis=1), 1)
wide = pytest.mark.parametrize("lay_out", [in_rows, in_columns])


def test_lab_values_before_and_after_the_curve():
    before = [["", "protein"], *enumerate(LAB)]
    after = [["C18:1", "site"], *([value, "north"] for value in LAB)]
    reading = assert_reads(text(beside(before, in_rows(), after)))
    assert reading.id_columns == ["id"]
    assert [part.name for part in reading.set_aside] == ["#1", "protein", "C18:1", "site"]


def test_units_and_lab_values_above_curves_in_columns():
    head, *body = in_columns()
    reading = assert_reads(text([head, ["nm", *["Abs"] * 7], ["protein", *LAB], *body]))
    assert (reading.x_label, set_aside(reading)) == ("Wavelength", [("row", 2), ("row", 3)])


def test_names_in_the_third_row_of_headings():
    assert_reads(text([["Wavelength", *["Abs"] * 7], ["nm", *["a.u."] * 7], *in_columns(corner="")], "\t"))


def test_x_again_before_every_curve():
    pairs = [
        [[name, ""], ["Wavelength (nm)", "Abs"], *zip(X, curve, strict=True)]
        for name, curve in zip(IDS, VALUES, strict=True)
    ]
    assert_reads(text([*beside(*pairs), "", "S1", "Scan Rate (nm/min),600.000"]))
    pairs[3][4] = (411.0, 0.5)
    assert_refused(text(beside(*pairs)), "different_x", "Column 7", option="columns")


def test_a_plate_reader_with_time_down_the_page():
    settings = "Plate:\tPlate1\t1.3\tTimeFormat\tKinetic\tAbsorbance\tRaw\tFALSE\t12\t660\t60"
    table = in_columns(CLOCK, ["T° 600", *WELLS], [WARMTH, *VALUES], "Time")
    reading = assert_reads(text(["##BLOCKS= 1", settings, *table, "", "~End"], "\t"), x=SECONDS, ids=WELLS)
    assert "temperature" in reading.set_aside[0].reason


@wide
def test_a_plate_reader_with_cycles_times_and_temperatures(lay_out):
    table = lay_out(range(1, 13), ["Time [s]", "Temp. [°C]", *WELLS], [SECONDS, WARMTH, *VALUES], "Cycle Nr.")
    assert_reads(text(["Mode,Absorbance", "", *table]), x=SECONDS, ids=WELLS)


def test_x_under_a_row_that_names_the_measurement():
    labels = [["Well"], [""], *([well] for well in WELLS)]
    table = [["Content", *["Raw Data (600)"] * 12], *in_rows(SECONDS, corner="Time [s]")]
    assert_reads(text(beside(labels, table)), x=SECONDS, ids=WELLS)


def test_conditions_as_the_names_of_curves():
    names = [f"{20 + 5 * n} °C" for n in range(7)]
    assert_reads(text(in_columns(ids=names)), ids=names)


def test_headings_as_r_and_numpy_write_them():
    assert_reads(text([[f'"X{x:g}"' for x in X], *in_rows()[1:]], " "))
    assert_reads(b"# " + text(in_columns(), " "))


def test_x_without_headings():
    assert_reads(text([X, *VALUES]), ids=None)
    assert "no headings" in assert_reads(text(in_columns()[1:]), ids=None).notes[0]


def test_x_in_the_last_column():
    assert_reads(text([row[1:] + row[:1] for row in in_columns()]))
    unnamed = text([row[1:] + row[:1] for row in in_columns(corner="Lage")])
    assert_refused(unnamed, "ambiguous_file", option="x_column", layout="columns")
    assert_reads(unnamed, x_column="Lage")


def test_a_bare_matrix_needs_its_layout():
    assert_refused(text(VALUES), "ambiguous_file", option="layout")
    assert "no x" in assert_reads(text(VALUES), x=None, ids=None, layout="rows").notes[0]
    assert_reads(text(VALUES), VALUES.T, None, None, layout="columns")


def test_scales_both_ways_need_the_layout():
    depths = [f"{1.5 * n:g}" for n in range(7)]
    content = text(in_rows(ids=depths, corner=""))
    assert_refused(content, "ambiguous_file", option="layout")
    assert_reads(content, VALUES.T, np.array(depths, float), [f"{x:g}" for x in X], layout="columns")


def test_serial_numbers_without_headings_are_neither_x_nor_values():
    serials = [str(1001 + 3 * n) for n in range(7)]
    content = text(in_rows(ids=serials)[1:])
    assert_refused(content, "ambiguous_file", option="layout")
    assert_reads(content, x=None, ids=serials, layout="rows")


def test_a_rising_first_curve_is_not_taken_for_x():
    assert_refused(text(in_rows(values=RISING)[1:]), "ambiguous_file", option="header_row")
    assert_reads(text(in_rows(values=RISING)[1:]), RISING, None, header_row=0)
    names = ["ann", "bob", "cy", "di", "ed", "flo", "gus"]
    assert_refused(text([names, *RISING.T]), "ambiguous_file", option="x_column")
    assert_reads(text([names, *RISING.T]), RISING, None, names, x_column=0)


@wide
def test_summaries_are_set_aside(lay_out):
    values = [*VALUES, VALUES.mean(axis=0), VALUES.std(axis=0)]
    reading = assert_reads(text(lay_out(ids=[*IDS, "Mean", "SD"], values=values)))
    assert [part.position for part in reading.set_aside] == [9, 10]


@wide
def test_a_row_of_totals_is_set_aside(lay_out):
    table = lay_out()
    assert_reads(text([*table, ["Total", *np.sum([row[1:] for row in table[1:]], axis=0)]]))


@wide
def test_a_reference_among_samples_is_read_and_pointed_out(lay_out):
    names = ["Dark", "Reference", *IDS[2:]]
    assert "'Dark', 'Reference'" in assert_reads(text(lay_out(ids=names)), ids=names).notes[0]


@wide
def test_names_that_repeat_are_numbered(lay_out):
    names = ["a", "b", "a", "a (1)", "c", "d", "e"]
    assert_reads(text(lay_out(ids=names)), ids=["a (2)", "b", "a (3)", "a (1)", "c", "d", "e"])


@wide
@pytest.mark.parametrize("curve", [0, 3, 6])
def test_a_curve_that_is_mostly_censored_is_not_dropped(lay_out, curve):
    content = text(lay_out(values=with_cell(curve, slice(0, 8), "<0.01")))
    assert_refused(content, "not_a_number", "8 cells")
    assert_reads(content, with_cell(curve, slice(0, 8), np.nan), missing=["<0.01"])


def test_a_comment_is_no_curve_but_an_id_may_start_like_one():
    reading = assert_reads(text([*in_rows(), ["#bad", *VALUES[0, :3]]]))
    assert reading.set_aside[0].reason == "a comment"
    names = [f"#{number}" for number in range(7)]
    assert_reads(text(in_rows(ids=names)), ids=names)


def test_files_joined_end_to_end():
    table = in_rows()
    assert_reads(text(table[:4] + table[:1] + table[4:]))


@pytest.mark.parametrize(
    "heading", [["Fluorescence", in_rows()[0]], ["Standard deviations"], [["", *X + 100]]]
)
def test_a_second_table_below_is_refused(heading):
    content = text([*in_rows(), "", *heading, *in_rows(values=VALUES * 9)[1:]])
    assert_refused(content, "ambiguous_file", "2 tables", option="rows")
    assert_reads(content, rows=[1, 8])
    assert_reads(content, table=1)
    assert_reads(content, np.round(VALUES * 9, 9), X + 100 * (heading[0][0] == ""), table=2)


def test_a_table_of_results_below_is_refused():
    content = text([*in_columns(), "", "Results", ["", *range(1, 7)], ["A", *LAB[:5], "Max V"]])
    assert_refused(content, "ambiguous_file", "Another table", option="rows")


def test_a_second_table_alongside_is_refused():
    content = text(beside(in_columns(), [[""]] * 13, in_columns(SECONDS, values=VALUES * 9, corner="t")))
    assert_refused(content, "ambiguous_file", "'columns 10 to 17'", option="table")
    assert_reads(content, np.round(VALUES * 9, 9), SECONDS, table=2)
    assert_reads(content, columns="#2:#8", x_column=1)


def test_jottings_beside_the_table_are_set_aside():
    margin = [["", "gain", 4] if row == 2 else ["", "", ""] for row in range(13)]
    assert set_aside(assert_reads(text(beside(in_columns(), margin)))) == [("column", 10), ("column", 11)]


def test_two_curves_in_each_row_need_a_choice():
    hip, knee = (
        in_rows([f"{joint}_{x:g}" for x in X], values=VALUES * k) for joint, k in (("hip", 2), ("knee", 1))
    )
    content = text(beside(hip, [row[1:] for row in knee]))
    assert_refused(content, "ambiguous_file", "'knee_400:knee_455'", option="columns")
    assert_reads(content, columns="knee_400:knee_455")


@pytest.mark.parametrize("table", [in_rows()[:2], [row[:2] for row in in_columns()], VALUES[:1].T])
def test_one_curve_is_refused_as_such(table):
    assert_refused(text(table), "one_curve", "12 points")


def test_columns_are_named_by_heading_position_or_range():
    assert_reads(
        text(in_columns()), VALUES[[0, 2, 4, 5]], ids=["S1", "S3", "S5", "S6"], columns=["S1", 4, "#6:S6"]
    )
    assert_reads(text(in_rows()), VALUES[:, 2:], X[2:], ignore_columns="400:405")
    assert_refused(text(in_columns()), "invalid_read_option", "'S9'", option="columns", columns="S9")


@pytest.mark.parametrize("corner", ["year", "age", "conc"])
@pytest.mark.parametrize("order", [1, 7], ids=["sorted", "jumbled"])
def test_a_lab_value_before_numbered_points_does_not_turn_the_table(corner, order):
    values, points = smooth_curves(20, 30), np.arange(1, 31)
    keys = np.round(1990 + (np.arange(20) * order % 20) ** 1.2, 1)
    content = text(in_rows([f"p{point}" for point in points], keys, values, corner))
    assert_refused(content, "ambiguous_file", option="layout")
    assert_reads(content, values, points, None, layout="rows")


def test_the_time_of_each_sample_is_not_x():
    times = [["Date", "Time"], *(["01/02/2024", clock] for clock in CLOCK[:7])]
    assert_reads(text(beside(times, in_rows(corner="Sample"))))


@wide
def test_error_bars_and_group_means_are_set_aside(lay_out):
    names = [*IDS[:3], "Mean", *IDS[3:], "S7 SD"]
    values = [*VALUES[:3], VALUES[:3].mean(axis=0), *VALUES[3:], VALUES.std(axis=0)]
    assert [p.position for p in assert_reads(text(lay_out(ids=names, values=values))).set_aside] == [5, 10]


def test_components_of_each_trial_need_a_choice():
    values = np.concatenate([[curve, curve + 1, curve + 2] for curve in VALUES])
    table = in_columns(ids="XYZ" * 7, values=values, corner="Frame")
    content = text([["", *np.repeat(IDS, 3)], *table], "\t")
    assert_refused(content, "ambiguous_file", "'X', 'Y', 'Z'", option="columns")
    assert_reads(content, columns="X")


def test_unheaded_pairs_with_an_x_each_are_refused():
    pairs = [list(zip(X + 30 * number, curve, strict=True)) for number, curve in enumerate(VALUES)]
    assert_refused(text(beside(*pairs)), "different_x", "Column 3", "No range")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_curve_without_values_is_set_aside(layout):
    content = text(LAYOUTS[layout](values=with_cell(6, slice(None), "NA")))
    assert assert_reads(content, VALUES[:6], ids=IDS[:6]).set_aside[0].name.startswith("S7")


@pytest.mark.parametrize("label", ["time", "lamp"])
def test_a_row_of_text_in_place_of_a_point_is_not_dropped(label):
    table = in_columns(CLOCK, corner="Time")
    table[5] = [label, *["time"] * 7]
    assert refusal_of(text(table)).code in ("ambiguous_file", "unreadable_file")
