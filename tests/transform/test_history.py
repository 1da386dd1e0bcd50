import pytest

import regmill
from regmill.syntax.printer import show
from tests.support import program, rules

OWN = """(rule both (push-both $a $b) => (save $a) (save $b))
(rule twice (assign $r (op *) $x (const 2)) => (assign $r (op +) $x $x))
(rule same (assign $r (op -) $x $x) #:when (const? $x) => (assign $r (const 0)))"""


def explained(text, line):
    own = rules(OWN)
    return regmill.explain(program(text, rules=own), line, regmill.Options(rules=own))


def test_the_tree_has_every_rule_with_its_bindings_and_ends_in_the_lowered_code():
    text = "(assign a (const 1))\n(push-both a\n  b)"
    explanation = explained(text, 3)
    rewrites = [(step.depth, step.rule) for step in explanation.steps if step.rule]
    assert rewrites[:3] == [(0, "both"), (1, "save"), (2, "cons")]
    assert explanation.steps[0].bindings == {"$a": "a", "$b": "b"}
    assert explanation.nearest is None
    own = rules(OWN)
    lowered = regmill.lower(program(text, rules=own), regmill.Options(rules=own))
    became = [show(term) for term, origin in lowered.items if origin.span and origin.span.line == 2]
    assert [step.items[0] for step in explanation.steps if not step.rule] == became


@pytest.mark.parametrize(
    ("text", "rule", "why"),
    [
        ("(assign a (op *) (reg a) (const 3))", "twice", "the pattern has 2 where the code has 3"),
        (
            "(assign a (op -) (reg a) (reg b))",
            "same",
            "$x would have to be both (reg a) and (reg b)",
        ),
        ("(assign a (op -) (reg a) (reg a))", "same", "the guard (const? $x) is false for"),
    ],
)
def test_the_nearest_rule(text, rule, why):
    miss = explained(text, 1).nearest
    assert miss.rule.name == rule
    assert why in miss.difference


def test_a_line_with_no_instruction():
    with pytest.raises(regmill.RegmillError, match=r"(?s)no instruction on line 9.*line 2"):
        explained("\n(save a)", 9)
