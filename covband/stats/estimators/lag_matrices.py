"""The lag matrices M(h)[a, b] = 1/(1-h) * integral over [0, 1-h] of B_a(x) B_b(x+h) dx.

A spline with coefficients c has the lag average c' M(h) c, so no matrix of points by points is needed.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, vstack
from scipy.special import roots_legendre

from covband.stats.arrays import Floats, Matrix, blocks, pair_products
from covband.stats.smoothing.splines import Basis

# Up to here one product with all the diagonals beats skipping their zeros.
_LARGEST_SIZE_AT_ONCE = 24


class LagMatrices:
    def __init__(self, basis: Basis, lags: Floats) -> None:
        self.lags = lags
        self.size = basis.size
        cells_per_lag = 2 * basis.size * basis.order**2
        parts = [_integrate(basis, lags[block]) for block in blocks(len(lags), cells_per_lag)]
        self._stacked: Matrix = vstack(parts, format="csr")

    def times(self, columns: NDArray[Any], lags: slice = slice(None)) -> NDArray[Any]:
        """M(h) @ columns for each lag, as (lag, size, column)."""
        start, stop, _ = lags.indices(len(self.lags))
        whole = stop - start == len(self.lags)
        rows = self._stacked if whole else self._stacked[start * self.size : stop * self.size]
        return np.asarray(rows @ columns).reshape(stop - start, self.size, -1)

    def bilinear(self, columns: Floats) -> Floats:
        """columns' M(h) columns for each lag, as (lag, column, column)."""
        return np.asarray(columns.T @ self.times(columns))

    def traces(self, symmetric: Floats) -> Floats:
        """tr(M(h) S), from (..., K, K) to (..., lag): the mean of c' M(h) c for second moments S."""
        return np.asarray((self._flat @ symmetric.reshape(*symmetric.shape[:-2], -1).T).T)

    def quadratic(self, columns: NDArray[Any]) -> NDArray[Any]:
        """c' M(h) c for each column c, as (lag, column) and in the columns' own precision."""
        if self.size <= _LARGEST_SIZE_AT_ONCE:
            offsets, weights = self._by_pair
            return np.asarray(weights.astype(columns.dtype, copy=False) @ pair_products(columns, offsets))
        forms = np.zeros((len(self.lags), columns.shape[1]), columns.dtype)
        for offset, lags, band in self._diagonals:
            products = columns[: self.size - offset] * columns[offset:]
            forms[lags] += band.astype(columns.dtype, copy=False) @ products
        return forms

    @cached_property
    def _flat(self) -> Matrix:
        return self._stacked.reshape((len(self.lags), self.size**2)).tocsr()

    @cached_property
    def _by_pair(self) -> tuple[int, Floats]:
        """The diagonals side by side, and how many they are."""
        weights = [
            np.zeros((len(self.lags), self.size - offset)) for offset in range(self._diagonals[-1][0] + 1)
        ]
        for offset, lags, band in self._diagonals:
            weights[offset][lags] = band
        return len(weights), np.hstack(weights)

    @cached_property
    def _diagonals(self) -> list[tuple[int, slice, Floats]]:
        """Each diagonal of M + M', at the few lags where it is not zero."""
        entries = self._stacked.tocoo()
        lag, row = np.divmod(entries.row, self.size)
        offsets, first = np.abs(entries.col - row), np.minimum(entries.col, row)
        by_offset = np.argsort(offsets.astype(np.int16), kind="stable")
        diagonals = []
        for chosen in np.split(by_offset, np.flatnonzero(np.diff(offsets[by_offset])) + 1):
            offset, start, stop = int(offsets[chosen[0]]), int(lag[chosen[0]]), int(lag[chosen[-1]]) + 1
            width = self.size - offset
            cells = (lag[chosen] - start) * width + first[chosen]
            band = np.bincount(cells, entries.data[chosen], (stop - start) * width)
            diagonals.append((offset, slice(start, stop), np.asarray(band, float).reshape(-1, width)))
        return diagonals


def _integrate(basis: Basis, lags: Floats) -> Matrix:
    """Exact by Gauss-Legendre: the integrand is a polynomial between the merged breakpoints t and t - h."""
    order, shift = basis.order, lags[:, None]
    breaks = np.array([0.0, *basis.interior, 1.0])
    edges = np.sort(np.clip(np.hstack([breaks + 0 * shift, breaks - shift]), 0, 1 - shift))
    lag, piece = np.nonzero(np.diff(edges) > 1e-14)
    half = (edges[lag, piece + 1] - edges[lag, piece])[:, None] / 2
    nodes, weights = roots_legendre(order)
    points = edges[lag, piece][:, None] + half * (nodes + 1)
    here, there = (basis.sparse_design(at.ravel()) for at in (points, points + shift[lag]))
    shape = (len(lag), order, order)
    weighted = here.data.reshape(shape) * (half * weights / (1 - shift[lag]))[:, :, None]
    integrals = weighted.transpose(0, 2, 1) @ there.data.reshape(shape)
    rows, columns = np.broadcast_arrays(
        (lag[:, None] * basis.size + here.indices.reshape(shape)[:, order // 2])[:, :, None],
        there.indices.reshape(shape)[:, order // 2][:, None, :],
    )
    places = (rows.ravel(), columns.ravel())
    return coo_array((integrals.ravel(), places), shape=(len(lags) * basis.size, basis.size)).tocsr()


@lru_cache(maxsize=8)
def lag_matrices(basis: Basis, lags: tuple[float, ...]) -> LagMatrices:
    """M(h), each (K, K), at `lags`."""
    return LagMatrices(basis, np.array(lags))
