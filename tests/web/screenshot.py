"""Remakes the README's picture of the web client: python -m tests.web.screenshot"""

import tempfile
from pathlib import Path

from tests.service.harness import serve
from tests.web.browser import DESKTOP, analyse, chromium, pick_example

TARGET = Path(__file__).resolve().parents[2] / "docs" / "images" / "web-client.png"


def main():
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder)) as server, chromium() as browser:
        page = browser.new_page(**DESKTOP, device_scale_factor=1.5, locale="en-GB")
        page.goto(server.url)
        pick_example(page, "Two batches")
        analyse(page)
        page.set_viewport_size({"width": 1280, "height": 2000})
        page.evaluate("scrollTo(0, 0)")
        page.mouse.move(0, 0)
        last = page.locator("[data-part=comparison]").bounding_box()
        page.screenshot(
            path=TARGET, clip={"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 14}
        )
    print(f"wrote {TARGET}")


if __name__ == "__main__":
    main()
