"""The covariance by lag: the estimate with its bands, and each model's gap from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import Axis, axis
from covband.render.figures.bands import banded, with_departures
from covband.render.figures.description import Pen, Plot, Section, Series, plot
from covband.render.lookup import main_band, main_level
from covband.render.text import percent
from covband.render.units import Units
from covband.render.wording import model_names, outcome_of, p_value_text
from covband.schema.result import ModelTest, Result

_MOST_CLOSEST = 3


def covariance_plot(result: Result, *, with_models: bool = True) -> Plot:
    """A model often lies in the middle of the band though it is rejected, so only its gap shows the test."""
    tests = result.tests if with_models else []
    lags, main, y = result.lags, main_band(result), _covariance_axis(result, tests)
    edges = {band.level: (band.lower, band.upper) for band in result.bands}
    series = [
        Series("area", f"{percent(level)} band", lags, edges[level], Pen("slate", opacity=0.18 + 0.04 * rank))
        for rank, level in enumerate(sorted(edges, reverse=True))
    ]
    pointwise = (main.pointwise_lower, main.pointwise_upper)
    series += [
        Series("lines", f"{percent(main.level)} pointwise", lags, pointwise, Pen("grey", 0.8, dash=(3, 2))),
        Series.line("Estimate", lags, result.covariance, Pen(width=2.2)),
    ]
    for index, (test, name) in enumerate(zip(tests, model_names(tests), strict=True)):
        pen = Pen.nth(index, len(tests))
        off_scale = min(test.expected) > y.high or max(test.expected) < y.low
        remark = ", fitted" if test.fitted else ""
        if off_scale:
            remark += ", off scale"
        series.append(Series.line(name, lags, test.expected, pen, remark))
        if test.values != test.expected:
            thin = replace(pen, width=0.9, dash=(), marker="")
            series.append(
                replace(Series.line(f"{name} formula", lags, test.values, thin), switch="Bare formulas")
            )
    title = "Covariance by lag, within groups" if result.comparison else "Covariance by lag"
    if tests:
        title += ", with the models"
    return Plot(title, axis(Units.of(result).lag, lags), y, series)


def gap_plots(result: Result, *, closest_only: bool = False) -> list[Plot]:
    """In the order of the tests."""
    units, plots = Units.of(result), []
    by_misfit = np.argsort([test.misfit or 0.0 for test in result.tests], kind="stable")
    for index, (test, name) in enumerate(zip(result.tests, model_names(result.tests), strict=True)):
        if not closest_only or index in by_misfit[:_MOST_CLOSEST]:
            title = f"{name} model: {outcome_of(result, test.p_value)} ({p_value_text(result, test.p_value)})"
            series = banded(test.gap, main_level(result), "Estimate less model")
            plots.append(with_departures(plot(title, units.lag, units.title("Gap", 2), *series)))
    return plots


def gap_note(result: Result) -> str:
    if not any(test.gap.bands for test in result.tests):
        return ""
    note = "Each model's gap from the estimate has a band of its own. The model is rejected if that leaves 0."
    if any(warning.code == "fit_on_bound" for warning in result.warnings):
        note += " Where a fit ended at an edge, its gap leaves out what going further would mend."
    if any(test.gap.x[0] for test in result.tests if test.gap.x):
        note += " Under one step of x nothing is measured, so fitted models are not tested there."
    return note


def model_section(result: Result) -> Section:
    return Section("models", "Models", gap_note(result), [covariance_plot(result), *gap_plots(result)])


def _covariance_axis(result: Result, tests: Sequence[ModelTest]) -> Axis:
    """Spans the bands and 0. It grows for a model only so far that the bands stay readable."""
    edges = np.array([(band.lower, band.upper) for band in result.bands])
    low, high = min(0.0, edges.min()), max(0.0, edges.max())
    reach = (high - low) / 2
    models = np.array([test.expected for test in tests]).ravel()
    near = models[(low - reach <= models) & (models <= high + reach)]
    return axis(Units.of(result).title("Covariance", 2), [low, high, *near], margin=0.03)


def footnote(result: Result) -> str:
    """What a figure that stands alone must say of itself."""
    data = result.data
    note = f"{data.curves:,} curves of {data.points:,} points; {result.settings.method} method."
    note += " The band is simultaneous."
    if any(test.expected != test.values for test in result.tests):
        note += " Models are drawn as tested: the estimate expected under each."
    return f"{note} {gap_note(result)}".strip()
