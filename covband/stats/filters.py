"""Work along x for the preprocessing steps: gaps, uneven grids, derivatives and the lag of a best match."""

import math

import numpy as np

from covband.stats.arrays import Floats

# In steps. Files round their x, and that must not make a grid uneven.
_MOST_JITTER = 0.02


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
    if (grid := EvenGrid(x)).is_x:
        from scipy.signal import savgol_filter  # It is slow to load.

        return np.asarray(savgol_filter(block, window, order, derivative, grid.step, axis=1, mode="interp"))
    firsts = np.clip(np.arange(len(x)) - window // 2, 0, len(x) - window)
    offsets = x[firsts[:, None] + np.arange(window)] - x[:, None]
    half_widths = np.abs(offsets).max(axis=1, keepdims=True)
    fits = np.linalg.pinv(np.polynomial.polynomial.polyvander(offsets / half_widths, order))
    weights = fits[:, derivative] * math.factorial(derivative) / half_widths**derivative
    filtered = np.zeros_like(block)
    for offset in range(window):
        filtered += block[:, firsts + offset] * weights[:, offset]
    return filtered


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
