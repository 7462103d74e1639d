"""From a curve to its term U(h): the splines' term S(h), plus its gap to the raw lag means R.

U = S + L (R - S), where L joins the gaps at whole steps by straight lines, and keeps the first gap back to
lag 0. So U is R, which is unbiased, wherever the grid has pairs of points, and the splines give its shape in
between. Where the splines are shown to miss detail, U is R joined by straight lines. A grid without whole
steps otherwise takes S alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.special import stdtrit

from covband.stats.arrays import Floats, Matrix
from covband.stats.calibration import CHANCE_OF_A_BIAS, HARMLESS_BIAS
from covband.stats.estimators.correction import Correction, correction_for
from covband.stats.estimators.lag_matrices import LagMatrices, lag_matrices
from covband.stats.estimators.raw_lags import RawLagMeans, Steps, distances_of, steps_around
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.knots import formula_knots
from covband.stats.smoothing.smoother import Smoother, smoother_for
from covband.stats.smoothing.splines import Grid, grid_cache, interpolation
from covband.stats.terms import Terms

# Lags that agree to this many decimals are one.
LAG_DECIMALS = 13

LagZeroWeights = tuple[float, float, float]
"""C(0) as weights on R(0), R(d) and R(2d)."""


@dataclass(frozen=True, eq=False)
class Route:
    """How a curve becomes U(h) at `lags`. Its `statistic` holds S at some lags, and then R at some steps."""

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

    @property
    def matrices(self) -> LagMatrices:
        """M(h) at `lags`."""
        return lag_matrices(self.smoother.basis, self.lags)

    @property
    def steps(self) -> Steps:
        """The whole steps at which R is taken."""
        return steps_around(self.grid, self.lags)

    @cached_property
    def raw(self) -> RawLagMeans:
        return RawLagMeans(distances_of(self.grid), self.steps.bins, self.coarse)

    @cached_property
    def correction(self) -> Correction:
        """Gives S at `lags` and at the steps whose gaps are joined."""
        needed = np.r_[self.lags, self.raw.lags[self.steps.joined]].round(LAG_DECIMALS)
        return correction_for(self.smoother, lag_matrices(self.smoother.basis, tuple(np.unique(needed))))

    @property
    def widths(self) -> tuple[int, int]:
        """The numbers that `statistic` needs for a complete curve, and for one with gaps."""
        return max(len(self.correction.matrices.lags), self.raw.width), self.smoother.basis.size**2

    def statistic(self, rows: Rows) -> Floats:
        """(curve, coordinate). `at_lags` takes it from there."""
        return np.hstack([self.correction.corrected(rows, self.smoother.fit(rows)), self.raw.of(rows)])

    def at_lags(self, terms: Floats) -> Floats:
        """From terms of `statistic`, (coordinate, cluster), to U, (lag, cluster)."""
        return np.asarray(self.operator @ terms)

    def raw_part(self, terms: Matrix) -> Matrix:
        """From terms of `statistic` to those of R."""
        return terms[len(self.correction.matrices.lags) :]

    def spline_at(self, terms: Matrix, lags: Floats) -> Matrix:
        """From terms of `statistic` to those of S at some of its lags."""
        return terms[np.searchsorted(self.correction.matrices.lags, lags.round(LAG_DECIMALS))]

    @cached_property
    def operator(self) -> Matrix:
        """(lag, coordinate)."""
        lags, joined = np.array(self.lags), self.steps.joined
        every = eye_array(len(self.correction.matrices.lags) + len(self.raw.lags), format="csr")
        if not (self.raw.distances.has_whole_steps or self.is_unsmoothed):
            return self.spline_at(every, lags)
        at_steps = self.raw.lags[joined]
        raw = self.raw_part(every)
        lines = interpolation(np.clip(lags, at_steps[0], at_steps[-1]), at_steps)
        if self.lag_zero_weights is None:
            return self.spline_at(every, lags) + lines @ (raw[joined] - self.spline_at(every, at_steps))
        toward_zero = self.under_a_step[: self.unmeasured_lags, None]
        unmeasured = csr_array(toward_zero * self.lag_zero_weights + (1 - toward_zero) * [0, 1, 0]) @ raw[:3]
        measured = lines[self.unmeasured_lags :] @ raw[joined]
        return csr_array(vstack([csr_array(unmeasured), csr_array(measured)]))

    @property
    def under_a_step(self) -> Floats:
        """(lag,): 1 at lag 0, falling to 0 at the first step."""
        return np.asarray(np.maximum(1 - np.array(self.lags) / self.raw.lags[1], 0).round(9))

    @property
    def unmeasured_lags(self) -> int:
        """How many lags lie under one step, if the estimate there is a convention."""
        return int(np.count_nonzero(self.under_a_step)) if self.is_unsmoothed else 0


_route = grid_cache(8)(Route)


@dataclass(frozen=True)
class Routed:
    route: Route
    coefficients: Floats
    """c, (curve, K)."""
    terms: Floats
    """Of the route's statistic, (coordinate, cluster)."""


def choose_route(curves: Centred, knot_counts: Iterator[int], order: int, lags: Floats) -> Routed:
    """With the first of `knot_counts` at which the splines follow the raw lag means, or else the last."""
    grid, first = curves.grid, next(knot_counts)
    coarse = smoother_for(grid, min(first, formula_knots(len(grid))), order)
    means = _route(grid, smoother_for(grid, first, order), coarse, tuple(lags), None).raw
    raw = curves.terms(means.of, means.width, coarse.basis.size**2)
    for knots in chain([first], knot_counts):
        route = _route(grid, smoother_for(grid, knots, order), coarse, tuple(lags), None)
        coefficients, spline = _spline_terms(curves, route.correction)
        terms, checked = np.vstack([spline, raw]), route.steps.checked
        spline_at_steps = route.spline_at(terms, route.raw.lags[checked])
        if not _misses_detail(spline_at_steps, raw[checked], curves.design.units):
            return Routed(route, coefficients, terms)
    lag_zero_weights = _lag_zero_weights(route.raw.lags, raw[:3].mean(axis=1))
    return Routed(_route(grid, route.smoother, coarse, route.lags, lag_zero_weights), coefficients, terms)


def _misses_detail(spline: Floats, raw: Floats, units: int) -> bool:
    """Whether a mean of R - S passes both chance and a harmless share of se(S). Each is (step, cluster)."""
    gaps = Terms(raw - spline, units, rounding=1e-7)
    sizes = np.abs(gaps.estimate)
    # Two curves copied many times have no spread in S. Gaussian curves would have at least this much.
    errors = np.maximum(Terms(spline, units).errors, 0.1 * np.abs(raw.mean(axis=1)).max() / np.sqrt(units))
    by_chance = stdtrit(raw.shape[1] - 1, 1 - CHANCE_OF_A_BIAS) * gaps.errors
    return bool(np.any((sizes > by_chance) & (sizes - 1.5 * gaps.errors > HARMLESS_BIAS * errors)))


def _spline_terms(curves: Centred, correction: Correction) -> tuple[Floats, Floats]:
    """c, (curve, K), and the terms of S, (lag, cluster)."""
    smoother = correction.smoother
    coefficients = np.empty((len(curves), smoother.basis.size))

    def of_curves(rows: Rows) -> Floats:
        fits = smoother.fit(rows)
        coefficients[rows.indices] = fits.coefficients
        return correction.corrected(rows, fits)

    def of_means(rows: Rows) -> Floats:
        return correction.corrected(rows, smoother.fit(rows))

    terms = curves.terms(of_curves, len(correction.matrices.lags), smoother.basis.size**2, of_means)
    return coefficients, terms


def _lag_zero_weights(lags: Floats, raw: Floats) -> LagZeroWeights:
    """The line through R(d) and R(2d), but at least the larger of their sizes. Neither holds any noise."""
    steps_back = float(lags[1] / (lags[2] - lags[1]))
    line: LagZeroWeights = (0, 1 + steps_back, -steps_back)
    if raw @ line >= np.abs(raw[1:]).max():
        return line
    return (0, np.sign(raw[1]), 0) if abs(raw[1]) >= abs(raw[2]) else (0, 0, np.sign(raw[2]))
