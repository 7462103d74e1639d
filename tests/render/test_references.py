"""The figures, the tables and the reports of a reference, a check and a trend."""

import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from matplotlib import pyplot

from covband import Reference
from covband.reference.trend import build_trend
from covband.render import to_csv, to_html, to_svg
from covband.render.answer import answer_of
from covband.render.report import web_view
from covband.schema.trend import TrendPoint
from tests.reference.samples import bump, spectra
from tests.render.svg_reading import HOSTILE, texts
from tests.render.test_report import Report

# More points than a picture has, so that it is thinned.
X = np.linspace(1000, 1298, 2000)


@pytest.fixture(scope="module")
def reference():
    return Reference.fit(spectra(60, x=X), X, x_exclude=[[1270, 1280]], x_label="Wavelength (nm)")


def faulty(count):
    """Good curves, offsets, ripples and narrow peaks in turn, from too small to be seen to plain."""
    faults = [0 * X, 0.6 + 0 * X, 0.004 * np.sin(20 * X), 0.02 * bump(1200, 1, X)]
    sizes = np.linspace(0, 1.5, count)
    return spectra(count, seed=1, x=X) + [size * faults[at % 4] for at, size in enumerate(sizes)]


def series(figure, start):
    return next(each for each in figure.series if each.name.startswith(start))


def test_every_drawn_limit_agrees_with_the_verdict(reference):
    kinds = set()
    for values in faulty(48):
        check = reference.check(values, X)
        [curve], answer = check.curves, answer_of(check)
        *_, leftover, distances = answer.figures
        line, limit = series(leftover, "1"), np.array(series(leftover, "Limit").rows[1], dtype=float)
        leaves = bool(np.nanmax(np.abs(np.array(line.rows[0], dtype=float)) / limit) > 1)
        assert leaves == (curve.distances.local > 1)
        assert ("within it, but fails" in line.remark) == (not curve.passed and not leaves)
        heights = [height for each in distances.series if each.kind == "dots" for height in each.rows[0]]
        assert (
            (max(heights) <= series(distances, "Limit").rows[0][0])
            == curve.passed
            == (answer.stamp == "pass")
        )
        kinds.add((curve.passed, leaves))
    assert kinds == {(True, False), (False, False), (False, True)}


def test_a_planted_peak_is_shaded_in_each_figure_along_x(reference):
    check = reference.check(spectra(1, seed=2, x=X) + 0.05 * bump(1200, 1, X), X)
    for figure in answer_of(check).figures[:3]:
        start, end = series(figure, "Where").x
        assert 1190 < start < 1200 < end < 1210
        assert figure.x.title == "Wavelength (nm)"


def test_the_report_of_many_curves_accounts_for_each_failure(reference):
    check = reference.check(faulty(32), X, curve_ids=[f"<b>{at}" for at in range(32)])
    report = Report(check, label=HOSTILE)
    assert 8 < check.failures <= 20
    assert all(curve.id in report["samples"] for curve in check.curves)
    assert f"FAIL {check.summary.splitlines()[0]}" in report["summary"]
    assert "from 1270 to 1280 nm were left out" in report["summary"]
    for fact in (HOSTILE, check.data_sha256, reference.info.sha256):
        assert fact in report["header"]
    assert not report.tags & {"b", "script"}
    dots = {each.name: sorted(each.x) for each in answer_of(check).figures[-1].series}
    assert dots["Past the limit"] == [at for at, curve in enumerate(check.curves, 1) if not curve.passed]
    table = list(csv.DictReader(io.StringIO(to_csv(check))))
    assert [float(row["distance"]) for row in table] == [curve.distance for curve in check.curves]


def trend_of(reference, distances):
    start = datetime(2030, 1, 1, tzinfo=UTC)
    points = [
        TrendPoint(
            check_id="c",
            curve_id=f"s{at}",
            time=start + timedelta(days=at // 7),
            distance=each,
            passed=each <= 1,
        )
        for at, each in enumerate(distances)
    ]
    failures = sum(not point.passed for point in points)
    return build_trend(reference.info, points, latest=points, checked=len(points), failures=failures)


def test_a_reference_says_which_rows_of_its_file_it_took(tmp_path):
    rows = [
        f"s{at},{'good' if at else 'bad'},{','.join(map(str, row))}" for at, row in enumerate(spectra(30))
    ]
    points = ",".join(map(str, range(len(spectra(1)[0]))))
    (tmp_path / "all.csv").write_text("\n".join([f"id,kind,{points}", *rows]))
    made = Reference.fit(tmp_path / "all.csv", read={"where": {"kind": ["good"]}})
    assert answer_of(made.info).treatment == ["Only the rows where “kind” is “good” were read."]


def test_a_drift_is_shaded_from_the_curve_that_the_words_name(reference):
    usual = np.random.default_rng(0).choice(reference.info.distances, 40)
    trend = trend_of(reference, [*usual, *np.linspace(1.1, 1.5, 20)])
    answer = answer_of(trend)
    first = int(re.search(r"sample “s(\d+)”", answer.headline)[1]) + 1
    assert series(answer.figures[0], "Drift").x == pytest.approx([first - 0.5, 60.5], abs=0.5)
    assert "Drift" not in texts(to_svg(trend_of(reference, usual)))


def test_awkward_ones_render_cleanly_everywhere(reference):
    gapped = faulty(2)
    gapped[:, 50:60] = np.nan
    checks = [reference.check(values, X) for values in (gapped, 1e30 * faulty(1), np.zeros(len(X)))]
    trends = [trend_of(reference, distances) for distances in ([], [0.0], [0.5, 1e100])]
    for shown in (reference.info, *checks, *trends):
        outputs = [to_svg(shown), shown._repr_html_(), to_csv(shown)]
        outputs += [] if shown in trends else [to_html(shown)]
        assert not re.search(r"(?<![a-z])(nan|inf|None)(?![a-z])", " ".join(outputs))
        view = json.loads(web_view(shown))["answer"]
        assert all(each[side]["low"] < each[side]["high"] for each in view["figures"] for side in "xy")
        assert len(np.ravel(shown.plot())) == len(view["figures"])
        pyplot.close("all")
