"""Terms for curves of lag that follow from the covariance. Both leave out lag 0, which is fixed."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from covband.stats.arrays import Floats
from covband.stats.calibration import LEAST_SHAPE_SHARE
from covband.stats.estimators.covariance import LagCovariance, gaussian_moments
from covband.stats.terms import Terms, Theory


def variogram_terms(covariance: LagCovariance) -> Terms:
    """U(0) - U(h), (lag, pool)."""
    ones = np.ones(len(covariance.estimate))
    variance, skewness = _gaussian_moments(covariance, ones)
    return _less_lag_zero(covariance, ones, -1.0, Theory(variance, -skewness, _heavy_tails(covariance)))


def correlation_terms(covariance: LagCovariance) -> Terms:
    """The ratio of U(h) to U(0), whose influence is (U(h) - rho U(0)) / C(0), (lag, pool).

    1 - rho is skewed like the variogram where rho is near 1, and not at all at 0: so by rho times as much.
    """
    values, size = covariance.values, covariance.positive_variance
    rho = covariance.estimate / size
    variance = _gaussian_moments(covariance, rho)[0] / size**2
    skewness = _gaussian_moments(covariance, np.ones(len(rho)))[1] * np.clip(rho[1:], -1, 1)
    linear = _less_lag_zero(
        covariance, rho, 1 / size, Theory(variance, skewness, _heavy_tails(covariance), origin=1)
    )
    return replace(linear, values=values[1:], denominator=values[0] + size - covariance.estimate[0])


def _heavy_tails(covariance: LagCovariance) -> float:
    """kappa / (1 - min rho). Where the curves differ mostly in level, their shapes are a small share of the
    variance, and one absent large curve of another shape counts for that much more."""
    share = 1 - covariance.estimate.min() / covariance.positive_variance
    return covariance.tails.excess / float(np.clip(share, LEAST_SHAPE_SHARE, 1))


def _gaussian_moments(covariance: LagCovariance, multiples: Floats) -> tuple[Floats, Floats]:
    """The variance and the skewness of U(h) - multiple x U(0)."""
    variance, skewness = gaussian_moments(covariance.route.matrices, covariance.sources, multiples)
    return variance[1:], skewness[1:]


def _less_lag_zero(covariance: LagCovariance, multiples: Floats, factor: float, theory: Theory) -> Terms:
    """factor x (U(h) - multiple x U(0))."""
    operator = factor * hstack([csr_array(-multiples[1:, None]), eye_array(len(multiples) - 1)], format="csr")
    terms = covariance.terms.mapped(
        lambda values: operator.astype(values.dtype) @ values, theory=theory, rounding=1e-7
    )
    return replace(terms, values=operator @ covariance.values)
