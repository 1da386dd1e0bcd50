"""Empties the registers in which a user's rule has left a pair that it is done with.

Those are the rule's fresh registers, and the scratch roots that it sets. A collector takes each for
a root, so a pair left there would stay alive, and could fill a heap that is large enough without
the rule. A register is emptied where it goes from live to dead, and only if it may hold a pair and
a collection may come before it is set again.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from regmill.syntax.flow import Flow
from regmill.syntax.instructions import JUMPS, Operand, try_instruction
from regmill.syntax.liveness import READS_ALL, READS_NOTHING, Liveness, Outside
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.terms import EMPTY, Symbol, Term, form, subterms
from regmill.transform.definitions import fresh_registers
from regmill.transform.draft import Draft
from regmill.transform.features import PairFlow
from regmill.transform.lowered import FREE, LINKS, Section
from regmill.transform.system import SCRATCH

_LINK = LINKS[Section.SUBROUTINES]
#: The register in which a list subroutine gives its result.
_RESULT = Symbol("list-acc")


def remove_leftover_pairs(draft: Draft) -> Draft:
    """Adds the code that empties such registers. Afterwards none keeps garbage alive."""
    owned = _registers_of_rules(draft)
    if not owned or not draft.has_heap:
        return draft
    analysis = _Analysis(draft, {register for each in owned.values() for register in each})
    program, detours = list[Item](), list[Item]()
    for at, (term, origin) in enumerate(draft.program):
        stood_for = range(origin.first, origin.last + 1)
        registers = list(dict.fromkeys(r for index in stood_for for r in owned.get(index, ())))
        instruction = try_instruction(term)
        if not registers or not instruction or instruction.kind == "goto":
            program.append(Item(term, origin))
            continue
        for to in analysis.flow.successors[at][1:]:  # The way that a branch takes.
            if emptying := analysis.emptying(registers, at, to):
                detour = draft.names.fresh("let-go")
                code = detour, *emptying, form("goto", term.items[1])
                detours += [Item(each, origin) for each in code]
                term = form("branch", form("label", detour))
        program += [Item(t, origin) for t in (term, *analysis.emptying(registers, at, at + 1))]
    return replace(draft, program=tuple(program), subroutines=(*draft.subroutines, *detours))


def _registers_of_rules(draft: Draft) -> dict[int, list[Term]]:
    """By the index of an original item: the roots that the user's rules have used in its code."""
    uses = [each for each in draft.log if each.rewrite and not each.rewrite.rule.built_in]
    scratch_roots = SCRATCH.intersection(draft.system.ask("list-roots") if uses else ())
    owned: dict[int, list[Term]] = {}
    for origin in uses:
        assert origin.rewrite
        own = (fresh_registers([origin]) | scratch_roots) - draft.non_roots
        produced = distinct_instructions(map(Item, origin.rewrite.produced))
        if registers := [r for each in produced for r in each.registers if r in own]:
            for index in range(origin.first, origin.last + 1):
                owned.setdefault(index, []).extend(registers)
    return owned


class _Analysis:
    """What is known of some registers, at each item of a program whose lists are lowered."""

    def __init__(self, draft: Draft, registers: set[Term]) -> None:
        items = _with_calls_as_operations(draft.program, registers)
        outside = Outside(lambda register: False, entries=draft.outside.entries)
        self.flow = Flow(items, outside.entries)
        self._needed = Liveness(items, outside)
        # A register is exposed if it is live in a program in which each collection reads it.
        collecting = [
            Item(READS_ALL) if _may_collect(real.term, seen.term) else seen
            for real, seen in zip(draft.program, items, strict=True)
        ]
        self._exposed = Liveness(collecting, outside)
        others = {r for each in distinct_instructions(items) for r in each.registers} - registers
        always = draft.system.reserved - registers
        self._pairs = PairFlow(self.flow, draft.operations, others, draft.has_vector_cells, always)

    def emptying(self, registers: Sequence[Term], at: int, to: int) -> list[Term]:
        """The code for the way from the instruction at one index to the item at another."""
        instruction, needed = self.flow.instructions[at], self._needed
        return [
            form("assign", register, form("const", EMPTY))
            for register in registers
            if instruction
            if register is instruction.target or needed.is_live_before(register, at)
            if not needed.is_live_before(register, to)
            if self._exposed.is_live_before(register, to)
            if self._pairs.may_be_cell(Operand("reg", register), to)
        ]


def _may_collect(real: Term, analysed: Term) -> bool:
    """Whether an item allocates, or is a call or other code that the analysis does not see into."""
    instruction = try_instruction(real)
    return analysed is not real or (instruction is not None and instruction.target is FREE)


def _with_calls_as_operations(program: Sequence[Item], registers: set[Term]) -> list[Item]:
    """The program with a stand-in for each item that leads out of it, or is no instruction.

    A call of a list subroutine reads the scratch registers that were set for it, and comes back to
    the next item.
    """
    labels = {term for term, _ in program if type(term) is Symbol}
    items: list[Item] = []
    given: set[Term | None] = set()
    for at, (term, origin) in enumerate(program):
        instruction = try_instruction(term)
        if at and origin.first != program[at - 1].origin.first:
            given = set()
        if _is_call(program, at, labels):
            term, given = _reading(["assign", _RESULT], SCRATCH.intersection(given)), set()
        elif _is_call(program, at + 1, labels):
            term = READS_NOTHING
        elif instruction:
            given.add(instruction.target)
            if instruction.kind in JUMPS and not labels.issuperset(instruction.names("label")):
                term = READS_ALL
        elif term.items and labels.isdisjoint(subterms(term)):
            term = _reading(["perform"], registers.intersection(subterms(term)))
        items.append(Item(term))
    return items


def _is_call(program: Sequence[Item], at: int, labels: set[Symbol]) -> bool:
    """Whether an item is a jump out of the program, with the next item as its way back."""
    if not 0 < at < len(program) - 1:
        return False
    link, jump, back = (item.term for item in program[at - 1 : at + 2])
    instruction = try_instruction(jump)
    is_goto = instruction is not None and instruction.kind == "goto"
    leaves = is_goto and jump.items[1].items[1] not in labels
    return leaves and link is form("assign", _LINK, form("label", back))


def _reading(start: Sequence[Term | str], registers: Iterable[Term]) -> Term:
    """An instruction that begins so, and reads these registers."""
    return form(*start, form("op", "list"), *(form("reg", each) for each in registers))
