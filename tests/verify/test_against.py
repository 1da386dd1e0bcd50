"""One machine against another."""

import json

import pytest

import regmill
from regmill.syntax.schemas import violations
from tests.support import EXAMPLES, program

ADDER = """(assign total (const 0))
again (test (op =) (reg k) (const 0)) (branch (label out)) {}
  (assign total (op +) (reg total) (reg k)) (assign k (op -) (reg k) (const 1)) (goto (label again))
out"""
RIGHT = ADDER.format("")
CLOSED = "(assign sum (op +) (reg n) (const 1)) (assign sum (op *) (reg n) (reg sum)) (assign sum (op quotient) (reg sum) (const 2))"
ITERATIVE_FIB = """(assign val (const 0)) (assign b (const 1))
top (test (op =) (reg n) (const 0)) (branch (label end))
  (assign t (op +) (reg val) (reg b)) (assign val (reg b)) (assign b (reg t)) (assign n (op -) (reg n) (const 1)) (goto (label top))
end"""


def against(mine, theirs, **settings):
    result = regmill.diff_against(program(mine), program(theirs), **settings)
    assert violations(json.loads(json.dumps(result.to_json())), "against-result") == []
    return result


def test_registers_of_other_names_are_paired():
    result = against(RIGHT, CLOSED, pairs={"k": "n", "total": "sum"})
    assert (result.verdict, result.results) == ("equivalent", ("total",))
    k = int(result.inputs["k"])
    assert (result.mine.steps, result.theirs.steps) == (5 * k + 3, 3)
    with pytest.raises(regmill.RegmillError, match="--pair k=n"):
        against(RIGHT, CLOSED)


def test_the_smallest_input_that_tells_them_apart():
    early = ADDER.format("(test (op >) (reg total) (const 89)) (branch (label out))")
    result = against(early, RIGHT, results=["total"])
    assert (result.verdict, result.inputs, result.mismatch) == (
        "diverged",
        {"k": "13"},
        ("register total", "90", "91"),
    )


@pytest.mark.parametrize(
    ("mine", "verdict", "word"),
    [
        (ADDER.format("(perform (op display) (reg k))"), "diverged", "the output"),
        (ADDER.format("(assign x (op /) (const 1) (reg total))"), "diverged", "the outcome"),
        (ADDER.format("spin (goto (label spin))"), "diverged", "the outcome"),
        (
            RIGHT.replace("(reg k) (const 0)", "(reg k) (const 1)").replace(
                "total (const 0)", "total (const 1)"
            ),
            "inconclusive",
            None,
        ),
    ],
)
def test_output_and_outcome_count(mine, verdict, word):
    result = against(mine, RIGHT, results=["total"])
    assert (result.verdict, result.mismatch and result.mismatch.what) == (verdict, word)
    assert result.inputs == {"k": "1" if word else "0"}


def test_a_slow_machine_is_not_a_wrong_one():
    result = against(
        (EXAMPLES / "fibonacci.scm").read_text(), ITERATIVE_FIB, results=["val"], trials=20
    )
    assert (result.verdict, result.coverage.missed) == ("equivalent", ())


def test_inputs_outside_the_others_domain_do_not_count():
    assert (
        against(
            "(assign a (op abs) (reg n))", "(assign a (op sqrt) (reg n)) (assign a (reg n))"
        ).verdict
        == "equivalent"
    )
    given = against(RIGHT, RIGHT, inputs={"k": "x"})
    assert (given.verdict, given.trials) == ("inconclusive", 0)


def test_each_file_gets_the_same_inputs_whatever_its_driver_sets():
    def file(k):
        return f"(define m (make-machine '(k total) '() '({RIGHT}))) (set-register-contents! m 'k {k}) (start m)"

    assert against(file(3), file(7)).verdict == "equivalent"


def test_nothing_to_compare_is_inconclusive():
    assert against("(assign a (const 1))", "(assign b (const 2))").reason.kind == "no-result"


def test_either_side_may_be_lowered_and_a_slip_in_it_shows():
    source = regmill.load(EXAMPLES / "count-leaves.scm")
    text = regmill.emit(regmill.lower(source))
    tuned = program(text.replace("(assign val (const 1))", "(assign val (const 2))"))
    for mine, theirs in (
        (source, program(text)),
        (program(text), source),
        (program(text), program(text)),
    ):
        assert regmill.diff_against(mine, theirs, trials=20).verdict == "equivalent"
    result = regmill.diff_against(tuned, source, results=["val"])
    assert (result.inputs, result.mismatch) == ({"tree": "0"}, ("register val", "2", "1"))


def test_a_folder_against_a_reference(cli, tmp_path):
    (tmp_path / "class").mkdir()
    (tmp_path / "class/ann.scm").write_text(RIGHT)
    (tmp_path / "class/bob.scm").write_text(RIGHT.replace("(op +)", "(op *)"))
    (reference := tmp_path / "reference.scm").write_text(RIGHT)
    called = cli("diff", tmp_path / "class", "--against", reference, "--result", "total")
    assert called.status == 1
    assert "diverged on --set k=1: register total is 0, not 1" in called.out
    assert f"2 files, each against {reference}: 1 equivalent, 1 diverged" in called.out
    assert (
        "2 files, each against its own lowering: 2 equivalent"
        in cli("diff", tmp_path / "class").out
    )


def test_a_choice_of_machine_holds_for_a_reference_that_needs_one(cli, tmp_path):
    text = "(define one (make-machine '(a) '() '((assign a (const 1))))) (define two (make-machine '(a) '() '((assign a (const N)))))"
    (mine := tmp_path / "mine.scm").write_text(text.replace("N", "2"))
    (other := tmp_path / "other.scm").write_text(text.replace("N", "3"))
    calls = [cli("diff", mine, "--against", other, "--machine", name) for name in ("one", "two")]
    assert [each.status for each in calls] == [0, 1]
    assert "chooses there too" in calls[0].err
