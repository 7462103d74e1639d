"""The further bands of a result, its odd curves and its planning."""

from dataclasses import replace

import numpy as np

from covband.analysis.smoothed import Smoothed
from covband.schema.curves import Curve
from covband.schema.parts import CurveScore, MeanCurve, PlanningRow, Surface, SurfaceBand
from covband.stats.arrays import Floats, blocks, evenly_picked, pair_indices
from covband.stats.estimators.covariance import LagCovariance
from covband.stats.estimators.derived import correlation_terms, variogram_terms
from covband.stats.estimators.pointwise import (
    MOST_VARIANCE_POINTS,
    Pointwise,
    mean_terms,
    surface_terms,
    variance_terms,
)
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.planning import detectable_ratio, expected_half_widths
from covband.stats.inference.resampling import Resampler

_PLANNED_SUBJECTS = (15, 20, 30, 50, 100, 200, 500)


def mean(smoothed: Smoothed) -> MeanCurve:
    curves, smoother, x = smoothed.curves, smoothed.smoother, smoothed.plan.batch.x
    lines = curves.mean + curves.scale * smoothed.scales.lines(infer(mean_terms(curves), smoothed.resampler))
    return MeanCurve(
        x=x.tolist(),
        values=(smoother.design @ (curves.mean @ smoother.design @ smoother.inverse)).tolist(),
        sample=curves.mean.tolist(),
        bands=smoothed.scales.curve_of(x, lines).bands,
    )


def variance(smoothed: Smoothed) -> Curve:
    x = smoothed.plan.batch.x
    columns = evenly_picked(len(x), MOST_VARIANCE_POINTS)
    band = pointwise_band(
        smoothed, variance_terms(smoothed.curves, columns, smoothed.covariance), smoothed.resampler
    )
    return smoothed.scales.curve(x[columns], band, variances=slice(None))


def surface(smoothed: Smoothed) -> Surface:
    x, scales = smoothed.plan.batch.x, smoothed.scales
    columns = evenly_picked(len(x), smoothed.plan.options.surface_points)
    band = pointwise_band(
        smoothed, surface_terms(smoothed.curves, columns, smoothed.covariance), smoothed.resampler
    )
    lines, (first, second) = (
        scales.lines(band, slice(len(columns))) * scales.variance,
        pair_indices(len(columns)),
    )
    sheets = np.empty((len(lines), len(columns), len(columns)))
    sheets[:, first, second] = sheets[:, second, first] = lines
    estimate, *edges = sheets.tolist()
    bands = zip(scales.levels, edges[::2], edges[1::2], strict=True)
    return Surface(
        x=x[columns].tolist(),
        estimate=estimate,
        bands=[SurfaceBand(level=level, lower=lower, upper=upper) for level, lower, upper in bands],
    )


def pointwise_band(smoothed: Smoothed, found: Pointwise, resampler: Resampler) -> Inference:
    return replace(infer(smoothed.scales.shaped(found.terms), resampler), slack=found.slack)


def correlation(smoothed: Smoothed) -> Curve:
    covariance, scales = smoothed.covariance, smoothed.scales
    band, variance = (
        infer(scales.shaped(correlation_terms(covariance)), smoothed.resampler),
        covariance.positive_variance,
    )
    edges = covariance.estimate + np.array([[-1], [1]]) * _slack(covariance)
    ratios = edges[:, None, 1:] / np.maximum(edges[:, :1], variance / 100)
    slack = np.abs(np.array([ratios.min(axis=(0, 1)), ratios.max(axis=(0, 1))]) - band.estimate)
    lines = scales.lines(replace(band, slack=slack))
    # An average over pairs can pass 1 where the variance changes along x, but never 1 / (1 - h).
    limit = np.maximum(1 / (1 - covariance.route.matrices.lags[1:]), np.abs(band.estimate))
    return scales.curve_of(
        smoothed.lags, np.pad(np.clip(lines, -limit, limit), ((0, 0), (1, 0)), constant_values=1)
    )


def variogram(smoothed: Smoothed) -> Curve:
    covariance, scales = smoothed.covariance, smoothed.scales
    band = infer(scales.shaped(variogram_terms(covariance)), smoothed.resampler)
    slack = _slack(covariance)
    lines = scales.lines(replace(band, slack=slack[:, :1] + slack[::-1, 1:]))
    return scales.curve_of(smoothed.lags, np.pad(lines, ((0, 0), (1, 0))) * scales.variance)


def _slack(covariance: LagCovariance) -> Floats:
    """Differences between near lags are so precise that a move of C(0) to the sample variance matters."""
    slack = covariance.slack.copy()
    slack[:, 0] += abs(covariance.estimate[0] - covariance.terms.estimate[0])
    return slack


def curves(smoothed: Smoothed) -> list[CurveScore]:
    odd, batch = smoothed.oddness, smoothed.plan.batch
    order = np.argsort(-odd.scores, kind="stable")
    return [
        CurveScore(
            id=batch.id_of(row),
            score=odd.scores[row],
            flagged=odd.flagged[row],
            reason=smoothed.odd_reason(row),
        )
        for block in blocks(len(order), 100)
        for row in order[block].tolist()
    ]


def planning(smoothed: Smoothed) -> list[PlanningRow]:
    covariance, scales = smoothed.covariance, smoothed.scales
    counts = sorted({*_PLANNED_SUBJECTS, max(covariance.terms.units, _PLANNED_SUBJECTS[0])})
    widths = expected_half_widths(
        scales.shaped(covariance.terms), counts, scales.levels[0], smoothed.resampler
    )
    return [
        PlanningRow(
            subjects=units,
            half_width=(width + covariance.slack.mean()) * scales.variance,
            detectable_ratio=detectable_ratio(covariance, units),
        )
        for units, width in zip(counts, widths, strict=True)
    ]
