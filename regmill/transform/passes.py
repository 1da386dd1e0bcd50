"""The passes that take the user's code down to the default model of memory.

In that model a pair is an index into `the-cars` and `the-cdrs`, and nothing collects yet.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, filterfalse, groupby

from regmill.rules.files import library
from regmill.rules.rewriter import Rewriter
from regmill.syntax.instructions import JUMPS, Operand, try_instruction
from regmill.syntax.program import Item, Origin, distinct_instructions, labels_used, name_of
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.cell_access import with_checks
from regmill.transform.constants import build_constant, is_list_constant
from regmill.transform.draft import Draft, generated
from regmill.transform.features import SEALED
from regmill.transform.lowered import Leeway, merged_runs
from regmill.transform.stack_counts import RESET_COUNTS
from regmill.transform.usage import liveness_of

#: The operations on the whole stack, whose values `only-performed.rules.scm` splits off.
ONLY_PERFORMED = ("initialize-stack", "print-stack-statistics")


def remove_name_clashes(draft: Draft) -> Draft:
    """Renames the user's registers and labels, so that none has a name of the memory system's."""
    used: list[Term] = [item.term for item in draft.program if type(item.term) is Symbol]
    used += [r for each in distinct_instructions(draft.program) for r in each.registers]
    used += map(Symbol, draft.original.registers)
    clashes = [name for name in dict.fromkeys(used) if name in draft.system.reserved]
    new: dict[Term, Term] = {name: draft.names.fresh(name_of(name)) for name in clashes}
    if not new:
        return draft

    terms = {term: renamed(term, new) for term in {item.term for item in draft.program}}
    program = tuple(Item(terms[term], origin) for term, origin in draft.program)
    return replace(draft, program=program, renamed={name_of(a): name_of(b) for a, b in new.items()})


def renamed(term: Term, new: Mapping[Term, Term]) -> Term:
    """An item with other names for its registers and labels."""
    if (instruction := try_instruction(term)) is None:
        return new.get(term, term)
    if instruction.target not in new and not any(part in new for _, part in instruction.operands):
        return term
    target = instruction.target and new.get(instruction.target, instruction.target)
    operands = tuple(
        Operand(kind, part if kind == "const" else new.get(part, part))
        for kind, part in instruction.operands
    )
    return instruction._replace(target=target, operands=operands).to_term()


def apply_claims(draft: Draft) -> Draft:
    """Applies the user's rules while runs of items are still whole. Afterwards none matches."""
    return draft.with_claims(draft.options.rules.claims)


def note_dropped_assignments(draft: Draft) -> Draft:
    """Notes the dead registers that the original assigns and a rewrite may not. Changes no code.

    The diff leaves out a register whose dead value was discarded, until the original assigns it.
    But `(save a) (restore a)` assigns `a`, and is rewritten to nothing. If `a` is dead there, it
    must be left out after that too.
    """
    if not draft.options.discards_dead_values:
        return draft
    liveness = draft.usage.liveness if draft.usage else liveness_of(draft.program, draft.outside)
    firsts = list(accumulate((item.origin.first for item in draft.program), max))
    lost = []
    for origin in draft.log:
        matched = origin.rewrite.matched if origin.rewrite else ()
        if origin.first < 0 or any(head(term) in JUMPS for term, _ in matched):
            continue
        after = bisect_right(firsts, origin.last)
        targets = {each.target for each in distinct_instructions(matched) if each.target}
        dead = frozenset(each for each in targets if not liveness.is_live_before(each, after))
        lost.append(Leeway(origin.first, dead))
    return replace(draft, dropped_assignments=tuple(lost))


def remove_hand_over(draft: Draft) -> Draft:
    """Lowers the code by which a Scheme file hands a machine its state: the code with no line.

    Afterwards that code has no list operation for the user's rules to match.
    """
    if not draft.original.is_started_by_its_file or not draft.options.rules:
        return draft
    program: list[Item] = []
    for is_ours, group in groupby(draft.program, lambda item: item.origin.node is None):
        run = tuple(group)
        program += draft.rewrite(run, draft.system.lists) if is_ours else run
    return replace(draft, program=tuple(program))


def remove_stack_operations_as_values(draft: Draft) -> Draft:
    """Turns each use of an operation on the whole stack into a `perform`, if there are rules.

    Afterwards no such operation is assigned to a register, so no rule takes one for a plain value.
    """
    if not draft.options.rules:
        return draft
    valued = {each.operation for each in distinct_instructions(draft.program) if each.target}
    if valued.isdisjoint(ONLY_PERFORMED):
        return draft
    return draft.with_claims(library("only-performed"))


def remove_list_constants(draft: Draft) -> Draft:
    """Builds each list constant at start-up, in a register. Afterwards no operand is one."""
    cells, data, program = draft.has_vector_cells, list(draft.data), list(draft.program)
    affected = {
        each.to_term(): each
        for each in distinct_instructions(program)
        if any(is_list_constant(operand, cells) for operand in each.operands)
    }

    def in_register(constant: Term, origin: Origin) -> Operand:
        register = draft.names.fresh("constant")
        code = build_constant(register, constant, draft.names, cells)
        place_only = replace(origin, rewrite=None, first=-1, last=-1, routine=None)
        data.extend(Item(each, place_only) for each in code)
        return Operand("reg", register)

    for index, (term, origin) in enumerate(program):
        if instruction := affected.get(term):
            operands = tuple(
                in_register(each.term, origin) if is_list_constant(each, cells) else each
                for each in instruction.operands
            )
            program[index] = Item(instruction._replace(operands=operands).to_term(), origin)
    return replace(draft, program=tuple(program), data=tuple(data))


def remove_host_inputs(draft: Draft) -> Draft:
    """Has start-up copy in each register's input. Afterwards no list stays outside the heap."""
    inputs = generated(*(form("list-input", register) for register in draft.inputs))
    return replace(draft, data=inputs + draft.data)


def remove_hidden_counts(draft: Draft) -> Draft:
    """Adds code that counts saves and restores, if the program prints stack statistics.

    Afterwards no count is left to the machine, which has no stack of its own in lowered code.
    """
    if not draft.stack_counts.are_needed:
        return draft
    items = draft.original.items
    spans = (range(each.first, each.last + 1) for each in draft.log if each.first >= 0)
    # A count goes before all the code that its instruction was rewritten together with.
    starts = [run.start for run in merged_runs(len(items), spans) for _ in run]
    counts = [
        Item(term, replace(items[at].origin, rewrite=None, first=starts[at], last=starts[at]))
        for at, term in draft.stack_counts.counts(merged=draft.options.optimize)
    ]
    program = sorted([*counts, *draft.program], key=lambda item: item.origin.first)
    return replace(draft, program=tuple(program), data=draft.data + generated(RESET_COUNTS))


def remove_list_operations(draft: Draft) -> Draft:
    """Applies the rules for lists and the stack, behind the user's own rules.

    Afterwards the program has no `save`, `restore` or list operation.
    """
    rules = draft.options.rules.claims + draft.system.lists
    rewriter = Rewriter(
        rules,
        draft.names,
        log=draft.log,
        outside=None,
        may_join=draft.stack_counts.may_join,
        allows=draft.gate.allows,
    )
    return replace(draft, program=tuple(rewriter.rewrite(draft.program)))


def remove_unchecked_access(draft: Draft) -> Draft:
    """Checks each access to memory that a user's rule makes, if some cells are no pairs.

    Afterwards no rule's code takes a closure, a record or a vector for a pair.
    """
    if SEALED not in draft.system.features or not draft.options.rules:
        return draft
    # A rule for lowered code only rewrites an access, which has its check if it needs one.
    rules = set(filterfalse(draft.gate.lowered_code.is_sought_by, draft.options.rules))
    checked = (
        Item(term, item.origin) for item in draft.program for term in with_checks(item, rules)
    )
    return replace(draft, program=tuple(checked))


def remove_start_up_lists(draft: Draft) -> Draft:
    """Applies the shipped rules alone to start-up. Afterwards it has no list operation either."""
    return replace(draft, data=draft.rewrite(draft.data, draft.system.lists))


def link_subroutines(draft: Draft) -> Draft:
    """Adds the list subroutines that are called. Afterwards no jump to one lacks its target."""
    patterns = (rule.pattern[0] for rule in draft.system.lists)
    available = {name for each in patterns if head(each) == "subroutine" for name in each.items[1:]}
    subroutines: tuple[Item, ...] = ()
    callers = draft.mutator
    while callers:
        wanted = [label for label in labels_used(callers) if label in available]
        available.difference_update(wanted)
        texts = generated(*(term for name in wanted for term in (name, form("subroutine", name))))
        callers = draft.rewrite(texts, draft.system.lists)
        subroutines += callers
    return replace(draft, subroutines=subroutines)
