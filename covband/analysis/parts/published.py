"""The parts of a result that come from the paper: the components and the two envelopes."""

import numpy as np

from covband.analysis.cost import Job, Work
from covband.analysis.declaration import Part
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import EnvelopeBand, Fpca, StationaryEnvelope, SurfaceEnvelope
from covband.stats.arrays import Floats, blocks, evenly_picked, with_nulls
from covband.stats.inference.engine import Inference
from covband.stats.inference.surface_envelope import estimate_surface, sample_correlation, surface_knots

_EIGENFUNCTION_POINTS = 201
_A_TERM_IN_A_DRAW, _A_TERM_AT_A_PAIR = Work(cells=10), Work(cells=8, scratch=4)
_A_VALUE_IN_THE_SURFACE, _A_SPLINE_PRODUCT = Work(cells=8), Work(scratch=6)
_SOLVING_PRODUCTS, _SOLVING_COPIES = 8, 16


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
            for level, critical in zip(
                options.levels, map(surface.suprema.critical_value, options.levels), strict=True
            )
        ],
    )


def _envelope(level: float, critical: float, lower: Floats, upper: Floats) -> EnvelopeBand:
    return EnvelopeBand(
        level=level, critical_value=critical, lower=with_nulls(lower), upper=with_nulls(upper)
    )


def _fpca_work(job: Job) -> list[Work]:
    kept = min(job.options.components or job.size / 2, job.curves)
    return [Work(reported=(job.curves + _EIGENFUNCTION_POINTS) * (kept + 1) + job.all_ids)]


def _stationary_envelope_work(job: Job) -> list[Work]:
    return [Work(reported=job.options.surface_points**2 * (1 + job.edges))]


def _surface_envelope_work(job: Job) -> list[Work]:
    draws, order, pairs = job.options.draws, job.options.spline_order, job.options.surface_points**2 / 2
    terms = (surface_knots(job.curves, order) + order) ** 2 / 2
    return [
        Work(cells=draws * pairs, products=draws * pairs * terms, reported=2 * pairs * (3 + job.edges))
        + draws * terms * _A_TERM_IN_A_DRAW
        + pairs * terms * _A_TERM_AT_A_PAIR
        + terms**2 * Work(products=_SOLVING_PRODUCTS * terms, scratch=_SOLVING_COPIES)
        + job.values * _A_VALUE_IN_THE_SURFACE
        + job.points * order**2 * _A_SPLINE_PRODUCT
    ]


DECLARED = [
    Part("fpca", fpca, _fpca_work),
    Part("stationary_envelope", stationary_envelope, _stationary_envelope_work),
    Part("surface_envelope", surface_envelope, _surface_envelope_work),
]
