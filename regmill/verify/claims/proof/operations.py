"""Applies any operation of a program to a symbolic state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce

from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.table import Spread
from regmill.syntax.data import UNSPECIFIED, Pair, Sealed, String, Symbol, Vector
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.heap import Heap
from regmill.verify.claims.proof.list_walks import NOT_AN_INDEX, WALKING, ListWalks, Ways
from regmill.verify.claims.proof.open_operations import OpenCall, any_operation
from regmill.verify.claims.proof.semantics import first_name, is_on_atoms, on_atoms
from regmill.verify.claims.proof.solver import BOOLEAN, And, Formula, If, Implies, Not, Or, V
from regmill.verify.claims.proof.state import Place, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import OBJECTS, UnprovableError, is_a, is_index, kind_of

NOT_SEALED = "not sealed"
#: The operations that have no formula, but of which it is known that they give no value.
ONLY_EFFECTS = (
    "display",
    "write",
    "newline",
    "string-set!",
    "print-stack-statistics",
    "set-stack-statistics",
)


class Operations:
    """The meaning of each operation, for one claim.

    With `turns`, a list operation that needs a loop is followed for lists of up to that length.
    Without, it is an operation that has no formula.
    """

    def __init__(self, unknowns: Unknowns, heap: Heap, turns: int | None) -> None:
        self._unknowns, self._heap = unknowns, heap
        self._walks = None if turns is None else ListWalks(heap, turns, self._are_equal)
        self._unspecified = unknowns.constant(UNSPECIFIED)
        #: The operations that have just one way to succeed. Each gives its value, or else None.
        self._formulas: dict[str, Callable[..., Formula]] = {
            "cons": lambda state, car, cdr: heap.make(state, Pair, car=car, cdr=cdr),
            "list": lambda state, *items: heap.make_list(state, items, V.nil),
            "cons*": lambda state, *items: heap.make_list(state, items[:-1], items[-1]),
            "set-car!": partial(self._set_field, "car"),
            "set-cdr!": partial(self._set_field, "cdr"),
            "equal?": lambda state, a, b: V.boolean(self._are_equal(state, a, b)),
            "seal": self._seal,
            "sealed?": self.is_sealed_as,
            "unseal": self._unseal,
            "vector": self._vector,
            "make-vector": self._make_vector,
            "vector-length": lambda state, vector: V.integer(self._length(state, vector)),
            "vector-ref": self._vector_item,
            "vector-set!": self._set_item,
            "vector-fill!": self._fill,
            "initialize-stack": self._initialize_stack,
            "print": self._print,
            **{name: partial(self._perform, name) for name in ONLY_EFFECTS},
        }

    def apply(self, state: State, name: str, values: Sequence[Formula]) -> Ways:
        """The ways in which an operation succeeds. Those in which it does not are ended."""
        if name not in OPERATIONS:
            row = any_operation(name)
            yield state, OpenCall(self._unknowns, self._heap, state, row, values).run()
        elif self._walks and first_name(name) in WALKING:
            yield from self._walks.apply(state, first_name(name), values)
        else:
            value = self._value(state, name, values)
            yield state, self._unspecified if value is None else value

    def _value(self, state: State, written: str, values: Sequence[Formula]) -> Formula:
        name = first_name(written)
        if is_on_atoms(name):
            value, fails = on_atoms(self._unknowns, name, values)
            state.fail(fails, name, *values)
            return value
        if path := OPERATIONS[name].path:
            (value,) = values
            for field in path:
                value = self._heap.field_of_pair(state, field, value)
            return value
        if name == "pointer-to-pair?":
            raise UnprovableError(f"{name} means something else once the code is lowered")
        if name in self._formulas:
            return self._formulas[name](state, *values)
        if OPERATIONS[name].spread is Spread.FOLD_RIGHT and values[2:]:
            return reduce(lambda back, front: self._open(state, name, front, back), values[::-1])
        return self._open(state, written, *values)

    def _open(self, state: State, name: str, *values: Formula) -> Formula:
        return OpenCall(self._unknowns, self._heap, state, OPERATIONS[name], values).run()

    def _perform(self, name: str, state: State, *values: Formula) -> None:
        self._open(state, name, *values)

    def _print(self, state: State, value: Formula) -> None:
        self._open(state, "display", value)
        self._open(state, "newline")

    def _initialize_stack(self, state: State) -> None:
        """Its part in the statistics is left out: a lowering counts as the original does."""
        state.pushed, state.cleared = (), True

    def _set_field(self, field: str, state: State, pair: Formula, value: Formula) -> None:
        self._heap.expect_pair(state, pair)
        self._heap.write(state, Place(field, pair), value)

    def _are_equal(self, state: State, a: Formula, b: Formula) -> Formula:
        """The condition for `equal?`. It is open only for two objects of one kind."""

        def either_way(name: str, x: Formula, y: Formula, *given: Formula) -> Formula:
            return Or(
                *(solver.uninterpreted(name, BOOLEAN, *each, *given) for each in ((x, y), (y, x)))
            )

        texts = self._heap.read(state, "text", a), self._heap.read(state, "text", b)
        as_strings = Or(texts[0] == texts[1], either_way("same text", *texts))
        inside = If(is_a(a, String), as_strings, either_way("equal?", a, b, *state.tables.values()))
        are_alike = And(a != b, is_a(a, *OBJECTS), kind_of(a) == kind_of(b))
        self._unknowns.leave_open("equal?", And(state.condition, are_alike))
        return Or(a == b, And(are_alike, inside))

    def _seal(self, state: State, kind: Formula, contents: Formula) -> Formula:
        self._refuse_beside_memory("seal")
        state.fail(Not(is_a(kind, Symbol)), "seal", kind)
        return self._heap.make(state, Sealed, car=kind, cdr=contents)

    def is_sealed_as(self, state: State, kind: Formula, value: Formula) -> Formula:
        """The value of `sealed?`."""
        is_given = And(V.is_old(value), is_a(value, Sealed))
        self._unknowns.add(Implies(is_given, is_a(state.unknown_tables["car"][value], Symbol)))
        return V.boolean(And(is_a(value, Sealed), self._heap.read(state, "car", value) == kind))

    def _unseal(self, state: State, value: Formula) -> Formula:
        state.fail(Not(is_a(value, Sealed)), NOT_SEALED, value)
        return self._heap.read(state, "cdr", value)

    def _vector(self, state: State, *items: Formula) -> Formula:
        vector = self._make_vector(state, V.integer(len(items)))
        for at, item in enumerate(items):
            self._heap.write(state, Place("items", vector, solver.integer(at)), item)
        return vector

    def _make_vector(self, state: State, count: Formula, fill: Formula = None) -> Formula:
        self._refuse_beside_memory("a vector")
        state.fail(Not(is_index(count)), NOT_AN_INDEX, count)
        fill = V.integer(0) if fill is None else fill
        return self._heap.make(state, Vector, length=V.whole(count), items=fill)

    def _length(self, state: State, vector: Formula) -> Formula:
        self._refuse_beside_memory("a vector")
        state.fail(Not(is_a(vector, Vector)), "not a vector", vector)
        return self._heap.read(state, "length", vector)

    def _item_at(self, state: State, vector: Formula, index: Formula) -> Place:
        length = self._length(state, vector)
        state.fail(Not(is_index(index)), NOT_AN_INDEX, index)
        state.fail(V.whole(index) >= length, "out of range", index)
        return Place("items", vector, V.whole(index))

    def _vector_item(self, state: State, vector: Formula, index: Formula) -> Formula:
        return self._heap.read(state, *self._item_at(state, vector, index))

    def _set_item(self, state: State, vector: Formula, index: Formula, value: Formula) -> None:
        self._heap.write(state, self._item_at(state, vector, index), value)

    def _fill(self, state: State, vector: Formula, value: Formula) -> None:
        self._length(state, vector)
        self._heap.write(state, Place("items", vector), value)

    def _refuse_beside_memory(self, what: str) -> None:
        """Refuses what may take cells, or scratch registers, behind a template's back."""
        if self._unknowns.claim.low_level:
            raise UnprovableError(f"it uses {what} beside the memory system's registers")
