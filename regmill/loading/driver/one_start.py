"""Runs a file quietly, up to the one start that is wanted, and gives the machine as it then is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from regmill.loading.controller import Controller
from regmill.loading.driver.interface import Whose
from regmill.loading.driver.machines import FileMachine, machine_in
from regmill.loading.driver.runners import OriginalRunner
from regmill.loading.driver.session import Bounds, Failure, SchemeFile, Session
from regmill.loading.driver.stack_disciplines import refuse_other_stack
from regmill.loading.finder import CONTROLLER, Candidate
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.machine_parts import MachineParts, parts_as_written
from regmill.loading.linking.standalone import standalone
from regmill.loading.linking.state import UNREAD_INPUT
from regmill.loading.outline import Form
from regmill.scheme.interpreter.runtime import StoppedError, stops_as_errors
from regmill.scheme.toplevel import TopForm
from regmill.scheme.tree import Call, Constant, Global, Lambda
from regmill.scheme.values import Missing, procedure_of
from regmill.sim.faults import ExitError
from regmill.sim.ports import Ports
from regmill.syntax.data import Value
from regmill.syntax.printer import show
from regmill.syntax.program import Program, operation_uses
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.syntax.terms import Term

#: On the way to a machine, a form may take this many steps, and all earlier starts this many.
MOST_STEPS = 5_000_000
_GLOBAL = "the-global-environment"


class _Quiet(Session):
    """It prints nothing, and goes on after any error. The start wanted is the `number`th, or else
    the first of a machine that the `candidate` makes."""

    def __init__(
        self,
        file: SchemeFile,
        bounds: Bounds,
        data: Iterator[Term | str],
        number: int | None,
        candidate: Candidate | None,
    ) -> None:
        if not number:
            bounds = replace(bounds, max_steps=MOST_STEPS)
        runner = OriginalRunner(bounds.max_heap, progress=bounds.progress)
        super().__init__(file, runner, Ports(data, lambda text: None), bounds, Whose.OURS)
        self._number, self._candidate = number, candidate
        self.chosen: FileMachine | None = None
        self.passed_over: list[Failure] = []
        #: The candidate's form, with its value.
        self.target: tuple[TopForm, Value] | None = None
        if not number:
            self.scheme.interpreter.machine.substitute({"read": lambda: UNREAD_INPUT})
        self._renew_steps()

    def _renew_steps(self) -> None:
        """If there is a limit at all, each form gets its own, for itself and its macros."""
        if self.max_steps is not None:
            interpreter = self.scheme.interpreter
            interpreter.most_steps = interpreter.steps + max(self.max_steps, MOST_STEPS)

    def _is_target(self, form: TopForm) -> bool:
        return self._candidate is not None and form.written is self._candidate.node

    @property
    def made(self) -> list[FileMachine]:
        return [each for each in self.interface.machines if self._is_target(each.form)]

    def starting(self, machine: FileMachine) -> None:
        if self._is_target(machine.form) or len(self.interface.starts) + 1 == self._number:
            self.chosen = machine
            raise StoppedError(None, None)

    def carry_out(self, form: TopForm) -> Value:
        value = super().carry_out(form)
        self._renew_steps()
        self.target = (form, value) if self._is_target(form) else self.target
        return value

    def failed(self, failure: Failure) -> None:
        super().failed(failure)
        self.passed_over += filter(None, [self.failure])
        self.failure = None

    def ended(self, form: TopForm, stopped: StoppedError) -> None:
        if self._number and stopped.stop and stopped.stop.status == "step-limit":
            raise stopped
        if stopped.stop is None or stopped.stop.status == "halted":
            super().ended(form, stopped)
            self.stopped = None if isinstance(stopped.stop, ExitError) else self.stopped
        else:
            fault = stopped.diagnostic(form.written.span)
            self.failed(Failure(form, fault, len(self.interface.starts)))

    def call(self, form: TopForm, procedure: Value) -> None:
        """Calls a procedure that the file never calls, with operands that are missing."""
        tree = procedure_of(procedure)
        if not isinstance(tree, Lambda):
            return
        reasons = [f"nothing calls {tree.name} to give {each.name}" for each in tree.parameters]
        missing = [
            Missing("missing", Diagnostic(each, form.written.span, kind="undefined-variable"))
            for each in reasons
        ]
        operands = [
            Constant(self.scheme.interpreter.entry(each))
            for each in missing[: len(missing) - tree.rest]
        ]
        self.carry_out(
            form._replace(
                binding=None, expression=Call(Constant(procedure), operands, form.written)
            )
        )


class OneStart:
    """`controller` may be malformed. Once it is known not to be, `program` links it."""

    @stops_as_errors()
    def __init__(
        self, file: SchemeFile, wanted: Candidate | int, bounds: Bounds, data: Iterator[Term | str]
    ) -> None:
        self._file = file
        number, candidate = (wanted, None) if isinstance(wanted, int) else (None, wanted)
        self._session = session = _Quiet(file, bounds, data, number, candidate)
        session.run()
        if candidate:
            self._machine = self._machine_of(candidate)
        elif session.chosen:
            self._machine = session.chosen
        else:
            count = len(session.interface.starts)
            causes = [
                replace(each.fault, severity="note")
                for each in (*session.passed_over, *session.skipped)[:1]
            ]
            message = f"there is no start {wanted}: the file has {count or 'none'}"
            raise RegmillError(Diagnostic(message, related=tuple(causes), kind="usage"))
        state = self._machine.state
        state.registers = {
            n: v for n, v in state.registers.items() if not isinstance(procedure_of(v), Missing)
        }
        self.controller = replace(
            self._machine.linker.main.controller, inputs=tuple(state.registers)
        )

    def _machine_of(self, candidate: Candidate) -> FileMachine:
        session, main = self._session, self._file.outline.main
        if text := candidate.text:
            if text.source is main.source and (fault := main.fault_in(text)):
                raise RegmillError(fault)
            return self._bare(candidate, parts_as_written(text))
        if session.target and candidate.form and candidate.form.is_procedure and not session.chosen:
            session.call(*session.target)
        if session.target and not session.chosen and (starter := self._starter(candidate)):
            form = session.target[0]._replace(written=starter.node)
            session.call(
                form,
                session.scheme.interpreter.or_missing(
                    Global(form.namespace.lookup(starter.name or ""), starter.node)
                ),
            )
        value, made = session.target[1] if session.target else None, session.made
        if machine := session.chosen or machine_in(value) or (made[0] if len(made) == 1 else None):
            return machine
        if made:
            raise error(
                "this makes several machines",
                candidate.node.span,
                "choose one with --start N",
                kind="several-machines",
            )
        if value is None:
            failures = [*session.skipped, *session.passed_over]
            fault = next(
                (each.fault for each in failures if each.form.written is candidate.node), None
            )
            raise RegmillError(
                fault or Diagnostic("the file ends before it gets here", candidate.node.span)
            )
        return self._bare(
            candidate, MachineParts(session.interface.reader.text(value, candidate.node))
        )

    def _bare(self, candidate: Candidate, parts: MachineParts) -> FileMachine:
        """A machine for a controller that no `make-machine` has."""
        scheme = self._session.scheme
        form = TopForm(candidate.node, scheme.main, None, Constant(False))
        linker = Linker(scheme, scheme.main, parts, self._file.rules, lambda controller: controller)
        machine = FileMachine(form, [], lambda _: linker, False, candidate.title)
        if candidate.kind == CONTROLLER and _is_compiled_code(linker.written):
            environment = Global(scheme.main.lookup(_GLOBAL), candidate.node)
            machine.state.registers["env"] = scheme.evaluate(environment, candidate.node)
        return machine

    def _starter(self, candidate: Candidate) -> Form | None:
        """The one procedure of no operands, such as `start-eceval`, that starts this machine."""
        starters = [
            form
            for form in self._file.outline.forms
            if form.is_procedure and {"start", candidate.name} <= form.mentions
            if len(form.node.term.items[1].items) == 1
        ]
        return starters[0] if len(starters) == 1 else None

    @stops_as_errors()
    def program(self) -> Program:
        session, machine = self._session, self._machine
        for fault in machine.linker.main.controller.warnings:
            if fault.kind in ("unknown-instruction", "unknown-operation"):
                raise RegmillError(replace(fault, severity="error"))
        refuse_other_stack(machine)
        program = standalone(self._file.outline.main.source.name, machine.linker, machine.state)
        warnings = [
            Diagnostic(
                f"{show(form.written.term, 50)} is passed over",
                form.written.span,
                None,
                "warning",
                (replace(fault, severity="note", related=()),),
                kind="passed-over",
            )
            for form, fault, *_ in session.passed_over
        ]
        return replace(
            program,
            warnings=(*session.notes(), *warnings, *program.warnings),
            data_read=session.data_read,
        )


def _is_compiled_code(controller: Controller) -> bool:
    """The book's compiler prints code that expects to find the global environment in `env`."""
    operations = operation_uses(controller.items)
    uses_one = {"lookup-variable-value", "define-variable!", "make-compiled-procedure"}
    finds_one = {"get-global-environment", "setup-environment"}
    wanting = not uses_one.isdisjoint(operations) and finds_one.isdisjoint(operations)
    return wanting and "env" in controller.registers
