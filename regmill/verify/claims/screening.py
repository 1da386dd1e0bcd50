"""Tries a claim on thousands of states, by running its two sides as they are, without lowering.

That is a hundred times as quick as a diff. What it finds is only a suspect, for a diff to confirm.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, cycle, islice
from random import Random

from regmill.rules.checks.sample_matches import mentioned
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.convert import atom
from regmill.syntax.data import Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term, head, subterms
from regmill.verify.claims import values
from regmill.verify.claims.harness import Harness
from regmill.verify.claims.instances import Instance, Instances, with_registers_merged
from regmill.verify.claims.matches import Match, match_of, scenes_of
from regmill.verify.claims.plan import named_in
from regmill.verify.claims.scenes import Scene, operations_in
from regmill.verify.claims.sides import Sides
from regmill.verify.claims.states import Start

#: The instances of one rule, the states of them all, and the fewest states of one.
_MOST_INSTANCES, _ALL_STATES, _FEWEST_STATES = 400, 9000, 12
#: The most states for an instance that is not the plainest of its family.
_MOST_FOR_A_VARIANT = 100
#: The share of the states that are all random numbers: with arithmetic, and without.
_NUMERIC, _SELDOM = 0.45, 0.05
#: Floats are tried as long as one state in so many gets through.
_PATIENCE = 40
#: A state from which the instance does not end takes as long as this many others.
_COST_OF_A_LOOP = 100
#: The random numbers that are tried as constants.
_RANDOM_CONSTANTS = 40


class Screening:
    """The search for states in which one claim's pattern and template behave differently."""

    def __init__(self, rule: Rule, rules: RuleSet, harness: Harness, share: float) -> None:
        """The `rules` hold any definitions that the rule needs. `share` scales the work."""
        self._rule, self._rules, self._harness = rule, rules, harness
        self._random, self._share = Random(rule.name), share
        #: The number of states in which no difference showed.
        self.states = 0
        clauses = [rule.guard] if rule.guard else []
        clauses += [term for _, term in rule.lets] + [each.term for each in rule.assumptions]
        #: The data at and around the rule's own constants.
        self._special = values.around(
            [*_constants_in(*rule.pattern, *rule.template), *mentioned(clauses)]
        )
        self._pool = [*values.each_way(self._special), *values.COMMON]

    def suspects(self) -> Iterator[Start | None]:
        """For each instance, a state in which the sides differ, or None if none was found."""
        reserved, random = self._harness.system().reserved, self._random
        if not reserved.isdisjoint(named_in([self._rule], ("reg", "assign"))):
            return  # The template works on vector memory, which only lowered code has.
        instances = Instances(self._rule, rules=self._rules, constants=self._constants())
        families = list(instances.families())
        most = max(1, int(_MOST_INSTANCES * self._share) // (len(families) or 1))
        for family in families:
            codes, _ = instances.of(family, most, random)
            states = int(_ALL_STATES * self._share) // len(families)
            yield from self._suspects_among(codes, states)

    def _suspects_among(self, codes: list[Instance], states: int) -> Iterator[Start | None]:
        """The same for the instances of one family, of which the first is the plainest.

        Most of them differ from the plainest in one hole. If that one always fails early, say on
        its constant, the one that gets furthest is also tried with any two registers made one.
        """
        reached: dict[Instance, int] = {}
        for at, code in enumerate(codes):
            count = min(states // 2 // len(codes), _MOST_FOR_A_VARIANT) if at else states // 2
            suspect, reached[code] = self._search(code, count, is_plainest=not at)
            yield suspect
        if reached and (furthest := max(reached, key=reached.__getitem__)) is not codes[0]:
            aliased = [code for code in with_registers_merged(furthest) if code not in reached]
            yield from (self._search(code, states // 2 // len(aliased))[0] for code in aliased)

    def _constants(self) -> list[Term]:
        """The data to try where the pattern leaves a constant open."""
        random = self._random
        numbers = (values.number_maker(random)(random) for _ in range(_RANDOM_CONSTANTS))
        data = [*self._special, *values.WRITTEN, *map(atom, numbers)]
        return [each for each in data if each.size < 20]

    def _search(
        self, code: Instance, count: int, is_plainest: bool = False
    ) -> tuple[Start | None, int]:
        """A suspect among about `count` states of an instance, and how far the instance got."""
        match, count = match_of(self._rule, code), max(count, _FEWEST_STATES)
        if not match or not match.is_allowed(self._harness):
            return None, -1
        scenes = scenes_of(code, match, self._harness)
        try:
            search = _Search(match, scenes, self._rules, self._pool, self._random)
        except RegmillError:
            return None, -1
        found = search.run(count) or (search.run_on_floats(count) if is_plainest else None)
        self.states += search.passed
        return found, search.furthest


def _constants_in(*items: Term) -> list[Term]:
    written = (term for term in subterms(*items) if head(term) == "const")
    return [term.items[1] for term in written if term.items[1:] and term.items[1].ground]


class _Search:
    """The search for a state in which the two sides of one instance differ.

    A state is a list of *parts*: a value for each register, and then the stack. Each state that is
    tried is the one in which the instance got furthest so far, with some parts changed.
    """

    def __init__(
        self, match: Match, scenes: list[Scene], rules: RuleSet, pool: list[Value], random: Random
    ) -> None:
        self._match, self._rules, self._pool, self._random = match, rules, pool, random
        self._plain = plain = Sides(match, scenes[0], rules)
        self._sides = {scenes[0]: plain}
        self._scenes = [scene for scene in scenes if plain.may_remember or not scene.between]
        self._size = len(plain.registers) + plain.restores + 1
        #: The indices of the parts that the instance may look at.
        self._read = [at for at, name in enumerate(plain.registers) if name in plain.read]
        self._read += range(len(plain.registers) + 1, self._size)
        both = (*match.code, *match.produced)
        #: The instance's own constants and their parts, as they are and as a program builds them.
        self._own = values.each_way(values.with_parts(_constants_in(*both)))
        self._does_arithmetic = any(operation.arithmetic for operation in operations_in(both))
        #: The number of states in which no difference showed.
        self.passed = 0
        #: The most progress that the instance has made from any state.
        self.furthest = -1

    def run(self, count: int) -> Start | None:
        """Tries up to `count` states, and returns the first in which the sides differ."""
        random, read = self._random, self._read
        best, reached = [self._pool[0]] * self._size, -1
        culprits: list[int] = []
        sweep, scenes = self._sweep(count), cycle(self._scenes)
        loops = 0
        for turn in range(count if read else min(count, 2 * len(self._scenes) + 2)):
            if turn + _COST_OF_A_LOOP * loops > count:
                break
            trial = [v if at in read else self._unread() for at, v in enumerate(best)]
            if (len(read) == 1 or turn % 5 == 4) and (swept := next(sweep, None)):
                trial, scene = [swept.get(at, v) for at, v in enumerate(trial)], self._scenes[0]
            else:
                self._change(trial, culprits)
                scene = next(scenes)
            start = self._start(trial, scene)
            if start.may_take_ages:
                continue
            differs, progress, blamed, looped = self._sides_in(scene).compare(start, scene)
            loops += looped
            self.furthest = max(self.furthest, progress)
            if differs:
                return start
            self.passed += 1
            culprits = []
            if progress >= reached or random.random() < 0.02:
                best, reached = trial, progress
                culprits = [at for at in blamed if at in read]
        return None

    def run_on_floats(self, count: int) -> Start | None:
        """Tries arithmetic on up to `count` states of random floats, if some get through.

        Two ways to compute one thing may round alike for all but one float in a thousand.
        """
        sides, scene, through = self._plain, self._scenes[0], 0
        names = [name for name in sides.registers if name in sides.read]
        for tried in range(count if self._does_arithmetic and names else 0):
            floats: dict[Term, Value] = {name: values.random_float(self._random) for name in names}
            start = Start(self._match.code, floats, [])
            comparison = sides.compare(start, scene)
            if comparison.differs:
                return start
            self.passed += 1
            through += comparison.got_through
            if tried > _PATIENCE * (through + 1) or comparison.looped:
                break
        return None

    def _sweep(self, count: int) -> Iterator[dict[int, Value]]:
        """The changes to try one by one, besides random ones, each as the new values of some parts.

        If one part matters, it takes each value of the pool. If several do, two of them take each
        value that has an identity, and a copy of it.
        """
        random, read = self._random, self._read
        if len(read) == 1:
            copies = (each for value in self._own for each in values.lookalikes(value))
            yield from ({read[0]: value} for value in islice(chain(self._own, copies), count // 2))
            if count > 2 * len(self._pool):
                yield from ({read[0]: value} for value in self._pool)
        elif read:
            objects = list(filter(values.has_identity, self._pool))
            for value in random.sample(objects, len(objects)):
                for other in values.lookalikes(value):
                    first, second = random.sample(read, 2)
                    yield from ({first: value, second: other}, {first: other, second: value})

    def _sides_in(self, scene: Scene) -> Sides:
        scene = scene._replace(between=None)
        if scene not in self._sides:
            self._sides[scene] = Sides(self._match, scene, self._rules)
        return self._sides[scene]

    def _unread(self) -> Value:
        """A value for a part that only a wrong rule looks at or changes."""
        return self._random.choice(values.SMALL if self._random.random() < 0.7 else values.COMMON)

    def _change(self, state: list[Value], culprits: list[int]) -> None:
        """Changes the parts that the instance failed on, or one or two, or all to numbers."""
        random, read = self._random, self._read
        if random.random() < (_NUMERIC if self._does_arithmetic else _SELDOM):
            number = values.number_maker(random)
            for at in read:
                if len(read) == 1 or random.random() < 0.85:
                    state[at] = number(random)
            return
        for at in culprits or random.sample(read, min(len(read), random.choice((1, 1, 2)))):
            state[at] = self._value(state)

    def _value(self, state: list[Value]) -> Value:
        """A random value, which may be related to another part or to the instance's constants."""
        random = self._random
        chance = random.random()
        if chance < 0.5:
            return random.choice(self._pool)
        if chance < 0.65:
            return random.randrange(4)
        others = [state[at] for at in self._read] or state
        other = random.choice(self._own if self._own and chance < 0.8 else others)
        return values.related(other, random)

    def _start(self, parts: list[Value], scene: Scene) -> Start:
        """A state with those parts, in which chance decides the labels, the flag and the depth."""
        random, sides = self._random, self._plain
        registers: dict[Term, Value] = dict(zip(sides.registers, parts, strict=False))
        for name in sides.registers:
            if name in sides.jumps and random.random() < 0.9:
                registers[name] = random.choice(list(sides.labels.values()))
        if random.random() < 0.5:
            registers[FLAG] = random.random() < 0.5
        entry = random.choice(sides.entries) if sides.entries and random.random() < 0.3 else None
        dropped = (random.random() < 0.3) + (random.random() < 0.1)
        later = None
        if scene.between and random.random() < 0.5:
            changed = list(parts)
            self._change(changed, [])
            later = {
                name: changed[at]
                for at, name in enumerate(registers)
                if changed[at] is not parts[at]
            }
        return Start(self._match.code, registers, parts[len(registers) + dropped :], entry, later)
