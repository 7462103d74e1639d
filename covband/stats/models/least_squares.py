"""Bounded least squares in a few parameters. SciPy's solvers spend longer between the steps than in them.

The steps are those of Levenberg (1944), Quarterly of Applied Mathematics 2, 164-168.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.linalg.lapack import dposv

_MOST_STEPS = 100
# For a step's length times the share of the sum of squares that it was to gain. The gain alone would end the
# search in a flat valley, short of the bound that it leads to.
_TOLERANCE = 1e-8
_FIRST_RADIUS, _SHORTEST_STEP = 4.0, 1e-8

Bounds = Sequence[tuple[float, float]]


class Linearised(NamedTuple):
    """Of the residuals r at a point, and their slopes J in the parameters."""

    squares: float
    """r'r."""
    descent: list[float]
    """-J'r."""
    curvature: list[list[float]]
    """J'J."""


def minimise(
    linearised: Callable[[list[float]], Linearised], point: list[float], bounds: Bounds
) -> tuple[list[float], bool]:
    """From a start to the point with the least sum of squared residuals, and whether the search settled."""
    here, radius = linearised(point), _FIRST_RADIUS
    for _ in range(_MOST_STEPS):
        step, foreseen = _step(here, point, bounds, radius)
        if not (length := math.hypot(*step)) > _SHORTEST_STEP:
            return point, True
        trial = [
            min(max(at + by, low), high) for at, by, (low, high) in zip(point, step, bounds, strict=True)
        ]
        gained = here.squares - (there := linearised(trial)).squares
        if gained > 0:
            point, here = trial, there
        if foreseen * length <= _TOLERANCE * here.squares:
            return point, True
        radius = 8 * radius if gained > foreseen / 4 else length / 2
    return point, False


def _step(here: Linearised, point: list[float], bounds: Bounds, radius: float) -> tuple[list[float], float]:
    """-(J'J + damping)^-1 J'r, and what it should gain.

    The damping |J'r| / radius keeps the step within the radius, and fades near the minimum. A parameter is
    held where it lies on a bound and the sum falls outward.
    """
    step = [0.0] * len(point)
    free = [i for i, (low, high) in enumerate(bounds) if point[i] != (high if here.descent[i] > 0 else low)]
    descent = [here.descent[i] for i in free]
    if not (damping := math.hypot(*descent) / radius):
        return step, 0.0
    damped = [[here.curvature[i][j] + damping * (i == j) for j in free] for i in free]
    for i, move in zip(free, dposv(damped, descent)[1].tolist(), strict=True):
        step[i] = move
    return step, sum(move * (down + damping * move) for move, down in zip(step, here.descent, strict=True))
