"""Start-up code that rebuilds the data which exist before a machine runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from regmill.scheme.compiler.assembly import Code, Registers, const, label, op, reg
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.syntax.convert import to_term
from regmill.syntax.data import NIL, PROCEDURE, Pair, Value, Vector, make_list
from regmill.syntax.program import Names
from regmill.syntax.terms import Term, form

_PROCEDURES = (Closure, Primitive, Missing)


class _Entry:
    """The label in a closure."""

    def __init__(self, closure: Closure) -> None:
        self.closure = Closure(closure.procedure)


class Image:
    """Sharing and cycles are kept. `handle` gives the label of a procedure as a value."""

    def __init__(self, registers: Registers, names: Names, handle: Callable[[Value], Term]) -> None:
        self._registers, self._names, self._handle = registers, names, handle
        self._kept: dict[Value, Term] = {}
        self._chains: dict[Closure, Pair] = {}
        #: Registers that start with a value, and need not keep it.
        self.variables: dict[Term, Value] = {}

    @property
    def has_closures(self) -> bool:
        return bool(self._chains)

    def operand(self, value: Value, name: str | None = None) -> Term:
        """An atom or a label, or else a register that holds the value for the whole run."""
        value = self._real(value)
        if type(value) not in (Pair, Vector):
            return self._atom(value)
        if value not in self._kept:
            self._kept[value] = reg(self._names.plain(name) if name else self._names.fresh("datum"))
        return self._kept[value]

    def _atom(self, value: Value) -> Term:
        value = value.closure if type(value) is _Entry else value
        return label(self._handle(value)) if isinstance(value, _PROCEDURES) else const(value)

    def _real(self, value: Value) -> Value:
        """A closure as the pairs that it is when the machine runs."""
        if type(value) is not Closure or not value.cells:
            return value
        if value not in self._chains:
            cells = [(each, value.cells[each]) for each in value.procedure.free]
            held = [cell if variable.boxed else cell.car for variable, cell in cells]
            self._chains[value] = make_list([PROCEDURE, _Entry(value), *held], PROCEDURE)
        return self._chains[value]

    def _reached(self, *roots: Value) -> Iterator[Value]:
        """Each value, once for every reference to it."""
        seen: set[Value] = set()
        todo = list(roots)
        while todo:
            yield (value := self._real(todo.pop()))
            if type(value) in (Pair, Vector) and value not in seen:
                seen.add(value)
                todo += (value.cdr, value.car) if type(value) is Pair else value.items

    def visit_procedures(self) -> None:
        for value in self._reached(*self._kept, *self.variables.values()):
            if isinstance(value, (*_PROCEDURES, _Entry)):
                self._atom(value)

    def write(self, code: Code) -> None:
        """Whatever has several references is made first, and filled in afterwards."""
        roots = [*self._kept, *map(self._real, self.variables.values())]
        counts = Counter(each for each in self._reached(*roots) if type(each) in (Pair, Vector))
        homes = dict(self._kept)
        for value, count in counts.items():
            if value not in homes and (count > 1 or type(value) is Vector):
                homes[value] = reg(self._names.fresh("shared"))
        unfilled = []
        for value, home in homes.items():
            if self._is_literal(value, counts):
                code.assign(home, form("const", to_term(value)))
                continue
            unfilled.append(value)
            if type(value) is Pair:
                code.assign(home, op("cons"), const(False), const(False))
            else:
                code.assign(home, op("make-vector"), const(len(value.items)))
        for value in unfilled:
            if type(value) is Pair:
                for setter, part in ("set-car!", value.car), ("set-cdr!", value.cdr):
                    code.emit("perform", op(setter), homes[value], self._build(code, part, homes))
            for index, item in enumerate(value.items if type(value) is Vector else ()):
                part = self._build(code, item, homes)
                code.emit("perform", op("vector-set!"), homes[value], const(index), part)
        for register, value in self.variables.items():
            code.assign(register, self._build(code, value, homes))
        for value, home in homes.items():
            if value not in self._kept:
                code.assign(home, const(NIL))

    def _is_literal(self, root: Value, counts: Counter[Value]) -> bool:
        """Whether it is a tree of plain data, no part of which anything else refers to."""
        parts = self._reached(root)
        next(parts)
        return not any(
            isinstance(part, (*_PROCEDURES, _Entry, Vector))
            or (type(part) is Pair and counts[part] > 1)
            for part in parts
        )

    def _build(self, code: Code, value: Value, homes: dict[Value, Term]) -> Term:
        """An operand for the value. Lists grow from the right; outer ones wait on the stack."""
        result, element = self._registers.value, self._registers.probe

        def ready(part: Value) -> Term | None:
            if type(part) in (Pair, Vector):
                return homes.get(part)
            return self._atom(part)

        if operand := ready(value := self._real(value)):
            return operand
        todo: list[tuple[str, Value]] = [("list", value)]
        while todo:
            job, value = todo.pop()
            if job == "list":
                while not (operand := ready(value)):
                    todo.append(("element", self._real(value.car)))
                    value = self._real(value.cdr)
                code.assign(result, operand)
            elif job == "join":
                code.assign(element, result)
                code.emit("restore", result.items[1])
                code.assign(result, op("cons"), element, result)
            elif operand := ready(value):
                code.assign(result, op("cons"), operand, result)
            else:
                code.emit("save", result.items[1])
                todo += ("join", None), ("list", value)
        return result
