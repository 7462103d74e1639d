"""Public exports and curve sets, against the shapes that their sources state."""

import numpy as np
import pytest

from covband import read_curves
from tests.readers.tables import assert_reads, assert_refused
from tests.real_data import data_file, real_curves

EXPORTS = {
    "foss_datspir_X.csv": ("rows", (12, 700), 1100, 2498, 0.0740601, (2, 2)),
    "foss_datspir.xlsx": ("rows", (12, 700), 1100, 2498, 0.0740601, (2, 2)),
    "leaves_nir_data.csv": ("rows", (48, 1557), 10001.03, 9997.171, 0.2776265, (3.856, 3.859)),
    "collagen.csv": ("rows", (731, 234), 1801.264, 902.5606, 0.117, (3.857, 3.858)),
    "ABS_plastic.csv": ("columns", (500, 228), 901.85, 1700.9, 1454, (2.91, 5.16)),
    "renishaw_laser.txt": ("long", (84, 140), 99.9344, -199.081, 70.6955, (2.122, 2.181)),
    "visual3d_left_knee_angles.txt": ("columns", (6, 101), 1, 101, 1.01, (1, 1)),
    "blckpac1.jdx": ("rows", (5, 176), 700, 350, -0.006136059761, (2, 2)),
}
CURVE_SETS = "gait_hip gait_knee biscuit_nirc tecator canadian_temperature growth_girls dti_rcst"


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_to_its_true_shape(name):
    layout, shape, first_x, last_x, first_value, steps = EXPORTS[name]
    curves = read_curves(data_file(f"exports/{name}"))
    assert (curves.reading.layout, curves.values.shape, curves.reading.missing) == (layout, shape, 0)
    assert (curves.x[0], curves.x[-1], curves.values[0, 0]) == pytest.approx((first_x, last_x, first_value))
    found = np.diff(np.sort(curves.x))
    assert (found.min(), found.max()) == pytest.approx(steps, abs=1e-3)
    assert len(set(curves.curve_ids)) == shape[0]


def test_the_workbook_and_the_csv_of_one_batch_agree():
    book, table = (read_curves(data_file(f"exports/foss_datspir{end}")) for end in (".xlsx", "_X.csv"))
    np.testing.assert_allclose(book.values, table.values, rtol=1e-12)
    assert book.curve_ids == table.curve_ids


def test_a_single_spectrum_is_refused_as_such():
    assert_refused(data_file("exports/oceanoptics_OO_comma.txt"), "one_curve", "2,048 points")


def test_the_static_trial_among_gait_trials_is_pointed_out():
    path = data_file("exports/visual3d_left_knee_angles.txt")
    assert "'Static.c3d'" in read_curves(path).reading.notes[0]
    assert read_curves(path, ignore_columns="Static.c3d").values.shape == (5, 101)


@pytest.mark.parametrize("name", CURVE_SETS.split())
def test_a_clean_curve_set_reads_as_the_csv_module_reads_it(name):
    reading = assert_reads(data_file(f"curves/{name}.csv"), *real_curves(name))
    assert reading.set_aside == []
