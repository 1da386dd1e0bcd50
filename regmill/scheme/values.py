"""Procedures as values. The interpreter and compiled code have them in the same form, so the two
can hand them to each other as they are.

A procedure that closes over nothing is the label of its entry. Any other is a sealed list of that
label and the values that it closes over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from typing import NamedTuple

from regmill.scheme.tree import Lambda
from regmill.sim.operations import Operation
from regmill.syntax.data import Label, Pair, Sealed, Symbol, Value
from regmill.syntax.source import Diagnostic

CLOSURE = Symbol("procedure")


@dataclass(eq=False)
class Primitive:
    """An operation of the simulator, or one built into the interpreter and the compiler.

    The library may have a `wider` procedure of the same name. It takes the calls that have too
    many operands, and in a program that has its `feature` all of them.
    """

    operation: Operation
    find_wider: Callable[[], Lambda | None] = lambda: None
    feature: str | None = None

    @property
    def name(self) -> str:
        return self.operation.name

    @cached_property
    def wider(self) -> Lambda | None:
        return self.find_wider()


@dataclass(eq=False)
class HostFunction:
    """A procedure written in Python, which only the interpreter can call.

    `stand_in` names a procedure of the library that does what it can of the same without one.
    """

    name: str
    function: Callable[..., Value]
    stand_in: str | None = None

    @cached_property
    def _signature(self) -> Operation:
        parameters = signature(self.function).parameters.values()
        fixed = [each for each in parameters if each.kind is not each.VAR_POSITIONAL]
        fewest = sum(each.default is each.empty for each in fixed)
        return Operation(
            self.name, self.function, fewest, len(fixed) if len(fixed) == len(parameters) else None
        )

    def refuse(self, count: int) -> str | None:
        return self._signature.refuse(count)


class TailCall(NamedTuple):
    """What a host function gives, to have a procedure called in its place."""

    procedure: Value
    operands: Sequence[Value]


@dataclass(eq=False)
class Missing:
    """Stands for a name that nothing defines. It can be put in a list, and is an error to call."""

    name: str
    diagnostic: Diagnostic


Procedure = Lambda | Primitive | HostFunction | Missing


def entry_of(value: Value) -> Label | None:
    if type(value) is Sealed and value.kind is CLOSURE and type(value.contents) is Pair:
        value = value.contents.car
    return value if type(value) is Label and value.procedure else None


def procedure_of(value: Value) -> Procedure | None:
    entry = entry_of(value)
    procedure: Procedure | None = entry.procedure if entry else None
    return procedure


def is_procedure(value: Value) -> bool:
    return type(value) is Label or (type(value) is Sealed and value.kind is CLOSURE)
