import json
from collections import defaultdict
from datetime import datetime, timedelta, timezone
from html.parser import HTMLParser

import numpy as np
import pytest

from covband import analyze, simulate
from covband.readers import read_curves
from covband.render import to_html, verdicts
from tests.real_data import real_curves
from tests.render.conftest import EXTRAS
from tests.render.svg_reading import HOSTILE


class Report(HTMLParser):
    def __init__(self, result, **details):
        super().__init__()
        self.tags, self.attributes, self.pieces = set(), set(), defaultdict(list)
        self.section = "header"
        self.feed(to_html(result, **details))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)
        if tag == "section":
            self.section = dict(attrs)["id"]

    def handle_data(self, data):
        if data.strip():
            self.pieces[self.section].append(" ".join(data.split()))

    def __getitem__(self, section):
        return " ".join(self.pieces[section])


def test_it_holds_what_a_batch_record_needs(result):
    created = datetime(2031, 5, 4, 1, 2, 3, tzinfo=timezone(timedelta(hours=2)))
    report = Report(result, label="batch 17", job_id="job-abc", created_at=created)
    for fact in ("batch 17", "job-abc", "2031-05-03 23:02:03 UTC", result.data.sha256, result.version):
        assert fact in report["header"]
    for verdict in verdicts(result):
        assert f"{verdict.subject}. {verdict.headline}. {verdict.explanation}" in report["verdicts"]
    for caveat in ("does not prove", "expected curve", "not read off the band"):
        assert caveat in report["verdicts"]
    [band] = result.bands
    last = [
        column[-1]
        for column in (result.lags, result.covariance, result.standard_error, band.lower, band.upper)
    ]
    assert list(map(float, report.pieces["values"][-5:])) == pytest.approx(last, abs=5e-4)
    order = list(report.pieces)
    assert order[:2] == ["header", "summary"]
    assert order[order.index("signature") :] == [
        "signature",
        "further",
        "warnings",
        "models",
        "verdicts",
        "values",
        "settings",
    ]
    assert report["summary"].startswith(f"How do my curves vary? {result.summary.partition('. ')[0]}")
    assert "Noise, with a variance of" in report["figures"]


def test_the_signed_page_says_what_was_left_out_or_treated(sample):
    options = {"exclude": ["3"], "preprocess": ["snv"], "x_exclude": [[0.4, 0.5]], "x_range": [0.1, 1]}
    signed = Report(analyze(sample.values, sample.x, tests=[], draws=99, **options))["summary"]
    for words in ("left out as asked: “3”", "(SNV)", "from 0.4 to 0.5 were left out", "Only the points from"):
        assert words in signed


def test_the_printed_settings_repeat_the_run(sample, full_result):
    pieces = Report(full_result).pieces["settings"]
    pieces = pieces[pieces.index("method") :]
    printed = dict(zip(pieces[::2], pieces[1::2], strict=True))
    options = {name: text if text.isalpha() else json.loads(text) for name, text in printed.items()}
    again = analyze(sample.values, sample.x, **options)
    assert (again.bands, again.tests, again.settings) == (
        full_result.bands,
        full_result.tests,
        full_result.settings,
    )


def test_it_needs_no_other_file(full_result):
    report = Report(full_result)
    assert not report.tags & {"script", "link", "img", "image", "iframe", "a"}
    assert not report.attributes & {"src", "href"}
    assert "url(" not in report["header"]


def test_included_extras_appear(full_result):
    report = Report(full_result)
    assert "Spline estimate" in report["mean"]
    assert f"{full_result.fpca.eigenvalues[0]:.4g}" in report["fpca"]
    assert f"40 {full_result.fpca.scores['40'][0]:z.2f}" in report["fpca"]
    assert "(SCE-I)" in report["stationary_envelope"]
    assert "(SCE-II)" in report["surface_envelope"]
    assert "Sample correlation" in report["surface_details"]


def test_every_warning_appears(sample):
    result = analyze(sample.values[[0, 0, 1, 2, 3, 4]])
    assert len(result.warnings) >= 2
    for warning in result.warnings:
        assert f"{warning.message} {warning.code}" in Report(result)["warnings"]


def test_a_large_batch_lists_its_most_outlying_curves():
    values = simulate.spatial("gaussian", curves=5000, points=12, rng=1).values
    values[4321] *= 30
    result = analyze(values, include=["fpca"], components=1, tests=[], draws=99)
    assert "60 most outlying of 5,000 curves Curve 1 4322 " in Report(result)["fpca"]
    assert len(to_html(result)) < 400_000


def test_a_files_text_stays_text_and_its_reading_is_recorded(sample):
    rows = [["id", *(f"{x:.4f}" for x in sample.x), "<b>note</b>"]]
    rows += [
        [f"<i>{at}</i>", *(f"{value:.4f}" for value in row), "text"] for at, row in enumerate(sample.values)
    ]
    curves = read_curves("\n".join(map(";".join, rows)).encode(), name="<u>plate.csv")
    result = analyze(curves, include=["fpca"], exclude=["<i>3</i>"])
    report = Report(result, label=HOSTILE, job_id="<s>", reading=curves.reading)
    assert not report.tags & {"script", "b", "i", "u", "s"}
    assert HOSTILE in report["header"]
    assert "<i>0</i>" in report["fpca"]
    assert "<i>3</i>" in report["settings"]
    for fact in ("<u>plate.csv", "semicolon", "one curve a row", "<b>note</b>", curves.reading.file_sha256):
        assert fact in report["reading"]


def test_a_point_without_variation_and_a_far_origin_draw_cleanly(sample):
    values = sample.values.copy()
    values[:, 0] = 1.0
    page = to_html(analyze(values, 1.7e9 + np.arange(40) / 100, include=EXTRAS, knots="gcv"))
    assert "x \N{MINUS SIGN} 1700000000<" in page
    assert "nan" not in page


@pytest.mark.parametrize("name", ["gait_hip", "biscuit_nirc", "growth_girls"])
def test_real_curves_with_every_extra(name):
    values, x, ids = real_curves(name)
    report = Report(analyze(values, x, curve_ids=ids, include=EXTRAS))
    assert all(curve in report["fpca"] for curve in ids)
    assert "nan" not in report["figures"] + report["values"] + report["surface_envelope"]
