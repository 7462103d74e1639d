"""The rare curves that a batch may lack at a point, since resampling cannot show what they would add.

There are two signs of them. Many curves have one and the same value, as counts do before they start. Or one
curve departs far from the rest somewhere, as others may at other points.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from covband.stats.arrays import Floats, Integers, blocks
from covband.stats.calibration import CHANCE_OF_UNSEEN_CURVES, FEWEST_DEPARTURES, TIED_AT_AN_EXTREME
from covband.stats.smoothing.centring import Centred


@dataclass(frozen=True)
class Unseen:
    """The curves that a batch may lack."""

    shares: Floats
    """(point,): 1 - 0.002^(1/G), or about 6 / G, where curves are tied, and 0 elsewhere."""
    squares: Floats
    """(2, point): their mean squared departure from the median, split into the parts below and above it."""
    in_variance: Floats
    """(point,): how far they could raise the variance. Infinite where too few curves differ to show that."""

    @property
    def in_mean(self) -> Floats:
        """(2, point): how far down and up they could move the mean."""
        return np.asarray(self.shares * np.sqrt(self.squares))


def unseen_curves(curves: Centred, columns: Integers) -> Unseen:
    """They depart as far as the curves that do differ, there or at the nearest points with enough such."""
    design = curves.design
    is_tied = np.zeros(len(columns), bool)
    departures, squares = np.zeros(len(columns)), np.zeros((2, len(columns)))
    for group in range(design.groups):
        rows = np.flatnonzero(design.curve_groups == group)
        for block in blocks(len(columns), len(rows)):
            cells = np.ix_(rows, columns[block])
            seen = np.ones((len(rows), 1), bool) if curves.observed is None else curves.observed[cells]
            values = np.where(seen, curves.values[cells], np.inf)
            median = np.take_along_axis(np.sort(values, axis=0), seen.sum(axis=0)[None] // 2, axis=0)
            deviations = np.where(seen, values - median, 0)
            differing = np.count_nonzero(deviations, axis=0)
            at_lowest = np.count_nonzero(seen & (deviations == deviations.min(axis=0)), axis=0)
            at_highest = np.count_nonzero(seen & (deviations == deviations.max(axis=0)), axis=0)
            at_an_extreme = np.maximum(at_lowest, at_highest)
            is_tied[block] |= 2 * differing < seen.sum(axis=0)
            is_tied[block] |= at_an_extreme > np.maximum(TIED_AT_AN_EXTREME * seen.sum(axis=0), 2)
            departures[block] += differing
            squares[:, block] += [
                np.square(side(deviations, 0)).sum(axis=0) for side in (np.minimum, np.maximum)
            ]
    known, x = departures >= min(FEWEST_DEPARTURES, departures.max()), curves.grid.points[columns]
    mean_squares = squares[:, known] / np.maximum(departures[known], 1)
    squares = np.array([np.interp(x, x[known], side) for side in mean_squares])
    shares = is_tied * _unseen_share(design.units)
    rises = np.where(is_tied & (departures < FEWEST_DEPARTURES), np.inf, shares * squares.sum(axis=0))
    return Unseen(shares, squares, rises)


def rises_by_outliers(squares: Floats, signal: Floats) -> Floats:
    """(point,): what unseen curves would add to the variance if they departed as far as the furthest seen.

    The terms of z^2 and of its part that is not noise are each (point, cluster). Only the excess counts, over
    the square that Gaussian curves pass once in a batch. It is carried to the other points both as it is and
    as a multiple of the others' variance, and the smaller holds: a quiet stretch is not judged by a loud one.
    """
    clusters, variance = squares.shape[1], squares.mean(axis=1).clip(0)
    of_others = np.maximum((clusters - 1) * variance - squares.max(axis=1), 1e-12) / (clusters - 2)
    by_chance = stdtrit(clusters - 2, 0.5 / squares.size) ** 2
    excess = np.maximum(np.minimum(squares, signal).max(axis=1) - by_chance * of_others, 0)
    sizes = np.minimum(excess.max(), (excess / of_others).max() * variance)
    return np.asarray(_unseen_share(clusters) * sizes)


def _unseen_share(units: int) -> float:
    return float(1 - CHANCE_OF_UNSEEN_CURVES ** (1 / units))
