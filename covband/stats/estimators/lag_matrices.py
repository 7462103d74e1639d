"""The lag matrices M(h)[a, b] = 1/(1-h) * integral over [0, 1-h] of B_a(x) B_b(x+h) dx.

A spline with coefficients c has the lag average c' M(h) c, so no matrix of points by points is needed.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import coo_array, eye_array, kron, vstack
from scipy.special import roots_legendre

from covband.stats.arrays import Floats, Matrix, blocks, dense_if_small, pair_products
from covband.stats.smoothing.splines import Basis

# Up to here one product with all the diagonals beats skipping their zeros: by a third, on many short curves.
_LARGEST_SIZE_AT_ONCE = 28


class LagMatrices:
    def __init__(self, lags: Floats, stacked: Matrix) -> None:
        """`stacked` holds one sparse M(h) below another."""
        self.lags, self._stacked, self.size = lags, stacked, int(stacked.shape[1])

    def combined(self, weights: Matrix) -> "LagMatrices":
        """Sums of these matrices, and of their lags, by the sparse `weights`, (sum, lag)."""
        return LagMatrices(weights @ self.lags, kron(weights, eye_array(self.size), "csr") @ self._stacked)

    def times(self, columns: Floats, lags: slice = slice(None)) -> Floats:
        """M(h) @ columns for each lag, as (lag, size, column)."""
        start, stop, _ = lags.indices(len(self.lags))
        whole = stop - start == len(self.lags)
        rows = self._rows if whole else self._rows[start * self.size : stop * self.size]
        return np.asarray(rows @ columns).reshape(stop - start, self.size, -1)

    @cached_property
    def _rows(self) -> Matrix:
        return dense_if_small(self._stacked)

    def traces(self, symmetric: Floats) -> Floats:
        """tr(M(h) S), from (..., K, K) to (..., lag): the mean of c' M(h) c for second moments S."""
        stack = symmetric.reshape(-1, self.size, self.size)
        sums = self._by_diagonal(lambda offset: stack.diagonal(offset, 1, 2).copy().T)
        return np.asarray(sums.T.reshape(*symmetric.shape[:-2], -1))

    def quadratic(self, columns: Floats) -> Floats:
        """c' M(h) c for each column c, as (lag, column)."""
        if self.size <= _LARGEST_SIZE_AT_ONCE:
            return np.asarray(self._of_pairs @ pair_products(columns, self._diagonals[-1][0] + 1))
        return self._by_diagonal(lambda offset: columns[: self.size - offset] * columns[offset:])

    def _by_diagonal(self, diagonal: Callable[[int], Floats]) -> Floats:
        """tr(M(h) S), (lag, matrix), from each `diagonal` of some symmetric matrices, (entry, matrix)."""
        sums = None
        for offset, lags, band in self._diagonals:
            cells = diagonal(offset)
            sums = np.zeros((len(self.lags), cells.shape[1])) if sums is None else sums
            sums[lags] += band @ cells
        return np.asarray(sums)

    @cached_property
    def _of_pairs(self) -> Floats:
        """(lag, pair): the weights of the `pair_products` of c."""
        last_offset = self._diagonals[-1][0]
        weights = [np.zeros((len(self.lags), self.size - offset)) for offset in range(last_offset + 1)]
        for offset, lags, band in self._diagonals:
            weights[offset][lags] = band
        return np.hstack(weights)

    @cached_property
    def _diagonals(self) -> list[tuple[int, slice, Floats]]:
        """Each diagonal of M + M', at the few lags where it is not zero."""
        filled = self._stacked.tocoo()
        lag, row = np.divmod(filled.row, self.size)
        offsets, first = np.abs(filled.col - row), np.minimum(filled.col, row)
        by_offset = np.argsort(offsets.astype(np.int16), kind="stable")
        diagonals = []
        for chosen in np.split(by_offset, np.flatnonzero(np.diff(offsets[by_offset])) + 1):
            offset, start, stop = int(offsets[chosen[0]]), int(lag[chosen[0]]), int(lag[chosen[-1]]) + 1
            width = self.size - offset
            cells = (lag[chosen] - start) * width + first[chosen]
            band = np.bincount(cells, filled.data[chosen], (stop - start) * width)
            diagonals.append((offset, slice(start, stop), np.asarray(band, float).reshape(-1, width)))
        return diagonals


def _integrate(basis: Basis, lags: Floats) -> Matrix:
    """Exact by Gauss-Legendre: the integrand is a polynomial between the merged breakpoints t and t - h."""
    # At a lag of the whole domain no interval is left to average over, so its limit is taken.
    order, shift = basis.order, np.minimum(lags, 1 - 1e-8)[:, None]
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
    # All nodes of a piece have the same splines, and the middle one is safest from rounding.
    first, second = (design.indices.reshape(shape)[:, order // 2] for design in (here, there))
    rows, columns = np.broadcast_arrays((lag[:, None] * basis.size + first)[:, :, None], second[:, None, :])
    indices = (rows.ravel(), columns.ravel())
    return coo_array((integrals.ravel(), indices), shape=(len(lags) * basis.size, basis.size)).tocsr()


@lru_cache(maxsize=8)
def lag_matrices(basis: Basis, lags: tuple[float, ...]) -> LagMatrices:
    """M(h), each (K, K), at `lags`."""
    at = np.array(lags)
    parts = [_integrate(basis, at[block]) for block in blocks(len(at), 2 * basis.size * basis.order**2)]
    return LagMatrices(at, vstack(parts, format="csr"))
