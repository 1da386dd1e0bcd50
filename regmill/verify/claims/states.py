"""Generated states: atoms, shared and cyclic lists, stacks, both flags, a heap nearly full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from random import Random
from typing import NamedTuple

from regmill.rules.rule import RuleSet
from regmill.sim.code import Code
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import step
from regmill.syntax.convert import atom, to_term
from regmill.syntax.data import Label, Pair, Value, Vector, containers, parts_of
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import Names, name_of
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case
from regmill.verify.claims.instances import Instance

_ROOMY = 24
_MOST_STEPS, _LONG_RUN, _TURNS = 100, 20_000, 40
#: Stacks that the next push makes a vector stack outgrow, for the first and the second time.
_DEEP_STACKS = (63, 127)


class Start(NamedTuple):
    """An instance with a state. The stack has its bottom first. `entry` is a label to start at."""

    code: Instance
    registers: dict[Term, Value]
    stack: list[Value]
    entry: Term | None = None


def _built(held: Vector, names: Names) -> tuple[list[Term], list[Term]]:
    """Code that builds values which share parts or hold labels, and an operand for each."""
    cells = [each for each in containers(held) if each is not held]
    homes = {each: names.fresh("cell") for each in cells}

    def operand(value: Value) -> Term:
        if value in homes:
            return form("reg", homes[value])
        return form("label", value.name) if type(value) is Label else form("const", to_term(value))

    zero, code = form("const", atom(0)), list[Term]()
    for cell, home in homes.items():
        maker = "cons" if type(cell) is Pair else "vector"
        code.append(form("assign", home, form("op", maker), *[zero] * len(parts_of(cell))))
    for cell in cells:
        for at, part in enumerate(parts_of(cell)):
            setter = ("set-car!", "set-cdr!")[at] if type(cell) is Pair else "vector-set!"
            index = [form("const", atom(at))] * (type(cell) is Vector)
            code.append(form("perform", form("op", setter), operand(cell), *index, operand(part)))
    return code, list(map(operand, held.items))


class States:
    """The cases of one instance.

    `bystanders` are registers that the instance leaves alone, `labels` are further labels that
    the program has, and `special` are data that the rule mentions. The `dead` registers are set
    again afterwards.
    """

    def __init__(
        self,
        code: Instance,
        random: Random,
        bystanders: Sequence[Term] = (),
        labels: Sequence[Term] = (),
        special: Sequence[Term] = (),
        rules: RuleSet | None = None,
        dead: Sequence[Term] = (),
    ) -> None:
        self._dead = [register for register in dead if register is not FLAG]
        self._code, self._random, self._special = code, random, special
        self._rules = rules or RuleSet()
        meant = Case((), code, ()).program(self._rules).items
        self._instructions = list(filter(None, (try_instruction(item.term) for item in meant)))
        used = [register for each in self._instructions for register in each.registers]
        self._registers = [each for each in dict.fromkeys([*used, *bystanders]) if each is not FLAG]
        self._reads_flag = FLAG in used
        self._inner = [term for term in code if type(term) is Symbol]
        taken = [label for each in self._instructions for label in each.names("label")]
        taken = [label for label in taken if label in subterms(*code)]
        self._outer = [each for each in dict.fromkeys([*taken, *labels]) if each not in code]
        names = set(subterms(*code, *bystanders, *labels))
        self._top, self._next, self._begin, self._end = (
            Names(names).fresh(stem) if Symbol(stem) in names else Symbol(stem)
            for stem in ("top", "next", "begin", "end")
        )

    def cases(self, count: int, deep_stacks: bool = False) -> list[Case]:
        """Drawn at random, then picked so that each way the instance can go has its share."""
        ways: dict[object, list[Case]] = {}
        for index in range(3 * count + 6):
            case = self._draw(trees=index == 0)
            way, allocated = self._behaviour(case)
            ways.setdefault(way, []).append(self._with_heap(case, allocated))
        groups = [group for way, group in sorted(ways.items(), key=lambda each: each[0] is None)]
        picked = [case for case in chain(*zip_longest(*groups)) if case][:count]
        if deep_stacks and any(each.kind == "save" for each in self._instructions):
            picked += [replace(self._draw(depth=depth), room=_ROOMY) for depth in _DEEP_STACKS]
        return picked

    def _draw(self, trees: bool = False, depth: int | None = None) -> Case:
        random = self._random
        before: list[Term] = []
        data: list[Term] = []

        def datum() -> Term:
            drawn = values.draw(random, data, self._special)
            data.append(values.tree(16 * len(data)) if trees and len(data) < 2 else drawn)
            return form("const", data[-1])

        for index, register in enumerate(self._registers):
            source = None if trees else self._derived(register, self._registers[:index])
            before.append(form("assign", register, *(source or [datum()])))
        needed = sum(each.kind == "restore" for each in self._instructions)
        for index in range(depth or max(0, needed + random.choice((0, 0, 0, 1, 1, 2, -1)))):
            value = datum() if index < 4 else form("const", atom(index))
            before += form("assign", self._top, value), form("save", self._top)
        flag: Term = form("const", atom(random.random() < 0.5))
        if random.random() < (0.7 if self._reads_flag else 0.1):
            flag = datum()
        before.append(form("assign", FLAG, flag))
        if self._inner and random.random() < 0.4:
            before.append(form("goto", form("label", random.choice(self._inner))))
        # The two labels keep patterns of several items from reaching into the instance.
        return Case((*before, self._begin), self._code, self._afterwards())

    def _derived(self, register: Term, earlier: list[Term]) -> list[Term] | None:
        """A label, or a value that shares with an earlier register's."""
        random = self._random
        jumps = any(e.kind == "goto" and register in e.names("reg") for e in self._instructions)
        if random.random() < (0.8 if jumps else 0.02):
            return [form("label", random.choice([*self._outer, *self._inner, self._end]))]
        if not earlier or random.random() > 0.2:
            return None
        other = form("reg", random.choice(earlier))
        return [other] if random.random() < 0.7 else [form("op", "cons"), other, other]

    def _afterwards(self) -> tuple[Term, ...]:
        """An allocation shows damage to memory, and the rest tells the labels apart."""
        one = form("const", atom(1))
        after = [self._end, form("assign", self._next, form("op", "cons"), one, one)]
        for label in self._outer:
            after += label, form("assign", self._next, one)
        return (*after, *(form("assign", register, one) for register in self._dead))

    def of(self, start: Start) -> Case:
        """The case that begins in just that state."""
        held = Vector([*start.registers.values(), *start.stack])
        shared = [each for each, count in containers(held).items() if count > 1]
        labels = [
            part for each in containers(held) for part in parts_of(each) if type(part) is Label
        ]
        values = _built(held, Names([*self._code, *start.registers])) if shared or labels else None
        before, operands = values or ([], [form("const", to_term(each)) for each in held.items])
        for operand in operands[len(start.registers) :]:
            before += form("assign", self._top, operand), form("save", self._top)
        before += [form("assign", *each) for each in zip(start.registers, operands, strict=False)]
        before += [form("goto", form("label", start.entry))] if start.entry else []
        named = (Symbol(each.name) for each in labels)
        self._outer += [
            each for each in dict.fromkeys(named) if each not in (*self._outer, *self._code)
        ]
        return Case((*before, self._begin), self._code, self._afterwards(), steps=_LONG_RUN)

    def soaked(self, case: Case) -> Case:
        """The case many times over in a tight heap, so that each checkpoint in it has its turn to
        collect, among cells that have been used before."""
        again, turns, waste = (
            Names([*case.terms]).fresh(stem) for stem in ("again", "turns", "waste")
        )
        one, count = form("const", atom(1)), form("reg", turns)
        wasting = form("assign", waste, form("op", "cons"), form("reg", waste), form("reg", waste))
        before = (
            form("assign", turns, form("const", atom(_TURNS))),
            again,
            form("perform", form("op", "initialize-stack")),
            form("assign", waste, one),
            wasting,
            wasting,
        )
        after = (
            form("assign", turns, form("op", "-"), count, one),
            form("test", form("op", "odd?"), count),
            form("branch", form("label", again)),
            wasting,
            form("test", form("op", "positive?"), count),
            form("branch", form("label", again)),
        )
        return Case((*before, *case.before), case.code, (*case.after, *after), 1, steps=_LONG_RUN)

    def _behaviour(self, case: Case) -> tuple[object, int]:
        """What sort of thing the original does, or None if it fails; and the cells it takes."""
        machine = Machine(Code(case.program(self._rules)), Ports(data_of(case.input)))
        start = sum(type(term) is not Symbol for term in case.before)
        try:
            while machine.pc < start:
                step(machine)
            used = machine.allocated + machine.pushes
            while machine.pc < machine.code.end and machine.ticks < start + _MOST_STEPS:
                step(machine)
        except StopError:
            return None, 1
        # An instance can set the count of pushes to anything.
        allocated = min(machine.allocated + machine.pushes - used, _MOST_STEPS)
        targets = (each.target for each in self._instructions if each.target)
        results = [machine.cell(name_of(target)).cell_contents for target in targets]
        kinds = tuple(value if type(value) is bool else type(value) for value in results)
        return (machine.ticks - start, kinds, min(allocated, 4)), allocated

    def _with_heap(self, case: Case, allocated: int) -> Case:
        """Mostly so full that one of the allocations, the instance's if it has any, collects."""
        chance = self._random.random()
        if chance < (0.55 if allocated > 1 else 0.2):
            return replace(case, room=self._random.randrange(max(1, allocated - 1)))
        return replace(case, room=_ROOMY, stress=chance > 0.85 and len(case.text) < 300)
