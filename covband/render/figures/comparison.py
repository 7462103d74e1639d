"""The groups side by side, and each against the reference."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from covband.render.figures.axis import ratio_axis
from covband.render.figures.bands import banded, overlaid
from covband.render.figures.description import Plot, Section, Table, plot
from covband.render.lookup import main_band, rejects, unit_name
from covband.render.text import interval_text, percent, shortened
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.comparison import Comparison, Contrast, TestedCurve
from covband.schema.result import Result

_MOST_UNFOLDED = 2


def comparison_sections(result: Result, comparison: Comparison) -> Iterator[Section]:
    units, level, groups = Units.of(result), main_band(result).level, comparison.groups
    p_value = p_value_text(result, comparison.p_value)
    caption = (
        f"The groups differ in covariance ({p_value})."
        if rejects(result, comparison.p_value)
        else f"No difference in covariance is shown ({p_value}). The interval says how large one may be."
    )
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
        caption = "Where a band leaves the level line, the two differ."
        if contrast.paired:
            caption += " The same subjects are in both, so they are compared in pairs."
        if len(comparison.contrasts) > 1:
            caption += " The p-values allow for the number of groups, and the bands do not."
        folded = len(comparison.contrasts) > _MOST_UNFOLDED
        yield Section(f"contrast_{place}", title, caption, _contrast_plots(result, contrast), folded=folded)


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
    head += [f"Within a factor of {margin:g}"] if margin else []
    rows = []
    for group in comparison.groups:
        row = [group.name, f"{group.curves:,}", f"{group.subjects:,}"][: 1 + len(counts)]
        if contrast := contrasts.get(group.name):
            row.append(interval_text(contrast.variance_ratio))
            row += [p_value_text(result, p) for p in (contrast.p_value, contrast.mean_difference.p_value)]
            row += ["shown" if contrast.equivalent else "not shown"] if margin else []
        rows.append([*row, "reference", "", "", ""][: len(head)])
    return Table(head, rows)
