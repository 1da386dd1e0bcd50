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
    """A mutable pair, made by `cons`. It has no `__init__`, which would double the cost of one."""

    __slots__ = ("car", "cdr")
    car: Value
    cdr: Value


def cons(car: Value, cdr: Value) -> Pair:
    pair = Pair()
    pair.car = car
    pair.cdr = cdr
    return pair


class Vector:
    """A mutable Scheme vector."""

    __slots__ = ("__weakref__", "items")

    def __init__(self, items: list[Value]) -> None:
        self.items = items


class String:
    """A Scheme string: text with an identity, so that `eq?` tells two equal strings apart."""

    __slots__ = ("fixed", "text")

    def __init__(self, text: str, fixed: bool = False) -> None:
        self.text = text
        #: Whether the string is a literal of some program or input, and so cannot be changed.
        self.fixed = fixed


class Sealed:
    """A closure, promise or record: a box around one value, which only `unseal` can reach."""

    __slots__ = ("contents", "kind")

    def __init__(self, kind: Symbol, contents: Value) -> None:
        #: The type, such as `procedure` or `record:point#1`. A symbol is all of a type that a
        #: controller can spell, and the number after `#` keeps two types of one name apart.
        self.kind = kind
        self.contents = contents

    @property
    def type_name(self) -> str:
        """The kind as it is printed, such as `point`."""
        return self.kind.name.partition("#")[0].removeprefix("record:")

    @property
    def is_transparent(self) -> bool:
        """Whether `equal?` and the printer look inside, as in Racket's transparent structures."""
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
    """A place in a controller, or the entry of a Scheme procedure, as a value."""

    __slots__ = ("code", "name", "procedure", "quick")
    #: What the interpreter runs for the `procedure`: its general code, and its quick forms.
    code: Any
    quick: Any

    def __init__(self, name: str, procedure: Any = None) -> None:
        #: The user's name for the place, even if a lowering has renamed the label.
        self.name = name
        #: The Scheme procedure that begins here, if any.
        self.procedure = procedure


class Special:
    """A value that has no parts and equals only itself, such as `()` or the end-of-file object."""

    __slots__ = ("spelling",)

    def __init__(self, spelling: str) -> None:
        self.spelling = spelling


_FEW_PAIRS = range(100)
#: The types of the values that hold other values.
CONTAINERS = frozenset({Pair, Vector, Sealed})
NIL = Special("()")
UNSPECIFIED = Special("#!unspecific")
EOF = Special("#!eof")
DEFAULT = Special("#!default")
#: The car of a closure in files of the first release. Such a pair is printed as an atom.
PROCEDURE = Special("#!procedure")
#: How the name of a label starts, if the label is a compiled procedure that closes over nothing.
PROCEDURE_LABEL = "procedure:"
#: The reader has no spelling for this, so no program can forge a forwarding address.
BROKEN_HEART = Special("#<broken-heart>")
#: What a register holds before anything sets it.
UNASSIGNED = Symbol("*unassigned*")


def make_list(items: list[Value] | tuple[Value, ...], tail: Value = NIL) -> Value:
    """A new list of the items, which ends in `tail`."""
    for item in reversed(items):
        tail = cons(item, tail)
    return tail


def eqv(a: Value, b: Value) -> bool:
    """Scheme's `eqv?`: identity, except that numbers of one kind are compared by value."""
    if a is b:
        return True
    kind = type(a)
    if kind is not type(b) or kind not in NUMBERS:
        return False
    return bool(a.hex() == b.hex() if kind is float else a == b)


def equal(a: Value, b: Value, same: Callable[[Value, Value], bool] = eqv) -> bool:
    """Scheme's `equal?`, with `same` to compare atoms. It ends on cyclic data too.

    Most data differ, or end, within a few pairs, so those are compared without any bookkeeping.
    """
    todo = []
    for _ in _FEW_PAIRS:
        if type(a) is Pair and type(b) is Pair and a is not b:
            todo.append((a.cdr, b.cdr))
            a, b = a.car, b.car
            continue
        if a is not b and (type(a) is Symbol or not (same(a, b) or _all_equal([(a, b)], same))):
            return False
        if not todo:
            return True
        a, b = todo.pop()
    return _all_equal([*todo, (a, b)], same)


def _all_equal(todo: list[tuple[Value, Value]], same: Callable[[Value, Value], bool]) -> bool:
    """Whether each two values in `todo` are equal.

    Containers that have been compared are merged into one class (union-find), and two of one class
    are not compared again. That is what ends the walk on a cycle.
    """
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
    """The values that a pair, a vector or a sealed value holds directly."""
    if type(container) is Pair:
        return container.car, container.cdr
    parts: Sequence[Value] = container.items if type(container) is Vector else [container.contents]
    return parts


def copy_of(root: Value) -> Value:
    """A deep copy with the same sharing and cycles. Nothing mutable is common to the two."""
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
