"""The groups side by side, and each against the reference."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from covband.render.figures.axis import axis, ratio_axis
from covband.render.figures.bands import banded, fitted_to_estimates, overlaid, square_root, with_departures
from covband.render.figures.description import LIMIT, Pen, Plot, Section, Series, Table, plot, plot_along_x
from covband.render.group_findings import clearest_in_covariance, clearest_in_mean, ratio_text
from covband.render.lookup import at_level, main_level, rejects, unit_name
from covband.render.text import interval_text, percent, shortened
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result

_OPEN_RATIO = 1e12
_MOST_UNFOLDED = 2
# A ratio's axis follows its band by this factor beyond the estimate, and no further.
_MOST_ROOM = 10
_JUDGED = Pen("blue", 1.4)


def comparison_sections(result: Result, comparison: Comparison) -> Iterator[Section]:
    units, level = Units.of(result), main_level(result)
    caption = (
        "The overall variance ratio is one number for the whole of x. The overall test of covariance weighs"
        f" size, correlation and place at once. Two {percent(level)} bands can overlap though the groups"
        " differ."
    )
    covariances = overlaid({group.name: group.covariance for group in comparison.groups}, level)
    figures = [
        plot("Covariance of each group", units.lag, units.title("Covariance", 2), *covariances),
        _spreads(result, comparison),
    ]
    yield Section("comparison", "Comparison of groups", caption, figures, [_table(result, comparison)])
    for number, contrast in enumerate(comparison.contrasts, 1):
        title = f"{shortened(contrast.group, 40)} against {shortened(comparison.reference, 40)}"
        caption = (
            "Where a band leaves the level line, it points to a difference. Each p-value belongs to its own"
            " figure, so it need not match an overall test or ratio."
        )
        if contrast.paired:
            caption += " Subjects that are in both are compared with themselves."
        if np.array(contrast.variance_ratio_along_x.bands[0].upper).max() > _OPEN_RATIO:
            caption += " The ratio's band runs off the figure where too few curves vary to bound it."
        if len(comparison.contrasts) > 1:
            caption += " The p-values allow for the number of groups, and the bands do not."
        folded = len(comparison.contrasts) > _MOST_UNFOLDED
        figures = list(_contrast_plots(result, contrast))
        yield Section(f"contrast_{number}", title, caption, figures, folded=folded)
    if figure := _means(result, comparison):
        caption = "Each band is for the group's true mean. Single curves lie further out."
        yield Section("group_means", figure.title, caption, [figure])


def comparison_plots(result: Result, comparison: Comparison) -> list[Plot]:
    """Each group's mean and spread, and then where the groups that the findings name differ."""
    of_mean, of_spread = clearest_in_mean(result, comparison), clearest_in_covariance(comparison)
    # A group that misses its margin is what the headline is about.
    of_mean = next((each for each in comparison.contrasts if each.mean_equivalent is False), of_mean)
    of_spread = next((each for each in comparison.contrasts if each.equivalent is False), of_spread)
    plots = _contrast_plots(result, of_spread)
    spread = plots.ratio
    if not (result.settings.margin or rejects(result, of_spread.variance_ratio_along_x.p_value)):
        if rejects(result, of_spread.covariance_difference.p_value):
            spread = plots.covariance
        elif rejects(result, of_spread.correlation_difference.p_value):
            spread = plots.correlation
    mean = _contrast_plots(result, of_mean).mean
    figures = _means(result, comparison), _spreads(result, comparison), mean, spread
    return [figure for figure in figures if figure]


def _means(result: Result, comparison: Comparison) -> Plot | None:
    if not (means := {group.name: group.mean for group in comparison.groups if group.mean}):
        return None
    units, series = Units.of(result), overlaid(means, main_level(result))
    return plot_along_x(units, "Mean of each group", units.y, *series, baseline=None)


def _spreads(result: Result, comparison: Comparison) -> Plot:
    units, spreads = Units.of(result), {each.name: square_root(each.variance) for each in comparison.groups}
    title, quantity = "Standard deviation of each group, noise aside", units.title("Standard deviation", 1)
    return fitted_to_estimates(plot_along_x(units, title, quantity, *overlaid(spreads, main_level(result))))


class _ContrastPlots(NamedTuple):
    ratio: Plot
    mean: Plot
    covariance: Plot
    correlation: Plot


def _contrast_plots(result: Result, contrast: Contrast) -> _ContrastPlots:
    assert result.comparison
    units, level = Units.of(result), main_level(result)
    group, reference = shortened(contrast.group), shortened(result.comparison.reference)

    def drawn(title: str, y_title: str, curve: TestedCurve, along: str, word: str = "less") -> Plot:
        title += f" ({p_value_text(result, curve.p_value)})"
        series = banded(curve, level, f"{group} {word} {reference}")
        if along == "lag":
            return plot(title, units.lag, y_title, *series)
        return plot_along_x(units, title, y_title, *series)

    ratios = contrast.variance_ratio_along_x
    ratio = drawn("Ratio of variances at each x", "Ratio", ratios, "x", "over")
    band = at_level(ratios.bands, level)
    lowest, highest = min(ratios.estimate) / _MOST_ROOM, max(ratios.estimate) * _MOST_ROOM
    covariance, correlation = contrast.covariance_difference, contrast.correlation_difference
    plots = (
        replace(
            ratio, y=ratio_axis("Ratio", np.clip([band.lower, band.upper], lowest, highest)), baseline=1.0
        ),
        drawn("Difference in mean", units.y, contrast.mean_difference, "x"),
        drawn("Difference in covariance, by lag alone", units.title("Covariance", 2), covariance, "lag"),
        drawn("Difference in correlation, by lag alone", "Correlation", correlation, "lag"),
    )
    return _with_margins(result, contrast, _ContrastPlots(*map(with_departures, plots)))


def _with_margins(result: Result, contrast: Contrast, plots: _ContrastPlots) -> _ContrastPlots:
    """Each beside what it judges, at the first level: the overall ratio's interval, and the mean's band."""
    ratio, mean, band = plots.ratio, plots.mean, contrast.mean_difference.bands[0]
    if margin := result.settings.margin:
        ends = [contrast.variance_ratio.lower or 0.0, contrast.variance_ratio.upper or _OPEN_RATIO]
        ratio = _with_lines(ratio, f"Overall, {percent(band.level)} interval", ends, _JUDGED)
        ratio = _with_lines(ratio, f"Its margin, {margin:g}", [1 / margin, margin], LIMIT)
    if margin := result.settings.mean_margin:
        mean = _with_lines(mean, f"Margin, ±{margin:g}", [-margin, margin], LIMIT)
        if band.level != main_level(result):
            x, own = mean.series[0].x, contrast.mean_difference.x
            edges = [np.interp(x, own, np.array(each)) for each in (band.lower, band.upper)]
            mean = _with_lines(mean, f"{percent(band.level)} band, for the margin", edges, _JUDGED)
    return plots._replace(ratio=ratio, mean=mean)


def _with_lines(figure: Plot, name: str, heights: ArrayLike, pen: Pen) -> Plot:
    """Two lines, each at one height or at one for each x. The axis grows to hold them."""
    x, y = figure.series[0].x, figure.y
    rows = np.broadcast_to(np.reshape(heights, (2, -1)), (2, len(x)))
    span = np.append(rows, y.ends)
    y = ratio_axis(y.title, span) if y.log else axis(y.name, span, ticks=5, margin=0.04)
    return replace(figure, y=y, series=[*figure.series, Series("lines", name, x, rows.tolist(), pen)])


def _table(result: Result, comparison: Comparison) -> Table:
    settings, contrasts = result.settings, {each.group: each for each in comparison.contrasts}
    counts = {"Curves": "curves"}
    counts.setdefault(unit_name(result).capitalize(), "subjects")
    margins = {}
    if settings.margin:
        margins[f"Overall variance within a factor of {settings.margin:g}"] = "equivalent"
    if settings.mean_margin:
        margins[f"Mean within {settings.mean_margin:g}"] = "mean_equivalent"
    ratio = f"Overall variance ratio ({percent(settings.levels[0])} interval)"
    head = ["Group", *counts, ratio, "Overall test of covariance", "Test of mean", *margins]
    rows = []
    for group in comparison.groups:
        row = [group.name, *(f"{getattr(group, field):,}" for field in counts.values())]
        if contrast := contrasts.get(group.name):
            row.append(interval_text(contrast.variance_ratio, partial(ratio_text, result)))
            row += [p_value_text(result, p) for p in (contrast.p_value, contrast.mean_difference.p_value)]
            row += ["shown" if getattr(contrast, field) else "not shown" for field in margins.values()]
        else:
            row += ["reference", "", ""] + [""] * len(margins)
        rows.append(row)
    return Table(head, rows)
