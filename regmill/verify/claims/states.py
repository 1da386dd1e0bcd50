"""Turns a state into a case: a controller that builds the state and runs an instance from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from regmill.rules.rule import RuleSet
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.table import State
from regmill.syntax.convert import to_value
from regmill.syntax.data import Label, Value, containers
from regmill.syntax.instructions import FLAG, HALTING
from regmill.syntax.program import Names
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims.building import StateBuilder, constant
from regmill.verify.claims.cases import Case, instructions_in, run_trapping
from regmill.verify.claims.instances import Instance
from regmill.verify.claims.probes import Change, Probe
from regmill.verify.claims.scenes import Scene, operations_in
from regmill.verify.claims.values import has_identity, within

#: The steps of a long case, and the turns of a soak.
_LONG_RUN, _TURNS = 20_000, 40
#: The most entries of the stack that a probe takes off it.
_MOST_RESTORED = 12
#: No list of a state is longer than this, unless it is circular, and no power is quick beyond it.
_LARGEST_COUNT = 2000
#: A power this high needs more bits than a number may have, and is refused at once.
_REFUSED_POWER = 2**24
_ONE, _PLAIN = constant(1), Scene()


class Start(NamedTuple):
    """An instance, with a state to run it from."""

    code: Instance
    registers: dict[Term, Value]
    #: The stack, with its bottom first.
    stack: list[Value]
    #: A label of the instance to start at, in place of its beginning.
    entry: Term | None = None
    #: The values of the registers if the instance runs a second time, where they are other ones.
    later: dict[Term, Value] | None = None

    @property
    def second(self) -> Start:
        """The state of a second run."""
        return self._replace(registers=self.registers | (self.later or {}), later=None)

    @property
    def values(self) -> list[Value]:
        return [*self.registers.values(), *self.stack]

    @property
    def may_take_ages(self) -> bool:
        """Whether one operation might take very long: a huge power, or many rounds of a cycle."""
        walks, raises, constants = _slow_operations(self.code)
        if not walks and not raises:
            return False
        data = [*self.values, *(self.later or {}).values(), *constants]
        counts = [n for n in within(*data) if type(n) is int and abs(n) > _LARGEST_COUNT]
        if raises and any(abs(count) < _REFUSED_POWER for count in counts):
            return True
        is_tangled = any(max(containers(each).values(), default=1) > 1 for each in data)
        return walks and bool(counts) and is_tangled


@lru_cache(maxsize=64)
def _slow_operations(code: Instance) -> tuple[bool, bool, list[Value]]:
    """Whether some code follows a list by a count, whether it has `expt`, and its constants."""
    rows = list(operations_in(code))
    finders = (each for each in rows if each.passes_pairs and each.fewest > 1)
    walks = any(State.PAIRS in each.reads and not each.compares for each in finders)
    constants = [to_value(datum) for each in instructions_in(code) for datum in each.names("const")]
    return walks, OPERATIONS["expt"] in rows, constants


class States:
    """A maker of cases for one instance, each of which runs it in another state."""

    def __init__(
        self,
        code: Instance,
        rules: RuleSet,
        dead: Sequence[Term] = (),
        bystanders: Sequence[Term] = (),
        labels: Sequence[Term] = (),
    ) -> None:
        """The `dead` registers are set again after the instance, so that a rule finds them dead.

        The cases also have the registers `bystanders` and the `labels`, which the instance does
        not use. The `rules` give the meaning of what the simulator does not know.
        """
        self.code, self.rules, self._dead = code, rules, dead
        meant = Case((), code, ()).program(rules).items
        #: What the instance means, and the registers that it or the bystanders have.
        self.instructions = instructions_in(item.term for item in meant)
        used = [register for each in self.instructions for register in each.registers]
        self.registers = [each for each in dict.fromkeys([*used, *bystanders]) if each is not FLAG]
        named = [label for each in self.instructions for label in each.names("label")]
        named = [label for label in named if label in subterms(*code)]
        #: The labels that the instance names and a case must define.
        self.outer = [each for each in dict.fromkeys([*named, *labels]) if each not in code]

    def case_for(self, start: Start, scene: Scene = _PLAIN, probing: bool = True) -> Case:
        """The case that begins in just that state, and runs the instance in that scene.

        With `probing`, it ends by comparing the strings that are left, if the scene shows no more.
        """
        given = start.values + (start.second.values if scene.between else [])
        held = [Symbol(each.name) for each in within(*given) if type(each) is Label]
        outer = [each for each in dict.fromkeys([*self.outer, *held]) if each not in self.code]
        names = Names([*self.code, *self.registers, *start.registers, *outer])
        around = scene.code(names)
        writer = _Writer(self, given, names)
        before = [*around.before, *writer.setting_up(start, given)]
        after = [*writer.exits(outer), *self._handler(around.handler, names)]
        after += (form("assign", each, _ONE) for each in self._dead if each is not FLAG)
        case = Case(tuple(before), self.code, tuple(after), steps=_LONG_RUN, input=scene.input)
        if any(each.operation in HALTING for each in self.instructions):
            case = replace(case, unwanted=tuple(each for each in self._dead if each is not FLAG))
        if scene.between:
            case = writer.repeated(case, start.second, scene.between)
        if probing and not around.after:
            return writer.with_strings_compared(case)
        return replace(case, after=case.after + around.after)

    def _handler(self, handler: tuple[Term, ...], names: Names) -> tuple[Term, ...]:
        """A scene's handler, which also looks at the flag unless that is to be dead."""
        if not handler or FLAG in self._dead:
            return handler
        return *handler, form("assign", names.plain("flag-seen"), form("reg", FLAG))

    def is_dead(self, register: Term) -> bool:
        return register in self._dead


class _Writer:
    """The writer of the parts of one case, with the names that those share."""

    def __init__(self, states: States, given: list[Value], names: Names) -> None:
        self._states, self._names = states, names
        self._builder = StateBuilder(given, names)
        self._top, self._next = names.plain("top"), names.plain("next")
        # These labels keep patterns of several items from reaching into the instance.
        self._begin, self._end = names.plain("begin"), names.plain("end")

    def setting_up(self, start: Start, given: list[Value]) -> list[Term]:
        """The code up to the instance. It also makes the `given` data that a second run needs."""
        code = self._assigning(start)
        code += (term for value in given for term in self._builder.build(value))
        return [*code, *([_goto(start.entry)] if start.entry else []), self._begin]

    def _assigning(self, start: Start) -> list[Term]:
        code: list[Term] = []
        for value in start.stack:
            code += *self._builder.assign(self._top, value), form("save", self._top)
        for register, value in start.registers.items():
            code += self._builder.assign(register, value)
        return code

    def exits(self, labels: list[Term]) -> list[Term]:
        """The code after the instance, with its labels. It allocates, to show damage to memory."""
        code = [self._end, form("assign", self._next, form("op", "cons"), _ONE, _ONE)]
        for label in labels:
            code += label, form("assign", self._next, _ONE)
        return code

    def repeated(self, case: Case, second: Start, change: Change) -> Case:
        """The case with a second run, before which the first one's results are kept and changed."""
        if not (kept := self._keeping(case)):
            return case
        resume, again, done = map(self._names.plain, ("resume", "again", "done"))
        between = (
            form("goto", form("reg", resume)),
            again,
            form("assign", resume, form("label", done)),
            *kept.code,
            *Probe(kept.registers, self._names).altering(change),
            *self._assigning(second),
            _goto(second.entry or self._begin),
            done,
        )
        before = form("assign", resume, form("label", again)), *case.before
        return replace(case, before=before, after=case.after + between)

    def with_strings_compared(self, case: Case) -> Case:
        """The case, with code at its end that tells apart the strings that it has, if any."""
        kept = self._keeping(case)
        if kept and (tests := Probe(kept.registers, self._names).comparing_strings()):
            return replace(case, after=(*case.after, *kept.code, *tests))
        return case

    def _keeping(self, case: Case) -> _Kept | None:
        """What a case leaves that has an identity. None if it does not run to its end."""
        states, machine = self._states, case.machine(self._states.rules)
        if run_trapping(machine, case.steps).stop or machine.pc < machine.code.end:
            return None
        kept = _Kept([], {})
        written = set(subterms(*case.terms))
        changing = [each for each in (*states.registers, FLAG) if each in written or each is FLAG]
        for register in changing:
            value = machine.registers[register].cell_contents
            if has_identity(value) and not states.is_dead(register):
                kept.registers[name := self._names.fresh("kept")] = value
                kept.code.append(form("assign", name, form("reg", register)))
        for value in machine.stack[::-1][:_MOST_RESTORED]:
            kept.registers[name := self._names.fresh("kept")] = value
            kept.code.append(form("restore", name))
        for register, cell in machine.registers.items():
            if register in written and register not in (*changing, self._top, self._next):
                kept.registers[register] = cell.cell_contents
        return kept


class _Kept(NamedTuple):
    """Data in registers that the instance does not set, with the code that moves them there."""

    code: list[Term]
    registers: dict[Term, Value]


def _goto(label: Term) -> Term:
    return form("goto", form("label", label))


def soaked(case: Case) -> Case:
    """The case, repeated many times in a tight heap.

    So each checkpoint in it has its turn to collect, among cells that have been used before.
    """
    again, turns, waste = map(Names(case.terms).fresh, ("again", "turns", "waste"))
    count = form("reg", turns)
    wasting = form("assign", waste, form("op", "cons"), form("reg", waste), form("reg", waste))
    before = (
        form("assign", turns, constant(_TURNS)),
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
    around = (*before, *case.before), case.code, (*case.after, *after)
    return Case(*around, room=1, steps=_LONG_RUN, input=case.input, unwanted=case.unwanted)
