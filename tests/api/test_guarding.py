"""What somebody else's file may load: not the reference, and nothing outside the root."""

import json
import sys
from pathlib import Path

import pytest

import regmill
from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.syntax.schemas import violations

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests make links")

MACHINE = "(define m (make-machine '(val) '() '((assign val (const 7))))) (start m)"
USES_SEVEN = "(define m (make-machine '(val) '() `((assign val (const ,seven))))) (start m)"
#: Ways to load the file at PATH.
LOADS = [
    '(load "PATH")',
    '(include "PATH")',
    '(require "PATH")',
    '(define (f) (include "PATH") 1) (f)',
    '(guard (e (#t 0)) (load (string-append "PATH" "")))',
    '(call/cc (lambda (k) (with-exception-handler k (lambda () (load (list "PATH"))))))',
    '(eval \'(load "PATH") system-global-environment)',
]


@pytest.fixture(autouse=True)
def teachers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("ref.scm", MACHINE)
    write("private/marks.scm", "(define seven 424242)")
    write("class/lib/seven.scm", "(define seven 7)")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize("load", LOADS)
def test_no_form_loads_the_reference(load, cli):
    write("class/a.scm", load.replace("PATH", "../ref.scm") + MACHINE)
    called = cli("diff", "class/a.scm", "--against", "ref.scm")
    assert (called.status, called.out) == (2, "")
    assert "cannot load ../ref.scm: it is the reference" in called.err


@pytest.mark.parametrize(
    "path",
    ["ref", "../REF.SCM", "lib/../../ref.scm", "/Users/me/ref.scm", "soft", "hard", "second"],
)
def test_no_path_leads_to_the_reference(path, cli):
    Path("class/soft.scm").symlink_to("../ref.scm")
    Path("class/hard.scm").hardlink_to("ref.scm")
    write("class/second.scm", '(load "../ref.scm")')
    called = cli("diff", write("class/a.scm", f'(load "{path}")'), "--against", "ref.scm")
    assert (called.status, "it is the reference" in called.err) == (2, True)


def test_a_folder_that_holds_the_reference_and_links_to_it(cli):
    write("class/ref.scm", MACHINE)
    write("class/copy.scm", MACHINE)
    Path("class/soft.scm").symlink_to("ref.scm")
    Path("class/hard.scm").hardlink_to("class/ref.scm")
    called = cli("diff", "class", "--against", "./class/ref.scm", "--json")
    verdicts = {Path(e["file"]).stem: e["verdict"] for e in json.loads(called.out)["files"]}
    assert verdicts == {
        "copy": "equivalent",
        "hard": "unreadable",
        "ref": "equivalent",
        "seven": "no machine",
        "soft": "unreadable",
    }
    Path("other").symlink_to("class")
    assert cli("diff", "other/ref.scm", "--against", "class/ref.scm").status == 0


def test_the_reference_and_the_files_of_load_are_trusted(cli):
    write("private/seven.scm", "(define seven 7)")
    write("private/ref.scm", '(load "seven.scm")' + USES_SEVEN)
    write("private/setup.scm", '(load "seven.scm")')
    write("class/shares.scm", '(load "../private/seven.scm")' + USES_SEVEN)
    write("class/given.scm", '(load "../private/setup.scm")' + USES_SEVEN)
    against = "--against", "private/ref.scm"
    assert cli("diff", "private/ref.scm", *against).status == 0
    assert cli("diff", "class/shares.scm", *against).status == 0
    confined = *against, "--root", "class", "--load", "private/setup.scm"
    assert cli("diff", "class/given.scm", *confined).status == 0
    assert cli("diff", "class/shares.scm", *confined).status == 2


def test_what_a_trusted_file_finds_among_the_submissions_is_not_trusted(cli, monkeypatch):
    write("setup.scm", '(load "answer.scm")')
    write("class/answer.scm", '(load "../ref.scm")')
    monkeypatch.chdir("class")
    called = cli("diff", write("a.scm", "1"), "--against", "../ref.scm", "--load", "../setup.scm")
    assert (called.status, "it is the reference" in called.err) == (2, True)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--against gone.scm", "cannot read gone.scm"),
        ("--load gone.scm", "cannot read gone.scm"),
        ("--against -", "--against cannot be -"),
        ("--against ref.scm --pair zz=val", "none of these files has a register zz"),
    ],
)
def test_the_users_own_mistake_is_told_once(words, said, cli):
    files = write("class/a.scm", MACHINE), write("class/b.scm", MACHINE)
    called = cli("diff", *files, *words.split())
    assert (called.status, (called.out + called.err).count(said)) == (2, 1)


def test_a_broken_link_has_loaded_nothing(cli):
    Path("class/a.scm").symlink_to("nowhere.scm")
    assert "loaded" not in cli("diff", "class").out


@pytest.mark.parametrize("other", [str, regmill.load])
def test_a_program_that_has_loaded_the_reference_already(other):
    borrowed = regmill.load(write("class/a.scm", '(load "../ref.scm")'))
    with pytest.raises(regmill.RegmillError, match="it is the reference"):
        regmill.diff_against(borrowed, other("ref.scm"))
    copied = regmill.load(write("class/b.scm", MACHINE))
    assert regmill.diff_against(copied, regmill.Source("r", MACHINE)).verdict == "equivalent"


@pytest.mark.parametrize(("path", "files"), [("against.scm", {}), ("tab", {"tab.scm": MACHINE})])
def test_the_reference_of_the_service(path, files):
    job = Job(
        {"source": f'(load "{path}") {MACHINE}', "against": MACHINE, "files": files}, Limits()
    )
    with pytest.raises(regmill.RegmillError, match="it is the reference"):
        job.diff()


@pytest.mark.parametrize("load", LOADS)
def test_no_form_loads_from_outside_the_root(load):
    write("class/a.scm", load.replace("PATH", "../private/marks.scm") + MACHINE)
    with pytest.raises(regmill.RegmillError, match="leads outside --root class"):
        regmill.diff_file("class/a.scm", root="class")


def test_a_machine_that_loads_as_it_runs(cli):
    operations = "(list (list 'get (lambda (path) (guard (e (#t 0)) (load path)))))"
    text = '\'((perform (op get) (const "../private/marks.scm")))'
    write("class/a.scm", f"(start (make-machine '() {operations} {text}))")
    called = cli("diff", "class/a.scm", "--root", "class")
    assert (called.status, "424242" in called.out + called.err) == (2, False)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        *(("../private/marks.scm", 2), ("../PRIVATE/marks", 2), ("HERE/private/marks.scm", 2)),
        *(("~/marks.scm", 2), ("C:/marks.scm", 2), ("link", 2), ("linked/marks.scm", 2)),
        *(("up/private/marks.scm", 2), ("circle", 2), ("private/marks.scm", 0), ("gone.scm", 0)),
    ],
)
def test_nothing_depends_on_what_is_outside_the_root(path, status, cli):
    links = {"link.scm": "../private/marks.scm", "linked": "../private", "up": "..", "circle": "circle"}  # fmt: skip
    for name, target in links.items():
        Path("class", name).symlink_to(target)
    write("class/a.scm", f'(load "{path.replace("HERE", str(Path.cwd()))}") {MACHINE}')
    with_it = cli("diff", "class/a.scm", "--root", "class")
    Path("private").rename("moved")
    assert with_it == cli("diff", "class/a.scm", "--root", "class")
    assert (with_it.status, "no such file" in with_it.err) == (status, status == 0)


@pytest.mark.parametrize(
    "path", ["/Users/me/sicp/lib/seven.scm", r"C:\sicp\LIB\seven", "../lib/seven.scm", "inner"]
)
def test_a_path_that_is_found_within_the_root(path):
    write("Users/me/sicp/lib/seven.scm", "(define seven 424242)")
    write("class/ann/a.scm", f'(load "{path}") {USES_SEVEN}')
    Path("class/ann/inner.scm").symlink_to("../lib/seven.scm")
    Path("alias").symlink_to("class")
    result = regmill.diff_file("class/ann/a.scm", root=Path("alias"))
    assert (result.verdict, result.original.registers) == ("equivalent", {"val": "7"})


def test_submissions_that_are_links_out_of_the_root(cli):
    write("class/honest.scm", '(load "lib/seven.scm")' + USES_SEVEN)
    Path("class/link.scm").symlink_to("../private/marks.scm")
    Path("class/linked").symlink_to("../private")
    words = "diff", "class", "class/linked", "--root", "class", "--set", "val=1", "--json"
    with_it = cli(*words)
    Path("private").rename("moved")
    assert (with_it, "marks" in with_it.out) == (cli(*words), False)
    verdicts = [each["verdict"] for each in json.loads(with_it.out)["files"]]
    assert verdicts == ["equivalent", "no machine", "unreadable", "unreadable"]


def test_a_guard_still_finds_a_file_that_came_without_its_folder():
    body = {"source": '(load "lib/seven.scm")' + USES_SEVEN, "against": MACHINE}
    job = Job(body | {"files": {"seven.scm": "(define seven 7)"}}, Limits())
    assert job.diff()["verdict"] == "equivalent"


def test_a_root_among_files_in_memory():
    files = {"class/a.scm": '(load "../marks.scm")' + MACHINE, "marks.scm": "1"}
    assert regmill.diff_file("class/a.scm", files=files, root=".").verdict == "equivalent"
    with pytest.raises(regmill.RegmillError, match="leads outside"):
        regmill.diff_file("class/a.scm", files=files, root="class")


@pytest.mark.parametrize("root", ["gone", "ref.scm", ""])
@pytest.mark.parametrize("source", ["ref.scm", "class"])
def test_a_root_that_is_no_folder(source, root, cli):
    called = cli("diff", source, "--root", root)
    assert (called.status, called.out, "--root takes a folder" in called.err) == (2, "", True)


def test_without_a_root_a_line_tells_what_came_from_outside(cli):
    write("class/a.scm", '(load "marks.scm")' + USES_SEVEN)
    write("class/b.scm", '(load "lib/seven.scm")' + USES_SEVEN)
    Path("class/marks.scm").symlink_to("../private/marks.scm")
    note = f"loaded {Path('private/marks.scm').resolve()}, from outside class"
    rows = sorted(cli("diff", "class").out.splitlines()[:-1])
    assert [note in row for row in rows] == [True, False, False, True]
    document = regmill.diff_folder("class").to_json()
    assert violations(document, "diff-batch") == []
    a, b, _, marks = document["files"]
    told = [each["message"] for each in (*a["warnings"], *marks["diagnostics"][1:])]
    assert (told, b["warnings"]) == ([note, note], [])
