"""The rare curves that a batch may lack at a point, since resampling cannot show what they would add.

There are two signs of them. Many curves have one and the same value, as counts do before they start. Or one
curve departs far from the rest somewhere, as others may at other points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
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
    is_tied = np.zeros(len(columns), bool)
    for block, ordered, counts in _ordered(curves, columns):
        middle, highest = np.take_along_axis(ordered, np.array([counts // 2, counts - 1]), axis=0)
        at_middle, *at_extremes = ((ordered == each).sum(axis=0) for each in (middle, ordered[0], highest))
        is_tied[block] |= 2 * at_middle > counts
        is_tied[block] |= np.maximum(*at_extremes) > np.maximum(TIED_AT_AN_EXTREME * counts, 2)
    departures, squares = np.zeros(len(columns)), np.zeros((2, len(columns)))
    for block, ordered, counts in _ordered(curves, columns) if is_tied.any() else ():
        deviations = np.nan_to_num(ordered - np.take_along_axis(ordered, counts[None] // 2, axis=0))
        departures[block] += np.count_nonzero(deviations, axis=0)
        squares[:, block] += [np.square(side(deviations, 0)).sum(axis=0) for side in (np.minimum, np.maximum)]
    known, x = departures >= min(FEWEST_DEPARTURES, departures.max()), curves.grid.points[columns]
    mean_squares = squares[:, known] / np.maximum(departures[known], 1)
    squares = np.array([np.interp(x, x[known], side) for side in mean_squares])
    shares = is_tied * _unseen_share(curves.design.units)
    rises = np.where(is_tied & (departures < FEWEST_DEPARTURES), np.inf, shares * squares.sum(axis=0))
    return Unseen(shares, squares, rises)


def _ordered(curves: Centred, columns: Integers) -> Iterator[tuple[slice, Floats, Integers]]:
    """For each group and block of `columns`: each one's values, rising and then NaN, and their number."""
    for group in range(curves.design.groups):
        rows = np.flatnonzero(curves.design.curve_groups == group)
        for block in blocks(len(columns), len(rows)):
            values = curves.values[cells := np.ix_(rows, columns[block])]
            if curves.observed is not None:
                values[~curves.observed[cells]] = np.nan
            yield block, np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)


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

    @cached_property
    def _squares(self) -> Floats:
        """(2, point): those of an unseen curve. A quiet stretch is not judged by a loud one."""
        # Curves that all start from one value are no quieter there than a step later.
        padded = np.concatenate([[0], self.curves.sample_variance, [0]]).clip(_NO_VARIANCE)
        variance = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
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
    furthest, lasting, ends = np.zeros(len(curves.grid)), np.zeros((2, len(curves.grid) - 1)), []
    for rows in blocks(*means.values.shape):
        z = means.values[rows]
        here, further, values = z[:, :-1], z[:, 1:], z + centres[curves.design.group[rows]]
        sides = -np.maximum(here, further).min(axis=0), np.minimum(here, further).max(axis=0)
        np.maximum(lasting, sides, out=lasting)
        furthest = np.maximum.reduce([furthest, z.max(axis=0), -z.min(axis=0)])
        ends += [values.min(), values.max()]
    # A curve has drawn the mean toward itself.
    squares, undone = lasting**2, count / (count - 1)
    chance = CHANCE_OF_A_FAR_CURVE / curves.design.channels
    of_others, by_chance = _by_chance(means.sample_variance, undone * furthest**2, count, chance)
    of_others = np.minimum(of_others[:-1], of_others[1:])
    excesses = np.maximum(squares.max(axis=0) - by_chance / undone * of_others, 0)
    excess = Excess(excesses.max() / (squares.max() + 1e-300), (excesses / of_others).max())
    return FarCurves(curves, squares.max(axis=1, keepdims=True), np.array([[min(ends)], [max(ends)]]), excess)


def _unseen_share(units: int) -> float:
    return float(1 - CHANCE_OF_UNSEEN_CURVES ** (1 / units))
