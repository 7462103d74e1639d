"""Points at which many curves have one and the same value, as counts do before they start.

A batch can lack the few curves that differ there, and resampling cannot show what they would add.
"""

from dataclasses import dataclass

import numpy as np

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

    @property
    def in_mean(self) -> Floats:
        """(2, point): how far down and up they could move the mean."""
        return np.asarray(self.shares * np.sqrt(self.squares))

    def in_products(self, first: Integers, second: Integers) -> Floats:
        """(2, pair): the same for the covariance of two points. A variance could only rise."""
        sizes = np.sqrt(self.squares.sum(axis=0))
        move = np.maximum(self.shares[first], self.shares[second]) * sizes[first] * sizes[second]
        return np.array([move * (first != second), move])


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
    shares = is_tied * (1 - CHANCE_OF_UNSEEN_CURVES ** (1 / design.units))
    return Unseen(shares, np.array([np.interp(x, x[known], side) for side in mean_squares]))
