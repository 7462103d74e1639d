"""Headings and records that could turn a table on its side, cut its curves short, or pool quantities."""

import numpy as np
import pytest

from covband import read_curves
from tests.readers.tables import (
    IDS,
    VALUES,
    X,
    answered,
    assert_offered,
    assert_reads,
    assert_refused,
    in_columns,
    in_rows,
    refusal_of,
    smooth_curves,
    text,
)

STAMPS = [f"2024-03-01 10:0{minute}:00" for minute in range(8)]
SPECTRA = smooth_curves(8, 40)


def test_spectra_under_timestamps_beside_an_empty_x_are_not_read_as_rows():
    content = text(in_columns([""] * 40, STAMPS, SPECTRA))
    assert_offered(content, {"layout": "columns"}, SPECTRA, None, STAMPS)


def test_nor_are_those_without_any_x():
    assert_offered(text([STAMPS, *SPECTRA.T]), {"layout": "columns"}, SPECTRA, None, STAMPS)
    content = text([STAMPS, *smooth_curves(40, 8)])
    assert read_curves(content, **answered(content, "layout")).values.shape == (40, 8)


@pytest.mark.parametrize("midnight", ["24", "00"])
def test_days_over_intervals_of_whole_hours_are_asked_about(midnight):
    hours = [f"{hour:02}-{hour + 1:02}" for hour in range(23)] + [f"23-{midnight}"]
    dates, values = [f"2024-03-0{day}" for day in range(1, 9)], smooth_curves(8, 24)
    content = text(in_columns(hours, dates, values, "Uhrzeit"))
    assert_offered(content, {"layout": "columns"}, values, np.arange(24) + 0.5, dates)


@pytest.mark.parametrize(("small", "large"), [("nM", "µM"), ("ng/mL", "ug/mL")])
def test_doses_in_two_units_are_one_scale(small, large):
    doses = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]
    headings = [f"{dose} {small}" if dose < 1000 else f"{dose // 1000} {large}" for dose in doses]
    assert_reads(text(in_rows(headings)), x=doses)


def test_points_in_a_unit_that_cannot_be_converted_are_not_dropped_in_silence():
    headings = [*(f"{100 * n} ppb" for n in range(1, 10)), "1 ppm", "2 ppm", "3 ppm"]
    content = text(in_rows(headings))
    assert_refused(content, "ambiguous_file", "'1 ppm'", layout="rows")
    read = answered(content, "ignore_columns", layout="rows")
    assert_reads(content, VALUES[:, :9], 100 * np.arange(1, 10), **read)


def test_a_row_of_doses_does_not_replace_the_names():
    names, values = [f"S{n}" for n in range(8)], smooth_curves(8, 40)
    rows = in_columns(np.arange(40) / 100, names, values, "time")
    rows.insert(1, ["dose", 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3])
    assert_offered(text(rows), {"layout": "columns"}, values, np.arange(40) / 100, names)


@pytest.mark.parametrize("gases", [["N2O", "CH4"], ["N2O", "CH4", "NH3", "SO2", "H2O"]])
def test_channels_with_digits_in_their_names_are_not_pooled(gases):
    trials = smooth_curves(4 * len(gases)).reshape(4, len(gases), -1)
    files = [(f"{n}.csv", text(in_columns(X, gases, own, "time"))) for n, own in enumerate(trials)]
    curves = read_curves(files, **refusal_of(files).fixes[1]["read"])
    np.testing.assert_array_equal(curves.values, trials[:, 1])


def test_each_section_of_a_file_of_records_can_be_chosen():
    rows = [[100, "NEM12", 202401010000, "A", "B"]]
    for channel, values in (("E1", VALUES), ("Q1", 2 * VALUES)):
        rows.append([200, "METER", channel, "kWh", 30])
        rows += [[300, 20240301 + day, *values[day], "A"] for day in range(len(IDS))]
    content = text([*rows, [900]])
    for fix, values in zip(refusal_of(content).fixes, (VALUES, 2 * VALUES), strict=True):
        np.testing.assert_array_equal(read_curves(content, **fix["read"]).values, values)
