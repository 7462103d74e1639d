"""The one band engine: a studentised bootstrap of a supremum, for any smooth function of means by unit.

The bootstrap is that of Davison and Hinkley (1997), "Bootstrap Methods and their Application".
Replicates are in single precision, since Monte Carlo error is far larger than its rounding.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol, cast

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, Singles, blocks, evenly_picked
from covband.stats.calibration import (
    LARGEST_SKEW_FACTOR,
    LEAST_VARIANCE_WITH_THEORY,
    LOWER_CRITICAL_VALUE,
    SKEW_FACTOR,
)
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler, Suprema, critical_rank, neighbour_products, thinned
from covband.stats.inference.skew import deskew, largest_deskewed, reskew
from covband.stats.terms import NO_THEORY, Terms

# Terms minus their noise can average 0 or less in a resample, which has no log.
_LEAST_RATIO = 0.01
# The curves have a variance of 1. The replicates of far larger terms could overflow single precision.
_LARGEST_SINGLE = 1e3
NEGLIGIBLE_PIVOT = 0.01
_SIDES = np.array([[-1.0], [1.0]])
_POINTWISE_COORDINATES, _POINTWISE_BLOCKS = 9, 5


class Test(NamedTuple):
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
        pivots = reskew(_SIDES * critical * self.critical_shares, self.skew_factors)
        return np.asarray(
            self.estimate + self.errors * self.error_shares * pivots + _SIDES * self.bias_bounds
        )

    def band(self, level: float) -> Floats:
        """The edges that hold at every coordinate at once."""
        return self.edges(self.suprema.critical_value(level))

    def test(self, null: Floats | float) -> Test:
        """T = max |g((null - estimate) / se)|, net of any bias: p <= 1 - level if null leaves the band."""
        beyond = np.maximum(_SIDES * (null - self.estimate) - self.bias_bounds, 0)
        t = _SIDES * beyond / (self.errors * self.error_shares)
        pivots = np.maximum(*np.abs(deskew(t, self.skew_factors)) / self.critical_shares)
        worst = int(pivots.argmax())
        # Where nothing varies, both the gap and the draws are rounding error.
        p_value = self.suprema.p_value(pivots[worst]) if pivots[worst] > NEGLIGIBLE_PIVOT else 1.0
        return Test(float(pivots[worst]), p_value, worst)


def infer(terms: Terms, resampler: Resampler) -> Inference:
    """The band for the estimate of `terms`."""
    return Sample(terms, resampler).inference()


def with_raised_lower_edge(inference: Inference, terms: Terms) -> Inference:
    """Where the terms are nearly squares, the lower edge needs less of both se and q.

    An absent large curve can only raise a variance, so the allowance for one is scaled by (1 - rho)^2. And q
    comes from the long upper tail of t*, while the lower tail of one mean of squares is short. So by lag,
    q is cut with the weight rho, by the factor that takes its value at 95% down to 3.
    """
    if not np.count_nonzero(rho := terms.theory.correlation):
        return inference
    (errors, steady), critical_value = terms.standard_errors, inference.suprema.critical_value
    error_share = np.sqrt(steady**2 + (errors**2 - steady**2) * (1 - rho) ** 2) / errors
    cut = 1 - LOWER_CRITICAL_VALUE / max(critical_value(0.95), LOWER_CRITICAL_VALUE)
    critical_share = 1 - rho * cut * terms.theory.is_by_lag
    shares = np.array([[error_share, np.ones(len(errors))], [critical_share, np.ones(len(errors))]])

    def pointwise(level: float) -> Floats:
        # A coordinate's own quantile is not cut, except to stay inside the band.
        return np.asarray(np.minimum(inference.pointwise(level) / shares[1], critical_value(level)))

    return replace(inference, error_shares=shares[0], critical_shares=shares[1], pointwise=pointwise)


def skew_factors_of(terms: Terms) -> Floats:
    """a = 0.6 skewness / sqrt(G - 1), up to 0.38, and its significant share: (2, coordinate).

    A covariance that is high by chance also looks skewed, and that skew would lift its lower edge further
    above the truth. So each edge takes whichever of the two puts it further out.
    """
    if terms.theory is NO_THEORY:
        return np.zeros((2, len(terms.values)))
    wanted = np.zeros(len(terms.values)) + SKEW_FACTOR / (terms.units - 1) ** 0.5 * terms.theory.skewness
    skew_factor = wanted.clip(-LARGEST_SKEW_FACTOR, LARGEST_SKEW_FACTOR)
    return np.array([skew_factor, skew_factor * terms.theory.significant_share])


Replicates = tuple[Singles, Singles]
"""estimate - estimate* and se*^2, each (coordinate, replicate)."""


class _Block(NamedTuple):
    """Some coordinates in one of a resampler's blocks, and the samples that were resampled there already."""

    coordinates: Integers
    start: int
    drawn: dict["Sample", Replicates]


class Pivots(Protocol):
    """t* = (estimate - estimate*) / se*, at each coordinate and in each replicate."""

    estimate: Floats
    errors: Floats
    skew_factors: Floats
    resampler: Resampler
    _suprema: Suprema | None = None

    def _replicates(self, block: _Block) -> Replicates:
        """Other pivots may share them, so they must not be changed."""

    def _neighbour_products(self) -> Floats:
        """Of what drawing each cluster once more adds to `estimate`."""

    def inference(self, beside: Sequence["Pivots"] = (), among: Flags | None = None) -> Inference:
        """The suprema are draws of max |g(t*)|, over all coordinates or those `among`.

        The pivots `beside` are drawn on the way, so that a sample that they share is resampled once.
        """
        if not self._suprema:
            wanted = [(self, among), *((each, None) for each in beside if not each._suprema)]
            for (each, _), drawn in zip(wanted, _draw(wanted), strict=True):
                each._suprema = drawn
        return self._with(cast(Suprema, self._suprema), slice(None))

    def in_parts(self, count: int) -> list[Inference]:
        """A band for each of so many equal runs of coordinates. One large product is the quickest."""
        size = len(self.errors) // count
        part_of = np.arange(len(self.errors)) // size
        drawn = _draw([(self, part_of == part) for part in range(count)])
        return [self._with(each, slice(part * size, (part + 1) * size)) for part, each in enumerate(drawn)]

    def _with(self, suprema: Suprema, part: slice) -> Inference:
        def pointwise(level: float) -> Floats:
            # A few coordinates joined by lines follow the quantile's slow change, and not the draws.
            at = np.arange(len(self.errors))[part]
            some = at[evenly_picked(len(at), _POINTWISE_COORDINATES)]
            return np.minimum(np.interp(at, some, self.quantiles(some, level)), suprema.critical_value(level))

        whole, significant = self.skew_factors[0, part], self.skew_factors[1, part]
        skew_factors = np.array([np.minimum(whole, significant), np.maximum(whole, significant)])
        return Inference(self.estimate[part], self.errors[part], skew_factors, suprema, pointwise)

    def quantiles(self, coordinates: Integers, level: float) -> Floats:
        """Of |g(t*)|, for each of these coordinates by itself."""
        starts = self.resampler.starts[:_POINTWISE_BLOCKS]
        drawn = (self._replicates(_Block(coordinates, start, {})) for start in starts)
        draws = np.concatenate([deviations / np.sqrt(variances) for deviations, variances in drawn], 1)
        draws.sort()
        # g rises, so the largest sizes lie at the two ends.
        beyond = draws.shape[1] - critical_rank(level, draws.shape[1])
        ends = np.concatenate([draws[:, :beyond], draws[:, beyond:][:, -beyond:]], axis=1)
        sizes = np.abs(deskew(ends, self.skew_factors[0, coordinates, None].astype(np.float32)))
        return np.sort(sizes)[:, -beyond].astype(float)


def _draw(wanted: Sequence[tuple[Pivots, Flags | None]]) -> list[Suprema]:
    """For pivots at the same coordinates, each among some of them or all."""
    first = wanted[0][0]
    kept = [thinned(each._neighbour_products, len(each.errors), among) for each, among in wanted]
    # Coordinates with a like skew share their cube roots.
    by_skew = first.skew_factors[0].argsort(kind="stable")
    needed = by_skew[np.logical_or.reduce(kept)[by_skew]]
    largest = np.zeros((len(wanted), first.resampler.draws))
    for start, stop in pairwise([*first.resampler.starts, first.resampler.draws]):
        for some in (needed[rows] for rows in blocks(len(needed), 2 * (stop - start))):
            block = _Block(some, start, {})
            for (each, _), is_kept, so_far in zip(wanted, kept, largest[:, start:stop], strict=True):
                found = largest_deskewed(*each._replicates(block), each.skew_factors[0, some], is_kept[some])
                np.maximum(so_far, found, out=so_far)
    return list(map(Suprema, largest))


class Sample(Pivots):
    """For the estimate of `terms`, or with `log` for its logarithm.

    Terms that differ from a `source`'s only by a constant at each coordinate take its replicates.
    """

    def __init__(
        self, terms: Terms, resampler: Resampler, *, log: bool = False, source: "Sample | None" = None
    ) -> None:
        self.terms, self.resampler, self.log, self._source = terms, resampler, log, source
        errors, self._steady = terms.standard_errors
        is_large = (np.abs(terms.estimate) + errors * terms.values.shape[1]).max() > _LARGEST_SINGLE
        self._precision: type = np.float64 if is_large else np.float32
        self.estimate = np.log(terms.estimate) if log else terms.estimate
        self.errors = terms.bootstrap.widening * errors / (terms.estimate if log else 1)
        self.skew_factors = np.zeros((2, len(errors))) if log else skew_factors_of(terms)

    def inference(self, beside: Sequence[Pivots] = (), among: Flags | None = None) -> Inference:
        return with_raised_lower_edge(super().inference(beside, among), self.terms)

    def _neighbour_products(self) -> Floats:
        influence = self.terms.influence / self.terms.estimate[:, None] if self.log else self.terms.influence
        return np.asarray(neighbour_products(influence) / influence.shape[1] ** 2)

    def _replicates(self, block: _Block) -> Replicates:
        source, coordinates = self._source or self, block.coordinates
        if source not in block.drawn:
            counts = self.resampler.counts(self.terms.values.shape[1], block.start)
            block.drawn[source] = source._resampled(coordinates, counts)
        deviations, variances = block.drawn[source]
        if not self.log:
            return deviations, variances
        # The standard error of ln estimate* is se* / estimate*.
        estimate = self.terms.estimate[coordinates, None].astype(deviations.dtype)
        drawn = np.maximum(estimate - deviations, _LEAST_RATIO * estimate)
        return np.log(estimate / drawn), variances / np.square(drawn, out=drawn)

    def _resampled(self, coordinates: Integers, counts: Singles) -> Replicates:
        terms, bootstrap = self.terms, self.terms.bootstrap
        drops: Singles = (terms.influence[coordinates] * -bootstrap.inflation).astype(self._precision)
        if terms.denominator is None:
            deviations, variances = _drawn_means(counts, drops, drops * drops)
            variances -= np.square(deviations)
        else:
            sizes = terms.denominator[None] if terms.denominator.ndim == 1 else terms.denominator[coordinates]
            deviations, variances = _resampled_ratio(drops, sizes, counts, _LEAST_RATIO if self.log else 1e-6)
        variances *= 1 / ((len(counts) - 1) * float(bootstrap.inflation) ** 2)
        has_theory = terms.theory is not NO_THEORY and np.count_nonzero(terms.theory.variance)
        least = LEAST_VARIANCE_WITH_THEORY if has_theory else bootstrap.least_variance
        floors = least * np.square(self._steady[coordinates, None])
        np.maximum(variances, floors.astype(drops.dtype), out=variances)
        if recentring := bootstrap.recentring:
            weights = recentring.weights[coordinates] * bootstrap.inflation
            deviations += weights.astype(drops.dtype) @ recentring.features(counts)
        return deviations, variances


def _drawn_means(counts: Singles, *values: Singles) -> list[Singles]:
    """mean* of each, over the clusters drawn. From (coordinate, cluster) to (coordinate, replicate)."""
    # In one product, since most of the time of a small one goes into reading the counts.
    means: Singles = np.concatenate(values) / np.float32(len(counts)) @ counts
    return [means[start:stop] for start, stop in pairwise(accumulate(map(len, values), initial=0))]


def _resampled_ratio(d: Singles, sizes: Floats, counts: Singles, least: float) -> Replicates:
    """m = mean*(d) / mean*(s), and mean*((d - m s)^2) / mean*(s)^2, where s is `sizes` over their mean."""
    s = (sizes * (len(counts) / sizes.sum(axis=1, keepdims=True))).astype(d.dtype)
    size, square, m, spread, cross = _drawn_means(counts, s, s * s, d, d * d, 2 * d * s)
    size = np.maximum(size, least)
    m /= size
    cross -= m * np.maximum(square, 1e-6)
    cross *= m
    spread -= cross
    spread /= size**2
    return m, spread


class Difference(Pivots):
    """For the difference of two independent samples, each with its own replicates."""

    def __init__(self, first: Sample, second: Sample) -> None:
        self._first, self._second, self.resampler = first, second, first.resampler
        # Variances add, and third cumulants subtract.
        self.estimate = first.estimate - second.estimate
        self.errors = np.hypot(first.errors, second.errors)
        cumulants = first.skew_factors * first.errors**3 - second.skew_factors * second.errors**3
        self.skew_factors = cumulants / self.errors**3

    def _neighbour_products(self) -> Floats:
        return self._first._neighbour_products() + self._second._neighbour_products()

    def _replicates(self, block: _Block) -> Replicates:
        one, other = self._first._replicates(block), self._second._replicates(block)
        return one[0] - other[0], one[1] + other[1]


class SharedDifference(Difference):
    """For two samples that share some units. Replicates are drawn from all the units."""

    def __init__(self, first: Sample, second: Sample, pairing: Pairing, resampler: Resampler) -> None:
        super().__init__(first, second)
        self._pairing, self.resampler = pairing, resampler
        every, once = np.arange(len(self.errors)), np.ones((pairing.clusters, 1), np.float32)
        shared = self._correlation(every, once)[:, 0] * first.errors * second.errors
        self.errors = np.sqrt(self.errors**2 - 2 * shared)

    def _correlation(self, coordinates: Integers, counts: Singles) -> Singles:
        first, second = (each.terms.influence[coordinates] for each in (self._first, self._second))
        return self._pairing.correlation(first, second, counts)

    def _replicates(self, block: _Block) -> Replicates:
        counts = self.resampler.counts(self._pairing.clusters, block.start)
        for sample, side in ((self._first, self._pairing.group), (self._second, self._pairing.reference)):
            block.drawn[sample._source or sample] = sample._resampled(block.coordinates, side.counts(counts))
        one, other = self._first._replicates(block), self._second._replicates(block)
        shared = self._correlation(block.coordinates, counts) * np.sqrt(one[1]) * np.sqrt(other[1])
        return one[0] - other[0], np.asarray(one[1] + other[1] - 2 * shared)
