"""The simulator that a file defines for itself, as in exercises 5.9 to 5.19."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from regmill.loading.simulators.machines import Driver, FileMachine, Start
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.values import TailCall
from regmill.sim.operations.lists import elements
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import Symbol, Value, make_list
from regmill.syntax.printer import write
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError

#: The book's procedures through which a file uses a simulator.
INTERFACE = ("make-machine", "start", "get-register-contents", "set-register-contents!", "assemble")
_MOST_STEPS = 400_000
_SHOWN = 1000


class TheirSimulator:
    """The file's own definitions of the procedures of the `INTERFACE`.

    It is a Scheme program like any other. When it runs the file's machines, we only take note of
    them. Otherwise we call it on the side, to learn how it behaves.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver, self._scheme = driver, driver.scheme
        self.procedures: dict[str, Value] = {}
        #: Whether we are calling it on the side. Its calls of its own procedures then reach them.
        self.is_on_trial = False
        # simulator.scm calls these around the file's own make-machine and start.
        self._scheme.provide("%note-machine", self._note_machine)
        self._scheme.provide("%note-start", self._note_start)
        self._scheme.provide("%note-end", self._note_end)

    @property
    def exists(self) -> bool:
        return "make-machine" in self.procedures

    def noted_call(self, name: str, procedure: Value, *operands: Value) -> TailCall | None:
        """A call of `make-machine` or `start` that leaves a record. None for any other call."""
        if name == "make-machine":
            noting, operands = "%their-machine", (make_list(operands),)
        elif name == "start" and len(operands) == 1:
            noting = "%their-start"
        else:
            return None
        return TailCall(self._scheme.library.lookup(noting).get(), (procedure, *operands))

    def on_trial(self, action: Callable[[], Value]) -> tuple[Value, str]:
        """Uses the simulator on the side, with no input and a limit on steps.

        Gives the action's value, or None if it fails, and what it prints.
        """
        interpreter, ports = self._scheme.interpreter, Ports(iter(()))
        before = interpreter.machine.ports, interpreter.most_steps, self.is_on_trial
        interpreter.machine.ports = ports
        interpreter.most_steps = interpreter.steps + _MOST_STEPS
        self.is_on_trial = True
        try:
            with self._scheme.without_handlers():
                return action(), "".join(ports.written)
        except (RegmillError, StoppedError):
            return None, "".join(ports.written)
        finally:
            interpreter.machine.ports, interpreter.most_steps, self.is_on_trial = before

    def call(self, name: str, place: Node, *operands: Value) -> Value:
        """Calls one of its procedures, or the library's if it has none of that name."""
        procedure = self.procedures.get(name) or self._scheme.library.lookup(name).get()
        return self._scheme.apply(procedure, operands, place)

    def twin(self, machine: FileMachine) -> Value:
        """The same machine as this simulator makes it. None if it refuses the machine."""
        if machine.twin is None:
            make = partial(self.call, "make-machine", machine.form.written, *machine.operands)
            machine.twin, _ = self.on_trial(make)
        return machine.twin

    def _note_machine(self, made: Value, operands: Value) -> Value:
        self._driver.new_machine(elements(operands)).twin = made
        return made

    def _note_start(self, made: Value) -> Start | bool:
        """Records a start, which counts as failed until `_note_end` hears of it."""
        for machine in reversed(self._driver.machines):
            if machine.twin is made:
                start = Start(machine, self._driver.form.written.span, status="error", steps=None)
                self._driver.starts.append(start)
                machine.first_start = machine.first_start or len(self._driver.starts)
                return start
        return False

    def _note_end(self, start: Start | bool) -> None:
        if not isinstance(start, Start):
            return
        start.status, machine = "halted", start.machine
        if start is not self._driver.starts[0]:
            return
        get = partial(self.call, "get-register-contents", machine.form.written, machine.twin)
        names, _ = self.on_trial(lambda: machine.linker.registers)
        values = {name: self.on_trial(partial(get, Symbol(name)))[0] for name in names or ()}
        registers = {n: write(value, _SHOWN) for n, value in values.items() if value is not None}
        start.result = RunResult("halted", registers, "", 0)
