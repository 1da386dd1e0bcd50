"""The rules of a campaign: seeds, their mutants, and rules from the grammar, in a seeded order."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path
from random import Random

import regmill
from tests.fuzz.drafts import Draft, parse
from tests.fuzz.grammar import invented
from tests.fuzz.mutants import mutant

#: Rules that are known to be right.
SEEDS = [
    Draft.of(form) for form in parse(Path(__file__).with_name("seeds.rules.scm").read_text("utf-8"))
]


def drafts(seed):
    """Well-formed rules without end, all different. Every fifth is a seed, while they last."""
    rng = Random(seed)
    waiting = rng.sample(SEEDS, len(SEEDS))
    seen = {_essence(draft) for draft in SEEDS}

    def mutated(rng):
        return mutant(rng, rng.choice(SEEDS))

    for make in cycle([None, mutated, invented, mutated, invented]):
        if make:
            draft = make(rng)
            while _essence(draft) in seen or not _is_rule(draft):
                draft = make(rng)
            seen.add(_essence(draft))
            yield draft
        elif waiting:
            yield waiting.pop()


def _essence(draft):
    """What two drafts have in common if they make the same claim."""
    return replace(draft, once=False).body


def _is_rule(draft):
    """Whether a draft is well-formed, and changes what it matches."""
    try:
        return draft.template != draft.pattern and bool(draft.load())
    except regmill.RegmillError:
        return False
