"""What smoothing does to a covariance, and how to undo it.

A spline keeps some of the noise and loses the finest part of a rough curve. Near lag 0 we write the
covariance as smooth + noise * [h = 0] - roughness * |h|. The last two terms show in a curve's residuals:
noise in their squares, roughness in the products of neighbours too. Solving for both gives a correction
that is linear in the two residual sums, so the estimate stays a quadratic form in the data.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import toeplitz

from covband.stats.arrays import Floats, Matrix, blocks, dense
from covband.stats.lags import LagMatrices
from covband.stats.smoothing import Smoother
from covband.stats.splines import Grid, interpolation

# With fewer residual degrees of freedom, roughness cannot be told from noise.
_FEWEST_RESIDUALS_FOR_ROUGHNESS = 8


@dataclass(frozen=True)
class Correction:
    """What to take from c' M(h) c for a unit of each residual sum, as (sum, lag)."""

    weights: Floats
    restored: Floats
    """The variance that the roughness term puts back at lag 0, for a unit of each residual sum."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """The mean of the corrected estimate is `weights @ C(distances)` for a stationary covariance C."""

    distances: Floats
    weights: Matrix


class Response:
    """The mean of a smoother's outputs for a given covariance.

    Sums over pairs of points go through even `nodes`, so the work does not grow with the square of the
    points. A short even grid is its own set of nodes, and then all is exact.
    """

    def __init__(self, smoother: Smoother, matrices: LagMatrices, nodes: Floats) -> None:
        self._smoother, self._matrices, self._nodes = smoother, matrices, nodes
        self._distances = nodes - nodes[0]
        design = smoother.design
        spread = interpolation(smoother.points, nodes).T
        binned = dense(spread @ design)
        self._projector = binned @ smoother.inverse
        neighbour_gram = dense(design[1:].T @ design[:-1])
        self._grams = (smoother.gram, (neighbour_gram + neighbour_gram.T) / 2)
        neighbours: Matrix = spread[:, 1:] @ design[:-1] + spread[:, :-1] @ design[1:]
        # A residual sum is the same sum over the raw values, plus z' projector partner' z.
        self._partners = (
            self._projector @ self._grams[0] - 2 * binned,
            self._projector @ self._grams[1] - dense(neighbours),
        )

    @cached_property
    def correction(self) -> Correction:
        smoother, matrices = self._smoother, self._matrices
        count = len(smoother.points)
        noise_moments = smoother.inverse @ smoother.gram @ smoother.inverse
        noise_sums = [np.vdot(gram, noise_moments - 2 * smoother.inverse) for gram in self._grams]
        noise_sums[0] += count
        noise_bias = matrices.traces(noise_moments)
        if count - smoother.basis.size < _FEWEST_RESIDUALS_FOR_ROUGHNESS:
            return Correction(np.outer([1 / noise_sums[0], 0], noise_bias), np.zeros(2))
        cusp = toeplitz(-self._distances) @ self._projector
        cusp_sums = [np.vdot(partner, cusp) for partner in self._partners]
        cusp_sums[1] -= smoother.points[-1] - smoother.points[0]
        cusp_bias = matrices.traces(self._projector.T @ cusp) + matrices.lags
        amounts = np.linalg.pinv(np.array([noise_sums, cusp_sums]))
        return Correction(amounts @ np.array([noise_bias, cusp_bias]), -amounts[:, 1] * cusp_bias[0])

    @cached_property
    def expectation(self) -> Expectation:
        count, points = len(self._nodes), self._smoother.points
        length = next_fast_len(2 * count, real=True)
        spectra = np.ascontiguousarray(rfft(self._projector.T, length))
        parts = spectra.view(np.float64)

        def by_distance(cross_spectrum: Floats) -> Floats:
            sums = np.asarray(irfft(cross_spectrum, length))[..., :count]
            sums[..., 1:] *= 2
            return sums

        weights = np.empty((len(self._matrices.lags), count))
        for lags in blocks(len(weights), parts.size):
            cross = np.einsum("lkf,kf->lf", self._matrices.times(parts, lags), parts)
            weights[lags] = by_distance(cross[:, ::2] + cross[:, 1::2])
        sums = by_distance(
            np.array([(spectra.conj() * rfft(partner.T, length)).real.sum(0) for partner in self._partners])
        )
        sums[0, 0] += len(points)
        sums[1] += interpolation(np.diff(points), self._distances).sum(axis=0)
        return Expectation(self._distances, weights - self.correction.weights.T @ sums)


def nodes_for(grid: Grid, basis_size: int) -> Floats:
    count = max(160, 6 * basis_size)
    return np.linspace(grid.points[0], grid.points[-1], min(count, len(grid)) if grid.is_even else count)


@lru_cache(maxsize=8)
def complete_response(grid: Grid, smoother: Smoother, matrices: LagMatrices) -> Response:
    return Response(smoother, matrices, nodes_for(grid, smoother.basis.size))
