"""The passes that take the user's code down to the default model of memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate, groupby

from regmill.rules.files import library
from regmill.syntax.instructions import Operand, try_instruction
from regmill.syntax.liveness import Liveness
from regmill.syntax.program import Item, name_of
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.constants import build_constant, is_list_constant
from regmill.transform.draft import Draft, generated
from regmill.transform.features import VECTORS
from regmill.transform.lowered import Leeway
from regmill.transform.stack_counts import RESET_COUNTS
from regmill.transform.usage import as_instruction

ONLY_PERFORMED = ("initialize-stack", "print-stack-statistics")


def remove_name_clashes(draft: Draft) -> Draft:
    """No register or label of the user's has a name that the memory system uses."""
    used: list[Term] = [item.term for item in draft.program if type(item.term) is Symbol]
    used += [register for each in draft.instructions(draft.program) for register in each.registers]
    used += map(Symbol, draft.original.registers)
    clashes = [name for name in dict.fromkeys(used) if name in draft.system.reserved]
    new: dict[Term, Term] = {name: draft.names.fresh(name_of(name)) for name in clashes}
    if not new:
        return draft

    program = tuple(Item(renamed(term, new), origin) for term, origin in draft.program)
    return replace(draft, program=program, renamed={name_of(a): name_of(b) for a, b in new.items()})


def renamed(term: Term, new: Mapping[Term, Term]) -> Term:
    """An item with other names for its registers and labels."""
    if (instruction := try_instruction(term)) is None:
        return new.get(term, term)
    target = instruction.target and new.get(instruction.target, instruction.target)
    operands = tuple(
        Operand(kind, part if kind == "const" else new.get(part, part))
        for kind, part in instruction.operands
    )
    return instruction._replace(target=target, operands=operands).to_term()


def apply_claims(draft: Draft) -> Draft:
    """None of the user's rules matches. They go first, to see runs of items still whole."""
    return draft.with_claims(draft.options.rules.claims)


def note_dropped_assignments(draft: Draft) -> Draft:
    """Changes no code. It notes the dead registers that a rewrite may no longer assign.

    The diff leaves out a register whose dead value was discarded, until the original assigns it.
    But `(save a) (restore a)` assigns `a`, and is rewritten to nothing. If `a` is dead there, it
    must be left out after that too.
    """
    if not draft.options.discards_dead_values:
        return draft
    liveness = Liveness([Item(as_instruction(t)) for t, _ in draft.program], draft.outside)
    firsts = list(accumulate((item.origin.first for item in draft.program), max))
    lost = []
    for origin in draft.log:
        matched = origin.rewrite.matched if origin.rewrite else ()
        if origin.first < 0 or any(head(term) in ("goto", "branch") for term, _ in matched):
            continue
        after = bisect_right(firsts, origin.last)
        targets = {each.target for each in draft.instructions(matched) if each.target}
        dead = frozenset(each for each in targets if not liveness.is_live_before(each, after))
        lost.append(Leeway(origin.first, dead))
    return replace(draft, dropped_assignments=tuple(lost))


def remove_hand_over(draft: Draft) -> Draft:
    """The code by which a file hands a machine its state is lowered before the user's rules can
    match it. It is the code that stands for no line."""
    if not draft.original.is_started_by_its_file or not draft.options.rules:
        return draft
    program: list[Item] = []
    for is_ours, group in groupby(draft.program, lambda item: item.origin.node is None):
        run = tuple(group)
        program += draft.rewrite(run, draft.system.lists) if is_ours else run
    return replace(draft, program=tuple(program))


def remove_stack_operations_as_values(draft: Draft) -> Draft:
    """The operations on the whole stack are only performed, so no rule takes one for a value."""
    if not draft.options.rules or all(
        each.operation not in ONLY_PERFORMED or not each.target
        for each in draft.instructions(draft.program)
    ):
        return draft
    return draft.with_claims(library("only-performed"))


def remove_twin_constants(draft: Draft) -> Draft:
    """No rule sees two equal list constants at once. To a rule they would be one term, and it
    could not keep them two objects."""
    if not (rules := draft.options.rules):
        return draft
    reach = len(draft.program) if rules.elastic else rules.widest
    last: dict[Term, int] = {}
    twins = set()
    for index, (term, _) in enumerate(draft.program):
        instruction = try_instruction(term)
        for operand in filter(is_list_constant, instruction.operands if instruction else ()):
            if index - last.get(operand.term, -reach) < reach:
                twins.add(operand.term)
            last[operand.term] = index
    if not twins:
        return draft
    return _without_constants(
        draft, lambda operand: operand.kind == "const" and operand.term in twins
    )


def remove_list_constants(draft: Draft) -> Draft:
    """No operand is a list constant: each is built at start-up, into a register of its own."""
    cells = VECTORS in draft.system.features
    return _without_constants(draft, lambda operand: is_list_constant(operand, cells))


def _without_constants(draft: Draft, goes: Callable[[Operand], bool]) -> Draft:
    registers: dict[tuple[int, Term, int], Term] = {}
    data: list[Item] = []
    program = list(draft.program)
    affected = {
        term: instruction
        for term in {item.term for item in program}
        if (instruction := try_instruction(term)) and any(map(goes, instruction.operands))
    }
    for index, (term, origin) in enumerate(program):
        if instruction := affected.get(term):
            operands = list(instruction.operands)
            for place, operand in enumerate(operands):
                if goes(operand):
                    # Copies that a rule made of one constant must stay one object.
                    key = origin.first, operand.term, instruction.operands[:place].count(operand)
                    if key not in registers:
                        registers[key] = draft.names.fresh("constant")
                        code = build_constant(
                            registers[key],
                            operand.term,
                            draft.names,
                            VECTORS in draft.system.features,
                        )
                        place_only = replace(origin, rewrite=None, first=-1, last=-1, routine=None)
                        data += [Item(each, place_only) for each in code]
                    operands[place] = Operand("reg", registers[key])
            program[index] = Item(instruction._replace(operands=tuple(operands)).to_term(), origin)
    return replace(draft, program=tuple(program), data=draft.data + tuple(data))


def remove_host_inputs(draft: Draft) -> Draft:
    """No input stays outside vector memory: start-up copies each register's in."""
    given = dict.fromkeys([*draft.original.registers, *draft.original.inputs])
    names = (draft.renamed.get(name, name) for name in given)
    inputs = generated(*(form("list-input", name) for name in names))
    return replace(draft, data=inputs + draft.data)


def remove_hidden_counts(draft: Draft) -> Draft:
    """If stack statistics are printed, the code keeps them: the machine no longer can."""
    if not draft.stack_counts.are_needed:
        return draft
    items, starts = draft.original.items, _starts_of_rewrites(draft)
    counts = [
        Item(term, replace(items[at].origin, rewrite=None, first=starts[at], last=starts[at]))
        for at, term in draft.stack_counts.counts(merged=draft.options.optimize)
    ]
    program = sorted([*counts, *draft.program], key=lambda item: item.origin.first)
    return replace(draft, program=tuple(program), data=draft.data + generated(RESET_COUNTS))


def _starts_of_rewrites(draft: Draft) -> list[int]:
    """For each original item, the index of the first one that was rewritten together with it."""
    lasts = list(range(len(draft.original.items)))
    for origin in draft.log:
        lasts[origin.first] = max(lasts[origin.first], origin.last)
    starts, taken = list[int](), -1
    for index, last in enumerate(lasts):
        starts.append(starts[-1] if index <= taken else index)
        taken = max(taken, last)
    return starts


def remove_list_operations(draft: Draft) -> Draft:
    """The program has no `save`, `restore` or list operation. The user's rules still go first."""
    rules = draft.options.rules.claims + draft.system.lists
    return replace(draft, program=draft.rewrite(draft.program, rules))


def remove_start_up_lists(draft: Draft) -> Draft:
    """Start-up has no list operation either. It is not the user's, so only our rules apply."""
    return replace(draft, data=draft.rewrite(draft.data, draft.system.lists))


def link_subroutines(draft: Draft) -> Draft:
    """No jump to a list subroutine is left without that subroutine."""
    patterns = (rule.pattern[0] for rule in draft.system.lists)
    available = {name for each in patterns if head(each) == "subroutine" for name in each.items[1:]}
    subroutines: tuple[Item, ...] = ()
    callers = draft.mutator
    while callers:
        labels = [label for each in draft.instructions(callers) for label in each.names("label")]
        wanted = [label for label in dict.fromkeys(labels) if label in available]
        available.difference_update(wanted)
        texts = generated(*(term for name in wanted for term in (name, form("subroutine", name))))
        callers = draft.rewrite(texts, draft.system.lists)
        subroutines += callers
    return replace(draft, subroutines=subroutines)
