"""Tests of covariance models against the calibrated estimate."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Matrix, dense_if_small
from covband.stats.inference.engine import Inference, Test, infer
from covband.stats.inference.resampling import Resampler
from covband.stats.models.hypotheses import Candidate
from covband.stats.terms import Terms

_STEP_WEIGHT = 0.3
_FEWEST_TESTED_LAGS = 26


@dataclass(frozen=True)
class TestedModel:
    candidate: Candidate
    test: Test


def fit_weighting(terms: Terms, errors: Floats) -> Matrix:
    """W, (2 lags - 1, lag): rows 1 / se(h) for the values, then 0.3 / se for each step from lag to lag.

    The values move together, and alone they fix a model's shape so loosely that a true Matérn model is
    rejected twice as often as it should be. The steps are far less correlated.
    """
    count, lags = terms.values.shape[1], np.arange(len(errors))
    steps = np.diff(terms.values, axis=0).std(axis=1)
    step_weights = _STEP_WEIGHT * np.sqrt(count - 1) / np.maximum(steps, 0.1 * np.median(steps) + 1e-9)
    weights = np.concatenate([1 / errors, np.outer(step_weights, [-1, 1]).ravel()])
    columns = np.concatenate([lags, np.column_stack([lags[:-1], lags[1:]]).ravel()])
    return dense_if_small(csr_array((weights, columns, np.concatenate([lags, len(lags) + 2 * lags]))))


def judge_model(
    candidate: Candidate,
    terms: Terms,
    band: Inference,
    weighting: Matrix,
    intervals: float,
    resampler: Resampler,
) -> TestedModel:
    """A given model is tested by the band. A fitted one is tested on P (estimate - expected).

    P = I - J (W J)^+ W takes out what the fit absorbs to first order, J being its (lag, parameter) Jacobian.
    Without that the fit pulls the model toward the estimate, and the band is far too lenient a yardstick.
    `intervals` is the number of knot intervals that the lags span: two lags to each are enough.
    """
    if not (candidate.fit and candidate.fit.jacobian.size):
        return TestedModel(candidate, band.test(candidate.expected))
    count = len(band.estimate)
    jacobian = candidate.fit.jacobian / (np.abs(candidate.fit.jacobian).max() or 1.0)  # Against overflow.
    enough = max(_FEWEST_TESTED_LAGS, math.ceil(2 * intervals - 1e-6) + 1)
    lags = np.linspace(0, count - 1, min(count, enough)).round().astype(np.intp)
    operator = -jacobian[lags] @ (np.linalg.pinv(weighting @ jacobian, 1e-7) @ weighting)
    operator[np.arange(len(lags)), lags] += 1
    test = infer(terms.mapped(operator, rounding=1e-5), resampler).test(operator @ candidate.expected)
    return TestedModel(candidate, replace(test, worst=int(lags[test.worst])))
