"""Least squares within bounds, by MINPACK. SciPy's bounded methods spend far longer between the steps."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import leastsq

from covband.stats.arrays import Floats

_MOST_EVALUATIONS = 100
_MOST_RESTARTS = 3
_TOLERANCE = 1e-7
_OUT_OF_EVALUATIONS = 5

Linearised = Callable[[Floats], tuple[Floats, Floats]]
"""From a point to its residuals, (row,), and their slopes, (parameter, row)."""


def minimise(linearised: Linearised, start: Floats, lower: Floats, upper: Floats) -> tuple[Floats, bool]:
    """The point with the least sum of squared residuals, and whether the search settled.

    Beyond a bound the residuals are those at the bound, so a parameter that steps over it stays there. If
    the sum then falls inward, the search starts again with that parameter put back.
    """

    def clipped(point: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(point, lower), upper))

    def residuals(step: Floats, origin: Floats) -> Floats:
        return linearised(clipped(origin + step))[0]

    def slopes(step: Floats, origin: Floats) -> Floats:
        inside = clipped(origin + step)
        return np.asarray(linearised(inside)[1] * (inside == origin + step)[:, None])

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
        point, inside = point + step, clipped(point + step)
        left, rates = linearised(inside)
        falls_inward = (point - inside) * (rates @ left) > 0
        if not falls_inward.any():
            return inside, status != _OUT_OF_EVALUATIONS
        point = np.where(falls_inward, inside, point)
    return inside, False
