"""Tests of covariance models against the calibrated estimate, and intervals for their parameters."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from covband.stats.arrays import Floats, Integers, Matrix, dense_if_small, median
from covband.stats.calibration import FIT_WEIGHT_UNITS, STEP_WEIGHT
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.routes import Route
from covband.stats.inference.engine import Inference, Sample, Test, standard_errors
from covband.stats.inference.resampling import Resampler
from covband.stats.models.expectation import expectation_on
from covband.stats.models.families import Family
from covband.stats.models.fitting import Candidate, Fit, Hypothesis, Parametric, Target
from covband.stats.terms import Terms, Theory

_FEWEST_TESTED_LAGS = 26
_FEWEST_FITTED_LAGS = 5
# In logs. A wider interval says nothing.
_LARGEST_HALF_WIDTH = 10.0

Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class LinearFit:
    """How fitted parameters follow the estimate to first order, for the Jacobian J and the `weighting` W."""

    family: Family
    fit: Fit
    weighting: Matrix

    @cached_property
    def inside(self) -> list[str]:
        """The parameters that are on no bound."""
        return [name for name in self.fit.moving if name not in self.fit.on_bound]

    @property
    def response_inside(self) -> Floats:
        """(W J)^+ W for the parameters `inside`, (parameter, lag)."""
        columns = [self.fit.moving.index(name) for name in self.inside]
        response = self._response if len(columns) == len(self._response) else self._response_of(columns)
        return response / max(self._size, 1e-30)

    def residuals(self, tested: Integers, values: Floats) -> Floats:
        """(I - J (W J)^+ W) values at `tested` lags. A test of the plain values would be far too lenient."""
        return np.asarray(values[tested] - self.fit.jacobian[tested] / self._size @ (self._response @ values))

    @cached_property
    def _size(self) -> float:
        """J is taken in this unit, since it may be very large or very small."""
        return float(np.abs(self.fit.jacobian).max()) or 1.0

    @cached_property
    def _response(self) -> Floats:
        return self._response_of(slice(None))

    def _response_of(self, columns: slice | list[int]) -> Floats:
        weighted = self.weighting @ (self.fit.jacobian[:, columns] / self._size)
        return np.asarray(np.linalg.pinv(weighted, 1e-7) @ self.weighting)


def parameter_intervals(
    fits: list[LinearFit], covariance: LagCovariance, resampler: Resampler, level: float
) -> list[dict[str, Ends]]:
    """value x exp(-+ q se), where the terms of a log parameter are its linear response (W J)^+ W U.

    That response shrinks as the curves grow, so it is resampled as a ratio to U(0). A parameter on a bound
    gets no interval, and an end beyond a bound is None.
    """
    if not (responses := [each.response_inside for each in fits if each.inside]):
        return [{} for _ in fits]
    terms = covariance.terms
    sizes = 1 + terms.influence[0] / covariance.positive_variance
    bootstrap = replace(terms.bootstrap, recentring=None)
    values = np.concatenate(responses) @ terms.influence
    logs = Sample(Terms(values, terms.units, sizes, bootstrap=bootstrap), resampler)
    # The weights of the fit are estimates too, and the band's allowance for absent large curves carries over.
    widening = (1 + FIT_WEIGHT_UNITS / terms.units) * standard_errors(terms)[0][0] / terms.errors[0]
    half_widths = iter((widening * logs.errors * logs.quantiles(np.arange(len(logs.errors)), level)).tolist())
    return [{name: _ends(each, name, next(half_widths)) for name in each.inside} for each in fits]


def _ends(linear: LinearFit, name: str, half_width: float) -> Ends:
    if not half_width < _LARGEST_HALF_WIDTH:
        return None, None
    value, (least, most) = linear.fit.parameters[name], linear.family.parameters[name].bounds
    lower, upper = value * math.exp(-half_width), value * math.exp(half_width)
    return (lower if lower > least else None), (upper if upper < most else None)


@dataclass(frozen=True)
class TestedModel:
    candidate: Candidate
    test: Test
    gap: Inference
    """What the test judges, which is 0 if the model is right."""
    gap_lags: Integers
    """The index of each of its coordinates among the lags."""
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
    """A model with every parameter given is tested by the band, and a fitted one by its residuals."""
    if not hypotheses:
        return []
    terms, lags = covariance.terms, route.matrices.lags
    first = max(0, min(route.unmeasured_lags, len(lags) - _FEWEST_FITTED_LAGS))
    target = Target(terms.estimate, fit_weighting(terms, band.errors, first), expectation_on(route))
    # The splines have no detail finer than a knot interval, so two lags to each are enough.
    knot_intervals = (len(route.smoother.basis.interior) + 1) * lags[-1]
    enough = max(_FEWEST_TESTED_LAGS, math.ceil(2 * knot_intervals - 1e-6) + 1)
    tested = np.linspace(first, len(lags) - 1, min(len(lags) - first, enough)).round().astype(np.intp)
    candidates = [model.candidate(lags, target) for model in hypotheses]
    models, fitted, weighting = {}, {}, dense_if_small(target.weighting)
    for index, (model, candidate) in enumerate(zip(hypotheses, candidates, strict=True)):
        if isinstance(model, Parametric) and candidate.fit and candidate.fit.moving:
            fitted[index] = LinearFit(model.family, candidate.fit, weighting)
        else:
            # Like the estimate and the band, what is expected of them at lag 0 is cut at 0.
            expected = np.r_[max(candidate.expected[0], 0), candidate.expected[1:]]
            models[index] = tested_by_band(replace(candidate, expected=expected), band)
    if fits := list(fitted.values()):
        residuals = terms.mapped(
            lambda u: np.concatenate([fit.residuals(tested, u) for fit in fits]),
            theory=Theory(),
            rounding=1e-5,
        )
        gaps = Sample(residuals, resampler).in_parts(len(fits))
        intervals = parameter_intervals(fits, covariance, resampler, level)
        for index, fit, gap, ends in zip(fitted, fits, gaps, intervals, strict=True):
            gap = replace(gap, estimate=gap.estimate - fit.residuals(tested, candidates[index].expected))
            test = (found := gap.test(0.0))._replace(worst=int(tested[found.worst]))
            models[index] = TestedModel(candidates[index], test, gap, tested, ends)
    return [models[index] for index in range(len(hypotheses))]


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
