"""The covariance within subjects and between them."""

from dataclasses import dataclass, replace

import numpy as np

from covband.stats.arrays import Floats
from covband.stats.estimators.covariance import LagCovariance, gaussian_moments, sure_share
from covband.stats.estimators.routes import Route
from covband.stats.smoothing.centring import Centred
from covband.stats.terms import Terms, Theory, observed_mean


@dataclass(frozen=True)
class Split:
    within: Terms
    between: Terms
    within_share: Terms
    """Of the variance: 1 - repeatability."""


def split_covariance(curves: Centred, route: Route, coefficients: Floats, covariance: LagCovariance) -> Split:
    """W = r / (r - 1) x the mean U of a cell's r curves about their own mean, over the cells with r > 1.

    The part between subjects is U - W. Each is (lag, pool).
    """
    design, r, total = curves.design, curves.design.repeats, covariance.terms
    repeated = design.shares * (r > 1)
    deviations = _about_cell_means(curves, route, coefficients)
    sums = deviations.sums(route.statistic, repeated / np.maximum(r - 1, 1), *route.widths)
    seen = np.asarray(np.bincount(design.pool, repeated), dtype=float)[:, None]
    within = observed_mean(route.at_lags(design.as_terms(sums)), design.as_terms(seen))

    share, freedom = repeated.sum() / design.units, r[r > 1] - 1.0
    source = (covariance.sources[1][0], np.mean(1 / freedom) / share, np.mean(1 / freedom**2) / share**2)
    variance, skewness = gaussian_moments(route.matrices, [source])
    variance *= design.units / len(r)
    sure = sure_share(within.mean(axis=1), variance / (design.units - 1))
    return Split(
        Terms(within, design.units, theory=Theory(variance, skewness, sure_share=sure)),
        replace(total, values=total.values - within),
        # Where there is no signal, the denominator is kept from 0.
        Terms(
            within[:1],
            design.units,
            total.values[0] + max(0, 1e-3 * covariance.sample_variance - total.estimate[0]),
        ),
    )


def _about_cell_means(curves: Centred, route: Route, coefficients: Floats) -> Centred:
    """In a cell's mean, splines bridge the gaps: a mean of fewer than r curves would lie too near them."""
    design, means = curves.design, curves.cell_means.values
    if curves.observed is not None:
        means = design.cell_means(
            np.where(curves.observed, curves.values, route.smoother.splines.at_points(coefficients))
        )
    values = means[design.cell]
    np.subtract(curves.values, values, out=values)
    if curves.observed is not None:
        values *= curves.observed
    return replace(curves, values=values)
