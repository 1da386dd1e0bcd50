"""Rule files and the rewriter, through the API."""

import json

import pytest

import regmill
from regmill.rules.rule import lookahead
from regmill.syntax.reader import read_one
from tests.support import EXAMPLES, PROGRAMS, program, rules


def rewritten(text, given):
    return " ".join(regmill.rewrite(given, rules(text)))


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("(rule r (f $x <y>) => (g <y> $x))", "(f 1 (2))", "(g (2) 1)"),
        ("(rule r (f $x $x) => same)", "(f 1 1) (f 1 1.0)", "same (f 1 1.0)"),
        ("(rule r (f $_ $_) =>)", "a (f 1 2) b", "a b"),
        (
            "(rule r (f ($a $b ...) ...) => (g $a ...) (h $b ...) ...)",
            "(f (1 2 3) (4))",
            "(g 1 4) (h 2 3) (h)",
        ),
        ("(rule r (f $a ... $z) => $z $a ...)", "(f 1 2 3)", "3 1 2"),
        (
            "(rule r (f $n) #:when (and (number? $n) (> $n 1)) => big)",
            "(f 1) (f 2) (f x)",
            "(f 1) big (f x)",
        ),
        ("(rule r (up) (down) =>)", "(up) (up) (down) (down) (down)", "(down)"),
        ("(rule r begin $body ... end => (block $body ...))", "begin 1 2 end 3", "(block 1 2) 3"),
        (
            "(rule r (f) #:labels ($l) #:registers ($t) => $l $t)",
            "(f) l-1 (f)",
            "l-2 t-1 l-1 l-3 t-2",
        ),
        ("(rule one (f) => first) (rule two (f) => second)", "(f)", "first"),
        ("(rule r (f $x) => (g $x))", "(f $x)", "(g $x)"),
        ("(define table '(((f <x>) ((g <x>) (h)))))", "(f 1)", "(g 1) (h)"),
        (
            "(rule plus-zero (+ $x 0) => $x) (rule times-one (* 1 $x) => $x)",
            "(sin (* 1 (+ (* 1 y) 0)))",
            "(sin y)",
        ),
        ("(RULE R (F $X) => (G $X))", "(f 1)", "(g 1)"),
    ],
)
def test_rewriting(text, given, expected):
    assert rewritten(text, given) == expected


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("(rule r (f $x) =>\n (g $y))", "2:5", "$y"),
        ("(rule r (f $x ...) =>\n (g $x))", "2:5", "..."),
        ("(rule r (f $x) =>\n (g $x ...))", "2:", "..."),
        ("(rule r (f $x)\n #:when (numbr? $x) => a)", "2:10", "number?"),
        ("(rule r (f $x))", "1:1", "=>"),
        ("(rule r\n (f $x ... . $y) =>)", "2:2", "both ... and a dot"),
        ("(rule r (f $x ... $y\n ...) =>)", "2:2", "only one ..."),
        (
            '{"rules": [{"name": "r", "template": [], "pattern": ["(f)",\n "(g"]}]}',
            "2:3",
            "never closed",
        ),
        ("\n(rul r (f) => a)", "2:1", "did you mean rule?"),
        ('\n(include "gone.scm")', "2:1", "cannot read gone.scm"),
    ],
)
def test_malformed_rules(text, place, words):
    with pytest.raises(regmill.RegmillError) as raised:
        rules(text)
    assert str(raised.value).startswith(f"test.rules.scm:{place}")
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(rule ping (f) => (g)) (rule pong (g) => (f))", "never ends, by rule ping, rule pong"),
        ("(rule grow (f $x ...) => (f 1 $x ... $x ...))", "by rule grow"),
        ("(rule nest (f $x ...) => (f ($x ...) ($x ...)))", "by rule nest"),
        ("(rule breed (f) => (f) (f))", "by rule breed"),
    ],
)
def test_endless_rewriting_stops_and_names_the_rules(text, words):
    with pytest.raises(regmill.RegmillError, match=words):
        program("(f)", rules=rules(text))


def test_rules_that_cannot_match_are_not_tried():
    many = rules("".join(f"(rule r{n} (assign $a (op o{n}) $b) =>)" for n in range(500)))
    item = read_one("(assign a (op o7) (reg b))", "item").term
    assert [rule.name for rule in many.candidates(lookahead([item]))] == ["r7"]


def test_includes():
    files = {
        "a": '(rule one (f) => 1) (include "lib/b")',
        "lib/b": '(include "c") (rule two (f) => 2)',
        "lib/c": "(rule three (g) => 3)",
    }
    assert [rule.name for rule in regmill.load_rules("a", files=files)] == ["one", "three", "two"]
    with pytest.raises(
        regmill.RegmillError,
        match="lib/c:1:1: these files include each other: a -> lib/b -> lib/c -> a",
    ):
        regmill.load_rules("a", files=files | {"lib/c": '(include "../a")'})


def test_json_rules():
    rule = {
        "name": "r",
        "pattern": ["(f $x)"],
        "when": "(symbol? $x)",
        "labels": "$l",
        "template": "$l (g $x)",
    }
    assert rewritten(json.dumps({"rules": [rule]}), "(f a) (f 1)") == "l-1 (g a) (f 1)"
    with pytest.raises(regmill.RegmillError, match=r"\$.rules\[0\].template: 5 is not of type"):
        rules(json.dumps({"rules": [rule | {"template": 5}]}))


def test_equal_constants_stay_two_objects_under_a_rule():
    own = regmill.load_rules(PROGRAMS / "pairs.rules.scm")
    text = "(assign a (op cons) (const (1)) (const (1))) (assign b (op car) (reg a)) (perform (op set-car!) (reg b) (const 2))"
    result = regmill.diff(program(text, rules=own), regmill.Options(rules=own))
    assert (result.verdict, result.lowered.registers["a"]) == ("equivalent", "((2) 1)")


@pytest.mark.parametrize(
    ("name", "file", "inputs", "expected"),
    [
        ("structured", "flatten", {"tree": "(a (b (c)) d)"}, {"leaves": "(d c b a)"}),
        ("godel", "godel", {}, {"list": str(2 * 3**4), "first": "1", "second": "2"}),
    ],
)
def test_the_example_rules(name, file, inputs, expected):
    own = regmill.load_rules(EXAMPLES / f"rules/{name}.rules.scm")
    assert regmill.check_rules(own).findings == ()
    result = regmill.diff(
        regmill.load(EXAMPLES / f"rules/{file}.scm", rules=own),
        regmill.Options(rules=own, stress=True),
        inputs=inputs,
    )
    assert result.verdict == "equivalent"
    assert expected.items() <= result.lowered.registers.items()
