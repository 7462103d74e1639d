"""One group against another: bands for their difference, and a permutation test of equal covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, blocks
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.terms import Terms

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
    stretch = max(group.stretch, reference.stretch)
    if log:
        return infer(Terms(group.values, group.units, reference.values, stretch=stretch), resampler, log=True)
    one, other = (terms.estimate[:, None] + terms.influence for terms in (group, reference))
    return infer(
        Terms(one - other, group.units, least_variance=group.least_variance, stretch=stretch), resampler
    )


@dataclass(frozen=True)
class GroupTerms:
    """What the test compares."""

    by_lag: Floats
    """U, (lag, pool), from lag 0."""
    along_x: Floats
    """The variance's terms, (point, pool)."""


def equal_covariance(group: GroupTerms, reference: GroupTerms, paired: bool, resampler: Resampler) -> float:
    """The p-value of the smallest of three p-values, all from the same permutations of the units.

    The three statistics are studentised: the log ratio of the variances, the largest difference in
    correlation, and the largest log ratio of the variances along x. Each unit was centred in its own group,
    so the means play no part. Where `paired`, a subject's two terms are swapped or left.
    """
    by_lag, along_x = (
        np.hstack([group.by_lag, reference.by_lag]),
        np.hstack([group.along_x, reference.along_x]),
    )
    # Noise alone can give a variance of 0, and the curves have a variance of about 1.
    size = by_lag[0] + max(1e-3 - by_lag[0].mean(), 0)
    variances = np.vstack([size, along_x])
    # Less its share of U(0), a term has no large part left to cancel.
    shapes = by_lag[1:] - np.outer(by_lag[1:].mean(axis=1) / size.mean(), size)
    powers = [variances, variances**2, shapes, shapes**2, shapes * size]
    features, cuts = np.vstack(powers), np.cumsum([len(power) for power in powers[:-1]])
    totals, least = features.sum(axis=1, keepdims=True), 1e-3 * size.mean()
    first, second = group.by_lag.shape[1], reference.by_lag.shape[1]

    def summaries(sums: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The log variances and the correlations, each followed by its squared standard error."""
        mean, square, shape, shape_square, cross = np.split(sums / count, cuts)
        spread, mean = square - mean**2, np.maximum(mean, least)
        ratio = shape / mean[0]
        left = shape_square - 2 * ratio * cross + ratio**2 * square[0]
        return np.log(mean), spread / mean**2 / (count - 1), ratio, left / mean[0] ** 2 / (count - 1)

    statistics = []
    for members in _assignments(first, second, paired, resampler, len(features)):
        sums = features @ members
        one, other = summaries(sums, first), summaries(totals - sums, second)
        logs, ratios = (
            (one[at] - other[at]) ** 2 / np.maximum(one[at + 1] + other[at + 1], 1e-12) for at in (0, 2)
        )
        statistics.append(np.array([logs[0], ratios.max(axis=0), logs[1:].max(axis=0)]))
    # The true groups were centred, which costs both the estimate and its error a degree of freedom.
    statistics[0] *= (1 - 1 / min(first, second)) ** 2
    # Rounding must not break the ties that a small or a degenerate batch has.
    table = np.hstack(statistics).round(7)
    at_least = np.min([len(row) - np.searchsorted(np.sort(row), row) for row in table], axis=0)
    return float(np.mean(at_least <= at_least[0]))


def _assignments(first: int, second: int, paired: bool, resampler: Resampler, width: int) -> Iterator[Floats]:
    """1 for the units that count as the first group, (unit, permutation). The true assignment leads."""
    true, rng = np.repeat([1.0, 0.0], [first, second]), resampler.stream.child(_PERMUTATIONS).generator()
    yield true[:, None]
    for block in blocks(resampler.draws, 4 * width):
        if paired:
            kept = rng.integers(2, size=(first, block.stop - block.start))
            yield np.vstack([kept, 1.0 - kept])
        else:
            yield rng.permuted(np.tile(true, (block.stop - block.start, 1)), axis=1).T


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjustment of m p-values: the i-th smallest times m - i + 1, kept rising and at most 1."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return list(np.minimum(adjusted, 1).tolist())
