"""Code that builds a list constant, using no cell that the constant does not keep."""

from __future__ import annotations

from collections.abc import Mapping

from regmill.syntax.convert import to_term, to_value
from regmill.syntax.data import Pair, Value, containers
from regmill.syntax.program import Names
from regmill.syntax.terms import Term, form

_ACCUMULATOR, _PENDING, _SWAP = "list-acc", "list-c", "list-x"


def build_constant(register: Term, constant: Term, names: Names) -> list[Term]:
    """Instructions that leave a copy of the constant in the register.

    A pair with several references gets a cell and a register first, and its fields after.
    """
    value = to_value(constant)
    references = containers(value).items()
    shared = {pair: names.fresh("shared") for pair, n in references if n > 1 and type(pair) is Pair}
    blank = form("const", to_term(False))
    code: list[Term] = [
        form("assign", r, form("op", "cons"), blank, blank) for r in shared.values()
    ]
    for pair, holder in shared.items():
        for setter, field in ("set-car!", pair.car), ("set-cdr!", pair.cdr):
            code += _build(field, shared)
            code.append(_perform(setter, form("reg", holder), form("reg", _ACCUMULATOR)))
    empty = form("const", form())
    return [
        *code,
        *_build(value, shared),
        form("assign", register, form("reg", _ACCUMULATOR)),
        form("assign", _ACCUMULATOR, empty),
        *(form("assign", holder, empty) for holder in shared.values()),
    ]


def _perform(operation: str, *operands: Term) -> Term:
    return form("perform", form("op", operation), *operands)


def _build(value: Value, shared: Mapping[Value, Term]) -> list[Term]:
    """Builds lists from the right in the accumulator.

    While an element that is itself a list is built, its cell waits in `_PENDING`, and the car
    of that cell holds the cell that was waiting before. So nesting needs no stack.
    """
    accumulator, pending = form("reg", _ACCUMULATOR), form("reg", _PENDING)
    descend = form("assign", _PENDING, form("op", "cons"), pending, accumulator)
    ascend = [
        form("assign", _SWAP, form("op", "car"), pending),
        _perform("set-car!", pending, accumulator),
        form("assign", _ACCUMULATOR, pending),
        form("assign", _PENDING, form("reg", _SWAP)),
    ]

    def nested(part: Value) -> bool:
        return type(part) is Pair and part not in shared

    def operand(part: Value) -> Term:
        return form("reg", shared[part]) if type(part) is Pair else form("const", to_term(part))

    code: list[Term] = []
    todo: list[tuple[str, Value]] = [("list", value)]
    while todo:
        job, value = todo.pop()
        if job == "list":
            while nested(value):
                todo.append(("element", value.car))
                value = value.cdr
            code.append(form("assign", _ACCUMULATOR, operand(value)))
        elif job == "ascend":
            code += ascend
        elif nested(value):
            code.append(descend)
            todo += ("ascend", None), ("list", value)
        else:
            code.append(
                form("assign", _ACCUMULATOR, form("op", "cons"), operand(value), accumulator)
            )
    return code
