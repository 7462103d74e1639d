"""What smoothing does to a covariance, and how to undo it.

A spline keeps some of the noise and loses the finest part of a rough curve. Near lag 0 we write the
covariance as smooth + noise * [h = 0] - roughness * |h|. The last two terms show in a curve's residuals:
noise in their squares, roughness in the products of neighbours too. Solving for both gives a correction
that is linear in the two residual sums, so the estimate stays a quadratic form in the data.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, blocks, dense
from covband.stats.estimators.lag_matrices import LagMatrices
from covband.stats.smoothing.smoother import Smoother

# With fewer residual degrees of freedom, roughness cannot be told from noise.
_FEWEST_RESIDUALS_FOR_ROUGHNESS = 8


@dataclass(frozen=True)
class Correction:
    weights: Floats
    """What to take from c' M(h) c for a unit of each residual sum, as (sum, lag)."""
    restored: Floats
    """The variance that the roughness term puts back at lag 0, for a unit of each residual sum."""
    of_cusp: Floats
    """The mean of the corrected estimate where the covariance is -|h|."""


def correction_for(smoother: Smoother, matrices: LagMatrices) -> Correction:
    """w(h) solves E[c' M(h) c - w(h)' residual sums] = C(h), for C = [h = 0] and for C = -|h|."""
    points, inverse = smoother.points, smoother.inverse
    grams = np.array([smoother.gram, smoother.neighbour_gram])

    def means(products: Floats, raw_sums: list[float]) -> tuple[Floats, Floats]:
        """Of c' M(h) c and of the residual sums. `products` are B' C B and its form for neighbours."""
        moments = inverse @ products[0] @ inverse
        return matrices.traces(moments), raw_sums + (grams * moments - 2 * products * inverse).sum(
            axis=(1, 2)
        )

    noise_bias, noise_sums = means(grams, [len(points), 0])
    cusp_mean, cusp_sums = means(_cusp_products(smoother), [0, points[0] - points[-1]])
    cusp_bias = cusp_mean + matrices.lags
    if len(points) - smoother.basis.size < _FEWEST_RESIDUALS_FOR_ROUGHNESS:
        amounts = np.array([[1 / noise_sums[0], 0], [0, 0]])
    else:
        amounts = np.linalg.pinv(np.array([noise_sums, cusp_sums]))
    weights = amounts @ np.array([noise_bias, cusp_bias])
    return Correction(weights, -amounts[:, 1] * cusp_bias[0], cusp_mean - cusp_sums @ weights)


complete_correction = lru_cache(maxsize=8)(correction_for)


def _cusp_products(smoother: Smoother) -> Floats:
    """For C[j, k] = -|x[j] - x[k]|, by running sums, so that C itself is never built."""
    points, design, size = smoother.points, smoother.design, smoother.basis.size
    products = np.zeros((2, size, size))
    # Sums over the points to the left less those to the right, of B and of x B.
    balances = -np.array([np.ones(len(points)) @ design, points @ design])
    previous = np.zeros((1, size))
    for block in blocks(len(points), 4 * size):
        at, rows = points[block, None], dense(design[block.start : block.stop + 1])
        padded = np.vstack([previous, rows, np.zeros((1, size))])[: len(at) + 2]
        rows, previous = padded[1:-1], padded[-2:-1]
        running = balances[:, None] + 2 * np.cumsum([rows, at * rows], axis=1)
        balances, cusp = running[:, -1], running[1] - at * running[0]
        products[0] += rows.T @ cusp
        products[1] += (padded[:-2] + padded[2:]).T @ cusp / 2
    return products
