"""How far each curve lies from the others, on the scale of a normal deviate.

Gaussian curves can be rotated into one another, so a curve's leverage and its studentised steps have laws
that are free of the covariance. Each distance is put on the normal scale by its law, and then shrunk if the
batch spreads more widely than that, as real ones do.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Flags, Floats, Integers, blocks, median, row_dots
from covband.stats.diagnostics.residuals import Residuals
from covband.stats.estimators.tails import leading_scores
from covband.stats.smoothing.centring import Centred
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
    count, robust_freedom = len(scores), _MAD_EFFICIENCY * curves.design.units
    largest = _shrunk(_by_single_score(scores, robust_freedom))
    np.maximum(largest, _shrunk(_by_leverage(scores)), out=largest)
    is_along_first = np.square(scores[:, :1]).sum(axis=1) > row_dots(scores, scores) / 2
    # A component that one curve makes by itself would hide that curve's spike.
    is_shared = np.array([np.square(score).max() < 0.5 for score in scores.T], dtype=bool)
    rest = Residuals(curves, smoother, coefficients, scores if is_shared.all() else scores[:, is_shared])
    # Each takes the place of what it is made from, since a million curves leave little room.
    rest.energy = _shrunk(_by_energy(rest.energy, robust_freedom))
    rest.largest_step = _shrunk(
        _by_step(rest.largest_step, max(count - int(is_shared.sum()) - 2, 1), len(curves.grid))
    )
    is_in_scores = (largest >= rest.energy) & (largest >= rest.largest_step)
    np.maximum(largest, np.maximum(rest.energy, rest.largest_step), out=largest)
    threshold = -ndtri(_CHANCE / batch_size)
    is_spike = rest.is_narrow & (rest.largest_step >= np.minimum(largest, threshold))
    is_size = ~is_spike & is_in_scores & is_along_first
    return Oddness(
        largest, largest > threshold, is_spike, is_size, np.where(is_spike, rest.steepest, rest.furthest)
    )


def _by_leverage(scores: Floats) -> Floats:
    count, k = scores.shape
    ratio, left = (
        np.minimum(row_dots(scores, scores) * count / max(count - 1, 1), 1 - 1e-9),
        max(count - 1 - k, 1),
    )
    ratio *= left / max(k, 1) / (1 - ratio)
    return _as_normal(ratio, max(k, 1), left)


def _by_single_score(scores: Floats, freedom: float) -> Floats:
    largest = np.zeros(len(scores))
    for score in scores.T:
        middle, spread = _median_and_spread(score)
        np.maximum(largest, np.square((score - middle) / (spread + 1e-9)), out=largest)
    return _less_the_search(_as_normal(largest, 1, freedom), max(scores.shape[1], 1))


def _by_energy(energy: Floats, freedom: float) -> Floats:
    """Its upper tail is at worst that of chi-square on one degree of freedom, whose quantiles stand here."""
    middle, upper = np.quantile(energy, [0.5, 0.8])
    np.maximum(0.455 + (energy - middle) * (1.642 - 0.455) / max(upper - middle, 1e-9), 0, out=energy)
    return _as_normal(energy, 1, freedom)


def _by_step(largest_step: Floats, freedom: int, points: int) -> Floats:
    largest_step *= freedom / (1 - largest_step)
    return _less_the_search(_as_normal(largest_step, 1, freedom), points)


def _as_normal(f: Floats, first: float, second: float) -> Floats:
    """Paulson's normal deviate for a ratio with Fisher's law on these degrees of freedom, in its place."""
    a, b = 2 / (9 * first), 2 / (9 * second)
    for block in blocks(len(f), 4):
        root = np.cbrt(f[block])
        f[block] = ((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root)
    return f


def _less_the_search(deviates: Floats, tries: int) -> Floats:
    """The largest of several deviates, brought back to the scale of one."""
    np.square(deviates.clip(0, out=deviates), out=deviates)
    deviates -= 2 * math.log(tries)
    return np.asarray(np.sqrt(deviates.clip(0, out=deviates), out=deviates))


def _shrunk(deviates: Floats) -> Floats:
    middle, spread = _median_and_spread(deviates)
    return (deviates - max(middle, 0)) / max(spread, 1)


def _median_and_spread(values: Floats) -> tuple[float, float]:
    middle = median(values)
    return middle, 1.4826 * median(np.abs(values - middle))
