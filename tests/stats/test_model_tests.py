from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from covband import analyze, simulate
from covband.stats.inference.resampling import Resampler, Stream
from covband.stats.models.expectation import Expectation
from covband.stats.models.families import FAMILIES, RANGE, mixed_ranges
from covband.stats.models.fitting import Target, fit_family
from tests.stats import literal
from tests.stats.results import codes, warning
from tests.stats.samples import unit_sample, with_covariance

TRUE = {
    "spherical": {"sill": 2, "range": 0.6},
    "matern": {"sill": 2, "range": 0.3, "smoothness": 1.4},
    "gaussian": {"sill": 2, "range": 0.25},
    "exponential": {"sill": 2, "range": 0.3},
    "periodic": {"sill": 2, "range": 0.12, "period": 0.4},
}
H = np.linspace(0, 2, 41)


@pytest.mark.parametrize("model", TRUE)
def test_family_against_its_formula(model):
    assert_allclose(
        FAMILIES[model].covariance(H, TRUE[model]), literal.model(H, model, **TRUE[model]), atol=1e-12
    )


def test_matern_against_its_closed_forms_and_its_limit():
    def matern(smoothness, lags=H):
        return FAMILIES["matern"].correlation(lags, {"range": 1, "smoothness": smoothness})

    assert_allclose(matern(0.5), np.exp(-np.sqrt(2) * H), atol=1e-12)
    assert_allclose(matern(1.5), (1 + np.sqrt(6) * H) * np.exp(-np.sqrt(6) * H), atol=1e-12)
    assert_allclose(matern(50), np.exp(-(H**2)), atol=0.006)
    assert_allclose(matern(50, np.array([0, 1e-200, 1e-9, 1e9])), [1, 1, 1, 0], atol=1e-12)


@pytest.mark.parametrize("step", [1e-6, 1e-3, 1 / 7])
@pytest.mark.parametrize("smoothness", [0.05, 0.3, 1.7, 12.0, 50.0])
def test_the_mixture_of_gaussians_is_the_matern_model_at_every_fitted_range(step, smoothness):
    matern, ranges, lags = FAMILIES["matern"], mixed_ranges(step), np.r_[0, np.geomspace(step, 1, 30)]
    for length in np.geomspace(*RANGE.bounds, 23):
        mixed = np.exp(-np.square(lags[:, None] / ranges)) @ matern.shares(ranges, length, smoothness)
        assert_allclose(mixed, matern.function(lags, length, smoothness), rtol=0, atol=1e-9)


@pytest.mark.parametrize("model", TRUE)
def test_any_subset_of_parameters_is_recovered_from_an_exact_covariance(model):
    x, true = np.linspace(0, 1, 50), TRUE[model]
    values = with_covariance(literal.model(x[:, None] - x, model, **true) + 0.1 * np.eye(50), 120)
    subsets = [given for size in range(len(true)) for given in combinations(true, size)]
    specs = [{"model": model, **{name: true[name] for name in given}} for given in subsets]
    for given, test in zip(subsets, analyze(values, x, tests=specs, draws=99).tests, strict=True):
        assert test.fitted == [name for name in true if name not in given]
        assert test.parameters == pytest.approx(true, rel=1e-3)
        assert test.p_value > 0.9


@pytest.mark.parametrize("model", ["spherical", "matern", "gaussian", "exponential"])
@pytest.mark.parametrize("seed", range(3))
def test_fit_against_scipy(model, seed):
    sample = unit_sample(seed, smoothness=1)
    result = analyze(sample.values, sample.x, method="paper", tests=[{"model": model}], draws=19)
    lags, names = np.array(result.lags), list(TRUE[model])

    def misfits(parameters):
        return (literal.model(lags, model, *parameters) - result.covariance) / result.standard_error

    bounds = np.array([FAMILIES[model].parameters[name].bounds for name in names]).T
    best = least_squares(misfits, list(TRUE[model].values()), bounds=bounds, xtol=1e-12, ftol=1e-12)
    ours = misfits([result.tests[0].parameters[name] for name in names])
    assert ours @ ours <= 2 * best.cost * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_fitted_test_against_a_literal_transcription(seed):
    sample, draws = unit_sample(seed, model="gaussian", curves=12), 999
    options = {"knots": 6, "lag_count": 11, "draws": draws, "tests": [{"model": "gaussian"}]}
    test = analyze(sample.values, sample.x, **options).tests[0]
    counts = Resampler(Stream((0,)), draws).counts(12, 0)
    lags = np.linspace(0, 0.5, 11)
    fit, statistic, p_value = literal.fitted_test(
        sample.x, sample.values, lags, 6, "gaussian", [2, 0.4], counts
    )
    assert_allclose(list(test.parameters.values()), fit, rtol=1e-3)
    assert test.statistic == pytest.approx(statistic, rel=2e-3)
    assert test.p_value == pytest.approx(p_value, abs=0.0025)


def test_a_fitted_period_is_not_an_alias():
    x = np.linspace(0, 1, 20)
    for seed in range(10):
        values = unit_sample(seed, model="periodic", x=x, curves=60, range=0.3, period=0.8).values
        test = analyze(values, max_lag=0.98, tests=[{"model": "periodic"}], draws=19).tests[0]
        assert test.parameters["period"] == pytest.approx(0.8, abs=0.05)


def test_size_and_power_of_the_fitted_tests():
    rng, runs = np.random.default_rng(0), 200
    specs = [{"model": "spherical"}, {"model": "gaussian"}]
    p_values = []
    for run in range(runs):
        sample = simulate.spatial("spherical", rng=rng)
        result = analyze(sample.values, sample.x, tests=specs, draws=199, lag_count=41, seed=run)
        p_values.append([test.p_value for test in result.tests])
    true, wrong = np.transpose(p_values)
    # A test read off the band never rejects either model.
    assert np.mean(true <= 0.25) == pytest.approx(0.25, abs=3 * np.sqrt(0.25 * 0.75 / runs))
    assert np.mean(wrong <= 0.05) >= 0.95


def test_no_options_give_the_three_fitted_models():
    sample = unit_sample()
    tests = analyze(sample.values).tests
    assert [(test.model, test.fitted) for test in tests] == [
        ("spherical", ["sill", "range"]),
        ("matern", ["sill", "range", "smoothness"]),
        ("gaussian", ["sill", "range"]),
    ]
    for test in tests:
        assert_allclose(
            test.values, literal.model(np.linspace(0, 0.5, 101), test.model, **test.parameters), atol=1e-9
        )


def test_a_table_of_a_model_is_tested_as_that_model():
    sample, lags = unit_sample(model="gaussian"), np.linspace(0, 1, 2001)
    table = {"model": "table", "lags": lags, "values": literal.model(lags, "gaussian", 2, 0.4)}
    tabulated, named = analyze(
        sample.values, tests=[table, {"model": "gaussian", "sill": 2, "range": 0.4}]
    ).tests
    assert_allclose(tabulated.expected, named.expected, atol=1e-5)
    assert tabulated.p_value == pytest.approx(named.p_value, abs=0.001)


def test_a_fit_on_its_bound_warns():
    x = np.linspace(0, 1, 30)
    values = with_covariance(literal.model(x[:, None] - x, "gaussian", 2, 0.4), 60)
    result = analyze(values, tests=[{"model": "matern"}])
    assert result.tests[0].parameters["smoothness"] == pytest.approx(50)
    assert "smoothness" in warning(result, "fit_on_bound").message


def test_on_smooth_curves_a_matern_fit_settles_and_does_not_stop_short_of_its_bound():
    """Its valley is narrow and curved there. The test and the intervals depend on reaching the bound."""
    x, rng = np.linspace(0, 1, 50), np.random.default_rng(0)
    root = np.linalg.cholesky(literal.model(x[:, None] - x, "gaussian", 1, 3) + 1e-9 * np.eye(50))
    for _ in range(100):
        result = analyze(rng.standard_normal((40, 50)) @ root.T, tests="matern", draws=19)
        assert "fit_not_converged" not in codes(result)
        assert not 49 < result.tests[0].parameters["smoothness"] < 49.999


def test_no_sill_is_fitted_to_rounding_error():
    """A range under one step leaves no trace in the estimate, so any sill would fit."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        result = analyze(rng.standard_normal((30, 60)), tests=list(TRUE), draws=19)
        assert max(test.parameters["sill"] for test in result.tests) < 110


def test_a_model_that_leaves_no_trace_gets_no_sill_and_a_note():
    result = analyze(unit_sample().values, tests=[{"model": "gaussian", "range": 1e-4}], draws=19)
    assert result.tests[0].parameters["sill"] < 1e-7
    assert "sill" in warning(result, "fit_on_bound").message


def test_a_fit_that_does_not_settle_warns(monkeypatch):
    values = unit_sample().values
    assert "fit_not_converged" not in codes(analyze(values))
    monkeypatch.setattr("covband.stats.models.least_squares._MOST_STEPS", 1)
    assert "fit_not_converged" in codes(analyze(values))


def test_only_a_fit_by_the_papers_method_is_called_conservative():
    values, given = unit_sample().values, [{"model": "gaussian", "sill": 2, "range": 0.4}]
    assert "conservative_p_value" in codes(analyze(values, method="paper"))
    assert "conservative_p_value" not in codes(analyze(values, method="paper", tests=given))
    assert "conservative_p_value" not in codes(analyze(values))


@pytest.mark.parametrize("model", ["exponential", "gaussian", "matern"])
def test_a_range_of_a_few_steps_is_found_where_longer_ones_want_no_sill(model):
    lags = np.linspace(0, 0.5, 501)
    # A peak of two steps, and then a dip that outweighs it under any wider model.
    estimate = np.where(lags < 0.0025, 1 - lags / 0.003, -np.exp(-lags / 0.02))
    target = Target(estimate, lambda values: 100 * values, Expectation(lags, np.eye(len(lags))))
    fit = fit_family(FAMILIES[model], {}, target)
    assert fit.parameters["sill"] > 0.5 and fit.parameters["range"] < 0.005
    # The same peak, within the estimate's error.
    faint = fit_family(FAMILIES[model], {}, target._replace(weighting=lambda values: values))
    assert faint.on_bound == ("sill",)
