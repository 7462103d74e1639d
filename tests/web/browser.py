"""Real Chromium, and the steps that a user of the page takes."""

import csv
import io
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from covband import simulate

PATIENCE_MS = 60_000
DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# Without these, Chromium calls home.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=PATIENCE_MS)


def find_chromium():
    # The shell is the same engine without the browser around it, and opens a page in far less time.
    programs = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, programs)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
        yield browser
        browser.close()


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def field(page, label):
    return page.get_by_label(label, exact=True)


def unfold(page, summary):
    page.locator("summary", has_text=summary).first.click()


def pick_example(page, title="Spectra"):
    click(page, title)
    expect(page.locator("#curves-chart svg").first).to_be_visible()


def pick_file(page, name, text):
    page.set_input_files("#file", {"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def ask(page, start):
    page.locator("#questions").get_by_role("link", name=start).click()


def open_tab(page, start):
    page.get_by_role("tab", name=start).click()


def answered(page):
    """Wait for an answer, and return its job's id."""
    expect(page.locator("#result .answer .chart svg").first).to_be_visible()
    return page.url.split("#job=")[1]


def analyse(page):
    """Submit the form of any question, wait for the answer, and return the job's id."""
    page.locator("#run").click()
    return answered(page)


def assert_fits_the_screen(page):
    expect(page.locator(".answer .chart:not(:has(svg))")).to_have_count(0)
    assert page.evaluate("scrollY") == 0
    expect(page.locator("#result .answer")).to_be_in_viewport(ratio=1)


def downloaded(page, name):
    with page.expect_download() as download:
        click(page, name)
    return download.value.path().read_bytes().decode()


def chart(page, title):
    return page.get_by_role("application", name=title).filter(visible=True)


def curves_text(ids=None, *, x_unit=1.0, y_unit=1.0):
    """A file of 24 simulated curves at x = 400, 410, ... 590."""
    values = simulate.spatial("matern", curves=24, points=20, rng=1).values * y_unit
    text = io.StringIO()
    rows = zip(ids or [f"s{at}" for at in range(1, 25)], *values.T, strict=True)
    csv.writer(text).writerows([["sample", *(x * x_unit for x in range(400, 600, 10))], *rows])
    return text.getvalue()


def load_curves(page, text=None, name="plate.csv"):
    pick_file(page, name, text or curves_text())
    expect(page.locator("#curves-chart svg").first).to_be_visible()
