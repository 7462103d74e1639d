from pathlib import Path

from playwright.sync_api import expect

from tests.service.harness import eventually


def test_the_api_docs_list_every_operation_and_run_one_without_the_internet(page, server):
    page.get_by_role("link", name="API docs").click()
    paths = server.http.get("/openapi.json").json()["paths"]
    expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())) + 1)  # and the webhook
    health = page.locator(".opblock", has_text="/healthz")
    health.locator(".opblock-summary-control").click()
    health.get_by_role("button", name="Try it out").click()
    health.get_by_role("button", name="Execute").click()
    expect(health.locator(".live-responses-table")).to_contain_text('"ok"')


def test_the_json_fields_of_an_upload_can_be_typed(page):
    page.get_by_role("link", name="API docs").click()
    upload = page.locator(".opblock", has_text="/v1/jobs/upload").first
    upload.locator(".opblock-summary-control").click()
    upload.get_by_role("button", name="Try it out").click()
    upload.locator("input[type=file]").set_input_files(Path(__file__).parents[2] / "examples/curves.csv")
    upload.locator("[data-property-name=options] input[type=text]").fill('{"draws": 321}')
    upload.locator("[data-param-name=Prefer] input").fill("wait=60")
    # The page takes a typed value in only after a pause.

    def runs_as_typed():
        with page.expect_response("**/v1/jobs/upload") as answer:
            upload.get_by_role("button", name="Execute").click()
        assert answer.value.ok, answer.value.text()
        result = answer.value.json()["result"]
        return result and result["settings"]["draws"] == 321

    eventually(runs_as_typed, seconds=30)
