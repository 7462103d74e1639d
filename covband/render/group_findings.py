"""What a comparison of groups shows, in words."""

import math
from collections.abc import Iterator

import numpy as np

from covband.render.lookup import at_level, main_band, rejects
from covband.render.text import listed, named, number, percent, range_text
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result


def group_findings(result: Result, comparison: Comparison) -> dict[str, str]:
    covariance, *equivalence = _groups(result, comparison)
    return {
        "covariances": covariance,
        "equivalence": " ".join(equivalence),
        "means": _means(result, comparison),
    }


def _groups(result: Result, comparison: Comparison) -> Iterator[str]:
    contrasts, reference = comparison.contrasts, named(comparison.reference)
    clearest = min(
        contrasts, key=lambda each: (each.p_value, -abs(math.log(max(each.variance_ratio.estimate, 1e-300))))
    )
    groups = (
        f"{named(clearest.group)} and {reference}"
        if len(contrasts) == 1
        else f"the {len(contrasts) + 1} groups"
    )
    evidence, level = p_value_text(result, comparison.p_value), percent(result.settings.levels[0])
    ratio = clearest.variance_ratio
    if rejects(result, comparison.p_value):
        yield (
            f"The covariance differs between {groups} ({evidence}). Overall, {named(clearest.group)} has"
            f" {number(ratio.estimate)} times the variance of {reference}"
            f" ({level} interval {range_text(ratio)}).{_where(result, clearest)}"
        )
    else:
        yield (
            f"No difference in covariance is shown between {groups} ({evidence}), but one is not ruled out:"
            f" the variance of {named(clearest.group)} could be {range_text(ratio)} times that of"
            f" {reference}."
        )
    if margin := result.settings.margin:
        inside = [each.group for each in contrasts if each.equivalent]
        within = f"within a factor of {margin:g} of that of {reference}"
        if inside:
            yield f"The overall variance of {listed(inside)} is shown to be {within}."
        if others := [each.group for each in contrasts if not each.equivalent]:
            yield f"The overall variance of {listed(others)} is not shown to be {within}."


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
        f" where {named(largest.group)} lies {units.value(abs(gap))} {'above' if gap > 0 else 'below'}"
        f" {named(comparison.reference)}."
    )


def _clearest(result: Result, curve: TestedCurve, null: float) -> int:
    """Where the band lies furthest from `null`: in logs for a ratio, whose null is 1."""
    band = at_level(curve.bands, main_band(result).level)
    edges = np.array([band.lower, band.upper])
    lower, upper = np.log(np.maximum(edges, 1e-300)) if null else edges
    return int(np.argmax(np.maximum(lower, -upper)))
