"""The mean of the calibrated estimate under a stationary covariance. It is linear in that covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Matrix, blocks, dense
from covband.stats.estimators.correction import Correction
from covband.stats.estimators.noise import local_noise_pairs
from covband.stats.estimators.routes import LAG_DECIMALS, Route
from covband.stats.models.families import mixed_ranges
from covband.stats.smoothing.smoother import Smoother
from covband.stats.smoothing.splines import Grid, grid_cache, interpolation


@dataclass(frozen=True, eq=False)
class Expectation:
    """The mean of an estimate is `weights @ C(distances)` for a stationary covariance C."""

    distances: Floats
    weights: Matrix

    @cached_property
    def of_gaussians(self) -> "Expectation":
        """For a mixture of Gaussian models: their ranges stand for the distances, and their shares for C."""
        ranges = mixed_ranges(self.distances[1])
        return Expectation(ranges, self.weights @ np.exp(-np.square(self.distances[:, None] / ranges)))


def _spline_expectation(grid: Grid, correction: Correction) -> Expectation:
    """E[U(h)] = sum_jk A_jk(h) C(|x_j - x_k|), where U(h) = z' A(h) z. The weights are (lag, distance).

    Pairs of points are summed through even nodes, so the work does not grow with the square of the points.
    A short even grid is its own set of nodes, and then all is exact.
    """
    points, smoother, matrices = grid.points, correction.smoother, correction.matrices
    count = max(160, 6 * smoother.basis.size)
    count = min(count, len(grid)) if grid.is_even else count
    nodes = np.linspace(points[0], points[-1], count)
    distances, (binned, neighbours, steps) = nodes - nodes[0], _at_nodes(smoother, nodes)
    projector = binned @ smoother.inverse
    length = next_fast_len(2 * count, real=True)
    spectra = np.ascontiguousarray(rfft(projector.T, length))

    def by_distance(cross_spectrum: Floats) -> Floats:
        sums = np.asarray(irfft(cross_spectrum, length))[..., :count]
        sums[..., 1:] *= 2
        return sums

    parts, weights = spectra.view(np.float64), np.empty((len(matrices.lags), count))
    for lags in blocks(len(weights), parts.size):
        cross = np.einsum("lkf,kf->lf", matrices.times(parts, lags), parts)
        weights[lags] = by_distance(cross[:, ::2] + cross[:, 1::2])

    # A residual sum is the same sum over the raw values, plus z' projector partner' z.
    partners = (projector @ smoother.gram - 2 * binned, projector @ smoother.neighbour_gram - neighbours)
    sums = by_distance(np.array([(spectra.conj() * rfft(one.T, length)).real.sum(0) for one in partners]))
    sums[0, 0] += len(points)
    sums[1] += steps
    weights -= correction.sum_weights.T @ sums + _through_local_noise(correction, distances)

    # The nodes round off a cusp at lag 0. Its true effect is known, and goes with the model's first slope.
    weights[:, :2] += np.outer(correction.of_cusp + weights @ distances, [1, -1]) / distances[1]
    return Expectation(distances, weights)


def _at_nodes(smoother: Smoother, nodes: Floats) -> tuple[Floats, Floats, Floats]:
    """Bins onto the nodes: the rows of B and their neighbours, each (node, K), and the steps' lengths."""
    points, design = smoother.points, smoother.design
    binned, neighbours = np.zeros((2, len(nodes), smoother.basis.size))
    steps = np.zeros(len(nodes))
    for block in blocks(len(points) - 1, 16):
        ends = slice(block.start, block.stop + 1)
        spread, rows = interpolation(points[ends], nodes), design[ends]
        left, right = spread[:-1].T, spread[1:].T
        binned += dense(left @ rows[:-1])
        neighbours += dense(right @ rows[:-1] + left @ rows[1:])
        steps += interpolation(np.diff(points[ends]), nodes - nodes[0]).sum(axis=0)
    binned[-1] += dense(design[-1:])[0]
    return binned, neighbours, steps


def _through_local_noise(correction: Correction, distances: Floats) -> Floats:
    """(lag, distance): what the correction takes from U because a covariance adds to s."""
    smoother, weights = correction.smoother, np.zeros((len(correction.matrices.lags), len(distances)))
    parts = [
        (csr_array((weight, (point, np.arange(len(point))))) @ interpolation(distance, distances)).tocsc()
        for point, distance, weight in local_noise_pairs(smoother.points)
    ]
    used = np.flatnonzero(sum(np.diff(part.indptr) for part in parts))
    for some in (used[block] for block in blocks(len(used), len(smoother.points))):
        noise = correction.noise(np.hstack([dense(part[:, some]).T for part in parts]))
        weights[:, some] = (noise.on_estimate - noise.on_sums @ correction.sum_weights).T
    return weights


@grid_cache(8)
def expectation_on(route: Route) -> Expectation:
    """That of the route's estimate. A raw lag mean has the mean C(h) at its own distance."""
    spline = _spline_expectation(route.grid, route.spline.correction)
    each = np.r_[spline.distances, route.raw.lags]
    _, firsts, inverse = np.unique(each.round(LAG_DECIMALS), return_index=True, return_inverse=True)
    merging = csr_array((np.ones(len(each)), inverse, np.arange(len(each) + 1)))
    of_statistic = block_diag(spline.weights, np.eye(len(route.raw.lags)))
    return Expectation(each[firsts], route.at_lags(of_statistic) @ merging)
