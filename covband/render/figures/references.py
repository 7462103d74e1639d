"""The figures of a reference, a check and a trend."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC

import numpy as np

from covband.render.figures.axis import Axis, axis, ratio_axis
from covband.render.figures.description import Pen, Plot, Series, Table, plot, series_pen
from covband.render.text import number, shortened
from covband.render.verdict_wording import distance_text, units_of, where_text
from covband.schema.reference import Check, CheckedCurve, ReferenceInfo, ReferencePicture, Trend
from covband.stats.arrays import Floats, evenly_picked, with_nulls

_MOST_DRAWN = 3
_MOST_DOTS = 2000
# Past this distance, a linear axis would press the curves that passed into one line.
_MOST_LINEAR = 4
_RANGE, _LIMIT = Pen("slate", opacity=0.22), Pen("green", opacity=0.2)


def _along_x(picture: ReferencePicture, series: Series) -> list[Series]:
    """One series for each stretch that is judged, so that nothing is drawn across `x_exclude`."""
    x, rows = np.array(series.x), np.array(series.rows, dtype=float)
    pieces = np.split(np.arange(len(x)), np.searchsorted(x, sorted(start for start, _ in picture.gaps)))
    return [
        replace(
            series, x=x[piece].tolist(), rows=with_nulls(rows[:, piece]), part_of=series.name if place else ""
        )
        for place, piece in enumerate(piece for piece in pieces if piece.size)
    ]


def _range(picture: ReferencePicture, less: Floats | float = 0.0) -> list[Series]:
    edges = np.array([picture.lowest, picture.highest]) - less
    return _along_x(picture, Series("area", "Range of the good curves", picture.x, edges.tolist(), _RANGE))


def reference_plots(info: ReferenceInfo) -> list[Plot]:
    picture, units = info.picture, units_of(info, info.picture)
    mean = _along_x(picture, Series("lines", "Mean", picture.x, [picture.mean], Pen(width=1.2)))
    return [
        plot("The good curves", units.x, units.y, *_range(picture), *mean, baseline=None),
        plot("Their range around the mean", units.x, "Difference", *_range(picture, np.array(picture.mean))),
    ]


def check_plots(check: Check) -> list[Plot]:
    """The furthest curves as treated, less the good ones' mean, and less all of their usual variation."""
    picture, units = check.picture, units_of(check.reference, check.picture)
    drawn = furthest_first(check)[: max(1, min(check.failures, _MOST_DRAWN))]
    curves, mean, limit = (
        np.array(picture.curves, dtype=float),
        np.array(picture.mean),
        np.array(picture.limit),
    )

    def lines(rows: Floats) -> list[Series]:
        found = []
        for place, curve in reversed(list(enumerate(drawn))):
            pen = Pen("blue" if curve.passed else "red", 1.5)
            pen = replace(series_pen(place, len(drawn)), width=1.1, marker="") if place else pen
            name = f"{shortened(curve.id)} ({'passes' if curve.passed else 'fails'})"
            found += _along_x(picture, Series("lines", name, picture.x, [rows[place].tolist()], pen))
        return found

    within = _along_x(
        picture, Series("area", "Limit", picture.x, [(-limit).tolist(), limit.tolist()], _LIMIT)
    )
    leftovers = np.array(picture.leftovers)
    plots = [
        plot("Over the good curves", units.x, units.y, *_range(picture), *lines(curves), baseline=None),
        plot("Less their mean", units.x, "Difference", *_range(picture, mean), *lines(curves - mean)),
        plot("Left after their usual variation", units.x, "Leftover", *within, *lines(leftovers)),
    ]
    return [_with_stretches(each, drawn[0]) for each in plots]


def _with_stretches(figure: Plot, curve: CheckedCurve) -> Plot:
    name, pad = "Where it differs most", 0.004 * (figure.x.high - figure.x.low)
    heights = [[figure.y.low] * 2, [figure.y.high] * 2]
    stretches = [
        Series(
            "area",
            name,
            [max(first - pad, figure.x.low), min(last + pad, figure.x.high)],
            heights,
            Pen("orange", opacity=0.18),
            part_of=name if place else "",
        )
        for place, (first, last) in enumerate(curve.where)
    ]
    return replace(figure, series=[*stretches, *figure.series])


def furthest_first(check: Check) -> list[CheckedCurve]:
    """In the order of the picture's curves."""
    return sorted(check.curves, key=lambda curve: -curve.distance)


def verdict_table(check: Check, curves: Sequence[CheckedCurve]) -> Table:
    units = units_of(check.reference, check.picture)
    rows = [
        [
            curve.id,
            "passes" if curve.passed else "FAILS",
            where_text(curve, units, most=1),
            *(distance_text(ratio) for _, ratio in curve.distances),
            number(curve.p_value, 3),
        ]
        for curve in curves
    ]
    return Table(["Curve", "Verdict", "Differs most", "Size", "Shape", "Local", "p"], rows, words=3)


def distance_plot(check: Check) -> Plot:
    distances = np.array([curve.distance for curve in check.curves])
    across = axis("Curve, in the order given", [1, max(len(distances), 5)], ticks=5, margin=0.03)
    return _control_chart("Each curve's distance", across, distances, [curve.id for curve in check.curves])


def trend_plot(trend: Trend) -> Plot:
    """Curves stand at even steps, since all of one check share a time."""
    points, count = trend.points, len(trend.points)
    times = [point.time.astimezone(UTC) for point in points]
    is_short = bool(times) and (times[-1] - times[0]).days < 3
    labels: dict[str, float] = {}
    for place in evenly_picked(count, 5).tolist():
        labels.setdefault(
            f"{times[place]:%d %b %H:%M}" if is_short else f"{times[place]:%Y-%m-%d}", place + 1.0
        )
    pad = 0.5 + 0.06 * count
    across = Axis(
        1 - pad, count + pad + 0.5, {at: label for label, at in labels.items()}, "Curves, by time (UTC)"
    )
    chart = _control_chart("The trend", across, np.array([point.distance for point in points]), [])
    ends, usual = [across.low, across.high], trend.usual_distance
    behind = [Series("lines", "Median of the good curves", ends, [[usual] * 2], Pen("grey", 1, dash=(2, 3)))]
    if trend.drift_from and points and points[-1].time >= trend.drift_from:
        start = next(place for place, point in enumerate(points) if point.time >= trend.drift_from)
        heights = [[chart.y.low] * 2, [chart.y.high] * 2]
        behind.insert(
            0, Series("area", "Drift", [start + 0.5, across.high], heights, Pen("orange", opacity=0.18))
        )
    return replace(chart, series=[*behind, *chart.series])


def _control_chart(title: str, across: Axis, distances: Floats, ids: Sequence[str]) -> Plot:
    name, highest = "Distance", float(distances.max(initial=1.2))
    up = ratio_axis(name, distances) if highest > _MOST_LINEAR else axis(name, [0, 1.08 * highest], ticks=4)
    series = [Series("lines", "Limit", [across.low, across.high], [[1.0, 1.0]], Pen("red", 1.2, dash=(8, 4)))]
    for verdict, pen, places in (
        ("Passed", Pen("blue", 4.5), np.flatnonzero(distances <= 1)),
        ("Failed", Pen("red", 7), np.flatnonzero(distances > 1)),
    ):
        places = places[np.argsort(-distances[places], kind="stable")][evenly_picked(len(places), _MOST_DOTS)]
        if places.size:
            labels = (
                [shortened(ids[place]) for place in places[:_MOST_DRAWN]]
                if ids and verdict == "Failed"
                else []
            )
            heights = distances[places].clip(up.low, up.high).tolist()
            series.append(Series("dots", verdict, (places + 1.0).tolist(), [heights], pen, labels=labels))
    return Plot(title, across, up, series, baseline=up.low)
