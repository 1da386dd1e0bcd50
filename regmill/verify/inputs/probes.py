"""Short runs of one machine that note where it went, and what would have sent it elsewhere."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.faults import StepLimitError, StopError
from regmill.sim.machine import Machine
from regmill.sim.operations import Operation, State
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import is_trapped
from regmill.syntax.data import NIL, NUMBERS, UNASSIGNED, Char, Pair, String, Symbol, Value
from regmill.syntax.flow import asks_if_unset, read_before_set
from regmill.syntax.instructions import FLAG, JUMPS
from regmill.syntax.terms import Term
from regmill.transform.lowered import Section
from regmill.verify.inputs.trials import READ, Trial, atoms_in, registers_in

#: In place of a predicate's name: any value will do.
ANYTHING = ""
#: In place of a wanted value: equal lists, one in every place that has the value which was seen.
EQUAL_LISTS = object()
_ATOMS = (*NUMBERS, Symbol, String, Char, bool)
_MOST_PAIRS, _MOST_CHARACTERS, _MOST_BITS = 20_000, 20_000, 4096


class Clue(NamedTuple):
    """A change to the input that might make a test come out the other way."""

    #: The feature of a run in which the test does so.
    goal: Hashable
    #: The value that was tested, which may be somewhere in the input.
    seen: Value
    #: The value to put there. If it is a str, any that passes the predicate of that name.
    wanted: Value


@dataclass
class Probe:
    """The record of one short run."""

    machine: Machine
    stop: StopError | None = None
    #: The pcs of the user's code that ran.
    ran: set[int] = field(default_factory=set)
    #: Each jump that ran, as its pc and the pc that came next.
    ways: set[tuple[int, int]] = field(default_factory=set)
    #: How each test came out, and where the run failed.
    features: set[Hashable] = field(default_factory=set)
    clues: dict[Hashable, Clue] = field(default_factory=dict)
    #: The registers that it used though nothing had set them, and `READ` if it had no input.
    unset: dict[str | None, None] = field(default_factory=dict)
    #: How many instructions ran before it first lacked an input.
    prelude: int | None = None

    @property
    def status(self) -> str:
        return self.stop.status if self.stop else "halted"

    def note_lack(self, keys: Iterable[str | None]) -> None:
        """Notes that the run needs these inputs where it stands, and has not been given them."""
        self.unset |= dict.fromkeys(keys)
        self.prelude = self.prelude or self.machine.ticks


class Prober:
    """The runner of probes on one program."""

    def __init__(self, code: Code, ports: Ports, names: Mapping[str, str] | None = None) -> None:
        """`ports` have the input for a trial that gives nothing to read. `names` has the program's
        own name for each register of a trial, where that is another."""
        self.code, self._ports, self._names = code, ports, names or {}
        #: The instructions that stand for the user's code.
        self.own = range(code.end)
        if code.lowered:
            self.own = range(code.start_of(Section.PROGRAM), code.start_of(Section.MEMORY))
        instructions = dict.fromkeys(code.instructions[pc] for pc in self.own)
        operations = [code.operations[each.operation] for each in instructions if each.operation]
        failing = {each.name for each in operations if each.always_fails}
        #: The atoms in its text, but for the messages of errors.
        self.constants = atoms_in(
            term
            for each in instructions
            if each.operation not in failing
            for term in each.names("const")
        )
        self._reads = any(State.INPUT in each.writes for each in operations)
        #: The registers that some way through the code reads before it sets them.
        self.may_be_inputs = read_before_set(code.program.items) if not code.lowered else None
        self._takes_flag = FLAG.name in code.program.choices
        self._symbols = {each for each in self.constants if type(each) is Symbol}

    def ports_for(self, trial: Trial, most: int | None = _MOST_CHARACTERS) -> Ports:
        """Fresh ports for a run of the trial, which keep up to `most` characters of output."""
        data = iter(trial[READ].items) if READ in trial else self._ports.twin().data
        return Ports(data, most=most)

    def machine_for(self, trial: Trial, ports: Ports, max_heap: int = _MOST_PAIRS) -> Machine:
        """A new machine with the trial's values in its registers."""
        given = {self._names.get(name, name): term for name, term in registers_in(trial).items()}
        inputs = {name: given[name] for name in self.code.program.settable if name in given}
        return Machine(self.code, ports, max_heap, inputs=inputs)

    def probe(self, trial: Trial, most_ticks: int, until_set: bool = False) -> Probe:
        """Runs a trial for up to `most_ticks` instructions.

        With `until_set`, the run ends as soon as it is plain whether it lacks an input.
        """
        ports = self.ports_for(trial)
        probe = Probe(self.machine_for(trial, ports))
        ports.data = _noting_lack(ports.data, probe)
        unset = _Unset(probe, {new: old for old, new in self._names.items()})
        if self.may_be_inputs is not None:
            unset.registers &= self.may_be_inputs
        while not probe.stop and probe.machine.pc < self.code.end:
            try:
                self._run(probe, unset, most_ticks, until_set)
            except StopError as stop:
                probe.stop = None if is_trapped(probe.machine, stop) else stop
        if probe.status == "error":
            probe.features.add(("fails", probe.machine.pc))
        return probe

    def _run(self, probe: Probe, unset: _Unset, most_ticks: int, until_set: bool) -> None:
        machine, code, own = probe.machine, self.code, self.own
        flag = machine.registers[FLAG] if self._takes_flag else None
        while (pc := machine.pc) < code.end:
            lacks_flag = flag is not None and flag.cell_contents is UNASSIGNED
            may_lack = unset.registers or unset.stack or self._reads or lacks_flag
            if machine.ticks >= most_ticks or (until_set and (probe.unset or not may_lack)):
                raise StepLimitError("cut short")
            if pc not in own:
                step(machine)
                continue
            probe.ran.add(pc)
            kind, target, _, cells = machine.step_at(pc)
            name, operands = code.instructions[pc].operation, [c.cell_contents for c in cells]
            if unset.registers or unset.stack:
                unset.follow(pc)
            if lacks_flag and kind == "branch":
                probe.note_lack([FLAG.name])
            step(machine)
            if kind in JUMPS:
                probe.ways.add((pc, machine.pc))
            elif name and target:
                result, operation = target.cell_contents, code.operations[name]
                if type(result) is bool or operation.compares:
                    self._note_test(probe, pc, operation, operands, result is not False)
                elif _is_huge(result):
                    raise StepLimitError("cut short")

    def _note_test(
        self, probe: Probe, pc: int, operation: Operation, operands: list[Value], held: bool
    ) -> None:
        """Records how a test came out, and the clues to making it come out the other way."""
        first, last = (operands[0], operands[-1]) if operands else (NIL, NIL)
        constant = next((v for v in operands if type(v) is Symbol and v in self._symbols), None)
        probe.features.add((pc, held, constant if held else None))
        goal = pc, not held, None if held else constant
        if operation.compares in ("elements", "keys") and type(last) is Pair:
            keyed = operation.compares == "keys" and type(last.car) is Pair
            last = last.car.car if keyed else last.car
        if len(operands) == 1:
            probe.clues[goal] = Clue(goal, first, ANYTHING if held else operation.name)
        elif operation.compares:
            if held and State.PAIRS in operation.reads:  # Only on lists is `equal?` not `eq?`.
                on_lists = pc, "holds of lists"
                probe.clues[on_lists] = Clue(on_lists, first, EQUAL_LISTS)
                probe.features.update([on_lists] if type(first) is Pair else [])
            for side, (seen, wanted) in enumerate([(first, last), (last, first)]):
                if type(wanted) in _ATOMS or wanted is NIL:
                    probe.clues[goal, side] = Clue(goal, seen, wanted)


def _noting_lack(data: Iterator[Term | str], probe: Probe) -> Iterator[Term | str]:
    """The same data. If there are none when first asked for, that is noted in the probe."""
    if (first := next(data, None)) is None:
        probe.note_lack([READ])
        return
    yield first
    yield from data


def _is_huge(value: Value) -> bool:
    """Whether a value is too large to go on with. Some inputs double one at every round."""
    if type(value) in (int, Fraction):
        return bool(value.numerator.bit_length() + value.denominator.bit_length() > _MOST_BITS)
    return type(value) is String and len(value.text) > _MOST_CHARACTERS


class _Unset:
    """The tracker of the registers that have no value. To save and restore one is no use of it."""

    def __init__(self, probe: Probe, outside_names: Mapping[str, str]) -> None:
        self._probe, machine = probe, probe.machine
        self._names = {
            machine.symbol_for(name): outside_names.get(name, name)
            for name in machine.code.program.registers
            if machine.cell(name).cell_contents is UNASSIGNED
        }
        self.registers = set(self._names) - machine.given
        #: By depth, each such register that is saved on the stack.
        self.stack: dict[int, Term] = {}

    def follow(self, pc: int) -> None:
        """Notes what the instruction at `pc`, which is about to run, does with them."""
        machine = self._probe.machine
        instruction = machine.code.instructions[pc]
        used = [each for each in instruction.names("reg") if each in self.registers]
        kept = None
        if instruction.kind == "save":
            self.stack.pop(len(machine.stack), None)
            self.stack |= {len(machine.stack): register for register in used}
            return
        if instruction.kind == "restore":
            kept = self.stack.pop(len(machine.stack) - 1, None)
            used = [kept] if kept and kept is not instruction.target else []
        stored = machine.lowered and instruction.operation == "vector-set!"
        if used and not stored and not asks_if_unset(instruction):
            self._probe.note_lack(self._names[each] for each in used)
        if kept and kept is instruction.target:
            self.registers.add(kept)
        elif instruction.target:
            self.registers.discard(instruction.target)
