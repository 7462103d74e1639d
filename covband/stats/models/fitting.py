"""Covariance models as they are put to the test, and their weighted least-squares fits to an estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import leastsq

from covband.stats.arrays import Floats, Matrix, row_dots
from covband.stats.models.expectation import Expectation
from covband.stats.models.families import RANGE, SILL, Family, Parameter

_FINITE_DIFFERENCE = 1e-6
_MOST_EVALUATIONS = 100
_MOST_RESTARTS = 3
_TOLERANCE = 1e-7
_OUT_OF_EVALUATIONS = 5

Linearised = Callable[[list[float]], tuple[Floats, Floats]]
"""From a point to its residuals, (row,), and their slopes, (parameter, row)."""


class Target(NamedTuple):
    """A fit makes |W (estimate - expected)| small, for W = `weighting`, (row, lag)."""

    estimate: Floats
    weighting: Matrix
    expectation: Expectation


class Fit(NamedTuple):
    parameters: dict[str, float]
    on_bound: tuple[str, ...]
    converged: bool
    expected: Floats
    """(lag,): E[estimate] under the fitted model."""
    jacobian: Floats
    """(lag, parameter): the expected curve's slope in the log of each parameter that is free to move."""
    moving: tuple[str, ...]
    """The names of those parameters."""


def fit_family(family: Family, given: Mapping[str, float], target: Target) -> Fit:
    """Minimise |W (estimate - sill E[correlation])| over the parameters that are not `given`.

    The sill is linear and is solved for. The others go by their logs from the best point of a grid, because
    the spherical and periodic families have several local minima.
    """
    free = tuple(parameter for parameter in family.shape if parameter.name not in given)
    names = [parameter.name for parameter in free]
    expectation = target.expectation.reduced if family.is_smooth else target.expectation
    weighted_estimate = target.weighting @ target.estimate
    step = target.expectation.distances[1]
    smallest = np.array([max(each.bounds[0], each.fewest_steps * step) for each in free])
    largest = np.array([each.bounds[1] for each in free])
    lower, upper = np.log(smallest), np.log(largest)
    # A point itself, and then a neighbour on each axis.
    offsets = _FINITE_DIFFERENCE * np.eye(len(free) + 1, len(free), -1)

    def sills_and_residuals(curves: Floats) -> tuple[Floats, Floats]:
        weighted = (target.weighting @ curves.T).T
        best = weighted.dot(weighted_estimate) / (row_dots(weighted, weighted) + 1e-300)
        sills = np.full(len(best), given["sill"]) if "sill" in given else np.maximum(best, SILL.bounds[0])
        return sills, weighted_estimate - sills[:, None] * weighted

    @lru_cache(maxsize=1)
    def evaluated(*logs: float) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """E[correlation] and the sills at the `offsets` from a point; its residuals and their slopes."""
        curves = _expected_correlations(family, given, free, np.exp(offsets + logs), expectation)
        sills, residuals = sills_and_residuals(curves)
        return curves, sills, (residuals[0], (residuals[1:] - residuals[0]) / _FINITE_DIFFERENCE)

    fixed = tuple((name, value) for name, value in given.items() if name != "sill")
    starts, start_curves = _start_grid(family, fixed, free, expectation)
    residuals = sills_and_residuals(start_curves)[1]
    is_allowed = (starts >= lower).all(axis=1)
    logs = starts[np.where(is_allowed, row_dots(residuals, residuals), np.inf).argmin()]
    logs, converged = minimise(lambda at: evaluated(*at)[2], logs, lower, upper) if free else (logs, True)

    curves, sills, _ = evaluated(*logs.tolist())
    sill = float(sills[0])
    slopes = sill * (curves[1:] - curves[0]) / _FINITE_DIFFERENCE
    on_bound = [name for i, name in enumerate(names) if not lower[i] < logs[i] < upper[i]]
    # At an upper bound the family has reached its limiting shape, and can move no further.
    directions = {name: slopes[i] for i, name in enumerate(names) if logs[i] < upper[i]}
    if "sill" not in given:
        directions["sill"] = sill * curves[0]
        if sill <= SILL.bounds[0]:
            on_bound, directions = ["sill"], {}
    fitted = dict(zip(names, np.exp(logs).clip(smallest, largest).tolist(), strict=True))
    jacobian = np.array(list(directions.values())).reshape(-1, curves.shape[1]).T
    parameters = {"sill": sill, **given, **fitted}
    return Fit(parameters, tuple(on_bound), converged, sill * curves[0], jacobian, tuple(directions))


def _expected_correlations(
    family: Family, given: Mapping[str, float], free: tuple[Parameter, ...], points: Floats, of: Expectation
) -> Floats:
    """(point, lag), for `points` that hold values of the `free` parameters in their rows."""
    values = {**given, **{parameter.name: points[:, i, None] for i, parameter in enumerate(free)}}
    correlations = family.function(of.distances, *(values[parameter.name] for parameter in family.shape))
    return np.asarray(correlations.reshape(len(points), -1) @ of.weights.T)


@lru_cache(maxsize=24)
def _start_grid(
    family: Family,
    fixed: tuple[tuple[str, float], ...],
    free: tuple[Parameter, ...],
    expectation: Expectation,
) -> tuple[Floats, Floats]:
    # Next to a second parameter, a coarser grid of ranges is enough.
    axes = [each.starts[::2] if each is RANGE and len(free) > 1 else each.starts for each in free]
    starts = np.array(list(product(*axes)))
    return np.log(starts), _expected_correlations(family, dict(fixed), free, starts, expectation)


def minimise(linearised: Linearised, start: Floats, lower: Floats, upper: Floats) -> tuple[Floats, bool]:
    """The point with the least sum of squared residuals, and whether the search settled.

    It calls MINPACK, since SciPy's bounded methods spend far longer between the steps.
    Beyond a bound the residuals are those at the bound, so a parameter that steps over it stays there. If
    the sum then falls inward, the search starts again with that parameter put back.
    """

    bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))

    def clipped(point: list[float]) -> list[float]:
        return [min(max(value, least), most) for value, (least, most) in zip(point, bounds, strict=True)]

    def residuals(step: Floats, origin: Floats) -> Floats:
        return linearised(clipped((origin + step).tolist()))[0]

    def slopes(step: Floats, origin: Floats) -> Floats:
        inside = clipped(point := (origin + step).tolist())
        found = linearised(inside)[1]
        return found if inside == point else np.asarray(found * np.equal(inside, point)[:, None])

    point = start
    for _ in range(_MOST_RESTARTS):
        # As a step from 0 with these scales, the first one has a length of at most 1.
        step, *_, status = leastsq(
            residuals,
            np.zeros(len(point)),
            (point,),
            slopes,
            full_output=True,
            col_deriv=True,
            ftol=_TOLERANCE,
            maxfev=_MOST_EVALUATIONS,
            factor=1,
            diag=np.ones(len(point)),
        )
        point = point + step
        inside = point.clip(lower, upper)
        final_residuals, final_slopes = linearised(inside.tolist())
        falls_inward = (point - inside) * (final_slopes @ final_residuals) > 0
        if not falls_inward.any():
            return inside, status != _OUT_OF_EVALUATIONS
        point = np.where(falls_inward, inside, point)
    return inside, False


@dataclass(frozen=True)
class Candidate:
    """A model with every parameter settled."""

    values: Floats
    expected: Floats
    fit: Fit | None = None


@dataclass(frozen=True)
class Parametric:
    family: Family
    given: Mapping[str, float]

    def candidate(self, lags: Floats, target: Target) -> Candidate:
        """C(h) and E[estimate], each (lag,), once any free parameter is fitted."""
        if len(self.given) < len(self.family.parameters):
            fit = fit_family(self.family, self.given, target)
            return Candidate(self.family.covariance(lags, fit.parameters), fit.expected, fit)
        at_distances = self.family.covariance(target.expectation.distances, self.given)
        return Candidate(self.family.covariance(lags, self.given), target.expectation.weights @ at_distances)


@dataclass(frozen=True)
class Tabulated:
    lags: Floats
    values: Floats

    def candidate(self, lags: Floats, target: Target) -> Candidate:
        """C(h) and E[estimate], each (lag,)."""
        expectation = target.expectation
        return Candidate(self._at(lags), expectation.weights @ self._at(expectation.distances))

    def _at(self, distances: Floats) -> Floats:
        """Smoothing reaches a little past the last lag, so the table goes on there at its own slope."""
        end = self.lags[-1]
        values = np.interp(np.minimum(distances, 2 * end - distances), self.lags, self.values)
        return np.asarray(np.where(distances <= end, values, 2 * self.values[-1] - values))


Hypothesis = Parametric | Tabulated
