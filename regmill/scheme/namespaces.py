"""Global variables and keywords: one namespace for a program, and one for each module."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from regmill.syntax.data import Value


class UnboundError(Exception):
    """The argument is the binding that has no value."""


class Supplier(Protocol):
    """What a name means for as long as the user has not said."""

    def supply_value(self, binding: Binding) -> Value:
        """Raises `UnboundError` if it means nothing."""

    def supply_syntax(self, binding: Binding) -> Any: ...


class Binding:
    """It is the user's `own` if one of their files defines it, be that yet to come.

    The slot `value` is empty until the variable is defined or first read.
    """

    __slots__ = ("assigned", "name", "namespace", "on_change", "own", "syntax", "value")
    value: Value

    def __init__(self, name: str, namespace: Namespace) -> None:
        self.name, self.namespace = name, namespace
        self.own = False
        #: Whether some `set!` names it. The library's are expanded too late to tell, and so the
        #: names of those that it sets start with `%*`.
        self.assigned = name.startswith("%*") and name != "%*"
        self.syntax: Any = None
        #: What has taken the value for a constant, and is to be told if it is none.
        self.on_change: list[Callable[[], object]] = []

    @property
    def is_bound(self) -> bool:
        return hasattr(self, "value")

    @property
    def keyword(self) -> Any:
        """Its macro or special form, if it is one."""
        return self.syntax or (None if self.own else self.namespace.supplier.supply_syntax(self))

    def get(self) -> Value:
        try:
            return self.value
        except AttributeError:
            self.value = self.namespace.supplier.supply_value(self)
            return self.value

    def define(self, value: Value) -> None:
        self.value = value
        self._changed()

    def mark_assigned(self) -> None:
        self.assigned = True
        self._changed()

    def _changed(self) -> None:
        while self.on_change:
            self.on_change.pop()()


class Namespace:
    """`dialect` is racket or sicp in a module of that language. `prefixes` stand before the names
    of some library that was imported with one."""

    def __init__(
        self, supplier: Supplier, dialect: str | None = None, shipped: bool = False
    ) -> None:
        self.supplier, self.dialect, self.shipped = supplier, dialect, shipped
        self.bindings: dict[str, Binding] = {}
        self.prefixes: list[str] = []

    def lookup(self, name: str) -> Binding:
        if name not in self.bindings:
            self.bindings[name] = Binding(name, self)
        return self.bindings[name]

    def claim(self, name: str) -> Binding:
        """The binding for a definition of the name here. It hides one that was imported."""
        if self.lookup(name).namespace is not self:
            self.bindings[name] = Binding(name, self)
        self.bindings[name].own = True
        return self.bindings[name]
