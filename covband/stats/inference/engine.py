"""The one band engine: a studentised bootstrap of a supremum, for any mean of terms by unit.

Replicates are in single precision: everything is standardised first, and Monte Carlo error is far larger.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, Singles, blocks, row_dots
from covband.stats.inference.resampling import Resampler, Stream
from covband.stats.inference.suprema import Suprema, critical_rank
from covband.stats.terms import Terms

MOST_UNITS = 400
# How many units' worth of trust the Gaussian-theory variance gets, where it exceeds the sample's.
_GAUSSIAN_WEIGHT = 20
# A resample of one repeated curve has no spread. This share of the variance keeps its statistic finite.
_SMALLEST_VARIANCE = 2e-5
_MOST_POINTWISE_DRAWS = 10_000


@dataclass(frozen=True)
class Inference:
    """An estimate and its standard errors, each (coordinate,), with draws of the largest pivot."""

    estimate: Floats
    errors: Floats
    suprema: Suprema
    pointwise: Callable[[float], Floats]
    """From a level to the critical value of each coordinate by itself."""

    def test(self, null: Floats | float) -> "Test":
        """T = max |estimate - null| / se, against the suprema."""
        gaps = np.abs(self.estimate - null) / self.errors
        worst = int(gaps.argmax())
        return Test(float(gaps[worst]), self.suprema.p_value(gaps[worst]), worst)


@dataclass(frozen=True)
class Test:
    statistic: float
    p_value: float
    worst: int
    """The coordinate with the largest gap."""


def infer(terms: Terms, resampler: Resampler) -> Inference:
    """se^2 = (v + w max(v_Gauss - v, 0)) / (n - 1), with v the terms' variance and w = 20 / (20 + n).

    The suprema are draws of max |estimate* - estimate| / se*. A small sample that lacks large curves
    understates both the estimate and its error, which resampling cannot show; v_Gauss is steadier.
    """
    coordinates, count = terms.values.shape
    estimate = terms.values.mean(axis=1)
    variance = np.maximum(terms.values.var(axis=1), terms.rounding**2)
    moments = _unit_moments((terms.values - estimate[:, None]) / np.sqrt(variance)[:, None], resampler.stream)
    largest, kept = [], np.empty((coordinates, 0), np.float32)
    for counts in resampler.counts(moments.shape[2]):
        shifts = terms.recentring(counts) if terms.recentring and count <= MOST_UNITS else None
        pivots = np.empty((coordinates, counts.shape[1]), np.float32)
        for rows in blocks(coordinates, 4 * counts.shape[1]):
            means, squares = moments[:, rows] @ counts
            variances = np.maximum(squares - means * means, np.float32(_SMALLEST_VARIANCE))
            if shifts is not None:
                means -= shifts[rows] / np.sqrt(variance[rows, None], dtype=np.float32)
            pivots[rows] = means * means / variances
        largest.append(pivots.max(axis=0))
        kept = np.hstack([kept, pivots[:, : _MOST_POINTWISE_DRAWS - kept.shape[1]]])
    # Centring each replicate at its own mean loses a degree of freedom, as centring the sample did.
    scale = count / np.sqrt(count - 1) if terms.recentring else np.sqrt(count - 1)
    suprema = Suprema(scale * np.sqrt(np.concatenate(largest), dtype=float))

    def pointwise(level: float) -> Floats:
        kept.partition(rank := critical_rank(level, kept.shape[1]), axis=1)
        return np.asarray(
            np.minimum(scale * np.sqrt(kept[:, rank], dtype=float), suprema.critical_value(level))
        )

    variance += (
        _GAUSSIAN_WEIGHT / (_GAUSSIAN_WEIGHT + count) * np.maximum(terms.gaussian_variance - variance, 0)
    )
    return Inference(estimate, np.sqrt(variance / (count - 1)), suprema, pointwise)


def _unit_moments(standardised: Floats, stream: Stream) -> Singles:
    """What each unit adds to the mean and the mean square, (2, coordinate, unit).

    Many units are pooled at random into `MOST_UNITS`, so that the cost stops growing.
    """
    count = standardised.shape[1]
    sums, squares = standardised, standardised**2
    squares += (1 + _SMALLEST_VARIANCE - squares.mean(axis=1))[:, None]
    if count > MOST_UNITS:
        order = stream.child(1).generator().permutation(count)
        padded = (np.pad(powers[:, order], ((0, 0), (0, -count % MOST_UNITS))) for powers in (sums, squares))
        sums, squares = (powers.reshape(len(powers), -1, MOST_UNITS).sum(axis=1) for powers in padded)
        # Pools estimate the variance of the mean only roughly, and we know it from the units.
        sums *= np.sqrt(row_dots(standardised, standardised) / np.maximum(row_dots(sums, sums), 1.0))[:, None]
    return np.asarray(np.array([sums, squares], np.float32) / count)
