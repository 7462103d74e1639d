"""Work along x for the preprocessing steps: gaps, uneven grids, derivatives, baselines and best matches.

A saved reference repeats these on new curves, so each is computed far more exactly than any verdict needs.
Then no version of a library can move one.
"""

import math
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, blocks

# In steps. Files round their x, and that must not make a grid uneven.
_MOST_JITTER = 0.02
_PEAK_WEIGHT = 0.01
_MOST_BASELINE_FITS = 51
# As a share of the curve's height.
_SETTLED = 1e-10
# In median distances from the baseline. Noise seldom reaches so far.
_PEAK_DISTANCE = 4


def bridged(block: Floats, x: Floats) -> Floats:
    """With straight lines across the gaps, and level ones past a curve's first and last value."""
    gaps = np.isnan(block)
    if not gaps.any():
        return block
    block = block.copy()
    for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)).tolist():
        block[row, gaps[row]] = np.interp(x[gaps[row]], x[~gaps[row]], block[row, ~gaps[row]])
    return block


class EvenGrid:
    """As many points as x has, evenly spaced over it."""

    def __init__(self, x: Floats) -> None:
        self._x, self._even = x, np.linspace(x[0], x[-1], len(x))
        self.step = float(x[-1] - x[0]) / (len(x) - 1)
        self.is_x = bool(np.abs(x - self._even).max() <= _MOST_JITTER * self.step)

    def onto(self, block: Floats) -> Floats:
        return block if self.is_x else np.array([np.interp(self._even, self._x, row) for row in block])

    def back(self, block: Floats) -> Floats:
        return block if self.is_x else np.array([np.interp(self._x, self._even, row) for row in block])


def savitzky_golay(block: Floats, x: Floats, window: int, order: int, derivative: int) -> Floats:
    """A derivative of the polynomial that is fitted to the `window` points around each point.

    Savitzky and Golay, Analytical Chemistry 36, 1964. On uneven x the same fit is made at the true x.
    """
    filtered, half = np.zeros_like(block), window // 2
    if (grid := EvenGrid(x)).is_x:
        from scipy.ndimage import correlate1d

        steps = np.arange(window, dtype=float)
        weights = _polynomial_weights(steps, steps, order, derivative) / grid.step**derivative
        correlate1d(block, weights[half], axis=1, output=filtered)
        filtered[:, :half] = block[:, :window] @ weights[:half].T
        filtered[:, -half:] = block[:, -window:] @ weights[-half:].T
        return filtered
    firsts = np.clip(np.arange(len(x)) - half, 0, len(x) - window)
    for points in blocks(len(x), window * (order + 1)):
        columns = firsts[points, None] + np.arange(window)
        weights = _polynomial_weights(x[columns], x[points], order, derivative)
        for offset in range(window):
            filtered[:, points] += block[:, columns[:, offset]] * weights[:, offset]
    return filtered


def _polynomial_weights(nodes: Floats, at: Floats, order: int, derivative: int) -> Floats:
    """(point, node): from values at `nodes` to a derivative of their least-squares polynomial `at` each."""
    basis = orthonormal_polynomials(nodes, at, order, derivative)
    return np.asarray(math.factorial(derivative) * sum(values * taylor[:, -1:] for values, taylor in basis))


def orthonormal_polynomials(
    nodes: Floats, at: Floats, order: int, derivative: int = 0
) -> list[tuple[Floats, Floats]]:
    """For each degree, the values at `nodes`, (point, node), and the Taylor coefficients `at` each point.

    Powers of x lose every digit in a wide or very uneven window, as in SciPy's own filter. So each polynomial
    is made from the last (Brubeck, Nakatsukasa and Trefethen, SIAM Review 63, 2021).
    """
    offsets = nodes - at[:, None]
    values, taylor = np.ones(offsets.shape), np.tile(np.eye(1, derivative + 1), (len(at), 1))
    basis: list[tuple[Floats, Floats]] = []
    for _ in range(order + 1):
        # The second pass takes out the rounding error of the first.
        for lower_values, lower_taylor in 2 * basis:
            share = np.vecdot(values, lower_values)[:, None]
            values, taylor = values - share * lower_values, taylor - share * lower_taylor
        length = np.linalg.norm(values, axis=1, keepdims=True)
        basis.append((values / length, taylor / length))
        values, taylor = offsets * values / length, np.pad(taylor[:, :-1], ((0, 0), (1, 0))) / length
    return basis


def baseline(curve: Floats, stiffness: float, side: float) -> Floats:
    """Least squares with a penalty on second differences, in which the peaks weigh little.

    The peaks lie above the line if `side` is 1, and below it if -1. If it is 0, they are the points that lie
    far from the line on either side.
    """
    from scipy.linalg import solveh_banded

    penalty = np.zeros((3, len(curve)))
    for diagonal, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        penalty[diagonal, : len(curve) - diagonal] = stiffness * np.convolve(
            np.ones(len(curve) - 2), products
        )
    # The line is found from the lowest value up, which keeps the digits of a curve with a large offset.
    lowest, settled = curve.min(), _SETTLED * np.ptp(curve)
    curve, line, weights = curve - lowest, np.zeros(len(curve)), np.ones(len(curve))
    for _ in range(_MOST_BASELINE_FITS):
        # A stiff system is solved to a few digits only. Solving for the change mends the last fit's error.
        bending = np.convolve(np.diff(line, 2), [1, -2, 1])
        system = penalty.copy()
        system[0] += weights
        change = solveh_banded(
            system, weights * (curve - line) - stiffness * bending, lower=True, check_finite=False
        )
        line += change
        if np.abs(change).max() <= settled:
            break
        if side:
            is_peak = side * (curve - line) > 0
        else:
            distances = np.abs(curve - line)
            is_peak = distances > _PEAK_DISTANCE * np.median(distances) + settled
        weights = np.where(is_peak, _PEAK_WEIGHT, 1 - _PEAK_WEIGHT)
    return np.asarray(lowest + line)


def best_lags(block: Floats, target: Floats, max_lag: float) -> Floats:
    """The lag, in points and up to `max_lag` in size, at which each row correlates best with `target`.

    Each row's middle is set against every stretch of the target that is equally long. A parabola through
    the best three correlations gives the fraction of a point.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    margin = math.ceil(max_lag - 1e-9)
    middle = block[:, margin:-margin]
    middle = middle - middle.mean(axis=1, keepdims=True)
    target = target - target.mean()
    length, size = middle.shape[1], next_fast_len(len(target), real=True)
    products = irfft(rfft(middle, size).conj() * rfft(target, size), size)[:, : 2 * margin + 1]
    sums, squares = (np.r_[0, np.cumsum(target**power)] for power in (1, 2))
    spread = (squares[length:] - squares[:-length]) - (sums[length:] - sums[:-length]) ** 2 / length
    correlations = products / np.sqrt(np.maximum(spread, 1e-12 * squares[-1]))
    best = correlations.argmax(axis=1)
    inner = np.clip(best, 1, 2 * margin - 1)
    before, at, after = (correlations[np.arange(len(block)), inner + step] for step in (-1, 0, 1))
    curvature = 2 * at - before - after
    vertices = inner + (after - before) / (2 * np.where(curvature > 0, curvature, 1))
    peaks = np.where(curvature > 0, vertices, best)
    # A flat row matches nothing, and stays where it is.
    return np.where(np.ptp(middle, axis=1) > 0, np.clip(peaks - margin, -max_lag, max_lag), 0)


class Stretched(NamedTuple):
    values: Floats
    durations: Floats
    too_short: list[int]
    """The samples with values at fewer than two x."""


def stretched(x: Floats, values: Floats, points: int) -> Stretched:
    """Each sample at so many even steps from its first value to its last, by straight lines.

    `values` is (sample, point) or (sample, channel, point). `x` rises. All share it, or else each value has
    its own, with NaN after the end of a series. A point beside a missing value is missing.
    """
    shape = len(values), -1, values.shape[-1]
    result, durations = np.full((*values.shape[:-1], points), np.nan), np.zeros(len(values))
    samples = zip(np.broadcast_to(x, values.shape).reshape(shape), values.reshape(shape), strict=True)
    for number, (scales, sample) in enumerate(samples):
        if not (measured := scales[~np.isnan(sample)]).size:
            continue
        onto, durations[number] = np.linspace(measured.min(), measured.max(), points), np.ptp(measured)
        for scale, series, target in zip(scales, sample, result[number].reshape(-1, points), strict=True):
            target[:] = _at_places(scale[~np.isnan(scale)], series, onto)
    return Stretched(result, durations, np.flatnonzero(durations == 0).tolist())


def _at_places(x: Floats, series: Floats, onto: Floats) -> Floats:
    """A channel that is read at its own times holds its first and last value for one of its steps."""
    if len(x) < 2:
        return np.full(len(onto), np.nan)
    places = np.interp(onto, x, np.arange(len(x))).round(9)
    left, right, share = np.floor(places).astype(np.intp), np.ceil(places).astype(np.intp), places % 1
    is_reached = (onto >= 2 * x[0] - x[1]) & (onto <= 2 * x[-1] - x[-2])
    return np.where(is_reached, series[left] * (1 - share) + series[right] * share, np.nan)


def matching_points(wanted: Floats, x: Floats) -> tuple[Integers, Flags]:
    """For each of the rising `wanted`: the nearest of the rising `x`, and whether it is the same point."""
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, wanted)
    steps = np.diff(wanted, prepend=-np.inf, append=np.inf)
    return nearest, np.abs(x[nearest] - wanted) <= _MOST_JITTER * np.minimum(steps[1:], steps[:-1])
