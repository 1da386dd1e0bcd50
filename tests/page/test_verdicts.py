"""What the page says of a run comes from that run, and says when it is only a part."""

import re

from playwright.sync_api import expect

from tests.page.driving import SQUARES, at, editor, limit, paste, press, says, settled

COUNTDOWN = """loop (perform (op display) (reg n))
     (assign n (op -) (reg n) (const 1))
     (test (op >) (reg n) (const 0))
     (branch (label loop))"""
#: The sum of the numbers up to `x`, with the two restores in the wrong order.
SWAPPED = """(assign back (label done))
down (test (op <) (reg x) (const 1))
     (branch (label zero))
     (save x)
     (save back)
     (assign x (op -) (reg x) (const 1))
     (assign back (label up))
     (goto (label down))
up   (restore x)
     (restore back)
     (assign sum (op +) (reg sum) (reg x))
     (goto (reg back))
zero (assign sum (const 0))
     (goto (reg back))
done"""


def is_amber(page):
    expect(page.locator("#verdict")).to_have_class(re.compile("inconclusive|failing"))


def test_a_run_that_is_cut_short_says_so_even_if_the_diff_was_not(page, visit):
    limit(page, "timeline", max_steps=10)
    visit(source=COUNTDOWN, set={"n": "9"})
    expect(page.locator("#verdict")).to_have_text("Cut short after 10 steps")
    is_amber(page)
    expect(page.locator("#result")).to_be_empty()
    says(page, "#chart-key", "cut short")
    at(page, "step 0 of the first 10")
    page.keyboard.press("End")
    page.keyboard.press("ArrowRight")
    at(page, "cut short here")
    at(page, "step 10 of")
    expect(page.locator("#output")).to_have_text("987Cut short: stopped after 10 steps")

    page.unroute_all()
    limit(page, "diff", max_steps=10)
    page.get_by_label("n =").fill("8")
    expect(page.locator("#verdict")).to_have_text("Inconclusive: 32 steps, 0 collections")
    is_amber(page)

    page.unroute_all()
    page.get_by_label("heap", exact=True).fill("4")
    editor(page).focus()
    page.keyboard.press("Control+Home")
    page.keyboard.insert_text("(assign a (op list) (reg n) (reg n) (reg n) (reg n) (reg n))\n")
    says(page, "#verdict", "Cut short after")
    says(page, "#source-messages", "make the heap larger")

    lacking = {"severity": "error", "kind": "out-of-memory", "message": "out of memory"}
    page.route("**/v1/timeline", lambda r: r.fulfill(status=422, json={"diagnostics": [lacking]}))
    page.get_by_label("heap", exact=True).fill("40")
    expect(page.locator("#verdict")).to_have_text("Cut short by a limit")
    is_amber(page)


def test_no_pane_keeps_the_last_programs_things(visit):
    page = visit(source=SQUARES)
    expect(page.locator("#verdict")).to_have_text("Equivalent: 2 runs")
    expect(page.locator("#result")).to_have_text("k = 4, out = 16")
    expect(page.locator("#inputs")).to_have_text("k =from the file")
    expect(page.locator("#transcript")).to_have_text("1625")
    says(page, "#source .missed", "minus (assign")
    page.locator("[name=start]").select_option(index=1)
    expect(page.locator("#result")).to_have_text("k = 5, out = 25")
    settled(page)

    held = []
    page.route("**/v1/diff", lambda route: held.append(route))
    with page.expect_request("**/v1/diff"):
        paste(page, "(assign a (const 1))\n(goto (label dnoe))\ndone")
    panes = "#start-field", "#lowered", "#timeline", "#position", "#state", "#pictures", "#io"
    for pane in panes:
        expect(page.locator(pane)).to_have_css("opacity", "0.35")
    expect(page.locator("#result")).to_be_empty()
    held[0].continue_()
    page.unroute_all()
    expect(page.locator("#verdict")).to_have_text("Cannot be lowered")
    says(page, "#source .error", "dnoe")
    says(page, "#source-messages", "did you mean done?")
    for pane in (*panes, "#memory-status", "#inputs input"):
        expect(page.locator(pane)).to_be_hidden()

    paste(page, "(assign a (op car) (reg x))")
    says(page, "#inputs", "generated")
    page.get_by_label("x =").fill("(7)")
    says(page, "#verdict", "Equivalent: 1 step")
    settled(page)
    expect(page.locator("#source .error")).to_have_count(0)
    press(page, "New")
    expect(page.locator("#verdict")).to_have_text("Nothing to run yet")
    expect(page.locator("#state")).to_be_hidden()


def test_failing_trials_and_the_trail_of_an_error(visit):
    page = visit(source=SWAPPED)
    says(page, "#verdict", "Equivalent, but fails on")
    is_amber(page)
    says(page, "#source-messages", "for x = 1")
    press(page, "Load these inputs")
    says(page, "#verdict", "Both fail alike")
    is_amber(page)
    # The sum fails on a label, which line 9 restored and line 5 had saved.
    for line, text in (9, "(restore x)"), (5, "(save back)"):
        page.locator("#source-messages .related").get_by_text(f"line {line}", exact=True).click()
        says(page, "#source .visited", text)
    press(page, "Undo inputs")
    says(page, "#inputs", "generated")

    paste(page, "(assign a (const 1))\n(save a)")
    says(page, "#source-messages", "stack")


def test_comparing_with_a_procedure_and_with_a_machine(visit):
    page = visit(source="(assign y (op +) (reg x) (reg x))")
    press(page, "Compare with…")
    page.keyboard.insert_text("(define (double n) (* 2 n))\n(define (square n) (* n n))")
    for choice in "square", "x=n", "y":
        page.locator("#source-messages").get_by_role("button", name=choice, exact=True).click()
    expect(page.locator("#against")).to_have_text("Differs from square")
    says(page, "#source-messages", "for x = 1\nyours: 2\nsquare: 1")
    page.locator("#source-messages .related .place").first.click()
    says(page, "#source .visited", "(assign y")
    page.get_by_label("procedure").fill("double")
    says(page, "#against", "Agrees with double")
    page.get_by_label("pairs").fill("z=n")
    says(page, "#source-messages", "pairs must be one of")

    page.get_by_label("pairs").fill("")
    page.get_by_label("procedure").fill("")
    press(page, "reference")
    paste(page, "(assign y (op *) (reg x) (reg x))")
    expect(page.locator("#against")).to_have_text("Differs from the reference")
    press(page, "Load these inputs")
    says(page, "#inputs", "typed")
    press(page, "Remove reference")
    expect(page.locator("#comparison")).to_be_hidden()
    press(page, "Undo close")
    expect(page.get_by_label("result", exact=True)).to_have_value("y")


def test_a_wrong_rule_and_its_counterexample_with_all_its_options(page, visit):
    def with_more_options(route):
        report = route.fetch().json()
        example = report["findings"][0]["counterexample"]
        register = re.search(r"\(assign (\S+)", example["controller"])[1]
        example["options"] |= {"max_heap": 777, "result": [register]}
        route.fulfill(json=report)

    page.route("**/v1/rules/check", with_more_options)
    visit(source="")
    page.get_by_label("Examples").select_option(label="Rules: a wrong one")
    expect(page.locator("#verdict")).to_have_text("Diverged at step 5")
    press(page, "divergence")
    expect(page.locator("#state .differs").first).to_be_visible()
    with page.expect_request("**/v1/timeline") as sent:
        press(page, "Load this counterexample")
    assert sent.value.post_data_json["max_heap"] == 777
    assert sent.value.post_data_json["result"] == [page.get_by_label("results").input_value()]
    at(page, "step 1 of 1")
    says(page, "#source-messages", "by rule early-cons")
    page.go_back()
    expect(page.locator("#verdict")).to_have_text("Diverged at step 5")
