"""The odd curves: their scores beside the limit, and each of the oddest where it is odd."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.render.figures.along_x import plot_along_x
from covband.render.figures.axis import axis
from covband.render.figures.batch import CROWD, some_of
from covband.render.figures.description import LIMIT, Pen, Plot, Section, Series, Table, marked
from covband.render.lookup import dominant_curves, flagged_curves
from covband.render.text import counted, named, number_beside, shortened
from covband.render.units import Units
from covband.schema.parts import CurveScore, OddPlace, Overview
from covband.schema.result import Result
from covband.stats.arrays import Floats, with_nulls

_LISTED_CURVES, _MOST_LISTED = 5, 20
_MOST_DRAWN, _MOST_SCORES = 3, 100
_POINTS_BESIDE_A_SPIKE = 8


def odd_curve_section(result: Result) -> Section | None:
    flagged, dominant = flagged_curves(result), dominant_curves(result)
    if not flagged and not dominant and result.curves is None:
        return None
    limit = result.overview.odd_limit if result.overview else None
    sentences = [f"Curve {named(name)} alone makes up much of the variance." for name in dominant]
    if flagged:
        sentences.append(f"Further from the others than chance explains: {counted(len(flagged), 'curve')}.")
    caption = "No curve is flagged: chance could explain how far each lies from the others."
    if sentences:
        advice = (
            "None was left out. Check how they were measured, and leave out only those that are at fault."
        )
        caption = " ".join([*sentences, advice])
    if limit:
        caption += f" In a batch of this size, a score above {limit:.3g} is flagged."
    most = min(_MOST_LISTED, max(_LISTED_CURVES, len(flagged)))
    marks = dict.fromkeys(dominant, "dominant") | dict.fromkeys(flagged, "yes")
    rows = [
        [each.id, each.reason, _score_text(each.score, limit), marks.get(each.id, "no")]
        for place, each in enumerate(result.curves or ())
        if place < most or each.id in dominant
    ]
    tables = [Table(["Oddest curves", "Differs most by", "Score", "Flagged"], rows, words=2)] if rows else []
    figures = []
    if overview := result.overview:
        figures = [_where_it_is_odd(result, overview, place) for place in _places(result, overview)]
    if result.curves and limit:
        figures.append(_scores(result.curves, limit))
    return Section("curves", "Odd curves", caption, figures, tables)


def _score_text(score: float, limit: float | None) -> str:
    """Never rounded across the limit, either as it is or as it is written."""
    return number_beside(score, [limit, float(f"{limit:.3g}")] if limit else [], 2)


def _scores(curves: Sequence[CurveScore], limit: float) -> Plot:
    shown = curves[:_MOST_SCORES]
    title = "Curves" if len(shown) == len(curves) else f"The first {len(shown)} curves"
    across = axis(f"{title}, from the oddest", [1, len(shown)], ticks=5, margin=0.03)
    series = [Series("lines", "Limit", [across.low, across.high], [[limit, limit]], LIMIT, f": {limit:.3g}")]
    for name, flagged, pen in (("Not flagged", False, Pen("blue", 4.5)), ("Flagged", True, Pen("red", 7))):
        if own := {at + 1.0: each for at, each in enumerate(shown) if each.flagged == flagged}:
            ids = [each.id for each in own.values()]
            labels = list(map(shortened, ids[:_MOST_DRAWN])) if flagged else []
            scores = [each.score for each in own.values()]
            notes = [f"{each.id}: score {_score_text(each.score, limit)}" for each in own.values()]
            series.append(Series("dots", name, list(own), [scores], pen, labels=labels, notes=notes))
    up = axis("Score", [0, limit, *(each.score for each in shown)], ticks=5, margin=0.06)
    return Plot("How odd each curve is", across, up, series)


def _places(result: Result, overview: Overview) -> list[OddPlace]:
    """A result of version 0.2 does not say where, so its curves are marked furthest from the mean."""
    if overview.odd_limit:
        return overview.odd[:_MOST_DRAWN]
    odd = {*flagged_curves(result), *dominant_curves(result)}
    return [
        OddPlace(id=name, x=overview.x[int(np.nanargmax(np.abs(row)))], way="size")
        for name, row in zip(overview.curve_ids, _deviations(result, overview), strict=True)
        if name in odd
    ][:_MOST_DRAWN]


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


def _less_its_line(x: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    terms = np.c_[np.ones(len(x)), (x - x.mean()) / np.ptp(x)]
    return np.asarray(values - terms @ np.linalg.lstsq(terms[known], values[known])[0])


def _where_it_is_odd(result: Result, overview: Overview, place: OddPlace) -> Plot:
    """In the measure by which it is odd. A spike is shown close up, or levels and slopes would hide it."""
    units, x, rows = Units.of(result), np.array(overview.x), _deviations(result, overview)
    mean = "its group's mean" if overview.groups else "the mean"
    what, quantity = "its size", units.to_power(f"Off {mean}", 1)
    if place.way == "shape":
        what, quantity = "its shape", "Standard deviations out"
        rows = rows / np.maximum(overview.sd, 1e-6 * max(overview.sd))
    elif place.way == "spike":
        what, quantity = "a spike or a jump", units.to_power("Off its local slope", 1)
        near = np.abs(np.arange(len(x)) - np.abs(x - place.x).argmin()) <= _POINTS_BESIDE_A_SPIKE
        x, rows = x[near], np.array([_less_its_line(x[near], row) for row in rows[:, near]])
    own = overview.curve_ids.index(place.id)
    others = np.delete(rows, own, axis=0)
    crowd = some_of(len(others), result.data.curves - 1, "others")
    line = Series("lines", shortened(place.id), x.tolist(), with_nulls(rows[[own]]), Pen("red", 1.6))
    score = next((each.score for each in result.curves or () if each.id == place.id), None)
    if score is not None and (limit := overview.odd_limit):
        line = replace(line, remark=f": score {_score_text(score, limit)}, limit {limit:.3g}")
    series = Series("lines", crowd, x.tolist(), with_nulls(others), CROWD), line
    figure = plot_along_x(units, f"{shortened(place.id)}: {what}", quantity, *series)
    return marked(figure, f"Oddest at {units.place(place.x)}", [(place.x, place.x)])
