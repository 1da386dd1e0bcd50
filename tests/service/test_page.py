"""The page, in a real browser."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import EXAMPLES

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-background-networking", "--disable-gpu"]
        )


@pytest.fixture
def page(browser, server):
    """Fails the test on any error in the page, and on any request to another host."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    page, troubles = context.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on(
        "request", lambda request: server.url not in request.url and troubles.append(request.url)
    )
    page.goto(server.url)
    at(page, "step 0 of 331")
    yield page
    context.close()
    assert troubles == []


def at(page, words):
    expect(page.locator("#position")).to_contain_text(words)


def row(page, name):
    return (
        page.locator("#state tr")
        .filter(has=page.get_by_role("rowheader", name=name, exact=True))
        .locator("td")
    )


def enter(page, text):
    page.locator("#inputs input").fill("")
    page.get_by_label("Controller", exact=True).fill(text)
    page.keyboard.press("Escape")


def test_stepping_both_ways_marks_what_changed(page):
    for key in ["ArrowRight"] * 4:
        page.keyboard.press(key)
    at(page, "step 4 of")
    expect(row(page, "numbers")).to_have_text(["(6)", "(6)p12"])
    expect(page.locator("#state .changed").first).to_have_text("(6)")
    page.keyboard.press("Shift+ArrowLeft")
    at(page, "in mid-step")
    expect(row(page, "numbers")).to_have_text(["()", "(6)p12"])
    expect(page.locator("#lowered .next")).to_contain_text("(assign flag (reg gc-flag))")
    page.keyboard.press("ArrowLeft")
    expect(row(page, "numbers")).to_have_text(["()", "()"])
    page.keyboard.press("End")
    expect(row(page, "sums").first).to_have_text("(1 1 4 4 9 9)")


def test_a_collection_is_watched_and_shared_by_link(page):
    expect(page.locator("#lowered")).not_to_contain_text("broken-heart")
    page.keyboard.press("c")
    at(page, "in the collector (1)")
    page.keyboard.press("p")
    expect(page.locator("#vectors")).to_contain_text("♥")
    page.keyboard.press("p")
    expect(page.locator("#vectors")).to_contain_text("scan")
    page.get_by_role("button", name="Copy link").click()
    expect(page.locator("#share")).not_to_have_text("Copy link")
    other = page.context.new_page()
    other.goto(page.url)
    at(other, page.locator("#position").inner_text())


def test_breakpoints(page):
    page.locator("#source .number").nth(12).click(force=True)
    for key, words in (
        ("b", "step 3 of"),
        ("b", "step 7 of"),
        ("Shift+B", "step 3 of"),
        ("Shift+B", "No breakpoint"),
    ):
        page.keyboard.press(key)
        at(page, words)
    expect(page.locator("#source .breakpoint.next")).to_contain_text("(op cons)")


def test_pointing_lights_up_the_code_and_the_rule(page):
    page.locator("#source .line").nth(12).hover(force=True)
    expect(page.locator("#lowered .lit")).to_have_count(10)
    expect(page.locator("#rule-text")).to_contain_text("(rule cons")
    page.locator("#lowered .line", has_text="gc-limit").first.hover()
    expect(page.locator("#rule-text")).to_contain_text("(rule call-if")


def test_errors_appear_at_their_line(page):
    enter(page, "(assign a (const 1))\n(goto (label dnoe))\ndone")
    expect(page.locator("#source .error")).to_contain_text("dnoe")
    expect(page.locator("#source-messages")).to_contain_text("did you mean done?")
    page.get_by_label("Controller", exact=True).fill("(assign a (op car) (reg x))")
    page.get_by_label("x =").fill("(7)")
    expect(page.locator("#verdict")).to_contain_text("Equivalent: 1 step")
    expect(page.locator("#source .error")).to_have_count(0)


def test_a_wrong_rule_and_its_counterexample(page):
    page.get_by_label("Examples").select_option(label="Rules: a wrong one")
    expect(page.locator("#verdict")).to_have_text("Diverged at step 5")
    page.get_by_role("button", name="divergence").click()
    expect(page.locator("#state .differs").first).to_be_visible()
    page.get_by_role("button", name="Load this counterexample").click()
    at(page, "step 1 of 1")
    expect(page.locator("#source-messages")).to_contain_text("by rule early-cons")
    page.go_back()
    expect(page.locator("#verdict")).to_have_text("Diverged at step 5")


def test_text_that_looks_like_html_stays_text(page):
    tag = "<img/src=x/onerror=alert>"
    enter(
        page,
        f'{tag} (assign {tag} (op list) (const {tag}) (const "</svg><script>alert(1)</script>") (label {tag}))\n(save {tag}) (perform (op display) (reg {tag})) (perform (op +) (reg {tag}))',
    )
    expect(page.locator("#verdict")).to_contain_text("Both fail alike")
    page.keyboard.press("End")
    for place in "#state", "#output", "#source-messages", "#lowered", "#boxes":
        expect(page.locator(place)).to_contain_text("<img/src")
    expect(page.locator("main :is(img, script)")).to_have_count(0)


def test_a_long_run_is_fetched_in_windows(page):
    sizes = []
    page.on(
        "response",
        lambda reply: "/v1/steps" in reply.url and sizes.append(len(reply.json()["frames"])),
    )
    page.get_by_label("heap", exact=True).fill("4000")
    page.get_by_label("n =").fill("150")
    page.keyboard.press("Escape")
    at(page, "step 0 of 148,651")
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    expect(row(page, "sums").first).to_contain_text("(1 1 4 4 9 9")
    assert 0 < max(sizes) < 200


def test_opening_files_and_downloading(page):
    page.locator("#chooser").set_input_files(
        [EXAMPLES / "scheme/tally.scm", EXAMPLES / "scheme/homework.scm"]
    )
    expect(page.locator("#source-name")).to_have_text("homework.scm")
    page.get_by_label("collector").select_option("mark-sweep")
    expect(page.locator("#verdict")).to_contain_text("Equivalent: 63 steps")
    with page.expect_download() as started:
        page.get_by_label("Download").select_option("controller")
    assert started.value.suggested_filename == "homework.low.scm"
    assert '"gc": "mark-sweep"' in started.value.path().read_text()


def test_a_phone_and_the_dark(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    expect(page.locator("#source-pane")).to_have_css("background-color", "rgb(255, 255, 255)")
    page.get_by_label("Switch between light and dark").click()
    expect(page.locator("#source-pane")).to_have_css("background-color", "rgb(13, 17, 23)")
