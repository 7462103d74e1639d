"""The one band engine: a studentised bootstrap of a supremum, for any smooth function of means by unit.

Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise, repeat

import numpy as np

from covband.stats.arrays import Floats, Integers, Singles, blocks, evenly_picked
from covband.stats.inference.resampling import Resampler
from covband.stats.inference.skew import largest_straightened, straighten, unstraighten
from covband.stats.inference.suprema import Suprema, critical_rank
from covband.stats.inference.thinning import telling_coordinates
from covband.stats.terms import Terms

# How many units' worth of trust the Gaussian-theory variance gets, where it exceeds the sample's.
_GAUSSIAN_WEIGHT = 6
_TAIL_FACTOR = 11
_BEND = 0.6
# Bent further, the cube root would be near its infinite slope within the band.
_LARGEST_BEND = 0.38
# A resample keeps this share of a variance that Gaussian theory holds up.
_LEAST_STEADIED_VARIANCE = 0.08
# Terms less their noise can average 0 or less in a resample, which has no log.
_LEAST_RATIO = 0.01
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
    bend: Floats
    """a, (coordinate,)."""
    suprema: Suprema
    pointwise: Callable[[float], Floats]
    """From a level to the critical value of each coordinate by itself."""
    slack: Floats | float = 0.0
    """(2, coordinate): what to add below and above the band for a bias that is known only by its range."""

    def edges(self, critical: Floats | float) -> Floats:
        """(2, coordinate): estimate + se g^-1(-q) and estimate + se g^-1(q), with the slack."""
        sides = np.array([[-1.0], [1.0]])
        return np.asarray(
            self.estimate + self.errors * unstraighten(sides * critical, self.bend) + sides * self.slack
        )

    def band(self, level: float) -> Floats:
        """The edges that hold at every coordinate at once."""
        return self.edges(self.suprema.critical_value(level))

    def test(self, null: Floats | float) -> Test:
        """T = max |g((null - estimate) / se)|, beyond the slack: p <= 1 - level if null leaves the band."""
        below, above = np.broadcast_to(self.slack, (2, len(self.estimate)))
        gaps = null - self.estimate
        pivots = np.abs(straighten((gaps - np.clip(gaps, -below, above)) / self.errors, self.bend))
        worst = int(pivots.argmax())
        # Where nothing varies, both the gap and the draws are rounding error.
        p_value = self.suprema.p_value(pivots[worst]) if pivots[worst] > 0.01 else 1.0
        return Test(float(pivots[worst]), p_value, worst)


def infer(terms: Terms, resampler: Resampler, *, less: Terms | None = None, log: bool = False) -> Inference:
    """The band for the estimate of `terms`, or for its difference from that of independent terms, `less`.

    With `log`, each estimate is taken in logs. The suprema are draws of max |g(t*)|, where
    t* = (estimate - estimate*) / se*.
    """
    pivots = _Pivots(_Sample(terms, log), _Sample(less, log) if less else None, resampler)
    suprema = pivots.suprema()

    def pointwise(level: float) -> Floats:
        # A few coordinates joined by lines follow the quantile's slow change, and not the draws.
        every = np.arange(len(pivots.errors))
        some = evenly_picked(len(every), _POINTWISE_COORDINATES)
        return np.minimum(
            np.interp(every, some, pivots.quantiles(level, some)), suprema.critical_value(level)
        )

    return Inference(pivots.estimate, pivots.errors, pivots.bend, suprema, pointwise)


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
    own, trust = terms.errors**2, _GAUSSIAN_WEIGHT / (_GAUSSIAN_WEIGHT + terms.units)
    steady = own + trust * np.maximum(terms.gaussian_variance / (terms.units - 1) - own, 0)
    absent = (
        _TAIL_FACTOR * terms.heavy_tails * (terms.gaussian_variance + terms.estimate**2) / (terms.units - 1)
    )
    return np.sqrt(steady + trust * absent), np.sqrt(steady)


def bend_of(terms: Terms) -> Floats:
    """a = 0.6 skewness / sqrt(G - 1), (coordinate,), up to 0.38."""
    skewness = np.zeros(len(terms.values)) + terms.skewness
    return np.asarray((_BEND * skewness / np.sqrt(terms.units - 1)).clip(-_LARGEST_BEND, _LARGEST_BEND))


class _Sample:
    """One set of terms, ready to be resampled."""

    def __init__(self, terms: Terms, log: bool) -> None:
        self._terms, self._log, self.pools = terms, log, terms.values.shape[1]
        errors, self._steady = standard_errors(terms)
        self._size = terms.estimate if log else np.ones(len(errors))
        self.estimate: Floats = np.log(self._size) if log else terms.estimate
        self.errors: Floats = errors / self._size
        self.bend = np.zeros(len(errors)) if log else bend_of(terms)
        is_steadied = np.count_nonzero(terms.gaussian_variance)
        self._least_share = _LEAST_STEADIED_VARIANCE if is_steadied else terms.least_variance

    def influence(self, coordinates: Integers) -> Floats:
        """What drawing a pool once more adds to `estimate`, (coordinate, pool)."""
        return np.asarray(self._terms.influence[coordinates] / (self._size[coordinates, None] * self.pools))

    def replicates(self, coordinates: Integers, counts: Singles, unit: Floats) -> tuple[Singles, Singles]:
        """estimate - estimate* and se*^2, each (coordinate, replicate), on the scale of `unit`."""
        terms, pools = self._terms, self.pools
        per_unit = 1 / (unit * self._size)[coordinates, None]
        drops = (self.influence(coordinates) / -unit[coordinates, None]).astype(np.float32)
        weights = [drops, drops * drops * np.float32(pools)]
        if terms.denominator is None:
            moves, variances = _products(weights, counts)
            variances -= moves * moves
        else:
            sizes = terms.denominator[None] if terms.denominator.ndim == 1 else terms.denominator[coordinates]
            sizes = (sizes / sizes.mean(axis=1, keepdims=True)).astype(np.float32)
            weights += [2 * sizes * drops, sizes / pools, sizes * sizes / pools]
            moves, variances, cross, mean_size, mean_square = _products(weights, counts)
            mean_size, mean_square = (
                np.maximum(mean_size, _LEAST_RATIO if self._log else 1e-6),
                np.maximum(mean_square, 1e-6),
            )
            moves /= mean_size
            variances += moves * (moves * mean_square - cross)
            variances /= mean_size * mean_size
        variances *= np.float32(1 / (pools - 1))
        least = self._least_share * (self._steady[coordinates, None] * per_unit) ** 2
        np.maximum(variances, least.astype(np.float32), out=variances)
        if terms.recentring:
            moves += terms.recentring(counts)[coordinates] * per_unit.astype(np.float32)
        moves *= np.float32(terms.stretch)
        if self._log:
            scale = unit[coordinates, None].astype(np.float32)
            ratios = np.maximum(1 - moves * scale, np.float32(_LEAST_RATIO))
            return np.asarray(-np.log(ratios) / scale), (variances / (ratios * ratios))
        return moves, variances


class _Pivots:
    """t* for one sample, or for its difference from a second."""

    def __init__(self, first: _Sample, second: _Sample | None, resampler: Resampler) -> None:
        self._first, self._second, self._resampler = first, second, resampler
        self.estimate, self.errors, self.bend = first.estimate, first.errors, first.bend
        if second:
            errors = np.hypot(first.errors, second.errors)
            self.estimate, self.errors = first.estimate - second.estimate, errors
            self.bend = (
                first.bend * (first.errors / errors) ** 3 - second.bend * (second.errors / errors) ** 3
            )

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


def _products(weights: list[Singles], counts: Singles) -> list[Singles]:
    """Each of `weights` @ `counts`, in one product, since reading the counts is much of its cost."""
    stacked, stops = np.concatenate(weights) @ counts, accumulate(map(len, weights), initial=0)
    return [stacked[start:stop] for start, stop in pairwise(stops)]
