"""One running Scheme: its library, its interpreter, and the meanings of undefined names.

In the library, a name that starts with `%` is private, and `%NAME` is the bare operation NAME.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

from regmill.scheme.expander.core import Expander, Macro, Special, operands_of
from regmill.scheme.expander.derived import KEYWORDS
from regmill.scheme.interpreter.runtime import Interpreter
from regmill.scheme.namespaces import Binding, Namespace, UnboundError
from regmill.scheme.shipped import ASSIGNED, AT_TOP_LEVEL, WITH_OPTIONS, standard_definitions
from regmill.scheme.tree import Expression, Global, Lambda
from regmill.scheme.values import HostFunction, Primitive, TailCall
from regmill.sim.operations import Operation
from regmill.sim.operations.callables import name_for
from regmill.sim.ports import Ports
from regmill.syntax.data import NIL, Symbol, Value
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, did_you_mean
from regmill.transform.options import DEFAULT_MAX_HEAP


def _built_in(*_: Value) -> Value:
    raise AssertionError("the interpreter and the compiler each carry out an intrinsic themselves")


#: The primitives that are no operations of the simulator, each as a row like theirs.
INTRINSICS = {
    "apply": Operation("apply", _built_in, 2, None),
    "procedure?": Operation("procedure?", _built_in, 1, 1),
    "%capture": Operation("%capture", _built_in, 1, 1),
    "%resume": Operation("%resume", _built_in, 2, 2),
    "%trap!": Operation("%trap!", _built_in, 1, 1),
}
#: The library's second names for operations, each of which has a wider procedure of its own.
_SECOND_NAMES = {"user:error": "error", "%match-error": "error"}
#: The library's procedures that no standard fixes, each with the note for a program that uses it.
_GUESSES = {
    "user:println": "println is not defined, so it is taken to display its operands on one line"
}
#: The names that other Schemes have and this one lacks, by what they are for.
_UNSUPPORTED = {
    "complex numbers": "make-rectangular make-polar angle",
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
    """A Scheme with the standard library, in which one program and its modules run."""

    def __init__(
        self,
        ports: Ports,
        callables: Mapping[str, Callable[..., Any]] | None = None,
        max_heap: int = DEFAULT_MAX_HEAP,
    ) -> None:
        self.callables = callables or {}
        self.library = Namespace(self, shipped=True)
        for name in ASSIGNED:
            self.library.lookup(name).mark_assigned()
        self._handlers = self.library.lookup("%*handlers*")
        #: The namespace of the user's program.
        self.main = Namespace(self)
        self.interpreter = Interpreter(self, ports, self.callables, max_heap)
        self.operations = self.interpreter.machine.code.operations
        #: Quoted data, each with the text that it was made from.
        self.quoted: list[tuple[Value, Node]] = []
        #: Why each definition that failed did so.
        self.failed: dict[Binding, Diagnostic] = {}
        #: A note for each file that could not be read.
        self.unread: list[Diagnostic] = []
        #: Is told of each name whose meaning is a guess.
        self.warn: Callable[[Diagnostic], object] = lambda _: None
        #: Gives a value, or None, for a name that neither the user nor the library has defined.
        self.fallback: Callable[[Binding], Value | None] = lambda _: None
        #: The special forms, and the macros that are written in Python.
        self.keywords: dict[str, Special | Macro] = {**KEYWORDS}
        self._definitions = standard_definitions()
        self._serials = count(1)
        resume = self.library.lookup("%resume")
        self.provide("%resume-outside", lambda *xs: TailCall(resume.get(), xs), "%cannot-resume")
        #: The checks of rackunit and the like that have failed.
        self.failed_checks: list[Diagnostic] = []
        self.provide("%check-failed", self._check_failed, "%print-failure")
        self.provide("%new-kind", lambda name: Symbol(f"{name.name}#{self.serial()}"))

    def _check_failed(self, place: Node, why: Value) -> None:
        message = f"a check failed: {why.text}"
        self.failed_checks.append(Diagnostic(message, place.span, kind="failed-check"))

    def has_handler(self) -> bool:
        """Whether the program has a handler installed, which would take an error raised now."""
        return self._handlers.get() is not NIL

    def reset_control(self) -> None:
        """Forgets all handlers, and all open `dynamic-wind`s and tests, for a new form."""
        for name, value in AT_TOP_LEVEL.items():
            self.library.lookup(name).value = value

    @contextmanager
    def without_handlers(self) -> Iterator[None]:
        """Sets the program's handlers aside, so that errors within come to Python."""
        handlers = self._handlers.get()
        self._handlers.value = NIL
        try:
            yield
        finally:
            self._handlers.value = handlers

    def serial(self) -> int:
        """A number that has not been given before."""
        return next(self._serials)

    def evaluate(self, expression: Expression, node: Node) -> Value:
        """The value of an expanded form. An error with no place of its own is shown at `node`."""
        return self.interpreter.evaluate(expression, node)

    def apply(self, procedure: Value, operands: Sequence[Value], node: Node) -> Value:
        """The value of a call. An error with no place of its own is shown at `node`."""
        return self.interpreter.apply(procedure, operands, node)

    def host_function(
        self, name: str, function: Callable[..., Value], stand_in: str | None = None
    ) -> Value:
        """A Python function as a Scheme procedure. `HostFunction` explains `stand_in`."""
        return self.interpreter.entry(HostFunction(name.removeprefix("%"), function, stand_in))

    def provide(
        self, name: str, function: Callable[..., Value], stand_in: str | None = None
    ) -> None:
        """Adds a Python function to the library."""
        self.library.lookup(name).define(self.host_function(name, function, stand_in))

    def expand(self, node: Node, namespace: Namespace, definition: bool = False) -> Expression:
        """The tree of an expression, or with `definition` that of a definition's value."""
        expander = Expander(self, namespace)
        expand = expander.definition if definition else expander.expression
        return expander.whole(lambda: expand(node))

    def _library_name(self, binding: Binding) -> str:
        """The library's name for a user's name: without any prefix, and as the dialect means it.

        Where Racket means something else by NAME, the library has that as `racket:NAME`. What only
        an import brings is named in the same way, as `rackunit:fail` is. `user:NAME` is for
        all other users' code, where that does not mean by NAME what the library does.
        """
        name, namespace = binding.name, binding.namespace
        name = next((name.removeprefix(p) for p in namespace.prefixes if name.startswith(p)), name)
        qualifiers = [*namespace.libraries, namespace.language]
        if name == "error" and namespace.language:  # The main module decides how Racket prints.
            qualifiers = [self.main.language or namespace.language]
        for qualifier in (*qualifiers, "user"):
            if (qualified := f"{qualifier}:{name}") in self._definitions:
                return qualified
        return name

    def runs_tests(self, binding: Binding) -> bool:
        """Whether the library's meaning of a user's name is a check, a test or `run-tests`."""
        return self._definitions.runs_tests(self._library_name(binding))

    def lacks_options(self, binding: Binding) -> bool:
        """Whether a user's name is that of a library procedure that takes no `#:option`."""
        name = self._library_name(binding)
        return not binding.own and self.has(name) and name not in WITH_OPTIONS

    def supply_syntax(self, binding: Binding) -> Special | Macro | None:
        """The macro or special form that a name is, unless the user defines it."""
        name = self._library_name(binding)
        if name not in self._definitions.macros:
            return self.keywords.get(name)
        shipped = self.library.lookup(name)
        if not shipped.syntax:
            transformer = operands_of(self._definitions[name])[1]
            shipped.syntax = Expander(self, self.library).macro(transformer)
        syntax: Special | Macro = shipped.syntax
        return syntax

    def supply_value(self, binding: Binding) -> Value:
        """The value that a name has, unless the user defines it. Raises `UnboundError`."""
        name = binding.name
        if binding.namespace is not self.library:
            if name in self.callables:
                return self._primitive(name_for(name), wide=False)
            if self.has(name := self._library_name(binding)):
                if name in _GUESSES:
                    self.warn(Diagnostic(_GUESSES[name], severity="note", kind="guessed-name"))
                return self.library.lookup(name).get()
        elif self._is_primitive(name):
            return self._primitive(name, wide=True)
        elif self._is_variable(name):
            node = self._definitions[name]
            return self.evaluate(self.expand(node, self.library, definition=True), node)
        elif name.startswith("%") and name[1:] in self.operations:
            return self._primitive(name[1:], wide=False)
        if (value := self.fallback(binding)) is None:
            raise UnboundError(binding)
        return value

    def has(self, name: str) -> bool:
        """Whether the library has a variable of that name for users."""
        known = self._is_variable(name) or self._is_primitive(name)
        return (known or self.library.lookup(name).is_bound) and not name.startswith("%")

    def _is_variable(self, name: str) -> bool:
        return name in self._definitions and name not in self._definitions.macros

    def _is_primitive(self, name: str) -> bool:
        operation = INTRINSICS.get(name) or self.operations.get(_SECOND_NAMES.get(name, name))
        return operation is not None and operation.in_scheme and not operation.low_level

    def _primitive(self, name: str, wide: bool) -> Value:
        """An operation as a procedure. If `wide`, the library's procedure may take over from it."""

        def find_wider() -> Lambda | None:
            if not wide or name not in self._definitions:
                return None
            procedure = self.expand(self._definitions[name], self.library, definition=True)
            assert isinstance(procedure, Lambda)
            return procedure

        operation = INTRINSICS.get(name) or self.operations[_SECOND_NAMES.get(name, name)]
        feature = operation.replaced_with if wide else None
        return self.interpreter.entry(Primitive(operation, find_wider, feature))

    def undefined(self, use: Global) -> Diagnostic:
        """The error for a use of a variable that has no value, with the likeliest reason."""
        name, span = use.name, use.node.span
        if use.binding in self.failed:
            return self.failed[use.binding]
        for topic, names in _UNSUPPORTED.items():
            if name in names.split():
                message = f"{name} is not supported: regmill's Scheme has no {topic}"
                return Diagnostic(message, span, kind="unsupported")
        own = [name for name, each in use.binding.namespace.bindings.items() if each.own]
        known = [*own, *(n for n in (*self.operations, *self._definitions.names) if n[0] != "%")]
        hint = did_you_mean(name, [each for each in known if each != name])
        hint = hint or "if another file defines it, name that with --load"
        message, notes = f"undefined variable {name}", tuple(self.unread)
        return Diagnostic(message, span, hint, related=notes, kind="undefined-variable")
