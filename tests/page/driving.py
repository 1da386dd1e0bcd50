"""What the page's tests do and look for, again and again."""

import base64
import json
import zlib

from playwright.sync_api import expect

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 667}

#: A file that starts its machine twice, and never reaches the label `minus`.
SQUARES = """(define m (make-machine '(k out) (list (list '* *) (list '< <))
  '((test (op <) (reg k) (const 0)) (branch (label minus))
    (assign out (op *) (reg k) (reg k)) (goto (label end))
    minus (assign out (const 0))
    end)))
(define (square k) (set-register-contents! m 'k k) (start m) (get-register-contents m 'out))
(display (square 4))
(display (square 5))"""


def link_to(state):
    packed = base64.urlsafe_b64encode(zlib.compress(json.dumps(state).encode()))
    return "./#" + packed.decode().rstrip("=")


def says(page, selector, words):
    expect(page.locator(selector)).to_contain_text(words)


def settled(page):
    """Waits until every pane shows the present run."""
    expect(page.locator("#state .heading").first).to_be_attached()
    expect(page.locator(".stale")).to_have_count(0)


def at(page, words):
    says(page, "#position:not(.stale)", words)


def row(page, name):
    """The cells of a register, on both sides."""
    header = page.get_by_role("rowheader", name=name, exact=True)
    return page.locator("#state tr").filter(has=header).locator("td")


def editor(page):
    return page.get_by_label("Controller", exact=True)


def paste(page, text):
    """Replaces all of the open text, and leaves the editor."""
    editor(page).fill(text)
    page.keyboard.press("Escape")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_texts(page, texts):
    files = [{"name": n, "mimeType": "text/plain", "buffer": t.encode()} for n, t in texts.items()]
    page.locator("#chooser").set_input_files(files)


def limit(page, path, **limits):
    """Adds fields, such as `max_steps`, to the page's requests for a path."""

    def change(route):
        route.continue_(post_data=json.dumps(route.request.post_data_json | limits))

    page.route(f"**/v1/{path}", change)
