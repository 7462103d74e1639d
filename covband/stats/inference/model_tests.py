"""Tests of covariance models against the calibrated estimate."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Integers, Matrix, dense_if_small, median
from covband.stats.calibration import STEP_WEIGHT
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.routes import Route
from covband.stats.inference.engine import Inference, Test, infer
from covband.stats.inference.parameters import Ends, LinearFit, parameter_intervals
from covband.stats.inference.resampling import Resampler
from covband.stats.models.expectation import expectation_on
from covband.stats.models.fitting import Target
from covband.stats.models.hypotheses import Candidate, Hypothesis, Parametric
from covband.stats.terms import Terms, Theory

_FEWEST_TESTED_LAGS = 26
_FEWEST_FITTED_LAGS = 5


@dataclass(frozen=True)
class TestedModel:
    candidate: Candidate
    test: Test
    gap: Inference
    """What the test judges, which is 0 if the model is right."""
    gap_lags: Integers
    """The places of its coordinates among the lags."""
    intervals: dict[str, Ends] = field(default_factory=dict)


def tested_by_band(candidate: Candidate, band: Inference) -> TestedModel:
    gap = replace(band, estimate=band.estimate - candidate.expected)
    return TestedModel(candidate, gap.test(0.0), gap, np.arange(len(gap.estimate)))


def judge_models(
    hypotheses: list[Hypothesis],
    route: Route,
    covariance: LagCovariance,
    band: Inference,
    resampler: Resampler,
    level: float,
) -> list[TestedModel]:
    """A model with every parameter given is tested by the band, and a fitted one by what its fit leaves."""
    if not hypotheses:
        return []
    terms, lags = covariance.terms, route.matrices.lags
    first = max(0, min(route.unmeasured_lags, len(lags) - _FEWEST_FITTED_LAGS))
    target = Target(terms.estimate, fit_weighting(terms, band.errors, first), expectation_on(route))
    # The splines have no detail finer than a knot interval, so two lags to each are enough.
    enough = max(
        _FEWEST_TESTED_LAGS, math.ceil(2 * (len(route.smoother.basis.interior) + 1) * lags[-1] - 1e-6) + 1
    )
    tested = np.linspace(first, len(lags) - 1, min(len(lags) - first, enough)).round().astype(np.intp)
    models, fitted, weighting = [], {}, dense_if_small(target.weighting)
    for place, model in enumerate(hypotheses):
        candidate = model.candidate(lags, target)
        if not (isinstance(model, Parametric) and (fit := candidate.fit) and fit.moving):
            # Like the estimate and the band, what is expected of them at lag 0 is cut at 0.
            expected = np.r_[max(candidate.expected[0], 0), candidate.expected[1:]]
            models.append(tested_by_band(replace(candidate, expected=expected), band))
            continue
        fitted[place] = linear = LinearFit(model.family, fit, weighting)
        leaves = partial(linear.left, tested)
        left = terms.mapped(leaves, theory=Theory(), rounding=1e-5)
        gap = replace(infer(left, resampler), estimate=left.estimate - leaves(candidate.expected))
        test = gap.test(0.0)
        models.append(TestedModel(candidate, replace(test, worst=int(tested[test.worst])), gap, tested))
    intervals = parameter_intervals(list(fitted.values()), covariance, resampler, level)
    for place, own in zip(fitted, intervals, strict=True):
        models[place] = replace(models[place], intervals=own)
    return models


def fit_weighting(terms: Terms, errors: Floats, first: int) -> Matrix:
    """W, (2 lags - 1, lag): 1 / se(h) for the values from lag `first` on, then 0.3 / se for their steps.

    The values move together, and alone they fix a model's shape so loosely that a true Matérn model is
    rejected twice as often as it should be. The steps are far less correlated.
    """
    lags = np.arange(len(errors))
    steps = Terms(np.diff(terms.values, axis=0), terms.units).errors
    # Steps that hardly vary, as those of pure offsets, must not outweigh the values and pull the sill to 0.
    steps = np.maximum(steps, np.maximum(0.1 * median(steps), 0.1 * errors[1:] / len(steps)))
    step_weights = STEP_WEIGHT / steps * (lags[:-1] >= first)
    weights = np.concatenate([(lags >= first) / errors, np.outer(step_weights, [-1, 1]).ravel()])
    columns = np.concatenate([lags, np.column_stack([lags[:-1], lags[1:]]).ravel()])
    return csr_array((weights, columns, np.concatenate([lags, len(lags) + 2 * lags])))
