"""The comparison of groups, on one scale, one set of knots and one route."""

from dataclasses import dataclass, replace

import numpy as np

from covband.analysis.covariance import covariance_band
from covband.analysis.smoothed import Smoothed
from covband.render.lookup import significance_at
from covband.schema.comparison import Comparison, Contrast, Group, TestedCurve
from covband.schema.curves import Interval
from covband.stats.arrays import Flags, Floats, Integers, evenly_picked
from covband.stats.estimators.covariance import LagCovariance, correlation_terms, lag_covariance
from covband.stats.estimators.pointwise import MOST_COMPARED_POINTS, Pointwise, mean_terms, variance_terms
from covband.stats.estimators.tails import robustly_centred
from covband.stats.inference.contrasts import difference, has_spread, holm, ratio_along_x, widened_to
from covband.stats.inference.engine import Inference, infer
from covband.stats.inference.equal_covariance import GroupTerms, equal_covariance, group_terms, units_needed
from covband.stats.inference.pairing import Pairing
from covband.stats.inference.resampling import Resampler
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


def comparison(smoothed: Smoothed) -> Comparison | None:
    plan = smoothed.plan
    if plan.reference is None:
        return None
    columns = evenly_picked(len(plan.batch.positions), MOST_COMPARED_POINTS)
    groups = [_group(smoothed, number, columns) for number in range(len(plan.batch.group_names))]
    reference, x = groups[plan.reference], plan.batch.positions[columns]
    contrasts = _adjusted(
        [_contrast(smoothed, group, reference, x) for group in groups if group is not reference]
    )
    return Comparison(
        reference=reference.name,
        p_value=min(contrast.p_value for contrast in contrasts),
        groups=[_described(smoothed, group, x) for group in groups],
        contrasts=contrasts,
    )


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


def _described(smoothed: Smoothed, group: _Group, x: Floats) -> Group:
    scales = smoothed.scales
    variance = scales.infer(group.variance.terms, group.resampler, group.variance.bias_bounds)
    covariance = covariance_band(smoothed, group.covariance, group.resampler)
    mean = smoothed.curves.mean + smoothed.curves.scale * scales.lines(infer(group.mean, group.resampler))
    return Group(
        name=group.name,
        curves=group.curves,
        subjects=group.covariance.terms.units,
        covariance=scales.curve(smoothed.lags, covariance, variances=0),
        variance=scales.curve(x, variance, variances=slice(None)),
        mean=scales.curve_of(smoothed.plan.batch.positions, mean),
    )


def _contrast(smoothed: Smoothed, group: _Group, reference: _Group, x: Floats) -> Contrast:
    """The two are resampled in an order that the data set, so the choice of reference changes no draw."""
    both = sorted([group, reference], key=lambda each: (each.covariance.sample_variance, each.name))
    (first, second), resampler = both, smoothed.resampler.child(1)
    scales, margin = smoothed.scales, smoothed.plan.options.margin
    pairing = Pairing.of(smoothed.curves.design, first.number, second.number)

    def against(terms: list[Terms], *, log: bool = False) -> Inference:
        return difference(scales.shaped(terms[0]), scales.shaped(terms[1]), pairing, resampler, log=log)

    def lines(inference: Inference) -> Floats:
        if first is group:
            return scales.lines(inference)
        return -np.vstack([inference.estimate, *(inference.band(level)[::-1] for level in scales.levels)])

    def ratios(inference: Inference) -> Floats:
        return np.asarray(np.exp(np.clip(lines(inference), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)))

    def tested(at: Floats, inference: Inference, in_units: Floats) -> TestedCurve:
        return TestedCurve(**dict(scales.curve_of(at, in_units)), p_value=inference.test(0.0).p_value)

    # C(0) is cut at a group's sample variance, which holds its noise. So unequal noise can cut one group's
    # and not the other's, and each band also holds the same band for the estimates as they were before.
    uncut, other_uncut = first.uncut_covariance, second.uncut_covariance
    covariance = against([each.covariance.terms for each in both])
    covariance = replace(covariance, estimate=first.covariance.estimate - second.covariance.estimate)
    covariance = widened_to(covariance, uncut - other_uncut)
    correlation = against([correlation_terms(each.covariance) for each in both])
    correlation = widened_to(correlation, uncut[1:] / uncut[0] - other_uncut[1:] / other_uncut[0])
    overall = against([each.overall_variance for each in both], log=True)
    overall = widened_to(overall, np.log(uncut[:1] / other_uncut[:1]))
    # With a floor each, the ratio of the two floors would pass for a very precise finding.
    floor = np.minimum(group.least_variance, reference.least_variance)
    one, other = (_at_least(each.variance.terms, floor) for each in both)
    along_x = ratio_along_x(one, other, group.has_spread & reference.has_spread, pairing, resampler)
    mean, mean_margin = against([each.mean for each in both]), smoothed.plan.options.mean_margin
    mean_lines = lines(mean) * smoothed.curves.scale
    ratio, lower, upper = ratios(overall)[:3, 0].tolist()
    return Contrast(
        group=group.name,
        paired=pairing.pairs > 0,
        pairs=pairing.pairs,
        p_value=equal_covariance(first.tested, second.tested, pairing, resampler),
        variance_ratio=Interval(estimate=ratio, lower=lower, upper=upper),
        equivalent=None if margin is None else bool(np.abs(lines(overall)[1:3]).max() < np.log(margin)),
        covariance_difference=tested(smoothed.lags, covariance, lines(covariance) * scales.variance),
        correlation_difference=tested(
            smoothed.lags, correlation, np.pad(lines(correlation), ((0, 0), (1, 0)))
        ),
        variance_ratio_along_x=tested(x, along_x, ratios(along_x)),
        mean_difference=tested(smoothed.plan.batch.positions, mean, mean_lines),
        mean_equivalent=None if mean_margin is None else bool(np.abs(mean_lines[1:3]).max() < mean_margin),
        subjects_needed=_subjects_needed(smoothed, group, reference, pairing.pairs),
    )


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
