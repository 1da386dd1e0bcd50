"""Tells which generated inputs end in an error that is the machine's own fault.

Nothing says what a machine takes, so the search gives it all kinds of data, and a right machine
fails on many. An error is the machine's own if no input could excuse it: a restore from an empty
stack, or a label or nothing at all where a datum belongs, or the other way round. If the input is
*plain*, which is to say made of small counts and lists, three more are: a division by zero, a wrong
number that the machine has computed, and an instruction that has failed on every input that got to
it. An input that is refused just as it was given is of the wrong kind, and so is one that the
machine refuses on purpose.
"""

from __future__ import annotations

from collections.abc import Hashable
from enum import Enum, auto

from regmill.sim.code import Code
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.ports import Ports
from regmill.sim.trails.blame import blamed_registers, divides_by_zero, failing_instruction
from regmill.sim.trails.finding import left_on_stack
from regmill.syntax.data import NIL, NUMBERS, UNASSIGNED, Label
from regmill.syntax.terms import Symbol
from regmill.verify.inputs.probes import Probe, Prober
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import Trial, atoms_in, is_ordinary, numbers_in, size_of

_MOST_SHRINKS = 60


class _Fault(Enum):
    """Whose fault an error is."""

    INPUT = auto()
    MACHINE = auto()
    #: The machine's, unless some run gets past the instruction.
    DOUBTFUL = auto()


class EndingsProber(Prober):
    """A prober that also keeps a record of how its probes have ended."""

    def __init__(self, code: Code, ports: Ports) -> None:
        super().__init__(code, ports)
        #: Each trial that has halted, with the number of values that it left on the stack.
        self._halted: dict[Hashable, tuple[Trial, int]] = {}
        #: Each trial that has ended in an error, with the error's pc and whose fault it is.
        self._failed: dict[Hashable, tuple[Trial, int, _Fault]] = {}
        #: The instructions that some probe has got past.
        self._passed: set[int] = set()

    def probe(self, trial: Trial, most_ticks: int, until_set: bool = False) -> Probe:
        probe = super().probe(trial, most_ticks, until_set)
        machine, stop, key = probe.machine, probe.stop, tuple(trial.items())
        self._passed |= probe.ran - {machine.pc}
        if probe.unset:
            return probe
        if probe.status == "halted":
            self._halted[key] = trial, left_on_stack(machine, stop)
        elif stop and stop.kind == StopError.kind:
            self._failed[key] = trial, machine.pc, self._fault(trial, probe, stop)
        return probe

    @property
    def halts(self) -> int:
        """How many trials have halted."""
        return len(self._halted)

    def failures(self) -> list[Trial]:
        """The trials that have ended in an error of the machine's own."""
        return [trial for trial, pc, fault in self._failed.values() if self._is_own(pc, fault)]

    def smallest(self, failures: list[Trial], most_ticks: int) -> Trial:
        """The smallest trial that is found to fail as those do, and a plain one if possible."""
        first = min(failures, key=lambda each: (not self._is_plain(each), size_of(each)))

        def fails(trial: Trial) -> bool:
            self.probe(trial, most_ticks)
            failed = self._failed.get(tuple(trial.items()))
            is_as_plain = self._is_plain(trial) or not self._is_plain(first)
            return failed is not None and is_as_plain and self._is_own(*failed[1:])

        return shrunk(first, fails, _MOST_SHRINKS, kept=self.code.program.choices)

    def smallest_with_leftovers(self) -> tuple[Trial, int] | None:
        """The smallest trial that halted with values on the stack, and their number."""
        untidy = [(trial, count) for trial, count in self._halted.values() if count]
        return min(untidy, key=lambda e: (not self._is_plain(e[0]), size_of(e[0])), default=None)

    def _is_own(self, pc: int, fault: _Fault) -> bool:
        return fault is _Fault.MACHINE or (fault is _Fault.DOUBTFUL and pc not in self._passed)

    def _is_plain(self, trial: Trial) -> bool:
        data = {key: term for key, term in trial.items() if key not in self.code.program.choices}
        is_counts = all(type(each) is int or each is NIL for each in atoms_in(data.values()))
        return is_counts and is_ordinary(data)

    def _fault(self, trial: Trial, probe: Probe, stop: StopError) -> _Fault:
        machine = probe.machine
        kind = failing_instruction(machine).kind
        if kind == "restore":
            return _Fault.MACHINE
        if divides_by_zero(machine, stop):
            return _Fault.MACHINE if self._is_plain(trial) else _Fault.INPUT
        if not isinstance(stop, WrongTypeError):
            return _Fault.INPUT
        if type(stop.value) is Label or stop.value is UNASSIGNED:
            return _Fault.MACHINE
        assigned = {self.code.instructions[pc].target for pc in probe.ran - {machine.pc}}
        as_given = {Symbol(key) for key in trial if key} - assigned
        if not as_given.isdisjoint(blamed_registers(machine, stop)):
            return _Fault.INPUT
        if kind == "goto":
            return _Fault.MACHINE
        if not self._is_plain(trial):
            return _Fault.INPUT
        is_computed = type(stop.value) in NUMBERS and stop.value not in numbers_in(trial)
        return _Fault.MACHINE if is_computed else _Fault.DOUBTFUL
