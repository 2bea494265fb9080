import os
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from playwright.sync_api import Page, sync_playwright

from tests.book.contents import ROOT
from tools.chromium import launch


def unavailable(reason):
    """Skip on a reader's machine. CI must run everything."""
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(f"browser tests cannot be skipped under CI: {reason}", pytrace=False)
    pytest.skip(f"browser test not run: {reason}")


# Playwright holds the event loop while it lives, so it must not outlast these tests.
@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = launch(playwright)
        except FileNotFoundError as error:
            unavailable(error)
        yield chromium


@pytest.fixture(scope="package")
def book():
    folder = Path(os.environ.get("BOOK_HTML", ROOT / "_build" / "html")).resolve()
    if not (folder / "index.html").exists():
        unavailable(f"there is no book in {folder}. Run make book.")
    return folder


@dataclass
class Visit:
    """A tab, and all that has gone wrong in it."""

    tab: Page
    errors: list[str] = field(default_factory=list)
    outside: list[str] = field(default_factory=list)


@pytest.fixture(scope="package")
def visit(browser):
    """Opens an address. Requests to anywhere but the disk or loopback are recorded and stopped."""

    def is_outside(url):
        return not url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:"))

    def open_tab(url):
        seen = Visit(browser.new_page(viewport={"width": 1440, "height": 900}))
        tab = seen.tab
        tab.set_default_timeout(60_000)
        tab.route(is_outside, lambda route: (seen.outside.append(route.request.url), route.abort()))
        tab.on("pageerror", lambda error: seen.errors.append(str(error)))
        tab.on("console", lambda line: line.type == "error" and seen.errors.append(line.text))
        tab.goto(url)
        return seen

    return open_tab
