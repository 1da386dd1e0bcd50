"""The prover's state is the machine's.

If a test here fails, the machine has gained state, or an operation an effect. Model it in
`proof/state.py` and `proof/operations.py`, or have the prover refuse it, and then say so here.
"""

import operator
from dataclasses import fields
from functools import reduce

import pytest

import regmill
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations import State as Part
from regmill.sim.operations.table import Facts, operation
from regmill.syntax.data import UNSPECIFIED
from regmill.transform.system import system_for
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import Claims
from regmill.verify.claims.proof.execution import Execution
from regmill.verify.claims.proof.operations import ONLY_EFFECTS
from regmill.verify.claims.proof.state import REFUSED, TABLES, WORLD, Outcome
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import UnprovableError
from tests.sim.test_table import World, samples, table  # noqa: F401 (the fixture)
from tests.support import rules
from tests.verify.claims.proof.proving import proof_of

#: The fields of a `Machine` and of its `Ports` that a program can change, each with its part.
STATE = {
    "stack": Part.STACK,
    **dict.fromkeys(("pushes", "max_depth"), Part.STATISTICS),
    **dict.fromkeys(("data", "ends_read"), Part.INPUT),
    **dict.fromkeys(("write", "written", "end"), Part.OUTPUT),
    **dict.fromkeys(("trap", "trapped"), Part.HANDLER),
    "random_state": Part.RANDOM,
    "clock": Part.CLOCK,
}
#: These have their own fields in the prover's state.
CONTROL = {"registers", "pc", "ports"}
#: These are fixed before a run, and are the same for a program and its lowering.
FIXED = {
    "code",
    "lowered",
    "heap",
    "labels",
    "label_pcs",
    "label_at",
    "given",
    "tests_for_eof",
    "_has_sink",
}
CACHES = {"_steps", "_functions", "_substitutes", "__dict__"}
#: No operation reads these. They are for reports and limits, which no proof is about.
METERS = {
    *("ticks", "inner", "deadline", "allocated", "copied", "collections", "longest_pause"),
    *("pause_began", "max_heap", "_live", "_counted_at", "most", "_length", "room_on_host"),
}
#: The facts of a row that say what an operation does, and those that serve only other code.
EFFECTS = {
    *("reads", "writes", "always_fails", "fails_on_purpose", "never_fails", "may_halt"),
    *("makes_string", "makes_pairs", "passes_pairs", "arithmetic", "path", "spread"),
    *("low_level", "high_level"),
}
FOR_OTHERS = {
    *("changes", "compares", "inline", "stands_for", "reads_lists", "stores_from"),
    *("in_scheme", "replaced_with", "portable"),
}


def test_each_field_of_a_machine_is_accounted_for():
    machine = World([]).machine
    names = {*vars(machine), *type(machine).__slots__, *vars(machine.ports)}
    assert names == STATE.keys() | CONTROL | FIXED | CACHES | METERS


def test_each_part_of_the_state_is_modelled_or_refused():
    assert reduce(operator.or_, [*TABLES, *WORLD, REFUSED]) == ~Part.NONE
    assert set(STATE.values()) <= {*WORLD, Part.STACK}


def test_each_kind_of_fact_about_an_operation_is_accounted_for():
    assert {each.name for each in fields(Facts)} == EFFECTS | FOR_OTHERS


def effects_of(name):
    """The parts that the prover has an operation change, and the ways that it may end."""
    system = system_for("copy", "list", "split", False)
    (claim,) = Claims(*rules("(rule r (save a) =>)"), regmill.RuleSet(), system, 0).covering()
    execution = Execution(Unknowns(claim), system, "list", None)
    before, state = execution.start(), execution.start()
    operands = [solver.unknown(solver.V) for _ in range(OPERATIONS[name].most or 2)]
    ((after, _),) = execution.operations.apply(state, name, operands[: OPERATIONS[name].most])
    changed = [part for part in WORLD if after.world[part] is not before.world[part]]
    changed += [p for p in TABLES for f in TABLES[p] if after.tables[f] is not before.tables[f]]
    changed += [Part.NEW] if after.made else []
    changed += [Part.STACK | Part.STATISTICS] if after.cleared else []
    return reduce(operator.or_, changed, Part.NONE), {each.outcome for each in after.ends}


def forgotten_effects(name):
    try:
        changed, outcomes = effects_of(name)
    except UnprovableError:
        return
    row = OPERATIONS[name]
    if row.writes not in changed:
        yield "writes"
    if row.may_halt and Outcome.HALTS not in outcomes:
        yield "may_halt"


def test_each_effect_of_an_operation_is_modelled_or_refused():
    assert [(name, fact) for name in OPERATIONS for fact in forgotten_effects(name)] == []


def test_an_effect_that_a_formula_lacks_is_found_out(table):  # noqa: F811
    operation("noisy-car", path=("car",), writes=Part.OUTPUT)(lambda pair: pair.car)
    assert list(forgotten_effects("noisy-car")) == ["writes"]


def test_a_new_operation_is_taken_at_its_row(table):  # noqa: F811
    operation("roll", writes=Part.RANDOM, never_fails=True)(lambda: 4)
    operation("peek", reads=Part.STACK, never_fails=True)(lambda machine: machine.stack[-1])
    operation("four", never_fails=True)(lambda: 4)
    obstacles = [
        proof_of(f"(perform (op {name})) =>").obstacle for name in ("roll", "peek", "four")
    ]
    assert obstacles == [
        "the state of random may differ, for the prover has no formula for roll",
        "the prover has no formula for peek",
        None,
    ]


@pytest.mark.parametrize("name", ONLY_EFFECTS)
def test_an_operation_that_is_taken_to_give_no_value_gives_none(name):
    assert {World(texts).call(name) for texts in samples(name)} == {UNSPECIFIED}
