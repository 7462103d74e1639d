"""The curves themselves: their mean and spread, and each of the oddest where it is odd."""

from collections.abc import Sequence

import numpy as np

from covband.render.figures.axis import axis
from covband.render.figures.bands import banded, fitted_to_estimates, square_root
from covband.render.figures.covariance import covariance_plot
from covband.render.figures.description import CROWD, LIMIT, Pen, Plot, Section, Series, Table, plot_along_x
from covband.render.findings import dominant_curve_sentence
from covband.render.lookup import dominant_curves, flagged_curves, main_level
from covband.render.text import counted, number_beside, shortened
from covband.render.units import Units
from covband.schema.parts import CurveScore, OddPlace, Overview
from covband.schema.result import Result
from covband.stats.arrays import Floats, with_nulls

_LISTED_CURVES, _MOST_LISTED = 5, 20
_MOST_DRAWN, _MOST_SCORES = 3, 100
_POINTS_BESIDE_A_SPIKE = 8


def batch_plots(result: Result) -> list[Plot]:
    """The figures that say how one batch varies."""
    overview = result.overview
    curves = [batch_plot(result, overview), _spread_plot(result, overview)] if overview else []
    return [*curves, covariance_plot(result, with_models=False)]


def batch_plot(result: Result, overview: Overview) -> Plot:
    units, mean, sd = Units.of(result), np.array(overview.mean), np.array(overview.sd)
    name = "Mean ± 2 SD within groups" if result.comparison else "Mean ± 2 SD"
    edges = (mean - 2 * sd).tolist(), (mean + 2 * sd).tolist()
    series = [Series("area", name, overview.x, edges, Pen("green", opacity=0.2))]
    if overview.curves:
        drawn = _some_of(len(overview.curves), result.data.curves, "curves")
        series.append(Series("lines", drawn, overview.x, overview.curves, CROWD))
    for index, odd in enumerate(overview.odd[:_MOST_DRAWN]):
        values, pen = overview.curves[overview.curve_ids.index(odd.id)], Pen.nth(index, _MOST_DRAWN)
        series.append(Series.line(shortened(odd.id), overview.x, values, Pen(pen.colour, 1.2)))
    series.append(Series.line("Mean", overview.x, overview.mean, Pen(width=1.4)))
    return plot_along_x(units, "The curves", units.y, *series, baseline=None)


def _spread_plot(result: Result, overview: Overview) -> Plot:
    """The line is what the findings quote. The band, where there is one, is for the curves without noise."""
    units, series = Units.of(result), []
    if result.variance:
        area, _ = banded(square_root(result.variance), main_level(result))
        series.append(Series("area", f"{area.name}, noise aside", area.x, area.rows, area.pen))
    series.append(Series.line("With noise", overview.x, overview.sd))
    quantity = units.title("Standard deviation", 1)
    return fitted_to_estimates(plot_along_x(units, "Their standard deviation", quantity, *series))


def _some_of(drawn: int, total: int, kind: str) -> str:
    return f"{drawn} of {total:,} {kind}" if drawn < total else f"{drawn} {kind}"


def odd_curve_section(result: Result) -> Section | None:
    flagged, dominant = flagged_curves(result), dominant_curves(result)
    overview, curves = result.overview, result.curves or []
    if not overview or not (flagged or dominant or curves):
        return None
    limit = overview.odd_limit
    sentences = [dominant_curve_sentence(result)] if dominant else []
    if flagged:
        sentences.append(f"Further from the others than chance explains: {counted(len(flagged), 'curve')}.")
    advice = "None was left out. Check how they were measured, and leave out only those that are at fault."
    all_clear = "No curve is flagged: chance could explain how far each lies from the others."
    sentences.append(advice if sentences else all_clear)
    sentences.append(f"In a batch of this size, a score above {limit:.3g} is flagged.")
    most = min(_MOST_LISTED, max(_LISTED_CURVES, len(flagged)))
    marks = dict.fromkeys(dominant, "dominant") | dict.fromkeys(flagged, "yes")
    rows = [
        [each.id, each.reason, _score_text(each.score, limit), marks.get(each.id, "no")]
        for rank, each in enumerate(curves)
        if rank < most or each.id in dominant
    ]
    tables = [Table(["Oddest curves", "Differs most by", "Score", "Flagged"], rows, words=2)] if rows else []
    figures = [_where_it_is_odd(result, overview, place) for place in overview.odd[:_MOST_DRAWN]]
    if curves:
        figures.append(_scores(curves, limit))
    return Section("curves", "Odd curves", " ".join(sentences), figures, tables)


def _score_text(score: float, limit: float) -> str:
    """Never rounded across the limit, either as it is or as it is written."""
    return number_beside(score, [limit, float(f"{limit:.3g}")], 2)


def _scores(curves: Sequence[CurveScore], limit: float) -> Plot:
    shown = curves[:_MOST_SCORES]
    title = "Curves" if len(shown) == len(curves) else f"The first {len(shown)} curves"
    x_axis = axis(f"{title}, from the oddest", [1, len(shown)], ticks=5, margin=0.03)
    series = [Series.line("Limit", [x_axis.low, x_axis.high], [limit, limit], LIMIT, f": {limit:.3g}")]
    for name, flagged, pen in (("Not flagged", False, Pen("blue", 4.5)), ("Flagged", True, Pen("red", 7))):
        by_rank = {float(rank): each for rank, each in enumerate(shown, 1) if each.flagged == flagged}
        if members := list(by_rank.values()):
            labels = [shortened(each.id) for each in members[:_MOST_DRAWN]] if flagged else []
            scores = [each.score for each in members]
            notes = [f"{each.id}: score {_score_text(each.score, limit)}" for each in members]
            series.append(Series("dots", name, list(by_rank), [scores], pen, labels=labels, notes=notes))
    y_axis = axis("Score", [0, limit, *(each.score for each in shown)], ticks=5, margin=0.06)
    return Plot("How odd each curve is", x_axis, y_axis, series)


def _deviations(result: Result, overview: Overview) -> Floats:
    values = np.array(overview.curves, dtype=float).reshape(-1, len(overview.x))
    if not (result.comparison and overview.groups):
        return np.asarray(values - overview.mean)
    means = {
        group.name: np.interp(overview.x, group.mean.x, group.mean.estimate)
        for group in result.comparison.groups
        if group.mean
    }
    return np.asarray(values - np.reshape([means[name] for name in overview.groups], values.shape))


def _detrended(x: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    design = np.c_[np.ones(len(x)), (x - x.mean()) / np.ptp(x)]
    return np.asarray(values - design @ np.linalg.lstsq(design[known], values[known])[0])


def _where_it_is_odd(result: Result, overview: Overview, place: OddPlace) -> Plot:
    """In the measure by which it is odd. A spike is shown close up, or levels and slopes would hide it."""
    units, x, rows = Units.of(result), np.array(overview.x), _deviations(result, overview)
    mean = "its group's mean" if overview.groups else "the mean"
    what, quantity = "its size", units.title(f"Off {mean}", 1)
    if place.way == "shape":
        what, quantity = "its shape", "Standard deviations out"
        rows = rows / np.maximum(overview.sd, 1e-6 * max(overview.sd))
    elif place.way == "spike":
        what, quantity = "a spike or a jump", units.title("Off its local slope", 1)
        near = np.abs(np.arange(len(x)) - np.abs(x - place.x).argmin()) <= _POINTS_BESIDE_A_SPIKE
        x, rows = x[near], np.array([_detrended(x[near], row) for row in rows[:, near]])
    index, remark = overview.curve_ids.index(place.id), ""
    for each in result.curves or ():
        if each.id == place.id:
            remark = f": score {_score_text(each.score, overview.odd_limit)}, limit {overview.odd_limit:.3g}"
    others = with_nulls(rows)
    odd_one = Series.line(shortened(place.id), x.tolist(), others.pop(index), Pen("red", 1.6), remark)
    name = _some_of(len(others), result.data.curves - 1, "others")
    crowd = Series("lines", name, x.tolist(), others, CROWD)
    figure = plot_along_x(units, f"{shortened(place.id)}: {what}", quantity, crowd, odd_one)
    return figure.shaded(f"Oddest at {units.position(place.x)}", [(place.x, place.x)])
