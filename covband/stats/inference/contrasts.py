"""One group against another: bands for their difference, and a permutation test of equal covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, blocks
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.terms import Bootstrap, Terms

# The stream of the permutations, beside those of the two bootstraps.
_PERMUTATIONS = 2


def difference(
    group: Terms, reference: Terms, paired: bool, resampler: Resampler, *, log: bool = False
) -> Inference:
    """The band for group - reference, or with `log` for the log of their ratio.

    Independent groups are resampled each by itself. Paired ones are resampled by subject.
    """
    if not paired:
        return infer(group, resampler, less=reference, log=log)
    bootstrap = Bootstrap(
        stretch=max(group.bootstrap.stretch, reference.bootstrap.stretch),
        least_variance=group.bootstrap.least_variance,
    )
    if log:
        ratio = Terms(group.values, group.units, reference.values, bootstrap=bootstrap)
        return infer(ratio, resampler, log=True)
    one, other = (terms.estimate[:, None] + terms.influence for terms in (group, reference))
    return infer(Terms(one - other, group.units, bootstrap=bootstrap), resampler)


@dataclass(frozen=True)
class GroupTerms:
    """What the test compares."""

    by_lag: Floats
    """U, (lag, pool), from lag 0."""
    along_x: Floats
    """The variance's terms, (point, pool)."""


@dataclass(frozen=True)
class _Splits:
    """Some ways to divide the units into two groups."""

    is_first: Floats
    """1 or 0, (unit, split)."""
    sizes: Floats
    """The units in each group, (group, 1, 1)."""

    def means(self, terms: Floats) -> Floats:
        """From (coordinate, unit) to each group's mean, (group, coordinate, split)."""
        first = terms @ self.is_first
        return np.array([first, terms.sum(axis=1, keepdims=True) - first]) / self.sizes

    def largest_squared_t(self, estimates: Floats, spreads: Floats) -> Floats:
        """(split,), from each group's `estimates` and the variances of their terms, shaped as `means` are."""
        variances = (spreads / (self.sizes - 1)).sum(axis=0)
        return np.asarray(((estimates[0] - estimates[1]) ** 2 / np.maximum(variances, 1e-12)).max(axis=0))


def equal_covariance(group: GroupTerms, reference: GroupTerms, paired: bool, resampler: Resampler) -> float:
    """The p-value of the smallest of three p-values, all from the same permutations of the units.

    The three statistics are studentised: the log ratio of the variances, the largest difference in
    correlation, and the largest log ratio of the variances along x. Each unit was centred in its own group,
    so the means play no part. Where `paired`, a subject's two terms are swapped or left.
    """
    by_lag = np.hstack([group.by_lag, reference.by_lag])
    along_x = np.hstack([group.along_x, reference.along_x])
    # Noise alone can give a variance of 0, and the curves have a variance of about 1.
    variance = by_lag[:1] + max(1e-3 - by_lag[0].mean(), 0)
    least = 1e-3 * variance.mean()

    def statistics(splits: _Splits) -> list[Floats]:
        return [
            _log_ratio(variance, splits, least),
            _correlation_difference(by_lag[1:], variance, splits, least),
            _log_ratio(along_x, splits, least),
        ]

    first, second = group.by_lag.shape[1], reference.by_lag.shape[1]
    width = 3 * len(by_lag) + 2 * len(along_x) - 1
    observed, *permuted = map(statistics, _splits(first, second, paired, resampler, width))
    # The true groups were centred, which costs both the estimate and its error a degree of freedom.
    centring = (1 - 1 / min(first, second)) ** 2
    return _smallest_p_value(np.hstack([centring * np.array(observed), *permuted]))


def _log_ratio(variances: Floats, splits: _Splits, least: float) -> Floats:
    """t^2 for ln mean(U), whose influence is U / mean(U) - 1."""
    means = splits.means(variances)
    spreads = splits.means(variances**2) - means**2
    means = np.maximum(means, least)
    return splits.largest_squared_t(np.log(means), spreads / means**2)


def _correlation_difference(by_lag: Floats, variance: Floats, splits: _Splits, least: float) -> Floats:
    """t^2 for rho = mean(U(h)) / mean(U(0)), whose influence is (U(h) - rho U(0)) / mean(U(0))."""
    # Subtract the pooled rho U(0) first, so that the variance below does not lose its digits.
    rest = by_lag - by_lag.mean(axis=1, keepdims=True) / variance.mean() * variance
    size = np.maximum(splits.means(variance), least)
    rho = splits.means(rest) / size
    spreads = (
        splits.means(rest**2) - 2 * rho * splits.means(rest * variance) + rho**2 * splits.means(variance**2)
    )
    return splits.largest_squared_t(rho, spreads / size**2)


def _splits(first: int, second: int, paired: bool, resampler: Resampler, width: int) -> Iterator[_Splits]:
    """The true split, then blocks of random ones. Each split needs about `width` cells of memory."""
    true, rng = np.repeat([1.0, 0.0], [first, second]), resampler.stream.child(_PERMUTATIONS).generator()
    sizes = np.array([first, second], dtype=float)[:, None, None]
    yield _Splits(true[:, None], sizes)
    for block in blocks(resampler.draws, 4 * width):
        if paired:
            kept = rng.integers(2, size=(first, block.stop - block.start))
            yield _Splits(np.vstack([kept, 1.0 - kept]), sizes)
        else:
            yield _Splits(rng.permuted(np.tile(true, (block.stop - block.start, 1)), axis=1).T, sizes)


def _smallest_p_value(statistics: Floats) -> float:
    """The share of splits whose smallest p-value is at most the first's, from (statistic, split).

    This is Tippett's combination in Pesarin and Salmaso (2010), "Permutation Tests for Complex Data".
    """
    # Rounding must not break the ties that a small or a degenerate batch has.
    as_large = [len(row) - np.searchsorted(np.sort(row), row) for row in statistics.round(7)]
    smallest = np.min(as_large, axis=0)
    return float(np.mean(smallest <= smallest[0]))


def holm(p_values: Sequence[float]) -> list[float]:
    """Of m p-values, the i-th smallest times m - i + 1, kept rising and at most 1.

    Holm (1979), Scandinavian Journal of Statistics 6, 65-70.
    """
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return list(np.minimum(adjusted, 1).tolist())
