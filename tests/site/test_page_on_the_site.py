"""The site as a user meets it."""

import gzip
import re

import pytest
from playwright.sync_api import expect

from tests.support import EXAMPLES


def choose(page, example):
    page.get_by_label("Examples").select_option(label=example)


def enter(page, text):
    page.get_by_label("Controller", exact=True).fill(text)
    page.keyboard.press("Escape")


def test_the_first_example_runs_and_can_be_stepped(page):
    choose(page, "Sum of odd numbers")
    expect(page.locator("#verdict")).to_have_text("Equivalent: 331 steps, 2 collections")
    expect(page.locator("#python-notice")).to_have_count(0)
    expect(page.locator("#pictures svg").first).to_be_visible()
    page.locator("[data-move=forward]").click()
    expect(page.locator("#position")).to_contain_text("step 1 of 331")


def test_an_edit(page):
    enter(page, "(assign val (op *) (const 6) (const 7))")
    expect(page.locator("#result")).to_have_text("val = 42")


def test_compare_with(page):
    enter(page, "(assign val (op +) (reg x) (reg x))")
    page.locator("#compare").click()
    page.keyboard.insert_text("(assign val (op *) (reg x) (reg x))")
    expect(page.locator("#against")).to_contain_text("Differs")


def test_rules_are_tested_and_the_page_says_that_they_are_not_proved(page):
    choose(page, "Rules: a wrong one")
    expect(page.locator("#rules-status")).to_have_text("at fault")
    page.get_by_label("Your rules").fill("(rule same (assign $r (reg $r)) =>)")
    expect(page.locator("#rules-status")).to_contain_text("0 proved, 1 only tested")
    expect(page.locator("#rules-pane").get_by_text("tested here, and not proved")).to_be_visible()


def test_the_evaluator(page):
    choose(page, "The evaluator")
    expect(page.locator("#result")).to_have_text("val = 120")
    page.locator("#typed").fill("(factorial 4)")
    page.keyboard.press("Enter")
    expect(page.locator("#result")).to_have_text("val = 24")


def test_the_example_and_the_progress_show_before_python_has_come(visiting, home):
    with visiting() as page:
        held = []
        page.route("**/python/wasm-*", lambda route: held.append(route))
        page.goto(home)
        example = (EXAMPLES / "sum-odd.scm").read_text("utf-8")
        expect(page.get_by_label("Controller", exact=True)).to_have_value(example)
        expect(page.locator("#python-notice progress")).to_have_attribute(
            "value", re.compile(r"^0\.[1-9]")
        )
        held[0].fulfill(status=404)
        expect(page.locator("#python-notice")).to_contain_text("could not be fetched (status 404)")
        expect(page.locator("#source-messages")).to_contain_text("Python could not be loaded")


@pytest.mark.parametrize(
    ("part", "words"),
    [("python/library-*", "damaged or cut short"), ("page/python.js", "could not be loaded")],
)
def test_a_damaged_part_is_told_of(visiting, home, part, words):
    with visiting() as page:
        page.context.route(f"**/{part}", lambda route: route.fulfill(body="<h1>Sign in</h1>"))
        page.goto(home)
        expect(page.locator("#python-notice")).to_contain_text(words)


def test_code_that_the_browser_cannot_compile_is_told_of(visiting, home):
    with visiting() as page:
        page.route("**/python/wasm-*", lambda route: route.fulfill(body=gzip.compress(b"future")))
        page.goto(home)
        expect(page.locator("#python-notice")).to_contain_text("could not be loaded: WebAssembly")


def test_opened_as_a_file_it_says_what_is_wrong(visiting, folder):
    with visiting(folder.as_uri()) as page:
        page.goto((folder / "index.html").as_uri())
        expect(page.get_by_text("This page was opened as a file")).to_be_visible()


def test_the_manual(visiting, home):
    with visiting() as page:
        page.goto(f"{home}manual/README.html")
        assert page.locator("main img").first.evaluate("picture => picture.naturalWidth") > 0
        page.locator("main").get_by_role("link", name="Tutorial", exact=True).click()
        expect(page).to_have_url(f"{home}manual/docs/tutorial.html")


def test_every_page_has_the_policy(folder):
    assert all(
        "Content-Security-Policy" in file.read_text("utf-8") for file in folder.rglob("*.html")
    )


def test_any_host_serves_every_file(folder):
    entries = list(folder.rglob("*"))
    assert [each for each in entries if each.name.startswith((".", "_"))] == []
    endings = {each.suffix for each in entries if each.is_file()}
    assert endings == {".html", ".js", ".css", ".json", ".svg", ".png", ".txt", ".bin"}


def test_the_licences(folder):
    text = (folder / "licences.txt").read_text("utf-8")
    assert "Mozilla Public License 2.0" in text
    assert text.count("Permission is hereby granted") >= 6
