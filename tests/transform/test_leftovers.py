"""A rule's own registers keep no garbage alive."""

import pytest

import regmill
from regmill import Options
from tests.support import program, rules

LIST = "(assign x (op list) (const 1) (const 2) (const 3))"
# Three pairs are live at most, so a heap of three is exactly full.
TEXT = f"""{LIST} (test (op null?) (reg x)) (branch (label a)) (assign y (op length) (reg x))
  a (test (op pair?) (reg x)) (branch (label b)) (assign y (const 0))
  b (assign y (op car) (reg x)) (assign x (const 0)) (perform (op display) (reg x)) {LIST}"""
FRESH = "#:once #:registers ($r) =>"


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize(
    "rule",
    [
        f"(assign $t (op car) $x) {FRESH} (assign $r $x) (assign $t (op car) (reg $r))",
        f"(assign $t (op length) $x) {FRESH} (assign $r $x) (assign $t (op length) (reg $r))",
        f"(assign x (const 0)) {FRESH} (assign $r (reg x)) (assign x (const 0))",
        # It is needed only if the branch is not taken, and the branch is taken.
        f"(branch $l) (assign y (const 0)) {FRESH} (assign $r (reg x)) (branch $l) (assign y (op null?) (reg $r)) (assign y (const 0))",
        "(assign $t (op car) $x) #:once => (assign list-acc $x) (assign $t (op car) (reg list-acc))",
        "(assign y (op car) $x) #:once => (assign list-b $x) (assign y (op car) (reg list-b))",
        # This one is applied within lowered code.
        f"(assign $t (op cons) $a $b) {FRESH} (assign $r (op cons) $a $b) (assign $t (reg $r))",
    ],
)  # fmt: skip
def test_a_full_heap_is_enough(rule, optimize):
    options = Options(rules=rules(f"(rule r {rule})"), heap=3, optimize=optimize)
    lowered = regmill.lower(program(TEXT), options)
    assert "r" in {origin.rewrite.rule.name for origin in lowered.rewrites}
    result = regmill.diff(program(TEXT), options, trials=1)
    assert (result.verdict, result.lowered.registers) == ("equivalent", {"x": "(1 2 3)", "y": "1"})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (f"(assign y (reg x)) {LIST}", "(assign $r (op null?) $x) (assign y $x)"),
        (f"{LIST} (assign y (reg x))", "(assign $r $x) (assign y (reg $r))"),
    ],
    ids=["no pair", "no collection"],
)
def test_a_register_is_not_emptied_in_vain(text, value):
    own = rules(f"(rule r (assign y $x) {FRESH} {value})")
    assert (
        regmill.emit(regmill.lower(program(text), Options(rules=own))).count("(assign r-1 (c") == 0
    )


def test_a_register_lasts_through_a_call_of_the_programs():
    rule = f"""(rule r (assign k (label $b)) (goto $f) $b (assign y (op car) (reg x)) {FRESH}
      (assign $r (reg x)) (assign k (label $b)) (goto $f) $b (assign y (op car) (reg $r)))"""
    text = f"""{LIST} (goto (label go)) f (assign z (op list) (const 0)) (goto (reg k))
      go (assign k (label b)) (goto (label f)) b (assign y (op car) (reg x))"""
    lowered = regmill.lower(program(text), Options(rules=rules(rule), stress=True))
    assert regmill.run(lowered).registers["y"] == "1"
