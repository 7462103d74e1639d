"""A figure shows what the words beside it claim."""

import re

import numpy as np
import pytest
from matplotlib import pyplot

from covband import analyze
from covband.render import to_html, to_svg
from covband.render.answer import answer_of
from covband.render.figures.batch import odd_curve_section
from covband.render.svg import figure_svg
from covband.render.units import Units
from tests.reference.samples import X, bump, spectra
from tests.render.svg_reading import elements, texts, vertices

QUICK = {"tests": [], "draws": 99}


def of_kind(figure, kind):
    return [series for series in figure.series if series.kind == kind]


def test_a_rejection_is_shaded_where_the_gaps_band_leaves_0(result):
    answer = answer_of(result)
    assert {test.p_value <= 0.05 for test in result.tests} == {True, False}
    for test, figure in zip(result.tests, answer.tests, strict=True):
        [band], lags = test.gap.bands, np.array(test.gap.x)
        assert figure.series[0].rows == (band.lower, band.upper)
        shaded = np.zeros(len(lags), bool)
        for spans in of_kind(figure, "spans"):
            for start, end in np.reshape(spans.x, (-1, 2)):
                shaded |= (start <= lags) & (lags <= end)
        assert shaded.tolist() == [
            low > 0 or high < 0 for low, high in zip(band.lower, band.upper, strict=True)
        ]
        assert figure.title in texts(to_svg(result))
    assert [series.name for series in answer.figures[-1].legend] == ["95% band", "95% pointwise", "Estimate"]


def test_a_wide_band_does_not_flatten_the_standard_deviations():
    values = spectra(10)
    values[0] += 1
    result = analyze(values, X, groups=["a", "b"] * 5, **QUICK)
    figure = answer_of(result).figures[1]
    highest = max(max(line.rows[0]) for line in of_kind(figure, "lines"))
    assert highest == pytest.approx(np.sqrt(max(result.comparison.groups[0].variance.estimate)))
    assert figure.y.share(highest) >= 0.5
    assert max(figure.series[0].rows[1]) > 2 * highest, "the band is a wide one"


@pytest.mark.parametrize(
    ("label", "falling"),
    [
        *((label, True) for label in ("Wavenumber", "cm-1", "1/CM", "x (cm^-1)", "cm⁻¹", "Raman shift")),
        *((label, False) for label in ("Wavelength (nm)", "Depth (cm)", None)),
    ],
)
def test_wavenumbers_are_told_by_their_label(label, falling):
    assert Units.labelled(label, None, 1).is_wavenumber == falling


def test_wavenumbers_run_from_high_to_low_and_lags_do_not():
    result = analyze(
        spectra(20), X, x_label="Wavenumber (cm-1)", include=["surface"], surface_points=5, **QUICK
    )
    curves, _, covariance = answer_of(result).figures

    def ticks_from_the_left(figure):
        own = [each for each in elements(figure_svg(figure), "text") if each.text in figure.x.ticks.values()]
        level = [each for each in own if each.get("text-anchor") == "middle"]
        return [float(each.text) for each in sorted(level, key=lambda each: float(each.get("x")))]

    assert set(np.sign(np.diff(ticks_from_the_left(curves)))) == {-1}
    assert set(np.sign(np.diff(ticks_from_the_left(covariance)))) == {1}
    assert result.plot(part="batch").get_xlim() == result.plot(part="surface")[0].get_ylim() == (X[-1], X[0])
    pyplot.close("all")


def test_nothing_is_drawn_across_what_was_left_out():
    result = analyze(spectra(20), X, x_exclude=[[1100, 1130]], **QUICK)
    svg = figure_svg(answer_of(result).figures[0])
    area = next(path for path in elements(svg, "path") if path.get("fill-opacity"))
    mean = next(path for path in elements(svg, "path") if path.get("stroke-width") == "1.4")
    assert area.get("d").count("z") == mean.get("d").count("M") == 2
    assert len(vertices(mean)) == result.data.points
    assert not re.search(r"\bnan\b", to_html(result))


@pytest.mark.parametrize("groups", [None, ["a", "b"] * 20])
def test_a_spike_far_smaller_than_the_spread_is_shown_close_up_with_the_limit(groups):
    values = spectra(40) + np.tile([0, 5 if groups else 0], 20)[:, None] * bump(1190, 20)
    values[7, 100] += 0.05
    result = analyze(values, X, groups=groups, include=["curves"], **QUICK)
    figure, *_, scores = odd_curve_section(result).figures
    others, own, place = figure.series
    assert (own.name, own.x[np.argmax(own.rows[0])]) == ("8", X[100])
    assert place.x[0] < X[100] < place.x[1]
    assert max(own.rows[0]) > 2 * np.abs(others.rows).max()
    limit = result.overview.odd_limit
    assert own.remark.endswith(f"limit {limit:.3g}")
    assert [curve.flagged for curve in result.curves] == [curve.score > limit for curve in result.curves]
    assert scores.series[0].rows == [[limit, limit]]
