"""The covariance within subjects and between them."""

from dataclasses import dataclass, replace

import numpy as np

from covband.stats.arrays import Floats
from covband.stats.estimators.covariance import LagCovariance, gaussian_moments, significant_share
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

    The part between subjects is U - W. Each is (lag, cluster).
    """
    design, r, total = curves.design, curves.design.repeats, covariance.terms
    repeated = design.shares * (r > 1)
    deviations = _about_cell_means(curves, route, coefficients)
    sums = deviations.sums(route.statistic, repeated / np.maximum(r - 1, 1), *route.widths)
    seen = np.asarray(np.bincount(design.cluster, repeated), dtype=float)[:, None]
    within = observed_mean(route.at_lags(design.as_terms(sums)), design.as_terms(seen))

    share, freedom = repeated.sum() / design.units, r[r > 1] - 1.0
    w2, w3 = float(np.mean(1 / freedom)) / share, float(np.mean(1 / freedom**2)) / share**2
    variance, skewness = gaussian_moments([(covariance.sources[1][0], w2, w3)])
    variance *= design.units / len(r)
    significant = significant_share(within.mean(axis=1), variance / (design.units - 1))
    # Where there is no signal, the denominator is kept from 0.
    denominator = total.values[0] + max(0, 1e-3 * covariance.sample_variance - total.estimate[0])
    return Split(
        within=Terms(within, design.units, theory=Theory(variance, skewness, significant_share=significant)),
        # A large curve can lower this difference, so its terms are nothing like squares.
        between=replace(total, values=total.values - within, theory=replace(total.theory, correlation=0.0)),
        within_share=Terms(within[:1], design.units, denominator),
    )


def _about_cell_means(curves: Centred, route: Route, coefficients: Floats) -> Centred:
    """In a cell's mean, splines bridge the gaps: a mean of fewer than r curves would lie too near them."""
    design, filled = curves.design, route.smoother.filled(curves.values, curves.observed, coefficients)
    values = design.cell_means(filled)[design.cell]
    np.subtract(curves.values, values, out=values)
    if curves.observed is not None:
        values *= curves.observed
    return replace(curves, values=values)
