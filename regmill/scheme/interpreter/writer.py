"""Writes a procedure as Python functions that never call each other.

Each function takes one tuple, whose first item is the function, and gives the tuple to go on
with. A call is `(code, procedure, continuation, operand, ...)`, and a return is `(code,
continuation, value)`. A continuation is a tuple of its code and the values that this still needs.
So depth is no limit, a tail call takes no space, and a continuation can be entered again.

A small procedure that waits for no call also has a *quick* form: a plain function that gives the
value, or else `MISS` before it has changed anything. Callers try that first.

Throughout, `k` is the Python name of the continuation that is to get a value.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol

from regmill.scheme.interpreter.inlining import Inliner, parts_if_small
from regmill.scheme.interpreter.listing import DEEPEST, Function, Listing, Site
from regmill.scheme.tree import (
    Assignment,
    Block,
    Broken,
    Call,
    Constant,
    Expression,
    Global,
    If,
    Lambda,
    Local,
    Variable,
)
from regmill.scheme.values import CLOSURE
from regmill.sim.compiled.generated import NAMES, Operand, inlined
from regmill.sim.operations import Operation, State
from regmill.syntax.data import DEFAULT, Label, Value, cons, make_list
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.tasks import Task, finish

MISS = object()
#: The quick forms, by their numbers of operands, of a procedure that has none.
NO_QUICK_FORMS: tuple[Callable[..., Value], ...] = (lambda *_: MISS,) * 4
_LARGEST_QUICK = 60
#: An undefined name may be put in a list, as in a table of operations of which few are used.
_CONSTRUCTORS = ("cons", "list")
_NAMES = {
    **NAMES,
    **{each.__name__: each for each in (cons, make_list, RegmillError)},
    **{"DEFAULT": DEFAULT, "CLOSURE": CLOSURE, "MISS": MISS},
}


class _NotQuickError(Exception):
    """The procedure waits for a call, or makes one after it has changed something."""


class Runtime(Protocol):
    """What the writer needs of the `Interpreter`, which explains each method."""

    def entry(self, procedure: Lambda) -> Label: ...
    def function(self, name: str) -> Callable[..., Value] | None: ...
    def or_missing(self, use: Global) -> Value: ...


class Writer:
    """A writer of one procedure as Python. It is used once, for `code` or for `quick_forms`."""

    def __init__(self, runtime: Runtime, forget: Callable[[], object]) -> None:
        """`forget` is called when a global changes whose value the code has relied on."""
        self._runtime = runtime
        self._out = Listing(_NAMES)
        self._inliner = Inliner(runtime.function, forget)
        #: The function of each local procedure that needs no closure.
        self._known: dict[Lambda, Function] = {}
        #: The procedures whose bodies are being written in place of calls, outermost first.
        self._inside: list[Lambda] = []
        #: The Python name of each parameter of the last of them.
        self._operands: dict[Variable, str] = {}
        self._is_quick = False
        #: Whether any line so far has an effect that must not happen twice.
        self._has_effects = False

    def code(self, procedure: Lambda) -> Callable[[Any], Any]:
        """The function that takes a call of the procedure."""
        out, parameters = self._out, [_name(each) for each in procedure.parameters]
        k = out.fresh()
        out.at.defined.update(parameters)
        pattern = [*parameters[:-1], "*" + parameters[-1]] if procedure.rest else parameters
        site = Site("enter", procedure.node, procedure, ["t"])
        out.add(f"_, it, {', '.join([k, *pattern])} = t", site)
        if procedure.rest:
            out.add("{0} = make_list({0}) if {0} else NIL".format(parameters[-1]))
        return self._with_body(procedure, k)

    def quick_forms(self, procedure: Lambda) -> tuple[Callable[..., Value], ...]:
        """The procedure's quick forms, by number of operands. All but at most one give `MISS`.

        A quick form's parameter `deep` is true if another called it. It then calls no third.
        """
        forms, count = list(NO_QUICK_FORMS), len(procedure.parameters)
        is_small = parts_if_small(procedure.body, _LARGEST_QUICK)
        if is_small and not procedure.rest and count < len(forms):
            self._is_quick = True
            self._out.at.parameters = ", ".join(["it", "deep", *map(_name, procedure.parameters)])
            with suppress(_NotQuickError):
                forms[count] = self._with_body(procedure, "")
        return tuple(forms)

    def _with_body(self, procedure: Lambda, k: str) -> Callable[..., Any]:
        """Writes the unpacking of the closure `it` and then the body, and compiles everything."""
        for at, variable in enumerate(procedure.free):
            self._out.add(f"it = it.{'cdr' if at else 'contents.cdr'}")
            self._out.let("it.car", name=_name(variable))
        finish(self._body(procedure, k))
        return self._out.compiled()

    def _function(self) -> Function:
        if self._is_quick:
            raise _NotQuickError
        return self._out.function()

    def _return(self, k: str, value: str) -> None:
        self._out.add(f"return {value}" if self._is_quick else f"return {k}[0], {k}, {value}")

    def _pair(self, car: str, cdr: str) -> str:
        pair = self._out.let("Pair()")
        self._out.add(f"{pair}.car = {car}; {pair}.cdr = {cdr}")
        return pair

    def _body(self, procedure: Lambda, k: str) -> Task[None]:
        for variable in procedure.parameters:
            if variable.boxed:
                self._out.add(f"{_name(variable)} = cons({_name(variable)}, False)")
        yield self._tail(procedure.body, k)

    def _tail(self, expression: Expression, k: str) -> Task[None]:
        """Writes lines that end by giving the expression's value to the continuation."""
        out = self._out
        if out.indent > DEEPEST:
            function = self._function()
            out.add(f"return {function.name}, {function.needs}")
            out.move_to(function)
            out.add(f"_, {function.needs} = t")
        if isinstance(expression, If):
            test = yield self._value(expression.test)
            out.add(f"if {test} is not False:")
            here = out.at, out.indent
            out.indent += 1
            if expression.yes:
                yield self._tail(expression.yes, k)
            else:
                self._return(k, test)
            out.move_to(*here)
            yield self._tail(expression.no, k)
        elif isinstance(expression, Block):
            yield self._steps(expression)
            yield self._tail(expression.result, k)
        elif not isinstance(expression, Call) or self._inliner.primitive(expression):
            self._return(k, (yield self._value(expression)))
        elif tiny := self._inliner.tiny_procedure(expression, self._inside):
            yield self._in_place(expression, tiny, lambda body: self._tail(body, k))
        else:
            yield self._tail_call(expression, k)

    def _values(self, expressions: Sequence[Expression]) -> Task[list[str]]:
        names = []
        for expression in expressions:
            names.append((yield self._value(expression)))
        return names

    def _operator_and_operands(self, call: Call) -> Task[list[str]]:
        """The names of their values, the operator's first.

        The operands of an undefined procedure run before it, since they may be all that matters.
        """
        late = isinstance(call.operator, Global) and not call.operator.binding.is_bound
        names: list[str] = yield self._values(
            [*call.operands, call.operator] if late else call.parts
        )
        return [names[-1], *names[:-1]] if late else names

    def _tail_call(self, call: Call, k: str) -> Task[None]:
        if known := call.known:
            operands = yield self._values(call.operands)
            given = [self._known[known].name, k, *operands, *map(_name, known.free)]
            self._out.add(f"return {', '.join(given)}")
            return
        f, *operands = yield self._operator_and_operands(call)
        site = Site("call", call.node, None, [f])
        if not self._is_quick:
            self._out.add(f"return {_full_call(f, k, operands)}", site)
        elif self._has_effects or len(operands) >= len(NO_QUICK_FORMS):
            raise _NotQuickError
        else:
            self._out.add(f"return MISS if deep else {_quick_call(f, True, operands)}", site)

    def _call(self, call: Call) -> Task[str]:
        """Writes a call whose value is waited for. It tries the quick form first."""
        f, *operands = yield self._operator_and_operands(call)
        out, after = self._out, self._function()
        value, k = out.fresh(after), f"({after.name}, {after.needs})"
        out.let(_quick_call(f, False, operands), Site("call", call.node, None, [f]), value)
        out.add(f"if {value} is MISS: return {_full_call(f, k, operands)}")
        out.add(f"return {after.name}, {k}, {value}", goes_to=after)
        self._resume(after, value)
        return value

    def _resume(self, continuation: Function, value: str) -> None:
        """Goes on writing in a continuation, which gets its value under that name."""
        self._out.move_to(continuation)
        self._out.add(f"_, (_, {continuation.needs}), {value} = t")

    def _steps(self, block: Block) -> Task[None]:
        """Writes all of a block but its result."""
        out, variables = self._out, [each for each in block.binds if each]
        for variable in variables:
            if variable.early:
                out.let("cons(DEFAULT, False)", name=_name(variable))
        procedures = [variable.known for variable in variables if variable.known]
        self._known |= {procedure: self._function() for procedure in procedures}
        here = out.at, out.indent
        for procedure in procedures:
            out.move_to(self._known[procedure])
            names = [out.fresh(), *map(_name, [*procedure.parameters, *procedure.free])]
            out.at.defined.update(names)
            out.add(f"_, {', '.join(names)} = t")
            yield self._body(procedure, names[0])
        out.move_to(*here)
        for target, step in block.steps:
            if target and target.known:
                continue
            value = yield self._value(step)
            if target and target.early:
                out.add(f"{_name(target)}.car = {value}")
            elif target:
                out.let(f"cons({value}, False)" if target.boxed else value, name=_name(target))

    def _value(self, expression: Expression) -> Task[str]:
        """Writes lines after which a Python name has the value, and gives that name."""
        out, inliner, value = self._out, self._inliner, "UNSPECIFIED"
        call = expression if isinstance(expression, Call) else None
        if isinstance(expression, Constant):
            value = out.constant(expression.value)
        elif isinstance(expression, Local | Global):
            value = self._read(expression)
        elif isinstance(expression, Lambda):
            value = self._closure(expression)
        elif isinstance(expression, Broken):
            out.add(f"raise RegmillError({out.constant(expression.diagnostic)})")
        elif isinstance(expression, Assignment):
            self._assign(expression.place, (yield self._value(expression.value)))
        elif isinstance(expression, Block):
            yield self._steps(expression)
            value = yield self._value(expression.result)
        elif isinstance(expression, If) and inliner.is_plain(expression):
            value = yield self._plain_if(expression)
        elif call and (primitive := inliner.primitive(call)):
            value = yield self._operation(call, primitive.operation)
        elif call and (tiny := inliner.tiny_procedure(call, self._inside)):
            value = yield self._in_place(call, tiny, self._value)
        elif call and not call.known and len(call.operands) < len(NO_QUICK_FORMS):
            value = yield self._call(call)
        else:
            after = self._function()
            value = out.fresh(after)
            yield self._tail(expression, out.let(f"({after.name}, {after.needs})"))
            self._resume(after, value)
        return value

    def _closure(self, procedure: Lambda) -> str:
        entry = self._out.constant(self._runtime.entry(procedure))
        if not procedure.free:
            return entry
        held = "NIL"
        for part in reversed([entry, *map(_name, procedure.free)]):
            held = self._pair(part, held)
        return self._out.let(f"Sealed(CLOSURE, {held})")

    def _assign(self, place: Local | Global, value: str) -> None:
        self._has_effects = True
        if isinstance(place, Local):
            self._out.add(f"{_name(place.variable)}.car = {value}")
        else:
            self._read(place)  # It is an error to set a variable that is not defined.
            self._out.add(f"{self._out.constant(place.binding)}.value = {value}")

    def _in_place(
        self, call: Call, procedure: Lambda, write: Callable[[Expression], Task[Any]]
    ) -> Task[Any]:
        """Has `write` write the procedure's body in place of the call."""
        operands = yield self._values(call.operands)
        outer = self._operands
        self._operands = dict(zip(procedure.parameters, operands, strict=True))
        self._inside.append(procedure)
        result = yield write(procedure.body)
        self._inside.pop()
        self._operands = outer
        return result

    def _plain_if(self, choice: If) -> Task[str]:
        """Writes an `if` that waits for no call, so that its two ways join again."""
        out = self._out
        test = yield self._value(choice.test)
        result = out.fresh()
        for line, part in (f"if {test} is not False:", choice.yes), ("else:", choice.no):
            out.add(line)
            out.indent += 1
            value = (yield self._value(part)) if part else test
            out.add(f"{result} = {value}")
            out.indent -= 1
        return result

    def _read(self, use: Local | Global) -> str:
        out = self._out
        if isinstance(use, Global):
            how = "value" if use.binding.is_bound else "get()"
            return out.let(f"{out.constant(use.binding)}.{how}", Site("read", use.node))
        if not use.variable.boxed:
            return self._operands.get(use.variable) or _name(use.variable)
        value = out.let(f"{_name(use.variable)}.car")
        if use.variable.early:
            message = f"{use.variable.name} is used before its definition"
            fault = Diagnostic(message, use.node.span, kind="error")
            out.add(f"if {value} is DEFAULT: raise RegmillError({out.constant(fault)})")
        return value

    def _operation(self, call: Call, operation: Operation) -> Task[str]:
        out, name, operands = self._out, operation.name, list[Operand]()
        for part in call.operands:
            if name in _CONSTRUCTORS and isinstance(part, Global) and not part.binding.is_bound:
                fetch = out.constant(self._runtime.or_missing)
                text = out.let(f"{fetch}({out.constant(part)})")
            else:
                text = yield self._value(part)
            operands.append(Operand(text, type(part.value) if isinstance(part, Constant) else None))
        texts = [each.text for each in operands]
        if name == "cons":
            return self._pair(*texts)
        # A new object that is made once in vain is only garbage.
        self._has_effects |= operation.writes not in State.NEW
        text = f"{out.constant(self._runtime.function(name))}({', '.join(texts)})"
        if inline := operation.inline_for(len(operands)):
            text = inlined(inline, operands, text)
        return out.let(text, Site("operation", call.node, name, texts))


def _entry(f: str) -> str:
    """The expression for the entry label of the procedure in the Python variable `f`."""
    return f"({f} if type({f}) is Label else {f}.contents.car)"


def _full_call(f: str, k: str, operands: Sequence[str]) -> str:
    return ", ".join([f"{_entry(f)}.code", f, k, *operands])


def _quick_call(f: str, deep: bool, operands: Sequence[str]) -> str:
    return f"{_entry(f)}.quick[{len(operands)}]({', '.join([f, str(deep), *operands])})"


def _name(variable: Variable) -> str:
    return f"v{variable.number}"
