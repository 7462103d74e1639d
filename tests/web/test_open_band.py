"""The page draws a band that has no upper edge in places."""

import numpy as np
from playwright.sync_api import expect

from tests.web.browser import answered, chart


def test_an_open_stretch_is_shaded_and_read_as_a_lower_limit(visit, server):
    rng, x = np.random.default_rng(0), np.arange(20)
    counts = rng.poisson(30 * rng.gamma(5, 0.2, (30, 1)) * (x >= 5))
    body = {
        "curves": counts.tolist(),
        "x": x.tolist(),
        "options": {"include": ["variance", "surface"], "draws": 99},
    }
    job = server.http.post("/v1/jobs", json=body, headers={"Prefer": "wait=60"}).json()
    page = visit(f"{server.url}/#job={job['id']}")
    answered(page)
    figure = chart(page, "Their standard deviation")
    shading, band = (
        figure.locator(f'[data-series^="{name}"] path').bounding_box()
        for name in ("No upper limit", "95% band")
    )
    assert abs(band["x"] - (shading["x"] + shading["width"])) < 0.05 * shading["width"]
    figure.focus()
    page.keyboard.press("Home")
    expect(figure.locator(".tooltip")).to_contain_text("0 or more")
