"""Generated states: atoms, shared and cyclic lists, stacks, both flags, a heap nearly full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from random import Random
from typing import NamedTuple

from regmill.rules.rule import RuleSet
from regmill.sim.faults import StopError
from regmill.sim.reference import ReferenceEngine, step
from regmill.syntax.convert import atom, to_term
from regmill.syntax.data import Label, Pair, Value, Vector, containers, parts_of
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Names, name_of
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case, instructions_in
from regmill.verify.claims.instances import Instance

#: The cells to spare in a case that is not meant to collect.
_ROOMY = 24
#: The steps for a look at what an instance does, and for a long case; and the turns of a soak.
_MOST_STEPS, _LONG_RUN, _TURNS = 100, 20_000, 40
_ZERO, _ONE = form("const", atom(0)), form("const", atom(1))
#: Stacks that the next push makes a vector stack outgrow, for the first and the second time.
_DEEP_STACKS = (63, 127)


class Start(NamedTuple):
    """An instance, with a state to run it from."""

    code: Instance
    registers: dict[Term, Value]
    #: The stack, with its bottom first.
    stack: list[Value]
    #: A label of the instance to start at, in place of its beginning.
    entry: Term | None = None


def _building_code(held: Vector, names: Names) -> tuple[list[Term], list[Term]]:
    """Code that builds values which share parts or hold labels, and an operand for each value."""
    homes = {cell: names.fresh("cell") for cell in containers(held) if cell is not held}

    def operand(value: Value) -> Term:
        if value in homes:
            return form("reg", homes[value])
        return form("label", value.name) if type(value) is Label else form("const", to_term(value))

    code: list[Term] = []
    for cell, home in homes.items():
        maker = "cons" if type(cell) is Pair else "vector"
        code.append(form("assign", home, form("op", maker), *[_ZERO] * len(parts_of(cell))))
    for cell in homes:
        for at, part in enumerate(parts_of(cell)):
            if type(cell) is Pair:
                setter = [form("op", "set-cdr!" if at else "set-car!"), operand(cell)]
            else:
                setter = [form("op", "vector-set!"), operand(cell), form("const", atom(at))]
            code.append(form("perform", *setter, operand(part)))
    return code, list(map(operand, held.items))


class States:
    """A maker of cases for one instance, each of which runs it in another state."""

    def __init__(
        self,
        code: Instance,
        random: Random,
        rules: RuleSet,
        dead: Sequence[Term],
        bystanders: Sequence[Term] = (),
        labels: Sequence[Term] = (),
        special: Sequence[Term] = (),
    ) -> None:
        """The `dead` registers are set again after the instance, so that a rule finds them dead.

        The cases also have the registers `bystanders` and the `labels`, which the instance does
        not use, and draw on the `special` data that the rule mentions.
        """
        self._code, self._random, self._rules, self._special = code, random, rules, special
        self._dead = [register for register in dead if register is not FLAG]
        meant = Case((), code, ()).program(rules).items
        self._instructions = instructions_in(item.term for item in meant)
        used = [register for each in self._instructions for register in each.registers]
        self._registers = [each for each in dict.fromkeys([*used, *bystanders]) if each is not FLAG]
        self._reads_flag = FLAG in used
        named = [label for each in self._instructions for label in each.names("label")]
        named = [label for label in named if label in subterms(*code)]
        #: The labels that the instance defines, and those that a case must define for it.
        self._inner = [term for term in code if type(term) is Symbol]
        self._outer = [each for each in dict.fromkeys([*named, *labels]) if each not in code]
        names = Names([*code, *bystanders, *labels])
        # Two registers and two labels of the case's own.
        self._top, self._next = names.plain("top"), names.plain("next")
        self._begin, self._end = names.plain("begin"), names.plain("end")

    def cases(self, count: int, deep_stacks: bool = False) -> list[Case]:
        """So many random cases, picked so that each way the instance can go has its share.

        With `deep_stacks`, a few more make a vector stack grow.
        """
        ways: dict[object, list[Case]] = {}
        for index in range(3 * count + 6):
            case = self._draw(trees=index == 0)
            way, allocated = self._behaviour(case)
            ways.setdefault(way, []).append(self._with_heap(case, allocated))
        failing = ways.pop(None, [])
        picked = [case for case in chain(*zip_longest(*ways.values(), failing)) if case][:count]
        if deep_stacks and any(each.kind == "save" for each in self._instructions):
            picked += [replace(self._draw(depth=depth), room=_ROOMY) for depth in _DEEP_STACKS]
        return picked

    def _draw(self, trees: bool = False, depth: int | None = None) -> Case:
        """One random case. With `trees`, its first data are trees with distinct leaves."""
        random = self._random
        before: list[Term] = []
        data: list[Term] = []

        def datum() -> Term:
            drawn = values.draw(random, data, self._special)
            data.append(values.tree(16 * len(data)) if trees and len(data) < 2 else drawn)
            return form("const", data[-1])

        for index, register in enumerate(self._registers):
            source = None if trees else self._label_or_alias(register, self._registers[:index])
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

    def _label_or_alias(self, register: Term, earlier: list[Term]) -> list[Term] | None:
        """Now and then, the operands to assign a label, or an earlier register's data."""
        random = self._random
        jumps = any(e.kind == "goto" and register in e.names("reg") for e in self._instructions)
        if random.random() < (0.8 if jumps else 0.02):
            return [form("label", random.choice([*self._outer, *self._inner, self._end]))]
        if not earlier or random.random() > 0.2:
            return None
        other = form("reg", random.choice(earlier))
        return [other] if random.random() < 0.7 else [form("op", "cons"), other, other]

    def _afterwards(self) -> tuple[Term, ...]:
        """The end of a case. It allocates, to show damage to memory, and tells the labels apart."""
        after = [self._end, form("assign", self._next, form("op", "cons"), _ONE, _ONE)]
        for label in self._outer:
            after += label, form("assign", self._next, _ONE)
        return (*after, *(form("assign", register, _ONE) for register in self._dead))

    def case_for(self, start: Start) -> Case:
        """The case that begins in just that state."""
        held = Vector([*start.registers.values(), *start.stack])
        references = containers(held)
        parts = (part for each in references for part in parts_of(each))
        labels = dict.fromkeys(Symbol(part.name) for part in parts if type(part) is Label)
        if labels or max(references.values()) > 1:
            before, operands = _building_code(held, Names([*self._code, *start.registers]))
        else:
            before, operands = [], [form("const", to_term(each)) for each in held.items]
        for operand in operands[len(start.registers) :]:
            before += form("assign", self._top, operand), form("save", self._top)
        before += [form("assign", *each) for each in zip(start.registers, operands, strict=False)]
        if start.entry:
            before.append(form("goto", form("label", start.entry)))
        self._outer += [each for each in labels if each not in (*self._outer, *self._code)]
        return Case((*before, self._begin), self._code, self._afterwards(), steps=_LONG_RUN)

    def soaked(self, case: Case) -> Case:
        """The case, repeated many times in a tight heap.

        So each checkpoint in it has its turn to collect, among cells that have been used before.
        """
        again, turns, waste = map(Names(case.terms).fresh, ("again", "turns", "waste"))
        count = form("reg", turns)
        wasting = form("assign", waste, form("op", "cons"), form("reg", waste), form("reg", waste))
        before = (
            form("assign", turns, form("const", atom(_TURNS))),
            again,
            form("perform", form("op", "initialize-stack")),
            form("assign", waste, _ONE),
            wasting,
            wasting,
        )
        after = (
            form("assign", turns, form("op", "-"), count, _ONE),
            form("test", form("op", "odd?"), count),
            form("branch", form("label", again)),
            wasting,
            form("test", form("op", "positive?"), count),
            form("branch", form("label", again)),
        )
        return Case((*before, *case.before), case.code, (*case.after, *after), 1, steps=_LONG_RUN)

    def _behaviour(self, case: Case) -> tuple[object, int]:
        """A key for the way that a case goes (None if it fails), and the cells it takes."""
        machine = case.machine(self._rules)
        start = sum(type(term) is not Symbol for term in case.before)
        try:
            while machine.pc < start:
                step(machine)
            used = machine.allocated + machine.pushes
            ReferenceEngine(machine).advance(start + _MOST_STEPS)
        except StopError:
            return None, 1
        # An instance can set the count of pushes to anything.
        allocated = min(machine.allocated + machine.pushes - used, _MOST_STEPS)
        targets = (each.target for each in self._instructions if each.target)
        results = [machine.cell(name_of(target)).cell_contents for target in targets]
        kinds = tuple(value if type(value) is bool else type(value) for value in results)
        return (machine.ticks - start, kinds, min(allocated, 4)), allocated

    def _with_heap(self, case: Case, allocated: int) -> Case:
        """The case with a random heap: often so full that one of its allocations must collect."""
        chance = self._random.random()
        if chance < (0.55 if allocated > 1 else 0.2):
            return replace(case, room=self._random.randrange(max(1, allocated - 1)))
        return replace(case, room=_ROOMY, stress=chance > 0.85 and len(case.text) < 300)
