"""Random cases for an instance: all kinds of data, stacks, both flags, and a heap nearly full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from random import Random
from typing import NamedTuple

from regmill.sim.faults import StopError
from regmill.sim.reference import ReferenceEngine, step
from regmill.syntax.convert import to_value
from regmill.syntax.data import Label, Value, cons, copy_of
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case
from regmill.verify.claims.scenes import Scene, operations_in
from regmill.verify.claims.states import Start, States, soaked

#: The cells to spare in a case that is not meant to collect.
_ROOMY = 24
#: The steps for a look at what an instance does, and for a case besides its own length.
_MOST_STEPS, _CASE_STEPS = 100, 400
#: How many more states are drawn to find those in which an instance does not fail.
_MORE_DRAWS = 400
#: Stacks that the next push makes a vector stack outgrow, for the first and the second time.
_DEEP_STACKS = (63, 127)


class _Draw(NamedTuple):
    """A random state, with what the instance does from it."""

    start: Start
    #: A key for the way that the instance goes, or None if it fails.
    way: object
    #: The cells that it takes.
    allocated: int


class RandomCases:
    """A maker of random cases for one instance."""

    def __init__(
        self, states: States, scenes: Sequence[Scene], random: Random, special: Sequence[Term]
    ) -> None:
        """The first of the `scenes` is the usual one. States also draw on the `special` data."""
        self._states, self._scenes, self._random, self._special = states, scenes, random, special
        self._instructions = states.instructions
        self._inner = [term for term in states.code if type(term) is Symbol]
        self._labels = [Label(name_of(each)) for each in (*states.outer, *self._inner)]
        self._labels.append(values.ELSEWHERE)
        followed = sum(len(operation.path) for operation in operations_in(states.code))
        #: The depth of a tree in which each car and cdr of the instance finds a part of its own.
        self._depth = min(max(followed, 2), 4)

    def cases(self, count: int, soaks: int = 0, insists: bool = False) -> list[Case]:
        """So many cases, picked so that each way the instance can go has its share.

        The first `soaks` of their states are also tried in a soak. If it `insists`, many more
        states are drawn while the instance has failed in nearly all.
        """
        starts = (self._start(trees=index == 0) for index in range(2 * count + 4))
        draws = [self._tried(start) for start in starts if not start.may_take_ages]
        if insists:
            draws += self._passing([each for each in draws if each.way], count // 4)
        ways: dict[object, list[_Draw]] = {}
        for draw in draws:
            ways.setdefault(draw.way, []).append(draw)
        failing = ways.pop(None, [])
        picked = [draw for draw in chain(*zip_longest(*ways.values(), failing)) if draw][:count]
        long = [soaked(self._bare(draw.start)) for draw in picked[:soaks]]
        return [*map(self._case, picked), *long]

    def _passing(self, known: list[_Draw], wanted: int) -> list[_Draw]:
        """More states in which the instance does not fail, until there are enough with the `known`.

        Once there is one, the others are sought by changing one of its registers at a time.
        """
        found: list[_Draw] = []
        for _ in range(_MORE_DRAWS):
            if len(known) + len(found) >= wanted:
                break
            start = self._start()
            if known or found:
                base, register = (
                    self._random.choice(known + found).start,
                    self._random.choice(list(start.registers)),
                )
                start = base._replace(
                    registers=base.registers | {register: start.registers[register]}
                )
            if not start.may_take_ages and (draw := self._tried(start)).way:
                found.append(draw)
        return found

    def deep_stacks(self) -> list[Case]:
        """Cases in which a vector stack grows, if the instance saves anything."""
        if not any(each.kind == "save" for each in self._instructions):
            return []
        starts = (self._start(depth=depth) for depth in _DEEP_STACKS)
        cases = (self._bare(start) for start in starts if not start.may_take_ages)
        return [_short(replace(case, room=_ROOMY)) for case in cases]

    def other_cells(self) -> list[Case]:
        """Cases whose data are all closures or all vectors, which a rule may take for pairs."""
        start, cases = self._start(), []
        for value in values.OTHER_CELLS:
            registers = {register: copy_of(value) for register in start.registers}
            filled = Start(start.code, registers, [copy_of(value) for _ in start.stack])
            if not filled.may_take_ages:
                cases.append(_short(replace(self._bare(filled), room=_ROOMY)))
        return cases

    def _bare(self, start: Start) -> Case:
        return self._states.case_for(start, self._scenes[0], probing=False)

    def _start(self, trees: bool = False, depth: int | None = None) -> Start:
        """One random state. With `trees`, its first data are trees with distinct leaves."""
        random = self._random
        data: list[Value] = []

        def datum() -> Value:
            is_tree = trees and len(data) < 2
            drawn = values.draw(random, data, self._special)
            data.append(to_value(values.tree(16 * len(data), self._depth)) if is_tree else drawn)
            return data[-1]

        registers: dict[Term, Value] = {}
        for register in self._states.registers:
            other = None if trees else self._label_or_alias(register, list(registers.values()))
            registers[register] = datum() if other is None else other
        needed = sum(each.kind == "restore" for each in self._instructions)
        depth = depth or max(0, needed + random.choice((0, 0, 0, 1, 1, 2, -1)))
        stack = [datum() if index < 4 else index for index in range(depth)]
        reads_flag = any(FLAG in each.registers for each in self._instructions)
        has_datum = random.random() < (0.7 if reads_flag else 0.1)
        registers[FLAG] = datum() if has_datum else random.random() < 0.5
        entry = random.choice(self._inner) if self._inner and random.random() < 0.4 else None
        later = {random.choice(list(registers)): datum()} if random.random() < 0.5 else None
        return Start(self._states.code, registers, stack, entry, later)

    def _label_or_alias(self, register: Term, earlier: list[Value]) -> Value | None:
        """Now and then a label, or a value that shares an earlier register's."""
        random = self._random
        jumps = any(e.kind == "goto" and register in e.names("reg") for e in self._instructions)
        if random.random() < (0.8 if jumps else 0.02):
            return random.choice(self._labels)
        if not earlier or random.random() > 0.2:
            return None
        other = random.choice(earlier)
        return other if random.random() < 0.7 else cons(other, other)

    def _tried(self, start: Start) -> _Draw:
        """Runs the instance from a state, to see what it does."""
        case = self._bare(start)
        machine = case.machine(self._states.rules)
        first = sum(type(term) is not Symbol for term in case.before)
        try:
            while machine.pc < first:
                step(machine)
            used = machine.allocated + machine.pushes
            ReferenceEngine(machine).advance(first + _MOST_STEPS)
        except StopError:
            return _Draw(start, None, 1)
        # An instance can set the count of pushes to anything.
        allocated = min(machine.allocated + machine.pushes - used, _MOST_STEPS)
        targets = (each.target for each in self._instructions if each.target)
        results = [machine.cell(name_of(target)).cell_contents for target in targets]
        kinds = tuple(value if type(value) is bool else type(value) for value in results)
        return _Draw(start, (machine.ticks - first, kinds, min(allocated, 4)), allocated)

    def _case(self, draw: _Draw) -> Case:
        """The case for a state. Its heap is often so full that an allocation must collect."""
        case = _short(self._states.case_for(draw.start, self._scene(draw)))
        chance = self._random.random()
        if chance < (0.55 if draw.allocated > 1 else 0.2):
            return replace(case, room=self._random.randrange(max(1, draw.allocated - 1)))
        return replace(case, room=_ROOMY, stress=chance > 0.85 and len(case.text) < 400)

    def _scene(self, draw: _Draw) -> Scene:
        """Mostly the usual scene. A state in which the instance fails often gets a handler."""
        usual, *others = self._scenes
        if draw.way is None:
            others = [scene for scene in others if scene.has_handler]
        else:
            others = [scene for scene in others if scene.shown or not scene.has_handler]
        has_more_to_show = draw.way is None or any(scene.shown for scene in others)
        is_other = others and self._random.random() < (0.6 if has_more_to_show else 0.2)
        return self._random.choice(others) if is_other else usual


def _short(case: Case) -> Case:
    """The case with few steps to spare, in case the instance loops."""
    return replace(case, steps=_CASE_STEPS + len(case.terms))
