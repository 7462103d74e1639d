"""The groups side by side, and each against the reference."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from covband.render.figures.along_x import plot_along_x
from covband.render.figures.axis import ratio_axis
from covband.render.figures.bands import banded, fitted_to_estimates, overlaid, square_root, with_departures
from covband.render.figures.description import Plot, Section, Table, plot
from covband.render.group_findings import clearest_in_covariance, clearest_in_mean, ratio_text
from covband.render.lookup import main_band, rejects, unit_name
from covband.render.text import interval_text, percent, shortened
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result

_OPEN_RATIO = 1e12
_MOST_UNFOLDED = 2
# A ratio's axis follows its band by this factor beyond the estimate, and no further.
_MOST_ROOM = 10


def comparison_sections(result: Result, comparison: Comparison) -> Iterator[Section]:
    units, level = Units.of(result), main_band(result).level
    caption = (
        "The overall variance ratio is one number for the whole of x. The overall test of covariance weighs"
        f" size, correlation and place at once. Two {percent(level)} bands can overlap though the groups"
        " differ."
    )
    covariances = overlaid({group.name: group.covariance for group in comparison.groups}, level)
    figures = [
        plot("Covariance of each group", units.lag, units.squared("Covariance"), *covariances),
        _spreads(result, comparison),
    ]
    yield Section("comparison", "Comparison of groups", caption, figures, [_table(result, comparison)])
    for place, contrast in enumerate(comparison.contrasts, 1):
        title = f"{shortened(contrast.group, 40)} against {shortened(comparison.reference, 40)}"
        caption = (
            "Where a band leaves the level line, it points to a difference. Each p-value belongs to its own"
            " figure, so it need not match an overall test or ratio."
        )
        if contrast.paired:
            caption += " Subjects that are in both are compared with themselves."
        if max(contrast.variance_ratio_along_x.bands[0].upper) > _OPEN_RATIO:
            caption += " The ratio's band runs off the figure where too few curves vary to bound it."
        if len(comparison.contrasts) > 1:
            caption += " The p-values allow for the number of groups, and the bands do not."
        folded = len(comparison.contrasts) > _MOST_UNFOLDED
        figures = list(_contrast_plots(result, contrast))
        yield Section(f"contrast_{place}", title, caption, figures, folded=folded)
    if figure := _means(result, comparison):
        caption = "Each band is for the group's true mean. Single curves lie further out."
        yield Section("group_means", figure.title, caption, [figure])


def comparison_plots(result: Result, comparison: Comparison) -> list[Plot]:
    """Each group's mean and spread, and then where the groups that the findings name differ."""
    of_mean, of_spread = clearest_in_mean(result, comparison), clearest_in_covariance(comparison)
    plots = _contrast_plots(result, of_spread)
    spread = plots.ratio
    if not rejects(result, of_spread.variance_ratio_along_x.p_value):
        if rejects(result, of_spread.covariance_difference.p_value):
            spread = plots.covariance
        elif rejects(result, of_spread.correlation_difference.p_value):
            spread = plots.correlation
    figures = (
        _means(result, comparison),
        _spreads(result, comparison),
        _contrast_plots(result, of_mean).mean,
        spread,
    )
    return [figure for figure in figures if figure]


def _means(result: Result, comparison: Comparison) -> Plot | None:
    if not (means := {group.name: group.mean for group in comparison.groups if group.mean}):
        return None
    units, series = Units.of(result), overlaid(means, main_band(result).level)
    return plot_along_x(units, "Mean of each group", units.y, *series, baseline=None)


def _spreads(result: Result, comparison: Comparison) -> Plot:
    units, spreads = Units.of(result), {each.name: square_root(each.variance) for each in comparison.groups}
    title, quantity = "Standard deviation of each group, noise aside", units.to_power("Standard deviation", 1)
    return fitted_to_estimates(
        plot_along_x(units, title, quantity, *overlaid(spreads, main_band(result).level))
    )


class _ContrastPlots(NamedTuple):
    ratio: Plot
    mean: Plot
    covariance: Plot
    correlation: Plot


def _contrast_plots(result: Result, contrast: Contrast) -> _ContrastPlots:
    assert result.comparison
    units, level = Units.of(result), main_band(result).level
    group, reference = shortened(contrast.group), shortened(result.comparison.reference)

    def titled(title: str, curve: TestedCurve) -> str:
        return f"{title} ({p_value_text(result, curve.p_value)})"

    def by_lag(quantity: str, y_title: str, curve: TestedCurve) -> Plot:
        series = banded(curve, level, f"{group} less {reference}")
        figure = plot(titled(f"Difference in {quantity}, by lag alone", curve), units.lag, y_title, *series)
        return with_departures(figure, curve, level)

    ratios, means = contrast.variance_ratio_along_x, contrast.mean_difference
    series = banded(ratios, level, f"{group} over {reference}")
    ratio = plot_along_x(units, titled("Ratio of variances at each x", ratios), "Ratio", *series)
    edges = np.clip(
        np.array(series[0].rows), min(ratios.estimate) / _MOST_ROOM, max(ratios.estimate) * _MOST_ROOM
    )
    ratio = replace(ratio, y=ratio_axis("Ratio", edges), baseline=1.0)
    series = banded(means, level, f"{group} less {reference}")
    mean = plot_along_x(units, titled("Difference in mean", means), units.y, *series)
    return _ContrastPlots(
        with_departures(ratio, ratios, level),
        with_departures(mean, means, level),
        by_lag("covariance", units.squared("Covariance"), contrast.covariance_difference),
        by_lag("correlation", "Correlation", contrast.correlation_difference),
    )


def _table(result: Result, comparison: Comparison) -> Table:
    margin, contrasts = result.settings.margin, {each.group: each for each in comparison.contrasts}
    ratio = f"Overall variance ratio ({percent(result.settings.levels[0])} interval)"
    counts = list(dict.fromkeys(["Curves", unit_name(result).capitalize()]))
    head = ["Group", *counts, ratio, "Overall test of covariance", "Test of mean"]
    margins = {"equivalent": f"Overall variance within a factor of {margin:g}"} if margin else {}
    if mean_margin := result.settings.mean_margin:
        margins["mean_equivalent"] = f"Mean within {mean_margin:g}"
    head += margins.values()
    rows = []
    for group in comparison.groups:
        row = [group.name, f"{group.curves:,}", f"{group.subjects:,}"][: 1 + len(counts)]
        if contrast := contrasts.get(group.name):
            row.append(interval_text(contrast.variance_ratio, partial(ratio_text, result)))
            row += [p_value_text(result, p) for p in (contrast.p_value, contrast.mean_difference.p_value)]
            row += ["shown" if getattr(contrast, field) else "not shown" for field in margins]
        rows.append([*row, "reference", "", "", "", ""][: len(head)])
    return Table(head, rows)
