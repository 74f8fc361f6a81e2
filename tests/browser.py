"""A report in headless Chromium, which notes every fault and every request."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@contextmanager
def opened(path, *flags):
    """Yield the page. On leaving, the console must hold no error, and nothing but the file may have been asked for."""
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if not program:
        (pytest.fail if "ALL_TESTS" in os.environ else pytest.skip)("Chromium is not installed.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[*FLAGS, *flags])
        page = browser.new_page(viewport={"width": 1000, "height": 900}, offline=True)
        errors = []
        requests = []
        page.set_default_timeout(180_000)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        browser.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


class View:
    def __init__(self, page, index=0):
        self.element = page.locator(".view").nth(index)
        self.element.scroll_into_view_if_needed()
        self.element.and_(page.locator("[data-drawn]")).wait_for()

    def change(self, action):
        self.element.evaluate("element => delete element.dataset.drawn")
        action()
        self.element.and_(self.element.page.locator("[data-drawn]")).wait_for()

    def slide_to(self, step):
        self.change(lambda: self.element.locator("[type=range]").fill(str(step)))

    def traces(self, panel):
        """Return what Plotly was given to draw, by the name of each trace."""
        plain = """div => div.data.map(trace => Object.fromEntries(
            Object.entries(trace).map(([key, each]) => [key, ArrayBuffer.isView(each) ? [...each] : each])))"""
        return {each.get("name"): each for each in self.element.locator(f"[data-panel={panel}]").evaluate(plain)}
