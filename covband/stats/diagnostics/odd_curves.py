"""How far each curve lies from the others, on the scale of a normal deviate.

Gaussian curves can be rotated into one another, so a curve's leverage and its studentised steps have laws
that are free of the covariance. Each distance is put on the normal scale by its law, and then shrunk if the
batch spreads more widely than that, as real ones do.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Flags, Floats, Integers, row_dots
from covband.stats.checkpoints import checkpoint
from covband.stats.estimators.tails import leading_scores
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.smoother import Smoother

# The chance that one of the four distances flags any curve of a clean Gaussian batch.
_CHANCE = 0.012
# A median absolute deviation is as steady as a standard deviation from this share of the values.
_MAD_EFFICIENCY = 0.37


@dataclass(frozen=True)
class Oddness:
    """Each is (curve,)."""

    scores: Floats
    flagged: Flags
    is_spike: Flags
    is_size: Flags
    """Whether it lies far out mainly along the first component."""
    worst: Integers
    """The point of its largest step, if that is a spike, or else where it lies furthest from the mean."""


def oddness(curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats) -> Oddness:
    """Each curve against the others of its own group, which may vary more than another group does."""
    design = curves.design
    if len(design.group_sizes) == 1:
        return _in_one_group(curves, smoother, coefficients, scores, len(curves))
    of_curves, found = design.group[design.cell], []
    for group in range(len(design.group_sizes)):
        own = coefficients[of_curves == group]
        own_scores = leading_scores(own, smoother.basis)
        found.append(astuple(_in_one_group(curves.of_group(group), smoother, own, own_scores, len(curves))))
    places = np.argsort(np.argsort(of_curves, kind="stable"))
    return Oddness(*(np.concatenate(field)[places] for field in zip(*found, strict=True)))


def _in_one_group(
    curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats, batch_size: int
) -> Oddness:
    """The largest of four distances, given the orthonormal leading `scores`, (curve, component).

    They are the leverage; the largest single score, from the median, which several odd curves cannot mask;
    the size of what the components leave; and the largest step in that.
    """
    count, k = scores.shape
    freedom = count - 1
    leverage = np.minimum(row_dots(scores, scores) * count / max(freedom, 1), 1 - 1e-9)
    # A component that one curve makes by itself would hide that curve's spike.
    shared = scores[:, np.square(scores).max(axis=0, initial=0) < 0.5]
    rest = _Residuals(curves, smoother, coefficients, shared)
    left = max(freedom - shared.shape[1] - 1, 1)
    steps = _as_normal(left * rest.largest_step / (1 - rest.largest_step), 1, left)
    steps = np.sqrt(np.maximum(np.maximum(steps, 0) ** 2 - 2 * math.log(len(curves.grid)), 0))
    single = np.abs((scores - np.median(scores, axis=0)) / (_spread(scores) + 1e-9)).max(axis=1, initial=0)
    # The energy's upper tail is at worst that of a chi-square with one degree of freedom, which has the
    # quantiles 0.455 and 1.642 here.
    middle, upper = np.quantile(rest.energy, [0.5, 0.8])
    size = 0.455 + (rest.energy - middle) * (1.642 - 0.455) / max(upper - middle, 1e-9)
    robust_freedom, left = _MAD_EFFICIENCY * curves.design.units, max(freedom - k, 1)
    distances = [
        _as_normal(leverage / (1 - leverage) * left / max(k, 1), max(k, 1), left),
        np.sqrt(
            np.maximum(_as_normal(single**2, 1, robust_freedom).clip(0) ** 2 - 2 * math.log(max(k, 1)), 0)
        ),
        _as_normal(size.clip(0), 1, robust_freedom),
        steps,
    ]
    shrunk = np.array([(z - max(np.median(z), 0)) / max(_spread(z), 1) for z in distances])
    threshold, largest = -ndtri(_CHANCE / batch_size), shrunk.max(axis=0)
    is_spike = rest.is_narrow & (shrunk[3] >= np.minimum(largest, threshold))
    is_size = (
        ~is_spike
        & (np.square(scores[:, :1]).sum(axis=1) > row_dots(scores, scores) / 2)
        & (shrunk.argmax(axis=0) < 2)
    )
    return Oddness(
        largest, largest > threshold, is_spike, is_size, np.where(is_spike, rest.steepest, rest.furthest)
    )


class _Residuals:
    """What is left of each curve after regression on `scores`. Gaps are bridged by the curve's spline."""

    def __init__(self, curves: Centred, smoother: Smoother, coefficients: Floats, scores: Floats) -> None:
        def filled(rows: Rows) -> Floats:
            if rows.observed is None:
                return rows.values
            return np.where(rows.observed, rows.values, smoother.splines.at_points(coefficients[rows.places]))

        count, points = curves.values.shape
        loadings, squared_steps = np.zeros((scores.shape[1], points)), np.zeros(points - 1)
        for rows in curves.blocks():
            loadings += scores[rows.places].T @ (values := filled(rows))
            squared_steps += np.einsum("ij,ij->j", steps := np.diff(values), steps)
        squared_steps -= np.square(np.diff(loadings)).sum(axis=0)
        # Where the curves hardly move, as in a stretch of rounded zeros, one small step is no spike.
        per_step = 1 / np.maximum(squared_steps, 0.1 * np.median(squared_steps) + 1e-10 * count)
        per_variance = 1 / (curves.sample_variance + 1e-3)
        room = np.maximum(1 - row_dots(scores, scores) - 1 / count, 1e-3)

        self.energy, self.largest_step, self.is_narrow = (
            np.empty(count),
            np.empty(count),
            np.empty(count, bool),
        )
        self.steepest, self.furthest = np.empty(count, np.intp), np.empty(count, np.intp)
        for rows in curves.blocks():
            at, each = rows.places, np.arange(len(rows.values))
            residuals = filled(rows) - scores[at] @ loadings
            steps = np.diff(residuals)
            steps *= steps
            is_sharp = steps.max(axis=1) > steps.sum(axis=1) * max(0.3, 8 / points)
            sharpest = steps.argmax(axis=1)
            steps *= per_step
            if rows.observed is not None:
                steps *= rows.observed[:, 1:] & rows.observed[:, :-1]
            step = steps.argmax(axis=1)
            self.energy[at] = row_dots(residuals, residuals) / points / room[at]
            self.largest_step[at] = np.minimum(steps[each, step] / room[at], 1 - 1e-9)
            self.is_narrow[at] = is_sharp | (
                steps[each, step] > steps.mean(axis=1) * min(points / 6, 2 * math.log(points) + 4)
            )
            step = np.where(is_sharp, sharpest, step)
            self.steepest[at] = step + (abs(residuals[each, step + 1]) > abs(residuals[each, step]))
            self.furthest[at] = (rows.values * rows.values * per_variance).argmax(axis=1)
            checkpoint()


def _as_normal(f: Floats, first: float, second: float) -> Floats:
    """Paulson's normal deviate for a ratio with Fisher's law on these degrees of freedom."""
    a, b, root = 2 / (9 * first), 2 / (9 * second), np.cbrt(f)
    return np.asarray(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root))


def _spread(values: Floats) -> Floats:
    return np.asarray(1.4826 * np.median(np.abs(values - np.median(values, axis=0)), axis=0))
