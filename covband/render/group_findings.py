"""What a comparison of groups shows, in words. Where a test and a band disagree, they say so, and why."""

import math
from collections.abc import Callable

import numpy as np

from covband.render.lookup import at_level, main_level, rejects, significance, unit_name
from covband.render.text import counted, in_a_row, listed, named, number_beside, percent, range_text
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result
from covband.stats.arrays import Floats, runs_of

_NOT_PROOF = "Take that as a sign, not as proof."
_MOST_STRETCHES = 2


def group_findings(result: Result, comparison: Comparison) -> dict[str, str]:
    """By topic. A difference that is shown comes before one that is not."""
    found = {"covariances": _covariances(result, comparison), "means": _means(result, comparison)}
    if _differing_means(result, comparison) and not rejects(result, comparison.p_value):
        found = dict(reversed(found.items()))
    return found | {
        "variance_equivalence": _variance_equivalence(result, comparison),
        "mean_equivalence": _mean_equivalence(result, comparison),
    }


def ratio_text(result: Result, ratio: float) -> str:
    """Never rounded on to 1, or across it or an end of the margin."""
    margin = result.settings.margin or 1.0
    return number_beside(ratio, (1 / margin, 1, margin))


def group_headline(result: Result, comparison: Comparison) -> str:
    groups = groups_named(comparison)
    subject = groups[0].upper() + groups[1:]
    in_mean, in_spread = bool(_differing_means(result, comparison)), rejects(result, comparison.p_value)
    if verdict := _equivalence_verdict(result, comparison):
        if in_mean and not result.settings.mean_margin:
            return f"{verdict} The means differ, and have no margin."
        if in_spread and not result.settings.margin:
            return f"{verdict} They differ in how they vary, which has no margin."
        return verdict
    if in_mean and in_spread:
        return f"{subject} differ in their mean, and in how they vary."
    if in_spread:
        return f"{subject} differ in how they vary. There is no clear difference in their mean."
    is_undecided = bool(_what_the_test_lacks(result, comparison))
    if in_mean and is_undecided:
        return f"{subject} differ in their mean. Whether they vary alike is undecided."
    if in_mean:
        return f"{subject} differ in their mean. There is no clear difference in how they vary."
    if is_undecided:
        return f"Whether {groups} differ is undecided."
    return f"There is no clear difference between {groups}. That does not show that they are alike."


def _equivalence_verdict(result: Result, comparison: Comparison) -> str:
    if not (margins := margins_of(result)):
        return ""
    contrasts, reference = comparison.contrasts, named(comparison.reference)
    missed = [what for what, field in margins.items() if not all(getattr(each, field) for each in contrasts)]
    groups = [each.group for each in outside_the_margins(result) or contrasts]
    subject = f"{listed(groups)} {'are' if len(groups) > 1 else 'is'}"
    if not missed:
        return f"{subject} shown to be equivalent to {reference} in {' and in '.join(margins)}."
    met = "".join(f" The margin for the {what} is met." for what in margins if what not in missed)
    return f"{subject} not shown to be equivalent to {reference} in {' or in '.join(missed)}.{met}"


def margins_of(result: Result) -> dict[str, str]:
    """What has a margin, and the field of a contrast that says whether it is met."""
    mean = {"mean": "mean_equivalent"} if result.settings.mean_margin else {}
    return mean | ({"overall variance": "equivalent"} if result.settings.margin else {})


def outside_the_margins(result: Result) -> list[Contrast]:
    contrasts = result.comparison.contrasts if result.comparison else []
    return [each for each in contrasts if False in (each.equivalent, each.mean_equivalent)]


def groups_named(comparison: Comparison) -> str:
    if len(comparison.contrasts) > 1:
        return f"the {len(comparison.groups)} groups"
    return f"{named(comparison.contrasts[0].group)} and {named(comparison.reference)}"


def clearest_in_covariance(comparison: Comparison) -> Contrast:
    return min(comparison.contrasts, key=lambda each: (each.p_value, -_distance_from_1(each)))


def furthest_in_variance(comparison: Comparison) -> Contrast:
    """The one that needs the widest margin."""
    return max(comparison.contrasts, key=lambda each: max(map(abs, _log_interval(each))))


def furthest_in_mean(comparison: Comparison) -> Contrast:
    bands = {each.group: each.mean_difference.bands[0] for each in comparison.contrasts}
    reach = {group: np.abs(np.array([band.lower, band.upper])).max() for group, band in bands.items()}
    return max(comparison.contrasts, key=lambda each: reach[each.group])


def clearest_in_mean(result: Result, comparison: Comparison) -> Contrast:
    """The largest of the differences that are shown, or else the one that comes nearest to being shown."""
    if differing := _differing_means(result, comparison):
        return max(differing, key=lambda each: np.abs(each.mean_difference.estimate).max())
    return min(comparison.contrasts, key=lambda each: each.mean_difference.p_value)


def _covariances(result: Result, comparison: Comparison) -> str:
    evidence = p_value_text(result, comparison.p_value)
    clearest, groups = clearest_in_covariance(comparison), groups_named(comparison)
    if rejects(result, comparison.p_value):
        return (
            f"The covariance differs between {groups} ({evidence}). {_how_much(result, comparison, clearest)}"
        )
    remedy = _what_the_test_lacks(result, comparison)
    undecided = f"The test of covariance between {groups} is undecided ({evidence}): {remedy}"
    if sign := _sign_of_a_difference(result, comparison):
        if remedy:
            return f"{undecided} {sign} {_NOT_PROOF}"
        return (
            f"The test finds no clear difference in covariance between {groups} ({evidence}). {sign}"
            f" {_why_they_disagree(result, comparison)} {_NOT_PROOF}"
        )
    could_be = (
        f"variance of {named(clearest.group)} could be {_range(result, clearest)} times that of"
        f" {named(comparison.reference)}."
    )
    if remedy:
        return f"{undecided} The {could_be}"
    return (
        f"No difference in covariance is shown between {groups} ({evidence}), but one is not ruled out:"
        f" the {could_be}"
    )


def _range(result: Result, contrast: Contrast) -> str:
    return range_text(contrast.variance_ratio, lambda ratio: ratio_text(result, ratio))


def _distance_from_1(contrast: Contrast) -> float:
    """In logs, of the nearer end of the variance ratio's interval. It is negative if that includes 1."""
    lower, upper = _log_interval(contrast)
    # Between paired copies the interval has no width, and may miss by rounding alone.
    return max(lower, -upper) - 1e-9


def _log_interval(contrast: Contrast) -> tuple[float, float]:
    return math.log(contrast.variance_ratio.lower or 1e-300), math.log(contrast.variance_ratio.upper or 1e300)


def _how_much(result: Result, comparison: Comparison, contrast: Contrast) -> str:
    text = (
        f"Overall, {named(contrast.group)} has {ratio_text(result, contrast.variance_ratio.estimate)}"
        f" times the variance of {named(comparison.reference)} ({percent(result.settings.levels[0])} interval"
        f" {_range(result, contrast)})."
    )
    if _distance_from_1(contrast) <= 0:
        text += (
            " That interval includes 1, but it is about the overall variance alone, and the test also weighs"
            " the correlation and each point of x."
        )
    along_x = contrast.variance_ratio_along_x
    if rejects(result, along_x.p_value):
        where = _stretches(result, along_x, _factor_text, null=1)
        text += f" The variance of {named(contrast.group)} is {where}."
    if rejects(result, contrast.correlation_difference.p_value):
        text += " The correlation differs too."
    return text


def _what_the_test_lacks(result: Result, comparison: Comparison) -> str:
    """Nothing, if it could have rejected. With several contrasts, it is undecided if any of them is."""
    if needed := max(each.subjects_needed or 0 for each in comparison.contrasts):
        units = "blocks" if unit_name(result) == "blocks" else "subjects"
        return (
            f"with so few {units}, even the largest difference may not reach the"
            f" {percent(significance(result))} level. It needs at least {needed} {units} in each group."
        )
    return _too_few_draws(result, comparison)


def _too_few_draws(result: Result, comparison: Comparison) -> str:
    needed = math.ceil(len(comparison.contrasts) / significance(result) - 1e-9) - 1
    if result.settings.draws >= needed:
        return ""
    return f"it takes at least {needed:,} draws to reach the {percent(significance(result))} level."


def _sign_of_a_difference(result: Result, comparison: Comparison) -> str:
    """An interval or a band that shows one, though the test of covariance does not."""
    furthest, reference = max(comparison.contrasts, key=_distance_from_1), named(comparison.reference)
    if _distance_from_1(furthest) > 0:
        return (
            f"Yet the {percent(result.settings.levels[0])} interval for the variance of"
            f" {named(furthest.group)}, {_range(result, furthest)} times that of {reference}, leaves out 1."
        )
    for contrast in comparison.contrasts:
        for what, curve, is_ratio in (
            ("variance along x", contrast.variance_ratio_along_x, True),
            ("covariance by lag", contrast.covariance_difference, False),
            ("correlation", contrast.correlation_difference, False),
        ):
            # With a p-value of 1, the band has no width and misses by rounding alone.
            if curve.p_value < 1 and _distance_from_null(result, curve, is_ratio=is_ratio).max() > 0:
                return (
                    f"Yet the band for the {what} of {named(contrast.group)} against {reference} leaves"
                    f" {1 if is_ratio else 0}."
                )
    return ""


def _why_they_disagree(result: Result, comparison: Comparison) -> str:
    reason = "The test is the stricter, since it allows for looking at size, correlation and place at once"
    if len(comparison.contrasts) > 1:
        reason += f", and at {len(comparison.contrasts)} comparisons"
    if result.settings.levels[0] < main_level(result):
        reason += f", and is judged at {percent(main_level(result))}"
    return f"{reason}."


def _differing_means(result: Result, comparison: Comparison) -> list[Contrast]:
    return [each for each in comparison.contrasts if rejects(result, each.mean_difference.p_value)]


def _means(result: Result, comparison: Comparison) -> str:
    if differing := _differing_means(result, comparison):
        largest = clearest_in_mean(result, comparison)
        units, curve = Units.of(result), largest.mean_difference
        where = _stretches(result, curve, lambda size: units.value(abs(size)))
        others = listed([each.group for each in differing if each is not largest])
        also = f" The mean differs for {others} too." if others else ""
        return (
            f"The means differ ({p_value_text(result, curve.p_value)}). Compared with"
            f" {named(comparison.reference)}, {named(largest.group)} is {where}.{also}"
        )
    evidence = p_value_text(result, min(each.mean_difference.p_value for each in comparison.contrasts))
    if remedy := _too_few_draws(result, comparison):
        return f"The test of the means is undecided ({evidence}): {remedy}"
    distances = {
        each.group: _distance_from_null(result, each.mean_difference) for each in comparison.contrasts
    }
    if names := listed([group for group, distance in distances.items() if distance.max() > 0]):
        return (
            f"The test finds no clear difference in the mean ({evidence}). Yet the band leaves 0 for {names}:"
            f" the test allows for {len(comparison.contrasts)} comparisons, and a band does not."
        )
    return f"No difference in the mean is shown ({evidence})."


def _factor_text(ratio: float) -> str:
    return f"a factor of {number_beside(max(ratio, 1 / max(ratio, 1e-300)), [1], 2)}"


def _stretches(result: Result, curve: TestedCurve, write: Callable[[float], str], null: float = 0) -> str:
    """Where the band lies above `null` and where below, each with its peak. The largest comes first."""
    units, estimate = Units.of(result), np.array(curve.estimate)
    distance = _distance_from_null(result, curve, is_ratio=bool(null))
    size = np.abs(np.log(np.maximum(estimate, 1e-300)) if null else estimate)
    # A band that was widened after its test may only come near to `null`.
    is_shown = (distance > 0) | (distance == distance.max())
    sides = {}
    for word, is_on_this_side in (("higher", estimate > null), ("lower", estimate < null)):
        runs = runs_of(is_shown & is_on_this_side)
        peaks = {first + int(size[first : last + 1].argmax()): (first, last) for first, last in runs}
        ranked = sorted(peaks, key=lambda peak: -size[peak])
        places = [
            f"{units.interval(*(curve.x[end] for end in peaks[peak]))} (by up to {write(estimate[peak])})"
            for peak in ranked[:_MOST_STRETCHES]
        ]
        if rest := ranked[_MOST_STRETCHES:]:
            places.append(f"in {counted(len(rest), 'other place')}")
        if ranked:
            sides[f"{word} {in_a_row(places)}"] = size[ranked[0]]
    return ", and ".join(sorted(sides, key=lambda side: -sides[side]))


def _variance_equivalence(result: Result, comparison: Comparison) -> str:
    if not (margin := result.settings.margin):
        return ""
    shown = {each.group: each.equivalent for each in comparison.contrasts}
    within = f"within a factor of {margin:g} of that of {named(comparison.reference)}"
    text = _equivalence("overall variance", within, shown)
    if any(shown.values()):
        text += " That is about the variance alone"
        text += "." if result.settings.mean_margin else ", and says nothing of the means."
    return text


def _mean_equivalence(result: Result, comparison: Comparison) -> str:
    if not (margin := result.settings.mean_margin):
        return ""
    size = f"{margin:g} {Units.of(result).y_unit}".rstrip()
    shown = {each.group: each.mean_equivalent for each in comparison.contrasts}
    return _equivalence("mean", f"within {size} of that of {named(comparison.reference)} at every x", shown)


def _equivalence(what: str, within: str, shown: dict[str, bool | None]) -> str:
    sentences = []
    for verb, is_shown in (("is", True), ("is not", False)):
        if names := listed([group for group in shown if bool(shown[group]) == is_shown]):
            sentences.append(f"The {what} of {names} {verb} shown to be {within}.")
    return " ".join(sentences)


def _distance_from_null(result: Result, curve: TestedCurve, *, is_ratio: bool = False) -> Floats:
    """How far the band lies from 0 at each point, or a ratio's from 1 in logs. Negative where it holds it."""
    band = at_level(curve.bands, main_level(result))
    edges = np.array([band.lower, band.upper])
    lower, upper = np.log(np.maximum(edges, 1e-300)) if is_ratio else edges
    return np.asarray(np.maximum(lower, -upper))
