"""The one band engine: a studentised bootstrap of a supremum, for any smooth function of means by unit.

The bootstrap is that of Davison and Hinkley (1997), "Bootstrap Methods and their Application".
Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks, evenly_picked
from covband.stats.calibration import (
    BEND,
    GAUSSIAN_UNITS,
    LARGEST_BEND,
    LEAST_VARIANCE_WITH_THEORY,
    TAIL_FACTOR,
)
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler
from covband.stats.inference.skew import largest_straightened, straighten, unstraighten
from covband.stats.inference.suprema import Suprema, critical_rank
from covband.stats.inference.thinning import telling_coordinates
from covband.stats.terms import Terms

# Terms less their noise can average 0 or less in a resample, which has no log.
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
    bends: Floats
    """a for the lower edge and for the upper, (2, coordinate)."""
    suprema: Suprema
    pointwise: Callable[[float], Floats]
    """From a level to the critical value of each coordinate by itself."""
    slack: Floats | float = 0.0
    """(2, coordinate): what to add below and above the band for a bias that is known only by its range."""

    def edges(self, critical: Floats | float) -> Floats:
        """(2, coordinate): estimate + se g^-1(-q) and estimate + se g^-1(q), with the slack."""
        sides = np.array([[-1.0], [1.0]])
        return np.asarray(
            self.estimate + self.errors * unstraighten(sides * critical, self.bends) + sides * self.slack
        )

    def band(self, level: float) -> Floats:
        """The edges that hold at every coordinate at once."""
        return self.edges(self.suprema.critical_value(level))

    def test(self, null: Floats | float) -> Test:
        """T = max |g((null - estimate) / se)|, beyond the slack: p <= 1 - level if null leaves the band."""
        below, above = np.broadcast_to(self.slack, (2, len(self.estimate)))
        gaps = null - self.estimate
        bend = np.where(gaps < 0, self.bends[0], self.bends[1])
        pivots = np.abs(straighten((gaps - np.clip(gaps, -below, above)) / self.errors, bend))
        worst = int(pivots.argmax())
        # Where nothing varies, both the gap and the draws are rounding error.
        p_value = self.suprema.p_value(pivots[worst]) if pivots[worst] > NEGLIGIBLE_PIVOT else 1.0
        return Test(float(pivots[worst]), p_value, worst)


def infer(
    terms: Terms,
    resampler: Resampler,
    *,
    less: Terms | None = None,
    pairing: Pairing | None = None,
    log: bool = False,
) -> Inference:
    """The band for the estimate of `terms`, or for its difference from that of the terms `less`.

    The two are independent, unless a `pairing` says which units they share.
    With `log`, each estimate is taken in logs. The suprema are draws of max |g(t*)|, where
    t* = (estimate - estimate*) / se*.
    """
    first, second = _Sample(terms, log), _Sample(less, log) if less else None
    pivots = (
        _SharedPivots(first, second, resampler, pairing)
        if second and pairing
        else _Pivots(first, second, resampler)
    )
    suprema = pivots.suprema()

    def pointwise(level: float) -> Floats:
        # A few coordinates joined by lines follow the quantile's slow change, and not the draws.
        every = np.arange(len(pivots.errors))
        some = evenly_picked(len(every), _POINTWISE_COORDINATES)
        return np.minimum(
            np.interp(every, some, pivots.quantiles(level, some)), suprema.critical_value(level)
        )

    return Inference(pivots.estimate, pivots.errors, np.sort(pivots.bends, axis=0), suprema, pointwise)


def pointwise_half_widths(terms: Terms, resampler: Resampler, level: float) -> Floats:
    """q se for each coordinate by itself, (coordinate,), for terms without a skewness."""
    pivots = _Pivots(_Sample(terms, log=False), None, resampler)
    return pivots.quantiles(level, np.arange(len(pivots.errors))) * pivots.errors


def standard_errors(terms: Terms) -> tuple[Floats, Floats]:
    """se^2 = v + w (max(v_Gauss - v, 0) + 11 kappa (v_Gauss + estimate^2 / (G - 1))), then it without kappa.

    v is the estimate's own variance, and w = 6 / (6 + G). A small sample that lacks large curves understates
    both the estimate and its error, which resampling cannot show. The variance that Gaussian curves would
    give is steadier, and the excess kurtosis kappa tells how large the absent curves may be.
    """
    theory, freedom = terms.theory, terms.units - 1
    own, weight = terms.errors**2, GAUSSIAN_UNITS / (GAUSSIAN_UNITS + terms.units)
    steady = own + weight * np.maximum(theory.variance / freedom - own, 0)
    mean_square = theory.variance + (terms.estimate - theory.origin) ** 2
    absent = TAIL_FACTOR * theory.heavy_tails * mean_square / freedom
    return np.sqrt(steady + weight * absent), np.sqrt(steady)


def bends_of(terms: Terms) -> Floats:
    """a = 0.6 skewness / sqrt(G - 1), up to 0.38, and then its sure share: (2, coordinate).

    A covariance that is high by chance also looks skewed, and that bend would lift its lower edge further
    above the truth. So each edge takes whichever of the two puts it further out.
    """
    skewness = np.zeros(len(terms.values)) + terms.theory.skewness
    bend = (BEND * skewness / np.sqrt(terms.units - 1)).clip(-LARGEST_BEND, LARGEST_BEND)
    return np.array([bend, bend * terms.theory.sure_share])


class _Sample:
    """One set of terms, ready to be resampled."""

    def __init__(self, terms: Terms, log: bool) -> None:
        self._terms, self._log, self.pools = terms, log, terms.values.shape[1]
        errors, self._steady = standard_errors(terms)
        self._size = terms.estimate if log else np.ones(len(errors))
        self.estimate: Floats = np.log(self._size) if log else terms.estimate
        self.errors: Floats = errors / self._size
        self.bends = np.zeros((2, len(errors))) if log else bends_of(terms)
        has_theory = np.any(terms.theory.variance)
        self._least_share = LEAST_VARIANCE_WITH_THEORY if has_theory else terms.bootstrap.least_variance

    def influence(self, coordinates: Integers) -> Floats:
        """What drawing a pool once more adds to `estimate`, (coordinate, pool)."""
        return np.asarray(self._terms.influence[coordinates] / (self._size[coordinates, None] * self.pools))

    def replicates(self, coordinates: Integers, counts: Singles, unit: Floats) -> tuple[Singles, Singles]:
        """estimate - estimate* and se*^2, each (coordinate, replicate), in multiples of `unit`."""
        terms, bootstrap = self._terms, self._terms.bootstrap
        scale = (unit * self._size)[coordinates, None]
        drops = -terms.influence[coordinates] / scale
        if terms.denominator is None:
            moves, variances = _resampled_mean(drops, counts)
        else:
            sizes = terms.denominator[None] if terms.denominator.ndim == 1 else terms.denominator[coordinates]
            moves, variances = _resampled_ratio(drops, sizes, counts, _LEAST_RATIO if self._log else 1e-6)
        variances /= self.pools - 1
        least = self._least_share * (self._steady[coordinates, None] / scale) ** 2
        np.maximum(variances, least.astype(np.float32), out=variances)
        if bootstrap.recentring:
            moves += bootstrap.recentring(counts)[coordinates] * (1 / scale).astype(np.float32)
        moves *= np.float32(bootstrap.stretch)
        if not self._log:
            return moves, variances
        # With r = estimate* / estimate, the log moves by -ln r, and its standard error is se* / r.
        log_unit = unit[coordinates, None].astype(np.float32)
        ratios = np.maximum(1 - moves * log_unit, np.float32(_LEAST_RATIO))
        return np.asarray(-np.log(ratios) / log_unit), variances / ratios**2


def _drawn_mean(values: Floats, counts: Singles) -> Singles:
    """mean*: over the pools that each replicate draws. From (coordinate, pool) to (coordinate, replicate)."""
    return (values / len(counts)).astype(np.float32) @ counts


def _resampled_mean(d: Floats, counts: Singles) -> tuple[Singles, Singles]:
    """m = mean*(d), and mean*((d - m)^2)."""
    m, spread = _drawn_mean(d, counts), _drawn_mean(d * d, counts)
    spread -= m * m
    return m, spread


def _resampled_ratio(d: Floats, sizes: Floats, counts: Singles, least: float) -> tuple[Singles, Singles]:
    """m = mean*(d) / mean*(s), and mean*((d - m s)^2) / mean*(s)^2, where s is `sizes` over their mean."""
    s = sizes / sizes.mean(axis=1, keepdims=True)
    size, square = np.maximum(_drawn_mean(s, counts), least), np.maximum(_drawn_mean(s * s, counts), 1e-6)
    m = _drawn_mean(d, counts) / size
    spread = _drawn_mean(d * d, counts) + m * (m * square - _drawn_mean(2 * d * s, counts))
    return np.asarray(m), spread / size**2


class _Pivots:
    """t* for one sample, or for its difference from a second."""

    def __init__(self, first: _Sample, second: _Sample | None, resampler: Resampler) -> None:
        self._first, self._second, self._resampler = first, second, resampler
        self.estimate, self.errors, self.bends = first.estimate, first.errors, first.bends
        if second:
            # Variances add, and third cumulants subtract.
            self.estimate, self.errors = (
                first.estimate - second.estimate,
                np.hypot(first.errors, second.errors),
            )
            self.bends = (first.bends * first.errors**3 - second.bends * second.errors**3) / self.errors**3
        self.bend = self.bends[0]

    def suprema(self) -> Suprema:
        """Draws of max |g(t*)|."""
        samples = [self._first, *filter(None, [self._second])]
        telling = telling_coordinates(
            lambda coordinates: np.hstack([sample.influence(coordinates) for sample in samples]),
            len(self.bend),
            sum(sample.pools for sample in samples),
        )
        largest, by_bend = [], telling[np.argsort(self.bend[telling])]
        for counts, other_counts in self._counts():
            largest.append(np.zeros(counts.shape[1]))
            for some in (by_bend[block] for block in blocks(len(by_bend), 4 * counts.shape[1])):
                draws = largest_straightened(self._draws(some, counts, other_counts), self.bend[some])
                np.maximum(largest[-1], draws, out=largest[-1])
        return Suprema(np.concatenate(largest))

    def quantiles(self, level: float, coordinates: Integers) -> Floats:
        """Of |g(t*)| at each of the coordinates by itself."""
        draws = np.hstack([self._draws(coordinates, *counts) for counts in islice(self._counts(), 5)])
        draws = np.abs(straighten(draws, self.bend[coordinates, None].astype(np.float32)))
        draws.partition(rank := critical_rank(level, draws.shape[1]), axis=1)
        return np.asarray(draws[:, rank], dtype=float)

    def _counts(self) -> Iterator[tuple[Singles, Singles | None]]:
        others = self._resampler.child(0).counts(self._second.pools) if self._second else repeat(None)
        return zip(self._resampler.counts(self._first.pools), others, strict=False)

    def _draws(self, coordinates: Integers, counts: Singles, other_counts: Singles | None) -> Singles:
        """t*, (coordinate, replicate)."""
        moves, variances = self._first.replicates(coordinates, counts, self.errors)
        if self._second and other_counts is not None:
            other_moves, other_variances = self._second.replicates(coordinates, other_counts, self.errors)
            moves -= other_moves
            variances += other_variances
        moves /= np.sqrt(variances, out=variances)
        return moves


class _SharedPivots(_Pivots):
    """t* for the difference of two samples that share some units. Replicates are drawn from all the units."""

    def __init__(self, first: _Sample, second: _Sample, resampler: Resampler, pairing: Pairing) -> None:
        super().__init__(first, second, resampler)
        self._other, self._pairing = second, pairing
        every, once = np.arange(len(self.errors)), np.ones((pairing.pools, 1), np.float32)
        shared = self._correlation(every, once)[:, 0] * first.errors * second.errors
        self.errors = np.sqrt(self.errors**2 - 2 * shared)

    def _correlation(self, coordinates: Integers, counts: Singles) -> Singles:
        return self._pairing.correlation(
            self._first.influence(coordinates), self._other.influence(coordinates), counts
        )

    def _counts(self) -> Iterator[tuple[Singles, Singles | None]]:
        return zip(self._resampler.counts(self._pairing.pools), repeat(None))

    def _draws(self, coordinates: Integers, counts: Singles, other_counts: Singles | None) -> Singles:
        moves, variances = self._first.replicates(
            coordinates, self._pairing.group.counts(counts), self.errors
        )
        other_moves, other_variances = self._other.replicates(
            coordinates, self._pairing.reference.counts(counts), self.errors
        )
        shared = self._correlation(coordinates, counts) * np.sqrt(variances) * np.sqrt(other_variances)
        return np.asarray((moves - other_moves) / np.sqrt(variances + other_variances - 2 * shared))
