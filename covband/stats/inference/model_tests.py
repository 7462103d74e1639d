"""Tests of covariance models against the calibrated estimate, and intervals for their parameters."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from covband.stats.arrays import Floats, Integers, Matrix, median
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


class LinearFit:
    """How fitted parameters follow the estimate to first order, for the Jacobian J and the `weighting` W."""

    def __init__(self, family: Family, fit: Fit, weighting: Matrix) -> None:
        self.family, self.fit = family, fit
        # J is taken in this unit, since it may be very large or very small.
        size = float(np.abs(fit.jacobian).max()) or 1.0
        self._slopes = fit.jacobian / size
        weighted = weighting @ self._slopes
        self._response = response = np.linalg.pinv(weighted, 1e-7) @ weighting
        self.inside = [name for name in fit.moving if name not in fit.on_bound]
        if len(self.inside) < len(fit.moving):
            response = np.linalg.pinv(weighted[:, np.isin(fit.moving, self.inside)], 1e-7) @ weighting
        self.response_inside = response / max(size, 1e-30)
        """(W J)^+ W for the parameters `inside`, which are on no bound: (parameter, lag)."""

    def residuals(self, tested: Integers, values: Floats) -> Floats:
        """(I - J (W J)^+ W) values at `tested` lags. A test of the plain values would be far too lenient."""
        return np.asarray(values[tested] - self._slopes[tested] @ (self._response @ values))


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
    target = Target(terms.estimate, _Weighting(terms, band.errors, first), expectation_on(route))
    # The splines have no detail finer than a knot interval, so two lags to each are enough.
    knot_intervals = (len(route.smoother.basis.interior) + 1) * lags[-1]
    enough = max(_FEWEST_TESTED_LAGS, math.ceil(2 * knot_intervals - 1e-6) + 1)
    tested = np.linspace(first, len(lags) - 1, min(len(lags) - first, enough)).round().astype(np.intp)
    candidates = [model.candidate(lags, target) for model in hypotheses]
    models, fitted = {}, {}
    for index, (model, candidate) in enumerate(zip(hypotheses, candidates, strict=True)):
        if isinstance(model, Parametric) and candidate.fit and candidate.fit.moving:
            fitted[index] = LinearFit(model.family, candidate.fit, target.weighting)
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


class _Weighting:
    """W, (2 lags - 1, lag): 1 / se(h) for the values from lag `first` on, then 0.3 / se for their steps.

    The values move together, and alone they fix a model's shape so loosely that a true Matérn model is
    rejected twice as often as it should be. The steps are far less correlated.
    """

    # Makes NumPy leave `array @ weighting` to this class.
    __array_ufunc__ = None

    def __init__(self, terms: Terms, errors: Floats, first: int) -> None:
        steps = Terms(terms.values[1:] - terms.values[:-1], terms.units).errors
        # Steps that hardly vary, as of pure offsets, must not outweigh the values and pull the sill to 0.
        steps = np.maximum(steps, 0.1 * np.maximum(median(steps), errors[1:] / len(steps)))
        self._of_values, self._of_steps = 1 / errors, STEP_WEIGHT / steps
        self._of_values[:first] = self._of_steps[:first] = 0

    def __matmul__(self, values: Floats) -> Floats:
        return np.concatenate(
            [values.T * self._of_values, (values[1:] - values[:-1]).T * self._of_steps], -1
        ).T

    def __rmatmul__(self, rows: Floats) -> Floats:
        values, steps = (
            rows[:, : len(self._of_values)] * self._of_values,
            rows[:, len(self._of_values) :] * self._of_steps,
        )
        values[:, 1:] += steps
        values[:, :-1] -= steps
        return values
