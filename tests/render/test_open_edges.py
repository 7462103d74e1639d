"""A band that the data do not bound says so in every output."""

import json

import numpy as np
import pytest

from covband import Result, analyze
from covband.render import to_html
from covband.render.figures.parts import sections
from covband.render.report import web_view
from tests.render.test_parts import rows


@pytest.fixture(scope="module")
def late():
    """Two groups of counts, all of which are 0 up to x = 4."""
    rng, x = np.random.default_rng(0), np.arange(20)
    counts = rng.poisson(30 * rng.gamma(5, 0.2, (30, 1)) * (x >= 5))
    return analyze(counts, x, groups=["a", "b"] * 15, include=["variance", "surface"], draws=99)


def test_it_is_null_in_json(late):
    text = late.model_dump_json()
    assert json.loads(text)["variance"]["bands"][0]["upper"][:5] == [None] * 5
    assert Result.model_validate_json(text).surface == late.surface


def test_it_is_an_empty_cell_in_a_table(late):
    assert [row["upper_0.95"] == "" for row in rows(late, "variance")] == [True] * 5 + [False] * 15
    corner, beside = rows(late, "surface")[:2]
    assert [corner["lower_0.95"], corner["upper_0.95"], beside["lower_0.95"]] == ["0.0", "", ""]


def test_it_is_shaded_or_blank_in_the_figures(late):
    found = {section.key: section for section in sections(late)}
    for figure in (found["variance"].figures[0], found["comparison"].figures[1]):
        (shading,) = (series for series in figure.series if series.name == "No upper limit")
        assert shading.x == pytest.approx([0, 5], abs=0.2)
    assert "blank" in found["surface"].caption
    assert "No upper limit" in to_html(late)
    assert "No upper limit" in str(web_view(late))


def test_a_closed_band_has_no_such_remark(complete):
    assert "No upper limit" not in to_html(complete)
