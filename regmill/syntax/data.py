"""The values that a machine computes with.

Integers, fractions, floats and booleans are Python's own. Because `True == 1 == 1.0` in Python,
code that looks at a value tests `type(x) is int` and `x is not False`, never `==` or truth.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, ClassVar, Self, TypeAlias

from regmill.syntax.terms import Symbol as Symbol

Value: TypeAlias = Any
NUMBERS = frozenset({int, Fraction, float})


class Pair:
    """Made by `cons`. Without an `__init__`, compiled code makes one in half the time."""

    __slots__ = ("car", "cdr")
    car: Value
    cdr: Value


def cons(car: Value, cdr: Value) -> Pair:
    pair = Pair()
    pair.car = car
    pair.cdr = cdr
    return pair


class Vector:
    __slots__ = ("__weakref__", "items")

    def __init__(self, items: list[Value]) -> None:
        self.items = items


class String:
    """Text with an identity, so that `eq?` tells two equal strings apart.

    One that was written in a text is `fixed`, and cannot be changed.
    """

    __slots__ = ("fixed", "text")

    def __init__(self, text: str, fixed: bool = False) -> None:
        self.text, self.fixed = text, fixed


class Sealed:
    """A closure, promise or record. It holds one value, which only `unseal` can reach.

    A kind is a symbol such as `procedure` or `point#1`. `equal?` and the printer look into those
    whose kind starts with `struct:`, which are Racket's transparent structures.
    """

    __slots__ = ("contents", "kind")

    def __init__(self, kind: Symbol, contents: Value) -> None:
        self.kind, self.contents = kind, contents

    @property
    def is_transparent(self) -> bool:
        return self.kind.name.startswith("struct:")


class Char:
    """A character; there is one object for each."""

    __slots__ = ("text",)
    _table: ClassVar[dict[str, Any]] = {}
    text: str

    def __new__(cls, text: str) -> Self:
        fresh = object.__new__(cls)
        fresh.text = text
        known: Self = cls._table.setdefault(text, fresh)
        return known


class Label:
    """A place in a controller, as a value. `name` is the user's name for it.

    At the entry of a Scheme `procedure`, `code` and `quick` are what the interpreter runs for it.
    """

    __slots__ = ("code", "name", "procedure", "quick")
    code: Any
    quick: Any

    def __init__(self, name: str, procedure: Any = None) -> None:
        self.name, self.procedure = name, procedure


class Special:
    """A value that is only ever itself."""

    __slots__ = ("spelling",)

    def __init__(self, spelling: str) -> None:
        self.spelling = spelling


_FEW_PAIRS = range(100)
CONTAINERS = frozenset({Pair, Vector, Sealed})
NIL = Special("()")
UNSPECIFIED = Special("#!unspecific")
EOF = Special("#!eof")
DEFAULT = Special("#!default")
#: The car of a closure in files of the first release. Such a pair is printed as an atom.
PROCEDURE = Special("#!procedure")
#: A compiled procedure that closes over nothing is a label, whose name starts so.
PROCEDURE_LABEL = "procedure:"
#: The reader has no spelling for this, so no program can forge a forwarding address.
BROKEN_HEART = Special("#<broken-heart>")
UNASSIGNED = Symbol("*unassigned*")


def make_list(items: list[Value] | tuple[Value, ...], tail: Value = NIL) -> Value:
    for item in reversed(items):
        tail = cons(item, tail)
    return tail


def eqv(a: Value, b: Value) -> bool:
    """Identity, except that numbers of one kind are compared by value."""
    if a is b:
        return True
    kind = type(a)
    if kind is not type(b) or kind not in NUMBERS:
        return False
    return bool(a.hex() == b.hex() if kind is float else a == b)


def equal(a: Value, b: Value, same: Callable[[Value, Value], bool] = eqv) -> bool:
    """Structural equality. Most data differ, or end, within a few pairs."""
    todo = []
    for _ in _FEW_PAIRS:
        if type(a) is Pair and type(b) is Pair and a is not b:
            todo.append((a.cdr, b.cdr))
            a, b = a.car, b.car
            continue
        if a is not b and (
            type(a) is Symbol or not (same(a, b) or _equal_at_length([(a, b)], same))
        ):
            return False
        if not todo:
            return True
        a, b = todo.pop()
    return _equal_at_length([*todo, (a, b)], same)


def _equal_at_length(todo: list[tuple[Value, Value]], same: Callable[[Value, Value], bool]) -> bool:
    """Ends on cycles, by merging the objects already compared."""
    merged: dict[Value, Value] = {}

    def representative(x: Value) -> Value:
        root = x
        while root in merged:
            root = merged[root]
        while x is not root:
            merged[x], x = root, merged[x]
        return root

    while todo:
        a, b = todo.pop()
        if same(a, b):
            continue
        kind = type(a)
        if kind is not type(b):
            return False
        if kind is Sealed and a.kind is b.kind and a.is_transparent:
            todo.append((a.contents, b.contents))
        elif kind is Pair or kind is Vector:
            left, right = representative(a), representative(b)
            if left is right:
                continue
            merged[left] = right
            if kind is Pair:
                todo += (a.cdr, b.cdr), (a.car, b.car)
            elif len(a.items) == len(b.items):
                todo += zip(a.items, b.items, strict=True)
            else:
                return False
        elif kind is not String or a.text != b.text:
            return False
    return True


def containers(*roots: Value) -> dict[Value, int]:
    """Every pair, vector and sealed value that the roots reach, and its number of references."""
    references: dict[Value, int] = {}
    todo = list(roots)
    while todo:
        value = todo.pop()
        kind = type(value)
        if kind in CONTAINERS:
            if value in references:
                references[value] += 1
            else:
                references[value] = 1
                todo += (value.cdr, value.car) if kind is Pair else parts_of(value)
    return references


def parts_of(container: Value) -> Sequence[Value]:
    if type(container) is Pair:
        return container.car, container.cdr
    parts: Sequence[Value] = container.items if type(container) is Vector else [container.contents]
    return parts


def copy_of(root: Value) -> Value:
    """A value of the same shape, which shares nothing that can be changed with the first."""
    copies: dict[Value, Value] = {}
    for each in containers(root):
        if type(each) is Sealed:
            copies[each] = Sealed(each.kind, NIL)
        else:
            copies[each] = cons(NIL, NIL) if type(each) is Pair else Vector([])

    def twin(value: Value) -> Value:
        if type(value) is String and not value.fixed and value not in copies:
            copies[value] = String(value.text)
        return copies.get(value, value)

    for old, new in list(copies.items()):
        if type(old) is Pair:
            new.car, new.cdr = twin(old.car), twin(old.cdr)
        elif type(old) is Vector:
            new.items[:] = map(twin, old.items)
        else:
            new.contents = twin(old.contents)
    return twin(root)
