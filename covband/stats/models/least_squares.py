"""Bounded least squares in a few parameters. SciPy's solvers take longer to load than most jobs take to run.

The damping for a trust region is found as in Moré (1978), "The Levenberg-Marquardt algorithm: implementation
and theory", Lecture Notes in Mathematics 630, 105-116.
"""

import math
from collections.abc import Callable, Sequence
from operator import mul, sub
from typing import NamedTuple

from scipy.linalg.lapack import dposv

_MOST_STEPS = 100
# A step is the last if its length, times the share of the sum of squares that it should gain, is under this.
# So the long steps through a flat valley go on, though each gains little.
_TOLERANCE = 1e-9
_SHORTEST_STEP = 1e-8

Bounds = Sequence[tuple[float, float]]


class Linearised(NamedTuple):
    """Of the residuals r at a point, and their slopes J in the parameters."""

    squares: float
    """r'r."""
    descent: list[float]
    """-J'r."""
    curvature: list[list[float]]
    """J'J."""

    def gain(self, step: list[float]) -> float:
        """r'r - |r + J step|^2."""
        rows = zip(step, self.descent, self.curvature, strict=True)
        return sum(by * (2 * down - _dot(row, step)) for by, down, row in rows)


def minimise(
    linearised: Callable[[list[float]], Linearised], point: list[float], bounds: Bounds
) -> tuple[list[float], bool]:
    """From a start to the point with the least sum of squared residuals, and whether the search settled."""
    here, radius = linearised(point), 1.0
    for _ in range(_MOST_STEPS):
        trial = _trial(here, point, bounds, radius)
        step = list(map(sub, trial, point))
        if not (length := math.hypot(*step)) > _SHORTEST_STEP:
            return point, True
        foreseen, there = here.gain(step), linearised(trial)
        if (gained := here.squares - there.squares) > 0:
            point, here = trial, there
            if any(by and to in ends for by, to, ends in zip(step, trial, bounds, strict=True)):
                # A step that a bound has cut short tells nothing of the next.
                continue
        if foreseen * length <= _TOLERANCE * here.squares:
            return point, True
        radius = 3 * length if gained > foreseen / 2 else length / 2
    return point, False


def _trial(here: Linearised, point: list[float], bounds: Bounds, radius: float) -> list[float]:
    """A step stops at the first bound that it meets. A parameter is held where it would leave its bound."""
    free = [i for i, down in enumerate(here.descent) if point[i] != bounds[i][down > 0]]
    while True:
        step = _step(here, free, radius)
        rooms = {i: (bounds[i][by > 0] - point[i]) / by for i, by in step.items() if by}
        if share := min([1.0, *rooms.values()]):
            break
        free = [i for i in step if rooms.get(i) != 0]
    trial = point.copy()
    for i, room in rooms.items():
        trial[i] = bounds[i][step[i] > 0] if room == share else point[i] + share * step[i]
    return trial


def _step(here: Linearised, free: list[int], radius: float) -> dict[int, float]:
    """-(J'J + damping)^-1 J'r in the `free` parameters, with the least damping that keeps to the radius."""
    descent = [here.descent[i] for i in free]
    if not any(descent):
        return {}
    # This much keeps the matrix positive in spite of rounding.
    damping = 1e-13 * sum(abs(here.curvature[i][i]) for i in free) + 1e-6 * math.hypot(*descent)
    while True:
        damped = [[here.curvature[i][j] + damping * (i == j) for j in free] for i in free]
        step = dposv(damped, descent)[1].tolist()
        if not (length := math.hypot(*step)) > 1.1 * radius:
            return dict(zip(free, step, strict=True))
        # Newton's method for 1 / length = 1 / radius.
        damping += (length / radius - 1) * length**2 / _dot(step, dposv(damped, step)[1].tolist())


def _dot(left: list[float], right: list[float]) -> float:
    return float(sum(map(mul, left, right)))
