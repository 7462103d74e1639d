"""The main figure: the estimate, its bands and the models."""

from dataclasses import replace

import numpy as np

from covband.render.figures.axis import Axis, axis
from covband.render.figures.description import Pen, Plot, Series, series_pen
from covband.render.lookup import main_band
from covband.render.text import percent
from covband.render.units import Units
from covband.render.wording import model_names, p_value_text
from covband.schema.result import Result


def covariance_plot(result: Result) -> Plot:
    lags, main, y = result.lags, main_band(result), _covariance_axis(result)
    edges = {band.level: (band.lower, band.upper) for band in result.bands}
    series = [
        Series("area", f"{percent(level)} band", lags, edges[level], Pen("slate", opacity=0.18 + 0.04 * at))
        for at, level in enumerate(sorted(edges, reverse=True))
    ]
    pointwise = (main.pointwise_lower, main.pointwise_upper)
    series += [
        Series("lines", f"{percent(main.level)} pointwise", lags, pointwise, Pen("grey", 0.8, dash=(3, 2))),
        Series("lines", "Estimate", lags, [result.covariance], Pen(width=2.2)),
    ]
    for place, (test, name) in enumerate(zip(result.tests, model_names(result.tests), strict=True)):
        pen = series_pen(place, len(result.tests))
        off_scale = min(test.expected) > y.high or max(test.expected) < y.low
        remark = ", fitted" if test.fitted else ""
        if off_scale:
            remark += ", off scale"
        remark += f": {p_value_text(result, test.p_value)}"
        series.append(Series("lines", name, lags, [test.expected], pen, remark))
        if test.values != test.expected:
            thin = replace(pen, width=0.9, dash=(), marker="")
            series.append(
                Series("lines", f"{name} formula", lags, [test.values], thin, switch="Bare formulas")
            )
    title = "Covariance by lag, within groups" if result.comparison else "Covariance by lag"
    return Plot(title, axis(Units.of(result).lag, lags), y, series)


def _covariance_axis(result: Result) -> Axis:
    """Spans the bands and 0. It grows for a model only so far that the bands stay readable."""
    edges = np.array([(band.lower, band.upper) for band in result.bands])
    low, high = min(0.0, edges.min()), max(0.0, edges.max())
    reach = (high - low) / 2
    models = np.array([test.expected for test in result.tests]).ravel()
    near = models[(low - reach <= models) & (models <= high + reach)]
    return axis(Units.of(result).squared("Covariance"), [low, high, *near], margin=0.03)


def footnote(result: Result) -> str:
    """What a figure that stands alone must say of itself."""
    data = result.data
    note = f"{data.curves:,} curves of {data.points:,} points; {result.settings.method} method."
    note += " The band is simultaneous."
    if result.comparison:
        note += " The groups are pooled."
    if any(test.expected != test.values for test in result.tests):
        note += " Models are drawn as tested: the estimate expected under each."
    if result.settings.method != "paper" and any(test.fitted for test in result.tests):
        note += " A fitted model's p-value is not read off the band."
    return note
