"""The site, built once, on a plain static host and open in Chromium. Nothing here skips."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.static_host import hosting
from tests.support import CHROMIUM, PATIENCE_SECONDS, ROOT

expect.set_options(timeout=1000 * PATIENCE_SECONDS)
PREFIX = "course/week-5/"


@pytest.fixture(scope="session")
def host_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("host")


@pytest.fixture(scope="session")
def folder(host_folder):
    command = sys.executable, "-m", "regmill.service.site", host_folder / PREFIX
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return host_folder / PREFIX


@pytest.fixture(scope="session")
def home(host_folder, folder):
    with hosting(host_folder) as url:
        yield url + PREFIX


@pytest.fixture(scope="session")
def visiting(home):
    """Gives a new tab. Leaving it fails on any error in it, or any request outside the site."""
    assert CHROMIUM, "Chromium is not installed"

    @contextmanager
    def visit(site=home):
        context, troubles = browser.new_context(viewport={"width": 1366, "height": 768}), []
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        context.on("weberror", lambda event: troubles.append(event.error))
        context.on(
            "request", lambda it: it.url.startswith((site, "blob:")) or troubles.append(it.url)
        )
        context.on(
            "console", lambda it: "Content Security Policy" in it.text and troubles.append(it.text)
        )
        yield context.new_page()
        context.close()
        assert troubles == []

    with sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--disable-gpu"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=arguments)
        yield visit


@pytest.fixture(scope="session")
def page(visiting, home, folder):
    """One tab for most tests, since Python takes seconds to start. Its jobs have all the time."""
    manifest = json.loads((folder / "python/manifest.json").read_text("utf-8"))
    manifest["seconds"] = PATIENCE_SECONDS
    with visiting() as tab:
        tab.route("**/manifest.json", lambda route: route.fulfill(json=manifest), times=1)
        tab.goto(home)
        expect(tab.locator("#position")).to_contain_text("step 0 of 331")
        yield tab
