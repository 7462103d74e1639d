"""The reports as Chromium prints them."""

import re

import pytest

from covband import Reference, analyze, read_curves
from covband.render import to_html
from tests.reference.samples import X, bump, spectra
from tests.web.test_routes import ROOT

# What the report's margins leave of A4, in CSS pixels.
SHEET = {"width": 665, "height": 994}
LONG = "a label as long as labels can be " * 6


@pytest.fixture
def printed(browser):
    page = browser.new_page(viewport=SHEET)
    page.emulate_media(media="print")

    def count_pages(report):
        page.set_content(report)
        assert page.locator(".record").bounding_box()["height"] == SHEET["height"], "one page is signed"
        heights = page.locator(".record svg").evaluate_all("(all) => all.map((each) => each.clientHeight)")
        assert len(heights) >= 2 and min(heights) > 110
        return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))

    yield count_pages
    page.close()


def test_an_analysis_is_signed_on_its_first_page_and_stays_short(printed):
    curves = read_curves(ROOT / "examples" / "two-batches.csv", group_column="batch")
    options = {"draws": 199, "include": ["curves"], "preprocess": ["snv"], "exclude": curves.curve_ids[:12]}
    compared = analyze(curves, margin=2, mean_margin=1, subjects=[at // 2 for at in range(80)], **options)
    assert printed(to_html(compared, label=LONG, reading=curves.reading)) <= 4
    alone = analyze(curves.values, curves.x, curve_ids=curves.curve_ids, **options)
    assert printed(to_html(alone, label=LONG, reading=curves.reading)) <= 4


def test_a_reference_and_a_check_of_any_size_are_signed_on_one_page(printed):
    reference = Reference.fit(spectra(40), X, preprocess=["snv"], x_exclude=[[1270, 1280]], label="lot 4")
    ids = [f"sample 2030-01-01 line 4 no. {at}" for at in range(300)]
    many = reference.check(spectra(300, seed=1) + 0.05 * bump(1200, 2), X, curve_ids=ids)
    for shown in (reference.info, reference.check(spectra(1, seed=1), X)):
        assert printed(to_html(shown, label=LONG, job_id="0" * 32)) == 1
    assert 2 < printed(to_html(many, label=LONG, job_id="0" * 32)) < 15, "the further pages list every sample"
