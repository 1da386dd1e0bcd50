"""When the template has done what the pattern does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations

from regmill.rules.assumptions import LOGIC, SUCCEEDS, with_operands
from regmill.rules.unify import resolve
from regmill.syntax.terms import Term, form, head
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import DATUM, LABEL, OPERAND, REGISTER, UnprovableError
from regmill.verify.claims.proof.execution import BREAKS, FAILS, HALTS, LIMIT, TOP, Execution, State
from regmill.verify.claims.proof.semantics import NO, is_datum
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, Implies, Not, Or, V
from regmill.verify.claims.proof.unknowns import Unknowns

_MOST_CELLS = 4
_WRAPPERS = {REGISTER: "reg", LABEL: "label", DATUM: "const"}


def ways_to_differ(
    unknowns: Unknowns, execution: Execution
) -> Iterator[tuple[Term | None, Formula]]:
    """For the start of the code, and for each of its labels: when the sides differ from there."""
    claim = unknowns.claim
    labels = [item for item in claim.pattern if not item.items]
    kept = [item for item in claim.template if not item.items and item not in claim.fresh_labels]
    entries = [label for label in labels if label not in claim.fresh_labels]
    if sorted(map(id, entries)) != sorted(map(id, kept)):
        raise UnprovableError("a label that only one side defines")
    unknowns.facts += [unknowns.name(a) != unknowns.name(b) for a, b in combinations(labels, 2)]
    assumed = [each.term for each in claim.rule.assumptions]
    for entry in (None, *entries):
        ours, theirs = (
            execution.ends(side, side.index(entry) if entry else 0)
            for side in (claim.pattern, claim.template)
        )
        given = (
            [] if entry else [_holds(t, unknowns, execution) for t in assumed if t is not SUCCEEDS]
        )
        ours = [each for each in ours if each.outcome != FAILS or SUCCEEDS not in assumed]
        differences = [
            And(a.condition, b.condition, Not(_Comparison(unknowns, execution, a, b).agree()))
            for a in ours
            for b in theirs
        ]
        yield entry, And(*given, Or(*differences))


def _holds(assumption: Term, unknowns: Unknowns, execution: Execution) -> Formula:
    state, values = execution.start(), list[Formula]()
    todo = [(resolve(assumption, unknowns.claim.chosen), -1)]
    while todo:
        term, start = todo.pop()
        name, role = head(term) or "", unknowns.claim.roles.get(term)
        if start >= 0 and name in LOGIC:
            truths = [each != NO for each in values[start:]]
            values[start:] = [V.boolean((And if name == "and" else Or)(*truths))]
        elif start >= 0:
            value, fails = execution.operate(state, name, values[start:])
            values[start:] = [If(fails, NO, value)]
        elif term.items and name not in (*_WRAPPERS.values(), "quote", "op"):
            todo += [(term, len(values)), *((part, -1) for part in term.items[:0:-1])]
        elif name == "op" or any(part.items for part in term.items):
            raise UnprovableError("an assumption about what is no plain operand")
        else:
            operand = (
                term if role == OPERAND else form("reg", term) if role else with_operands(term)
            )
            values.append(execution.value(state, operand))
    return values[0] != NO


class _Comparison:
    """Of one way through the pattern with one through the template.

    The two may have made different cells. They agree if there is some way to match up new cells,
    under which all that the program can still reach is the same.
    """

    def __init__(
        self, unknowns: Unknowns, execution: Execution, ours: State, theirs: State
    ) -> None:
        self._unknowns, self._execution, self._ours, self._theirs = (
            unknowns,
            execution,
            ours,
            theirs,
        )
        self._matched: Mapping[int, int] = {}
        self._opaque = ours.opaque or theirs.opaque

    def agree(self) -> Formula:
        ours, theirs = self._ours, self._theirs
        if ours.outcome != theirs.outcome or ours.outcome == BREAKS:
            return FALSE
        if ours.outcome == FAILS:
            return ours.world == theirs.world
        if (ours.label is None) != (theirs.label is None):
            return FALSE
        place = TRUE if ours.label is None else ours.label == theirs.label
        return And(place, ours.world == theirs.world, Or(*map(self._under, self._matchings())))

    def _matchings(self) -> Iterator[dict[int, int]]:
        ours, theirs = range(self._ours.cells), range(self._theirs.cells)
        if (
            self._opaque
            or min(len(ours), len(theirs)) > _MOST_CELLS
            or max(len(ours), len(theirs)) > 2 * _MOST_CELLS
        ):
            yield from [dict(zip(ours, theirs, strict=False))] * (ours == theirs)
            return
        for count in range(min(len(ours), len(theirs)) + 1):
            for some in combinations(ours, count):
                yield from (
                    dict(zip(some, others, strict=True)) for others in permutations(theirs, count)
                )

    def _same(self, a: Formula, b: Formula) -> Formula:
        if self._opaque and not self._unknowns.claim.low_level:
            return a == b
        cells = (And(a == V.new(x), b == V.new(y)) for x, y in self._matched.items())
        return Or(And(a == b, is_datum(a)), *cells)

    def _under(self, matched: Mapping[int, int]) -> Formula:
        self._matched = matched
        ours, theirs, execution = self._ours, self._theirs, self._execution
        excuses = not ours.inward and not theirs.inward
        parts = [
            Or(
                self._unknowns.dead[name] if excuses else FALSE,
                self._same(execution.register(ours, name), execution.register(theirs, name)),
            )
            for name in (*ours.assigned, *theirs.assigned)
        ]
        cells = [(TRUE, V.new(a), V.new(b)) for a, b in matched.items()]
        cells += [(V.is_old(cell), cell, cell) for cell in (*ours.written, *theirs.written)]
        for fields in ("cars", "cdrs"):
            for matters, a, b in cells:
                values = execution.field_of(ours, fields, a), execution.field_of(theirs, fields, b)
                parts.append(Implies(matters, self._same(*values)))
            parts += [getattr(ours, fields) == getattr(theirs, fields)] * self._opaque
        if ours.outcome == HALTS:
            return And(*parts)
        if not self._unknowns.claim.low_level:
            return And(*parts, self._same_stacks())
        return And(*parts, *(self._as_list() if execution.stack == "list" else self._as_vector()))

    def _same_stacks(self) -> Formula:
        sides, depth = (self._ours, self._theirs), self._unknowns.depth
        deepest = max(side.popped for side in sides)
        if any(side.cleared for side in sides):
            rest = And(*(depth == side.popped for side in sides if not side.cleared))
            a, b = (side.pushed for side in sides)
        else:
            below = [self._execution.entry(solver.integer(at)) for at in range(deepest)]
            rest, (a, b) = TRUE, ((*below[side.popped :][::-1], *side.pushed) for side in sides)
        return And(rest, *map(self._same, a, b)) if len(a) == len(b) else FALSE

    def _as_list(self) -> Iterator[Formula]:
        """The new entries are in cells of their own, which lead on to the old ones."""
        ours, theirs, execution = self._ours, self._theirs, self._execution
        spare = [V.new(n) for n in range(theirs.cells) if n not in self._matched.values()]
        cell = theirs.own[TOP]
        for value in reversed(ours.pushed):
            yield Or(V.is_frame(cell), *(cell == each for each in spare))
            yield self._same(value, execution.field_of(theirs, "cars", cell))
            cell = execution.field_of(theirs, "cdrs", cell)
        yield cell == (V.nil if ours.cleared else execution.frame(solver.integer(ours.popped)))
        yield from (Not(V.is_frame(each)) for each in theirs.written)

    def _as_vector(self) -> Iterator[Formula]:
        ours, theirs = self._ours, self._theirs
        below = solver.integer(0) if ours.cleared else ours.popped - self._unknowns.depth
        top = below - len(ours.pushed)
        yield And(theirs.own[TOP] == V.slot(top), V.offset(theirs.own[LIMIT]) < top)
        for at, value in enumerate(ours.pushed, 1):
            yield self._same(value, self._execution.word_of(theirs, below - at))
        yield from (Implies(V.is_slot(each), V.offset(each) < below) for each in theirs.written)
