"""Limits, p-values and failure rates from the rank of a new distance among the calibration scores.

The scores are the distances of the good curves, each judged without its subject. The p-values are conformal
(Vovk, Gammerman and Shafer, Algorithmic Learning in a Random World, 2005). They assume nothing about the
curves' distribution, only that a good curve is drawn like the reference's.
"""

import math

import numpy as np

from covband.stats.arrays import Floats

_ROUNDING = 1e-9


def fewest_subjects(level: float) -> int:
    """With fewer, even a curve beyond all of them has a p-value above 1 - level."""
    return math.ceil(1 / (1 - level) - _ROUNDING) - 1


def failing_ranks(subjects: int, level: float) -> int:
    """k: a new curve fails if it is among the k furthest of the subjects and itself."""
    return math.floor((1 - level) * (subjects + 1) + _ROUNDING)


def limit_rank(subjects: int, left_out: int, level: float) -> int:
    """From the furthest of the `subjects`. Those left out may have been good, and rank before them."""
    return max(failing_ranks(subjects + left_out, level) - left_out, 1)


def passed_by(scores: Floats, weights: Floats, subjects: float) -> float:
    """The smallest score that no more than so many subjects pass."""
    order = np.argsort(-scores)
    return float(scores[order[np.searchsorted(np.cumsum(weights[order]), subjects + _ROUNDING)]])


class Ranks:
    """A reference's calibration scores, ready to rank new distances."""

    def __init__(self, scores: Floats, weights: Floats) -> None:
        order = np.argsort(scores)
        self._scores = scores[order]
        self._at_or_above = np.r_[np.cumsum(weights[order][::-1])[::-1], 0]
        self.subjects = round(weights.sum())

    def p_values(self, distances: Floats) -> Floats:
        """(1 + the subjects at or above each distance) / (subjects + 1).

        A subject with only some of its curves there counts whole, so that p is at most 1 - level exactly
        when the distance is past the limit.
        """
        above = np.ceil(self._at_or_above[np.searchsorted(self._scores, distances)] - _ROUNDING)
        return np.asarray((1 + np.maximum(above, 0)) / (self.subjects + 1))

    def quantiles(self, most: int) -> Floats:
        """Rising distances that each stand for an equal share of the subjects, at most one for each."""
        count = min(most, self.subjects)
        below = self.subjects - self._at_or_above[1:]
        midpoints = (np.arange(count) + 0.5) / count * self.subjects
        return np.asarray(self._scores[np.searchsorted(below, midpoints)])


def _beta_of_failures(subjects: int, left_out: int, level: float) -> tuple[int, int]:
    """The share of good curves that a reference fails is Beta(k, n + 1 - k), where n counts all subjects.

    Curves like a subject that was left out now fail, so k counts those too.
    """
    k = left_out + limit_rank(subjects, left_out, level)
    return k, subjects + left_out + 1 - k


def false_alarms(subjects: int, left_out: int, level: float) -> tuple[float, float, float]:
    """The mean of that share, and its 95% interval."""
    # Imported here, so that a check does not wait for SciPy.
    from scipy.special import betaincinv

    a, b = _beta_of_failures(subjects, left_out, level)
    lower, upper = betaincinv(a, b, np.array([0.025, 0.975]))
    return a / (a + b), float(lower), float(upper)


def chance_of_failures(failures: int, checked: int, subjects: int, left_out: int, level: float) -> float:
    """Of this many or more among independent good curves. They share one limit, so it is beta-binomial."""
    (a, b), counts = _beta_of_failures(subjects, left_out, level), np.arange(checked)
    # Each count's chance follows from that of the count before it.
    steps = (checked - counts) / (counts + 1) * (counts + a) / (checked - counts - 1 + b)
    logs = np.r_[0, np.cumsum(np.log(steps))]
    chances = np.exp(logs - logs.max())
    return min(float(chances[failures:].sum() / chances.sum()), 1.0)
