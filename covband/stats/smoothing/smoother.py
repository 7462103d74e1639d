"""Least-squares splines through centred curves, each on the points where it was observed."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Flags, Floats, Integers, Matrix, dense, dense_if_small
from covband.stats.checkpoints import checkpoint
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.splines import Basis, Grid, inner_products

_BRIDGING_PENALTIES = (1e-3, 1e-2, 1e-1, 1.0)


@dataclass(frozen=True)
class Fits:
    """The splines of a block of curves."""

    coefficients: Floats
    """c, (curve, K)."""
    residuals: Floats
    """r = z - B c, (curve, point), and 0 where a value is missing."""
    inverses: Floats | None = None
    """For curves with gaps, (curve, K, K): what takes the place of (B'B)^-1."""
    stiffened: Flags | None = None
    """Which of them hold a penalty."""


class Smoother:
    """The linear map c = (B'B)^-1 B'z from values at `points` to spline coefficients. B is (point, K)."""

    def __init__(self, points: Floats, basis: Basis) -> None:
        self.points, self.basis, self.design = points, basis, basis.design(points)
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
        products = dense(self.design[1:].T @ self.design[:-1])
        return (products + products.T) / 2

    @cached_property
    def local_design(self) -> tuple[Floats, Integers]:
        """The values and the numbers of the p splines that are alive at each point, both (point, p)."""
        local = self.basis.sparse_design(self.points) if isinstance(self.design, np.ndarray) else self.design
        return local.data.reshape(-1, self.basis.order), local.indices.reshape(-1, self.basis.order)

    @cached_property
    def band(self) -> tuple[Integers, Integers]:
        """The pairs a <= b of splines that overlap: where B' diag(w) B can differ from 0."""
        first, offset = np.divmod(np.arange(self.basis.size * self.basis.order), self.basis.order)
        inside = first + offset < self.basis.size
        return first[inside], (first + offset)[inside]

    @cached_property
    def band_products(self) -> Matrix:
        """B_a(x_j) B_b(x_j), (point, pair of the band), so that w @ this is the band of B' diag(w) B."""
        values, splines = self.local_design
        one, other = np.triu_indices(self.basis.order)
        starts = np.searchsorted(self.band[0], np.arange(self.basis.size)).astype(np.int32)
        columns = starts[splines[:, one]] + (other - one).astype(np.int32)
        rows = np.arange(len(values) + 1, dtype=np.int32) * len(one)
        products = ((values[:, one] * values[:, other]).ravel(), columns.ravel(), rows)
        return dense_if_small(csr_array(products, shape=(len(values), len(self.band[0]))))

    @cached_property
    def neighbours(self) -> tuple[Integers, Integers]:
        """The pairs (a, b) for which some B_a(x_j) B_b(x_j+1) can differ from 0."""
        first, second = np.divmod(np.unique(self._neighbour_cells), self.basis.size)
        return first, second

    @cached_property
    def neighbour_products(self) -> Matrix:
        """B_a(x_j) B_b(x_j+1), (step, pair of `neighbours`)."""
        values, cells = self.local_design[0], self._neighbour_cells
        products = (values[:-1, :, None] * values[1:, None, :]).ravel()
        rows = np.arange(len(values)) * self.basis.order**2
        return dense_if_small(csr_array((products, np.unique(cells, return_inverse=True)[1], rows)))

    @property
    def _neighbour_cells(self) -> Integers:
        splines = self.local_design[1]
        return np.asarray(splines[:-1, :, None] * self.basis.size + splines[1:, None, :]).ravel()

    def band_weights(self, matrices: Floats) -> Floats:
        """From (..., K, K) to (..., pair of the band): tr(X S) is this times the band of a symmetric S."""
        first, second = self.band
        return np.asarray(matrices[..., first, second] + (first < second) * matrices[..., second, first])

    def weighted_grams(self, weights: Floats) -> Floats:
        """B' diag(w) B, (curve, K, K), for each row w of `weights`."""
        (first, second), size = self.band, self.basis.size
        grams = np.zeros((len(weights), size, size))
        grams[:, first, second] = grams[:, second, first] = weights @ self.band_products
        return grams

    def fit(self, rows: Rows) -> Fits:
        """Least squares on each curve's own points."""
        projected = rows.values @ self.design
        if rows.observed is None:
            coefficients = projected @ self.inverse
            return Fits(coefficients, rows.values - coefficients @ self.design.T)
        inverses, stiffened = self._bridging_inverses(rows.seen)
        coefficients = (inverses @ projected[:, :, None])[:, :, 0]
        residuals = (rows.values - coefficients @ self.design.T) * rows.observed
        return Fits(coefficients, residuals, inverses, stiffened)

    def fit_on(self, values: Floats, seen: Floats) -> Floats:
        """c, (curve, K), from the points at which `seen` is 1. One row of `seen` may serve every curve."""
        return np.asarray(self._bridging_inverses(seen)[0] @ ((values * seen) @ self.design)[:, :, None])[
            :, :, 0
        ]

    def coefficients(self, curves: Centred) -> Floats:
        """c for every curve, (curve, K)."""
        coefficients = np.empty((len(curves), self.basis.size))
        for rows in curves.blocks(gapped_width=self.basis.size**2):
            coefficients[rows.places] = self.fit(rows).coefficients
            checkpoint()
        return coefficients

    def _bridging_inverses(self, seen: Floats) -> tuple[Floats, Flags]:
        """(B'B + penalty)^-1 on each curve's points, stiffened just enough to cross its gaps calmly."""
        grams, inner = self.weighted_grams(seen), inner_products(self.basis).ravel()
        np.einsum("ikk->ik", grams)[:] += 1e-13 * self.gram.max()
        limits = self.noise_gain / seen.mean(axis=1) + 0.25
        inverses, stiffened = np.linalg.inv(grams), np.zeros(len(seen), dtype=bool)
        for penalty in _BRIDGING_PENALTIES:
            swings = ~(np.abs(inverses.reshape(len(seen), -1) @ inner) <= limits)
            if not swings.any():
                break
            inverses[swings] = np.linalg.inv(grams[swings] + penalty * _bending(self.basis))
            stiffened |= swings
        return np.asarray(inverses, dtype=float), stiffened


@lru_cache(maxsize=4)
def _bending(basis: Basis) -> Floats:
    """A penalty on the bends of the control polygon. It leaves a straight line alone."""
    window = np.full(basis.order - 1, 1 / (basis.order - 1))
    steps = np.diff(np.convolve(basis.knots[1:-1], window, mode="valid"))
    slopes = np.diff(np.eye(basis.size), axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) * ((steps[1:] + steps[:-1]) / 2)[:, None]
    return np.asarray(bends.T @ bends)


@lru_cache(maxsize=16)
def _cached_smoother(grid: Grid, knots: int, order: int) -> Smoother:
    return Smoother(grid.points, grid.basis(knots, order))


def smoother_for(grid: Grid, knots: int, order: int) -> Smoother:
    """With J = `knots` interior knots and order p, so K = J + p."""
    # A long grid would sit in the cache at many megabytes a piece.
    build = _cached_smoother if len(grid) <= 50_000 else _cached_smoother.__wrapped__
    return build(grid, knots, order)
