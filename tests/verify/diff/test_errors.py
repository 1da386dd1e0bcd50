"""What a handler sees of an error, in lowered code and in a diff."""

import pytest

import regmill
from regmill import Options, Source
from regmill.sim.engines import ENGINES
from tests.support import PAIRED_MODELS, model_id, program, rules

DATA = """(assign n (const 5)) (assign d (const (1 2 . 3))) (assign f (op seal) (const box) (reg d))
  (assign c (op list) (const 1)) (perform (op set-cdr!) (reg c) (reg c)) (assign v (op vector) (reg d))"""
FAILURES = {
    "(assign t (op length) (reg d))": "length reached 3, which is not a pair",
    "(test (op memq) (reg n) (reg c))": "memq of a circular list",
    "(assign t (op append) (reg d) (reg v) (reg n))": "append reached #((1 2 . 3)), which is not a pair",
    "(assign t (op caddr) (reg d))": "caddr reached 3, which is not a pair",
    "(assign t (op list-ref) (reg d) (const 2))": "list-ref reached 3, which is not a pair",
    "(assign t (op unseal) (reg d))": "unseal of (1 2 . 3), which is not sealed",
    "(assign t (op list->string) (reg n))": "list->string reached 5, which is not a pair",
    "(perform (op vector-fill!) (reg d) (reg c))": "vector-fill! of (1 2 . 3), which is not a vector",
    "(restore t) (save t)": "restore from an empty stack",
    "(goto (reg d))": "goto of (1 2 . 3), which is not a label",
}  # fmt: skip
TRAPS = DATA + "".join(
    f"""(assign flag (const {n})) (assign t (const old)) (perform (op on-error) (label h{n})) {code}
    h{n} (assign m (op last-error)) (assign m (op list) (reg m) (reg flag) (reg t)) (perform (op print) (reg m))"""
    for n, code in enumerate(FAILURES)
)
SEEN = "".join(f"({message} {n} old)\n" for n, message in enumerate(FAILURES.values()))


@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
def test_a_handler_sees_the_originals_message_and_flag(model):
    options = Options(heap=16, grow=True, optimize=model["layout"] == "flat", **model)
    result = regmill.diff(program(TRAPS), options, trials=1)
    assert (result.verdict, result.lowered.output) == ("equivalent", SEEN)


def test_so_it_does_on_each_engine_and_in_a_saved_file():
    lowered = regmill.lower(program(TRAPS), Options(heap=16, grow=True, stress=True))
    for engine in ENGINES:
        assert regmill.run(lowered, engine=engine).output == SEEN
    for format in ("controller", "json"):
        assert regmill.run(program(regmill.emit(lowered, format))).output == SEEN


def test_the_message_is_made_when_the_error_happens():
    text = """(assign x (op list) (const 1)) (perform (op on-error) (label h)) (perform (op -) (reg x))
      h (perform (op set-car!) (reg x) (const 2)) (assign m (op last-error))"""
    for each in (program(text), regmill.lower(program(text), Options(stress=True))):
        assert regmill.run(each).registers["m"] == '"- of (1), which is not a number"'


def test_a_failed_subroutine_keeps_no_garbage():
    text = """(assign x (op cons*) (const 1) (const 2) (const 3) (const 4)) (perform (op on-error) (label h))
      (assign x (op length) (reg x)) h (assign x (const 0)) (assign x (op list) (const 1) (const 2) (const 3))"""
    assert regmill.run(regmill.lower(program(text), Options(heap=3))).status == "halted"


REWORDS = (
    '(rule r (perform (op error) $m $x) #:assume (succeeds) => (perform (op error) (const "no")))'
)
FAILS = '(perform (op error) (const "bad") (const 3))'
SWAPS = "(rule r (assign a (op +) $x $y) #:once #:assume (succeeds) => (assign a (op +) $y $x))"
ADDS = "(assign a (op +) (const p) (const q))"


@pytest.mark.parametrize(
    ("text", "rule", "what"),
    [
        (FAILS, REWORDS, "the error's message"),
        (f"(perform (op on-error) (label h)) {FAILS} h", REWORDS, "the error's message"),
        (f"(perform (op on-error) (label h)) {ADDS} h", SWAPS, "the error's message"),
        (ADDS, SWAPS, None),
        (f"(perform (op on-error) (label h)) {ADDS} h", "(rule r (perform (op on-error) $_) #:assume (succeeds) =>)", "the outcome"),
        (f"(perform (op on-error) (label h)) {ADDS} h", "(rule r (assign a $op $x $y) #:once #:assume (succeeds) => (test $op $x $y) (assign a (reg flag)))", None),
        (f"(perform (op on-error) (label h)) {ADDS} h", "(rule r (assign a $op $x $y) #:once #:assume (succeeds) => (assign flag (const 1)) (assign a $op $x $y))", "the flag"),
    ],
)  # fmt: skip
def test_what_a_diff_notices_of_an_error(text, rule, what):
    found = regmill.diff(program(text), Options(rules=rules(rule))).divergence
    assert (found and found.what) == what


@pytest.mark.parametrize(
    ("start", "verdict"),
    [
        ("(start m)", "equivalent"),
        ("(guard (e (#t 0)) (start m))", "diverged"),
        ("(guard (e (#t 0)) (start (make-machine '() `((f ,(lambda () (start m)))) '((perform (op f))))))", "diverged"),
    ],
)  # fmt: skip
def test_a_guard_gets_the_message_too(start, verdict):
    source = Source("a.scm", f"(define m (make-machine '(a) (list (list '+ +)) '({ADDS}))) {start}")
    assert regmill.diff_file(source, Options(rules=rules(SWAPS))).verdict == verdict


@pytest.mark.parametrize("fails", ["(restore t)", "(assign t (op car) (const 1))"])
def test_what_a_handler_reads_is_live(fails):
    text = f"(perform (op on-error) (label h)) (assign t (const 1)) {fails} (assign t (const 2)) h (assign u (op -) (reg t))"
    assert regmill.run(regmill.lower(program(text), Options(optimize=True))).registers["u"] == "-1"


def test_a_pair_that_only_a_handler_needs_is_a_root():
    text = """(assign x (op list) (const 7)) (perform (op on-error) (label h)) (perform (op car) (const 1))
      (assign x (const 0)) h (assign y (op list) (const 1) (const 2)) (assign y (op car) (reg x))"""
    options = Options(optimize=True, stress=True)
    assert regmill.run(regmill.lower(program(text), options)).registers["y"] == "7"


def test_a_handler_may_put_a_pair_in_a_vector():
    text = """(perform (op on-error) (label h)) (perform (op error))
      h (assign x (op list) (const 1)) (assign v (op vector) (reg x))"""
    assert regmill.run(regmill.lower(program(text))).registers["v"] == "#((1))"


def test_a_failed_exit_shows_its_list():
    lowered = regmill.lower(program("(perform (op exit) (const (1 2)))"))
    assert regmill.run(lowered).error.message == "exit with status (1 2)"
