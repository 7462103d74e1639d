"""The correlation and the variogram. Their terms leave out lag 0, where they are 1 and 0."""

import numpy as np

from covband.analysis.cost import Job
from covband.analysis.declaration import Band
from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Curve
from covband.stats.arrays import Floats
from covband.stats.estimators.covariance import LagCovariance, correlation_terms, variogram_terms
from covband.stats.inference.engine import Inference
from covband.stats.terms import Terms

_AT_LAG_ZERO = ((0, 0), (1, 0))


def _correlation_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    covariance = smoothed.covariance
    terms = correlation_terms(covariance)
    edges = covariance.estimate + np.array([[-1], [1]]) * _bias_bounds(covariance)
    ratios = edges[:, None, 1:] / np.maximum(edges[:, :1], covariance.positive_variance / 100)
    return terms, np.abs(np.array([ratios.min(axis=(0, 1)), ratios.max(axis=(0, 1))]) - terms.estimate)


def _correlation(smoothed: Smoothed, band: Inference) -> Curve:
    # An average over pairs can pass 1 where the variance changes along x, but never 1 / (1 - h).
    limit = np.maximum(1 / (1 - smoothed.covariance.route.matrices.lags[1:]), np.abs(band.estimate))
    lines = np.clip(smoothed.scales.lines(band), -limit, limit)
    return smoothed.scales.curve_of(smoothed.lags, np.pad(lines, _AT_LAG_ZERO, constant_values=1))


def _variogram_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    bias_bounds = _bias_bounds(smoothed.covariance)
    return variogram_terms(smoothed.covariance), bias_bounds[:, :1] + bias_bounds[::-1, 1:]


def _variogram(smoothed: Smoothed, band: Inference) -> Curve:
    scales = smoothed.scales
    return scales.curve_of(smoothed.lags, np.pad(scales.lines(band), _AT_LAG_ZERO) * scales.variance)


def _bias_bounds(covariance: LagCovariance) -> Floats:
    """Differences between near lags are so precise that a move of C(0) to the sample variance matters."""
    bias_bounds = covariance.bias_bounds.copy()
    bias_bounds[:, 0] += abs(covariance.estimate[0] - covariance.terms.estimate[0])
    return bias_bounds


DECLARED = [
    Band("correlation", _correlation_terms, _correlation, Job.lag_band),
    Band("variogram", _variogram_terms, _variogram, Job.lag_band),
]
