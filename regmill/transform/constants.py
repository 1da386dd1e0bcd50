"""Writes code that builds given data, using no stack and no cell that the data do not keep."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from regmill.syntax.convert import atom, to_term, to_value
from regmill.syntax.data import CONTAINERS, NIL, Pair, Sealed, Value, Vector, containers
from regmill.syntax.instructions import Operand
from regmill.syntax.program import Names
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import Literal, Symbol, Term, form

_CONS, _SEAL = form("op", "cons"), form("op", "seal")


def is_list_constant(operand: Operand, vector_cells: bool = False) -> bool:
    """Whether an operand is a constant pair or, with `vector_cells`, a constant vector."""
    kind, term = operand
    if kind != "const" or type(term) is Symbol or type(term) is Literal:
        return False
    return type(to_value(term)) in ((Pair, Vector) if vector_cells else (Pair,))


def build_constant(register: Term, constant: Term, names: Names, vector_cells: bool) -> list[Term]:
    """Instructions that leave a copy of the constant in the register."""

    def operand(value: Value) -> Term | None:
        built = type(value) is Pair or (vector_cells and type(value) is Vector)
        return None if built else form("const", to_term(value))

    scratch = [form("reg", name) for name in ("list-acc", "list-c", "list-x")]
    return Builder(names, operand, *scratch).code({form("reg", register): to_value(constant)})


def _assign(register: Term, *source: Term) -> Term:
    return form("assign", register.items[1], *source)


def _const(value: Value) -> Term:
    return form("const", atom(value))


class Builder:
    """Writes the instructions that build some values at run time, with their sharing and cycles.

    A vector, and whatever has several references, is first made blank in a register of its own, its
    *home*, and gets its parts afterwards. What is left are trees, which are built from the right.
    """

    def __init__(
        self,
        names: Names,
        operand: Callable[[Value], Term | None],
        accumulator: Term,
        pending: Term,
        swap: Term,
    ) -> None:
        """`operand` gives the operand for a value that need not be built, and None for any other.

        The last three are scratch registers, as operands. All but `swap` must be roots.
        """
        self._names, self._operand = names, operand
        self._accumulator, self._pending = accumulator, pending
        #: The instructions that put a finished element into the cell that waits for it.
        self._ascent = [
            _assign(swap, form("op", "car"), pending),
            form("perform", form("op", "set-car!"), pending, accumulator),
            _assign(accumulator, pending),
            _assign(pending, swap),
        ]
        self._homes: dict[Value, Term] = {}
        self._code: list[Term] = []

    def code(self, wanted: Mapping[Term, Value]) -> list[Term]:
        """Instructions that give each register, written as an operand, its value."""
        counts = containers(*wanted.values())
        shared = [v for v, n in counts.items() if n > 1 or type(v) is Vector]
        shared += [
            v.contents for v in shared if type(v) is Sealed and type(v.contents) in CONTAINERS
        ]
        shared = [value for value in dict.fromkeys(shared) if not self._operand(value)]
        own = {id(value): register for register, value in wanted.items()}
        for value in shared:
            self._homes[value] = own.get(id(value)) or form("reg", self._names.fresh("shared"))
        self._code = [self._blank(v) for v in sorted(shared, key=lambda v: type(v) is Sealed)]
        for value in shared:
            self._fill(value)
        for register, value in wanted.items():
            if (operand := self._built(value)) is not register:
                self._code.append(_assign(register, operand))
        # The scratch registers are cleared, so that they keep no garbage alive.
        spent = [self._accumulator] if counts else []
        spent += [home for home in self._homes.values() if home not in wanted]
        return self._code + [_assign(each, _const(NIL)) for each in spent]

    def _ready(self, value: Value) -> Term | None:
        """The operand for a value that has a home or needs no building, or else None."""
        home = self._homes.get(value) if type(value) in CONTAINERS else None
        return home or self._operand(value)

    def _blank(self, value: Value) -> Term:
        """The instruction that makes a shared value in its home, without its parts."""
        if type(value) is Pair:
            source = _CONS, _const(False), _const(False)
        elif type(value) is Vector:
            source = form("op", "make-vector"), _const(len(value.items)), _const(0)
        else:
            contents = self._ready(value.contents) or _const(False)
            source = _SEAL, _const(value.kind), contents
        return _assign(self._homes[value], *source)

    def _fill(self, value: Value) -> None:
        """Writes the instructions that give a blank pair or vector its parts."""
        parts: list[tuple[str, list[Term], Value]] = []
        if type(value) is Pair:
            parts = [("set-car!", [], value.car), ("set-cdr!", [], value.cdr)]
        elif type(value) is Vector:
            parts = [("vector-set!", [_const(at)], item) for at, item in enumerate(value.items)]
        for setter, index, part in parts:
            operands = self._homes[value], *index, self._built(part)
            self._code.append(form("perform", form("op", setter), *operands))

    def _built(self, value: Value) -> Term:
        """The operand for a value, once any instructions that must build it are written."""
        return self._ready(value) or finish(self._build(value))

    def _build(self, value: Value) -> Task[Term]:
        """Writes the building of a tree, each list from the right, and returns the accumulator.

        While an element that is itself a list is built, its cell waits in `pending`, and the car
        of that cell holds the cell that was waiting before. So nesting needs no stack.
        """
        code, accumulator, pending = self._code, self._accumulator, self._pending
        spine = []
        while not (ready := self._ready(value)):
            spine.append(value)
            value = value.contents if type(value) is Sealed else value.cdr
        code.append(_assign(accumulator, ready))
        for cell in reversed(spine):
            if type(cell) is Sealed:
                code.append(_assign(accumulator, _SEAL, _const(cell.kind), accumulator))
            elif ready := self._ready(cell.car):
                code.append(_assign(accumulator, _CONS, ready, accumulator))
            else:
                code.append(_assign(pending, _CONS, pending, accumulator))
                yield self._build(cell.car)
                code += self._ascent
        return accumulator
