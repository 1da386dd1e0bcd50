"""Windows that hold a loop, which a rule has rotated, unrolled, peeled or replaced."""

import pytest

import regmill
from regmill import Options
from regmill.sim.ports import Ports, data_of
from regmill.verify.diff.lockstep import Lockstep
from tests.support import program, rules

DONE = "(test (op null?) (reg $l)) (branch (label $out))"
TURN = "(assign $l (op cdr) (reg $l)) (assign n (op +) (reg n) (const 1))"
LOOP = f"$top {DONE} {TURN} (goto (label $top)) $out"
RIGHT = {
    "rotated": f"$top {DONE} $a {TURN} {DONE} (goto (label $a)) $out",
    "tested at the end": f"(goto (label $top)) $a {TURN} $top (assign flag (op null?) (reg $l)) (assign flag (op not) (reg flag)) (branch (label $a)) (assign flag (const #t)) $out",
    "unrolled": f"$top {DONE} {TURN} {DONE} {TURN} (goto (label $top)) $out",
    "peeled": f"$top {DONE} {TURN} $a {DONE} {TURN} (goto (label $a)) $out",
    "replaced": "$top (assign $t (op length) (reg $l)) (assign n (op +) (reg n) (reg $t)) (assign $l (const ())) (assign flag (const #t)) $out",
    "with code after its last label": f"$top {DONE} {TURN} (goto (label $top)) $out (assign $t (const 0))",
}  # fmt: skip
WALK = LOOP.replace("$", "")
# The loop is entered by falling in, by a jump, and at its end, in turn.
ROUNDS = f"""(assign n (const 0)) (assign i (const 12))
  again (assign l (op list) (const 1) (const 2) (const 3)) (assign k (op remainder) (reg i) (const 3))
  (test (op =) (reg k) (const 0)) (branch (label top)) (test (op =) (reg k) (const 1)) (branch (label out))
  {WALK} (goto (label next))
  next-but-one (assign n (const wrong))
  next (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label again))"""


def lockstep(text, template, pattern=LOOP, clauses="", optimize=False, **settings):
    fresh = "#:labels ($a) " * ("$a" in template) + "#:registers ($t)" * ("assign $t" in template)
    own = rules(f"(rule loop {pattern} #:once {fresh} {clauses} => {template})")
    lowered = regmill.lower(program(text), Options(rules=own, optimize=optimize))
    assert "loop" in {origin.rewrite.rule.name for origin in lowered.rewrites}
    return Lockstep(lowered, Ports(data_of("")), patience=10_000, **settings)


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("name", RIGHT)
def test_a_loop_may_go_round_in_another_way(name, optimize):
    plain, fused = (lockstep(ROUNDS, RIGHT[name], optimize=optimize, hot=n).run() for n in (99, 1))
    assert (plain.verdict, plain.lowered.registers["n"]) == ("equivalent", "24")
    assert plain == fused


def test_a_loop_that_is_entered_at_an_inner_label():
    pattern = f"$top {DONE} $in {TURN} (goto (label $top)) $out"
    template = f"$top {DONE} $in {TURN} {DONE} (goto (label $in)) $out"
    text = f"(assign n (const 0)) (assign l (const (1 2 3))) (goto (label in)) {pattern.replace('$', '')}"
    result = lockstep(text, template, pattern).run()
    assert (result.verdict, result.lowered.registers["n"]) == ("equivalent", "3")


@pytest.mark.parametrize(
    ("template", "what", "lowered"),
    [
        (f"$top {DONE} {TURN} (assign $l (const ())) (goto (label $top)) $out", "register n", "1"),
        (f"$top {DONE} $a (goto (label $top)) $out", "the position", "never gets back to the next instruction"),
    ],
)  # fmt: skip
def test_a_wrong_loop_diverges(template, what, lowered):
    found = lockstep(ROUNDS, template).run().divergence
    assert (found.what, found.lowered, found.rule) == (what, lowered, "loop")


@pytest.mark.parametrize(
    ("added", "what"),
    [
        ("(assign $t (const 2))", None),
        ("(perform (op display) (const 2))", "the output"),
        ("(save n)", "the stack"),
        ("(branch (label $l))", "the position"),
    ],
)
def test_code_that_a_rule_makes_of_the_last_label_is_checked(added, what):
    text = "(assign n (const 1)) (test (op =) (reg n) (const 1)) done"
    found = lockstep(text, f"$l {added}", "$l", "#:when (symbol? $l)").run().divergence
    assert (found and (found.what, found.rule)) == (what and (what, "loop"))


def test_an_endless_loop_stops_at_the_limit():
    text = f"(assign n (const 0)) (assign l (const (1))) (perform (op set-cdr!) (reg l) (reg l)) {WALK}"
    result = lockstep(text, RIGHT["rotated"], max_steps=5003).run()
    assert (result.verdict, result.original.steps) == ("inconclusive", 5003)
    unlimited = lockstep(text, RIGHT["rotated"])
    unlimited.advance(100)
    assert unlimited.result is None


def test_a_long_loop_earns_the_lowered_side_more_patience():
    pattern = "$top (assign n (op -) (reg n) (const 1)) (test (op >) (reg n) (const 0)) (branch (label $top))"
    text = f"(assign n (const 30000)) {pattern.replace('$', '')}"
    template = pattern.replace("$top ", "$top $a ").replace("label $top", "label $a")
    both = lockstep(text, template, pattern, "#:assume (= (reg n) (const 30000))")
    assert (both.run().verdict, both.assumptions.broken) == ("equivalent", {})
