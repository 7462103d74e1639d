"""The third question: making a reference, checking samples against it, and their trend."""

from playwright.sync_api import expect

from covband import Reference, read_curves
from tests.reference.samples import X, bump, plastics_csv, spectra
from tests.service.references import check, make_reference, trend
from tests.web.browser import (
    DESKTOP,
    PHONE,
    analyse,
    answered,
    ask,
    chart,
    click,
    field,
    load_curves,
    pick_example,
    pick_file,
)
from tests.web.test_result import assert_fits_the_screen
from tests.web.test_routes import ROOT

GOOD, NEW = (ROOT / "examples" / f"{name}-spectra.csv" for name in ("good", "new"))


def stored(server, name):
    answer = server.http.post(
        "/v1/references/upload", files={"file": (name, GOOD.read_bytes())}, headers={"Prefer": "wait=60"}
    )
    return answer.json()["id"]


def test_from_good_curves_to_a_verdict_and_the_trend(visit, server):
    page = visit(f"{server.url}/#ask=reference")
    pick_example(page, "Good spectra")
    field(page, "Label").fill("accepted spectra")
    analyse(page)
    page.get_by_role("link", name="Check a new sample").click()
    expect(page.locator("#reference-list [aria-current]")).to_contain_text(
        "accepted spectra60 curves, 0 checked"
    )
    expect(page.locator("#curves-chart"), "the good curves are no new sample").to_be_empty()

    pick_example(page, "New spectra")
    field(page, "Label").fill("new-spectra.csv, of Monday")
    check = server.http.get(f"/v1/jobs/{analyse(page)}").json()["check"]
    expect(page.locator("#job-title")).to_contain_text("new-spectra.csv")
    expect(page.locator("#result .headline")).to_have_text(f"fail{check['summary'].splitlines()[0]}")
    expect(page.locator("[data-series='Where new 4 differs most']")).to_have_count(3)
    assert_fits_the_screen(page)
    expect(page.get_by_role("button", name="Change the choices")).to_be_hidden()

    page.get_by_role("link", name="Next sample and trend").click()
    expect(page.locator("#curves-chart"), "a sample is not checked twice by mistake").to_be_empty()
    load_curves(page, "\n".join(NEW.read_text().splitlines()[:2]), "one.csv")
    analyse(page)
    expect(page.locator(".stamp")).to_have_text("pass")
    expect(page.locator("#job-title"), "the last sample's label is gone").to_contain_text("one.csv")

    # The trend's chart is made while the page still waits for the reference, and joins it some frames later.
    page.route(
        "**/web/references/*/view", lambda route: (page.wait_for_timeout(700), route.continue_()), times=1
    )
    ask(page, "Is this")
    expect(page.locator("#trend .findings").first).to_contain_text("1 of 5 samples failed")
    expect(chart(page, "The trend").locator("svg").first).to_be_visible()
    chart(page, "The trend").press("End")
    expect(chart(page, "The trend").locator(".tooltip")).to_contain_text("new 1, one.csv, 20")
    with page.expect_download() as download:
        click(page, "Save the reference")
    assert Reference.load(download.value.path()).info.sha256 == check["reference"]["sha256"]
    page.once("dialog", lambda dialog: dialog.accept())
    click(page, "Delete the reference")
    expect(page.get_by_role("link", name="accepted spectra")).to_have_count(0)
    assert server.http.get(f"/v1/references/{check['reference']['id']}").status_code == 404


def test_an_analysed_batch_becomes_a_reference_with_its_treatment(page, server):
    load_curves(page, GOOD.read_text(), "good.csv")
    click(page, "Add a step")
    analyse(page)
    page.go_back()
    click(page, "Remove step 1")
    page.go_forward()
    click(page, "Use as a reference")
    expect(page.locator(".headline")).to_contain_text("A reference of 60")
    made = server.http.get(f"/v1/references/{answered(page)}").json()
    assert (made["label"], made["options"]["preprocess"]) == ("good.csv", [{"step": "snv"}])


def test_a_saved_reference_is_stored_as_it_is(visit, server, tmp_path):
    reference = Reference.fit(read_curves(GOOD), level=0.9)
    reference.save(tmp_path / "lot.covband")
    page = visit(f"{server.url}/#ask=vary")
    page.set_input_files("#file", tmp_path / "lot.covband")
    page.locator("#read-status a").click()
    expect(page.locator("#run")).to_have_text("Make the reference")
    page.set_input_files("#file", tmp_path / "lot.covband")
    expect(page.locator("#read-status")).to_contain_text("saved reference")
    assert server.http.get(f"/v1/references/{analyse(page)}").json()["sha256"] == reference.info.sha256


def test_a_sample_with_other_x_gets_its_fix_on_a_phone(visit, server):
    page = visit(f"{server.url}/#ask=check&reference={stored(server, 'unlabelled.csv')}", PHONE)
    expect(page.locator("#reference-list [aria-current]")).to_contain_text("unlabelled.csv")
    pick_file(page, "sample.csv", NEW.read_text().replace("1500 nm", "1503 nm"))
    expect(page.locator("#reading")).to_contain_text("4 curves")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    click(page, "Check")
    page.locator("#submit-error button").first.click()
    answered(page)
    expect(page.locator(".stamp")).to_have_text("fail")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_batch_is_compared_with_a_stored_reference(visit, server):
    reference_id = stored(server, "standard.csv")
    page = visit(f"{server.url}/#ask=differ")
    load_curves(page, GOOD.read_text().replace(",0.", ",1."), "offset.csv")
    field(page, "Compare with a stored reference").select_option(reference_id)
    expect(page.get_by_role("button", name="Add a step")).to_be_hidden()
    assert reference_id in server.http.get(f"/v1/jobs/{analyse(page)}/report.html").text
    expect(page.locator("#job-title")).to_contain_text("compared with the stored reference")
    expect(page.locator(".headline")).to_contain_text("“new” and “reference” differ in their mean")


def test_a_class_is_chosen_as_good_and_a_far_curve_is_kept_with_a_click_each(visit, server):
    page = visit(f"{server.url}/#ask=reference")
    load_curves(page, plastics_csv(), "all.csv")
    click(page, "Make the reference")
    expect(page.locator("#submit-error")).to_contain_text("Choose which is good")
    field(page, "Which class is good?").select_option(label="PP")
    expect(page.locator("#reading")).to_contain_text("2\u00a0groups")
    analyse(page)
    expect(page.locator("#result .headline")).to_contain_text("“s3” lies far from the rest")
    expect(page.locator("#result .answer table")).to_contain_text("PE88")
    click(page, "Keep “s3”")
    expect(page.locator("#result .answer table")).to_contain_text("PE80")


def test_any_sample_is_found_opened_withdrawn_and_added_to_the_reference(visit, server):
    lab = make_reference(server, spectra(30), x=X.tolist(), label="lactose")
    make_reference(server, label="newer, but not used")
    values, ids = spectra(14, seed=1), [f"drum {number}" for number in range(14)]
    values[2] += 0.1 * bump(1200, 2)
    check(server, lab, values, curve_ids=ids, measured_at="2026-01-05T20:30:00Z", metadata={"unit": "NIR 1"})
    page = visit(f"{server.url}/#ask=check&reference={lab}", DESKTOP | {"timezone_id": "Asia/Tokyo"})
    expect(page.locator("#samples")).to_contain_text("2026-01-06 05:30")
    page.goto(f"{server.url}/#ask=check")
    page.reload()
    expect(page.locator("#reference-list [aria-current]")).to_contain_text("lactose")
    expect(page.locator("#trend")).to_contain_text("by time (Asia/Tokyo)")
    assert "UTC" not in page.locator("main").inner_text()

    page.locator("#trend [data-series='Past the limit'] circle").first.click(force=True)
    expect(page.locator("#result .headline")).to_contain_text("Sample “drum 2” fails")
    page.once("dialog", lambda dialog: dialog.accept("dirty window"))
    click(page, "Withdraw")
    expect(page.locator("#result")).to_contain_text("dirty window")
    page.get_by_role("link", name="Next sample and trend").click()
    field(page, "Colour by").select_option("unit")
    expect(page.locator("#trend [data-series='NIR 1'] circle")).to_have_count(13)
    field(page, "Search").fill("DRUM 2")
    expect(page.locator("#samples a")).to_have_text(["drum 2"])
    expect(page.locator("#samples")).to_contain_text("withdrawn: dirty window")
    field(page, "Search").fill("")
    field(page, "Until").fill("2026-01-05")
    expect(page.locator("#samples")).to_contain_text("No sample")
    field(page, "Until").fill("2026-01-06")
    field(page, "Tick drum 5").check()
    with page.expect_download() as download:
        click(page, "Page to sign")
    assert "Reference record" in download.value.path().read_text()
    click(page, "Add the ticked samples to the reference")
    expect(page.locator("#result .headline")).to_contain_text("A reference of 31")
    second = answered(page)

    page.get_by_role("link", name="Check a new sample").click()
    load_curves(
        page, "\n".join(",".join(map(str, row)) for row in [["id", *X], ["s", *values[0]]]), "one.csv"
    )
    field(page, "Metadata").fill("lot=4711, note=damp, lumpy")
    field(page, "Measured at").fill("2026-01-07T09:00")
    analyse(page)
    last = trend(server, second)["points"][-1]
    assert (last["time"], last["metadata"]) == (
        "2026-01-07T00:00:00Z",
        {"lot": "4711", "note": "damp, lumpy"},
    )
