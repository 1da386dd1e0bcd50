"""One command gives one result, on any computer, and every command ends."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from itertools import count

import pytest

import regmill
from regmill.api.budgets import verdict_within
from regmill.sim.budget import Budget
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.rule_check import RuleCheck
from tests.support import ENDLESS_MACRO, EXAMPLES, PATIENCE_SECONDS, PROGRAMS, program, rules

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and a terminal")
FOREVER = PROGRAMS / "forever.scm"
MACHINE = (
    "(define m (make-machine '(a) (list (list 'f (lambda () (g)))) '((assign a (op f))))) (start m)"
)
#: The solver cannot settle this, however long it tries.
HARD = """(rule cubes (assign $t (op =) $a $b)
  #:assume (and (exact-integer? $a) (exact-integer? $b) (> $b 0) (= (* $a $a $a) (* 2 $b $b $b)))
  => (assign $t (const #t)))"""
FUSE = """(rule fuse (assign $t (op cdr) $x) (assign $t (op car) (reg $t))
  #:when (not (eq? $t 'flag)) => (assign $t (op cadr) $x))"""


def start(*arguments, seed=0, **streams):
    """In a process of its own, which takes Ctrl-C even if the tests run in the background."""
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); from regmill.cli import main; main()"
    environment = os.environ | {"PYTHONHASHSEED": str(seed)}
    return subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)], env=environment, **streams
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["lower", PROGRAMS / "anywhere.scm", "-O"], b"list-append"),
        (["diff", EXAMPLES / "count-leaves.scm", "-O", "--json"], b"equivalent"),
        (
            ["rules", "check", EXAMPLES / "rules" / "early-cons.rules.scm", "--json"],
            b"counterexample",
        ),
    ],
    ids=["lower", "diff", "rules check"],
)
def test_every_process_gives_the_same_bytes(words, said):
    processes = [start(*words, seed=seed, stdout=subprocess.PIPE) for seed in (1, 2)]
    first, second = (each.communicate()[0] for each in processes)
    assert (said in first, first) == (True, second)


@pytest.mark.usefixtures("short_check")
def test_no_result_depends_on_the_clock(monkeypatch):
    def results():
        move = rules("(rule move (save $a) (restore $b) => (assign $b (reg $a)))")
        return regmill.check_rules(move).to_json(), regmill.diff_file(
            EXAMPLES / "append.scm"
        ).to_json()

    usual, hours = results(), count(step=3600.0)
    for name in ("monotonic", "perf_counter", "process_time", "time"):
        monkeypatch.setattr(time, name, lambda: next(hours))
    assert (results(), usual[0]["rules"][0]["proved"]) == (usual, True)


def test_a_check_that_meets_its_limit_of_work_says_so():
    many = regmill.load_rules(EXAMPLES / "rules" / "improvements.rules.scm")
    first, second = (
        RuleCheck(many, regmill.Options(), CheckBudget(work=400_000)).report() for _ in range(2)
    )
    assert (first.complete, first.ok, first.to_json()) == (False, True, second.to_json())
    assert "stopped at its limit of work" in first.findings[-1].diagnostic.message


@pytest.mark.parametrize(
    "text",
    [
        "l (goto (label l))",
        "(assign a (const 1)) l (assign a (op +) (reg a) (reg a)) (goto (label l))",
        f"(define (g) (g)) {MACHINE}",
        f"(define (g) 1) {MACHINE} (let again () (start m) (again))",
        f"(define (g) 1) {MACHINE} (let again () (eval '(+ 1 2) 0) (again))",
        f"(define (g) 1) {MACHINE} (let again ((x '())) (length x) (again (cons 1 x)))",
        f"(define (g) later) {MACHINE} (define later (let again () (again)))",
        f"(define (g) 1) {MACHINE} (let again () (guard (e (#t #f)) (car 0)) (again))",
        ENDLESS_MACRO,
    ],
    ids=[
        "jump",
        "doubling",
        "operation",
        "starts",
        "eval",
        "length",
        "definition",
        "errors",
        "macro",
    ],
)
def test_each_file_of_a_folder_ends_within_its_work(text, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("regmill.api.folders.FILE_WORK", 500_000)
    (tmp_path / "endless.scm").write_text(text)
    (tmp_path / "fine.scm").write_text("(assign a (op list) (const 1))")
    first, second = (cli("diff", tmp_path, "--json") for _ in range(2))
    endless, fine = json.loads(first.out)["files"]
    assert (first.status, fine["verdict"], first) == (3, "equivalent", second)
    assert "stopped at the limit of work" in endless["reason"]["message"]


def test_trials_that_were_cut_short_vouch_for_nothing():
    """The first trials agree, and then the budget ends the others."""
    with Budget("enough", work=60_000) as budget:
        result = regmill.diff(regmill.load(EXAMPLES / "count-leaves.scm"))
    told = verdict_within(budget, result)
    assert (result.verdict, told.verdict, told.reason.message) == (
        "equivalent",
        "inconclusive",
        "enough",
    )


@pytest.mark.parametrize("files", [[FOREVER], [FOREVER, FOREVER]], ids=["one", "several"])
def test_seconds_are_a_limit_that_the_user_asks_for(files, cli):
    called = cli("diff", *files, "--seconds", 0.1)
    assert (called.status, called.out.count("limit of 0.1 seconds")) == (3, len(files))


@pytest.mark.parametrize(
    ("seconds", "status"), [("99999999", 0), ("1e300", 0), ("inf", 0), ("nan", 2)]
)
def test_any_number_of_seconds(seconds, status, cli, tmp_path):
    (path := tmp_path / "r.scm").write_text("(rule r (nop) =>)")
    files = EXAMPLES / "sharing.scm", PROGRAMS / "sharing.scm"
    commands = ["diff", *files], ["diff", files[0]], ["rules", "check", path]
    assert [cli(*words, "--seconds", seconds).status for words in commands] == [status] * 3


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("run --max-steps 9", 3),
        ("diff --max-steps 9", 3),
        ("compile", 2),
        ("run --start 1 --max-steps 9", 2),
        ("check", 0),
        ("lower", 0),
    ],
)
def test_a_macro_that_never_ends(command, status, cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(ENDLESS_MACRO)
    called = cli(*command.split(), path)
    assert called.status == status
    assert command == "check" or re.search(r"a\.scm:2:1: .*stopped after \d+ steps", called.err)


def test_a_macro_that_starts_the_chosen_machine():
    text = "(define m (make-machine '(a) '() '((assign a (const 1))))) (define-macro (go) (start m) 1) (go)"
    assert regmill.run(program(text)).registers == {"a": "1"}


def test_a_limit_that_is_met_on_the_way_to_a_start_is_no_bad_input(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(ENDLESS_MACRO)
    called = cli("diff", path, "--start", 1, "--seconds", 0.1, "--json")
    assert (called.status, json.loads(called.out)["verdict"]) == (3, "inconclusive")


@pytest.mark.usefixtures("short_check")
def test_a_loop_through_a_built_in_rule_comes_with_its_cure():
    star = "(rule star (assign $t (op cons) $a $b) => (assign $t (op cons*) $a $b))"
    (finding,) = regmill.check_rules(rules(star)).findings
    assert (finding.kind, finding.rule) == ("loop", "star")
    assert "by built-in rules (cons*-two): put #:once" in finding.diagnostic.hint
    text = "(assign a (op cons) (const 1) (const 2))"
    with pytest.raises(regmill.RegmillError, match="put #:once before the => of star"):
        regmill.lower(program(text), regmill.Options(rules=rules(star)))
    cured = rules(star.replace("=>", "#:once =>"))
    result = regmill.diff(program(text), regmill.Options(rules=cured))
    assert result.lowered.registers == {"a": "(1 . 2)"}
    assert [each.proved for each in regmill.check_rules(cured).rules] == [True]


@pytest.mark.usefixtures("short_check")
def test_a_rule_does_not_join_again_what_a_built_in_rule_has_lowered():
    text = "(assign a (op cdr) (const (1 (2)))) (assign a (op car) (reg a)) (assign a (op car) (reg a))"
    result = regmill.diff(program(text), regmill.Options(rules=rules(FUSE)))
    assert (result.verdict, result.lowered.registers) == ("equivalent", {"a": "2"})
    assert [each.proved for each in regmill.check_rules(rules(FUSE)).rules] == [True]


@pytest.mark.usefixtures("short_check")
def test_no_loop_is_reported_that_needs_a_dead_register_in_lowered_code():
    fuse = "(rule fuse (assign $u (op cdr) $x) (assign $t (op car) (reg $u)) #:when (dead? $u) => (assign $t (op cadr) $x))"
    assert regmill.check_rules(rules(fuse)).ok


def read_until(terminal, words):
    shown = b""
    while words not in shown:
        shown += os.read(terminal, 200)
    return shown


@posix
def test_a_long_run_shows_progress_and_ctrl_c_shows_the_line():
    ours, theirs = os.openpty()
    with start("run", FOREVER, stderr=theirs) as process:
        read_until(ours, b"steps so far")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 130
    os.close(theirs)
    assert b"forever.scm:2:1: interrupted" in read_until(ours, b"interrupted after")
    os.close(ours)


@posix
def test_ctrl_c_ends_the_solver(tmp_path):
    """The solver is given no limit of its own here, and says when it has begun."""
    (path := tmp_path / "hard.scm").write_text(HARD)
    script = """if True:
        import signal, z3
        from regmill.cli import main
        from regmill.verify.claims.proof import solver
        signal.signal(signal.SIGINT, signal.default_int_handler)
        solver._EFFORT, check = 0, z3.Solver.check
        z3.Solver.check = lambda self: print("asking", flush=True) or check(self)
        main()"""
    with subprocess.Popen(
        [sys.executable, "-c", script, "rules", "check", path], stdout=subprocess.PIPE
    ) as process:
        assert process.stdout.readline() == b"asking\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(PATIENCE_SECONDS), process.stdout.read()) == (130, b"")
