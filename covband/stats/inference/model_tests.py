"""Tests of covariance models against the calibrated estimate, and intervals for their parameters."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from covband.stats.arrays import Floats, Integers, evenly_picked, median
from covband.stats.calibration import FIT_WEIGHT_UNITS, STEP_WEIGHT
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.routes import Route
from covband.stats.inference.engine import Inference, Sample, Test
from covband.stats.inference.resampling import Resampler
from covband.stats.models.expectation import expectation_on
from covband.stats.models.fitting import Candidate, Fit, Hypothesis, Target
from covband.stats.terms import NO_THEORY, Terms

_FEWEST_TESTED_LAGS = 26
_FEWEST_FITTED_LAGS = 5
# In logs. A wider interval says nothing.
_LARGEST_HALF_WIDTH = 10.0

Ends = tuple[float | None, float | None]


class LinearFits:
    """How fitted parameters follow the estimate to first order, for each Jacobian J and the `weighting` W."""

    def __init__(self, fits: list[Fit], weighting: "_Weighting", tested: Integers) -> None:
        # J is filled up with zeros, and taken in a unit of its own, since it may be very large or small.
        slopes = np.zeros((len(fits), max(len(fit.moving) for fit in fits), len(fits[0].expected)))
        is_inside = np.zeros(slopes.shape[:2], bool)
        for number, fit in enumerate(fits):
            slopes[number, : len(fit.moving)] = fit.jacobian.T
            is_inside[number, : len(fit.moving)] = [name in fit.inside for name in fit.moving]
        sizes = np.abs(slopes).max(axis=(1, 2), keepdims=True) + 1e-30
        slopes /= sizes
        weighted = weighting(slopes)
        self._response = response = weighting.after(_left_inverse(weighted))
        if any(fit.inside != fit.moving for fit in fits):
            response = weighting.after(_left_inverse(weighted * is_inside[:, :, None]))
        self._tested, self._tested_slopes = tested, slopes.mT[:, tested]
        self.response_inside = (response / sizes)[is_inside]
        """(W J)^+ W for the parameters that are on no bound, one fit after another: (parameter, lag)."""

    def residuals(self, values: Floats) -> Floats:
        """(I - J (W J)^+ W) values at the tested lags. A test of the plain values would be far too lenient.

        From (lag, column), or that for each fit, to (fit and tested lag, column).
        """
        residuals = values[..., self._tested, :] - self._tested_slopes @ (self._response @ values)
        return np.asarray(residuals.reshape(-1, values.shape[-1]))


def _left_inverse(rows: Floats) -> Floats:
    """A^+ for each A' in a stack. The ridge damps any direction that is 10^7 times fainter than A."""
    squares, directions = np.linalg.eigh(rows @ rows.mT)
    damped = np.abs(squares) + (1e-14 * squares.sum(axis=1, keepdims=True) + 1e-300)
    return np.asarray(directions / damped[:, None] @ directions.mT @ rows)


def log_half_widths(
    responses: Floats, covariance: LagCovariance, resampler: Resampler, level: float
) -> list[float]:
    """q se for each log parameter, whose terms are its linear response (W J)^+ W U.

    That response shrinks as the curves grow, so it is resampled as a ratio to U(0).
    """
    if not len(responses):
        return []
    terms = covariance.terms
    sizes = 1 + terms.influence[0] / covariance.positive_variance
    bootstrap = replace(terms.bootstrap, recentring=None)
    logs = Sample(Terms(responses @ terms.influence, terms.units, sizes, bootstrap=bootstrap), resampler)
    # The weights of the fit are estimates too, and the band's allowance for absent large curves carries over.
    widening = (1 + FIT_WEIGHT_UNITS / terms.units) * terms.standard_errors[0][0] / terms.errors[0]
    return list((widening * logs.errors * logs.quantiles(np.arange(len(responses)), level)).tolist())


def _ends(fit: Fit, name: str, half_width: float) -> Ends:
    """value x exp(-+ half_width). An end beyond a bound is None."""
    if not half_width < _LARGEST_HALF_WIDTH:
        return None, None
    value, (least, most) = fit.parameters[name], fit.family.parameters[name].bounds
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
    weighting = _Weighting(terms, band.errors, first)
    target = Target(terms.estimate, weighting, expectation_on(route))
    # The splines have no detail finer than a knot interval, so two lags to each are enough.
    knot_intervals = (len(route.smoother.basis.interior) + 1) * lags[-1]
    enough = max(_FEWEST_TESTED_LAGS, math.ceil(2 * knot_intervals - 1e-6) + 1)
    tested = first + evenly_picked(len(lags) - first, enough)
    candidates = [model.candidate(lags, target) for model in hypotheses]
    models, fitted = {}, {}
    for index, candidate in enumerate(candidates):
        if candidate.fit and candidate.fit.moving:
            fitted[index] = candidate.fit
        else:
            # Like the estimate and the band, what is expected of them at lag 0 is cut at 0.
            expected = np.r_[max(candidate.expected[0], 0), candidate.expected[1:]]
            models[index] = tested_by_band(replace(candidate, expected=expected), band)
    if fits := list(fitted.values()):
        linear = LinearFits(fits, weighting, tested)
        residuals = terms.mapped(linear.residuals, theory=NO_THEORY, rounding=1e-5)
        of_models = linear.residuals(np.array([fit.expected for fit in fits])[:, :, None])
        gaps = Sample(replace(residuals, values=residuals.values - of_models), resampler).in_parts(len(fits))
        half_widths = iter(log_half_widths(linear.response_inside, covariance, resampler, level))
        for (index, fit), gap in zip(fitted.items(), gaps, strict=True):
            statistic, p_value, worst = gap.test(0.0)
            ends = {name: _ends(fit, name, next(half_widths)) for name in fit.inside}
            test = Test(statistic, p_value, int(tested[worst]))
            models[index] = TestedModel(candidates[index], test, gap, tested, ends)
    return [models[index] for index in range(len(hypotheses))]


class _Weighting:
    """W, (2 lags - 1, lag): 1 / se(h) for the values from lag `first` on, then 0.3 / se for their steps.

    The values move together, and alone they fix a model's shape so loosely that a true Matérn model is
    rejected twice as often as it should be. The steps are far less correlated.
    """

    def __init__(self, terms: Terms, errors: Floats, first: int) -> None:
        steps = Terms(terms.values[1:] - terms.values[:-1], terms.units).errors
        # Steps that hardly vary, as of pure offsets, must not outweigh the values and pull the sill to 0.
        steps = np.maximum(steps, 0.1 * np.maximum(median(steps), errors[1:] / len(steps)))
        self._lags, self._weights = len(errors), np.concatenate([1 / errors, STEP_WEIGHT / steps])
        self._weights[:first] = self._weights[self._lags : self._lags + first] = 0

    def __call__(self, values: Floats) -> Floats:
        """W v for each v along the last axis."""
        return np.concatenate([values, values[..., 1:] - values[..., :-1]], axis=-1) * self._weights

    def after(self, rows: Floats) -> Floats:
        """rows W: what they do after W, as one map."""
        weighted = rows * self._weights
        values, steps = weighted[..., : self._lags], weighted[..., self._lags :]
        values[..., 1:] += steps
        values[..., :-1] -= steps
        return values
