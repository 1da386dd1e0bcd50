"""The state that loading a file leaves for one machine.

Forms are evaluated in the file's order, as Scheme would, up to where the machine is first
started; but only those that the machine needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from regmill.loading.operation_calls import READ
from regmill.scheme.compiler.unit import Mutable
from regmill.scheme.interpreter import Interpreter, MissingError
from regmill.scheme.language.forms import TopForm
from regmill.scheme.language.standard import standard_value
from regmill.scheme.language.tasks import Task
from regmill.scheme.language.tree import Broken, Call, Constant, Expression, Global, Lambda
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.scheme.script import Script
from regmill.sim.operations.callables import name_for
from regmill.syntax.data import UNSPECIFIED, Pair, Symbol, Value, Vector, make_list
from regmill.syntax.program import Program
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, error

_SET, _START = "set-register-contents!", "start"


class Built(Missing):
    """What `make-machine` gives. To anything but the simulator's interface, it is missing."""

    def __init__(self, operands: Sequence[Value], node: Node) -> None:
        message = "operations cannot use this machine as a value"
        super().__init__(Diagnostic(message, node.span))
        self.operands, self.node = operands, node
        self.inputs: dict[str, Value] = {}


class _StartedError(Exception):
    """Ends a form that starts a machine, since what it would go on to do needs the results."""


@dataclass
class _Progress:
    form: TopForm | None = None
    machines: list[Built] = field(default_factory=list)
    started: bool = False


class FileState:
    """`target` is the form that makes the machine or its text; `names` are more to be needed."""

    def __init__(
        self,
        script: Script,
        callables: Mapping[str, Callable[..., Any]],
        target: TopForm | None = None,
        names: Iterable[str] = (),
    ) -> None:
        self._script, self._callables, self._target = script, callables, target
        self._values: dict[str, Value] = {}
        self._forcing: set[TopForm] = set()
        self._now = _Progress()
        self.interpreter = Interpreter(self, Program("", (), callables=callables))
        self.warnings: list[Diagnostic] = []
        #: The target's value, and the machines that it made.
        self.result: Value = UNSPECIFIED
        self.machines = self._now.machines
        needed = self._needed(names)
        for form in script.forms:
            if form in needed and not self._now.started:
                self._run(form, form.expression)
        if target and target.is_procedure:
            self._run(target, self._call_of(target))
        if target and not self._now.started and (starter := self._starter(target)):
            self._run(starter, self._call_of(starter))

    def _needed(self, names: Iterable[str]) -> set[TopForm]:
        """The definitions that the machine reaches, and the statements that set it or them."""
        script, target = self._script, self._target
        statements = [form for form in script.forms if not form.is_procedure and form is not target]
        reaches = {form: script.reach(form.mentions) for form in statements}
        machine = target and target.name
        chosen = {f for f in statements if machine in reaches[f] and reaches[f] & {_SET, _START}}
        chosen.update(filter(None, [target, target and self._starter(target)]))
        reached = script.reach([*names, *(name for form in chosen for name in form.mentions)])
        mutators = [
            form
            for form in statements
            if form.mutates or any(f.mutates for n in reaches[form] for f in script.forms_of(n))
        ]
        while True:
            state = {name for name in reached if name != machine and self._has_state(name)}
            more = [form for form in mutators if form not in chosen and reaches[form] & state]
            if not more:
                return chosen.union(*map(script.forms_of, reached))
            chosen.update(more)
            reached = reached.union(*[reaches[form] for form in more])

    def _has_state(self, name: str) -> bool:
        forms = self._script.forms_of(name)
        return name in self._script.assigned or not all(form.is_procedure for form in forms)

    def _starter(self, target: TopForm) -> TopForm | None:
        """The one procedure of no operands, such as `start-eceval`, that starts this machine."""
        starters = [
            form
            for form in self._script.forms
            if form.name and {_START, target.name} <= form.mentions
            if isinstance(form.expression, Lambda) and form.expression.accepts(0)
        ]
        return starters[0] if len(starters) == 1 else None

    def _call_of(self, form: TopForm) -> Expression:
        """A call of a procedure that the file never calls, with operands that are missing."""
        if not isinstance(procedure := form.expression, Lambda):
            return procedure
        operands = [
            Constant(
                Missing(Diagnostic(f"nothing calls {form.name} to give {name}", form.node.span))
            )
            for name in (parameter.name for parameter in procedure.parameters)
        ]
        return Call(procedure, operands, form.node)

    def _run(self, form: TopForm, expression: Expression) -> None:
        self._now.form = form
        try:
            value = self.interpreter.run(expression)
        except _StartedError:
            value = Missing(Diagnostic(f"{form.title} needs a machine's results", form.node.span))
        except RegmillError as failure:
            cause = failure.missing if isinstance(failure, MissingError) else None
            value = Missing(failure.diagnostics[0], cause.unbound if cause else None)
            self._warn(form, cause, failure.diagnostics[0])
        self._forcing.clear()
        if form.name and expression is form.expression:
            self._values[form.name] = value
        if form is self._target:
            self.result = value

    def _warn(self, form: TopForm, cause: Missing | None, fault: Diagnostic) -> None:
        """A statement that calls a library of tests, or waits for input, is no news."""
        span = fault.span
        own = (
            span
            and span.source is form.node.source
            and form.node.start <= span.start < form.node.end
        )
        expected = (cause and own) or isinstance(cause, Built) or fault.kind == "needs-input"
        if not form.name and form is not self._target and not expected:
            note = replace(fault, severity="note", related=())
            message = f"{form.title} is passed over"
            self.warnings.append(Diagnostic(message, form.node.span, None, "warning", (note,)))

    def look_up(self, use: Global) -> Task[Value]:
        """A name that is not yet defined has the meaning that it is going to get."""
        name, script = use.name, self._script
        if name in self._callables:
            return Primitive(name_for(name))
        if name in self._values:
            return self._values[name]
        forms = script.forms_of(name)
        standard = standard_value(name)
        if standard is not None and not (forms and self._now.form is None):
            return standard
        if not forms or forms[-1] in self._forcing:
            return script.undefined(use)
        if isinstance(expression := forms[-1].expression, Broken):
            return Missing(expression.diagnostic)
        self._forcing.add(forms[-1])
        self._values[name] = yield self.interpreter.evaluate(expression, {})
        return self._values[name]

    def assign(self, name: str, value: Value) -> None:
        self._values[name] = value

    def intercept(self, call: Call, operator: Value, operands: Sequence[Value]) -> Value | None:
        name = call.operator.name if isinstance(call.operator, Global) else None
        now, machine = self._now, operands[0] if operands else None
        if name == "make-machine":
            built = Built(operands, call.node)
            now.machines += [built] * (now.form is self._target)
            return built
        if operator is Primitive("read") and not operands:
            return _Input(
                Diagnostic(
                    "nothing can be read while the file is loaded",
                    call.node.span,
                    kind="needs-input",
                )
            )
        if name == _START and isinstance(machine, Built):
            now.started = now.started or machine in now.machines
            raise _StartedError
        if name == _SET and isinstance(machine, Built) and len(operands) == 3:
            _, register, value = operands
            if type(register) is not Symbol:
                raise error("a register's name must be a symbol", call.node.span)
            if isinstance(value, _Input):
                machine.inputs[register.name] = READ
            elif not isinstance(value, Missing):
                machine.inputs[register.name] = value
            return UNSPECIFIED
        return None

    def value_of(self, use: Global) -> Value:
        """A global variable's value when the machine starts."""
        self._now.form = None
        try:
            return self.interpreter.run(use)
        except RegmillError as failure:
            return Missing(failure.diagnostics[0])
        except _StartedError:
            return Missing(Diagnostic(f"{use.name} needs a machine's results", use.node.span))
        finally:
            self._forcing.clear()

    def reachable(self, *more: Value) -> Value:
        """A list of all the data that the global variables reach, through closures too."""
        values, seen = [*self._values.values(), *more], set()
        for value in values:
            if type(value) in (Pair, Closure) and value not in seen:
                seen.add(value)
                pair = type(value) is Pair
                values += (value.car, value.cdr) if pair else value.cells.values()
        return make_list([value for value in values if type(value) in (Pair, Vector)])

    def meaning(self, use: Global) -> Value:
        value = self.value_of(use)
        changes = use.name in self._script.assigned and not isinstance(value, Missing)
        return Mutable(value) if changes else value


class _Input(Missing):
    """The value of `(read)`, which can become a register's input and nothing else."""
