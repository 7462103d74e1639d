"""The method of Wang, Cao, Wang and Yang, sections 2 and 4, as printed."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.special import ndtri

from covband.stats.arrays import Floats, blocks, quickest
from covband.stats.expectation import Expectation
from covband.stats.fitting import Target
from covband.stats.fpca import Components
from covband.stats.hypotheses import Hypothesis, Inference, judge
from covband.stats.lags import LagMatrices
from covband.stats.suprema import Suprema


def infer(
    coefficients: Floats,
    components: Components,
    matrices: LagMatrices,
    hypotheses: Sequence[Hypothesis],
    *,
    levels: Sequence[float],
    draws: int,
    seed: int,
    checkpoint: Callable[[float], None],
) -> Inference:
    """The estimate, its printed variance, and the supremum of the printed Gaussian process.

    With A[k, k'](h) the lag average of phi_k(x) phi_k'(x + h) and m the scores' fourth moments, the variance
    is sum A^2 + C^2 + sum (m - 3) A[k, k]^2, and the process has an independent normal for each k and k'.
    """
    count = len(coefficients)
    estimate = matrices.traces(coefficients.T @ coefficients / count)
    averages = matrices.bilinear(components.loadings)
    own, moments = np.arange(averages.shape[1]), components.fourth_moments
    squares = np.einsum("lab,lab->l", averages, averages)
    variance = squares + estimate**2 + averages[:, own, own] ** 2 @ (moments - 3)
    # Fourth moments under 2 can drive the printed variance to zero or below.
    deviation = np.sqrt(np.maximum(variance, 0.01 * squares + 1e-24))
    averages[:, own, own] *= np.sqrt(np.maximum(moments - 1, 0))
    process = averages.reshape(len(estimate), -1) / deviation[:, None]
    suprema = gaussian_suprema(process, draws, np.random.default_rng(seed), checkpoint)
    errors = deviation / np.sqrt(count)
    target = Target(estimate, quickest(diags_array(1 / errors)), _bare(matrices))
    candidates = [model.settle(matrices.lags, target) for model in hypotheses]
    return Inference(
        estimate,
        errors,
        suprema,
        pointwise=[np.full(len(estimate), ndtri((1 + level) / 2)) for level in levels],
        verdicts=[judge(model, (estimate - model.expected) / errors, suprema) for model in candidates],
    )


def gaussian_suprema(
    process: Floats, draws: int, rng: np.random.Generator, checkpoint: Callable[[float], None]
) -> Suprema:
    """Draws of max |process @ e|, for a vector e of independent standard normals."""
    suprema = np.empty(draws)
    for block in blocks(draws, max(process.shape) // 4):
        normals = rng.standard_normal((block.stop - block.start, process.shape[1]))
        paths = process @ normals.T
        suprema[block] = np.abs(paths, out=paths).max(axis=0)
        checkpoint(block.stop / draws)
    return Suprema(suprema)


@lru_cache(maxsize=4)
def _bare(matrices: LagMatrices) -> Expectation:
    """The paper compares its estimate with the model's formula itself."""
    return Expectation(matrices.lags, quickest(eye_array(len(matrices.lags))))
