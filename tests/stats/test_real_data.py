import numpy as np
import pytest

from covband import InputError, analyze
from tests.real_data import real_curves
from tests.stats.results import warning

EVERYTHING = ["mean", "fpca", "stationary_envelope", "surface_envelope"]
GAIT_MODELS = [
    {"model": "spherical", "sill": 32, "range": 1.12},
    {"model": "matern", "sill": 32, "range": 1.12, "smoothness": 1.2},
    {"model": "gaussian", "sill": 32, "range": 2.19},
]


def run(name, **options):
    values, x, ids = real_curves(name)
    return analyze(values, x, curve_ids=ids, **options)


def test_gait_p_values_against_an_independent_prototype():
    far, near = (
        run("gait_hip", method="paper", max_lag=lag, tests=GAIT_MODELS, draws=20_000)
        for lag in (0.665, 0.475)
    )
    spherical, matern, gaussian = (test.p_value for test in far.tests)
    assert spherical == pytest.approx(0.005, abs=0.003)
    assert (matern, gaussian) == pytest.approx((0.12, 0.07), abs=0.015)
    assert min(test.p_value for test in near.tests) > 0.05


def test_tecator_and_the_temperatures_are_not_stationary_and_the_hip_may_be():
    assert run("canadian_temperature").stationarity.p_value < 0.05
    assert run("tecator").stationarity.p_value < 0.01
    assert run("gait_hip").stationarity.p_value > 0.1


@pytest.mark.parametrize(
    ("name", "words"), [("gait_hip", "'boy26' repeats 'boy19'"), ("tecator", "22 in all")]
)
def test_known_copies_are_named(name, words):
    result = run(name)
    assert words in warning(result, "duplicate_curves").message


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize(
    "name", ["gait_hip", "gait_knee", "biscuit_nirc", "tecator", "canadian_temperature", "growth_girls"]
)
def test_the_estimate_at_lag_0_is_near_the_sample_variance(name, method):
    values, x, _ = real_curves(name)
    result = run(name, method=method, include=EVERYTHING, draws=199)
    variance = np.trapezoid(values.var(axis=0, ddof=1), x) / np.ptp(x)
    # The paper's few knots smooth some variance away. The calibrated estimate puts it back.
    least = 0.75 * variance if method == "paper" else variance - result.standard_error[0]
    assert least < result.covariance[0] < variance + result.standard_error[0]
    assert min(result.surface_envelope.variance) > 0


def test_curves_that_lack_their_start_are_refused_with_fixes_that_work():
    with pytest.raises(InputError, match="x from 13 to 55") as refusal:
        run("dti_rcst")
    assert run("dti_rcst", x_range=[13, 55]).data.missing == 0
    assert run("dti_rcst", **refusal.value.fixes[0]["options"]).data.curves == 142 - 20
