"""Made-up files in the layouts of real instruments, each with its right result."""

from pathlib import Path

import pytest

from covband import read_curves
from tests.readers.tables import assert_refused, refusal_of, warned

SAMPLES = Path(__file__).parent / "samples"
MEASURED = {"x_column": "Dehnung", "columns": ["Spannung"]}
ROWS = {"layout": "rows"}
CASES = [
    ("01_folder", {}, (8, 30), (1800, 1684), 0.8653),
    ("01_folder.zip", {}, (8, 30), (1800, 1684), 0.8653),
    ("02_serial_ids.csv", ROWS, (8, 60), (900, 959), 0.358),
    ("02_time_series_rows.txt", ROWS, (9, 40), (101.9, 170), 590),
    ("03_xy_pairs_numbered.csv", {}, (7, 20), (300, 337.96), 3.9461),
    ("03_xy_pairs.csv", {}, (7, 20), (300, 337.96), 3.9461),
    ("03_xy_pairs.csv", {"layout": "columns"}, (7, 20), (300, 337.96), 3.9461),
    ("04_temperature_row.csv", {"rows": [1, 16]}, (12, 14), (0, 11696.1), 0.097),
    ("04_temperature_row.csv", {"table": "Green"}, (12, 14), (0, 11696.1), 784),
    ("04_time_row.csv", {}, (10, 12), (0, 16504.4), 0.096),
    ("05_two_reads.txt", {"table": "OD:600"}, (12, 12), (40, 6640), 0.096),
    ("05_two_reads.txt", {"table": 2}, (12, 12), (40, 6640), 891),
    ("06_unused_wells.csv", {"table": 1}, (12, 12), (0, 6600), 0.1),
    ("07_flat_wells.txt", {}, (24, 20), (15, 4575), -0.048),
    ("08_replicate_and_dose_rows.csv", {}, (8, 16), (0, 7.5), 0.095),
    ("09_gait.mat", {}, (10, 21), None, 3.2403),
    ("09_gait.npz", {}, (10, 21), None, 3.2403),
    ("09_growth.xls", {}, (6, 12), (0, 5.5), 0.1),
    ("10_archive.ts", {}, (10, 24), None, -0.9959),
    ("10_archive.tsv", ROWS, (12, 40), None, 0.4226),
    ("11_amplification_then_melt.txt", {"where": {"Prog#": "2"}}, (8, 14), (200_000, 720_000), 0.48),
    ("12_quantities_per_file", {"columns": ["Push[N]"]}, (6, 18), (0.02, 0.36), -1.35),
    ("13_second_scale.csv", {}, (9, 36), (4000, 7500), 0.1849),
    ("15_measured_x", MEASURED | {"align": "interpolate"}, (5, 26), (0, 2), 33.9),
    ("16_pandas_default.csv", ROWS, (10, 70), (0, 69), 0.44386),
    ("17_clock_intervals.csv", {}, (9, 48), (900, 85_500), 13.881),
    ("18_meter_records.csv", {}, (12, 48), None, 0.204),
    ("19_timed_spectra.csv", {}, (8, 50), (430.1, 448.23), 153.5),
    ("20_hash_ids.csv", {}, (12, 20), (400, 495), 0.987),
    ("21_dotted_ids.csv", {}, (12, 12), (0, 11), 1.002),
    ("22_recording_days.csv", {"cut": {"every": "1d"}}, (8, 24), (0, 23), 1.018),
    ("22_recording_cycles.csv", {"columns": ["knee"], "cut": {"at": "heel_strike"}}, (7, 101), (0, 100), 11),
    ("23_zip_names.zip", {}, (6, 16), (500, 560), 0.981),
]


@pytest.mark.parametrize(("name", "read", "shape", "ends", "first"), CASES)
def test_a_sample_reads_to_its_right_result(name, read, shape, ends, first):
    curves = read_curves(SAMPLES / name, **read)
    assert (curves.values.shape, curves.values[0, 0], curves.reading.missing) == (shape, first, 0)
    assert (None if curves.x is None else (curves.x[0], curves.x[-1])) == ends
    assert [warning for warning in curves.reading.warnings if warning.severity == "warning"] == []


@pytest.mark.parametrize(
    ("name", "option", "words"),
    [
        ("05_two_reads.txt", "table", "'OD:600' (12 curves of 12 points), 'Green:480,520' (12 curves"),
        ("06_unused_wells.csv", "table", "'Density' (12 curves of 12 points), 'Green'"),
        ("11_amplification_then_melt.txt", "where", "'Prog#'"),
        ("12_quantities_per_file", "columns", "'Push[N]', 'Weight[N]', 'Twist[Nm]', 'Tilt[Nm]', 'SwayA[cm]'"),
        ("22_recording_cycles.csv", "cut", "one long recording"),
    ],
)
def test_a_sample_with_a_choice_names_it(name, option, words):
    assert_refused(SAMPLES / name, "ambiguous_file", words, option=option)


def test_the_markers_of_one_trial_are_read_with_a_warning_if_all_are_chosen():
    path = SAMPLES / "14_sub_frame.csv"
    curves = read_curves(path, **refusal_of(path).fixes[-1]["read"])
    assert (curves.values.shape, curves.values[0, 0], curves.x.tolist()) == (
        (9, 30),
        302.632,
        [*range(1, 31)],
    )
    assert curves.curve_ids[2:4] == ["Rig:Dot1 / Z", "Rig:Dot2 / X"]
    assert warned(curves.reading) == ["channels"]


def test_names_in_a_zip_are_utf_8_though_it_does_not_say_so():
    assert read_curves(SAMPLES / "23_zip_names.zip").curve_ids[0] == "Müller_5µg_1"


@pytest.mark.parametrize(
    ("name", "read", "shapes"),
    [
        ("12_quantities_per_file", {}, [(6, 18)] * 6 + [(6, 6, 18)]),
        ("15_measured_x", MEASURED, [(5, 26)]),
        ("22_recording_days.csv", {}, [(8, 24)]),
        ("22_recording_cycles.csv", {}, [(7, 101), (2, 310)]),
    ],
)
def test_every_fix_of_a_sample_works(name, read, shapes):
    fixes = refusal_of(SAMPLES / name, **read).fixes
    assert [read_curves(SAMPLES / name, **read | fix["read"]).values.shape for fix in fixes] == shapes
