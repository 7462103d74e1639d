"""What instruments put around their curves: x again, a log of time and temperature, labels, other runs."""

import numpy as np
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    WELLS,
    X,
    answered,
    assert_offered,
    assert_reads,
    assert_refused,
    beside,
    in_columns,
    in_long_form,
    in_rows,
    refusal_of,
    smooth_curves,
    text,
    warned,
    workbook,
)

UNEVEN = np.round(X + np.tile([0, 0.4, -0.3], 4), 1)
SECONDS = np.array([0, 60, 120, 300, 600, 900, 1800, 2700, 3600, 7200, 10800, 14400.0])
CLOCK = [f"{s // 3600:.0f}:{s % 3600 // 60:02.0f}:00" for s in SECONDS]
WARMTH = np.round(37 + 0.2 * np.sin(3 * X), 1)
PAIR_HEADINGS = {
    "a title over x": lambda name: [[name, ""], ["Wavelength (nm)", "Abs"]],
    "a title over y": lambda name: [["", name], ["nm", "%T"]],
    "one row": lambda name: [["Wavenumber", name]],
    "unknown words": lambda name: [[name, ""], ["Lage", "Wert"]],
    "blank over x": lambda name: [["", name]],
    "as pandas renames": lambda name: [[f"time.{name[1]}", name]],
}


def pairs(headings, scales=(UNEVEN,) * 7, gap=()):
    blocks = [[*headings(n), *zip(x, y, strict=True)] for n, x, y in zip(IDS, scales, VALUES, strict=True)]
    return beside(*([[*row, *gap] for row in block] for block in blocks))


@pytest.mark.parametrize("read", [{}, {"layout": "columns"}, {"x_column": 1}])
@pytest.mark.parametrize("gap", [(), ("",)])
@pytest.mark.parametrize("headings", PAIR_HEADINGS)
def test_pairs_of_x_and_y(headings, gap, read):
    assert_reads(text(pairs(PAIR_HEADINGS[headings], gap=gap)), x=UNEVEN, **read)


def test_pairs_with_x_last_or_beside_notes():
    table = pairs(PAIR_HEADINGS["a title over x"])
    assert_reads(text(row[::-1] for row in table), VALUES[::-1], UNEVEN, IDS[::-1])
    assert_reads(text([*row, "checked"] for row in table), x=UNEVEN)


def test_rising_curves_before_x_are_not_other_scales():
    rising = np.cumsum(VALUES, axis=1).round(4)
    assert_reads(text(row[1:] + row[:1] for row in in_columns(values=rising)), rising)


def test_a_well_that_is_all_text_is_a_fault():
    content = text(in_columns(ids=WELLS, values=[*VALUES[:6], ["OVER"] * 12]))
    assert_refused(content, "not_a_number", "'A7'")


def test_pairs_of_rows():
    def content(shift):
        rows = zip(IDS, VALUES, shift * np.arange(7), strict=True)
        return text(row for name, y, by in rows for row in ([f"{name} nm", *(X + by)], [name, *y]))

    assert_reads(content(0))
    assert_refused(content(0.1), "different_x", "Row 4", option="align")
    assert read_curves(content(0.1), align="interpolate").curve_ids == IDS


def test_pairs_without_headings_or_with_clock_times():
    assert_reads(text(pairs(lambda name: [])), x=UNEVEN, ids=None)
    assert_reads(text(pairs(lambda name: [["Time", name]], [CLOCK] * 7)), x=SECONDS)


@pytest.mark.parametrize("headings", PAIR_HEADINGS)
def test_pairs_of_different_lengths_are_aligned_when_asked(headings):
    table = pairs(PAIR_HEADINGS[headings])
    for row in table[-2:]:
        row[4:6] = "", ""
    assert_refused(text(table), "different_x", "Column 5 has 10 points", option="align")
    aligned = assert_reads(text(table), VALUES[:, :10], UNEVEN[:10], align="interpolate")
    assert warned(aligned) == ["interpolated", "cut_to_shared_x"]


LOGS = {
    "uneven time": [["Time [s]", *SECONDS], ["Temp. [°C]", *WARMTH]],
    "temperature first": [["Cycle", *range(1, 13)], ["Temperature(°C)", *WARMTH], ["Time (s)", *SECONDS]],
    "barcode": [["Cycle", *range(1, 13)], ["Barcode", *["PL0042"] * 12], ["Time", *SECONDS]],
    "barcode last": [["Time", *SECONDS], ["Temp", *WARMTH], ["Barcode", *["PL0042"] * 12]],
    "numeric barcode": [["Time", *SECONDS], ["Barcode", *[880042] * 12], ["Plate", *[1] * 12]],
    "clock": [["Cycle Nr.", *range(1, 13)], ["Time", *CLOCK], ["T° 600", *WARMTH]],
    "gases": [["Time [s]", *SECONDS], ["CO2 %", *(WARMTH - 32)], ["O2 %", *(WARMTH - 17)]],
    "numbered reads": [["Well", *(f"Read {n}" for n in range(1, 13))], ["Time [s]", *SECONDS]],
}


@pytest.mark.parametrize("read", [{}, {"rows": [1, 20]}, {"layout": "rows"}])
@pytest.mark.parametrize("log", LOGS)
def test_rows_of_an_instruments_log_are_no_curves(log, read):
    assert_reads(text(["Kinetic run", *LOGS[log], *in_rows(ids=WELLS)[1:]]), x=SECONDS, ids=WELLS, **read)


@pytest.mark.parametrize("log", [log for log in LOGS if log != "numbered reads"])
def test_columns_of_an_instruments_log_are_no_curves(log):
    assert_reads(text(zip(*LOGS[log], *in_rows(ids=WELLS)[1:], strict=True)), x=SECONDS, ids=WELLS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_after_the_curves_is_set_aside_with_a_note(layout):
    content = text(LAYOUTS[layout](ids=[*WELLS, "Temp", "Elapsed"], values=[*VALUES, WARMTH, SECONDS]))
    assert warned(assert_reads(content, ids=WELLS)) == ["set_aside"]


def test_equal_steps_under_cycles_are_x_whatever_their_name():
    assert_reads(text([["Cycle", *range(1, 13)], ["Dauer", *X], *in_rows(ids=WELLS)[1:]]), ids=WELLS)


def test_gases_among_gases_are_curves():
    names = ["argon", "helium", "neon", "CO2", "O2", "xenon", "methane"]
    assert_reads(text(in_columns(ids=names)), ids=names)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["SD", "Mean", "Max", "Total", "avg", "SEM"])
def test_a_curve_is_not_dropped_for_its_name(layout, name):
    names = ["ND", "NE", "MN", "WY", "MT", "IA", name]
    (warning,) = assert_reads(text(LAYOUTS[layout](ids=names)), ids=names).warnings
    assert (warning.code, warning.fix.options) == ("odd_names", {"exclude": [name]})


STATISTICS = {
    "SD": VALUES.std(axis=0, ddof=1),
    "Std. Dev.": VALUES.std(axis=0),
    "SEM": VALUES.std(axis=0, ddof=1) / 7**0.5,
    "Variance": VALUES.var(axis=0, ddof=1),
    "Median": np.median(VALUES, axis=0),
    "Max": VALUES.max(axis=0),
    "Sum": VALUES.sum(axis=0),
    "Mean of all": VALUES.mean(axis=0),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", STATISTICS)
def test_a_summary_is_dropped_for_its_values(layout, name):
    assert_reads(text(LAYOUTS[layout](ids=[*IDS, name], values=[*VALUES, STATISTICS[name].round(4)])))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_last_curve_that_is_the_mean_is_asked_about(layout):
    ids, values = [*IDS, "Durchschnitt"], [*VALUES, VALUES.mean(axis=0).round(4)]
    content = text(LAYOUTS[layout](ids=ids, values=values))
    leave_out, keep = refusal_of(content).fixes
    assert_reads(content, **leave_out["read"])
    assert_reads(content, values, ids=ids, **keep["read"])


@pytest.mark.parametrize("glue", [":", " : ", ";", "|", " ", "\t"])
@pytest.mark.parametrize("labels", ["1212121", ["oak", "elm", "oak", "elm", "oak", "elm", "oak"]])
@pytest.mark.parametrize("first", [False, True])
def test_a_label_glued_to_a_value(glue, labels, first):
    lines = [",".join(map(str, curve)) for curve in VALUES]
    parts = zip(labels, lines, strict=True) if first else zip(lines, labels, strict=True)
    content = text(glue.join(pair) for pair in parts)
    name = read_curves(content).reading.suggested_group_column
    curves = read_curves(content, group_column=name)
    assert (curves.values.tolist(), curves.groups) == (VALUES.tolist(), list(labels))


def test_a_glued_last_value_may_be_a_spike():
    values = VALUES + 5 * (X[-1] == X)
    content = text(f"{text([curve]).decode().strip()}:{n % 2}" for n, curve in enumerate(values))
    np.testing.assert_allclose(read_curves(content).values, values)


def test_a_total_that_takes_in_the_headings():
    assert_reads(text([*in_rows(), ["Total", *(X + VALUES.sum(axis=0))]]))


def test_a_time_of_day_beside_the_values_is_not_glued():
    content = text([*curve, f"0:{n}5"] for n, curve in zip("0123450", VALUES, strict=True))
    np.testing.assert_array_equal(read_curves(content, layout="rows").values, VALUES)


def test_two_dimensions_in_a_row_are_not_joined():
    content = text(f"{','.join(map(str, curve))}:{','.join(map(str, curve * 2))}:a" for curve in VALUES)
    assert_refused(content, "ambiguous_file", "Column 12")


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("classes", [[1] * 10 + [-1] * 10, [0, 1, 2, 3] * 5, list(range(10)) * 2])
def test_a_class_beside_unheaded_values(classes, last):
    values = smooth_curves(20, 30)
    content = text([*y, c] if last else [c, *y] for c, y in zip(classes, values, strict=True))
    curves = read_curves(content, **answered(content, "layout"))
    np.testing.assert_array_equal(curves.values, values)


@pytest.mark.parametrize("x", [900.0 + np.arange(200), np.round(4000 - 3.857 * np.arange(200), 2)])
@pytest.mark.parametrize(
    ("corner", "ids"),
    [
        ("", 7301 + np.arange(150)),
        ("accession", 7301 + np.arange(150) + np.arange(150) // 7),
        ("", np.round(29.94 * np.arange(150), 2)),
        ("Elapsed (s)", 30 + 30 * np.arange(150)),
        ("Time", [f"0:{n // 60:02}:{n % 60:02}" for n in range(150)]),
    ],
)
def test_hundreds_of_headings_beside_serial_numbers_or_times(x, corner, ids):
    values = smooth_curves(150, 200)
    content = text(in_rows(x, ids, values, corner))
    is_plain = x[0] > x[1] and corner in ("", "accession") and ids[0]
    curves = read_curves(content, **{} if is_plain else answered(content, "layout"))
    assert np.array_equal(curves.values, values) and np.array_equal(curves.x, x)


def test_spectra_in_columns_under_their_elapsed_times():
    values, x = smooth_curves(40, 300), np.round(101.9 + 1.7 * np.arange(300), 1)
    content = text(in_columns(x, np.round(29.94 * np.arange(40), 2), values, ""))
    curves = read_curves(content, **answered(content, "layout"))
    np.testing.assert_array_equal(curves.values, values)


def test_two_long_scales_are_still_refused():
    content = text(in_rows(300 + 2.5 * np.arange(120), 250 + 5 * np.arange(90), smooth_curves(90, 120), ""))
    assert_refused(content, "ambiguous_file", option="layout")


@pytest.mark.parametrize("seed", range(12))
def test_flat_wells_are_curves(seed):
    rng = np.random.default_rng(seed)
    wells, points = rng.choice([6, 12, 24]), rng.choice([12, 20, 60])
    values = np.round(0.04 + 0.001 * np.cumsum(rng.integers(-1, 2, (wells, points)), axis=1), 3)
    values[0] = np.round(0.04 + 0.001 * np.arange(points), 3)
    names, x = [f"{'AB'[n // 12]}{n % 12 + 1}" for n in range(wells)], 10.0 * np.arange(points)
    assert_reads(text(in_columns(x, names, values, "Time")), values, x, names)


def test_rows_that_describe_curves_in_columns():
    head, *body = in_columns(CLOCK, ["strain K"] * 7, corner="Time")
    content = text([head, ["", *"1112222"], ["", 40, 20, 2.5, 40, 20, 2.5, 0], *body])
    curves = read_curves(content, group_column=2)
    assert (curves.values.tolist(), curves.groups) == (VALUES.tolist(), list("1112222"))


TWO_RUNS = np.concatenate([40.0 * np.arange(12), 452 + 1.3 * np.arange(12)])
BOTH = np.hstack([VALUES, VALUES[:, ::-1]])


def two_runs(heading, parts=("2", "3"), x=TWO_RUNS, counts=range(1, 25)):
    rows = zip(
        in_long_form(x, values=BOTH)[1:], np.tile(np.repeat(parts, 12), 7), list(counts) * 7, strict=True
    )
    return [["Well", "Time", "Fluor", heading, "n"], *([*row, part, count] for row, part, count in rows)]


@pytest.mark.parametrize(
    "table",
    [
        two_runs("Program", ("Amplification", "Melt")),
        two_runs("Protocol", x=40.0 * np.arange(24)),
        two_runs("Teil", counts=[*range(1, 13), *[1] * 12]),
        beside([["Step"], *([n // 12] for n in range(24))], in_columns(TWO_RUNS, values=BOTH, corner="Time")),
    ],
)
def test_two_programs_are_not_joined(table):
    fix = refusal_of(text(table)).fixes[0]["read"]
    assert_reads(text(table), x=TWO_RUNS[:12], **fix)


def test_the_temperature_of_each_reading_is_asked_about():
    rows = ([*row, 72 + n % 5 / 100] for n, row in enumerate(in_long_form()[1:]))
    assert_offered(text([["Well", "Cycle", "465-510", "Temp"], *rows]), {"columns": ["465-510"]})


def test_parts_of_one_curve_stay_together():
    x = 4.0 * np.arange(24)
    assert (
        warned(assert_reads(text(two_runs("stage", ("stance", "swing"), x)), BOTH, x, x_column="Time")) == []
    )
    detectors = text(two_runs("detector", ("Si", "InGaAs")))
    assert_offered(detectors, {"where": {"detector": ["Si", "InGaAs"]}}, BOTH, TWO_RUNS)
    assert_reads(text(two_runs("Program")), BOTH, TWO_RUNS, where={"Program": [2, 3]}, x_column="Time")


def test_where_picks_rows_by_text_or_by_number():
    rows = [
        [*row[:2], row[2] * dose, joint, dose]
        for joint in ("hip", "knee")
        for dose in (1, 2)
        for row in in_long_form()[1:]
    ]
    content = text([["id", "t", "angle", "joint", "dose"], *rows])
    assert_reads(content, VALUES * 2, where={"joint": "knee", "dose": "2.0"})
    assert_reads(content, where={"#4": "hip", "dose": 1})
    assert_refused(content, "invalid_read_option", "'hip', 'knee'", option="where", where={"joint": "ankle"})


@pytest.mark.parametrize("by_point", [False, True])
@pytest.mark.parametrize("rows_lost", [0, 5, 11])
def test_long_form_cut_anywhere_in_its_last_row_is_refused(by_point, rows_lost):
    head, *body = in_long_form(values=[[f"{value:.4f}" for value in curve] for curve in VALUES])
    body = sorted(body, key=lambda row: row[1] * by_point)[: 84 - rows_lost]
    content = text([head, *body])
    for lost in range(2, len(text(body[-1:]))):
        assert_refused(content[:-lost], "unreadable_file")


def test_a_whole_file_needs_no_last_line_end():
    for lay_out in LAYOUTS.values():
        assert warned(assert_reads(text(lay_out())[:-1])) == []


def test_a_first_row_with_a_faulty_x_is_not_taken_for_units():
    head, first, *body = in_long_form()
    assert_refused(text([head, ["S1", "inf", first[2]], *body]), "unreadable_file", "Row 2")


def test_long_form_that_stops_between_rows_is_pointed_out():
    assert "cut short" in read_curves(text(in_long_form()[:-3])).reading.warnings[0].message


SEPARATORS = {
    "titles and blank rows": lambda title: ["", title, ""],
    "titles alone": lambda title: [title],
    "settings": lambda title: ["", "Gain,100", "Flashes,25", "", title],
}


@pytest.mark.parametrize("between", SEPARATORS)
@pytest.mark.parametrize("lay_out", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("points", [12, 9])
def test_several_tables_are_listed_and_one_is_picked(lay_out, between, points):
    gap, later = SEPARATORS[between], np.round(VALUES[:, :points] * 900, 2)
    content = text([*gap("OD 600"), *lay_out(), *gap("GFP"), *lay_out(X[:points], values=later)])
    listing = f"'OD 600' (7 curves of 12 points), 'GFP' (7 curves of {points} points)"
    assert_refused(content, "ambiguous_file", listing, option="table")
    assert_reads(content, table="od 600")
    reading = assert_reads(content, later, X[:points], table=2)
    assert (reading.table, [(t.label, t.points) for t in reading.tables]) == (
        2,
        [("OD 600", 12), ("GFP", points)],
    )
    assert_refused(content, "invalid_read_option", listing, option="table", table="RFP")


def test_a_title_may_be_a_number():
    assert_reads(text(["600", "", *in_columns(), "", "700", "", *in_columns(values=VALUES * 2)]), table="600")


def test_a_much_narrower_table_is_pointed_out():
    wide, x = smooth_curves(7, 40), 10.0 * np.arange(40)
    content = text(["GFP", *in_rows(), "", "OD", *in_rows(x, values=wide)])
    assert "'GFP'" in assert_reads(content, wide, x).warnings[0].message
    assert_reads(content, table="GFP")


def test_tables_of_one_curve_each_are_stacked():
    blocks = [
        ["", name, ["nm", "Abs"], *zip(X, curve, strict=True)]
        for name, curve in zip(IDS, VALUES, strict=True)
    ]
    shifted = [[*block[:3], *((x + n, y) for x, y in block[3:])] for n, block in enumerate(blocks)]
    content = text(line for block in shifted for line in block)
    assert_refused(content, "different_x", option="align")
    assert read_curves(content, align="interpolate").curve_ids == IDS


def test_table_picks_a_sheet_or_a_table_on_one():
    two = [["OD"], *in_rows(), [], ["GFP"], *in_rows(values=VALUES * 2)]
    assert_reads(workbook(Notes=[["read me"]], Data=two), VALUES * 2, table="GFP")
    assert_reads(workbook(Raw=in_rows(values=VALUES * 2), Net=in_rows()), table="Net")
    assert_reads(workbook(Raw=in_rows(), Data=two), VALUES * 2, sheet="Data", table=2)


def test_a_huge_curve_does_not_make_the_last_one_a_mean():
    values, names = smooth_curves(2000), [f"s{n}" for n in range(2000)]
    values[0] = 1000 + np.arange(12) % 2
    assert_reads(text(in_rows(ids=names, values=values)), values, ids=names)


def test_a_table_beside_another_keeps_to_its_own_headings_when_ids_are_named():
    left, right = in_rows(), in_rows(X + 100, values=VALUES * 2)
    content = text(beside(left, [[""]] * len(left), right))
    assert_reads(content, VALUES * 2, X + 100, table=2, id_columns="id")


def test_a_doubt_about_a_later_sheet_of_one_curve_is_a_warning():
    sheets = {
        name: [["nm", "Abs"], *zip(X, curve, strict=True)] for name, curve in zip(IDS, VALUES, strict=True)
    }
    sheets["S4"].insert(1, [None, 50])
    assert warned(assert_reads(workbook(**sheets))) == ["set_aside"]


@pytest.mark.parametrize(("layout", "heading"), [("long", "wl"), ("columns", "Wavelength")])
def test_where_may_leave_out_the_first_points(layout, heading):
    reading = assert_reads(text(LAYOUTS[layout]()), VALUES[:, 2:], X[2:], where={heading: X[2:].tolist()})
    assert not any(name.isdigit() for name in reading.label_columns)


def test_where_may_leave_out_a_first_curve_with_text_in_it():
    values = VALUES.astype(object)
    values[0, 3] = "OVER"
    assert_reads(text(in_rows(values=values)), VALUES[1:], ids=IDS[1:], where={"id": IDS[1:]})
