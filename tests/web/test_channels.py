"""Samples with several channels, from the form to the answer."""

import numpy as np
from playwright.sync_api import expect

from tests.web.browser import (
    analyse,
    assert_fits_the_screen,
    chart,
    click,
    downloaded,
    field,
    load_curves,
    pick_example,
    unfold,
)

NAMES = [f"JacketTemperature{at}" for at in range(10)]


def test_the_example_shows_its_cross_covariance_and_each_channel(page):
    pick_example(page, "Three channels")
    expect(page.locator("#reading")).to_contain_text("samples of 3 channels")
    first = page.locator("#curves-chart .curve").first.get_attribute("d")
    field(page, "Channel shown").select_option("Load (N)")
    expect(page.locator("#curves-chart .axis-title").last).to_have_text("Load (N)")
    assert page.locator("#curves-chart .curve").first.get_attribute("d") != first
    assert '"cross"' in page.text_content("#curl")
    unfold(page, "Advanced")
    click(page, "Add a pair")
    field(page, "Second channel of pair 1").select_option("Load (N)")
    field(page, "Draws").fill("199")
    analyse(page)
    expect(page.locator(".answer figcaption").first).to_contain_text("Hip (deg) with Load (N)")
    assert_fits_the_screen(page)
    small = page.locator(".channels figure")
    assert small.last.bounding_box()["width"] > 350

    field(page, "Channel").select_option("Knee (deg)")
    expect(page.locator(".answer figcaption").first).to_have_text("The curves")
    assert "Knee (deg): Mean" in downloaded(page, "Download “The curves” as CSV").splitlines()[0]

    link = page.url
    click(page, "Change the choices")
    sent = page.text_content("#curl")
    pick_example(page, "Rough")
    expect(page.locator("#reading")).to_contain_text("60 curves")
    expect(page.locator("#curl"), "both are refused without channels").not_to_contain_text("cross")
    assert "pairs" not in page.text_content("#curl")

    page.goto(link)
    click(page, "Use these settings")
    pick_example(page, "Three channels")
    expect(page.locator("#curl")).to_have_text(sent)


def runs(lengths, seed, spike=0.0):
    rng, lines = np.random.default_rng(seed), [",".join(["batch", "time", *NAMES])]
    for number, length in enumerate(lengths):
        progress = np.linspace(0, 1, length)[:, None]
        values = np.sin(progress * range(1, 11)) + rng.normal(0, 0.1, 10) + rng.normal(0, 0.01, (length, 10))
        values[length // 2, 7] += spike
        lines += [f"b{number},{at}," + ",".join(map("{:.3f}".format, row)) for at, row in enumerate(values)]
    return "\n".join(lines)


def test_a_check_of_ten_channels_fits_the_screen(visit, server):
    good, read = runs([30, 32, 34] * 8, 0), '{"channels": true, "align": "stretch"}'
    made = server.http.post(
        "/v1/references/upload", files={"file": good}, data={"read": read}, headers={"Prefer": "wait=60"}
    )
    page = visit(f"{server.url}/#ask=check&reference={made.json()['id']}")
    load_curves(page, runs([32], 1, spike=3))
    analyse(page)
    expect(page.locator(".stamp")).to_have_text("fail")
    expect(page.locator(".answer .treatment")).to_contain_text("each stretched in x")
    assert_fits_the_screen(page)
    names = page.locator(".channels figcaption")
    expect(names.first).to_have_text(f"{NAMES[7]}: differs most")
    tops = names.evaluate_all("(all) => all.map((each) => each.getBoundingClientRect().top)")
    assert np.unique(tops, return_counts=True)[1].tolist() == [5, 5]
    assert names.evaluate_all("(all) => all.every((each) => each.scrollWidth <= each.clientWidth)")
    kinds = ["Size", "Shape", "Local", "Unfamiliar", "Duration"]
    expect(chart(page, "Its distances").locator("text")).to_contain_text(kinds)
    server.http.delete(f"/v1/references/{made.json()['id']}")
