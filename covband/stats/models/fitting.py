"""Weighted least-squares fits of a covariance family to an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from covband.stats.arrays import Floats, Matrix, row_dots
from covband.stats.models.expectation import Expectation
from covband.stats.models.families import RANGE, SILL, Family, Parameter
from covband.stats.models.minimising import minimise

_NUDGE = 1e-6


@dataclass(frozen=True)
class Target:
    """A fit makes |W (estimate - expected)| small, for W = `weighting`, (row, lag)."""

    estimate: Floats
    weighting: Matrix
    expectation: Expectation


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, float]
    on_bound: tuple[str, ...]
    converged: bool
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
    expectation = target.expectation.reduced if family.is_smooth else target.expectation
    aim, operator = target.weighting @ target.estimate, (target.weighting @ expectation.weights).T
    step = target.expectation.distances[1]
    bounds = np.array([(max(p.bounds[0], p.fewest_steps * step), p.bounds[1]) for p in free]).reshape(-1, 2).T
    lower, upper = np.log(bounds)
    nudges = _NUDGE * np.eye(len(free) + 1, len(free), -1)

    def sills_and_misfits(weighted: Floats) -> tuple[Floats, Floats]:
        best = np.maximum(weighted @ aim / (row_dots(weighted, weighted) + 1e-300), SILL.bounds[0])
        sills = np.full(len(weighted), given["sill"]) if "sill" in given else best
        return sills, aim - sills[:, None] * weighted

    @lru_cache(maxsize=1)
    def near(*logs: float) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """Correlations and sills at a point and a neighbour on each axis; its misfits and their slopes."""
        correlations = _correlations(family, given, free, np.exp(nudges + logs), expectation.distances)
        sills, misfits = sills_and_misfits(correlations @ operator)
        return correlations, sills, (misfits[0], (misfits[1:] - misfits[0]) / _NUDGE)

    def linearised(logs: Floats) -> tuple[Floats, Floats]:
        return near(*logs.tolist())[2]

    fixed = tuple((name, value) for name, value in given.items() if name != "sill")
    starts, start_curves = _start_grid(family, fixed, free, expectation)
    misfits = sills_and_misfits((target.weighting @ start_curves).T)[1]
    logs = starts[np.where((starts >= lower).all(axis=1), row_dots(misfits, misfits), np.inf).argmin()]
    logs, converged = minimise(linearised, logs, lower, upper) if free else (logs, True)

    correlations, sills, _ = near(*logs)
    curves, sill = correlations @ expectation.weights.T, float(sills[0])
    on_bound = [p.name for p, inside in zip(free, (lower < logs) & (logs < upper), strict=True) if not inside]
    # At an upper bound the family has reached its limiting shape, and can move no further that way.
    slopes_of = dict(zip((p.name for p in free), sill * (curves[1:] - curves[0]) / _NUDGE, strict=True))
    directions = {p.name: slopes_of[p.name] for p, below in zip(free, logs < upper, strict=True) if below}
    if "sill" not in given:
        directions["sill"] = sill * curves[0]
        if sill <= SILL.bounds[0]:
            on_bound, directions = ["sill"], {}
    found = dict(zip((p.name for p in free), np.clip(np.exp(logs), *bounds).tolist(), strict=True))
    jacobian = np.array(list(directions.values())).reshape(-1, curves.shape[1]).T
    return Fit({"sill": sill, **given, **found}, tuple(on_bound), converged, jacobian, tuple(directions))


def _correlations(
    family: Family, given: Mapping[str, float], free: tuple[Parameter, ...], points: Floats, distances: Floats
) -> Floats:
    """(point, distance), for `points` that hold values of the `free` parameters in their rows."""
    values = {**given, **{parameter.name: points[:, place, None] for place, parameter in enumerate(free)}}
    return np.atleast_2d(family.function(distances, *(values[parameter.name] for parameter in family.shape)))


@lru_cache(maxsize=24)
def _start_grid(
    family: Family,
    fixed: tuple[tuple[str, float], ...],
    free: tuple[Parameter, ...],
    expectation: Expectation,
) -> tuple[Floats, Floats]:
    # Next to a second parameter, a coarser grid of ranges is enough.
    starts = np.array(list(product(*(p.starts[:: 2 if p is RANGE and len(free) > 1 else 1] for p in free))))
    correlations = _correlations(family, dict(fixed), free, starts, expectation.distances)
    return np.log(starts), expectation.weights @ correlations.T
