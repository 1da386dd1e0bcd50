"""The passes of `-O`. Each leaves a draft as it is unless that option is on."""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.files import library
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, form
from regmill.transform.draft import Draft

_ADVANCE = form("assign", "free", form("op", "ptr-inc"), form("reg", "free"))
_UNCHECKED = form("advance-unchecked")
_LONGEST_RUN = 4  # As many as spare-cells.rules.scm leaves room for.
_ARITHMETIC = frozenset(
    {"+", "-", "*", "/", "=", "<", ">", "<=", ">=", "rem", "remainder", "zero?"}
)


def remove_idle_moves(draft: Draft) -> Draft:
    """No peephole rule matches."""
    if not draft.options.optimize:
        return draft
    return draft.with_claims(library("peephole"))


def remove_atom_roots(draft: Draft) -> Draft:
    """No register that is only ever given atoms is a root, or has its input copied in.

    Start-up refuses a list as the input of such a register, so one whose input may well be meant
    as a list is left alone.
    """
    if not draft.options.optimize:
        return draft
    atoms = _given_only_atoms(draft)
    users = {Symbol(draft.renamed.get(name, name)): name for name in draft.original.registers}
    atoms -= {r for r, name in users.items() if draft.original.inputs.get(name, r).items}
    atoms -= _inputs_of_any_type(draft) & users.keys()
    checks: dict[Term, Term] = {
        form("list-input", r): form("perform", form("op", "atom-input"), form("reg", r))
        for r in atoms
    }
    data = tuple(Item(checks.get(term, term), origin) for term, origin in draft.data)
    return replace(draft, data=data, atoms=frozenset(atoms))


def _given_only_atoms(draft: Draft) -> set[Term]:
    assigned: set[Term] = set()
    doubtful = {FLAG, *draft.system.reserved}
    for _, target, name, operands in draft.instructions(draft.program):
        if target is None:
            continue
        assigned.add(target)
        if name is None:
            plain = operands[0].kind != "reg"
        else:
            facts = draft.operations.get(name)
            plain = facts is not None and not facts.passes_pairs and not facts.low_level
        if not plain:
            doubtful.add(target)
    return assigned - doubtful


def _inputs_of_any_type(draft: Draft) -> set[Term]:
    """The registers that the text reads before it sets them, and not just for arithmetic."""
    assigned: set[Term] = set()
    inputs: set[Term] = set()
    general: set[Term] = set()
    for instruction in draft.instructions(draft.program):
        read = set(instruction.names("reg"))
        inputs |= read - assigned
        if instruction.operation not in _ARITHMETIC:
            general |= read
        if instruction.target:
            assigned.add(instruction.target)
    return inputs & general


def remove_early_checkpoints(draft: Draft) -> Draft:
    """In straight-line code, no allocation has a checkpoint that a later one can do for it."""
    if not draft.system.shares_checkpoints:
        return draft

    def merged(section: tuple[Item, ...]) -> tuple[Item, ...]:
        items, run, last = list(section), 0, 0
        for index, (term, _) in enumerate(section):
            if term is _ADVANCE:
                if run % _LONGEST_RUN:
                    items[last] = Item(_UNCHECKED, items[last].origin)
                run, last = run + 1, index
            elif not (instruction := try_instruction(term)) or instruction.kind in (
                "branch",
                "goto",
            ):
                run = 0
        return tuple(items)

    return replace(draft, program=merged(draft.program), data=merged(draft.data))
