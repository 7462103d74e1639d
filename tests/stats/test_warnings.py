import numpy as np
import pytest

from covband import analyze
from tests.stats.samples import codes, unit_sample

IDS = [f"well {number}" for number in range(1, 61)]


def message(code, values, x=None, **options):
    result = analyze(values, x, curve_ids=IDS[: len(values)], tests=[], **options)
    return result.warnings[codes(result).index(code)].message


def test_gaussian_batches_seldom_draw_a_warning_about_their_curves():
    options = {"tests": [], "levels": [0.5], "draws": 20, "lag_count": 2}
    found = [set(codes(analyze(unit_sample(seed, curves=40).values, **options))) for seed in range(100)]
    assert sum(bool(names - {"not_stationary"}) for names in found) <= 5


def test_few_curves():
    assert "only 19 curves" in message("few_curves", unit_sample(curves=19).values)
    assert "few_curves" not in codes(analyze(unit_sample(curves=20).values))


def test_duplicate_curves_by_id():
    values = unit_sample().values
    values[7] = values[2]
    words = message("duplicate_curves", values, exclude=["well 1"])
    assert "'well 8' repeats 'well 3'" in words


def test_a_dominant_curve_by_id():
    values = unit_sample().values
    values[11] += 12
    assert "'well 12'" in message("dominant_curve", values, exclude=["well 1"])


def test_heavy_tails():
    values = unit_sample(curves=2000, tails="t8").values
    assert "heavy_tails" in codes(analyze(values, tests=[]))


@pytest.mark.parametrize(("level", "enough"), [(0.95, 200), (0.999, 10_000)])
def test_few_draws(level, enough):
    values = unit_sample().values
    assert f"`draws` to {enough} " in message("few_draws", values, levels=[0.9, level], draws=enough - 1)
    assert "few_draws" not in codes(analyze(values, levels=[level], draws=enough, tests=[]))


def test_missing_values_and_points_left_out():
    values = unit_sample().values
    values[3, 8] = values[2:, 20] = np.nan
    assert "(1 of 1170)" in message("missing_values", values)
    assert "x = 120." in message("points_left_out", values, 100 + np.arange(40))


def test_a_gap_in_x():
    x = np.r_[0:20, 35:55]
    assert "x = 19 and 35" in message("gap_in_x", unit_sample(x=x / 54).values, x)


def test_the_surface_envelope_is_called_approximate():
    assert message("surface_envelope_approximate", unit_sample().values, include=["surface_envelope"])
