"""Every engine gives what the reference engine gives."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import regmill
from regmill.sim.code import Code
from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.machine import Machine
from regmill.sim.native.auto import AutoEngine
from regmill.sim.native.counts import Counts
from regmill.sim.native.engine import NativeEngine
from regmill.sim.native.inline import _WRITERS
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import ReferenceEngine
from regmill.sim.results import result_of
from regmill.sim.runner import execute
from tests.controllers import INPUT, controllers
from tests.support import EXAMPLES, PAIRED_MODELS, PROGRAMS, model_id, program

# Each compiles at once, so that short programs run compiled.
EAGER = {
    "python": lambda machine: PythonEngine(machine, hot=1),
    "native": lambda machine: NativeEngine(machine, PythonEngine(machine), hot=0),
}


class Tracing(NativeEngine):
    """The native engine in short slices, between which it plans traces from very few runs."""

    def __init__(self, machine, tracing=1, length=400):
        super().__init__(machine, PythonEngine(machine), hot=0, tracing=tracing)
        self.length = length

    def advance(self, until):
        super().advance(min(until, self.machine.ticks + self.length))


def outcome(runnable, make_engine, max_steps=None, input=INPUT):
    machine = Machine(Code(runnable), Ports(data_of(input)))
    return result_of(machine, execute(machine, make_engine(machine), max_steps)).to_json()


def agree(runnable, engines=EAGER, **more):
    expected = outcome(runnable, ReferenceEngine, **more)
    for name in engines:
        assert outcome(runnable, EAGER[name], **more) == expected, name
    return expected


@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
@settings(max_examples=6)
@given(controllers(), st.integers(1, 12), st.booleans(), st.none() | st.integers(0, 3000))
def test_random_controllers(model, text, heap, grow, max_steps):
    original = program(text)
    agree(original, ["python"], max_steps=max_steps and max_steps // 20)
    agree(
        regmill.lower(original, regmill.Options(heap=heap if grow else 30, grow=grow, **model)),
        max_steps=max_steps,
    )


EDGES = [sign * 2**bits + off for bits in (0, 29, 59, 62) for sign in (1, -1) for off in (-1, 0, 1)]
INLINED = [
    (name, count)
    for name, count in _WRITERS
    if not OPERATIONS[name].low_level and "vector-" not in name and name != "eof-object?"
]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_inlined_operations_at_the_edges_of_a_word(count):
    names = [name for name, operands in INLINED if operands == count]
    values = [*map(str, EDGES[:: 1 if count < 3 else 5]), "3.0"]
    rows = [row for row in product(values, repeat=count) if count == 1 or row[-1] != "0"]
    registers = ["a", "b", "c"][:count]
    reads = " ".join(f"(assign {name} (op read))" for name in registers)
    operands = " ".join(f"(reg {name})" for name in registers)
    calls = " ".join(
        f"(assign x (op {name}) {operands}) (perform (op print) (reg x))" for name in names
    )
    lowered = regmill.lower(program(f"top {reads} {calls} (goto (label top))"))
    result = agree(lowered, input=" ".join(" ".join(row) for row in rows))
    assert (result["status"], result["output"].count("\n")) == ("halted", len(names) * len(rows))


FLOATS = [
    "0.",
    "-0.",
    "1.5",
    "-2.",
    "3",
    "1e-19",
    "1e-20",
    "3e19",
    "1e308",
    "+inf.0",
    "+nan.0",
    "1/3",
]


@pytest.mark.parametrize("name", ["+", "-", "*", "/", "=", "<", ">=", "eqv?", "max"])
def test_floats_at_the_edges_of_a_word(name):
    call = f"(assign x (op {name}) (reg a) (reg b)) (perform (op print) (reg x))"
    text = f"top (assign a (op read)) (assign b (op read)) {call} (goto (label top))"
    rows = [("1.5", "-2.")] * 1200 + [("3", "1.5"), *product(FLOATS, repeat=2)] * 2
    result = agree(regmill.lower(program(text)), input=" ".join(map(" ".join, rows)))
    assert (result["status"], result["output"].count("\n")) == ("halted", len(rows))


@pytest.mark.parametrize(("last", "status"), [(2999, "halted"), (3000, "error")])
def test_a_programs_own_vector_in_compiled_code(last, status):
    text = f"""(assign v (op make-vector) (const 3000) (const 0.5)) (assign i (const 0))
     top (assign x (op vector-ref) (reg v) (reg i)) (assign x (op +) (reg x) (reg i))
      (perform (op vector-set!) (reg v) (reg i) (reg x)) (assign i (op +) (reg i) (const 1))
      (test (op <=) (reg i) (const {last})) (branch (label top))"""
    result = agree(regmill.lower(program(text)))
    assert result["status"] == status
    assert result["registers"]["v"] == f"#({' '.join(f'{i}.5' for i in range(3000))})"


@pytest.mark.parametrize("wrong", ["0", "x", "(1)", '"s"', "1/2"])
def test_an_error_in_compiled_code_is_the_same_error(wrong):
    text = (
        "top (assign b (op read))\n(assign a (op quotient) (const 7) (reg b))\n(goto (label top))"
    )
    result = agree(regmill.lower(program(text)), input="1 2 3 " * 30 + wrong)
    assert (result["status"], result["error"]["line"]) == ("error", 2)


def test_the_evaluator_on_every_engine():
    evaluator = regmill.load(EXAMPLES / "evaluator.scm")
    text = "(define (f n) (if (= n 0) 1 (* n (f (- n 1))))) (f 25) (/ (f 3) 4.)"
    assert "15511210043330985984000000" in agree(evaluator, ["python"], input=text)["output"]
    assert "1.5" in agree(regmill.lower(evaluator, regmill.Options(heap=700)), input=text)["output"]


@pytest.mark.parametrize("name", ["+", "-"])
def test_a_sum_with_a_constant_at_the_edges_of_a_word(name):
    calls = " ".join(
        f"(assign x (op {name}) (reg a) (const {each})) (perform (op print) (reg x))"
        for each in (0, 1, -1, 2**59 - 1, -(2**59))
    )
    lowered = regmill.lower(program(f"top (assign a (op read)) {calls} (goto (label top))"))
    assert agree(lowered, ["native"], input=" ".join(map(str, EDGES)))["status"] == "halted"


def test_a_loop_whose_numbers_change_kind():
    text = "(assign x (const 0)) top (assign y (op read)) (assign x (op +) (reg x) (reg y)) (test (op <) (reg x) (const 0)) (branch (label end)) (goto (label top)) end"
    result = agree(program(text), ["python"], input="1 " * 50 + "1/2 " * 20 + "0.5 " * 20 + "x")
    assert (result["registers"]["x"], result["status"]) == ("70.0", "error")


def test_a_limit_within_the_first_path():
    assert agree(regmill.lower(program("(save a)")), max_steps=1)["steps"] == 1


def test_a_jump_by_register_to_itself():
    assert (
        agree(program("(assign k (label top)) top (goto (reg k))"), ["python"], max_steps=5000)[
            "steps"
        ]
        == 5000
    )


def test_callables_go_to_the_host():
    text = '(assign n (const 50)) (assign s (const "")) top (assign s (op tag) (reg s)) (assign n (op -1+) (reg n)) (test (op >) (reg n) (const 0)) (branch (label top))'
    lowered = regmill.lower(program(text, operations={"tag": lambda s: s + "x"}))
    assert agree(lowered)["registers"]["s"] == f'"{"x" * 50}"'


def test_native_code_does_the_work_itself():
    lowered = regmill.lower(
        regmill.load(PROGRAMS / "fib.scm"), regmill.Options(heap=100), inputs={"n": 20}
    )
    machine = Machine(Code(lowered), Ports(iter(())))
    engine = NativeEngine(machine, PythonEngine(machine))
    assert result_of(machine, execute(machine, engine)).registers["val"] == "6765"
    assert not engine.unfit
    assert engine.host_steps < 200 < machine.ticks // 1000


def traced(runnable, max_steps=None, **more):
    """The outcome of a run that gets traces, which must be that of the reference engine."""
    engines = []

    def make_engine(machine):
        engines.append(Tracing(machine, **more))
        return engines[0]

    result = outcome(runnable, make_engine, max_steps)
    assert result == outcome(runnable, ReferenceEngine, max_steps)
    assert engines[0]._compiled._traced
    return result


@pytest.mark.parametrize("model", PAIRED_MODELS[::2] + PAIRED_MODELS[1::6], ids=model_id)
def test_traces_through_calls_and_collections(model):
    options = regmill.Options(heap=8, grow=True, **model)
    lowered = regmill.lower(regmill.load(PROGRAMS / "fib.scm"), options, inputs={"n": 11})
    assert traced(lowered)["registers"]["val"] == "89"


@pytest.mark.parametrize("limit", [5000, 5001, 5017])
def test_a_limit_within_a_trace(limit):
    lowered = regmill.lower(regmill.load(PROGRAMS / "fib.scm"), inputs={"n": 20})
    assert traced(lowered, limit)["steps"] == limit


@pytest.mark.parametrize(
    ("change", "status", "x"),
    [
        ("(assign back (label other))", "halted", "-1400"),
        ("(assign back (const 5))", "error", "601"),
        ("(assign by (const 0.5))", "halted", "1600.0"),
        (f"(assign by (const {2**58}))", "halted", str(600 + 2000 * 2**58)),
        ("(assign by (const a))", "error", "600"),
    ],
)
def test_a_run_that_leaves_the_way_of_its_traces(change, status, x):
    text = f"""(assign n (const 2600)) (assign x (const 0)) (assign by (const 1))
      (assign back (label usual))
     top (assign x (op +) (reg x) (reg by)) (goto (reg back))
     other (assign x (op -) (reg x) (const 2))
     usual (assign n (op -1+) (reg n)) (test (op zero?) (reg n)) (branch (label end))
      (test (op =) (reg n) (const 2000)) (branch (label change)) (goto (label top))
     change {change} (goto (label top)) end"""
    result = traced(regmill.lower(program(text)), tracing=10)
    assert (result["status"], result["registers"]["x"]) == (status, x)


def test_a_trace_of_nothing_but_branches_that_are_taken():
    chain = " ".join(f"(branch (label l{at})) (goto (label end)) l{at}" for at in range(200))
    text = f"(assign flag (op read)) top {chain} (goto (label top)) end"
    traced(regmill.lower(program(text)), 4000)


def test_traces_take_over_every_phase_of_a_long_run():
    text = """(assign all (const ())) (assign n (const 5000))
     build (assign all (op cons) (reg n) (reg all)) (assign n (op -1+) (reg n))
      (test (op >) (reg n) (const 0)) (branch (label build))
     round (assign cell (reg all))
     renew (assign box (op list) (reg n)) (perform (op set-car!) (reg cell) (reg box))
      (assign cell (op cdr) (reg cell)) (test (op pair?) (reg cell)) (branch (label renew))
      (goto (label round))"""
    machine = Machine(Code(regmill.lower(program(text))), Ports(iter(())))
    engine = Tracing(machine, tracing=100, length=50_000)
    execute(machine, engine, 20_000_000)
    counts = Counts(engine._host.layout, engine._host.space.runtime.words)
    assert sum(map(counts.arrivals, range(machine.code.end))) < 200_000


def test_host_values_that_nothing_reaches_are_released():
    text = "(assign n (const 40000)) top (assign x (op +) (reg n) (const 0.5)) (assign p (op list) (reg x)) (assign n (op -1+) (reg n)) (test (op >) (reg n) (const 0)) (branch (label top))"
    machine = Machine(Code(regmill.lower(program(text), regmill.Options(heap=16))), Ports(iter(())))
    engine, held = EAGER["native"](machine), []
    while machine.pc < machine.code.end:
        engine.advance(machine.ticks + 5000)
        held.append(len(engine._host.space.values))
    engine.close()
    assert result_of(machine, None).registers["p"] == "(1.5)"
    assert max(held) < 10_000


@pytest.mark.parametrize(("step", "stays"), [("1", True), ("1.", True), ("1/3", False)])
def test_auto_goes_native_only_while_that_pays(step, stays):
    text = f"(assign x (const 0)) top (assign x (op +) (reg x) (const {step})) (goto (label top))"
    machine = Machine(Code(regmill.lower(program(text))), Ports(iter(())))
    engine = AutoEngine(machine, patience=10_000)
    engine.advance(1000)
    assert engine.native is None
    states = []
    while machine.ticks < 600_000:
        engine.advance(machine.ticks + 1000)
        states.append(engine.is_native)
    assert any(states)
    assert (sum(states) > len(states) / 2) == stays
    engine.close()
    assert machine.ticks == 600_000


def test_ctrl_c_in_native_code_says_where():
    def interrupt(steps):
        raise KeyboardInterrupt

    lowered = regmill.lower(program("top\n(goto (label top))"))
    with pytest.raises(regmill.Interrupted) as raised:
        regmill.run(lowered, engine="native", progress=interrupt)
    assert raised.value.diagnostic.span.line == 2


def test_without_wasmtime(monkeypatch):
    monkeypatch.setattr("regmill.sim.engines.find_spec", lambda name: None)
    lowered = regmill.lower(program("(assign a (const 1))"))
    assert regmill.run(lowered).registers == {"a": "1"}
    with pytest.raises(regmill.RegmillError, match="needs wasmtime"):
        regmill.run(lowered, engine="native")
