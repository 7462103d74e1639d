"""What stands beside the points and could pass for them: lab values, settings, labels and markers."""

import numpy as np
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    answered,
    assert_reads,
    assert_refused,
    beside,
    in_columns,
    in_rows,
    npy,
    refusal_of,
    smooth_curves,
    spectra,
    text,
)

SPECTRA = smooth_curves(7, 40)
LAB = np.random.default_rng(4).normal([12, 0.5], [1, 0.3], (7, 2)).round(2)
WITH_LAB = np.c_[LAB[:, :1], SPECTRA, LAB[:, 1:]]


@pytest.mark.parametrize("points", [[""] * 40, ["Spectrum", *[""] * 39], ["Abs"] * 40])
def test_named_lab_values_are_no_points(points):
    content = text(in_rows(["Protein", *points, "Ash"], values=WITH_LAB))
    assert "'#2'" in assert_reads(content, SPECTRA, None, layout="rows").notes[0].replace("Protein", "#2")


@pytest.mark.parametrize(
    ("table", "layout", "option"),
    [
        (in_rows(range(42), values=WITH_LAB)[1:], "rows", "columns"),
        (in_rows([f"V{n}" for n in range(1, 43)], values=WITH_LAB), "rows", "columns"),
        ([IDS, *WITH_LAB.T], "columns", "rows"),
    ],
    ids=["no headings", "numbered", "in columns"],
)
def test_ends_that_are_unlike_the_rest_are_asked_about(table, layout, option):
    without, with_all = (fix["read"] for fix in refusal_of(text(table), layout=layout).fixes)
    assert option in without
    np.testing.assert_array_equal(read_curves(text(table), layout=layout, **without).values, SPECTRA)
    np.testing.assert_array_equal(read_curves(text(table), layout=layout, **with_all).values, WITH_LAB)


def test_named_columns_that_look_like_points_are_asked_about():
    content = text(in_rows(["Fat", "Ash", *[""] * 38], values=SPECTRA))
    assert_reads(content, SPECTRA[:, 2:], None, **answered(content, "columns", layout="rows"))


def test_an_array_with_unlike_ends_is_warned_of():
    (warning,) = read_curves(npy(WITH_LAB)).reading.warnings
    assert warning.fix.options["x_range"] == pytest.approx([1 / 41, 40 / 41])


def test_a_steep_end_is_no_lab_value():
    growing = (SPECTRA * np.exp(np.linspace(0, 8, 40))).round(3)
    assert not assert_reads(npy(growing), growing, None, None).warnings


@pytest.mark.parametrize(
    "settings",
    [
        ["Scan time:,1.5,2.5", "Gain:,8"],
        ["Time range,slow,auto", "Gain,8", "Slit,2"],
        ["mode=fast,Timed,Timed", "data="],
    ],
)
def test_settings_give_neither_names_nor_labels(settings):
    body = in_columns(ids=IDS[:2], values=VALUES[:2])[1:]
    assert assert_reads(text([*settings, *body]), VALUES[:2], ids=None).x_label is None
    headed = text([*settings, ["Lage", *IDS[:2]], *body])
    assert assert_reads(headed, VALUES[:2], ids=IDS[:2]).x_label == "Lage"


@pytest.mark.parametrize("labels", [[11, "UV"], [11, 254, "week 3"], [2024, "UV", "week 3", 7]])
def test_a_label_that_is_a_number_is_no_point(labels):
    assert_reads(spectra(head=[["Sample", "Detector", "Sequence", "Method"][: len(labels)], labels]))


def test_a_faulty_first_point_is_no_label():
    assert_refused(text([["nm", "y"], [395, "OVER"], *zip(X, VALUES[0], strict=True)]), "not_a_number")


@pytest.mark.parametrize("places", [[1], [6], [1, 5, 13]])
def test_marker_rows_are_set_aside(places):
    table = in_columns(corner="Time")
    for number, place in enumerate(reversed(places), 1):
        table.insert(place, [-number, *[0] * 7])
    reading = assert_reads(text(table))
    assert [part.reason for part in reading.set_aside] == ["a marker, and no point"] * len(places)


def test_an_x_below_zero_is_no_marker():
    assert_reads(text(in_columns(X - 410, corner="Time")), x=X - 410)


def test_points_group_the_thousands_of_x_beside_decimal_commas():
    x, values = [f"1.{n:03.0f}" for n in X], np.char.replace(VALUES.astype(str), ".", ",")
    for lay_out in (in_rows, in_columns):
        assert_reads(text(lay_out(x, values=values), ";"), x=X + 1000)


def test_an_aborted_pair_of_columns_can_be_left_out():
    pairs = [in_columns(ids=[name], values=[curve]) for name, curve in zip(IDS, VALUES, strict=True)]
    pairs[6][6:] = [["", ""]] * 7
    content = text(beside(*pairs))
    assert_reads(content, VALUES[:6], ids=IDS[:6], **refusal_of(content).fixes[0]["read"])


def recording(names, first=None, stamp="2024-01-{:02} {:02}:00"):
    values = smooth_curves(len(names), 96).T.tolist()
    values[0][0] = first or values[0][0]
    return text([["time", *names], *([stamp.format(8 + n // 24, n % 24), *v] for n, v in enumerate(values))])


def test_basic_iso_times_are_cut_into_days():
    content = recording(["kWh"], stamp="202401{:02}T{:02}0000Z")
    curves = read_curves(content, **refusal_of(content).fixes[0]["read"])
    assert (curves.values.shape, curves.curve_ids[0]) == ((4, 24), "2024-01-08")


@pytest.mark.parametrize("count", [6, 30])
def test_several_sensors_are_offered_a_cut(count):
    (note,) = read_curves(recording([f"S{n}" for n in range(count)])).reading.warnings
    assert note.fix.read == {"cut": {"every": "1d"}}
    unlike = recording(
        ["temperature", "humidity", "pressure", "flow", "voltage", "current", "speed", "power"]
    )
    assert refusal_of(unlike).fixes[0]["read"] == note.fix.read


def test_a_faulty_first_reading_does_not_cost_its_day():
    assert_refused(recording(["kWh"], "about 2"), "not_a_number", "Row 2", cut={"every": "1d"})
    assert read_curves(recording(["kWh"], " "), cut={"every": "1d"}).values.shape == (4, 24)
