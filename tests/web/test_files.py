"""Choosing a file, seeing it, and correcting how it is read."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from covband import read_curves, simulate
from tests.real_data import data_file
from tests.web.browser import (
    analyse,
    ask,
    click,
    curves_text,
    field,
    load_curves,
    pick_example,
    pick_file,
    unfold,
)


def drop(page, *paths):
    """Through the browser's own input, since a script cannot make a drop that holds a folder."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 600, "y": 200, "data": data})


@pytest.fixture
def spectra(tmp_path):
    """A folder of 120 files of one curve each: more than a browser lists at a time."""
    folder = tmp_path / "leaves"
    folder.mkdir()
    for at, row in enumerate(simulate.spatial("matern", curves=120, points=12, rng=1).values, 1):
        (folder / f"leaf_{at}.dpt").write_text("".join(f"{400 + x},{y:.4f}\n" for x, y in enumerate(row)))
    return folder


def test_a_drop_of_one_file_of_several_or_of_a_folder(page, server, spectra, tmp_path):
    (tmp_path / "plate.csv").write_text(curves_text())
    drop(page, tmp_path / "plate.csv")
    expect(page.locator("#reading")).to_contain_text("24 curves of 20 points, one curve a row")
    expect(page.locator("#curves-chart .curve:not(.pointed)")).to_have_count(24)

    drop(page, *sorted(spectra.iterdir())[:7])
    expect(page.locator("#reading")).to_contain_text("7 curves of 12 points, from 7 files")
    assert page.text_content("#curl").count("-F 'file=@leaf_") == 7
    assert re.search(r"label=leaf_1.dpt, leaf_\d+.dpt and 5 others", page.text_content("#curl"))

    (spectra / ".DS_Store").write_bytes(b"\0\1")
    held = []
    page.route("**/web/preview", lambda route: held.append(route), times=1)
    with page.expect_request("**/web/preview"):
        drop(page, spectra)
    expect(page.locator("#file-progress"), "a folder shows that it is being read").to_be_visible()
    held[0].continue_()
    expect(page.locator("#reading")).to_contain_text("120 curves of 12 points, from 120 files")
    job = server.http.get(f"/v1/jobs/{analyse(page)}").json()
    assert (job["label"], job["result"]["data"]["curves"]) == ("leaves", 120)


def test_a_refusals_fix_is_one_click(page, spectra):
    (spectra / "leaf_5.dpt").write_text("".join(f"{399.5 + x},{x % 3}\n" for x in range(13)))
    with page.expect_file_chooser() as chooser:
        click(page, "choose a folder")
    chooser.value.set_files(spectra)
    expect(page.locator("#read-error")).to_contain_text("leaf_5")
    expect(page.locator("#read-error")).to_contain_text("“Align”")
    expect(page.locator("#read-error")).not_to_contain_text("read option")
    page.locator("#read-error button").first.press("Enter")
    expect(page.locator("#reading")).to_contain_text("120 curves")
    expect(page.locator("#run")).to_be_focused()
    expect(page.locator("#read-count")).to_have_text("1 set")


def test_suggested_columns_are_offered_and_not_applied_unasked(page, server):
    pick_file(page, "scans.csv", server.http.get("/web/examples/replicates.csv").text)
    repeats = page.get_by_label("same “sample” are repeats")
    expect(repeats).not_to_be_checked()
    repeats.check()
    expect(page.locator("#reading")).to_contain_text("30 subjects")

    pick_file(page, "lots.csv", server.http.get("/web/examples/two-batches.csv").text)
    expect(page.locator("#offers")).to_contain_text("“batch” seems to name batches")
    expect(field(page, "Margin")).to_be_hidden()
    page.get_by_role("link", name="Compare them").click()
    expect(page.locator("#curves-chart .legend")).to_have_text("oldnew")
    field(page, "Margin").fill("2")
    expect(page.locator("#curl")).to_contain_text('"margin":2')
    field(page, "Batches are named by").select_option("")
    expect(page.locator("#curves-chart .legend")).to_have_text("")
    click(page, "Compare")
    expect(page.locator("#submit-error")).to_contain_text("all one batch")
    field(page, "Batches are named by").select_option("batch")
    expect(page.locator("#reading")).to_contain_text("2 groups")
    ask(page, "How do")
    expect(page.locator("#offers")).to_contain_text("seems to name batches")
    assert not re.search("margin|group_column", page.text_content("#curl"))


def test_the_tables_of_a_file_are_offered(page):
    short = "".join(curves_text().splitlines(keepends=True)[:11])
    pick_file(page, "reads.csv", f"OD600\n{curves_text()}\nGreen\n{short}")
    page.locator("#read-error button").first.click()
    expect(page.locator("#reading")).to_contain_text("24 curves")
    page.locator("#offer-table").select_option(label="Green (10 curves of 20 points)")
    expect(page.locator("#reading")).to_contain_text("10 curves")


def test_rows_are_picked_by_a_columns_value(page):
    head, *rows = curves_text().splitlines()
    pick_file(
        page,
        "lots.csv",
        "\n".join([f"lot,{head}", *(f"{'AB'[at // 15]},{row}" for at, row in enumerate(rows))]),
    )
    unfold(page, "Correct how")
    field(page, "Where").fill("lot = B")
    field(page, "Where").press("Enter")
    expect(page.locator("#reading")).to_contain_text("9 curves")


def test_a_refused_file_is_settled_by_pointing(page, server):
    table = np.random.default_rng(0).normal(size=(13, 14)).round(3)
    table[1], table[2:, 0] = 10 * np.random.default_rng(1).permutation(14), np.arange(11) ** 3 % 97
    text = "\n".join(",".join(f"{value:g}" for value in row) for row in table)
    pick_file(page, "bare.csv", text)
    expect(page.locator("#read-error")).not_to_be_empty()

    def mark(tool, cell, sets):
        page.locator("#corner").get_by_label(tool, exact=True).check()
        page.locator(f"#cell-{cell}").click()
        expect(page.locator("#corner")).to_have_attribute("data-read", re.compile(re.escape(sets)))

    field(page, "a row").check()
    expect(page.locator("#corner")).to_have_attribute("data-read", re.compile("rows"))
    mark("x", "2-5", '"header_row":2')
    mark("Ids", "4-1", '"id_columns":["#1"]')
    mark("First value", "4-3", '"columns":["#3:#14"]')
    mark("Last column", "6-13", '"columns":["#3:#13"]')
    field(page, "Leave out").check()
    page.locator("#cell-4-13").focus()
    for key in ("ArrowLeft", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#reading")).to_contain_text("10 curves of 10 points")
    expect(page.locator("#read-error")).to_be_empty()
    roles = {"1-3": "unused", "2-3": "x", "3-3": "unused", "4-1": "id", "4-2": "unused", "4-3": "value"}
    for cell, role in (roles | {"4-12": "unused"}).items():
        expect(page.locator(f"#cell-{cell}")).to_have_attribute("data-role", role)
    expect(page.locator("#cell-5-12")).to_be_focused()

    click(page, "Copy the read options")
    expect(page.locator("#copy-read")).to_have_text("Copied")
    curves = read_curves(text.encode(), **json.loads(page.evaluate("navigator.clipboard.readText()")))
    columns = [*range(2, 11), 12]
    assert (curves.values.tolist(), curves.x.tolist()) == (
        table[3:, columns].tolist(),
        table[1, columns].tolist(),
    )

    head, *rows = curves_text().splitlines()
    load_curves(page, "\n".join([head, *rows, *(f"t{row}" for row in rows)]))
    unfold(page, "Point at")
    mark("Last row", "47-2", '"rows":[2,47]')
    mark("First value", "4-3", '"rows":[4,47]')
    expect(page.locator("#curves-chart .chart"), "x stays").to_have_accessible_name(
        re.compile("^44 curves, for x from 410 to 590")
    )
    mark("Leave out", "4-21", '"ignore_columns":["#21"]')
    marks = page.text_content("#read-json")
    ask(page, "Is this")
    expect(page.locator("#question")).to_contain_text("Is this")
    ask(page, "Do these")
    page.reload()
    expect(page.locator("#reading")).to_contain_text("44 curves of 18 points")
    expect(page.locator("#read-json"), "the file and its marks outlast both").to_have_text(marks)


def test_each_choice_of_a_refusal_is_a_button_and_none_has_the_focus(page, server):
    short = "".join(curves_text().splitlines(keepends=True)[:11])
    text = f"OD600\n{curves_text()}\nGreen\n{short}"
    fixes = server.http.post("/v1/files/preview", files={"file": text}).json()["fixes"]
    assert len(fixes) == 2
    pick_file(page, "reads.csv", text)
    choices = page.locator("#read-error").get_by_role("group", name="Choices")
    expect(choices.locator("button")).to_have_text([fix["label"] for fix in fixes])
    expect(choices).to_be_focused()
    click(page, fixes[-1]["label"])
    expect(page.locator("#read-json")).to_have_text(json.dumps(fixes[-1]["read"]).replace(" ", ""))


def test_a_recording_is_cut_as_typed(page):
    values = np.random.default_rng(0).normal(size=241).cumsum()
    pick_file(page, "run.csv", "time,angle\n" + "".join(f"{at},{y:.3f}\n" for at, y in enumerate(values)))
    expect(page.locator("#read-error")).to_contain_text("one curve")
    page.evaluate("document.getElementById('read-details').open = true")
    for typed, shape in (("every = 24", "10 curves of 24"), ("at = 0 50.5 100 150", "3 curves of 101")):
        field(page, "Cut").fill(typed)
        field(page, "Cut").press("Enter")
        expect(page.locator("#reading")).to_contain_text(shape)

    rows = (
        f"2030-01-{1 + at // 24:02} {at % 24:02}:00,{at % 7},{y:.3f},{-y:.1f}\n"
        for at, y in enumerate(values)
    )
    pick_file(page, "plate.csv", "time,Fx,Fy,Fz\n" + "".join(rows))
    page.locator("#cell-5-3").click()
    expect(page.locator("#read-json"), "a click takes one channel").to_have_text('{"columns":["#3"]}')
    expect(page.locator("#read-error")).to_contain_text("one curve")
    page.evaluate("document.getElementById('read-details').open = true")
    for typed, told in (("1d", "10 curves"), ("daily", "such as 1d"), ("every = 12 hours", "20 curves")):
        field(page, "Cut").fill(typed)
        field(page, "Cut").press("Enter")
        expect(page.locator("#reading, .fault").filter(has_text=told)).to_be_visible()


def test_a_number_names_a_heading_and_a_hash_a_position(page):
    load_curves(page)
    unfold(page, "Correct how")
    field(page, "Ignore columns").fill("590.0, #2")
    field(page, "Ignore columns").press("Enter")
    expect(page.locator("#reading")).to_contain_text("24 curves of 18 points")
    unfold(page, "set aside")
    expect(page.locator(".set-aside q")).to_have_text(["400.0", "590.0"])


def test_a_file_without_curves_gets_the_readers_reason(page):
    pick_file(page, "letter.txt", "Dear all,\nthe results follow.\n")
    expect(page.locator("#read-error")).to_contain_text("number")


def test_curves_are_left_out_by_click_and_by_list(page, server):
    pick_example(page, "Outlier")
    click(page, "Add a step")
    field(page, "Step 1").select_option("center")
    expect(page.locator("#curves-chart:not(.stale) .treatment")).to_contain_text("cent")
    page.locator("#curves-chart .chart").press("+")
    drifting = page.locator("#curves-chart .curve").nth(11)
    x, y = drifting.evaluate("""(path) => {
      const nearTheEdge = path.getPointAtLength(0.72 * path.getTotalLength());
      const { x, y } = nearTheEdge.matrixTransform(path.getScreenCTM());
      return [x, y];
    }""")
    page.mouse.move(x, y)
    expect(page.locator("#curves-chart .tooltip")).to_contain_text("curve12: ")
    for left_out in (1, 0, 1):
        page.mouse.click(x, y)
        expect(page.locator("#curves-chart:not(.stale) .curve:not(.pointed)")).to_have_count(30)
        expect(page.locator("#curves-chart .excluded")).to_have_count(left_out)
    expect(page.get_by_role("button", name="Show all"), "the zoom stays").to_be_visible()
    unfold(page, "Leave curves out")
    expect(field(page, "curve12")).to_be_checked()
    field(page, "Find a curve").fill("curve3")
    click(page, "Leave out all found")
    expect(page.locator("#curves-chart .excluded")).to_have_count(3)
    result = server.http.get(f"/v1/jobs/{analyse(page)}/result").json()
    assert result["settings"]["exclude"] == ["curve3", "curve12", "curve30"]

    page.go_back()
    pick_example(page, "Rough")
    expect(page.locator("#picker-count")).to_be_empty()


@pytest.mark.parametrize(
    ("name", "shape"),
    [("exports/foss_datspir.xlsx", "12 curves of 700 points"), ("curves/dti_rcst.csv", "302 values missing")],
)
def test_real_files(page, name, shape):
    page.set_input_files("#file", data_file(name))
    expect(page.locator("#reading")).to_contain_text(shape)
    expect(page.locator("#curves-chart .curve").first).to_have_attribute("d", re.compile(r"^M[\d.]"))
