"""The passes that add a collector to the program, and lay memory out.

A *root* is a register that the collector treats as live data. A *checkpoint* follows each
allocation, and collects if memory is full.
"""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.files import library
from regmill.syntax.convert import atom
from regmill.syntax.data import UNASSIGNED
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item, distinct_instructions, labels_used
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.transform.definitions import apply_definitions
from regmill.transform.draft import Draft, generated
from regmill.transform.lowered import BROKEN_HEART, RESTORE_ROOTS, SAVE_ROOTS
from regmill.transform.system import SIZES

_BOOK_PLACE = form("your-collector")
#: The register that walks down the root list.
_CURSOR = "gc-cell"
_STACK = Symbol("the-stack")


def find_roots(draft: Draft) -> Draft:
    """Lists the roots. Afterwards no register that can hold a pair at a checkpoint is left out."""
    instructions = distinct_instructions(draft.mutator)
    used = dict.fromkeys(register for each in instructions for register in each.registers)
    flag_holder, *of_system = draft.system.ask("runtime-roots")
    holders = [r for r in used if r in of_system or r not in draft.system.reserved]
    roots = [r for r in holders if r is not FLAG and r not in draft.non_roots]
    return replace(draft, roots=(flag_holder, *roots))


def remove_unchecked_allocation(draft: Draft) -> Draft:
    """Applies the collector's barriers. Afterwards no allocation lacks its checkpoint."""
    program, data, subroutines = (
        draft.rewrite(section, draft.system.barriers, once=True)
        for section in (draft.program, draft.data, draft.subroutines)
    )
    return replace(draft, program=program, data=data, subroutines=subroutines)


def add_collector(draft: Draft) -> Draft:
    """Adds the collector, and the start-up code that makes memory and the root list.

    Afterwards nothing is jumped to or read that is not there.
    """
    system, options = draft.system, draft.options
    if not draft.has_heap:
        return _with_only_a_stack(draft)
    collector = draft.rewrite(generated(form("collector"), form("stack-code")), system.memory)
    if system.book:
        book = draft.rewrite(_with_definitions(system.book, draft), library("book-pointers"))
        at = [item.term for item in collector].index(_BOOK_PLACE)
        collector = collector[:at] + book + collector[at + 1 :]
    if draft.has_users_collector and options.rules:
        collector = draft.rewrite(_with_definitions(collector, draft), system.memory)
    labels = labels_used(collector)
    roots = draft.roots if SAVE_ROOTS in labels else ()
    if SAVE_ROOTS in labels:
        collector += _visit_roots(SAVE_ROOTS, [_store(register) for register in roots])
    if RESTORE_ROOTS in labels:
        collector += _visit_roots(RESTORE_ROOTS, [_load(register) for register in roots])
    memory = generated(
        *size_assignments(options.first_size, options.last_size, options.max_heap, len(roots)),
        form("assign", BROKEN_HEART, form("op", "make-broken-heart")),
        form("set-up-layout"),
        form("set-up-stack"),
        form("set-up-memory"),
    )
    first_flag = form("const", UNASSIGNED)
    if FLAG.name in draft.original.settable:  # It is #t or #f, so its holder need be no root.
        first_flag = form("reg", draft.names.fresh("given-flag"))
        memory = generated(form("assign", first_flag.items[1], form("reg", FLAG))) + memory
    data = draft.data + generated(form("assign", FLAG, first_flag))
    return replace(draft, memory=memory, data=data, collector=collector)


def size_assignments(*sizes: int) -> list[Term]:
    """The instructions that give these values to the first registers of `SIZES`."""
    return [form("assign", r, form("const", atom(n))) for r, n in zip(SIZES, sizes, strict=False)]


def _with_only_a_stack(draft: Draft) -> Draft:
    """Adds a vector stack to a program that has no heap, if the program uses one."""
    words = subterms(*{item.term for item in draft.program})
    if draft.options.stack == "list" or _STACK not in words:
        return draft
    most = form("assign", "stack-max", form("const", atom(draft.options.max_heap)))
    memory = generated(most, form("set-up-layout"), form("set-up-stack"))
    return replace(draft, memory=memory, collector=generated(form("stack-code")))


def _with_definitions(code: tuple[Item, ...], draft: Draft) -> list[Item]:
    """The code of a user's collector, with the definitions among their rules applied to it."""
    return apply_definitions(
        code, draft.options.rules.claims, draft.operations, draft.log, draft.names
    )


def _store(register: Term) -> Term:
    operands = form("reg", "the-cars"), form("reg", _CURSOR), form("reg", register)
    return form("perform", form("op", "vector-set!"), *operands)


def _load(register: Term | str, fields: str = "the-cars") -> Term:
    operands = form("reg", fields), form("reg", _CURSOR)
    return form("assign", register, form("op", "vector-ref"), *operands)


def _visit_roots(label: Term, visits: list[Term]) -> tuple[Item, ...]:
    """A subroutine that walks down the root list, with one instruction for each cell."""
    steps = [term for visit in visits for term in (visit, _load(_CURSOR, "the-cdrs"))]
    start = form("assign", _CURSOR, form("reg", "root"))
    return generated(label, start, *steps[:-1], form("goto", form("reg", "gc-return")))


def remove_abstract_cells(draft: Draft) -> Draft:
    """Applies the layout's rules. Afterwards no instruction is left that only rules know."""
    rules = draft.system.memory
    return replace(
        draft,
        program=draft.rewrite(draft.program, rules),
        memory=draft.rewrite(draft.memory, rules),
        data=draft.rewrite(draft.data, rules),
        subroutines=draft.rewrite(draft.subroutines, rules),
        collector=draft.rewrite(draft.collector, rules),
    )
