"""One Scheme: its library, its interpreter, and what a name means when the user has not said."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

from regmill.scheme.expander.core import Expander, Macro, Special, operands_of
from regmill.scheme.expander.derived import KEYWORDS
from regmill.scheme.interpreter.runtime import Interpreter
from regmill.scheme.namespaces import Binding, Namespace, UnboundError
from regmill.scheme.shipped import standard_definitions
from regmill.scheme.tree import Expression, Global, Lambda
from regmill.scheme.values import HostFunction, Primitive, TailCall
from regmill.sim.operations import Operation
from regmill.sim.operations.callables import name_for
from regmill.sim.ports import Ports
from regmill.syntax.data import Symbol, Value
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, did_you_mean
from regmill.transform.options import DEFAULT_MAX_HEAP

#: The primitives that are no operations of the simulator, with their fewest and most operands.
INTRINSICS = {
    "apply": (2, None),
    "procedure?": (1, 1),
    "%capture": (1, 1),
    "%resume": (2, 2),
    "%trap!": (1, 1),
}
#: A program that has one of these features gets the library's procedure for these operations.
FEATURES = {
    **dict.fromkeys(("display", "write", "newline", "write-string", "write-char"), "ports"),
    **{"print": "ports", "read": "ports", "error": "handlers"},
}
#: Operations that are not Scheme's. The library has each under its name with `%` before it.
_NOT_SCHEME = (
    *("seal", "sealed?", "unseal", "on-error", "last-error", "unsupported", "atom-hash"),
    *("string->datum", "datum-end", "set-stack-statistics"),
)
_UNSUPPORTED = {
    "complex numbers": "make-rectangular make-polar real-part imag-part angle",
    "bytevectors": """bytevector make-bytevector bytevector-u8-ref bytevector-u8-set!
        bytevector-length bytevector-copy bytevector-copy! bytevector-append utf8->string
        string->utf8 open-input-bytevector open-output-bytevector get-output-bytevector read-u8
        peek-u8 write-u8 read-bytevector read-bytevector! write-bytevector u8-ready?""",
    "files": """open-input-file open-output-file call-with-input-file call-with-output-file
        with-input-from-file with-output-to-file open-binary-input-file open-binary-output-file
        file-exists? delete-file""",
    "environment variables": "get-environment-variable get-environment-variables getenv",
    "other programs": "system subprocess run-shell-command",
}


class Scheme:
    """`fallback` gives a value for a name that neither the user nor the library has defined yet.

    `unread` has a note for each file that could not be read.
    """

    def __init__(
        self,
        ports: Ports,
        callables: Mapping[str, Callable[..., Any]] | None = None,
        max_heap: int = DEFAULT_MAX_HEAP,
    ) -> None:
        self.callables = callables or {}
        self.library, self.main = Namespace(self, shipped=True), Namespace(self)
        self.interpreter = Interpreter(self, ports, self.callables, max_heap)
        self.operations = self.interpreter.machine.code.operations
        self.quoted: list[tuple[Value, Node]] = []
        #: Why each definition that failed did so.
        self.failed: dict[Binding, Diagnostic] = {}
        self.unread: list[Diagnostic] = []
        self.fallback: Callable[[Binding], Value | None] = lambda _: None
        self._definitions, self._serials = standard_definitions(), count(1)
        self.provide(
            "%resume-outside",
            lambda *operands: TailCall(self.library.lookup("%resume").get(), operands),
            "%cannot-resume",
        )
        #: The checks of rackunit and the like that have failed.
        self.failed_checks: list[Diagnostic] = []
        self.provide("%check-failed", self._check_failed, "%print-failure")
        self.provide("%new-kind", lambda name: Symbol(f"{name.name}#{self.serial()}"))

    def _check_failed(self, place: Node, why: Value) -> None:
        self.failed_checks.append(
            Diagnostic(f"a check failed: {why.text}", place.span, kind="failed-check")
        )

    def serial(self) -> int:
        return next(self._serials)

    def evaluate(self, expression: Expression, node: Node) -> Value:
        return self.interpreter.evaluate(expression, node)

    def apply(self, procedure: Value, operands: Sequence[Value], node: Node) -> Value:
        return self.interpreter.apply(procedure, operands, node)

    def host_function(self, name: str, function: Callable[..., Value]) -> Value:
        return self.interpreter.entry(HostFunction(name.removeprefix("%"), function))

    def provide(
        self, name: str, function: Callable[..., Value], stand_in: str | None = None
    ) -> None:
        """Adds a Python function to the library."""
        host = HostFunction(name.removeprefix("%"), function, stand_in)
        self.library.lookup(name).define(self.interpreter.entry(host))

    def expand(self, node: Node, namespace: Namespace, definition: bool = False) -> Expression:
        """An expression, or the value of a definition."""
        expander = Expander(self, namespace)
        return expander.whole(
            lambda: (expander.definition if definition else expander.expression)(node)
        )

    def _library_name(self, binding: Binding) -> str:
        """A dialect may mean something else by a name: the library has that as `racket:NAME`."""
        name, namespace = binding.name, binding.namespace
        name = next((name.removeprefix(p) for p in namespace.prefixes if name.startswith(p)), name)
        return own if (own := f"{namespace.dialect}:{name}") in self._definitions else name

    def supply_syntax(self, binding: Binding) -> Special | Macro | None:
        name = self._library_name(binding)
        if name not in self._definitions.macros:
            return KEYWORDS.get(name)
        shipped = self.library.lookup(name)
        if not shipped.syntax:
            shipped.syntax = Expander(self, self.library).macro(
                operands_of(self._definitions[name])[1]
            )
        syntax: Special | Macro = shipped.syntax
        return syntax

    def supply_value(self, binding: Binding) -> Value:
        if binding.namespace is not self.library:
            if binding.name in self.callables:
                return self._primitive(name_for(binding.name), wide=False)
            if self.has(name := self._library_name(binding)):
                return self.library.lookup(name).get()
        elif self._is_primitive(name := binding.name):
            return self._primitive(name, wide=True)
        elif name in self._definitions:
            node = self._definitions[name]
            return self.evaluate(self.expand(node, self.library, definition=True), node)
        elif name[1:] in self.operations:
            return self._primitive(name[1:], wide=False)
        if (value := self.fallback(binding)) is None:
            raise UnboundError(binding)
        return value

    def has(self, name: str) -> bool:
        """Whether the library has a variable of that name for users."""
        known = name in self._definitions or self._is_primitive(name)
        return (known or self.library.lookup(name).is_bound) and not name.startswith("%")

    def _is_primitive(self, name: str) -> bool:
        operation = self.operations.get(name)
        return name in INTRINSICS or bool(
            operation and not operation.low_level and name not in _NOT_SCHEME
        )

    def _primitive(self, name: str, wide: bool) -> Value:
        def find_wider() -> Lambda | None:
            if not wide or name not in self._definitions:
                return None
            procedure = self.expand(self._definitions[name], self.library, definition=True)
            assert isinstance(procedure, Lambda)
            return procedure

        operation = (
            Operation(name, str, *INTRINSICS[name]) if name in INTRINSICS else self.operations[name]
        )
        return self.interpreter.entry(
            Primitive(operation, find_wider, FEATURES.get(name) if wide else None)
        )

    def undefined(self, use: Global) -> Diagnostic:
        name, span = use.name, use.node.span
        if use.binding in self.failed:
            return self.failed[use.binding]
        for topic, names in _UNSUPPORTED.items():
            if name in names.split():
                message = f"{name} is not supported: regmill's Scheme has no {topic}"
                return Diagnostic(message, span, kind="unsupported")
        own = [name for name, each in use.binding.namespace.bindings.items() if each.own]
        known = [*own, *(n for n in (*self.operations, *self._definitions.names) if n[0] != "%")]
        hint = (
            did_you_mean(name, [each for each in known if each != name])
            or "if another file defines it, name that with --load"
        )
        message = f"undefined variable {name}"
        return Diagnostic(
            message, span, hint, related=tuple(self.unread), kind="undefined-variable"
        )
