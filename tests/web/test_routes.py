"""What the gateway serves for the page. These need no browser."""

from importlib.resources import files

import pytest

from covband import analyze, read_curves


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
        each["title"]: analyze(read_curves(server.http.get(each["path"]).content)) for each in examples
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
