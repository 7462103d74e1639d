"""Raw lag means R(h): the mean product of two measured values that are h apart.

From one step on they are unbiased under any independent noise and any fine detail. All cost an FFT a curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, next_fast_len, rfft
from scipy.sparse import csr_array, eye_array

from covband.stats.arrays import FEW_CELLS, Floats, Integers, Matrix, dense_if_small
from covband.stats.estimators.lag_matrices import lag_matrices
from covband.stats.smoothing.centring import Pooled, Rows
from covband.stats.smoothing.smoother import Smoother
from covband.stats.smoothing.splines import Grid, grid_cache, interpolation

_MOST_CELLS_A_POINT = 8
# As a share of the pairs that an even grid has at one lag.
_FEWEST_PAIRS_IN_A_BIN = 0.4
_MOST_STEPS_WITHOUT_FFT = 40
# The ratio of a long step to a short one.
_NEARLY_EVEN = 1.9
_CHECKED_LAGS = 16


@dataclass(frozen=True, eq=False)
class Distances:
    """The distances at which a grid has pairs of points. An uneven grid is an even lattice with holes."""

    grid: Grid
    lags: Floats
    """Rising from 0: one for each bin of distances."""
    weights: Floats
    """Of the points. A pair weighs their product, so that each stretch of x counts by its length."""
    to_lattice: Matrix | None
    """(point, lattice cell), unless the grid is its own lattice."""
    binning: Matrix
    """(bin, lattice lag), scaled so that constant products of 1 give 1. The row of lag 0 is empty."""
    has_whole_steps: bool
    """Whether the grid is even, nearly so, or an even one with holes."""
    is_nearly_even: bool
    """If not, each bin's pairs lie in other stretches of x, so R is noisy and only roughly unbiased."""


@grid_cache(4)
def distances_of(grid: Grid) -> Distances:
    """Each step of an even grid; otherwise bins of lattice lags, each with enough pairs."""
    points, count = grid.points, len(grid)
    span, steps = points[-1] - points[0], np.diff(points)
    weights = np.minimum(grid.widths, 3 * np.median(grid.widths))
    weights /= weights.sum()
    cells, to_lattice, is_lattice = count - 1, None, True
    if not grid.is_even:
        cells = round(min(span / steps.min(), _MOST_CELLS_A_POINT * count))
        positions = (points - points[0]) / span * cells
        if np.abs(positions - positions.round()).max() > 0.1:
            is_lattice = False
            cells = round(min(4 * span / np.median(steps), _MOST_CELLS_A_POINT * count))
            positions = (points - points[0]) / span * cells
        to_lattice = csr_array((np.ones(count), positions.round().astype(np.intp), np.arange(count + 1)))
    on_lattice = weights if to_lattice is None else weights @ to_lattice
    pairs = _lagged_products(on_lattice[None], None, np.arange(cells + 1), np.asarray)[:, 0]
    used = np.flatnonzero(pairs[1:] > 1e-12 * pairs[0]) + 1
    shares = pairs[used] * (count - 1) / (1 - (used - 0.5) / cells)
    bins = np.arange(1, len(used) + 1) if to_lattice is None else _bins(shares)
    totals = np.bincount(bins, pairs[used])
    binning = csr_array((1 / totals[bins], (bins, used)), shape=(len(totals), cells + 1))
    lags = np.asarray(binning @ (pairs * np.linspace(0, span, cells + 1)))
    short, long = np.quantile(steps, [0.1, 0.9])
    is_nearly_even = bool(long <= _NEARLY_EVEN * short)
    return Distances(grid, lags, weights, to_lattice, binning, is_lattice or is_nearly_even, is_nearly_even)


def _bins(shares: Floats) -> Integers:
    """Number neighbouring lags from 1, going on to the next number once a bin has enough."""
    bins, number, filled = [], 1, 0.0
    for share in shares.tolist():
        if filled >= _FEWEST_PAIRS_IN_A_BIN:
            number, filled = number + 1, 0.0
        bins.append(number)
        filled += share
    return np.array(bins)


class RawLagMeans:
    """R at some bins of `distances`. The first is always lag 0, where R is the variance with its noise.

    Where pairs do not cover the domain evenly (an uneven grid, gaps, a wider domain), the part of a curve
    that the `coarse` splines follow is integrated exactly, and only the rest is averaged over pairs. That
    part is the product of two fits, to the odd and to the even points, which share no noise.
    """

    def __init__(self, distances: Distances, bins: Integers, coarse: Smoother) -> None:
        self.distances, self.lags, self._coarse = distances, distances.lags[bins], coarse
        binning, points = distances.binning[bins], distances.grid.points
        self._steps = np.unique(binning.indices)
        self._binning = dense_if_small(binning[:, self._steps], FEW_CELLS)
        self._is_plain = distances.to_lattice is None and points[0] == 0 and points[-1] == 1
        self.width = 2 * distances.binning.shape[1]

    def of(self, rows: Rows) -> Floats:
        """R(h), (curve, bin), pooled."""
        if self._is_plain and rows.observed is None:
            return self._pair_means(rows.values, pooled=rows.pooled)
        seen = np.ones((1, rows.values.shape[1])) if rows.observed is None else rows.seen
        odd = seen * (np.cumsum(seen, axis=1, dtype=np.intp) & 1)
        one, other = (self._coarse.fit_on(rows.values, half) for half in (odd, seen - odd))
        smooth = self._pair_means(*(self._coarse.splines.at_points(half) * seen for half in (one, other)))
        fine = (self._pair_means(rows.values) - smooth) / np.maximum(self._pair_means(seen), 0.1)
        quadratic = lag_matrices(self._coarse.basis, tuple(self.lags)).quadratic
        return rows.pooled(fine + (quadratic((one + other).T) - quadratic((one - other).T)).T / 4)

    def _pair_means(
        self, values: Floats, others: Floats | None = None, *, pooled: Pooled = np.asarray
    ) -> Floats:
        weights, to_lattice = self.distances.weights, self.distances.to_lattice
        weighted = values * weights
        at_zero = np.vecdot(weighted, values if others is None else others)
        others = None if others is None else others * weights
        if to_lattice is not None:
            weighted = weighted @ to_lattice
            others = None if others is None else others @ to_lattice
        means = np.asarray(self._binning @ _lagged_products(weighted, others, self._steps, pooled)).T
        means[:, :1] = pooled(at_zero[:, None])
        return means


def _lagged_products(values: Floats, others: Floats | None, steps: Integers, pooled: Pooled) -> Floats:
    """sum_j (v_j w_j+k + w_j v_j+k) / 2 for k in the rising `steps`, (k, row). Without `others`, w is v."""
    count = values.shape[1]
    if len(steps) <= _MOST_STEPS_WITHOUT_FFT:
        pairs = [(values, values)] if others is None else [(values, others), (others, values)]
        sums = [[np.vecdot(v[:, : count - k], w[:, k:]) for k in steps.tolist()] for v, w in pairs]
        return pooled(np.add.reduce(sums).T / len(pairs)).T
    length = 2 * next_fast_len((count + int(steps[-1]) + 1) // 2, real=True)
    parts = rfft(values, length).view(np.float64)
    parts *= parts if others is None else rfft(others, length).view(np.float64)
    # The inverse transform of a real spectrum is a cosine transform.
    at_every_step = dct(pooled(parts[:, ::2] + parts[:, 1::2]), 1, overwrite_x=True)
    return np.asarray(at_every_step.take(steps, axis=1).T / length)


@dataclass(frozen=True)
class Steps:
    """The whole steps of a grid that lie around the lags of an estimate."""

    bins: Integers
    """Of the grid's distances: rising, from 0, 1 and 2. `checked` indexes this one."""
    checked: Integers
    """Where the splines are compared with the raw means: the first steps, then fewer up to the last lag."""
    lines: Matrix
    """(lag, bin): joins the steps by straight lines. Lag 0 holds the noise, so the first step stands in."""
    bulge: Matrix
    """(lag, bin): from R to how far a smooth curve through it lies from the straight lines."""


@grid_cache(4)
def steps_around(grid: Grid, lags: tuple[float, ...]) -> Steps:
    """For rising `lags` from 0."""
    nodes = distances_of(grid).lags
    last, at = len(nodes) - 1, np.minimum(lags, nodes[-1])
    left = np.clip(np.searchsorted(nodes, at * (1 + 1e-9), side="right") - 1, 0, last - 1)
    furthest = min(max(left[-1], 3), last)
    spread = np.r_[1, 2, 3, np.geomspace(1, furthest, _CHECKED_LAGS), np.linspace(1, furthest, _CHECKED_LAGS)]
    checked = np.unique(np.minimum(spread.round(), furthest).astype(np.intp))
    joined = np.unique(np.r_[checked, np.maximum(left, 1), left + 1])
    bulge = _bulge(at, nodes, left)
    bins = np.unique(np.r_[0, joined, bulge.indices])
    lines = interpolation(np.clip(lags, nodes[joined[0]], nodes[joined[-1]]), nodes[joined])
    of_bins = eye_array(len(bins), format="csr")[np.searchsorted(bins, joined)]
    return Steps(bins, np.searchsorted(bins, checked), lines @ of_bins, bulge[:, bins])


def _bulge(lags: Floats, nodes: Floats, left: Integers) -> Matrix:
    """A parabola through three nodes is off the line by their divided difference x (h - left)(h - right).

    This is the mean for the parabolas centred on either side of each lag.
    """
    last, half = len(nodes) - 1, (lags - nodes[left]) * (lags - nodes[left + 1]) / 2
    weights, columns = [], []
    for side in (left, left + 1):
        middle = np.clip(side, 2, max(2, last - 1))
        three = [middle - 1, middle, np.minimum(middle + 1, last)]
        a, b, c = nodes[three]
        c = np.maximum(c, b + (b - a) * 1e-3)
        weights += [half / ((a - b) * (a - c)), half / ((b - a) * (b - c)), half / ((c - a) * (c - b))]
        columns += three
    indices = (np.tile(np.arange(len(lags)), 6), np.concatenate(columns))
    return csr_array((np.concatenate(weights), indices), shape=(len(lags), len(nodes)))
