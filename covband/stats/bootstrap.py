"""The studentised bootstrap over curves. One set of resampling weights serves the band and every test.

Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks

MOST_UNITS = 400
# A resample of one repeated curve has no spread. This share of the variance keeps its statistic finite.
_SMALLEST_VARIANCE = 2e-5
_DRAWS_AT_ONCE = 2000

Terms = Callable[[Integers], Floats]
"""Gives the terms of the chosen curves, as (coordinate, curve). The statistic is their mean over curves."""


@dataclass(frozen=True)
class Sample:
    """A mean over curves, ready to be resampled."""

    mean: Floats
    deviation: Floats
    """The terms' root mean square about their mean."""
    moments: Singles
    """Each unit's sum of standardised terms, and below them the sums of their squares."""


class Bootstrap:
    """Resamples the curves or, where they are many, random groups of them, so that cost stops growing."""

    def __init__(self, curves: int, *, draws: int, seed: int) -> None:
        self.curves, self.draws, self._seed = curves, draws, seed
        self.units = min(curves, MOST_UNITS)
        self.grouped = curves > self.units
        self._order = np.arange(curves)
        if self.grouped:
            np.random.default_rng([seed, 1]).shuffle(self._order)

    def sample(self, terms: Terms, *, floor: float) -> Sample:
        """Summarise `terms`. A deviation under `floor` is rounding error, and is raised to it."""
        first = terms(self._order[: self.units])
        origin = first.mean(axis=1, keepdims=True)
        sums = first - origin
        squares, sizes = sums * sums, np.ones(self.units)
        for start in range(self.units, self.curves, self.units):
            more = terms(self._order[start : start + self.units]) - origin
            sums[:, : more.shape[1]] += more
            squares[:, : more.shape[1]] += more * more
            sizes[: more.shape[1]] += 1
        offset = sums.sum(axis=1, keepdims=True) / self.curves
        squares += offset * (offset * sizes - 2 * sums)
        sums -= offset * sizes
        total = squares.sum(axis=1, keepdims=True)
        if self.grouped:
            # Groups estimate the variance of the mean only roughly, and we know it from the curves.
            sums *= np.sqrt(total / np.maximum((sums * sums).sum(axis=1, keepdims=True), floor**2))
        variance = np.maximum(total / self.curves, floor**2)
        squares += np.maximum(variance - total / self.curves, 0) * sizes
        moments = (
            np.vstack([sums / np.sqrt(variance), squares / variance + _SMALLEST_VARIANCE * sizes])
            / self.curves
        )
        return Sample((origin + offset)[:, 0], np.sqrt(variance[:, 0]), moments.astype(np.float32))

    def counts(self, width: int) -> Iterator[Singles]:
        """How often each replicate draws each unit, as (unit, replicate), in blocks for `width` terms."""
        for number, start in enumerate(range(0, self.draws, _DRAWS_AT_ONCE)):
            counts = _counts(self._seed, self.units, number, min(_DRAWS_AT_ONCE, self.draws - start))
            for block in blocks(len(counts), 4 * width):
                yield counts[block].T

    def squared_pivots(self, sample: Sample, counts: Singles, shift: Singles | None = None) -> Singles:
        """((mean* - mean - shift) / se*)^2 / (curves - 1), for a `shift` in units of the deviation."""
        moments = sample.moments @ counts
        means, variances = moments[: len(sample.mean)], moments[len(sample.mean) :]
        squared = means * means
        variances -= squared
        if self.grouped:  # Rescaled sums over unequal groups can exceed what their squares allow.
            np.maximum(variances, np.float32(_SMALLEST_VARIANCE), out=variances)
        if shift is not None:
            means -= shift
            np.multiply(means, means, out=squared)
        squared /= variances
        return squared


@lru_cache(maxsize=4)
def _counts(seed: int, units: int, number: int, draws: int) -> Singles:
    picks = np.random.default_rng([seed, 0, number]).integers(units, size=(draws, units))
    picks += units * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(draws, units).astype(np.float32)
