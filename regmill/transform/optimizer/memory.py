"""The passes that spare a program the heap, roots and checkpoints that it does not need."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from itertools import groupby

from regmill.rules.files import library, shipped_file
from regmill.syntax.convert import atom
from regmill.syntax.instructions import FLAG, JUMPS, try_instruction
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.draft import Draft
from regmill.transform.lowered import ADVANCE, FREE, START_UP, Leeway
from regmill.transform.usage import Usage

_UNCHECKED = form("advance-unchecked")
_LONGEST_RUN = 4  # As many as spare-cells.rules.scm leaves room for.
_OF_THE_HEAP = frozenset(map(Symbol, ("the-cars", "the-cdrs", "free", "list-return")))
_DROP_DEAD = form("drop-dead", "gc-collect")


def note_usage(draft: Draft) -> Draft:
    """Analyses the registers before the code is lowered, for later passes. Changes no code."""
    cells, reserved = draft.has_vector_cells, draft.system.reserved
    usage = Usage(draft.program, draft.operations, draft.inputs, draft.outside, reserved, cells)
    return replace(draft, usage=usage)


def remove_idle_inputs(draft: Draft) -> Draft:
    """Drops the copying of inputs that nothing reads, and the heap if nothing else needs one.

    Afterwards no dead input is copied in.
    """
    assert draft.usage
    others = [item for item in draft.data if head(item.term) != "list-input"]
    words = set(subterms(*{item.term for item in (*draft.program, *others)}))
    if not others and not draft.system.features and words.isdisjoint(_OF_THE_HEAP):
        return replace(draft, data=(), has_heap=False)
    inputs = [item.term.items[1] for item in draft.data if head(item.term) == "list-input"]
    idle = {register for register in inputs if not draft.usage.is_live_at_start(register)}
    data = (i for i in draft.data if head(i.term) != "list-input" or i.term.items[1] not in idle)
    leeway = Leeway(START_UP, frozenset(idle))
    return replace(draft, data=tuple(data), leeway=(*draft.leeway, leeway))


def remove_early_checkpoints(draft: Draft) -> Draft:
    """Lets a few allocations in straight-line code share the checkpoint of the last.

    Afterwards no allocation has a checkpoint that a later one can do for it.
    """
    if not draft.system.shares_checkpoints:
        return draft

    def merged(section: tuple[Item, ...]) -> tuple[Item, ...]:
        items = list(section)
        run = 0  # The allocations since the last label or jump.
        last = 0  # The index of the latest.
        for index, (term, _) in enumerate(section):
            instruction = try_instruction(term)
            if term is ADVANCE:
                if run % _LONGEST_RUN:
                    items[last] = Item(_UNCHECKED, items[last].origin)
                run, last = run + 1, index
            elif not instruction or instruction.kind in JUMPS:
                run = 0
        return tuple(items)

    return replace(draft, program=merged(draft.program), data=merged(draft.data))


def remove_idle_roots(draft: Draft) -> Draft:
    """Finds the registers that hold no live pair at any checkpoint. Afterwards none is a root.

    One of the user's stays a root where nothing can clear it, so that a result never shows a stale
    pointer.
    """
    usage = draft.usage
    assert usage
    users = set(draft.symbols(draft.original.registers))
    needed = {register for register in usage.registers if usage.is_live_at_start(register)}
    needed &= {each.target for each in distinct_instructions(draft.data)}
    stale: dict[int, list[Term]] = {}
    for first, in_subroutine in _collecting_instructions(draft).items():
        holders = usage.pair_holders(first)
        stale[first] = [register for register in holders if not usage.is_live(register, first)]
        clears = not in_subroutine and _has_shipped_calls(draft) and not usage.is_live(FLAG, first)
        spared = [register for register in stale[first] if clears or register not in users]
        needed.update(set(holders).difference(spared))
    leeway = (Leeway(first, frozenset(dead)) for first, dead in stale.items() if dead)
    non_roots = frozenset(usage.registers) - needed
    return replace(draft, non_roots=non_roots, stale=stale, leeway=(*draft.leeway, *leeway))


def _collecting_instructions(draft: Draft) -> dict[int, bool]:
    """By index, the original instructions that may collect, and whether in a subroutine.

    With a user's collector, any instruction that touches the memory system may.
    """
    found: dict[int, bool] = {}
    for term, origin in draft.program:
        instruction = try_instruction(term)
        touches_system = not draft.system.reserved.isdisjoint(subterms(term))
        allocates = instruction and instruction.target is FREE
        if instruction and instruction.kind == "goto" and touches_system:
            found[origin.first] = True
        elif allocates or (draft.has_users_collector and touches_system):
            found.setdefault(origin.first, False)
    return found


def _has_shipped_calls(draft: Draft) -> bool:
    """Whether the collector is called as `runtime.rules.scm` does it, which -O can improve on."""
    rules = (rule for rule in draft.system.memory if head(rule.pattern[0]) == "call-if")
    return all(shipped_file(rule) == "runtime" for rule in rules)


def remove_flag_keeping(draft: Draft) -> Draft:
    """Applies `dead-flag.rules.scm` to the code of each instruction where the flag is dead.

    Afterwards no checkpoint or subroutine call saves a dead flag.
    """
    usage = draft.usage
    assert usage
    if not _has_shipped_calls(draft):
        return draft
    quick = library("dead-flag")
    logged = len(draft.log)
    program: list[Item] = []
    flag_is_live = cache(partial(usage.is_live, FLAG))
    for is_live, group in groupby(draft.program, lambda item: flag_is_live(item.origin.first)):
        run = tuple(group)
        program += run if is_live else draft.rewrite(run, quick + draft.system.memory)
    excused = {o.first for o in draft.log[logged:] if o.rewrite and o.rewrite.rule in quick.rules}
    leeway = (Leeway(first, frozenset([FLAG])) for first in excused)
    return replace(draft, program=tuple(program), leeway=(*draft.leeway, *leeway))


def remove_asides(draft: Draft) -> Draft:
    """Moves rarely run code behind the collector. Afterwards nothing is marked `out-of-line`."""
    program, asides = list[Item](), list[Item]()
    for term, origin in draft.program:
        if head(term) != "out-of-line":
            program.append(Item(term, origin))
            continue
        stale = draft.stale.get(origin.first, ())
        clearing = [form("assign", register, form("const", atom(False))) for register in stale]
        for part in term.items[1:]:
            if part is _DROP_DEAD:
                asides += [Item(each, origin) for each in clearing]
            elif head(part) != "drop-dead":
                asides.append(Item(part, origin))
    return replace(draft, program=tuple(program), collector=draft.collector + tuple(asides))
