"""Snapshots, at every instruction of every memory system."""

import pytest

import regmill
from regmill.inspection.snapshot import snapshot
from regmill.sim.code import Code
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import step
from regmill.syntax.schemas import violations
from regmill.transform.lowered import Section
from tests.support import EXAMPLES, MODELS, PAIRED_MODELS, model_id, program, rules

CHURN = """
  (assign x (op list) (const a))
  (assign twice (op cons) (reg x) (reg x))
  (assign ring (op list) (const 1) (const 2))
  (assign n (op cdr) (reg ring))
  (perform (op set-cdr!) (reg n) (reg ring))
  (save x) (save ring)
  (assign n (const 9))
again
  (assign junk (op cons) (reg n) (const ()))
  (perform (op set-cdr!) (reg x) (reg junk))
  (assign n (op -) (reg n) (const 1))
  (test (op positive?) (reg n))
  (branch (label again))
"""
HOMEWORK = regmill.load_collector(EXAMPLES / "collectors" / "homework.gc.scm")


def machine_for(text, **options):
    return Machine(
        Code(regmill.lower(program(text), regmill.Options(**options))), Ports(data_of(""))
    )


def run_out(machine):
    while machine.pc < machine.code.end:
        step(machine)
    return machine


def shape(picture):
    """The data of the user's registers and the stack, sharing included, without the addresses."""
    cells, numbers = {cell.id: cell for cell in picture.pairs}, {}
    todo = [
        root.word
        for root in (*picture.registers, *picture.stack)
        if root.own or root in picture.stack
    ]
    found = []
    for word in todo:
        if word.to and word.to not in numbers:
            numbers[word.to] = len(numbers)
            todo += cells[word.to].car, cells[word.to].cdr
        found.append(numbers[word.to] if word.to else word.value)
    return found


OTHERS = [
    {"gc": HOMEWORK},
    {"gc": HOMEWORK, "layout": "flat"},
    {"stress": True, "stack": "vector"},
    {"optimize": True},
    *(
        {"gc": gc, "grow": True, "heap": 2}
        for gc in ("copy", "mark-sweep", "incremental", "generational")
    ),
]


@pytest.mark.parametrize(
    "options",
    [m for m in PAIRED_MODELS if m["gc"] != "none"] + OTHERS,
    ids=lambda m: model_id({k: v if type(v) is str else k for k, v in m.items()}),
)
def test_the_data_look_the_same_at_every_instruction_of_a_collection(options):
    machine = machine_for(CHURN, **{"heap": 9} | options)
    before, phases = None, set()
    # Two collections go from each space to the other. A generational collector has more kinds.
    most = 3 if options.get("gc") == "generational" else 2
    while machine.pc < machine.code.end and machine.collections <= most:
        if machine.code.section_at(machine.pc) is Section.COLLECTOR:
            picture = snapshot(machine)
            before = before or shape(picture)
            if picture.phase == "sliding":
                assert (picture.pairs, picture.live) == ((), None)
            else:
                assert shape(picture) == before, (machine.pc, picture.phase)
            phases.add(picture.phase)
        else:
            before = None
        step(machine)
    assert phases >= {
        "starting",
        "traced",
        "marking" if options.get("gc") in ("mark-sweep", "mark-compact") else "copying",
    }


@pytest.mark.parametrize("model", MODELS, ids=model_id)
def test_live_cells_and_garbage_are_told_apart(model):
    picture = snapshot(run_out(machine_for(CHURN, heap=40, **model)), 100)
    states = [cell.state for space in picture.spaces for cell in space.cells]
    live = 5 + 2 * (model["stack"] == "list")
    assert picture.live == states.count("live") == live
    assert states.count("garbage") == 8 or model["gc"] == "generational"
    assert [root.word.to for root in picture.stack] == [
        picture.registers[i].word.to for i in (2, 0)
    ]
    assert violations(picture.to_json(), "snapshot") == []


def test_start_up_can_be_looked_at():
    for model in MODELS:
        machine = machine_for("(assign x (const (1 2)))", heap=3, **model)
        assert snapshot(machine).phase == "start-up"
        while machine.pc < machine.code.end:
            step(machine)
            picture = snapshot(machine, 4)
        assert (picture.phase, shape(picture)) == ("running", [0, "1", 1, "2", "()"])


def test_a_large_heap_is_cut():
    text = "(assign n (const 300)) a (assign x (op cons) (reg n) (reg x)) (assign n (op -) (reg n) (const 1)) (test (op zero?) (reg n)) (branch (label b)) (goto (label a)) b"
    picture = snapshot(run_out(machine_for(text, heap=100_000)), 10)
    working, other = picture.spaces
    assert (len(working.cells), len(other.cells), len(picture.pairs), picture.live) == (
        10,
        0,
        10,
        300,
    )
    assert working.pointers["free"] == working.cells[-1].address


def test_registers_named_like_the_collectors_mislead_nobody():
    text = "(assign scan (op cons) (const 1) (const p5)) (assign gc-from (reg scan)) (assign free (const 2))"
    picture = snapshot(run_out(machine_for(text, gc="none", heap=4)))
    (space,) = picture.spaces
    assert space.pointers == {"free": 1}
    assert [(root.name, root.word.text) for root in picture.registers] == [
        ("scan", "p0"),
        ("gc-from", "p0"),
        ("free", "n2"),
    ]
    assert (space.cells[0].car.text, space.cells[0].cdr.text) == ("n1", "'p5")


@pytest.mark.parametrize(
    "use",
    ["(test (op equal?) (reg a) (reg a))", "(assign a (op vector) (reg a) (const 2)) (assign a (op vector-ref) (reg a) (const 0))"],
)  # fmt: skip
def test_scratch_registers_keep_nothing_alive_where_there_is_no_collector(use):
    text = f"(assign a (op list) (const 1)) {use} (assign a (const 0))"
    assert snapshot(run_out(machine_for(text, gc="none"))).live == 0


def test_a_register_is_no_scratch_for_its_name():
    own = rules("(rule keep (save $r) => (assign stack-of-mine (reg $r)))")
    text = "(assign a (op list) (const 1)) (save a) (assign a (const 0))"
    assert snapshot(run_out(machine_for(text, gc="none", rules=own))).live == 1
