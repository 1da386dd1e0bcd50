"""The passes that spare a program the heap, roots and checkpoints that it does not need."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby

from regmill.rules.files import library, shipped_file
from regmill.syntax.convert import atom
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.draft import Draft
from regmill.transform.features import VECTORS
from regmill.transform.lowered import FREE, START_UP, Leeway
from regmill.transform.usage import Usage

_ADVANCE = form("assign", FREE, form("op", "ptr-inc"), form("reg", FREE))
_UNCHECKED = form("advance-unchecked")
_LONGEST_RUN = 4  # As many as spare-cells.rules.scm leaves room for.
_OF_THE_HEAP = frozenset(map(Symbol, ("the-cars", "the-cdrs", "free", "list-return")))
_DROP_DEAD = form("drop-dead", "gc-collect")


def note_usage(draft: Draft) -> Draft:
    """Changes nothing. Later passes ask about the code as it is here, before it is lowered."""
    given = dict.fromkeys([*draft.original.registers, *draft.original.inputs])
    inputs = [Symbol(draft.renamed.get(name, name)) for name in given]
    cells, reserved = VECTORS in draft.system.features, draft.system.reserved
    return replace(
        draft,
        usage=Usage(draft.program, draft.operations, inputs, draft.outside, reserved, cells),
    )


def remove_idle_inputs(draft: Draft) -> Draft:
    """No input is copied into the heap if nothing reads it, or if the program has no heap."""
    assert draft.usage
    others = [item for item in draft.data if head(item.term) != "list-input"]
    words = set(subterms(*{item.term for item in (*draft.program, *others)}))
    if not others and not draft.system.features and words.isdisjoint(_OF_THE_HEAP):
        return replace(draft, data=(), has_heap=False)
    inputs = [item.term.items[1] for item in draft.data if head(item.term) == "list-input"]
    idle = {register for register in inputs if not draft.usage.is_live_at_start(register)}
    data = (i for i in draft.data if head(i.term) != "list-input" or i.term.items[1] not in idle)
    return replace(
        draft, data=tuple(data), leeway=(*draft.leeway, Leeway(START_UP, frozenset(idle)))
    )


def remove_early_checkpoints(draft: Draft) -> Draft:
    """In straight-line code, no allocation has a checkpoint that a later one can do for it."""
    if not draft.system.shares_checkpoints:
        return draft

    def merged(section: tuple[Item, ...]) -> tuple[Item, ...]:
        items, run, last = list(section), 0, 0
        for index, (term, _) in enumerate(section):
            instruction = try_instruction(term)
            if term is _ADVANCE:
                if run % _LONGEST_RUN:
                    items[last] = Item(_UNCHECKED, items[last].origin)
                run, last = run + 1, index
            elif not instruction or instruction.kind in ("branch", "goto"):
                run = 0
        return tuple(items)

    return replace(draft, program=merged(draft.program), data=merged(draft.data))


def remove_idle_roots(draft: Draft) -> Draft:
    """No register is a root unless, at some checkpoint, it may hold a pair that is still needed.

    One of the user's stays a root where nothing can clear it, so that a result never shows a
    stale pointer.
    """
    usage = draft.usage
    assert usage
    users = {Symbol(draft.renamed.get(name, name)) for name in draft.original.registers}
    needed = {register for register in usage.registers if usage.is_live_at_start(register)}
    needed &= {each.target for each in draft.instructions(draft.data)}
    stale: dict[int, list[Term]] = {}
    for first, calls in _collecting(draft).items():
        holders = [register for register in usage.registers if usage.may_hold_pair(register, first)]
        stale[first] = [register for register in holders if not usage.is_live(register, first)]
        clears = not calls and _is_quick(draft) and not usage.is_live(FLAG, first)
        needed.update(set(holders).difference(r for r in stale[first] if clears or r not in users))
    leeway = (
        Leeway(first, frozenset(registers)) for first, registers in stale.items() if registers
    )
    atoms = frozenset(usage.registers) - needed
    return replace(draft, atoms=atoms, stale=stale, leeway=(*draft.leeway, *leeway))


def _collecting(draft: Draft) -> dict[int, bool]:
    """The instructions in whose code a collection may begin, each with whether in a subroutine.

    Of a user's collector, any barrier may begin one.
    """
    found: dict[int, bool] = {}
    for term, origin in draft.program:
        instruction, words = try_instruction(term), set(subterms(term))
        if instruction and instruction.kind == "goto" and words & draft.system.reserved:
            found[origin.first] = True
        elif (instruction and instruction.target is FREE) or (
            not isinstance(draft.options.gc, str) and words & draft.system.reserved
        ):
            found.setdefault(origin.first, False)
    return found


def _is_quick(draft: Draft) -> bool:
    """Whether calls of the collector are made as the shipped rules make them."""
    rules = (rule for rule in draft.system.memory if head(rule.pattern[0]) == "call-if")
    return all(shipped_file(rule) == "runtime" for rule in rules)


def remove_flag_keeping(draft: Draft) -> Draft:
    """Where the flag is dead, no checkpoint or subroutine call takes care of it."""
    usage = draft.usage
    assert usage
    if not _is_quick(draft):
        return draft
    quick, program, excused = library("dead-flag") + draft.system.memory, list[Item](), set[int]()
    for is_live, group in groupby(draft.program, lambda i: usage.is_live(FLAG, i.origin.first)):
        run, done = tuple(group), len(draft.log)
        program += run if is_live else draft.rewrite(run, quick)
        rewrites = (
            o
            for o in draft.log[done:]
            if o.rewrite and o.rewrite.rule in library("dead-flag").rules
        )
        excused.update(origin.first for origin in rewrites)
    leeway = (Leeway(first, frozenset([FLAG])) for first in excused)
    return replace(draft, program=tuple(program), leeway=(*draft.leeway, *leeway))


def remove_asides(draft: Draft) -> Draft:
    """Nothing in the program is marked `out-of-line`: that code follows the collector."""
    program, asides = list[Item](), list[Item]()
    for term, origin in draft.program:
        if head(term) != "out-of-line":
            program.append(Item(term, origin))
            continue
        stale = draft.stale.get(origin.first, ())
        clearing = [form("assign", register, form("const", atom(False))) for register in stale]
        for part in term.items[1:]:
            parts = clearing if part is _DROP_DEAD else [part] * (head(part) != "drop-dead")
            asides += [Item(each, origin) for each in parts]
    return replace(draft, program=tuple(program), collector=draft.collector + tuple(asides))
