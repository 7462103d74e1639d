"""Three ways in which a curve can differ from a reference, each measured against its own limit.

Saved references are judged by this code, and their verdicts must never change. A change to anything here
needs a new file format, with this one kept beside it.
"""

from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
from scipy.ndimage import uniform_filter1d

from covband.stats.arrays import Floats, Integers, blocks, median
from covband.stats.design import sums_by
from covband.stats.reference.ranks import limit_of
from covband.stats.reference.variation import Variation, weights_of

Way = Literal["size", "shape", "local"]
WAYS: tuple[Way, ...] = get_args(Way)
Stretch = tuple[int, int]
"""Its first and its last point."""

# The ridges, as shares of the total variance. Only a direction with a larger share counts as usual.
_SIZE_RIDGE, _SHAPE_RIDGE, _LOCAL_RIDGE = 0.1, 1e-5, 1e-3
# The leftover is averaged over this share of the points, so that a narrow peak stands out of the noise.
_WINDOW = 0.03
# Of the median point's variance. It keeps a point at which no good curve varies from deciding everything.
_LEAST_VARIANCE = 0.01
# Each way's log distances are set level at this many standard deviations above their mean, near the limit.
_ANCHOR = 2.0
# A local fault covers at most this share of the points, or this many.
_NARROW, _FEW_POINTS = 0.12, 3
_TINY = 1e-12


@dataclass(frozen=True)
class Measured:
    ratios: Floats
    """(curve, way): each distance over its limit."""
    leftovers: Floats
    """(curve, point): what the usual variation does not explain, after the moving mean."""


@dataclass(frozen=True)
class Limits:
    variation: Variation
    of_ways: Floats
    """The limit of each distance."""
    leftover_sd: Floats
    own: Floats
    """(curve, way): the ratios of the reference's own curves, each judged without its subject."""

    @classmethod
    def of(cls, values: Floats, subjects: Integers, level: float) -> Self:
        variation, weights = Variation.of(values, subjects), weights_of(subjects)
        scores = variation.scores(values)
        size = variation.own_squared_distances(scores, subjects, _SIZE_RIDGE)
        shape = variation.own_squared_distances(scores, subjects, _SHAPE_RIDGE)
        leftovers = _moving_mean(variation.own_leftovers(scores, subjects, _LOCAL_RIDGE))
        local, leftover_sd = _own_local(np.square(leftovers, out=leftovers), subjects, weights)
        logs = np.log(np.maximum(np.c_[size, shape, local], _TINY)) / 2
        anchors, without_own = _anchors(logs, subjects, weights)
        own = np.exp(logs - without_own)
        limit = limit_of(own.max(axis=1), weights, level)
        return cls(variation, np.exp(anchors) * limit, leftover_sd, own / limit)

    @property
    def leftover_limit(self) -> Floats:
        """A curve whose leftover passes this at any point has failed."""
        return np.asarray(self.leftover_sd * self.of_ways[WAYS.index("local")])

    def measure(self, values: Floats) -> Measured:
        variation = self.variation
        scores = variation.scores(values)
        size = variation.squared_distances(values, scores, _SIZE_RIDGE)
        shape = variation.squared_distances(values, scores, _SHAPE_RIDGE)
        leftovers = _moving_mean(variation.leftovers(values, scores, _LOCAL_RIDGE))
        local = np.abs(leftovers / self.leftover_sd).max(axis=1)
        return Measured(np.c_[np.sqrt(size), np.sqrt(shape), local] / self.of_ways, leftovers)

    def fault(self, curve: Floats, ratios: Floats, leftover: Floats) -> tuple[Way, list[Stretch]]:
        """The way in which a failed curve differs, and the stretches where it does most, worst first."""
        way, (size, shape, local) = WAYS[int(ratios.argmax())], ratios
        scores = self.variation.scores(curve)
        if way == "size":
            return way, _stretches(np.abs(_moving_mean(curve - self.variation.mean)))
        if local <= 1:
            return way, _stretches(_moving_mean(self.variation.leftovers(curve, scores, _SHAPE_RIDGE) ** 2))
        stretches = _stretches(np.abs(leftover) / self.leftover_limit, least=1.0)
        # A broad fault also leaves much at single points, but nobody would call it a narrow feature.
        width = sum(last + 1 - first for first, last in stretches)
        if way != "local" or width > max(_NARROW * len(curve), _FEW_POINTS):
            return "size" if size > shape else "shape", stretches
        sharp = np.abs(self.variation.leftovers(curve, scores, _LOCAL_RIDGE))
        return way, [_holding_the_peak(stretch, sharp) for stretch in stretches]


def _stretches(departure: Floats, least: float = 0.0) -> list[Stretch]:
    """Where the departure is at least half of its largest."""
    marked = np.flatnonzero(departure >= max(departure.max() / 2, least))
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > _window(len(departure))) + 1)
    runs.sort(key=lambda run: -departure[run].max())
    return [(int(run[0]), int(run[-1])) for run in runs]


def _holding_the_peak(stretch: Stretch, sharp: Floats) -> Stretch:
    """The moving mean spreads a spike over its window, and noise may then mark only one side of it."""
    (first, last), reach = stretch, _window(len(sharp)) // 2
    start = max(first - reach, 0)
    peak = start + int(sharp[start : last + reach + 1].argmax())
    return min(first, peak), max(last, peak)


def _window(points: int) -> int:
    """Odd, so that the mean does not move a peak."""
    return round(_WINDOW * points) | 1


def _moving_mean(rows: Floats) -> Floats:
    return np.asarray(uniform_filter1d(rows, _window(rows.shape[-1]), axis=-1))


def _own_local(squares: Floats, subjects: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Each curve's largest squared leftover in units of the other subjects', and the sd for new curves."""
    count = int(subjects.max()) + 1
    by_subject = sums_by(subjects, weights, squares, count)
    total = by_subject.sum(axis=0)
    total += _LEAST_VARIANCE * max(median(total), _LEAST_VARIANCE * float(total.mean()))
    local = np.empty(len(squares))
    for block in blocks(*squares.shape):
        local[block] = (squares[block] / (total - by_subject[subjects[block]])).max(axis=1) * (count - 1)
    return local, np.sqrt(total / count)


def _anchors(logs: Floats, subjects: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """Each way's anchor for new curves, and for each own curve the anchors from the other subjects.

    A curve that helped to set its own anchor would look tamer than a new one. With 19 curves that alone
    failed 8% of good curves at a level of 0.95.
    """
    count = int(subjects.max()) + 1
    mean = weights @ logs / count
    first, second = (sums_by(subjects, weights, (logs - mean) ** power, count) for power in (1, 2))
    others_mean = -first / (count - 1)
    others_squares = second.sum(axis=0) - second - (count - 1) * others_mean**2
    others_sd = np.sqrt(np.maximum(others_squares, 0) / max(count - 2, 1))
    sd = np.sqrt(second.sum(axis=0) / (count - 1))
    return mean + _ANCHOR * sd, (mean + others_mean + _ANCHOR * others_sd)[subjects]
