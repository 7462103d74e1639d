"""The one band engine: a studentised bootstrap of a supremum, for any smooth function of means by unit.

The bootstrap is that of Davison and Hinkley (1997), "Bootstrap Methods and their Application".
Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, islice, pairwise, repeat

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks, evenly_picked
from covband.stats.calibration import (
    GAUSSIAN_UNITS,
    LARGEST_SKEW_FACTOR,
    LEAST_VARIANCE_WITH_THEORY,
    LOWER_CRITICAL_VALUE,
    SKEW_FACTOR,
    TAIL_FACTOR,
)
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler, Suprema, critical_rank, thinned_coordinates
from covband.stats.inference.skew import deskew, largest_deskewed, reskew
from covband.stats.terms import Terms

# Terms minus their noise can average 0 or less in a resample, which has no log.
_LEAST_RATIO = 0.01
NEGLIGIBLE_PIVOT = 0.01
_POINTWISE_COORDINATES = 9


@dataclass(frozen=True)
class Test:
    statistic: float
    p_value: float
    worst: int
    """The coordinate with the largest gap."""


@dataclass(frozen=True)
class Inference:
    """An estimate and its standard errors, each (coordinate,), with draws of the largest |g(t*)|."""

    estimate: Floats
    errors: Floats
    skew_factors: Floats
    """a for the lower edge and for the upper, (2, coordinate)."""
    suprema: Suprema
    pointwise: Callable[[float], Floats]
    """From a level to the critical value of each coordinate by itself."""
    bias_bounds: Floats | float = 0.0
    """(2, coordinate): what to add below and above the band for a bias that is known only by its range."""
    error_shares: Floats | float = 1.0
    critical_shares: Floats | float = 1.0
    """(2, coordinate): the shares of se and of q that each edge takes."""

    def edges(self, critical: Floats | float) -> Floats:
        """(2, coordinate): estimate + se g^-1(-q) and estimate + se g^-1(q), widened by the bias bounds."""
        sides = np.array([[-1.0], [1.0]])
        pivots = reskew(sides * critical * self.critical_shares, self.skew_factors)
        return np.asarray(self.estimate + self.errors * self.error_shares * pivots + sides * self.bias_bounds)

    def band(self, level: float) -> Floats:
        """The edges that hold at every coordinate at once."""
        return self.edges(self.suprema.critical_value(level))

    def test(self, null: Floats | float) -> Test:
        """T = max |g((null - estimate) / se)|, net of any bias: p <= 1 - level if null leaves the band."""
        below, above = np.broadcast_to(self.bias_bounds, (2, len(self.estimate)))
        gaps = null - self.estimate
        beyond_bias = gaps - np.clip(gaps, -below, above)
        t = np.broadcast_to(beyond_bias / (self.errors * self.error_shares), (2, len(gaps)))
        pivots = np.abs(np.where(gaps < 0, *deskew(t, self.skew_factors) / self.critical_shares))
        worst = int(pivots.argmax())
        # Where nothing varies, both the gap and the draws are rounding error.
        p_value = self.suprema.p_value(pivots[worst]) if pivots[worst] > NEGLIGIBLE_PIVOT else 1.0
        return Test(float(pivots[worst]), p_value, worst)


def infer(terms: Terms, resampler: Resampler, *, log: bool = False) -> Inference:
    """The band for the estimate of `terms`, or with `log` for its logarithm.

    The suprema are draws of max |g(t*)|, where t* = (estimate - estimate*) / se*.
    """
    return with_raised_lower_edge(_Pivots(_Sample(terms, log), None, resampler).inference(), terms)


def with_raised_lower_edge(inference: Inference, terms: Terms) -> Inference:
    """Where the terms are nearly squares, the lower edge needs less of both se and q.

    An absent large curve can only raise a variance, so the allowance for one is scaled by (1 - rho)^2. And q
    comes from the long upper tail of t*, while the lower tail of one mean of squares is short. So by lag,
    q is cut with the weight rho, by the factor that takes its value at 95% down to 3.
    """
    if not np.any(rho := terms.theory.correlation):
        return inference
    (errors, steady), critical_value = standard_errors(terms), inference.suprema.critical_value
    error_share = np.sqrt(steady**2 + (errors**2 - steady**2) * (1 - rho) ** 2) / errors
    cut = 1 - LOWER_CRITICAL_VALUE / max(critical_value(0.95), LOWER_CRITICAL_VALUE)
    critical_share = 1 - rho * cut * terms.theory.is_by_lag
    shares = np.array([[error_share, np.ones(len(errors))], [critical_share, np.ones(len(errors))]])

    def pointwise(level: float) -> Floats:
        # A coordinate's own quantile is not cut, except to stay inside the band.
        return np.asarray(np.minimum(inference.pointwise(level) / shares[1], critical_value(level)))

    return replace(inference, error_shares=shares[0], critical_shares=shares[1], pointwise=pointwise)


def infer_difference(
    group: Terms, reference: Terms, pairing: Pairing, resampler: Resampler, *, log: bool = False
) -> Inference:
    """As `infer`, for the difference of two estimates that share none of their units, or only some."""
    first, second = _Sample(group, log), _Sample(reference, log)
    if pairing.pairs:
        return _SharedPivots(first, second, resampler, pairing).inference()
    return _Pivots(first, second, resampler).inference()


def pointwise_half_widths(terms: Terms, resampler: Resampler, level: float) -> Floats:
    """q se for each coordinate by itself, (coordinate,), for terms without a skewness."""
    pivots = _Pivots(_Sample(terms, log=False), None, resampler)
    return _quantiles(pivots.sizes(np.arange(len(pivots.errors))), level) * pivots.errors


def _quantiles(draws: Singles, level: float) -> Floats:
    rank = critical_rank(level, draws.shape[1])
    return np.partition(draws, rank, axis=1)[:, rank].astype(float)


def standard_errors(terms: Terms) -> tuple[Floats, Floats]:
    """se^2 = v + w (max(v_Gauss - v, 0) + 11 kappa (v_Gauss + estimate^2 / (G - 1))).

    v is the empirical variance of the estimate, and w = 6 / (6 + G). A small sample that lacks large curves
    understates both the estimate and v, which resampling cannot show. The variance that Gaussian curves would
    give is steadier, and the excess kurtosis kappa tells how large the absent curves may be.

    Returns se, and se for kappa = 0.
    """
    theory, freedom = terms.theory, terms.units - 1
    v, weight = terms.errors**2, GAUSSIAN_UNITS / (GAUSSIAN_UNITS + terms.units)
    steady = v + weight * np.maximum(theory.variance / freedom - v, 0)
    mean_square = theory.variance + (terms.estimate - theory.origin) ** 2
    absent = TAIL_FACTOR * theory.heavy_tails * mean_square / freedom
    return np.sqrt(steady + weight * absent), np.sqrt(steady)


def skew_factors_of(terms: Terms) -> Floats:
    """a = 0.6 skewness / sqrt(G - 1), up to 0.38, and its significant share: (2, coordinate).

    A covariance that is high by chance also looks skewed, and that skew would lift its lower edge further
    above the truth. So each edge takes whichever of the two puts it further out.
    """
    skewness = np.zeros(len(terms.values)) + terms.theory.skewness
    skew_factor = (SKEW_FACTOR * skewness / np.sqrt(terms.units - 1)).clip(
        -LARGEST_SKEW_FACTOR, LARGEST_SKEW_FACTOR
    )
    return np.array([skew_factor, skew_factor * terms.theory.significant_share])


class _Sample:
    """One set of terms, ready to be resampled."""

    def __init__(self, terms: Terms, log: bool) -> None:
        self._terms, self._log, self.clusters = terms, log, terms.values.shape[1]
        errors, self._steady = standard_errors(terms)
        self._size = terms.estimate if log else np.ones(len(errors))
        self.estimate: Floats = np.log(self._size) if log else terms.estimate
        self.errors: Floats = terms.bootstrap.widening * errors / self._size
        self.skew_factors = np.zeros((2, len(errors))) if log else skew_factors_of(terms)
        has_theory = np.any(terms.theory.variance)
        self._least_share = LEAST_VARIANCE_WITH_THEORY if has_theory else terms.bootstrap.least_variance

    def influence(self, coordinates: Integers) -> Floats:
        """What drawing a cluster once more adds to `estimate`, (coordinate, cluster)."""
        return np.asarray(
            self._terms.influence[coordinates] / (self._size[coordinates, None] * self.clusters)
        )

    def replicates(self, coordinates: Integers, counts: Singles, unit: Floats) -> tuple[Singles, Singles]:
        """estimate - estimate* and se*^2, each (coordinate, replicate), in multiples of `unit`."""
        terms, bootstrap = self._terms, self._terms.bootstrap
        scale = (unit * self._size)[coordinates, None]
        drops = -terms.influence[coordinates] / scale
        if terms.denominator is None:
            deviations, variances = _drawn_means(counts, drops, drops * drops)
            variances -= deviations * deviations
        else:
            sizes = terms.denominator[None] if terms.denominator.ndim == 1 else terms.denominator[coordinates]
            deviations, variances = _resampled_ratio(
                drops, sizes, counts, _LEAST_RATIO if self._log else 1e-6
            )
        variances /= self.clusters - 1
        least = self._least_share * (self._steady[coordinates, None] / scale) ** 2
        np.maximum(variances, least.astype(np.float32), out=variances)
        if bootstrap.recentring:
            deviations += bootstrap.recentring(counts)[coordinates] * (1 / scale).astype(np.float32)
        deviations *= np.float32(bootstrap.inflation)
        if not self._log:
            return deviations, variances
        # With r = estimate* / estimate, the log moves by -ln r, and its standard error is se* / r.
        log_unit = unit[coordinates, None].astype(np.float32)
        ratios = np.maximum(1 - deviations * log_unit, np.float32(_LEAST_RATIO))
        return np.asarray(-np.log(ratios) / log_unit), variances / ratios**2


def _drawn_means(counts: Singles, *values: Floats) -> list[Singles]:
    """mean* of each, over the clusters drawn. From (coordinate, cluster) to (coordinate, replicate)."""
    # In one product, since most of the time of a small one goes into reading the counts.
    means = (np.concatenate(values) / len(counts)).astype(np.float32) @ counts
    return [means[start:stop] for start, stop in pairwise(accumulate(map(len, values), initial=0))]


def _resampled_ratio(d: Floats, sizes: Floats, counts: Singles, least: float) -> tuple[Singles, Singles]:
    """m = mean*(d) / mean*(s), and mean*((d - m s)^2) / mean*(s)^2, where s is `sizes` over their mean."""
    s = sizes / sizes.mean(axis=1, keepdims=True)
    size, square, m, spread, cross = _drawn_means(counts, s, s * s, d, d * d, 2 * d * s)
    size = np.maximum(size, least)
    m /= size
    spread += m * (m * np.maximum(square, 1e-6) - cross)
    spread /= size**2
    return m, spread


class _Pivots:
    """t* for one sample, or for its difference from a second that is independent of it."""

    def __init__(self, first: _Sample, second: _Sample | None, resampler: Resampler) -> None:
        self._first, self._second, self._resampler = first, second, resampler
        self.estimate, self.errors, self.skew_factors = first.estimate, first.errors, first.skew_factors
        if second:
            # Variances add, and third cumulants subtract.
            self.estimate = first.estimate - second.estimate
            self.errors = np.hypot(first.errors, second.errors)
            cumulants = first.skew_factors * first.errors**3 - second.skew_factors * second.errors**3
            self.skew_factors = cumulants / self.errors**3
        self.skew_factor = self.skew_factors[0]

    def inference(self) -> Inference:
        # A few coordinates joined by lines follow the quantile's slow change, and not the draws.
        suprema, some = self._suprema(), evenly_picked(len(self.errors), _POINTWISE_COORDINATES)
        sizes = cache(lambda: self.sizes(some))

        def pointwise(level: float) -> Floats:
            quantiles = np.interp(np.arange(len(self.errors)), some, _quantiles(sizes(), level))
            return np.minimum(quantiles, suprema.critical_value(level))

        return Inference(self.estimate, self.errors, np.sort(self.skew_factors, axis=0), suprema, pointwise)

    def _suprema(self) -> Suprema:
        """Draws of max |g(t*)|."""
        samples = [self._first, self._second] if self._second else [self._first]

        def influence(coordinates: Integers) -> Floats:
            return np.hstack([sample.influence(coordinates) for sample in samples])

        kept = thinned_coordinates(influence, len(self.errors), sum(sample.clusters for sample in samples))
        by_skew = kept[np.argsort(self.skew_factor[kept])]
        largest = []
        for counts, other_counts in self._counts():
            largest.append(np.zeros(counts.shape[1]))
            for some in (by_skew[block] for block in blocks(len(by_skew), 4 * counts.shape[1])):
                draws = largest_deskewed(self._draws(some, counts, other_counts), self.skew_factor[some])
                np.maximum(largest[-1], draws, out=largest[-1])
        return Suprema(np.concatenate(largest))

    def sizes(self, coordinates: Integers) -> Singles:
        """|g(t*)|, (coordinate, replicate)."""
        draws = np.hstack([self._draws(coordinates, *counts) for counts in islice(self._counts(), 5)])
        return np.asarray(np.abs(deskew(draws, self.skew_factor[coordinates, None].astype(np.float32))))

    def _counts(self) -> Iterator[tuple[Singles, Singles | None]]:
        others = self._resampler.child(0).counts(self._second.clusters) if self._second else repeat(None)
        return zip(self._resampler.counts(self._first.clusters), others, strict=False)

    def _draws(self, coordinates: Integers, counts: Singles, other_counts: Singles | None) -> Singles:
        """t*, (coordinate, replicate)."""
        deviations, variances = self._first.replicates(coordinates, counts, self.errors)
        if self._second and other_counts is not None:
            other_deviations, other_variances = self._second.replicates(
                coordinates, other_counts, self.errors
            )
            deviations -= other_deviations
            variances += other_variances
        deviations /= np.sqrt(variances, out=variances)
        return deviations


class _SharedPivots(_Pivots):
    """t* for the difference of two samples that share some units. Replicates are drawn from all the units."""

    def __init__(self, first: _Sample, second: _Sample, resampler: Resampler, pairing: Pairing) -> None:
        super().__init__(first, second, resampler)
        self._other, self._pairing = second, pairing
        every, once = np.arange(len(self.errors)), np.ones((pairing.clusters, 1), np.float32)
        shared = self._correlation(every, once)[:, 0] * first.errors * second.errors
        self.errors = np.sqrt(self.errors**2 - 2 * shared)

    def _correlation(self, coordinates: Integers, counts: Singles) -> Singles:
        first, second = self._first.influence(coordinates), self._other.influence(coordinates)
        return self._pairing.correlation(first, second, counts)

    def _counts(self) -> Iterator[tuple[Singles, Singles | None]]:
        return zip(self._resampler.counts(self._pairing.clusters), repeat(None))

    def _draws(self, coordinates: Integers, counts: Singles, other_counts: Singles | None) -> Singles:
        in_group, in_reference = self._pairing.group.counts(counts), self._pairing.reference.counts(counts)
        deviations, variances = self._first.replicates(coordinates, in_group, self.errors)
        other_deviations, other_variances = self._other.replicates(coordinates, in_reference, self.errors)
        shared = self._correlation(coordinates, counts) * np.sqrt(variances) * np.sqrt(other_variances)
        return np.asarray((deviations - other_deviations) / np.sqrt(variances + other_variances - 2 * shared))
