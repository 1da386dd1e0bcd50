"""Which file a load reads, and what is said when that is a guess or there is none."""

import json

import pytest

import regmill
from regmill import RegmillError, Source

MACHINE = "(define m (make-machine '(a) '() '((assign a (const 1))))) (start m)"
MAIN = "course/week/main.scm"
# The path as main.scm spells it, the files that there are, the one to take, and whether by a guess.
SEARCHES = {
    "beside": ("t.scm", ["course/week/t.scm", "t.scm", "course/t.scm"], False),
    "the current folder": ("t.scm", ["t.scm", "course/t.scm"], True),
    "above": ("week/t", ["course/week/t.scm"], True),
    "the longest tail": ("/home/me/lib/t.scm", ["course/lib/t.scm", "course/week/t.scm"], True),
    "home": ("~/no-such-folder/lib/t.scm", ["course/lib/t.scm"], True),
    "backslashes": (r"lib\\t.scm", ["course/week/lib/t.scm"], False),
    "a drive": (r"C:\\me\\lib\\t.scm", ["course/lib/t.scm"], True),
    "unknown escapes": (r"C:\Users\me\lib\t.scm", ["course/lib/t.scm"], True),
    "known escapes": (r"..\new\table.scm", ["course/new/table.scm"], False),
    "its own name": ("/home/me/other/main.scm", ["course/main.scm"], True),
    "its own name, from the root": ("main.scm", ["main.scm"], True),
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def kinds(result):
    return [each.kind for each in result.warnings]


@pytest.mark.parametrize("name", SEARCHES)
def test_the_disk_and_files_in_memory_are_searched_alike(name, tmp_path, monkeypatch):
    path, names, is_guess = SEARCHES[name]
    files = {each: f'(display "{each}")' for each in names} | {MAIN: f'(load "{path}")'}
    write(tmp_path, files)
    monkeypatch.chdir(tmp_path)
    for result in regmill.run_file(MAIN), regmill.run_file(MAIN, files=files):
        assert (result.transcript, kinds(result)) == (names[0], ["guessed-load"] * is_guess)


def test_capitals_need_not_match():
    result = regmill.run_file(
        "a.scm", files={"a.scm": '(load "Lib/T")', "lib/t.SCM": "(display 1)"}
    )
    assert result.transcript == "1"
    assert result.warnings[0].message.startswith("took lib/t.SCM for Lib/T, which a.scm loads")


def test_a_guess_says_where_the_file_is():
    (note,) = regmill.run_file("c/a", files={"c/a": '(load "t")', "t": "(display 1)"}).warnings
    assert note.message == "took t for t, which c/a loads, by looking in the current folder"


def test_a_module_runs_once_however_it_is_reached(tmp_path, monkeypatch):
    main = '#lang racket\n(require "t.rkt" "week/t.rkt")'
    write(tmp_path, {"week/main.rkt": main, "week/t.rkt": "#lang racket\n(display 1)"})
    monkeypatch.chdir(tmp_path / "week")
    assert regmill.run_file("main.rkt").transcript == "1"


def test_files_in_memory_never_lead_to_the_disk(tmp_path, monkeypatch):
    write(tmp_path, {"t.scm": "(display 'disk)"})
    monkeypatch.chdir(tmp_path)
    text = f'(load "t.scm") (load "/x/T.scm") (load "{tmp_path.as_posix()}/t.scm") (display 1)'
    result = regmill.run_file(Source("week/a.scm", text), files={})
    assert (result.transcript, kinds(result)) == ("1", ["failed-load"] * 3)


def test_a_tail_is_never_the_file_itself():
    files = {"eval.scm": f'(load "/me/chapter4/eval.scm") {MACHINE}'}
    assert kinds(regmill.run_file("eval.scm", files=files)) == ["failed-load"]


@pytest.mark.parametrize("command", ["run", "diff", "check", "lower", "run --start 2"])
def test_every_command_reports_a_failed_load_and_a_guess_once(command, cli, tmp_path):
    write(tmp_path, {"w/a.scm": f'(load "gone.scm") (load "t.scm") {MACHINE}', "t.scm": ""})
    called = cli(*command.split(), tmp_path / "w/a.scm")
    assert called.status == (2 if "--start" in command else 0)
    assert (called.err.count("cannot read gone.scm"), called.err.count("note: took")) == (1, 1)


def test_a_folder_names_failed_loads_and_counts_none_as_no_machine(cli, tmp_path):
    write(tmp_path, {"a.scm": f'(load "gone.scm") {MACHINE}', "b.scm": '(load "gone.scm")'})
    rows = sorted(cli("diff", tmp_path).out.splitlines(), key=lambda row: ".scm" not in row)
    assert ["cannot read gone.scm" in row for row in rows] == [True, True, False]
    files = json.loads(cli("diff", tmp_path, "--json").out)["files"]
    assert [each["verdict"] for each in files] == ["equivalent", "unreadable"]


FILES = {
    "a.scm": "(define (f) (list 'a x))",
    "b.scm": "(define (g) 'b)",
    "up.scm": "(Display 'Up)",
    "p.rkt": "#lang racket\n(provide p) (define p 1) (module+ more (display 'more))",
    "q.rkt": "#lang racket\n(provide q) (define q 2)",
}
FORMS = {
    '(define x 1) (include "a.scm" "b.scm") (display (cons (g) (f)))': "(b a 1)",
    '(define x 1) (let ((x 2)) (include "a.scm" "b.scm") (display (cons (g) (f))))': "(b a 2)",
    '(include-ci "up.scm")': "up",
    '(load "b.scm" (the-environment)) (display (g))': "b",
    '(load (list "b.scm" "a.scm")) (define x 3) (display (f))': "(a 3)",
    '#lang racket\n(require (prefix-in m: (combine-in "p.rkt" "q.rkt"))) (+ m:p m:q)': "3\n",
    '#lang racket\n(require (submod "p.rkt" more) (submod "p.rkt" more))': "more",
    "(use-modules ((srfi srfi-1) #:select ((last . end)) #:prefix s:)) (display (s:end '(1 2)))": "2",
}


@pytest.mark.parametrize("text", FORMS)
def test_every_operand_of_a_load_counts(text):
    result = regmill.run_file(Source("main.scm", text), files=FILES)
    assert (result.transcript, result.warnings) == (FORMS[text], ())


def test_a_file_that_includes_itself_in_a_body_is_refused():
    with pytest.raises(RegmillError, match="does not end"):
        regmill.compile("a.scm", files={"a.scm": f'(let () (include "a.scm") \'({"0 " * 9999}))'})
