"""Choosing a file, seeing it, and correcting how it is read."""

import re

import pytest
from playwright.sync_api import expect

from covband import simulate
from tests.real_data import data_file
from tests.web.browser import analyse, click, curves_text, field, load_curves, pick_example, pick_file, unfold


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

    (spectra / ".DS_Store").write_bytes(b"\0\1")
    drop(page, spectra)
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
    page.locator("#read-error > button").click()
    expect(page.locator("#reading")).to_contain_text("120 curves")
    expect(page.locator("#read-count")).to_have_text("1 set")


def test_suggested_columns_are_offered_and_not_applied_unasked(page, server):
    pick_file(page, "scans.csv", server.http.get("/web/examples/replicates.csv").text)
    repeats = page.get_by_label("same “sample” are repeats")
    expect(repeats).not_to_be_checked()
    repeats.check()
    expect(page.locator("#reading")).to_contain_text("30 subjects")

    pick_file(page, "lots.csv", server.http.get("/web/examples/two-batches.csv").text)
    expect(field(page, "Margin")).to_be_hidden()
    page.get_by_label("Compare the groups in “batch”").check()
    expect(page.locator("#curves-chart .legend")).to_have_text("oldnew")
    field(page, "Margin").fill("2")
    expect(page.locator("#curl")).to_contain_text('"margin":2')
    page.get_by_label("Compare the groups in “batch”").uncheck()
    expect(field(page, "Margin")).to_be_hidden()
    expect(page.locator("#curl")).not_to_contain_text("margin")


def test_the_tables_of_a_file_are_offered(page):
    short = "".join(curves_text().splitlines(keepends=True)[:11])
    pick_file(page, "reads.csv", f"OD600\n{curves_text()}\nGreen\n{short}")
    page.locator("#read-error > button").click()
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


def test_an_ambiguous_layout_is_settled_at_its_field(page, server):
    bare = [line.split(",", 1)[1] for line in curves_text().splitlines()[1:]]
    pick_file(page, "bare.csv", "\n".join(bare))
    expect(field(page, "Layout")).to_be_focused()
    expect(field(page, "Layout")).to_have_attribute("aria-invalid", "true")
    field(page, "Layout").select_option("columns")
    expect(page.locator("#reading")).to_contain_text("20 curves of 24 points, one curve a column")
    expect(page.locator("#read-error")).to_be_empty()
    assert server.http.get(f"/v1/jobs/{analyse(page)}").json()["reading"]["layout"] == "columns"

    load_curves(page)
    expect(page.locator("#reading")).to_contain_text("24 curves of 20 points, one curve a row")
    expect(page.locator("#result"), "the last file's result must not stand beside new curves").to_be_empty()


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
    drifting = page.locator("#curves-chart .curve").nth(11)
    x, y = drifting.evaluate("""(path) => {
      const nearTheEnd = path.getPointAtLength(0.97 * path.getTotalLength());
      const { x, y } = nearTheEnd.matrixTransform(path.getScreenCTM());
      return [x, y];
    }""")
    page.mouse.move(x, y)
    expect(page.locator("#curves-chart .tooltip")).to_contain_text("curve12: ")
    page.mouse.click(x, y)
    unfold(page, "Leave curves out")
    expect(field(page, "curve12")).to_be_checked()
    field(page, "Find a curve").fill("curve3")
    click(page, "Leave out all found")
    expect(page.locator("#curves-chart .excluded")).to_have_count(3)
    result = server.http.get(f"/v1/jobs/{analyse(page)}/result").json()
    assert result["settings"]["exclude"] == ["curve3", "curve12", "curve30"]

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
