"""How far each curve lies from the others, on the scale of a normal deviate.

Gaussian curves can be rotated into one another, so a curve's leverage and its studentised steps have laws
that are free of the covariance. Each distance is put on the normal scale by its law, and then shrunk if the
batch spreads more widely than that, as real ones do.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtri

from covband.stats.arrays import Flags, Floats, Integers, median, row_dots
from covband.stats.calibration import CHANCE_OF_A_FLAG
from covband.stats.diagnostics.residuals import Residuals
from covband.stats.estimators.tails import leading_scores
from covband.stats.smoothing.centring import Centred
from covband.stats.smoothing.smoother import Smoother

# A median absolute deviation is as steady as a standard deviation from this share of the values.
_MAD_EFFICIENCY = 0.37
# The quantiles at 0.5 and 0.8, on one degree of freedom.
_CHI_SQUARE_MEDIAN, _CHI_SQUARE_UPPER = 0.455, 1.642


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
    robust_freedom = _MAD_EFFICIENCY * curves.design.units
    in_scores = _in_scores(scores, robust_freedom)
    if curves.observed is not None:
        # A spline can swing in a gap among noisy points. So a curve with gaps must be odd without that too.
        calm_scores = leading_scores(_calmly_filled(curves, smoother), smoother.basis)
        lesser = np.minimum(in_scores, _in_scores(calm_scores, robust_freedom))
        in_scores = np.where(curves.observed.all(axis=1), in_scores, lesser)
    is_along_first = np.square(scores[:, :1]).sum(axis=1) > row_dots(scores, scores) / 2
    # A component that one curve makes by itself would hide that curve's spike.
    is_shared = np.array([np.square(score).max() < 0.5 for score in scores.T], dtype=bool)
    rest = Residuals(curves, smoother, coefficients, scores if is_shared.all() else scores[:, is_shared])
    in_energy = _shrunk(_by_energy(rest.energy, robust_freedom))
    step_freedom = max(len(scores) - int(is_shared.sum()) - 2, 1)
    in_step = _shrunk(_by_step(rest.largest_step, step_freedom, len(curves.grid)))

    largest = np.maximum(in_scores, np.maximum(in_energy, in_step))
    threshold = flag_limit(batch_size)
    is_spike = rest.is_narrow & (in_step >= np.minimum(largest, threshold))
    is_size = ~is_spike & (in_scores == largest) & is_along_first
    worst = np.where(is_spike, rest.steepest, rest.furthest)
    return Oddness(largest, largest > threshold, is_spike, is_size, worst)


def _in_scores(scores: Floats, freedom: float) -> Floats:
    return np.asarray(np.maximum(_shrunk(_by_leverage(scores)), _shrunk(_by_single_score(scores, freedom))))


def _calmly_filled(curves: Centred, smoother: Smoother) -> Floats:
    """The coefficients, (curve, K), with each missing value taken as a weighted mean of the values nearby."""
    splines, coefficients = smoother.splines, np.empty((len(curves), smoother.basis.size))
    for rows in curves.blocks():
        nearby = splines.at_points(rows.values @ splines) / (splines.at_points(rows.seen @ splines) + 1e-12)
        coefficients[rows.places] = np.where(rows.seen, rows.values, nearby) @ splines @ smoother.inverse
    return coefficients


def _by_leverage(scores: Floats) -> Floats:
    """For k scores u, h = |u|^2 n / (n - 1) is Beta, and h (n - 1 - k) / (k (1 - h)) is F(k, n - 1 - k)."""
    n, k = len(scores), max(scores.shape[1], 1)
    h, left = np.minimum(row_dots(scores, scores) * n / max(n - 1, 1), 1 - 1e-9), max(n - 1 - k, 1)
    return _as_normal(h * left / (k * (1 - h)), k, left)


def _by_single_score(scores: Floats, freedom: float) -> Floats:
    """A score's squared distance from the median, in robust standard deviations, is about F(1, freedom)."""
    largest = np.zeros(len(scores))
    for score in scores.T:
        middle, spread = _median_and_spread(score)
        largest = np.maximum(largest, np.square((score - middle) / (spread + 1e-9)))
    return _less_the_search(_as_normal(largest, 1, freedom), max(scores.shape[1], 1))


def _by_energy(energy: Floats, freedom: float) -> Floats:
    """Its upper tail is at worst that of chi-square on one degree of freedom, to which it is scaled."""
    middle, upper = np.quantile(energy, [0.5, 0.8])
    slope = (_CHI_SQUARE_UPPER - _CHI_SQUARE_MEDIAN) / max(upper - middle, 1e-9)
    return _as_normal(np.maximum(_CHI_SQUARE_MEDIAN + slope * (energy - middle), 0), 1, freedom)


def _by_step(share: Floats, freedom: int, points: int) -> Floats:
    """For a curve's `share` of all curves' squared residual steps at one point, the odds are F / freedom."""
    return _less_the_search(_as_normal(freedom * share / (1 - share), 1, freedom), points)


def _as_normal(f: Floats, first: float, second: float) -> Floats:
    """The normal deviate of F(first, second). Paulson (1942), Annals of Mathematical Statistics 13, 233."""
    a, b, root = 2 / (9 * first), 2 / (9 * second), np.cbrt(f)
    return np.asarray(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root))


def _less_the_search(deviates: Floats, tries: int) -> Floats:
    """sqrt(z^2 - 2 ln tries): the largest z of several deviates, brought back to the scale of one."""
    return np.asarray(np.sqrt(np.maximum(np.maximum(deviates, 0) ** 2 - 2 * math.log(tries), 0)))


def _shrunk(deviates: Floats) -> Floats:
    middle, spread = _median_and_spread(deviates)
    return (deviates - max(middle, 0)) / max(spread, 1)


def _median_and_spread(values: Floats) -> tuple[float, float]:
    middle = median(values)
    return middle, 1.4826 * median(np.abs(values - middle))
