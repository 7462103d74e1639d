"""The parts of a result that come from the paper: the components and the two envelopes."""

import numpy as np

from covband.analysis.cost import NUMBER, VALUE, Cost, Job, ids_cost
from covband.analysis.declaration import Part
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import EnvelopeBand, Fpca, StationaryEnvelope, SurfaceEnvelope
from covband.stats.arrays import Floats, blocks, evenly_picked, with_nulls
from covband.stats.inference.engine import Inference
from covband.stats.inference.surface_envelope import estimate_surface, sample_correlation, surface_knots

_EIGENFUNCTION_POINTS = 201


def fpca(smoothed: Smoothed, _band: Inference) -> Fpca:
    plan, components, at = smoothed.plan, smoothed.components, np.linspace(0, 1, _EIGENFUNCTION_POINTS)
    return Fpca(
        x=np.linspace(*plan.domain, len(at)).tolist(),
        eigenvalues=(components.eigenvalues * smoothed.scales.variance).tolist(),
        variance_share=components.shares.tolist(),
        eigenfunctions=(smoothed.smoother.basis.design(at) @ components.functions).T.tolist(),
        scores={
            plan.batch.curve_ids[row]: scores
            for block in blocks(*components.scores.shape)
            for row, scores in enumerate(components.scores[block].tolist(), block.start)
        },
        fourth_moments=components.fourth_moments.tolist(),
    )


def stationary_envelope(smoothed: Smoothed, band: Inference) -> StationaryEnvelope:
    plan, scales, steps = smoothed.plan, smoothed.scales, np.arange(smoothed.plan.options.surface_points)
    distances = np.abs(steps[:, None] - steps) / steps[-1] * plan.span
    distances[distances > plan.max_lag * (1 + 1e-9)] = np.nan
    lines = scales.lines(band, 0 if scales.is_skewed else None) * scales.variance
    estimate, *edges = (np.interp(distances, smoothed.lags, line) for line in lines)
    return StationaryEnvelope(
        x=np.linspace(*plan.domain, len(steps)).tolist(),
        covariance=with_nulls(estimate),
        bands=[
            _envelope(level, band.suprema.critical_value(level), lower, upper)
            for level, lower, upper in zip(scales.levels, edges[::2], edges[1::2], strict=True)
        ],
    )


def surface_envelope(smoothed: Smoothed, _band: Inference) -> SurfaceEnvelope:
    options, x, curves = smoothed.plan.options, smoothed.plan.batch.positions, smoothed.curves
    at = np.linspace(curves.grid.points[0], curves.grid.points[-1], options.surface_points)
    surface = estimate_surface(curves, at, order=options.spline_order, draws=options.draws, seed=options.seed)
    estimate, errors = surface.estimate * curves.scale**2, surface.errors * curves.scale**2
    columns = evenly_picked(len(x), len(at))
    criticals = map(surface.suprema.critical_value, options.levels)
    return SurfaceEnvelope(
        x=np.linspace(x[0], x[-1], len(at)).tolist(),
        knots=surface.knots,
        components=surface.components,
        covariance=estimate.tolist(),
        variance=estimate.diagonal().tolist(),
        pointwise_variance=(errors**2).tolist(),
        correlation_x=x[columns].tolist(),
        correlation=with_nulls(sample_correlation(curves, columns)),
        bands=[
            _envelope(level, critical, estimate - critical * errors, estimate + critical * errors)
            for level, critical in zip(options.levels, criticals, strict=True)
        ],
    )


def _envelope(level: float, critical: float, lower: Floats, upper: Floats) -> EnvelopeBand:
    return EnvelopeBand(
        level=level, critical_value=critical, lower=with_nulls(lower), upper=with_nulls(upper)
    )


def _fpca_cost(job: Job) -> Cost:
    curves = len(job.batch.values)
    components = min(job.options.components or job.splines, curves)
    return (curves + _EIGENFUNCTION_POINTS) * (components + 1) * NUMBER + ids_cost(job.batch)


def _surface_envelope_cost(job: Job) -> Cost:
    order, pairs = job.options.spline_order, job.options.surface_points**2 / 2
    terms = (surface_knots(len(job.batch.values), order) + order) ** 2 / 2
    return job.band(pairs, terms) + job.reported(2 * pairs) + (pairs + 4 * terms) * terms * VALUE


DECLARED = [
    Part("fpca", fpca, _fpca_cost),
    Part("stationary_envelope", stationary_envelope, lambda job: job.reported(job.options.surface_points**2)),
    Part("surface_envelope", surface_envelope, _surface_envelope_cost),
]
