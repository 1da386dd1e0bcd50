"""Writes a procedure as Python functions that never call each other.

Each function takes one tuple, whose first item is the function, and gives the tuple to go on
with. A call is `(code, procedure, continuation, operand, ...)`, and a return is `(code,
continuation, value)`. A continuation is a tuple of its code and the values that this still needs.
So depth is no limit, a tail call takes no space, and a continuation can be entered again.

A small procedure that waits for no call also has a *quick* form: a plain function that gives the
value, or `MISS` before it has done anything. Callers try that first.

No text of the user's gets into the source: variables are numbered, and constants are globals.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, Protocol

from regmill.scheme.namespaces import Binding, UnboundError
from regmill.scheme.tasks import Task, finish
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
from regmill.scheme.values import CLOSURE, Primitive, procedure_of
from regmill.sim.compiled.statements import INTEGER
from regmill.syntax.data import (
    DEFAULT,
    NIL,
    NUMBERS,
    UNSPECIFIED,
    Label,
    Pair,
    Sealed,
    Symbol,
    Value,
    cons,
    make_list,
)
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError

FILE = "<regmill scheme>"
_VARIABLE = re.compile(r"\b[vw]\d+\b")
_NEEDS = re.compile(r"<(\d+)>")
MISS = object()
#: The quick forms, by their numbers of operands, of a procedure that has none.
NO_QUICK_FORMS: tuple[Callable[..., Value], ...] = (lambda *_: MISS,) * 4
_LARGEST_QUICK, _MOST_COPIED = 60, 80
_DEEPEST, _LARGEST_PLAIN, _LARGEST_IN_LINE = 30, 30, 16
_TESTS = {
    "not": "{0} is False",
    "null?": "{0} is NIL",
    "pair?": "type({0}) is Pair",
    "symbol?": "type({0}) is Symbol",
    "number?": "type({0}) in NUMBERS",
}
#: An undefined name may be put in a list, as in a table of operations of which few are used.
_CONSTRUCTORS = ("cons", "list")
_NAMES = {
    **{
        each.__name__: each for each in (Label, Pair, Sealed, Symbol, cons, make_list, RegmillError)
    },
    **{"NIL": NIL, "NUMBERS": NUMBERS, "DEFAULT": DEFAULT, "CLOSURE": CLOSURE, "MISS": MISS},
}


class _NotQuickError(Exception):
    """The procedure waits for a call, or makes one after it has changed something."""


class Site(NamedTuple):
    """What a line does: `enter` a procedure, `call` one, `read` a variable, or be an operation."""

    action: str
    node: Node
    subject: Any = None
    operands: Sequence[str] = ()


class Runtime(Protocol):
    def entry(self, procedure: Lambda) -> Label: ...
    def function(self, name: str) -> Callable[..., Value] | None: ...
    def or_missing(self, use: Global) -> Value: ...


@dataclass
class _Function:
    """`<N>` in a line stands for the variables that function N needs from whoever leads to it."""

    number: int
    lines: list[tuple[str, Site | None]] = field(default_factory=list)
    defined: set[str] = field(default_factory=set)
    parameters: str = "t"

    @property
    def name(self) -> str:
        return f"f{self.number}"


class Writer:
    """`forget` is to be called if a global that was taken for a primitive turns out otherwise."""

    def __init__(self, runtime: Runtime, forget: Callable[[], object]) -> None:
        self._runtime, self._forget = runtime, forget
        self._globals: dict[str, Any] = dict(_NAMES)
        self._constants: dict[int, str] = {}
        self._functions: list[_Function] = []
        self._known: dict[Lambda, _Function] = {}
        #: The procedures that are being written in line, and the operands of the last.
        self._inside: list[Lambda] = []
        self._operands: dict[Variable, str] = {}
        self._count = self._indent = 0
        self._is_quick = self._has_changed = False
        self._at = self._function()

    def code(self, procedure: Lambda) -> Callable[[Any], Any]:
        k, parameters = self._fresh(), [_name(each) for each in procedure.parameters]
        self._at.defined.update(parameters)
        pattern = [*parameters[:-1], "*" + parameters[-1]] if procedure.rest else parameters
        self._add(
            f"_, it, {', '.join([k, *pattern])} = t", Site("enter", procedure.node, procedure)
        )
        if procedure.rest:
            self._add("{0} = make_list({0}) if {0} else NIL".format(parameters[-1]))
        return self._rest_of(procedure, k)

    def quick_forms(self, procedure: Lambda) -> tuple[Callable[..., Value], ...]:
        """One of them is its own, if it can have one. `deep` says that a quick form called it."""
        forms, count = list(NO_QUICK_FORMS), len(procedure.parameters)
        is_small = next(islice(procedure.body.walk(), _LARGEST_QUICK, None), None) is None
        if is_small and not procedure.rest and count < len(forms):
            self._is_quick, names = True, [_name(each) for each in procedure.parameters]
            self._at.parameters = ", ".join(["it", "deep", *names])
            with suppress(_NotQuickError):
                forms[count] = self._rest_of(procedure, "")
        return tuple(forms)

    def _rest_of(self, procedure: Lambda, k: str) -> Callable[..., Any]:
        for at, variable in enumerate(procedure.free):
            self._add(f"it = it.{'cdr' if at else 'contents.cdr'}")
            self._let("it.car", name=_name(variable))
        finish(self._body(procedure, k))
        return self._compiled()

    def _compiled(self) -> Callable[[Any], Any]:
        needs: dict[str, str] = {}
        lines: list[tuple[str, Site | None]] = []
        # A function leads only to later ones, but for known procedures, whose needs are fixed.
        for function in reversed(self._functions):
            needs[own := str(function.number)] = ""
            text = _NEEDS.sub(lambda m: needs[m[1]], "\n".join(line for line, _ in function.lines))
            free = sorted(set(_VARIABLE.findall(text)) - function.defined)
            needs[own] = "".join(f"{name}, " for name in free)
            function.lines = [
                each
                for line, site in function.lines
                for each in self._going_on(_NEEDS.sub(lambda m: needs[m[1]], line), site)
            ]
            lines += (f"def {function.name}({function.parameters}):", None), *function.lines
        self._globals["sites"] = [site for _, site in lines]
        exec(compile("\n".join(line for line, _ in lines), FILE, "exec"), self._globals)
        code: Callable[[Any], Any] = self._globals["f0"]
        return code

    def _going_on(self, line: str, site: Site | None) -> list[tuple[str, Site | None]]:
        """After a quick call, a short continuation is copied in place of the return to it."""
        if site and site.action == "go on":
            indent, (_, *rest) = line.index("return") - 1, site.subject.lines
            if len(rest) < _MOST_COPIED and all(
                len(t) - len(t.lstrip()) + indent < 2 * _DEEPEST for t, _ in rest
            ):
                return [(" " * indent + text, place) for text, place in rest]
        return [(line, None if site and site.action == "go on" else site)]

    def _return(self, k: str, value: str) -> None:
        self._add(f"return {value}" if self._is_quick else f"return {k}[0], {k}, {value}")

    def _function(self) -> _Function:
        if self._functions and self._is_quick:
            raise _NotQuickError
        self._functions.append(_Function(len(self._functions)))
        return self._functions[-1]

    def _add(self, line: str, site: Site | None = None) -> None:
        self._at.lines.append((" " * (self._indent + 1) + line, site))

    def _fresh(self, function: _Function | None = None) -> str:
        self._count += 1
        (function or self._at).defined.add(name := f"w{self._count}")
        return name

    def _let(self, text: str, site: Site | None = None, name: str | None = None) -> str:
        self._at.defined.add(name := name or self._fresh())
        self._add(f"{name} = {text}", site)
        return name

    def _pair(self, car: str, cdr: str) -> str:
        pair = self._let("Pair()")
        self._add(f"{pair}.car = {car}; {pair}.cdr = {cdr}")
        return pair

    def _constant(self, value: Value) -> str:
        name = self._constants.setdefault(id(value), f"c{len(self._constants)}")
        self._globals[name] = value
        return name

    def _body(self, procedure: Lambda, k: str) -> Task[None]:
        for variable in procedure.parameters:
            if variable.boxed:
                self._add(f"{_name(variable)} = cons({_name(variable)}, False)")
        yield self._tail(procedure.body, k)

    def _tail(self, expression: Expression, k: str) -> Task[None]:
        """Writes lines that end by giving the expression's value to the continuation `k`."""
        if self._indent > _DEEPEST:
            function = self._function()
            self._add(f"return {function.name}, <{function.number}>")
            self._at, self._indent = function, 0
            self._add(f"_, <{function.number}> = t")
        if isinstance(expression, If):
            test = yield self._value(expression.test)
            self._add(f"if {test} is not False:")
            here = self._at, self._indent
            self._indent += 1
            if expression.yes:
                yield self._tail(expression.yes, k)
            else:
                self._return(k, test)
            self._at, self._indent = here
            yield self._tail(expression.no, k)
        elif isinstance(expression, Block):
            yield self._steps(expression)
            yield self._tail(expression.result, k)
        elif isinstance(expression, Call) and (small := self._small(expression)):
            yield self._in_line(expression, small, lambda body: self._tail(body, k))
        elif isinstance(expression, Call) and not self._primitive(expression):
            yield self._call(expression, k)
        else:
            self._return(k, (yield self._value(expression)))

    def _parts(self, call: Call) -> Task[list[str]]:
        """The operands of an undefined procedure run first, since they may be all that matters."""
        late = isinstance(call.operator, Global) and not call.operator.binding.is_bound
        names = []
        for part in [*call.operands, call.operator] if late else call.parts:
            names.append((yield self._value(part)))
        return [names[-1], *names[:-1]] if late else names

    def _call(self, call: Call, k: str) -> Task[None]:
        if known := _known(call):
            operands = []
            for part in call.operands:
                operands.append((yield self._value(part)))
            given = [self._known[known].name, k, *operands, *map(_name, known.free)]
            self._add(f"return {', '.join(given)}")
            return
        f, *operands = yield self._parts(call)
        site = Site("call", call.node, None, [f])
        if not self._is_quick:
            self._add(f"return {', '.join([f'{_entry(f)}.code', f, k, *operands])}", site)
        elif self._has_changed or len(operands) >= len(NO_QUICK_FORMS):
            raise _NotQuickError
        else:
            self._add(f"return MISS if deep else {_quick_call(f, True, operands)}", site)

    def _awaited(self, call: Call) -> Task[str]:
        f, *operands = yield self._parts(call)
        function, site = self._function(), Site("call", call.node, None, [f])
        value, needs = self._fresh(function), f"<{function.number}>"
        self._let(_quick_call(f, False, operands), site, value)
        given = [f"{_entry(f)}.code", f, f"({function.name}, {needs})", *operands]
        self._add(f"if {value} is MISS: return {', '.join(given)}")
        self._add(
            f"return {function.name}, {given[2]}, {value}", Site("go on", call.node, function)
        )
        self._resume(function, value)
        return value

    def _resume(self, continuation: _Function, value: str) -> None:
        """Goes on writing in a continuation, which gets its value under that name."""
        self._at, self._indent = continuation, 0
        self._add(f"_, (_, <{continuation.number}>), {value} = t")

    def _steps(self, block: Block) -> Task[None]:
        variables = [each for each in block.binds if each]
        for variable in variables:
            if variable.early:
                self._let("cons(DEFAULT, False)", name=_name(variable))
        procedures = [variable.known for variable in variables if variable.known]
        self._known |= {procedure: self._function() for procedure in procedures}
        here = self._at, self._indent
        for procedure in procedures:
            self._at, self._indent = self._known[procedure], 0
            names = [self._fresh(), *map(_name, [*procedure.parameters, *procedure.free])]
            self._at.defined.update(names)
            self._add(f"_, {', '.join(names)} = t")
            yield self._body(procedure, names[0])
        self._at, self._indent = here
        for target, step in block.steps:
            value = None if target and target.known else (yield self._value(step))
            if target and target.early:
                self._add(f"{_name(target)}.car = {value}")
            elif target and value:
                self._let(f"cons({value}, False)" if target.boxed else value, name=_name(target))

    def _value(self, expression: Expression) -> Task[str]:
        """Writes lines after which a Python name has the value, and gives that name."""
        value: str
        if isinstance(expression, Constant):
            return self._constant(expression.value)
        if isinstance(expression, Local | Global):
            return self._read(expression)
        if isinstance(expression, Lambda):
            entry = self._constant(self._runtime.entry(expression))
            held = "NIL"
            for part in reversed([entry, *map(_name, expression.free)] if expression.free else []):
                held = self._pair(part, held)
            return self._let(f"Sealed(CLOSURE, {held})") if expression.free else entry
        if isinstance(expression, Broken):
            self._add(f"raise RegmillError({self._constant(expression.diagnostic)})")
            return self._constant(UNSPECIFIED)
        if isinstance(expression, Assignment):
            value, place = (yield self._value(expression.value)), expression.place
            self._has_changed = True
            if isinstance(place, Local):
                self._add(f"{_name(place.variable)}.car = {value}")
            else:
                self._read(place)
                self._add(f"{self._constant(place.binding)}.value = {value}")
            return self._constant(UNSPECIFIED)
        if isinstance(expression, Block):
            yield self._steps(expression)
            value = yield self._value(expression.result)
        elif isinstance(expression, Call) and (primitive := self._primitive(expression)):
            value = yield self._operation(expression, primitive)
        elif isinstance(expression, Call) and (small := self._small(expression)):
            value = yield self._in_line(expression, small, self._value)
        elif isinstance(expression, If) and self._is_plain(expression):
            value = yield self._choice(expression)
        elif (
            isinstance(expression, Call)
            and not _known(expression)
            and len(expression.operands) < len(NO_QUICK_FORMS)
        ):
            value = yield self._awaited(expression)
        else:
            function = self._function()
            value, needs = self._fresh(function), f"<{function.number}>"
            yield self._tail(expression, self._let(f"({function.name}, {needs})"))
            self._resume(function, value)
        return value

    def _small(self, call: Call) -> Lambda | None:
        """The global procedure of a call, if its body is a short expression to write in line."""
        operator = call.operator
        if not isinstance(operator, Global) or operator.binding.assigned or len(self._inside) > 3:
            return None
        found = procedure_of(operator.binding.value) if operator.binding.is_bound else None
        if (
            not isinstance(found, Lambda)
            or found.free
            or found.rest
            or found.shipped
            or found in self._inside
        ):
            return None
        parts = list(islice(found.body.walk(), _LARGEST_IN_LINE + 1))
        simple = all(isinstance(part, Call | If | Local | Global | Constant) for part in parts)
        if not simple or parts[_LARGEST_IN_LINE:] or found.refuse(len(call.operands)):
            return None
        operator.binding.on_change.append(self._forget)
        return found

    def _in_line(
        self, call: Call, procedure: Lambda, write: Callable[[Expression], Task[Any]]
    ) -> Task[Any]:
        operands = []
        for part in call.operands:
            operands.append((yield self._value(part)))
        self._inside.append(procedure)
        outer, self._operands = (
            self._operands,
            dict(zip(procedure.parameters, operands, strict=True)),
        )
        result = yield write(procedure.body)
        self._operands = outer
        self._inside.pop()
        return result

    def _choice(self, choice: If) -> Task[str]:
        test, result = (yield self._value(choice.test)), self._fresh()
        for line, part in (f"if {test} is not False:", choice.yes), ("else:", choice.no):
            self._add(line)
            self._indent += 1
            self._add(f"{result} = {(yield self._value(part)) if part else test}")
            self._indent -= 1
        return result

    def _is_plain(self, choice: If) -> bool:
        """Whether it is small, and calls nothing but primitives."""
        parts = list(islice(choice.walk(), _LARGEST_PLAIN + 1))
        return len(parts) <= _LARGEST_PLAIN and not any(
            isinstance(part, Lambda) or (isinstance(part, Call) and not self._primitive(part))
            for part in parts
        )

    def _read(self, use: Local | Global) -> str:
        if isinstance(use, Global):
            how = "value" if use.binding.is_bound else "get()"
            return self._let(f"{self._constant(use.binding)}.{how}", Site("read", use.node, use))
        if not use.variable.boxed:
            return self._operands.get(use.variable) or _name(use.variable)
        value = self._let(f"{_name(use.variable)}.car")
        if use.variable.early:
            fault = Diagnostic(
                f"{use.variable.name} is used before its definition", use.node.span, kind="error"
            )
            self._add(f"if {value} is DEFAULT: raise RegmillError({self._constant(fault)})")
        return value

    def _primitive(self, call: Call) -> Primitive | None:
        """The operation that a call is, if it can be written in line."""
        if not isinstance(call.operator, Global) or call.operator.binding.assigned:
            return None
        binding = call.operator.binding
        found = procedure_of(_value_so_far(binding))
        if (
            not isinstance(found, Primitive)
            or found.feature
            or not self._runtime.function(found.name)
        ):
            return None
        if not binding.namespace.shipped:
            binding.on_change.append(self._forget)
        return None if found.operation.refuse(len(call.operands)) else found

    def _operation(self, call: Call, primitive: Primitive) -> Task[str]:
        name, operands = primitive.name, []
        for part in call.operands:
            if name in _CONSTRUCTORS and isinstance(part, Global) and not part.binding.is_bound:
                fetch = self._constant(self._runtime.or_missing)
                operands.append(self._let(f"{fetch}({self._constant(part)})"))
            else:
                operands.append((yield self._value(part)))
        if name == "cons":
            return self._pair(*operands)
        self._has_changed |= primitive.operation.needs_machine or name.endswith("!") or ":" in name
        text = f"{self._constant(self._runtime.function(name))}({', '.join(operands)})"
        if name in _TESTS:
            text = _TESTS[name].format(*operands)
        elif re.fullmatch("c[ad]+r", name):
            text = operands[0] + "".join(f".c{letter}r" for letter in reversed(name[1:-1]))
        elif name in ("eq?", "eqv?"):
            symbols = any(
                isinstance(p, Constant) and type(p.value) is Symbol for p in call.operands
            )
            text = " is ".join(operands) + f" or type({operands[0]}) in NUMBERS and {text}" * (
                not symbols
            )
        elif quick := INTEGER.get((name, len(operands))):
            tests = [*(f"type({each}) is int" for each in operands), quick[1].format(*operands)]
            text = (
                f"{quick[0].format(*operands)} if {' and '.join(filter(None, tests))} else {text}"
            )
        return self._let(text, Site("operation", call.node, name, operands))


def _known(call: Call) -> Lambda | None:
    return call.operator.variable.known if isinstance(call.operator, Local) else None


def _entry(f: str) -> str:
    return f"({f} if type({f}) is Label else {f}.contents.car)"


def _quick_call(f: str, deep: bool, operands: Sequence[str]) -> str:
    return f"{_entry(f)}.quick[{len(operands)}]({', '.join([f, str(deep), *operands])})"


def _name(variable: Variable) -> str:
    return f"v{variable.number}"


def _value_so_far(binding: Binding) -> Value:
    """A name that the user is yet to define is not looked up early."""
    try:
        return binding.get() if binding.is_bound or not binding.own else None
    except UnboundError:
        return None
