"""Code as the compiler writes it: a list of items, the registers that it uses, and tidying."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom
from regmill.syntax.data import String, Value
from regmill.syntax.instructions import FLAG, JUMPS, try_instruction
from regmill.syntax.program import Item, Names, Origin
from regmill.syntax.terms import Symbol, Term, form, head


def reg(name: Term) -> Term:
    return form("reg", name)


def const(value: Value) -> Term:
    """The operand `(const VALUE)`, for an atom."""
    return form("const", atom(value))


def label(name: Term) -> Term:
    return form("label", name)


def op(name: str) -> Term:
    return form("op", name)


class Registers:
    """The compiler's own registers, each as the operand `(reg NAME)`.

    A procedure gets its operands in the first of the numbered registers, `registers[0]` onwards.
    It may change any register: the caller saves what it needs.
    """

    def __init__(self, names: Names, prefix: str) -> None:
        self._names, self._prefix = names, prefix
        self._numbered: list[Term] = []
        self.all: list[Term] = []
        #: A procedure's result, and the label that it returns to.
        self.value, self.back = self.named("val"), self.named("continue")
        #: A procedure that is not known at the call, and the list of its operands.
        self.procedure, self.arguments = self.named("proc"), self.named("argl")
        #: These never hold a value for longer than a few instructions.
        self.probe, self.field = self.named("probe"), self.named("field")
        #: Those that a call may change although the caller needs them, in the order of saving.
        self.volatile = {self.back: -1}

    @cached_property
    def outer(self) -> Term:
        """The register for a procedure's return label while it calls one that calls no other."""
        return self.named("outer")

    def named(self, name: str) -> Term:
        """A new register, with a name as near to that one as is free."""
        self.all.append(reg(self._names.plain(self._prefix + name)))
        return self.all[-1]

    def __getitem__(self, number: int) -> Term:
        while len(self._numbered) <= number:
            register = self.named(f"r{len(self._numbered) + 1}")
            self.volatile[register] = len(self._numbered)
            self._numbered.append(register)
        return self._numbered[number]


class Code:
    """Items written one after another, each with the `origin` of that moment."""

    def __init__(self, origin: Origin) -> None:
        self.items: list[Item] = []
        self.origin = origin

    def emit(self, *parts: Term | str) -> None:
        """Adds the instruction that has these parts."""
        self.items.append(Item(form(*parts), self.origin))

    def place(self, name: Term) -> None:
        """Adds a label."""
        self.items.append(Item(name, self.origin))

    def assign(self, target: Term, *source: Term) -> None:
        """Adds an assignment of an operand, or of an operation and its operands."""
        if target is reg(FLAG) and head(source[0]) == "op":
            self.emit("test", *source)
        elif source != (target,):
            self.emit("assign", target.items[1], *source)

    def goto(self, name: Term) -> None:
        self.emit("goto", label(name))

    def branch(self, name: Term, operation: str, *operands: Term) -> None:
        """Adds a test, and a branch to the label if it holds."""
        self.emit("test", op(operation), *operands)
        self.emit("branch", label(name))

    def fail(self, message: str, *operands: Term) -> None:
        """Adds a call of `error`."""
        self.emit("perform", op("error"), const(String(message)), *operands)

    def move_all(self, moves: Iterable[tuple[Term, Term]], spare: Term) -> None:
        """Gives each target its source as if all at once. `spare` breaks any cycle."""
        pending = {target: source for target, source in moves if target is not source}
        while pending:
            read = set(pending.values())
            for target in [target for target in pending if target not in read]:
                self.assign(target, pending.pop(target))
            if pending and all(target in set(pending.values()) for target in pending):
                held = next(iter(pending))
                self.assign(spare, held)
                pending = {t: spare if s is held else s for t, s in pending.items()}


def tidied(items: Sequence[Item], entries: Iterable[Term] = ()) -> list[Item]:
    """The items without jumps to jumps or to the next item, dead code, and idle labels.

    The code is entered at its start, and at `entries`.
    """
    places: dict[Term, int] = {t: at for at, (t, _) in enumerate(items) if type(t) is Symbol}
    threaded = [_threaded(item, items, places) for item in items]
    used = set(entries)
    reached = _reached(threaded, places, [0, *(places[name] for name in used)])
    kept: list[Item] = []
    ahead: set[Term] = set()  # The labels that come before any other instruction does.
    for item in (threaded[at] for at in sorted(reached, reverse=True)):
        if type(item.term) is Symbol:
            ahead.add(item.term)
        elif _goes_to(item.term) in ahead:
            continue
        else:
            ahead = set()
            used.update(each.items[1] for each in item.term.items if head(each) == "label")
        kept.append(item)
    return [item for item in reversed(kept) if type(item.term) is not Symbol or item.term in used]


def _reached(items: Sequence[Item], places: dict[Term, int], todo: list[int]) -> set[int]:
    """The indices of the items that can run, starting from those in `todo`."""
    reached: set[int] = set()
    while todo:
        at = todo.pop()
        while at < len(items) and at not in reached:
            reached.add(at)
            if instruction := try_instruction(items[at].term):
                todo += [places[name] for name in instruction.names("label") if name in places]
                operation = OPERATIONS.get(instruction.operation or "")
                if instruction.kind == "goto" or (operation and operation.always_fails):
                    break
            at += 1
    return reached


def _goes_to(term: Term) -> Term | None:
    """The label of a `goto` that names one."""
    jumps = head(term) == "goto" and head(term.items[1]) == "label"
    return term.items[1].items[1] if jumps else None


def _threaded(item: Item, items: Sequence[Item], places: dict[Term, int]) -> Item:
    """The item, but if it is a jump to a `goto`, sent on to where that one goes."""
    kind, term = head(item.term), item.term
    for _ in range(4 if kind in JUMPS else 0):
        at = places.get(term.items[1].items[1]) if head(term.items[1]) == "label" else None
        while at is not None and at < len(items) and type(items[at].term) is Symbol:
            at += 1
        if at is None or at == len(items) or head(next_term := items[at].term) != "goto":
            break
        if kind == "goto" or _goes_to(next_term):
            term = form(kind or "", next_term.items[1])
    return Item(term, item.origin)
