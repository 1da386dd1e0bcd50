"""The order of the passes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from regmill.syntax.convert import atom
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
from regmill.transform import collector, passes, written_claims
from regmill.transform.collector_lines import line_of, never_set
from regmill.transform.draft import Draft, generated
from regmill.transform.facts import OperationFacts
from regmill.transform.features import features_of
from regmill.transform.lowered import Leeway, Lowered, Model, Section
from regmill.transform.optimizer import memory, moves
from regmill.transform.options import Options
from regmill.transform.refusals import refuse_low_level, refuse_unlowered
from regmill.transform.stack_counts import StackCounts
from regmill.transform.system import System, system_for

#: Those of `moves` and `memory` are for -O alone.
PASSES = (
    passes.remove_name_clashes,
    passes.remove_twin_constants,
    written_claims.apply_written_claims,
    passes.remove_hand_over,
    passes.remove_stack_operations_as_values,
    passes.apply_claims,
    moves.remove_flag_saves,
    moves.remove_idle_moves,
    passes.remove_hidden_counts,
    # These two must find the same registers dead, and need each instruction where it was written.
    passes.note_dropped_assignments,
    memory.note_usage,
    moves.remove_jumps_to_jumps,
    moves.remove_unreachable_code,
    passes.remove_list_constants,
    passes.remove_host_inputs,
    passes.remove_list_operations,
    passes.remove_list_constants,  # Again: a user's rule may have brought one of its own.
    memory.remove_idle_inputs,
    passes.remove_start_up_lists,
    passes.link_subroutines,
    memory.remove_early_checkpoints,
    memory.remove_idle_roots,
    collector.find_roots,
    collector.remove_unchecked_allocation,
    memory.remove_flag_keeping,
    collector.add_collector,
    memory.remove_asides,
    collector.remove_abstract_cells,
)


def passes_for(options: Options) -> list[Callable[[Draft], Draft]]:
    optional = moves.__name__, memory.__name__
    return [step for step in PASSES if options.optimize or step.__module__ not in optional]


def lower(
    program: Program,
    options: Options,
    operations: Mapping[str, OperationFacts],
    system: System | None = None,
) -> Lowered:
    """`system` stands in for the one that the options choose; checks of the library use it."""
    refuse_low_level(program.items, operations)
    draft = begin(program, options, operations, system)
    for step in passes_for(options):
        draft = step(draft)
    return finish(draft)


def begin(
    program: Program,
    options: Options,
    operations: Mapping[str, OperationFacts],
    system: System | None = None,
) -> Draft:
    system = system or system_for(
        options.gc, options.stack, options.layout, options.stress, options.optimize
    )
    system = system.with_features(features_of(program, operations))
    names = Names(item.term for item in program.items)
    names.avoid([*system.reserved, form(*program.registers)])
    names.avoid(term for rule in options.rules for term in rule.template)
    numbered = tuple(
        Item(term, Origin(origin.node, origin.rewrite, index, index, origin.inner, origin.routine))
        for index, (term, origin) in enumerate(program.items)
    )
    return Draft(program, options, operations, system, names, StackCounts(program.items), numbered)


def finish(draft: Draft) -> Lowered:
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
    is_own = not isinstance(draft.options.gc, str)
    if faulty := dict(faulty_terms(items, draft.operations)):
        # Only a fault needs the lines of a collector's file, and they are slow to find.
        items = [
            Item(term, Origin(line_of(items, at)))
            if is_own and term in faulty and not origin.node
            else items[at]
            for at, (term, origin) in enumerate(items)
        ]
        validate(items, draft.operations)
    refuse_unlowered(items, draft.operations)
    items, duplicates = drop_duplicate_labels(items)
    original, options = draft.original, draft.options
    gc = options.gc if isinstance(options.gc, str) else "custom"
    promises = tuple(map(name_of, draft.system.ask("promises")))
    model = Model(gc, options.stack, options.layout, options.grows, promises)
    if not draft.has_heap:
        model = replace(
            model, gc="none", stack=options.stack if draft.memory else "list", promises=()
        )
    leeway = _relied_on(draft)
    excused = {register for each in leeway for register in each.registers}
    wanted = (*original.results(options.results), *original.watched)
    return Lowered(
        name=original.name,
        items=tuple(items),
        registers=original.registers,
        inputs=original.inputs,
        link=original.link,
        callables=original.callables,
        data_read=original.data_read,
        warnings=(
            *duplicates,
            *(never_set(draft.memory + draft.collector, items) if is_own else ()),
        ),
        model=model,
        renamed=draft.renamed,
        original=original,
        rewrites=tuple(draft.log),
        leeway=leeway,
        discarded=tuple(n for n in original.registers if Symbol(n) in excused and n not in wanted),
    )


def _relied_on(draft: Draft) -> tuple[Leeway, ...]:
    """Where the diff must leave which registers out, by the user's names for them."""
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
    for register, size in ("heap-size", options.first_size), ("heap-max", options.last_size):
        start = form("assign", register).items
        at = next(n for n, item in enumerate(items) if item.term.items[:2] == start)
        items[at] = Item(form(*start, form("const", atom(size))), items[at].origin)
    return replace(lowered, items=tuple(items), model=replace(lowered.model, grows=options.grows))
