"""The variance along x, and the covariance surface whose diagonal it is."""

import numpy as np

from covband.analysis.cost import ByGaps, Job, Work, band_work
from covband.analysis.declaration import Band
from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Curve
from covband.schema.parts import Surface, SurfaceBand
from covband.stats.arrays import Floats, Integers, evenly_picked, pair_indices
from covband.stats.estimators.pointwise import MOST_VARIANCE_POINTS, surface_terms, variance_terms
from covband.stats.inference.engine import Inference
from covband.stats.terms import Terms

_NOISE_PASSES = ByGaps(complete=25, gapped=80)
_PRODUCT_PASSES = ByGaps(complete=4, gapped=20)


def _points(smoothed: Smoothed) -> Integers:
    return evenly_picked(len(smoothed.plan.batch.positions), MOST_VARIANCE_POINTS)


def _variance_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    found = variance_terms(smoothed.curves, _points(smoothed), smoothed.covariance)
    return found.terms, found.bias_bounds


def _variance(smoothed: Smoothed, band: Inference) -> Curve:
    return smoothed.scales.curve(
        smoothed.plan.batch.positions[_points(smoothed)], band, variances=slice(None)
    )


def _variance_work(job: Job) -> list[Work]:
    noise = Work(cells=_NOISE_PASSES.of(job) * job.values)
    return [noise, band_work(job, min(job.points, MOST_VARIANCE_POINTS))]


def _side(smoothed: Smoothed) -> Integers:
    return evenly_picked(len(smoothed.plan.batch.positions), smoothed.plan.options.surface_points)


def _surface_terms(smoothed: Smoothed) -> tuple[Terms, Floats]:
    found = surface_terms(smoothed.curves, _side(smoothed), smoothed.covariance)
    return found.terms, found.bias_bounds


def _surface(smoothed: Smoothed, band: Inference) -> Surface:
    x, scales = smoothed.plan.batch.positions[_side(smoothed)], smoothed.scales
    lines = scales.lines(band, variances=slice(len(x))) * scales.variance
    first, second = pair_indices(len(x))
    sheets = np.empty((len(lines), len(x), len(x)))
    sheets[:, first, second] = sheets[:, second, first] = lines
    estimate, *edges = sheets.tolist()
    bands = zip(scales.levels, edges[::2], edges[1::2], strict=True)
    return Surface(
        x=x.tolist(),
        estimate=estimate,
        bands=[SurfaceBand(level=level, lower=lower, upper=upper) for level, lower, upper in bands],
    )


def _surface_work(job: Job) -> list[Work]:
    pairs = min(job.options.surface_points, job.points) ** 2 / 2
    cells = _NOISE_PASSES.of(job) * job.values + _PRODUCT_PASSES.of(job) * job.curves * pairs
    return [Work(cells=cells), band_work(job, pairs, lines=2)]


DECLARED = [
    Band("variance", _variance_terms, _variance, _variance_work),
    Band("surface", _surface_terms, _surface, _surface_work),
]
