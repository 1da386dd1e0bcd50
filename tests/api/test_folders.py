"""One file among many can harm neither the others nor the report."""

import multiprocessing
import os
import sys

import pytest

import regmill
from regmill.api.memory_limit import IS_ENFORCED
from regmill.sim.machine import Machine

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests fork and make links")
limited = pytest.mark.skipif(not IS_ENFORCED, reason="this system cannot limit memory")

MACHINE = "(define m (make-machine '(val) '() '((assign val (const 7))))) (start m)"
HOARD = "(define (text i) (make-string 60000000 #\\a)) (define (hoard) (list (text 1) (text 2)))"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context("fork").Process)
    (tmp_path / "honest.scm").write_text(MACHINE)
    return tmp_path


@limited
@pytest.mark.parametrize(
    "use",
    [
        "(define kept (hoard))" + MACHINE,
        "(guard (e (#t 0)) (hoard))" + MACHINE,
        "(make-machine '(n) `((= ,=) (hoard ,hoard))"
        " '((test (op =) (reg n) (const 0)) (branch (label out)) (perform (op hoard)) out))",
    ],
    ids=["a definition", "a handler", "some trials"],
)
def test_a_file_that_passes_the_limit_on_memory(use, folder):
    (folder / "greedy.scm").write_text(HOARD + use)
    greedy, honest = regmill.diff_folder(folder, max_memory=100).files
    assert (greedy.verdict, honest.verdict) == ("inconclusive", "equivalent")
    assert (
        "100 MB of memory for one file; use a larger --max-memory" in greedy.result.reason.message
    )


def no_memory(*_):
    raise MemoryError


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (regmill.FileResult, "__reduce_ex__", no_memory),
        (Machine, "__init__", lambda *_, **__: os._exit(134)),
    ],
    ids=["in sending the report", "by the death of the process"],
)
def test_memory_that_runs_out_elsewhere(owner, name, fault, folder, monkeypatch, cli):
    monkeypatch.setattr(owner, name, fault)
    called = cli("diff", folder)
    assert (called.status, "512 MB of memory" in called.out) == (3, True)


@limited
def test_the_memory_of_the_parent_does_not_count(folder):
    (folder / "honest.scm").write_text(HOARD + "(define kept (text 1))" + MACHINE)
    held = bytes(300 * 2**20)
    (honest,) = regmill.diff_folder(folder, max_memory=100).files
    assert (honest.verdict, held[0]) == ("equivalent", 0)


def test_a_limit_on_memory_that_is_too_small(folder):
    with pytest.raises(regmill.RegmillError, match="--max-memory must be at least 100"):
        regmill.diff_folder(folder, max_memory=0)


def test_no_file_forges_a_line_or_commands_the_terminal(folder, cli):
    forged = "\nforged.scm  equivalent\x1b[2J\r\u202e"
    (folder / f"a{forged}.scm").write_text(f'(load "gone") {MACHINE}')
    (folder / "b.scm").write_text(f'{MACHINE} (error "{forged}" "{"x" * 5000}")')
    (folder / "c.scm").write_text("".join(f'(load "{n}{forged}")' for n in range(9)) + MACHINE)
    called = cli("diff", folder)
    assert len(called.out.splitlines()) == 5
    for line in (called.out + called.err).split("\n"):
        assert (line.isprintable(), line.startswith("forged"), len(line) < 2000) == (True, False, True)  # fmt: skip
    assert "and 4 more" in called.out


def test_pipes_devices_and_circles_of_links(folder, cli):
    os.mkfifo(folder / "pipe.scm")
    for name, target in {"null.scm": os.devnull, "circle.scm": "circle.scm", "again": "."}.items():
        (folder / name).symlink_to(target)
    called = cli("diff", folder)
    assert called.out.count(" unreadable: ") == 3
    assert called.out.count("it is not an ordinary file") == 2
    assert "again is left out: it is a link" in called.err
    assert "1 equivalent" in cli("diff", folder / "pipe.scm", folder / "honest.scm").out
