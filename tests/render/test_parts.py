"""Each part of a result reaches the tables, the figures and the report with its own numbers."""

import csv
import io
import json
import re
from importlib.resources import files

import numpy as np
import pytest

from covband import InputError, analyze, simulate
from covband.render import to_csv, to_html
from covband.render.figures.axis import ratio_axis
from covband.render.figures.description import COLOURS, Plot
from covband.render.figures.parts import sections
from covband.render.report import web_view
from covband.render.table import parts_of
from tests.render.conftest import PARTS
from tests.render.test_report import Report


def rows(result, part):
    return list(csv.DictReader(io.StringIO(to_csv(result, part))))


def column(table, name):
    return [float(row[name]) for row in table]


def edges(curve):
    return [edge for band in curve.bands for edge in (band.lower, band.upper)]


def edge_columns(table, prefix=""):
    return [column(table, f"{prefix}{edge}_{level}") for level in (0.9, 0.95) for edge in ("lower", "upper")]


def test_parts_by_lag_and_single_numbers_follow_the_old_columns(complete):
    table, replicates = rows(complete, "lags"), complete.replicates
    by_lag = {"correlation": complete.correlation, "variogram": complete.variogram}
    for name, curve in (by_lag | {"between": replicates.between, "within": replicates.within}).items():
        assert column(table, name) == curve.estimate
        assert edge_columns(table, f"{name}_") == edges(curve)
    gaussian = complete.tests[2]
    numbers = {
        "noise_variance": complete.noise_variance,
        "unsmoothed": complete.estimator == "unsmoothed",
        "gaussian_misfit": gaussian.misfit,
        "gaussian_range_upper": gaussian.intervals["range"].upper,
        "repeatability_lower": replicates.repeatability.lower,
        "comparison_p_value": complete.comparison.p_value,
    }
    assert {name: set(column(table, name)) for name in numbers} == {
        name: {value} for name, value in numbers.items()
    }


def test_other_parts_have_tables_of_their_own(complete):
    mean, variance, surface = (rows(complete, part) for part in ("mean", "variance", "surface"))
    assert (column(mean, "mean"), edge_columns(mean)) == (complete.mean.sample, edges(complete.mean))
    assert (column(variance, "x"), column(variance, "variance")) == (
        complete.variance.x,
        complete.variance.estimate,
    )
    assert edge_columns(variance) == edges(complete.variance)
    assert edge_columns(surface) == [np.ravel(edge).tolist() for edge in edges(complete.surface)]
    assert [column(surface, name)[1] for name in ("x_1", "x_2")] == complete.surface.x[:2]
    assert column(rows(complete, "planning"), "detectable_ratio") == [
        row.detectable_ratio for row in complete.planning
    ]
    assert column(rows(complete, "curves"), "score") == [curve.score for curve in complete.curves]


def test_the_comparison_is_in_long_form_and_names_cannot_run_as_formulas(complete):
    table, [contrast] = rows(complete, "comparison"), complete.comparison.contrasts
    assert {row["group"] for row in table} == {"old", "'-<b>new$_$"}
    assert rows(complete, "curves")[0]["id"] == "'=c7"
    means = [row for row in table if row["quantity"] == "mean_difference"]
    assert edge_columns(means) == edges(contrast.mean_difference)
    assert set(column(means, "p_value")) == {contrast.mean_difference.p_value}
    [ratio] = [row for row in table if row["quantity"] == "variance_ratio"]
    assert (float(ratio["upper_0.9"]), ratio["upper_0.95"], ratio["equivalent"]) == (
        contrast.variance_ratio.upper,
        "",
        "False",
    )


def test_an_absent_table_is_refused_with_those_that_there_are(full_result):
    with pytest.raises(InputError, match=r"no table 'planning'. It has lags, mean;"):
        to_csv(full_result, "planning")


def test_each_curve_is_drawn_with_its_own_edges_in_the_files_units(complete):
    plots = {
        figure.title.split(" (")[0]: figure
        for each in sections(complete)
        for figure in each.figures
        if isinstance(figure, Plot)
    }
    [contrast], [old, _] = complete.comparison.contrasts, complete.comparison.groups
    along, lag, squared = "Wavelength (nm)", "Lag (nm)", "Covariance (mV²)"
    wanted = {
        "Mean curve": (complete.mean, along, "Signal (mV)"),
        "Correlation by lag": (complete.correlation, lag, "Correlation"),
        "Variogram": (complete.variogram, lag, "Semivariance (mV²)"),
        "Between and within subjects": (complete.replicates.between, lag, squared),
        "Within subjects alone": (complete.replicates.within, lag, squared),
        "Covariance of each group": (old.covariance, lag, squared),
        "Ratio of variances at each x": (contrast.variance_ratio_along_x, along, "Ratio"),
        "Difference in mean": (contrast.mean_difference, along, "Signal (mV)"),
        "Difference in covariance, by lag alone": (contrast.covariance_difference, lag, squared),
        "Difference in correlation, by lag alone": (contrast.correlation_difference, lag, "Correlation"),
        "Mean of each group": (old.mean, along, "Signal (mV)"),
    }
    for title, (curve, *titles) in wanted.items():
        plot = plots[title]
        assert [plot.x.title, plot.y.title] == titles
        assert (plot.series[0].x, *plot.series[0].rows) == (curve.x, *edges(curve)[2:])
        # A correlation's axis ends near -1 and 1.
        shown = np.clip(plot.series[0].rows, -1, 1) if curve is complete.correlation else plot.series[0].rows
        # A ratio's band is open where too few curves vary.
        shown = curve.estimate if curve is contrast.variance_ratio_along_x else shown
        assert np.all(np.abs(plot.y.share(shown) - 0.5) < 0.5)
    for title, variance in (("", complete.variance), (" of each group", old.variance)):
        plot = plots[f"Standard deviation{title}, noise aside"]
        assert plot.y.title == "Standard deviation (mV)"
        assert np.square(plot.series[0].rows) == pytest.approx(np.maximum(edges(variance)[2:], 0))


def test_the_report_shows_every_part(complete):
    report = Report(complete)
    record = ["header", "summary", "figures", "signature"]
    parts = [
        "comparison",
        "contrast_1",
        "models",
        "curves",
        "variance",
        "mean",
        "correlation",
        "variogram",
        "replicates",
        "surface",
        "planning",
    ]
    assert [key for key in report.pieces if key in record + parts] == record + parts
    assert "48 independent subjects" in report["header"]
    assert f"=c7 {complete.curves[0].reason}" in report["curves"]
    assert "not shown" in report["comparison"]
    assert "Difference in mean (p = " in report["figures"]
    assert "Difference in mean" not in report["contrast_1"], "no figure is printed twice"
    assert re.search(
        r"misses the estimate by up to [\d.]+% .* range [\d.]+ \(90%: [\d.]+ to [\d.]+\)", report["verdicts"]
    )
    assert "b" not in report.tags


def test_a_ratio_axis_puts_half_and_double_equally_far_from_one():
    axis = ratio_axis("Ratio", [0.0, 0.3, 4])
    assert np.diff(axis.share([0.5, 1, 2])) == pytest.approx([np.log(2) / np.log(axis.high / axis.low)] * 2)
    assert "1" in axis.ticks.values()


def test_the_web_client_knows_every_colour():
    styles = (files("covband_service") / "web" / "result.css").read_text(encoding="utf-8")
    assert set(re.findall(r"--pen-(\w+):", styles)) == set(COLOURS)


@pytest.mark.parametrize(
    "kind", ["fixed point", "gaps", "noise", "offsets", "twenty groups", "two lags", "paper", "tiny"]
)
def test_awkward_batches_render_cleanly_everywhere(kind):
    sample, rng = simulate.spatial("matern", curves=200, points=16, rng=1), np.random.default_rng(1)
    values, x = sample.values, sample.x
    options = {"groups": ["a", "b"] * 100, "include": PARTS, "draws": 99, "surface_points": 5}
    if kind == "fixed point":
        values[:, 0] = 1.0
    elif kind == "gaps":
        values[np.arange(60), rng.integers(2, 14, 60)] = np.nan
    elif kind == "noise":
        values = rng.normal(size=values.shape)
    elif kind == "offsets":
        values = values[:, :1] + np.zeros(16)
    elif kind == "tiny":
        values, x = values * 1e-40, 1.7e9 + np.arange(16) / 100
    options |= {
        "twenty groups": {"groups": list("abcdefghijklmnopqrst") * 10},
        "two lags": {"lag_count": 2, "tests": []},
        "paper": {"groups": None, "method": "paper", "include": ["mean", "curves"]},
    }.get(kind, {})
    result = analyze(values, x, **options)
    outputs = [to_html(result), repr(result), *(to_csv(result, part) for part in parts_of(result))]
    assert not re.search(r"(?<![a-z])(nan|inf)(?![a-z])", " ".join(outputs))
    for section in json.loads(web_view(result))["sections"]:
        assert all(figure["y"]["low"] < figure["y"]["high"] for figure in section["figures"])
