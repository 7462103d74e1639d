import re

import numpy as np
import pytest

from covband import analyze
from covband.errors import InputError
from covband.render import envelope_svg
from covband.render.figures.description import colour_scale, heat_map
from covband.render.svg import figure_svg
from covband.render.units import Units
from tests.render.svg_reading import elements, lightness, texts


def test_every_cell_has_the_shade_that_the_colour_bar_gives_its_value():
    x = np.array([0, 1, 2, 4, 7, 8.0])
    values = np.random.default_rng(0).uniform(-3, 5, (6, 6))
    values[0, 4] = np.nan
    scale = colour_scale("value", values)
    svg = figure_svg(heat_map("title", Units.labelled("x", None, 1), list(x), {"panel": values}, scale))

    bar = {
        rect.get("fill"): (float(rect.get("y")), float(rect.get("height")))
        for rect in elements(svg, "rect")[1:]
    }
    top, bottom = min(y for y, _ in bar.values()), max(y + height for y, height in bar.values())
    cells = [
        (path.get("fill"), *map(float, corners))
        for path in elements(svg, "path")
        for corners in re.findall(r"M(\S+) (\S+?)H(\S+?)V(\S+?)H", path.get("d"))
    ]
    left, right = min(cell[1] for cell in cells), max(cell[3] for cell in cells)
    shares = np.clip(x / 8, 0.001, 0.999)
    for (row, column), value in np.ndenumerate(values):
        across, down = left + shares[column] * (right - left), bottom - shares[row] * (bottom - top)
        colours = [colour for colour, x0, y0, x1, y1 in cells if x0 < across < x1 and y1 < down < y0]
        if np.isnan(value):
            assert colours == []
        else:
            [(y, height)] = [bar[colour] for colour in colours]
            assert y - 0.02 <= bottom - scale.axis.share(value) * (bottom - top) <= y + height + 0.02
    assert np.all(np.diff([lightness(colour) for colour in bar]) > 0), "higher is lighter, so greyscale works"


def test_both_envelopes_share_one_scale_at_the_level_nearest_95(full_result):
    svg = envelope_svg(full_result)
    assert texts(svg).count("Lower 95% envelope") == texts(svg).count("Upper 95% envelope") == 2
    bars = [(rect.get("fill"), rect.get("height")) for rect in elements(svg, "rect")[1:]]
    assert bars[: len(bars) // 2] == bars[len(bars) // 2 :]


def test_one_flaring_cell_does_not_take_the_colours_from_the_rest(full_result):
    flared = full_result.model_copy(deep=True)
    flared.surface_envelope.bands[1].upper[0][0] = 1000.0
    svg = envelope_svg(flared)
    assert len({path.get("fill") for path in elements(svg, "path")}) > 12
    assert "beyond the colour bar" in " ".join(texts(svg))


def test_one_envelope_gives_one_row(sample):
    words = texts(envelope_svg(analyze(sample.values * 1e-30, include=["stationary_envelope"], levels=[0.9])))
    assert words.count("Lower 90% envelope") == 1
    assert any(word.startswith("Covariance (") and "10⁻⁶⁰" in word for word in words)


def test_without_an_envelope_the_error_names_the_option(result):
    with pytest.raises(InputError, match="'include'"):
        envelope_svg(result)
