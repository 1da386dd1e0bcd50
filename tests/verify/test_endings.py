"""A diff says when generated inputs of the right kind end in errors, and not when others do."""

import pytest

import regmill
from regmill import Source
from regmill.syntax.schemas import violations
from regmill.views.diffs import diff_text, row_text

PRODUCT = """(controller (assign back (label out))
down (test (op =) (reg n) (const 1)) (branch (label bottom))
(save n)
(save back)
(assign n (op -) (reg n) (const 1)) (assign back (label up)) (goto (label down))
up {}
(assign val (op *) (reg val) (reg n)) (goto (reg back))
bottom (assign val (const 1)) (goto (reg back)) out)"""
LEAVES = """(controller (assign back (label out)) (assign sum (const 0))
down (test (op pair?) (reg tree)) (branch (label pair))
(test (op null?) (reg tree)) (branch (label return)) (assign sum (op +) (reg sum) (reg tree))
return (goto (reg back))
pair (save back) {} (assign tree (op car) (reg tree)) (assign back (label up)) (goto (label down))
up {} (restore back) (assign tree (op cdr) (reg tree)) (goto (label down)) out)"""


def diff(text):
    return regmill.diff_file(Source("a.scm", text), trials=12)


def test_swapped_restores_are_reported_with_the_smallest_input_and_its_trail():
    result = diff(PRODUCT.format("(restore n) (restore back)"))
    (failed,) = result.failed_trials
    assert (result.verdict, failed.inputs) == ("equivalent", {"n": "2"})
    assert [each.span.line for each in failed.error.related] == [6, 4, 1]
    for text in diff_text(result), row_text(result):
        assert "--set n=2" in text and "not a number" in text
    assert not violations(result.to_json(), "diff-result")


@pytest.mark.parametrize(
    ("text", "inputs"),
    [
        (LEAVES.format("", ""), {"tree": "(())"}),
        ("(controller (assign a (op /) (const 1) (reg n)))", {"n": "0"}),
        ("(controller (assign a (op +) (reg n) (const 1)) (restore a))", {"n": "0"}),
    ],
)
def test_other_faults_of_the_machine_are_reported(text, inputs):
    assert [each.inputs for each in diff(text).failed_trials] == [inputs]


@pytest.mark.parametrize(
    "text",
    [
        PRODUCT.format("(restore back) (restore n)"),
        LEAVES.format("(save tree)", "(restore tree)"),
        "(controller (save back) (restore back) (goto (reg back)))",
        "(controller (assign a (op car) (reg x)) (assign a (op cdr) (reg a)))",
        "(controller (test (op >) (reg n) (const 0)) (branch (label ok)) (perform (op error) (const no)) ok)",
    ],
)
def test_inputs_of_the_wrong_kind_are_not_reported(text):
    result = diff(text)
    assert (result.failed_trials, result.warnings) == ((), ())


def test_each_unstarted_machine_has_its_own_report():
    text = (
        "(define {} (make-machine '(n) (list (list '/ /)) '((assign n (op /) (const {}) (reg n)))))"
    )
    result = diff(text.format("one", 1) + text.format("two", 2))
    assert [each.start for each in result.failed_trials] == ["one", "two"]
    assert "--machine two --set n=0" in diff_text(result)


def test_the_smallest_input_that_leaves_something_on_the_stack_is_noted():
    text = "(controller (test (op <) (reg n) (const 1)) (branch (label out)) (save n) out)"
    (note,) = diff(text).warnings
    assert note.message == "on --set n=1, the machine halted with 1 value left on its stack"
