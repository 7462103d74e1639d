import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import f

from covband import analyze
from covband.stats.inference.resampling import Resampler, Stream
from tests.stats import literal
from tests.stats.literal_bands import Batch
from tests.stats.literal_engine import Bootstrap, bootstrap
from tests.stats.results import assert_rate, width
from tests.stats.samples import LAGS, QUICK, labels, replicated, unit_sample, with_covariance

X = np.linspace(0, 1, 20)
COVARIANCE = literal.model(X[:, None] - X, "gaussian", 2, 0.4) + 0.04 * np.eye(20)


def plan(values, **options):
    rows = analyze(values, include="planning", **QUICK | {"draws": 2000} | options).planning
    return {row.subjects: row for row in rows}


@cache
def pilots():
    """One pilot's forecast is itself off by about 15%, through its fourth moments."""
    return [plan(with_covariance(COVARIANCE, 100, seed)) for seed in range(10)]


def batch(seed, curves):
    return unit_sample(seed, model="gaussian", curves=curves, x=X).values


def test_more_subjects_show_more_and_the_pilots_own_row_is_its_band():
    values, subjects = replicated(0, [3] * 24)
    result = analyze(values, subjects=subjects, include="planning", **QUICK)
    counts, widths, ratios = np.transpose([list(dict(row).values()) for row in result.planning])
    assert np.all((np.diff(counts) > 0) & (np.diff(widths) < 0) & (np.diff(ratios) < 0))
    assert widths[list(counts).index(24)] == pytest.approx(width(result.bands[0]).mean() / 2, rel=0.02)


def test_the_half_widths_of_a_heavy_tailed_pilot_against_a_transcription():
    values = batch(0, 40) * np.where(np.arange(40) % 8, 1, 3)[:, None]
    pilot = Batch(values, np.arange(40), np.zeros(40, int), LAGS, 4).covariance
    limit = bootstrap(pilot, Resampler(Stream((0,)), 99)).critical_value(0.95) / (1 + 6 / 40)
    assert pilot.kappa > 0
    for units, row in plan(values, knots=4, draws=99).items():
        own, w, kappa = pilot.influence.var(axis=0), 6 / (6 + units), pilot.kappa * min(1, units / 40)
        absent = 11 * kappa * (pilot.gaussian_variance + pilot.estimate**2)
        errors = np.sqrt((own + w * (np.maximum(pilot.gaussian_variance - own, 0) + absent)) / (units - 1))
        bend, q = np.clip(0.6 * pilot.skewness / math.sqrt(units - 1), -0.38, 0.38), limit * (1 + 6 / units)
        below = np.sqrt(errors**2 - w * absent * (1 - (1 - pilot.rho) ** 2) / (units - 1))
        study = Bootstrap(0 * errors, errors, np.array([bend, bend * pilot.sure_share]), None, below)
        wanted = np.mean(np.diff(study.edges(q - pilot.rho * max(q - 3, 0), q), axis=0)) / 2
        assert row.half_width == pytest.approx(wanted, rel=1e-3)


def test_gaussian_offsets_by_theory():
    """The variance of n values has the error sqrt(2 / n), and a ratio of two has Fisher's law."""
    offsets = np.random.default_rng(0).standard_normal((400, 1))
    row = plan(3 * offsets / offsets.std(ddof=1) + 0 * X)[500]
    assert row.half_width == pytest.approx(1.96 * 9 * math.sqrt(2 / 499), rel=0.15)
    # The F test is the best there is, and spends nothing on the two other statistics.
    best = math.log(f.ppf(0.975, 499, 499) / f.ppf(0.2, 499, 499))
    assert best < math.log(row.detectable_ratio) < 1.4 * best


@pytest.mark.parametrize("curves", [20, 200])
def test_the_half_width_against_simulation(curves):
    widths = [width(analyze(batch(run, curves), seed=run, **QUICK).bands[0]).mean() / 2 for run in range(30)]
    forecast = np.mean([rows[curves].half_width for rows in pilots()])
    assert forecast == pytest.approx(np.mean(widths), rel=0.15)


def test_the_detectable_ratio_against_simulation():
    ratio, groups = np.median([rows[30].detectable_ratio for rows in pilots()]), labels(30, 30)
    sizes = np.where(groups == "a", 1, math.sqrt(ratio))[:, None]
    runs = (analyze(batch(run, 60) * sizes, groups=groups, seed=run, **QUICK) for run in range(40))
    assert_rate([result.comparison.p_value <= 0.05 for result in runs], 0.8, 0.8)
