"""How far each curve lies from the others, on the scale of a normal deviate.

Gaussian curves can be rotated into one another, so a curve's leverage and its studentised steps have laws
that are free of the covariance. Each distance is put on the normal scale by its law, and then shrunk if the
batch spreads more widely than that, as real ones do.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Flags, Floats, Integers, blocks, median, medians, row_dots
from covband.stats.calibration import CHANCE_OF_A_FLAG
from covband.stats.estimators.tails import leading_scores
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.smoother import Smoother

# A median absolute deviation is as steady as a standard deviation from this share of the values.
_MAD_EFFICIENCY = 0.37
# The quantiles at 0.5 and 0.8, on one degree of freedom.
_CHI_SQUARE_MEDIAN, _CHI_SQUARE_UPPER = 0.455, 1.642


class Oddness(NamedTuple):
    """Each is (curve,)."""

    scores: Floats
    flagged: Flags
    is_spike: Flags
    is_size: Flags
    """Whether it lies far out mainly along the first component."""
    steepest: Integers
    """The point of its largest step, which is where a spike lies."""


def oddness(curves: Centred, smoother: Smoother, coefficients: Floats, scores: list[Floats]) -> Oddness:
    """Each curve against the others of its own group, which may vary more than another group does.

    The `scores` are each group's leading ones.
    """
    design = curves.design
    if design.groups == 1:
        return _in_one_group(curves, smoother, coefficients, scores[0], len(curves))
    by_group = []
    for group, own in enumerate(scores):
        in_group = coefficients[design.curve_groups == group]
        by_group.append(_in_one_group(curves.of_group(group), smoother, in_group, own, len(curves)))
    batch_order = np.argsort(np.argsort(design.curve_groups, kind="stable"))
    fields = zip(*by_group, strict=True)
    return Oddness(*(np.concatenate(field)[batch_order] for field in fields))


@lru_cache(maxsize=8)
def flag_limit(batch_size: int) -> float:
    """A curve with a higher score is flagged."""
    return float(-ndtri(CHANCE_OF_A_FLAG / batch_size))


def _in_one_group(
    curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats, batch_size: int
) -> Oddness:
    """The largest of four distances, given the orthonormal leading `scores`, (curve, component).

    They are the leverage; the largest single score, from the median, which several odd curves cannot mask;
    the size of what the components leave; and the largest step in that.
    """
    if curves.design.has_repeats or curves.observed is not None:
        # The group's scores weigh the curves by their subjects, and move to the mean of any filled gaps.
        scores = leading_scores(coefficients, smoother.basis)
    robust_freedom = _MAD_EFFICIENCY * curves.design.units
    in_scores = _in_scores(scores, robust_freedom)
    if curves.observed is not None:
        # A spline can swing in a gap among noisy points. So a curve with gaps must be odd without that too.
        filled_scores = leading_scores(_filled_by_local_means(curves, smoother), smoother.basis)
        lesser = np.minimum(in_scores, _in_scores(filled_scores, robust_freedom))
        in_scores = np.where(curves.observed.all(axis=1), in_scores, lesser)
    is_along_first = row_dots(scores[:, :1], scores[:, :1]) > row_dots(scores, scores) / 2
    # A component that one curve makes by itself would hide that curve's spike.
    is_shared = np.square(scores.T, order="C").max(axis=1) < 0.5
    rest = _Residuals(curves, smoother, coefficients, scores if is_shared.all() else scores[:, is_shared])
    step_freedom = max(len(scores) - int(is_shared.sum()) - 2, 1)
    in_energy, in_step = _shrunk(
        _by_energy(rest.energy, robust_freedom), _by_step(rest.largest_step, step_freedom, len(curves.grid))
    )

    largest = np.maximum(in_scores, np.maximum(in_energy, in_step))
    threshold = flag_limit(batch_size)
    is_spike = rest.is_narrow & (in_step >= np.minimum(largest, threshold))
    is_size = ~is_spike & (in_scores == largest) & is_along_first
    return Oddness(largest, largest > threshold, is_spike, is_size, rest.steepest)


def _in_scores(scores: Floats, freedom: float) -> Floats:
    return np.asarray(np.maximum(*_shrunk(_by_leverage(scores), _by_single_score(scores, freedom))))


def _filled_by_local_means(curves: Centred, smoother: Smoother) -> Floats:
    """The coefficients, (curve, K), with each missing value taken as a weighted mean of the values nearby."""
    splines, coefficients = smoother.splines, np.empty((len(curves), smoother.basis.size))
    for rows in curves.blocks():
        nearby = splines.at_points(rows.values @ splines) / (splines.at_points(rows.seen @ splines) + 1e-12)
        coefficients[rows.indices] = np.where(rows.seen, rows.values, nearby) @ splines @ smoother.inverse
    return coefficients


def _by_leverage(scores: Floats) -> Floats:
    """For k scores u, h = |u|^2 n / (n - 1) is Beta, and h (n - 1 - k) / (k (1 - h)) is F(k, n - 1 - k)."""
    n, k = len(scores), max(scores.shape[1], 1)
    h = np.minimum(row_dots(scores, scores) * n / max(n - 1, 1), 1 - 1e-9)
    freedom = max(n - 1 - k, 1)
    return _as_normal(h * freedom / (k * (1 - h)), k, freedom)


def _by_single_score(scores: Floats, freedom: float) -> Floats:
    """A score's squared distance from the median, in robust standard deviations, is about F(1, freedom)."""
    largest = np.zeros(len(scores))
    for some in (scores.T[block] for block in blocks(*scores.T.shape)):
        middle, spread = _median_and_spread(some)
        largest = np.maximum(largest, np.square((some - middle) / (spread + 1e-9)).max(axis=0))
    return _adjusted_for_tries(_as_normal(largest, 1, freedom), max(scores.shape[1], 1))


def _by_energy(energy: Floats, freedom: float) -> Floats:
    """Its upper tail is at worst that of chi-square on one degree of freedom, to which it is scaled."""
    middle, upper = np.interp([0.5, 0.8], np.arange(len(energy)) / (len(energy) - 1), np.sort(energy))
    slope = (_CHI_SQUARE_UPPER - _CHI_SQUARE_MEDIAN) / max(upper - middle, 1e-9)
    return _as_normal(np.maximum(_CHI_SQUARE_MEDIAN + slope * (energy - middle), 0), 1, freedom)


def _by_step(share: Floats, freedom: int, points: int) -> Floats:
    """For a curve's `share` of all curves' squared residual steps at one point, the odds are F / freedom."""
    return _adjusted_for_tries(_as_normal(freedom * share / (1 - share), 1, freedom), points)


def _as_normal(f: Floats, first: float, second: float) -> Floats:
    """The normal deviate of F(first, second). Paulson (1942), Annals of Mathematical Statistics 13, 233."""
    a, b, root = 2 / (9 * first), 2 / (9 * second), np.cbrt(f)
    return np.asarray(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root))


def _adjusted_for_tries(deviates: Floats, tries: int) -> Floats:
    """sqrt(z^2 - 2 ln tries): the largest z of several deviates, brought back to the scale of one."""
    return np.asarray(np.sqrt(np.maximum(np.maximum(deviates, 0) ** 2 - 2 * math.log(tries), 0)))


def _shrunk(*deviates: Floats) -> Floats:
    rows = np.array(deviates)
    middle, spread = _median_and_spread(rows)
    rows -= np.maximum(middle, 0)
    rows /= np.maximum(spread, 1)
    return rows


def _median_and_spread(rows: Floats) -> tuple[Floats, Floats]:
    middle = medians(rows)
    return middle, 1.4826 * medians(np.abs(rows - middle))


def _steps(rows: Floats) -> Floats:
    """From each point to the next, and 0 from the last. One flat pass takes half the time of `np.diff`."""
    steps, flat = np.empty(rows.shape), rows.ravel()
    np.subtract(flat[1:], flat[:-1], out=steps.ravel()[:-1])
    steps[:, -1] = 0
    return steps


class _Residuals:
    """What is left of each curve after regression on its orthonormal `scores`. Each attribute is (curve,)."""

    def __init__(self, curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats) -> None:
        self._smoother, self._coefficients, self._scores = smoother, coefficients, scores
        count, points = curves.values.shape
        self.energy, self.largest_step = np.empty(count), np.empty(count)
        self.is_narrow = np.empty(count, bool)
        self.steepest = np.empty(count, np.intp)
        loadings, per_step = self._regress(curves)
        for rows in curves.blocks(2 * points):
            self._measure(rows, loadings, per_step)

    def _filled(self, rows: Rows) -> Floats:
        return self._smoother.filled(rows.values, rows.observed, self._coefficients[rows.indices])

    def _regress(self, curves: Centred) -> tuple[Floats, Floats]:
        """The loadings, (component, point), and 1 over the residuals' sum of squares at each step."""
        count, points = curves.values.shape
        loadings, squared_steps = np.zeros((self._scores.shape[1], points)), np.zeros(points)
        for rows in curves.blocks(2 * points):
            values = self._filled(rows)
            loadings += self._scores[rows.indices].T @ values
            steps = _steps(values)
            squared_steps += np.square(steps, out=steps).sum(axis=0)
        squared_steps -= np.square(_steps(loadings)).sum(axis=0)
        # Where the curves hardly move, as in a stretch of rounded zeros, one small step is no spike.
        return loadings, 1 / np.maximum(squared_steps, 0.1 * median(squared_steps[:-1]) + 1e-10 * count)

    def _measure(self, rows: Rows, loadings: Floats, per_step: Floats) -> None:
        at, each, points = rows.indices, np.arange(len(rows.values)), rows.values.shape[1]
        scores = self._scores[at]
        # 1 - leverage, by which the fit shrinks a curve's squared residuals.
        shrinkage = np.maximum(1 - row_dots(scores, scores) - 1 / len(self._scores), 1e-3)
        residuals = scores @ loadings
        np.subtract(self._filled(rows), residuals, out=residuals)
        steps, ones = _steps(residuals), np.ones(points)
        steps *= steps
        sharpest = steps.argmax(axis=1)
        is_sharp = steps[each, sharpest] > steps @ ones * max(0.3, 8 / points)
        steps *= per_step
        if rows.observed is not None:
            steps[:, :-1] *= rows.observed[:, 1:] & rows.observed[:, :-1]
        step = steps.argmax(axis=1)
        largest = steps[each, step]
        self.energy[at] = row_dots(residuals, residuals) / points / shrinkage
        self.largest_step[at] = np.minimum(largest / shrinkage, 1 - 1e-9)
        stands_out = largest > steps @ ones / (points - 1) * min(points / 6, 2 * math.log(points) + 4)
        self.is_narrow[at] = is_sharp | stands_out
        step = np.where(is_sharp, sharpest, step)
        self.steepest[at] = step + (abs(residuals[each, step + 1]) > abs(residuals[each, step]))
