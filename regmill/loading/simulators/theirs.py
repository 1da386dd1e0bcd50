"""The simulator that a file defines for itself, as in exercises 5.9 to 5.19."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from regmill.loading.simulators.footprints import Footprint
from regmill.loading.simulators.machines import Driver, FileMachine, Start
from regmill.loading.simulators.outcomes import Outcome, sketch
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.values import TailCall, procedure_of
from regmill.sim.faults import StepLimitError
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import Symbol, Value, make_list
from regmill.syntax.printer import write
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, error

#: The book's procedures through which a file uses a simulator.
INTERFACE = ("make-machine", "start", "get-register-contents", "set-register-contents!", "assemble")
#: The steps that a trial may take, and the kind of its fault if they are not enough.
_MOST_STEPS, TOO_LONG = 400_000, StepLimitError.kind
_SHOWN = 1000


class Trial(NamedTuple):
    """What came of using the file's simulator on the side."""

    #: None if it failed.
    value: Value
    output: str
    fault: Diagnostic | None = None


class TheirSimulator:
    """The file's own definitions of the procedures of the `INTERFACE`.

    It is a Scheme program like any other. When it runs the file's machines, we only take note of
    them. Otherwise we call it on the side, to learn how it behaves. `uses` says whether the file
    refers to a global name.
    """

    def __init__(self, driver: Driver, uses: Callable[[str], bool]) -> None:
        self._driver, self._scheme, self._uses = driver, driver.scheme, uses
        self.procedures: dict[str, Value] = {}
        #: Whether we are calling it on the side. Its calls of its own procedures then reach them.
        self.is_on_trial = False
        #: The `make-machine` that is being called, and each start under way with its `start`. A
        #: file may wrap an earlier definition of either, and only the outer call is then noted.
        self._maker: Value = None
        self._under_way: dict[Start, Value] = {}
        #: Whether reading a register changes anything, such as a count of reads. None until known.
        self._reading_shows: bool | None = None
        # simulator.scm calls these around the file's own make-machine and start.
        self._scheme.provide("%note-machine", self._note_machine)
        self._scheme.provide("%note-start", self._note_start)
        self._scheme.provide("%note-end", self._note_end)

    @property
    def exists(self) -> bool:
        return "make-machine" in self.procedures

    @property
    def is_running(self) -> bool:
        """Whether one of the file's starts is under way on it."""
        return bool(self._under_way)

    def on_trial(self, action: Callable[[], Value]) -> Trial:
        """Uses the simulator on the side, with no input and a limit on steps."""
        interpreter, ports = self._scheme.interpreter, Ports(iter(()))
        before = interpreter.machine.ports, interpreter.most_steps, self.is_on_trial
        interpreter.machine.ports = ports
        interpreter.most_steps = interpreter.steps + _MOST_STEPS
        self.is_on_trial = True
        try:
            with self._scheme.without_handlers():
                return Trial(action(), "".join(ports.written))
        except RegmillError as failure:
            return Trial(None, "".join(ports.written), failure.diagnostics[0])
        except StoppedError as stopped:
            kind = TOO_LONG if isinstance(stopped.stop, StepLimitError) else "own-simulator"
            fault = Diagnostic("it does not come to an end", stopped.span, kind=kind)
            return Trial(None, "".join(ports.written), fault)
        finally:
            interpreter.machine.ports, interpreter.most_steps, self.is_on_trial = before

    def call(self, name: str, place: Node, *operands: Value) -> Value:
        """Calls one of its procedures. For one that the file does without, sends the message."""
        procedure = self.procedures.get(name)
        if not procedure and name in INTERFACE and self._uses(name):
            raise error(f"undefined variable {name}", place.span, kind="undefined-variable")
        if not procedure and not procedure_of(operands[0]):
            raise error(f"it has no {name}", place.span, kind="own-simulator")
        procedure = procedure or self._scheme.library.lookup(f"%send-{name}").get()
        return self._scheme.apply(procedure, operands, place)

    def twin(self, machine: FileMachine) -> Value:
        """The same machine as this simulator makes it. None if it refuses the machine."""
        if machine.twin is None and machine.refusal is None:
            make = partial(self.call, "make-machine", machine.form.written, *machine.operands)
            machine.twin, _, machine.refusal = self.on_trial(make)
        return machine.twin

    def noted_call(self, name: str, procedure: Value, *operands: Value) -> TailCall | None:
        """A call of `make-machine` or `start` that leaves a record. None for any other call."""
        machine = None
        if name == "make-machine" and self._maker in (None, procedure):
            self._maker, machine = procedure, self._driver.new_machine(list(operands))
            operands = tuple(machine.operands)
        elif name == "start":
            machine = self._machine_to_start(procedure, operands)
        if not machine:
            return None
        noting = self._scheme.library.lookup(f"%their-{name}").get()
        return TailCall(noting, (machine, procedure, make_list(operands)))

    def _machine_to_start(
        self, procedure: Value, operands: tuple[Value, ...]
    ) -> FileMachine | None:
        """The machine among the operands, unless another definition of `start` is starting it."""
        wrapped = [start.machine for start, by in self._under_way.items() if by is not procedure]
        for machine in reversed(self._driver.machines):
            if any(machine.twin is each for each in operands):
                return None if machine in wrapped else machine
        return None

    def _note_machine(self, machine: FileMachine, made: Value) -> Value:
        self._maker, machine.twin = None, made
        if outcomes := self._driver.outcomes:
            values = self._registers(machine).values()
            outcomes.blanks.update(sketch(each).parts.get(1, "") for each in values)
        return made

    def _note_start(self, machine: FileMachine, procedure: Value) -> Start:
        """Records a start, which counts as failed until `_note_end` hears of it."""
        driver = self._driver
        start = Start(machine, driver.form.written.span, status="error", steps=None)
        if driver.outcomes:
            start.outcome = driver.outcomes.begin_start(machine.number)
        driver.starts.append(start)
        machine.first_start = machine.first_start or len(driver.starts)
        self._under_way[start] = procedure
        return start

    def note_output(self, text: str) -> None:
        """Is told of all that the file prints, in a run whose outcomes are kept."""
        for start in self._under_way:
            start.output.append(text)

    def _note_end(self, start: Start) -> None:
        self._under_way.pop(start, None)
        start.status, is_first = "halted", start is self._driver.starts[0]
        values = self._registers(start.machine) if is_first or start.outcome else {}
        if is_first:
            registers = {name: write(value, _SHOWN) for name, value in values.items()}
            start.result = RunResult("halted", registers, "", 0)
        if start.outcome:
            start.outcome.registers = {name: sketch(value) for name, value in values.items()}
            start.outcome.writes = start.output

    def note_end_of_input(self) -> None:
        """Ends the starts that are under way, since a machine halts when its input does."""
        for start in reversed([*self._under_way]):
            self._note_end(start)

    def note_end_of_form(self) -> None:
        """Forgets the calls that an error has ended, and looks at the machines with messages."""
        self._maker = None
        self._under_way.clear()
        if not (outcomes := self._driver.outcomes):
            return
        for number in outcomes.messaged_on_ours():
            for machine in self._driver.machines[number : number + 1]:
                registers = {n: sketch(value) for n, value in self._registers(machine).items()}
                outcomes.forms[-1].messaged[number] = Outcome(number, registers)

    def _registers(self, machine: FileMachine) -> dict[str, Value]:
        """The values of those registers of a twin that can be read. Reading leaves no trace."""
        names: tuple[str, ...] = ()
        with suppress(RegmillError):
            names = machine.linker.registers
        if not names or machine.twin is None:
            return {}
        roots = machine.twin, self.procedures.get("get-register-contents")
        before = None if self._reading_shows is False else Footprint(roots)
        get = partial(self.call, "get-register-contents", machine.form.written, machine.twin)
        values = {name: self.on_trial(partial(get, Symbol(name))).value for name in names}
        if before:
            self._reading_shows = self._reading_shows or before.has_changed()
            before.restore()
        return {name: value for name, value in values.items() if value is not None}
