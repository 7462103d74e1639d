"""Terms for curves of lag that follow from the covariance. Both leave out lag 0, which is fixed."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from covband.stats.arrays import Floats
from covband.stats.calibration import (
    LARGEST_SHAPE_STRETCH,
    SHAPE_SKEWNESS,
    SHAPE_SKEWNESS_POWER,
    SHAPE_TAIL_FACTOR,
)
from covband.stats.estimators.covariance import LagCovariance, gaussian_moments
from covband.stats.terms import Terms, Theory


def variogram_terms(covariance: LagCovariance) -> Terms:
    """U(0) - U(h), (lag, pool)."""
    return _less_lag_zero(covariance, np.ones(len(covariance.estimate)), -1.0)


def correlation_terms(covariance: LagCovariance) -> Terms:
    """The ratio of U(h) to U(0), whose influence is (U(h) - rho U(0)) / C(0), (lag, pool)."""
    values, variance = covariance.values, covariance.positive_variance
    linear = _less_lag_zero(covariance, covariance.estimate / variance, 1 / variance)
    return replace(linear, values=values[1:], denominator=values[0] + variance - covariance.estimate[0])


def _less_lag_zero(covariance: LagCovariance, multiples: Floats, factor: float) -> Terms:
    """factor x (U(h) - multiple x U(0)).

    Where the correlation stays near 1, this rests on the few curves that differ in shape, and a batch that
    lacks them understates it. So its skewness is taken as 6 min(rho)^8, and heavy tails stretch the draws.
    """
    operator = factor * hstack([csr_array(-multiples[1:, None]), eye_array(len(multiples) - 1)], format="csr")
    variance = gaussian_moments(covariance.route.matrices, covariance.sources, multiples)[0]
    correlation = np.clip(covariance.estimate.min() / covariance.positive_variance, 0, 1)
    skewness = -np.sign(factor) * SHAPE_SKEWNESS * correlation**SHAPE_SKEWNESS_POWER
    terms = covariance.terms.mapped(
        lambda values: operator.astype(values.dtype) @ values,
        theory=Theory(variance[1:] * factor**2, skewness),
        rounding=1e-7,
    )
    tails = np.sqrt(1 + SHAPE_TAIL_FACTOR * max(covariance.tails.ratio - 1, 0) / np.sqrt(terms.units))
    stretch = terms.bootstrap.stretch * min(tails, LARGEST_SHAPE_STRETCH)
    return replace(
        terms, values=operator @ covariance.values, bootstrap=replace(terms.bootstrap, stretch=stretch)
    )
