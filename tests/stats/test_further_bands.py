"""The bands for the mean, the variance along x, the correlation, the variogram and the surface."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze
from tests.stats import literal, literal_units
from tests.stats.results import assert_rate, holds, resamples
from tests.stats.samples import LAGS, PARTS, QUICK, X, replicated, unit_sample, with_covariance, with_gaps

VALUES = unit_sample().values
CENTRED = VALUES - VALUES.mean(axis=0)
FORMS = literal.corrected_forms(X, LAGS, 6)[0]


def included(part, values=VALUES, **options):
    return getattr(analyze(values, include=part, **QUICK | {"knots": 6} | options), part)


def test_parts_are_absent_unless_asked_for():
    result = analyze(VALUES, **QUICK)
    assert [getattr(result, part) for part in [*PARTS, "replicates", "comparison"]] == [None] * 9


def test_the_means_band_against_a_literal_bootstrap():
    band, errors = included("mean", draws=199).bands[0], VALUES.std(axis=0) / math.sqrt(29)
    drawn = CENTRED[resamples(30, 199)]
    pivots = drawn.mean(axis=1) / np.maximum(drawn.std(axis=1) / math.sqrt(29), math.sqrt(0.3) * errors)
    reach = np.sort(np.abs(pivots).max(axis=1))[189] * errors
    assert_allclose([band.lower, band.upper], VALUES.mean(axis=0) + np.array([-reach, reach]), atol=1e-4)


def test_the_means_band_follows_a_peak_of_one_point():
    peak = 100.0 * (np.arange(40) == 17)
    assert_allclose(
        included("mean", VALUES + peak).bands[0].lower, included("mean").bands[0].lower + peak, atol=1e-4
    )


def test_each_subject_counts_once_in_the_mean():
    values, subjects = replicated(0, [1, 9, 2] * 5)
    means = [curves.mean(axis=0) for curves in literal_units.by_subject(values, subjects)]
    assert_allclose(included("mean", values, subjects=subjects).sample, np.mean(means, axis=0))


def test_the_variance_against_a_literal_transcription():
    variance, terms = included("variance", x=5 + X), literal_units.variance_terms(X, CENTRED)
    assert_allclose([variance.x, variance.estimate], [5 + X, terms.mean(axis=0)])
    above, below = np.abs(np.array([variance.bands[0].upper, variance.bands[0].lower]) - variance.estimate)
    assert np.all(above > 1.5 * below)


@pytest.mark.parametrize("part", ["variance", "surface"])
def test_a_band_for_products_against_a_literal_bootstrap(part):
    first, second = np.diag_indices(40) if part == "variance" else 3 * np.array(np.triu_indices(14))
    sample, free_of_noise = np.cov(VALUES.T), literal_units.variance_terms(X, CENTRED)
    terms = np.where(
        first == second, free_of_noise[:, first], CENTRED[:, first] * CENTRED[:, second] * 30 / 29
    )
    estimate, c, both = (
        terms.mean(axis=0),
        sample[first, second],
        sample[first, first] * sample[second, second],
    )
    fisher = np.arctanh(np.minimum(c / np.sqrt(both), 1 - 1e-9))
    shrunk = np.sqrt(both) * np.tanh(np.sign(fisher) * np.maximum(np.abs(fisher) - 2.5 / math.sqrt(29), 0))
    kept, gaussian = estimate / c, both + c**2
    skewness = (6 * shrunk * both + 2 * shrunk**3) / gaussian**1.5 * kept**1.5
    errors, steady, bend = literal.steadied(X, CENTRED, 6, terms, gaussian * kept**2, skewness)
    bend, drawn = bend + 1e-7, terms[resamples(30, 199)]
    pivots = (estimate - drawn.mean(axis=1)) / np.maximum(
        drawn.std(axis=1) / math.sqrt(29), math.sqrt(0.08) * steady
    )
    critical = np.sort(np.abs(literal.straightened(pivots, bend)).max(axis=1))[189]
    upper = np.array(included(part, surface_points=14, draws=199).bands[0].upper)
    upper = upper if part == "variance" else upper[first // 3, second // 3]
    # The library rounds the bend to 0.02 in the supremum alone.
    assert_allclose(literal.straightened((upper - estimate) / errors, bend), critical, rtol=0.015)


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


@pytest.mark.parametrize("design", ["independent", "subjects, gaps and an uneven grid"])
def test_each_band_holds_its_level(design):
    """At 80%, where few runs can tell. The benchmarks measure 95%."""
    x, hits = np.linspace(0, 1, 24) ** (1 if design == "independent" else 1.2), []
    sample = unit_sample(x=x)
    mean, covariance = np.sin(2 * np.pi * (x - 0.5)), sample.covariance(LAGS)
    for run in range(50):
        values, subjects = unit_sample(run, x=x).values - mean, None
        if design != "independent":
            values, subjects = replicated(run, [1, 2, 3] * 8, 0.75, x=x)
            values = with_gaps(values - mean / 2, 0.02, run)
        result = analyze(
            values, x, subjects=subjects, include=PARTS[:5], surface_points=6, levels=0.8, seed=run, **QUICK
        )
        truths = [0, 2, covariance / 2, 2 - covariance, sample.surface(result.surface.x)]
        hits.append(
            [holds(getattr(result, part).bands[0], truth) for part, truth in zip(PARTS, truths, strict=False)]
        )
    for kept in np.transpose(hits):
        assert_rate(kept, 0.78, 0.88)


def test_long_curves_give_parts_of_a_bounded_size():
    values = np.random.default_rng(0).standard_normal((20, 2000)).cumsum(axis=1)
    result = analyze(values, include=PARTS, knots=20, **QUICK)
    assert (len(result.mean.x), len(result.variance.x), len(result.surface.x)) == (2000, 500, 41)
