"""A section for each further part that a result holds, in the order in which they are shown."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import axis
from covband.render.figures.bands import banded, fitted_to_estimates, overlaid, square_root
from covband.render.figures.batch import odd_curve_section
from covband.render.figures.comparison import comparison_sections
from covband.render.figures.components import component_section
from covband.render.figures.covariance import model_section
from covband.render.figures.description import Pen, Section, Series, Table, line, plot, plot_along_x
from covband.render.figures.surfaces import envelope_sections, surface_details, surface_section
from covband.render.lookup import main_level, unit_name
from covband.render.text import number
from covband.render.units import Units
from covband.render.wording import repeatability_text
from covband.schema.curves import Curve
from covband.schema.included import Shown, shown_curves
from covband.schema.parts import MeanCurve, PlanningRow, Replicates
from covband.schema.result import Result


def sections(result: Result) -> Iterator[Section]:
    units, level = Units.of(result), main_level(result)
    if result.comparison:
        yield from comparison_sections(result, result.comparison)
    if result.tests:
        yield model_section(result)
    if odd := odd_curve_section(result):
        yield odd
    yield from _plain_curves(result, shown_curves("x"), units, level)
    if result.mean:
        yield _mean(result.mean, units, level)
    yield from _plain_curves(result, shown_curves("lag"), units, level)
    if result.replicates:
        yield _replicates(result, result.replicates, units, level)
    if result.surface:
        yield surface_section(result.surface, units, level)
    if result.planning:
        yield _planning(result.planning, unit_name(result), units)
    if result.fpca:
        yield component_section(result.fpca, units)
    yield from envelope_sections(result)
    if result.surface_envelope:
        yield surface_details(result.surface_envelope, units)


def _mean(mean: MeanCurve, units: Units, level: float) -> Section:
    series = banded(Curve(x=mean.x, estimate=mean.sample, bands=mean.bands), level, "Sample mean")
    spline = line("Spline estimate", mean.x, mean.values, Pen("red", dash=(4, 3)))
    figure = plot_along_x(units, "Mean curve", units.y, *series, spline, baseline=None)
    caption = "The band is for the true mean. Single curves lie further out." if mean.bands else ""
    return Section("mean", figure.title, caption, [figure])


def _plain_curves(
    result: Result, declared: dict[str, Shown], units: Units, level: float
) -> Iterator[Section]:
    for name, shown in declared.items():
        if not (curve := getattr(result, name)):
            continue
        quantity = units.title(shown.quantity, shown.power)
        series = banded(square_root(curve) if shown.as_root else curve, level)
        if shown.along == "lag":
            figure = plot(shown.title, units.lag, quantity, *series)
        else:
            figure = plot_along_x(units, shown.title, quantity, *series)
        if shown.as_root:
            figure = fitted_to_estimates(figure)
        if shown.limit:
            span = [*np.clip([figure.y.low, figure.y.high], -shown.limit, shown.limit), *curve.estimate]
            figure = replace(figure, y=axis(quantity, span, ticks=5, margin=0.04))
        yield Section(name, shown.title, shown.caption, [figure])


def _replicates(result: Result, replicates: Replicates, units: Units, level: float) -> Section:
    series = overlaid({"Between subjects": replicates.between, "Within subjects": replicates.within}, level)
    within = banded(replicates.within, level)
    caption = (
        "Repeatability is the share of the variance that lies between subjects, noise aside: "
        f"{repeatability_text(result, replicates)}."
    )
    figures = [
        plot("Between and within subjects", units.lag, units.title("Covariance", 2), *series),
        plot("Within subjects alone", units.lag, units.title("Covariance", 2), *within),
    ]
    return Section("replicates", "Replicates", caption, figures)


def _planning(rows: list[PlanningRow], counted: str, units: Units) -> Section:
    counts, widths = [float(row.subjects) for row in rows], [row.half_width for row in rows]
    series = line("", counts, widths), Series("dots", "", counts, [widths], Pen(width=5))
    figure = plot("Half width of the band", counted.capitalize(), units.title("Half width", 2), *series)
    table = Table(
        [counted.capitalize(), "Half width", "Detectable ratio"],
        [[f"{row.subjects:,}", number(row.half_width), number(row.detectable_ratio)] for row in rows],
    )
    caption = (
        f"With this batch as a pilot: how wide the band would be with other numbers of {counted}, and the"
        " variance ratio that two groups of that size each would reveal four times in five."
    )
    return Section("planning", f"How many {counted}?", caption, [figure], [table])
