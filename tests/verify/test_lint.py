import pytest

import regmill
from tests.support import EXAMPLES

TEST = "(test (op null?) (const 1))"


def check(text):
    return regmill.check(regmill.Source("a.scm", text))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("(goto (label dnoe))\n(assign a (const 1)) done", 1, "did you mean done?"),
        ("here\nhere", 2, "label here is defined again"),
        ("\n(assign a (op remaindr) (const 1) (const 2))", 2, "did you mean remainder?"),
        ("\n(assign a (op car))", 2, "car takes 1 operand, not 0"),
        ("top\n(branch (label top))", 2, "no test before it"),
        (
            f"top {TEST} (branch (label top))\n(branch (label top))",
            2,
            "no test since the last branch",
        ),
        (
            "(goto (label end))\n(assign a (const 1)) (assign a (const 2)) end",
            2,
            "unreachable: nothing leads to (assign a (const 1)) and the 1 after it",
        ),
        ("(assign a (const 1)) (save a) (restore a)\n(restore a)", 2, "must find the stack empty"),
        ("top\n(restore a) (save a) (save a) (goto (label top))", 2, "must find the stack empty"),
        (
            f"(assign a (const 1)) (save a) {TEST} (branch (label on)) on (perform (op initialize-stack))\n(restore a)",
            2,
            "stack empty",
        ),
        (
            "(define (f x) x) (define m (make-machine '(a) `((f ,f))\n '((assign a (op f)))))",
            2,
            "f takes 1 operand",
        ),
    ],
)
def test_each_fault_is_found_once(text, line, words):
    (finding,) = check(text).findings
    assert finding.span.line == line
    assert words in str(finding)


@pytest.mark.parametrize(
    ("text", "inputs"),
    [
        (
            "top (assign t (op rem) (reg a) (reg b)) (assign a (reg b)) (assign b (reg t)) (goto (label top))",
            ("a", "b"),
        ),
        (f"{TEST} (branch (label on)) (assign a (const 1)) on (assign b (reg a))", ("a",)),
        (
            "(assign k (label one)) (goto (label sub)) one (assign x (const 1)) (assign k (label two)) (goto (label sub)) sub (goto (reg k)) two (assign y (reg x))",
            (),
        ),
        (f"(assign a (const 1)) {TEST} (branch (label on)) (save a) on (restore a)", ()),
    ],
)
def test_inputs_are_listed_and_are_no_fault(text, inputs):
    result = check(text)
    assert (result.findings, result.inputs) == ((), inputs)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.scm")), ids=lambda path: path.name)
def test_the_examples_are_clean(path):
    assert regmill.check(path).findings == ()
