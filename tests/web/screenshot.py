"""Remakes the manual's pictures of the web client: python -m tests.web.screenshot"""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from covband import read_curves
from tests.service.harness import serve
from tests.web.browser import analyse, ask, chromium, click

ROOT = Path(__file__).resolve().parents[2]
CURVES, GOOD, NEW, BATCHES = (
    ROOT / "examples" / f"{name}.csv" for name in ("curves", "good-spectra", "new-spectra", "two-batches")
)


def choose(page, path, told="curves"):
    page.set_input_files("#file", path)
    expect(page.locator("#reading")).to_contain_text(told)


def save(page, name, card="#job"):
    expect(page.locator(f"{card} .chart:visible:not(:has(svg))")).to_have_count(0)
    page.mouse.move(0, 0)
    box, target = page.locator(card).bounding_box(), ROOT / "docs" / "images" / f"page-{name}.png"
    page.screenshot(
        path=target, clip={"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 10}
    )
    print(f"wrote {target}")


def check_for_some_weeks(server, reference_id, days=40):
    """One made-up sample a day, like the good ones. From day 25, a peak like that of `new 4` grows slowly."""
    good, rng = read_curves(GOOD), np.random.default_rng(1)
    mean = good.values.mean(axis=0)
    _, sizes, shapes = np.linalg.svd(
        (good.values - mean) / np.sqrt(len(good.values) - 1), full_matrices=False
    )
    noise = np.diff(good.values - mean, 4).std() / np.sqrt(70)
    for day in range(days):
        curve = mean + rng.normal(0, sizes[:8]) @ shapes[:8] + rng.normal(0, noise, len(mean))
        curve += 6e-4 * max(day - 24, 0) * np.exp(-0.5 * np.square((good.x - 1660) / 20))
        time = datetime.now(UTC) - timedelta(days=days - day)
        body = {"curves": [curve.tolist()], "x": good.x.tolist(), "curve_ids": [f"day {day + 1}"]}
        path, headers = f"/v1/references/{reference_id}/checks", {"Prefer": "wait=60"}
        server.http.post(
            path, json=body | {"measured_at": time.isoformat()}, headers=headers
        ).raise_for_status()


def main():
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder)) as server, chromium() as browser:
        page = browser.new_page(
            viewport={"width": 1200, "height": 820}, device_scale_factor=1.5, locale="en-GB"
        )
        page.goto(server.url)
        expect(page.locator("#setup")).to_be_visible()
        choose(page, CURVES)
        analyse(page)
        save(page, "vary")

        ask(page, "Is this")
        expect(page.locator("#run")).to_have_text("Make the reference")
        choose(page, GOOD, "141 points")
        click(page, "Add a step")
        reference_id = analyse(page)
        page.get_by_role("link", name="Check a new sample").click()
        expect(page.locator("#setup")).to_be_visible()
        choose(page, NEW)
        check_id = analyse(page)
        save(page, "check")

        server.http.delete(f"/v1/jobs/{check_id}")
        check_for_some_weeks(server, reference_id)
        ask(page, "Is this")
        expect(page.locator("#trend .headline").first).to_be_visible()
        save(page, "trend", "#setup")

        ask(page, "Do these")
        expect(page.locator("#run")).to_have_text("Compare")
        click(page, "Reset options")
        choose(page, BATCHES, "2 groups")
        analyse(page)
        save(page, "differ")


if __name__ == "__main__":
    main()
