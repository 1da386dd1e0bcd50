"""Applies the user's claims to the instructions that the simulator runs as several.

Those are the instructions that a rule defines, and those whose operation is written in Scheme. The
program has them expanded, while a claim speaks of them as they are written. So this pass folds each
back into one item, applies the claims, and expands what is left.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from regmill.rules.rule import RuleSet
from regmill.syntax.instructions import HALTING
from regmill.syntax.liveness import READS_ALL, READS_NOTHING
from regmill.syntax.program import Item, Origin, Written, operation_uses
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.conditions.open_operations import Reach
from regmill.transform.definitions import is_known
from regmill.transform.draft import Draft
from regmill.transform.lowered import Leeway
from regmill.transform.passes import renamed

#: To the analysis of liveness, this may halt the machine.
_MAY_HALT = Item(form("perform", form("op", "read")))


def apply_written_claims(draft: Draft) -> Draft:
    """Applies the claims to such instructions. Afterwards none matches one as it is written."""
    written, original = draft.original.written, draft.original
    used = {origin.rewrite.rule for origin in original.rewrites if origin.rewrite}
    claims = RuleSet(rule for rule in draft.options.rules.claims if rule not in used)
    if not written or not claims:
        return draft
    items, groups = _folded(draft, written)
    folded = {item.term: groups[item.origin] for item in items if item.origin in groups}
    operations = {term for term, group in folded.items() if group and not group[-1].origin.rewrite}

    def is_claimed(terms: Sequence[Term]) -> bool:
        """Whether a run of items is for this pass, because it takes in a folded one.

        A defined instruction alone is not: another rule for it is an idle definition, and no claim.
        """
        return any(term in (folded if terms[1:] else operations) for term in terms)

    logged = len(draft.log)
    program: list[Item] = []
    reaches = _reaches(draft, written, folded)

    def meaning(item: Item) -> list[Item]:
        """The code that `dead?` takes an item for. A Scheme procedure stays one operation."""
        if item.origin in groups and item.term not in operations:
            return [*groups[item.origin], Item(READS_NOTHING)]
        if item.term in operations:
            return [item] if reaches[item.term] is Reach.NOTHING else [_MAY_HALT, item]
        is_plain = is_known(item.term, draft.operations) and item.term not in folded
        return [item] if is_plain else [Item(READS_ALL)]

    allows = partial(draft.gate.allows_claim, expanded=reaches)
    for item in draft.claims_rewriter(claims, allows, is_claimed, meaning).rewrite(items):
        if item.origin in groups:
            program += groups[item.origin]
        elif item.origin.rewrite and item.origin.rewrite.rule in claims.rules:
            program += written.expand(item, draft.names)
        else:
            program.append(item)
    draft.names.avoid(item.term for item in program)
    leeway = tuple(Leeway(each.first, written.scratch, whole=True) for each in draft.log[logged:])
    return replace(draft, program=tuple(program), leeway=draft.leeway + leeway)


def _reaches(
    draft: Draft, written: Written, folded: Mapping[Term, list[Item]]
) -> dict[Term, Reach]:
    """What each folded instruction can do to the machine. A call may reach any Scheme procedure."""
    procedures = [item for item in draft.program if item.origin.routine]
    may_halt = not operation_uses(procedures).keys().isdisjoint(HALTING)
    reaches = {}
    for term, group in folded.items():
        is_call = any(head(item.term) == "goto" for item in group)
        if not group or group[-1].origin.rewrite or (is_call and written.calls_out):
            reaches[term] = Reach.ANYTHING
        elif (is_call and may_halt) or not operation_uses(group).keys().isdisjoint(HALTING):
            reaches[term] = Reach.HALTS
        else:
            reaches[term] = Reach.NOTHING
    return reaches


def _folded(draft: Draft, written: Written) -> tuple[list[Item], dict[Origin, list[Item]]]:
    """The program with each such instruction as written, and its expansion by its origin."""
    new: dict[Term, Term] = {Symbol(a): Symbol(b) for a, b in draft.renamed.items()}
    program, origins = draft.program, [item.origin for item in draft.original.items]
    at = next((n for n, origin in enumerate(origins) if origin.first >= 0), len(origins))
    items = list(program[:at])
    groups = {}
    taken = -1  # The last written item that the expanded ones so far stand for.
    for number, (term, origin) in enumerate(written.items):
        start = at
        while at < len(origins) and origins[at].first == number:
            taken = max(taken, origins[at].last)
            at += 1
        group = list(program[start:at])
        term = renamed(term, new)
        joined = taken > number or (not group and taken == number)
        if joined or type(term) is Symbol or [item.term for item in group] == [term]:
            items += group
        else:
            items.append(Item(term, Origin(origin.node, None, start, at - 1)))
            groups[items[-1].origin] = group
    return [*items, *program[at:]], groups
