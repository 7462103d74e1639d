"""A test that the covariance of two points depends on their distance alone.

From each curve's products z[j] z[k] we take their least-squares fit by a function of distance (on an even
grid, the curve's lag means) and smooth what is left. Under stationarity that has mean zero, noise included.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, Integers, blocks, dense, pair_indices, pair_products
from covband.stats.bootstrap import Bootstrap, Rows, Terms
from covband.stats.knots import bearable_knots, formula_knots
from covband.stats.smoothing import Centred, smoother_for
from covband.stats.splines import Grid, interpolation
from covband.stats.suprema import Suprema

_MOST_POINTS = 48
_MOST_KNOTS = 7


@dataclass(frozen=True)
class StationarityTest:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class _Contrasts:
    first: Integers
    second: Integers
    weights: Floats
    """From the products of the points `first` and `second` to departures from stationarity."""


def check_stationarity(
    curves: Centred, bootstrap: Bootstrap, checkpoint: Callable[[float], None]
) -> StationarityTest:
    # Means over runs of equal length are stationary if the points are.
    run = -(-len(curves.grid) // _MOST_POINTS)
    points, values = _run_means(curves.grid.points[None], run)[0], _run_means(curves.values, run)
    grid = Grid.of((points - points[0]) / (points[-1] - points[0]))
    contrasts = _contrasts(grid, min(formula_knots(len(curves.grid)), _MOST_KNOTS))

    def complete_terms(rows: Rows) -> Floats:
        return np.asarray(contrasts.weights @ pair_products(np.ascontiguousarray(values[rows].T)))

    terms: Terms = complete_terms
    if curves.observed is not None:
        terms = _gapped_terms(values, _run_means(curves.observed, run), contrasts)
    sample = bootstrap.sample(terms, floor=1e-6)
    largest, done = [], 0
    for counts in bootstrap.counts(len(sample.mean)):
        largest.append(bootstrap.squared_pivots(sample.moments, counts).max(axis=0))
        done += counts.shape[1]
        checkpoint(done / bootstrap.draws)
    root = np.sqrt(len(curves) - 1)
    statistic = float(np.abs(sample.mean / sample.deviation).max() * root)
    suprema = Suprema(np.sqrt(np.concatenate(largest), dtype=float) * root)
    return StationarityTest(statistic, suprema.p_value(statistic))


def _gapped_terms(sums: Floats, shares: Floats, contrasts: _Contrasts) -> Terms:
    """A pair's mean product is over the curves that have both points; each curve adds its influence."""
    first, second = contrasts.first, contrasts.second
    weight = np.maximum((shares.T @ shares)[first, second], 1e-12)
    mean = ((sums.T @ sums)[first, second] / weight)[:, None]
    gain = (len(sums) / weight)[:, None]

    def terms(rows: Rows) -> Floats:
        values, seen = np.ascontiguousarray(sums[rows].T), np.ascontiguousarray(shares[rows].T)
        influence = gain * (pair_products(values) - mean * pair_products(seen))
        return np.asarray(contrasts.weights @ (mean + influence))

    return terms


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
def _contrasts(grid: Grid, wanted_knots: int) -> _Contrasts:
    count, points = len(grid), grid.points
    knots = bearable_knots(grid, wanted_knots, 4, count)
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
    return _Contrasts(first, second, weights - weights @ stationary @ stationary.T)
