"""The comparison of groups, on one scale, one set of knots and one route."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covband.analysis.cost import MOST_COMPARED_POINTS
from covband.analysis.covariance import covariance_band
from covband.analysis.scales import Scales
from covband.analysis.smoothed import Smoothed
from covband.render.lookup import significance_at
from covband.schema.comparison import Comparison, Contrast, Group, TestedCurve
from covband.schema.curves import Interval
from covband.stats.arrays import Flags, Floats, Integers, evenly_picked
from covband.stats.estimators.covariance import LagCovariance, correlation_terms, lag_covariance
from covband.stats.estimators.pointwise import Pointwise, mean_terms, variance_terms
from covband.stats.estimators.tails import robustly_centred
from covband.stats.inference.contrasts import difference, has_spread, holm, ratio_along_x, widened_to
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.equal_covariance import (
    GroupTerms,
    extremeness,
    group_terms,
    permuted_statistics,
    units_needed,
)
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler, Suprema
from covband.stats.terms import Terms

_LARGEST_LOG_RATIO = 30.0
_CURVES = ("covariance_difference", "correlation_difference", "variance_ratio_along_x", "mean_difference")


@dataclass(frozen=True)
class _Group:
    number: int
    name: str
    curves: int
    resampler: Resampler
    covariance: LagCovariance
    variance: Pointwise
    mean: Terms
    tested: GroupTerms
    has_spread: Flags
    """(point,): whether several units carry the variance."""
    least_variance: Floats
    """(point,): a small share of the overall variance, and less where the curves hardly vary."""

    @property
    def uncut_covariance(self) -> Floats:
        """(lag,): the mean of the terms, with a C(0) that can be divided by."""
        estimate = self.covariance.terms.estimate
        return np.asarray(np.r_[max(estimate[0], self.covariance.positive_variance), estimate[1:]])

    @property
    def overall_variance(self) -> Terms:
        return _at_least(self.covariance.at_lag_zero, 1e-3 * self.covariance.positive_variance)


def _at_least(terms: Terms, floor: Floats | float) -> Terms:
    """Variances to take the log of. Noise alone can give 0, so they are raised to a small floor."""
    return replace(terms, values=terms.values + np.maximum(floor - terms.estimate, 0)[:, None])


def started_comparison(smoothed: Smoothed) -> Callable[[], Comparison | None]:
    plan = smoothed.plan
    if plan.reference is None:
        return lambda: None
    columns = evenly_picked(len(plan.batch.positions), MOST_COMPARED_POINTS)
    groups = [_group(smoothed, number, columns) for number in range(len(plan.batch.group_names))]
    reference, x = groups[plan.reference], plan.batch.positions[columns]
    started_groups = [_started_group(smoothed, group, x) for group in groups]
    started = [_started_contrast(smoothed, each, reference, x) for each in groups if each is not reference]
    name = reference.name

    def finish() -> Comparison:
        contrasts = _adjusted([contrast() for contrast in started])
        return Comparison(
            reference=name,
            p_value=min(contrast.p_value for contrast in contrasts),
            groups=[group() for group in started_groups],
            contrasts=contrasts,
        )

    return finish


def _group(smoothed: Smoothed, number: int, columns: Integers) -> _Group:
    design, route, curves = smoothed.curves.design, smoothed.routed.route, smoothed.curves.of_group(number)
    rows = design.curve_groups == number
    covariance = lag_covariance(
        curves, route, smoothed.routed.coefficients[rows], curves.terms(route.statistic, *route.widths)
    )
    mean, robust = mean_terms(curves), robustly_centred(curves, smoothed.scores[rows])
    least_variance = np.minimum(1e-3 * covariance.positive_variance, 0.1 * curves.sample_variance[columns])
    return _Group(
        number,
        smoothed.plan.batch.group_names[number],
        len(curves),
        smoothed.resampler.child(number),
        covariance,
        variance_terms(curves, columns, covariance),
        replace(mean, values=mean.values + (curves.mean - smoothed.curves.mean)[:, None] / curves.scale),
        group_terms(robust, route, covariance.is_unsmoothed),
        has_spread(curves.terms(lambda rows: rows.values[:, columns] ** 2)),
        np.maximum(least_variance, 1e-9),
    )


def _started_group(smoothed: Smoothed, group: _Group, x: Floats) -> Callable[[], Group]:
    scales, curves = smoothed.scales, smoothed.curves
    own_bands = (
        scales.infer(group.variance.terms, group.resampler, group.variance.bias_bounds),
        covariance_band(smoothed, group.covariance, group.resampler),
        infer(group.mean, group.resampler),
    )
    variance, covariance, mean = (
        smoothed.jointly(("group", group.number, number), band) for number, band in enumerate(own_bands)
    )
    return lambda: Group(
        name=group.name,
        curves=group.curves,
        subjects=group.covariance.terms.units,
        covariance=scales.curve(smoothed.lags, covariance, variances=0),
        variance=scales.curve(x, variance, variances=slice(None)),
        mean=scales.curve_of(smoothed.plan.batch.positions, curves.mean + curves.scale * scales.lines(mean)),
    )


class _Differences(NamedTuple):
    """One group less another. The ratios of variances are in logs."""

    covariance: Inference
    correlation: Inference
    overall: Inference
    along_x: Inference
    mean: Inference


def _differences(
    first: _Group, second: _Group, scales: Scales, pairing: Pairing, resampler: Resampler
) -> _Differences:
    both = (first, second)

    def against(terms: list[Terms], *, log: bool = False) -> Inference:
        return difference(scales.shaped(terms[0]), scales.shaped(terms[1]), pairing, resampler, log=log)

    # C(0) is cut at a group's sample variance, which holds its noise. So unequal noise can cut one group's
    # and not the other's, and each band also holds the same band for the estimates as they were before.
    uncut, other_uncut = first.uncut_covariance, second.uncut_covariance
    covariance = against([each.covariance.terms for each in both])
    covariance = replace(covariance, estimate=first.covariance.estimate - second.covariance.estimate)
    correlation = against([correlation_terms(each.covariance) for each in both])
    overall = against([each.overall_variance for each in both], log=True)
    # With a floor each, the ratio of the two floors would pass for a very precise finding.
    floor = np.minimum(first.least_variance, second.least_variance)
    one, other = (_at_least(each.variance.terms, floor) for each in both)
    return _Differences(
        widened_to(covariance, uncut - other_uncut),
        widened_to(correlation, uncut[1:] / uncut[0] - other_uncut[1:] / other_uncut[0]),
        widened_to(overall, np.log(uncut[:1] / other_uncut[:1])),
        ratio_along_x(one, other, first.has_spread & second.has_spread, pairing, resampler),
        against([each.mean for each in both]),
    )


def _started_contrast(
    smoothed: Smoothed, group: _Group, reference: _Group, x: Floats
) -> Callable[[], Contrast]:
    """The two are resampled in an order that the data set, so the choice of reference changes no draw."""
    scales, options, family = smoothed.scales, smoothed.plan.options, smoothed.family
    ranks = [(each.covariance.sample_variance, each.name) for each in (group, reference)]
    is_first = family.agreed(("order", group.number), ranks[0] < ranks[1])
    first, second = (group, reference) if is_first else (reference, group)
    pairing, resampler = (
        Pairing.of(smoothed.curves.design, first.number, second.number),
        smoothed.resampler.child(1),
    )
    covariance, correlation, overall, along_x, mean = (
        smoothed.jointly(("contrast", group.number, number), band)
        for number, band in enumerate(_differences(first, second, scales, pairing, resampler))
    )
    statistics = permuted_statistics(first.tested, second.tested, pairing, resampler, family.size)
    splits = extremeness(statistics, family.size)
    permuted = family.joined(("test", group.number), Suprema(splits[1:]))

    def lines(inference: Inference) -> Floats:
        if is_first:
            return scales.lines(inference)
        return -np.vstack([inference.estimate, *(inference.band(level)[::-1] for level in scales.levels)])

    def ratios(inference: Inference) -> Floats:
        return np.asarray(np.exp(np.clip(lines(inference), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)))

    def tested(at: Floats, inference: Inference, in_units: Floats) -> TestedCurve:
        return TestedCurve(**dict(scales.curve_of(at, in_units)), p_value=inference.test(0.0).p_value)

    def finish() -> Contrast:
        mean_lines, margin, mean_margin = (
            lines(mean) * smoothed.curves.scale,
            options.margin,
            options.mean_margin,
        )
        ratio, lower, upper = ratios(overall)[:3, 0].tolist()
        return Contrast(
            group=group.name,
            paired=pairing.pairs > 0,
            pairs=pairing.pairs,
            p_value=permuted.p_value(splits[0]),
            variance_ratio=Interval(estimate=ratio, lower=lower, upper=upper),
            equivalent=None if margin is None else bool(np.abs(lines(overall)[1:3]).max() < np.log(margin)),
            covariance_difference=tested(smoothed.lags, covariance, lines(covariance) * scales.variance),
            correlation_difference=tested(
                smoothed.lags, correlation, np.pad(lines(correlation), ((0, 0), (1, 0)))
            ),
            variance_ratio_along_x=tested(x, along_x, ratios(along_x)),
            mean_difference=tested(smoothed.plan.batch.positions, mean, mean_lines),
            mean_equivalent=None
            if mean_margin is None
            else bool(np.abs(mean_lines[1:3]).max() < mean_margin),
            subjects_needed=_subjects_needed(smoothed, group, reference, pairing.pairs),
        )

    return finish


def _subjects_needed(smoothed: Smoothed, group: _Group, reference: _Group, pairs: int) -> int | None:
    """Holm's adjustment multiplies the smallest p-value by the number of contrasts."""
    sizes = smoothed.curves.design.group_sizes.tolist()
    significance = significance_at(smoothed.scales.levels) / (len(sizes) - 1)
    return units_needed(pairs, sizes[group.number] - pairs, sizes[reference.number] - pairs, significance)


def _adjusted(contrasts: list[Contrast]) -> list[Contrast]:
    """Each kind of p-value is adjusted for the number of contrasts."""
    updates: list[dict[str, object]] = [{"p_value": p} for p in holm([each.p_value for each in contrasts])]
    for name in _CURVES:
        curves = [getattr(each, name) for each in contrasts]
        p_values = holm([curve.p_value for curve in curves])
        for update, curve, p_value in zip(updates, curves, p_values, strict=True):
            update[name] = curve.model_copy(update={"p_value": p_value})
    return [each.model_copy(update=update) for each, update in zip(contrasts, updates, strict=True)]
