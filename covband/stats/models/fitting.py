"""Covariance models as they are put to the test, and their weighted least-squares fits to an estimate."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from operator import mul
from typing import NamedTuple

import numpy as np

from covband.stats.arrays import Floats
from covband.stats.models.expectation import Expectation
from covband.stats.models.families import RANGE, SILL, Family
from covband.stats.models.least_squares import Linearised, Pair, minimise

_FINITE_DIFFERENCE = 1e-5
# A model with a range far under one step leaves only rounding error in the estimate. Below this |W f|^2 it
# gets no sill.
_FAINTEST = 1e-12
# Where all usual starts want a sill below 0, no slope leads on. These are then tried, if x resolves them.
_SHORT_RANGES = (0.007, 0.005, 0.0035, 0.0025, 0.0018, 0.0013)
# Two standard errors, squared. On less, so short a range would fit noise with an absurd sill.
_CLEAR_GAIN = 4.0


class Target(NamedTuple):
    """A fit makes |W (estimate - expected)| small, where `weighting` applies W along the last axis."""

    estimate: Floats
    weighting: Callable[[Floats], Floats]
    expectation: Expectation


class Fit(NamedTuple):
    family: Family
    parameters: dict[str, float]
    on_bound: tuple[str, ...]
    converged: bool
    expected: Floats
    """(lag,): E[estimate] under the fitted model."""
    jacobian: Floats
    """(lag, parameter): the expected curve's slope in the log of each parameter that is free to move."""
    moving: tuple[str, ...]
    """The names of those parameters."""
    inside: tuple[str, ...]
    """Those of them that are on no bound, and so get an interval."""


def fit_family(family: Family, given: Mapping[str, float], target: Target) -> Fit:
    """Minimise |W (estimate - sill E[correlation])| over the parameters that are not `given`.

    The sill is linear and is solved for. The others go by their logs from the best point of a grid, because
    the spherical and periodic families have several local minima.
    """
    fixed = tuple((name, value) for name, value in given.items() if name != "sill")
    search, y = _search(family, fixed, target.expectation), target.weighting(target.estimate)
    least_sill, most_sill = (given["sill"],) * 2 if "sill" in given else SILL.bounds
    yy, evaluated = float(y @ y), {}

    def linearised(logs: Pair) -> Linearised:
        """For r = y - sill f. The sill follows f, and takes up the part of its slopes p and q along f."""
        curves = search.with_slopes(logs)
        weighted = target.weighting(curves)
        (ff, fp, fq), (_, pp, pq), (_, _, qq) = weighted.dot(weighted.T).tolist()
        fy, py, qy = weighted.dot(y).tolist()
        sill = min(max(fy / ff if ff > _FAINTEST else 0.0, least_sill), most_sill)
        evaluated[logs] = curves, sill
        # A model without a sill has no shape to fit.
        scale = sill if "sill" in given or sill > least_sill else 0.0
        along, square = 1 / ff if least_sill < sill < most_sill else 0.0, scale * scale
        return Linearised(
            yy - sill * (2 * fy - sill * ff),
            (scale * (py - sill * fp), scale * (qy - sill * fq)),
            (
                square * (pp - along * fp * fp),
                square * (pq - along * fp * fq),
                square * (qq - along * fq * fq),
            ),
        )

    at_starts = target.weighting(search.at_starts)
    ff, fy = np.vecdot(at_starts, at_starts), at_starts @ y
    sills = np.minimum(np.maximum(fy / np.where(ff > _FAINTEST, ff, np.inf), least_sill), most_sill)
    gains = sills * (2 * fy - sills * ff)
    best = gains[: search.usual_starts].argmax()
    if gains[best] <= 0 and gains.max() > _CLEAR_GAIN:
        best = gains.argmax()
    logs, converged = minimise(linearised, search.starts[best], search.log_bounds)

    curves, sill = evaluated[logs]
    curves = sill * curves
    parameters, on_bound, moving = {"sill": sill, **given}, [], {}
    for row, (name, (least, most)) in enumerate(search.bounds.items(), 1):
        log = logs[row - 1]
        parameters[name] = min(max(math.exp(log), least), most)
        if log in search.log_bounds[row - 1]:
            on_bound.append(name)
        # At an upper bound the family has reached its limiting shape, and can move no further.
        if log < math.log(most):
            moving[name] = row
    if "sill" not in given:
        moving["sill"] = 0
        if sill == most_sill:
            on_bound.append("sill")
        if sill == least_sill:
            on_bound, moving = ["sill"], {}
    jacobian = curves.take(list(moving.values()), axis=0).T
    inside = tuple(name for name in moving if name not in on_bound)
    return Fit(family, parameters, tuple(on_bound), converged, curves[0], jacobian, tuple(moving), inside)


class _Search:
    """What all fits of one model on one grid share.

    A point holds the logs of the free shape parameters, filled up to a pair with zeros that have no slope.
    """

    def __init__(
        self, family: Family, fixed: tuple[tuple[str, float], ...], expectation: Expectation
    ) -> None:
        self._family, self._fixed = family, dict(fixed)
        self._function, self._expectation = family.function, expectation
        # A given range may lie beyond those of the mixture.
        if family.shares and RANGE.name not in self._fixed:
            self._function, self._expectation = family.shares, expectation.of_gaussians
        free, step = [each for each in family.shape if each.name not in self._fixed], expectation.distances[1]
        self.bounds = {
            each.name: (max(each.bounds[0], each.fewest_steps * float(step)), each.bounds[1]) for each in free
        }
        filling = (0.0,) * (2 - len(free))
        log_bounds = [tuple(map(math.log, ends)) for ends in self.bounds.values()]
        self.log_bounds = log_bounds + [(0.0, 0.0)] * len(filling)
        # A point itself and a neighbour on each axis, and the map from those to the value and its slopes.
        offsets = _FINITE_DIFFERENCE * np.eye(len(free) + 1, len(free), -1)
        self._factors = list(np.exp(offsets.T[:, :, None]))
        self._differences = np.zeros((3, len(offsets)))
        self._differences[: len(offsets)] = np.linalg.inv(np.column_stack([np.ones(len(offsets)), offsets]))
        # Next to a second parameter, a coarser grid of ranges is enough.
        ranges = (*RANGE.starts, *(short for short in _SHORT_RANGES if short > step / 2))[:: len(free) or 1]
        axes = [ranges if each is RANGE else each.starts for each in free]
        starts = np.maximum(np.log(values := list(product(*axes))), [least for least, _ in log_bounds])
        self.starts = [(*start, *filling) for start in starts.tolist()]
        # The range is the first axis, so the starts with a short one come last.
        self.usual_starts = sum(map(set(_SHORT_RANGES).isdisjoint, values))
        self.at_starts = self._expected(iter(np.exp(starts.T[:, :, None])))

    def with_slopes(self, point: Pair) -> Floats:
        """E[correlation], and then its slope in each parameter: (3, lag)."""
        return np.asarray(
            self._differences.dot(self._expected(map(mul, self._factors, map(math.exp, point))))
        )

    def _expected(self, free: Iterator[Floats]) -> Floats:
        """E[correlation], (point, lag), from a column for each free parameter."""
        shape = [
            next(free) if each.name in self.bounds else self._fixed[each.name] for each in self._family.shape
        ]
        found = self._function(self._expectation.distances, *shape)
        return np.asarray(found.reshape(-1, found.shape[-1]) @ self._expectation.weights.T)


_search = lru_cache(maxsize=24)(_Search)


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
