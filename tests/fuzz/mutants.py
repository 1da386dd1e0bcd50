"""Small changes to a rule, of the kinds that a person makes by mistake.

Each mutation takes a draft and gives another. If it finds nothing to change, it gives the same one.
"""

from dataclasses import replace

from tests.fuzz.drafts import parts, registers_in, spliced, substituted, tagged
from tests.fuzz.vocabulary import DATA, GROUP_OF, GROUPS, random_instruction

#: Words that are mistaken for each other, besides the operations of one group.
_ALIKE = (
    ("the-cars", "the-cdrs"),
    ("save", "restore"),
    ("goto", "branch"),
    ("test", "perform"),
    ("symbol?", "string?", "number?", "pair?", "null?"),
    ("0", "1", "-1", "2", "0.0", "1.0"),
    ("2", "3", "2.0"),
    ("7", "8", "8.0", "-8"),
    ("()", "#f"),
    ('""', '"a"'),
)
#: Registers that a careless rule may take for its own.
_BORROWED = ("list-temp", "list-acc", "flag", "gc-flag", "a")


def mutant(rng, draft):
    """The draft after one mutation, or now and then after two."""
    for mutate in rng.choices(list(_WEIGHTS), list(_WEIGHTS.values()), k=rng.choice([1, 1, 2])):
        draft = mutate(rng, draft)
    return replace(draft, once=draft.once or rng.random() < 0.7, source="mutant")


def _similar(rng, word):
    """A word that might be written in place of this one, or None."""
    choices = [other for words in _ALIKE if word in words for other in words]
    choices += [other for group in GROUPS if word in group.names for other in group.names]
    choices = [other for other in choices if other != word]
    return rng.choice(choices) if choices else None


def _changed_once(rng, term, change):
    """The term with one part changed. `change` gives the new part, or None to pass it over."""
    versions = list(_versions(term, change))
    return rng.choice(versions) if versions else term


def _versions(term, change):
    for at, item in enumerate(term):
        if (new := change(item)) is not None:
            yield spliced(term, at, new)
        if type(item) is tuple:
            yield from (spliced(term, at, each) for each in _versions(item, change))


def _everywhere(draft, changes):
    """The draft with the same changes in all of its parts."""
    names = "pattern", "template", "when", "assume", "let"
    return replace(draft, **{name: substituted(getattr(draft, name), changes) for name in names})


def swap_instructions(rng, draft):
    items = draft.template
    if len(items) < 2:
        return draft
    at = rng.randrange(len(items) - 1)
    return replace(draft, template=(*items[:at], items[at + 1], items[at], *items[at + 2 :]))


def drop_or_repeat_instruction(rng, draft):
    side = rng.choice(["template", "template", "pattern"])
    if not (items := getattr(draft, side)):
        return draft
    at = rng.randrange(len(items))
    return replace(draft, **{side: spliced(items, at, *[items[at]] * rng.choice([0, 2]))})


def drop_condition(rng, draft):
    clause = rng.choice([name for name in ("when", "assume") if getattr(draft, name)] or ["when"])
    conjuncts = getattr(draft, clause)
    return replace(draft, **{clause: spliced(conjuncts, rng.randrange(len(conjuncts) or 1))})


def change_word(rng, draft):
    """Puts a similar operation, constant or instruction in one place."""
    names = [
        name for name in ("pattern", "template", "when", "assume", "let") if getattr(draft, name)
    ]
    name = rng.choice(names or ["pattern"])
    changed = _changed_once(rng, getattr(draft, name), lambda word: _similar(rng, word))
    return replace(draft, **{name: changed})


def change_word_everywhere(rng, draft):
    """Makes the same claim of a similar operation or constant."""
    changes = [{word: new} for word in parts(draft.pattern) if (new := _similar(rng, word))]
    return _everywhere(draft, rng.choice(changes)) if changes else draft


def change_variable(rng, draft):
    """Puts another register or label of the rule in one place."""
    code = draft.pattern + draft.template
    names = rng.choice([registers_in(code), registers_in(code), tagged("label", code)])
    clause = "when" if draft.when and rng.random() < 0.3 else "template"
    changed = _changed_once(
        rng, getattr(draft, clause), lambda word: rng.choice(names) if word in names else None
    )
    return replace(draft, **{clause: changed})


def widen_operand(rng, draft):
    """Lets any operand stand where the rule has a register or a constant."""
    operands = [(tag, name) for tag in ("reg", "const") for name in tagged(tag, draft.pattern)]
    if not operands:
        return draft
    operand = rng.choice(operands)
    wider = _everywhere(draft, {operand: "$any"})
    if operand[1] in parts(wider.pattern):
        return wider
    return _everywhere(wider, {operand[1]: "$any"}) if operand[0] == "reg" else wider


def widen_operation(rng, draft):
    """Lets one more operation stand where the rule has one, or a list of them."""
    listed = [each for each in tagged("quote", draft.when) if type(each) is tuple]
    if listed:
        names = rng.choice(listed)
        count = len(GROUP_OF[names[0]].kinds) if names[0] in GROUP_OF else 1
        group = rng.choice([group for group in GROUPS if len(group.kinds) == count])
        return _everywhere(draft, {names: (rng.choice(group.names), *names[:1])})
    names = [name for name in tagged("op", draft.pattern) if name in GROUP_OF]
    if not names:
        return draft
    name = rng.choice(names)
    wider = _everywhere(draft, {("op", name): ("op", "$g")})
    choices = ("quote", (name, rng.choice(GROUP_OF[name].names)))
    return replace(wider, when=(*draft.when, ("memq", "$g", choices)))


def borrow_register(rng, draft):
    """Uses a register that is not the rule's own, in place of a fresh one or a scratch one."""
    own = [name for name in registers_in(draft.template) if name in (*draft.registers, *_BORROWED)]
    if not own:
        return draft
    name = rng.choice(own)
    template = substituted(draft.template, {name: rng.choice(_BORROWED)})
    return replace(
        draft, template=template, registers=tuple(r for r in draft.registers if r != name)
    )


def reach_across(rng, draft):
    """Puts the same instruction or label into both sides, so that the rule acts across it."""
    registers = [*registers_in(draft.pattern), "$other"]

    def operand(kind):
        constant = ("const", rng.choice(DATA.get(kind, DATA["index"])))
        return rng.choice([constant, ("reg", "$other"), ("reg", rng.choice(registers))])

    topics = {GROUP_OF[name].topic for name in tagged("op", draft.pattern) if name in GROUP_OF}
    groups = [group for group in GROUPS if group.topic in (*topics, "world")]
    instruction = random_instruction(rng, groups, lambda: rng.choice(registers), operand)
    item = rng.choice([instruction] * 6 + [("branch", ("label", "$away")), "$between"])
    at = rng.randint(1, max(1, len(draft.pattern) - 1))
    to = rng.choice([at, at, 0, len(draft.template)])
    pattern, template = draft.pattern, draft.template
    return replace(
        draft,
        pattern=(*pattern[:at], item, *pattern[at:]),
        template=(*template[:to], item, *template[to:]),
    )


def turn_round(rng, draft):
    """Exchanges the pattern and the template."""
    return replace(draft, pattern=draft.template, template=draft.pattern, once=True)


_WEIGHTS = {
    swap_instructions: 2,
    drop_or_repeat_instruction: 1,
    drop_condition: 5,
    change_word: 3,
    change_word_everywhere: 3,
    change_variable: 2,
    widen_operand: 3,
    widen_operation: 2,
    borrow_register: 4,
    reach_across: 2,
    turn_round: 1,
}
