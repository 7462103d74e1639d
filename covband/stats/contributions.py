"""Each curve's contribution to the calibrated estimate, whose mean over curves is that estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covband.stats.arrays import Floats, blocks
from covband.stats.bias import complete_correction, correction_for
from covband.stats.lags import LagMatrices
from covband.stats.smoothing import Centred, Smoother, fit_patterns
from covband.stats.splines import Grid


@dataclass(frozen=True)
class Contributions:
    grid: Grid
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
    return Contributions(curves.grid, smoother, matrices, coefficients, terms, restored)
