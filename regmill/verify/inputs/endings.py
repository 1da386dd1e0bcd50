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
from itertools import product
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.ports import Ports
from regmill.sim.trails.blame import blamed_registers, divides_by_zero, failing_instruction
from regmill.sim.trails.finding import left_on_stack
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import NIL, NUMBERS, UNASSIGNED, Label
from regmill.syntax.terms import Symbol
from regmill.verify.inputs.probes import Probe, Prober
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import Trial, atoms_in, is_ordinary, numbers_in, size_of

_MOST_SHRINKS = 60
_LEAST_COUNTS = (0, 1, 2)
#: A variant of a trial may run for so many more instructions than the trial did.
_SPARE_TICKS = 500


class _Fault(Enum):
    """Whose fault an error is."""

    INPUT = auto()
    MACHINE = auto()
    #: The machine's, unless some run gets past the instruction.
    DOUBTFUL = auto()


class Ending(NamedTuple):
    """How the run of one trial has ended."""

    trial: Trial
    ticks: int
    #: The instruction at which it stopped.
    pc: int
    #: Whose fault its error is, or None if it has halted.
    fault: _Fault | None
    left_on_stack: int


class EndingsProber(Prober):
    """A prober that also keeps a record of how its probes have ended."""

    def __init__(self, code: Code, ports: Ports) -> None:
        super().__init__(code, ports)
        #: The ending of each trial that has halted, or stopped on an error.
        self._endings: dict[Hashable, Ending] = {}
        #: The instructions that some probe has got past.
        self._passed: set[int] = set()

    def probe(self, trial: Trial, most_ticks: int, until_set: bool = False) -> Probe:
        probe = super().probe(trial, most_ticks, until_set)
        machine, stop = probe.machine, probe.stop
        self._passed |= probe.ran - {machine.pc}
        has_failed = stop is not None and stop.kind == StopError.kind
        if not probe.unset and (has_failed or probe.status == "halted"):
            fault = self._fault(trial, probe, stop) if stop and has_failed else None
            ending = Ending(trial, machine.ticks, machine.pc, fault, left_on_stack(machine, stop))
            self._endings[tuple(trial.items())] = ending
        return probe

    def halts(self) -> list[Ending]:
        """The endings of the trials that have halted."""
        return [each for each in self._endings.values() if not each.fault]

    def failures(self) -> list[Ending]:
        """The endings that are errors of the machine's own."""
        return list(filter(self._is_failure, self._endings.values()))

    def smallest(self, endings: list[Ending]) -> Ending:
        """The ending with the smallest trial, and a plain one if there is any."""
        return min(endings, key=lambda each: (not self._is_plain(each.trial), size_of(each.trial)))

    def try_least_counts(self) -> None:
        """Tries the least counts in each place where the machine has taken a whole number.

        Errors lie at those edges, and a search that has covered the machine may not have met them.
        """
        if not (halts := self.halts()):
            return
        base = self.smallest(halts)
        keys = [key for key, term in base.trial.items() if type(to_value(term)) is int]
        for key, count in product(keys, _LEAST_COUNTS):
            self.probe({**base.trial, key: atom(count)}, base.ticks + _SPARE_TICKS)

    def shrunk(self, failure: Ending) -> Trial:
        """The smallest trial that is found to fail too. It is plain if the failure's is."""

        def fails(trial: Trial) -> bool:
            self.probe(trial, failure.ticks + _SPARE_TICKS)
            ending = self._endings.get(tuple(trial.items()))
            is_as_plain = self._is_plain(trial) or not self._is_plain(failure.trial)
            return ending is not None and is_as_plain and self._is_failure(ending)

        return shrunk(failure.trial, fails, _MOST_SHRINKS, kept=self.code.program.choices)

    def _is_failure(self, ending: Ending) -> bool:
        if ending.fault is _Fault.DOUBTFUL:
            return ending.pc not in self._passed
        return ending.fault is _Fault.MACHINE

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
        inputs = {Symbol(key) for key in trial if key}
        blamed_inputs = inputs.intersection(blamed_registers(machine, stop))
        if kind == "goto":  # A subroutine takes its way back as an input, and none is generated.
            return _Fault.INPUT if blamed_inputs else _Fault.MACHINE
        assigned = {self.code.instructions[pc].target for pc in probe.ran - {machine.pc}}
        if blamed_inputs - assigned or not self._is_plain(trial):
            return _Fault.INPUT
        is_computed = type(stop.value) in NUMBERS and stop.value not in numbers_in(trial)
        return _Fault.MACHINE if is_computed else _Fault.DOUBTFUL
