"""Weighted least-squares fits of a covariance family to an estimate.

The sill is linear and is solved for. The other parameters start at the best point of a grid, because the
spherical and periodic families have several local minima, and go on by damped Gauss-Newton steps in logs.
SciPy's bounded solvers reach the same minimum, but take longer than the rest of the analysis.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from covband.stats.arrays import Floats, Matrix, row_dots
from covband.stats.expectation import Expectation
from covband.stats.families import SMOOTHNESS_BOUNDS, Family

BOUNDS = {"range": (1e-3, 100.0), "smoothness": SMOOTHNESS_BOUNDS, "period": (0.02, 20.0)}
_STARTS = {
    "range": np.geomspace(0.01, 30, 25),
    "smoothness": np.array([0.5, 1.2, 3.0, 10.0]),
    "period": 1 / np.concatenate([[0.1, 0.25, 0.5, 0.75], np.arange(1, 50, 0.25)]),
}
_SMALLEST_SILL = 1e-9
_NUDGE = 1e-6
_LONGEST_STEP = 1.5
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Target:
    """A fit makes `weighting @ (estimate - expected)` small."""

    estimate: Floats
    weighting: Matrix
    expectation: Expectation


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, float]
    on_bound: tuple[str, ...]
    converged: bool
    jacobian: Floats
    """The directions in which the fit could move the expected curve, as (lag, parameter)."""


def fit_family(family: Family, given: Mapping[str, float], target: Target) -> Fit:
    """Fit the parameters that are not `given`."""
    names = tuple(name for name in family.parameters[1:] if name not in given)
    expectation = target.expectation.reduced if family.is_smooth else target.expectation
    aim, operator = target.weighting @ target.estimate, (target.weighting @ expectation.weights).T
    # A period under two steps cannot be told from a longer one.
    bounds = BOUNDS | {
        "period": (max(BOUNDS["period"][0], 2 * expectation.distances[1]), BOUNDS["period"][1])
    }
    lower, upper = np.log([bounds[name] for name in names]).reshape(-1, 2).T

    nudges = _NUDGE * np.eye(len(names) + 1, len(names), -1)

    def sills_and_misfits(weighted: Floats) -> tuple[Floats, Floats]:
        if "sill" in given:
            sills = np.full(len(weighted), given["sill"])
        else:
            sills = np.maximum(weighted @ aim / (row_dots(weighted, weighted) + 1e-300), _SMALLEST_SILL)
        return sills, aim - sills[:, None] * weighted

    @lru_cache(maxsize=1)
    def near(*logs: float) -> tuple[Floats, Floats, Floats]:
        """Correlations, sills and misfits at a point, then at one neighbour along each axis."""
        correlations = _correlations(family, given, names, np.exp(nudges + logs), expectation.distances)
        return correlations, *sills_and_misfits(correlations @ operator)

    fixed = tuple((name, value) for name, value in given.items() if name != "sill")
    starts, start_curves = _start_grid(family, fixed, names, expectation)
    misfits = sills_and_misfits((target.weighting @ start_curves).T)[1]
    costs = np.where((starts >= lower).all(axis=1), row_dots(misfits, misfits), np.inf)
    logs, converged = starts[costs.argmin()], True
    if names:
        logs, converged = _descend(lambda at: near(*at.tolist())[2], logs, lower, upper)

    correlations, sills, _ = near(*logs.tolist())
    curves, sill = correlations @ expectation.weights.T, float(sills[0])
    slopes = dict(zip(names, (curves[1:] - curves[0]) / _NUDGE, strict=True))
    on_bound = [
        name for name, inside in zip(names, (lower < logs) & (logs < upper), strict=True) if not inside
    ]
    # At an upper bound the family has reached its limiting shape, and can move no further that way.
    directions = [slopes[name] for name, below in zip(names, logs < upper, strict=True) if below]
    if "sill" not in given:
        directions.append(curves[0])
        if sill <= _SMALLEST_SILL:
            on_bound, directions = ["sill"], []
    found = {
        name: float(min(max(np.exp(log), bounds[name][0]), bounds[name][1]))
        for name, log in zip(names, logs, strict=True)
    }
    jacobian = np.array(directions).reshape(-1, curves.shape[1]).T
    return Fit({"sill": sill, **given, **found}, tuple(on_bound), converged, jacobian)


def _descend(
    misfits_near: Callable[[Floats], Floats], logs: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, bool]:
    """Levenberg-Marquardt inside a box. Also says whether it converged."""
    misfits, damping = misfits_near(logs), 1e-6
    for _ in range(_MOST_ITERATIONS):
        cost, slopes = misfits[0] @ misfits[0], (misfits[0] - misfits[1:]) / _NUDGE
        pull = slopes @ misfits[0]
        if (held := np.where(pull < 0, logs <= lower, logs >= upper)).any():
            slopes[held], pull[held] = 0.0, 0.0
        normal = slopes @ slopes.T
        if pull @ _damped_step(normal, pull, 1e-9) <= 1e-7 * cost + 1e-14:
            return logs, True
        while True:
            trial = np.minimum(
                np.maximum(logs + _shortened(_damped_step(normal, pull, damping)), lower), upper
            )
            misfits = misfits_near(trial)
            if (gain := cost - misfits[0] @ misfits[0]) > 0:
                break
            if (damping := max(10 * damping, 1e-2)) > 1e6:
                return logs, True  # No step, however short, does better.
        # A step that gains much less than it promised has overshot, and the next one is kept shorter.
        moved, logs = trial - logs, trial
        overshot = gain < 0.25 * (2 * moved @ pull - moved @ normal @ moved)
        damping = max(4 * damping, 0.2) if overshot else damping / 5
    return logs, False


def _damped_step(normal: Floats, pull: Floats, damping: float) -> list[float]:
    """Solves for one or two parameters by hand: a call to LAPACK would cost more than the model does."""
    if len(pull) == 1:
        return [pull.item() / (normal.item() + damping * (normal.item() + 1e-12))]
    (a, b), (_, d) = normal.tolist()
    a, d = (entry + damping * (entry + 1e-12 * (1 + a + d)) for entry in (a, d))
    first, second = pull.tolist()
    return [(d * first - b * second) / (a * d - b * b), (a * second - b * first) / (a * d - b * b)]


def _shortened(step: list[float]) -> list[float]:
    excess = max(1.0, *(abs(part) / _LONGEST_STEP for part in step))
    return [part / excess for part in step]


def _correlations(
    family: Family, given: Mapping[str, float], names: tuple[str, ...], points: Floats, distances: Floats
) -> Floats:
    """One row for each row of values of `names`."""
    shapes = ({**given, **dict(zip(names, point, strict=True))} for point in points.tolist())
    return np.array([family.correlation(distances, shape) for shape in shapes])


@lru_cache(maxsize=24)
def _start_grid(
    family: Family, fixed: tuple[tuple[str, float], ...], names: tuple[str, ...], expectation: Expectation
) -> tuple[Floats, Floats]:
    # Next to a second parameter, a coarser grid of ranges is enough.
    axes = [_STARTS[name][:: 2 if name == "range" and len(names) > 1 else 1] for name in names]
    starts = np.array(list(product(*axes)))
    correlations = _correlations(family, dict(fixed), names, starts, expectation.distances)
    return np.log(starts), expectation.weights @ correlations.T
