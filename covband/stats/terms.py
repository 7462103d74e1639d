"""Terms by unit: what every estimator gives, and what the band engine takes."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Floats, Singles
from covband.stats.calibration import GAUSSIAN_UNITS, LEAST_VARIANCE, TAIL_FACTOR


@dataclass(frozen=True, eq=False)
class Theory:
    """What is known of one unit's term apart from the terms' own scatter. By default, nothing."""

    variance: Floats | float = 0.0
    """At each coordinate, for Gaussian curves with the batch's covariance."""
    skewness: Floats | float = 0.0
    """Of the same."""
    heavy_tails: float = 0.0
    """kappa: the curves' excess kurtosis."""
    _: KW_ONLY
    significant_share: Floats | float = 1.0
    """The share of the skewness that is more than chance could have given this batch."""
    origin: float = 0.0
    """Large curves add to the estimate's distance from this value."""
    correlation: Floats | float = 0.0
    """rho, from 0 to 1, of the two values in a product. At 1 it is a square, which is never negative."""
    is_by_lag: bool = False
    """Whether the coordinates with rho near 1 all follow one variance, and so rise and fall as one."""


NO_THEORY = Theory()


class Recentring(NamedTuple):
    """weights @ features(counts) is what each replicate loses by being centred at its own mean."""

    weights: Floats
    """(coordinate, feature)."""
    features: Callable[[Singles], Singles]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """How a replicate differs from a plain resample of the terms."""

    recentring: Recentring | None = None
    inflation: float = 1.0
    """Multiplies each replicate's deviation, for what resampling misses, such as a lost degree of freedom."""
    widening: float = 1.0
    """Multiplies the standard error, where units that are taken as independent are not quite so."""
    least_variance: float = LEAST_VARIANCE
    """The share of the sample's variance that a replicate keeps."""


@dataclass(frozen=True, eq=False)
class Terms:
    """A statistic that is the mean of `values`, (coordinate, cluster), over the mean of any `denominator`."""

    values: Floats
    units: int
    """G: the independent units behind the clusters."""
    denominator: Floats | None = None
    """(cluster,), or one for each coordinate."""
    _: KW_ONLY
    theory: Theory = NO_THEORY
    bootstrap: Bootstrap = Bootstrap()
    rounding: float = 1e-9
    """A deviation under this is rounding error."""

    @cached_property
    def estimate(self) -> Floats:
        """(coordinate,)."""
        total = self.values.shape[1] if self.denominator is None else self.denominator.sum(axis=-1)
        return np.asarray(self.values.sum(axis=1) / total)

    @cached_property
    def influence(self) -> Floats:
        """(coordinate, cluster): U - estimate or, for a ratio, (U - estimate x denominator) / its mean."""
        if self.denominator is None:
            return self.values - self.estimate[:, None]
        residuals = self.values - self.estimate[:, None] * self.denominator
        return np.asarray(residuals * (residuals.shape[1] / self.denominator.sum(axis=-1, keepdims=True)))

    @cached_property
    def errors(self) -> Floats:
        """(coordinate,): the empirical standard error, sqrt(mean(influence^2) / (P - 1))."""
        clusters = self.values.shape[1]
        variance = np.vecdot(self.influence, self.influence) / clusters
        return np.asarray(np.sqrt(np.maximum(variance, self.rounding**2) / (clusters - 1)))

    @cached_property
    def standard_errors(self) -> tuple[Floats, Floats]:
        """se^2 = v + w (max(v_Gauss - v, 0) + 11 kappa (v_Gauss + estimate^2 / (G - 1))).

        v is the empirical variance of the estimate, and w = 6 / (6 + G). A small sample that lacks large
        curves understates both the estimate and v, which resampling cannot show. The variance that Gaussian
        curves would give is steadier, and the excess kurtosis kappa tells how large the absent curves may be.

        They are se, and se for kappa = 0.
        """
        theory, freedom = self.theory, self.units - 1
        if theory is NO_THEORY:
            return self.errors, self.errors
        v, weight = self.errors**2, GAUSSIAN_UNITS / (GAUSSIAN_UNITS + self.units)
        steady = v + weight * np.maximum(theory.variance / freedom - v, 0)
        mean_square = theory.variance + (self.estimate - theory.origin) ** 2
        absent = TAIL_FACTOR * theory.heavy_tails * mean_square / freedom
        return np.sqrt(steady + weight * absent), np.sqrt(steady)

    def mapped(self, linear: Callable[[Floats], Floats], *, theory: Theory, rounding: float) -> "Terms":
        """The terms of linear(estimate), where `linear` takes (coordinate, column).

        A variance and a skewness do not follow a linear map, so the caller gives the new `theory`.
        """
        assert self.denominator is None, "a ratio is not linear in its terms"
        bootstrap = self.bootstrap
        if old := bootstrap.recentring:
            bootstrap = replace(bootstrap, recentring=Recentring(linear(old.weights), old.features))
        return Terms(linear(self.values), self.units, theory=theory, bootstrap=bootstrap, rounding=rounding)

    def symmetric(self) -> "Terms":
        """The same without what makes a band lopsided."""
        return replace(self, theory=replace(self.theory, skewness=0.0, correlation=0.0))


def observed_mean(sums: Floats, seen: Floats) -> Floats:
    """Terms for sum(sums) / sum(seen), both (coordinate, cluster): a mean over the observed units."""
    share = np.maximum(seen.mean(axis=1, keepdims=True), 1e-12)
    mean = sums.mean(axis=1, keepdims=True) / share
    return np.asarray(mean + (sums - mean * seen) / share)
