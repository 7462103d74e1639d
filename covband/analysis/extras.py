"""The parts of a result that `include` asks for, in the user's units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covband.analysis.covariance import Covariance
from covband.analysis.plan import Prepared
from covband.schema.parts import EnvelopeBand, Fpca, MeanCurve, StationaryEnvelope, SurfaceEnvelope
from covband.stats.arrays import Floats
from covband.stats.estimators.fpca import Components
from covband.stats.inference.engine import Inference
from covband.stats.inference.resampling import Checkpoint, Resampler
from covband.stats.inference.suprema import Suprema
from covband.stats.inference.surface_envelope import estimate_surface, sample_correlation
from covband.stats.smoothing.smoother import Centred, Smoother

_EIGENFUNCTION_POINTS = 201


def included(plan: Prepared, curves: Centred, found: Covariance, resampler: Resampler) -> dict[str, Any]:
    builders: dict[str, Callable[[], object]] = {
        "mean": lambda: mean_curve(plan, curves, found.smoother),
        "fpca": lambda: found.components and fpca(plan, curves, found.smoother, found.components),
        "stationary_envelope": lambda: stationary_envelope(plan, curves, found.band),
        "surface_envelope": lambda: surface_envelope(plan, curves, resampler.checkpoint),
    }
    return {name: build() for name, build in builders.items() if name in plan.options.include}


def mean_curve(plan: Prepared, curves: Centred, smoother: Smoother) -> MeanCurve:
    smoothed = smoother.design @ (curves.mean @ smoother.design @ smoother.inverse)
    return MeanCurve(x=plan.batch.x.tolist(), values=smoothed.tolist(), sample=curves.mean.tolist())


def fpca(plan: Prepared, curves: Centred, smoother: Smoother, components: Components) -> Fpca:
    at = np.linspace(0, 1, _EIGENFUNCTION_POINTS)
    return Fpca(
        x=np.linspace(*plan.domain, len(at)).tolist(),
        eigenvalues=(components.eigenvalues * curves.scale**2).tolist(),
        variance_share=components.shares.tolist(),
        eigenfunctions=(smoother.basis.design(at) @ components.functions).T.tolist(),
        scores={plan.batch.id_of(row): scores for row, scores in enumerate(components.scores.tolist())},
        fourth_moments=components.fourth_moments.tolist(),
    )


def stationary_envelope(plan: Prepared, curves: Centred, inference: Inference) -> StationaryEnvelope:
    steps = np.arange(plan.options.surface_points)
    distances = np.abs(steps[:, None] - steps) / steps[-1] * plan.span / plan.max_lag
    distances[distances > 1 + 1e-9] = np.nan
    lags = np.linspace(0, 1, plan.options.lag_count)
    estimate, errors = (
        np.interp(distances, lags, curve * curves.scale**2)
        for curve in (inference.estimate, inference.errors)
    )
    return StationaryEnvelope(
        x=np.linspace(*plan.domain, len(steps)).tolist(),
        covariance=_with_nulls(estimate),
        bands=_envelopes(plan, estimate, errors, inference.suprema),
    )


def surface_envelope(plan: Prepared, curves: Centred, checkpoint: Checkpoint) -> SurfaceEnvelope:
    options, x = plan.options, plan.batch.x
    at = np.linspace(plan.grid.points[0], plan.grid.points[-1], options.surface_points)
    surface = estimate_surface(
        curves,
        at,
        order=options.spline_order,
        draws=options.draws,
        seed=options.seed,
        checkpoint=checkpoint,
    )
    estimate, errors = surface.estimate * curves.scale**2, surface.errors * curves.scale**2
    columns = np.unique(np.linspace(0, len(x) - 1, len(at)).round().astype(np.intp))
    return SurfaceEnvelope(
        x=np.linspace(x[0], x[-1], len(at)).tolist(),
        knots=surface.knots,
        components=surface.components,
        covariance=estimate.tolist(),
        variance=estimate.diagonal().tolist(),
        pointwise_variance=(errors**2).tolist(),
        correlation_x=x[columns].tolist(),
        correlation=_with_nulls(sample_correlation(curves, columns)),
        bands=_envelopes(plan, estimate, errors, surface.suprema),
    )


def _envelopes(plan: Prepared, estimate: Floats, errors: Floats, suprema: Suprema) -> list[EnvelopeBand]:
    levels = plan.options.levels
    return [
        EnvelopeBand(
            level=level,
            critical_value=critical,
            lower=_with_nulls(estimate - critical * errors),
            upper=_with_nulls(estimate + critical * errors),
        )
        for level, critical in zip(levels, map(suprema.critical_value, levels), strict=True)
    ]


def _with_nulls(matrix: Floats) -> Any:
    cells = matrix.astype(object)
    cells[np.isnan(matrix)] = None
    return cells.tolist()
