"""The lower edge on heavy-tailed curves, and the upper edge of a variance where a batch lacks rare curves."""

import numpy as np
import pytest
from scipy.stats import gamma

from covband import analyze, read_curves
from covband.stats.design import Design
from covband.stats.estimators.unseen import far_curves
from covband.stats.inference.engine import infer
from covband.stats.inference.resampling import Resampler, Stream
from covband.stats.smoothing.centring import centre
from covband.stats.smoothing.splines import Grid
from covband.stats.terms import Terms, Theory
from tests.real_data import data_file
from tests.stats.results import assert_rate, holds, width
from tests.stats.samples import QUICK, X, labels, unit_sample

TIMES = np.arange(25.0)


def heavy_tailed(seed):
    """20 curves with the variance 2, whose sizes are lognormal."""
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(-0.36, 0.6, (20, 1))
    return sizes * unit_sample(rng, curves=20).signal


def late_counts(seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(30 * rng.gamma(2, 0.5, (20, 1)) * (3 + rng.gamma(3, 1.5, (20, 1)) <= TIMES))


@pytest.mark.parametrize("seed", range(3))
def test_fish_oil_has_a_lower_limit_that_says_something(seed):
    """Resampling the 42 samples gives no standard deviation under 7,270."""
    curves = read_curves(data_file("structured/fishoil_raman_replicates.csv"), subject_column="subject")
    result = analyze(curves, tests=[], lag_count=11, include="variance", seed=seed)
    assert np.sqrt(result.covariance[0]) == pytest.approx(10_720, rel=1e-3)
    assert 7_270 < np.sqrt(result.bands[0].lower[0]) < 9_000
    assert np.median(np.divide(result.variance.bands[0].lower, result.variance.estimate)) > 0.4


def test_on_heavy_tails_the_lower_edge_stays_under_the_truth_and_well_above_0():
    lower = np.array([analyze(heavy_tailed(run), seed=run, **QUICK).bands[0].lower[0] for run in range(150)])
    assert_rate(lower > 2, 0, 0.02)
    assert lower.mean() > 0.2 * 2


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_a_test_rejects_just_beyond_either_edge_and_not_just_inside(level):
    rho = np.array([1, 0.7, 0.3, 0])
    theory = Theory(2.0, 2.8 * rho, 0.5, correlation=rho, is_by_lag=True)
    terms = Terms(np.random.default_rng(0).lognormal(size=(4, 20)), 20, theory=theory)
    band = infer(terms, Resampler(Stream((0,)), 999))
    assert band.critical_shares.min() < 0.9
    for edge in band.band(level):
        for step in np.diag(edge - band.estimate):
            inside, beyond = (band.test(band.estimate + factor * step).p_value for factor in (0.9999, 1.0001))
            assert beyond <= round(1 - level, 9) < inside


def test_a_given_model_is_rejected_exactly_when_it_leaves_the_band():
    specs = [{"model": "gaussian", "sill": sill, "range": 0.5} for sill in np.geomspace(0.1, 1.5, 8)]
    outcomes = set()
    for seed in range(10):
        result = analyze(heavy_tailed(seed), **QUICK | {"tests": specs})
        outcomes |= {
            (test.p_value > 0.05, holds(result.bands[0], np.array(test.expected))) for test in result.tests
        }
    assert outcomes == {(True, True), (False, False)}


def test_an_edge_is_open_where_fewer_than_five_curves_differ():
    counts = late_counts(0)
    counts[:, 4:7] = np.triu(np.full((20, 3), 30), -2)
    result = analyze(counts, TIMES, include=["variance", "surface"], **QUICK)
    is_open, surface = TIMES < 6, result.surface.bands[0]
    assert [upper is None for upper in result.variance.bands[0].upper] == is_open.tolist()
    lower, upper = np.isnan(np.array([surface.lower, surface.upper], dtype=float))
    assert np.array_equal(upper, is_open[:, None] | is_open)
    assert np.array_equal(lower, upper & ~np.eye(25, dtype=bool))


def test_each_groups_variance_is_open_where_its_own_curves_do_not_differ():
    counts = np.vstack([late_counts(0), late_counts(1) + np.arange(20)[:, None]])
    late, early = analyze(counts, TIMES, groups=labels(20, 20), **QUICK).comparison.groups
    assert late.variance.bands[0].upper[0] is None
    assert None not in early.variance.bands[0].upper


def test_the_variance_of_late_counts_is_covered():
    started = gamma.cdf(TIMES - 3, 3, scale=1.5)
    truth = 30**2 * (1.5 * started - started**2)
    runs = (analyze(late_counts(run), TIMES, include="variance", seed=run, **QUICK) for run in range(200))
    assert_rate([holds(result.variance.bands[0], truth) for result in runs], 0.96, 1)


def test_the_variance_is_covered_where_a_batch_lacks_the_pulses_that_it_has_elsewhere():
    """One curve in three has a pulse, at any of 20 places."""
    pulses = 12 * np.exp(-(((X - np.linspace(0, 1, 20)[:, None]) / 0.06) ** 2))
    population, hits = np.vstack([pulses, 0 * pulses, 0 * pulses]), []
    for run in range(60):
        rng = np.random.default_rng(run)
        values = rng.choice(population, 20) + unit_sample(rng, curves=20, sill=0.1).signal
        band = analyze(values, include="variance", seed=run, **QUICK).variance.bands[0]
        hits.append(holds(band, 0.1 + population.var(axis=0)))
    assert_rate(hits, 0.9, 1)


def switches(rng, count):
    """Each curve steps up once. One in twenty does so long before the rest."""
    at = np.where(rng.random((count, 1)) < 0.05, 0.2, rng.uniform(0.55, 0.9, (count, 1)))
    return 50.0 * (at <= X) + rng.normal(size=(count, len(X)))


def test_the_mean_is_covered_where_a_batch_lacks_the_early_switches():
    truth = 50 * (0.05 * (X >= 0.2) + 0.95 * np.clip((X - 0.55) / 0.35, 0, 1))
    batches = (switches(np.random.default_rng(run), 30) for run in range(100))
    assert_rate(
        [holds(analyze(each, include="mean", **QUICK).mean.bands[0], truth) for each in batches], 0.9, 1
    )


def test_a_far_curve_in_one_channel_widens_the_bands_of_the_others():
    values = np.stack([unit_sample(seed).values for seed in (0, 1)], axis=1)
    with_pulse = values.copy()
    with_pulse[0, 1, 5:8] += 40
    plain, wider = (
        analyze(each, include=["mean", "variance"], **QUICK).channels[0].result
        for each in (values, with_pulse)
    )
    for one, other in ((plain, wider), (plain.mean, wider.mean), (plain.variance, wider.variance)):
        assert width(other.bands[0]).mean() > 1.05 * width(one.bands[0]).mean()


def test_a_loud_group_does_not_widen_the_bands_of_a_quiet_one():
    quiet, loud = unit_sample(0, curves=60).values, unit_sample(1, curves=15).values
    widths = []
    for factor in (1.5, 5):
        result = analyze(np.vstack([quiet, factor * loud]), groups=labels(60, 15), knots=8, **QUICK)
        widths.append(width(result.comparison.groups[0].mean.bands[0]))
    np.testing.assert_allclose(*widths, rtol=1e-3)


def test_a_far_curve_in_a_loud_stretch_does_not_swamp_a_quiet_one():
    values = unit_sample(noise=0).signal * np.exp(8 * X)
    values[0] += 12 * np.exp(8 * X) * np.exp(-(((X - 0.9) / 0.1) ** 2))
    variance = analyze(values, include="variance", **QUICK).variance
    assert width(variance.bands[0])[3] < 50 * variance.estimate[3]


def test_heavy_noise_is_not_taken_for_steep_slopes():
    runs = (
        analyze(unit_sample(run, noise=1.5).values, include="variance", seed=run, **QUICK)
        for run in range(150)
    )
    assert_rate([holds(result.variance.bands[0], 2) for result in runs], 0.95, 1)


@pytest.mark.parametrize("groups", [None, labels(15, 15)], ids=["one group", "two groups"])
def test_unseen_far_curves_do_not_take_a_mean_below_the_floor_of_counts(groups):
    rng = np.random.default_rng(0)
    values = rng.poisson(np.repeat([[2.0], [30.0]], 15, axis=0) * (X > 0.3) * rng.gamma(4, 1 / 4, (30, 1)))
    values[0, -6:] += 300
    values[-1, -6:] = 0
    curves = centre(Grid.of(X), values.astype(float), Design.of(30, groups=groups), None)
    below, above = far_curves(curves).in_mean[:, X <= 0.3]
    assert below == pytest.approx(0, abs=1e-12)
    assert above.max() > 0.01
