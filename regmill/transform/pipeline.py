"""Lowers a program, by running the passes in order and joining the sections that they leave."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import (
    Item,
    Names,
    Origin,
    Program,
    drop_duplicate_labels,
    faulty_terms,
    name_of,
    validate,
)
from regmill.syntax.terms import Symbol, Term, form
from regmill.transform import collector, leftovers, passes, written_claims
from regmill.transform.collector_lines import line_of, never_set
from regmill.transform.conditions.gate import Gate
from regmill.transform.definitions import is_known
from regmill.transform.draft import Draft, generated
from regmill.transform.facts import OperationFacts
from regmill.transform.features import features_of
from regmill.transform.lowered import Leeway, Lowered, Model, Section
from regmill.transform.optimizer import memory, moves
from regmill.transform.options import Options
from regmill.transform.refusals import refuse_low_level, refuse_unlowered
from regmill.transform.stack_counts import StackCounts
from regmill.transform.system import System, system_for

_ALWAYS, _WITH_O = "always", "only with -O"
#: The passes in order, each with when it runs.
PASSES = (
    (_ALWAYS, passes.remove_name_clashes),
    (_ALWAYS, written_claims.apply_written_claims),
    (_ALWAYS, passes.remove_hand_over),
    (_ALWAYS, passes.remove_stack_operations_as_values),
    (_ALWAYS, passes.apply_claims),
    (_WITH_O, moves.remove_flag_saves),
    (_WITH_O, moves.remove_idle_moves),
    (_ALWAYS, passes.remove_hidden_counts),
    # These two must find the same registers dead, and need each instruction where it was written.
    (_WITH_O, memory.note_usage),
    (_ALWAYS, passes.note_dropped_assignments),
    (_WITH_O, moves.remove_jumps_to_jumps),
    (_WITH_O, moves.remove_unreachable_code),
    (_ALWAYS, passes.remove_list_constants),
    (_ALWAYS, passes.remove_host_inputs),
    (_ALWAYS, passes.remove_list_operations),
    (_ALWAYS, passes.remove_unchecked_access),
    (_ALWAYS, passes.remove_list_constants),  # Again: a user's rule may have brought its own.
    (_WITH_O, memory.remove_idle_inputs),
    (_ALWAYS, passes.remove_start_up_lists),
    (_ALWAYS, passes.link_subroutines),
    (_WITH_O, memory.remove_early_checkpoints),
    (_WITH_O, memory.remove_idle_roots),
    (_ALWAYS, leftovers.remove_leftover_pairs),
    (_ALWAYS, collector.find_roots),
    (_ALWAYS, collector.remove_unchecked_allocation),
    (_WITH_O, memory.remove_flag_keeping),
    (_ALWAYS, collector.add_collector),
    (_WITH_O, memory.remove_asides),
    (_ALWAYS, collector.remove_abstract_cells),
)
#: After each of these, the user's claims may have brought in cells that the original did not need.
_APPLYING_CLAIMS = (passes.apply_claims, passes.remove_list_operations)


def passes_for(options: Options) -> list[Callable[[Draft], Draft]]:
    """The passes that run under these options, in order."""
    return [step for when, step in PASSES if when == _ALWAYS or options.optimize]


def lower(
    program: Program,
    options: Options,
    operations: Mapping[str, OperationFacts],
    system: System | None = None,
) -> Lowered:
    """The program with only vectors and a collector. Raises `RegmillError` if it cannot be so.

    A `system`, if given, stands in for the one that the options choose.
    """
    refuse_low_level(program.items, operations)
    draft = begin(program, options, operations, system)
    for step in passes_for(options):
        draft = step(draft)
        if step in _APPLYING_CLAIMS and (more := _features_of_claims(draft)):
            return lower(program, options, operations, draft.system.with_features(more))
    return finish(draft)


def _features_of_claims(draft: Draft) -> frozenset[str]:
    """The features that the code of the user's claims needs, and the draft's system lacks."""
    if all(each.rewrite.rule.built_in for each in draft.log if each.rewrite):
        return frozenset()

    def is_high_level(item: Item) -> bool:
        instruction = try_instruction(item.term)
        is_ours = instruction and not draft.system.reserved.isdisjoint(instruction.registers)
        return is_known(item.term, draft.operations) and not is_ours

    rewritten = replace(
        draft.original,
        items=tuple(filter(is_high_level, draft.program)),
        registers=tuple(map(name_of, draft.inputs)),
        entries=tuple(draft.outside.entries),
    )
    return features_of(rewritten, draft.operations) - draft.system.features


def begin(
    program: Program,
    options: Options,
    operations: Mapping[str, OperationFacts],
    system: System | None = None,
) -> Draft:
    """The draft that the first pass takes: the program, with each item numbered in its origin."""
    system = system or system_for(
        options.gc, options.stack, options.layout, options.stress, options.optimize
    )
    system = system.with_features(features_of(program, operations))
    names = Names(item.term for item in program.items)
    names.avoid([*system.reserved, form(*program.registers), *options.rules.template_items])
    numbered = tuple(
        Item(term, Origin(origin.node, origin.rewrite, index, index, origin.inner, origin.routine))
        for index, (term, origin) in enumerate(program.items)
    )
    gate = Gate(options.rules, system, operations, bool(options.rules) and program.has_handler)
    log: list[Origin] = []
    counts = StackCounts(program, operations, log)
    return Draft(program, options, operations, system, names, counts, gate, numbered, log=log)


def finish(draft: Draft) -> Lowered:
    """The lowered program that the last pass has left, once it is checked to assemble."""
    original = draft.original
    items = _joined_sections(draft)
    _refuse_faults(items, draft)
    items, warnings = drop_duplicate_labels(items)
    if draft.has_users_collector:
        warnings += never_set(draft.memory + draft.collector, items)
    leeway = _all_leeway(draft)
    excused = {register for each in leeway for register in each.registers}
    wanted = (*original.results(draft.options.results), *original.watched)
    return Lowered(
        name=original.name,
        items=tuple(items),
        registers=original.registers,
        inputs=original.inputs,
        link=original.link,
        callables=original.callables,
        data_read=original.data_read,
        gives_eof=original.tests_for_eof,
        warnings=(*warnings, *draft.gate.warnings.values()),
        model=_model_of(draft),
        renamed=draft.renamed,
        original=original,
        rewrites=tuple(draft.log),
        leeway=leeway,
        held_back=draft.gate.held_back,
        discarded=tuple(n for n in original.registers if Symbol(n) in excused and n not in wanted),
    )


def _joined_sections(draft: Draft) -> list[Item]:
    """All the code, each section under its label. Control goes through start-up to the program."""

    def enter(section: Section) -> tuple[Item, ...]:
        return generated(form("goto", form("label", section.value)))

    sections = {
        Section.PROGRAM: draft.program + enter(Section.END),
        Section.MEMORY: draft.memory,
        Section.DATA: draft.data + enter(Section.PROGRAM),
        Section.SUBROUTINES: draft.subroutines,
        Section.COLLECTOR: draft.collector,
        Section.END: (),
    }
    items = list(enter(Section.MEMORY))
    for section, code in sections.items():
        items += Item(section.value), *code
    return items


def _refuse_faults(items: list[Item], draft: Draft) -> None:
    """Raises if the user's rules or collector have left code that cannot run as lowered code."""
    if faulty := dict(faulty_terms(items, draft.operations)):
        # Only a fault needs the lines of a collector's file, and they are slow to find.
        placed = list(items)
        for at, (term, origin) in enumerate(items):
            if draft.has_users_collector and term in faulty and not origin.node:
                placed[at] = Item(term, Origin(line_of(items, at)))
        validate(placed, draft.operations)
    refuse_unlowered(items, draft.operations)


def _model_of(draft: Draft) -> Model:
    options = draft.options
    if not draft.has_heap:
        stack = options.stack if draft.memory else "list"
        return Model("none", stack, options.layout, options.grows)
    gc = options.gc if isinstance(options.gc, str) else "custom"
    promises = tuple(map(name_of, draft.system.ask("promises")))
    return Model(gc, options.stack, options.layout, options.grows, promises)


def _all_leeway(draft: Draft) -> tuple[Leeway, ...]:
    """The leeway that the passes and the rules relied on, by the user's names for the registers."""
    users: dict[Term, Term] = {Symbol(new): Symbol(old) for old, new in draft.renamed.items()}
    rewrites = (Leeway(o.first, o.rewrite.dead) for o in draft.log if o.rewrite and o.rewrite.dead)
    leeway = [*draft.leeway, *rewrites]
    discarded = frozenset[Term]().union(*(each.registers for each in leeway))
    leeway += [
        Leeway(first, registers & discarded)
        for first, registers, _ in draft.dropped_assignments
        if registers & discarded
    ]
    return tuple(
        each._replace(registers=frozenset(users.get(name, name) for name in each.registers))
        for each in leeway
    )


def with_heap(lowered: Lowered, options: Options) -> Lowered:
    """The same lowering for another size of heap, which is two constants in its start-up."""
    items = list(lowered.items)
    for new in collector.size_assignments(options.first_size, options.last_size):
        at = next(n for n, item in enumerate(items) if item.term.items[:2] == new.items[:2])
        items[at] = Item(new, items[at].origin)
    return replace(lowered, items=tuple(items), model=replace(lowered.model, grows=options.grows))
