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
    """The definitions of evaluator.scm, by name."""
    return Definitions([Path(__file__).with_name("evaluator.scm")])


class Supplied(Namespace):
    """The namespace in which the supplied operations are defined.

    They call each other by the user's names, so that a user's own definition of one takes effect in
    the others. Any other name means what the library has.
    """

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme, shipped=True)
        self._scheme = scheme

    def lookup(self, name: str) -> Binding:
        home = self._scheme.main if name in evaluator_definitions() else self._scheme.library
        return home.lookup(name)

    def value_of(self, binding: Binding) -> Value | None:
        """The supplied value of a variable that the user has not defined, if there is one."""
        if binding.name not in evaluator_definitions() or binding.namespace is self._scheme.library:
            return None
        if binding is not self.lookup(binding.name):
            return self.lookup(binding.name).get()
        node = evaluator_definitions()[binding.name]
        return self._scheme.evaluate(self._scheme.expand(node, self, definition=True), node)
