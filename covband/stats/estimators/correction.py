"""What smoothing does to a covariance, and how to undo it.

A spline keeps some of the noise and loses the finest part of a rough curve. Near lag 0, write the covariance
as smooth + sigma_j^2 [h = 0] - b |h|, and take it that the splines follow the smooth part. The fit is linear,
so c' M(h) c and the residual sums S = (sum r_j^2, sum r_j r_j+1) have means that are linear in the rest:

    E[c' M(h) c] = C(h) + sum_j sigma_j^2 a_j(h) + b beta(h)
    E[S]         =        sum_j sigma_j^2 A_j    + b B

`local_noise` gives s_j, which has the pattern of sigma_j^2. Put sigma_j^2 = s_j + level. The second line is
then two equations for the level and b, and the first gives the term U(h). Roughness adds a little to s too,
and beta and B are net of that. All this is linear in products of the data, so U stays a quadratic form.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covband.stats.arrays import Floats, blocks, dense, row_dots
from covband.stats.estimators.lag_matrices import LagMatrices
from covband.stats.estimators.noise import local_noise, local_noise_pairs
from covband.stats.smoothing.centring import Rows
from covband.stats.smoothing.smoother import Fits, Smoother
from covband.stats.smoothing.splines import grid_cache

# With fewer residual degrees of freedom, roughness cannot be told from noise.
_FEWEST_RESIDUALS_FOR_ROUGHNESS = 8


@dataclass(frozen=True)
class Effect:
    """What some noise or roughness adds on average, for each curve or for all alike."""

    on_estimate: Floats
    """To c' M(h) c, beyond what it adds to C(h): (..., lag)."""
    on_sums: Floats
    """To S: (..., 2)."""


@dataclass(frozen=True)
class Correction:
    """U(h) = c' M(h) c - sum_j (s_j + level) a_j(h) - b beta(h), for one smoother and one set of lags."""

    smoother: Smoother
    matrices: LagMatrices

    def corrected(self, rows: Rows, fits: Fits) -> Floats:
        """U(h), (curve, lag), pooled."""
        s, sums = local_noise(rows, self.smoother.points), fits.residual_sums
        if rows.observed is None:
            noise = self.noise(rows.pooled(s))
            rest = (rows.pooled(sums) - noise.on_sums) @ self.sum_weights + noise.on_estimate
        else:
            noise, unit = self._noise_with_gaps(rows.seen, fits, s)
            rest = self._level_and_roughness(sums - noise.on_sums, unit, rows.seen)
            rest = rows.pooled(rest + noise.on_estimate)
        plain = self.matrices.quadratic(np.ascontiguousarray(fits.coefficients.T)).T
        return np.asarray(np.subtract(rows.pooled(plain), rest, out=rest))

    def noise(self, variances: Floats) -> Effect:
        """Of noise with these `variances`, (..., point), on a complete curve."""
        on_estimate = variances @ self.smoother.band_products @ self._band_in_estimate
        return Effect(on_estimate, row_dots(variances[..., None, :], _noise_in_sums(self.smoother)))

    @cached_property
    def sum_weights(self) -> Floats:
        """(2, lag): `_level_and_roughness` as a linear map, which all complete curves share."""
        seen = np.ones((1, len(self.smoother.points)))
        return self._level_and_roughness(np.eye(2), self.noise(seen), seen)

    @cached_property
    def of_cusp(self) -> Floats:
        """(lag,): the mean of U where the covariance is -|h|."""
        return np.asarray(self._cusp.on_estimate - self.matrices.lags - self._cusp.on_sums @ self.sum_weights)

    def _level_and_roughness(self, unexplained: Floats, unit: Effect, seen: Floats) -> Floats:
        """level sum_j a_j(h) + b beta(h), (curve, lag), where level sum_j A_j + b B = `unexplained`.

        `unit` is the effect of unit noise at every point. Roughness is taken to act as on a complete curve,
        in proportion to the points and the steps that were seen.
        """
        steps = (seen[:, 1:] * seen[:, :-1]).mean(axis=1)
        freedom = seen.sum(axis=1) - self.smoother.basis.size
        can_tell = (freedom >= _FEWEST_RESIDUALS_FOR_ROUGHNESS) & (steps > 0.5)
        (s1, s2), (a1, a2) = unexplained.T, unit.on_sums.T
        b1, b2 = self._cusp.on_sums[:, None] * [seen.mean(axis=1), steps]
        roughness = (a1 * s2 - a2 * s1) / np.where(can_tell, a1 * b2 - a2 * b1, np.inf)
        level = (s1 - roughness * b1) / a1
        return np.asarray(level[:, None] * unit.on_estimate + roughness[:, None] * self._cusp.on_estimate)

    @cached_property
    def _band_in_estimate(self) -> Floats:
        """(pair of the band, lag). a_j(h) = x' M(h) x for x = (B'B)^-1 b_j, and b_j b_j' lies in the band."""
        smoother, inverse = self.smoother, self.smoother.inverse
        some_lags = blocks(len(self.matrices.lags), inverse.size)
        return np.hstack(
            [smoother.band_weights(inverse @ self.matrices.times(inverse, at)).T for at in some_lags]
        )

    @cached_property
    def _cusp(self) -> Effect:
        """beta and B: the effect of the covariance -|h|, minus the part that s mistakes for noise."""
        smoother, points, inverse = self.smoother, self.smoother.points, self.smoother.inverse
        products, grams = _cusp_products(smoother), np.array([smoother.gram, smoother.neighbour_gram])
        moments = inverse @ products[0] @ inverse
        # With r = z - B c, a residual sum is that of z, minus twice that of z with B c, plus that of B c.
        on_sums = np.array([0, -np.ptp(points)]) + (grams * moments - 2 * products * inverse).sum(axis=(1, 2))
        mean_s = [np.bincount(j, -distance * weight) for j, distance, weight in local_noise_pairs(points)]
        as_noise = self.noise(np.concatenate(mean_s, dtype=np.float64))
        on_estimate = self.matrices.traces(moments) + self.matrices.lags
        return Effect(on_estimate - as_noise.on_estimate, on_sums - as_noise.on_sums)

    def _noise_with_gaps(self, seen: Floats, fits: Fits, variances: Floats) -> tuple[Effect, Effect]:
        """The effects of noise with these `variances`, and of unit noise, through each curve's own fit.

        With V in place of (B'B)^-1, noise of the variances D gives c the second moments V B'DB V.
        """
        smoother, inverses, penalised = self.smoother, fits.inverses, fits.penalised
        assert inverses is not None and penalised is not None
        adjacent = seen[:, 1:] * seen[:, :-1]
        gram, neighbour_gram = seen @ smoother.band_products, adjacent @ smoother.neighbour_products
        in_band, at_neighbours = smoother.band_weights(inverses), inverses[:, *smoother.neighbours]

        def effect(moments: Floats, total: Floats, weighted: Floats, across: Floats) -> Effect:
            """`total` is tr(D), `weighted` the band of B'DB, and `across` the same for neighbours."""
            squares = total - 2 * row_dots(in_band, weighted) + row_dots(smoother.band_weights(moments), gram)
            products = row_dots(moments[:, *smoother.neighbours], neighbour_gram)
            products -= row_dots(at_neighbours, across)
            return Effect(self.matrices.traces(moments), np.column_stack([squares, products]))

        weighted = variances @ smoother.band_products
        across = (adjacent * (variances[:, 1:] + variances[:, :-1])) @ smoother.neighbour_products
        moments = inverses @ smoother.from_band(weighted) @ inverses
        noise = effect(moments, variances.sum(axis=1), weighted, across)
        # V B'B V is V itself, unless V holds a penalty.
        moments, with_penalty = inverses.copy(), inverses[penalised]
        moments[penalised] = with_penalty @ smoother.from_band(gram[penalised]) @ with_penalty
        return noise, effect(moments, seen.sum(axis=1), gram, 2 * neighbour_gram)


@grid_cache(8)
def _noise_in_sums(smoother: Smoother) -> Floats:
    """A_j, (2, point): the diagonals of R'R and of R' shift R, for R = I - B (B'B)^-1 B'."""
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
    return diagonals


@grid_cache(8)
def _cusp_products(smoother: Smoother) -> Floats:
    """B'CB and B' shift CB, (2, K, K), for C[j, k] = -|x_j - x_k|. Running sums take the place of C."""
    points, design, size = smoother.points, smoother.design, smoother.basis.size
    products, splines = np.zeros((2, size, size)), smoother.local_design[1]
    # Sums over the points to the left minus those to the right, of B and of x B.
    balances = -np.array([np.ones(len(points)) @ design, points @ design])
    for block in blocks(len(points), 4 * size):
        wider = slice(max(block.start - 1, 0), block.stop + 1)
        at, active = points[block, None], slice(splines[wider].min(), splines[wider].max() + 1)
        ends = (int(block.start == 0), int(block.stop == len(points)))
        padded = np.pad(dense(design[wider, active]), (ends, (0, 0)))
        rows = padded[1:-1]
        sides = np.array([rows, (padded[:-2] + padded[2:]) / 2]).mT
        running = 2 * np.cumsum([rows, at * rows], axis=1)
        products[:, active] += sides.sum(axis=2, keepdims=True) * balances[1] - sides @ at * balances[0]
        products[:, active, active] += sides @ (running[1] - at * running[0])
        balances[:, active] += running[:, -1]
    return products
