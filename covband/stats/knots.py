"""Rules for the number of interior knots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covband.stats.contributions import Contributions, contributions
from covband.stats.lags import lag_matrices
from covband.stats.smoothing import Centred, fit_patterns, smoother_for
from covband.stats.splines import Grid

SPARE_POINTS = 2
"""A curve needs this many more points than it has coefficients, or its noise cannot be measured."""
LARGEST_NOISE_GAIN = 50.0
"""Past this, some coefficient is not determined by the points."""
MOST_REFINED_KNOTS = 120
_COMFORTABLE_NOISE_GAIN = 2.0
_MOST_UNRESOLVED = 0.5


@dataclass(frozen=True)
class Comparison:
    candidates: list[int]
    criterion: list[float]

    @property
    def best(self) -> int:
        return self.candidates[int(np.argmin(self.criterion))]


def formula_knots(points: int) -> int:
    """The paper's floor(0.8 (N ln ln N)^(3/8))."""
    return int(0.8 * (points * math.log(math.log(points))) ** 0.375)


def calibrated_knots(curves: int, points: int) -> int:
    """The formula, raised with the number of curves so that bias falls as fast as the standard error."""
    return max(formula_knots(points), min(math.ceil(1.5 * math.sqrt(curves)), points // 3, 60))


def most_criterion_knots(curves: int) -> int:
    """GCV and BIC compare every count from 1 to this."""
    return min(10, curves // 4)


def bearable_knots(grid: Grid, wanted: int, order: int, fewest_points: int) -> int:
    """`wanted`, or fewer where the points would leave the fit unsteady."""
    knots = max(0, min(wanted, fewest_points - order - SPARE_POINTS))
    while knots and smoother_for(grid, knots, order).noise_gain > _COMFORTABLE_NOISE_GAIN:
        knots -= max(1, knots // 8)
    return knots


def compare_knots(curves: Centred, candidates: Sequence[int], order: int, rule: str) -> Comparison:
    """GCV or BIC, from the residual sums of squares of all the centred curves, pooled.

    With m the mean squared residual, N the points a curve and K its coefficients, GCV is m / (1 - K/N)^2
    and BIC is ln m + K ln(N) / N.
    """
    cells = curves.values.size if curves.observed is None else int(np.count_nonzero(curves.observed))
    points, values = cells / len(curves), []
    for knots in candidates:
        fits = fit_patterns(curves, smoother_for(curves.grid, knots, order))
        # The floor keeps rounding error from choosing among exact fits.
        mean_square = max(sum(fit.residual_sums[:, 0].sum() for fit in fits) / cells, 1e-24) * curves.scale**2
        size = knots + order
        gcv, bic = (
            mean_square / (1 - size / points) ** 2,
            math.log(mean_square) + size * math.log(points) / points,
        )
        values.append(float(gcv if rule == "gcv" else bic))
    return Comparison(list(candidates), values)


def refined_contributions(
    curves: Centred, knots: int, most: int, order: int, max_lag: float, lag_count: int
) -> Contributions:
    """Contributions at `knots`, doubled up to `most` while the splines miss variance that matters."""
    while True:
        smoother = smoother_for(curves.grid, knots, order)
        parts = contributions(curves, smoother, lag_matrices(smoother.basis, max_lag, lag_count))
        if knots >= most or parts.unresolved <= _MOST_UNRESOLVED:
            return parts
        finer = bearable_knots(curves.grid, min(2 * knots + 1, most), order, len(curves.grid))
        if finer <= knots:
            return parts
        knots = finer
        del parts  # It may be as large as the curves themselves.
