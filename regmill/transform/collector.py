"""The passes that add a collector to code in the default model, and lay memory out."""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.files import library
from regmill.syntax.convert import atom
from regmill.syntax.data import UNASSIGNED
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.transform.definitions import apply_definitions
from regmill.transform.draft import Draft, generated
from regmill.transform.lowered import BROKEN_HEART, RESTORE_ROOTS, SAVE_ROOTS
from regmill.transform.system import SIZES

_BOOK_PLACE = form("your-collector")
_CURSOR, _TOP = "gc-cell", Symbol("the-stack")


def find_roots(draft: Draft) -> Draft:
    """Every register that can hold a pair at a checkpoint is among the roots."""
    used = dict.fromkeys(r for each in draft.instructions(draft.mutator) for r in each.registers)
    flag_holder, *of_system = draft.system.ask("runtime-roots")
    roots = [r for r in used if r in of_system or r not in draft.system.reserved]
    return replace(
        draft, roots=(flag_holder, *(r for r in roots if r is not FLAG and r not in draft.atoms))
    )


def remove_unchecked_allocation(draft: Draft) -> Draft:
    """No allocation lacks its checkpoint, and no read or write the collector's barrier."""
    program, data, subroutines = (
        draft.rewrite(section, draft.system.barriers, once=True)
        for section in (draft.program, draft.data, draft.subroutines)
    )
    return replace(draft, program=program, data=data, subroutines=subroutines)


def add_collector(draft: Draft) -> Draft:
    """Nothing is jumped to or read that is not there: memory, the collector, the root list."""
    system, options = draft.system, draft.options
    if not draft.has_heap:
        return _with_only_a_stack(draft)
    collector = draft.rewrite(generated(form("collector"), form("stack-code")), system.memory)
    if system.book:
        book = draft.rewrite(_defined(system.book, draft), library("book-pointers"))
        at = [item.term for item in collector].index(_BOOK_PLACE)
        collector = collector[:at] + book + collector[at + 1 :]
    if not isinstance(options.gc, str) and options.rules:
        collector = draft.rewrite(_defined(collector, draft), system.memory)
    labels = {label for each in draft.instructions(collector) for label in each.names("label")}
    roots = draft.roots if SAVE_ROOTS in labels else ()
    if SAVE_ROOTS in labels:
        collector += _visit_roots(SAVE_ROOTS, [_store(register) for register in roots])
    if RESTORE_ROOTS in labels:
        collector += _visit_roots(RESTORE_ROOTS, [_load(register) for register in roots])
    sizes = options.first_size, options.last_size, options.max_heap, len(roots)
    memory = generated(
        *(form("assign", r, form("const", atom(n))) for r, n in zip(SIZES, sizes, strict=True)),
        form("assign", BROKEN_HEART, form("op", "make-broken-heart")),
        form("set-up-layout"),
        form("set-up-stack"),
        form("set-up-memory"),
    )
    data = draft.data + generated(form("assign", FLAG, form("const", UNASSIGNED)))
    return replace(draft, memory=memory, data=data, collector=collector)


def _with_only_a_stack(draft: Draft) -> Draft:
    """Or with nothing at all, if the program does not use a vector stack."""
    if draft.options.stack == "list" or _TOP not in subterms(
        *{item.term for item in draft.program}
    ):
        return draft
    most = form("assign", "stack-max", form("const", atom(draft.options.max_heap)))
    memory = generated(most, form("set-up-layout"), form("set-up-stack"))
    return replace(draft, memory=memory, collector=generated(form("stack-code")))


def _defined(code: tuple[Item, ...], draft: Draft) -> list[Item]:
    """The definitions among the user's rules reach their collector too."""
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
    """Only real instructions and operations are left, on the chosen layout."""
    program, memory, data, subroutines, collector = (
        draft.rewrite(section, draft.system.memory)
        for section in (draft.program, draft.memory, draft.data, draft.subroutines, draft.collector)
    )
    return replace(
        draft,
        program=program,
        memory=memory,
        data=data,
        subroutines=subroutines,
        collector=collector,
    )
