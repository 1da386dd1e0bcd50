"""Moving through a run, and watching its memory."""

import pytest
from playwright.sync_api import expect

from tests.page.driving import LAPTOP, PHONE, at, press, row, says
from tests.support import EXAMPLES

#: Makes `n` pairs, and keeps only the last two.
CHURN = """(assign kept (const ()))
loop (assign kept (op list) (reg n) (reg n))
     (assign n (op -) (reg n) (const 2))
     (test (op >) (reg n) (const 0))
     (branch (label loop))"""


def tick_of(page):
    instructions = page.locator("#position").inner_text().split(" · ")[1]
    return int(instructions.split()[0].replace(",", ""))


def test_pointing_stepping_and_breakpoints(visit):
    page = visit()
    at(page, "step 0 of 331")
    page.locator("#source .line").nth(12).hover(force=True)
    expect(page.locator("#lowered .lit").first).to_contain_text("(reg the-cars) (reg free) (reg k)")
    says(page, "#rule-text", "(rule cons")
    page.locator("#lowered .line", has_text="gc-limit").first.hover()
    says(page, "#rule-text", "(rule call-if")

    for _ in range(4):
        page.keyboard.press("ArrowRight")
    at(page, "step 4 of")
    expect(row(page, "numbers")).to_have_text(["(6)", "(6)p12"])
    expect(page.locator("#state .changed").first).to_have_text("(6)")
    page.keyboard.press("Shift+ArrowLeft")
    at(page, "in mid-step")
    expect(row(page, "numbers")).to_have_text(["()", "(6)p12"])
    says(page, "#lowered .next", "(assign flag (reg gc-flag))")
    page.keyboard.press("ArrowLeft")
    expect(row(page, "numbers")).to_have_text(["()", "()"])

    page.keyboard.press("Home")
    at(page, "step 0 of")
    page.locator("#source .line", has_text="(assign numbers (op cons)").locator(".number").click(
        force=True
    )
    moves = (
        ("b", "step 3 of"),
        ("b", "step 7 of"),
        ("Shift+B", "step 3 of"),
        ("Shift+B", "No break"),
    )
    for key, words in moves:
        page.keyboard.press(key)
        at(page, words)
    says(page, "#source .breakpoint.next", "(op cons)")
    stores = page.locator("#lowered .line", has_text="(reg the-cdrs)")
    stores.first.locator(".number").click(force=True)
    page.keyboard.press("b")
    says(page, "#lowered .next.breakpoint", "(reg the-cdrs)")
    page.keyboard.press("End")
    expect(row(page, "sums").first).to_have_text("(1 1 4 4 9 9)")


def test_a_long_run_is_fetched_in_windows_and_ahead_of_time(page, visit):
    sizes = []
    page.on("response", lambda r: "/v1/steps" in r.url and sizes.append(len(r.json()["frames"])))
    visit(source=CHURN, set={"n": "2000"})
    at(page, "step 0 of 4,001")
    page.wait_for_function("() => +pictures.dataset.ready > +pictures.dataset.tick + 50")
    page.context.set_offline(True)
    for step in 1, 2, 3:
        page.keyboard.press("ArrowRight")
        at(page, f"step {step} of")
    expect(page.locator("#pictures")).to_have_attribute("data-tick", str(tick_of(page)))
    page.context.set_offline(False)
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    at(page, "step 4,000 of")
    expect(row(page, "kept").first).to_have_text("(2 2)")
    assert 0 < max(sizes) < 200


@pytest.mark.parametrize(
    ("screen", "options", "spaces"),
    [
        (LAPTOP, {"heap": 16}, ["from-space", "to-space"]),
        (PHONE, {"heap": 300, "gc": "generational"}, ["nursery", "old space"]),
    ],
    ids=["laptop", "phone"],
)
def test_both_spaces_and_the_moving_cell_stay_in_view(page, visit, screen, options, spaces):
    page.set_viewport_size(screen)
    visit(source=CHURN, set={"n": "400"}, **options)
    at(page, "step 0 of")
    press(page, "collection ▸")
    at(page, "in the collector (1)")
    while "♥" not in page.locator("#vectors").inner_text():
        tick = tick_of(page)
        for _ in range(8):
            page.keyboard.press("Shift+ArrowRight")
        expect(page.locator("#pictures")).to_have_attribute("data-tick", str(tick + 8))
    expect(page.locator("#vectors svg")).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#vectors .outline").first).to_be_in_viewport(ratio=0.99)
    for name in spaces:
        expect(page.locator("#vectors").get_by_text(name, exact=True)).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]


def test_play_and_a_link_to_the_middle_of_a_collection(visit):
    page = visit(source=(EXAMPLES / "sharing.scm").read_text(), heap=8)
    at(page, "step 0 of")
    page.keyboard.press("c")
    at(page, "in the collector (1)")
    start = page.locator("#position").inner_text()
    page.keyboard.press("p")
    expect(page.locator("#position")).not_to_have_text(start)
    page.keyboard.press("p")
    # The button says so only for a moment, which a slow test could miss.
    page.locator("#share").evaluate("""button => new Promise((told) => {
        new MutationObserver(() => told()).observe(button, { childList: true });
        button.click();
    })""")
    other = page.context.new_page()
    other.goto(page.url)
    at(other, page.locator("#position").inner_text())
