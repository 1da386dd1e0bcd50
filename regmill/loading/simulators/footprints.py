"""Tells whether some procedures of a file have changed anything that they can reach."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.scheme.namespaces import Binding
from regmill.scheme.tree import Lambda, globals_in
from regmill.syntax.data import CONTAINERS, Label, Pair, Value, Vector, eqv, parts_of


class Footprint:
    """A record of the file's variables and data that some values reach, as they were then."""

    def __init__(self, roots: Iterable[Value]) -> None:
        self.variables: set[Binding] = set()
        self._values: dict[Binding, Value] = {}
        self._parts: dict[Value, list[Value]] = {}
        todo, labels = list(roots), set[Label]()
        while todo:
            value = todo.pop()
            if type(value) in CONTAINERS and value not in self._parts:
                todo += self._parts.setdefault(value, list(parts_of(value)))
            elif type(value) is Label and type(value.procedure) is Lambda and value not in labels:
                labels.add(value)
                new = {each for each in globals_in(value.procedure) if each.own} - self.variables
                values = {each: each.value for each in new if each.is_bound}
                self.variables |= new
                self._values |= values
                todo += values.values()

    def has_changed(self) -> bool:
        """Whether any of the data, or any variable that `set!` names, is other than it was."""
        data = (all(map(eqv, parts, parts_of(each))) for each, parts in self._parts.items())
        variables = (eqv(each.value, old) for each, old in self._values.items() if each.assigned)
        return not (all(data) and all(variables))

    def restore(self) -> None:
        """Undoes all that `has_changed` looks for."""
        for variable, value in self._values.items():
            if variable.assigned:
                variable.value = value
        for each, parts in self._parts.items():
            if type(each) is Pair:
                each.car, each.cdr = parts
            elif type(each) is Vector:
                each.items[:] = parts
            else:
                (each.contents,) = parts
