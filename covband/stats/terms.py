"""Terms by unit: what every estimator gives, and what the band engine takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covband.stats.arrays import Floats, Matrix, Singles


@dataclass(frozen=True, eq=False)
class Terms:
    """A statistic that is the mean of `values`, (coordinate, pool), over the mean of any `denominator`."""

    values: Floats
    units: int
    """G: the independent units behind the pools."""
    denominator: Floats | None = None
    """(pool,), or one for each coordinate."""
    gaussian_variance: Floats | float = 0.0
    """Of one unit's term at each coordinate, if the curves were Gaussian."""
    skewness: Floats | float = 0.0
    """Of the same."""
    heavy_tails: float = 0.0
    """kappa: the curves' excess kurtosis."""
    recentring: Callable[[Singles], Singles] | None = None
    """From counts to what each replicate loses by being centred at its own mean, (coordinate, replicate)."""
    least_variance: float = 0.005
    """The share of the sample's variance that a resample keeps, however alike the terms that it draws."""
    stretch: float = 1.0
    """Of each replicate's move, for what resampling cannot show, such as a degree of freedom lost."""
    rounding: float = 1e-9
    """A deviation under this is rounding error."""

    @cached_property
    def estimate(self) -> Floats:
        """(coordinate,)."""
        total = self.values.shape[1] if self.denominator is None else self.denominator.sum(axis=-1)
        return np.asarray(self.values.sum(axis=1) / total)

    @cached_property
    def influence(self) -> Floats:
        """(coordinate, pool): U - estimate or, for a ratio, (U - estimate x denominator) / its mean."""
        if self.denominator is None:
            return self.values - self.estimate[:, None]
        return np.asarray(
            (self.values - self.estimate[:, None] * self.denominator)
            / self.denominator.mean(axis=-1, keepdims=True)
        )

    @cached_property
    def errors(self) -> Floats:
        """(coordinate,): the terms' own standard error, sqrt(mean(influence^2) / (P - 1))."""
        pools = self.values.shape[1]
        variance = np.vecdot(self.influence, self.influence) / pools
        return np.asarray(np.sqrt(np.maximum(variance, self.rounding**2) / (pools - 1)))

    def mapped(self, linear: Callable[[Matrix], Matrix], rounding: float = 1e-9) -> "Terms":
        """The terms of linear(estimate). It takes (coordinate, column), in either precision."""
        shifts = self.recentring
        recentring = shifts and remembered(lambda counts: linear(shifts(counts)))
        return Terms(
            linear(self.values), self.units, recentring=recentring, stretch=self.stretch, rounding=rounding
        )

    def symmetric(self) -> "Terms":
        """The same with a skewness of 0."""
        return replace(self, skewness=0.0)


def remembered(shifts: Callable[[Singles], Singles]) -> Callable[[Singles], Singles]:
    """Keeps the answer for the last counts, which each block of coordinates and each test asks for again."""
    last: list[Singles] = []

    def recall(counts: Singles) -> Singles:
        if not last or last[0] is not counts:
            last[:] = counts, shifts(counts)
        return last[1]

    return recall


def observed_mean(sums: Floats, seen: Floats) -> Floats:
    """Terms for sum(sums) / sum(seen), both (coordinate, pool): a mean over the units that were observed."""
    share = np.maximum(seen.mean(axis=1, keepdims=True), 1e-12)
    mean = sums.mean(axis=1, keepdims=True) / share
    return np.asarray(mean + (sums - mean * seen) / share)
