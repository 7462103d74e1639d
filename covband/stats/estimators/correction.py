"""What smoothing does to a covariance, and how to undo it.

A spline keeps some of the noise and loses the finest part of a rough curve. Near lag 0, write the covariance
as smooth + sigma_j^2 [h = 0] - b |h|. The noise is estimated by s_j + level, with s from `local_noise`. The
level and the roughness b are those that explain the curve's two residual sums, of r_j^2 and of r_j r_j+1.
All this is linear in products of the data, so the estimate stays a quadratic form.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covband.stats.arrays import Floats, blocks, dense, entries, row_dots
from covband.stats.estimators.lag_matrices import LagMatrices
from covband.stats.estimators.noise import local_noise, local_noise_pairs
from covband.stats.smoothing.centring import Rows
from covband.stats.smoothing.smoother import Fits, Smoother

# With fewer residual degrees of freedom, roughness cannot be told from noise.
_FEWEST_RESIDUALS_FOR_ROUGHNESS = 8


@dataclass(frozen=True)
class Correction:
    """U(h) = c' M(h) c - sum_j (s_j + level) a_j(h) - b beta(h), for one smoother and one set of lags."""

    smoother: Smoother
    matrices: LagMatrices
    noise_in_sums: Floats
    """What unit noise at a point adds to the residual sums, (point, 2)."""
    cusp_in_sums: Floats
    """What the covariance -|h| adds to them, (2,)."""
    noise_weights: Floats
    """(pair of the band, lag): a_j(h), which unit noise at j adds to c' M(h) c, is band_products @ this."""
    cusp_bias: Floats
    """beta(h), (lag,): the mean of c' M(h) c less the truth, where the covariance is -|h|."""
    sum_weights: Floats
    """(2, lag): from the residual sums that s leaves unexplained to the level's and b's parts of U."""
    of_cusp: Floats
    """(lag,): the mean of U where the covariance is -|h|."""

    def corrected(self, rows: Rows, fits: Fits) -> Floats:
        """U(h), (curve, lag)."""
        noise, residuals = local_noise(rows, self.smoother.points), fits.residuals
        sums = np.column_stack(
            [row_dots(residuals, residuals), row_dots(residuals[:, 1:], residuals[:, :-1])]
        )
        plain = self.matrices.quadratic(np.ascontiguousarray(fits.coefficients.T)).T
        if fits.inverses is not None:
            return np.asarray(plain - self._with_gaps(rows.seen, fits, noise, sums))
        bias = noise @ self.smoother.band_products @ self.noise_weights
        return np.asarray(plain - bias - (sums - noise @ self.noise_in_sums) @ self.sum_weights)

    def _with_gaps(self, seen: Floats, fits: Fits, noise: Floats, sums: Floats) -> Floats:
        """Noise goes through each curve's own fit. Roughness is taken to act as on complete curves."""
        smoother, inverses, stiffened = self.smoother, fits.inverses, fits.stiffened
        assert inverses is not None and stiffened is not None
        points, adjacent = seen.sum(axis=1), seen[:, 1:] * seen[:, :-1]
        gram, neighbour_gram = seen @ smoother.band_products, adjacent @ smoother.neighbour_products
        in_band, at_neighbours = smoother.band_weights(inverses), entries(inverses, *smoother.neighbours)

        def in_sums(variances: Floats, moments: Floats) -> Floats:
            """What noise adds to the residual sums, (curve, 2), if it gives c these second `moments`."""
            own = row_dots(in_band, variances @ smoother.band_products)
            squares = variances.sum(axis=1) - 2 * own + row_dots(smoother.band_weights(moments), gram)
            across = (adjacent * (variances[:, 1:] + variances[:, :-1])) @ smoother.neighbour_products
            products = row_dots(entries(moments, *smoother.neighbours), neighbour_gram)
            return np.column_stack([squares, products - row_dots(at_neighbours, across)])

        moments, unit_moments = inverses @ smoother.weighted_grams(noise) @ inverses, inverses
        if stiffened.any():
            unit_moments, stiff = inverses.copy(), inverses[stiffened]
            unit_moments[stiffened] = stiff @ smoother.weighted_grams(seen[stiffened]) @ stiff
        (first, second), unit = (sums - in_sums(noise, moments)).T, in_sums(seen, unit_moments)
        cusp = self.cusp_in_sums * np.column_stack([seen.mean(axis=1), adjacent.mean(axis=1)])
        can_tell = (points - smoother.basis.size >= _FEWEST_RESIDUALS_FOR_ROUGHNESS) & (
            adjacent.mean(axis=1) > 0.5
        )
        determinant = np.where(can_tell, unit[:, 0] * cusp[:, 1] - unit[:, 1] * cusp[:, 0], np.inf)
        roughness = (unit[:, 0] * second - unit[:, 1] * first) / determinant
        level = (first - roughness * cusp[:, 0]) / unit[:, 0]
        moments += level[:, None, None] * unit_moments
        return np.asarray(self.matrices.traces(moments) + np.outer(roughness, self.cusp_bias))


@lru_cache(maxsize=8)
def correction_for(smoother: Smoother, matrices: LagMatrices) -> Correction:
    """The weights that give U the mean C(h) both for any independent noise and for C(h) = -|h|."""
    points, inverse, size = smoother.points, smoother.inverse, smoother.basis.size
    grams, noise_in_sums = np.array([smoother.gram, smoother.neighbour_gram]), _noise_in_sums(smoother)
    noise_weights = np.hstack(
        [
            smoother.band_weights(inverse @ matrices.times(inverse, lags)).T
            for lags in blocks(len(matrices.lags), size**2)
        ]
    )
    products = _cusp_products(smoother)
    moments = inverse @ products[0] @ inverse
    place, distance, weight = local_noise_pairs(points)
    cusp_in_noise = np.bincount(place, -distance * weight)
    cusp_mean = matrices.traces(moments) - cusp_in_noise @ smoother.band_products @ noise_weights
    cusp_in_sums = (grams * moments - 2 * products * inverse).sum(axis=(1, 2)) - [0, np.ptp(points)]
    cusp_in_sums -= cusp_in_noise @ noise_in_sums
    system = np.array([noise_in_sums.sum(axis=0), cusp_in_sums])
    can_tell = len(points) - size >= _FEWEST_RESIDUALS_FOR_ROUGHNESS
    level_and_roughness = np.linalg.pinv(system) if can_tell else np.array([[1 / system[0, 0], 0], [0, 0]])
    cusp_bias = cusp_mean + matrices.lags
    sum_weights = level_and_roughness @ np.array([matrices.traces(inverse), cusp_bias])
    of_cusp = cusp_mean - cusp_in_sums @ sum_weights
    return Correction(
        smoother, matrices, noise_in_sums, cusp_in_sums, noise_weights, cusp_bias, sum_weights, of_cusp
    )


def _noise_in_sums(smoother: Smoother) -> Floats:
    """The diagonals of R'R and of R' shift R, for R = I - B (B'B)^-1 B'."""
    inverse, products = smoother.inverse, smoother.band_products
    both = smoother.band_weights(np.array([inverse, inverse @ smoother.neighbour_gram @ inverse]))
    leverage, through_fit = products.at_points(both)
    here, there = smoother.design[:-1], smoother.design[1:]
    across = np.concatenate(
        [
            row_dots(here[block] @ inverse, dense(there[block]))
            for block in blocks(len(leverage) - 1, len(inverse))
        ]
    )
    return np.column_stack([1 - leverage, through_fit - np.r_[across, 0] - np.r_[0, across]])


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
