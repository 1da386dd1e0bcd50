import pytest

import regmill
from regmill import Options
from regmill.sim.ports import Ports, data_of
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.lockstep import Lockstep
from regmill.views.diffs import diff_text
from tests.support import MODELS, PROGRAMS, model_id, program, rules


def diff(text, rule_text, **options):
    own = rules(rule_text)
    lowered = regmill.lower(program(text, rules=own), Options(rules=own, **options))
    return Lockstep(lowered, Ports(data_of("")), patience=10_000).run()


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        ("(assign a (const 1))", "(assign $r (const 1)) => (assign $r (const #t))", ("register a", "1", "#t")),
        ("(assign a (const 1))", "(assign $r (const 1)) => (assign $r (const 1.0))", ("register a", "1", "1.0")),
        ("(save a) (save b)", "(save a) => (assign b (const 0)) (save b)", ("register b", "*unassigned*", "0")),
        ("(save a)", "(save $r) =>", ("the stack", "(*unassigned*)", "()")),
        ("(perform (op print) (const 1))", "(perform (op print) $x) => (perform (op display) $x)", ("the output", '"1\\n"', '"1"')),
        ("(goto (label b))\na (save a)\nb (save a)", "(goto (label b)) => (goto (label a))", ("the position", "at line 3", "at line 2")),
        ("(save a)", "(save $r) #:labels ($l) => $l (goto (label $l))", ("the position", "at the end", "never gets back to the next instruction")),
        ("(assign a (op car) (const 1))", "(assign $r (op car) $_) => (assign $r (const 1))", ("the outcome", "stops: car of 1, which is not a pair", "goes on")),
        ("(assign a (const (1 2 3 4 5 6)))", "(assign $r (const ($x ... 6))) => (assign $r (const ($x ... 7)))", ("a, then cdr 5 times, then car", "6", "7")),
        ("(assign v (op vector) (const 1))", "(assign $r (op vector) (const 1)) => (assign $r (op vector) (const 2))", ("v, then slot 0", "1", "2")),
    ],
)  # fmt: skip
def test_what_differs(text, rule, expected):
    found = diff(text, f"(rule wrong {rule})").divergence
    assert (found.what, found.original, found.lowered) == expected
    assert (found.step, found.line, found.rule) == (1, 1, "wrong")


def test_sharing_is_compared_both_ways():
    copied = diff(
        "(assign a (const (1))) (assign b (reg a))",
        "(rule r (assign b (reg a)) => (assign b (op list-copy) (reg a)))",
    )
    assert "shared" in copied.divergence.original
    merged = diff(
        "(assign a (const (1))) (assign b (op list-copy) (reg a))",
        "(rule r (assign b (op list-copy) $a) => (assign b $a))",
    )
    assert "stands for another" in merged.divergence.lowered


LATE = """(assign x (op list) (const 1) (const 2)) (assign v (op make-vector) (const 2)) (assign i (const 0))
  loop (save x) (save i) (assign i (op +) (reg i) (const 1))
  (assign j (op abs) (reg i))
  (restore k) (restore k) (test (op <) (reg i) (const 500)) (branch (label loop))"""


@pytest.mark.parametrize(
    "model", [m for m in MODELS if m["gc"] in ("copy", "incremental")], ids=model_id
)
@pytest.mark.parametrize(
    ("slip", "what"),
    [
        ("(assign j (op max) (reg i) (reg t))", "register j"),
        ("(assign u (op cdr) (reg x)) (assign t (op +) (reg t) (const 2)) (perform (op set-cdr!) (reg x) (reg u)) (perform (op set-car!) (reg u) (reg t))", "the cadr of x"),
        ("(perform (op vector-set!) (reg v) (const 1) (reg t))", "v, then slot 1"),
        ("(restore u) (assign u (op +) (reg u) (reg t)) (save u)", "stack entry 1 from the top"),
    ],
)  # fmt: skip
def test_a_slip_in_the_300th_round_is_caught_at_its_step(slip, what, model):
    # t is 0 until i is 300, and then 1000. No branch marks the round, so it runs compiled.
    rule = f"""(rule late (assign j (op abs) (reg i)) =>
      (assign j (reg i)) (assign t (op quotient) (reg i) (const 300)) (assign t (op *) (reg t) (const 1000)) {slip})"""
    found = diff(LATE, rule, heap=50, **model).divergence
    assert (found.step, found.line, found.what) == (3 + 299 * 8 + 4, 3, what)
    assert [event.step for event in found.recent] == list(range(found.step - 5, found.step + 1))


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        # A loop of its own, starting at the window's first instruction.
        ("(assign n (const 5)) (assign n (op *) (reg n) (const 0))", "(assign $r (op *) (reg $r) (const 0)) #:labels ($l) => $l (assign $r (op -1+) (reg $r)) (assign f (reg flag)) (test (op >) (reg $r) (const 0)) (branch (label $l)) (assign flag (const *unassigned*))"),
        # A window with a label inside it, entered from outside.
        ("(goto (label in)) (assign a (const 1)) in (assign a (const 2))", "(assign $r (const 1)) $l (assign $r (const 2)) => $l (assign $r (const 2))"),
        # Writing on garbage is no difference.
        ("(save a) (restore a) (save a)", "(restore $r) => (assign t (reg the-stack)) (assign $r (op car) (reg t)) (assign the-stack (op cdr) (reg t)) (perform (op set-car!) (reg t) (const 0))"),
        ("(save a) (restore a)", "(save $r) (restore $r) =>"),
    ],
)  # fmt: skip
def test_unusual_but_right_rules(text, rule):
    assert diff(text, f"(rule right {rule})").verdict == "equivalent"


def test_the_users_rule_is_named_even_under_a_built_in_one():
    text = "(assign a (op list) (const 1) (reg a))"
    found = diff(
        text,
        "(rule swapped (assign list-acc (op cons) $x (const ())) => (assign list-acc (const ())))",
    ).divergence
    assert found.rule == "swapped"


def test_limits_are_inconclusive():
    result = regmill.diff(regmill.load(PROGRAMS / "forever.scm"), max_steps=5000)
    assert (result.verdict, result.original.status, result.original.steps) == (
        "inconclusive",
        "step-limit",
        5000,
    )


@pytest.mark.parametrize("gc", ["copy", "incremental", "generational"])
def test_the_work_is_steps_plus_collections_not_steps_times_heap(gc, monkeypatch):
    rebuilds, rebuild = [], Correspondence.rebuild
    monkeypatch.setattr(Correspondence, "rebuild", lambda self: rebuilds.append(1) or rebuild(self))
    original = regmill.load(PROGRAMS / "old-and-young.scm")
    result = regmill.diff(original, Options(heap=1200, gc=gc), inputs={"n": 400, "churn": 2000})
    assert result.verdict == "equivalent"
    assert 0 < len(rebuilds) <= result.lowered.heap.collections + 2


def test_the_report(snapshot):
    own = regmill.load_rules(
        regmill.Source("wrong.rules.scm", (PROGRAMS / "wrong-cdr.rules.scm").read_text())
    )
    original = program((PROGRAMS / "sum-odd.scm").read_text())
    result = regmill.diff(original, Options(rules=own), inputs={"n": 3, "rounds": 1})
    found = result.divergence
    assert (found.line, found.what, found.original, found.lowered) == (
        17,
        "register all",
        "(2 3)",
        "1",
    )
    assert diff_text(result) == snapshot


def test_a_loop_that_never_repeats_itself_is_inconclusive():
    own = rules(
        "(rule on (save $r) #:labels ($l) => (assign t (const 0)) $l (assign t (op 1+) (reg t)) (goto (label $l)))"
    )
    lowered = regmill.lower(program("(save a)"), regmill.Options(rules=own))
    result = Lockstep(lowered, Ports(data_of("")), patience=10_000).run()
    assert (result.verdict, result.lowered.error.kind) == ("inconclusive", "long-step")
