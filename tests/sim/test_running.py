import pytest

import regmill
from regmill.sim.ports import data_of
from regmill.syntax.printer import show
from tests.support import EXAMPLES, PROGRAMS, program

TREE = {"tree": "((a b) c (d (e)))"}
LISTS = {"x": "(a b)", "y": "(c)"}


@pytest.mark.parametrize(
    ("name", "inputs", "register", "value"),
    [
        ("gcd", {"a": 1071, "b": 462}, "a", "21"),
        ("factorial", {"n": 20}, "product", "2432902008176640000"),
        ("fibonacci", {"n": 15}, "val", "610"),
        ("count-leaves", TREE, "val", "5"),
        ("count-leaves-counter", TREE, "val", "5"),
        ("append", LISTS, "val", "(a b c)"),
        ("append-in-place", LISTS, "x", "(a b c)"),
        ("sum-odd", {"n": 7}, "sums", "(1 1 4 4 9 9 16)"),
        ("sharing", {}, "twice", "((b) b)"),
    ],
)
def test_examples(name, inputs, register, value):
    result = regmill.diff(
        regmill.load(EXAMPLES / f"{name}.scm"), regmill.Options(heap=32), inputs=inputs
    )
    assert result.verdict == "equivalent"
    assert result.original.registers[register] == result.lowered.registers[register] == value


def test_counts():
    # fib(12) makes 232 calls that recurse, of 16 steps and 3 pushes, and 233 of 4 steps.
    result = regmill.run(regmill.load(PROGRAMS / "fib.scm"), inputs={"n": 12})
    assert result.steps == 1 + 232 * 16 + 233 * 4
    assert (result.stack.pushes, result.stack.max_depth) == (232 * 3, 22)


def test_the_step_limit_is_exact():
    three = program("(assign a (const 1)) (assign a (const 2)) (assign a (const 3))")
    assert regmill.run(three, max_steps=3).status == "halted"
    cut = regmill.run(three, max_steps=2)
    assert (cut.status, cut.steps, cut.registers) == ("step-limit", 2, {"a": "2"})


@pytest.mark.parametrize(
    "body",
    [
        "(save a)",
        "(assign a (op cons) (const 1) (reg a))",
        "(assign a (op append) (reg a) (reg a))",
    ],
)
@pytest.mark.parametrize("lowered", [False, True])
def test_endless_growth_stops_at_the_stated_limit(body, lowered):
    endless = program(f"(assign a (const (1)))\nloop {body} (goto (label loop))")
    if lowered:
        endless = regmill.lower(endless, regmill.Options(max_heap=3000))
    result = regmill.run(endless, max_heap=3000)
    assert (result.status, result.error.span.line) == ("out-of-memory", 2)
    assert "3000" in result.error.message
    assert "--max-heap" in result.error.message


def test_a_number_squared_again_and_again_stops_and_prints():
    squaring = program(
        "(assign x (const 4)) loop (assign x (op expt) (reg x) (const 1000)) (goto (label loop))"
    )
    result = regmill.run(squaring)
    assert result.status == "out-of-memory"
    digits = regmill.run(squaring, max_steps=4).registers["x"]
    assert len(digits) == 602_060  # 2,000,000 times the logarithm of 2, rounded up
    assert int(digits[-20:]) == pow(4, 10**6, 10**20)


def test_garbage_does_not_count_against_the_limit():
    result = regmill.run(regmill.load(PROGRAMS / "flag.scm"), max_heap=20)
    assert (result.status, result.registers["evens"]) == ("halted", "250")


def test_an_interrupt_says_where_the_machine_was():
    def interrupt():
        raise KeyboardInterrupt

    waiting = program("(assign a (const 1))\n(perform (op wait))", operations={"wait": interrupt})
    for action in regmill.run, lambda each: regmill.run(regmill.lower(each)), regmill.diff:
        with pytest.raises(regmill.Interrupted) as raised:
            action(waiting)
        assert raised.value.diagnostic.span.line == 2


def test_input_is_read_no_further_than_needed():
    lines = iter(["1 (a\n", ' ")" b) x\n', "never\n"])
    data = data_of(lines)
    assert [show(next(data)) for _ in range(3)] == ["1", '(a ")" b)', "x"]
    assert list(lines) == ["never\n"]


@pytest.mark.parametrize(("text", "line"), [("(1)\n(2", 2), ("(1)\n\n)", 3)])
def test_bad_input_is_an_error_of_read(text, line):
    result = regmill.diff(regmill.load(PROGRAMS / "echo.scm"), input=text)
    assert (result.verdict, result.lowered.output) == ("equivalent", "(1)\n")
    assert result.lowered.error.message.startswith(f"read failed at line {line} of the input")


def test_low_level_code_runs_as_it_is():
    text = """(assign the-cars (op make-vector) (const 4))
              (assign free (op to-ptr) (const 0)) (assign free (op ptr-inc) (reg free))
              (perform (op vector-set!) (reg the-cars) (reg free) (const broken-heart))
              (assign a (op vector-ref) (reg the-cars) (const 1))
              (assign b (op broken-heart?) (reg a))"""
    registers = regmill.run(program(text)).registers
    assert registers == {
        "the-cars": "#(0 broken-heart 0 0)",
        "free": "p1",
        "a": "broken-heart",
        "b": "#t",
    }
    with pytest.raises(regmill.RegmillError, match="already low-level"):
        regmill.lower(program(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(asign a (const 1))", "did you mean assign"),
        ("(assign a (op car))", "car takes 1 operand, not 0"),
        ("(assign a (op cnos) (reg a) (reg a))", "did you mean cons"),
        ("(save a) (goto (const 1))", "malformed goto"),
        ("(save a) 17", "neither an instruction nor a label"),
    ],
)
def test_malformed_controllers(text, words):
    with pytest.raises(regmill.RegmillError, match=words):
        program(f"(save a) {text}")
