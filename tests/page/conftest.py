import pytest
from playwright.sync_api import expect, sync_playwright

from tests import server as servers
from tests.page.driving import LAPTOP, link_to
from tests.support import CHROMIUM, PATIENCE_SECONDS

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="package")
def server():
    with servers.serving() as running:
        yield running


@pytest.fixture(scope="package")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM,
            timeout=1000 * PATIENCE_SECONDS,
            args=["--disable-background-networking", "--disable-gpu"],
        )


@pytest.fixture
def page(browser, server):
    """A blank page. It fails the test on any error, and on any request to another host."""
    context = browser.new_context(viewport=LAPTOP, base_url=server.url)
    context.set_default_timeout(1000 * PATIENCE_SECONDS)
    troubles = []
    context.on("weberror", lambda failure: troubles.append(failure.error))
    context.on("dialog", troubles.append)
    context.on("request", lambda sent: server.url not in sent.url and troubles.append(sent.url))
    yield context.new_page()
    context.close()
    assert troubles == []


@pytest.fixture
def visit(page):
    """Opens the page on the first example, or by a link with these fields of the state."""

    def visit(**state):
        page.goto(link_to(state) if state else "./")
        return page

    return visit
