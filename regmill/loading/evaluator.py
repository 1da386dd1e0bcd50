"""The evaluator's operations, for a file that leaves them undefined."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from regmill.scheme.namespaces import Binding, Namespace
from regmill.scheme.shipped import Definitions
from regmill.scheme.system import Scheme
from regmill.syntax.data import Value


@cache
def evaluator_definitions() -> Definitions:
    return Definitions([Path(__file__).with_name("evaluator.scm")])


class Supplied(Namespace):
    """They call each other by names that the user may define. Any other name is the library's."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme, shipped=True)
        self._scheme = scheme

    def lookup(self, name: str) -> Binding:
        return (
            self._scheme.main if name in evaluator_definitions() else self._scheme.library
        ).lookup(name)

    def value_of(self, binding: Binding) -> Value | None:
        if binding.name not in evaluator_definitions() or binding.namespace is self._scheme.library:
            return None
        if binding is not self.lookup(binding.name):
            return self.lookup(binding.name).get()
        node = evaluator_definitions()[binding.name]
        return self._scheme.evaluate(self._scheme.expand(node, self, definition=True), node)
