"""The options form, its errors and its curl command."""

import json
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from covband.schema.options import Options
from covband.schema.read_options import ReadOptions
from covband.stats.preprocessing import STEPS
from tests.web.browser import analyse, ask, click, curves_text, field, load_curves, unfold


def test_every_option_has_a_field_with_the_schemas_help(page):
    load_curves(page)
    [sent] = re.findall(r"options=(.*)'", page.text_content("#curl"))
    assert list(json.loads(sent)) == ["include"], "an untouched form leaves the other defaults to the server"
    ask(page, "Do these")
    expect(field(page, "Margin")).to_be_visible()
    for part, model in (("options", Options), ("read", ReadOptions)):
        for name, declared in model.model_json_schema()["properties"].items():
            place = page.locator(f'[data-pointer="/{part}/{name}"]')
            expect(place).to_have_count(1)
            if name not in ("exclude", "preprocess", "pairs"):
                expect(place).to_contain_text(
                    max(re.split(r"`.*?`|\w+_\w+", declared["description"]), key=len)
                )
    expect(page.locator('[data-pointer="/options/lag_count"]')).to_contain_text("from 0 to “Max lag”")
    assert "`" not in page.text_content("main")
    expect(field(page, "Draws")).to_be_hidden()


def test_the_form_follows_the_openapi_file(visit, server):
    openapi = server.http.get("/openapi.json").json()
    properties = openapi["components"]["schemas"]["Options"]["properties"]
    properties["draws"]["default"] = 777
    properties["new_thing"] = {"type": "number", "default": 3, "description": "Added later."}
    page = visit(
        server.url, before=lambda page: page.route("**/openapi.json", lambda to: to.fulfill(json=openapi))
    )
    unfold(page, "Advanced")
    expect(field(page, "Draws")).to_have_attribute("placeholder", "777")
    expect(field(page, "New thing")).to_have_accessible_description("Added later.")
    field(page, "New thing").fill("4")
    expect(page.locator("#curl")).to_contain_text(',"new_thing":4}')
    expect(page.locator("#advanced-count")).to_have_text("1 changed")
    click(page, "Reset options")
    expect(field(page, "New thing")).to_have_value("")


def test_a_field_of_a_word_or_a_count_takes_both(page):
    unfold(page, "Advanced")
    for label, name, word in (("Block length", "block_length", "auto"), ("Knots", "knots", "gcv")):
        for value in (word, 4):
            field(page, label).fill(str(value))
            expect(page.locator("#curl")).to_contain_text(f'"{name}":{json.dumps(value)}')


def test_each_kind_of_field_reaches_the_job(page, server):
    load_curves(page)
    unfold(page, "Advanced")
    typed = {"Levels": "0.9,0.99", "x range from": "410", "x range to": "580", "Knots": "3", "Max lag": "8e1"}
    for label, text in typed.items():
        field(page, label).fill(text)
    field(page, "Method").select_option("paper")
    for part in page.locator('[data-pointer="/options/include"] input').all():
        part.set_checked(part.get_attribute("value") == "mean")
    field(page, "x label").fill("Time (s)")
    field(page, "Smoothness").fill("1.5")
    click(page, "Remove model 1")
    field(page, "Model 2").select_option("table")
    field(page, "Lags").fill("0\t50\t100")
    field(page, "Values").fill("2, 1, -0.5")
    settings = server.http.get(f"/v1/jobs/{analyse(page)}/result").json()["settings"]
    expect(page.locator(".answer .axis-title", has_text="Lag").first).to_have_text("Lag (s)")
    sent = {"levels": [0.9, 0.99], "x_range": [410, 580], "knots": 3, "max_lag": 80, "method": "paper"}
    assert (sent | {"include": ["mean"]}).items() <= settings.items()
    assert [{name: value for name, value in test.items() if value} for test in settings["tests"]] == [
        {"model": "matern", "smoothness": 1.5},
        {"model": "table", "lags": [0, 50, 100], "values": [2, 1, -0.5]},
    ]


def test_steps_come_from_the_schema_and_are_previewed_on_the_curves(page, server):
    load_curves(page)
    click(page, "Add a step")
    expect(field(page, "Step 1").locator("option")).to_have_count(len(STEPS))
    expect(page.locator("#curves-chart .treatment")).to_contain_text("(SNV)")
    field(page, "Step 1").select_option("log")
    expect(page.locator("#treatment-error")).to_contain_text("log")
    expect(page.locator("#curves-chart .treatment")).to_have_count(0)
    untreated = page.locator("#curves-chart .curve").first.get_attribute("d")
    field(page, "Step 1").select_option("savgol")
    expect(field(page, "Window")).to_have_attribute("placeholder", "11")
    field(page, "Derivative").fill("1")
    expect(page.locator("#curves-chart .axis-title").last).to_contain_text("1st derivative")
    expect(page.locator("#treatment-error")).to_be_empty()
    assert page.locator("#curves-chart .curve").first.get_attribute("d") != untreated
    field(page, "x to leave out").fill("450 to 470, 500-510")
    expect(page.locator("#curves-chart .veil")).to_have_count(2)
    result = server.http.get(f"/v1/jobs/{analyse(page)}/result").json()
    assert result["settings"]["preprocess"] == [{"step": "savgol", "window": 11, "order": 2, "derivative": 1}]
    assert result["settings"]["x_exclude"] == [[450, 470], [500, 510]]
    expect(page.locator(".answer .treatment")).to_contain_text(result["preprocessing"]["description"])
    expect(page.locator("#result dl").first).to_contain_text("savgol (window 11, order 2, derivative 1)")


def test_errors_stand_at_their_fields(page):
    click(page, "Analyse")
    expect(page.locator("#submit-error")).to_contain_text("Choose a file")
    load_curves(page)
    cases = [
        ("Max lag", "1,5", "decimals with a point"),
        ("Levels", "0,95", "decimals with a point"),
        ("Levels", "0.9, 95", "0.9999"),
        ("x range from", "420", "both ends"),
        ("Max lag", "5000", "units of x"),
        ("Smoothness", "-1", "0.05"),
        ("Draws", "3", "19"),
        ("x to leave out", "420", "its two ends"),
    ]
    for label, text, advice in cases:
        page.evaluate("document.getElementById('advanced').open = true")
        field(page, label).fill(text)
        unfold(page, "Advanced")
        click(page, "Analyse")
        expect(page.locator(".fault")).to_contain_text(advice)
        expect(field(page, label)).to_be_focused()
        expect(page.locator("[aria-invalid]")).to_have_count(1)
        expect(page.locator("#submit-error")).to_contain_text(label.removesuffix(" from"))
        field(page, label).fill("")
    analyse(page)
    expect(page.locator(".fault, [aria-invalid], #submit-error p")).to_have_count(0)


def test_a_long_list_of_faults_is_folded(page):
    def refuse(route):
        errors = [{"pointer": f"/curves/{row}", "detail": f"Curve {row} has a gap."} for row in range(20)]
        route.fulfill(status=422, json={"detail": "Too much is missing.", "errors": errors})

    load_curves(page)
    page.route("**/v1/jobs/upload", refuse)
    click(page, "Analyse")
    expect(page.locator("#submit-error")).to_contain_text("Too much is missing.")
    expect(page.get_by_text("Curve 0 has a gap.")).to_be_hidden()
    unfold(page, "Places at fault")
    expect(page.get_by_text("Curve 0 has a gap.")).to_be_visible()


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_command_gives_the_same_job(page, server, tmp_path):
    name, label = "it's, a; $(plate).csv", '@o\'clock; $HOME `id` "é"'
    text = curves_text([f"it's {at}" for at in range(24)])
    (tmp_path / name).write_text(text, newline="")
    load_curves(page, text, name)
    field(page, "Label").fill(label)
    field(page, "x to leave out").fill("450 to 470")
    unfold(page, "Leave curves out")
    field(page, "it's 3").check()
    unfold(page, "Correct how")
    field(page, "Layout").select_option("rows")
    own = server.http.get(f"/v1/jobs/{analyse(page)}").json()

    click(page, "Change the choices")
    unfold(page, "The same with curl")
    click(page, "Copy command")
    expect(page.locator("#copy-curl")).to_have_text("Copied")
    command = f"no_proxy='*' {page.evaluate('navigator.clipboard.readText()')}"
    job = json.loads(
        subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, check=True).stdout
    )
    assert (job["label"], job["result"], job["reading"]) == (label, own["result"], own["reading"])
    assert job["result"]["settings"]["exclude"] == ["it's 3"]
