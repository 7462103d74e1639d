"""The curves themselves: their mean and spread, and the odd ones among the others."""

from dataclasses import replace

import numpy as np

from covband.render.figures.description import Pen, Plot, Section, Series, Table, plot, series_pen
from covband.render.lookup import dominant_curves, flagged_curves
from covband.render.text import counted, named, shortened
from covband.render.units import Units
from covband.schema.parts import Overview
from covband.schema.result import Result

_LISTED_CURVES = 5
_MOST_LISTED = 20


def batch_plot(result: Result, overview: Overview) -> Plot:
    units, mean, sd = Units.of(result), np.array(overview.mean), np.array(overview.sd)
    name = "Mean ± 2 standard deviations"
    if result.comparison:
        name += " within groups"
    edges = (mean - 2 * sd).tolist(), (mean + 2 * sd).tolist()
    spread = Series("area", name, overview.x, edges, Pen("green", opacity=0.2))
    line = Series("lines", "Mean", overview.x, [overview.mean], Pen(width=1.4))
    return plot("The batch", units.x, units.y, spread, line, baseline=None)


def odd_curve_section(result: Result) -> Section | None:
    flagged, dominant = flagged_curves(result), dominant_curves(result)
    if not flagged and not dominant and result.curves is None:
        return None
    sentences = [f"Curve {named(name)} alone makes up much of the variance." for name in dominant]
    if flagged:
        sentences.append(f"Further from the others than chance explains: {counted(len(flagged), 'curve')}.")
    caption = "No curve is flagged: chance could explain how far each lies from the others."
    if sentences:
        advice = (
            "None was left out. Check how they were measured, and leave out only those that are at fault."
        )
        caption = " ".join([*sentences, advice])
    most = min(_MOST_LISTED, max(_LISTED_CURVES, len(flagged)))
    marks = dict.fromkeys(dominant, "dominant") | dict.fromkeys(flagged, "yes")
    rows = [
        [each.id, each.reason, f"{each.score:.1f}", marks.get(each.id, "no")]
        for place, each in enumerate(result.curves or ())
        if place < most or each.id in dominant
    ]
    tables = [Table(["Oddest curves", "Differs most by", "Score", "Flagged"], rows, words=2)] if rows else []
    overview = result.overview
    figures = _among_the_others(result, overview, list(marks)) if overview and overview.curves else []
    return Section("curves", "Odd curves", caption, figures, tables)


def _among_the_others(result: Result, overview: Overview, flagged: list[str]) -> list[Plot]:
    """As measured, and less the mean, which can hide all that tells the curves apart."""
    units, ids, values = Units.of(result), overview.curve_ids, np.array(overview.curves, dtype=float)
    odd = [ids.index(name) for name in flagged if name in ids]
    pens = [replace(series_pen(place, _LISTED_CURVES), width=1.3, dash=()) for place in range(_LISTED_CURVES)]
    drawn, kind = len(ids) - len(odd), "others" if odd else "curves"
    total = result.data.curves - len(flagged)
    name = f"{drawn} of {total:,} {kind}" if drawn < total else f"{drawn} {kind}"
    limit = f", with the {_LISTED_CURVES} oddest" if len(flagged) > _LISTED_CURVES else ""
    figures = []
    for title, rows in ((f"Curves{limit}", values), ("Curves less the mean of all", values - overview.mean)):
        others = np.delete(rows, odd, axis=0).tolist()
        crowd = Series("lines", name, overview.x, others, Pen("grey", 0.7, 0.45))
        lines = [
            Series("lines", shortened(ids[at]), overview.x, [rows[at].tolist()], pen)
            for at, pen in zip(odd, pens, strict=False)
        ]
        figures.append(plot(title, units.x, units.y, crowd, *lines, baseline=None))
    return figures
