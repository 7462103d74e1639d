"""Intervals for fitted parameters, and the misfit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze
from tests.stats import literal
from tests.stats.results import warning
from tests.stats.samples import LAGS, QUICK, X, unit_sample, with_covariance

EXACT = with_covariance(literal.model(X[:, None] - X, "gaussian", 2, 0.4), 400)


def judged(values, *models, **options):
    return analyze(values, **QUICK | {"tests": list(models)} | options)


def test_the_sill_of_offsets_has_the_interval_of_a_variance():
    offsets = np.random.default_rng(0).standard_normal((400, 1))
    values = offsets + 1e-3 * unit_sample(curves=400).values
    sill = judged(values, {"model": "gaussian", "range": 1000}, draws=2000).tests[0].intervals["sill"]
    squares = (offsets - offsets.mean()) ** 2
    assert sill.estimate == pytest.approx(offsets.var(ddof=1), rel=0.01)
    reaches = np.log([sill.estimate / sill.lower, sill.upper / sill.estimate])
    assert_allclose(reaches, 1.96 * squares.std() / squares.mean() / 20, rtol=0.1)


def test_intervals_are_for_fitted_parameters_and_in_their_units():
    models = ["gaussian", {"model": "gaussian", "sill": 18}, {"model": "gaussian", "sill": 18, "range": 4}]
    tests, base = judged(3 * EXACT, *models, x=10 * X).tests, judged(EXACT, "gaussian").tests[0]
    assert [list(test.intervals) for test in tests] == [["sill", "range"], ["range"], []]
    for name, unit in (("sill", 9), ("range", 10)):
        scaled, plain = (list(dict(test.intervals[name]).values()) for test in (tests[0], base))
        assert_allclose(scaled, np.multiply(plain, unit), rtol=1e-3)
        assert scaled[0] == tests[0].parameters[name]


def test_a_parameter_on_its_bound_has_a_note_and_no_interval():
    result = judged(EXACT, "matern")
    assert list(result.tests[0].intervals) == ["sill", "range"]
    assert warning(result, "fit_on_bound").severity == "note"


def test_misfit_tells_a_model_that_is_a_little_off_from_one_that_is_far_off():
    sills = [2, 2.02, 3, 1]
    tests = judged(EXACT, *({"model": "gaussian", "sill": sill, "range": 0.4} for sill in sills)).tests
    assert_allclose([test.misfit for test in tests], [0, 0.01, 0.5, 0.5], atol=1e-3)


def test_misfit_of_a_wrong_family_is_its_largest_gap():
    test = judged(EXACT, "exponential").tests[0]
    gaps = literal.model(LAGS, "exponential", **test.parameters) - literal.model(LAGS, "gaussian", 2, 0.4)
    assert test.misfit == pytest.approx(np.abs(gaps).max() / 2, abs=0.005)
