"""Runs a file silently up to one start, and makes a program of the machine as it then is."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from regmill.loading.compiled_code import wants_environment
from regmill.loading.controller import Controller, Loaded
from regmill.loading.driver.callers import with_caller
from regmill.loading.driver.dummy_operands import DummyOperands
from regmill.loading.driver.session import Failure, SchemeFile, Session
from regmill.loading.finding.finder import Candidate, Kind, in_main_file, matching, own_candidates
from regmill.loading.finding.outline import WrittenForm
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.machine_parts import MachineParts, parts_as_written, table_in
from regmill.loading.linking.standalone import standalone
from regmill.loading.simulators.adapting import UNKNOWN
from regmill.loading.simulators.machines import FileMachine, Start, machine_in
from regmill.loading.simulators.runners import OriginalRunner
from regmill.loading.simulators.stack_disciplines import refuse_other_stack
from regmill.scheme.interpreter.runtime import StoppedError, stops_as_errors
from regmill.scheme.toplevel import TopForm
from regmill.scheme.tree import Call, Constant, Global, Lambda
from regmill.scheme.values import procedure_of
from regmill.sim.faults import ExitError, StepLimitError
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports
from regmill.syntax.data import Special, Value
from regmill.syntax.documents import as_controller
from regmill.syntax.printer import show
from regmill.syntax.program import Program, operation_uses
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, did_you_mean, error
from regmill.syntax.terms import Term

#: On the way to a machine, each form may take at least this many steps, and so may all starts.
MOST_STEPS = 5_000_000


@stops_as_errors()
def numbered_start(
    file: SchemeFile, number: int, limits: Limits, data: Iterator[Term | str]
) -> Loaded:
    """The start with that number. On the way there, the file takes what it reads from `data`."""
    session = SilentSession(file, limits, data)
    session.is_wanted = lambda _: len(session.starts) + 1 == number
    session.run()
    if session.chosen:
        return session.loaded(session.chosen)
    failures = [*session.passed_over, *session.skipped]
    causes = tuple(replace(each.fault, severity="note") for each in failures[:1])
    message = f"there is no start {number}: the file has {len(session.starts) or 'none'}"
    raise RegmillError(Diagnostic(message, related=causes, kind="usage"))


def bare_start(file: SchemeFile, items: Sequence[Node], limits: Limits) -> Loaded:
    """A file that is one controller, whose operations must be looked for in Scheme."""
    bare = Candidate(None, WrittenForm(items[0]), Kind.CONTROLLER, as_controller(list(items)))
    return first_start(file, bare, limits)


@stops_as_errors()
def first_start(file: SchemeFile, wanted: Candidate | str | None, limits: Limits) -> Loaded:
    """A machine at its first start, or as the file leaves it if nothing starts it.

    `wanted` is a candidate of another run, or a name for `--machine`, or None for the only machine.
    """
    session, asked = SilentSession(file, limits, None), set[Node]()

    def pool() -> list[Candidate]:
        if not isinstance(wanted, Candidate):
            return matching(file.outline, session.candidates(), wanted)
        made = [each for each in session.machines if _is_of(wanted, each)]
        return [wanted._replace(made=made)]

    def is_wanted(machine: FileMachine) -> bool:
        if isinstance(wanted, Candidate):
            return _is_of(wanted, machine)
        if machine.form.written in asked:  # To ask again for each machine of a loop is too slow.
            return False
        asked.add(machine.form.written)
        found = pool()
        return len(found) == 1 and machine in found[0].made

    session.is_wanted = is_wanted
    session.run()
    if session.chosen:
        return session.loaded(session.chosen)
    found = pool()
    if len(found) > 1:
        raise _several_machines(session, found)
    if not found:
        raise _no_such_machine(session, str(wanted))
    if found[0].is_started:  # Its start went by before it was known to be the one.
        return first_start(file, found[0], limits)
    if wanted is None and found[0].kind is Kind.CONTROLLER:  # Data would have been its rivals.
        data = [each for each in session.candidates() if each.kind is Kind.DATA]
        session.guesses = [note for each in in_main_file(file.outline, data) for note in each.notes]
    return session.loaded(session.machine_of(found[0]))


@stops_as_errors()
def candidates_of(file: SchemeFile, limits: Limits) -> list[Candidate]:
    """A file's `own_candidates`. It runs to its end, unless at its first start it has only one."""
    session, own = SilentSession(file, limits, None), partial(own_candidates, file.outline)
    session.is_wanted = lambda _: not session.starts and len(own(session.candidates())) == 1
    session.run()
    return own(session.candidates())


def _is_of(candidate: Candidate, machine: FileMachine) -> bool:
    """Whether a machine is that of a candidate which another run of the file has found."""
    has_its_design = not candidate.made or machine.design == candidate.made[0].design
    return machine.form.written is candidate.form.node and has_its_design


def _no_such_machine(session: SilentSession, name: str) -> RegmillError:
    outline = session.file.outline
    candidates = [each for each in session.candidates() if each.kind < Kind.VARIANT]
    if not candidates:
        return session.no_machine()
    titles = ", ".join(each.title for each in in_main_file(outline, candidates) or candidates)
    hint = did_you_mean(name, [each.title for each in candidates]) or f"it has: {titles}"
    return error(f"{outline.main.source.name} has no machine {name}", None, hint)


def _several_machines(session: SilentSession, pool: Sequence[Candidate]) -> RegmillError:
    """The error that asks the user to choose. Its hint names a machine that has been tried.

    If no choice would give a machine, the error is the reason why the first would not.
    """
    example, refusals = None, []
    for candidate in pool:
        try:
            loaded = session.loaded(session.machine_of(candidate))
            example = example or candidate  # Even a faulty one will do for `check`.
            loaded.program()
            example = candidate
            break
        except RegmillError as refusal:
            refusals.append(refusal)
    if not example:
        return refusals[0]
    names, span = tuple(each.title for each in pool), pool[1].form.node.span
    message = f"there are {len(pool)} machines: {', '.join(names)}"
    hint = f"choose one, as in --machine {example.title}"
    return RegmillError(Diagnostic(message, span, hint, kind="several-machines", choices=names))


class SilentSession(Session):
    """A run that prints nothing, goes on after any error, and ends just before the wanted start.

    Without `data` it reads nothing: a `(read)` of the file's is put off until the machine runs.
    Such a run is only looking for a machine, so it passes over a form that takes too long.
    """

    def __init__(self, file: SchemeFile, limits: Limits, data: Iterator[Term | str] | None) -> None:
        self._is_looking = data is None
        if self._is_looking or limits.max_steps is not None:
            limits = replace(limits, max_steps=max(limits.max_steps or 0, MOST_STEPS))
        runner = OriginalRunner(file.max_heap, progress=limits.progress)
        super().__init__(file, runner, Ports(data or iter(()), lambda text: None), limits)
        #: Is asked at each start whether it is the one.
        self.is_wanted: Callable[[FileMachine], bool] = lambda _: False
        #: The machine of the wanted start, once the run has come to it.
        self.chosen: FileMachine | None = None
        #: The forms whose errors would have ended a run of the whole file.
        self.passed_over: list[Failure] = []
        #: The notes on what was guessed in order to choose the machine.
        self.guesses: list[Diagnostic] = []
        #: The number of the wanted start, if it is one of the file's own.
        self._number: int | None = None
        #: What each `(read)` of the file's has given, in place of the datum that it will read.
        self._put_off: list[Special] = []
        self._dummies = DummyOperands(self.scheme)
        if self._is_looking:
            self.scheme.interpreter.machine.substitute({"read": self._put_off_read})
        self._renew_steps()

    def _put_off_read(self) -> Value:
        self._put_off.append(Special("#<input>"))
        return self._put_off[-1]

    def _renew_steps(self) -> None:
        """Gives the next form the whole limit on steps, for itself and its macros."""
        if self.max_steps is not None:
            self.scheme.interpreter.most_steps = self.scheme.interpreter.steps + self.max_steps

    def run(self) -> None:
        super().run()
        self._number = len(self.starts) + 1 if self.chosen else None

    def starting(self, machine: FileMachine) -> None:
        if self.is_wanted(machine):
            self.chosen = machine
            raise StoppedError(None, None)

    def carry_out(self, form: TopForm) -> Value:
        value = super().carry_out(form)
        self._renew_steps()
        return value

    def failed(self, failure: Failure, starts: list[Start]) -> None:
        fault = self._dummies.explained(failure.fault, failure.form.written)
        super().failed(failure._replace(fault=fault), starts)
        if self.failure:
            self.passed_over.append(self.failure)
        self.failure = None

    def ended(self, form: TopForm, stopped: StoppedError) -> None:
        stop = stopped.stop
        if stop is None or stop.status == "halted":
            if not isinstance(stop, ExitError):
                super().ended(form, stopped)
            return
        fault = stopped.diagnostic(form.written.span)
        if isinstance(stop, StepLimitError):
            if not self._is_looking:
                raise stopped
            # The usual message asks for --max-steps, which not every command has.
            fault = replace(fault, message=f"stopped after {self.max_steps} steps")
        self.failed(Failure(form, fault), [])

    def machine_of(self, candidate: Candidate) -> FileMachine:
        """The machine of a candidate whose start the run has not come to.

        If a procedure would make it, or one without operands would start it, that is called.
        """
        node, main = candidate.form.node, self.file.outline.main
        if text := candidate.text:
            if text.source is main.source and (fault := main.fault_in(text)):
                raise RegmillError(fault)
            return self._without_make_machine(candidate, parts_as_written(text))
        self.chosen = None
        self.is_wanted = lambda each: each in candidate.made or each.form.written is node
        form, value = self.finished.get(node, (None, None))
        if form and candidate.form.is_procedure:
            value = self._call(form, value)
        if form and not self.chosen and (starter := self._starter(candidate)):
            use = Global(form.namespace.lookup(starter.name or ""), starter.node)
            self._call(form._replace(written=starter.node), self.scheme.interpreter.or_missing(use))
        made = candidate.made[-1:] or [each for each in self.machines if each.form.written is node]
        if machine := self.chosen or (made[0] if len(made) == 1 else machine_in(value)):
            return machine
        if made:
            raise error("this makes several machines, and starts none", node.span)
        if value is not None and candidate.kind not in (Kind.CONTROLLER, Kind.DATA):
            raise error(f"{candidate.title} makes no machine", node.span, kind="no-machine")
        if value is not None:
            return self._without_make_machine(
                candidate, MachineParts(self.reader.text(value, node))
            )
        for failure in (*self.skipped, *self.passed_over):
            if failure.form.written is node:
                raise RegmillError(failure.fault)
        raise error("the file ends before it gets here", node.span)

    def _starter(self, candidate: Candidate) -> WrittenForm | None:
        """The one procedure of no operands, such as `start-eceval`, that starts this machine."""
        starters = [
            form
            for form in self.file.outline.forms
            if form.is_procedure and {"start", candidate.name} <= form.mentions
            if len(form.node.term.items[1].items) == 1
        ]
        return starters[0] if len(starters) == 1 else None

    def _call(self, form: TopForm, procedure: Value) -> Value:
        """Calls a procedure that the file never calls. Each operand is an error to use."""
        tree = procedure_of(procedure)
        if not isinstance(tree, Lambda):
            return procedure
        operands = self._dummies.operands(tree, form.written)
        call = Call(Constant(procedure), operands, form.written)
        return self.carry_out(form._replace(binding=None, expression=call))

    def _without_make_machine(self, candidate: Candidate, parts: MachineParts) -> FileMachine:
        """A machine for a controller that the file gives to no `make-machine`."""
        scheme, node = self.scheme, candidate.form.node
        linker = self._linker_for(parts)
        if table := self._table_for(linker.main.controller):
            linker = self._linker_for(replace(parts, table=table))
        machine = FileMachine(
            TopForm(node, scheme.main, None, Constant(False)), [], lambda _: linker
        )
        if candidate.kind is not Kind.MACHINE and wants_environment(linker.written):
            environment = Global(scheme.main.lookup("the-global-environment"), node)
            machine.state.registers["env"] = scheme.evaluate(environment, node)
        return machine

    def _linker_for(self, parts: MachineParts) -> Linker:
        scheme, rules = self.scheme, self.file.rules
        return Linker(scheme, scheme.main, parts, rules, lambda controller: controller, {})

    def _table_for(self, controller: Controller) -> dict[str, Value]:
        """The file's table with most of a loose controller's unknown operations, if any has one."""
        unknown = operation_uses(controller.items).keys() - controller.operations.keys()
        defined = (each for each in self.finished.values() if unknown and each[0].binding)
        tables = [(form, table_in(value)) for form, value in defined]
        if not (fitting := [each for each in tables if unknown & each[1].keys()]):
            return {}
        form, table = max(reversed(fitting), key=lambda each: len(unknown & each[1].keys()))
        message = (
            "this table is taken for the operations of a controller that no machine is made of"
        )
        self.guesses.append(Diagnostic(message, form.written.span, None, "note", kind="guessed"))
        return table

    def loaded(self, machine: FileMachine) -> Loaded:
        """A machine as it now stands. A register that got a missing operand is left as an input."""
        self._dummies.remove_from(machine)
        controller = replace(machine.linker.main.controller, inputs=tuple(machine.state.registers))
        return Loaded(controller, lambda: self._program(machine))

    @stops_as_errors()
    def _program(self, machine: FileMachine) -> Program:
        for fault in machine.linker.main.controller.warnings:
            if fault.kind in UNKNOWN:
                raise RegmillError(replace(fault, severity="error"))
        if machine.hidden_code:
            raise RegmillError(machine.hidden_code)
        refuse_other_stack(machine)
        name, warnings = self.file.outline.main.source.name, self.notes() + self.guesses
        if machine.messages:
            warnings.append(machine.note_of_messages())
        hint = self._number and f"with --start {self._number}, the file reads its input on the way"
        try:
            program = standalone(name, machine.linker, machine.state, self._put_off)
        except RegmillError as refusal:
            if refusal.diagnostics[0].kind != "needs-input":
                raise
            raise RegmillError(replace(refusal.diagnostics[0], hint=hint or None)) from None
        kept = [value for value in machine.state.registers.values() if type(value) is Special]
        has_read = {*self._put_off}.difference(kept) or any(s.lacked_input for s in self.starts)
        if has_read and self._is_looking:
            message = "what the file reads before this start is left in the input, for the machine"
            warnings.append(Diagnostic(message, None, hint or None, "warning", kind="passed-over"))
        for form, fault, _ in self.passed_over:
            message, span = f"{show(form.written.term, 50)} is passed over", form.written.span
            cause = replace(fault, severity="note", related=())
            warnings.append(
                Diagnostic(message, span, None, "warning", (cause,), kind="passed-over")
            )
        if machine is not self.chosen:
            calling = cache(partial(with_caller, name, machine, self.file.rules))
            program = replace(program, with_caller=calling)
        return replace(program, warnings=(*warnings, *program.warnings), data_read=self.data_read)
