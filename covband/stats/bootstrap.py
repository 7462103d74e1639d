"""The studentised bootstrap over curves. One set of resampling weights serves the band and every test.

Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks, row_dots

MOST_UNITS = 400
# A resample of one repeated curve has no spread. This share of the variance keeps its statistic finite.
_SMALLEST_VARIANCE = 2e-5
_DRAWS_AT_ONCE = 2000

Rows = Integers | slice
Terms = Callable[[Rows], Floats]
"""Gives the terms of the chosen curves, as (coordinate, curve). The statistic is their mean over curves."""


@dataclass(frozen=True)
class Sample:
    """A mean over curves, ready to be resampled."""

    mean: Floats
    deviation: Floats
    """The terms' root mean square about their mean."""
    moments: Singles
    """Each unit's sums of the standardised terms and of their squares, as (power, coordinate, unit)."""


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
        mean, sums, squares, sizes = self._group_sums(terms, floor) if self.grouped else self._own_sums(terms)
        own = squares.sum(axis=1) / self.curves
        variance = np.maximum(own, floor**2)
        squares += (variance * (1 + _SMALLEST_VARIANCE) - own)[:, None] * sizes
        moments = np.empty((2, *sums.shape), np.float32)
        moments[0] = sums * (1 / (self.curves * np.sqrt(variance)))[:, None]
        moments[1] = squares * (1 / (self.curves * variance))[:, None]
        return Sample(mean, np.sqrt(variance), moments)

    def _own_sums(self, terms: Terms) -> tuple[Floats, Floats, Floats, Floats]:
        values = terms(slice(None))
        mean = values.mean(axis=1)
        values = values - mean[:, None]
        return mean, values, values * values, np.ones(1)

    def _group_sums(self, terms: Terms, floor: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean; each group's sums of the centred terms and of their squares; the groups' sizes."""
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
        # Groups estimate the variance of the mean only roughly, and we know it from the curves.
        sums *= np.sqrt(squares.sum(axis=1) / np.maximum(row_dots(sums, sums), floor**2))[:, None]
        return (origin + offset)[:, 0], sums, squares, sizes

    def counts(self, width: int) -> Iterator[Singles]:
        """How often each replicate draws each unit, as (unit, replicate), in blocks for `width` terms."""
        for number, start in enumerate(range(0, self.draws, _DRAWS_AT_ONCE)):
            counts = _counts(self._seed, self.units, number, min(_DRAWS_AT_ONCE, self.draws - start))
            for block in blocks(len(counts), 4 * width):
                yield counts[block].T

    def squared_pivots(self, moments: Singles, counts: Singles, shift: Singles | None = None) -> Singles:
        """((mean* - mean - shift) / se*)^2 / (curves - 1), for a `Sample`'s moments, or several stacked.

        `shift` is in units of the deviation.
        """
        means, variances = (moments.reshape(-1, self.units) @ counts).reshape(2, moments.shape[1], -1)
        squared = means * means
        variances -= squared
        if self.grouped:  # Rescaled sums over unequal groups can exceed what their squares allow.
            np.maximum(variances, np.float32(_SMALLEST_VARIANCE), out=variances)
        if shift is not None:
            means -= shift
            np.multiply(means, means, out=squared)
        squared /= variances
        return np.asarray(squared)


@lru_cache(maxsize=4)
def _counts(seed: int, units: int, number: int, draws: int) -> Singles:
    picks = np.random.default_rng([seed, 0, number]).integers(units, size=(draws, units))
    picks += units * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=picks.size).reshape(draws, units).astype(np.float32)
