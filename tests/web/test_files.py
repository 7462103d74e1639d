"""Choosing a file, seeing it, and correcting how it is read."""

import re

import pytest
from playwright.sync_api import expect

from tests.real_data import data_file
from tests.web.browser import analyse, click, curves_text, field, load_curves, pick_example, pick_file, unfold

DROP = """(texts) => {
  const dataTransfer = new DataTransfer();
  for (const text of texts) dataTransfer.items.add(new File([text], "dropped.csv"));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_a_dropped_file_is_drawn_and_several_are_refused(page):
    page.evaluate(DROP, [curves_text()])
    expect(page.locator("#reading")).to_contain_text("24 curves of 20 points, one curve a row")
    expect(page.locator("#curves-chart .curve:not(.pointed)")).to_have_count(24)
    page.evaluate(DROP, [curves_text(), curves_text()])
    expect(page.locator("#read-error")).to_contain_text("Drop one file")
    expect(page.locator("#curves-chart .curve")).to_have_count(0)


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
