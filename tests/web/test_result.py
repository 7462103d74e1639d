"""What the page shows of a finished job."""

import re

import pytest
from playwright.sync_api import expect

from covband.render import to_csv, to_svg, verdicts
from covband.schema.result import Result
from tests.render.svg_reading import HOSTILE, texts, tick_values
from tests.web.browser import (
    DESKTOP,
    PHONE,
    analyse,
    click,
    curves_text,
    field,
    load_curves,
    pick_example,
    unfold,
)

EXTRAS = ["mean", "principal components", "stationary envelope", "surface envelope"]


def result_of(server, job_id):
    return Result.model_validate_json(server.http.get(f"/v1/jobs/{job_id}/result").content)


def numbers(text):
    return [float(part) for part in re.findall(r"-?[\d.]+(?:e-?\d+)?", text.replace("\N{MINUS SIGN}", "-"))]


def tooltip_values(page):
    return numbers(" ".join(page.locator("#band-chart .tooltip :is(strong, td)").all_inner_texts()))


def values_at(result, at, formulas=False):
    [band] = result.bands
    lines = [
        result.lags,
        band.lower,
        band.upper,
        band.pointwise_lower,
        band.pointwise_upper,
        result.covariance,
    ]
    for test in result.tests:
        lines += [test.expected, test.values] if formulas else [test.expected]
    return pytest.approx([line[at] for line in lines], rel=1e-3, abs=0)


def test_from_an_example_to_verdicts_warnings_and_downloads(page, server):
    pick_example(page, "Outlier")
    job_id = analyse(page)
    result = result_of(server, job_id)
    expect(page.locator(".headline")).to_have_text([verdict.headline for verdict in verdicts(result)])
    expect(page.locator("#result > :first-child li")).to_have_text(result.summary.splitlines())
    assert result.warnings
    for kind, severity in ((".warnings", "warning"), (".remarks", "note")):
        starts = [each.message[:30] for each in result.warnings if each.severity == severity]
        expect(page.locator(f"{kind} li")).to_contain_text(starts)
    for caveat in ("does not prove", "expected curve", "not read off the band"):
        expect(page.locator(".verdicts + .help")).to_contain_text(caveat)

    routes = {
        "Report": "report.html",
        "Plot (SVG)": "plot.svg",
        "Table (CSV)": "result.csv",
        "JSON": "result",
    }
    for title, route in routes.items():
        with page.expect_download() as download:
            click(page, title)
        assert download.value.suggested_filename.startswith(f"outlier-csv-{route}")
        assert download.value.path().read_bytes() == server.http.get(f"/v1/jobs/{job_id}/{route}").content


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e-9, 1e30)])
def test_hover_gives_the_values_under_the_pointer_in_any_units(page, server, x_unit, y_unit):
    load_curves(page, curves_text(x_unit=x_unit, y_unit=y_unit))
    result = result_of(server, analyse(page))
    ticks = page.locator("#band-chart text[text-anchor=middle]:not(.axis-title)")
    assert len(set(ticks.all_text_contents())) == ticks.count() > 3
    for formulas in (False, True):
        ticks.nth(2).hover(force=True)
        title = page.locator("#band-chart .axis-title").first.text_content()
        at = round(100 * tick_values(title, [ticks.nth(2).text_content()])[0] / result.lags[-1])
        assert tooltip_values(page) == values_at(result, at, formulas)
        page.get_by_label("Bare formulas").check()

    expect(page.locator("#band-chart [data-series=Gaussian]")).to_have_count(1)
    page.get_by_role("checkbox", name="Gaussian").uncheck()
    expect(page.locator("#band-chart [data-series=Gaussian]")).to_have_count(0)
    drawn = ticks.all_text_contents() + page.locator("#band-chart .axis-title").all_text_contents()
    assert set(drawn) <= set(texts(to_svg(result))), "the page and the SVG draw one description"


def test_the_whole_way_by_keyboard(page, server):
    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("(element) => element === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    tab_to(page.locator("#file"))
    with page.expect_file_chooser():
        page.keyboard.press("Space")
    tab_to(page.get_by_role("button", name="Rough"))
    page.keyboard.press("Enter")
    expect(page.locator("#reading")).to_contain_text("60 curves")
    tab_to(page.locator("#picker summary"))
    page.keyboard.press("Enter")
    tab_to(field(page, "curve1"))
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Space")
    tab_to(field(page, "Levels"))
    page.keyboard.type("0.9\n")
    expect(page.locator("#band-chart svg").first).to_be_visible()
    expect(page.locator("#job-title")).to_be_focused()
    result = result_of(server, page.url.split("=")[1])
    assert (result.settings.levels, result.settings.exclude) == ([0.9], ["curve2"])

    tab_to(page.locator("#band-chart"))
    for key, at in (("ArrowRight", 1), ("End", 100), ("ArrowLeft", 99)):
        page.keyboard.press(key)
        assert tooltip_values(page) == values_at(result, at)


def test_a_phone_shows_everything_without_sideways_scrolling(visit, server):
    page = visit(server.url, PHONE)
    load_curves(page, curves_text([f"{'W' * 100}{at}" for at in range(24)]), f"{'M' * 120}.csv")
    for extra in EXTRAS:
        field(page, extra).check()
    analyse(page)
    page.locator("#band-chart").tap()
    expect(page.locator("#band-chart .tooltip")).to_contain_text("Estimate")
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    expect(page.locator(".sections h3")).to_contain_text(["Mean", "Principal components", "SCE-I", "SCE-II"])
    expect(page.locator(".sections .chart:not(:has(svg))")).to_have_count(0)

    controls = page.locator("input, select, button").all()
    assert [
        each.aria_snapshot()
        for each in controls[:70]
        if each.is_visible() and '"' not in each.aria_snapshot()
    ] == []


def test_labels_ids_and_file_names_stay_text(page):
    load_curves(page, curves_text([f"<img src=x>{at}" for at in range(24)]), "<u>plate.csv")
    unfold(page, "Leave curves out")
    field(page, "<img src=x>7").check()
    field(page, "Label").fill(HOSTILE)
    analyse(page)
    expect(page.locator("#file-name")).to_have_text("<u>plate.csv")
    expect(page.locator("#job-name")).to_contain_text(HOSTILE)
    expect(page.locator("#recent-jobs [aria-current]")).to_contain_text(HOSTILE)
    expect(page.locator("main :is(img, script, u)")).to_have_count(0)


def test_the_report_and_the_plot_open_within_their_policies(page, server):
    load_curves(page)
    field(page, "Label").fill(HOSTILE)
    for extra in EXTRAS:
        field(page, extra).check()
    job = f"{server.url}/v1/jobs/{analyse(page)}"
    for route in ("plot.svg", "report.html"):
        page.goto(f"{job}/{route}")
        expect(page.locator("svg")).not_to_have_count(0)
        cut_off = page.locator("svg text").evaluate_all("""(texts) => texts.filter((text) => {
          const [own, whole] = [text, text.ownerSVGElement].map((element) => element.getBoundingClientRect());
          return own.left < whole.left || own.right > whole.right
            || own.top < whole.top || own.bottom > whole.bottom;
        }).map((text) => text.textContent)""")
        assert cut_off == []
    expect(page.locator("h1")).to_contain_text(HOSTILE)
    expect(page.locator("h2").first).to_have_css("border-bottom-style", "solid")


def test_a_warnings_fix_is_one_click(page, server, visit):
    head, *rows = curves_text().splitlines()
    load_curves(page, "\n".join([head, *rows, rows[0].replace("s1", "s25", 1)]))
    first = analyse(page)
    [fix] = [each.fix for each in result_of(server, first).warnings if each.code == "duplicate_curves"]
    unfold(page, "Advanced")
    for part in ("#result", "#options"):
        assert not re.search(r"[`\[{]|\w_\w", page.inner_text(part)), "no API syntax is shown"
    by_link = visit(page.url)
    expect(by_link.locator("#result")).to_contain_text(f"{fix.label}: choose the file")

    click(page, fix.label)
    expect(page.locator(".findings")).to_contain_text("The 24 curves")
    assert result_of(server, page.url.split("=")[1]).settings.exclude == ["s25"]
    expect(page.locator("#picker-count")).to_have_text("1 of 25 left out")


def test_a_refusal_stands_beside_the_form_and_its_fix_is_one_click(visit, server):
    page = visit(server.url, {"viewport": {"width": 1366, "height": 800}})
    head, *rows = (row.split(",") for row in curves_text().splitlines())
    rows[:12] = [[row[0], *[""] * 6, *row[7:]] for row in rows[:12]]
    load_curves(page, "\n".join(map(",".join, [head, *rows])))
    click(page, "Analyse")
    refusal = page.locator("#submit-error")
    expect(refusal.locator("> button")).to_be_in_viewport()
    form = page.locator("#options").bounding_box()
    assert refusal.bounding_box()["x"] > form["x"] + form["width"]
    assert not re.search(r"[`\[{]|\w_\w", refusal.inner_text())
    refusal.locator("> button").click()
    expect(page.locator(".findings")).to_be_visible()
    expect(field(page, "x range from")).to_have_value("460")
    load_curves(page, name="next.csv")
    expect(field(page, "x range from"), "a fix is for one file").to_have_value("")


def test_two_batches_are_compared_first_and_each_part_downloads(page, server):
    pick_example(page, "Two batches")
    job_id = analyse(page)
    expect(page.locator(".findings li").first).to_contain_text("differs between “new” and “old”")
    parts = page.locator("[data-part]").evaluate_all("(all) => all.map((each) => each.dataset.part)")
    assert parts == [
        "comparison",
        "contrast_1",
        "group_means",
        "curves",
        "variance",
        "mean",
        "correlation",
        "surface",
        "planning",
    ]
    result = result_of(server, job_id)
    ratio = result.comparison.contrasts[0].variance_ratio_along_x
    chart = page.locator("[data-part=contrast_1] .chart").first
    chart.focus()
    shown = numbers(" ".join(chart.locator(".tooltip :is(strong, td)").all_inner_texts()))
    assert shown == pytest.approx(
        [ratio.x[0], ratio.bands[0].lower[0], ratio.bands[0].upper[0], ratio.estimate[0]], rel=1e-3
    )

    estimate = page.get_by_role("img", name="Estimate").locator("svg svg")
    estimate.scroll_into_view_if_needed()
    box = estimate.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + box["height"] * 0.75)
    value, *place = numbers(page.get_by_role("img", name="Estimate").locator(".tooltip").inner_text())
    assert place == pytest.approx([1940, 1400], abs=30)
    column, row = map(result.surface.x.index, place)
    assert value == pytest.approx(result.surface.estimate[row][column], rel=1e-3)

    with page.expect_download() as download:
        click(page, "Download comparison as CSV")
    assert download.value.path().read_bytes().decode() == to_csv(result, "comparison")


def test_dark_mode_follows_the_system_until_the_reader_chooses(visit, server):
    page = visit(server.url, DESKTOP | {"color_scheme": "dark"})

    def lightness_of(name):
        return sum(numbers(page.evaluate(f"getComputedStyle(document.documentElement).{name}"))) / 765

    assert lightness_of("backgroundColor") < 0.2 < 0.8 < lightness_of("color")
    click(page, "Light")
    page.reload()
    expect(page.locator("#theme")).to_have_text("Dark")
    assert lightness_of("color") < 0.2 < 0.8 < lightness_of("backgroundColor")


def test_the_batch_record_prints_on_one_page(visit, server):
    # What the report's margins leave of A4, in CSS pixels.
    sheet = {"width": 665, "height": 994}
    files = {
        "file": ("lots.csv", server.http.get("/web/examples/two-batches.csv").text.replace("new", "renewed"))
    }
    form = {
        "read": '{"group_column": "batch"}',
        "options": '{"margin": 2, "draws": 99, "include": ["curves"]}',
        "subjects": str([at // 2 for at in range(80)]),
    }
    job = server.http.post("/v1/jobs/upload", files=files, data=form, headers={"Prefer": "wait=60"}).json()
    page = visit(server.url, {"viewport": sheet})
    page.emulate_media(media="print")
    page.goto(f"{server.url}/v1/jobs/{job['id']}/report.html")
    record = page.locator(".record")
    for fact in ("lots.csv", job["created_at"][:10], job["result"]["data"]["sha256"], "differ", "Signature"):
        expect(record).to_contain_text(fact)
    assert record.bounding_box()["height"] == sheet["height"]
    assert [picture.bounding_box()["height"] > 100 for picture in record.locator("svg").all()] == [True, True]
    name = page.locator("#comparison td bdi", has_text="renewed")
    assert name.evaluate("(text) => text.getClientRects().length") == 1, "a group's name is not broken"


def test_a_fix_can_name_the_subjects(page, server):
    head, *rows = server.http.get("/web/examples/replicates.csv").text.splitlines()
    named = [f"oil{at // 3 + 1}_{at % 3 + 1},{row.split(',', 2)[2]}" for at, row in enumerate(rows)]
    load_curves(page, "\n".join([head.replace("sample,", ""), *named]))
    analyse(page)
    page.locator(".warnings button").first.click()
    expect(page.locator("[data-part=replicates]")).to_contain_text("Repeatability")
    expect(page.get_by_label("repeats of 30 subjects")).to_be_checked()
    expect(page.locator("#curl")).to_contain_text("subjects=")
    page.get_by_label("repeats of 30 subjects").uncheck()
    assert "subjects=" not in page.text_content("#curl")
