"""What a comparison of groups shows, in words. Where a test and a band disagree, they say so, and why."""

import math

import numpy as np

from covband.render.lookup import at_level, main_level, rejects, significance, unit_name
from covband.render.text import counted, in_a_row, listed, named, number_beside, percent, range_text
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result
from covband.stats.arrays import Floats, runs_of

_NOT_PROOF = "Take that as a sign, not as proof."
_MOST_STRETCHES, _MOST_GROUPS_NAMED = 3, 4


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


def design_text(result: Result, noun: str = "curves") -> str:
    """How many curves and subjects there are, and whether groups are paired."""
    data, units, comparison = result.data, unit_name(result), result.comparison
    text = f"The {data.curves:,} {noun} are of {data.subjects:,} subjects. " * (units == "subjects")
    if comparison:
        sizes = [f"{named(each.name)} has {each.curves:,}" for each in comparison.groups]
        text += f"Of the {noun}, {in_a_row(sizes)}." * (len(sizes) <= _MOST_GROUPS_NAMED)
        if pairs := max(each.pairs for each in comparison.contrasts):
            most = "up to " * any(each.pairs < pairs for each in comparison.contrasts)
            text += f" The groups are paired: {most}{pairs:,} {units} are compared with themselves."
    return text.strip()


def group_headline(result: Result, comparison: Comparison) -> str:
    groups = groups_named(comparison)
    subject = groups[0].upper() + groups[1:]
    in_mean, in_spread = bool(_differing_means(result, comparison)), rejects(result, comparison.p_value)
    if margins := margins_of(result):
        differing = {"mean": in_mean, "overall variance": in_spread}
        unlimited = any(differs and what not in margins for what, differs in differing.items())
        other = "how they vary" if "mean" in margins else "their mean"
        return _verdict(result, comparison) + f" They differ in {other}, which has no margin." * unlimited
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


def _verdict(result: Result, comparison: Comparison) -> str:
    margins, contrasts, reference = margins_of(result), comparison.contrasts, named(comparison.reference)
    missed = [what for what, field in margins.items() if not all(getattr(each, field) for each in contrasts)]
    if not missed:
        subject = _are([each.group for each in contrasts])
        return f"{subject} shown to be equivalent to {reference} in {' and in '.join(margins)}."
    met = "".join(f" The margin for the {what} is met." for what in margins if what not in missed)
    # Groups that miss the same margins share a sentence.
    by_margins: dict[str, list[str]] = {}
    for each in outside_the_margins(result):
        own = " or in ".join(what for what in missed if not getattr(each, margins[what]))
        by_margins.setdefault(own, []).append(each.group)
    sentences = [
        f"{_are(names)} not shown to be equivalent to {reference} in {own}."
        for own, names in by_margins.items()
    ]
    return " ".join(sentences) + met


def _are(groups: list[str]) -> str:
    return f"{listed(groups)} {'are' if len(groups) > 1 else 'is'}"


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
    ratio = contrast.variance_ratio
    # Between paired copies the interval has no width, and may miss by rounding alone.
    return max(math.log(ratio.lower or 1e-300), -math.log(ratio.upper or 1e300)) - 1e-9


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
        text += f" The variance of {named(contrast.group)} is {_stretches(result, along_x, is_ratio=True)}."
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
        curve = largest.mean_difference
        others = listed([each.group for each in differing if each is not largest])
        also = f" The mean differs for {others} too." if others else ""
        return (
            f"The means differ ({p_value_text(result, curve.p_value)}). Compared with"
            f" {named(comparison.reference)}, {named(largest.group)} is {_stretches(result, curve)}.{also}"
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


def _stretches(result: Result, curve: TestedCurve, *, is_ratio: bool = False) -> str:
    """Where the band shows the curve to be higher and where lower, and by how much. The largest is first."""
    units, distance = Units.of(result), _distance_from_null(result, curve, is_ratio=is_ratio)
    gap = np.log(np.maximum(curve.estimate, 1e-300)) if is_ratio else np.array(curve.estimate)
    # A band that was widened after its test may leave the line nowhere.
    is_shown, sides = (distance > 0) | (distance == distance.max()), {}
    for word, size in (("higher", gap), ("lower", -gap)):
        ends, places = runs_of(is_shown & (size > 0)), []
        runs = sorted((-size[first : last + 1].max(), first, last) for first, last in ends)
        for peak, first, last in runs[:_MOST_STRETCHES]:
            by = f"a factor of {number_beside(math.exp(-peak), [1], 2)}" if is_ratio else units.value(-peak)
            places.append(f"{units.interval(curve.x[first], curve.x[last])} (by up to {by})")
        if rest := runs[_MOST_STRETCHES:]:
            places.append(f"in {counted(len(rest), 'other place')}")
        if runs:
            sides[f"{word} {in_a_row(places)}"] = runs[0]
    return ", and ".join(sorted(sides, key=sides.__getitem__))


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
