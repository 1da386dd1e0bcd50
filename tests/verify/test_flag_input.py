"""A flag that a branch reads before any test is an input."""

import pytest

import regmill
from tests.support import program

TEXT = "(branch (label other)) (assign a (op list) (reg x)) (goto (label end)) other (assign a (const 2)) end"
#: Its start-up code has tests of its own, and it sets the flag.
FILE = f"""(define m (make-machine '(a x f) '() '({TEXT})))
  (set-register-contents! m 'f car) (set-register-contents! m 'flag #f)"""


def test_both_values_are_generated():
    result = regmill.diff(program(TEXT), trials=4)
    assert (result.verdict, result.coverage.directions_taken) == ("equivalent", 2)


@pytest.mark.parametrize("text", [TEXT, FILE])
@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize(("flag", "value"), [("#f", "((1))"), ("#t", "2")])
def test_it_can_be_set(text, optimize, flag, value):
    options = regmill.Options(optimize=optimize, stress=True, heap=20)
    result = regmill.diff(program(text), options, inputs={"flag": flag, "x": "(1)"})
    assert (result.verdict, result.trials, result.lowered.registers["a"]) == (
        "equivalent",
        1,
        value,
    )


def test_the_files_own_value_is_the_default():
    assert regmill.run(program(FILE), inputs={"x": 1}).registers["a"] == "(1)"


def test_a_lowered_file_takes_it(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(TEXT)
    cli("lower", path, "--set", "flag=#f", "--set", "x=1", "-o", low := tmp_path / "low.scm")
    assert "a = (1)" in cli("run", low).out
    assert "a = 2" in cli("run", low, "--set", "flag=#t").out


@pytest.mark.parametrize(
    ("text", "flag", "words"),
    [(TEXT, "(1)", "#t or #f"), ("(assign a (const 1))", "#f", "no input")],
)
def test_any_other_use_is_refused(text, flag, words):
    with pytest.raises(regmill.RegmillError, match=words):
        regmill.run(program(text), inputs={"flag": flag})


def test_it_is_generated_against_another_machine():
    other = program(TEXT.replace("(const 2)", "(const 3)"))
    result = regmill.diff_against(program(TEXT), other, trials=5)
    assert (result.verdict, result.inputs["flag"]) == ("diverged", "#t")


def test_check_lists_it_and_faults_only_a_branch_that_is_no_second_entry():
    result = regmill.check(regmill.Source("a.scm", TEXT))
    assert (result.findings, result.inputs) == ((), ("x", "flag"))
    slip = regmill.check(regmill.Source("a.scm", "(branch (label end)) (assign a (const 1)) end"))
    assert [each.kind for each in slip.findings] == ["idle-branch"]
