"""The procedures of a compiled listing are called. The values are those of the Scheme beside each."""

import shlex

import pytest

import regmill
from tests import support

#: A small global environment, which is quick to build.
SMALL = "(define primitive-procedures `((- ,-) (list ,list)))\n"


def program(listing):
    return support.program(SMALL + listing)


def get(name, target="val"):
    return f"(assign {target} (op lookup-variable-value) (const {name}) (reg env))"


def procedure(label, parameters, body):
    return f"""(assign val (op make-compiled-procedure) (label {label}) (reg env))
      (goto (label after-{label}))
      {label} (assign env (op compiled-procedure-env) (reg proc))
      (assign env (op extend-environment) (const {parameters}) (reg argl) (reg env))
      {body} (goto (reg continue)) after-{label} """


def define(name, parameters, body):
    store = f"(perform (op define-variable!) (const {name}) (reg val) (reg env)) "
    return procedure(name, parameters, body) + store + "(assign val (const ok)) "


APPLY = "(assign argl (op list) (reg val)) (assign val (op apply-primitive-procedure) (reg proc) (reg argl))"
PAIR = f"{get('a', 'arg1')} {get('b')} (assign val (op cons) (reg arg1) (reg val))"
# (define (tail x) (cdr x))
TAIL = define("tail", "(x)", f"{get('x')} (assign val (op cdr) (reg val))")
# (define (nest n) (if (= n 0) '() (list (nest (- n 1)))))
NEST = define(
    "nest",
    "(n)",
    f"""{get("n")} (test (op =) (reg val) (const 0)) (branch (label base))
    {get("nest", "proc")} (assign val (op -) (reg val) (const 1)) (assign argl (op list) (reg val))
    (save continue) (assign continue (label back)) (assign val (op compiled-procedure-entry) (reg proc))
    (goto (reg val)) back (restore continue) (assign val (op list) (reg val)) (goto (reg continue))
    base (assign val (const ()))""",
)
BY_ADDRESS = (
    "(assign proc (op lexical-address-lookup) (const (0 0)) (reg env)) (assign val (const 3))"
)


@pytest.mark.parametrize(
    ("text", "inputs", "value"),
    [
        (TAIL, {"x": "(1 2)"}, "(2)"),
        (TAIL + NEST, {"call": "nest", "n": 2}, "((()))"),
        # An earlier nest must call itself, and not the one that takes its name.
        (NEST + TAIL.replace("const tail", "const nest"), {"call": "nest-1", "n": 2}, "((()))"),
        (TAIL + "(goto (reg continue))", {"x": "(1 2)"}, "(2)"),
        # (lambda (a . b) (cons a b))
        (procedure("p", "(a . b)", PAIR), {"a": 1, "b": "(2 3)"}, "(1 2 3)"),
        # (define (curried a) (lambda (b) (cons a b)))
        (define("curried", "(a)", procedure("p", "(b)", PAIR)), {"a": 1, "b": 2}, "(1 . 2)"),
        # (define (three f) (f 3))
        (define("three", "(f)", BY_ADDRESS + APPLY), {"f": "-"}, "-3"),
        # (g x)
        (get("g", "proc") + get("x") + APPLY, {"g": "list", "x": 5}, "(5)"),
        # (define (same val) val)
        (define("same", "(val)", get("val")), {"val-1": 4}, "4"),
        # Only the body of (lambda (a b) (cons a b)).
        (procedure("p", "(a b)", PAIR).split("\n", 2)[2], {"a": 1, "b": 2}, "(1 . 2)"),
    ],
)
def test_an_input_for_a_variable_has_the_listing_called(text, inputs, value):
    result = regmill.run(program(text), inputs=inputs)
    assert (result.status, result.registers["val"]) == ("halted", value)


def test_one_of_several_procedures_must_be_chosen():
    assert "--set call=tail" in regmill.run(program(TAIL + NEST), inputs={"n": 1}).error.message


def test_diff_covers_every_body_and_reports_the_listing_as_it_is():
    result = regmill.diff(program(TAIL + NEST), trials=4)
    assert (result.verdict, result.coverage.missed) == ("equivalent", ())
    assert (result.original.registers["val"], result.original.steps) == ("ok", 8)
    assert "calls tail, nest" in result.warnings[0].message


def test_a_divergence_in_a_body_comes_with_a_command_that_shows_it(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(SMALL + NEST + TAIL)
    (wrong := tmp_path / "r.scm").write_text("(rule r (assign val (op cdr) $x) => (assign val $x))")
    command = shlex.split(cli("diff", path, "--rules", wrong, "--trials", 2).out.splitlines()[-1])
    assert (command[-4:-1], cli(*command[1:]).status) == (["--set", "call=tail", "--set"], 1)


def test_a_procedure_that_gives_itself_is_called_only_a_few_times():
    result = regmill.run(program(define("again", "(x)", get("again"))), inputs={"x": 1})
    assert result.status == "halted"


def test_check_takes_no_body_for_unreachable():
    assert regmill.check(regmill.Source("a.scm", SMALL + NEST + TAIL)).findings == ()


@pytest.mark.parametrize(
    ("other", "inputs", "verdict"),
    [
        (TAIL.replace("tail", "rest"), {}, "equivalent"),
        (TAIL.replace("cdr", "car"), {}, "diverged"),
        (TAIL.replace("cdr", "car"), {"x": "((1) 1)"}, "equivalent"),
        (TAIL + "(assign val (const other))", {}, "diverged"),
        ("(assign val (op cdr) (reg x))", {}, "equivalent"),
    ],
)
def test_a_listing_is_called_to_be_compared_with_another_machine(other, inputs, verdict):
    result = regmill.diff_against(program(TAIL), program(other), inputs=inputs, trials=2)
    assert (result.verdict, result.results) == (verdict, ("val",))


def test_a_listing_among_several_files_takes_its_arguments(tmp_path):
    (tmp_path / "a.scm").write_text(SMALL + TAIL)
    (file,) = regmill.diff_folder(tmp_path, inputs={"x": "(1 2)"}).files
    assert file.result.original.registers["val"] == "(2)"


def test_the_error_that_every_call_meets_is_shown():
    body = get("x") + "(assign val (op car) (const 5))"
    result = regmill.diff(program(define("f", "(x)", body) + "(goto (reg continue))"), trials=1)
    assert "car of 5" in result.reason.related[0].message


def test_a_listing_that_does_not_end_is_run_only_once():
    result = regmill.diff(program(TAIL + "spin (goto (label spin))"), max_steps=50)
    assert (result.verdict, result.trials) == ("inconclusive", 1)
