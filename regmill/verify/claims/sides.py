"""Runs the two sides of one use of a claim as they are, without lowering, and compares them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

from regmill.rules.assumptions import SUCCEEDS
from regmill.rules.rule import RuleSet
from regmill.sim.budget import spend
from regmill.sim.code import Code
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports
from regmill.syntax.convert import is_literal, to_value
from regmill.syntax.data import Label, Sealed, String, Value, Vector, copy_of, eqv, parts_of
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Names, name_of, validate
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.refusals import refuse_low_level
from regmill.verify.claims.cases import Case, Run, run_trapping
from regmill.verify.claims.matches import Match
from regmill.verify.claims.probes import alter
from regmill.verify.claims.scenes import Scene
from regmill.verify.claims.states import Start
from regmill.verify.claims.values import ELSEWHERE, has_identity, terms_of
from regmill.verify.diff.assumptions import value_of

#: The steps of one side on one state, and what a budget is charged for that besides its steps.
_MOST_STEPS, _COST_OF_A_RUN = 8000, 100
_input_data = lru_cache(maxsize=8)(terms_of)


class Comparison(NamedTuple):
    """What came of running both sides from one state."""

    differs: bool
    #: How far the instance got. It is negative if the state breaks what the rule assumes.
    progress: int
    #: The indices, among the state's values, of the one that the instance failed on.
    culprits: Sequence[int] = ()
    #: Whether the instance was still in a loop when its steps ran out.
    looped: bool = False

    @property
    def got_through(self) -> bool:
        """Whether the instance ran to its end."""
        return self.progress == _MOST_STEPS


class _Ending(NamedTuple):
    """All that a program can see of one side's run."""

    #: That of the stop, or "looping", or None if it ran to its end.
    status: str | None
    #: The message, if the program's own `error` stopped it.
    message: str | None
    output: str
    #: The values that it was given, and those that each run left in the registers and the stack.
    data: list[Value]


class Sides:
    """An instance and what it is rewritten to, each on a machine of its own, in one scene.

    Each machine has the instance first. The scene's code lies behind it, and is run separately.
    """

    def __init__(self, match: Match, scene: Scene, rules: RuleSet) -> None:
        """Raises `RegmillError` if either side cannot run. The `rules` hold any definitions."""
        rule, code, both = match.rule, match.code, (*match.code, *match.produced)
        self._assumed = [each.under(match.bindings) for each in rule.assumptions]
        named = [term.items[-1] for term in subterms(*both) if head(term) == "label"]
        outer = [
            each for each in dict.fromkeys([*named, Symbol(ELSEWHERE.name)]) if each not in both
        ]
        names = Names([*both, *outer])
        self._before, self._after, end, way = map(names.fresh, ("before", "after", "end", "way"))
        leave, around = form("goto", form("label", end)), scene.code(names)
        rest: list[Term] = [leave]
        for label in outer:  # Each label outside the code notes in a register that it was reached.
            rest += label, form("assign", way, form("const", label)), leave
        rest += *around.handler, leave, self._before, *around.before, leave
        rest += self._after, *around.after, end
        self._is_prepared, self._reveals = bool(around.before), bool(around.after)
        programs = [Case((), side, tuple(rest)).program(rules) for side in (code, match.produced)]
        for program in programs:
            validate(program.items, OPERATIONS)
            refuse_low_level(program.items, OPERATIONS)
        #: The labels of the instance, and those that a state may hold.
        self.entries = [item for item in code if type(item) is Symbol]
        self.labels = {name: Label(name_of(name)) for name in (*outer, *self.entries)}
        self.labels[Symbol(ELSEWHERE.name)] = ELSEWHERE
        self._machines = [Machine(Code(p), Ports(iter(())), labels=self.labels) for p in programs]
        ours, theirs = (machine.code.instructions for machine in self._machines)
        used = dict.fromkeys([*(Symbol(name) for p in programs for name in p.registers), FLAG])
        fresh = [match.bindings[var] for var in rule.registers]
        self._compared = [name for name in used if name not in (*fresh, *match.dead)]
        #: The registers that a state gives values to, those that are read, and those jumped by.
        self.registers = [name for name in used if name not in (*fresh, way)]
        self.read = {register for each in ours for register in each.names("reg")}
        self.jumps = {r for each in ours + theirs if each.kind == "goto" for r in each.names("reg")}
        self.restores = sum(each.kind == "restore" for each in ours)
        constants = (to_value(datum) for each in ours + theirs for datum in each.names("const"))
        #: Whether either side has anything in which one run can leave a trace for the next.
        self.may_remember = bool(fresh) or any(
            has_identity(each) and type(each) is not String for each in constants
        )

    def compare(self, start: Start, scene: Scene) -> Comparison:
        """Runs both sides from a state. The scene must have the code that they were made with."""
        ours, theirs = self._machines
        given = _copied(start, scene)
        ending, run = self._play(ours, given, scene, self._assumed)
        if not ending:
            return Comparison(False, -1)
        if ending.status == "looping":
            return Comparison(False, 0, looped=True)
        progress, culprits = ours.ticks if run.stop else _MOST_STEPS, []
        if isinstance(run.stop, WrongTypeError):
            culprits = [at for at, value in enumerate(given.values) if value is run.stop.value]
        if ending.status not in (None, "error", "halted") or (
            run.failed and SUCCEEDS in self._assumed
        ):
            return Comparison(False, progress, culprits)
        other, _ = self._play(theirs, _copied(start, scene), scene, ())
        assert other
        return Comparison(_differ(ending, other), progress, culprits)

    def _play(
        self, machine: Machine, start: Start, scene: Scene, assumed: Sequence[Term]
    ) -> tuple[_Ending | None, Run]:
        """One side's ending, or None if it breaks what is `assumed`; and the instance's run."""
        machine.reset(Ports(iter(_input_data(scene.input)), clock=repeat(0.0)))
        run = _run(machine, self._before) if self._is_prepared else Run(None, False)
        turns = [start, start.second] if scene.between else [start]
        data = [value for turn in turns for value in turn.values]
        for turn in turns:
            if scene.between and turn is not start:
                alter(data, scene.between)
            _set_up(machine, turn)
            if any(t is not SUCCEEDS and value_of(machine, t) is False for t in assumed):
                return None, run
            run = _run(machine, turn.entry)
            registers = [machine.registers[name].cell_contents for name in self._compared]
            # The diff leaves out the stack of a machine that has halted early.
            stack = [] if run.stop else machine.stack
            data = [*registers, len(stack), *stack, *data]
            if run.stop or machine.pc < machine.code.end:
                return _ending(machine, run.stop, data), run
        stop = _run(machine, self._after).stop if self._reveals else None
        return _ending(machine, stop, data), run


def _copied(start: Start, scene: Scene) -> Start:
    """A state that has nothing in common with this one that can be changed."""
    later = (start.later if scene.between else None) or {}
    values = [*start.registers.values(), *later.values(), *start.stack]
    if not any(map(has_identity, values)):
        return start
    copies = iter(copy_of(Vector(values)).items)
    registers, later = ({name: next(copies) for name in each} for each in (start.registers, later))
    return Start(start.code, registers, list(copies), start.entry, later)


def _set_up(machine: Machine, start: Start) -> None:
    for name, value in start.registers.items():
        machine.registers[name].cell_contents = value
    machine.stack[:] = start.stack


def _run(machine: Machine, label: Term | None) -> Run:
    """Runs a machine for a bounded number of steps, from a label or else from its beginning."""
    machine.pc, ticks = machine.code.label_pcs.get(label, 0) if label else 0, machine.ticks
    run = run_trapping(machine, _MOST_STEPS)
    spend(_COST_OF_A_RUN + machine.ticks - ticks)
    return run


def _ending(machine: Machine, stop: StopError | None, data: list[Value]) -> _Ending:
    output = "".join(machine.ports.written)
    if not stop:
        return _Ending("looping" if machine.pc < machine.code.end else None, None, output, data)
    name = machine.code.instructions[machine.pc].operation
    is_own = name and OPERATIONS[name].fails_on_purpose
    return _Ending(stop.status, str(stop) if is_own else None, output, data)


def _differ(ours: _Ending, theirs: _Ending) -> bool:
    if ours.status != theirs.status or ours.output != theirs.output:
        return True
    if ours.status == "error":
        return ours.message not in (None, theirs.message)
    return len(ours.data) != len(theirs.data) or not alike(ours.data, theirs.data)


def alike(ours: list[Value], theirs: list[Value]) -> bool:
    """Whether no program can tell some data from others, even by `eq?` or by changing them."""
    twins: dict[Value, Value] = {}
    taken: set[Value] = set()
    todo = list(zip(ours, theirs, strict=True))
    while todo:
        a, b = todo.pop()
        if eqv(a, b):
            continue
        if type(a) is not type(b) or not has_identity(a):
            return False
        if a in twins or b in taken:
            if twins.get(a) is not b:
                return False
            continue
        twins[a] = b
        taken.add(b)
        if not _look_alike(a, b):
            return False
        if type(a) is not String:
            todo += zip(parts_of(a), parts_of(b), strict=True)
    return True


def _look_alike(a: Value, b: Value) -> bool:
    """Whether two objects of one type are alike, but for their parts."""
    if type(a) is String:
        if is_literal(a) or is_literal(b):
            return False  # Only that very string is `eq?` to the constant.
        return a.text == b.text and (a.fixed == b.fixed or not a.text)
    return a.kind is b.kind if type(a) is Sealed else len(parts_of(a)) == len(parts_of(b))
