"""A section for each further part that a result holds, in the order in which they are shown."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import axis
from covband.render.figures.bands import banded, fitted_to_estimates, overlaid, square_root
from covband.render.figures.batch import odd_curve_section
from covband.render.figures.comparison import comparison_sections
from covband.render.figures.covariance import model_section
from covband.render.figures.description import Pen, Plot, Section, Series, Table, plot, plot_along_x
from covband.render.figures.surfaces import envelope_sections, surface_details, surface_section
from covband.render.lookup import main_level, unit_name
from covband.render.text import number, shortened
from covband.render.units import Units
from covband.render.wording import repeatability_text
from covband.schema import Curve, Result
from covband.schema.included import Shown, shown_curves
from covband.schema.parts import Fpca, MeanCurve, PlanningRow, Replicates

_DRAWN_COMPONENTS = 4
_NAMED_CURVES = 3
_MOST_DOTS = 2000
_TABULATED_CURVES = 60
_TABULATED_SCORES = 6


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
        yield _components(result.fpca, units)
    yield from envelope_sections(result)
    if result.surface_envelope:
        yield surface_details(result.surface_envelope, units)


def _mean(mean: MeanCurve, units: Units, level: float) -> Section:
    series = banded(Curve(x=mean.x, estimate=mean.sample, bands=mean.bands), level, "Sample mean")
    spline = Series.line("Spline estimate", mean.x, mean.values, Pen("red", dash=(4, 3)))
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
    series = Series.line("", counts, widths), Series("dots", "", counts, [widths], Pen(width=5))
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


def _components(fpca: Fpca, units: Units) -> Section:
    count = len(fpca.eigenvalues)
    subject = "One component explains" if count == 1 else f"{count} components explain"
    caption = f"{subject} {number(100 * sum(fpca.variance_share))}% of the smoothed curves' variance."
    leading = fpca.eigenfunctions[:_DRAWN_COMPONENTS]
    shares = [f": {number(100 * share)}% of variance" for share in fpca.variance_share]
    lines = [
        Series.line(f"Component {index + 1}", fpca.x, values, Pen.nth(index, len(leading)), shares[index])
        for index, values in enumerate(leading)
    ]
    figures = [plot_along_x(units, "Leading eigenfunctions", "Eigenfunction", *lines), _score_plot(fpca)]
    return Section("fpca", "Principal components", caption, figures, _component_tables(fpca))


def _score_plot(fpca: Fpca) -> Plot:
    """The first two scores of each curve, with the most outlying curves named."""
    ids, scores = list(fpca.scores), np.array([row[:2] for row in fpca.scores.values()])
    outlying_first = np.argsort(-np.square(scores).sum(axis=1), kind="stable")
    if scores.shape[1] == 1:
        x, y, titles = np.arange(1.0, len(ids) + 1), scores[:, 0], ("Curve number", "Score on component 1")
    else:
        x, y, titles = scores[:, 0], scores[:, 1], ("Score on component 1", "Score on component 2")
    # In a large batch the outliers are all kept, and the crowd in the middle is thinned.
    crowd = outlying_first[_MOST_DOTS:]
    drawn = [*outlying_first[:_MOST_DOTS], *crowd[:: len(crowd) // _MOST_DOTS + 1]]
    names = [shortened(ids[index]) for index in drawn[:_NAMED_CURVES]]
    dots = Series("dots", "", x[drawn].tolist(), [y[drawn].tolist()], Pen("blue", 4.8, 0.6), labels=names)
    return plot("Scores", *titles, dots, baseline=None)


def _component_tables(fpca: Fpca) -> list[Table]:
    columns = zip(fpca.eigenvalues, fpca.variance_share, fpca.fourth_moments, strict=True)
    components = Table(
        ["Component", "Eigenvalue", "Share of variance", "Fourth moment (3 if Gaussian)"],
        [
            [str(rank), number(eigenvalue, 4), f"{number(100 * share)}%", number(moment)]
            for rank, (eigenvalue, share, moment) in enumerate(columns, 1)
        ],
    )
    curves, title = list(fpca.scores.items()), "Scores"
    if len(curves) > _TABULATED_CURVES:
        curves.sort(key=lambda curve: -sum(score * score for score in curve[1]))
        title += f" of the {_TABULATED_CURVES} most outlying of {len(curves):,} curves"
    rows = [
        [name, *(f"{score:z.2f}" for score in scores[:_TABULATED_SCORES])]
        for name, scores in curves[:_TABULATED_CURVES]
    ]
    return [components, Table(["Curve", *map(str, range(1, len(rows[0])))], rows, title=title)]
