"""The distances against refits that really leave a subject out, and the rates against theory."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from covband import Reference
from covband.stats.reference import held_out, ranks
from covband.stats.reference.calibration import calibrated
from covband.stats.reference.drift import find_drift
from covband.stats.reference.variation import Variation
from tests.reference.samples import X, bump, spectra


def weights_of(subjects):
    return np.array([1 / np.sum(subjects == subject) for subject in subjects])


def literal_fit(good, subjects, ridge):
    """The mean and the ridge inverse itself."""
    weights = weights_of(subjects)
    mean = np.average(good, axis=0, weights=weights)
    sums = (good - mean).T @ (weights[:, None] * (good - mean))
    return mean, np.linalg.inv(sums + ridge * np.eye(len(mean)))


def literal_leftovers(curves, fit, ridge):
    (mean, inverse), half = fit, round(0.015 * curves.shape[1]) // 2
    padded = np.pad(ridge * (curves - mean) @ inverse, [(0, 0), (half, half)], "symmetric")
    return np.array([np.convolve(row, np.ones(2 * half + 1), "valid") for row in padded]) / (2 * half + 1)


def literal_variance(good, subjects, used, ridge):
    (mean, inverse), fit = literal_fit(good, subjects, ridge), literal_fit(good[used], subjects[used], ridge)
    variances = []
    for subject in set(subjects[used]):
        own = good[subjects == subject]
        hat = ((own - mean) @ inverse @ (own - mean).T + 1 / len(set(subjects))) / len(own)
        leftovers = np.linalg.solve(np.eye(len(own)) - hat, literal_leftovers(own, fit, ridge))
        variances.append(np.mean(leftovers**2, axis=0))
    return np.mean(variances, axis=0)


def outline_distances(curves, curve):
    count = min(len(curve), 16)
    edges = [each * len(curve) // count for each in range(count + 1)]
    return sum(np.abs((curves - curve)[:, start:end].mean(axis=1)) for start, end in pairwise(edges))


def literal_distances(good, subjects, used, curves):
    """From a fit to the `used` good curves. Its ridges and its leverages are those of all of them."""
    weights = weights_of(subjects)
    total = weights.sum() * np.median(np.sum((good - np.average(good, axis=0, weights=weights)) ** 2, axis=1))
    found = []
    for share in (0.1, 1e-5):
        mean, inverse = literal_fit(good[used], subjects[used], share * total)
        found.append([np.sqrt(z @ inverse @ z) for z in curves - mean])

    ridge = 1e-3 * total
    variance, of_all = (literal_variance(good, subjects, each, ridge) for each in (used, subjects >= 0))
    sd = np.sqrt(variance + 0.01 * min(np.median(variance), np.median(of_all)))
    fit = literal_fit(good[used], subjects[used], ridge)
    sizes = np.abs(literal_leftovers(curves, fit, ridge) / sd)
    found.append([each.max() / np.clip(np.median(each) / 0.6745, 1, 9) ** 0.5 for each in sizes])

    return np.c_[np.transpose(found), [outline_distances(good[used], curve).min() for curve in curves]]


def literal_ratios(good, subjects, new, level):
    count, weights, logs = len(set(subjects)), weights_of(subjects), np.empty((len(good), 4))
    for subject in set(subjects):
        is_own = subjects == subject
        logs[is_own] = np.log(literal_distances(good, subjects, ~is_own, good[is_own]))

    mean = np.average(good, axis=0, weights=weights)
    logs[:, 3] = np.maximum(logs[:, 3], np.log(0.1 * np.median(outline_distances(good, mean))))

    def passed_by(values, allowed):
        return min(value for value in values if weights[values > value].sum() <= allowed + 1e-9)

    def tail_mean(values, rows):
        """Of the largest values that weigh as much as 15% of all the subjects."""
        room, total = (tail := round(0.15 * count)), 0
        for row in sorted(np.flatnonzero(rows), key=lambda row: -values[row]):
            total += min(weights[row], room) * values[row]
            room -= min(weights[row], room)
        return total / tail

    middle = np.array([passed_by(column, count / 2) for column in logs.T])
    anchors = np.array([tail_mean(column, subjects >= 0) for column in logs.T])
    feet = np.array([passed_by(column, round(0.15 * count)) for column in logs.T])
    # Without its lift, a subject lies no higher than the foot of the tail.
    lowered = [np.where((subjects == each)[:, None], np.minimum(logs, feet), logs) for each in subjects]
    without = np.array([[tail_mean(column, subjects >= 0) for column in each.T] for each in lowered])
    own_anchors = (anchors + without) / 2
    excess, units = logs - own_anchors, own_anchors - middle
    scores = np.minimum(excess / units, 1) + np.maximum(excess - units, 0) + [0, 0, 0, 0.2]
    allowed = int((1 - level) * (count + 1) + 1e-9) - 1
    shared = passed_by(np.minimum(scores, [np.inf, np.inf, np.inf, 0.75]).max(axis=1), allowed)
    at_limit = np.array([shared, shared, shared, passed_by(scores.max(axis=1), allowed) - 0.2])

    def thresholds(anchors):
        return np.exp(anchors + np.minimum(at_limit, 1) * (anchors - middle) + np.maximum(at_limit - 1, 0))

    own = (np.exp(logs) / thresholds(own_anchors)).max(axis=1)
    limit = passed_by(own, allowed)
    return literal_distances(good, subjects, subjects >= 0, new) / thresholds(anchors) / limit, own / limit


def limits_of(good, subjects, level=0.95):
    return calibrated(held_out.held_out(good, subjects).limits, subjects, level)


@pytest.mark.parametrize(
    ("sizes", "points"),
    [([1] * 25, 140), ([1] * 45, 12), ([1, 2, 3, 5] * 5, 70), ([1, 14] * 10, 9)],
    ids=["wide", "tall", "subjects", "subjects larger than the points"],
)
def test_the_distances_are_those_of_refits_without_each_subject(sizes, points):
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = np.linspace(X[0], X[-1], points)
    good = spectra(len(subjects), x=x) + spectra(len(sizes), 1, x)[subjects]
    new = spectra(4, 2, x) + spectra(4, 3, x) + [[0], [0.01], [0.1], [1]] * bump(1120, 15, x)
    wanted, own = literal_ratios(good, subjects, new, 0.9)
    reference = Reference.fit(good, x, subjects=subjects, level=0.9, keep=True)
    check = reference.check(new, x)
    np.testing.assert_allclose(
        [list(curve.distances.model_dump().values()) for curve in check.curves], wanted, rtol=1e-5
    )
    np.testing.assert_allclose(limits_of(good, subjects, 0.9).calibration.max(axis=1), own, rtol=1e-5)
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
    assert 1 / (fewest + 1) <= 1 - level + 1e-12 < 1 / fewest
    assert [ranks.failing_ranks(2 * fewest + more, level) for more in (-2, 1)] == [1, 2]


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
        limits = limits_of(rng.normal(size=(19, 40)), np.arange(19))
        shares.append(np.mean(limits.measure(rng.normal(size=(50, 40))).ratios.max(axis=1) > 1))
    assert 0.025 < np.mean(shares) < 0.06


@pytest.mark.parametrize("width", [0.005, 0.03], ids=["a narrow peak", "a pulse"])
def test_good_curves_with_short_events_fail_no_more_often(width):
    """Each has its event at a random place, so most new ones have theirs where no good curve had one."""
    rng, x, shares = np.random.default_rng(0), np.linspace(0, 1, 100), []
    for _ in range(300):
        curves = bump(rng.random((59, 1)), width, x) + 0.02 * rng.normal(size=(59, len(x)))
        ratios = limits_of(curves[:19], np.arange(19)).measure(curves[19:]).ratios
        shares.append(np.mean(ratios.max(axis=1) > 1))
    assert 0.02 < np.mean(shares) < 0.06


def test_equal_spikes_without_noise_fail_no_more_often():
    """Nearly all their distances are tied, so the least favour to the good curves fails most new ones."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(50):
        spikes = np.eye(200)[rng.permutation(200)[:79]]
        shares.append(
            np.mean(limits_of(spikes[:39], np.arange(39)).measure(spikes[39:]).ratios.max(axis=1) > 1)
        )
    assert np.mean(shares) < 0.06


def test_a_tiny_gap_among_crowded_curves_is_not_unfamiliar():
    offsets = np.delete(np.linspace(-1, 1, 401), range(198, 203))
    limits = limits_of(offsets[:, None] + np.zeros(20), np.arange(len(offsets)))
    assert limits.measure(np.zeros((1, 20))).ratios.max() < 1


def test_a_sample_of_the_neighbours_keeps_the_level_whatever_the_order(monkeypatch):
    monkeypatch.setattr(held_out, "MOST_NEIGHBOURS", 100)
    x, order = X[::5], np.random.default_rng(0).permutation(2000)
    good, subjects = spectra(2000, x=x), np.minimum(np.arange(2000), 1499)
    limits, shuffled = limits_of(good, subjects), limits_of(good[order], subjects[order])
    assert len(limits.neighbours) == 100 and limits.thresholds == pytest.approx(shuffled.thresholds)
    # The standard error is 0.006, nearly all of it from the 1,500 subjects.
    assert 0.032 < np.mean(limits.measure(spectra(10_000, 1, x)).ratios.max(axis=1) > 1) < 0.068


def test_a_slightly_noisier_curve_does_not_blind_the_other_distances():
    """Among noisy curves the shape hardly spreads, so this one lies dozens of its units out."""
    x = np.linspace(X[0], X[-1], 2000)
    good, subjects = spectra(38, x=x), np.arange(38)
    usual = limits_of(good, subjects).thresholds
    good[0] += 3e-3 * np.random.default_rng(1).normal(size=len(x))
    assert np.all(limits_of(good, subjects).thresholds < 3.5 * usual)


def test_a_gap_at_the_end_of_a_usual_direction_does_not_widen_the_other_limits():
    good, subjects = spectra(30), np.arange(30)
    good += 0.3 * stats.norm.ppf((subjects[:, None] + 0.5) / 30) - good.mean(axis=1, keepdims=True)
    usual = limits_of(good, subjects).thresholds
    good[-1] += 0.5
    shape, local = (limits_of(good, subjects).thresholds / usual)[1:3]
    assert shape < 1.3 and local < 1.3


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
        assert None not in starts and np.median([abs(start - 200) for start, _ in starts]) <= 2
        assert all(end is None for _, end in starts)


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
