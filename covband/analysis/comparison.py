"""The comparison of groups, on one scale, one set of knots and one route."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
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
from covband.stats.estimators.pointwise import mean_terms, variance_terms
from covband.stats.estimators.routes import Routed
from covband.stats.estimators.tails import leading_scores, robustly_centred
from covband.stats.estimators.unseen import FarCurves, far_curves
from covband.stats.inference.contrasts import difference, has_spread, holm, widened_to
from covband.stats.inference.engine import Inference, Sample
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
    covariance: LagCovariance
    samples: list[list[Sample]]
    """Of the variance, the covariance and the mean: as the first group of a contrast, and as the second."""
    variance_bias: Floats
    far: FarCurves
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
    scores = leading_scores(smoothed.routed.coefficients, smoothed.smoother.basis)
    groups = [_group(smoothed, number, columns, scores) for number in range(len(plan.batch.group_names))]
    reference, x = groups[plan.reference], plan.batch.positions[columns]
    started = [_started_contrast(smoothed, each, reference, x) for each in groups if each is not reference]
    started_groups = [_started_group(smoothed, each, _first(smoothed, groups), x) for each in groups]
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


def _group(smoothed: Smoothed, number: int, columns: Integers, scores: Floats) -> _Group:
    design, route, curves = smoothed.curves.design, smoothed.routed.route, smoothed.curves.of_group(number)
    rows = design.curve_groups == number
    if design.clusters == len(design.unit):
        # Each cell is a cluster, so the batch's terms are the group's too.
        terms = smoothed.routed.terms[:, np.sort(design.unit[design.group == number])]
    else:
        terms = curves.terms(route.statistic, *route.widths)
    routed = Routed(route, smoothed.routed.coefficients[rows], terms, [smoothed.routed.scores[number]])
    covariance = lag_covariance(curves, routed)
    mean, robust = mean_terms(curves), robustly_centred(curves, scores[rows])
    mean = replace(mean, values=mean.values + (curves.mean - smoothed.curves.mean)[:, None] / curves.scale)
    far = far_curves(curves)
    variance = variance_terms(curves, columns, covariance, far)
    shaped = list(map(smoothed.scales.shaped, (variance.terms, covariance.terms, mean)))
    least_variance = np.minimum(1e-3 * covariance.positive_variance, 0.1 * curves.sample_variance[columns])
    return _Group(
        number,
        smoothed.plan.batch.group_names[number],
        len(curves),
        covariance,
        [[Sample(terms, smoothed.resampler.child(turn)) for terms in shaped] for turn in (0, 1)],
        variance.bias_bounds,
        far,
        group_terms(robust, route, covariance.is_unsmoothed),
        has_spread(curves.terms(lambda rows: rows.values[:, columns] ** 2)),
        np.maximum(least_variance, 1e-9),
    )


def _first(smoothed: Smoothed, groups: list[_Group]) -> int:
    """The number of the one that varies least. So neither the reference nor the file's order moves a draw."""
    least = min(groups, key=lambda each: (each.covariance.sample_variance, each.name))
    return smoothed.family.once(frozenset(each.number for each in groups), lambda: least.number)


def _started_group(smoothed: Smoothed, group: _Group, first: int, x: Floats) -> Callable[[], Group]:
    scales, curves, samples = smoothed.scales, smoothed.curves, group.samples[group.number != first]
    own_bands = (
        replace(samples[0].inference(), bias_bounds=group.variance_bias),
        covariance_band(group.covariance, samples[1], group.far if smoothed.family.size > 1 else None),
        replace(samples[2].inference(), bias_bounds=group.far.in_mean),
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
    against = partial(difference, pairing=pairing, resampler=resampler)
    variances, covariances, means = zip(first.samples[0], second.samples[1], strict=True)
    both = [(first, means[0].resampler), (second, means[1].resampler)]
    # C(0) is cut at a group's sample variance, which holds its noise. So unequal noise can cut one group's
    # and not the other's, and each band also holds the same band for the estimates as they were before.
    uncut, other_uncut = first.uncut_covariance, second.uncut_covariance
    covariance = against(covariances, beside=covariances)
    covariance = replace(covariance, estimate=first.covariance.estimate - second.covariance.estimate)
    correlation = against(
        [Sample(scales.shaped(correlation_terms(each.covariance)), own) for each, own in both]
    )
    overall = against([Sample(each.overall_variance, own, log=True) for each, own in both])
    # With a floor each, the ratio of the two floors would pass for a very precise finding.
    floor = np.minimum(first.least_variance, second.least_variance)
    logs = [Sample(_at_least(each.terms, floor), each.resampler, log=True, source=each) for each in variances]
    is_known = first.has_spread & second.has_spread
    along_x = against(logs, beside=variances, among=is_known)
    return _Differences(
        widened_to(covariance, uncut - other_uncut),
        widened_to(correlation, uncut[1:] / uncut[0] - other_uncut[1:] / other_uncut[0]),
        widened_to(overall, np.log(uncut[:1] / other_uncut[:1])),
        replace(along_x, bias_bounds=np.where(is_known, 0, [[np.inf], [np.inf]])),
        against(means, beside=means),
    )


def _started_contrast(
    smoothed: Smoothed, group: _Group, reference: _Group, x: Floats
) -> Callable[[], Contrast]:
    scales, options, family = smoothed.scales, smoothed.plan.options, smoothed.family
    is_first, resampler = _first(smoothed, [group, reference]) == group.number, smoothed.resampler.child(1)
    first, second = (group, reference) if is_first else (reference, group)
    pairing = Pairing.of(smoothed.curves.design, first.number, second.number)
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
