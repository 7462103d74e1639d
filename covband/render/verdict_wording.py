"""The sentences of a reference, a check and a trend."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from covband.render.text import as_percent, counted, digits_beside, in_a_row, listed, named, number, percent
from covband.render.treatment import dependence_text, reading_choices
from covband.render.units import Units, duration_unit
from covband.render.wording import p_value_beside
from covband.schema import Check, CheckedCurve, CheckedSample, ReferenceInfo, Trend
from covband.schema.reference import ReferencePicture, ReferenceSummary
from covband.schema.trend import TrendPoint

_REASONS = {
    "size": "It varies as the good curves do, but further",
    "shape": "Its shape is unlike the good curves'",
    "local": "It has a narrow feature that the good curves lack",
    "unfamiliar": "No good curve is near it",
}
TRIVIAL_SHARE = 0.02
"""So much of a curve may go unjudged without a word in its verdict."""
_SURPRISING = 0.05
_MOST_NAMED = 3
# With no other names beside it, there is no telling which part of a name matters.
_WHOLE_NAME = 80


def units_of(reference: ReferenceSummary, picture: ReferencePicture, channel: str | None = None) -> Units:
    """Of that channel, or else of the one that the picture shows."""
    y_label = reference.y_label_of(channel or picture.channel)
    return Units.labelled(reference.x_label, y_label, picture.x[-1] - picture.x[0], picture.gaps)


def distance_text(distance: float) -> str:
    """With as many digits as it takes to stay on its side of the limit."""
    return number(distance, digits_beside(distance, 1, least=2 if distance < 1 else 3))


def furthest_first(samples: Sequence[CheckedSample]) -> list[CheckedSample]:
    return sorted(samples, key=lambda sample: -sample.distance)


def scans_of(samples: Sequence[CheckedSample], curves: Sequence[CheckedCurve]) -> list[CheckedCurve]:
    """Sample by sample, and the furthest scan of each first."""
    by_id = {curve.id: curve for curve in curves}
    scans = ([by_id[name] for name in sample.curve_ids] for sample in samples)
    return [scan for own in scans for scan in sorted(own, key=lambda scan: -scan.distance)]


def _difference_text(difference: float, reason: str, units: Units) -> str:
    base = "what the usual variation explains" if reason in ("shape", "local") else "the good curves' mean"
    return f"up to {units.value(abs(difference))} {'above' if difference > 0 else 'below'} {base}"


def time_text(time: datetime, zone: str = "UTC") -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M} {zone}"


def sample_name(point: TrendPoint) -> str:
    """An id alone may be the same for every sample, as a column's heading is."""
    source = point.label or point.file_name or point.curve_id
    return (
        point.curve_id
        if point.curve_id in (source, source.rpartition(".")[0])
        else f"{point.curve_id}, {source}"
    )


def false_alarm_text(reference: ReferenceSummary) -> str:
    share = reference.false_alarms
    lower, upper = (_share(end or 0) for end in (share.lower, share.upper))
    return f"about {_share(share.estimate)} of good curves (95% interval {lower} to {upper})"


def _share(share: float) -> str:
    return as_percent(share) if share >= 0.001 else f"{100 * share:.1g}%"


def reference_summary(info: ReferenceInfo) -> str:
    units, x = units_of(info, info.picture), info.picture.x
    independent = f" ({info.subjects:,} independent)" if info.subjects < info.curves else ""
    channels = f", in each of {listed(info.channels, 5)}" if info.channels else ""
    counting = " That counts what was left out." if info.left_out else ""
    lines = [
        _left_out_text(info),
        f"A reference of {info.curves:,} good curves{independent}, at the {percent(info.level)} level.",
        dependence_text(info.dependence),
        f"It fails {false_alarm_text(info)}.{counting} More good curves would narrow that interval.",
        _challenges_text(info),
        f"It judges {info.points:,} points, {units.interval(x[0], x[-1])}{channels}.",
        f"It also judges the duration, which is about {_lasting(info, 0)}." if info.usual_duration else "",
    ]
    return "\n".join([*filter(None, lines), *treatment_of(info)])


def _left_out_text(info: ReferenceInfo) -> str:
    if not info.left_out:
        return ""
    names, furthest = listed([each.id for each in info.left_out], 5), distance_text(info.left_out[0].distance)
    length = (info.dependence and info.dependence.block_length) or 1
    whole = f" Such a curve takes its whole block of {length} with it." if length > 1 else ""
    if len(info.left_out) == 1:
        return f"{names} lies far from the rest, at a distance of {furthest}, and was left out.{whole}"
    return f"{names} lie far from the rest, at distances of up to {furthest}, and were left out.{whole}"


def _challenges_text(info: ReferenceInfo) -> str:
    if not info.challenges:
        return ""
    if len(info.challenges) > _MOST_NAMED and all(each.failed == each.samples for each in info.challenges):
        total = sum(each.samples for each in info.challenges)
        return f"It fails all {total:,} curves of the {len(info.challenges):,} groups that should fail."
    weakest = sorted(info.challenges, key=lambda each: each.failed / each.samples)
    counts = [f"{each.failed:,} of {each.samples:,} in {named(each.name)}" for each in weakest[:_MOST_NAMED]]
    more = len(weakest) - _MOST_NAMED
    rest = f" In the other {counted(more, 'group')} it fails as large a share or more." if more > 0 else ""
    return f"Of the curves that should fail, it fails {in_a_row(counts)}.{rest}"


def treatment_of(shown: Check | ReferenceInfo) -> list[str]:
    """The last lines of its summary, which say what was done to the curves."""
    steps = shown.preprocessing.description if shown.preprocessing else ""
    if steps and isinstance(shown, ReferenceInfo):
        steps += " New curves are treated alike."
    excluded = list(dict.fromkeys(shown.options.exclude))
    left_out = f"Left out as asked: {listed(excluded, 10)}." if excluded else ""
    return [line for line in (reading_choices(shown.reading), steps, left_out) if line]


def check_summary(check: Check) -> str:
    """The first line is the answer."""
    units, count = units_of(check.reference, check.picture), len(check.samples)
    ranked, ids = furthest_first(check.samples), [sample.id for sample in check.samples]
    worst = ranked[0]
    name = named(worst.id, ids) if count > 1 else named(worst.id, letters=_WHOLE_NAME)
    distance = f"a distance of {distance_text(worst.distance)}, where the limit is 1"
    how = _how_it_differs(check, worst)
    if count == 1:
        scans = f" ({len(worst.curve_ids)} scans)" if len(worst.curve_ids) > 1 else ""
        lines = [f"Sample {name}{scans} {'passes' if worst.passed else 'fails'}, at {distance}.", how]
        if not worst.passed:
            near = "It is borderline, so measure it again. " if worst.borderline else ""
            lines.append(f"{near}This reference also fails {false_alarm_text(check.reference)}.")
    elif check.passed:
        lines = [f"All {count:,} samples pass.", f"The furthest is {name}, at {distance}."]
    else:
        names = listed([sample.id for sample in ranked if not sample.passed], among=ids)
        near = listed([sample.id for sample in ranked if sample.borderline], among=ids)
        lines = [
            f"{check.failures:,} of {count:,} samples {'fails' if check.failures == 1 else 'fail'}: {names}.",
            f"The furthest is {name}, at {distance}. {how}".strip(),
            _against_chance(check) + (f" Borderline, and worth measuring again: {near}." if near else ""),
        ]
    lines[1:1] = _not_judged(check, units)
    return "\n".join([*filter(None, lines), *treatment_of(check)])


def place_text(
    where: Sequence[Sequence[float]], channel: str | None, units: Units, most: int = _MOST_NAMED
) -> str:
    stretches = in_a_row([units.interval(first, last) for first, last in where[:most]])
    return f"in {named(channel)}, {stretches}" if channel and where else stretches


def duration_text(reference: ReferenceSummary, difference: float) -> str:
    return f"took {_lasting(reference, difference)}, where good ones take about {_lasting(reference, 0)}"


def _lasting(reference: ReferenceSummary, difference: float) -> str:
    unit = duration_unit(reference.duration_label or "")
    return f"{number((reference.usual_duration or 0) + difference)} {unit}".rstrip()


def _how_it_differs(check: Check, sample: CheckedSample) -> str:
    if sample.reason == "duration" and sample.difference:
        return f"It {duration_text(check.reference, sample.difference)}."
    if not sample.where:
        return ""
    units = units_of(check.reference, check.picture, sample.channel)
    text = f"{_REASONS[sample.reason]}. It differs most {place_text(sample.where, sample.channel, units)}."
    if sample.difference is None:
        return text
    place = "There" if len(sample.where) == 1 else "In the first of these"
    return f"{text} {place} it lies {_difference_text(sample.difference, sample.reason, units)}."


def _not_judged(check: Check, units: Units) -> list[str]:
    lines = [
        f"Not all was judged. {each.message}"
        for each in check.warnings
        if each.code == "cut_to_shared_x" or (each.code == "partly_judged" and not each.curve_ids)
    ]
    partly = [curve for curve in check.curves if curve.not_judged > TRIVIAL_SHARE]
    if not partly:
        return lines
    share = as_percent(max(curve.not_judged for curve in partly))
    names = listed([curve.id for curve in partly])
    causes = ["is missing"] * any(curve.missing for curve in partly)
    if any(each.code == "partly_judged" and each.curve_ids for each in check.warnings):
        judged = units.interval(check.picture.x[0], check.picture.x[-1])
        causes.insert(0, f"lies outside the reference (which runs {judged})")
    most = "up to " if len(partly) > 1 else ""
    return [*lines, f"Not all was judged: {most}{share} of {names} {' or '.join(causes) or 'is missing'}."]


def _against_chance(check: Check) -> str:
    expected = f"If all were good, {number(check.expected_failures, 2)} would fail on average."
    p = "p < 0.0001" if check.p_value < 1e-4 else p_value_beside(_SURPRISING, check.p_value)
    if check.p_value <= _SURPRISING:
        return f"{expected} So many failures are more than chance explains ({p})."
    return f"{expected} The count alone is within chance ({p}), so judge each by its distance."


def trend_summary(trend: Trend, watched: int, ended: TrendPoint | None) -> str:
    """The signal has looked at `watched` samples. `ended` is the last sample of an excursion that is over."""
    if not trend.checked:
        return "No sample has been checked in this period."
    run = counted(watched, "sample")
    signal = f"There is no sign of drift in {'the latest ' if trend.checked > watched else ''}{run}."
    if first := trend.drift_start:
        signal = (
            f"Drift: the samples have run further from the reference than chance explains, from"
            f" {time_text(first.time, trend.time_zone)}"
            f" (sample {named(sample_name(first), letters=_WHOLE_NAME)})."
        )
    elif ended:
        signal = f"There is no drift now. An excursion ended at {time_text(ended.time, trend.time_zone)}."
    elif not watched:
        signal = "No sample has been checked against this version of the reference yet."
    return (
        f"{signal}\n{trend.failures:,} of {counted(trend.checked, 'sample')} failed. If all were good,"
        f" {number(trend.expected_failures, 2)} would fail on average."
    )


def change_summary(
    count: int,
    reason: str,
    units: Units,
    lasted: str | None,
    *,
    channel: str | None,
    where: list[list[float]],
    difference: float | None,
) -> str:
    latest = f"latest {counted(count, 'sample')}"
    mean = f"On average the {latest} {lasted}. Their mean curve" if lasted else f"The mean of the {latest}"
    if difference is None:
        return f"{mean} has hardly moved{'' if lasted else ', so they scatter more than the good curves do'}."
    size = _difference_text(difference, reason, units)
    return f"{mean} has moved most {place_text(where, channel, units, most=1)}. There it lies {size}."
