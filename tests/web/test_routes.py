"""What the gateway serves for the page. These need no browser."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from covband import analyze, read_curves

ROOT = Path(__file__).resolve().parents[2]


def test_the_page_has_a_strict_policy(server):
    policy = server.http.get("/").headers["content-security-policy"]
    rules = dict(rule.split(" ", 1) for rule in policy.split("; "))
    assert rules["default-src"] == rules["frame-ancestors"] == rules["base-uri"] == "'none'"
    assert rules["script-src"] == rules["style-src"] == rules["connect-src"] == "'self'"
    assert rules["require-trusted-types-for"] == "'script'"


def test_every_file_is_served_and_revalidated(server):
    for each in (files("covband_service") / "web").iterdir():
        answer = server.http.get(f"/web/{each.name}")
        assert answer.content == each.read_bytes()
        assert answer.headers["cache-control"] == "no-cache"
        again = server.http.get(f"/web/{each.name}", headers={"If-None-Match": answer.headers["etag"]})
        assert again.status_code == 304


@pytest.mark.parametrize(
    "path", ["nothing.js", "..%2Fapp.py", "examples/nothing.csv", f"jobs/{'0' * 32}/view"]
)
def test_anything_else_is_a_problem_404(server, path):
    answer = server.http.get(f"/web/{path}")
    assert (answer.status_code, answer.headers["content-type"]) == (404, "application/problem+json")


def test_the_pages_own_routes_are_not_in_the_api(server):
    assert not [path for path in server.http.get("/openapi.json").json()["paths"] if path.startswith("/web")]


def test_each_example_shows_what_its_title_says(server):
    examples = server.http.get("/web/setup").json()["examples"]
    results = {
        each["title"]: analyze(read_curves(server.http.get(each["path"]).content))
        for each in examples
        if each["question"] == "vary" and not each["read"]
    }
    p_values = {
        title: {test.model: test.p_value for test in result.tests} for title, result in results.items()
    }
    assert p_values["Spectra"]["spherical"] < 0.05
    assert p_values["Rough"]["gaussian"] < 0.05
    assert any(
        warning.code == "dominant_curve" and "curve12" in warning.message
        for warning in results["Outlier"].warnings
    )
    assert results["Not stationary"].stationarity.p_value < 0.05


@pytest.mark.parametrize("name", ["good-spectra.csv", "new-spectra.csv"])
def test_the_third_questions_examples_are_the_manuals(server, name):
    assert server.http.get(f"/web/examples/{name}").text == (ROOT / "examples" / name).read_text("utf-8")


def test_the_examples_of_replicates_and_batches_hold_their_truth(server):
    for name, read in (
        ("replicates.csv", {"subject_column": "sample"}),
        ("two-batches.csv", {"group_column": "batch"}),
    ):
        for source in (server.http.get(f"/web/examples/{name}").content, ROOT / "examples" / name):
            result = analyze(read_curves(source, **read), tests=[], draws=499)
            assert result.data.x_label == "nm"
            if "subject_column" in read:
                assert result.replicates.repeatability.estimate == pytest.approx(0.8, abs=0.1)
            else:
                ratio = result.comparison.contrasts[0].variance_ratio_along_x
                assert max(ratio.p_value, result.comparison.contrasts[0].mean_difference.p_value) < 0.05
                assert ratio.x[np.argmax(ratio.estimate)] == pytest.approx(1930, abs=120)
