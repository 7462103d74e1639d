"""What the page shows of a finished job."""

import re

import pytest
from playwright.sync_api import expect

from covband.render import to_csv, to_svg, verdicts
from covband.render.answer import answer_of
from covband.render.table import figure_csv
from covband.schema.result import Result
from tests.render.svg_reading import HOSTILE, texts, tick_values
from tests.web.browser import (
    DESKTOP,
    PHONE,
    analyse,
    answered,
    ask,
    assert_fits_the_screen,
    chart,
    click,
    curves_text,
    downloaded,
    field,
    load_curves,
    open_tab,
    pick_example,
    unfold,
)

MODELS = "Covariance by lag, with the models"
EXTRAS = ["mean", "principal components", "stationary envelope", "surface envelope"]


def result_of(server, job_id):
    return Result.model_validate_json(server.http.get(f"/v1/jobs/{job_id}/result").content)


def numbers(text):
    return [float(part) for part in re.findall(r"-?[\d.]+(?:e-?\d+)?", text.replace("\N{MINUS SIGN}", "-"))]


def tooltip_values(page):
    return numbers(" ".join(chart(page, MODELS).locator(".tooltip :is(strong, td)").all_inner_texts()))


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
    answer = answer_of(result)
    expect(page.locator(".headline")).to_have_text(answer.headline)
    expect(page.locator(".findings li")).to_have_text(answer.findings)
    expect(page.locator(".further li")).to_have_text(answer.further)
    expect(page.locator(".outcome")).to_have_text([verdict.headline for verdict in verdicts(result)])
    expect(page.locator(".answer figcaption")).to_have_text(
        [each.title for each in (*answer.figures, *answer.tests)]
    )
    assert_fits_the_screen(page)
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
    open_tab(page, "Record")
    for title, route in routes.items():
        with page.expect_download() as download:
            click(page, title)
        assert download.value.suggested_filename.startswith(f"outlier-csv-{route}")
        assert download.value.path().read_bytes() == server.http.get(f"/v1/jobs/{job_id}/{route}").content


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e-9, 1e30)])
def test_hover_gives_the_values_under_the_pointer_in_any_units(page, server, x_unit, y_unit):
    load_curves(page, curves_text(x_unit=x_unit, y_unit=y_unit))
    result = result_of(server, analyse(page))
    open_tab(page, "Models")
    figure = chart(page, MODELS)
    ticks = figure.locator("text[text-anchor=middle]:not(.axis-title)")
    expect(ticks.first).to_be_visible()
    assert len(set(ticks.all_text_contents())) == ticks.count() > 3
    for formulas in (False, True):
        ticks.nth(2).hover(force=True)
        title = figure.locator(".axis-title").first.text_content()
        at = round(100 * tick_values(title, [ticks.nth(2).text_content()])[0] / result.lags[-1])
        assert tooltip_values(page) == values_at(result, at, formulas)
        page.get_by_label("Bare formulas").check()

    expect(figure.locator("[data-series=Gaussian]")).to_have_count(1)
    page.get_by_role("checkbox", name="Gaussian").uncheck()
    expect(figure.locator("[data-series=Gaussian]")).to_have_count(0)
    drawn = ticks.all_text_contents() + figure.locator(".axis-title").all_text_contents()
    assert set(drawn) <= set(texts(to_svg(result))), "the page and the SVG draw one description"


def test_charts_zoom_and_wavenumbers_run_from_high_to_low(page):
    def ticks(figure):
        labels = figure.locator("text[text-anchor=middle]:not(.axis-title)")
        places = labels.evaluate_all("(all) => all.map((each) => [each.getBBox().x, each.textContent])")
        return [float(text) for _, text in sorted(places)]

    def drag_across(figure, first, last):
        start, end = (figure.get_by_text(str(x), exact=True).bounding_box() for x in (first, last))
        page.mouse.move(start["x"] + start["width"] / 2, start["y"] - 60)
        page.mouse.down()
        page.mouse.move(end["x"] + end["width"] / 2, end["y"] - 60, steps=2)
        page.mouse.up()

    head, _, rows = curves_text().partition("\n")
    load_curves(page, head.replace(".0", " cm-1") + "\n" + rows)
    preview = page.locator("#curves-chart .chart")
    assert ticks(preview) == list(range(580, 399, -20))
    drag_across(preview, 500, 440)
    assert 501 > ticks(preview)[0] > ticks(preview)[-1] > 439
    expect(page.locator("#picker-count"), "a drag leaves no curve out").to_be_empty()

    analyse(page)
    figure = chart(page, "The curves")
    whole = ticks(figure)
    assert whole == [550, 500, 450, 400]
    drag_across(figure, 450, 500)
    assert 501 > ticks(figure)[0] > ticks(figure)[-1] > 449
    click(page, "Show all")
    assert ticks(figure) == whole
    for key in ("Home", "+", "+"):
        figure.press(key)
    assert min(ticks(figure)) > 540
    figure.press("End")
    assert max(ticks(figure)) < 450
    figure.press("0")
    assert ticks(figure) == whole


def test_the_whole_way_by_keyboard(page, server):
    def tab_to(target, key="Tab"):
        for _ in range(60):
            page.keyboard.press(key)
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
    tab_to(field(page, "x range from"), "Shift+Tab")
    page.keyboard.type("0.1")
    page.keyboard.press("Tab")
    page.keyboard.type("0.9\n")
    result = result_of(server, answered(page))
    expect(page.locator("#job-title")).to_be_focused()
    assert (result.settings.x_range, result.settings.exclude) == ([0.1, 0.9], ["curve2"])

    tab_to(page.get_by_role("tab", name="Answer"))
    page.keyboard.press("ArrowRight")
    expect(chart(page, MODELS).locator("svg").first).to_be_visible()
    tab_to(chart(page, MODELS))
    for key, at in (("ArrowRight", 1), ("End", 100), ("ArrowLeft", 99)):
        page.keyboard.press(key)
        assert tooltip_values(page) == values_at(result, at)

    tab_to(page.get_by_role("button", name="Use as a reference"), "Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".headline")).to_contain_text("A reference of 59 good curves")
    tab_to(page.get_by_role("link", name="Check a new sample"))
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_be_focused()
    tab_to(page.locator("#file"))


def test_a_phone_shows_everything_without_sideways_scrolling(visit, server):
    page = visit(server.url, PHONE)
    load_curves(page, curves_text([f"{'W' * 100}{at}" for at in range(24)]), f"{'M' * 120}.csv")
    unfold(page, "Point at")
    expect(page.locator("#cell-1-1")).to_be_visible()
    click(page, "Add a step")
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    for extra in EXTRAS:
        field(page, extra).check()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    controls = re.findall(
        r"- (?:button|textbox|combobox|checkbox|radio|searchbox)\b(..)?", page.locator("main").aria_snapshot()
    )
    assert set(controls) == {' "'}, "every control has a name"

    analyse(page)
    for name in ("Copy link", "Delete"):
        expect(page.get_by_role("button", name=name)).to_be_in_viewport(ratio=1)
    chart(page, "Covariance by lag").tap()
    expect(chart(page, "Covariance by lag").locator(".tooltip")).to_contain_text("Estimate")
    for tab in page.get_by_role("tab").all():
        tab.tap()
        expect(page.locator("#result .chart:visible:not(:has(svg))")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    expect(page.locator(".sections h3")).to_contain_text(["Mean", "Principal components", "SCE-I", "SCE-II"])


def test_labels_ids_and_file_names_stay_text(page):
    load_curves(page, curves_text([f"<img src=x>{at}" for at in range(24)]), "<u>plate.csv")
    unfold(page, "Leave curves out")
    field(page, "<img src=x>7").check()
    unfold(page, "Point at")
    expect(page.locator("#cell-2-1")).to_have_text("<img src=x>0")
    field(page, "Label").fill(HOSTILE)
    analyse(page)
    expect(page.locator("#file-name")).to_have_text("<u>plate.csv")
    expect(page.locator("#job-title")).to_contain_text(HOSTILE)
    expect(page.locator("#recent-jobs [aria-current]")).to_contain_text(HOSTILE)
    expect(page.locator("main :is(img, script, u)")).to_have_count(0)


def test_the_report_and_the_plot_open_within_their_policies(page, server):
    load_curves(page)
    field(page, "Label").fill(HOSTILE)
    unfold(page, "Advanced")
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
    unfold(page, "Advanced")
    form = page.inner_text("#options")
    first = analyse(page)
    [fix] = [each.fix for each in result_of(server, first).warnings if each.code == "duplicate_curves"]
    for text in (form, *page.locator(".answer, .remarks, .verdicts").all_text_contents()):
        assert not re.search(r"[`\[{]|\w_\w", text), "no API syntax is shown"
    by_link = visit(page.url)
    expect(by_link.locator("#result")).to_contain_text(f"{fix.label}: press “Use these settings”")

    open_tab(page, "Notes")
    click(page, fix.label)
    expect(page.locator(".headline")).to_contain_text("The 24 curves")
    assert result_of(server, page.url.split("=")[1]).settings.exclude == ["s25"]
    expect(page.locator("#picker-count")).to_have_text("1 of 25 left out")


def test_a_refusal_stands_in_the_form_and_its_fix_is_one_click(visit, server):
    page = visit(server.url, {"viewport": {"width": 1366, "height": 800}})
    head, *rows = (row.split(",") for row in curves_text().splitlines())
    rows[:12] = [[row[0], *[""] * 6, *row[7:]] for row in rows[:12]]
    load_curves(page, "\n".join(map(",".join, [head, *rows])))
    click(page, "Analyse")
    refusal = page.locator("#submit-error")
    expect(refusal.locator("button").first).to_be_in_viewport(ratio=1)
    assert not re.search(r"[`\[{]|\w_\w", refusal.inner_text())
    refusal.locator("button").first.click()
    expect(page.locator(".findings")).to_be_visible()
    expect(field(page, "x range from")).to_have_value("460")
    load_curves(page, name="next.csv")
    expect(field(page, "x range from"), "a fix is for one file").to_have_value("")


def test_two_batches_are_compared_first_and_each_part_downloads(page, server):
    ask(page, "Do these")
    pick_example(page, "Two batches")
    unfold(page, "Advanced")
    field(page, "surface").check()
    job_id = analyse(page)
    expect(page.locator(".headline")).to_have_text(
        "“new” and “old” differ in their mean, and in how they vary."
    )
    expect(page.locator(".design")).to_have_text("Of the curves, “old” has 40 and “new” has 40.")
    titles = [
        "Mean of each group",
        "Standard deviation of each group",
        "Difference in mean",
        "Ratio of variances",
    ]
    expect(page.locator(".answer figcaption")).to_contain_text(titles)
    assert_fits_the_screen(page)
    parts = page.locator("[data-part]").evaluate_all("(all) => all.map((each) => each.dataset.part)")
    assert parts == [
        "comparison",
        "contrast_1",
        "group_means",
        "curves",
        "surface",
        "planning",
    ]
    result = result_of(server, job_id)
    ratio = result.comparison.contrasts[0].variance_ratio_along_x
    figure = chart(page, "Ratio of variances")
    figure.focus()
    shown = numbers(" ".join(figure.locator(".tooltip :is(strong, td)").all_inner_texts()))
    assert shown == pytest.approx(
        [ratio.x[0], ratio.bands[0].lower[0], ratio.bands[0].upper[0], ratio.estimate[0]], rel=1e-3
    )

    open_tab(page, "More figures")
    estimate = page.get_by_role("img", name="Estimate").locator("svg svg")
    estimate.scroll_into_view_if_needed()
    box = estimate.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + box["height"] * 0.75)
    value, *place = numbers(page.get_by_role("img", name="Estimate").locator(".tooltip").inner_text())
    assert place == pytest.approx([1940, 1400], abs=30)
    column, row = map(result.surface.x.index, place)
    assert value == pytest.approx(result.surface.estimate[row][column], rel=1e-3)

    open_tab(page, "Groups")
    spreads = downloaded(page, "Download “Standard deviation of each group, noise aside” as CSV")
    assert spreads == figure_csv(answer_of(result).figures[1])
    open_tab(page, "Record")
    assert downloaded(page, "Table (CSV)") == to_csv(result, "comparison")


def test_a_fix_that_adds_a_figure_opens_on_it(page):
    pick_example(page, "Not stationary")
    unfold(page, "Advanced")
    field(page, "surface").uncheck()
    field(page, "Draws").fill("99")
    analyse(page)
    open_tab(page, "Notes")
    click(page, "Show where it changes")
    expect(page.locator("[data-part=surface]")).to_be_in_viewport()


def test_dark_mode_follows_the_system_until_the_reader_chooses(visit, server):
    page = visit(server.url, DESKTOP | {"color_scheme": "dark"})

    def lightness_of(name):
        return sum(numbers(page.evaluate(f"getComputedStyle(document.documentElement).{name}"))) / 765

    assert lightness_of("backgroundColor") < 0.2 < 0.8 < lightness_of("color")
    click(page, "Light")
    page.reload()
    expect(page.locator("#theme")).to_have_text("Dark")
    assert lightness_of("color") < 0.2 < 0.8 < lightness_of("backgroundColor")
