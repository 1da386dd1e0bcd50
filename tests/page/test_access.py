"""The page for a keyboard and for a screen reader, and with awkward text."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.page.driving import editor, press, says, settled


def test_the_keyboard_goes_through_every_pane_and_moves_the_bars(visit):
    def width(pane):
        return page.locator(f"#{pane}-pane").bounding_box()["width"]

    page = visit(source="(assign a (const 1))")
    settled(page)
    editor(page).focus()
    for key, goal in ("Tab", "io"), ("Shift+Tab", "examples"):
        for _ in range(60):
            page.keyboard.press(key)
            if page.evaluate("document.activeElement.id") == goal:
                break
        expect(page.locator(f"#{goal}")).to_be_focused()

    before = width("source")
    assert width("rules") < 40
    page.get_by_role("separator").first.press("ArrowRight")
    assert width("source") == pytest.approx(before + 24, abs=2)
    press(page, "Rules")
    assert width("rules") > 300


def test_text_that_looks_like_html_stays_text(visit):
    tag = "<img/src=x/onerror=alert>"
    source = f"""{tag} (assign {tag} (op read))
        (assign {tag} (op list) (reg {tag}) (const "</svg><script>alert(1)</script>") (label {tag}))
        (save {tag}) (perform (op display) (reg {tag})) (perform (op +) (reg {tag}))"""
    page = visit(source=source, input=tag, step=9)
    says(page, "#verdict", "Both fail alike")
    press(page, "boxes and pointers")
    for place in "#state", "#output", "#source-messages", "#lowered", "#boxes":
        says(page, place, "<img/src")
    expect(page.locator("main :is(img, script)")).to_have_count(0)


def test_axe_finds_nothing_in_either_theme(visit):
    source = "(assign x (op read)) (save x) (restore x) (assign y (op car) (reg x))"
    rules = "(rule idle (save $a) (restore $a) =>)"
    page = visit(source=source, rules=rules, input="5 6", step=9, against=" ")
    expect(page.locator("#rules-status")).to_have_text("no faults: 1 proved, 0 only tested")
    settled(page)
    page.locator("#source .line").first.hover(force=True)
    checks = {
        "light": {"rules": {"label-content-name-mismatch": {"enabled": True}}},
        "dark": {"runOnly": ["color-contrast"]},
    }
    for theme, options in checks.items():
        page.emulate_media(color_scheme=theme)
        found = Axe().run(page, options=options).response["violations"]
        assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []
