"""The prover's formulas say of each operation what the simulator does."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest

from regmill.sim.faults import StopError
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom
from regmill.syntax.data import EOF, NIL, Char, Pair, String, Symbol, containers, parts_of
from regmill.syntax.printer import show
from regmill.verify.claims.proof.list_walks import WALKING
from regmill.verify.claims.proof.semantics import first_name, is_on_atoms, on_atoms
from regmill.verify.claims.proof.solver import Not, Or, model_of
from regmill.verify.claims.proof.values import Facts
from tests.sim.test_table import World
from tests.verify.claims.proof.proving import proof_of

ON_ATOMS = sorted({first_name(name) for name in OPERATIONS if is_on_atoms(name)})
ATOMS = (
    range(-7, 8),
    [0, 1, 2**70 + 1, -(2**53) - 1, 10**400, Fraction(7, 2), Fraction(-1, 3), Fraction(5, 2)],
    [0.0, -0.0, 2.0, -3.0, 0.5, -0.5, 2.5, 0.1, 1e308, 5e-324, math.inf, -math.inf, math.nan],
    [True, False, NIL, EOF, Symbol("a"), String("a"), Char("a")],
)


def outcome(facts, name, operands):
    """The condition that the formulas give what the operation gives."""
    value, fails = on_atoms(facts, name, [facts.constant(each) for each in operands])
    try:
        return Not(Or(fails, value != facts.constant(OPERATIONS[name].function(*operands))))
    except StopError:
        return fails


@pytest.mark.parametrize("name", ON_ATOMS)
def test_the_solver_allows_what_the_operation_does(name):
    """So whatever it proves of all that it allows is true of the operation."""
    row, facts, random, truths = OPERATIONS[name], Facts(), Random(name), []
    for _ in range(10):
        count = random.randint(row.fewest, row.most or 3)
        operands = [random.choice(random.choice(ATOMS)) for _ in range(count)]
        if name == "expt":
            operands[1] = random.choice((-1, 0, 1, 2, 3, 0.5))
        truths.append(outcome(facts, name, operands))
    facts.add_definitions()
    assert model_of([*facts.facts, *truths])


@pytest.mark.parametrize("name", "+-*/")
def test_the_solver_knows_the_signs_and_the_special_values_of_floats(name):
    facts, special = Facts(), [0.0, -0.0, -1.0, math.inf, -math.inf, math.nan]
    pairs = [each for each in product(special, repeat=2) if each != (-1.0, -1.0)]
    truths = [outcome(facts, name, each) for each in pairs]
    facts.add_definitions()
    assert model_of([*facts.facts, *truths])
    assert model_of([*facts.facts, Or(*map(Not, truths))]) is None


@pytest.mark.parametrize(
    ("name", "operands"),
    [
        ("remainder", [-7.0, 2]),
        ("round", [Fraction(5, 2)]),
        ("ceiling", [-0.5]),
        ("bitwise-and", [2**70 + 45, -26]),
        ("expt", [Fraction(-2, 3), 3]),
    ],
)
def test_the_solver_allows_nothing_else(name, operands):
    facts = Facts()
    truth = outcome(facts, name, operands)
    facts.add_definitions()
    assert model_of([*facts.facts, Not(truth)]) is None


def building(values, stem):
    """Code that builds these values, an operand for each, and the registers that the code uses."""
    names = {each: f"{stem}{at}" for at, each in enumerate(containers(*values))}

    def operand(value):
        return f"(reg {names[value]})" if value in names else f"(const {show(atom(value))})"

    code = []
    for each, name in names.items():
        maker = "cons" if type(each) is Pair else "vector"
        code.append(f"(assign {name} (op {maker}) {'(const 0) ' * len(parts_of(each))})")
    for each in names:
        for at, part in enumerate(parts_of(each)):
            setter = f"(op vector-set!) {operand(each)} (const {at})"
            if type(each) is Pair:
                setter = f"(op {('set-car!', 'set-cdr!')[at]}) {operand(each)}"
            code.append(f"(perform {setter} {operand(part)})")
    return " ".join(code), " ".join(map(operand, values)), list(names.values())


LISTS = ["()", "(1 2)", "(1 . 2)"]
ROWS = "((1 . a) (2 . b))"
CALLS = [
    *product(("length", "list?", "last-pair", "reverse", "list-copy"), LISTS),
    *product(("append", "append!"), LISTS, ["(3)"]),
    *product(("list-tail", "list-ref"), ["(1 2)"], ["1", "2", "-1"]),
    *product(("memq", "member"), ["2"], LISTS),
    *product(("assq", "assoc"), ["2", "3"], [ROWS]),
    ("assq", "2", "(1)"),
    *product(["vector-ref"], ["#(1 2)", "(1)"], ["1", "2"]),
    ("vector-set!", "#(1 2)", "0", "(3)"),
    ("vector-fill!", "#(1 2)", "a"),
    ("make-vector", "2", "(1)"),
    ("cons*", "1", "2", "(3)"),
    ("cdadr", ROWS),
]


@pytest.mark.parametrize("call", CALLS, ids=" ".join)
def test_an_operation_on_objects_is_proved_to_give_what_it_gives(call):
    """The template builds what the simulator made of the operands, sharing and all."""
    name, *texts = call
    world = World(texts)
    code, operands, registers = building(world.operands, "old")
    dead = " ".join(f"(dead? '{each})" for each in [*registers, "value"])
    pattern = f"{code} (assign value (op {name}) {operands}) (assign all (op list) (reg value) {operands})"
    result = world.call(name)
    if isinstance(result, StopError):
        template = "=> (perform (op car) (const 0))"
    else:
        code, operands, registers = building([result, *world.operands], "$new")
        template = (
            f"#:registers ({' '.join(registers)}) => {code} (assign all (op list) {operands})"
        )
    assert proof_of(f"{pattern} #:when (and {dead}) {template}").obstacle is None


def test_every_walk_is_tried():
    assert set(WALKING) <= {call[0] for call in CALLS}
