"""The bands along x: the mean, the variance, and the covariance surface whose diagonal that is."""

import numpy as np

from covband.analysis.cost import NUMBER, PRODUCT, VALUE, Cost, Job
from covband.analysis.declaration import Band
from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Curve
from covband.schema.parts import MeanCurve, Surface, SurfaceBand
from covband.stats.arrays import Floats, Integers, evenly_picked, pair_indices, with_nulls
from covband.stats.estimators.pointwise import MOST_VARIANCE_POINTS, mean_terms, surface_terms, variance_terms
from covband.stats.inference.engine import Inference
from covband.stats.terms import Terms

_PRODUCTS_A_PAIR = 300
"""What one curve takes at a pair of points, if it has gaps."""


def _mean_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    return mean_terms(smoothed.curves), smoothed.unseen.in_mean + smoothed.far.in_mean


def _mean(smoothed: Smoothed, band: Inference) -> MeanCurve:
    curves, smoother, x = smoothed.curves, smoothed.smoother, smoothed.plan.batch.positions
    lines = curves.mean + curves.scale * smoothed.scales.lines(band)
    return MeanCurve(
        x=x.tolist(),
        values=(smoother.design @ (curves.mean @ smoother.design @ smoother.inverse)).tolist(),
        sample=curves.mean.tolist(),
        bands=smoothed.scales.curve_of(x, lines).bands,
    )


def _mean_cost(job: Job) -> Cost:
    points = len(job.batch.positions)
    return job.band(points) + points * NUMBER


def _points(smoothed: Smoothed) -> Integers:
    return evenly_picked(len(smoothed.plan.batch.positions), MOST_VARIANCE_POINTS)


def _variance_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    found = variance_terms(smoothed.curves, _points(smoothed), smoothed.covariance, smoothed.far)
    return found.terms, found.bias_bounds


def _variance(smoothed: Smoothed, band: Inference) -> Curve:
    return smoothed.scales.curve(
        smoothed.plan.batch.positions[_points(smoothed)], band, variances=slice(None)
    )


def _variance_cost(job: Job) -> Cost:
    return job.batch.values.size * VALUE + job.band(min(len(job.batch.positions), MOST_VARIANCE_POINTS))


def _side(smoothed: Smoothed) -> Integers:
    return evenly_picked(len(smoothed.plan.batch.positions), smoothed.plan.options.surface_points)


def _surface_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    found = surface_terms(smoothed.curves, _side(smoothed), smoothed.covariance, smoothed.far)
    return found.terms, found.bias_bounds


def _surface(smoothed: Smoothed, band: Inference) -> Surface:
    x, scales = smoothed.plan.batch.positions[_side(smoothed)], smoothed.scales
    lines = scales.lines(band, variances=slice(len(x))) * scales.variance
    first, second = pair_indices(len(x))
    sheets = np.empty((len(lines), len(x), len(x)))
    sheets[:, first, second] = sheets[:, second, first] = lines
    estimate, *edges = with_nulls(sheets)
    bands = zip(scales.levels, edges[::2], edges[1::2], strict=True)
    return Surface(
        x=x.tolist(),
        estimate=estimate,
        bands=[SurfaceBand(level=level, lower=lower, upper=upper) for level, lower, upper in bands],
    )


def _surface_cost(job: Job) -> Cost:
    pairs = min(job.options.surface_points, len(job.batch.positions)) ** 2 / 2
    products = len(job.batch.values) * _PRODUCTS_A_PAIR * PRODUCT + 2 * job.clusters * VALUE
    return job.batch.values.size * VALUE + pairs * products + job.band(pairs) + job.reported(pairs)


DECLARED = [
    Band("mean", _mean_terms, _mean, _mean_cost),
    Band("variance", _variance_terms, _variance, _variance_cost),
    Band("surface", _surface_terms, _surface, _surface_cost),
]
