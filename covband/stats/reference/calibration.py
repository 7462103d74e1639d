"""From the good curves' own distances to the thresholds, and to the curves that lie far from the rest."""

from dataclasses import replace

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, blocks
from covband.stats.design import sums_by
from covband.stats.reference.distances import DISTANCE_KINDS, Limits, moving_mean
from covband.stats.reference.ranks import limit_rank, passed_by
from covband.stats.reference.variation import weights_of

# The share of the subjects that make up a distance's upper tail.
_TAIL = 0.15
# The other three kinds overlap, so the nearest neighbour gets a head start. But its score counts toward
# their limit only up to a cap: at the end of a usual direction, one good curve often leaves a very wide gap.
_HEAD_START, _HIGHEST_SHARED = 0.2, 0.75
# A subject is far if it lies this many times as far out as that tail, or, down to the least factor, this many
# units beyond it. So a kind that hardly spreads, as among noisy curves, needs a smaller factor.
_FAR, _LEAST_FACTOR = 3.0, 1.7
# The share of the points over which a departure from the median curve is averaged.
_BAND = 0.06
# With fewer subjects the tail is unsure, and the margin grows in proportion.
_SURE = 25
# The limit lies at most this far beyond the furthest good subject.
_MOST_BEYOND = 1.3
# A new curve that ties with the one at the limit passes, however it is rounded.
_ROUNDING = 1e-9
# Tukey's outer fence (Exploratory Data Analysis, 1977), on the logs of the distances.
_FENCE = 3.0
# With many points the distances lie so close together that a curve can pass the fence and still be ordinary.
_LEAST_TIMES_THE_MEDIAN = 2.5
# A distance along one or two directions spreads so widely that the fence needs a cap, in upper quartiles.
_FURTHEST_FENCE = 3.8


def _tail_count(subjects: int) -> int:
    return max(round(_TAIL * subjects), 2)


def calibrated(limits: Limits, subjects: Integers, level: float, left_out: int = 0) -> Limits:
    """With thresholds that, all together, pass the share `level` of good curves.

    Each kind's log distances are scored from an anchor, the mean of their upper tail, in units of its height
    over their median. That gives each kind a like share of the failures, however long its tail is.
    The subjects that were `left_out` may have been good, so they hold the furthest ranks.
    """
    logs, weights = np.log(limits.calibration), weights_of(subjects)
    count = int(subjects.max()) + 1
    tail, beyond = _tail_count(count), limit_rank(count, left_out, level) - 1
    middle, foot = (_passed_by(logs, weights, above) for above in (count / 2, tail))
    lifts = sums_by(subjects, weights, np.maximum(logs - foot, 0), count) / tail
    anchors = foot + lifts.sum(axis=0)
    # Scored from an anchor that it has lifted, a subject looks tamer than a new one, and 6% of good curves
    # fail against 19 at a level of 0.95. Scored without its lift, under 3% do. So half of it is taken off.
    own_anchors = anchors - lifts[subjects] / 2
    limit_scores = _limit_scores(_scores(logs, own_anchors, middle), weights, beyond)
    ratios = np.exp(logs - _logs_at(limit_scores, own_anchors, middle))
    scores, allowed = ratios.max(axis=1), (1 - level) * (count + left_out + 1) - left_out
    limit = passed_by(scores, weights, beyond) * _extension(np.log(scores), weights, allowed)
    thresholds = limit * np.exp(_logs_at(limit_scores, anchors, middle) + _ROUNDING)
    return replace(limits, thresholds=thresholds, calibration=ratios / limit)


def _extension(logs: Floats, weights: Floats, allowed: float) -> float:
    """How far the limit lies beyond the furthest subject, if less than one rank is `allowed` to fail.

    The tail of the logs is taken as exponential.
    """
    tail = _tail_count(round(weights.sum()))
    length = weights @ np.maximum(logs - passed_by(logs, weights, tail), 0) / tail
    return min(float(np.clip(allowed + _ROUNDING, _ROUNDING, 1) ** -length), _MOST_BEYOND)


def _limit_scores(scores: Floats, weights: Floats, beyond: int) -> Floats:
    """The score at which each kind fails, if so many subjects may lie `beyond` the limit."""
    is_nearest = np.arange(scores.shape[1]) == DISTANCE_KINDS.index("unfamiliar")
    others, nearest = scores[:, ~is_nearest].max(axis=1), scores[:, is_nearest].max(axis=1) + _HEAD_START
    of_nearest = passed_by(np.maximum(others, nearest), weights, beyond) - _HEAD_START
    of_others = passed_by(np.maximum(others, np.minimum(nearest, _HIGHEST_SHARED)), weights, beyond)
    return np.where(is_nearest, of_nearest, of_others)


def _passed_by(logs: Floats, weights: Floats, subjects: float) -> Floats:
    """For each kind, the smallest value that no more than so many subjects pass."""
    return np.array([passed_by(column, weights, subjects) for column in logs.T])


def _scores(logs: Floats, anchors: Floats, middle: Floats) -> Floats:
    """Beyond one unit, a score grows as the plain logarithm.

    Where a kind hardly spreads, a slightly odd curve lies many units out. As many units of a kind that
    spreads widely would let any fault pass.
    """
    units, excess = _units(anchors, middle), logs - anchors
    return np.where(excess <= units, excess / units, 1 + excess - units)


def _logs_at(scores: Floats, anchors: Floats, middle: Floats) -> Floats:
    """The inverse of `_scores`."""
    return anchors + np.minimum(scores, 1) * _units(anchors, middle) + np.maximum(scores - 1, 0)


def _units(anchors: Floats, middle: Floats) -> Floats:
    """Where all of the upper half are tied, only rounding would be left."""
    return np.maximum(anchors - middle, 1e-6)


def far_subjects(values: Floats, subjects: Integers, loneliness: Floats) -> Flags:
    """For each subject, whether one of its curves is too far out to be taken as good.

    `values` is (curve, channel, point). A few alike are not lonely, since they vouch for one another.
    But they lie far from the median curve.
    """
    count = int(subjects.max()) + 1
    means = sums_by(subjects, weights_of(subjects), values.reshape(len(values), -1), count)
    centre = np.median(means, axis=0).reshape(values.shape[1:])
    from_centre = [_sizes(values[rows] - centre) for rows in blocks(len(values), centre.size)]
    logs = np.log(np.c_[loneliness, np.concatenate(from_centre) + np.finfo(float).tiny])
    furthest = np.full((count, logs.shape[1]), -np.inf)
    np.maximum.at(furthest, subjects, logs)
    # The very furthest is no part of the tail here, or it would raise its own bar.
    anchors = np.sort(furthest, axis=0)[-_tail_count(count) - 1 : -1].mean(axis=0)
    margins = np.clip(_FAR * (anchors - np.median(furthest, axis=0)), np.log(_LEAST_FACTOR), np.log(_FAR))
    return np.asarray((furthest > anchors + margins * max(_SURE / count, 1)).any(axis=1))


def _sizes(departures: Floats) -> Floats:
    """(curve, 2): as a whole, and at its furthest band."""
    # Among many channels, some good curve is nearly always alone in one. So their mean counts.
    furthest_band = np.abs(moving_mean(departures, _BAND)).max(axis=2).mean(axis=1)
    return np.column_stack([np.linalg.norm(departures, axis=(1, 2)), furthest_band])


def odd_curves(calibration: Floats) -> tuple[Integers, Floats, Integers]:
    """The good curves that stand out from the rest, by `Limits.calibration`, the oddest first.

    Returns their rows, how many times the median distance each has, and the kind of that distance.
    """
    # The nearest neighbour spreads too widely to tell.
    calibration = calibration[:, : DISTANCE_KINDS.index("unfamiliar")]
    lower, middle, upper = np.quantile(calibration, [0.25, 0.5, 0.75], axis=0)
    fence = upper * np.minimum(upper / lower, _FURTHEST_FENCE ** (1 / _FENCE)) ** _FENCE
    times = np.where(
        calibration > np.maximum(fence, _LEAST_TIMES_THE_MEDIAN * middle), calibration / middle, 0
    )
    rows = np.flatnonzero(times.any(axis=1))
    rows = rows[np.argsort(-times[rows].max(axis=1), kind="stable")]
    return rows, times[rows].max(axis=1), times[rows].argmax(axis=1)
