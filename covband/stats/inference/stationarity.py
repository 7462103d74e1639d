"""A test that the covariance of two points depends on their distance alone.

From each curve's products z[j] z[k] we take their least-squares fit by a function of distance (on an even
grid, the curve's lag means) and smooth what is left. Under stationarity that has mean zero, noise included.
"""

from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, blocks, dense, pair_indices, pair_products
from covband.stats.inference.engine import Test, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.smoothing.knots import formula_knots, supported_knots
from covband.stats.smoothing.smoother import Centred, smoother_for
from covband.stats.smoothing.splines import Grid, interpolation
from covband.stats.terms import Terms

_MOST_POINTS = 48
_MOST_KNOTS = 7


def check_stationarity(curves: Centred, resampler: Resampler) -> Test:
    """The largest studentised mean of the departures, which are (pair of coarse points, curve)."""
    # Means over runs of equal length are stationary if the points are.
    run = -(-len(curves.grid) // _MOST_POINTS)
    points, values = _run_means(curves.grid.points[None], run)[0], _run_means(curves.values, run)
    grid = Grid.of((points - points[0]) / (points[-1] - points[0]))
    contrasts = _contrasts(grid, min(formula_knots(len(curves.grid)), _MOST_KNOTS))
    products = pair_products(np.ascontiguousarray(values.T))
    if curves.observed is not None:
        # A pair's mean product is over the curves that have both points; each curve adds its influence.
        seen = pair_products(np.ascontiguousarray(_run_means(curves.observed, run).T))
        share = np.maximum(seen.mean(axis=1, keepdims=True), 1e-12)
        mean = products.mean(axis=1, keepdims=True) / share
        products = mean + (products - mean * seen) / share
    return infer(Terms(contrasts @ products, rounding=1e-6), resampler).test(0.0)


def _run_means(rows: np.typing.NDArray[np.float64 | np.bool_], run: int) -> Floats:
    """Means of `run` neighbours. The points left over are dropped from both ends."""
    count, spare = divmod(rows.shape[1], run)
    if run == 1:
        return np.asarray(rows, dtype=float)
    kept = rows[:, spare // 2 : spare // 2 + count * run].reshape(len(rows), count, run)
    means = np.empty((len(rows), count))
    for block in blocks(len(rows), rows.shape[1]):
        means[block] = kept[block] @ np.full(run, 1 / run)
    return means


@lru_cache(maxsize=8)
def _contrasts(grid: Grid, wanted_knots: int) -> Floats:
    """From the products of all pairs of points to departures from stationarity."""
    count, points = len(grid), grid.points
    knots = supported_knots(grid, wanted_knots, 4, count)
    smoother = smoother_for(grid, knots, 4)
    coarse = np.interp(np.linspace(0, 1, knots + 6), np.linspace(0, 1, count), points)
    smoothing = dense(smoother.basis.design(coarse)) @ smoother.inverse @ dense(smoother.design).T
    first, second = pair_indices(count)
    here, there = (smoothing[side] for side in np.triu_indices(len(coarse)))
    apart = first != second
    weights = here[:, first] * there[:, second] + apart * here[:, second] * there[:, first]
    distances = points[second] - points[first]
    if grid.is_even:
        by_distance = np.eye(count)[second - first]
    else:
        # Lag 0 gets a column of its own, for the noise.
        nodes = np.linspace(0, 1, count) ** 1.5
        by_distance = np.column_stack([dense(interpolation(distances, nodes)), ~apart])
    vectors, lengths, _ = np.linalg.svd(by_distance, full_matrices=False)
    stationary = vectors[:, lengths > 1e-8 * lengths[0]]
    return np.asarray(weights - weights @ stationary @ stationary.T)
