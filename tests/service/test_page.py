"""The page, in a real browser."""

import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support import EXAMPLES, PATIENCE_SECONDS

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM,
            timeout=1000 * PATIENCE_SECONDS,
            args=["--disable-background-networking", "--disable-gpu"],
        )


@pytest.fixture
def page(browser, server):
    """Fails the test on any error in the page, and on any request to another host."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE_SECONDS)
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
    # The button says so only for a moment, which a slow test could miss.
    page.locator("#share").evaluate(
        "button => new Promise((told) => { new MutationObserver(() => told()).observe(button, { childList: true }); button.click(); })"
    )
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
    expect(page.locator("#lowered .lit").first).to_contain_text("(reg the-cars) (reg free) (reg k)")
    expect(page.locator("#rule-text")).to_contain_text("(rule cons")
    page.locator("#lowered .line", has_text="gc-limit").first.hover()
    expect(page.locator("#rule-text")).to_contain_text("(rule call-if")


def test_errors_appear_at_their_line(page):
    enter(page, "(assign a (const 1))\n(goto (label dnoe))\ndone")
    expect(page.locator("#source .error")).to_contain_text("dnoe")
    expect(page.locator("#source-messages")).to_contain_text("did you mean done?")
    page.get_by_label("Controller", exact=True).fill("(assign a (op car) (reg x))")
    expect(page.locator("#inputs")).to_contain_text("generated")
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
    page.get_by_role("button", name="boxes and pointers").click()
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
    expect(page.locator("#files [aria-pressed=true]")).to_have_text("homework.scm")
    page.get_by_label("collector").select_option("mark-sweep")
    expect(page.locator("#verdict")).to_contain_text("Equivalent")
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as started:
        page.get_by_role("button", name="Lowered controller").click()
    assert started.value.suggested_filename == "homework.low.scm"
    assert '"gc": "mark-sweep"' in started.value.path().read_text()


def test_a_phone_and_the_dark(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.locator("#transport").evaluate("pane => pane.scrollIntoView()")
    for part in "[data-move=forward]", "#pictures":
        expect(page.locator(part)).to_be_in_viewport(ratio=0.9)
    expect(page.locator("#source-pane")).to_have_css("background-color", "rgb(255, 255, 255)")
    page.get_by_label("Switch between light and dark").click()
    expect(page.locator("#source-pane")).to_have_css("background-color", "rgb(13, 17, 23)")


MACHINES = """(define m (make-machine '(k out) (list (list '* *) (list '< <))
  '((test (op <) (reg k) (const 0)) (branch (label minus))
    (assign out (op *) (reg k) (reg k)) (goto (label end))
    minus (assign out (const 0))
    end)))
(define (square k) (set-register-contents! m 'k k) (start m) (get-register-contents m 'out))
(display (square 4))
(display (square 5))"""


def test_replacing_the_text_forgets_the_example_and_shows_the_files_starts(page):
    enter(page, MACHINES)
    expect(page.locator("#result")).to_have_text("k = 4, out = 16")
    expect(page.locator("#verdict")).to_have_text("Equivalent: 2 runs")
    expect(page.locator("#inputs")).to_have_text("k =from the file")
    expect(page.get_by_label("heap", exact=True)).to_have_value("")
    expect(page.locator("#files")).to_have_text("controller.scm")
    expect(page.locator("#transcript")).to_have_text("1625")
    expect(page.locator("#source .missed")).to_contain_text("minus (assign")
    page.locator("[name=start]").select_option(index=1)
    expect(page.locator("#result")).to_have_text("k = 5, out = 25")
    page.get_by_role("button", name="New").click()
    expect(page.locator("#verdict")).to_have_text("Nothing to run yet")


def test_execution_is_followed_across_tabs_and_one_types_at_the_prompt(page):
    files = {"main.scm": '(load "machine.scm")\n(start m)', "machine.scm": "(define m (make-machine '(x) (list (list 'read read) (list 'display display) (list '* *))\n'(top (assign x (op read))\n(assign x (op *) (reg x) (reg x))\n(perform (op display) (reg x)) (goto (label top)))))"}  # fmt: skip
    page.locator("#chooser").set_input_files([{"name": n, "mimeType": "text/plain", "buffer": t.encode()} for n, t in files.items()])  # fmt: skip
    expect(page.locator("#files [aria-pressed=true]")).to_have_text("machine.scm")
    expect(page.locator("#source .next")).to_contain_text("(op read)")
    for typed, printed in ("7", "49"), ("3", "499"):
        page.get_by_label("Input for the machine").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator("#output")).to_have_text(printed)


def test_the_editor_indents_matches_and_moves_breakpoints(page):
    enter(page, "(assign a (const 1))\n(assign b (const 2))")
    page.locator("#source .number").nth(1).click(force=True)
    page.get_by_label("Controller", exact=True).focus()
    page.keyboard.press("Control+Home")
    page.keyboard.type("(define (f x)\n(list x\n1))\n")
    assert page.get_by_label("Controller", exact=True).input_value().startswith("(define (f x)\n  (list x\n        1))\n(assign a")  # fmt: skip
    expect(page.locator("#source .breakpoint")).to_contain_text("(assign b")
    expect(page.locator("#source .matched")).to_have_text(["(", ")"])


def test_a_breakpoint_in_lowered_code(page):
    page.locator("#lowered .line", has_text="(reg the-cars)").first.locator(".number").click(
        force=True
    )
    page.keyboard.press("b")
    expect(page.locator("#lowered .next.breakpoint")).to_contain_text("(reg the-cars)")


def test_panes_fold_and_resize(page):
    def width(pane):
        return page.locator(f"#{pane}-pane").bounding_box()["width"]

    before = width("source")
    assert width("rules") < 40
    page.get_by_role("separator").first.press("ArrowRight")
    assert width("source") == pytest.approx(before + 24, abs=2)
    page.get_by_role("button", name="Rules", exact=True).click()
    assert width("rules") > 300


def test_a_reference_machine(page):
    enter(page, "(assign y (op +) (reg x) (reg x))")
    page.get_by_role("button", name="Compare with").click()
    page.keyboard.insert_text("(assign y (op *) (reg x) (reg x))")
    expect(page.locator("#against")).to_have_text("Differs from the reference")
    page.get_by_role("button", name="Load these inputs").click()
    expect(page.locator("#inputs")).to_contain_text("typed")


def test_the_pictures_ahead_are_there_before_the_step(page):
    page.get_by_label("Examples").select_option(label="The evaluator")
    expect(page.locator("#verdict")).to_contain_text("Equivalent")
    expect(page.locator("#result")).to_have_text("val = 120")
    page.locator("#examples").blur()
    page.wait_for_function("() => +pictures.dataset.ready > +pictures.dataset.tick + 50")
    page.context.set_offline(True)
    for step in 1, 2, 3:
        page.keyboard.press("ArrowRight")
        at(page, f"step {step} of")
    ticks = page.locator("#position").inner_text().split(" · ")[1].split()[0].replace(",", "")
    expect(page.locator("#pictures")).to_have_attribute("data-tick", ticks)


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing(page, theme):
    page.emulate_media(color_scheme=theme)
    page.get_by_label("Examples").select_option(label="Rules: proved ones")
    expect(page.locator("#rules-status")).to_have_text("no faults: 6 proved, 0 only tested")
    page.get_by_role("button", name="step ▸").click()
    page.locator("#source .line").nth(11).hover(force=True)
    rules = {"label-content-name-mismatch": {"enabled": True}}
    found = Axe().run(page, options={"rules": rules}).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"]) for each in found] == []  # fmt: skip
