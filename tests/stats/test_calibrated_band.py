import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, norm

from covband import analyze, simulate
from covband.stats.inference.resampling import Resampler, Stream
from tests.stats import literal
from tests.stats.literal_bands import Batch
from tests.stats.literal_engine import bootstrap
from tests.stats.literal_units import raw_lag_means
from tests.stats.results import codes
from tests.stats.samples import unit_sample, with_covariance

LAGS = np.linspace(0, 0.5, 9)


@pytest.mark.parametrize("tails", ["gaussian", "laplace"])
@pytest.mark.parametrize("shape", ["skewed", "symmetric"])
def test_the_band_against_a_literal_bootstrap(shape, tails):
    """The lags lie between whole steps."""
    sample = unit_sample(model="spherical", tails=tails, noise=0.4)
    result = analyze(sample.values, sample.x, knots=6, lag_count=9, draws=199, tests=[], band_shape=shape)
    statistic = Batch(sample.values, np.arange(30), np.zeros(30, int), LAGS, 6).covariance
    if shape == "symmetric":
        statistic = replace(statistic, skewness=0, rho=0)
    wanted, band = bootstrap(statistic, Resampler(Stream((0,)), 199)), result.bands[0]
    assert_allclose(result.covariance, wanted.estimate, atol=1e-6)
    assert_allclose(result.standard_error, wanted.error, rtol=1e-6)
    assert band.critical_value == pytest.approx(wanted.critical_value(0.95), rel=1e-4)
    assert_allclose([band.lower, band.upper], wanted.band(0.95), atol=1e-4)


def test_the_estimate_is_the_raw_lag_mean_at_whole_steps_though_no_bias_shows():
    """A faint ripple, which no spline follows, under heavy tails that hide it from the check."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 61)
    ripples = 0.05 * np.cos(110 * x + rng.uniform(0, 7, (20, 1)))
    values = (unit_sample(curves=20, x=x).values + ripples) * rng.lognormal(size=(20, 1))
    result = analyze(values, tests=[], lag_count=31, draws=19)
    assert result.estimator == "spline"
    assert_allclose(result.covariance[1:], raw_lag_means(np.cov(values.T), range(1, 31)), atol=1e-9)


@pytest.mark.parametrize(
    ("x", "margin"),
    [
        (np.linspace(0, 1, 40), 1e-7),
        (np.linspace(0, 1, 40) ** 1.7, 2e-3),
        (np.linspace(0, 1, 260), 2e-3),
    ],
    ids=["even", "uneven", "binned"],
)
@pytest.mark.parametrize("model", ["spherical", "gaussian", "exponential"])
def test_expected_is_the_estimate_of_curves_with_exactly_that_covariance(x, margin, model):
    covariance = literal.model(x[:, None] - x, model, 2, 0.4) + 0.5 * np.eye(len(x))
    spec = {"model": model, "sill": 2, "range": 0.4}
    result = analyze(with_covariance(covariance, 300), x, tests=[spec], draws=199)
    assert_allclose(result.tests[0].expected, result.covariance, atol=2 * margin)
    assert result.tests[0].p_value == 1


def test_neither_noise_nor_a_cusp_biases_the_estimate_by_theory():
    x = np.linspace(0, 1, 50)
    covariance = 2 - 1.5 * np.abs(x[:, None] - x) + 3 * np.eye(50)
    result = analyze(with_covariance(covariance, 100), x, tests=[], draws=19)
    assert_allclose(result.covariance, 2 - 1.5 * np.array(result.lags), atol=1e-8)


@pytest.mark.parametrize("missing", [False, True])
def test_the_estimate_holds_within_the_last_step(missing):
    x = np.linspace(0, 1, 20)
    values = with_covariance(2 - 0.5 * np.abs(x[:, None] - x), 100)
    values[0, 9] = np.nan if missing else values[0, 9]
    result = analyze(values, x, max_lag=0.98, tests=[], draws=19)
    assert_allclose(result.covariance, 2 - 0.5 * np.array(result.lags), atol=0.01 if missing else 1e-6)


def test_with_very_many_curves_the_pointwise_band_is_normal_by_theory():
    sample = unit_sample(curves=5000, points=20)
    result = analyze(sample.values, sample.x, tests=[], draws=8000, lag_count=11)
    # The skew moves both edges alike, and so leaves the width.
    band = result.bands[0]
    critical = np.subtract(band.pointwise_upper, band.pointwise_lower) / 2 / result.standard_error
    assert_allclose(critical, norm.ppf(0.975), atol=0.08)


@pytest.mark.parametrize(
    ("process", "curves", "missing", "runs"),
    [("spherical", 40, 0, 250), ("fourier", 1000, 0, 100), ("matern", 24, 0.03, 250)],
)
def test_coverage_against_its_level(process, curves, missing, runs):
    """At 80%, where a few hundred runs can tell. The coverage benchmark measures 95% and 99%."""
    rng, hits = np.random.default_rng(0), 0
    for run in range(runs):
        settings = {"curves": curves, "points": 40, "noise": 0.5, "rng": rng}
        sample = (
            simulate.fourier(**settings) if process == "fourier" else simulate.spatial(process, **settings)
        )
        sample.values[:4, 5:-5][rng.random((4, 30)) < 3 * missing] = np.nan
        options = {"levels": [0.8], "tests": [], "lag_count": 21, "draws": 199, "seed": run}
        result = analyze(sample.values, sample.x, domain=sample.domain, **options)
        truth, band = sample.covariance(result.lags), result.bands[0]
        hits += bool(np.all((band.lower <= truth) & (truth <= band.upper)))
    assert binomtest(hits, runs, 0.8).pvalue > 0.001, hits


def test_a_missing_value_on_a_spline_is_bridged_exactly():
    x = np.linspace(0, 1, 60)
    half = np.random.default_rng(0).standard_normal((10, 4)) @ np.vander(x, 4).T
    values = np.vstack([half, -half])
    gapped = values.copy()
    gapped[[0, 10], 20:23] = gapped[[3, 13], 41] = np.nan
    whole, bridged = (analyze(curves, x, tests=[], knots=4, method="paper") for curves in (values, gapped))
    assert bridged.data.missing == 8
    assert_allclose(bridged.covariance, whole.covariance, rtol=1e-8)


def noise_with_a_gap():
    """Two halves with exactly the covariance of unit white noise and an offset. One half has a wide gap."""
    half = with_covariance(np.eye(50) + 1, 200) * math.sqrt(399 / 398)
    values = np.vstack([half, half])
    values[:200, 20:29] = np.nan
    return values


def test_noise_does_not_bias_curves_with_a_gap_by_theory():
    result = analyze(noise_with_a_gap(), knots=8, tests=[], draws=19)
    assert result.estimator == "spline"
    assert_allclose(result.covariance, 1, atol=1e-6)


def test_a_spline_does_not_swing_in_a_gap():
    result = analyze(noise_with_a_gap(), knots=16, method="paper", tests=[], draws=19)
    # Least squares keeps 20/41 of the noise where there are points. Crossing the gap may add a quarter.
    assert result.covariance[0] < 1 + (20 / 50 + 20 / 41 + 0.25) / 2


def test_a_pattern_in_the_order_of_many_curves_does_not_widen_the_band():
    values = unit_sample(curves=8000, points=12).values
    values[::400] *= 10
    ordered, shuffled = (
        analyze(curves, tests=[], lag_count=5).bands[0]
        for curves in (values, np.random.default_rng(0).permutation(values))
    )
    assert_allclose(
        np.subtract(ordered.upper, ordered.lower), np.subtract(shuffled.upper, shuffled.lower), rtol=0.2
    )


def test_knots_are_refined_until_a_short_range_is_resolved():
    sample = unit_sample(model="gaussian", curves=40, points=300, range=0.03, noise=0.1)
    fixed, refined = (analyze(sample.values, sample.x, tests=[], knots=knots) for knots in (10, "auto"))
    assert "unresolved_detail" in codes(fixed)
    assert "unresolved_detail" not in codes(refined)
    assert refined.settings.knots > 20
    assert abs(refined.covariance[0] - 2) < 3 * refined.standard_error[0]
