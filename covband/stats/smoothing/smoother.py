"""Least-squares splines through centred curves, each on the points where it was observed."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Flags, Floats, Integers, blocks, dense, dense_if_small, row_dots
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.panels import Panels, run_starts
from covband.stats.smoothing.splines import LONGEST_KEPT_GRID, Basis, Grid, grid_cache, inner_products

_BRIDGING_PENALTIES = (1e-3, 1e-2, 1e-1, 1.0)


class Fits(NamedTuple):
    """The splines of a block of curves."""

    coefficients: Floats
    """c, (curve, K)."""
    residual_sums: Floats
    """(curve, 2): sum r_j^2 and sum r_j r_j+1, for r = z - B c, which is 0 where a value is missing."""
    inverses: Floats | None = None
    """For curves with gaps, (curve, K, K): what takes the place of (B'B)^-1."""
    penalised: Flags | None = None
    """Which of those hold a curvature penalty."""


class Smoother:
    """The linear map c = (B'B)^-1 B'z from values at `points` to spline coefficients. B is (point, K)."""

    def __init__(self, points: Floats, basis: Basis) -> None:
        self.points, self.basis, self._local = points, basis, basis.sparse_design(points)
        self.design = dense_if_small(self._local)
        self.gram = dense(self.design.T @ self.design)
        eigenvalues, vectors = np.linalg.eigh(self.gram)
        # The floor turns a singular fit into one with a huge `noise_gain`, which callers refuse.
        self.inverse: Floats = vectors / np.maximum(eigenvalues, 1e-13 * eigenvalues[-1]) @ vectors.T

    @cached_property
    def noise_gain(self) -> float:
        """tr(M(0) (B'B)^-1): the fit's variance for unit noise, about K / N where points are ample."""
        return float(np.vdot(inner_products(self.basis), self.inverse))

    @cached_property
    def neighbour_gram(self) -> Floats:
        """(K, K): the symmetric part of the sum of b_j b_j+1', for the rows b of B."""
        steps = blocks(len(self.points) - 1, self.basis.order)
        products = sum(dense(self.design[at.start + 1 : at.stop + 1].T @ self.design[at]) for at in steps)
        return np.asarray((products + np.transpose(products)) / 2)

    @cached_property
    def local_design(self) -> tuple[Floats, Integers]:
        """The values and the numbers of the p splines that are not 0 at each point, both (point, p)."""
        shape = (len(self.points), self.basis.order)
        return self._local.data.reshape(shape), self._local.indices.reshape(shape)

    @cached_property
    def splines(self) -> Panels:
        """B, for products with many curves."""
        values, splines = self.local_design
        starts = run_starts(splines[:, 0])
        return Panels(self.design.shape, lambda at: values[at], starts, splines[starts])

    @cached_property
    def band(self) -> tuple[Integers, Integers]:
        """The pairs a <= b of splines that overlap: where B' diag(w) B can differ from 0."""
        first, offset = np.divmod(np.arange(self.basis.size * self.basis.order), self.basis.order)
        inside = first + offset < self.basis.size
        return first[inside], (first + offset)[inside]

    @cached_property
    def band_products(self) -> Panels:
        """B_a(x_j) B_b(x_j), (point, pair of the band), so that w @ this is the band of B' diag(w) B."""
        values, splines = self.local_design
        one, other = np.triu_indices(self.basis.order)
        starts, shape = run_starts(splines[:, 0]), (len(values), len(self.band[0]))
        columns = np.searchsorted(self.band[0], splines[starts][:, one]) + other - one
        return Panels(shape, lambda at: values[at, one] * values[at, other], starts, columns)

    @cached_property
    def neighbours(self) -> tuple[Integers, Integers]:
        """The pairs (a, b) for which some B_a(x_j) B_b(x_j+1) can differ from 0."""
        first, second = np.divmod(np.unique(self._neighbour_runs[1]), self.basis.size)
        return first, second

    @cached_property
    def neighbour_products(self) -> Panels:
        """B_a(x_j) B_b(x_j+1), (step, pair of `neighbours`)."""
        values, (starts, cells) = self.local_design[0], self._neighbour_runs
        here, there, pairs = values[:-1, :, None], values[1:, None, :], np.unique(cells)
        shape, columns = (len(here), len(pairs)), np.searchsorted(pairs, cells)
        return Panels(shape, lambda at: (here[at] * there[at]).reshape(-1, cells.shape[1]), starts, columns)

    @cached_property
    def _neighbour_runs(self) -> tuple[Integers, Integers]:
        """The first step of each run that joins the same splines, and their pairs a K + b, (run, p^2)."""
        splines = self.local_design[1]
        starts = run_starts(splines[:-1, 0], splines[1:, 0])
        cells = splines[starts, :, None] * self.basis.size + splines[starts + 1, None, :]
        return starts, cells.reshape(len(starts), -1)

    def band_weights(self, matrices: Floats) -> Floats:
        """From (..., K, K) to (..., pair of the band): tr(X S) is this times the band of a symmetric S."""
        first, second = self.band
        return np.asarray(matrices[..., first, second] + (first < second) * matrices[..., second, first])

    def from_band(self, bands: Floats) -> Floats:
        """The symmetric matrices, (curve, K, K), with these bands."""
        (first, second), size = self.band, self.basis.size
        matrices = np.zeros((len(bands), size, size))
        matrices[:, first, second] = matrices[:, second, first] = bands
        return matrices

    def fit(self, rows: Rows) -> Fits:
        """Least squares on each curve's own points."""
        projected, inverses, penalised = rows.values @ self.splines, None, None
        if rows.observed is None:
            coefficients = projected @ self.inverse
        else:
            inverses, penalised = self._bridging_inverses(rows.seen)
            coefficients = (inverses @ projected[:, :, None])[:, :, 0]
        residuals = self.splines.at_points(coefficients)
        np.subtract(rows.values, residuals, out=residuals)
        if rows.observed is not None:
            residuals *= rows.seen
        sums = np.array([row_dots(residuals, residuals), row_dots(residuals[:, 1:], residuals[:, :-1])])
        return Fits(coefficients, sums.T, inverses, penalised)

    def fit_on(self, values: Floats, seen: Floats) -> Floats:
        """c, (curve, K), from the points at which `seen` is 1. One row of `seen` may serve every curve."""
        projected = (values * seen) @ self.splines
        return np.asarray(self._bridging_inverses(seen)[0] @ projected[:, :, None])[:, :, 0]

    def coefficients(self, curves: Centred) -> Floats:
        """c for every curve, (curve, K)."""
        coefficients = np.empty((len(curves), self.basis.size))
        for rows in curves.blocks(gapped_width=self.basis.size**2):
            coefficients[rows.indices] = self.fit(rows).coefficients
        return coefficients

    def filled(self, values: Floats, observed: Flags | None, coefficients: Floats) -> Floats:
        """The curves, with their splines' values in their gaps."""
        if observed is None:
            return values
        return np.where(observed, values, self.splines.at_points(coefficients))

    def _bridging_inverses(self, seen: Floats) -> tuple[Floats, Flags]:
        """(B'B + penalty)^-1 on each curve's points, with the least penalty that keeps the fit steady."""
        inner, kept = inner_products(self.basis).ravel(), seen.sum(axis=1)
        limits = self.noise_gain * len(self.points) / kept + 0.25
        inverses = np.asarray(np.linalg.inv(self._grams(seen)), dtype=float)
        penalised = np.zeros(len(seen), dtype=bool)
        for penalty in _BRIDGING_PENALTIES:
            noise_gains = np.abs(inverses.reshape(len(seen), -1) @ inner)
            swings = ~(noise_gains <= limits)  # A gain of NaN swings too.
            if not swings.any():
                break
            inverses[swings] = np.linalg.inv(self._grams(seen[swings]) + penalty * _curvature(self.basis))
            penalised |= swings
        return inverses, penalised

    def _grams(self, seen: Floats) -> Floats:
        """B'B on each curve's points. The ridge keeps it invertible where a spline has no points."""
        ridge = 1e-13 * self.gram.max() * np.eye(self.basis.size)
        return np.asarray(self.from_band(seen @ self.band_products) + ridge)


@lru_cache(maxsize=4)
def _curvature(basis: Basis) -> Floats:
    """A penalty on the curvature of the control polygon. It leaves a straight line alone."""
    window = np.full(basis.order - 1, 1 / (basis.order - 1))
    steps = np.diff(np.convolve(basis.knots[1:-1], window, mode="valid"))
    slopes = np.diff(np.eye(basis.size), axis=0) / steps[:, None]
    changes = np.diff(slopes, axis=0) * ((steps[1:] + steps[:-1]) / 2)[:, None]
    return np.asarray(changes.T @ changes)


def _new_smoother(grid: Grid, knots: int, order: int) -> Smoother:
    return Smoother(grid.points, grid.basis(knots, order))


_on_short_grids, _on_long_grids = grid_cache(16)(_new_smoother), grid_cache(1)(_new_smoother)


def smoother_for(grid: Grid, knots: int, order: int) -> Smoother:
    """With J = `knots` interior knots and order p, so K = J + p."""
    return (_on_short_grids if len(grid) <= LONGEST_KEPT_GRID else _on_long_grids)(grid, knots, order)
