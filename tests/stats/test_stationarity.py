import numpy as np
import pytest

from covband import analyze, simulate
from tests.stats import literal
from tests.stats.results import warning
from tests.stats.samples import unit_sample, with_covariance


@pytest.mark.parametrize(
    ("x", "largest"),
    [(np.linspace(0, 1, 30), 1e-9), (np.linspace(0, 1, 101), 1e-9), (np.linspace(0, 1, 30) ** 1.6, 0.05)],
    ids=["even", "long", "uneven"],
)
def test_an_exactly_stationary_covariance_shows_no_departure(x, largest):
    covariance = literal.model(x[:, None] - x, "exponential", 2, 0.3) + np.eye(len(x))
    test = analyze(with_covariance(covariance, 150), x, tests=[], draws=99).stationarity
    assert test.statistic < largest
    assert test.p_value == 1


def test_a_ripple_on_an_uneven_grid_is_stationary():
    """Runs of neighbours smooth it less where the points are dense."""
    x = np.cumsum(np.linspace(1, 5, 100)) / 300
    covariance = literal.model(x[:, None] - x, "gaussian", 2, 0.3) + 0.5 * np.cos(125 * (x[:, None] - x))
    assert analyze(with_covariance(covariance, 2000), x, tests=[], draws=99).stationarity.p_value > 0.9


def test_size_is_at_most_its_level():
    rng, runs = np.random.default_rng(0), 200
    options = {"method": "paper", "tests": [], "draws": 199, "lag_count": 2}
    samples = (unit_sample(rng, curves=60, points=24).values for _ in range(runs))
    p_values = np.array(
        [analyze(v, seed=run, **options).stationarity.p_value for run, v in enumerate(samples)]
    )
    assert np.mean(p_values <= 0.25) == pytest.approx(0.25, abs=3 * np.sqrt(0.25 * 0.75 / runs))


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("missing", [False, True])
def test_the_general_process_is_rejected_with_a_warning(method, missing):
    sample = simulate.fourier(curves=300, points=60, rng=0)
    if missing:
        sample.values[::4, 20:24] = np.nan
    result = analyze(sample.values, sample.x, method=method, tests=[])
    assert result.stationarity.p_value < 0.01
    assert "averaged over all pairs" in warning(result, "not_stationary").message


def test_missing_values_do_not_pass_for_a_change_of_variance():
    sample = unit_sample(curves=1500, points=60)
    sample.values[::2, :4] = np.nan
    assert analyze(sample.values, sample.x, tests=[]).stationarity.p_value > 0.01


def test_a_few_large_curves_do_not_hide_a_departure():
    x, rng = np.linspace(0, 1, 30), np.random.default_rng(0)
    sizes = rng.standard_normal(30) * np.where(np.arange(30) % 15, 1, 10)
    values = np.outer(sizes, 1 + 2 * x) + 0.05 * rng.standard_normal((30, 30))
    assert analyze(values, tests=[], draws=199).stationarity.p_value < 0.02
