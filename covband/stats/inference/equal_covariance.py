"""The permutation test that two groups have the same covariance, and the units that it needs."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covband.stats.arrays import Floats, blocks, evenly_picked
from covband.stats.calibration import TRIMMED_SHARE, VARIANCE_OFFSET
from covband.stats.estimators.noise import local_noise
from covband.stats.estimators.routes import Route
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler
from covband.stats.smoothing.centring import Centred, Rows

_TESTED_LAGS, _TESTED_POINTS = 26, 50
# The stream of the permutations, beside those of the two bootstraps.
_PERMUTATIONS = 2
_STATISTICS = 3
# Beyond this many units, the draws limit the p-value and the number of splits does not.
_PLENTY = 40


class GroupTerms(NamedTuple):
    """What the test compares, each (coordinate, cluster). The first three are free of noise."""

    variance: Floats
    """One row: U(0) or, where that cannot be told from noise, the mean of `along_x`."""
    by_lag: Floats
    """U at the measured lags beyond 0."""
    along_x: Floats
    """z_j^2 - s_j."""
    noise: Floats
    """s_j."""
    is_unsmoothed: bool


def _about_trimmed_means(curves: Centred) -> Centred:
    """A curve that is far at one point shifts the mean there, and so raises the squares of its whole group.

    A median would jump between the two modes of counts, and mark a group in the same way.
    """
    cells = curves.cell_means
    values = cells.values if cells.observed is None else np.where(cells.observed, cells.values, np.nan)
    counts = len(values) if cells.observed is None else np.count_nonzero(cells.observed, axis=0)
    cut, ranks = np.floor(TRIMMED_SHARE * counts), np.arange(len(values))[:, None]
    # Missing values sort to the end.
    middle = np.sort(values, axis=0).sum(axis=0, where=(cut <= ranks) & (ranks < counts - cut))
    return curves.less(middle / (counts - 2 * cut))


def group_terms(curves: Centred, route: Route, is_unsmoothed: bool) -> GroupTerms:
    """Every group gets the same formulas. A choice made for each by itself would tell their units apart."""
    columns = evenly_picked(len(curves.grid), _TESTED_POINTS)

    def at_points(rows: Rows) -> Floats:
        noise = local_noise(rows, curves.grid.points)[:, columns]
        return np.hstack([rows.values[:, columns] ** 2 - noise, noise])

    both = _about_trimmed_means(curves).observed_terms(
        at_points, lambda rows: np.tile(rows.seen[:, columns], 2), 2 * len(columns)
    )
    along_x, noise = np.split(both, 2)
    by_lag = route.at_lags(curves.terms(route.statistic, *route.widths))
    first = min(route.unmeasured_lags if is_unsmoothed else 1, len(by_lag) - 1)
    variance = along_x.mean(axis=0, keepdims=True) if is_unsmoothed else by_lag[:1]
    lags = first + evenly_picked(len(by_lag) - first, _TESTED_LAGS - 1)
    return GroupTerms(variance, by_lag[lags], along_x, noise, is_unsmoothed)


class _Splits(NamedTuple):
    """Some ways to divide the units into two groups."""

    is_first: Floats
    """1 or 0, (unit, split)."""
    sizes: Floats
    """The units in each group, (group, 1, 1)."""

    def means(self, *terms: Floats) -> list[Floats]:
        """From each (coordinate, unit) to each group's mean, (group, coordinate, split), in one product."""
        rows = np.concatenate(terms)
        sums = np.empty((2, len(rows), self.is_first.shape[1]))
        np.subtract(rows.sum(axis=1, keepdims=True), np.matmul(rows, self.is_first, sums[0]), sums[1])
        sums *= 1 / self.sizes
        return np.split(sums, np.cumsum([len(each) for each in terms[:-1]]), axis=1)

    def largest_squared_t(self, differences: Floats, spreads: Floats) -> Floats:
        """(split,), from the `differences` and the variances of each group's terms, shaped as `means`."""
        variances = np.tensordot(1 / (self.sizes.ravel() - 1), spreads, 1)
        return np.asarray((differences**2 / variances.clip(1e-12, np.inf)).max(axis=0))


def permuted_statistics(
    group: GroupTerms, reference: GroupTerms, pairing: Pairing, resampler: Resampler, channels: int = 1
) -> Floats:
    """(statistic, split): three statistics, for the true split and then for permutations of the units.

    They are studentised: the log ratio of the variances, the largest difference in
    correlation, and the largest log ratio of the variances along x. Each unit was centred in its own group,
    so the means play no part.
    """

    def joined(one: Floats, other: Floats) -> Floats:
        return np.hstack([pairing.group.merged(one), pairing.reference.merged(other)])

    by_lag, variance = joined(group.by_lag, reference.by_lag), joined(group.variance, reference.variance)
    # With fine detail, z^2 - s can average below 0. Both groups get the same noise back, so it has a log.
    noise = joined(group.noise, reference.noise).mean(axis=1, keepdims=True)
    along_x = joined(group.along_x, reference.along_x) + np.maximum(noise, 0)
    if group.is_unsmoothed:
        variance += noise.mean()
    # Where a group's curves are all 0, its variance is exactly 0 in the true split and in no other, since the
    # others mix two centres. The log would make much of that, so a few standard errors are added first.
    along_x += VARIANCE_OFFSET * along_x.std(axis=1, keepdims=True) / np.sqrt(along_x.shape[1])
    # Noise alone can give a variance of 0, and the curves have a variance of about 1.
    variance += max(1e-3 - variance.mean(), 0)
    least = 1e-3 * variance.mean()

    def statistics(splits: _Splits) -> list[Floats]:
        return [
            _log_ratio(variance, splits, least),
            _correlation_difference(by_lag, variance, splits, least),
            _log_ratio(along_x, splits, least),
        ]

    width = 3 * len(by_lag) + 2 * len(along_x)
    observed, *permuted = map(statistics, _splits(pairing, resampler, width))
    # The true groups were centred, which costs both the estimate and its error a degree of freedom.
    centring = (1 - 1 / min(len(pairing.group.present), len(pairing.reference.present))) ** 2
    # The largest over several channels lies far out, where centring leaves a deeper mark on skewed curves.
    centring **= 1 if channels == 1 else 2
    # Rounding must not break the ties that a small or a degenerate batch has.
    return np.hstack([centring * np.array(observed), *permuted]).round(7)


def _log_ratio(variances: Floats, splits: _Splits, least: float) -> Floats:
    """t^2 for ln mean(U), whose influence is U / mean(U) - 1."""
    means, spreads = splits.means(variances, variances**2)
    spreads -= means**2
    spreads /= means.clip(least, np.inf, out=means) ** 2
    return splits.largest_squared_t(np.log(means[0] / means[1]), spreads)


def _correlation_difference(by_lag: Floats, variance: Floats, splits: _Splits, least: float) -> Floats:
    """t^2 for rho = mean(U(h)) / mean(U(0)), whose influence is (U(h) - rho U(0)) / mean(U(0))."""
    # Subtract the pooled rho U(0) first, so that the variance below does not lose its digits.
    rest = by_lag - by_lag.mean(axis=1, keepdims=True) / variance.mean() * variance
    size, square, rho, spreads, cross = splits.means(
        variance, variance**2, rest, rest**2, 2 * rest * variance
    )
    rho /= size.clip(least, np.inf, out=size)
    spreads += rho * (rho * square - cross)
    return splits.largest_squared_t(rho[0] - rho[1], spreads / size**2)


def _splits(pairing: Pairing, resampler: Resampler, width: int) -> Iterator[_Splits]:
    """The true split, then blocks of random ones. Each split needs about `width` cells of memory.

    A subject that is in both groups has its two terms swapped or left. The other units are shuffled.
    """
    one, other = pairing.group.present, pairing.reference.present
    true = np.repeat([1.0, 0.0], [len(one), len(other)])
    sizes = np.array([len(one), len(other)], float)[:, None, None]
    yield _Splits(true[:, None], sizes)
    packed = _permutations(resampler, tuple(one.tolist()), tuple(other.tolist()))
    for block in blocks(resampler.draws, 2 * width):
        yield _Splits(np.unpackbits(packed[block], axis=1, count=len(true)).T.astype(float), sizes)


@lru_cache(maxsize=2)
def _permutations(resampler: Resampler, one: tuple[int, ...], other: tuple[int, ...]) -> NDArray[np.uint8]:
    """(split, unit) as packed bits: whether it is in the first group. Channels and contrasts share them."""
    _, firsts, seconds = np.intersect1d(one, other, return_indices=True)
    lone = np.delete(np.arange(len(one) + len(other)), np.r_[firsts, len(one) + seconds])
    # Each generator fills one split after another, so the size of a block changes none of them.
    swaps, shuffles = (resampler.stream.child(_PERMUTATIONS).child(kind).generator() for kind in (0, 1))
    is_first = np.empty((resampler.draws, len(one) + len(other)), bool)
    for some in (is_first[block] for block in blocks(*is_first.shape)):
        some[:, firsts] = swaps.random((len(some), len(firsts))) < 0.5
        some[:, len(one) + seconds] = ~some[:, firsts]
        some[:, lone] = shuffles.permuted(np.tile(lone, (len(some), 1)), axis=1) < len(one)
    return np.packbits(is_first, axis=1)


def extremeness(statistics: Floats, channels: int) -> Floats:
    """(split,): how extreme its most extreme statistic is among all the splits.

    For one channel that goes by rank, which is Tippett's combination in Pesarin and Salmaso (2010),
    "Permutation Tests for Complex Data". Among many channels, too many splits would tie for the first rank.
    """
    if channels > 1:
        return np.asarray((statistics / (np.quantile(statistics, 0.95, axis=1)[:, None] + 1e-7)).max(axis=0))
    ranked = (np.unique(row, return_inverse=True, return_counts=True) for row in statistics)
    return np.asarray(np.max([(counts.cumsum() - counts)[at] for _, at, counts in ranked], axis=0), float)


def _attainable_p_value(pairs: int, first: int, second: int) -> float:
    """The p-value that the largest possible difference is sure to get, with these paired and lone units.

    The true split is then the most extreme for one statistic. Each other statistic may have a most
    extreme one of its own, and where the groups are of one size, each ties with its mirror image.
    """
    ties = 2 if first == second else 1
    pairs, first, second = (min(units, _PLENTY) for units in (pairs, first, second))
    return _STATISTICS * ties / (int(2**pairs) * math.comb(first + second, first))


def units_needed(pairs: int, first: int, second: int, significance: float) -> int | None:
    """The units a group needs to attain `significance`, as pairs if any are paired. None if it has them."""
    if _attainable_p_value(pairs, first, second) <= significance:
        return None
    units = pairs + min(first, second)
    while True:
        units += 1
        attainable = _attainable_p_value(units, 0, 0) if pairs else _attainable_p_value(0, units, units)
        if attainable <= significance:
            return units
