import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_ind

from covband import CurveSet, analyze, simulate
from covband.schema.warnings import WARNING_CODES
from tests.stats.results import after, codes, warning
from tests.stats.samples import QUICK, unit_sample

IDS = [f"well {number}" for number in range(1, 61)]


def message(code, values, x=None, **options):
    result = analyze(values, x, curve_ids=IDS[: len(values)], tests=[], **options)
    return warning(result, code).message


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


@pytest.mark.parametrize("subjects", [None, np.arange(30) % 15], ids=["independent", "paired"])
@pytest.mark.parametrize("missing", [False, True])
def test_a_copy_in_another_group(subjects, missing):
    values = unit_sample().values
    values[2, 9] = np.nan if missing else 0
    values[17] = values[2]
    words = message("duplicate_curves", values, groups=np.arange(30) // 15, subjects=subjects)
    assert "'well 18' repeats 'well 3'" in words
    assert "more alike" in words
    assert ("narrow" in words) == (subjects is None)


def test_a_group_that_is_another_plus_a_constant_holds_no_copies():
    values = np.random.default_rng(0).integers(100, size=(16, 20))
    result = analyze(np.vstack([values, values + 1]), groups=np.arange(32) // 16, **QUICK)
    assert "duplicate_curves" not in codes(result)


def test_a_dominant_curve_by_id():
    values = unit_sample().values
    values[11] += 12
    assert "'well 12'" in message("dominant_curve", values, exclude=["well 1"])


def test_a_share_that_chance_gives_a_small_batch_is_not_dominant():
    offsets = np.array([-1.5, -0.9, -0.5, -0.2, 0.1, 0.4, 0.8, 1.8])
    assert offsets.max() ** 2 / (offsets @ offsets) > 0.4
    assert "dominant_curve" not in codes(
        analyze(offsets[:, None] + 0.05 * unit_sample(curves=8).values, **QUICK)
    )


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


def test_a_gap_in_x_is_offered_the_longer_side():
    x = np.r_[0:15, 30:55]
    values = unit_sample(x=x / 54).values
    fixed = after(warning(analyze(values, x, **QUICK), "gap_in_x").fix, values, x=x, **QUICK)
    assert (fixed.data.x_min, fixed.data.x_max, codes(fixed).count("gap_in_x")) == (30, 54, 0)


def test_a_gap_in_x():
    x = np.r_[0:20, 35:55]
    assert "x = 19 and 35" in message("gap_in_x", unit_sample(x=x / 54).values, x)


def test_the_surface_envelope_is_called_approximate():
    assert message("surface_envelope_approximate", unit_sample().values, include=["surface_envelope"])


@pytest.mark.parametrize("code", ["duplicate_curves", "dominant_curve", "few_draws"])
def test_a_fix_removes_its_warning(code):
    values, submission = unit_sample().values, QUICK | {"draws": 50}
    values[7], values[11] = values[2], values[11] + 12
    assert code not in codes(after(warning(analyze(values, **submission), code).fix, values, **submission))


def test_advice_to_look_further_adds_the_parts():
    values = simulate.fourier(curves=300, rng=0).values
    submission = QUICK | {"include": ["surface_envelope"], "surface_points": 5}
    result = analyze(values, **submission)
    for code in ("not_stationary", "surface_envelope_approximate"):
        found = warning(result, code)
        fixed = after(found.fix, values, **submission)
        assert found.severity == "note"
        assert None not in (fixed.surface, fixed.surface_envelope)
        assert warning(fixed, code).fix is None


def test_one_cause_makes_one_warning_and_warnings_come_before_notes():
    values = unit_sample().values
    values[11] += 30
    values[3, 8] = np.nan
    first, *others = analyze(values, **QUICK).warnings
    assert (first.code, first.severity, first.curve_ids) == ("dominant_curve", "warning", ["12"])
    assert {other.severity for other in others} == {"note"}


def test_durations_differ_where_welchs_test_says_so():
    values, groups, rng = unit_sample().values, np.arange(30) // 12 > 0, np.random.default_rng(0)
    said, wanted = [], []
    for shift in np.linspace(0, 0.3, 16):
        logs = rng.normal(shift * groups, 0.1 + 0.1 * groups)
        result = analyze(CurveSet(values, durations=np.exp(logs)), groups=groups.astype(int), **QUICK)
        said.append("durations_differ" in codes(result))
        wanted.append(ttest_ind(logs[groups], logs[~groups], equal_var=False).pvalue <= 0.05)
    assert said == wanted and 0 < sum(said) < 16


def test_every_code_that_the_analysis_raises_is_listed_and_tested():
    here = Path(__file__).parent
    source = "".join(
        path.read_text() for path in (here.parents[1] / "covband/analysis/warnings").glob("*.py")
    )
    tests = "".join(path.read_text() for path in here.glob("test_*.py"))
    raised = set(re.findall(r'(?:code=|smoothed,\s+)"(\w+)"', source))
    assert len(raised) > 20
    assert raised <= set(WARNING_CODES)
    assert [code for code in raised if f'"{code}"' not in tests] == []


def test_gaps_do_not_hide_that_curves_differ_by_an_offset():
    rng = np.random.default_rng(0)
    values = 10 * rng.standard_normal((40, 1)) + rng.standard_normal((40, 200))
    gapped = np.where(rng.random(values.shape) < 0.15, np.nan, values)
    assert warning(analyze(gapped, **QUICK), "mostly_offset") == warning(
        analyze(values, **QUICK), "mostly_offset"
    )
