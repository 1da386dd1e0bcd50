"""Users' Python functions as operations on atoms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from regmill.sim.faults import OperationError, WrongTypeError
from regmill.sim.operations.table import OPERATIONS, Operation, State
from regmill.syntax.atoms import normal
from regmill.syntax.data import UNSPECIFIED, Char, Special, String, Symbol, Value

_ATOMS = (bool, int, Fraction, float, Symbol, Char, Special)


def name_for(name: str) -> str:
    """The name in code of a user's function. The shipped rules need the built-in names as is."""
    return f"python:{name}" if name in OPERATIONS else name


def operations_with(callables: Mapping[str, Callable[..., Any]]) -> Mapping[str, Operation]:
    """The table of operations, with a row added for each of the user's functions."""
    own = [_row(name, each) for name, each in callables.items()]
    return OPERATIONS | {each.name: each for each in own} if own else OPERATIONS


def _row(name: str, function: Callable[..., Any]) -> Operation:
    """The row for a user's function. Nothing is known of that, so it is taken to have effects."""

    def call(*operands: Value) -> Value:
        for operand in operands:
            if type(operand) not in (*_ATOMS, String):
                raise WrongTypeError(operand, "an atom")
        try:
            result = function(*(each.text if type(each) is String else each for each in operands))
        except Exception as failure:
            raise OperationError(f"raised {type(failure).__name__}: {failure}") from failure
        if result is None:
            return UNSPECIFIED
        if type(result) in _ATOMS:
            return normal(result)
        if isinstance(result, str):
            return String(str(result))
        raise OperationError(f"returned a {type(result).__name__}, which is not an atom")

    writes = State.HOST | State.NEW
    return Operation(name_for(name), call, 0, None, reads=State.STRINGS, writes=writes)
