"""Fills in a rule's pattern at random, to give code that the rule matches."""

from typing import NamedTuple

import regmill
from regmill.sim.operations import OPERATIONS
from regmill.syntax.reader import read
from tests.fuzz.drafts import (
    call_in,
    head,
    is_variable,
    parts,
    substituted,
    tagged,
    text,
)
from tests.fuzz.vocabulary import (
    DATA,
    GROUP_OF,
    GROUPS,
    is_container,
    kinds_for,
    random_instruction,
)

REGISTERS = "a", "b", "c", "d"
#: Registers that a program seldom names. The lowering has its own use for all of them.
_ODD_REGISTERS = "flag", "flag", "flag", "free", "list-temp"
#: What a program must say for its lowered code to have a memory access.
_ACCESSES = {
    ("vector-ref", ("reg", "the-cars")): "car",
    ("vector-ref", ("reg", "the-cdrs")): "cdr",
    ("vector-set!", ("reg", "the-cars")): "set-car!",
    ("vector-set!", ("reg", "the-cdrs")): "set-cdr!",
}
_TRIES = 60


class Instance(NamedTuple):
    """Some code that a rule matches."""

    items: tuple
    #: The registers that must be dead after it, if the rule is to fire.
    dead: tuple[str, ...]
    #: What the rule assumes of it, as nested calls whose leaves are operands.
    assumed: tuple


def instance_of(rng, draft, rule, labels, palette):
    """An instance of a draft, whose loaded form is `rule`, or None if none was found.

    It takes its labels from `labels`, and its constants from the `palette`.
    """
    for _ in range(_TRIES):
        filler = _Filler(rng, draft, labels, palette)
        items = tuple(map(filler.item, _unrolled(draft.pattern, rng.randint(0, 3))))
        defined = [item for item in items if type(item) is str]
        if not items or len(set(defined)) < len(defined):
            continue
        dead = _dead_if_matched(rule, items)
        assumed = tuple(filler.condition(each) for each in draft.assume if each != ("succeeds",))
        # A test of a list constant would look at a copy of it, which says nothing of the original.
        if dead is not None and not any(map(is_container, map(text, tagged("const", assumed)))):
            return Instance(tuple(map(_as_written, items)), dead, assumed)
    return None


def _dead_if_matched(rule, items):
    """The registers that the rule wants to be dead after the items, or None if it does not match."""
    asked = []

    def is_dead(register):
        asked.append(register.name)
        return True

    terms = [node.term for node in read(regmill.Source("instance", text(*items)))]
    return None if rule.match(terms, is_dead) is None else tuple(asked)


def _unrolled(term, count):
    """The term with `count` copies of each part that `...` follows, each with its own variables."""
    if type(term) is str:
        return term
    items = []
    for item in term:
        if item == "...":
            repeated = items.pop()
            names = list(filter(is_variable, parts(repeated)))
            items += [substituted(repeated, {v: f"{v}.{n}" for v in names}) for n in range(count)]
        else:
            items.append(_unrolled(item, count))
    return tuple(items)


def _as_written(item):
    """The list operation that an access to memory comes from. Any other item stays as it is."""
    operation, operands = call_in(item)
    if name := _ACCESSES.get((operation, *operands[:1])):
        return (*item[: -len(operands) - 1], ("op", name), *operands[1:])
    return item


class _Filler:
    """One choice of values for a pattern's variables. Each is chosen by where it first stands."""

    def __init__(self, rng, draft, labels, palette):
        self._rng, self._draft, self._labels, self._palette = rng, draft, labels, palette
        self._values = {}
        #: The registers to choose from. The fewer they are, the more variables coincide.
        self._registers = REGISTERS[: rng.choice([2, 4, 4])]
        self._unused = rng.sample(REGISTERS, len(REGISTERS)) if rng.random() < 0.5 else []

    def item(self, item):
        if type(item) is str:
            is_label = item in tagged("label", self._draft.pattern) or self._rng.random() < 0.7
            return self._fill(item, self._label if is_label else self._instruction)
        kind, *rest = item
        start = [kind]
        if kind in ("assign", "save", "restore") and rest:
            start.append(self._fill(rest.pop(0), self._register))
        if rest and head(rest[0]) == "op":
            name = self._fill(rest.pop(0)[1], lambda: self._operation(len(rest)))
            return (*start, ("op", name), *map(self._operand, rest, kinds_for(name, len(rest))))
        wanted = "label" if kind in ("goto", "branch") else "any"
        return (*start, *(self._operand(each, wanted) for each in rest))

    def condition(self, term):
        """A conjunct of `#:assume`, with an operand in place of each variable and constant."""
        if type(term) is tuple and term:
            is_operand = head(term) in ("reg", "const", "label")
            return (
                substituted(term, self._values)
                if is_operand
                else (term[0], *map(self.condition, term[1:]))
            )
        value = self._values.get(term, term)
        if head(value):
            return value
        if not is_variable(term) or term in tagged("const", self._draft.pattern):
            return ("const", value)
        return ("label" if value in self._labels else "reg", value)

    def _fill(self, term, choose):
        """The value of a variable, which is chosen if it has none. Any other term is kept."""
        if not is_variable(term):
            return term
        if term not in self._values:
            self._values[term] = choose()
        return self._values[term]

    def _operand(self, term, kind):
        if type(term) is str:
            return self._fill(term, lambda: self._any_operand(kind))
        tag, inside = term
        if tag == "const":
            for name in parts(inside):
                self._fill(name, lambda: self._palette.datum(kind))
            return substituted(term, self._values)
        return (tag, self._fill(inside, self._register if tag == "reg" else self._label))

    def _any_operand(self, kind):
        chance = self._rng.random()
        if chance < (0.5 if kind == "label" else 0.04):
            return ("label", self._label())
        if chance < 0.35 and kind in (*DATA, "any"):
            return ("const", self._palette.datum(kind))
        return ("reg", self._register())

    def _register(self):
        if self._rng.random() < 0.08:
            return self._rng.choice(_ODD_REGISTERS)
        return self._unused.pop() if self._unused else self._rng.choice(self._registers)

    def _label(self):
        return self._rng.choice(self._labels)

    def _operation(self, count):
        """An operation that takes so many operands. One that the guard names is likeliest."""
        listed = tagged("quote", self._draft.when)
        named = [word for word in parts(tuple(listed)) if word in GROUP_OF]
        if named and self._rng.random() < 0.8:
            return self._rng.choice(named)
        groups = [group for group in GROUPS if not OPERATIONS[group.names[0]].refuse(count)]
        return self._rng.choice(self._rng.choice(groups).names)

    def _instruction(self):
        return random_instruction(self._rng, GROUPS, self._register, self._any_operand)
