"""What `-O`, `--result` and rules for dead registers may drop, and what they must keep."""

import json
import time
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import regmill
from regmill import Options, Source
from regmill.syntax.schemas import violations
from tests.controllers import INPUT, controllers
from tests.support import MODELS, program, rules

TIGHT = {"optimize": True, "heap": 2, "grow": True}
DEAD_STORE = rules(
    "(rule dead (assign $t $x) #:when (and (or (reg? $x) (label? $x)) (dead? $t)) =>)"
)
CHURN = (
    "(assign w (op list) (const 1) (const 2) (const 3)) (assign w (op list) (const 1) (const 2))"
)


def whole(controller, driver, definitions=""):
    table = "(list (list 'f (lambda x (apply f x))))"
    return Source(
        "a.scm",
        f"{definitions} (define m (make-machine '(a b w) {table} '({controller}))) {driver}",
    )


def assert_prints(source, options, printed):
    checked, lowered = (
        regmill.diff_file(source, options),
        regmill.run_file(source, options, lowered=True),
    )
    assert [regmill.run_file(source).transcript, lowered.transcript] == [printed] * 2
    assert (checked.verdict, checked.transcript) == ("equivalent", printed)
    return lowered


def test_a_whole_file_is_still_optimised():
    loop = "top (save a) (restore b) (assign a (op -) (reg a) (const 1)) (test (op >) (reg a) (const 0)) (branch (label top))"
    source = whole(
        loop, "(set-register-contents! m 'a 500) (start m) (display (get-register-contents m 'b))"
    )
    plain, short = (assert_prints(source, Options(optimize=on), "1").steps for on in (False, True))
    assert short < 4 * 500 + 1000 < plain / 2


@pytest.mark.parametrize(
    "options", [Options(**TIGHT), Options(rules=DEAD_STORE)], ids=["-O", "dead?"]
)
@pytest.mark.parametrize(
    ("controller", "driver", "printed"),
    [
        (
            f"(assign b (const (7))) (assign a (reg b)) {CHURN}",
            "(start m) (display (get-register-contents m 'a))",
            "(7)",
        ),
        (
            f"(assign w (op cons) (reg a) (const ())) (assign a (reg w)) (assign b (reg w)) {CHURN}",
            "(set-register-contents! m 'a 0) (start m) (start m) (display (get-register-contents m 'b))",
            "((0))",
        ),
        (
            "(assign w (const 5)) (assign a (reg w)) (assign b (op f) (const a))",
            "(start m) (display (get-register-contents m 'b))",
            "5",
        ),
        (
            "(assign w (const 1)) (assign b (reg w)) (assign w (op car) (reg w)) (assign b (const 2))",
            "(guard (e (#t (display (get-register-contents m 'b)))) (start m))",
            "1",
        ),
    ],
    ids=["the file", "the next start", "an operation", "a handler"],
)
def test_a_value_is_kept_for_whoever_reads_it(controller, driver, printed, options):
    source = whole(
        controller, f"(display 'once) {driver}", "(define (f name) (get-register-contents m name))"
    )
    lowered = assert_prints(source, replace(options, results=("b",)), f"once{printed}")
    assert [each.kind for each in lowered.warnings] == ["kept-register"]


def test_a_file_that_reads_only_the_results_gets_the_rule_and_runs_once():
    source = whole(
        "(assign b (const 1)) (assign a (reg b))",
        "(start m) (start m) (display (get-register-contents m 'b))",
    )
    result = regmill.diff_file(source, Options(rules=DEAD_STORE, results=("b", "c")))
    assert (result.transcript, result.rules.never_fired) == ("1", ())
    assert [each.message.partition(",")[0] for each in result.warnings] == ["--result names c"]


def test_a_variable_that_an_operation_set_survives_its_error():
    setting = "(define n 0) (define (f x) (set! n 1) (car x) (set! n 2))"
    source = whole("(perform (op f) (const 5))", "(guard (e (#t (display n))) (start m))", setting)
    assert_prints(source, Options(**TIGHT), "1")


@pytest.mark.parametrize(
    "options",
    [
        Options(**TIGHT),
        Options(
            rules=rules(
                "(rule r (assign $t (const 1)) (save $r) (goto (label $l)) #:once => (assign $t (const 1)) (save $r) (goto (label $l)))"
            )
        ),
    ],
    ids=["-O", "rule"],
)
@pytest.mark.parametrize(
    ("controller", "pushes"),
    [
        ("(assign a (const 1)) (save a) (goto (label l)) (save a) l", 1),
        ("(test (op null?) (const ())) (branch (label l)) (save a) (restore a) l", 0),
        (
            "(goto (label l)) k (save a) (restore a) (goto (label z)) l (goto (label k)) (save b) z",
            1,
        ),
        ("(save a) (assign a (op car) (const 1)) (save a)", 1),
    ],
)
def test_the_stack_statistics_are_the_originals(controller, pushes, options):
    source = whole(controller, "(guard (e (#t 0)) (start m)) ((m 'stack) 'print-statistics)")
    assert_prints(source, options, f"\n(total-pushes = {pushes} maximum-depth = {pushes})")


@pytest.mark.parametrize(
    "text",
    [
        "(assign a (op cons) (const 1) (const 2)) (assign b (op cons) (const 3) (const 4)) (save a) (restore a) (assign a (reg b))",
        "(assign a (op list) (const 1)) (assign flag (reg flag)) (assign b (op list) (reg a))",
        "(goto (label k)) l (assign a (reg a)) (goto (label z)) k (assign b (const 1)) (goto (label l)) (assign b (const 2)) z",
        "(test (op null?) (const ())) (branch (label l)) (assign a (const 1)) l (goto (label z)) y (assign b (const 2)) z (assign a (const 3)) (test (op null?) (reg a)) (branch (label y))",
        "(assign c (const 3)) (goto (label l)) m (assign c (const 0)) (goto (label z)) l (assign c (reg c)) (goto (label m)) z",
    ],
    ids=[
        "a dead register",
        "a dead flag",
        "a label moved over dropped code",
        "a label moved past a dropped jump",
        "a dead register in code that is skipped",
    ],
)
@pytest.mark.parametrize("gc", ["copy", "generational"])
def test_what_was_dropped_is_no_divergence(text, gc):
    assert regmill.diff(program(text), Options(gc=gc, stress=True, **TIGHT)).verdict == "equivalent"


def test_a_rule_that_drops_a_branch_which_a_moved_label_skips_diverges():
    text = "(assign flag (const #t)) (goto (label k)) l (assign b (const 2)) (goto (label z)) k (branch (label z)) (goto (label l)) z"
    options = Options(rules=rules("(rule r (branch (label $l)) =>)"), optimize=True)
    found = regmill.diff(program(text), options).divergence
    assert (found.rule, found.what) == ("r", "the position")


def test_a_discarded_value_is_never_printed_as_a_result(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(
        "(assign a (const 1)) (assign b (const 2)) (assign c (op +) (const 3))"
    )
    words = "-O", "--result", "a"
    cli("lower", path, *words, "-o", saved := tmp_path / "low.scm")
    assert [cli("run", path, "--lowered", *words).out, cli("run", saved).out] == [
        "a = 1\nc = 3\n"
    ] * 2
    document = json.loads(cli("run", saved, "--json").out)
    assert (document["discarded"], violations(document, "run-result")) == (["b"], [])


def test_a_file_that_is_run_again_sees_the_same_times(monkeypatch):
    monkeypatch.setattr(time, "process_time", iter([1.5, 20.25, 300.125]).__next__)
    source = whole(
        "(assign a (const 1))",
        "(display (runtime)) (start m) (display (list (get-register-contents m 'a) (runtime)))",
    )
    result = regmill.run_file(source, Options(optimize=True, results=("b",)), lowered=True)
    assert result.transcript == "1.5(1 20.25)"


def test_a_rule_that_drops_a_live_setting_of_a_discarded_register_diverges():
    text = f"(assign a (op list) (const 1)) {CHURN} (assign a (const 7))"
    found = regmill.diff(
        program(text), Options(rules=rules("(rule r (assign $t (const 7)) =>)"), **TIGHT)
    ).divergence
    assert (found.rule, found.what, found.original) == ("r", "register a", "7")


@settings(max_examples=10)
@given(
    controllers(), st.sampled_from(MODELS), st.sampled_from([(), ("a",), ("b", "c")]), st.booleans()
)
def test_random_controllers_in_a_file_that_starts_them_twice(text, model, results, with_rule):
    shows = (
        "(guard (e (#t (display 'failed))) (start m)) (write (pair? (get-register-contents m 'b)))"
    )
    source = Source("a.scm", f"(define m (make-machine '() '() '({text}))) {shows} {shows}")
    options = Options(
        results=results, rules=DEAD_STORE if with_rule else regmill.RuleSet(), **TIGHT, **model
    )
    plain = regmill.run_file(source, input=INPUT)
    assert (
        regmill.run_file(source, options, lowered=True, input=INPUT).transcript == plain.transcript
    )
    assert regmill.diff_file(source, options, input=INPUT, trials=1).divergence is None


@pytest.mark.parametrize("gc", ["copy", "mark-compact"])
@pytest.mark.parametrize(("optimize", "size"), [(False, 100), (True, 200)])
def test_a_heap_grows_when_a_third_of_it_survives(gc, optimize, size):
    text = f"""(assign kept (const ({"0 " * 40}))) (assign n (const 200))
     top (assign x (op list) (reg n)) (assign n (op -1+) (reg n))
      (test (op >) (reg n) (const 0)) (branch (label top))"""
    options = regmill.Options(gc=gc, heap=100, grow=True, optimize=optimize)
    assert regmill.run(regmill.lower(program(text), options)).to_json()["heap"]["size"] == size
