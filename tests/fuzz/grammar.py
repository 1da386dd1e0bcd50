"""New rules: a random pattern, and a template that an eager optimizer might make of it.

Each edit takes a draft and changes its template. If it does not apply, it gives the same draft.
"""

from dataclasses import replace
from itertools import combinations

from tests.fuzz.drafts import Draft, call_in, head, parts, registers_in, spliced, substituted
from tests.fuzz.vocabulary import DATA, GROUPS, random_instruction

_REGISTERS = "$a", "$b", "$c"
_OPERANDS = "$x", "$y"
_TOPICS = ["lists", "world", *dict.fromkeys(group.topic for group in GROUPS)]
_FOLDABLE = "+", "-", "*", "/", "quotient", "remainder", "modulo", "abs", "=", "<", "eq?", "equal?", "car", "cdr", "length"  # fmt: skip


def invented(rng):
    """A rule with a pattern of one to four items."""
    pattern = _pattern(rng)
    draft = Draft("invented", pattern, pattern, once=rng.random() < 0.9, source="grammar")
    for edit in rng.choices(list(_WEIGHTS), list(_WEIGHTS.values()), k=rng.choice([1, 1, 2])):
        draft = edit(rng, draft)
    assume = (("succeeds",),) if rng.random() < 0.25 else ()
    return replace(draft, when=draft.when + _kept_apart(rng, pattern), assume=assume)


def _pattern(rng):
    topics = rng.sample(_TOPICS, rng.choice([1, 2]))
    groups = [group for group in GROUPS if group.topic in topics]

    def register():
        return rng.choice(_REGISTERS)

    def operand(kind):
        constant = ("const", rng.choice(["$k", rng.choice(DATA.get(kind, DATA["index"]))]))
        return rng.choice([("reg", register())] * 4 + [rng.choice(_OPERANDS), constant])

    items = []
    for _ in range(rng.choice([1, 2, 2, 2, 3, 3, 4])):
        item = random_instruction(rng, groups, register, operand)
        if items and rng.random() < 0.1:
            item = rng.choice([("branch", ("label", "$l")), ("goto", ("label", "$l")), "$m"])
        elif items and head(items[0]) == "assign" and rng.random() < 0.2:
            item = ("assign", register(), *items[0][2:])
        items.append(item)
    return tuple(items)


def _kept_apart(rng, pattern):
    """Conjuncts that keep the registers of a pattern apart: none, or all, or all but one."""
    registers = registers_in(pattern)
    operands = [name for name in _OPERANDS if name in parts(pattern)]
    conjuncts = [("not", ("eq?", *two)) for two in combinations([*registers, ("quote", "flag")], 2)]
    conjuncts += [("not", ("mentions?", x, r)) for x in operands for r in registers]
    if not conjuncts or rng.random() < 0.3:
        return ()
    return spliced(conjuncts, rng.randrange(2 * len(conjuncts)))


def _pick(rng, draft, wanted):
    """The index of an item of the template for which `wanted` holds, or None."""
    return rng.choice([at for at, item in enumerate(draft.template) if wanted(item)] or [None])


def _is_assignment(item):
    return head(item) == "assign"


def _with(draft, at, *new, **clauses):
    return replace(draft, template=spliced(draft.template, at, *new), **clauses)


def reorder(rng, draft):
    items = list(draft.template)
    if items:
        moved = items.pop(rng.randrange(len(items)))
        items.insert(rng.randint(0, len(items)), moved)
    return replace(draft, template=tuple(items))


def delete(rng, draft):
    """Drops an instruction, usually on the condition that what it sets is dead."""
    at = _pick(rng, draft, lambda item: head(item) in ("assign", "test", "restore"))
    if at is None:
        return draft
    item = draft.template[at]
    target = ("quote", "flag") if head(item) == "test" else item[1]
    return _with(draft, at, when=draft.when + (("dead?", target),) * (rng.random() < 0.8))


def forward(rng, draft):
    """Uses the source of a move in place of its target, in the instructions after it."""
    at = _pick(rng, draft, lambda item: _is_assignment(item) and not call_in(item)[0])
    if at is None:
        return draft
    _, target, source = draft.template[at]
    later = substituted(draft.template[at + 1 :], {("reg", target): source})
    return replace(draft, template=draft.template[: at + 1] + later)


def reuse(rng, draft):
    """Takes an assignment's value from an earlier instruction that computed, stored or saved it."""
    at = _pick(rng, draft, lambda item: head(item) in ("assign", "restore"))
    if not at:
        return draft
    item, values = draft.template[at], []
    for earlier in draft.template[:at]:
        operands = call_in(earlier)[1]
        is_same = _is_assignment(earlier) and earlier[2:] == item[2:]
        if is_same or (head(earlier), head(item)) == ("save", "restore"):
            values.append(("reg", earlier[1]))
        elif head(earlier) == "perform" and operands and operands[:1] == call_in(item)[1][:1]:
            values.append(operands[-1])
    return _with(draft, at, ("assign", item[1], rng.choice(values))) if values else draft


def fold(rng, draft):
    """Makes constants of a call's operands, and computes its value when the rule fires."""
    at = _pick(rng, draft, lambda item: _is_assignment(item) and call_in(item)[0] in _FOLDABLE)
    if at is None or draft.let or draft.template != draft.pattern:
        return draft
    item = draft.template[at]
    operation, operands = call_in(item)
    names = ("$i", "$j")[: len(operands)]
    pattern = spliced(draft.pattern, at, (*item[:3], *(("const", name) for name in names)))
    folded = ("assign", item[1], ("const", "$value"))
    return _with(draft, at, folded, pattern=pattern, let=(("$value", (operation, *names)),))


def copy_through(rng, draft):
    """Computes a value earlier, into a fresh register or one of the memory system's."""
    at = _pick(rng, draft, _is_assignment)
    if at is None or draft.registers:
        return draft
    _, target, *value = draft.template[at]
    spare = rng.choice(["$fresh"] * 4 + ["list-temp", "list-acc"])
    items = list(spliced(draft.template, at, ("assign", target, ("reg", spare))))
    items.insert(rng.randint(0, at), ("assign", spare, *value))
    return replace(draft, template=tuple(items), registers=("$fresh",) * (spare == "$fresh"))


def protect(rng, draft):
    """Saves a register before an instruction, and restores it afterwards."""
    at = _pick(rng, draft, head)
    if at is None:
        return draft
    register = rng.choice(registers_in(draft.pattern) or ["flag"])
    return _with(draft, at, ("save", register), draft.template[at], ("restore", register))


def recompute(rng, draft):
    """Does an operation one more time, and drops the value."""
    at = _pick(rng, draft, lambda item: call_in(item)[0])
    if at is None:
        return draft
    operation, operands = call_in(draft.template[at])
    return _with(draft, at, ("perform", ("op", operation), *operands), draft.template[at])


_WEIGHTS = {reorder: 6, delete: 3, forward: 6, reuse: 8, fold: 4, copy_through: 2, protect: 1, recompute: 1}  # fmt: skip
