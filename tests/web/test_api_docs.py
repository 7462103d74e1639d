from playwright.sync_api import expect


def test_the_api_docs_list_every_operation_and_run_one_without_the_internet(page, server):
    page.get_by_role("link", name="API docs").click()
    paths = server.http.get("/openapi.json").json()["paths"]
    expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
    health = page.locator(".opblock", has_text="/healthz")
    health.locator(".opblock-summary-control").click()
    health.get_by_role("button", name="Try it out").click()
    health.get_by_role("button", name="Execute").click()
    expect(health.locator(".live-responses-table")).to_contain_text('"ok"')
