"""The loop that runs what `writer` writes, and turns its failures into Scheme's errors."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Protocol

from regmill.scheme.interpreter.listing import FILE, Site
from regmill.scheme.interpreter.writer import NO_QUICK_FORMS, Writer
from regmill.scheme.namespaces import Namespace, UnboundError
from regmill.scheme.shipped import LibrarySource
from regmill.scheme.tree import Constant, Expression, Global, Lambda
from regmill.scheme.values import (
    HostFunction,
    Missing,
    Primitive,
    Procedure,
    TailCall,
    entry_of,
    is_procedure,
    label_name,
)
from regmill.sim.budget import spend
from regmill.sim.code import Code
from regmill.sim.compiled.generated import where_raised
from regmill.sim.faults import OutOfMemoryError, StepLimitError, StopError
from regmill.sim.host_memory import fault_for
from regmill.sim.machine import Machine
from regmill.sim.operations.lists import elements
from regmill.sim.ports import Ports
from regmill.syntax.data import PROCEDURE_LABEL, UNSPECIFIED, Label, String, Value
from regmill.syntax.printer import write
from regmill.syntax.program import Program
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, error

#: The limits are checked after about this many steps.
_SLICE = 20_000
#: An error that a handler takes counts as this many steps.
_STEPS_OF_AN_ERROR = 100
#: What a budget is charged for a step, and for writing a procedure as Python.
_COST_OF_A_STEP, _COST_OF_A_PROCEDURE = 10, 10_000
#: Python's blocks of memory that a pair, with what it holds, is allowed on average.
_BLOCKS_PER_PAIR = 3
_DEEPEST_NESTING = 40
#: A call or a return, as `writer` describes them. Its first item is the function that takes it.
Step = tuple[Any, ...]
#: A call's operands start here, after its code, its procedure and its continuation.
_OPERANDS = 3
#: What written code raises for an error of the program. Python's own come from inlined code.
_FAILURES = (StopError, RegmillError, UnboundError, AttributeError, ValueError)


class Frames:
    """A continuation of the interpreter's, as a value."""

    def __init__(self, continuation: Step) -> None:
        self.continuation = continuation


class StoppedError(Exception):
    """The whole program is at its end: by `exit`, the end of its input, or a limit."""

    def __init__(self, stop: StopError | None, span: Span | None) -> None:
        #: None if the program could go on, but whoever runs it has seen enough.
        self.stop = stop
        self.span = span

    def diagnostic(self, otherwise: Span | None = None) -> Diagnostic:
        """The stop as an error. `otherwise` is the place to give if the stop has none."""
        message, kind = (str(self.stop), self.stop.kind) if self.stop else ("", "other")
        return Diagnostic(message or "the program ends here", self.span or otherwise, kind=kind)


@contextmanager
def stops_as_errors() -> Iterator[None]:
    """Turns `StoppedError` into `RegmillError`, for work such as linking that has no run to end."""
    try:
        yield
    except StoppedError as stopped:
        raise RegmillError(stopped.diagnostic()) from None


class _FinishedError(Exception):
    """A call of `apply` has its value. The arguments are that call's depth, and the value."""


class Library(Protocol):
    """What the interpreter needs of its `Scheme`, which explains each part."""

    library: Namespace

    def has_handler(self) -> bool: ...
    def undefined(self, use: Global) -> Diagnostic: ...


class Interpreter:
    """The runner of Scheme procedures. It writes each as Python when it is first called."""

    def __init__(
        self,
        scheme: Library,
        ports: Ports,
        callables: Mapping[str, Callable[..., Any]],
        max_heap: int,
    ) -> None:
        self._scheme = scheme
        #: A machine with no code, which gives the operations their ports and other state.
        self.machine = Machine(Code(Program("", (), callables=callables)), ports, max_heap)
        #: The calls and returns so far, and the limit on them.
        self.steps, self.most_steps = 0, sys.maxsize
        #: Is told of `steps` now and then, and may raise `StopError`.
        self.progress: Callable[[int], object] | None = None
        self._most_blocks = sys.getallocatedblocks() + 500_000 + _BLOCKS_PER_PAIR * max_heap
        #: How many calls of `apply` are under way.
        self._depth = 0
        self._checked_at = 0
        #: The last error that came out of a host function, such as `start`.
        self._error_of_host: RegmillError | None = None
        #: The primitives that transfer control, each as the function that takes a call of it.
        self._controls: dict[str, Callable[[Step], Step]] = {
            "apply": lambda t: _call(t[3], t[2], (*t[4:-1], *elements(t[-1]))),
            "%capture": lambda t: _call(t[3], t[2], [Frames(t[2])]),
            "%resume": _resume,
            "%trap!": lambda t: (t[2][0], t[2], UNSPECIFIED),
        }

    @property
    def is_limited(self) -> bool:
        """Whether there is a limit on its steps."""
        return self.most_steps < sys.maxsize

    @contextmanager
    def memory_excused(self) -> Iterator[None]:
        """Leaves out of the limit on memory whatever is allocated within, such as compiled code."""
        before = sys.getallocatedblocks()
        try:
            yield
        finally:
            self._most_blocks += max(0, sys.getallocatedblocks() - before)

    def entry(self, procedure: Procedure) -> Label:
        """The label that is the procedure as a value, or that its closures start with."""
        if isinstance(procedure, Lambda) and procedure.entry:
            return procedure.entry
        label = Label(PROCEDURE_LABEL + label_name(procedure.name), procedure)
        label.quick = NO_QUICK_FORMS
        if isinstance(procedure, Lambda):
            procedure.entry = label
            label.code = partial(self._compile, label)
        elif isinstance(procedure, Primitive):
            label.code = self._primitive(procedure)
        elif isinstance(procedure, HostFunction):
            label.code = partial(self._call_host, procedure)
        else:
            label.code = partial(_call_missing, procedure)
        return label

    def _compile(self, label: Label, t: Step) -> Step:
        """Takes the first call of a procedure: writes its code, and hands the call on to that."""

        def forget() -> None:
            label.code, label.quick = partial(self._compile, label), NO_QUICK_FORMS

        def again(t: Step) -> Step:
            """Only a procedure that is called a second time gets a quick form."""
            label.code, label.quick = code, Writer(self, forget).quick_forms(label.procedure)
            return (code, *t[1:])

        spend(_COST_OF_A_PROCEDURE)
        code = Writer(self, forget).code(label.procedure)
        label.code = again
        return (code, *t[1:])

    def function(self, name: str) -> Callable[..., Value] | None:
        """A primitive as a function of its operands, unless it transfers control."""
        if name == "procedure?":
            return is_procedure
        return None if name in self._controls else self.machine.function(name)

    def _primitive(self, primitive: Primitive) -> Callable[[Step], Step]:
        """The function that takes a call of the primitive."""
        operation, function = primitive.operation, self.function(primitive.name)
        control = self._controls.get(primitive.name)
        most = sys.maxsize if operation.most is None else _OPERANDS + operation.most + 1
        lengths = range(_OPERANDS + operation.fewest, most)

        def code(t: Step) -> Step:
            if (len(t) not in lengths or primitive.feature) and primitive.wider:
                return (self.entry(primitive.wider).code, *t[1:])
            if len(t) not in lengths:
                raise error(operation.refuse(len(t) - _OPERANDS) or "", kind="error")
            try:
                if control:
                    return control(t)
                return t[2][0], t[2], function and function(*t[3:])
            except StopError as stop:
                raise self._converted(stop, primitive.name, None) from None

        return code

    def _call_host(self, host: HostFunction, t: Step) -> Step:
        if fault := host.refuse(len(t) - _OPERANDS):
            raise error(fault, kind="error")
        try:
            result = host.function(*t[3:])
        except RegmillError as bad:
            self._error_of_host = bad
            raise
        if type(result) is TailCall:
            return _call(result.procedure, t[2], result.operands)
        return t[2][0], t[2], UNSPECIFIED if result is None else result

    def or_missing(self, use: Global) -> Value:
        """The variable's value, or if it has none a procedure that is an error to call."""
        try:
            return use.binding.get()
        except UnboundError:
            return self.entry(Missing(use.name, self._scheme.undefined(use)))

    def evaluate(self, expression: Expression, node: Node) -> Value:
        """The value of an expanded form. It fails as `apply` does."""
        if isinstance(expression, Constant):
            return expression.value
        if isinstance(expression, Lambda):
            return self.entry(expression)
        return self.apply(self.entry(Lambda("", node, None, False, body=expression)), (), node)

    def apply(self, procedure: Value, operands: Sequence[Value], node: Node) -> Value:
        """The value of a call. An error that no handler takes is raised as a `RegmillError`.

        An error that has no place in the user's text is shown at `node`.
        """
        if self._depth >= _DEEPEST_NESTING:
            raise error("loads, macros and definitions wait on each other too deeply", node.span)
        self._depth += 1
        count = 0
        t: Step = (lambda _: _call(procedure, (_finish, self._depth), operands),)
        try:
            while True:
                try:
                    while True:
                        if self.steps >= self._checked_at + _SLICE:
                            self._check_limits(t)
                        for count in range(0, _SLICE, 2):  # noqa: B007
                            t = t[0](t)
                            t = t[0](t)
                        self.steps, count = self.steps + _SLICE, 0
                except _FinishedError as finished:
                    if finished.args[0] < self._depth:
                        raise
                    return finished.args[1]
                except _FAILURES as failure:
                    t = self._handled(failure, node)
                    count += _STEPS_OF_AN_ERROR
                finally:
                    self.steps, count = self.steps + count, 0
        except MemoryError as failure:
            raise StoppedError(fault_for(failure), node.span) from None
        finally:
            self._depth -= 1

    def _check_limits(self, step: Step) -> None:
        recent = self.steps - self._checked_at
        self._checked_at = self.steps
        if self.steps > self.most_steps:
            raise StepLimitError(f"stopped after {self.most_steps} steps outside any machine")
        if sys.getallocatedblocks() > self._most_blocks:
            raise OutOfMemoryError(
                "out of memory: the data and the waiting calls outside any machine are over the "
                f"limit of {self.machine.max_heap} pairs; use a larger --max-heap"
            )
        spend(_COST_OF_A_STEP * recent, step)
        if self.progress:
            self.progress(self.steps)

    def _handled(self, failure: Exception, node: Node) -> Step:
        """The call of the program's handler for an error. Raises if there is none."""
        fault = self._explained(failure, node)
        if fault.kind != "error" or not self._scheme.has_handler():
            raise RegmillError(fault)
        name = "%fail-in-host" if failure is self._error_of_host else "%fail"
        fail = self._scheme.library.lookup(name).get()
        return _call(fail, (_finish, self._depth), [String(fault.message)])

    def _explained(self, failure: Exception, node: Node) -> Diagnostic:
        """The program's error that an exception stands for. Raises it again if there is none."""
        raised = where_raised(failure, FILE)
        site: Site | None = raised.site if raised else None
        is_users = site and not isinstance(site.node.source, LibrarySource)
        span = site.node.span if site and is_users else node.span
        if isinstance(failure, UnboundError):
            return self._scheme.undefined(Global(failure.args[0], site.node if site else node))
        if isinstance(failure, RegmillError):
            fault = failure.diagnostics[0]
            return fault if fault.span else replace(fault, span=span)
        if isinstance(failure, StopError):
            name = site.subject if site and site.action == "operation" else "this"
            return self._converted(failure, name, span).diagnostics[0]
        if not raised or not site or not raised.by_itself:
            raise failure
        variables = raised.frame.f_globals | raised.frame.f_locals
        values = [variables[name] for name in site.operands]
        if site.action == "enter":
            return Diagnostic(site.subject.refuse(len(values[0]) - _OPERANDS), span, kind="error")
        if site.action == "call":
            return replace(_not_a_procedure(values[0]).diagnostics[0], span=span)
        try:  # An inline form has raised, and the operation itself says why.
            self.machine.function(site.subject)(*values)
        except StopError as stop:
            return self._converted(stop, site.subject, span).diagnostics[0]
        raise failure

    def _converted(self, stop: StopError, name: str, span: Span | None) -> RegmillError:
        """A machine's fault as Scheme's error. Raises `StoppedError` if it ends the program."""
        if stop.status != "error" or stop.kind == "exit":
            raise StoppedError(stop, span)
        message = stop.describe(name, lambda value: write(value, 60))
        return error(message, span, kind="unsupported" if stop.kind == "not-lowerable" else "error")


def _not_a_procedure(value: Value) -> RegmillError:
    return error(f"cannot call what is not a procedure: {write(value, 60)}", kind="error")


def _call(procedure: Value, continuation: Step, operands: Sequence[Value]) -> Step:
    if not (entry := entry_of(procedure)):
        raise _not_a_procedure(procedure)
    return entry.code, procedure, continuation, *operands


def _finish(t: Step) -> NoReturn:
    raise _FinishedError(t[1][1], t[2])


def _resume(t: Step) -> Step:
    if type(t[3]) is not Frames:
        message = "a continuation that was captured inside a machine cannot be called outside it"
        raise error(message, kind="unsupported")
    return t[3].continuation[0], t[3].continuation, t[4]


def _call_missing(missing: Missing, t: Step) -> NoReturn:
    raise RegmillError(missing.diagnostic)
