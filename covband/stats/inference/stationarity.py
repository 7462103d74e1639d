"""A test that the covariance of two points depends on their distance alone.

From each curve's products z_j z_k, less its noise, we take their least-squares fit by a function of distance
(on an even grid, the curve's lag means) and smooth what is left. Under stationarity that has mean zero.
"""

from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, dense, pair_indices, pair_products
from covband.stats.estimators.noise import local_noise
from covband.stats.inference.engine import Test, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.knots import formula_knots, supported_knots
from covband.stats.smoothing.smoother import smoother_for
from covband.stats.smoothing.splines import Grid, interpolation
from covband.stats.terms import Terms

MOST_RUNS = 48
_MOST_KNOTS = 6


def check_stationarity(curves: Centred, resampler: Resampler) -> Test:
    """The largest studentised departure, (pair of coarse points, pool), as a share of the overall variance.

    As a share it does not rise and fall with the size of the few largest curves, which would hide it.
    """
    # Means over runs of equal length are stationary if the points are.
    run = -(-len(curves.grid) // MOST_RUNS)
    points = _run_means(curves.grid.points[None], run)[0]
    grid = Grid.of((points - points[0]) / (points[-1] - points[0]))

    contrasts = _contrasts(grid, min(formula_knots(len(curves.grid)), _MOST_KNOTS), with_squares=run > 1)

    def products(rows: Rows) -> Floats:
        pairs = _pairs_and_size(rows.values, run)
        pairs[: len(grid)] -= _run_means(local_noise(rows, curves.grid.points), run).T / run
        return pairs

    def contrasted(pairs: Floats) -> Floats:
        return np.vstack([contrasts @ pairs[:-1], pairs[-1]])

    width = len(grid) ** 2 // 2
    if curves.observed is None:
        # The few contrasts are far quicker to pool than the many pairs.
        terms = curves.terms(lambda rows: contrasted(products(rows)).T, width)
    else:
        terms = contrasted(
            curves.observed_terms(
                lambda rows: products(rows).T, lambda rows: _pairs_and_size(rows.seen, run).T, width
            )
        )
    departures = Terms(terms[:-1], curves.design.units, terms[-1] + 1e-12, rounding=1e-6)
    return infer(departures, resampler).test(0.0)


def _pairs_and_size(values: Floats, run: int) -> Floats:
    """The products of the means of runs, (pair, curve), and in a last row their mean square."""
    means = np.ascontiguousarray(_run_means(values, run).T)
    return np.vstack([pair_products(means), np.mean(means * means, axis=0)])


def _run_means(rows: Floats, run: int) -> Floats:
    """Means of `run` neighbours. The points left over are dropped from both ends."""
    count, spare = divmod(rows.shape[1], run)
    kept = rows[:, spare // 2 : spare // 2 + count * run].reshape(len(rows), count, run)
    return np.asarray(np.einsum("ijk->ij", kept) / run)


@lru_cache(maxsize=8)
def _contrasts(grid: Grid, wanted_knots: int, *, with_squares: bool) -> Floats:
    """From the products of all pairs of points to departures from stationarity.

    The square of a single point tells nothing that its neighbours do not, but for its noise, so it goes.
    """
    count, points = len(grid), grid.points
    knots = supported_knots(grid, wanted_knots, 4, count)
    smoother = smoother_for(grid, knots, 4)
    coarse = np.interp(np.linspace(0, 1, knots + 4), np.linspace(0, 1, count), points)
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
    if not with_squares:
        by_distance = np.column_stack([by_distance, np.eye(len(first), count)])
    vectors, lengths, _ = np.linalg.svd(by_distance, full_matrices=False)
    stationary = vectors[:, lengths > 1e-8 * lengths[0]]
    return np.asarray(weights - weights @ stationary @ stationary.T)
