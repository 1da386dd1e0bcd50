"""Sealed values, and vectors that hold pairs, on every memory system."""

from itertools import product
from random import Random

import pytest

import regmill
from regmill.sim.operations import OPERATIONS
from tests.support import EXAMPLES, MODELS, PAIRED_MODELS, model_id, program, rules

COLLECTING = [model for model in MODELS if model["gc"] != "none"]


def outcome(result):
    """What a run did, with the two kinds of opaque thing spelled alike."""
    text = str((result.registers.get("x"), result.output, result.error and result.error.message))
    return result.status, text.replace("#<secret>", "OPAQUE").replace("#!default", "OPAQUE")


def one_of(instructions):
    """A controller that reads a number, and runs just the instruction with that index."""
    choices = (
        f"(test (op =) (reg n) (const {n})) (branch (label do-{n}))"
        for n in range(len(instructions))
    )
    bodies = (f"do-{n} {each} (goto (label done))" for n, each in enumerate(instructions))
    return " ".join(["(assign n (op read))", *choices, *bodies, "done"])


SHAPES = ["(reg s)", "(reg tail)", "(reg items)", "(reg rows)", "(const 1)"]


@pytest.mark.parametrize(
    "name",
    [
        n
        for n, o in OPERATIONS.items()
        if not o.low_level and n not in ("unseal", "runtime", "real-time")
    ],
)
def test_no_operation_tells_a_sealed_value_from_an_opaque_atom(name):
    """Whatever it is given: the thing itself, a list that ends in it, has it, or has it as a key."""
    lists = """(assign tail (op cons) (const 1) (reg s)) (assign items (op list) (reg s) (const 1))
               (assign rows (op list) (reg tail) (reg items) (reg s))"""
    count = next(n for n in (2, 1, 3, 0) if not OPERATIONS[name].refuse(n))
    deep = OPERATIONS[name].high_level or OPERATIONS[name].reads_lists
    shapes = SHAPES if deep and count < 3 else ["(reg s)", "(const 1)"]
    calls = [f"(assign x (op {name}) {' '.join(each)})" for each in product(shapes, repeat=count)]
    text = f"{lists} {one_of(calls)}"
    atom = program(f"(assign s (const #!default)) {text}")
    sealed = [program(f"(assign s (op seal) (const secret) (const ((1 . 1) 1))) {text}")]
    if deep or name == "pair?":
        sealed.append(regmill.lower(sealed[0], regmill.Options(heap=32)))
    for number, call in enumerate(calls):
        wanted = outcome(regmill.run(atom, input=str(number)))
        for each in sealed:
            assert outcome(regmill.run(each, input=str(number))) == wanted, call


def test_two_sealed_values_are_equal_only_if_they_are_one():
    text = """(assign a (op seal) (const k) (const (1))) (assign b (op seal) (const k) (const (1)))
      (assign u (op vector) (reg a)) (assign v (op vector) (reg a))
      (assign same (op equal?) (reg u) (reg v)) (assign other (op equal?) (reg a) (reg b))"""
    result = regmill.diff(program(text))
    assert (
        result.verdict,
        result.lowered.registers["same"],
        result.lowered.registers["other"],
    ) == ("equivalent", "#t", "#f")


def vector_exercise(seed, size):
    random, model = Random(seed), ["0"] * size
    lines = [f"(assign v (op make-vector) (const {size}))"]
    for step in range(40):
        at, chance = random.randrange(size), random.random()
        if chance < 0.55:
            lines.append(
                f"(assign p (op list) (const {step})) (perform (op vector-set!) (reg v) (const {at}) (reg p))"
            )
            model[at] = f"({step})"
        elif chance < 0.8:
            lines.append(f"(perform (op vector-set!) (reg v) (const {at}) (const {step}))")
            model[at] = str(step)
        elif chance < 0.9:
            lines.append(
                "(assign p (op vector->list) (reg v)) (assign v (op list->vector) (reg p))"
            )
        elif chance < 0.93:
            lines.append(
                f"(assign p (op vector-ref) (reg v) (const {at})) (perform (op vector-fill!) (reg v) (reg p))"
            )
            model = [model[at]] * size
    return "\n".join(lines), f"#({' '.join(model)})"


@pytest.mark.parametrize("model", [m for m in PAIRED_MODELS if m in COLLECTING], ids=model_id)
def test_a_vector_holds_what_a_python_list_would(model):
    for size in (1, 2, 7):
        text, wanted = vector_exercise(size, size)
        result = regmill.diff(
            program(text), regmill.Options(heap=4 * size + 6, stress=size < 3, **model)
        )
        assert (result.verdict, result.lowered.registers["v"]) == ("equivalent", wanted)
        assert result.collections > 0


def test_a_users_collector_needs_no_change():
    text, wanted = vector_exercise(0, 5)
    gc = regmill.load_collector(EXAMPLES / "collectors/homework.gc.scm")
    result = regmill.diff(program(text), regmill.Options(gc=gc, heap=26))
    assert (result.verdict, result.lowered.registers["v"]) == ("equivalent", wanted)


@pytest.mark.parametrize("datum", ["#((1) 2 #(3 (4)))", "#0=#(1 #0# (#0#))", "(#1=#((a)) #1#)"])
def test_constants_inputs_and_what_is_read_may_have_pairs_in_vectors(datum):
    text = f"(assign c (const {datum})) (assign r (op read)) (assign e (op equal?) (reg c) (reg i))"
    result = regmill.diff(
        program(text), regmill.Options(stress=True), inputs={"i": datum}, input=datum
    )
    assert (result.verdict, result.lowered.registers["e"]) == ("equivalent", "#t")
    assert result.lowered.registers["r"] == result.lowered.registers["c"]


def test_access_takes_logarithmic_time():
    def cost(size):
        make = f"(assign v (op make-vector) (const {size})) (assign p (op list) (const 1))"
        use = "(perform (op vector-set!) (reg v) (const 5) (reg p)) (assign q (op vector-ref) (reg v) (const 5))"
        return regmill.run(regmill.lower(program(make + use))).steps

    assert cost(2**16) - cost(2**10) == 6 * (cost(2**11) - cost(2**10))


def test_a_program_pays_for_neither_unless_it_needs_to():
    text = "(assign v (op make-vector) (const 2)) (assign n (op +) (reg n) (const 1)) (perform (op vector-set!) (reg v) (const 0) (reg n)) (assign a (op car) (reg a))"
    lowered = regmill.emit(regmill.lower(program(text)))
    assert "expect-pair" not in lowered
    assert "vector-slots" not in lowered


@pytest.mark.parametrize("model", COLLECTING[::3], ids=model_id)
def test_an_error_can_be_a_jump(model):
    text = """(perform (op on-error) (label caught)) (assign p (op list) (const 1))
      (assign n (op list-ref) (reg p) (const 3)) (assign n (const missed))
      caught (test (op not) (const 1)) (assign why (op last-error))"""
    result = regmill.diff(program(text), regmill.Options(stress=True, **model))
    assert (result.verdict, result.lowered.registers) == (
        "equivalent",
        {"p": "(1)", "n": "*unassigned*", "why": '"list-ref reached (), which is not a pair"'},
    )


@pytest.mark.parametrize(
    ("into", "out"),
    [("(op seal) (const box) $x", "(op unseal) (reg $r)"), ("(op vector) $x", "(op vector-ref) (reg $r) (const 0)")],
)  # fmt: skip
def test_a_claim_may_bring_in_cells_that_the_original_lacks(into, out):
    own = rules(f"(rule r (assign b $x) #:registers ($r) => (assign $r {into}) (assign b {out}))")
    original = program("(assign a (op list) (const 1)) (assign b (reg a))")
    result = regmill.diff(original, regmill.Options(rules=own, stress=True))
    assert (result.verdict, result.lowered.registers["b"]) == ("equivalent", "(1)")


@pytest.mark.parametrize("engine", ["reference", "native"])
def test_the_list_of_a_vector_has_the_very_items(engine):
    text = """(assign s (op string-copy) (const "a")) (assign w (op vector) (const 1))
      (assign v (op vector) (reg s) (reg w)) (assign l (op vector->list) (reg v))
      (assign a (op car) (reg l)) (assign a (op eq?) (reg a) (reg s))
      (assign b (op cadr) (reg l)) (assign b (op eq?) (reg b) (reg w))"""
    result = regmill.run(regmill.lower(program(text)), engine=engine)
    assert (result.registers["a"], result.registers["b"]) == ("#t", "#t")
