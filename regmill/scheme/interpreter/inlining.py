"""Which calls the interpreter writes out in place: those of primitives and of tiny procedures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice

from regmill.scheme.namespaces import Binding, UnboundError
from regmill.scheme.tree import Call, Constant, Expression, Global, If, Lambda, Local
from regmill.scheme.values import Primitive, Procedure, procedure_of

_LARGEST_PLAIN, _LARGEST_IN_LINE = 30, 16
_MOST_NESTED = 4


def parts_if_small(expression: Expression, most: int) -> list[Expression]:
    """The expression and all within it, or an empty list if they are more than `most`."""
    parts = list(islice(expression.walk(), most + 1))
    return parts if len(parts) <= most else []


class Inliner:
    """The judge of the calls in one procedure.

    To inline a call is to bet that a global variable keeps its value. `forget` is called when such
    a bet is lost, so that the procedure is written again.
    """

    def __init__(self, is_function: Callable[[str], object], forget: Callable[[], object]) -> None:
        """`is_function` tells whether the primitive of a name simply gives a value."""
        self._is_function, self._forget = is_function, forget

    def primitive(self, call: Call) -> Primitive | None:
        """The primitive that is called, if its operation can be written in place."""
        if not isinstance(call.operator, Global) or call.operator.binding.assigned:
            return None
        binding = call.operator.binding
        found = _procedure_so_far(binding)
        if not isinstance(found, Primitive) or found.feature or not self._is_function(found.name):
            return None
        if not binding.namespace.shipped:
            binding.on_change.append(self._forget)
        return None if found.operation.refuse(len(call.operands)) else found

    def tiny_procedure(self, call: Call, inside: Sequence[Lambda]) -> Lambda | None:
        """The user's global procedure that is called, if its body can be written in place.

        `inside` are the procedures whose bodies are being written in place around this call.
        """
        if not isinstance(call.operator, Global) or len(inside) >= _MOST_NESTED:
            return None
        binding = call.operator.binding
        found = procedure_of(binding.value) if binding.is_bound and not binding.assigned else None
        if not isinstance(found, Lambda) or found in inside or not _is_tiny(found):
            return None
        if not found.accepts(len(call.operands)):
            return None
        binding.on_change.append(self._forget)
        return found

    def is_plain(self, choice: If) -> bool:
        """Whether an `if` is small, makes no procedure, and calls nothing but primitives."""
        parts = parts_if_small(choice, _LARGEST_PLAIN)
        return bool(parts) and not any(
            isinstance(part, Lambda) or (isinstance(part, Call) and not self.primitive(part))
            for part in parts
        )


def _is_tiny(procedure: Lambda) -> bool:
    if procedure.free or procedure.rest or procedure.shipped:
        return False
    parts = parts_if_small(procedure.body, _LARGEST_IN_LINE)
    return bool(parts) and all(isinstance(p, Call | If | Local | Global | Constant) for p in parts)


def _procedure_so_far(binding: Binding) -> Procedure | None:
    """The procedure that a variable holds. One that the user is yet to define holds none."""
    try:
        return procedure_of(binding.get()) if binding.is_bound or not binding.own else None
    except UnboundError:
        return None
