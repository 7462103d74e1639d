"""Made-up files in the layouts of real instruments, each with its right result."""

from pathlib import Path

import pytest

from covband import read_curves
from tests.readers.tables import assert_refused

SAMPLES = Path(__file__).parent / "samples"
CASES = [
    ("01_folder", {}, (8, 30), (1800, 1684), 0.8653),
    ("01_folder.zip", {}, (8, 30), (1800, 1684), 0.8653),
    ("02_serial_ids.csv", {}, (8, 60), (900, 959), 0.358),
    ("02_time_series_rows.txt", {}, (9, 40), (101.9, 170), 590),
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
    ("10_archive.tsv", {}, (12, 40), None, 0.4226),
    ("11_amplification_then_melt.txt", {"where": {"Prog#": "2"}}, (8, 14), (200_000, 720_000), 0.48),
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
    ],
)
def test_a_sample_with_a_choice_names_it(name, option, words):
    assert_refused(SAMPLES / name, "ambiguous_file", words, option=option)
