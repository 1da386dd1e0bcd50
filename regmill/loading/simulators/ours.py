"""regmill's simulator, as the procedures that a running file can call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from regmill.loading.simulators.machines import Driver, FileMachine, Start, machine_in
from regmill.loading.simulators.runners import STACK_COUNTS, DiscardedValueError
from regmill.loading.simulators.stack_disciplines import refuse_other_stack
from regmill.loading.simulators.standing_in import StandIn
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
    `stand_in` watches for whatever could tell the two apart.
    """

    def __init__(self, driver: Driver, theirs: TheirSimulator, stand_in: StandIn) -> None:
        self._driver, self._scheme = driver, driver.scheme
        self._theirs, self._stand_in = theirs, stand_in
        self.warnings: list[Diagnostic] = []
        #: The steps of all starts so far.
        self._steps = 0
        #: The starts under a handler that may not have ended yet.
        self._guarded: list[Start] = []
        procedures: dict[str, Callable[..., Value]] = {
            "make-machine": lambda *operands: self.make_machine(operands),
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

    def make_machine(self, operands: Sequence[Value], maker: Value = None) -> Value:
        """Makes a machine. `maker` is the file's own `make-machine`, if that is what it called."""
        machine = self._driver.new_machine(list(operands))
        if maker:
            self._stand_in.check_new_machine(machine, maker)
        return self._call("%machine-object", machine)

    def _machine(self, value: Value, procedure: str) -> FileMachine:
        """The machine that an operand of a procedure is: as the file has it, or simulator.scm."""
        if machine := value if type(value) is FileMachine else machine_in(value):
            return machine
        if self._theirs.exists and procedure not in self._theirs.procedures:
            # Ours is no use to a machine of the file's own simulator.
            raise error(f"undefined variable {procedure}", kind="undefined-variable")
        raise error(f"{write(value, 60)} is not a machine", kind="error")

    def _warning(self, message: str, kind: str) -> Diagnostic:
        return Diagnostic(message, self._driver.form.written.span, None, "warning", kind=kind)

    def _start(self, machine: Value) -> Value:
        return self._call("%start", self._machine(machine, "start"), False)

    def _get_register(self, machine: Value, name: Value) -> Value:
        return self._call("%register-object", self._machine(machine, "get-register"), name)

    def _assemble(self, code: Value, given: Value) -> Value:
        machine = self._machine(given, "assemble")
        text = self._driver.reader.text(code, self._driver.form.written)
        return self._stand_in.as_assembled(machine, machine.linker.assemble(text))

    def _get_register_contents(self, given: Value, name: Value) -> Value:
        machine = self._machine(given, "get-register-contents")
        machine.check_register(_register(name))
        if name.name in machine.state.discarded:
            raise DiscardedValueError([name.name])
        return machine.state.registers.get(name.name, UNASSIGNED)

    def _set_register_contents(self, given: Value, name: Value, value: Value) -> Value:
        machine = self._machine(given, "set-register-contents!")
        if _register(name) in ("flag", *machine.linker.registers):
            machine.state.registers[name.name] = value
            machine.state.discarded -= {name.name}
        else:
            self._stand_in.note_difference(f"it may have a register {name.name}")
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
        self._stand_in.check_statistics(machine)
        return String(statistics_line(machine.state.pushes, machine.state.max_depth))

    def _other_message(self, machine: FileMachine, path: Value, message: Value) -> Value:
        """Answers a message that the book's machine lacks, by the machine's twin if it has one.

        `path` has the messages that led from the machine to the part that gets this one.
        """
        name = write(message.car, 40)
        self._stand_in.note_difference(f"it may know the message {name}")
        if machine.is_theirs and (twin := self._theirs.twin(machine)) is not None:
            return self._call("%send", machine, twin, path, message)
        if path is NIL and name == "operations":
            table = machine.linker.parts.table
            rows = [make_list([Symbol(name), each]) for name, each in table.items()]
            return self._call("%with-stack-operations", machine, make_list(rows))
        hint = "load the simulator that has it"
        raise error(
            f"regmill's machines do not know the message {name}", None, hint, kind="unsupported"
        )

    def _begin(self, machine: FileMachine, by_message: bool, holds_output: bool) -> Start:
        """Begins a start. It `holds_output` if the file has sent its output to a string port."""
        driver = self._driver
        machine.first_start = machine.first_start or len(driver.starts) + 1
        driver.starting(machine)
        if not driver.starts or driver.starts[-1].machine is not machine:
            self._stand_in.check_state()
        refuse_other_stack(machine)
        registers = machine.state.registers
        unset = [n for n in machine.linker.registers if registers.get(n, UNASSIGNED) is UNASSIGNED]
        start = Start(machine, driver.form.written.span, frozenset(unset), len(machine.state.stack))
        if by_message:
            driver.messaged.add(machine)
        elif driver.outcomes and machine.is_theirs:
            start.outcome = driver.outcomes.begin_start(machine.number)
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
            self._stand_in.note_difference("a machine comes to an instruction that only it has")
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
            start.keep_outcome()
            if not stop:
                start.left_on_stack = max(0, len(start.machine.state.stack) - start.first_depth)
            return _DONE
        if self._scheme.has_handler():
            self._stand_in.note_difference("a machine stops on an error")
        raise RegmillError(fault)


def _register(name: Value) -> str:
    if type(name) is not Symbol:
        raise error(f"a register's name must be a symbol, and is {write(name, 40)}", kind="error")
    return name.name
