"""The two routes from a curve to its term U(h), and the check that chooses between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from covband.stats.arrays import Floats, Matrix
from covband.stats.caches import grid_cache
from covband.stats.calibration import BIAS_TO_LEAVE_SPLINES, BIAS_TO_REFINE, CHANCE_OF_A_BIAS
from covband.stats.estimators.correction import correction_for
from covband.stats.estimators.lag_matrices import LagMatrices, lag_matrices
from covband.stats.estimators.raw_lags import Distances, RawLagMeans, distances_of
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.knots import formula_knots
from covband.stats.smoothing.smoother import Smoother, smoother_for
from covband.stats.smoothing.splines import Grid, interpolation
from covband.stats.terms import Terms

_CHECKED_LAGS = 16


@dataclass(frozen=True)
class Unsmoothed:
    """U = `operator` @ R, by straight lines between the raw lag means R."""

    raw: RawLagMeans
    operator: Matrix
    """(lag, bin)."""
    curvature: Matrix
    """(lag, bin): from R to how far a smooth curve through it lies from those lines."""


@dataclass(frozen=True)
class Route:
    """How a curve becomes U(h). The splines serve the Gaussian theory and the diagnostics on either route."""

    smoother: Smoother
    coarse: Smoother
    """With few enough knots to cross any gap that is allowed."""
    matrices: LagMatrices
    unsmoothed: Unsmoothed | None = None

    def statistic(self, rows: Rows) -> Floats:
        """(curve, coordinate): U(h) by the splines, or the raw lag means. `at_lags` takes it from there."""
        if self.unsmoothed:
            return self.unsmoothed.raw.of(rows)
        return correction_for(self.smoother, self.matrices).corrected(rows, self.smoother.fit(rows))

    def at_lags(self, terms: Floats) -> Floats:
        """From terms of `statistic`, (coordinate, pool), to U, (lag, pool)."""
        return np.asarray(self.unsmoothed.operator @ terms) if self.unsmoothed else terms

    @property
    def unmeasured_lags(self) -> int:
        """How many lags lie under one step, where the unsmoothed estimate is a convention."""
        step = self.unsmoothed.raw.lags[1] if self.unsmoothed else 0.0
        return int(np.searchsorted(self.matrices.lags, step * (1 - 1e-9)))

    @property
    def widths(self) -> tuple[int, int]:
        """The cells that `statistic` needs for a complete curve, and for one with gaps."""
        raw = self.unsmoothed.raw.width if self.unsmoothed else 0
        return max(len(self.matrices.lags), raw), self.smoother.basis.size**2


@dataclass(frozen=True)
class Routed:
    route: Route
    coefficients: Floats
    """c, (curve, K)."""
    terms: Floats
    """Of the route's statistic, (coordinate, pool)."""


def choose_route(curves: Centred, knot_counts: Iterator[int], order: int, lags: Floats) -> Routed:
    """The first of `knot_counts` whose estimate agrees with the raw lag means; failing all, those means."""
    grid, units, first = curves.grid, curves.design.units, next(knot_counts)
    coarse = smoother_for(grid, min(first, formula_knots(len(grid))), order)
    check = _checked_means(grid, coarse, float(lags[-1]))
    raw = curves.terms(check.of, check.width, coarse.basis.size**2)
    for knots in chain([first], knot_counts):
        smoother = smoother_for(grid, knots, order)
        coefficients, terms = _spline_terms(curves, smoother, np.r_[check.lags, lags])
        checked, terms = terms[: len(raw)], terms[len(raw) :]
        if (bias := spline_bias(checked, raw, check.lags, units)) <= BIAS_TO_REFINE:
            break
    route = Route(smoother, coarse, lag_matrices(smoother.basis, tuple(lags)))
    if bias > BIAS_TO_LEAVE_SPLINES and len(raw) > 3:
        unsmoothed = _unsmoothed(distances_of(grid), coarse, lags, raw[:3].mean(axis=1))
        route = Route(smoother, coarse, route.matrices, unsmoothed)
        terms = curves.terms(route.statistic, *route.widths)
    return Routed(route, coefficients, terms)


def spline_bias(spline: Floats, raw: Floats, lags: Floats, units: int) -> float:
    """The largest (|mean(R - U)| - 1.5 se(R - U)) / se(U) among the gaps that pass Student's 0.998 quantile.

    Both sets of terms are (lag, pool). At lag 0, where R holds the noise, the gap is by how much U(0) falls
    short of |R(h)| (1 - h) at the first two steps: no covariance can.
    """
    least = raw[1:3] * (np.sign(raw[1:3].mean(axis=1)) * (1 - lags[1:3]))[:, None]
    gaps = Terms(np.vstack([raw[1:] - spline[1:], least - spline[0]]), units, rounding=1e-7)
    sizes = np.r_[np.abs(gaps.estimate[: len(raw) - 1]), gaps.estimate[len(raw) - 1 :]]
    # Two curves copied many times have no spread in U. Gaussian curves would have at least this much.
    errors = np.maximum(
        Terms(spline, units).errors, 0.1 * np.abs(raw[1:].mean(axis=1)).max(initial=0) / np.sqrt(units)
    )
    biases = (sizes - 1.5 * gaps.errors) / np.r_[errors[1:], [errors[0]] * len(least)]
    return float(
        biases.max(initial=0, where=sizes > stdtrit(raw.shape[1] - 1, 1 - CHANCE_OF_A_BIAS) * gaps.errors)
    )


def _spline_terms(curves: Centred, smoother: Smoother, lags: Floats) -> tuple[Floats, Floats]:
    lags, places = np.unique(lags, return_inverse=True)
    correction = correction_for(smoother, lag_matrices(smoother.basis, tuple(lags)))
    coefficients = np.empty((len(curves), smoother.basis.size))

    def of_curves(rows: Rows) -> Floats:
        fits = smoother.fit(rows)
        coefficients[rows.places] = fits.coefficients
        return correction.corrected(rows, fits)

    def of_means(rows: Rows) -> Floats:
        return correction.corrected(rows, smoother.fit(rows))

    return coefficients, curves.terms(of_curves, len(lags), smoother.basis.size**2, of_means)[places]


@grid_cache(4)
def _checked_means(grid: Grid, coarse: Smoother, max_lag: float) -> RawLagMeans:
    """The first few steps, then lags that thin out up to the largest."""
    distances = distances_of(grid)
    last = min(
        max(int(np.searchsorted(distances.lags, max_lag * (1 + 1e-9))) - 1, 3), len(distances.lags) - 1
    )
    spread = np.r_[0, 1, 2, 3, np.geomspace(1, last, _CHECKED_LAGS), np.linspace(1, last, _CHECKED_LAGS)]
    return RawLagMeans(distances, np.unique(np.minimum(spread.round(), last).astype(np.intp)), coarse)


def _unsmoothed(distances: Distances, coarse: Smoother, lags: Floats, first: Floats) -> Unsmoothed:
    """`first` holds R at 0 and at the first two steps. C(0) is their line, kept within [max |R|, R(0)]."""
    nodes = distances.lags
    lags = np.minimum(lags, nodes[-1])
    left = np.clip(np.searchsorted(nodes, lags, side="right") - 1, 0, len(nodes) - 2)
    # R(0) holds the noise, so no bend is read from it.
    middle = np.clip(left, 2, max(2, len(nodes) - 2)), np.clip(left + 1, 2, max(2, len(nodes) - 2))
    around = np.minimum(
        np.concatenate([side + step for side in middle for step in (-1, 0, 1)]), len(nodes) - 1
    )
    bins = np.unique(np.r_[0, 1, 2, left, left + 1, around])

    reach = nodes[1] / (nodes[2] - nodes[1])
    origin = np.array([0, 1 + reach, -reach])
    larger = 1 + int(np.abs(first[1:]).argmax())
    if origin @ first < abs(first[larger]):
        origin = np.sign(first[larger]) * np.eye(3)[larger]
    if origin @ first > first[0]:
        origin = np.array([1.0, 0, 0])
    lines = interpolation(lags, nodes[bins]).tolil()
    under_a_step = np.flatnonzero(left == 0)
    toward_origin = 1 - lags[under_a_step, None] / nodes[1]
    lines[under_a_step, :3] = toward_origin * origin + (1 - toward_origin) * [0, 1, 0]

    # A parabola through three bins lies (h - left)(h - right) times their divided difference from the line.
    weights, bulge = [], (lags - nodes[left]) * (lags - nodes[left + 1]) / 2
    for a, b, c in nodes[around].reshape(2, 3, -1):
        c = np.maximum(c, b + (b - a) * 1e-3)
        weights += [bulge / ((a - b) * (a - c)), bulge / ((b - a) * (b - c)), bulge / ((c - a) * (c - b))]
    places = (np.tile(np.arange(len(lags)), 6), np.searchsorted(bins, around))
    curvature = csr_array((np.concatenate(weights), places), shape=lines.shape)
    return Unsmoothed(RawLagMeans(distances, bins, coarse), lines.tocsr(), curvature)
