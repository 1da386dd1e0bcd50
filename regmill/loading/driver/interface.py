"""`make-machine`, `start` and the rest, as procedures of the Scheme that runs a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol

from regmill.loading.controller import Controller
from regmill.loading.driver.machines import FileMachine, Start, machine_in
from regmill.loading.driver.own_simulator import (
    INTERFACE,
    NotTheBooksError,
    OwnSimulator,
    defining_rule,
    with_faults_put_off,
)
from regmill.loading.driver.runners import DiscardedValueError, Runner
from regmill.loading.driver.stack_disciplines import refuse_other_stack
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.machine_parts import PartsReader
from regmill.rules.rule import RuleSet
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.namespaces import Binding
from regmill.scheme.shipped import Definitions
from regmill.scheme.sources import Sources
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm
from regmill.scheme.values import TailCall, procedure_of
from regmill.sim.faults import (
    EndOfInputError,
    ExitError,
    FailedExitError,
    RefusalError,
    StepLimitError,
)
from regmill.sim.operations.lists import elements
from regmill.sim.operations.system import statistics_line
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import NIL, UNASSIGNED, String, Symbol, Value, make_list
from regmill.syntax.printer import write
from regmill.syntax.program import faulty_terms
from regmill.syntax.source import Diagnostic, RegmillError, error

DONE = Symbol("done")
_SHOWN = 1000


class Whose(Enum):
    """Whose simulator runs the machines, in a file that has its own."""

    #: Ours, for as long as the file cannot tell. Then `NotTheBooksError` is raised.
    OURS_IF_ALIKE = 1
    #: Ours. What only the file's own understands goes to a machine of that one's which stands idle.
    OURS = 2
    THEIRS = 3


class Driver(Protocol):
    """The session that the procedures serve."""

    scheme: Scheme
    sources: Sources
    rules: RuleSet
    runner: Runner
    form: TopForm
    max_steps: int | None
    has_read: bool

    def write(self, text: str) -> None: ...
    def ports(self, write: Callable[[str], object]) -> Ports: ...
    def starting(self, machine: FileMachine) -> None: ...


@cache
def _simulator() -> Definitions:
    return Definitions([Path(__file__).with_name("simulator.scm")])


def _register(name: Value) -> str:
    if type(name) is not Symbol:
        raise error(f"a register's name must be a symbol, and is {write(name, 40)}", kind="error")
    return name.name


class Interface:
    """`machines` and `starts` are in the order in which they began."""

    def __init__(self, driver: Driver, whose: Whose) -> None:
        self._driver, self._whose, self._scheme = driver, whose, driver.scheme
        self.own = OwnSimulator(driver.scheme)
        self.reader = PartsReader(driver.scheme, driver.sources)
        self.machines: list[FileMachine] = []
        self.starts: list[Start] = []
        self.warnings: list[Diagnostic] = []
        self._held: dict[Start, list[str]] = {}
        self._steps = 0
        for name, function in self._procedures().items():
            self._scheme.provide(name, function)
        for name in (
            *("get", "set", "push", "pop", "initialize", "statistics", "other-message", "begin"),
            *("stretch", "answer", "held-output", "leave", "end"),
            *("note-machine", "note-start", "note-end"),
        ):
            self._scheme.provide(f"%{name}", getattr(self, f"_{name.replace('-', '_')}"))

    def _procedures(self) -> dict[str, Callable[..., Value]]:
        def start(machine: Value) -> Value:
            return self._library("%start", self._machine(machine))

        def get(machine: Value, name: Value) -> Value:
            return self._get(self._machine(machine), name)

        def put(machine: Value, name: Value, value: Value) -> Value:
            return self._set(self._machine(machine), name, value)

        def register(machine: Value, name: Value) -> Value:
            return self._library("%register-object", self._machine(machine), name)

        return {
            "make-machine": self._make_machine,
            "start": start,
            "get-register-contents": get,
            "set-register-contents!": put,
            "assemble": self._assemble,
            "get-register": register,
        }

    def value_of(self, binding: Binding) -> Value | None:
        """A procedure of simulator.scm."""
        if binding.name not in _simulator():
            return None
        if binding.namespace is not self._scheme.library:
            return (
                None if binding.name[0] == "%" else self._scheme.library.lookup(binding.name).get()
            )
        node = _simulator()[binding.name]
        return self._scheme.evaluate(
            self._scheme.expand(node, binding.namespace, definition=True), node
        )

    def _library(self, name: str, *operands: Value) -> TailCall:
        return TailCall(self._scheme.library.lookup(name).get(), operands)

    def defined(self, binding: Binding, value: Value) -> Value:
        """What a name is to be given, when the file defines it as that value."""
        made = [
            each for each in self.machines[-1:] if each is machine_in(value) or each.twin is value
        ]
        for machine in made:
            machine.name = binding.name if machine.form is self._driver.form else machine.name
        if binding.name not in INTERFACE or not procedure_of(value):
            return value
        self.own.define(binding.name, value)
        return self._scheme.host_function(binding.name, partial(self._choose, binding.name, value))

    def _choose(self, name: str, theirs: Value, *operands: Value) -> Value:
        if self.own.active or not self.own:
            return TailCall(theirs, operands)
        if self._whose is Whose.THEIRS and name == "make-machine":
            return self._library("%their-machine", theirs, make_list(operands))
        if self._whose is Whose.THEIRS and name == "start" and len(operands) == 1:
            return self._library("%their-start", theirs, *operands)
        if name != "make-machine" and not any(map(machine_in, operands)):
            return TailCall(theirs, operands)
        return TailCall(self._scheme.library.lookup(name).get(), operands)

    def doubt(self, why: str) -> None:
        """Gives up on our simulator, if the file's own could print something else."""
        if (
            self._whose is Whose.OURS_IF_ALIKE
            and self.machines
            and self.own.works(self.machines[0])
        ):
            raise NotTheBooksError(why)

    def _machine(self, value: Value) -> FileMachine:
        if not (machine := machine_in(value)):
            raise error(f"{write(value, 60)} is not a machine", kind="error")
        return machine

    def new_machine(self, operands: list[Value]) -> FileMachine:
        form, counts = self._driver.form, self._driver.sources.mentions("statistics")
        machine = FileMachine(
            form, operands, self._linker, counts, f"line-{form.written.span.line}"
        )
        self.machines.append(machine)
        return machine

    def _make_machine(self, *operands: Value) -> Value:
        machine = self.new_machine(list(operands))
        if self.own and not self.own.works(machine):
            message = "the file's own simulator fails on the simplest controller, so ours is used"
            self.warnings[:] = [
                Diagnostic(
                    message, machine.form.written.span, None, "warning", kind="own-simulator"
                )
            ]
        elif self.own and self._whose is Whose.OURS_IF_ALIKE:
            self._compare_manners(machine, machine.linker.written)
            if self.own.twin(machine) is None:
                self.doubt("it refuses a controller")
            self._doubt_state()
        return self._library("%machine-object", machine)

    def _compare_manners(self, machine: FileMachine, controller: Controller) -> None:
        for kind in ["assign", *self.own.kinds_in(controller)]:
            if not self.own.is_as_the_books(kind, machine):
                self.doubt(f"its {kind} is not as the book's")
        if any(each.kind == "duplicate-label" for each in controller.warnings):
            self.doubt("a label is defined twice")
        self._doubt_state()

    def _doubt_state(self) -> None:
        if self._whose is Whose.OURS_IF_ALIKE and self.own and self.own.has_state():
            self.doubt("it keeps something in the file's variables")

    def _linker(self, machine: FileMachine) -> Linker:
        parts = self.reader.parts(machine.operands, machine.form.written)
        mend = partial(self._mended, machine)
        return Linker(self._scheme, machine.form.namespace, parts, self._driver.rules, mend)

    def _mended(self, machine: FileMachine, controller: Controller) -> Controller:
        """The controller as the file's own simulator takes it, as far as we can follow."""
        if not self.own.works(machine):
            return controller
        if self._whose is Whose.OURS_IF_ALIKE:
            self._compare_manners(machine, controller)
        if supplied := self.own.supplied_operations(machine, controller):
            self.doubt(f"it has the operation {next(iter(supplied))}")
        idle = [name for name, harmless in supplied.items() if harmless]
        operations = {n: each for n, each in controller.operations.items() if n not in supplied}
        controller = replace(with_faults_put_off(controller, idle, {}), operations=operations)
        faults = {
            term: fault
            if not fault.kind.startswith("unknown-")
            else replace(
                fault,
                hint=f"if the file's simulator has it, a rule can define it: {defining_rule(term)}",
            )
            for term, fault in faulty_terms(controller.items, operations)
        }
        controller = with_faults_put_off(
            controller, (), faults if faults and self.own.twin(machine) is not None else {}
        )
        for kind, (item, values) in self.own.other_meanings(machine, controller).items():
            if kind == "restore":
                controller = replace(
                    controller, other_stack="per-register" if values else "checked"
                )
            elif not item.origin.rewrite:
                message = f"the file's own simulator means something else by {kind}"
                hint = f"a rule can say what: {defining_rule(item.term)}"
                raise RegmillError(item.complaint(message, item.term, hint, kind="own-simulator"))
        return controller

    def _assemble(self, text: Value, value: Value) -> Value:
        machine = self._machine(value)
        return machine.linker.assemble(self.reader.text(text, self._driver.form.written))

    def _get(self, machine: FileMachine, name: Value) -> Value:
        machine.check_register(_register(name))
        if name.name in machine.state.discarded:
            raise DiscardedValueError([name.name])
        return machine.state.registers.get(name.name, UNASSIGNED)

    def _set(self, machine: FileMachine, name: Value, value: Value) -> Value:
        if _register(name) not in ("flag", *machine.linker.registers):
            self.doubt(f"it may have a register {name.name}")
            message = f"the file sets a register {name.name}, which the machine does not have"
            self.warnings.append(
                Diagnostic(
                    message, self._driver.form.written.span, None, "warning", kind="no-register"
                )
            )
        else:
            machine.state.registers[name.name] = value
            machine.state.discarded -= {name.name}
        return DONE

    def _push(self, machine: FileMachine, value: Value) -> None:
        state = machine.state
        state.stack.append(value)
        state.pushes, state.max_depth = state.pushes + 1, max(state.max_depth, len(state.stack))

    def _pop(self, machine: FileMachine) -> Value:
        if not machine.state.stack:
            raise error("pop of an empty stack", kind="error")
        return machine.state.stack.pop()

    def _initialize(self, machine: FileMachine) -> Value:
        machine.state.stack, machine.state.pushes, machine.state.max_depth = [], 0, 0
        return DONE

    def _statistics(self, machine: FileMachine) -> Value:
        if self.own and not self.own.is_as_the_books("print-statistics", machine):
            self.doubt("its statistics are not as the book's")
        return String(statistics_line(machine.state.pushes, machine.state.max_depth))

    def _other_message(self, machine: FileMachine, path: Value, message: Value) -> Value:
        name = write(message.car, 40)
        self.doubt(f"it may know the message {name}")
        if self.own and (twin := self.own.twin(machine)) is not None:
            return self._library("%send", twin, path, message)
        if path is NIL and name == "operations":
            return make_list(
                [make_list([Symbol(n), each]) for n, each in machine.linker.parts.table.items()]
            )
        hint = "load the simulator that has it"
        raise error(
            f"regmill's machines do not know the message {name}", None, hint, kind="unsupported"
        )

    def _begin(self, machine: FileMachine, redirected: bool) -> Start:
        self._driver.starting(machine)
        if not any(each.machine is machine for each in self.starts[-1:]):
            self._doubt_state()
        refuse_other_stack(machine)
        registers = machine.state.registers
        unset = [n for n in machine.linker.registers if registers.get(n, UNASSIGNED) is UNASSIGNED]
        self.starts.append(
            start := Start(machine, self._driver.form.written.span, frozenset(unset))
        )
        machine.running += 1
        self._held |= {start: []} if redirected else {}
        return start

    def _stretch(self, start: Start) -> Value:
        driver, machine = self._driver, self._scheme.interpreter.machine
        show = self._held[start].append if start in self._held else driver.write

        def sink(text: str) -> None:
            show(text)
            start.output.append(text)

        left = None if driver.max_steps is None else max(0, driver.max_steps - self._steps)
        ending = start.stretch(driver.runner, driver.ports(sink), left, machine.random_state)
        self._steps += ending.machine.steps
        machine.random_state = ending.machine.random_state
        start.starved |= bool(ending.machine.ends_read) and not driver.has_read
        if (
            isinstance(ending.stop, StepLimitError)
            and left is not None
            and ending.machine.steps >= left
        ):
            ending.stop.args = (
                f"stopped after {driver.max_steps} steps; use a larger --max-steps",
            )
        if start is self.starts[0] or ending.stop:
            start.conclude(ending)
        if isinstance(ending.stop, RefusalError):
            self.doubt("a machine comes to an instruction that only it has")
        if ending.final or start.status not in ("halted", "error"):
            raise StoppedError(start.stop, None)
        return start.request

    def _answer(self, start: Start, value: Value) -> None:
        start.answer(value)

    def _held_output(self, start: Start) -> Value:
        held = self._held.get(start, [])
        text, held[:] = "".join(held), []
        return String(text)

    def _leave(self, start: Start) -> None:
        start.machine.running = max(0, start.machine.running - 1)

    def _end(self, start: Start) -> Value:
        """A start that ends in an error is an error of the form that it is in."""
        stop, handled = start.stop, self._scheme.library.lookup("%*handlers*").get() is not NIL
        fault = start.result.error if start.result else None
        ends_all = isinstance(stop, EndOfInputError) and start.machine.running
        if stop and (ends_all or isinstance(stop, ExitError | FailedExitError)):
            raise StoppedError(stop, fault.span if fault else None)
        if fault and (handled or isinstance(stop, RefusalError)):
            self.doubt("a machine stops on an error")
        if fault:
            raise RegmillError(fault)
        return DONE

    def _note_machine(self, made: Value, operands: Value) -> Value:
        self.new_machine(elements(operands)).twin = made
        return made

    def _note_start(self, made: Value) -> Value:
        machine = next((each for each in reversed(self.machines) if each.twin is made), None)
        self.starts += (
            [Start(machine, self._driver.form.written.span, status="error", steps=None)]
            if machine
            else []
        )
        return bool(machine) and self.starts[-1]

    def _note_end(self, start: Start | bool) -> None:
        if not isinstance(start, Start):
            return
        start.status, node = "halted", start.machine.form.written
        if start is self.starts[0]:
            names, _ = self.own.quietly(lambda: start.machine.linker.registers)
            read: Any = partial(self.own.call, "get-register-contents", node, start.machine.twin)
            values = {n: self.own.quietly(partial(read, Symbol(n)))[0] for n in names or ()}
            registers = {
                n: write(value, _SHOWN) for n, value in values.items() if value is not None
            }
            start.result = RunResult("halted", registers, "", 0)
