"""Procedures as values, in the form that the interpreter and compiled code both give them.

A procedure that closes over nothing is the label of its entry. Any other is a sealed list of that
label and the values that it closes over. So the two can hand procedures to each other as they are.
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
    """An operation of the simulator as a procedure, or one built into Scheme, such as `apply`."""

    operation: Operation
    find_wider: Callable[[], Lambda | None] = lambda: None
    #: In a program with this feature, `wider` takes all of its calls.
    feature: str | None = None

    @property
    def name(self) -> str:
        return self.operation.name

    @cached_property
    def wider(self) -> Lambda | None:
        """The library's procedure of the same name, which takes the calls that this one cannot."""
        return self.find_wider()


@dataclass(eq=False)
class HostFunction:
    """A procedure written in Python, which only the interpreter can call."""

    name: str
    function: Callable[..., Value]
    #: The library's procedure that does what it can of the same where there is no interpreter.
    stand_in: str | None = None

    @cached_property
    def _signature(self) -> Operation:
        parameters = signature(self.function).parameters.values()
        fixed = [each for each in parameters if each.kind is not each.VAR_POSITIONAL]
        fewest = sum(each.default is each.empty for each in fixed)
        most = len(fixed) if len(fixed) == len(parameters) else None
        return Operation(self.name, self.function, fewest, most)

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""
        return self._signature.refuse(count)


class TailCall(NamedTuple):
    """What a host function gives, to have a procedure called in its place."""

    procedure: Value
    operands: Sequence[Value]


@dataclass(eq=False)
class Missing:
    """A stand-in for an undefined name. It can be put in a list, and is an error to call."""

    name: str
    diagnostic: Diagnostic


Procedure = Lambda | Primitive | HostFunction | Missing


def label_name(name: str) -> str:
    """A procedure's name as part of a label's. A nameless one is called "a lambda in OUTER"."""
    return name.replace("a lambda in ", "lambda-in-")


def entry_of(value: Value) -> Label | None:
    """The label at which a Scheme procedure starts, or None if the value is no such procedure."""
    if type(value) is Sealed and value.kind is CLOSURE and type(value.contents) is Pair:
        value = value.contents.car
    return value if type(value) is Label and value.procedure else None


def procedure_of(value: Value) -> Procedure | None:
    """What is known of the procedure that a value is, or None if it is no procedure."""
    entry = entry_of(value)
    procedure: Procedure | None = entry.procedure if entry else None
    return procedure


def is_procedure(value: Value) -> bool:
    """Scheme's `procedure?`. Compiled code cannot tell labels apart, so it holds of them all."""
    return type(value) is Label or (type(value) is Sealed and value.kind is CLOSURE)
