"""Says, as formulas, when one way through a template ends as one way through its pattern does."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from regmill.sim.operations import State as Part
from regmill.syntax.data import Pair, Sealed, String, Vector
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.execution import Execution
from regmill.verify.claims.proof.memory import LIMIT, TOP, WORD
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, Implies, Model, Not, Or, V
from regmill.verify.claims.proof.state import WORLD, Outcome, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import KINDS, is_datum, new

#: Which new objects stand for each other: for each, its kind and its serial number on either side.
Matching: TypeAlias = frozenset[tuple[type, int, int]]
#: One thing that must agree: the words for it, and the condition that it does.
Check: TypeAlias = tuple[str, Formula]
_FIELDS = {
    Pair: ("car", "cdr"),
    Sealed: ("car", "cdr"),
    Vector: ("length", "items"),
    String: ("text",),
}
#: What still shows of a run that an error has ended, when no handler takes it.
_SEEN_AFTER_AN_ERROR = Part.OUTPUT | Part.HANDLER | Part.HOST
#: How many items of a new vector are looked at to find a matching.
_MOST_ITEMS = 8


class _Link(NamedTuple):
    """A value of the pattern's and one of the template's, which must correspond if `matters`."""

    what: str
    matters: Formula
    ours: Formula
    theirs: Formula


class Comparison:
    """A comparison of one way through the pattern with one way through the template.

    The two may have made different objects. They agree if the new objects can be matched up so that
    all that the program can still reach is the same. Trying every matching would take too long, so
    the solver is asked for a state that defeats those tried so far. The matching that this state
    calls for is added, until there is no such state, or one defeats its own matching.

    In the methods, `ours` is the pattern's side and `theirs` is the template's.
    """

    def __init__(
        self, unknowns: Unknowns, execution: Execution, ours: State, theirs: State
    ) -> None:
        self._unknowns, self._execution, self._heap = unknowns, execution, execution.heap
        self._ours, self._theirs = ours, theirs
        #: The condition that the sides go these ways, and agree under no matching tried so far.
        self.differs = And(ours.condition, theirs.condition)
        self._mismatch = self._find_mismatch()
        is_handled = unknowns.claim.has_handler or ours.outcome is not Outcome.FAILS
        #: Whether the program can go on to look at its registers, and whether at its data.
        self._sees_registers, self._sees_data = is_handled, is_handled or ours.cause.is_own
        counts = {kind: min(ours.made[kind], theirs.made.get(kind, 0)) for kind in ours.made}
        self._last = frozenset((kind, n, n) for kind in counts for n in range(counts[kind]))
        self._tried: dict[Matching, list[Check]] = {}
        self._try(self._last)

    def _find_mismatch(self) -> str | None:
        """How the two ways end differently whatever their data are, if they do."""
        ours, theirs = self._ours, self._theirs
        for side in theirs, ours:
            if side.outcome is Outcome.BREAKS:
                return f"it may {side.cause.what}"
        if ours.outcome is not theirs.outcome:
            return f"the template {theirs.outcome.value} where the pattern {ours.outcome.value}"
        if (ours.label is None) != (theirs.label is None):
            return "one side jumps where the other does not"
        causes = [(each.cause.what, len(each.cause.culprits)) for each in (ours, theirs)]
        if (self._unknowns.claim.has_handler or ours.cause.is_own) and causes[0] != causes[1]:
            return "an error's message may differ"
        return None

    def _try(self, matching: Matching) -> None:
        checks = self._tried[matching] = self._checks(matching)
        self.differs = And(self.differs, Not(And(*(holds for _, holds in checks))))

    def refine(self, model: Model) -> bool:
        """Adds the matching that a model calls for. False if that has been tried."""
        self._last = self._last if self._mismatch else self._matching_in(model)
        if self._last in self._tried:
            return False
        self._try(self._last)
        return True

    def describe(self, model: Model) -> str:
        """What differs in a model that `refine` could do nothing about."""
        failed = (what for what, holds in self._tried[self._last] if not model.of(holds))
        return next(failed, "the sides may differ")

    def _checks(self, matching: Matching) -> list[Check]:
        """All that must agree, if new objects are matched so."""
        if self._mismatch:
            return [(self._mismatch, FALSE)]
        ours, theirs = self._ours, self._theirs
        checks = [
            (f"{what} may differ", ours.world[part] == theirs.world[part])
            for part, what in WORLD.items()
            if self._sees_data or part in _SEEN_AFTER_AN_ERROR
        ]
        if ours.label is not None:
            checks.append(("it may jump elsewhere", ours.label == theirs.label))
        if not self._sees_data:
            return checks
        pairs = [(new(kind, a), new(kind, b)) for kind, a, b in _in_order(matching)]
        links = list(self._roots())
        for kind, a, b in _in_order(matching):
            links += (self._link(field, new(kind, a), new(kind, b)) for field in _FIELDS[kind])
        for what, matters, a, b in links:
            same = a == b
            if a.sort() == V:
                same = Or(And(same, is_datum(a)), *(And(a == x, b == y) for x, y in pairs))
            checks.append((f"{what} may differ", Implies(matters, same)))
        if self._has_stack:
            checks += (("the stack may differ", each) for each in self._stack_shape(matching))
        return checks

    def _roots(self) -> Iterator[_Link]:
        """The values from which the program can go on: registers, the stack, and old objects."""
        ours, theirs, register = self._ours, self._theirs, self._execution.register
        for culprits in zip(ours.cause.culprits, theirs.cause.culprits, strict=True):
            yield _Link("an error's message", TRUE, *culprits)
        for name in _distinct(*ours.assigned, *theirs.assigned) if self._sees_registers else ():
            # A register is dead after the code, and so not at a jump back into it.
            is_live = TRUE if ours.inward or theirs.inward else Not(self._unknowns.dead[name])
            yield _Link("a register", is_live, register(ours, name), register(theirs, name))
        for field, holder, index in (*ours.written, *theirs.written):
            holder = solver.unknown(V) if holder is None else holder
            if field != WORD and not solver.is_false(V.is_old(holder)):
                link = self._link(field, holder, holder, index)
                yield link._replace(matters=And(V.is_old(holder), link.matters))
        if self._has_stack:
            yield from (_Link("the stack", TRUE, *each) for each in self._stack_entries())

    def _link(self, field: str, ours: Formula, theirs: Formula, index: Formula = None) -> _Link:
        """The link between one field of two objects. With no index, it is for any item."""
        read, matters = self._heap.read, TRUE
        if field == "items":
            index = solver.unknown(solver.INTEGER) if index is None else index
            matters = And(index >= 0, index < read(self._ours, "length", ours))
        values = read(self._ours, field, ours, index), read(self._theirs, field, theirs, index)
        return _Link("a list, vector or string", matters, *values)

    def _matching_in(self, model: Model) -> Matching:
        """The new objects that a walk from the roots meets together, in a model."""
        found: set[tuple[type, int, int]] = set()
        todo = list(self._roots()) if self._sees_data else []
        while todo:
            _, matters, ours, theirs = todo.pop()
            if ours.sort() != V or not model.of(And(matters, V.is_new(ours), V.is_new(theirs))):
                continue
            (_, number, a), (_, other, b) = model.of(ours), model.of(theirs)
            kind = KINDS[number] if number == other and 0 <= number < len(KINDS) else object
            is_made = 0 <= a < self._ours.made.get(kind, 0) and 0 <= b < self._theirs.made.get(
                kind, 0
            )
            if is_made and not any(k is kind and (x == a or y == b) for k, x, y in found):
                found.add((kind, a, b))
                for field in _FIELDS[kind]:
                    indices = map(solver.integer, range(_MOST_ITEMS if field == "items" else 1))
                    todo += (self._link(field, new(kind, a), new(kind, b), at) for at in indices)
        return frozenset(found)

    # The rest compares the stacks. The template's is in memory, if it works on that by hand.

    @property
    def _has_stack(self) -> bool:
        return self._sees_registers and self._ours.outcome is not Outcome.HALTS

    def _stack_entries(self) -> list[tuple[Formula, Formula]]:
        """The entries that either side has pushed, each beside the other side's at that depth."""
        ours, theirs, memory = self._ours, self._theirs, self._execution.memory
        if not self._unknowns.claim.low_level:
            return list(zip(*self._pushed_on_common_part(), strict=False))
        if memory.stack == "vector":
            words = (memory.word(theirs, self._offset(n + 1)) for n in range(len(ours.pushed)))
            return list(zip(ours.pushed, words, strict=True))
        cars = (self._heap.read(theirs, "car", cell) for cell in self._stack_cells()[:-1])
        return list(zip(reversed(ours.pushed), cars, strict=True))

    def _stack_shape(self, matching: Matching) -> Iterator[Formula]:
        """The conditions that the stacks are equally deep, and the same below those entries."""
        ours, theirs, known = self._ours, self._theirs, self._unknowns
        if not known.claim.low_level:
            a, b = self._pushed_on_common_part()
            yield TRUE if len(a) == len(b) else FALSE
            if ours.cleared != theirs.cleared:
                yield known.depth == (theirs if ours.cleared else ours).popped
        elif self._execution.memory.stack == "vector":
            top = self._offset(len(ours.pushed))
            yield And(theirs.own[TOP] == V.slot(top), V.offset(theirs.own[LIMIT]) < top)
            slots = (holder for field, holder, _ in theirs.written if field == WORD)
            yield from (V.offset(each) < self._offset(0) for each in slots)
        else:
            # The new entries must be in cells of their own, which lead on to the old ones.
            *cells, rest = self._stack_cells()
            taken = {b for kind, _, b in matching if kind is Pair}
            spare = [new(Pair, n) for n in range(theirs.made.get(Pair, 0)) if n not in taken]
            yield from (Or(V.is_frame(cell), *(cell == each for each in spare)) for cell in cells)
            yield rest == (V.nil if ours.cleared else known.frame(solver.integer(ours.popped)))
            yield from (Not(V.is_frame(place.holder)) for place in theirs.written)

    def _pushed_on_common_part(self) -> list[list[Formula]]:
        """Each side's stack, bottom first, above the part that neither has touched."""
        sides = self._ours, self._theirs
        if any(side.cleared for side in sides):
            return [list(side.pushed) for side in sides]
        depths = map(solver.integer, range(max(side.popped for side in sides)))
        below = list(map(self._unknowns.entry, depths))
        return [[*below[side.popped :][::-1], *side.pushed] for side in sides]

    def _stack_cells(self) -> list[Formula]:
        """The template's list stack: a cell for each of the pattern's pushes, and the rest."""
        cells = [self._theirs.own[TOP]]
        for _ in self._ours.pushed:
            cells.append(self._heap.read(self._theirs, "cdr", cells[-1]))
        return cells

    def _offset(self, pushed: int) -> Formula:
        """Where the top of a vector stack should be, after so many of the pattern's pushes."""
        ours = self._ours
        return (solver.integer(0) if ours.cleared else ours.popped - self._unknowns.depth) - pushed


def _in_order(matching: Matching) -> list[tuple[type, int, int]]:
    """A matching in a fixed order, so that the solver is asked the same in every run."""
    return sorted(matching, key=lambda each: (KINDS.index(each[0]), *each[1:]))


def _distinct(*formulas: Formula) -> list[Formula]:
    return list({each.get_id(): each for each in formulas}.values())
