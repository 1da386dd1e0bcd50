"""Says, as formulas, when the template of a claim has not done what its pattern does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, permutations, product

from regmill.rules.assumptions import LOGIC, SUCCEEDS, with_operands
from regmill.rules.unify import resolve
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Term, form, head
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import INSIDE_OPERAND, OPERAND, UnprovableError
from regmill.verify.claims.proof.execution import BREAKS, FAILS, HALTS, LIMIT, TOP, Execution, State
from regmill.verify.claims.proof.semantics import NO, is_datum
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, Implies, Not, Or, V
from regmill.verify.claims.proof.unknowns import Unknowns

#: With more new cells than this, they are matched only in the order of their allocation.
_MOST_CELLS = 4


def ways_to_differ(
    unknowns: Unknowns, execution: Execution
) -> Iterator[tuple[Term | None, Formula]]:
    """Gives each entry of the code, with the condition that the sides differ from there.

    An entry is None for the start of the code, or else one of the pattern's labels.
    """
    claim = unknowns.claim
    labels = [item for item in claim.pattern if not item.items]
    kept = [item for item in claim.template if not item.items and item not in claim.fresh_labels]
    entries = [label for label in labels if label not in claim.fresh_labels]
    if sorted(map(id, entries)) != sorted(map(id, kept)):
        raise UnprovableError("a label that only one side defines")
    unknowns.facts += [unknowns.name(a) != unknowns.name(b) for a, b in combinations(labels, 2)]
    assumed = [each.term for each in claim.rule.assumptions]
    for entry in (None, *entries):
        pattern_ends = execution.ends(claim.pattern, claim.pattern.index(entry) if entry else 0)
        template_ends = execution.ends(claim.template, claim.template.index(entry) if entry else 0)
        # The assumptions are about the values before the code, so they hold only at its start.
        on_values = [] if entry else [each for each in assumed if each is not SUCCEEDS]
        given = [_holds(each, unknowns, execution) for each in on_values]
        if SUCCEEDS in assumed:
            pattern_ends = [each for each in pattern_ends if each.outcome != FAILS]
        differences = [
            And(a.condition, b.condition, Not(_Comparison(unknowns, execution, a, b).agree()))
            for a in pattern_ends
            for b in template_ends
        ]
        yield entry, And(*given, Or(*differences))


def _holds(assumption: Term, unknowns: Unknowns, execution: Execution) -> Formula:
    """The condition that an `#:assume` clause holds before the code."""
    state = execution.start()

    def evaluated(term: Term) -> Task[Formula]:
        name, role = head(term) or "", unknowns.claim.roles.get(term)
        if term.items and name not in (*INSIDE_OPERAND, "quote", "op"):
            values = yield results_of(map(evaluated, term.items[1:]))
            if name in LOGIC:
                return V.boolean((And if name == "and" else Or)(*(each != NO for each in values)))
            value, fails = execution.operate(state, name, values)
            return If(fails, NO, value)
        if name == "op" or any(part.items for part in term.items):
            raise UnprovableError("an assumption about what is no plain operand")
        if role:
            return execution.value(state, term if role == OPERAND else form("reg", term))
        return execution.value(state, with_operands(term))

    return finish(evaluated(resolve(assumption, unknowns.claim.chosen))) != NO


@dataclass
class _Comparison:
    """A comparison of one way through the pattern with one way through the template.

    The two may have made different cells. They agree if there is some way to match up new cells,
    under which all that the program can still reach is the same. In the methods, `ours` is the
    pattern's side and `theirs` is the template's.
    """

    unknowns: Unknowns
    execution: Execution
    #: The ends of a way through the pattern, and of one through the template.
    pattern: State
    template: State
    #: The matching that is being tried: for some of the pattern's new cells, one of the template's.
    matched: Mapping[int, int] = field(default_factory=dict)

    @property
    def _opaque(self) -> bool:
        """Whether either side has used an operation that has no formula."""
        return self.pattern.opaque or self.template.opaque

    def agree(self) -> Formula:
        """The condition that the two ways end alike."""
        ours, theirs = self.pattern, self.template
        if ours.outcome != theirs.outcome or ours.outcome == BREAKS:
            return FALSE
        if ours.outcome == FAILS:
            return ours.world == theirs.world
        if (ours.label is None) != (theirs.label is None):
            return FALSE
        place = TRUE if ours.label is None else ours.label == theirs.label
        return And(
            place, ours.world == theirs.world, Or(*map(self._agree_under, self._matchings()))
        )

    def _matchings(self) -> Iterator[dict[int, int]]:
        """The ways to pair some new cells of one side with some of the other.

        If an operation without a formula has seen the heap, all cells must match in order.
        """
        ours, theirs = range(self.pattern.cells), range(self.template.cells)
        fewer, more = sorted([len(ours), len(theirs)])
        if self._opaque or fewer > _MOST_CELLS or more > 2 * _MOST_CELLS:
            if fewer == more:
                yield dict(zip(ours, theirs, strict=True))
            return
        for count in range(fewer + 1):
            for some, others in product(combinations(ours, count), permutations(theirs, count)):
                yield dict(zip(some, others, strict=True))

    def _same(self, a: Formula, b: Formula) -> Formula:
        """The condition that the pattern's value `a` and the template's value `b` correspond."""
        if self._opaque and not self.unknowns.claim.low_level:
            return a == b
        cells = (And(a == V.new(x), b == V.new(y)) for x, y in self.matched.items())
        return Or(And(a == b, is_datum(a)), *cells)

    def _agree_under(self, matched: Mapping[int, int]) -> Formula:
        """The condition that registers, heap and stack agree, if new cells are matched so."""
        self.matched = matched
        parts = [*self._same_registers(), *self._same_heaps()]
        if self.pattern.outcome == HALTS:
            return And(*parts)
        if not self.unknowns.claim.low_level:
            return And(*parts, self._same_stacks())
        is_list = self.execution.stack == "list"
        return And(*parts, *(self._same_list_stack() if is_list else self._same_vector_stack()))

    def _same_registers(self) -> Iterator[Formula]:
        """Each assigned register must agree, or be dead after code that both sides have left."""
        ours, theirs, register = self.pattern, self.template, self.execution.register
        for name in (*ours.assigned, *theirs.assigned):
            is_dead = FALSE if ours.inward or theirs.inward else self.unknowns.dead[name]
            yield Or(is_dead, self._same(register(ours, name), register(theirs, name)))

    def _same_heaps(self) -> Iterator[Formula]:
        """The conditions for the heaps to agree: in matched new cells, and in old ones written."""
        ours, theirs, field_of = self.pattern, self.template, self.execution.field_of
        cells = [(TRUE, V.new(a), V.new(b)) for a, b in self.matched.items()]
        cells += [(V.is_old(cell), cell, cell) for cell in (*ours.written, *theirs.written)]
        for side in ours.heap:
            for matters, a, b in cells:
                values = field_of(ours, side, a), field_of(theirs, side, b)
                yield Implies(matters, self._same(*values))
            if self._opaque:
                yield ours.heap[side] == theirs.heap[side]

    def _same_stacks(self) -> Formula:
        """The condition that the stacks agree, if both sides use only `save` and `restore`."""
        sides, depth = (self.pattern, self.template), self.unknowns.depth
        deepest = max(side.popped for side in sides)
        if any(side.cleared for side in sides):
            rest = And(*(depth == side.popped for side in sides if not side.cleared))
            a, b = (side.pushed for side in sides)
        else:
            below = [self.execution.entry(solver.integer(at)) for at in range(deepest)]
            rest = TRUE
            a, b = ((*below[side.popped :][::-1], *side.pushed) for side in sides)
        return And(rest, *map(self._same, a, b)) if len(a) == len(b) else FALSE

    def _same_list_stack(self) -> Iterator[Formula]:
        """The conditions that the template's list in `the-stack` is the pattern's stack.

        The new entries must be in cells of their own, which lead on to the old ones.
        """
        ours, theirs, execution = self.pattern, self.template, self.execution
        spare = [V.new(n) for n in range(theirs.cells) if n not in self.matched.values()]
        cell = theirs.own[TOP]
        for value in reversed(ours.pushed):
            yield Or(V.is_frame(cell), *(cell == each for each in spare))
            yield self._same(value, execution.field_of(theirs, "car", cell))
            cell = execution.field_of(theirs, "cdr", cell)
        yield cell == (V.nil if ours.cleared else execution.frame(solver.integer(ours.popped)))
        yield from (Not(V.is_frame(each)) for each in theirs.written)

    def _same_vector_stack(self) -> Iterator[Formula]:
        """The conditions that the template's vector stack is the pattern's stack."""
        ours, theirs = self.pattern, self.template
        below = solver.integer(0) if ours.cleared else ours.popped - self.unknowns.depth
        top = below - len(ours.pushed)
        yield And(theirs.own[TOP] == V.slot(top), V.offset(theirs.own[LIMIT]) < top)
        for at, value in enumerate(ours.pushed, 1):
            yield self._same(value, self.execution.word_of(theirs, below - at))
        yield from (Implies(V.is_slot(each), V.offset(each) < below) for each in theirs.written)
