"""One run of a file's top-level forms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from regmill.loading.driver.interface import Interface, Whose
from regmill.loading.driver.machines import FileMachine
from regmill.loading.driver.runners import Runner
from regmill.loading.evaluator import Supplied
from regmill.loading.outline import Outline
from regmill.rules.rule import RuleSet
from regmill.scheme.evaluation import provide_evaluation
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.namespaces import Binding
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel
from regmill.scheme.tree import Call, Global
from regmill.sim.faults import EndOfInputError
from regmill.sim.ports import Ports
from regmill.syntax.data import NIL, UNSPECIFIED, Value
from regmill.syntax.documents import Document
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term
from regmill.transform.options import DEFAULT_MAX_HEAP

#: The steps that the file may take outside its machines, for each that --max-steps allows them.
_DRIVER_STEPS, _FEWEST_DRIVER_STEPS = 100, 1_000_000
_SHOWN_FORMS = 5
#: The kinds of error that come of what regmill lacks, and need not be the file's fault.
LACKING = ("undefined-variable", "unsupported", "syntax", "encoding", "file")


@dataclass(frozen=True)
class SchemeFile:
    """A file with all that it takes to run it. The `extra` ones come before it."""

    outline: Outline
    extra: tuple[Document, ...]
    rules: RuleSet
    callables: Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Bounds:
    """`progress` may raise `StopError` to impose a limit of its own."""

    max_steps: int | None = None
    max_heap: int = DEFAULT_MAX_HEAP
    progress: Callable[[int], object] | None = None


class Failure(NamedTuple):
    form: TopForm
    fault: Diagnostic
    #: How many starts there had been before the form.
    starts: int
    more: tuple[Diagnostic, ...] = ()


class Session:
    """A form that needs what regmill lacks is `skipped`. Any other error is the `failure` that ends
    the run, as does whatever else has `stopped` it."""

    def __init__(
        self, file: SchemeFile, runner: Runner, ports: Ports, bounds: Bounds, whose: Whose
    ) -> None:
        self.file, self.sources, self.rules = file, file.outline.sources, file.rules
        self.runner, self.max_steps, self._ports = runner, bounds.max_steps, ports
        self.data_read, self.has_read, self._mid_line = 0, False, False
        self.scheme = scheme = Scheme(self.ports(self.write), file.callables, bounds.max_heap)
        scheme.interpreter.progress = bounds.progress
        if bounds.max_steps is not None:
            scheme.interpreter.most_steps = max(
                _DRIVER_STEPS * bounds.max_steps, _FEWEST_DRIVER_STEPS
            )
        self._top = TopLevel(scheme, self.sources, self._is_text)
        self.interface = Interface(self, whose)
        self._supplied, self._forcing = Supplied(scheme), set[Binding]()
        scheme.fallback = self._value_of
        provide_evaluation(scheme, self._top, self.sources)
        self.form: TopForm
        self.skipped: list[Failure] = []
        self.failure: Failure | None = None
        self.stopped: StoppedError | None = None

    def _is_text(self, node: Node) -> bool:
        form = self.file.outline.form_at.get(node)
        is_label = type(node.term) is Symbol and node.term.name not in self.file.outline.definitions
        return form is not None and (form.is_text or is_label)

    def write(self, text: str) -> None:
        self._ports.write(text)
        self._mid_line = not text.endswith("\n") if text else self._mid_line

    def ports(self, write: Callable[[str], object]) -> Ports:
        """For the file or one of its machines. All take from the one input and the one clock."""
        return Ports(self._data(), write, (time for time in self._ports.clock))

    def _data(self) -> Iterator[Term | str]:
        while (datum := next(self._ports.data, None)) is not None:
            self.data_read, self.has_read = self.data_read + 1, True
            yield datum

    def starting(self, machine: FileMachine) -> None:
        """Is told of each start, before it begins."""

    def _value_of(self, binding: Binding) -> Value | None:
        """A name that is not yet defined has the meaning that it is going to get."""
        node = self._top.later.get(binding)
        if binding in self.scheme.failed or binding in self._forcing:
            return None
        if node is None:
            return self.interface.value_of(binding) or self._supplied.value_of(binding)
        self._forcing.add(binding)
        try:
            expression = self.scheme.expand(node, binding.namespace, definition=True)
            return self.interface.defined(binding, self.scheme.evaluate(expression, node))
        finally:
            self._forcing.discard(binding)

    def run(self) -> None:
        documents = *self.file.extra, self.sources.main
        for form in chain.from_iterable(
            self._top.of_file(each, self.scheme.main) for each in documents
        ):
            self.carry_out(form)
            if self.failure or self.stopped:
                return

    def carry_out(self, form: TopForm) -> Value:
        """The form's value, or None if it failed."""
        self.form, starts, binding = form, len(self.interface.starts), form.binding
        self._forcing = set(filter(None, [binding]))
        try:
            value = form.evaluate(self.scheme)
            if binding:
                binding.define(self.interface.defined(binding, value))
                self.scheme.failed.pop(binding, None)
            else:
                self._show(form, value)
            return value
        except RegmillError as bad:
            self.failed(Failure(form, bad.diagnostics[0], starts, tuple(bad.diagnostics[1:])))
        except StoppedError as stopped:
            self.ended(form, stopped)
        for machine in self.interface.machines:
            machine.running = 0
        for name in ("%*handlers*", "%*winds*"):
            self.scheme.library.lookup(name).value = NIL
        return None

    def failed(self, failure: Failure) -> None:
        form, fault, starts, _ = failure
        if form.binding:
            self.scheme.failed[form.binding] = fault
        for start in self.interface.starts[starts:]:
            start.status = "error" if start.entry else start.status
        in_machine = any(
            each.result and each.result.error is fault for each in self.interface.starts[starts:]
        )
        if fault.kind in LACKING:
            self.skipped.append(failure)
            return
        if not in_machine:
            self.interface.doubt("the file stops on an error")
        self.failure = failure

    def ended(self, form: TopForm, stopped: StoppedError) -> None:
        """The end of the input ends only the form that was reading."""
        if not isinstance(stopped.stop, EndOfInputError):
            self.stopped = StoppedError(stopped.stop, stopped.span or form.written.span)
            return
        for start in self.interface.starts:
            start.status = "halted" if start.steps is None else start.status

    def _show(self, form: TopForm, value: Value) -> None:
        """Racket shows the value of each expression of a module. We also show a register's."""
        call, dialect = form.expression, form.namespace.dialect
        asks = (
            isinstance(call, Call)
            and isinstance(call.operator, Global)
            and call.operator.name == "get-register-contents"
        )
        if value is not UNSPECIFIED and (dialect or asks):
            self.write("\n" * (self._mid_line and not dialect))
            show_value = self.scheme.library.lookup(
                "%show-as-racket" if dialect == "racket" else "%show"
            ).get()
            self.scheme.apply(show_value, [value], form.written)

    def notes(self) -> list[Diagnostic]:
        """The warnings of the run, with one note for all the forms that were skipped."""
        notes = [*self.sources.warnings, *self.interface.warnings]
        if not self.skipped:
            return notes
        related = [
            Diagnostic(
                f"{show(form.written.term, 50)}: {fault.message}",
                form.written.span,
                None,
                "note",
                kind=fault.kind,
            )
            for form, fault, *_ in self.skipped[:_SHOWN_FORMS]
        ]
        lines = ", ".join(dict.fromkeys(str(each.form.written.span.line) for each in self.skipped))
        count = len(self.skipped)
        forms, at = ("form was", "line") if count == 1 else ("forms were", "lines")
        message = f"{count} {forms} passed over, at {at} {lines}"
        return [
            *notes,
            Diagnostic(
                message, None, None, "note", (*related, *self.sources.unread), kind="passed-over"
            ),
        ]
