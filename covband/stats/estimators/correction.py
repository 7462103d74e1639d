"""What smoothing does to a covariance, and how to undo it.

A spline keeps some of the noise and loses the finest part of a rough curve. Near lag 0, write the covariance
as smooth + sigma_j^2 [h = 0] - b |h|. The noise is estimated by s_j + level, with s from `local_noise`. The
level and the roughness b are those that explain the curve's two residual sums, of r_j^2 and of r_j r_j+1.
All this is linear in products of the data, so the estimate stays a quadratic form.
"""

from dataclasses import dataclass

import numpy as np

from covband.stats.arrays import Floats, blocks, dense, entries, row_dots
from covband.stats.caches import grid_cache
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

        def in_sums(total: Floats, weighted: Floats, across: Floats, moments: Floats) -> Floats:
            """What noise adds to the residual sums, (curve, 2), if it gives c these second `moments`.

            Its variances come as their `total` and their products with the band and with the neighbours.
            """
            squares = total - 2 * row_dots(in_band, weighted) + row_dots(smoother.band_weights(moments), gram)
            products = row_dots(entries(moments, *smoother.neighbours), neighbour_gram)
            return np.column_stack([squares, products - row_dots(at_neighbours, across)])

        weighted = noise @ smoother.band_products
        across = (adjacent * (noise[:, 1:] + noise[:, :-1])) @ smoother.neighbour_products
        moments, unit_moments = inverses @ smoother.from_band(weighted) @ inverses, inverses
        if stiffened.any():
            unit_moments, stiff = inverses.copy(), inverses[stiffened]
            unit_moments[stiffened] = stiff @ smoother.from_band(gram[stiffened]) @ stiff
        first, second = (sums - in_sums(noise.sum(axis=1), weighted, across, moments)).T
        unit = in_sums(points, gram, 2 * neighbour_gram, unit_moments)
        cusp = self.cusp_in_sums * np.column_stack([seen.mean(axis=1), adjacent.mean(axis=1)])
        can_tell = (points - smoother.basis.size >= _FEWEST_RESIDUALS_FOR_ROUGHNESS) & (
            adjacent.mean(axis=1) > 0.5
        )
        determinant = np.where(can_tell, unit[:, 0] * cusp[:, 1] - unit[:, 1] * cusp[:, 0], np.inf)
        roughness = (unit[:, 0] * second - unit[:, 1] * first) / determinant
        level = (first - roughness * cusp[:, 0]) / unit[:, 0]
        moments += level[:, None, None] * unit_moments
        return np.asarray(self.matrices.traces(moments) + np.outer(roughness, self.cusp_bias))


@grid_cache(8)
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
    by_block = [
        np.bincount(place, -distance * weight) for place, distance, weight in local_noise_pairs(points)
    ]
    cusp_in_noise = np.concatenate(by_block, dtype=np.float64)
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


@grid_cache(8)
def _noise_in_sums(smoother: Smoother) -> Floats:
    """The diagonals of R'R and of R' shift R, for R = I - B (B'B)^-1 B'."""
    inverse, (values, splines) = smoother.inverse, smoother.local_design
    both = smoother.band_weights(np.array([-inverse, inverse @ smoother.neighbour_gram @ inverse]))
    squares, products = diagonals = smoother.band_products.at_points(both)
    squares += 1
    for here in blocks(len(values) - 1, smoother.basis.order**2):
        there = slice(here.start + 1, here.stop + 1)
        between = inverse[splines[here, :, None], splines[there, None, :]]
        across = np.einsum("ja,jab,jb->j", values[here], between, values[there])
        products[here] -= across
        products[there] -= across
    return diagonals.T


@grid_cache(8)
def _cusp_products(smoother: Smoother) -> Floats:
    """For C[j, k] = -|x[j] - x[k]|, by running sums, so that C itself is never built."""
    points, design, size = smoother.points, smoother.design, smoother.basis.size
    products, splines = np.zeros((2, size, size)), smoother.local_design[1]
    # Sums over the points to the left less those to the right, of B and of x B.
    balances = -np.array([np.ones(len(points)) @ design, points @ design])
    for block in blocks(len(points), 4 * size):
        wider = slice(max(block.start - 1, 0), block.stop + 1)
        at, alive = points[block, None], slice(splines[wider].min(), splines[wider].max() + 1)
        ends = (int(block.start == 0), int(block.stop == len(points)))
        padded = np.pad(dense(design[wider, alive]), (ends, (0, 0)))
        rows = padded[1:-1]
        sides, running = (
            np.array([rows, (padded[:-2] + padded[2:]) / 2]).mT,
            2 * np.cumsum([rows, at * rows], axis=1),
        )
        products[:, alive] += sides.sum(axis=2, keepdims=True) * balances[1] - sides @ at * balances[0]
        products[:, alive, alive] += sides @ (running[1] - at * running[0])
        balances[:, alive] += running[:, -1]
    return products
