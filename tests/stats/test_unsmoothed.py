"""Detail that the splines cannot follow, and the route by raw lag means that it calls for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze, read_curves
from tests.real_data import data_file
from tests.stats import literal, literal_units
from tests.stats.results import after, codes, holds, warning
from tests.stats.samples import QUICK, unit_sample, with_covariance, with_gaps

X = np.linspace(0, 1, 61)
STEPS = np.arange(31)
AT_STEPS = QUICK | {"lag_count": 31}
DETAIL = {
    "ripple": lambda h: np.cos(2 * np.pi * h * 60 / 3.3),
    "differenced noise": lambda h: np.interp(np.abs(h) * 60, [0, 1, 2], [2, -1, 0]),
    "correlated noise": lambda h: 0.5 ** np.abs(h * 60) * np.cos(h * 90),
}


def covariance(detail, h):
    return literal.model(h, "gaussian", 0.3, 0.3) + DETAIL[detail](h)


def drawn(detail, curves, x=X):
    """A random sample: any of the rows of a larger exact one."""
    return with_covariance(covariance(detail, x[:, None] - x) + 0.1 * np.eye(len(x)), 1000)[:curves]


@pytest.mark.parametrize("detail", DETAIL)
def test_the_estimate_is_the_raw_lag_means_and_says_so(detail):
    values = drawn(detail, 200)
    result = analyze(values, **AT_STEPS)
    raw = literal_units.raw_lag_means(np.cov(values.T), STEPS)
    assert result.estimator == "unsmoothed"
    assert warning(result, "unresolved_detail").severity == "note"
    assert_allclose(result.covariance[1:], raw[1:], atol=1e-9)
    assert result.covariance[0] == pytest.approx(np.clip(2 * raw[1] - raw[2], np.abs(raw[1:3]).max(), raw[0]))
    assert result.noise_variance == pytest.approx(raw[0] - result.covariance[0])


@pytest.mark.parametrize("detail", DETAIL)
def test_the_band_at_lag_0_spans_all_that_noise_could_hide(detail):
    values = drawn(detail, 1000)
    whole, *near = literal_units.raw_lag_means(np.cov(values.T), [0, 1, 2])
    band, least = analyze(values, **AT_STEPS).bands[0], np.abs(near).max()
    assert least - 0.15 * whole < band.lower[0] < least < whole < band.upper[0] < 1.15 * whole
    assert holds(band, covariance(detail, STEPS / 60))


@pytest.mark.parametrize("steps", [4, 6])
def test_the_band_allows_for_the_bend_between_steps(steps):
    """The bend of a much faster ripple cannot be read from its neighbours."""
    result = analyze(
        with_covariance(np.cos(120 / steps * np.pi * (X[:, None] - X)), 3000),
        knots=6,
        **QUICK | {"lag_count": 61},
    )
    truth = np.cos(120 / steps * np.pi * np.array(result.lags))
    assert np.max(np.abs(result.covariance - truth) / result.standard_error) > 5
    assert holds(result.bands[0], truth)


def test_subjects_against_a_literal_transcription():
    values, subjects = drawn("ripple", 60), np.repeat(np.arange(20), [1, 2, 3, 6] * 5)
    result = analyze(values, subjects=subjects, **AT_STEPS)
    weights = np.r_[0.5, np.ones(59), 0.5]
    forms = np.array([np.eye(61, k=step) * np.outer(weights, weights) for step in range(1, 6)])
    forms /= forms.sum(axis=(1, 2), keepdims=True)
    assert result.estimator == "unsmoothed"
    assert_allclose(result.covariance[1:6], literal_units.subject_terms(forms, values, subjects).mean(axis=0))
    assert_allclose(
        result.replicates.within.estimate[1:6], literal_units.within_subjects(forms, values, subjects)
    )


@pytest.mark.parametrize("detail", DETAIL)
@pytest.mark.parametrize("holes", ["gaps", "uneven grid"])
def test_detail_is_followed_where_points_are_lacking(detail, holes):
    x = X if holes == "gaps" else np.delete(X, [5, 6, 17, 30, 41, 42, 50])
    values = with_covariance(covariance(detail, x[:, None] - x) + 0.1 * np.eye(len(x)), 200)
    result = analyze(with_gaps(values, 0.1) if holes == "gaps" else values, x, **AT_STEPS)
    truth = covariance(detail, STEPS / 60)
    assert result.estimator == "unsmoothed"
    # The curves have exactly that covariance, so the only error is from what the holes take away.
    assert np.abs(result.covariance - truth)[1:].max() < 0.02 * (truth[0] + 0.1)
    assert holds(result.bands[0], truth)


def test_the_band_allows_for_detail_that_each_lag_sees_in_other_places():
    """Every other point is missing from the first half, and the curves vary mostly there."""
    whole = np.linspace(0, 1, 121)
    size = np.where(whole < 0.5, 1, 0.1)
    surface = np.outer(size, size) * literal.model(whole[:, None] - whole, "gaussian", 1, 0.03)
    kept = np.r_[0:60:2, 60:121]
    values = with_covariance(surface[np.ix_(kept, kept)], 500)
    result = analyze(values, whole[kept], knots=10, **QUICK | {"lag_count": 61})
    truth = literal_units.raw_lag_means(surface, range(61))
    assert np.max(np.abs(result.covariance - truth)[2:] / result.standard_error[2:]) > 5
    assert holds(result.bands[0], truth)


def test_unequal_noise_alone_shows_no_difference_between_groups():
    """The line to lag 0 passes the first group's sample variance, and is cut there. The second's is not."""
    h = X[:, None] - X
    signal = literal.model(h, "gaussian", 1, 0.3) + 0.5 * np.cos(2 * np.pi * h * 60 / 5)
    values = np.vstack([with_covariance(signal + noise * np.eye(61), 400) for noise in (0.01, 1)])
    result = analyze(values, groups=np.repeat(["a", "b"], 400), knots=6, **AT_STEPS)
    contrast = result.comparison.contrasts[0]
    assert result.estimator == "unsmoothed"
    assert contrast.p_value > 0.5
    assert contrast.variance_ratio.lower < 1 < contrast.variance_ratio.upper
    assert min(contrast.covariance_difference.p_value, contrast.correlation_difference.p_value) > 0.5


def test_a_true_given_model_is_kept_and_a_wrong_one_is_not():
    lags = np.linspace(0, 1, 61)
    tables = [
        {"model": "table", "lags": lags, "values": size * covariance("ripple", lags)} for size in (1, 1.3)
    ]
    true, wrong = analyze(drawn("ripple", 1000), **AT_STEPS | {"tests": tables}).tests
    assert true.p_value > 0.9
    assert wrong.p_value < 0.01


def test_second_differences_keep_a_variance_within_its_limits():
    values = np.diff(unit_sample(curves=40, points=100).values, 2)
    result = analyze(values, **QUICK)
    assert result.estimator == "unsmoothed"
    assert 0 < result.bands[0].lower[0] < result.covariance[0] <= values.var(axis=0, ddof=1).mean()


@pytest.mark.parametrize("model", ["gaussian", "spherical", "exponential"])
def test_ordinary_curves_stay_with_the_splines(model):
    batches = (unit_sample(seed, model=model, noise=0.5).values for seed in range(10))
    assert {analyze(values, **QUICK).estimator for values in batches} == {"spline"}


def test_the_papers_method_keeps_its_splines_and_offers_the_other():
    values, submission = drawn("ripple", 60), {"method": "paper", **QUICK}
    result = analyze(values, **submission)
    found = warning(result, "unresolved_detail")
    assert (result.estimator, found.severity) == ("spline", "warning")
    assert after(found.fix, values, **submission).estimator == "unsmoothed"


def test_too_few_knots_are_offered_the_automatic_choice():
    values = unit_sample(model="gaussian", curves=40, points=300, range=0.03, noise=0.1).values
    fix = warning(analyze(values, knots=10, **QUICK), "unresolved_detail").fix
    assert "unresolved_detail" not in codes(after(fix, values, knots=10, **QUICK))


@pytest.mark.parametrize("curves", [20, 100, 1000])
def test_speech_spectra_are_covered_as_a_population(curves):
    population = read_curves(data_file("structured/phoneme_aa_ao.csv")).values
    truth = literal_units.raw_lag_means(np.cov(population.T, bias=True), range(31))
    values = np.random.default_rng(0).choice(population, curves)
    result = analyze(values, max_lag=30 / 149, levels=0.99, **AT_STEPS | {"draws": 1000})
    band = result.bands[0]
    assert np.all((band.lower <= truth)[1:] & (truth <= band.upper)[1:])
    assert result.covariance[0] <= values.var(axis=0, ddof=1).mean() * 1.01
    assert curves < 100 or result.estimator == "unsmoothed"
