"""The figures of a reference, a check and a trend."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from covband.render.figures.axis import Axis, axis, ratio_axis
from covband.render.figures.description import LIMIT, Pen, Plot, Series, Table, plot_along_x
from covband.render.text import number, shortened, told_apart
from covband.render.units import Units
from covband.render.verdict_wording import (
    distance_text,
    duration_text,
    furthest_first,
    place_text,
    sample_name,
    scans_of,
    time_text,
    units_of,
)
from covband.schema.check import Check, CheckedCurve, CheckedSample
from covband.schema.reference import ChannelPicture, ReferenceInfo, ReferencePicture
from covband.schema.trend import Change, Trend
from covband.stats.arrays import Floats, evenly_picked, with_nulls

_MOST_DRAWN = 3
_MOST_DOTS = 2000
# Past this distance, a linear axis would press the curves that passed into one line.
_MOST_LINEAR = 4
_GROUP_COLOURS = ("blue", "red", "green", "pink", "ink", "sky", "grey")
_RANGE, _WITHIN = Pen("slate", opacity=0.22), Pen("green", opacity=0.2)


def _range(picture: ReferencePicture | ChannelPicture, centre: Floats | float = 0.0) -> Series:
    edges = np.array([picture.lowest, picture.highest]) - centre
    return Series("area", "Range of the good curves", picture.x, edges.tolist(), _RANGE)


def reference_plots(info: ReferenceInfo) -> list[Plot]:
    picture, units = info.picture, units_of(info, info.picture)
    if info.channels:
        return []
    mean = Series.line("Mean", picture.x, picture.mean, Pen(width=1.2))
    around = _range(picture, np.array(picture.mean))
    return [
        plot_along_x(units, "The good curves", units.y, _range(picture), mean, baseline=None),
        plot_along_x(units, "Their range around the mean", units.title("Difference", 1), around),
    ]


def check_plots(check: Check) -> list[Plot]:
    """The furthest curves over the good ones, less their mean and less their variation; then the verdicts."""
    picture, units = check.picture, units_of(check.reference, check.picture)
    verdicts = _kinds_plot(check.curves[0]) if len(check.curves) == 1 else _distance_plot(check)
    furthest = furthest_first(check.samples)[: max(1, min(check.failures, _MOST_DRAWN))]
    drawn = [scan for scan in scans_of(furthest, check.curves) if scan.id in picture.curve_ids][:_MOST_DRAWN]
    if not drawn:
        return [verdicts]
    places = [picture.curve_ids.index(scan.id) for scan in drawn]
    curves, mean = np.array(picture.curves, dtype=float)[places], np.array(picture.mean)
    short = told_apart([each.id for each in check.curves] + [each.id for each in check.samples])

    def lines(rows: Floats, remark: Callable[[CheckedCurve], str] = _verdict) -> list[Series]:
        """The furthest comes last, and so lies on top."""
        values = with_nulls(rows)
        return [
            Series.line(short[curve.id], picture.x, values[rank], _pen(curve, rank), remark(curve))
            for rank, curve in reversed(list(enumerate(drawn)))
        ]

    edges = [[-each for each in picture.limit], picture.limit]
    limit = Series("area", "Limit of a narrow feature", picture.x, edges, _WITHIN)
    leftovers = lines(np.array(picture.leftovers)[places], _verdict_on_the_leftover)
    difference, leftover = units.title("Difference", 1), units.title("Leftover", 1)
    centred = _range(picture, mean), *lines(curves - mean)
    plots = [
        plot_along_x(units, "Over the good curves", units.y, _range(picture), *lines(curves), baseline=None),
        plot_along_x(units, "Difference from their mean", difference, *centred),
        plot_along_x(units, "What their usual variation does not explain", leftover, limit, *leftovers),
    ]
    where = f"Where {short[furthest[0].id]} differs most"
    plots = [each.shaded(where, furthest[0].where) for each in plots]
    if picture.channel:
        # The small figures show it over the good curves already.
        plots = [each.of_channel(picture.channel) for each in plots[1:]]
    return [*plots, verdicts]


def _pen(curve: CheckedCurve, rank: int) -> Pen:
    if rank:
        return replace(Pen.nth(rank + 1, _MOST_DRAWN), width=1.1, marker="")
    return Pen("blue" if curve.passed else "red", 1.5)


def _verdict(curve: CheckedCurve) -> str:
    return ": passes" if curve.passed else ": fails"


def _verdict_on_the_leftover(curve: CheckedCurve) -> str:
    """This limit is one of several, so a curve can stay within it and fail."""
    if curve.passed or curve.distances.local > 1:
        return _verdict(curve)
    return f": within it, but fails {'as' if curve.reason == 'unfamiliar' else 'on'} {curve.reason}"


def _by_kind(curve: CheckedCurve) -> dict[str, float]:
    return {kind.capitalize(): distance for kind, distance in curve.distances if distance is not None}


def challenge_table(info: ReferenceInfo) -> Table:
    rows = [
        [each.name, f"{each.samples:,}", f"{each.failed:,}", distance_text(each.smallest_distance)]
        for each in info.challenges
    ]
    return Table(["Group that should fail", "Curves", "Failed", "Smallest distance"], rows)


def verdict_table(check: Check, samples: Sequence[CheckedSample]) -> Table:
    """A sample of one curve shows each kind of distance, and one of several shows each scan's distance."""
    by_id = {curve.id: curve for curve in check.curves}
    has_scans, rows = len(check.samples) < len(check.curves), []
    for sample in samples:
        scans = [by_id[name] for name in sample.curve_ids]
        verdict = "passes" if sample.passed else "FAILS, borderline" if sample.borderline else "FAILS"
        verdict += ", scans disagree" if sample.scans_disagree else ""
        numbers = [*map(distance_text, _by_kind(scans[0]).values()), number(scans[0].p_value, 3)]
        if has_scans:
            numbers = [distance_text(sample.distance), ", ".join(distance_text(s.distance) for s in scans)]
        rows.append([sample.id, verdict, _differs_most(check, sample), *numbers])
    head = ["Distance", "Its scans"] if has_scans else [*_by_kind(check.curves[0]), "p"]
    return Table(["Sample", "Verdict", "Differs most", *head], rows, words=3)


def _differs_most(check: Check, sample: CheckedSample) -> str:
    if sample.reason == "duration" and sample.difference:
        return duration_text(check.reference, sample.difference)
    units, size = units_of(check.reference, check.picture, sample.channel), sample.difference
    place = place_text(sample.where, sample.channel, units, most=1)
    return f"{place}, by {'+' * (size > 0)}{units.value(size)}" if size else place


def channel_plots(shown: Check | ReferenceInfo) -> list[Plot]:
    """Each channel in its own units, the one that differs most first."""
    reference, picture = shown.reference if isinstance(shown, Check) else shown, shown.picture
    has_failed = isinstance(shown, Check) and bool(furthest_first(shown.samples)[0].where)
    plots = []
    for each in sorted(picture.channels, key=lambda each: each.name != picture.channel):
        is_at_fault = has_failed and each.name == picture.channel
        units = units_of(reference, picture, each.name)
        curve = Series.line(each.name, each.x, each.curve, Pen("red" if is_at_fault else "blue", 1.3))
        plot = plot_along_x(units, each.name, units.y, _range(each), curve, baseline=None)
        plots.append(plot.as_small(each.name, "differs most" * is_at_fault))
    return plots


def _distance_plot(check: Check) -> Plot:
    noun, judged = ("sample", check.samples) if len(check.samples) > 1 else ("scan", check.curves)
    distances, ids = np.array([each.distance for each in judged]), [each.id for each in judged]
    x_axis = axis(f"{noun.capitalize()}, in the order given", [1, len(ids)], ticks=5, margin=0.06)
    x_axis = replace(x_axis, ticks={at: f"{at:,.0f}" for at in x_axis.ticks if at.is_integer() and at >= 1})
    return _control_chart(f"Each {noun}'s distance", x_axis, distances, ids, ids)


def _kinds_plot(curve: CheckedCurve) -> Plot:
    distances = _by_kind(curve)
    ticks = {float(x): name for x, name in enumerate(distances, 1)}
    x_axis = Axis(0.5, len(ticks) + 0.5, ticks, "Way of differing")
    return _control_chart("Its distances", x_axis, np.array(list(distances.values())), list(distances))


def trend_plots(trend: Trend, colour_by: str | None = None) -> list[Plot]:
    chart = _trend_plot(trend, colour_by)
    return [chart, _change_plot(trend.change)] if trend.change else [chart]


def _change_plot(change: Change) -> Plot:
    x = change.difference.x
    units = Units.labelled(change.x_label, change.y_label, x[-1] - x[0])
    line = Series.line("Their mean, less the good curves'", x, change.difference.estimate)
    plot = plot_along_x(units, "What is changing", units.title("Difference", 1), line)
    return plot.of_channel(change.channel).shaded("Where it has moved most", change.where)


def _trend_plot(trend: Trend, colour_by: str | None) -> Plot:
    """Samples stand at even steps, since all of one check may share a time."""
    points, count, zone = trend.points, len(trend.points), trend.time_zone
    times = [point.time.astimezone(ZoneInfo(zone)) for point in points]
    is_short = bool(times) and (times[-1] - times[0]).days < 3
    pattern = "%d %b %H:%M" if is_short else "%Y-%m-%d"
    ticks: dict[float, str] = {}
    for index in evenly_picked(count, 5).tolist():
        if (label := times[index].strftime(pattern)) not in ticks.values():
            ticks[index + 1.0] = label
    pad = 0.5 + 0.06 * count
    x_axis = Axis(1 - pad, count + pad + 0.5, ticks, f"Samples, by time ({zone})")
    notes = [f"{sample_name(point)}, {time_text(point.time, zone)}" for point in points]
    groups = (
        [shortened(str(point.metadata.get(colour_by, "Not given")), 30) for point in points]
        if colour_by
        else []
    )
    ends, usual = [x_axis.low, x_axis.high], trend.usual_distance
    distances = np.array([point.distance for point in points])
    chart = _control_chart("The trend", x_axis, distances, notes, down_to=usual, groups=groups)
    median = Series.line("Median of the good curves", ends, [usual, usual], Pen("grey", 1, dash=(2, 3)))
    chart = replace(chart, series=[median, *chart.series])
    versions = pairwise(point.reference_id for point in points)
    if changes := [at + 1.5 for at, (before, after) in enumerate(versions) if before != after]:
        heights = [chart.y.low, chart.y.high, None] * len(changes)
        marks = Series.line("New version", np.repeat(changes, 3).tolist(), heights, Pen("green", 1.5))
        chart = replace(chart, series=[*chart.series, marks])
    if (first := trend.drift_start) and points and points[-1].time >= first.time:
        start = points.index(first) if first in points else 0
        return chart.shaded("Drift", [(start + 0.5, count + 0.5)])
    return chart


def _control_chart(
    title: str,
    x_axis: Axis,
    distances: Floats,
    notes: Sequence[str],
    ids: Sequence[str] = (),
    down_to: float = 1.0,
    groups: Sequence[str] = (),
) -> Plot:
    """With `ids`, the furthest of the curves that fail are named. With `groups`, each has a colour."""
    name, highest = "Distance", float(distances.max(initial=1.2))
    y_axis = axis(name, [0, 1.08 * highest], ticks=4)
    if highest > _MOST_LINEAR:
        y_axis = ratio_axis(name, [distances.min(initial=down_to) / 1.2, 1.2 * highest])
    series = [Series.line("Limit", [x_axis.low, x_axis.high], [1.0, 1.0], LIMIT)]
    furthest = np.argsort(-distances, kind="stable")
    fails, short = distances[furthest] > 1, told_apart(ids)
    kinds = [
        ("Within the limit", Pen("blue", 4.5), furthest[~fails], ids[:0]),
        ("Past the limit", Pen("red", 7), furthest[fails], ids),
    ]
    if groups:
        commonest = [name for name, _ in Counter(groups).most_common(len(_GROUP_COLOURS) - 1)]
        shown = np.array([name if name in commonest else "All others" for name in groups])
        pens = zip([*sorted(commonest), "All others"], _GROUP_COLOURS, strict=False)
        kinds = [(name, Pen(colour, 6), np.flatnonzero(shown == name), ()) for name, colour in pens]
    for verdict, pen, indices, names in kinds:
        drawn = indices[evenly_picked(len(indices), _MOST_DOTS)]
        if drawn.size:
            x, y = (drawn + 1.0).tolist(), distances[drawn].clip(y_axis.low, y_axis.high).tolist()
            labels = [short[names[index]] for index in drawn[:_MOST_DRAWN]] if names else []
            texts = [f"{notes[index]}: distance {distance_text(distances[index])}" for index in drawn]
            series.append(Series("dots", verdict, x, [y], pen, labels=labels, notes=texts))
    return Plot(title, x_axis, y_axis, series, baseline=y_axis.low)
