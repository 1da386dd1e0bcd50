"""A run that goes native by itself must be the very run that Python makes."""

import subprocess
import sys
from contextlib import suppress

import pytest

import regmill
from regmill.api.request import Request
from regmill.loading.driver.session import Session
from regmill.loading.long_runs import attempt, engine, watcher
from regmill.loading.simulators.runners import OriginalRunner
from regmill.sim.budget import Budget
from regmill.sim.limits import Limits
from regmill.sim.replay import Replay
from tests.support import EXAMPLES, ROOT, program

pytest.importorskip("wasmtime")


@pytest.fixture(autouse=True)
def attempts(monkeypatch):
    """Has `auto` go native at the first chance. Gives a list of whether each attempt succeeded."""
    for module, costs in (
        (engine, ("_AN_INSTRUCTION", "_A_PAIR")),
        (watcher, ("_AN_INSTRUCTION", "_A_PAIR", "_A_CALL")),
    ):
        monkeypatch.setattr(module, "PATIENCE", 1000)
        for cost in costs:
            monkeypatch.setattr(module, cost, 0)
    monkeypatch.setattr(attempt, "_WARM_UP", 500)
    outcomes, plain = [], attempt.Attempts.attempt

    def noted(*operands):
        outcomes.append(False)
        ending = plain(*operands)
        outcomes[-1] = ending is not None
        return ending

    monkeypatch.setattr(attempt.Attempts, "attempt", noted)
    return outcomes


def alike(run, name="auto"):
    """The result of `run` on an engine, once it has been held to that on Python."""
    plain, quick = run(engine="python"), run(engine=name)
    assert (quick.to_json(), str(quick.error)) == (plain.to_json(), str(plain.error))
    assert list(map(str, quick.warnings)) == list(map(str, plain.warnings))
    return quick


def machine(text, **settings):
    return lambda **more: regmill.run(program(text), **settings, **more)


def file(text, options=None, **settings):
    source = regmill.Source("test.scm", text)
    return lambda **more: regmill.run_file(source, options, **settings, **more)


def looping(body, after="", turns=4000):
    """A controller that is well under way when Python's first slice ends."""
    return f"""(assign n (const 0)) (assign x (const ()))
        top
        (save n) {body} (restore n)
        (assign n (op +) (reg n) (const 1))
        (test (op <) (reg n) (const {turns}))
        (branch (label top))
        {after}"""


SPEAK = """(assign k (op remainder) (reg n) (const 400))
    (test (op >) (reg k) (const 0)) (branch (label quiet))
    (assign r (op random) (const 10)) (perform (op display) (reg r)) quiet"""
LISTEN = "again (assign x (op read)) (perform (op print) (reg x)) (goto (label again))"
CHANGE = """(assign free (const (0 #()))) (assign k (op car) (reg free))
    (assign k (op +) (reg k) (const 1)) (perform (op set-car!) (reg free) (reg k))"""
GROW = "(assign x (op cons) (reg n) (reg x))"


@pytest.mark.parametrize(
    ("text", "settings", "status", "succeeds"),
    [
        (looping(SPEAK, "(save x) (perform (op print-stack-statistics))"), {}, "halted", True),
        (looping(CHANGE), {}, "halted", True),
        (looping(GROW, "(save x) (assign x (op list-tail) (reg x) (const 4001))"), {}, "error", True),
        (looping("", "(restore x)"), {}, "error", True),
        (looping("", "(perform (op exit) (const 3))"), {}, "error", True),
        (looping("", LISTEN), {"input": "1 (a b)"}, "halted", True),
        (looping("", LISTEN), {"input": "1 (a b) )"}, "error", False),
        (looping(SPEAK, turns=10**9), {"max_steps": 50_001}, "step-limit", True),
        (looping(SPEAK), {"max_output": 8}, "out-of-memory", False),
        (looping(GROW + SPEAK, turns=10**9), {"max_heap": 5000}, "out-of-memory", False),
        (looping(GROW, turns=3000), {"max_heap": 4000}, "halted", False),
        (looping("(assign v (op make-vector) (const 9)) (assign x (op cons) (reg v) (reg x))"), {"max_heap": 20_000}, "out-of-memory", False),
    ],
    ids=["counts", "constants", "error", "empty", "exit", "end", "misread", "steps", "output", "pairs", "share", "vectors"],
)  # fmt: skip
def test_a_machine_leaps_or_goes_on_as_if_it_had_not(attempts, text, settings, status, succeeds):
    assert alike(machine(text, **settings)).status == status
    assert attempts == [succeeds]


def test_a_leap_is_dropped_if_copying_back_would_cost_more_than_the_run(attempts, monkeypatch):
    monkeypatch.setattr(attempt, "_A_NEW_CELL", 10**6)
    assert alike(machine(looping(GROW, turns=9000))).registers["n"] == "9000"
    assert attempts == [False]


def test_a_string_that_is_no_constant_keeps_its_identity():
    text = """(define name (symbol->string 'alice)) (define table (list (cons name 1)))
      (define m (make-machine '(a) `((find ,(lambda () (cdr (assq name table))))) '((assign a (op find)))))
      (start m) (display (get-register-contents m 'a))"""
    assert alike(file(text), "native").transcript == "1"
    assert regmill.run(regmill.load(regmill.Source("a.scm", text))).registers["a"] == "1"


def test_native_leaps_at_once_and_without_a_warning(attempts):
    fibonacci = regmill.load(EXAMPLES / "fibonacci.scm")
    result = alike(lambda **more: regmill.run(fibonacci, inputs={"n": 12}, **more), "native")
    assert (result.registers["val"], result.warnings, attempts) == ("144", (), [True])


SUMS = """(define calls 0)
(define (sum n) (set! calls (+ calls 1)) (if (= n 0) 0 (+ n (sum (- n 1)))))
(define log (list 'log))
(define (note! x) (set-cdr! log (list x)) (/ 1 (- x 36)))
(define m (make-machine '(n val) `((sum ,sum) (note! ,note!) (- ,-) (> ,>))
  '(top (save n) (assign val (op sum) (reg n)) (restore n)
        (perform (op note!) (reg val))
        (assign n (op -) (reg n) (const 1))
        (test (op >) (reg n) (const LAST)) (branch (label top)))))
(for-each (lambda (n) (set-register-contents! m 'n n) (start m) (display (list calls log))) '(80 70))
((m 'stack) 'print-statistics)"""


def test_the_starts_of_a_file_share_its_data_and_their_counts(attempts):
    result = alike(file(SUMS.replace("LAST", "9")))
    assert result.transcript == "(3266 (log 55))(5767 (log 55))\n(total-pushes = 132 maximum-depth = 1)"  # fmt: skip
    assert attempts == [True, True]


def test_an_error_within_an_operation_has_its_place(attempts):
    assert alike(file(SUMS.replace("LAST", "0"))).error.span.line == 7
    assert attempts == [True]


def test_the_limit_within_operations_is_met_at_the_same_instruction(attempts):
    text = """(define (spin n) (spin (+ n 1)))
        (start (make-machine '(a) `((spin ,spin)) '((perform (op spin) (const 0)))))"""
    assert "inside operations" in alike(file(text, max_steps=10_000)).error.message
    assert attempts == [True]


def test_a_machine_is_not_kept_native_if_that_is_slow(attempts, monkeypatch):
    monkeypatch.setattr(attempt, "_CREDIT", 100)
    alike(machine(looping("(assign r (op sqrt) (reg n)) (assign r (op gcd) (reg n) (reg n))")))
    assert attempts == [False]


def test_some_machines_never_leap(attempts, monkeypatch):
    calls = []
    counting = program(looping("(perform (op tick))"), operations={"tick": lambda: calls.append(1)})
    regmill.run(counting)
    assert len(calls) == 4000
    trapping = "(perform (op on-error) (label on)) (perform (op car) (reg n)) on"
    machine(looping(trapping, turns=3000))()
    machine(looping("(perform (op display) (reg n))"))()
    with Budget("too much", 10**9):
        machine(looping(""))()
    monkeypatch.setitem(sys.modules, "wasmtime", None)
    machine(looping(""))()
    assert attempts == []


def test_ctrl_c_in_a_leap_gives_the_steps_and_the_place_of_the_original(attempts):
    heard = []

    def interrupt(steps):
        heard.append(steps)
        if steps > 100_000:
            raise KeyboardInterrupt

    with pytest.raises(regmill.Interrupted) as raised:
        machine("(assign a (const 1))\ntop\n(goto (label top))", progress=interrupt)()
    message, span = raised.value.diagnostic.message, raised.value.diagnostic.span
    assert (message, span.line, attempts) == (f"interrupted after {heard[-1]} steps", 3, [False])


def test_a_file_on_its_own_simulator_runs_again_and_prints_nothing_twice(attempts):
    simulator = (
        (ROOT / "benchmarks/programs/own-simulator.scm").read_text().split(";; The moves")[0]
    )
    text = f"""{simulator}
        (define total 0)
        (define (add n) (set! total (+ total (get-register-contents m 'n))))
        (define m (make-machine '(n) (list (list 'add add) (list '- -) (list '> >))
          '(top (perform (op add) (reg n)) (assign n (op -) (reg n) (const 1))
                (test (op >) (reg n) (const 0)) (branch (label top)))))
        (define (go n) (set-register-contents! m 'n n) (display (list (start m) total (m 'count))))
        (display (list (read) (random 100)))
        (for-each go '(1000 100))
        (display (list (read) (random 100)))"""
    result = alike(file(text, input="a b"))
    assert "(done 500500 4000)(done 505550 4400)(b " in result.transcript
    assert attempts == [True, True]


def test_diff_goes_native_and_foresees_a_long_start_after_growing_ones(
    attempts, monkeypatch, cli, tmp_path
):
    monkeypatch.setattr(watcher, "PATIENCE", 200_000)
    runs, plain = [], watcher.Watcher.__init__
    monkeypatch.setattr(watcher.Watcher, "__init__", lambda *given: runs.append(plain(*given)))
    simulator = (ROOT / "benchmarks/programs/own-simulator.scm").read_text().split(";; The moves")
    (tmp_path / "a.scm").write_text(f"""{simulator[0]}
        (define m (make-machine '(n) (list (list '- -) (list '> >))
          '(top (assign n (op -) (reg n) (const 1))
                (test (op >) (reg n) (const 0)) (branch (label top)))))
        (define (go n) (set-register-contents! m 'n n) (start m) (display (list (m 'count))))
        (for-each go '(500 2500 20000))""")
    called = cli("diff", str(tmp_path / "a.scm"))
    assert "(1500)(9000)(69000)" in called.out
    assert (attempts, len(runs)) == ([True], 1)


def watched(text, name, max_steps=None):
    """What a program prints and how it ends, if the engine may take its calls native."""
    request = Request(regmill.Source("test.scm", text), input="a b")
    scheme_file, ports = request.scheme_file(10**6), request.file_ports()
    replay, long_calls = Replay(ports), watcher.LongCalls(name)
    while True:
        session = Session(scheme_file, OriginalRunner(10**6), replay.begin(), Limits(max_steps))
        session.watcher = long_calls.watcher_for(session.scheme)
        with suppress(watcher.LongCallError):
            session.run()
            return "".join(ports.written), session.failure and str(session.failure.fault)


@pytest.mark.parametrize(
    ("body", "printed", "outcomes"),
    [
        ("(set-car! x (random 1)) (lambda () (if (null? x) later (car x)))", "0 later", [True]),
        ("(display (read)) (display (read)) (read)", "ab later", [True]),
        ("(display (read)) (car 1)", "a", [False]),
        ("(set-car! x (+ (car x) 1)) (const (list later x))", " later(1 (2))", [False]),
        ("(const (eval '(let ((y 5)) y) system-global-environment))", "5 later", [False]),
        ("(const (guard (e (#t (condition/report-string e))) (start)))", "start takes 1 operand, not 0 later", [False]),
        ("(initialize-stack) (const x)", "(1) later", []),
    ],
    ids=["closure", "end", "error", "later", "eval", "handler", "stack"],
)  # fmt: skip
def test_a_call_goes_native_or_on_as_if_it_had_not(attempts, body, printed, outcomes):
    text = f"""(define (start x) {body})
        (display ((start (list 1))))
        (define later (begin (if (not said) (display " later")) (set! said #t) 1))"""
    text = f"(define said #f) {text}"
    assert (result := watched(text, "native")) == watched(text, "python")
    assert (result[0], attempts) == (printed, outcomes)


COUNTING = """(define (count n) (if (= n 0) (display 'end) (count (- n 1))))
    (display 'begin)
    (write (with-output-to-string (lambda () (count 100000))))"""


@pytest.mark.parametrize(("max_steps", "outcomes"), [(None, [True]), (10**6, [])])
def test_a_long_form_goes_native_unless_its_steps_are_limited(attempts, max_steps, outcomes):
    assert watched(COUNTING, "auto", max_steps) == ('begin"end"', None)
    assert attempts == outcomes


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux heeds a limit on addresses")
def test_native_code_runs_under_a_limit_on_addresses():
    script = """if True:
        import resource
        from regmill.sim.native import engine
        import regmill
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        made, plain = [], engine.NativeEngine.__init__
        engine.NativeEngine.__init__ = lambda self, *given: made.append(self) or plain(self, *given)
        text = '''(assign x (const ())) (assign n (const 20000))
          top (assign x (op cons) (reg n) (reg x)) (assign n (op -) (reg n) (const 1))
          (test (op >) (reg n) (const 0)) (branch (label top)) (assign x (op length) (reg x))'''
        lowered = regmill.lower(regmill.load(regmill.Source("a.scm", text)))
        print(regmill.run(lowered, engine="native").registers["x"], [each.unfit for each in made])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.stdout, done.stderr) == ("20000 [False]\n", "")
