import os

import pytest

from tests.web.browser import DESKTOP, PATIENCE_MS, chromium, find_chromium


@pytest.fixture(scope="package")
def browser():
    if not find_chromium():
        reason = "no Chromium on PATH, so the web client is not tested"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens a page. A script error, a breach of the policy or a request to another origin fails the test."""
    contexts, faults = [], []

    def on_console(message):
        # Refusals by the service are logged too, and some tests provoke them.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def open_page(url, device=DESKTOP, before=lambda page: None):
        contexts.append(browser.new_context(**device, permissions=["clipboard-read", "clipboard-write"]))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        origin = "/".join(url.split("/")[:3])
        page.on("console", on_console)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: origin in request.url or faults.append(request.url))
        # Playwright starts to intercept file choosers when a first listener is added, and does not wait for
        # that. Added just before a key is pressed, a listener can lose the race, and miss the chooser.
        page.on("filechooser", lambda chooser: None)
        before(page)
        page.goto(url)
        page.wait_for_selector("#setup:visible, #job:visible")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(visit, server):
    return visit(server.url)
