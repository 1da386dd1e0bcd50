"""regmill's simulator, as the procedures that a running file can call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from regmill.loading.controller import Controller
from regmill.loading.simulators import adapting
from regmill.loading.simulators.machines import Driver, FileMachine, Start, machine_in
from regmill.loading.simulators.probes import Findings, Probes
from regmill.loading.simulators.runners import STACK_COUNTS, DiscardedValueError
from regmill.loading.simulators.stack_disciplines import refuse_other_stack
from regmill.loading.simulators.theirs import TheirSimulator
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.namespaces import Binding
from regmill.scheme.shipped import Definitions
from regmill.scheme.values import TailCall
from regmill.sim.faults import (
    EndOfInputError,
    ExitError,
    FailedExitError,
    RefusalError,
    StepLimitError,
)
from regmill.sim.operations.system import statistics_line
from regmill.syntax.data import NIL, UNASSIGNED, String, Symbol, Value, make_list
from regmill.syntax.printer import write
from regmill.syntax.source import Diagnostic, RegmillError, error

_DONE = Symbol("done")


@cache
def _definitions() -> Definitions:
    return Definitions([Path(__file__).with_name("simulator.scm")])


class OurSimulator:
    """The book's `make-machine`, `start` and the rest, on regmill's engines.

    It also stands in for a simulator that the file defines, since it is faster and can be lowered.
    `on_difference` is told why, the first time that the file could tell the two apart.
    """

    def __init__(
        self, driver: Driver, theirs: TheirSimulator, on_difference: Callable[[str], None] | None
    ) -> None:
        self._driver, self._scheme, self._theirs = driver, driver.scheme, theirs
        self._on_difference = on_difference
        self.probes = Probes(driver.scheme, theirs)
        self.warnings: list[Diagnostic] = []
        #: The steps of all starts so far.
        self._steps = 0
        #: The starts under a handler that may not have ended yet.
        self._guarded: list[Start] = []
        procedures: dict[str, Callable[..., Value]] = {
            "make-machine": self._make_machine,
            "start": self._start,
            "get-register-contents": self._get_register_contents,
            "set-register-contents!": self._set_register_contents,
            "get-register": self._get_register,
            "assemble": self._assemble,
            # simulator.scm answers a machine's messages by these,
            "%get": self._get_register_contents,
            "%set": self._set_register_contents,
            "%push": self._push,
            "%pop": self._pop,
            "%initialize": self._initialize_stack,
            "%statistics": self._statistics,
            "%other-message": self._other_message,
            # and carries out a start by these.
            "%begin": self._begin,
            "%stretch": self._run_stretch,
            "%held-output": Start.take_held_output,
            "%answer": Start.answer,
            "%leave": Start.leave,
            "%end": self._end,
        }
        for name, function in procedures.items():
            self._scheme.provide(name, function)

    def value_of(self, binding: Binding) -> Value | None:
        """The procedure of simulator.scm that an undefined name means, if there is one."""
        scheme, name = self._scheme, binding.name
        if name not in _definitions():
            return None
        if binding.namespace is not scheme.library:
            return None if name[0] == "%" else scheme.library.lookup(name).get()
        node = _definitions()[name]
        return scheme.evaluate(scheme.expand(node, scheme.library, definition=True), node)

    def _call(self, name: str, *operands: Value) -> TailCall:
        return TailCall(self._scheme.library.lookup(name).get(), operands)

    @property
    def _is_standing_in(self) -> bool:
        """Whether we are standing in for a working simulator of the file's, as yet unnoticed."""
        machines = self._driver.machines
        return bool(self._on_difference and machines and self.probes.works(machines[0]))

    def note_difference(self, why: str | None) -> None:
        """Tells `on_difference` why the file's own simulator might print something else, if so."""
        if why and self._on_difference and self._is_standing_in:
            tell, self._on_difference = self._on_difference, None
            tell(why)

    def _difference_in(self, controller: Controller, found: Findings) -> str | None:
        """Why the file could tell the simulators apart by this controller, if it could."""
        if found.unlike_the_book:
            return f"its {found.unlike_the_book[0]} is not as the book's"
        if any(each.kind == "duplicate-label" for each in controller.warnings):
            return "a label is defined twice"
        if found.operations:
            return self._why_state_differs() or f"it has the operation {found.operations[0]}"
        return self._why_state_differs()

    def _why_state_differs(self) -> str | None:
        """A reason, if their simulator keeps something in variables that the file can see."""
        has_state = self._is_standing_in and self.probes.has_state()
        return "it keeps something in the file's variables" if has_state else None

    def adapted(self, machine: FileMachine, controller: Controller) -> Controller:
        """A machine's controller, changed to mean to us what it means to the file's simulator."""
        if not self.probes.works(machine):
            return controller
        found = self.probes.findings(machine, controller)
        self.note_difference(self._difference_in(controller, found))
        adapting.refuse_other_meanings(found)
        controller = adapting.without_their_operations(controller, found)
        faults = adapting.faults_in(controller)
        if faults and self._theirs.twin(machine) is not None:
            controller = adapting.with_faults_put_off(controller, faults)
        return replace(controller, other_stack=found.other_stack)

    def _make_machine(self, *operands: Value) -> Value:
        machine = self._driver.new_machine(list(operands))
        if self._theirs.exists and not self.probes.works(machine):
            message = "the file's own simulator fails on the simplest controller, so ours is used"
            self.warnings = [self._warning(message, "own-simulator")]
        elif self._is_standing_in:
            controller = machine.linker.written
            self.note_difference(
                self._difference_in(controller, self.probes.findings(machine, controller))
            )
            if self._is_standing_in and self._theirs.twin(machine) is None:
                self.note_difference("it refuses a controller")
            self.note_difference(self._why_state_differs())
        return self._call("%machine-object", machine)

    def _warning(self, message: str, kind: str) -> Diagnostic:
        return Diagnostic(message, self._driver.form.written.span, None, "warning", kind=kind)

    def _start(self, machine: Value) -> Value:
        return self._call("%start", _machine(machine))

    def _get_register(self, machine: Value, name: Value) -> Value:
        return self._call("%register-object", _machine(machine), name)

    def _assemble(self, text: Value, machine: Value) -> Value:
        linker = _machine(machine).linker
        return linker.assemble(self._driver.reader.text(text, self._driver.form.written))

    def _get_register_contents(self, given: Value, name: Value) -> Value:
        machine = _machine(given)
        machine.check_register(_register(name))
        if name.name in machine.state.discarded:
            raise DiscardedValueError([name.name])
        return machine.state.registers.get(name.name, UNASSIGNED)

    def _set_register_contents(self, given: Value, name: Value, value: Value) -> Value:
        machine = _machine(given)
        if _register(name) in ("flag", *machine.linker.registers):
            machine.state.registers[name.name] = value
            machine.state.discarded -= {name.name}
        else:
            self.note_difference(f"it may have a register {name.name}")
            message = f"the file sets a register {name.name}, which the machine does not have"
            self.warnings.append(self._warning(message, "no-register"))
        return _DONE

    def _push(self, machine: FileMachine, value: Value) -> None:
        state = machine.state
        state.stack.append(value)
        state.pushes += 1
        state.max_depth = max(state.max_depth, len(state.stack))

    def _pop(self, machine: FileMachine) -> Value:
        if not machine.state.stack:
            raise error("pop of an empty stack", kind="error")
        return machine.state.stack.pop()

    def _initialize_stack(self, machine: FileMachine) -> Value:
        machine.state.stack, machine.state.pushes, machine.state.max_depth = [], 0, 0
        return _DONE

    def _statistics(self, machine: FileMachine) -> Value:
        if STACK_COUNTS in machine.state.discarded:
            raise DiscardedValueError([STACK_COUNTS])
        if self._is_standing_in and not self.probes.is_as_the_books("print-statistics", machine):
            self.note_difference("its statistics are not as the book's")
        return String(statistics_line(machine.state.pushes, machine.state.max_depth))

    def _other_message(self, machine: FileMachine, path: Value, message: Value) -> Value:
        """Answers a message that the book's machine lacks, by the machine's twin if it has one.

        `path` has the messages that led from the machine to the part that gets this one.
        """
        name = write(message.car, 40)
        self.note_difference(f"it may know the message {name}")
        if self._theirs.exists and (twin := self._theirs.twin(machine)) is not None:
            return self._call("%send", twin, path, message)
        if path is NIL and name == "operations":
            table = machine.linker.parts.table
            return make_list([make_list([Symbol(name), each]) for name, each in table.items()])
        hint = "load the simulator that has it"
        raise error(
            f"regmill's machines do not know the message {name}", None, hint, kind="unsupported"
        )

    def _begin(self, machine: FileMachine, holds_output: bool) -> Start:
        """Begins a start. It `holds_output` if the file has sent its output to a string port."""
        driver = self._driver
        machine.first_start = machine.first_start or len(driver.starts) + 1
        driver.starting(machine)
        if not driver.starts or driver.starts[-1].machine is not machine:
            self.note_difference(self._why_state_differs())
        refuse_other_stack(machine)
        registers = machine.state.registers
        unset = [n for n in machine.linker.registers if registers.get(n, UNASSIGNED) is UNASSIGNED]
        start = Start(machine, driver.form.written.span, frozenset(unset))
        start.held_output = [] if holds_output else None
        # An error passes out through each start that is waiting for the one within it.
        self._guarded = [each for each in self._guarded if each.entry and each.machine.running]
        start.is_guarded = self._scheme.has_handler() or bool(self._guarded)
        if start.is_guarded:
            self._guarded.append(start)
        driver.starts.append(start)
        machine.running += 1
        return start

    def _run_stretch(self, start: Start) -> Value:
        """Runs a machine until it halts or needs the interpreter. Gives its request, or `#f`."""
        driver, interpreter = self._driver, self._scheme.interpreter.machine
        show = driver.write if start.held_output is None else start.held_output.append

        def sink(text: str) -> None:
            show(text)
            start.output.append(text)

        left = None if driver.max_steps is None else max(0, driver.max_steps - self._steps)
        ending = start.run_stretch(
            driver.runner,
            driver.ports(sink),
            left,
            interpreter.random_state,
        )
        self._steps += ending.machine.steps
        interpreter.random_state = ending.machine.random_state
        start.lacked_input |= bool(ending.machine.ends_read) and not driver.data_read
        is_at_limit = left is not None and ending.machine.steps >= left
        if is_at_limit and isinstance(ending.stop, StepLimitError):
            # The limit is on all starts together, of which the machine knew only its share.
            ending.stop.args = (
                f"stopped after {driver.max_steps} steps; use a larger --max-steps",
            )
        if start is driver.starts[0] or ending.stop:
            start.keep_result(ending)
        if isinstance(ending.stop, RefusalError):
            self.note_difference("a machine comes to an instruction that only it has")
        if ending.final or start.status not in ("halted", "error"):
            raise StoppedError(start.stop, None)
        return start.request

    def _end(self, start: Start) -> Value:
        """Ends a start. An error of the machine becomes an error of the form that started it."""
        stop, fault = start.stop, start.result.error if start.result else None
        ends_outer_start = isinstance(stop, EndOfInputError) and start.machine.running
        if ends_outer_start or isinstance(stop, ExitError | FailedExitError):
            raise StoppedError(stop, fault.span if fault else None)
        if not fault:
            return _DONE
        if self._scheme.has_handler():
            self.note_difference("a machine stops on an error")
        raise RegmillError(fault)


def _machine(value: Value) -> FileMachine:
    """The machine that an operand is: as the file has it, or as simulator.scm does."""
    machine = value if type(value) is FileMachine else machine_in(value)
    if not machine:
        raise error(f"{write(value, 60)} is not a machine", kind="error")
    return machine


def _register(name: Value) -> str:
    if type(name) is not Symbol:
        raise error(f"a register's name must be a symbol, and is {write(name, 40)}", kind="error")
    return name.name
