"""The method of Wang, Cao, Wang and Yang, sections 2 and 4, as printed."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import eye_array
from scipy.special import ndtri

from covband.stats.arrays import Floats, dense_if_small
from covband.stats.estimators.fpca import Components
from covband.stats.estimators.lag_matrices import LagMatrices
from covband.stats.inference.engine import Inference
from covband.stats.inference.model_tests import TestedModel, tested_by_band
from covband.stats.inference.resampling import Resampler, gaussian_suprema
from covband.stats.models.expectation import Expectation
from covband.stats.models.fitting import Hypothesis, Target


def paper_band(
    coefficients: Floats, components: Components, matrices: LagMatrices, resampler: Resampler
) -> Inference:
    """The estimate, its printed variance, and the supremum of the printed Gaussian process.

    With A[k, k'](h) the lag average of phi_k(x) phi_k'(x + h) and m the scores' fourth moments, the variance
    is sum A^2 + C^2 + sum (m - 3) A[k, k]^2, and the process has an independent normal for each k and k'.
    """
    count = len(coefficients)
    estimate = matrices.traces(coefficients.T @ coefficients / count)
    averages = components.loadings.T @ matrices.times(components.loadings)
    k, moments = np.arange(averages.shape[1]), components.fourth_moments
    squares = np.einsum("lab,lab->l", averages, averages)
    variance = squares + estimate**2 + averages[:, k, k] ** 2 @ (moments - 3)
    # Fourth moments under 2 can drive the printed variance to zero or below.
    deviation = np.sqrt(np.maximum(variance, 0.01 * squares + 1e-24))
    averages[:, k, k] *= np.sqrt(np.maximum(moments - 1, 0))
    process = averages.reshape(len(estimate), -1) / deviation[:, None]
    suprema = gaussian_suprema(process, resampler.draws, resampler.stream.generator())
    errors = deviation / np.sqrt(count)

    def pointwise(level: float) -> Floats:
        return np.full(len(errors), ndtri((1 + level) / 2))

    return Inference(estimate, errors, np.zeros(len(errors)), suprema, pointwise)


def paper_tests(
    band: Inference, matrices: LagMatrices, hypotheses: Sequence[Hypothesis]
) -> list[TestedModel]:
    """max |estimate - C(h)| / se against the band's suprema, for C fitted with the weights 1 / se."""
    target = Target(band.estimate, lambda values: values / band.errors, _bare(matrices))
    candidates = (model.candidate(matrices.lags, target) for model in hypotheses)
    return [tested_by_band(candidate, band) for candidate in candidates]


@lru_cache(maxsize=4)
def _bare(matrices: LagMatrices) -> Expectation:
    """The paper compares its estimate with the model's formula itself."""
    return Expectation(matrices.lags, dense_if_small(eye_array(len(matrices.lags))))
