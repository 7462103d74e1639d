"""From a curve to its term U(h): the splines' term S(h), plus its gap to the raw lag means R.

U = S + L (R - S), where L joins the gaps at whole steps by straight lines, and keeps the first gap back to
lag 0. So U is R, which is unbiased, wherever the grid has pairs of points, and the splines give its shape in
between. Where the splines are shown to miss detail, U is R joined by straight lines. A grid without whole
steps otherwise takes S alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.special import stdtrit

from covband.stats.arrays import FEW_CELLS, Floats, Integers, Matrix, dense_if_small
from covband.stats.calibration import CHANCE_OF_A_BIAS, HARMLESS_BIAS
from covband.stats.estimators.correction import Correction
from covband.stats.estimators.lag_matrices import LagMatrices, lag_matrices
from covband.stats.estimators.raw_lags import RawLagMeans, Steps, distances_of, steps_around
from covband.stats.estimators.tails import scores_by_group
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.knots import formula_knots
from covband.stats.smoothing.smoother import Smoother, smoother_for
from covband.stats.smoothing.splines import Grid, grid_cache
from covband.stats.terms import Terms

# Lags that agree to this many decimals are one.
LAG_DECIMALS = 13
_t_quantile = lru_cache(maxsize=8)(stdtrit)

LagZeroWeights = tuple[float, float, float]
"""C(0) as weights on R(0), R(d) and R(2d)."""


@dataclass(frozen=True, eq=False)
class Route:
    """How a curve becomes U(h) at `lags`. Its `statistic` holds a `SplinePart`, then R at some steps."""

    grid: Grid
    smoother: Smoother
    coarse: Smoother
    """With few enough knots to cross any gap that is allowed."""
    lags: tuple[float, ...]
    lag_zero_weights: LagZeroWeights | None
    """Only where the splines miss detail. C(0) must then come from the raw lag means."""

    @property
    def is_unsmoothed(self) -> bool:
        """Whether the curves have detail that the splines cannot follow."""
        return self.lag_zero_weights is not None

    @cached_property
    def matrices(self) -> LagMatrices:
        """M(h) at `lags`."""
        return lag_matrices(self.smoother.basis, self.lags)

    @cached_property
    def steps(self) -> Steps:
        """The whole steps at which R is taken."""
        return steps_around(self.grid, self.lags)

    @cached_property
    def raw(self) -> RawLagMeans:
        return RawLagMeans(distances_of(self.grid), self.steps.bins, self.coarse)

    @cached_property
    def spline(self) -> "SplinePart":
        return _spline_part(self.grid, self.smoother, self.lags)

    @property
    def widths(self) -> tuple[int, int]:
        """The numbers that `statistic` needs for a complete curve, and for one with gaps."""
        return max(len(self.spline.correction.matrices.lags), self.raw.width), self.smoother.basis.size**2

    def statistic(self, rows: Rows) -> Floats:
        """(curve, coordinate). `at_lags` takes it from there."""
        return np.hstack([self.spline.correction.corrected(rows, self.smoother.fit(rows)), self.raw.of(rows)])

    def at_lags(self, terms: Floats) -> Floats:
        """From terms of `statistic`, (coordinate, cluster), to U, (lag, cluster)."""
        return np.asarray(self.operator @ terms)

    @cached_property
    def operator(self) -> Matrix:
        """(lag, coordinate)."""
        return dense_if_small(self._sparse_operator(), FEW_CELLS)

    def _sparse_operator(self) -> Matrix:
        every = eye_array(len(self.spline.correction.matrices.lags) + len(self.raw.lags), format="csr")
        raw, lines = every[-len(self.raw.lags) :], self.steps.lines
        if self.lag_zero_weights is None:
            shape = every[self.spline.at_lags]
            return shape + lines @ raw if self.raw.distances.has_whole_steps else shape
        toward_zero = self.under_a_step[: self.unmeasured_lags, None]
        unmeasured = csr_array(toward_zero * self.lag_zero_weights + (1 - toward_zero) * [0, 1, 0]) @ raw[:3]
        measured = lines[self.unmeasured_lags :] @ raw
        return csr_array(vstack([csr_array(unmeasured), csr_array(measured)]))

    @cached_property
    def under_a_step(self) -> Floats:
        """(lag,): 1 at lag 0, falling to 0 at the first step."""
        return np.asarray(np.maximum(1 - np.array(self.lags) / self.raw.lags[1], 0).round(9))

    @property
    def unmeasured_lags(self) -> int:
        """How many lags lie under one step, if the estimate there is a convention."""
        return int(np.count_nonzero(self.under_a_step)) if self.is_unsmoothed else 0


_route = grid_cache(8)(Route)


class SplinePart(NamedTuple):
    """S - L S at each lag, or S alone without whole steps, and S at each checked step."""

    correction: Correction
    at_lags: Integers
    at_checked: Integers
    """Where the two kinds lie among its coordinates."""


@grid_cache(8)
def _spline_part(grid: Grid, smoother: Smoother, lags: tuple[float, ...]) -> SplinePart:
    """S is linear in M(h), so L is applied to the matrices, and no curve needs S at the steps between."""
    steps, distances = steps_around(grid, lags), distances_of(grid)
    needed, at = np.unique(np.r_[lags, distances.lags[steps.bins]].round(LAG_DECIMALS), return_inverse=True)
    every = eye_array(len(needed), format="csr")
    shape, at_steps = every[at[: len(lags)]], at[len(lags) :]
    if distances.has_whole_steps:
        shape = shape - steps.lines @ every[at_steps]
    # By rising lag, each diagonal of the matrices is filled for one run of them.
    order = np.argsort(np.r_[at[: len(lags)], at_steps[steps.checked]], kind="stable")
    weights = vstack([shape, every[at_steps[steps.checked]]], format="csr")[order]
    used = np.unique(weights.indices)
    matrices = lag_matrices(smoother.basis, tuple(needed[used])).combined(weights[:, used])
    return SplinePart(Correction(smoother, matrices), *np.split(np.argsort(order), [len(lags)]))


class Routed(NamedTuple):
    route: Route
    coefficients: Floats
    """c, (curve, K)."""
    terms: Floats
    """Of the route's statistic, (coordinate, cluster)."""
    scores: list[Floats]
    """The `scores_by_group`."""


def choose_route(curves: Centred, knot_counts: Iterator[int], order: int, lags: Floats) -> Routed:
    """With the first of `knot_counts` at which the splines follow the raw lag means, or else the last."""
    grid, first, at = curves.grid, next(knot_counts), tuple(lags.tolist())
    coarse = smoother_for(grid, min(first, formula_knots(len(grid))), order)
    means = _route(grid, smoother_for(grid, first, order), coarse, at, None).raw
    raw = curves.terms(means.of, means.width, coarse.basis.size**2)
    for knots in chain([first], knot_counts):
        route = _route(grid, smoother_for(grid, knots, order), coarse, at, None)
        coefficients, spline = _spline_terms(curves, route.spline.correction)
        if not _misses_detail(spline[route.spline.at_checked], raw[route.steps.checked], curves.design.units):
            break
    else:
        lag_zero_weights = _lag_zero_weights(route.raw.lags, raw[:3].mean(axis=1))
        route = _route(grid, route.smoother, coarse, route.lags, lag_zero_weights)
    scores = scores_by_group(coefficients, route.smoother.basis, curves.design)
    return Routed(route, coefficients, np.concatenate([spline, raw]), scores)


def _misses_detail(spline: Floats, raw: Floats, units: int) -> bool:
    """Whether a mean of R - S passes both chance and a harmless share of se(S). Each is (step, cluster)."""
    gaps = Terms(raw - spline, units, rounding=1e-7)
    sizes = np.abs(gaps.estimate)
    is_significant = sizes > _t_quantile(raw.shape[1] - 1, 1 - CHANCE_OF_A_BIAS) * gaps.errors
    if not is_significant.any():
        return False
    # Two curves copied many times have no spread in S. Gaussian curves would have at least this much.
    errors = np.maximum(Terms(spline, units).errors, 0.1 * np.abs(raw.mean(axis=1)).max() / np.sqrt(units))
    return bool(np.any(is_significant & (sizes - 1.5 * gaps.errors > HARMLESS_BIAS * errors)))


def _spline_terms(curves: Centred, correction: Correction) -> tuple[Floats, Floats]:
    """c, (curve, K), and the terms of S, (lag, cluster)."""
    smoother = correction.smoother
    coefficients = np.empty((len(curves), smoother.basis.size))

    def of_curves(rows: Rows) -> Floats:
        fits = smoother.fit(rows)
        # Those of the cells' means, which come first, are overwritten.
        coefficients[rows.indices] = fits.coefficients
        return correction.corrected(rows, fits)

    return coefficients, curves.terms(of_curves, len(correction.matrices.lags), smoother.basis.size**2)


def _lag_zero_weights(lags: Floats, raw: Floats) -> LagZeroWeights:
    """The line through R(d) and R(2d), but at least the larger of their sizes. Neither holds any noise."""
    steps_back = float(lags[1] / (lags[2] - lags[1]))
    line: LagZeroWeights = (0, 1 + steps_back, -steps_back)
    if raw @ line >= np.abs(raw[1:]).max():
        return line
    return (0, np.sign(raw[1]), 0) if abs(raw[1]) >= abs(raw[2]) else (0, 0, np.sign(raw[2]))
