"""Global variables and keywords: one namespace for a program, and one for each module."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from regmill.syntax.data import Value


class UnboundError(Exception):
    """A global variable was read that has no value. The argument is its binding."""


class Supplier(Protocol):
    """The source of meanings for the names that the user has not defined."""

    def supply_value(self, binding: Binding) -> Value:
        """The value of such a name. Raises `UnboundError` if it has none."""

    def supply_syntax(self, binding: Binding) -> Any:
        """The macro or special form of such a name, or None."""


class Binding:
    """A global name, with its value or its meaning as a keyword.

    The slot `value` is empty until the variable is defined or first read.
    """

    __slots__ = ("assigned", "name", "namespace", "on_change", "own", "syntax", "value")
    value: Value

    def __init__(self, name: str, namespace: Namespace) -> None:
        self.name, self.namespace = name, namespace
        #: Whether one of the user's files defines it, even if that definition is yet to run.
        self.own = False
        #: Whether some `set!` names it.
        self.assigned = False
        #: The macro or special form that it has been defined as.
        self.syntax: Any = None
        #: Callbacks of code that took the value for a constant. Each is called once, if it changes.
        self.on_change: list[Callable[[], object]] = []

    @property
    def is_bound(self) -> bool:
        """Whether the slot `value` has been filled."""
        return hasattr(self, "value")

    @property
    def keyword(self) -> Any:
        """The macro or special form that the name means, or None if it is a variable."""
        return self.syntax or (None if self.own else self.namespace.supplier.supply_syntax(self))

    def get(self) -> Value:
        """The value, from the supplier if none was defined. Raises `UnboundError`."""
        try:
            return self.value
        except AttributeError:
            self.value = self.namespace.supplier.supply_value(self)
            return self.value

    def define(self, value: Value) -> None:
        """Gives the variable a value, and tells the code that relied on the old one."""
        self.value = value
        self._changed()

    def mark_assigned(self) -> None:
        """Notes that a `set!` names the variable, which is therefore no constant."""
        self.assigned = True
        self._changed()

    def _changed(self) -> None:
        while self.on_change:
            self.on_change.pop()()


class Namespace:
    """The global names of a program, of a module, or of the library."""

    def __init__(
        self, supplier: Supplier, dialect: str | None = None, shipped: bool = False
    ) -> None:
        self.supplier = supplier
        #: `racket` or `sicp`, in a module of that language.
        self.dialect = dialect
        #: Whether its code comes with regmill.
        self.shipped = shipped
        self.bindings: dict[str, Binding] = {}
        #: The prefixes with which libraries were imported, as by `prefix-in`.
        self.prefixes: list[str] = []
        #: The libraries that were imported, such as `rackunit` and `srfi/64`.
        self.libraries: list[str] = []

    @property
    def language(self) -> str | None:
        """Its `dialect`. A file that is no module but requires rackunit is in `racket` too."""
        return self.dialect or ("racket" if "rackunit" in self.libraries else None)

    def lookup(self, name: str) -> Binding:
        """The binding of the name, which is made on its first mention."""
        if name not in self.bindings:
            self.bindings[name] = Binding(name, self)
        return self.bindings[name]

    def claim(self, name: str) -> Binding:
        """The binding for a definition of the name here. It hides one that was imported."""
        if self.lookup(name).namespace is not self:
            self.bindings[name] = Binding(name, self)
        self.bindings[name].own = True
        return self.bindings[name]
