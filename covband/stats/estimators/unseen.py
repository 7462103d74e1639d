"""The rare curves that a batch may lack at a point, since resampling cannot show what they would add.

There are two signs of them. Many curves have one and the same value, as counts do before they start. Or one
curve departs far from the rest somewhere, as others may at other points.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from covband.stats.arrays import Floats, Integers, blocks
from covband.stats.calibration import (
    CHANCE_OF_A_FAR_CURVE,
    CHANCE_OF_UNSEEN_CURVES,
    FAR_CURVES,
    FAR_MULTIPLE,
    FAR_SHARE_OF_X,
    FEWEST_DEPARTURES,
    TIED_AT_AN_EXTREME,
)
from covband.stats.estimators.tails import channel_factor
from covband.stats.smoothing.centring import Centred
from covband.stats.terms import Terms

_NO_VARIANCE = 1e-12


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
    of_others, by_chance = _by_chance(variance, squares.max(axis=1), clusters, 1.0)
    excess = np.maximum(np.minimum(squares, signal).max(axis=1) - by_chance * of_others, 0)
    sizes = np.minimum(excess.max(), (excess / of_others).max() * variance)
    return np.asarray(_unseen_share(clusters) * sizes)


def _by_chance(variance: Floats, largest: Floats, count: int, chance: float) -> tuple[Floats, float]:
    """The variance without each point's `largest` square, and the multiple of it that Gaussian curves reach.

    They pass it somewhere `chance` times a batch.
    """
    of_others = np.maximum((count - 1) * variance - largest, _NO_VARIANCE) / (count - 2)
    return of_others, float(stdtrit(count - 2, chance / 2 / (count * len(variance))) ** 2)


class Excess(NamedTuple):
    """How far the furthest curve's square lies beyond chance."""

    share: float = 0.0
    """Of the largest square at any point."""
    multiple: float = 0.0
    """Of the other curves' variance at its own point."""


@dataclass(frozen=True)
class FarCurves:
    """Where one curve departs far from the rest, unseen ones may do so at any x, and in any channel.

    A switch that comes early does that. Its point need not vary at all in the batch that lacks it.
    """

    curves: Centred
    largest: Floats
    """(2, 1): the largest squared departure below the mean, and above it."""
    ends: Floats
    """(2, 1): the batch's lowest and highest value, over its scale."""
    excess: Excess

    @property
    def _squares(self) -> Floats:
        """(2, point): those of an unseen curve. A quiet stretch is not judged by a loud one."""
        # Curves that all start from one value are no quieter there than a step later.
        padded = np.pad(np.maximum(self.curves.sample_variance, _NO_VARIANCE), 1)
        variance = sliding_window_view(padded, 3).max(axis=1)
        by_own_variance = FAR_MULTIPLE * self.excess.multiple * variance
        squares = np.minimum(self.excess.share * self.largest, by_own_variance)
        return np.asarray(channel_factor(self.curves.design) * squares)

    @property
    def in_mean(self) -> Floats:
        """(2, point): how far down and up they could move the mean.

        An end on which all curves lie somewhere is a bound, as 0 is for counts, and no curve passes it.
        """
        room = np.abs(self.curves.mean / self.curves.scale - self.ends)
        is_bound = room.min(axis=1, keepdims=True) ** 2 < _NO_VARIANCE
        departures = np.minimum(np.sqrt(self._squares), np.where(is_bound, room, np.inf))
        return np.asarray(FAR_CURVES / self.curves.design.units * departures)

    @property
    def in_variance(self) -> Floats:
        return np.asarray(FAR_CURVES / self.curves.design.units * self._squares.max(axis=0))

    def in_covariance(self, terms: Terms) -> Floats:
        """(2, lag). They can lower it only where its terms are no squares."""
        rise = FAR_SHARE_OF_X * self.in_variance.max()
        return np.asarray(rise * (1 - np.outer([1, 0], terms.theory.correlation)))


def far_curves(curves: Centred) -> FarCurves:
    """Among the cells' means. A departure counts if it lasts for two points, since a lone spike is noise."""
    means, count, centres = curves.cell_means, len(curves.design.unit), curves.means / curves.scale
    largest, lasting, ends = np.zeros(len(curves.grid)), np.zeros((2, len(curves.grid) - 1)), []
    for rows in blocks(*means.values.shape):
        z = means.values[rows]
        here, further, values = z[:, :-1], z[:, 1:], z + centres[curves.design.group[rows]]
        sides = -np.maximum(here, further).min(axis=0), np.minimum(here, further).max(axis=0)
        np.maximum(lasting, sides, out=lasting)
        np.maximum(largest, np.square(z).max(axis=0), out=largest)
        ends += [values.min(), values.max()]
    # A curve has drawn the mean toward itself.
    squares, undone = lasting**2, count / (count - 1)
    chance = CHANCE_OF_A_FAR_CURVE / curves.design.channels
    of_others, by_chance = _by_chance(means.sample_variance, undone * largest, count, chance)
    of_others = np.minimum(of_others[:-1], of_others[1:])
    excesses = np.maximum(squares.max(axis=0) - by_chance / undone * of_others, 0)
    excess = Excess(excesses.max() / (squares.max() + 1e-300), (excesses / of_others).max())
    return FarCurves(curves, squares.max(axis=1, keepdims=True), np.array([[min(ends)], [max(ends)]]), excess)


def _unseen_share(units: int) -> float:
    return float(1 - CHANCE_OF_UNSEEN_CURVES ** (1 / units))
