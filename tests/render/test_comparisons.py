"""What a comparison's answer says, draws and hands out."""

import csv
import io

import numpy as np
import pytest

from covband import InputError, analyze, simulate
from covband.cli.printing import describe_result
from covband.render import to_html, to_svg
from covband.render.answer import answer_of
from covband.render.report import web_view

X = np.arange(40.0)
# The second group is 1 higher from x = 5 to 9, and 3 lower from 20 to 29.
SHIFT = 1.0 * ((X >= 5) & (X <= 9)) - 3.0 * ((X >= 20) & (X <= 29))


def compared(**options):
    """30 subjects in both groups. The noise has no mean, so the means differ by the shift alone."""
    base = simulate.spatial("gaussian", curves=30, x=X, range=10, noise=0, rng=1).values
    noise = np.random.default_rng(1).normal(0, 0.05, base.shape)
    noise -= noise.mean(axis=0)
    values = np.vstack([base + noise, base - noise + SHIFT])
    groups, subjects = ["a"] * 30 + ["b"] * 30, [*range(30)] * 2
    return analyze(values, X, groups=groups, subjects=subjects, draws=199, lag_count=6, **options)


@pytest.fixture(scope="module")
def within():
    return compared(margin=2, mean_margin=4, include=["surface"])


def test_the_headline_is_the_verdict_on_the_margins(within):
    met = "“b” is shown to be equivalent to “a” in mean and in overall variance."
    assert answer_of(within).headline == met
    assert met in to_html(within)
    assert answer_of(compared(margin=2, mean_margin=2, tests=[])).headline == (
        "“b” is not shown to be equivalent to “a” in mean. The margin for the overall variance is met."
    )
    assert answer_of(compared(margin=2, tests=[])).headline == (
        "“b” is shown to be equivalent to “a” in overall variance. "
        "They differ in their mean, which has no margin."
    )


def test_the_figures_draw_the_margins_beside_what_they_judge(within):
    *_, mean, ratio = answer_of(within).figures
    levels = {each.name: [row[0] for row in each.rows] for each in (*mean.series, *ratio.series)}
    overall = within.comparison.contrasts[0].variance_ratio
    assert (levels["Margin, ±4"], levels["Its margin, 2"]) == ([-4, 4], [0.5, 2])
    assert levels["Overall, 95% interval"] == [overall.lower, overall.upper]
    assert mean.y.low < -4 and mean.y.high > 4 and ratio.y.low < 0.5 and ratio.y.high > 2
    assert "Margin, ±4" in to_svg(within)


def test_each_stretch_is_named_with_its_direction_and_so_is_the_pairing(within):
    stretches = "“b” is lower from x = 20 to 29 (by up to 3), and higher from x = 5 to 9 (by up to 1)."
    assert stretches in within.summary
    assert answer_of(within).design == (
        "The 60 curves are of 30 subjects. Of the curves, “a” has 30 and “b” has 30."
        " The groups are paired: 30 subjects are compared with themselves."
    )
    assert answer_of(within).design in to_html(within)


def test_models_are_printed_only_if_they_were_asked_for(within):
    assert within.tests
    assert "model" not in str(within) + " ".join(describe_result(within, [], given=[]))
    assert "Matérn model" in " ".join(describe_result(within, [], given=["tests"]))
    assert "Matérn model" in compared(tests="matern").summary


def columns_in(result, figure):
    head, *rows = csv.reader(io.StringIO(web_view(result, figure=figure).decode()))
    return {name: [float(row[at]) for row in rows] for at, name in enumerate(head)}


def test_a_figures_table_holds_the_numbers_that_it_shows(within):
    spreads, variance = columns_in(within, "answer-1.csv"), within.comparison.groups[1].variance
    assert spreads["x"] == variance.x
    assert spreads["Standard deviation: b"] == pytest.approx(np.sqrt(variance.estimate))
    assert spreads["Standard deviation: b, 95% band, upper"] == pytest.approx(
        np.sqrt(variance.bands[0].upper)
    )
    assert columns_in(within, "contrast_1-1.csv")["Value: b less a"] == pytest.approx(SHIFT, abs=1e-9)
    assert columns_in(within, "surface-0.csv")["Estimate"] == np.ravel(within.surface.estimate).tolist()
    assert web_view(within, figure="surface-1.svg").startswith(b"<svg")
    with pytest.raises(InputError, match="no such figure"):
        web_view(within, figure="answer-4.csv")


def test_each_of_three_groups_is_named_for_the_margins_that_it_misses():
    base = np.random.default_rng(0).normal(size=(60, 1)) * np.linspace(1, 2, 12)
    base += np.random.default_rng(1).normal(0, 0.1, base.shape)
    values, groups = np.vstack([base, base + 30, 3 * base]), np.repeat(["ref", "a", "b"], 60)
    result = analyze(values, groups=groups, margin=4, mean_margin=10, tests=[], draws=99)
    headline = answer_of(result).headline
    assert "“a” is not shown to be equivalent to “ref” in mean. " in headline
    assert "“b” is not shown to be equivalent to “ref” in overall variance." in headline
