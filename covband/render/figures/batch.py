"""The curves themselves: their mean and their spread."""

import numpy as np

from covband.render.figures.along_x import plot_along_x
from covband.render.figures.bands import banded, fitted_to_estimates, square_root
from covband.render.figures.description import Pen, Plot, Series, series_pen
from covband.render.lookup import main_band
from covband.render.text import shortened
from covband.render.units import Units
from covband.schema.parts import Overview
from covband.schema.result import Result

CROWD = Pen("grey", 0.7, 0.45)
_MOST_NAMED = 3


def batch_plot(result: Result, overview: Overview) -> Plot:
    units, mean, sd = Units.of(result), np.array(overview.mean), np.array(overview.sd)
    name = "Mean ± 2 SD"
    if result.comparison:
        name += " within groups"
    edges = (mean - 2 * sd).tolist(), (mean + 2 * sd).tolist()
    series = [Series("area", name, overview.x, edges, Pen("green", opacity=0.2))]
    if overview.curves:
        drawn = some_of(len(overview.curves), result.data.curves, "curves")
        series.append(Series("lines", drawn, overview.x, overview.curves, CROWD))
    for place, odd in enumerate(overview.odd[:_MOST_NAMED]):
        values, pen = overview.curves[overview.curve_ids.index(odd.id)], series_pen(place, _MOST_NAMED)
        series.append(Series("lines", shortened(odd.id), overview.x, [values], Pen(pen.colour, 1.2)))
    series.append(Series("lines", "Mean", overview.x, [overview.mean], Pen(width=1.4)))
    return plot_along_x(units, "The curves", units.y, *series, baseline=None)


def spread_plot(result: Result, overview: Overview) -> Plot:
    """The line is what the findings quote. The band, where there is one, is for the curves without noise."""
    units, series = Units.of(result), []
    if result.variance:
        area, _ = banded(square_root(result.variance), main_band(result).level)
        series.append(Series("area", f"{area.name}, noise aside", area.x, area.rows, area.pen))
    series.append(Series("lines", "With noise", overview.x, [overview.sd], Pen(width=1.6)))
    quantity = units.to_power("Standard deviation", 1)
    return fitted_to_estimates(plot_along_x(units, "Their standard deviation", quantity, *series))


def some_of(drawn: int, total: int, kind: str) -> str:
    return f"{drawn} of {total:,} {kind}" if drawn < total else f"{drawn} {kind}"
