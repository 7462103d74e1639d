"""What a result says, in a few plain sentences. Each is read off the result's own fields."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from covband.render.lookup import at_level, flagged_curves, main_band, misfit, rejects
from covband.render.text import (
    as_percent,
    number,
    percent,
    printable,
    range_text,
    shortened,
)
from covband.render.units import Units
from covband.render.wording import misfit_text, model_names, p_value_text, repeatability_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result

_MOST_NAMED = 3
_MOSTLY_OFFSET = 0.8
_NEGLIGIBLE_CORRELATION = 0.1
_NOTABLE_NOISE = 0.05
_NOTABLE_RATIO = 1.25
_SMALL_MISFIT = 0.05


def summarize(result: Result) -> str:
    """One finding a line. A test that does not reject is never worded as showing that there is no effect."""
    findings = list(_groups(result, result.comparison)) if result.comparison else []
    if result.covariance[0] > 0 and all(warning.code != "no_signal" for warning in result.warnings):
        findings += [_spread(result), _reach(result), _noise(result), _replicates(result)]
        findings += [_odd_curves(result), _closest_model(result)]
    else:
        findings += [_only_noise(result), _odd_curves(result)]
    return "\n".join(filter(None, findings))


def _name(text: str) -> str:
    return f"“{printable(shortened(' '.join(text.split()), 30))}”"


def _listed(names: Sequence[str]) -> str:
    shown = [_name(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _spread(result: Result) -> str:
    units, band, data = Units.of(result), main_band(result), result.data
    sd, lower, upper = (math.sqrt(max(0.0, at[0])) for at in (result.covariance, band.lower, band.upper))
    text = (
        f"The {data.curves:,} curves vary about"
        f" {'the mean of their group' if result.comparison else 'their mean'}"
        f" with a standard deviation of {units.value(sd)} ({percent(band.level)} band {number(lower)} to"
        f" {number(upper)})"
    )
    if not result.overview:
        return f"{text}."
    x, spread = result.overview.x, result.overview.sd
    most, least = int(np.argmax(spread)), int(np.argmin(spread))
    # The overview's spread includes noise, and C(0) does not.
    noisy = (result.noise_variance or 0.0) > _NOTABLE_NOISE * result.covariance[0]
    text += ", noise aside. With noise, it" if noisy else ". It"
    if spread[most] <= _NOTABLE_RATIO * spread[least]:
        return f"{text} stays between {number(spread[least], 2)} and {number(spread[most], 2)} along x."
    text += f" is largest at {units.place(x[most])} ({number(spread[most], 2)})"
    if not rejects(result, result.stationarity.p_value):
        return f"{text}, though that could be chance."
    return f"{text}, and smallest at {units.place(x[least])} ({number(spread[least], 2)})."


def _reach(result: Result) -> str:
    units, lags = Units.of(result), np.array(result.lags)
    correlation = np.array(result.covariance) / result.covariance[0]

    def falls_to(value: float) -> str:
        after = int(np.argmax(correlation <= value))
        return units.distance(
            float(np.interp(value, correlation[[after, after - 1]], lags[[after, after - 1]]))
        )

    lowest = int(np.argmin(correlation))
    if correlation[lowest] > 0.5:
        text = (
            f"Correlation reaches far: it stays at {_floored(correlation[lowest])} or more up to the largest"
            f" lag, {units.distance(lags[-1])}."
        )
        if correlation[lowest] >= _MOSTLY_OFFSET:
            text += " A curve that is high in one place is high all along."
        return text
    text = f"Correlation falls to 0.5 at a lag of {falls_to(0.5)}"
    if correlation[lowest] > _NEGLIGIBLE_CORRELATION:
        return (
            f"{text}, and no lower than {_floored(correlation[lowest])} up to the largest lag,"
            f" {units.distance(lags[-1])}."
        )
    text += f", and to {_NEGLIGIBLE_CORRELATION} at {falls_to(_NEGLIGIBLE_CORRELATION)}."
    if main_band(result).upper[lowest] < 0:
        text += f" Around {units.distance(lags[lowest])} it is negative ({correlation[lowest]:.2f})."
    return text


def _floored(correlation: float) -> str:
    return f"{math.floor(100 * correlation) / 100:.2f}"


def _noise(result: Result) -> str:
    if result.noise_variance is None:
        return ""
    noise = max(0.0, result.noise_variance)
    share = noise / (noise + result.covariance[0])
    if share < 0.001:
        return "Noise from point to point is under 0.1% of all variance."
    source = "Noise" if result.estimator == "spline" else "Noise, with any detail finer than one step,"
    sd = Units.of(result).value(math.sqrt(noise))
    return f"{source} is {as_percent(share)} of all variance, with a standard deviation of {sd}."


def _only_noise(result: Result) -> str:
    noise = result.noise_variance
    size = (
        f", which has a standard deviation of {Units.of(result).value(math.sqrt(noise))}"
        if noise and noise > 0
        else ""
    )
    return (
        f"The {result.data.curves:,} curves differ by little more than noise{size}. No correlation along x is"
        " shown."
    )


def _replicates(result: Result) -> str:
    if not result.replicates:
        return ""
    share = repeatability_text(result, result.replicates)
    return (
        f"Noise aside, {share} of the variance lies between subjects, and the rest between repeats of one"
        " subject."
    )


def _odd_curves(result: Result) -> str:
    flagged = flagged_curves(result)
    dominant = [name for each in result.warnings if each.code == "dominant_curve" for name in each.curve_ids]
    if dominant and not flagged:
        return f"Curve {_name(dominant[0])} alone makes up much of the variance."
    if not flagged:
        return "No curve is flagged as odd." if result.curves else ""
    if len(flagged) > 1:
        return f"{len(flagged):,} curves stand out from the rest: {_listed(flagged)}."
    reason = f" by {result.curves[0].reason.rstrip('.')}" if result.curves else ""
    return f"Curve {_name(flagged[0])} stands out from the rest{reason}."


def _closest_model(result: Result) -> str:
    if not result.tests:
        return ""
    gaps = [misfit(result, test) or 0.0 for test in result.tests]
    closest = int(np.argmin(gaps))
    name, p_value = model_names(result.tests)[closest], result.tests[closest].p_value
    name = name if name.startswith(("Matérn", "Gaussian")) else name.lower()
    text = f"The {name} model"
    if len(gaps) > 1:
        text += f" is the closest of {len(gaps)}, and"
    text += f" misses {misfit_text(gaps[closest])}"
    evidence = p_value_text(result, p_value)
    if not rejects(result, p_value):
        return f"{text}. It is not rejected ({evidence})."
    size = "little, but more" if gaps[closest] < _SMALL_MISFIT else "more"
    return f"{text}: {size} than chance explains ({evidence})."


def _groups(result: Result, comparison: Comparison) -> Iterator[str]:
    contrasts, reference = comparison.contrasts, _name(comparison.reference)
    clearest = min(
        contrasts, key=lambda each: (each.p_value, -abs(math.log(max(each.variance_ratio.estimate, 1e-300))))
    )
    groups = (
        f"{_name(clearest.group)} and {reference}"
        if len(contrasts) == 1
        else f"the {len(contrasts) + 1} groups"
    )
    evidence, level = p_value_text(result, comparison.p_value), percent(result.settings.levels[0])
    ratio = clearest.variance_ratio
    if rejects(result, comparison.p_value):
        yield (
            f"The covariance differs between {groups} ({evidence}). Overall, {_name(clearest.group)} has"
            f" {number(ratio.estimate)} times the variance of {reference}"
            f" ({level} interval {range_text(ratio)}).{_where(result, clearest)}"
        )
    else:
        yield (
            f"No difference in covariance is shown between {groups} ({evidence}), but one is not ruled out:"
            f" the variance of {_name(clearest.group)} could be {range_text(ratio)} times that of"
            f" {reference}."
        )
    if margin := result.settings.margin:
        inside = [each.group for each in contrasts if each.equivalent]
        within = f"within a factor of {margin:g} of that of {reference}"
        if inside:
            yield f"The overall variance of {_listed(inside)} is shown to be {within}."
        if others := [each.group for each in contrasts if not each.equivalent]:
            yield f"The overall variance of {_listed(others)} is not shown to be {within}."
    yield _means(result, comparison)


def _where(result: Result, contrast: Contrast) -> str:
    text, along_x = "", contrast.variance_ratio_along_x
    if rejects(result, along_x.p_value):
        at = _clearest(result, along_x, null=1.0)
        place, ratio = Units.of(result).place(along_x.x[at]), number(along_x.estimate[at], 2)
        text += f" The difference is clearest at {place}, where the ratio is {ratio}."
    if rejects(result, contrast.correlation_difference.p_value):
        text += " The correlation differs too."
    return text


def _means(result: Result, comparison: Comparison) -> str:
    differing = [each for each in comparison.contrasts if rejects(result, each.mean_difference.p_value)]
    if not differing:
        least = min(each.mean_difference.p_value for each in comparison.contrasts)
        return f"No difference in the mean is shown ({p_value_text(result, least)})."
    largest = max(differing, key=lambda each: np.abs(each.mean_difference.estimate).max())
    units, curve = Units.of(result), largest.mean_difference
    at = _clearest(result, curve, null=0.0)
    gap, place = curve.estimate[at], units.place(curve.x[at])
    return (
        f"The means differ ({p_value_text(result, curve.p_value)}), most clearly at {place},"
        f" where {_name(largest.group)} lies {units.value(abs(gap))} {'above' if gap > 0 else 'below'}"
        f" {_name(comparison.reference)}."
    )


def _clearest(result: Result, curve: TestedCurve, null: float) -> int:
    """Where the band lies furthest from `null`: in logs for a ratio, whose null is 1."""
    band = at_level(curve.bands, main_band(result).level)
    edges = np.array([band.lower, band.upper])
    lower, upper = np.log(np.maximum(edges, 1e-300)) if null else edges
    return int(np.argmax(np.maximum(lower, -upper)))
