"""A section for each further part that a result holds, in the order in which they are shown."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import axis
from covband.render.figures.bands import banded, overlaid
from covband.render.figures.batch import odd_curve_section
from covband.render.figures.comparison import comparison_sections
from covband.render.figures.components import component_section
from covband.render.figures.description import Pen, Section, Series, Table, plot
from covband.render.figures.surfaces import envelope_sections, surface_details, surface_section
from covband.render.lookup import main_band, unit_name
from covband.render.text import number
from covband.render.units import Units
from covband.render.wording import repeatability_text
from covband.schema.curves import Curve
from covband.schema.parts import MeanCurve, PlanningRow, Replicates
from covband.schema.result import Result


def sections(result: Result) -> Iterator[Section]:
    units, level = Units.of(result), main_band(result).level
    if result.comparison:
        yield from comparison_sections(result, result.comparison)
    if odd := odd_curve_section(result):
        yield odd
    if result.variance:
        figure = plot("Variance along x", units.x, units.squared("Variance"), *banded(result.variance, level))
        yield Section(
            "variance", figure.title, "Where the curves differ most, with noise taken out.", [figure]
        )
    if result.mean:
        yield _mean(result.mean, units, level)
    if result.correlation:
        yield _correlation(result.correlation, units, level)
    if result.variogram:
        figure = plot("Variogram", units.lag, units.squared("Semivariance"), *banded(result.variogram, level))
        caption = "Half the variance of the difference of two points, with noise taken out."
        yield Section("variogram", figure.title, caption, [figure])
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
    if mean.bands:
        series = banded(Curve(x=mean.x, estimate=mean.sample, bands=mean.bands), level, "Sample mean")
    else:
        series = [Series("lines", "Sample mean", mean.x, [mean.sample], Pen(width=1.6))]
    spline = Series("lines", "Spline estimate", mean.x, [mean.values], Pen("red", dash=(4, 3)))
    figure = plot("Mean curve", units.x, units.y, *series, spline, baseline=None)
    caption = "The band is for the true mean. Single curves lie further out." if mean.bands else ""
    return Section("mean", figure.title, caption, [figure])


def _correlation(correlation: Curve, units: Units, level: float) -> Section:
    figure = plot("Correlation by lag", units.lag, "Correlation", *banded(correlation, level))
    # With one curve far out, the band can reach well beyond -1 and 1.
    span = [*np.clip([figure.y.low, figure.y.high], -1, 1), *correlation.estimate]
    figure = replace(figure, y=axis("Correlation", span, ticks=5, margin=0.04))
    caption = "The covariance as a share of the variance: 1 where two points move as one."
    return Section("correlation", figure.title, caption, [figure])


def _replicates(result: Result, replicates: Replicates, units: Units, level: float) -> Section:
    series = overlaid({"Between subjects": replicates.between, "Within subjects": replicates.within}, level)
    within = banded(replicates.within, level)
    caption = (
        "Repeatability is the share of the variance that lies between subjects, noise aside: "
        f"{repeatability_text(result, replicates)}."
    )
    figures = [
        plot("Between and within subjects", units.lag, units.squared("Covariance"), *series),
        plot("Within subjects alone", units.lag, units.squared("Covariance"), *within),
    ]
    return Section("replicates", "Replicates", caption, figures)


def _planning(rows: list[PlanningRow], counted: str, units: Units) -> Section:
    counts, widths = [float(row.subjects) for row in rows], [row.half_width for row in rows]
    line = Series("lines", "", counts, [widths], Pen(width=1.6))
    dots = Series("dots", "", counts, [widths], Pen(width=5))
    figure = plot("Half width of the band", counted.capitalize(), units.squared("Half width"), line, dots)
    table = Table(
        [counted.capitalize(), "Half width", "Detectable ratio"],
        [[f"{row.subjects:,}", number(row.half_width), number(row.detectable_ratio)] for row in rows],
    )
    caption = (
        f"With this batch as a pilot: how wide the band would be with other numbers of {counted}, and the"
        " variance ratio that two groups of that size each would reveal four times in five."
    )
    return Section("planning", f"How many {counted}?", caption, [figure], [table])
