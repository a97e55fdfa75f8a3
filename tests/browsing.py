"""A page in headless Chromium, with all that it logs and asks for."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path):
    """On leaving, the page must have logged no error and asked for nothing but itself."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []

    def check_request(request):
        if request.url != path.as_uri() and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request for {request.url}")

    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", check_request)
    try:
        page.goto(path.as_uri())
        yield page
    finally:
        page.close()
    assert not faults, faults


def saved(block, button, folder):
    """Press one of a block's buttons, and give the file that it saves."""
    with block.page.expect_download() as pending:
        block.locator(f"[data-save={button}]").click()
    path = folder / pending.value.suggested_filename
    pending.value.save_as(path)
    return path
