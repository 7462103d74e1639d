"""The groups side by side, and each against the reference."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from covband.render.figures.axis import ratio_axis
from covband.render.figures.bands import banded, overlaid
from covband.render.figures.description import Plot, Section, Table, plot
from covband.render.group_findings import covariance_finding, ratio_text
from covband.render.lookup import main_band, unit_name
from covband.render.text import interval_text, percent, shortened
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result

_OPEN_RATIO = 1e12
_MOST_UNFOLDED = 2


def comparison_sections(result: Result, comparison: Comparison) -> Iterator[Section]:
    units, level, groups = Units.of(result), main_band(result).level, comparison.groups
    caption = covariance_finding(result, comparison)
    caption += f" Two {percent(level)} bands can overlap though the groups differ."
    covariances = overlaid({group.name: group.covariance for group in groups}, level)
    variances = overlaid({group.name: group.variance for group in groups}, level)
    figures = [
        plot("Covariance of each group", units.lag, units.squared("Covariance"), *covariances),
        plot("Variance of each group", units.x, units.squared("Variance"), *variances),
    ]
    yield Section("comparison", "Comparison of groups", caption, figures, [_table(result, comparison)])
    for place, contrast in enumerate(comparison.contrasts, 1):
        title = f"{shortened(contrast.group, 40)} against {shortened(comparison.reference, 40)}"
        caption = "Where a band leaves the level line, it points to a difference."
        if contrast.paired:
            caption += " Subjects that are in both are compared with themselves."
        if max(contrast.variance_ratio_along_x.bands[0].upper) > _OPEN_RATIO:
            caption += " The ratio's band runs off the figure where too few curves vary to bound it."
        if len(comparison.contrasts) > 1:
            caption += " The p-values allow for the number of groups, and the bands do not."
        folded = len(comparison.contrasts) > _MOST_UNFOLDED
        yield Section(f"contrast_{place}", title, caption, _contrast_plots(result, contrast), folded=folded)
    if means := {group.name: group.mean for group in groups if group.mean}:
        figure = plot("Mean of each group", units.x, units.y, *overlaid(means, level), baseline=None)
        caption = "Each band is for the group's true mean. Single curves lie further out."
        yield Section("group_means", figure.title, caption, [figure])


def _contrast_plots(result: Result, contrast: Contrast) -> list[Plot]:
    units, level = Units.of(result), main_band(result).level

    def tested(title: str, curve: TestedCurve, x_title: str, y_title: str) -> Plot:
        return plot(
            f"{title} ({p_value_text(result, curve.p_value)})", x_title, y_title, *banded(curve, level)
        )

    ratio = tested("Variance ratio", contrast.variance_ratio_along_x, units.x, "Ratio")
    return [
        replace(ratio, y=ratio_axis("Ratio", np.array(ratio.series[0].rows)), baseline=1.0),
        tested("Difference in mean", contrast.mean_difference, units.x, units.y),
        tested(
            "Difference in covariance", contrast.covariance_difference, units.lag, units.squared("Covariance")
        ),
        tested("Difference in correlation", contrast.correlation_difference, units.lag, "Correlation"),
    ]


def _table(result: Result, comparison: Comparison) -> Table:
    margin, contrasts = result.settings.margin, {each.group: each for each in comparison.contrasts}
    ratio = f"Variance ratio ({percent(result.settings.levels[0])} interval)"
    counts = list(dict.fromkeys(["Curves", unit_name(result).capitalize()]))
    head = ["Group", *counts, ratio, "Test of covariance", "Test of mean"]
    margins = {"equivalent": f"Variance within a factor of {margin:g}"} if margin else {}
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
