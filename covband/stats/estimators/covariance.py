"""Each curve's contribution to the calibrated estimate, whose mean over curves is that estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covband.stats.arrays import Floats, Singles, blocks
from covband.stats.estimators.correction import complete_correction, correction_for
from covband.stats.estimators.lag_matrices import LagMatrices, lag_matrices
from covband.stats.smoothing.smoother import Centred, Smoother, fit_patterns, smoother_for
from covband.stats.terms import Terms

_MOST_UNRESOLVED = 0.5
_MOST_GAUSSIAN_COMPONENTS = 24


@dataclass(frozen=True)
class Contributions:
    smoother: Smoother
    matrices: LagMatrices
    coefficients: Floats
    terms: Floats
    """n/(n-1) * (c' M(h) c less the correction for noise and roughness), as (lag, curve)."""
    restored: Floats
    """For each curve, the variance at lag 0 that was too fine for the splines and has been put back."""

    @cached_property
    def unresolved(self) -> float:
        """The restored variance that is beyond chance, in standard errors of the estimate at lag 0."""
        root = np.sqrt(len(self.restored))
        beyond_chance = self.restored.mean() - 2 * self.restored.std(ddof=1) / root
        return float(beyond_chance / (self.terms[0].std(ddof=1) / root + 1e-9))


def contributions(curves: Centred, smoother: Smoother, matrices: LagMatrices) -> Contributions:
    """U(h) = n/(n-1) (c' M(h) c - w(h)' residual sums), for each curve's coefficients c."""
    count, size = len(curves), smoother.basis.size
    coefficients, restored = np.empty((count, size)), np.empty(count)
    terms = np.empty((len(matrices.lags), count))
    for fit in fit_patterns(curves, smoother):
        correction = (complete_correction if fit.smoother is smoother else correction_for)(
            fit.smoother, matrices
        )
        coefficients[fit.rows] = fit.coefficients
        restored[fit.rows] = fit.residual_sums @ correction.restored
        for block in blocks(len(fit.rows), len(terms)):
            columns = block if curves.observed is None else fit.rows[block]
            terms[:, columns] = -correction.weights.T @ fit.residual_sums[block].T
    for block in blocks(count, len(terms)):
        terms[:, block] += matrices.quadratic(np.ascontiguousarray(coefficients[block].T))
    terms *= count / (count - 1)
    return Contributions(smoother, matrices, coefficients, terms, restored)


def refined_contributions(
    curves: Centred, counts: Sequence[int], order: int, max_lag: float, lag_count: int
) -> Contributions:
    """At the first of the knot `counts` whose splines miss no variance that matters, or at the last."""
    for knots in counts:
        smoother = smoother_for(curves.grid, knots, order)
        parts = contributions(curves, smoother, lag_matrices(smoother.basis, max_lag, lag_count))
        if parts.unresolved <= _MOST_UNRESOLVED:
            break
    return parts


def covariance_terms(parts: Contributions) -> Terms:
    """U, (lag, curve), with its Gaussian variance 2 tr((M S)^2) for the coefficients' covariance S."""
    coefficients, matrices, count = parts.coefficients, parts.matrices, len(parts.coefficients)
    moments = coefficients.T @ coefficients
    variances, vectors = np.linalg.eigh(moments / (count - 1))
    averages = matrices.bilinear(
        (vectors * np.sqrt(np.maximum(variances, 0)))[:, -_MOST_GAUSSIAN_COMPONENTS:]
    )
    gaussian = np.einsum("lab,lab->l", averages, averages) + np.einsum("lab,lba->l", averages, averages)

    def recentring(counts: Singles) -> Singles:
        means = (coefficients.T / count).astype(np.float32) @ counts
        usual = (matrices.traces(moments) / count**2).astype(np.float32)
        return np.asarray(matrices.quadratic(means) - usual[:, None])

    return Terms(parts.terms, gaussian, recentring)
