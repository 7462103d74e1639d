"""The bands for the mean, the variance along x, the correlation, the variogram and the surface."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze
from covband.stats.inference.resampling import Resampler, Stream
from tests.stats import literal, literal_units
from tests.stats.literal_bands import Batch
from tests.stats.literal_engine import bootstrap
from tests.stats.results import width
from tests.stats.samples import LAGS, PARTS, QUICK, X, replicated, unit_sample, with_covariance, with_gaps

VALUES = unit_sample().values
CENTRED = VALUES - VALUES.mean(axis=0)
FORMS = literal.corrected_forms(X, LAGS, 6)[0]


def included(part, values=VALUES, **options):
    return getattr(analyze(values, include=part, **QUICK | {"knots": 6} | options), part)


def test_parts_are_absent_unless_asked_for():
    result = analyze(VALUES, **QUICK)
    assert [getattr(result, part) for part in [*PARTS, "replicates", "comparison"]] == [None] * 9


def test_the_means_band_follows_a_peak_of_one_point():
    peak = 100.0 * (np.arange(40) == 17)
    assert_allclose(
        included("mean", VALUES + peak).bands[0].lower, included("mean").bands[0].lower + peak, atol=1e-4
    )


def test_where_values_are_missing_the_means_error_is_that_of_the_others():
    values = VALUES.copy()
    values[::2, 17] = np.nan
    errors = np.nanstd(values, axis=0) / np.sqrt(np.sum(~np.isnan(values), axis=0))
    in_errors = width(included("mean", values).bands[0]) / errors
    assert_allclose(in_errors, in_errors[0])


def test_each_subject_counts_once_in_the_mean():
    values, subjects = replicated(0, [1, 9, 2] * 5)
    means = [curves.mean(axis=0) for curves in literal_units.by_subject(values, subjects)]
    assert_allclose(included("mean", values, subjects=subjects).sample, np.mean(means, axis=0))


def test_the_variance_against_a_literal_transcription():
    variance, terms = included("variance", x=5 + X), literal_units.variance_terms(X, CENTRED)
    assert_allclose([variance.x, variance.estimate], [5 + X, terms.mean(axis=0)])
    above, below = np.abs(np.array([variance.bands[0].upper, variance.bands[0].lower]) - variance.estimate)
    assert np.all(above > 1.5 * below)


def test_the_surface_is_the_sample_covariance_without_its_noise():
    surface = included("surface", surface_points=14)
    wanted = np.cov(VALUES.T)
    np.fill_diagonal(wanted, literal_units.variance_terms(X, CENTRED).mean(axis=0))
    assert_allclose(surface.x, X[::3])
    assert_allclose(surface.estimate, wanted[::3, ::3], atol=1e-9)
    assert_allclose(surface.bands[0].upper, np.transpose(surface.bands[0].upper))


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("power", [1, 1.4], ids=["even", "uneven"])
def test_a_changing_variance_by_theory(power, missing):
    x = X**power
    truth = np.outer(1 + x, 1 + x) * literal.model(x[:, None] - x, "gaussian", 1, 0.5)
    values = with_gaps(with_covariance(truth + np.diag(0.5 * (x > 0.7) + 0.05), 300), missing)
    result = analyze(values, x, include=["variance", "surface"], surface_points=40, **QUICK)
    # Slopes may hide 2% of the variance. Gaps add scatter: 4 sd of a mean of 2 x signal x noise is 0.28.
    margins = {"rtol": 0.02, "atol": 0.28 if missing else 1e-9}
    assert_allclose(result.variance.estimate, truth.diagonal(), **margins)
    assert_allclose(result.surface.estimate, truth, **margins)


def test_the_correlation_and_the_variogram_against_their_definitions():
    covariance = np.tensordot(FORMS, np.cov(VALUES.T))
    for part, wanted in (
        ("correlation", covariance / covariance[0]),
        ("variogram", covariance[0] - covariance),
    ):
        curve = included(part, x=10 * X)
        assert_allclose([curve.x, curve.estimate], [10 * LAGS, wanted], atol=1e-6)
        assert curve.bands[0].lower[0] == curve.bands[0].upper[0] == wanted[0]


def test_the_variograms_band_allows_for_a_variance_that_was_cut_to_the_samples():
    """Without noise, the correction can take C(0) past the sample variance."""
    values = with_covariance(literal.model(X[:, None] - X, "gaussian", 2, 0.3), 50)
    result = analyze(values, include="variogram", knots=6, band_shape="symmetric", **QUICK)
    batch = Batch(values, np.arange(50), np.zeros(50, int), LAGS, 6)
    lower, upper = bootstrap(replace(batch.variogram, skewness=0), Resampler(Stream((0,)), 200)).band(0.95)
    move = batch.covariance.estimate[0] - result.covariance[0]
    assert move > 1e-5
    assert width(result.variogram.bands[0])[1] - (upper - lower)[0] == pytest.approx(2 * move, rel=0.05)


def test_with_many_curves_their_widths_follow_the_delta_method():
    """At one lag beside 0, a simultaneous band is a plain interval."""
    values = unit_sample(curves=400).values
    z = values - values.mean(axis=0)
    at_zero, at_lag = np.einsum("ij,ljk,ik->li", z, FORMS[[0, -1]], z)
    rho, options = at_lag.mean() / at_zero.mean(), {"lag_count": 2, "draws": 2000}
    for part, terms in (
        ("correlation", (at_lag - rho * at_zero) / at_zero.mean()),
        ("variogram", at_zero - at_lag),
    ):
        band = included(part, values, **options).bands[0]
        assert (band.upper[1] - band.lower[1]) / 2 == pytest.approx(1.96 * terms.std() / 20, rel=0.12)


def test_long_curves_give_parts_of_a_bounded_size():
    values = np.random.default_rng(0).standard_normal((20, 2000)).cumsum(axis=1)
    result = analyze(values, include=PARTS, knots=20, **QUICK)
    assert (len(result.mean.x), len(result.variance.x), len(result.surface.x)) == (2000, 500, 41)
