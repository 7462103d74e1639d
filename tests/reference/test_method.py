"""The distances against refits that really leave a subject out, and the rates against theory."""

import numpy as np
import pytest
from scipy import stats

from covband import Reference
from covband.stats.reference import ranks
from covband.stats.reference.distances import Limits
from covband.stats.reference.drift import find_drift
from covband.stats.reference.variation import Variation
from tests.reference.samples import X, bump, spectra


def literal_distances(good, subjects, curve, total):
    """Size, shape and the smoothed leftover, from the inverse itself."""
    weights = np.array([1 / np.sum(subjects == subject) for subject in subjects])
    mean = np.average(good, axis=0, weights=weights)
    sums, z = (good - mean).T @ (weights[:, None] * (good - mean)), curve - mean
    size, shape, local = (np.linalg.inv(sums + share * total * np.eye(len(z))) for share in (0.1, 1e-5, 1e-3))
    half = round(0.03 * len(z)) // 2
    leftover = np.convolve(
        np.pad(1e-3 * total * local @ z, half, "symmetric"), np.ones(2 * half + 1), "valid"
    )
    return np.sqrt(z @ size @ z), np.sqrt(z @ shape @ z), leftover / (2 * half + 1)


def literal_ratios(good, subjects, new, level):
    count = len(set(subjects))
    weights = np.array([1 / np.sum(subjects == subject) for subject in subjects])
    total = count * np.median(np.sum((good - np.average(good, axis=0, weights=weights)) ** 2, axis=1))
    own = [
        literal_distances(good[subjects != subject], subjects[subjects != subject], curve, total)
        for curve, subject in zip(good, subjects, strict=True)
    ]
    squares = weights[:, None] * np.array([each[2] for each in own]) ** 2
    floor = 0.01 * np.median(squares.sum(axis=0))

    def logs_of(found, others):
        sd = np.sqrt((squares[others].sum(axis=0) + floor) / weights[others].sum())
        return np.log([found[0], found[1], np.abs(found[2] / sd).max()])

    logs = np.array([logs_of(each, subjects != subject) for each, subject in zip(own, subjects, strict=True)])

    def anchored(log, others):
        mean = np.average(logs[others], axis=0, weights=weights[others])
        sd = np.sqrt(weights[others] @ (logs[others] - mean) ** 2 / (weights[others].sum() - 1))
        return np.exp(log - mean - 2 * sd)

    scores = np.array(
        [anchored(log, subjects != each).max() for log, each in zip(logs, subjects, strict=True)]
    )
    allowed = int((1 - level) * (count + 1) + 1e-9) - 1
    limit = min(score for score in scores if weights[scores > score].sum() <= allowed + 1e-9)
    everyone = subjects >= 0
    found = [logs_of(literal_distances(good, subjects, curve, total), everyone) for curve in new]
    return np.array([anchored(log, everyone) for log in found]) / limit, scores / limit


@pytest.mark.parametrize(
    ("sizes", "points"),
    [([1] * 25, 100), ([1] * 45, 12), ([1, 2, 3, 5] * 5, 70), ([1, 14] * 10, 9)],
    ids=["wide", "tall", "subjects", "subjects larger than the points"],
)
def test_the_distances_are_those_of_refits_without_each_subject(sizes, points):
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = np.linspace(X[0], X[-1], points)
    good = spectra(len(subjects), x=x) + spectra(len(sizes), 1, x)[subjects]
    new = spectra(4, 2, x) + spectra(4, 3, x) + [[0], [0.01], [0.1], [1]] * bump(1120, 15, x)
    wanted, own = literal_ratios(good, subjects, new, 0.9)
    reference = Reference.fit(good, x, subjects=subjects, level=0.9)
    check = reference.check(new, x)
    np.testing.assert_allclose(
        [list(dict(curve.distances).values()) for curve in check.curves], wanted, rtol=1e-5
    )
    np.testing.assert_allclose(Limits.of(good, subjects, 0.9).calibration.max(axis=1), own, rtol=1e-5)
    weights = 1 / np.bincount(subjects)[subjects]
    for curve, ratios in zip(check.curves, wanted, strict=True):
        above = np.ceil(weights[own >= ratios.max()].sum() - 1e-9)
        assert curve.p_value == pytest.approx((1 + above) / (len(sizes) + 1))
        assert curve.passed == (ratios.max() <= 1) == (curve.p_value > 0.1 + 1e-12)


@pytest.mark.parametrize("width", [3, 40], ids=["fewer points than directions", "more"])
def test_a_gap_is_filled_with_its_conditional_mean(width):
    good, curve = spectra(20), spectra(1, 1)[0]
    gap = (np.arange(len(X)) >= 25) & (np.arange(len(X)) < 25 + width)
    mean, variation = good.mean(axis=0), Variation.of(good, np.arange(20))
    covariance = (good - mean).T @ (good - mean) + 1e-4 * variation.total * np.eye(len(X))
    wanted = curve.copy()
    weights = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], (curve - mean)[~gap])
    wanted[gap] = mean[gap] + covariance[np.ix_(gap, ~gap)] @ weights
    np.testing.assert_allclose(variation.completed(np.where(gap, np.nan, curve), 1e-4), wanted, atol=1e-8)


def test_good_curves_with_a_wide_gap_fail_no_more_often_than_the_reference_says():
    x = np.linspace(X[0], X[-1], 400)
    reference, new = Reference.fit(spectra(20, x=x), x), spectra(100, 1, x)
    new[:, 75:115] = np.nan
    assert reference.check(new, x).failures / len(new) <= reference.false_alarms.upper


@pytest.mark.parametrize(
    ("level", "fewest"), [(0.8, 4), (0.9, 9), (0.95, 19), (0.99, 99), (0.975, 39), (0.93, 14)]
)
def test_the_fewest_subjects_are_the_first_that_can_fail_a_curve(level, fewest):
    assert ranks.fewest_subjects(level) == fewest
    assert (ranks.failing_ranks(fewest - 1, level), ranks.failing_ranks(fewest, level)) == (0, 1)


def test_the_stated_rates_are_beta_and_beta_binomial():
    check = Reference.fit(spectra(60), X).check(
        spectra(20, 1) + (np.arange(20) < 4)[:, None] * bump(1120, 4), X
    )
    share = check.reference.false_alarms
    assert (share.estimate, share.lower, share.upper) == pytest.approx(
        (3 / 61, *stats.beta(3, 58).interval(0.95))
    )
    assert check.failures >= 4 and check.expected_failures == pytest.approx(20 * 3 / 61)
    assert check.p_value == pytest.approx(stats.betabinom(20, 3, 58).sf(check.failures - 1))


def test_the_fewest_curves_fail_no_more_good_ones_than_the_level_allows():
    """White noise is hardest: its distances lie so close together that any favour to own curves shows."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(600):
        limits = Limits.of(rng.normal(size=(19, 40)), np.arange(19), 0.95)
        shares.append(np.mean(limits.measure(rng.normal(size=(50, 40))).ratios.max(axis=1) > 1))
    assert 0.025 < np.mean(shares) < 0.06


def test_the_kept_distances_stand_for_equal_shares_of_the_subjects():
    assert ranks.Ranks(np.arange(1.0, 101), np.ones(100)).quantiles(4).tolist() == [13, 38, 63, 88]
    # The first subject has three curves.
    repeated = ranks.Ranks(np.array([1.0, 2, 3, 10, 20]), np.array([1 / 3, 1 / 3, 1 / 3, 1, 1]))
    assert repeated.quantiles(1000).tolist() == [2, 10, 20]


def test_drift_is_rare_in_good_runs_and_is_dated_when_it_comes():
    rng = np.random.default_rng(0)
    alarms = [
        find_drift(np.sort(rng.lognormal(size=40)), rng.lognormal(size=100)) is not None for _ in range(2000)
    ]
    assert 0.01 < np.mean(alarms) < 0.05
    for length in (30, 400):
        steps = np.r_[np.zeros(200), np.full(length, 2.0)]
        starts = [find_drift(np.sort(rng.normal(size=40)), rng.normal(steps)) for _ in range(50)]
        assert None not in starts and np.median(np.abs(np.array(starts) - 200)) <= 2


def test_drift_is_a_cusum_of_sequential_ranks():
    rng = np.random.default_rng(1)
    for _ in range(30):
        own, run = np.sort(rng.normal(size=30)), rng.normal(0.55, size=60)
        total, has_fired = 0, False
        for place, distance in enumerate(run):
            earlier = np.r_[own, run[:place]]
            total = max(
                0, total + stats.norm.ppf((np.sum(earlier < distance) + 0.5) / (len(earlier) + 1)) - 0.5
            )
            has_fired |= total > 6
        assert (find_drift(own, run) is not None) == has_fired
