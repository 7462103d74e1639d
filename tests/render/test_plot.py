from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covband import analyze
from covband.render import to_svg
from covband.render.figures.axis import axis
from tests.render.svg_reading import (
    HOSTILE,
    elements,
    in_data_units,
    is_ink,
    texts,
    tick_values,
    vertices,
)


def areas(svg):
    return [path for path in elements(svg, "path") if path.get("fill-opacity") and "h" not in path.get("d")]


def model_lines(svg):
    """Without their samples in the legend."""
    return [
        path
        for path in elements(svg, "path")
        if path.get("stroke-width") == "1.7" and len(vertices(path)) > 2
    ]


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e-9, 1e-40), (1e12, 1e50), (700, 0.03)])
def test_values_read_off_the_ticks_are_the_results_in_any_units(sample, x_unit, y_unit):
    result = analyze(sample.values * y_unit, sample.x * x_unit)
    svg, [band] = to_svg(result), result.bands
    paths = elements(svg, "path")
    estimate = next(path for path in paths if is_ink(path) and path.get("stroke-width") == "2.2")
    drawn = [
        (estimate, result.lags, result.covariance),
        (areas(svg)[0], result.lags + result.lags[::-1], band.upper + band.lower[::-1]),
        *(
            (line, result.lags, test.expected)
            for line, test in zip(model_lines(svg), result.tests, strict=True)
        ),
    ]
    for path, lags, covariances in drawn:
        across, up = in_data_units(svg, path)
        assert across == pytest.approx(lags, abs=1e-4 * result.lags[-1])
        assert up == pytest.approx(covariances, abs=2e-4 * max(band.upper))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(-150, 150), st.floats(-10, 10), st.floats(-11, 1), st.integers(3, 6))
def test_tick_labels_are_short_distinct_and_true(power, start, log_span, wanted):
    low, span = start * 10.0**power, 10.0 ** (power + log_span)
    made = axis("x", [low, low + span], ticks=wanted)
    labels = list(made.ticks.values())
    assert 2 <= len(labels) == len(set(labels)) <= 11
    assert max(map(len, labels)) <= 10
    assert tick_values(made.title, labels) == pytest.approx(list(made.ticks), abs=1e-3 * span, rel=0)
    assert np.all(np.abs(made.share(list(made.ticks)) - 0.5) <= 0.501)


@pytest.mark.parametrize("value", [0.0, 3.0, -1e-200])
def test_a_constant_gets_an_axis_around_it(value):
    assert axis("y", [value, value]).share(value) == pytest.approx(0.5)


def test_twenty_models_differ_without_colour(sample):
    tests = [{"model": "gaussian", "sill": 2, "range": 0.5 + step / 100} for step in range(20)]
    svg = to_svg(analyze(sample.values, sample.x, tests=tests))
    looks = {
        (line.get("stroke-dasharray"), marker.get("d"))
        for line, marker in pairwise(elements(svg, "path"))
        if line.get("stroke-width") == "1.7" and len(vertices(line)) == 2
    }
    assert len(looks) == 20
    assert sum(text.startswith("Gaussian ") for text in texts(svg)) == 20 + 3, "the closest three have gaps"


def test_wider_bands_are_lighter_and_lie_behind(sample):
    svg = to_svg(analyze(sample.values, levels=[0.95, 0.99, 0.8], tests=[]))
    assert len(areas(svg)) == 3
    assert np.all(np.diff([np.ptp(vertices(area)[:, 1]) for area in areas(svg)]) < 0)
    assert np.all(np.diff([float(area.get("fill-opacity")) for area in areas(svg)]) > 0)


def test_a_far_model_neither_flattens_the_band_nor_leaves_the_axes(sample):
    tests = [{"model": "gaussian", "sill": 1e9, "range": 50}, {"model": "gaussian", "sill": 40, "range": 0.1}]
    svg = to_svg(analyze(sample.values, sample.x, tests=tests))
    assert np.ptp(vertices(areas(svg)[0])[:, 1]) > 140
    [steep] = model_lines(svg)
    assert vertices(steep)[:, 1].min() == 14
    assert [", off scale" in text for text in texts(svg) if text.startswith("Gaussian")][:2] == [True, False]


def test_a_label_stays_text(result):
    svg = to_svg(result, label=HOSTILE)
    assert HOSTILE in " ".join(texts(svg))
    assert not elements(svg, "script")


def test_control_characters_do_not_break_the_file(result):
    svg = to_svg(result, label="a\x00b\x1bc\ud800d\uffffe\u202ef\ng").encode()
    assert texts(svg)[0] == "a\ufffdb\ufffdc\ufffdd\ufffde\ufffdf g"


@pytest.mark.parametrize("label", ["W" * 200, "測" * 200, "long word " * 20])
def test_a_long_label_is_wrapped_whole(result, label):
    lines = [
        text.text for text in elements(to_svg(result, label=label), "text") if text.get("font-size") == "15"
    ]
    assert len(lines) >= 3
    assert "".join(lines).replace(" ", "") == label.replace(" ", "")
