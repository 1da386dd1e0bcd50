"""Talking to a machine at the prompt."""

from playwright.sync_api import expect

from tests.page.driving import press, says, settled
from tests.support import EXAMPLES

#: Adds the car of each list that it reads to a total, and then its cadr. It has no handler.
ADDER = """(assign total (const 0))
top (assign x (op read))
    (assign n (op car) (reg x))
    (assign total (op +) (reg total) (reg n))
    (assign n (op cadr) (reg x))
    (assign total (op +) (reg total) (reg n))
    (perform (op display) (reg total))
    (goto (label top))"""


def type_line(page, text):
    page.get_by_label("Input for the machine").fill(text)
    page.keyboard.press("Enter")


def test_the_evaluator_shows_an_error_keeps_its_definitions_and_goes_on(visit):
    page = visit(source=(EXAMPLES / "evaluator.scm").read_text(), input="(define x 6)\n(car 5)\n")
    says(page, "#verdict", "Both fail alike")
    type_line(page, "(* x 7)")
    expect(page.locator("#result")).to_have_text("val = 42")
    text = page.locator("#output").inner_text()
    places = [text.index(each) for each in ("x 6)", "ok", "(car 5)", "not a pair", "x 7)", "42")]
    assert places == sorted(places)


def test_what_is_set_aside_is_only_the_input_that_failed(visit):
    page = visit(source=ADDER, input="(1 2)")
    settled(page)
    output = page.locator("#output")
    type_line(page, "(100)")
    says(page, "#output .failure", "Error: cadr")
    says(page, "#output .remark", "Only what this one input did will be lost")
    type_line(page, "(3 4) oops (5")
    type_line(page, "6) )")
    type_line(page, "(7 8)")
    expect(page.locator("#result")).to_contain_text("total = 36")
    echoes = ["(1 2)", "(100)", "(3 4)", "oops", "(5 6)", ")", "(7 8)"]
    expect(output.locator(".echo")).to_have_text(echoes)
    expect(output.locator(".failure")).to_have_count(3)
    expect(output).to_contain_text("(5 6)21)")

    prompt = page.get_by_label("Input for the machine")
    prompt.fill("(9")
    for key, text in ("Up", "(7 8)"), ("Up", "6) )"), ("Down", "(7 8)"), ("Down", "(9"):
        prompt.press(f"Arrow{key}")
        expect(prompt).to_have_value(text)
    press(page, "Clear")
    expect(output).to_be_empty()
    press(page, "Undo Clear")
    expect(output.locator(".failure")).to_have_count(3)
