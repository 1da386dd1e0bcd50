"""Tries a claim on thousands of states, by running its two sides as they are, without lowering.

That is a hundred times as quick as a diff. What it finds is only a suspect, for a diff to confirm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from random import Random

from regmill.rules.assumptions import SUCCEEDS
from regmill.rules.checks.sample_matches import mentioned
from regmill.rules.rule import Rule, RuleSet
from regmill.sim.budget import spend
from regmill.sim.code import Code
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import step
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import Label, Value, Vector, containers, copy_of, equal
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import Names, name_of, validate
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Form, Symbol, Term, form, head, subterms
from regmill.transform.refusals import refuse_low_level
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case
from regmill.verify.claims.instances import Instance, Instances, dead_in
from regmill.verify.claims.states import Start
from regmill.verify.diff.assumptions import value_of

#: The instances of one rule, the states of them all, and the steps of one side on one state.
_MOST_INSTANCES, _ALL_STATES, _MOST_STEPS = 400, 9000, 8000
_FEWEST_STATES = 16
#: What a budget is charged for one side on one state, besides its steps.
_COST_OF_A_RUN = 100
_INPUT = tuple(data_of(values.INPUT))
_LONGER = (Form(map(atom, range(length))) for length in (5, 9, 17, 33, 70))
_COMMON = [*values.ATOMS, *values.EDGES, *values.LISTS, *values.TEXTS, *values.VECTORS, *_LONGER]


class Screening:
    """`states` counts those on which the two sides agreed."""

    def __init__(self, rule: Rule, rules: RuleSet, reserved: frozenset[Term], share: float) -> None:
        self._rule, self._rules, self._reserved = rule, rules, reserved
        self._random, self._share, self.states = Random(rule.name), share, 0
        written = subterms(*rule.pattern, *rule.template)
        constants = [
            t.items[1] for t in written if head(t) == "const" and t.items[-1].ground and t.items[1:]
        ]
        clauses = [
            *filter(None, [rule.guard]),
            *(t for _, t in rule.lets),
            *(a.term for a in rule.assumptions),
        ]
        self._special = values.around([*constants, *mentioned(clauses)])
        self._pool = list(dict.fromkeys([*self._special, *_COMMON]))

    def suspects(self) -> Iterator[Start | None]:
        """It gives None between instances, so that the caller can stop it."""
        if self._touches_memory(self._rule.template):
            return
        atoms = [each for each in self._pool if not each.items]
        instances = Instances(self._rule, rules=self._rules, constants=atoms)
        families = list(instances.families())
        most = max(1, int(_MOST_INSTANCES * self._share) // (len(families) or 1))
        for family in families:
            codes, _ = instances.of(family, most, self._random)
            states = int(_ALL_STATES * self._share) // len(families)
            for at, code in enumerate(codes):
                if sides := self._sides(code):
                    count = states // 2 if not at else states // 2 // len(codes)
                    yield self._search(sides, max(count, _FEWEST_STATES))

    def _touches_memory(self, terms: Sequence[Term]) -> bool:
        return any(
            head(t) in ("reg", "assign") and t.items[1:] and t.items[1] in self._reserved
            for t in subterms(*terms)
        )

    def _sides(self, code: Instance) -> _Sides | None:
        dead = dead_in(self._rule, code)
        try:
            if (bindings := self._rule.match(code, dead.__contains__)) is None:
                return None
            names = Names([*code, *self._rule.template])
            fresh = {var: names.fresh("fresh") for var in self._rule.labels + self._rule.registers}
            bindings |= fresh.items()
            assumed = [each.under(bindings) for each in self._rule.assumptions]
            return _Sides(
                code, self._rule.fill(bindings), self._rules, [*dead, *fresh.values()], assumed
            )
        except RegmillError:
            return None

    def _search(self, sides: _Sides, count: int) -> Start | None:
        """Each state is the one that has got furthest, with a part or two changed."""
        random, state, reached = self._random, [self._pool[0]] * sides.size, -1
        sweep = product(self._pool, repeat=len(sides.read)) if len(sides.read) < 2 else iter(())
        culprits: list[int] = []
        for _ in range(count):
            trial = [
                each if at in sides.read else random.choice(_COMMON)
                for at, each in enumerate(state)
            ]
            if (row := next(sweep, None)) is not None:
                trial = [row[0] if at in sides.read else each for at, each in enumerate(trial)]
            elif sides.read:
                for at in culprits or random.sample(
                    sides.read, min(len(sides.read), random.choice((1, 1, 2)))
                ):
                    kind = random.choice(
                        [
                            self._pool,
                            self._pool,
                            values.ATOMS[:4],
                            self._special or self._pool,
                            trial,
                        ]
                    )
                    trial[at] = random.choice(kind)
            start = sides.start(trial, random)
            differs, progress, culprits = sides.compare(start)
            if differs:
                return start
            self.states += 1
            if progress >= reached or random.random() < 0.02:
                state, reached = trial, progress
            else:
                culprits = []
        return None


class _Sides:
    """An instance and what it is rewritten to. A state has `size` parts: registers, then stack."""

    def __init__(
        self,
        code: Instance,
        produced: Instance,
        rules: RuleSet,
        ignored: list[Term],
        assumed: list[Term],
    ) -> None:
        self._code, self._assumed = code, assumed
        self._entries = [item for item in code if type(item) is Symbol]
        named = (term.items[-1] for term in subterms(*code, *produced) if head(term) == "label")
        outer = [each for each in dict.fromkeys(named) if each not in (*code, *produced)]
        end, way = (Names([*code, *produced]).fresh(stem) for stem in ("end", "way"))
        leave = form("goto", form("label", end))
        exits = [
            t for each in outer for t in (each, form("assign", way, form("const", each)), leave)
        ]
        programs = [
            Case((), side, (leave, *exits, end)).program(rules) for side in (code, produced)
        ]
        for program in programs:
            validate(program.items, OPERATIONS)
            refuse_low_level(program.items, OPERATIONS)
        self._labels = {name: Label(name_of(name)) for name in (*outer, *self._entries)}
        self._machines = [
            Machine(Code(each), Ports(iter(())), labels=self._labels) for each in programs
        ]
        names = [Symbol(name) for each in programs for name in each.registers]
        self._compared = [each for each in dict.fromkeys([*names, FLAG]) if each not in ignored]
        self._registers = [
            each
            for each in dict.fromkeys([*names, FLAG])
            if each is not way and (each in subterms(*code) or each not in ignored or each is FLAG)
        ]
        both = list(
            filter(None, (try_instruction(item.term) for each in programs for item in each.items))
        )
        self._depth = (
            sum(each.kind == "restore" for each in self._machines[0].code.instructions) + 1
        )
        self.size = len(self._registers) + self._depth
        self._jumps = {r for each in both if each.kind == "goto" for r in each.names("reg")}
        read = {r for each in self._machines[0].code.instructions for r in each.names("reg")}
        #: The parts of a state that the instance may look at.
        self.read = [at for at, name in enumerate(self._registers) if name in read]
        self.read += range(len(self._registers) + 1, self.size)

    def start(self, parts: list[Term], random: Random) -> Start:
        """Equal data are often one object."""
        made: dict[Term, Value] = {}
        alike = random.random() < 0.5
        data = [made.setdefault(t, to_value(t)) if alike else to_value(t) for t in parts]
        registers: dict[Term, Value] = dict(zip(self._registers, data, strict=False))
        for name in self._jumps & registers.keys() if self._labels else ():
            registers[name] = random.choice(list(self._labels.values()))
        if FLAG in registers and random.random() < 0.5:
            registers[FLAG] = random.random() < 0.5
        entry = random.choice(self._entries) if self._entries and random.random() < 0.3 else None
        stack = data[len(registers) + (random.random() < 0.3) + (random.random() < 0.1) :]
        return Start(self._code, registers, stack, entry)

    def compare(self, start: Start) -> tuple[bool, int, list[int]]:
        """Whether they differ; how far the instance got; and the parts that it choked on."""
        whole = Vector([*start.registers.values(), *start.stack])
        ours, theirs = self._machines
        given = self._begin(ours, start, whole)
        if any(t is not SUCCEEDS and value_of(ours, t) is False for t in self._assumed):
            return False, -1, []
        stop = _run(ours)
        progress = ours.ticks if stop else _MOST_STEPS
        wrong = stop.value if isinstance(stop, WrongTypeError) else self
        culprits = [
            at for at, value in enumerate(given.items) if value is wrong and at in self.read
        ]
        if (
            stop and (SUCCEEDS in self._assumed or stop.status != "error")
        ) or ours.ticks >= _MOST_STEPS:
            return False, progress, culprits
        other_given = self._begin(theirs, start, whole)
        other = _run(theirs)
        if bool(stop) != bool(other) or "".join(ours.ports.written) != "".join(
            theirs.ports.written
        ):
            return True, progress, culprits
        a, b = self._state(ours, given), self._state(theirs, other_given)
        same = equal(a, b) and len(containers(a)) == len(containers(b))
        return not stop and not same, progress, culprits

    def _begin(self, machine: Machine, start: Start, whole: Vector) -> Vector:
        given: Vector = copy_of(whole)
        machine.reset(Ports(iter(_INPUT), clock=iter(float, None)))
        for name, value in zip(start.registers, given.items, strict=False):
            machine.registers[name].cell_contents = value
        machine.stack += given.items[len(start.registers) :]
        machine.pc = machine.code.label_pcs.get(start.entry or FLAG, 0) if start.entry else 0
        return given

    def _state(self, machine: Machine, given: Vector) -> Vector:
        registers = (machine.registers[name].cell_contents for name in self._compared)
        return Vector([*registers, Vector(machine.stack), given])


def _run(machine: Machine) -> StopError | None:
    try:
        while machine.pc < machine.code.end and machine.ticks < _MOST_STEPS:
            step(machine)
    except StopError as stop:
        return stop
    finally:
        spend(_COST_OF_A_RUN + machine.ticks)
    return None
