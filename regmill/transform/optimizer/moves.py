"""The passes that shorten the user's code before it is lowered."""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.files import library
from regmill.syntax.flow import Flow
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.liveness import Liveness
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.draft import Draft
from regmill.transform.lowered import Leeway
from regmill.transform.usage import as_instruction

_LONGEST_CHAIN = 8
_ASKS_FOR_END = form("op", "eof-object?")


def remove_flag_saves(draft: Draft) -> Draft:
    """No operation written in Scheme puts aside a flag that the controller is not going to read."""
    original, written = draft.original, draft.original.written
    assembled = any(not origin.inner and origin.first < 0 for _, origin in original.items)
    if not written or not original.link or assembled:
        return draft
    liveness, spared = Liveness(written.items, draft.outside), set[int]()
    for at, (term, _) in enumerate(written.items):
        instruction = try_instruction(term)
        if instruction and FLAG not in instruction.registers:
            spared.update(() if liveness.is_live_after(FLAG, at, at) else [at])
    program, leeway = [], []
    for item in draft.program:
        is_ours = not item.origin.rewrite and item.origin.routine is None
        is_spared = is_ours and original.items[item.origin.first].origin.first in spared
        if is_spared and (moved := _moved_flag(item.term, written.flag_holder)):
            leeway.append(Leeway(item.origin.first, moved))
        else:
            program.append(item)
    return replace(draft, program=tuple(program), leeway=draft.leeway + tuple(leeway))


def _moved_flag(term: Term, holder: Term | None) -> frozenset[Term] | None:
    """The registers of a move of the flag: to itself, or to or from its `holder`."""
    instruction = try_instruction(term)
    if not instruction or instruction.kind != "assign" or instruction.operation:
        return None
    registers = frozenset(instruction.registers)
    is_move = instruction.names("reg") and registers - {holder} == {FLAG}
    return registers if is_move else None


def remove_idle_moves(draft: Draft) -> Draft:
    """No peephole rule matches."""
    return draft.with_claims(library("peephole"))


def remove_jumps_to_jumps(draft: Draft) -> Draft:
    """No label that is only jumped to stands before a `goto`: it goes to where that one leads."""
    values = {
        label
        for each in draft.instructions(draft.program)
        if each.kind not in ("goto", "branch")
        for label in each.names("label")
    }.union(draft.outside.entries)
    leads: dict[Term, Term] = {}
    waiting: list[Term] = []
    for term, _ in draft.program:
        if type(term) is Symbol:
            waiting += [] if term in values else [term]
        else:
            jumps = head(term) == "goto" and head(term.items[-1]) == "label"
            leads |= dict.fromkeys(waiting, term.items[-1].items[-1]) if jumps else {}
            waiting = []
    defined = {term for term, _ in draft.program if type(term) is Symbol}
    arrivals: dict[Term, list[Term]] = {}
    for label, target in leads.items():
        for _ in range(_LONGEST_CHAIN):
            target = leads.get(target, target)
        if target not in leads and target in defined:
            arrivals.setdefault(target, []).append(label)
    moved = {label for labels in arrivals.values() for label in labels}
    program = (
        Item(term, item.origin)
        for item in draft.program
        for term in (*arrivals.get(item.term, ()), item.term)
        if term not in moved or term is not item.term
    )
    return replace(draft, program=tuple(program))


def remove_unreachable_code(draft: Draft) -> Draft:
    """No instruction is left that nothing leads to, but one that `read` takes its cue from."""
    flow = Flow([Item(as_instruction(term)) for term, _ in draft.program], draft.outside.entries)
    if None in (
        each for item, each in zip(draft.program, flow.instructions, strict=True) if item.term.items
    ):
        return draft
    flow.successors[0].append(flow.hub)  # An error may jump too.
    reached = flow.forward(True, lambda _, fact: fact, lambda a, _: a)
    program = (
        item
        for at, item in enumerate(draft.program)
        if at in reached or not item.term.items or _ASKS_FOR_END in item.term.items
    )
    return replace(draft, program=tuple(program))
