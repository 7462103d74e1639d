"""The three kinds of distance between a curve and a reference, each measured against its threshold.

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

DistanceKind = Literal["size", "shape", "local"]
DISTANCE_KINDS: tuple[DistanceKind, ...] = get_args(DistanceKind)
Stretch = tuple[int, int]
"""Its first and its last point."""

# The ridges, as shares of the total variance. Only a direction with a larger share counts as usual.
_SIZE_RIDGE, _SHAPE_RIDGE, _LOCAL_RIDGE = 0.1, 1e-5, 1e-3
# The leftover is averaged over this share of the points, so that a narrow peak stands out of the noise.
_WINDOW = 0.03
# Of the median point's variance. It keeps a point at which no good curve varies from deciding everything.
_LEAST_VARIANCE = 0.01
# The three log distances are aligned at this many standard deviations above their mean, near the limit.
_ANCHOR = 2.0
# A local fault covers at most this share of the points, or this many.
_NARROW, _FEW_POINTS = 0.12, 3
_TINY = 1e-12
# Tukey's outer fence (Exploratory Data Analysis, 1977), on the logs of the distances.
_FENCE = 3.0
# With many points the distances lie so close together that a curve can pass the fence and still be ordinary.
_LEAST_TIMES_THE_MEDIAN = 2.5
# A distance along one or two directions spreads so widely that the fence needs a cap, in upper quartiles.
_FURTHEST_FENCE = 3.8


@dataclass(frozen=True)
class Measured:
    ratios: Floats
    """(curve, kind): each distance over its threshold."""
    leftovers: Floats
    """(curve, point): what the usual variation does not explain, after the moving mean."""


@dataclass(frozen=True)
class Limits:
    variation: Variation
    thresholds: Floats
    """Of each kind of distance."""
    leftover_sd: Floats
    calibration: Floats
    """(curve, kind): the ratios of the good curves, each judged without its subject."""

    @classmethod
    def of(cls, values: Floats, subjects: Integers, level: float) -> Self:
        variation, weights = Variation.of(values, subjects), weights_of(subjects)
        scores = variation.scores(values)
        size = variation.left_out_squared_distances(scores, subjects, _SIZE_RIDGE)
        shape = variation.left_out_squared_distances(scores, subjects, _SHAPE_RIDGE)
        leftovers = _moving_mean(variation.left_out_leftovers(scores, subjects, _LOCAL_RIDGE))
        local, leftover_sd = _left_out_local(np.square(leftovers, out=leftovers), subjects, weights)
        logs = np.log(np.maximum(np.c_[size, shape, local], _TINY)) / 2
        anchors, left_out_anchors = _anchors(logs, subjects, weights)
        ratios = np.exp(logs - left_out_anchors)
        limit = limit_of(ratios.max(axis=1), weights, level)
        return cls(variation, np.exp(anchors) * limit, leftover_sd, ratios / limit)

    @property
    def leftover_limit(self) -> Floats:
        """A curve whose leftover passes this at any point has failed."""
        return np.asarray(self.leftover_sd * self.thresholds[DISTANCE_KINDS.index("local")])

    def measure(self, values: Floats) -> Measured:
        variation = self.variation
        scores = variation.scores(values)
        size = variation.squared_distances(values, scores, _SIZE_RIDGE)
        shape = variation.squared_distances(values, scores, _SHAPE_RIDGE)
        leftovers = _moving_mean(variation.leftovers(values, scores, _LOCAL_RIDGE))
        local = np.abs(leftovers / self.leftover_sd).max(axis=1)
        return Measured(np.c_[np.sqrt(size), np.sqrt(shape), local] / self.thresholds, leftovers)

    def fault(self, curve: Floats, ratios: Floats, leftover: Floats) -> tuple[DistanceKind, list[Stretch]]:
        """The kind of a failed curve's fault, and the stretches where it differs most, worst first."""
        size, shape, local = ratios
        kind = DISTANCE_KINDS[int(ratios.argmax())]
        scores = self.variation.scores(curve)
        if kind == "size":
            return kind, _stretches(np.abs(_moving_mean(curve - self.variation.mean)))
        if local <= 1:
            return kind, _stretches(_moving_mean(self.variation.leftovers(curve, scores, _SHAPE_RIDGE) ** 2))
        stretches = _stretches(np.abs(leftover) / self.leftover_limit, least=1.0)
        # A broad fault also leaves much at single points, but nobody would call it a narrow feature.
        width = sum(last + 1 - first for first, last in stretches)
        if kind != "local" or width > max(_NARROW * len(curve), _FEW_POINTS):
            return ("size" if size > shape else "shape"), stretches
        sharp = np.abs(self.variation.leftovers(curve, scores, _LOCAL_RIDGE))
        return kind, [_holding_the_peak(stretch, sharp) for stretch in stretches]


def _stretches(departure: Floats, least: float = 0.0) -> list[Stretch]:
    """Where the departure is at least half of its largest."""
    marked = np.flatnonzero(departure >= max(departure.max() / 2, least))
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > _window(len(departure))) + 1)
    runs.sort(key=lambda run: -departure[run].max())
    return [(int(run[0]), int(run[-1])) for run in runs]


def _holding_the_peak(stretch: Stretch, sharp: Floats) -> Stretch:
    """The moving mean spreads a spike over its window, and noise may then mark only one side of it."""
    first, last = stretch
    half_window = _window(len(sharp)) // 2
    start = max(first - half_window, 0)
    peak = start + int(sharp[start : last + half_window + 1].argmax())
    return min(first, peak), max(last, peak)


def _window(points: int) -> int:
    """Odd, so that the mean does not move a peak."""
    return round(_WINDOW * points) | 1


def _moving_mean(rows: Floats) -> Floats:
    return np.asarray(uniform_filter1d(rows, _window(rows.shape[-1]), axis=-1))


def _left_out_local(squares: Floats, subjects: Integers, weights: Floats) -> tuple[Floats, Floats]:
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
    """The anchors for new curves, (kind,), and for each good curve those from the other subjects.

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


def odd_curves(calibration: Floats) -> tuple[Integers, Floats, Integers]:
    """The good curves that lie far from the rest, by `Limits.calibration`, the oddest first.

    Returns their rows, how many times the median distance each has, and the kind of that distance.
    """
    lower, middle, upper = np.quantile(calibration, [0.25, 0.5, 0.75], axis=0)
    fence = upper * np.minimum(upper / lower, _FURTHEST_FENCE ** (1 / _FENCE)) ** _FENCE
    times = np.where(
        calibration > np.maximum(fence, _LEAST_TIMES_THE_MEDIAN * middle), calibration / middle, 0
    )
    rows = np.flatnonzero(times.any(axis=1))
    rows = rows[np.argsort(-times[rows].max(axis=1), kind="stable")]
    return rows, times[rows].max(axis=1), times[rows].argmax(axis=1)


def widening(calibration: Floats, subjects: Integers, odd: Integers, level: float) -> float:
    """About how many times wider the limits are than without the `odd` curves."""
    scores, weights = np.delete(calibration.max(axis=1), odd), weights_of(np.delete(subjects, odd))
    return 1 / limit_of(scores, weights, level)
