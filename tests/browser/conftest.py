"""The report in headless Chromium. Any console error, dialog or request fails a test."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from job.cli import main
from tests.job.commands.results import write_results

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert path, "these tests need chromium on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def open_page(browser):
    options = {"viewport": {"width": 1280, "height": 800}, "permissions": ["clipboard-read", "clipboard-write"]}
    page, problems = browser.new_page(timezone_id="Asia/Tokyo", offline=True, **options), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on("request", lambda request: request.url.endswith("report.html") or problems.append(request.url))

    def open_page(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#quality p")
        return page

    yield open_page
    page.close()
    assert problems == []


@pytest.fixture
def open_report(open_page, tmp_path):
    """It takes the command's flags, and records of each kind."""

    def open_report(*flags, **results):
        main(["report", str(write_results(tmp_path, **results)), *flags])
        return open_page(tmp_path)

    return open_report
