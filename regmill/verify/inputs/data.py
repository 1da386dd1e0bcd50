"""Makes data at random, and changes it: blindly, or as a run's clues suggest."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from random import Random

from regmill.sim.faults import WrongTypeError
from regmill.syntax.convert import to_term, to_value
from regmill.syntax.data import (
    NIL,
    NUMBERS,
    Char,
    Pair,
    String,
    Symbol,
    Value,
    Vector,
    cons,
    containers,
    equal,
    make_list,
)
from regmill.syntax.reader import read
from regmill.syntax.source import Source
from regmill.syntax.terms import Form, Term
from regmill.verify.inputs.probes import ANYTHING, EQUAL_LISTS, Clue
from regmill.verify.inputs.trials import READ, Copy, Slot, Trial

_ODD_NUMBERS = (-1, -7, 0.5, 2.0, -1.5, 9.0, Fraction(1, 2), Fraction(-7, 3), 256, 1000, 2**64 + 1)
#: For a machine whose constants show it to be an evaluator.
_EXPRESSIONS = """'a "s" 7 (+ 1 2) (car '(1 2)) (if true 1 2) (if false 1) (begin 1 2) nowhere (1 2)
    (define x 1) (begin (define x 1) (set! x 2) x) ((lambda (x y) x y) 1 2) ((lambda () 1))
    (lambda (x) x) (cond (false 1) (true 2 3) (else 4)) (cond (false 1) (else 2)) (cond (false 1))
    (let ((x 1)) x) (let* ((x 1) (y x)) y) (and 1 false) (and) (or false 1) (or) () (set! nowhere 1)
    (begin (define (f n) (if (= n 0) 1 (* n (f (- n 1))))) (f 2)) ((lambda (x) x))"""


class Data:
    """A seeded source of random data, and of changes to trials."""

    def __init__(
        self,
        random: Random,
        constants: Sequence[Value],
        choices: Mapping[str, Sequence[Term]] | None = None,
    ) -> None:
        """`constants` are the atoms in the machine's text, which are likely to matter. `choices`
        has all the values of each input that has only a few."""
        self._random, self._choices = random, choices or {}
        self._numbers = [each for each in constants if type(each) in NUMBERS]
        self._symbols = [each for each in constants if type(each) is Symbol]
        self._others = [each for each in constants if type(each) in (String, Char)]
        #: Scheme expressions to try, if the machine seems to be an evaluator.
        self.expressions: list[Term] = []
        if {Symbol("lambda"), Symbol("define"), Symbol("if")} <= {*self._symbols}:
            self.expressions = [node.term for node in read(Source("expressions", _EXPRESSIONS))]
        #: The kinds of datum that are tried first, each in every register at once.
        self.plainest: list[Callable[[], Value]] = [self.count, self.numbers, self.tree]

    def count(self) -> int:
        """A small positive integer."""
        return self._random.randint(1, 8)

    def number(self) -> Value:
        """A number of any kind, and often one near a constant of the machine's."""
        chance, random = self._random.random(), self._random
        if chance < 0.25 and self._numbers:
            return random.choice(self._numbers) + random.choice((0, 0, 1, -1))
        if chance < 0.45:
            return random.choice(_ODD_NUMBERS)
        return random.randint(0, 12 if chance < 0.9 else 100)

    def symbol(self) -> Value:
        if self._symbols and self._random.random() < 0.5:
            return self._random.choice(self._symbols)
        return Symbol(self._random.choice("abcde"))

    def string(self) -> Value:
        return String(self._random.choice(("", "a", "Ab", "hello, world")))

    def character(self) -> Value:
        return Char(self._random.choice("aZ1 "))

    def atom(self) -> Value:
        chance = self._random.random()
        if chance < 0.85:
            return self.number() if chance < 0.55 else self.symbol()
        rare = [NIL, True, False, self.string(), self.character(), *self._others]
        return self._random.choice(rare)

    def _list_of(self, element: Callable[[], Value], fewest: int = 0) -> Value:
        return make_list([element() for _ in range(self._random.randint(fewest, 5))])

    def numbers(self) -> Value:
        """A short list of counts."""
        return self._list_of(self.count, 1)

    def vector(self) -> Value:
        return Vector([self.count() for _ in range(self._random.randint(1, 6))])

    def tree(self) -> Value:
        """A small nest of lists."""
        random, leaf = self._random, self._random.choice((self.count, self.count, self.atom))
        parts = [leaf() for _ in range(random.randint(2, 7))]
        while len(parts) > 1:
            at, width = random.randrange(len(parts)), random.randint(1, 3)
            parts[at : at + width] = [make_list(parts[at : at + width])]
        return parts[0]

    def associations(self) -> Value:
        """A short association list."""
        key = self._random.choice((self.symbol, self.symbol, self.count))
        row = self._random.choice((cons, lambda a, b: make_list([a, b])))
        return self._list_of(lambda: row(key(), self.count()), 1)

    def tangle(self) -> Value:
        """A list in which one field leads to another of its pairs: shared, or a cycle."""
        choice = self._random.choice
        whole = choice((self.tree, self.numbers))()
        pairs = list(containers(whole))
        Slot(choice(pairs), choice(("car", "cdr"))).put(choice(pairs))
        return whole

    def anything(self) -> Value:
        """A datum of any of the kinds, with numbers the likeliest."""
        if self.expressions and self._random.random() < 0.6:
            return to_value(self._random.choice(self.expressions))
        kinds: list[Callable[[], Value]] = [self.number] * 4
        kinds += [self.atom, self.numbers, self.tree] * 2
        kinds += [self.associations, self.tangle, lambda: self._list_of(self.atom), lambda: NIL]
        return self._random.choice(kinds)()

    def fresh(self, key: str | None, kind: Callable[[], Value] | None = None) -> Term:
        """A new input for a key of a trial: a datum of that `kind`, or for `READ` a few."""
        if key is not READ and key in self._choices:
            return self._random.choice(self._choices[key])
        if key is not READ:
            return to_term((kind or self.anything)())
        kind = kind or self._random.choice((self.anything, self.anything, self.count))
        return Form([to_term(kind()) for _ in range(self._random.choice((1, 2, 2, 3, 4, 6)))])

    def fitting(self, key: str | None, term: Term | None) -> Term:
        """The term, if there is one and that input can have it, and else a fresh one."""
        choices = None if key is READ else self._choices.get(key)
        return term if term and (not choices or term in choices) else self.fresh(key)

    def mutated(self, trial: Trial) -> Trial:
        """The trial with one change, made at random."""
        random, copy = self._random, Copy(trial)
        slot, chance = random.choice(copy.slots), random.random()
        value = slot.value
        if chance < 0.2:
            key = random.choice(list(trial))
            return {**trial, key: self.fresh(key)}
        if chance < 0.3 and READ in trial:
            return {**trial, READ: Form([*trial[READ].items[-7:], *self.fresh(READ).items[:1]])}
        if type(value) in NUMBERS and chance < 0.85:
            slot.put(random.choice([value + 1, value - 1, value * 2, self.number(), self.number()]))
        elif type(value) is Pair and chance < 0.75:
            twin = to_value(to_term(value.car))
            slot.put(random.choice([value.cdr, cons(twin, value), cons(self.atom(), value)]))
        elif chance < 0.93:
            slot.put(self.symbol() if type(value) is Symbol and chance < 0.6 else self.anything())
        else:
            slot.put(random.choice(copy.slots).value)
        return copy.trial()

    def repaired(self, trial: Trial, stop: WrongTypeError, seen: Value) -> Trial | None:
        """The trial with a value of the right type in place of `seen`, or None if it has none."""
        copy = Copy(trial)
        slots = _holding(copy, seen)
        if not slots:
            return None
        slot = self._random.choice(slots)
        slot.put(self._passing(stop.predicate or ANYTHING, slot))
        return copy.trial()

    def following(self, trial: Trial, clue: Clue) -> Trial | None:
        """The trial changed as the clue suggests, or None if nothing in it fits the clue."""
        random, copy = self._random, Copy(trial)
        slots, wanted = _holding(copy, clue.seen), clue.wanted
        numbers = [slot for slot in copy.slots if type(slot.value) in NUMBERS]
        if type(wanted) in NUMBERS:
            wanted += random.choice((0, 0, 1, -1))
        if wanted is EQUAL_LISTS:
            for slot in slots:
                slot.put(make_list([1]))
        elif slots and random.random() < 0.85:
            slot = random.choice(slots)
            slot.put(self._passing(wanted, slot) if type(wanted) is str else wanted)
        elif numbers and type(wanted) in NUMBERS and type(clue.seen) in NUMBERS:
            # The value was computed. It may be an input plus something, or times something.
            slot, ratio = random.choice(numbers), random.random() < 0.3
            if ratio and type(slot.value) is type(wanted) is type(clue.seen) is int and clue.seen:
                slot.put(slot.value * wanted // clue.seen)
            elif float not in map(type, (wanted, clue.seen)) or abs(clue.seen) < 10**9:
                slot.put(slot.value + wanted - clue.seen)
        else:
            return None
        return copy.trial()

    def _passing(self, test: str, slot: Slot) -> Value:
        """A new value for the slot that passes the predicate of that name, if it is known here."""
        random = self._random
        if test == "pair?":
            grown = cons(random.choice((self.count, self.atom))(), NIL)
            if slot.value is NIL and random.random() < 0.7:
                return grown
            wrapped = cons(slot.value, self.count())
            return random.choice([wrapped, grown, self.numbers(), self.tree()])
        kinds: dict[str, Callable[[], Value]] = {
            **dict.fromkeys(("number?", "integer?", "exact-integer?", "positive?"), self.count),
            "char?": self.character,
            "symbol?": self.symbol,
            "string?": self.string,
            "vector?": self.vector,
            "list?": self.numbers,
            "null?": lambda: NIL,
            "zero?": lambda: 0,
            "negative?": lambda: -self.count(),
            "even?": lambda: 2 * self.count(),
            "odd?": lambda: 2 * self.count() + 1,
            **dict.fromkeys(("not", "false?", "boolean?"), lambda: False),
        }
        return kinds.get(test, self.anything)()


def _holding(copy: Copy, value: Value) -> list[Slot]:
    """The slots whose values are `equal?` to this one."""
    return [slot for slot in copy.slots if equal(slot.value, value)]
