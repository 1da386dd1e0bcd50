"""Finds instances: the code that a pattern matches, with every kind of operand and aliasing.

The pattern is unified with the grammar of instructions, one *hole* at a time. At first each item is
a hole. Filling it with a shape of instruction opens holes for the operation and operands, and those
open holes for registers, labels and constants. A register is either new or one that is used
already, so each way of aliasing comes up once. A filling that the guard refutes is dropped at once.

The search has two stages, so that every kind of instruction gets its share of the work. It first
fills only items and operations, which gives the *families*. Then it fills the other holes of a
family: in all ways if those are few. Otherwise it takes the plainest way, those that differ from it
in one hole, and random walks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, combinations, count, islice, zip_longest
from random import Random
from typing import NamedTuple

from regmill.rules.checks.sample_matches import Expansion, expansions, mentioned
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Bindings, Repeat, Var, resolve, substitute, unify, variables
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Literal, Symbol, Term, dotted, fold, form, head, rebuild, subterms
from regmill.transform.definitions import apply_definitions, joins_known_items
from regmill.verify.claims.holes import (
    LONGEST_REPEAT,
    Filling,
    Hole,
    instruction_shapes,
    may_fit,
    operand_shapes,
    some_items,
)
from regmill.verify.claims.values import CONSTANTS, terms_of

#: A run of items that a rule's pattern matches.
Instance = tuple[Term, ...]
#: The roles of the holes that a search fills, or None for all.
_Roles = tuple[str, ...] | None

#: The most ways to write out a pattern's `...`, if its guard suggests longer ones.
_MOST_EXPANSIONS = 40
_MOST_FAMILIES, _MOST_ALIKE = 150, 60  # In all, and of one length.
_MOST_WORK, _WORK_FOR_ONE = 12_000, 150  # The fillings tried for all families, and an instance.
_WIDER = 4  # A wide search has so many times the families.
_SOME_OPERATIONS = "cons car cdr list set-car! + - < null? eq? not display"
_REGISTERS = "a b c d e f g h"
_LABELS = "here there yonder"
#: A wide search tries these even in an operand of which the rule says nothing.
_WITH_IDENTITY = terms_of('#(1 2) "ab"')


class Family(NamedTuple):
    """A pattern that is partly filled in. It stands for all instances that complete it."""

    expansion: Expansion
    holes: tuple[Hole, ...]
    unifier: Bindings
    #: The names that have been used so far.
    registers: tuple[Term, ...] = ()
    labels: tuple[Term, ...] = ()
    operations: tuple[Term, ...] = ()

    @property
    def items(self) -> Instance:
        return tuple(resolve(item, self.unifier) for item in self.expansion.items)

    def next_hole(self, roles: _Roles) -> Hole | None:
        return next((each for each in self.holes if not roles or each.role in roles), None)


def dead_in(rule: Rule, code: Instance) -> list[Term]:
    """The registers that must be dead for the rule to match, if any choice of them will do."""
    asked: dict[Term, None] = {}

    def note_and_agree(register: Term) -> bool:
        asked[register] = None
        return True

    if rule.asks_liveness:
        rule.match(code, note_and_agree)
    choices = (dead for n in range(len(asked) + 1) for dead in combinations(asked, n))
    enough = (
        dead for dead in islice(choices, 64) if rule.match(code, dead.__contains__) is not None
    )
    return list(next(enough, ()))


def with_registers_merged(code: Instance) -> list[Instance]:
    """The code with one of its registers in the place of another, for any two of them."""
    known = filter(None, map(try_instruction, code))
    registers = dict.fromkeys(register for each in known for register in each.registers)
    return [
        tuple(substitute(item, {merged: kept}) for item in code)
        for kept, merged in combinations([each for each in registers if each is not FLAG], 2)
    ]


def is_claim(rule: Rule, rules: RuleSet | None = None) -> bool:
    """Whether the rule can match items that all have a meaning without it, given these others."""
    return not rule.defines and Instances(rule, runnable=False, rules=rules).exist()


class Instances:
    """The search for the instances of one rule. It ends after a fixed amount of work."""

    def __init__(
        self,
        rule: Rule,
        named: Sequence[Term] = (),
        runnable: bool = True,
        rules: RuleSet | None = None,
        constants: Sequence[Term] = (),
    ) -> None:
        """`named` are registers that the rule uses by name, which a program may be using too.

        If `runnable`, instances have only operations that an original program can call. The other
        `rules` may define some of the pattern's items. Given `constants`, the search is a wide
        one, which also tries those and every operation.
        """
        self._constants = constants
        self._gave_up = False  # Whether the last search ran out of work.
        self._definitions = RuleSet()
        if rules and joins_known_items(rule, rules, OPERATIONS):
            self._definitions = RuleSet(each for each in rules if len(each.pattern) == 1)
        self._rule, self._named, self._runnable = rule, named, runnable
        self._mentioned = mentioned([rule.guard] if rule.guard else [])
        self._taken = {*subterms(*rule.pattern, *rule.template), *self._mentioned, *named}

    def exist(self) -> bool:
        """Whether the pattern has any family of instances."""
        return next(self.families(), None) is not None

    def families(self) -> Iterator[Family]:
        """Each choice of instructions and operations for the pattern, the shortest first."""
        starts = [
            Family(each, tuple(self._first_holes(each.items)), {})
            for each in expansions(self._rule, self._longest_repeat())
        ]
        most = max(_MOST_FAMILIES // (len(starts) or 1) + 1, _MOST_ALIKE)
        roles, work = ("item", "operation"), _MOST_WORK // (len(starts) or 1)
        for start in starts:
            if self._constants:
                yield from self._sample(start, roles, most * _WIDER, work, Random(0))[0]
            else:
                yield from islice(self._search(start, roles, work), most)

    def _longest_repeat(self) -> int:
        """How often to repeat a `...`: past each count that the rule may compare a length with."""
        clauses = [*filter(None, [self._rule.guard]), *(term for _, term in self._rule.lets)]
        if "length" not in map(head, subterms(*clauses)):
            return LONGEST_REPEAT
        repeats = sum(type(term) is Repeat for term in subterms(*self._rule.pattern))
        numbers = (term.value for term in mentioned(clauses) if type(term) is Literal)
        counts = (n for n in numbers if type(n) is int and (n + 1) ** repeats <= _MOST_EXPANSIONS)
        return max([LONGEST_REPEAT, *counts])

    def _first_holes(self, items: Instance) -> list[Hole]:
        """A hole for each item, or for each instruction that a defined item means."""
        if not self._definitions:
            return [Hole("item", item) for item in items]
        # Definitions apply only to ground terms, so each variable is a symbol meanwhile.
        frozen: Bindings = {v: Symbol(f"<variable {n}>") for n, v in enumerate(variables(*items))}
        thawed: dict[Term, Term] = {name: var for var, name in frozen.items()}
        meant: list[Term] = []
        for item in items:
            defined = [Item(resolve(item, frozen))]
            if head(item):
                defined = apply_definitions(defined, self._definitions, OPERATIONS, [])
            for term, _ in defined:
                meant.append(fold(term, lambda t, parts: thawed.get(t) or rebuild(t, parts)))
        unused = [var for var in frozen if var not in variables(*meant)]
        return [Hole("item", term) for term in meant] + [Hole("constant", var) for var in unused]

    def of(self, family: Family, most: int, random: Random) -> tuple[list[Instance], bool]:
        """Up to `most` instances of a family, and whether those are all.

        The one whose registers are all distinct comes first, and then the others by size.
        """
        sample, complete = self._sample(family, None, most, _WORK_FOR_ONE * (most + 1), random)
        found = [each.items for each in sample]
        found[1:] = sorted(found[1:], key=lambda items: sum(item.size for item in items))
        return [items for items in found if _has_distinct_labels(items)], complete

    def _sample(
        self, start: Family, roles: _Roles, most: int, work: int, random: Random
    ) -> tuple[list[Family], bool]:
        """Up to `most` ways to fill the holes, the plainest first, and whether those are all."""
        found = list(islice(self._search(start, roles, work), most + 1))
        if len(found) <= most and not self._gave_up:
            return found, True
        varied = most * 3 // 4 if self._constants else most // 3
        variations = islice(self._variations(start, roles), varied)
        walks = (self._random_walk(start, roles, random) for _ in range(2 * most))
        sample: dict[Instance, Family] = {}
        for family in chain(found[:1], variations, filter(None, walks), found[1:]):
            sample.setdefault(family.items, family)
            if len(sample) == most:
                break
        return list(sample.values()), False

    def _search(self, start: Family, roles: _Roles, work: int) -> Iterator[Family]:
        """Every way to fill the holes, as far as so many fillings can be tried."""
        todo: list[Iterator[Family | None]] = [iter([start])]
        while todo and work > 0:
            for family in todo[-1]:
                work -= 1
                if family and (hole := family.next_hole(roles)):
                    todo.append(self._filled(family, hole))
                    break
                if family:
                    yield family
            else:
                todo.pop()
        self._gave_up = bool(todo)

    def _variations(self, family: Family, roles: _Roles) -> Iterator[Family]:
        """The ways to fill the holes that depart from the plainest in one. The holes take turns."""
        others = []
        while hole := family.next_hole(roles):
            others.append(filter(None, self._filled(family, hole)))
            if (plainest := next(others[-1], None)) is None:
                break
            family = plainest
        for varied in filter(None, chain.from_iterable(zip_longest(*others))):
            yield from islice(self._search(varied, roles, _WORK_FOR_ONE), 1)

    def _random_walk(self, family: Family, roles: _Roles, random: Random) -> Family | None:
        """Fills the holes at random. None if it comes to one that nothing fits."""
        while hole := family.next_hole(roles):
            fillings = self._fillings(family, hole)
            if hole.role == "operand":
                fillings += fillings[:1] * 2  # Registers have the most ways to go wrong.
            random.shuffle(fillings)
            filled = map(partial(self._fill, family, hole), fillings)
            if (following := next(filter(None, filled), None)) is None:
                return None
            family = following
        return family

    def _filled(self, family: Family, hole: Hole) -> Iterator[Family | None]:
        return map(partial(self._fill, family, hole), self._fillings(family, hole))

    def _fill(self, family: Family, hole: Hole, filling: Filling) -> Family | None:
        """The family with one hole filled, or None if the pattern or the guard rules that out."""
        term, inner = filling
        unifier = unify(term, hole.term, family.unifier)
        # An item's variable may stand in an earlier hole too, as that of a label does.
        affected = [*inner, *family.holes] if hole.role == "item" else inner
        if unifier is None or not all(may_fit(each, unifier) for each in affected):
            return None
        for condition in family.expansion.conditions:
            if (self._runnable or condition.unknowns) and condition.under(unifier).is_refuted:
                return None
        at = family.holes.index(hole)
        if hole.role == "item" and self._constants:
            written = any(head(part) == "op" for part in resolve(hole.term, family.unifier).items)
            inner = [each._replace(implied=not written) for each in inner]
        holes = (*family.holes[:at], *inner, *family.holes[at + 1 :])
        family = family._replace(holes=holes, unifier=unifier)
        if hole.role == "register" and term not in family.registers:
            return family._replace(registers=(*family.registers, term))
        if hole.role == "label" and term not in family.labels:
            return family._replace(labels=(*family.labels, term))
        if hole.role == "operation":
            return family._replace(operations=(*family.operations, term))
        return family

    def _fillings(self, family: Family, hole: Hole) -> list[Filling]:
        """All that is worth trying in a hole."""
        term = resolve(hole.term, family.unifier)
        free = type(term) is Var
        if hole.role == "item":
            return (
                some_items(bool(self._constants)) if free else instruction_shapes(len(term.items))
            )
        if hole.role == "operand":
            return operand_shapes("few constants" if free else "constant")
        choices = self._candidates(family, hole) if free else [term]
        if hole.role not in ("constant", "few constants"):
            choices = [
                each for each in choices if type(each) is Symbol and self._allows(each, hole)
            ]
        elif not free:
            return [(term, [Hole("constant", var) for var in variables(term)])]
        return [(choice, []) for choice in dict.fromkeys(choices)]

    def _candidates(self, family: Family, hole: Hole) -> list[Term]:
        """The names or data to try in a hole that the pattern leaves open."""
        if hole.role == "operation":
            # With no operands, an implied operation is most likely in an operand's place.
            is_wide = self._constants and (hole.operands or not hole.implied)
            names = map(Symbol, [*_SOME_OPERATIONS.split(), *(OPERATIONS if is_wide else ())])
            return [*(family.operations if is_wide else ()), *self._mentioned, *names]
        is_guarded = any(
            resolve(hole.term, family.unifier) in condition.under(family.unifier).unknowns
            for condition in family.expansion.conditions
        )
        special = self._mentioned if is_guarded else []
        if hole.role == "register":
            fresh = self._fresh(_REGISTERS, family)
            return [fresh, *family.registers, FLAG, *self._named, *special]
        if hole.role == "label":
            return [self._fresh(_LABELS, family), *family.labels, *special]
        # Constants differ from hole to hole, so that it shows when a rule mixes them up.
        number = atom(len(family.holes))
        few = [number, form(dotted([number], atom(0)), "x")]
        few += _WITH_IDENTITY if self._constants else ()
        many = [*CONSTANTS, *self._constants] if is_guarded or hole.role == "constant" else []
        return [*few, *special, *many]

    def _allows(self, name: Symbol, hole: Hole) -> bool:
        """Whether a name may fill a hole: an operation must exist, and perhaps be runnable."""
        if hole.role != "operation":
            return True
        operation = OPERATIONS.get(name.name)
        if operation is None or not self._runnable:
            return operation is not None
        return not operation.low_level and not operation.refuse(hole.operands)

    def _fresh(self, stems: str, family: Family) -> Symbol:
        names = (Symbol(f"{stem}{number or ''}") for number in count() for stem in stems.split())
        used = {*self._taken, *family.registers, *family.labels}
        return next(name for name in names if name not in used)


def _has_distinct_labels(items: Instance) -> bool:
    labels = [item for item in items if type(item) is Symbol]
    return len(labels) == len(set(labels))
