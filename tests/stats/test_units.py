"""A change of units only scales each part of a result, whatever the design."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from covband import analyze
from tests.stats.results import codes
from tests.stats.samples import PARTS, QUICK, X, replicated, with_gaps

ROWS = np.arange(48)
DESIGNS = {
    "blocks": {"block_length": "auto"},
    "subjects": {"subjects": ROWS // 3, "band_shape": "symmetric"},
    "groups": {"groups": ROWS % 3, "margin": 3},
    "paired": {"groups": ROWS % 2, "subjects": ROWS // 4},
}


def in_plain_units(result, length, size):
    """Every number of the result that has units, divided by them, and those that have none."""
    square, first = size**2, result.bands[0]
    curves = [
        (result.variance, square),
        (result.correlation, 1),
        (result.variogram, square),
        (result.surface, square),
    ]
    intervals = [(result.tests[0].intervals["sill"], square), (result.tests[0].intervals["range"], length)]
    yield from (np.divide(line, square) for line in (result.covariance, first.lower, first.upper))
    yield from (np.divide(line, size) for line in (result.mean.bands[0].upper, result.overview.sd))
    yield [result.noise_variance / square, result.tests[0].misfit, result.stationarity.statistic]
    yield [[row.half_width / square, row.detectable_ratio] for row in result.planning]
    yield [curve.score for curve in result.curves]
    if split := result.replicates:
        curves += [(split.between, square), (split.within, square)]
        intervals += [(split.repeatability, 1)]
    if result.comparison:
        found, group = result.comparison.contrasts[-1], result.comparison.groups[-1]
        curves += [(group.covariance, square), (group.variance, square), (found.mean_difference, size)]
        curves += [(found.covariance_difference, square), (found.correlation_difference, 1)]
        curves += [(found.variance_ratio_along_x, 1)]
        intervals += [(found.variance_ratio, 1)]
        yield found.p_value
    for curve, unit in curves:
        yield np.divide(curve.x, length)
        yield np.divide([curve.estimate, curve.bands[0].lower, curve.bands[0].upper], unit)
    yield from (np.divide([one.lower, one.estimate, one.upper], unit) for one, unit in intervals)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("is_rough", [False, True], ids=["splines", "unsmoothed with gaps"])
def test_units_change_only_the_scale(design, is_rough):
    values = replicated(0, [3] * 16)[0]
    if is_rough:
        values = with_gaps(values + np.outer(values[::-1, 5] - values[:, 5].mean(), np.cos(75 * X)) / 2, 0.03)
    options = QUICK | DESIGNS[design] | {"include": PARTS, "tests": "exponential", "surface_points": 5}
    base = analyze(values, X, **options)
    assert base.estimator == ("unsmoothed" if is_rough else "spline")
    for length, size in ((1e9, 1e-11), (1e-7, 1e12)):
        changed = analyze(values * size, X * length, **options)
        assert codes(changed) == codes(base)
        for ours, theirs in zip(
            in_plain_units(changed, length, size), in_plain_units(base, 1, 1), strict=True
        ):
            assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5)
