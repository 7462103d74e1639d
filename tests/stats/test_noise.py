"""Independent noise of any pattern along x, against theory: the curves have exactly the stated covariance."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze, read_curves
from tests.real_data import data_file
from tests.stats import literal
from tests.stats.results import codes, holds
from tests.stats.samples import LAGS, QUICK, with_covariance

POINTS = np.arange(50)
GRIDS = {"even": np.linspace(0, 1, 50), "uneven": np.linspace(0, 1, 50) ** 1.5}
VARIANCES = {
    "level": np.full(50, 0.25),
    "noisy end": np.where(POINTS >= 45, 4, 0.25),
    "bad channel near the end": np.where(POINTS == 48, 25, 0.01),
    "bad first channel": np.where(POINTS == 0, 25, 0.01),
    "bad channel beside a gap": np.where(POINTS == 19, 25, 0.01),
    "as the mean": (0.1 + 2 * np.exp(-(((POINTS - 30) / 5) ** 2))) ** 2,
}
grids, patterns = pytest.mark.parametrize("grid", GRIDS), pytest.mark.parametrize("pattern", VARIANCES)


def signal(x):
    return literal.model(x[:, None] - x, "gaussian", 2, 0.3)


@grids
@patterns
def test_noise_changes_neither_the_estimate_nor_the_variance_along_x(grid, pattern):
    x, noise = GRIDS[grid], VARIANCES[pattern]
    values = with_covariance(signal(x) + np.diag(noise), 80)
    result = analyze(values, x, knots=10, include="variance", **QUICK)
    clean = analyze(with_covariance(signal(x), 80), x, knots=10, **QUICK)
    assert result.estimator == "spline"
    assert_allclose(result.covariance, clean.covariance, atol=2e-3)
    assert_allclose(result.covariance, literal.model(LAGS, "gaussian", 2, 0.3), atol=5e-3)
    assert result.noise_variance == pytest.approx(np.trapezoid(noise, x), abs=5e-3)
    # The local estimate of the noise is off by about (step x slope)^2.
    assert_allclose(result.variance.estimate, 2, atol=0.05)


@grids
@patterns
@pytest.mark.parametrize("gap", [slice(20, 21), slice(20, 26), slice(47, 48)], ids=["one", "wide", "late"])
def test_noise_does_not_bias_curves_with_gaps(grid, pattern, gap):
    """Random offsets, which a spline carries across any gap. Half the curves have the gap."""
    half = with_covariance(np.diag(VARIANCES[pattern]) + 1, 60) * math.sqrt(119 / 118)
    values = np.vstack([half, half])
    values[:60, gap] = np.nan
    result = analyze(values, GRIDS[grid], knots=8, **QUICK)
    # A biased spline estimate would be caught and replaced, and so go unseen here.
    assert result.estimator == "spline"
    assert_allclose(result.covariance, 1, atol=1e-6)


def test_a_sharp_turn_at_an_end_is_not_taken_for_noise():
    """Knee angles have next to no noise, and turn sharply at the end of the cycle."""
    knees = read_curves(data_file("curves/gait_knee.csv"))
    result = analyze(knees, include="variance", **QUICK)
    assert result.variance.estimate[-1] == pytest.approx(knees.values[:, -1].var(ddof=1), rel=0.1)


@patterns
def test_the_band_and_the_tests_of_3000_curves_keep_the_true_model(pattern):
    x, models = GRIDS["even"], [{"model": "gaussian"}, {"model": "gaussian", "sill": 2, "range": 0.3}]
    result = analyze(
        with_covariance(signal(x) + np.diag(VARIANCES[pattern]), 3000), **QUICK | {"tests": models}
    )
    assert holds(result.bands[0], literal.model(LAGS, "gaussian", 2, 0.3))
    assert result.tests[0].parameters == pytest.approx({"sill": 2, "range": 0.3}, rel=2e-3)
    assert min(test.p_value for test in [*result.tests, result.stationarity]) > 0.9
    assert "unresolved_detail" not in codes(result)
