"""The user's work: opening it, editing it, undoing, and finding it again."""

from playwright.sync_api import expect

from tests.page.driving import SQUARES, editor, link_to, open_texts, paste, press, says
from tests.support import EXAMPLES

RULE = "(rule clear (clear $r) => (assign $r (const 0)))"
MAIN = '(load "lib/machine.scm")\n(start m)'
MACHINE = "(define m (make-machine '(x) '()\n'((assign x (const (1 2))))))"


def without_service(page):
    """Leaves every request for a job unanswered. The texts never wait for one."""
    page.route("**/v1/**", lambda route: None)


def test_every_replacement_can_be_undone_and_keeps_the_users_rules(page, visit):
    without_service(page)
    visit()
    rules, example = page.get_by_label("Your rules"), (EXAMPLES / "sum-odd.scm").read_text()
    press(page, "Rules")
    rules.fill(RULE)
    editor(page).fill(SQUARES)
    expect(rules).to_have_value(RULE)
    expect(page.locator("#files")).to_have_text("controller.scm")
    expect(page.get_by_label("heap", exact=True)).to_have_value("")
    page.keyboard.press("Control+z")
    expect(editor(page)).to_have_value(example)
    expect(page.get_by_label("n =")).to_have_value("6")
    press(page, "Redo paste")

    for name, replace in {
        "New": lambda: press(page, "New"),
        "example": lambda: page.get_by_label("Examples").select_option(label="Rules: a wrong one"),
        "link": lambda: page.goto(link_to({"source": "other"})),
    }.items():
        replace()
        says(page, "#notice", "Your rules are set aside")
        press(page, f"Undo {name}")
        expect(editor(page)).to_have_value(SQUARES)
        expect(rules).to_have_value(RULE)

    page.get_by_label("Examples").select_option(label="Rules: a wrong one")
    paste(page, "mine")
    expect(rules).to_have_value("")
    says(page, "#notice", "An example's rules or collector went with the old text")


def test_each_file_has_its_own_undo(page, visit):
    without_service(page)
    visit(source="one", files={"b.scm": "two", "c.scm": "three"})
    for tab, typed in ("controller.scm", "1 11 "), ("b.scm", "2 "):
        press(page, tab)
        editor(page).press_sequentially(typed)
    press(page, "Remove c.scm")
    press(page, "controller.scm")
    for key, text in ("z", "1 one"), ("z", "one"), ("z", "one"), ("y", "1 one"):
        editor(page).press(f"Control+{key}")
        expect(editor(page)).to_have_value(text)
    press(page, "Undo close")
    expect(editor(page)).to_have_value("1 one")
    press(page, "c.scm")
    expect(editor(page)).to_have_value("three")
    press(page, "b.scm")
    editor(page).press("Control+z")
    expect(editor(page)).to_have_value("two")


def test_the_last_visits_work_comes_back_and_a_link_does_not_destroy_it(page, visit):
    def come_again(address):
        page.goto("about:blank")
        page.goto(address)

    without_service(page)
    visit()
    paste(page, "my work")
    come_again("./")
    expect(editor(page)).to_have_value("my work")
    come_again(link_to({"source": "a friend's"}))
    expect(editor(page)).to_have_value("a friend's")
    editor(page).press_sequentially("not ")
    come_again("./#damaged")
    says(page, "#notice", "damaged")
    expect(editor(page)).to_have_value("not a friend's")
    earlier = page.locator("#examples optgroup option")
    expect(earlier).to_have_count(2)
    page.get_by_label("Examples").select_option(element=earlier.last.element_handle())
    expect(editor(page)).to_have_value("my work")

    page.add_init_script("Object.defineProperty(window, 'localStorage', { get() { throw 1; } })")
    come_again("./")
    paste(page, "unsaved")
    says(page, "#notice", "not keeping your work")
    press(page, "Switch between light and dark")
    expect(page.locator("#source-pane")).to_have_css("background-color", "rgb(13, 17, 23)")


def test_a_quick_reload_or_a_large_cut_loses_nothing(page, visit):
    without_service(page)
    visit(source=SQUARES, set={"k": "3"})
    expect(editor(page)).to_have_value(SQUARES)
    page.evaluate("history.replaceState = () => {}")  # So the address stays behind the typing.
    editor(page).press_sequentially("1 ")
    page.reload()
    expect(editor(page)).to_have_value("1 " + SQUARES)
    for key in "Control+a", "Shift+ArrowLeft", "Delete":
        editor(page).press(key)
    page.reload()
    expect(editor(page)).to_have_value(")")
    earlier = page.locator("#examples optgroup option")
    page.get_by_label("Examples").select_option(element=earlier.last.element_handle())
    expect(editor(page)).to_have_value("1 " + SQUARES)
    paste(page, "other")
    says(page, "#notice", "The inputs and the heap's size went with the old text")


def test_a_paste_is_undone_in_its_own_text_and_not_redone_over_typing(page, visit):
    without_service(page)
    visit(source="one", rules=RULE)
    paste(page, "two")
    page.get_by_label("Your rules").fill("; none")
    editor(page).press("Control+z")
    expect(editor(page)).to_have_value("one")
    editor(page).press("Control+End")
    editor(page).press_sequentially("!")
    editor(page).press("Control+y")
    expect(editor(page)).to_have_value("one!")


def test_a_corrected_file_replaces_its_namesake_and_a_reference_brings_its_helper(visit):
    page = visit(source=MAIN, files={"lib/machine.scm": MACHINE})
    open_texts(
        page,
        {
            "machine.scm": MACHINE.replace("'(x)", "'(val)").replace(
                "x (const (1 2))", "val (const 7)"
            )
        },
    )
    says(page, "#result", "val = 7")
    page.locator("#compare").click()
    open_texts(page, {"ref.scm": '(load "h.scm") (define (f) (h))', "h.scm": "(define (h) 7)"})
    says(page, "#against", "Agrees with f")


def test_a_late_opening_does_not_replace_newer_work(page, visit):
    without_service(page)
    visit()
    with page.expect_request(lambda sent: "late.scm" in (sent.post_data or "")):
        open_texts(page, {"late.scm": MACHINE})
    with page.expect_event("requestfailed", lambda sent: "late.scm" in (sent.post_data or "")):
        press(page, "New")


def test_a_file_that_the_reference_loads_is_added(visit):
    page = visit(
        against='(load "h.scm") (define (f n) (h n))', source=(EXAMPLES / "gcd.scm").read_text()
    )
    open_texts(page, {"h.scm": "(define (h n) n)"})
    says(page, "#notice", "Opened 1 file.")


def test_files_are_told_by_their_text_and_found_without_their_folders(visit):
    page = visit(source="")
    collector = (EXAMPLES / "collectors/homework.gc.scm").read_text()
    open_texts(page, {"a.gc.scm": MAIN, "machine.scm": MACHINE, "b.scm": collector, "c.scm": RULE})
    expect(page.locator("#result")).to_have_text("x = (1 2)")
    expect(page.get_by_label("collector")).to_have_value("b.scm")
    expect(page.get_by_label("Your rules")).to_have_value(RULE)
    expect(page.locator("#files [aria-pressed=true]")).to_have_text("machine.scm")
    says(page, "#source .next", "(assign x")

    open_texts(page, {"machine.scm": MACHINE.replace("1 2", "3 4")})
    expect(page.locator("#result")).to_have_text("x = (3 4)")
    page.get_by_label("collector").select_option("mark-sweep")
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as started:
        press(page, "Lowered controller")
    assert started.value.suggested_filename == "a.gc.low.scm"
    assert '"gc": "mark-sweep"' in started.value.path().read_text()


def test_a_folder_is_dropped_or_chosen(visit, tmp_path):
    texts = {"main.scm": MAIN, "lib/machine.scm": MACHINE, "z.scm": "(assign z (const 1))"}
    for name, text in (texts | {".git/x.scm": "", "notes.pdf": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    page = visit(source="")
    says(page, "#verdict", "Nothing to run yet")
    tabs = page.locator("#files [aria-pressed]")
    devtools = page.context.new_cdp_session(page)
    for kind in "dragEnter", "dragOver", "drop":
        dragged = {"items": [], "files": [str(tmp_path)], "dragOperationsMask": 1}
        devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 99, "y": 300, "data": dragged})
    expect(tabs).to_have_text(list(texts))
    expect(page.locator("#result")).to_have_text("x = (1 2)")
    press(page, "Undo Open")
    expect(tabs).to_have_text(["controller.scm"])
    page.locator("#folder-chooser").set_input_files(tmp_path)
    expect(page.locator("#result")).to_have_text("x = (1 2)")
    says(page, "#source .next", "(assign x")
    press(page, "z.scm")
    press(page, "Run this file")
    expect(page.locator("#result")).to_have_text("z = 1")


def test_the_editor_indents_matches_and_moves_breakpoints(page, visit):
    without_service(page)
    visit(source="(assign a (const 1))\n(assign b (const 2))")
    page.locator("#source .number").nth(1).click(force=True)
    editor(page).focus()
    page.keyboard.press("Control+Home")
    page.keyboard.type("(define (f x)\n(list x\n1))\n")
    indented = "(define (f x)\n  (list x\n        1))\n(assign a"
    assert editor(page).input_value().startswith(indented)
    says(page, "#source .breakpoint", "(assign b")
    expect(page.locator("#source .matched")).to_have_text(["(", ")"])
