"""Weighted least-squares fits of a covariance family to an estimate.

The sill is linear and is solved for. The other parameters start at the best point of a grid, because the
spherical and periodic families have several local minima, and go on by damped Gauss-Newton steps in logs.
SciPy's bounded solvers reach the same minimum, at several times the cost of the whole analysis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from covband.stats.arrays import Floats, row_dots
from covband.stats.bias import Expectation
from covband.stats.families import SMOOTHNESS_BOUNDS, Family

_BOUNDS = {"range": (1e-3, 100.0), "smoothness": SMOOTHNESS_BOUNDS, "period": (0.02, 20.0)}
_STARTS = {
    "range": np.geomspace(0.01, 30, 25),
    "smoothness": np.array([0.5, 1.2, 3.0, 10.0]),
    "period": 1 / np.concatenate([[0.1, 0.25, 0.5, 0.75], np.arange(1, 50, 0.25)]),
}
_SMALLEST_SILL = 1e-9
_STEP = 1e-6
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, float]
    on_bound: tuple[str, ...]
    converged: bool
    jacobian: Floats
    """As (lag, parameter), for the fitted parameters that did not end on a bound."""


def fit_family(
    family: Family, given: Mapping[str, float], expectation: Expectation, estimate: Floats, errors: Floats
) -> Fit:
    """Minimise the sum over lags of ((estimate - expected) / errors)^2 in the parameters not `given`."""
    names = tuple(name for name in family.parameters[1:] if name not in given)
    lower, upper = np.log([_BOUNDS[name] for name in names]).reshape(-1, 2).T
    target = estimate / errors

    def shape_at(logs: Floats) -> Floats:
        shape = {**given, **dict(zip(names, np.exp(logs).tolist(), strict=True))}
        return expectation.weights @ family.correlation(expectation.distances, shape) / errors

    def best_sills(shapes: Floats) -> Floats:
        if "sill" in given:
            return np.full(shapes.shape[:-1], given["sill"])
        return np.maximum(shapes @ target / (row_dots(shapes, shapes) + 1e-300), _SMALLEST_SILL)

    def misfits(shapes: Floats) -> Floats:
        return target - best_sills(shapes)[..., None] * shapes

    def cost_of(shapes: Floats) -> Floats:
        gaps = misfits(shapes)
        return row_dots(gaps, gaps)

    fixed = tuple((name, value) for name, value in given.items() if name != "sill")
    starts, curves = _start_grid(family, fixed, names, expectation)
    best = int(cost_of(curves / errors).argmin())
    logs, shape = starts[best], curves[best] / errors
    cost, damping, converged = float(cost_of(shape)), 1e-6, not names
    nudged = np.empty((0, len(target)))
    for _ in range(_MOST_ITERATIONS if names else 0):
        nudged = np.array([shape_at(logs + nudge) for nudge in _STEP * np.eye(len(names))])
        gaps = misfits(shape)
        slopes = (gaps - misfits(nudged)) / _STEP
        pull = slopes @ gaps
        held = ((logs <= lower) & (pull < 0)) | ((logs >= upper) & (pull > 0))
        slopes[held], pull[held] = 0.0, 0.0
        normal = slopes @ slopes.T
        ridge = np.diag(normal.diagonal() + 1e-12 * (1 + normal.trace()))
        if converged := bool(pull @ np.linalg.solve(normal + 1e-9 * ridge, pull) <= 1e-9 * cost + 1e-14):
            break
        while damping < 1e8:
            step = np.linalg.solve(normal + damping * ridge, pull)
            trial = np.clip(logs + step / max(1.0, np.abs(step).max() / 1.5), lower, upper)
            trial_shape = shape_at(trial)
            if (trial_cost := float(cost_of(trial_shape))) < cost:
                break
            damping = max(10 * damping, 1e-2)
        else:
            converged = True  # No step, however short, does better.
            break
        # A step that gains much less than it promised has overshot, and the next one is kept shorter.
        moved = trial - logs
        overshot = cost - trial_cost < 0.25 * (2 * moved @ pull - moved @ normal @ moved)
        damping = max(4 * damping, 0.2) if overshot else damping / 5
        logs, shape, cost = trial, trial_shape, trial_cost
    else:
        nudged = np.array([shape_at(logs + nudge) for nudge in _STEP * np.eye(len(names))])

    sill = float(best_sills(shape))
    bounded = {
        name: not low < log < high for name, low, log, high in zip(names, lower, logs, upper, strict=True)
    }
    columns = {name: (near - shape) / _STEP for name, near in zip(names, nudged, strict=True)}
    if "sill" not in given:
        bounded["sill"], columns["sill"] = sill <= _SMALLEST_SILL, shape
    free = [columns[name] for name in columns if not bounded[name] and sill > _SMALLEST_SILL]
    found = {name: float(np.clip(np.exp(log), *_BOUNDS[name])) for name, log in zip(names, logs, strict=True)}
    return Fit(
        parameters={"sill": sill, **given, **found},
        on_bound=tuple(name for name in family.parameters if bounded.get(name)),
        converged=converged,
        jacobian=np.array(free).reshape(-1, len(target)).T * errors[:, None],
    )


@lru_cache(maxsize=24)
def _start_grid(
    family: Family, fixed: tuple[tuple[str, float], ...], names: tuple[str, ...], expectation: Expectation
) -> tuple[Floats, Floats]:
    """Starting values in logs, and the expected curve at each."""
    # Next to a second parameter, a coarser grid of ranges is enough.
    axes = [_STARTS[name][:: 2 if name == "range" and len(names) > 1 else 1] for name in names]
    starts = np.array(list(product(*axes)))
    shapes = ({**dict(fixed), **dict(zip(names, start, strict=True))} for start in starts.tolist())
    correlations = np.array([family.correlation(expectation.distances, shape) for shape in shapes])
    return np.log(starts), correlations @ expectation.weights.T
