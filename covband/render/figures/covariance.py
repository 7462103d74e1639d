"""The covariance by lag: the estimate with its bands, and each model's gap from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import Axis, axis
from covband.render.figures.bands import banded, with_departures
from covband.render.figures.description import Pen, Plot, Section, Series, plot, series_pen
from covband.render.lookup import main_band, misfit
from covband.render.text import percent
from covband.render.units import Units
from covband.render.wording import model_names, outcome_of, p_value_text
from covband.schema.curves import Curve
from covband.schema.result import ModelTest, Result

GAP_NOTE = "Each model's gap from the estimate has a band of its own. The model is rejected if that leaves 0."
_MOST_CLOSEST = 3


def covariance_plot(result: Result, *, with_models: bool = True) -> Plot:
    """A model often lies in the middle of the band though it is rejected, so only its gap shows the test."""
    tests = result.tests if with_models else []
    lags, main, y = result.lags, main_band(result), _covariance_axis(result, tests)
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
    for place, (test, name) in enumerate(zip(tests, model_names(tests), strict=True)):
        pen = series_pen(place, len(tests))
        off_scale = min(test.expected) > y.high or max(test.expected) < y.low
        remark = ", fitted" if test.fitted else ""
        if off_scale:
            remark += ", off scale"
        if not test.gap:
            remark += f": {p_value_text(result, test.p_value)}"
        series.append(Series("lines", name, lags, [test.expected], pen, remark))
        if test.values != test.expected:
            thin = replace(pen, width=0.9, dash=(), marker="")
            series.append(
                Series("lines", f"{name} formula", lags, [test.values], thin, switch="Bare formulas")
            )
    title = "Covariance by lag, within groups" if result.comparison else "Covariance by lag"
    if tests:
        title += ", with the models"
    return Plot(title, axis(Units.of(result).lag, lags), y, series)


def gap_plots(result: Result, *, closest_only: bool = False) -> list[Plot]:
    """In the order of the tests. A result of version 0.2 has no gaps."""
    tests = list(zip(result.tests, model_names(result.tests), strict=True))
    closest = sorted(tests, key=lambda each: misfit(result, each[0]) or 0.0)[:_MOST_CLOSEST]
    return [
        _gap_plot(result, name, test.gap, test.p_value)
        for test, name in tests
        if test.gap and (not closest_only or (test, name) in closest)
    ]


def _gap_plot(result: Result, name: str, gap: Curve, p_value: float) -> Plot:
    units, level = Units.of(result), main_band(result).level
    title = f"{name} model: {outcome_of(result, p_value)} ({p_value_text(result, p_value)})"
    line, quantity = "Estimate less model", units.squared("Gap")
    if all(band.level != level for band in gap.bands):
        return plot(title, units.lag, quantity, Series("lines", line, gap.x, [gap.estimate], Pen(width=1.6)))
    return with_departures(plot(title, units.lag, quantity, *banded(gap, level, line)), gap, level)


def model_section(result: Result) -> Section | None:
    if not result.tests:
        return None
    gaps = gap_plots(result)
    return Section("models", "Models", GAP_NOTE if gaps else "", [covariance_plot(result), *gaps])


def _covariance_axis(result: Result, tests: Sequence[ModelTest]) -> Axis:
    """Spans the bands and 0. It grows for a model only so far that the bands stay readable."""
    edges = np.array([(band.lower, band.upper) for band in result.bands])
    low, high = min(0.0, edges.min()), max(0.0, edges.max())
    reach = (high - low) / 2
    models = np.array([test.expected for test in tests]).ravel()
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
    if any(test.gap for test in result.tests):
        note += f" {GAP_NOTE}"
    elif result.settings.method != "paper" and any(test.fitted for test in result.tests):
        note += " A fitted model's p-value is not read off the band."
    return note
