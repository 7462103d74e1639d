import doctest
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kurtosis

import covband
from covband import InputError, simulate
from tests.stats import literal

X = np.linspace(0, 1, 9)
PROCESSES = {
    "fourier": simulate.fourier,
    **{
        name: lambda name=name, **options: simulate.spatial(name, **options) for name in simulate.PAPER_MODELS
    },
}


def general_terms(x):
    """Section 5.1 with its thousand terms."""
    waves = [wave(2 * k * np.pi * x) for k in range(1, 501) for wave in (np.cos, np.sin)]
    return math.sqrt(2) * np.transpose(
        [math.sqrt(0.25 ** (k // 2)) * w for k, w in enumerate(waves, start=1)]
    )


def test_the_general_process_against_its_definition():
    sample = simulate.fourier(points=50)
    assert_allclose(sample.x, np.arange(1, 51) / 50)
    assert_allclose(sample.surface(X), general_terms(X) @ general_terms(X).T, atol=1e-12)
    lags = [0, 0.13, 0.5, 0.98]
    averages = [np.trace(literal.lag_average(general_terms, general_terms, lag, 1001)) for lag in lags]
    assert_allclose(sample.covariance(lags), averages, atol=1e-7)


@pytest.mark.parametrize("model", simulate.PAPER_MODELS)
def test_a_spatial_model_spans_its_effective_range(model):
    sample, parameters = simulate.spatial(model), simulate.PAPER_MODELS[model]
    truth = literal.model(sample.x, model, **parameters)
    assert_allclose(sample.covariance(sample.x), truth, atol=1e-12)
    assert truth[-1] / truth[0] == pytest.approx(0.05)
    assert truth[-2] / truth[0] > 0.05


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("tails", ["gaussian", "t8", "laplace"])
def test_draws_have_the_stated_moments(process, tails):
    sample = PROCESSES[process](curves=40_000, x=X, noise=0.5, tails=tails, rng=0)
    assert_allclose(sample.values.mean(axis=0), np.sin(2 * np.pi * (X - 0.5)), atol=0.04)
    assert_allclose(np.cov(sample.values.T), sample.surface(X) + 0.25 * np.eye(9), atol=0.12)
    assert (kurtosis(sample.signal[:, 0]) > 0.3) == (tails != "gaussian")


@pytest.mark.parametrize(
    ("process", "level", "rate"),
    [("fourier", 5, 1), ("spherical", 5, 0.5), ("matern", 30, 0.5), ("gaussian", 30, 0.5)],
)
def test_uneven_noise_against_its_formula(process, level, rate):
    even, uneven = (PROCESSES[process](curves=2, x=X, uneven_noise=flag, rng=0) for flag in (False, True))
    mean = np.sin(2 * np.pi * (X - 0.5))
    ratio = (uneven.values - uneven.signal - mean) / (even.values - even.signal - mean)
    assert_allclose(ratio[0], (level - np.exp(rate * X)) / (level + np.exp(rate * X)), rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        ("cubic", {}, "spherical"),
        ("exponential", {}, "sill and range"),
        ("gaussian", {"range": -1}, "range"),
        ("gaussian", {"rnage": 1}, "Did you mean 'range'"),
        ("gaussian", {"tails": "cauchy"}, "laplace"),
        ("gaussian", {"x": [0, np.nan]}, "finite"),
        ("gaussian", {"x": []}, "finite"),
        ("gaussian", {"points": 0}, "finite"),
        ("gaussian", {"curves": -1}, "curves"),
        ("gaussian", {"noise": -1}, "noise"),
    ],
)
def test_bad_settings_name_the_mend(model, options, named):
    with pytest.raises(InputError, match=named):
        simulate.spatial(model, **options)


def test_the_examples_in_the_docstrings():
    assert doctest.testmod(simulate, extraglobs={"covband": covband}) == (0, 8)
