"""Finds instances: the code that a pattern matches, with every kind of operand and aliasing.

The pattern is unified with the grammar of instructions, one *hole* at a time. At first each item is
a hole. Filling it with a shape of instruction opens holes for the operation and operands, and those
open holes for registers, labels and constants. A register is either new or one that is used
already, so each way of aliasing comes up once. A filling that the guard refutes is dropped at once.

The search has two stages, so that every kind of instruction gets its share of the work. It first
fills only items and operations, which gives the *families*. Then it fills the other holes of a
family: in all ways if those are few, and otherwise by random walks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, count, islice
from random import Random
from typing import NamedTuple

from regmill.rules.checks.sample_matches import Expansion, expansions, mentioned
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Bindings, Var, resolve, unify, variables
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, dotted, fold, form, head, rebuild, subterms
from regmill.transform.definitions import apply_definitions, joins_known_items
from regmill.verify.claims.values import CONSTANTS

#: A run of items that a rule's pattern matches.
Instance = tuple[Term, ...]

_LONGEST_REPEAT = 3
_MOST_FAMILIES, _MOST_ALIKE = 150, 60  # In all, and of one length.
_MOST_WORK, _WORK_FOR_ONE = 12_000, 150  # The fillings tried for all families, and an instance.
_WIDER = 6  # A wide search has so many times the families.
_SOME_OPERATIONS = "cons car cdr list set-car! + - < null? eq? not display"
_REGISTERS = "a b c d e f g h"
_LABELS = "here there yonder"


class _Hole(NamedTuple):
    """A part of a pattern that is still to be filled in."""

    #: What must go there: item, operation, operand, register, label, constant or few constants.
    role: str
    term: Term
    #: For an operation, the number of its operands.
    operands: int = 0
    #: The pattern has no `op` here, only a variable that could be one.
    implied: bool = False


#: A term to put into a hole, with the holes that it has in turn.
_Filling = tuple[Term, list[_Hole]]


class Family(NamedTuple):
    """A pattern that is partly filled in. It stands for all instances that complete it."""

    expansion: Expansion
    holes: tuple[_Hole, ...]
    unifier: Bindings
    #: The names that have been used so far.
    registers: tuple[Term, ...] = ()
    labels: tuple[Term, ...] = ()

    @property
    def items(self) -> Instance:
        return tuple(resolve(item, self.unifier) for item in self.expansion.items)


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
            for each in expansions(self._rule, _LONGEST_REPEAT)
        ]
        share = _MOST_FAMILIES // (len(starts) or 1) + 1
        most = max(share, _MOST_ALIKE) * (_WIDER if self._constants else 1)
        for start in starts:
            found = self._search(start, ("item", "operation"), _MOST_WORK // len(starts))
            yield from islice(found, most)

    def _first_holes(self, items: Instance) -> list[_Hole]:
        """A hole for each item, or for each instruction that a defined item means."""
        if not self._definitions:
            return [_Hole("item", item) for item in items]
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
        return [_Hole("item", term) for term in meant] + [_Hole("constant", var) for var in unused]

    def of(self, family: Family, most: int, random: Random) -> tuple[list[Instance], bool]:
        """Up to `most` instances of a family, and whether those are all.

        The one whose registers are all distinct comes first, and then the others by size.
        """
        search = self._search(family, None, _WORK_FOR_ONE * (most + 1))
        found = [each.items for each in islice(search, most + 1)]
        complete = len(found) <= most and not self._gave_up
        if not complete:
            walks = (self._random_walk(family, random) for _ in range(2 * (most - 1)))
            sample = [walk.items for walk in walks if walk]
            found = list(dict.fromkeys([*found[:1], *sample, *found]))[:most]
        found[1:] = sorted(found[1:], key=lambda items: sum(item.size for item in items))
        return [items for items in found if _has_distinct_labels(items)], complete

    def _search(self, start: Family, roles: tuple[str, ...] | None, work: int) -> Iterator[Family]:
        """Every way to fill the holes of these roles, or all holes."""
        todo = [start]
        while todo and work > 0:
            family = todo.pop()
            hole = next((each for each in family.holes if not roles or each.role in roles), None)
            if hole is None:
                yield family
            else:
                filled = [self._fill(family, hole, each) for each in self._fillings(family, hole)]
                todo += reversed([each for each in filled if each])
                work -= len(filled)
        self._gave_up = bool(todo)

    def _random_walk(self, family: Family, random: Random) -> Family | None:
        """Fills all holes at random. None if it comes to one that nothing fits."""
        while family.holes:
            fillings = self._fillings(family, family.holes[0])
            if family.holes[0].role == "operand":
                fillings += fillings[:1] * 2  # Registers have the most ways to go wrong.
            random.shuffle(fillings)
            filled = (self._fill(family, family.holes[0], each) for each in fillings)
            if (following := next(filter(None, filled), None)) is None:
                return None
            family = following
        return family

    def _fill(self, family: Family, hole: _Hole, filling: _Filling) -> Family | None:
        """The family with one hole filled, or None if the pattern or the guard rules that out."""
        term, inner = filling
        unifier = unify(term, hole.term, family.unifier)
        if unifier is None or not all(_may_fit(each, unifier) for each in inner):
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
        return family

    def _fillings(self, family: Family, hole: _Hole) -> list[_Filling]:
        """All that is worth trying in a hole."""
        term = resolve(hole.term, family.unifier)
        free = type(term) is Var
        if hole.role == "item":
            return _some_items() if free else _instructions(len(term.items))
        if hole.role == "operand":
            return _operands("few constants" if free else "constant")
        choices = self._candidates(family, hole) if free else [term]
        if hole.role not in ("constant", "few constants"):
            choices = [
                each for each in choices if type(each) is Symbol and self._allows(each, hole)
            ]
        elif not free:
            return [(term, [_Hole("constant", var) for var in variables(term)])]
        return [(choice, []) for choice in dict.fromkeys(choices)]

    def _candidates(self, family: Family, hole: _Hole) -> list[Term]:
        """The names or data to try in a hole that the pattern leaves open."""
        if hole.role == "operation":
            others = OPERATIONS if self._constants and not hole.implied else ()
            return [*self._mentioned, *map(Symbol, [*_SOME_OPERATIONS.split(), *others])]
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
        many = [*CONSTANTS, *self._constants] if is_guarded or hole.role == "constant" else []
        return [*few, *many, *special]

    def _allows(self, name: Symbol, hole: _Hole) -> bool:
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


def _may_fit(hole: _Hole, unifier: Bindings) -> bool:
    """Whether what the pattern has at a hole is of the right shape."""
    term = resolve(hole.term, unifier)
    if hole.role in ("register", "label"):
        return type(term) in (Var, Symbol)
    if hole.role == "operand":
        shapes = ((unify(shape, term), inner) for shape, (inner,) in _operands("constant"))
        return any(fit is not None and _may_fit(inner, fit) for fit, inner in shapes)
    return True


def _operands(constant: str) -> list[_Filling]:
    return [_shape("reg", "register"), _shape("const", constant), _shape("label", "label")]


def _has_distinct_labels(items: Instance) -> bool:
    labels = [item for item in items if type(item) is Symbol]
    return len(labels) == len(set(labels))


def _shape(first: str, *parts: str | _Filling) -> _Filling:
    """A list that starts with a word. Each further part is the role of a hole, or a filling."""
    fillings = [_hole(part) if isinstance(part, str) else part for part in parts]
    return form(first, *(term for term, _ in fillings)), [h for _, hs in fillings for h in hs]


def _hole(role: str, operands: int = 0) -> _Filling:
    """A filling that is only a new hole."""
    variable = Var(role)
    return variable, [_Hole(role, variable, operands)]


def _plain_items() -> list[_Filling]:
    return [
        _hole("label"),
        _shape("assign", "register", "operand"),
        _shape("save", "register"),
        _shape("restore", "register"),
        _shape("goto", _shape("label", "label")),
        _shape("branch", _shape("label", "label")),
    ]


def _instructions(length: int) -> list[_Filling]:
    """Every shape of item that a pattern of that length may have; a dotted one is longer."""
    shapes = [*_plain_items(), _shape("goto", _shape("reg", "register"))]
    for operands in range(max(length - 2, _LONGEST_REPEAT) + 1):
        for start in (("assign", "register"), ("test",), ("perform",)):
            operation = _shape("op", _hole("operation", operands))
            shapes.append(_shape(*start, operation, *["operand"] * operands))
    return shapes


def _some_items() -> list[_Filling]:
    """One item of each kind, for a variable that stands for a whole item."""

    def operation(name: str) -> _Filling:
        return form("op", name), []

    return [
        *_plain_items(),
        _shape("assign", "register", operation("cons"), "operand", "operand"),
        _shape("test", operation("null?"), "operand"),
        _shape("perform", operation("set-car!"), "operand", "operand"),
        _shape("perform", operation("initialize-stack")),
    ]
