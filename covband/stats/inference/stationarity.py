"""A test that the covariance of two points depends on their distance alone.

Each curve's products z_j z_k, minus its noise, are fitted by a function of distance: on an even grid, the
curve's lag means. The residuals are smoothed, and under stationarity they have mean zero.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Floats, dense, evenly_picked, pair_indices, pair_products
from covband.stats.estimators.noise import local_noise
from covband.stats.inference.engine import Test, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.smoothing.centring import Centred, Rows
from covband.stats.smoothing.knots import formula_knots, supported_knots
from covband.stats.smoothing.smoother import smoother_for
from covband.stats.smoothing.splines import Grid, grid_cache, interpolation
from covband.stats.terms import Terms

_MOST_RUNS = 48
_MOST_KNOTS = 6
_MOST_NODES_A_RUN, _MOST_MEMBERS = 4, 8


def check_stationarity(curves: Centred, resampler: Resampler) -> Test:
    """The largest studentised departure at any pair of coarse points, as a share of the overall variance.

    As a share it does not rise and fall with the size of the few largest curves, which would hide it.
    """
    run = math.ceil(len(curves.grid) / _MOST_RUNS)
    contrasts, products_of, has_squares = _contrasts(curves.grid, run, curves.observed is None)

    def size_and_products(values: Floats) -> Floats:
        """(curve, coordinate): the mean square of the runs' means, and then their products."""
        means = np.ascontiguousarray(_run_means(values, run).T)
        products = products_of(means)
        return np.concatenate([products[None, : len(means)].sum(axis=1) / len(means), products]).T

    def without_noise(rows: Rows) -> Floats:
        products = size_and_products(rows.values)
        if has_squares:
            noise = _run_means(local_noise(rows, curves.grid.points), run)
            products[:, 1 : 1 + noise.shape[1]] -= noise / run
        return products

    terms = curves.observed_terms(
        without_noise, lambda rows: size_and_products(rows.seen), contrasts.shape[1]
    )
    departures = Terms(contrasts @ terms[1:], curves.design.units, terms[0] + 1e-12, rounding=1e-6)
    return infer(departures, resampler).test(0.0)


def _runs(rows: Floats, run: int) -> Floats:
    """(row, run, member): `run` neighbours each. The points left over are dropped from both ends."""
    count, spare = divmod(rows.shape[1], run)
    return rows[:, spare // 2 : spare // 2 + count * run].reshape(len(rows), count, run)


def _run_means(rows: Floats, run: int) -> Floats:
    return np.asarray(_runs(rows, run) @ np.full(run, 1 / run))


class _Contrasts(NamedTuple):
    """W and f, where W f(means of runs) are the departures from stationarity."""

    weights: Floats
    products_of: Callable[[Floats], Floats]
    """It begins with the squares, which alone hold noise."""
    has_squares: bool
    """Whether W gives them any weight."""


@grid_cache(8)
def _contrasts(measured: Grid, run: int, is_complete: bool) -> _Contrasts:
    members = _runs(measured.points[None], run)[0]
    middles = members.mean(axis=1)
    grid = Grid.of((middles - middles[0]) / (middles[-1] - middles[0]))
    count, points = len(grid), grid.points
    wanted_knots = min(formula_knots(len(measured)), _MOST_KNOTS)
    knots = supported_knots(grid, wanted_knots, 4, count)
    smoother = smoother_for(grid, knots, 4)
    coarse = np.interp(np.linspace(0, 1, knots + 4), np.linspace(0, 1, count), points)
    smoothing = dense(smoother.basis.design(coarse)) @ smoother.inverse @ dense(smoother.design).T
    first, second = pair_indices(count)
    here, there = (smoothing[side] for side in pair_indices(len(coarse)))
    apart = first != second
    weights = here[:, first] * there[:, second] + apart * here[:, second] * there[:, first]
    by_distance = np.eye(count)[second - first] if grid.is_even else _stationary_products(members)
    if not (has_squares := run > 1 and grid.is_even):
        # The squares go. That of one point tells nothing that its neighbours do not, but for its noise. On an
        # uneven grid, the estimate of that noise takes in unequal shares of any fine detail.
        by_distance = np.column_stack([by_distance, np.eye(len(first), count)])
    vectors, lengths, _ = np.linalg.svd(by_distance, full_matrices=False)
    stationary = vectors[:, lengths > 1e-8 * lengths[0]]
    fitted = weights @ stationary @ stationary.T
    if not (is_complete and grid.is_even):
        return _Contrasts(weights - fitted, pair_products, has_squares)
    # The fit weighs all pairs at one distance alike, and their sum follows from a squared Hartley transform.
    angles = np.outer(np.arange(2 * count), np.arange(count)) * np.pi / count
    squared = np.vstack([np.eye(count), np.eye(count), np.cos(angles) + np.sin(angles)])
    of_waves = fitted[:, apart & (first == 0)] @ np.cos(angles).T[1:] / (2 * count)
    merged = np.hstack([(weights - fitted)[:, :count], -weights[:, :count], -of_waves, np.eye(len(weights))])

    def products_of(means: Floats) -> Floats:
        return np.concatenate([np.square(squared @ means), pair_products(smoothing @ means)])

    return _Contrasts(merged, products_of, has_squares)


def _stationary_products(members: Floats) -> Floats:
    """(pair of runs, column): what their products can average on an uneven grid, under any stationary C.

    Runs of equal counts differ in length there, so they smooth fine detail unequally. Each column is for a C
    that is 1 at one node and falls to 0 at the next.
    """
    first, second = pair_indices(len(members))
    node_count = len(members) * min(members.shape[1], _MOST_NODES_A_RUN)
    members = members[:, evenly_picked(members.shape[1], _MOST_MEMBERS)]
    distances = np.abs(members[first, :, None] - members[second, None, :]).reshape(len(first), -1)
    nodes = distances.max() * np.linspace(0, 1, node_count) ** 1.5
    return dense(sum(interpolation(each, nodes) for each in distances.T))
