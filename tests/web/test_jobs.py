"""Following, reopening and ending jobs, on servers with keys, limits and faults."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.harness import eventually, serve
from tests.web.browser import analyse, click, curves_text, field, load_curves, open_tab, pick_file, unfold

KEY, OTHER_KEY = "a-key-for-these-tests-only", "another-key-for-these-tests"


@pytest.fixture(scope="module")
def guarded(browser, tmp_path_factory):
    settings = {"api_keys": f"one:{KEY},two:{OTHER_KEY}", "max_body_bytes": 100_000}
    with serve(tmp_path_factory.mktemp("guarded"), **settings) as running:
        yield running


def enter_key(page, key):
    page.locator("#key").fill(key)
    click(page, "Use key")


def test_a_link_reopens_a_job_until_it_is_deleted(page, visit):
    load_curves(page)
    field(page, "Label").fill("first")
    field(page, "x to leave out").fill("450 to 470")
    unfold(page, "Leave curves out")
    field(page, "s3").check()
    analyse(page)
    click(page, "Copy link")
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    link = page.evaluate("navigator.clipboard.readText()")
    click(page, "Change the choices")
    field(page, "Label").fill("second")
    analyse(page)
    page.get_by_role("link", name="first").click()
    expect(page.locator("#job-title")).to_contain_text("first")
    click(page, "Change the choices")
    expect(field(page, "Label"), "the form is put back as it was for that job").to_have_value("first")
    page.get_by_role("link", name="second").click()
    expect(page.locator("#job-title")).to_contain_text("second")

    other = visit(link)
    expect(other.locator("#job-title")).to_contain_text("first")
    click(other, "Use these settings")
    load_curves(other)
    expect(field(other, "x to leave out")).to_have_value("450 to 470")
    expect(other.locator("#picker-count")).to_have_text("1 of 24 left out")
    expect(other.locator("#advanced-count")).to_be_empty()
    other.go_back()
    other.once("dialog", lambda dialog: dialog.accept())
    click(other, "Delete")
    expect(other.locator("#setup")).to_be_visible()
    expect(other.get_by_role("link", name="first")).to_have_count(0)
    click(page, "Change the choices")
    field(page, "Label").fill("third")
    load_curves(page, name="next.csv")
    expect(page.locator("#options-note")).to_contain_text("for the file before: x to leave out.")
    expect(field(page, "Label"), "what was typed for this file stays").to_have_value("third")
    expect(field(page, "x to leave out")).to_have_value("")
    click(page, "Put back")
    expect(field(page, "x to leave out")).to_have_value("450 to 470")
    page.goto(link)
    expect(page.locator("#job-error")).to_contain_text("no such job")
    expect(page.locator("#result")).to_be_empty()


def test_an_earlier_job_is_listed_by_its_file_and_never_shown_beside_other_curves(visit, server):
    server.http.post("/v1/jobs/upload", files={"file": ("monday.csv", curves_text())})
    page = visit(server.url)
    load_curves(page, name="tuesday.csv")
    page.get_by_role("link", name="monday.csv").click()
    expect(page.locator(".headline")).to_be_visible()
    expect(page.locator("#job-title")).to_contain_text("monday.csv")
    assert "tuesday" not in page.inner_text("main")
    expect(page.get_by_role("button", name="Use as a reference")).to_have_count(0)
    load_curves(page, name="wednesday.csv")
    expect(page.locator("#result")).to_be_empty()


def test_recent_jobs_page_back_to_older_ones(visit, server):
    for number in range(10):
        server.http.post("/v1/jobs/upload", files={"file": curves_text()}, data={"label": f"run {number}"})
    page = visit(server.url)
    labels = [f"run {number}" for number in reversed(range(10))]
    expect(page.locator("#recent-jobs bdi")).to_have_text(labels[:8])
    click(page, "Show older jobs")
    expect(page.locator("#recent-jobs bdi")).to_contain_text(labels)
    page.get_by_role("link", name="run 0").click()
    expect(page.locator("#recent-jobs [aria-current]"), "the list stays long").to_contain_text("run 0")
    field(page, "Find an analysis").fill("RUN")
    expect(page.locator("#recent-jobs bdi")).to_have_text(labels)


def test_a_lost_answer_and_a_second_try_make_one_job(page, server):
    def lose_the_answer(route):
        # Playwright cannot pass on a file's bytes, so the test sends the request that the page was sending.
        headers = {"Idempotency-Key": route.request.headers["idempotency-key"]}
        files, data = {"file": ("plate.csv", curves_text())}, {"label": "once", "options": options}
        server.http.post("/v1/jobs/upload", files=files, data=data, headers=headers).raise_for_status()
        route.abort()

    load_curves(page)
    field(page, "Label").fill("once")
    [options] = re.findall(r"options=(.*)'", page.text_content("#curl"))
    page.route("**/v1/jobs/upload", lose_the_answer, times=1)
    click(page, "Analyse")
    expect(page.locator("#submit-error")).to_contain_text("did not answer")
    job_id = analyse(page)
    assert [job["id"] for job in server.http.get("/v1/jobs?label=once").json()["jobs"]] == [job_id]


def test_a_key_is_asked_for_used_and_never_shown(visit, guarded):
    page = visit(guarded.url)
    expect(page.locator("#key")).to_be_focused()
    pick_file(page, "plate.csv", curves_text())
    expect(page.locator("#read-error")).to_contain_text("API key")
    for wrong, reason in (("clé", "ASCII"), ("not-the-key-of-this-server", "does not know")):
        enter_key(page, wrong)
        expect(page.locator("#key-error")).to_contain_text(reason)
    enter_key(page, KEY)
    expect(page.locator("#reading")).to_contain_text("24 curves")
    job_id = analyse(page)
    open_tab(page, "Record")
    with page.expect_download() as download:
        click(page, "Table (CSV)")
    assert download.value.path().read_text().startswith("lag,")
    assert "$COVBAND_API_KEY" in page.text_content("#curl")
    assert KEY not in page.content() + page.url + page.evaluate("JSON.stringify(localStorage)")
    page.reload()
    expect(page.locator(".answer")).to_be_visible()

    click(page, "API key")
    field(page, "Remember it on this device").check()
    enter_key(page, OTHER_KEY)
    expect(page.locator("#job-error")).to_contain_text("no such job")
    assert OTHER_KEY in page.evaluate("JSON.stringify(localStorage)")
    page.locator("#questions").get_by_role("link", name="How do").click()
    expect(page.locator("#run")).to_be_visible()
    expect(page.locator("#setup"), "the other key's file is gone").not_to_contain_text("plate.csv")
    view = f"/web/jobs/{job_id}/view"
    for path in (view, f"/web/references/{job_id}/view", f"/web/references/{job_id}/trend"):
        assert guarded.http.get(path).status_code == 401
    for path in ("/web/corner", f"/web/references/{job_id}/sample"):
        assert guarded.http.post(path, files={"file": curves_text()}).status_code == 401
    assert guarded.http.get(view, headers={"Authorization": f"Bearer {OTHER_KEY}"}).status_code == 404


@pytest.mark.parametrize("is_away", [False, True])
def test_a_key_that_is_changed_in_another_tab_clears_this_one(visit, guarded, is_away):
    page = visit(guarded.url)
    field(page, "Remember it on this device").check()
    enter_key(page, KEY)
    load_curves(page)
    field(page, "Label").fill("of the first key")
    if is_away:
        page.goto(f"{guarded.url}/healthz")
    other_tab = page.context.new_page()
    other_tab.goto(guarded.url)
    click(other_tab, "API key")
    with other_tab.expect_navigation():
        enter_key(other_tab, OTHER_KEY)
    if is_away:
        page.go_back()
    expect(page.locator("#key")).to_have_value(OTHER_KEY)
    expect(field(page, "Label")).to_have_value("")
    expect(page.locator("#file-name")).to_contain_text("Drop files")


def test_a_file_over_the_limit_is_refused_before_it_is_sent(visit, guarded):
    page = visit(guarded.url)
    expect(page.locator("#key")).to_be_focused()
    enter_key(page, KEY)
    pick_file(page, "big.csv", "1," * 100_000)
    expect(page.locator("#read-error")).to_have_text(
        "The file has 200 kB, and this server takes at most 100 kB."
    )


def test_a_waiting_job_can_be_cancelled_and_another_outlives_an_outage(visit, guarded):
    page = visit(guarded.url)
    expect(page.locator("#key")).to_be_focused()
    enter_key(page, KEY)
    load_curves(page)
    analyse(page)
    page.go_back()
    worker = guarded.child("worker")
    worker.suspend()
    try:
        # Until its wait is over, the store would still give the worker a job.
        with guarded.store() as store:
            eventually(lambda: not store.info("clients")["blocked_clients"])
        click(page, "Analyse")
        expect(page.locator("#job-status")).to_contain_text("worker")
        expect(page.locator("#progress")).to_be_visible()
        click(page, "Cancel")
        expect(page.locator("#job-status")).to_have_text("This job was cancelled.")

        click(page, "Change the choices")
        click(page, "Analyse")
        expect(page.locator("#job-status")).to_contain_text("worker")
        waiting = visit(guarded.url)
        expect(waiting.locator("#key")).to_be_focused()
        enter_key(waiting, KEY)
        expect(waiting.locator("#recent-jobs .status").first).to_have_text("queued")
        page.context.set_offline(True)
        expect(page.locator("#job-status")).to_contain_text("Trying again")
    finally:
        worker.resume()
    page.context.set_offline(False)
    expect(page.locator(".answer")).to_be_visible()
    expect(page.locator("#recent-jobs .status")).to_contain_text(["succeeded", "cancelled"])
    expect(waiting.locator("#recent-jobs .status").first, "a list follows it").to_have_text("succeeded")


def test_a_failed_job_says_why(browser, visit, tmp_path):
    with serve(tmp_path, job_timeout_seconds=0.001) as server:
        page = visit(server.url)
        load_curves(page)
        unfold(page, "Advanced")
        field(page, "Draws").fill("100000")
        click(page, "Analyse")
        expect(page.locator("#job-error")).to_contain_text("The job failed.")
        [job] = server.http.get("/v1/jobs").json()["jobs"]
        expect(page.locator("#job-error")).to_contain_text(job["error"]["detail"].split(". ")[-1])
        expect(page.locator("#job-error")).not_to_contain_text("/v1/")
