"""Each curve's contribution to the calibrated estimate, whose mean over curves is that estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covband.stats.arrays import Floats, blocks
from covband.stats.bias import Response, complete_response, nodes_for
from covband.stats.lags import LagMatrices
from covband.stats.smoothing import Centred, Smoother, fit_patterns


@dataclass(frozen=True)
class Contributions:
    smoother: Smoother
    matrices: LagMatrices
    response: Response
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
    complete, nodes = complete_response(curves.grid, smoother, matrices), nodes_for(curves.grid, size)
    coefficients, restored = np.empty((count, size)), np.empty(count)
    terms = np.empty((len(matrices.lags), count))
    for fit in fit_patterns(curves, smoother):
        response = complete if fit.smoother is smoother else Response(fit.smoother, matrices, nodes)
        coefficients[fit.rows] = fit.coefficients
        restored[fit.rows] = fit.residual_sums @ response.correction.restored
        for block in blocks(len(fit.rows), len(terms)):
            columns = block if curves.observed is None else fit.rows[block]
            terms[:, columns] = -response.correction.weights.T @ fit.residual_sums[block].T
    for block in blocks(count, len(terms)):
        terms[:, block] += matrices.quadratic(np.ascontiguousarray(coefficients[block].T))
    terms *= count / (count - 1)
    return Contributions(smoother, matrices, complete, coefficients, terms, restored)
