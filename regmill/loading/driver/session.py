"""One run of a file's top-level forms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from regmill.loading.driver.failures import Failure as Failure
from regmill.loading.driver.failures import no_machine, notes_of_skipped
from regmill.loading.evaluator import Supplied
from regmill.loading.finding.finder import Candidate, find_candidates
from regmill.loading.finding.outline import Outline
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.live_unit import SharedUnits
from regmill.loading.linking.machine_parts import PartsReader
from regmill.loading.long_runs.watcher import Watcher
from regmill.loading.simulators.machines import LACKING, FileMachine, Start, machine_in
from regmill.loading.simulators.ours import OurSimulator
from regmill.loading.simulators.outcomes import FormOutcomes, Outcome, Outcomes
from regmill.loading.simulators.routing import Router
from regmill.loading.simulators.runners import Runner
from regmill.loading.simulators.standing_in import StandIn
from regmill.loading.simulators.theirs import INTERFACE, TheirSimulator
from regmill.rules.rule import RuleSet
from regmill.scheme.evaluation import provide_evaluation
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.lost_tests import lost_tests
from regmill.scheme.namespaces import Binding
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel
from regmill.scheme.tree import Call, Global
from regmill.scheme.values import procedure_of
from regmill.sim.faults import EndOfInputError
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports
from regmill.syntax.data import UNSPECIFIED, Value
from regmill.syntax.documents import Document
from regmill.syntax.reader import Node, read_one
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term

#: The steps that the file may take outside its machines, for each that --max-steps allows them.
_DRIVER_STEPS = 100
_FEWEST_DRIVER_STEPS = 1_000_000
_PRINT_STATISTICS = read_one("'print-statistics", "message").term


@dataclass(frozen=True)
class SchemeFile:
    """A Scheme file, with all that it takes to run it."""

    outline: Outline
    #: The files of `--load`, which run before it.
    extra: tuple[Document, ...]
    rules: RuleSet
    callables: Mapping[str, Callable[..., Any]]
    #: The pairs that the file, and each of its machines, may hold.
    max_heap: int


def _asks_for_counts(term: Term) -> bool:
    """Whether a form is the book's way to print a machine's statistics, which is a message:
    `((machine 'stack) 'print-statistics)`."""
    return term.items[1:] == (_PRINT_STATISTICS,) and bool(term.items[0].items)


class Session:
    """Evaluates a file's top-level forms in order, and keeps a record of its machines.

    If the file has a simulator of its own, ours stands in for it, unless it is `on_theirs`.
    `on_difference` is as for `StandIn`. With `keeps_counts`, lowered machines keep their stack
    statistics even if no form seems to ask for them. The run fills in `outcomes`, if it gets them.
    """

    def __init__(
        self,
        file: SchemeFile,
        runner: Runner,
        ports: Ports,
        limits: Limits,
        *,
        on_theirs: bool = False,
        on_difference: Callable[[Diagnostic], None] | None = None,
        keeps_counts: bool = False,
        outcomes: Outcomes | None = None,
    ) -> None:
        self.file, self.runner, self.max_steps = file, runner, limits.max_steps
        self._sources, self._ports, self._on_theirs = file.outline.sources, ports, on_theirs
        self._keeps_counts = keeps_counts or any(map(_asks_for_counts, self._sources.terms))
        #: The form that is being evaluated.
        self.form: TopForm
        #: The machines that the file has made, and their starts, in the order in which they began.
        self.machines: list[FileMachine] = []
        self.starts: list[Start] = []
        #: What those came to, if this run is to be compared with one on the other simulator.
        self.outcomes = outcomes
        #: The machines that this form has started by a message, or sent one that ours lacks.
        self.messaged: set[FileMachine] = set()
        #: Each form that has run to its end, with its value if it is a definition.
        self.finished: dict[Node, tuple[TopForm, Value]] = {}
        #: The forms that were passed over, since they need what regmill lacks.
        self.skipped: list[Failure] = []
        #: Any other error, which ends the run.
        self.failure: Failure | None = None
        #: What else has ended the run early, such as `exit` or a limit.
        self.stopped: StoppedError | None = None
        #: How many data of the input the file and its machines have read.
        self.data_read = 0
        #: Takes the long calls of a run on the file's own simulator native, if they may be.
        self.watcher: Watcher | None = None
        #: Is told of each start on our simulator, before it begins.
        self.on_start: Callable[[FileMachine], None] = lambda _: None
        self._mid_line = False
        self._units: SharedUnits = {}
        #: The variables whose definitions are being evaluated.
        self._defining: set[Binding] = set()

        self.scheme = scheme = Scheme(self.ports(self.write), file.callables, file.max_heap)
        scheme.interpreter.progress = limits.progress
        if limits.max_steps is not None:
            most = _DRIVER_STEPS * limits.max_steps
            scheme.interpreter.most_steps = max(most, _FEWEST_DRIVER_STEPS)
        self.reader = PartsReader(scheme, self._sources)
        self.theirs = TheirSimulator(self, cache(self._sources.uses))
        self.stand_in = StandIn(self, self.theirs, on_difference)
        self._ours = OurSimulator(self, self.theirs, self.stand_in)
        self.router = Router(self, self._ours, self.theirs, on_theirs)
        self._top, self._supplied = TopLevel(scheme, self._sources, self._is_text), Supplied(scheme)
        scheme.fallback = self._value_of
        provide_evaluation(scheme, self._top, self._sources)

    def run(self) -> None:
        """Evaluates the forms until the last, or until one ends the run."""
        for document in (*self.file.extra, self._sources.main):
            for form in self._top.of_file(document, self.scheme.main):
                self.carry_out(form)
                if self.failure or self.stopped:
                    return

    def carry_out(self, form: TopForm) -> Value:
        """Evaluates one form, and gives its value, or None if it did not get to its end."""
        self.form, binding, earlier = form, form.binding, len(self.starts)
        self._defining = {binding} if binding else set()
        record = FormOutcomes(form.written.span)
        if self.outcomes:
            self.outcomes.forms.append(record)
        try:
            value = self.watcher.evaluate(form) if self.watcher else form.evaluate(self.scheme)
            if binding:
                binding.define(self._as_defined(binding, value))
                self.scheme.failed.pop(binding, None)
            else:
                self._show(form, value)
            self.finished[form.written] = form, value if binding else None
            self._note_end_of_form(record)
            return value
        except RegmillError as bad:
            record.fault, *more = bad.diagnostics
            self.failed(Failure(form, record.fault, tuple(more)), self.starts[earlier:])
        except StoppedError as stopped:
            record.is_cut_short = True
            self.ended(form, stopped)
        for machine in self.machines:
            machine.running = 0
        self.scheme.reset_control()
        self._note_end_of_form(record)
        return None

    def _note_end_of_form(self, record: FormOutcomes) -> None:
        """Records what the machines that got messages in this form have come to."""
        if self._on_theirs:
            self.theirs.note_end_of_form()
        elif self.outcomes and not record.fault:
            for machine in sorted(self.messaged, key=lambda each: each.number):
                if machine.is_theirs:
                    record.messaged[machine.number] = Outcome(machine.number, machine.sketches())
        self.messaged.clear()

    def failed(self, failure: Failure, starts: list[Start]) -> None:
        """Deals with the error of a form, in which those starts began."""
        form, fault, _ = failure
        if form.binding:
            self.scheme.failed[form.binding] = fault
        for start in starts:
            start.fault = fault
            if start.entry:  # The error was in a request of its machine.
                start.status = "error"
        if fault.kind in LACKING:
            self.skipped.append(failure)
            return
        # A simulator with a gap cannot show whether the error is ours alone.
        if not any(each.failed_with(fault) for each in starts) and not self.stand_in.fills_a_gap:
            self.stand_in.note_difference("the file stops on an error")
        self.failure = failure

    def ended(self, form: TopForm, stopped: StoppedError) -> None:
        """Deals with `exit`, a limit, or the end of the input, which ends only the one form."""
        if isinstance(stopped.stop, EndOfInputError):
            self.theirs.note_end_of_input()
        else:
            self.stopped = StoppedError(stopped.stop, stopped.span or form.written.span)

    def candidates(self) -> list[Candidate]:
        """The machines that a user can choose from, as far as this run has got."""
        values = {node: value for node, (_, value) in self.finished.items()}
        return find_candidates(self.file.outline, self.file.rules.heads, self.machines, values)

    def no_machine(self) -> RegmillError:
        """The error for a file that has no candidate, with what was passed over."""
        return no_machine(self.file.outline, self.skipped)

    def write(self, text: str) -> None:
        """Adds to the file's output."""
        self._ports.write(text)
        if self.outcomes:
            self.theirs.note_output(text)
        if text:
            self._mid_line = not text.endswith("\n")

    def ports(self, write: Callable[[str], object]) -> Ports:
        """Ports for the file or for one of its machines. All share one input and one clock."""
        return Ports(self._data(), write, (time for time in self._ports.clock))

    def _data(self) -> Iterator[Term | str]:
        while (datum := next(self._ports.data, None)) is not None:
            self.data_read += 1
            yield datum

    def new_machine(self, operands: list[Value]) -> FileMachine:
        """Records a call of `make-machine`."""
        machine = FileMachine(self.form, operands, self._linker, self._keeps_counts)
        machine.number, machine.is_theirs = len(self.machines), self.theirs.exists
        machine.main = self.scheme.main
        self.machines.append(machine)
        return machine

    def _linker(self, machine: FileMachine) -> Linker:
        parts, adapt = self.stand_in.parts(machine), partial(self.stand_in.adapted, machine)
        namespace, rules = machine.form.namespace, self.file.rules
        return Linker(self.scheme, namespace, parts, rules, adapt, self._units)

    def starting(self, machine: FileMachine) -> None:
        """Is told of each start on our simulator, before it begins."""
        self.on_start(machine)

    def _is_text(self, node: Node) -> bool:
        """Whether a top-level form is an instruction, a label or a controller, and not Scheme."""
        form = self.file.outline.form_at.get(node)
        is_label = type(node.term) is Symbol and node.term.name not in self.file.outline.definitions
        return form is not None and (form.is_text or is_label)

    def _value_of(self, binding: Binding) -> Value | None:
        """The value of a variable that is used before it is defined.

        That is what a later definition is going to give it, or else what regmill supplies.
        """
        node = self._top.later.get(binding)
        if binding in self.scheme.failed or binding in self._defining:
            return None
        if node is None:
            return self._ours.value_of(binding) or self._supplied.value_of(binding)
        self._defining.add(binding)
        try:
            expression = self.scheme.expand(node, binding.namespace, definition=True)
            return self._as_defined(binding, self.scheme.evaluate(expression, node))
        finally:
            self._defining.discard(binding)

    def _as_defined(self, binding: Binding, value: Value) -> Value:
        """The value to give a variable that the file defines.

        A new machine takes the variable's name. A procedure of the file's own simulator is wrapped,
        so that each call of it goes through the `router`.
        """
        newest = self.machines[-1] if self.machines else None
        if (
            newest
            and newest.form is self.form
            and (newest is machine_in(value) or newest.twin is value)
        ):
            newest.variable = binding.name
        if binding.name not in INTERFACE or not procedure_of(value):
            return value
        self.theirs.procedures[binding.name] = value
        self.stand_in.probes.forget()
        wrap = partial(self.router.wrapped, binding.name)
        return self.watcher.wrapped(binding.name, value, wrap) if self.watcher else wrap(value)

    def _show(self, form: TopForm, value: Value) -> None:
        """Prints an expression's value, as Racket does in a module; elsewhere only a register's."""
        call, dialect = form.expression, form.namespace.dialect
        operator = call.operator if isinstance(call, Call) else None
        is_register = isinstance(operator, Global) and operator.name == "get-register-contents"
        if value is UNSPECIFIED or not (dialect or is_register):
            return
        if self._mid_line and not dialect:
            self.write("\n")
        printer = self.scheme.library.lookup("%show-as-racket" if dialect == "racket" else "%show")
        self.scheme.apply(printer.get(), [value], form.written)

    def notes(self) -> list[Diagnostic]:
        """The warnings of the run, with one note for all the forms that were skipped."""
        of_simulators = *self._ours.warnings, *self.stand_in.notes
        return [*self._sources.warnings, *of_simulators, *notes_of_skipped(self.skipped)]

    def lost_tests(self) -> Diagnostic | None:
        """A report of the first form that was skipped, and might have run a test."""
        reports = (lost_tests(self.scheme, self._top, e.form, e.fault) for e in self.skipped)
        return next(filter(None, reports), None)
