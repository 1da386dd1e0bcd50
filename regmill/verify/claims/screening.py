"""Tries a claim on thousands of states, by running its two sides as they are, without lowering.

That is a hundred times as quick as a diff. What it finds is only a suspect, for a diff to confirm.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat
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
from regmill.sim.reference import ReferenceEngine
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import Label, Value, Vector, containers, copy_of, equal
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Names, name_of, validate
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Form, Symbol, Term, form, head, subterms
from regmill.transform.refusals import refuse_low_level
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case
from regmill.verify.claims.instances import Instance, Instances, dead_in
from regmill.verify.claims.plan import named_in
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
    """The search for states in which one claim's pattern and template behave differently."""

    def __init__(self, rule: Rule, rules: RuleSet, reserved: frozenset[Term], share: float) -> None:
        """`reserved` are the memory system's registers. `share` scales the amount of work."""
        self._rule, self._rules, self._reserved = rule, rules, reserved
        self._random, self._share = Random(rule.name), share
        #: The number of states in which no difference showed.
        self.states = 0
        written = (t for t in subterms(*rule.pattern, *rule.template) if head(t) == "const")
        constants = [t.items[1] for t in written if t.items[1:] and t.items[-1].ground]
        clauses = [rule.guard] if rule.guard else []
        clauses += [term for _, term in rule.lets] + [each.term for each in rule.assumptions]
        #: The data at and around the rule's own constants, and all data that states draw on.
        self._special = values.around([*constants, *mentioned(clauses)])
        self._pool = list(dict.fromkeys([*self._special, *_COMMON]))

    def suspects(self) -> Iterator[Start | None]:
        """For each instance, a state in which the sides differ, or None if none was found."""
        if not self._reserved.isdisjoint(named_in([self._rule], ("reg", "assign"))):
            return  # The template works on vector memory, which only lowered code has.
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

    def _sides(self, code: Instance) -> _Sides | None:
        """The instance with what the rule makes of it, or None if the two cannot be run."""
        dead = dead_in(self._rule, code)
        try:
            if (bindings := self._rule.match(code, dead.__contains__)) is None:
                return None
            names = Names([*code, *self._rule.template])
            fresh = {var: names.fresh("fresh") for var in self._rule.labels + self._rule.registers}
            bindings |= fresh.items()
            assumed = [each.under(bindings) for each in self._rule.assumptions]
            produced = self._rule.fill(bindings)
            return _Sides(code, produced, self._rules, [*dead, *fresh.values()], assumed)
        except RegmillError:
            return None

    def _search(self, sides: _Sides, count: int) -> Start | None:
        """Tries up to `count` states, and returns the first in which the sides differ.

        Each is the state in which the instance got furthest, with a part or two changed. If only
        one part matters, it first takes every datum of the pool.
        """
        random, pool = self._random, self._pool
        best, reached = [pool[0]] * sides.size, -1
        sweep = iter(pool if len(sides.read) == 1 else ())
        culprits: list[int] = []
        for _ in range(count):
            trial = [t if at in sides.read else random.choice(_COMMON) for at, t in enumerate(best)]
            if (datum := next(sweep, None)) is not None:
                trial[sides.read[0]] = datum
            elif sides.read:
                self._mutate(trial, culprits or self._one_or_two(sides.read))
            start = sides.start(trial, random)
            differs, progress, culprits = sides.compare(start)
            if differs:
                return start
            self.states += 1
            if progress >= reached or random.random() < 0.02:
                best, reached = trial, progress
            else:
                culprits = []
        return None

    def _one_or_two(self, parts: list[int]) -> list[int]:
        return self._random.sample(parts, min(len(parts), self._random.choice((1, 1, 2))))

    def _mutate(self, state: list[Term], parts: list[int]) -> None:
        sources = [self._pool, self._pool, values.ATOMS[:4], self._special or self._pool, state]
        for at in parts:
            state[at] = self._random.choice(self._random.choice(sources))


class _Sides:
    """An instance and what it is rewritten to, each on a machine of its own.

    A state for them is a list of `size` *parts*: a datum for each register, and then the stack.
    """

    def __init__(
        self,
        code: Instance,
        produced: Instance,
        rules: RuleSet,
        ignored: list[Term],
        assumed: list[Term],
    ) -> None:
        """The `ignored` registers may differ. States that break what is `assumed` do not count."""
        self._code, self._assumed = code, assumed
        self._entries = [item for item in code if type(item) is Symbol]
        both = (*code, *produced)
        named = (term.items[-1] for term in subterms(*both) if head(term) == "label")
        outer = [each for each in dict.fromkeys(named) if each not in both]
        # Each label outside the code notes in a register that it was jumped to.
        end, way = Names(both).fresh("end"), Names(both).fresh("way")
        exits: list[Term] = [leave := form("goto", form("label", end))]
        for label in outer:
            exits += label, form("assign", way, form("const", label)), leave
        programs = [Case((), side, (*exits, end)).program(rules) for side in (code, produced)]
        for program in programs:
            validate(program.items, OPERATIONS)
            refuse_low_level(program.items, OPERATIONS)
        self._labels = {name: Label(name_of(name)) for name in (*outer, *self._entries)}
        self._machines = [Machine(Code(p), Ports(iter(())), labels=self._labels) for p in programs]
        ours, theirs = (machine.code.instructions for machine in self._machines)
        names = dict.fromkeys([*(Symbol(name) for p in programs for name in p.registers), FLAG])
        self._compared = [name for name in names if name not in ignored]
        wanted = {*self._compared, *subterms(*code), FLAG} - {way}
        #: The registers that a state gives values to, and those of them that need a label.
        self._registers = [name for name in names if name in wanted]
        self._jumps = {
            r for each in ours + theirs if each.kind == "goto" for r in each.names("reg")
        }
        self.size = len(self._registers) + sum(each.kind == "restore" for each in ours) + 1
        read = {register for each in ours for register in each.names("reg")}
        #: The parts of a state that the instance may look at.
        self.read = [at for at, name in enumerate(self._registers) if name in read]
        self.read += range(len(self._registers) + 1, self.size)

    def start(self, parts: list[Term], random: Random) -> Start:
        """A state with those parts, in which chance decides the sharing, labels, flag and depth."""
        made: dict[Term, Value] = {}
        shared = random.random() < 0.5
        data = [made.setdefault(t, to_value(t)) if shared else to_value(t) for t in parts]
        registers: dict[Term, Value] = dict(zip(self._registers, data, strict=False))
        for name in self._jumps & registers.keys() if self._labels else ():
            registers[name] = random.choice(list(self._labels.values()))
        if random.random() < 0.5:
            registers[FLAG] = random.random() < 0.5
        entry = random.choice(self._entries) if self._entries and random.random() < 0.3 else None
        dropped = (random.random() < 0.3) + (random.random() < 0.1)
        return Start(self._code, registers, data[len(registers) + dropped :], entry)

    def compare(self, start: Start) -> tuple[bool, int, list[int]]:
        """Runs both sides from a state.

        Returns whether they differ, how far the instance got, and the parts that it failed on.
        """
        ours, theirs = self._machines
        given = _set_up(ours, start)
        if any(t is not SUCCEEDS and value_of(ours, t) is False for t in self._assumed):
            return False, -1, []
        stop = _run(ours)
        progress = ours.ticks if stop else _MOST_STEPS
        culprits = []
        if isinstance(stop, WrongTypeError):
            culprits = [
                at for at, v in enumerate(given.items) if v is stop.value and at in self.read
            ]
        is_excused = stop and (SUCCEEDS in self._assumed or stop.status != "error")
        if is_excused or ours.ticks >= _MOST_STEPS:
            return False, progress, culprits
        their_given = _set_up(theirs, start)
        ends_alike = bool(stop) == bool(_run(theirs))
        if not ends_alike or "".join(ours.ports.written) != "".join(theirs.ports.written):
            return True, progress, culprits
        a, b = self._final_state(ours, given), self._final_state(theirs, their_given)
        same = equal(a, b) and len(containers(a)) == len(containers(b))
        return not stop and not same, progress, culprits

    def _final_state(self, machine: Machine, given: Vector) -> Vector:
        """The registers, the stack, and the given data, which the run may have changed."""
        registers = (machine.registers[name].cell_contents for name in self._compared)
        return Vector([*registers, Vector(machine.stack), given])


def _set_up(machine: Machine, start: Start) -> Vector:
    """Puts a machine into a copy of a state, and returns the parts of that copy."""
    given: Vector = copy_of(Vector([*start.registers.values(), *start.stack]))
    machine.reset(Ports(iter(_INPUT), clock=repeat(0.0)))
    for name, value in zip(start.registers, given.items, strict=False):
        machine.registers[name].cell_contents = value
    machine.stack += given.items[len(start.registers) :]
    machine.pc = machine.code.label_pcs.get(start.entry, 0) if start.entry else 0
    return given


def _run(machine: Machine) -> StopError | None:
    """Runs a machine for a bounded number of steps, and returns what stopped it, if anything."""
    try:
        ReferenceEngine(machine).advance(_MOST_STEPS)
    except StopError as stop:
        return stop
    finally:
        spend(_COST_OF_A_RUN + machine.ticks)
    return None
