"""Every row of the table of operations is true, and works in every way that it can be run.

A row's operands are found by trying those in `POOL`. If a new row takes none of them, add one.
"""

import operator
from contextlib import contextmanager
from functools import cache, reduce
from itertools import count, product
from types import SimpleNamespace

import pytest

import regmill
from regmill.sim.code import Code
from regmill.sim.compiled.generated import NAMES, Operand, inlined
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS, State
from regmill.sim.operations.memory import Plan
from regmill.sim.operations.table import Spread, operation
from regmill.sim.pointers import Mark, mark_of, pointer
from regmill.sim.ports import Ports, data_of
from regmill.syntax.convert import to_value
from regmill.syntax.data import (
    BROKEN_HEART,
    NUMBERS,
    Label,
    Pair,
    Sealed,
    String,
    Symbol,
    Vector,
    containers,
    parts_of,
)
from regmill.syntax.printer import write
from regmill.syntax.program import Program
from regmill.syntax.reader import read_one
from tests.support import program

TREE = reduce(lambda part, _: f"({part} . {part})", range(4), "9")
#: Operands as text, in groups of one kind. A variadic operation gets the first few of a group.
GROUPS = [
    ["14", "7", "3", "1"],
    ["1", "2", "3", "3"],
    ["2.5", "-1", "1/2", "0"],
    ['"ba"', '"12"', '"Ba"', '""'],
    ["#\\a", "#\\b", "#\\b", "#\\1"],
    ["a", "b", "b", "c"],
    ["(1 2)", "((1 . a) (b . 2))", "()", "(#\\a)"],
]
DATA = list(dict.fromkeys([*(text for group in GROUPS for text in group), "#f", "#(1 2)", TREE]))
#: Operands that have no text.
MADE = {
    "sealed": lambda: Sealed(Symbol("a"), 1),
    "label": lambda: Label("here"),
    "p0": lambda: pointer(0),
    "p1": lambda: pointer(1),
    "p2": lambda: pointer(2),
    "memory": lambda: [mark_of(Symbol("a")), Mark(None, Vector([1])), 5],
    "plan": lambda: Plan(value_of("(1)"), False),
    "heart": lambda: BROKEN_HEART,
}
POOL = [*DATA, *MADE]
#: The smaller pool for operations of three operands or more.
FEW = ["0", "1", "7", '"ba"', "#\\a", "a", "#(1 2)", "memory", "p0", "p1"]
CODE = Code(Program("", ()))
term_of = cache(lambda text: read_one(text, "operand").term)


def value_of(text):
    if text in MADE:
        return MADE[text]()
    value = to_value(term_of(text))
    return String(value.text) if type(value) is String else value


def objects_in(*values):
    """All that has an identity in the values."""
    parts = [part for each in containers(*values) for part in parts_of(each)]
    kinds = (Pair, Vector, Sealed, String, list, Plan)
    return list({id(v): v for v in (*values, *parts) if type(v) in kinds}.values())


class World:
    """A machine in which every part of the state has something in it, and some operands."""

    def __init__(self, texts):
        self.operands = [value_of(each) for each in texts]
        self.objects = objects_in(*self.operands)
        self.machine = machine = Machine(CODE, Ports(data_of("(x) y"), clock=count(5)))
        machine.stack.append(1)
        machine.pushes, machine.max_depth, machine.trap = 20, 10, Label("trap")

    def call(self, name):
        """The operation's value, or its fault."""
        try:
            return self.machine.function(name)(*self.operands)
        except StopError as stop:
            return stop

    def of_type(self, *kinds):
        return [each for each in self.objects if type(each) in kinds]

    def state(self):
        """Each part of the state. This uses up the world."""
        machine = self.machine
        items = [each if type(each) is list else each.items for each in self.of_type(Vector, list)]
        return {
            State.PAIRS: [(write(each.car), write(each.cdr)) for each in self.of_type(Pair)],
            State.VECTORS: [list(map(write, each)) for each in items],
            State.STRINGS: [each.text for each in self.of_type(String)],
            State.STACK: machine.stack,
            State.STATISTICS: (machine.pushes, machine.max_depth),
            State.INPUT: (list(machine.ports.data), machine.ends_read),
            State.OUTPUT: machine.ports.written,
            State.RANDOM: machine.random_state,
            State.CLOCK: next(machine.ports.clock),
            State.HANDLER: (write(machine.trap or False), machine.trapped),
            State.PLANS: [(len(each.cells), len([*each.words])) for each in self.of_type(Plan)],
        }

    @contextmanager
    def disturbed(self, parts):
        """For the time being, these parts of the state are other than they were."""
        machine, memories = self.machine, self.of_type(list)
        changes = {
            State.PAIRS: [(each, f, 0) for each in self.of_type(Pair) for f in ("car", "cdr")],
            State.VECTORS: [(v, "items", [0] * len(v.items)) for v in self.of_type(Vector)],
            State.STRINGS: [(s, "text", "?" * len(s.text)) for s in self.of_type(String)],
            State.STACK: [(machine, "stack", [])],
            State.STATISTICS: [(machine, "pushes", 1), (machine, "max_depth", 1)],
            State.INPUT: [(machine.ports, "data", data_of("z"))],
            State.RANDOM: [(machine, "random_state", 77)],
            State.CLOCK: [(machine.ports, "clock", count(99))],
            State.HANDLER: [(machine, "trap", None), (machine, "trapped", "oh")],
        }
        chosen = [change for part in changes if part in parts for change in changes[part]]
        held = [(holder, field, getattr(holder, field)) for holder, field, _ in chosen]
        words = [(memory, memory[:]) for memory in memories if State.VECTORS in parts]
        for change in chosen:
            setattr(*change)
        for memory, _ in words:
            memory[:] = [0] * len(memory)
        yield
        for change in held:
            setattr(*change)
        for memory, old in words:
            memory[:] = old


def shown(result):
    if isinstance(result, StopError):
        return type(result).__name__
    return [*map(write, result)] if type(result) is list else write(result)


def candidates(name):
    row = OPERATIONS[name]
    if row.most is None:
        return [[group[:n] for group in GROUPS] for n in range(row.fewest, 5)]
    counts = range(row.fewest, row.most + 1)
    return [product(POOL if n < 3 else FEW, repeat=n) for n in counts]


@cache
def samples(name):
    """For each count of operands, a few with which the operation does its work, and differently."""
    row, found = OPERATIONS[name], {}
    for tries in candidates(name):
        results = {}
        for texts in tries:
            world = SimpleNamespace(machine=SCRATCH.machine, operands=[*map(value_of, texts)])
            SCRATCH.machine.reset(Ports(data_of("(x)")))
            result = World.call(world, name)
            if not isinstance(result, StopError) or row.always_fails or row.may_halt:
                results.setdefault(
                    (type(result), result is False, *map(type, world.operands)), texts
                )
                if len(results) == 12:
                    break
        found |= dict.fromkeys(map(tuple, results.values()))
    assert found, f"{name} takes none of the operands in POOL"
    return list(found)


SCRATCH = World([])


def false_facts(name):
    """The facts in an operation's row that its samples belie."""
    row, written = OPERATIONS[name], State.NONE
    for texts in samples(name):
        world, other = World(texts), World(texts)
        result = world.call(name)
        with other.disturbed(~(row.reads | row.writes)):
            other_result = other.call(name)
        outcome = shown(result), world.machine.ports.written
        if outcome != (shown(other_result), other.machine.ports.written):
            yield "reads"
        before, after = World(texts).state(), world.state()
        written |= reduce(operator.or_, (p for p in after if after[p] != before[p]), State.NONE)
        old = [*world.objects, *(m.slots for each in world.of_type(list) for m in each[1:2] if type(m) is Mark)]  # fmt: skip
        if any(all(each is not one for one in old) for each in objects_in(result)):
            written |= State.NEW
        failed = isinstance(result, StopError)
        if row.always_fails and not failed:
            yield "always_fails"
        if failed and result.status == "halted" and not row.may_halt:
            yield "may_halt"
        if row.arithmetic and {type(result), *map(type, world.operands)} - {*NUMBERS}:
            yield "arithmetic"
        if row.makes_string and (type(result) is not String or result in world.objects):
            yield "makes_string"
    if row.never_fails:
        for texts in (each for tries in candidates(name) for each in tries):
            world = SimpleNamespace(machine=SCRATCH.machine, operands=[*map(value_of, texts)])
            if isinstance(World.call(world, name), StopError):
                yield "never_fails"
    if written | State.NEW != row.writes | State.NEW or written not in row.writes:
        yield "writes"


def test_the_declared_facts_are_true():
    assert [(name, fact) for name in OPERATIONS for fact in false_facts(name)] == []


def test_an_inline_form_gives_what_its_operation_gives_or_raises():
    for name, row in OPERATIONS.items():
        size = row.most or 2
        if not row.inline_for(size):
            continue
        tries = [*samples(name), *product(["-7", "0", "3", "2.5", "a", "p1"], repeat=size)]
        operands = [Operand(f"x[{at}]") for at in range(size)]
        call = f"call({', '.join(each.text for each in operands)})"
        code = compile(inlined(row.inline, operands, call), name, "eval")
        function = SCRATCH.machine.function(name)
        for texts in (each for each in tries if len(each) == size):
            values = [value_of(each) for each in texts]
            try:
                value = eval(code, {**NAMES, "x": values, "call": function})
            except (StopError, AttributeError, IndexError, TypeError):
                continue
            if name.startswith("ptr-") and value is False:
                continue  # Its bounds are not looked at unless the value is a pointer.
            assert shown(value) == shown(function(*values)), (name, texts)


def test_a_fault_names_a_predicate_of_the_table():
    faults = [World([text] * row.fewest).call(name) for name, row in OPERATIONS.items() for text in ("a", "0.5")]  # fmt: skip
    named = {each.predicate for each in faults if isinstance(each, WrongTypeError)} - {None}
    assert {"pair?", "number?", "string?"} <= named <= OPERATIONS.keys()


def calls_in_scheme(name):
    """Each sample of an operation that can be written as text, with what a direct call prints."""
    by_count = {}
    for texts in samples(name):
        if MADE.keys().isdisjoint(texts):
            by_count.setdefault(len(texts), texts)
    assert by_count, f"{name} takes none of the operands in DATA"
    for texts in by_count.values():
        world = World(texts)
        result = world.call(name)
        copy = "(string-copy {})" if State.STRINGS in OPERATIONS[name].writes else "{}"
        operands = [copy.format(t) if t.startswith('"') else f"'{t}" for t in texts]
        yield operands, "".join(world.machine.ports.written) + write(result)


#: An operation gets to Scheme's call, to `apply` or to `map` by one of these.
WAYS = {
    "called": lambda name, operands: f"({name} {' '.join(operands)})",
    "applied": lambda name, operands: f"(apply {name} (list {' '.join(operands)}))",
    "mapped": lambda name, operands: (
        f"(car (map {name} {' '.join(f'(list {each})' for each in operands)}))"
        if operands
        else f"((car (list {name})))"
    ),
}


def disagreements(names, ways):
    """The calls that print otherwise than the function, when interpreted, compiled or lowered."""
    cases = [
        (WAYS[way](name, operands), printed)
        for name in names
        for operands, printed in calls_in_scheme(name)
        for way in ways(OPERATIONS[name])
    ]
    source = regmill.Source(
        "all.scm", "".join(f'(write {call}) (display "~")' for call, _ in cases)
    )
    compiled = regmill.compile(source)
    lowered = regmill.lower(compiled, regmill.Options(heap=20_000))
    outputs = {
        "interpreted": regmill.run_file(source).transcript,
        "compiled": regmill.run(compiled, engine="reference").output,
        "lowered": regmill.run(lowered, engine="reference").output,
    }
    return [
        (how, call, got)
        for how, output in outputs.items()
        for (call, printed), got in zip(
            cases, output.split("~") + [None] * len(cases), strict=False
        )
        if got != printed
    ]


def test_every_operation_gives_the_same_called_and_as_a_value_at_every_level():
    """Not here are those that stop the machine, or whose result depends on the run so far."""
    timeless = State.DATA | State.NEW | State.OUTPUT
    names = [
        name
        for name, row in OPERATIONS.items()
        if row.in_scheme and not (row.low_level or row.always_fails or row.may_halt)
        if row.reads | row.writes in timeless
    ]
    assert len(names) > 170
    assert disagreements(names, lambda row: WAYS if row.spread else ["called", "applied"]) == []


def test_the_other_operations_give_the_same_at_every_level():
    text = """(define (both f . operands) (write (apply f operands)))
      (both random 9) (write (random 9)) (both read) (write (read))
      (write (map (lambda (clock) (real? (clock))) (list runtime real-time)))
      (guard (e (#t (write (condition/report-string e)))) (both error "no" 1 2 3 4 5 6 7 8 9))
      (both exit) (write 'more)"""
    source = regmill.Source("others.scm", text)
    printed = regmill.run_file(source, input="(a) b").transcript
    assert printed[2:] == '(a)b(#t #t)"no 1 2 3 4 5 6 7 8 9"'
    result = regmill.diff(regmill.compile(source), input="(a) b")
    assert (result.verdict, result.lowered.output) == ("equivalent", printed)


@pytest.fixture
def table():
    """Whatever the test enters in the table is taken out again."""
    names = set(OPERATIONS)
    yield
    for name in OPERATIONS.keys() - names:
        del OPERATIONS[name]
    samples.cache_clear()


def bit_and(*values):
    if {*map(type, values)} - {int}:
        raise WrongTypeError(values[0], "an integer")
    return reduce(operator.and_, values, -1)


def test_a_new_variadic_operation_needs_only_its_row(table):
    operation("bit-and", spread=Spread.FOLD)(bit_and)
    assert disagreements(["bit-and"], lambda _: WAYS) == []
    source = regmill.Source("a.scm", "(write (apply bit-and '(14 7 3)))")
    assert regmill.run(regmill.compile(source)).output == "2"
    result = regmill.diff(program("(assign a (op bit-and) (const 14) (const 7) (const 3))"))
    assert (result.verdict, result.lowered.registers) == ("equivalent", {"a": "2"})


def test_a_variadic_operation_must_say_how_it_spreads(table):
    with pytest.raises(TypeError, match=r"bit-and .* needs a spread"):
        operation("bit-and")(bit_and)


def test_a_false_row_is_found_out(table):
    operation("bit-and", spread=Spread.CHAIN)(bit_and)
    assert ("compiled", "(apply bit-and (list '14 '7 '3))", "6") in disagreements(["bit-and"], lambda _: WAYS)  # fmt: skip
    for name, fact in {"car": "reads", "set-car!": "writes", "list-copy": "reads", "cons": "writes"}.items():  # fmt: skip
        operation(f"my-{name}")(OPERATIONS[name].function)
        assert fact in false_facts(f"my-{name}")
    operation("my-abs", never_fails=True, makes_string=True)(OPERATIONS["abs"].function)
    assert {"never_fails", "makes_string"} <= set(false_facts("my-abs"))
