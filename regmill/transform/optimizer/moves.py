"""The passes that shorten the user's code before it is lowered."""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.files import library
from regmill.syntax.flow import Flow
from regmill.syntax.instructions import FLAG, JUMPS, try_instruction
from regmill.syntax.liveness import Liveness
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.terms import Symbol, Term, head
from regmill.transform.draft import Draft
from regmill.transform.lowered import Leeway
from regmill.transform.usage import as_instruction

_LONGEST_CHAIN = 8


def remove_flag_saves(draft: Draft) -> Draft:
    """Drops the moves by which Scheme operations keep the flag, where the flag is dead.

    Afterwards no such operation puts aside a flag that the controller is not going to read.
    """
    original, written = draft.original, draft.original.written
    assembled = any(not origin.inner and origin.first < 0 for _, origin in original.items)
    if not written or not original.link or assembled:
        return draft
    liveness = Liveness(written.items, draft.outside)
    spared = set()
    for at, (term, _) in enumerate(written.items):
        instruction = try_instruction(term)
        ignores_flag = instruction and FLAG not in instruction.registers
        if ignores_flag and not liveness.is_live_after(FLAG, at, at):
            spared.add(at)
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
    """The registers of a move of the flag to itself, or to or from its `holder`, or else None."""
    instruction = try_instruction(term)
    if not instruction or instruction.kind != "assign" or instruction.operation:
        return None
    registers = frozenset(instruction.registers)
    is_move = instruction.names("reg") and registers - {holder} == {FLAG}
    return registers if is_move else None


def remove_idle_moves(draft: Draft) -> Draft:
    """Applies `peephole.rules.scm`. Afterwards none of its needless moves, saves or jumps
    is left.
    """
    return draft.with_claims(library("peephole"))


def remove_jumps_to_jumps(draft: Draft) -> Draft:
    """Moves each label that stands before a `goto` to where that `goto` leads.

    Afterwards no jump lands on a jump, but for labels that are values, cycles and long chains.
    """
    leads = _forwarding_labels(draft)
    defined = {term for term, _ in draft.program if type(term) is Symbol}
    arrivals: dict[Term, list[Term]] = {}
    for label, target in leads.items():
        for _ in range(_LONGEST_CHAIN):
            target = leads.get(target, target)
        if target not in leads and target in defined:
            arrivals.setdefault(target, []).append(label)
    moved = {label for labels in arrivals.values() for label in labels}
    program: list[Item] = []
    for item in draft.program:
        if item.term in arrivals:
            program += [Item(label, item.origin) for label in arrivals[item.term]]
        if item.term not in moved:
            program.append(item)
    return replace(draft, program=tuple(program))


def _forwarding_labels(draft: Draft) -> dict[Term, Term]:
    """The labels that are only jumped to and stand before a `goto`, each with where that leads.

    None is moved out of the code of a user's claim, or into it, since the diff knows nothing of the
    ways through that code.
    """
    labels = (item for item in draft.program if type(item.term) is Symbol)
    claims = {o.rewrite.rule for o in draft.log if o.rewrite and not o.rewrite.rule.built_in}
    in_claims = {term for term, origin in labels if not claims.isdisjoint(origin.chain())}
    others = (each for each in distinct_instructions(draft.program) if each.kind not in JUMPS)
    values = {label for each in others for label in each.names("label")}
    values.update(draft.outside.entries)
    leads: dict[Term, Term] = {}
    waiting: list[Term] = []
    for term, _ in draft.program:
        if type(term) is not Symbol:
            if head(term) == "goto" and head(term.items[-1]) == "label":
                leads |= dict.fromkeys(waiting, term.items[-1].items[-1])
            waiting = []
        elif term not in values:
            waiting.append(term)
    return {label: to for label, to in leads.items() if in_claims.isdisjoint((label, to))}


def remove_unreachable_code(draft: Draft) -> Draft:
    """Drops the instructions that nothing leads to. Afterwards there is none."""
    flow = Flow([Item(as_instruction(term)) for term, _ in draft.program], draft.outside.entries)
    parsed = zip(draft.program, flow.instructions, strict=True)
    if any(item.term.items and not instruction for item, instruction in parsed):
        return draft
    flow.successors[0].append(flow.hub)  # A file may start the machine with a handler set.
    reached = flow.forward(True, lambda _, fact: fact, lambda a, _: a)
    program = (
        item for at, item in enumerate(draft.program) if at in reached or not item.term.items
    )
    return replace(draft, program=tuple(program))
