"""Finds the controllers of a Scheme file that no machine is made of.

Some are the values of definitions, and the others stand at the top level as text.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from enum import Enum, auto

from regmill.loading.bare_controllers import (
    controller_in,
    has_name_like_instruction,
    is_compiler_output,
    is_list_of_items,
    is_schemes_own,
    scheme_among,
)
from regmill.loading.finding.outline import Outline, WrittenForm
from regmill.loading.linking.machine_parts import has_instructions
from regmill.loading.listings import is_closed, separate_listings
from regmill.scheme.expander.derived import KEYWORDS
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import Value
from regmill.syntax.reader import Node
from regmill.syntax.terms import Literal, Symbol, Term, head


class _Extent(Enum):
    """How much of a controller the value of a definition is."""

    #: It has every label that it names.
    WHOLE = auto()
    PART = auto()
    #: Its instructions only jump, test or use the stack, and it has no label.
    IDLE = auto()
    #: The definition has not run.
    UNKNOWN = auto()


def named_controllers(
    outline: Outline, machines: Collection[WrittenForm], values: Mapping[Node, Value]
) -> dict[WrittenForm, str | None]:
    """The definitions whose value is a list of instructions that is no part of another's.

    Each comes with the reason for taking it for data, if there is one. `machines` are the forms
    that make machines, and `values` has the value of each form that has run.
    """
    used = outline.reach(name for form in machines for name in form.mentions)
    extents = _extents(outline, used, machines, values)
    #: The forms that are known to give a whole controller, or a part of a machine.
    sound = {form for form in outline.forms if form.name in used}
    sound.update(form for form, extent in extents.items() if extent is _Extent.WHOLE)
    has_others = machines or any(extent is not _Extent.IDLE for extent in extents.values())
    doubts: dict[WrittenForm, str | None] = {}
    for form, extent in extents.items():
        texts = {each for each in outline.forms_used_by(form) if each.may_have_instructions}
        origins = outline.forms_used_by(form) & sound - {form}
        if extent is _Extent.IDLE and has_others:
            doubts[form] = "it has no label, and no instruction that computes"
        elif form not in sound and not texts.difference(*map(outline.forms_used_by, origins)):
            doubts[form] = "it is computed from a controller, and is not seen to be a whole one"
        elif extent is _Extent.PART and machines and not _has_labels(values[form.node]):
            doubts[form] = "it has no label to jump to, and no machine uses it"
        else:
            doubts[form] = None
    wholes = [form for form in doubts if not doubts[form]]
    parts = outline.reach(name for form in wholes for name in form.mentions - {form.name})
    return {form: doubt for form, doubt in doubts.items() if form.name not in parts}


def _extents(
    outline: Outline,
    used: Container[str],
    machines: Collection[WrittenForm],
    values: Mapping[Node, Value],
) -> dict[WrittenForm, _Extent]:
    """The extent of each definition that may give instructions, but for those that are `used`."""
    extents = {}
    for form in outline.forms:
        if not form.name or form.is_procedure or form.name in used:
            continue
        sources = outline.forms_used_by(form)
        if not any(each.may_have_instructions for each in sources) or not sources.isdisjoint(
            machines
        ):
            continue
        if form.node not in values:
            extents[form] = _Extent.UNKNOWN
        elif extent := _extent_of(values[form.node], form):
            extents[form] = extent
    return extents


def _extent_of(value: Value, form: WrittenForm) -> _Extent | None:
    """The extent of the value that a form defines, or None if that is no list of instructions."""
    if not is_datum(value):  # It has a procedure in it, perhaps as a constant.
        return _Extent.WHOLE if has_instructions(value) else None
    term = to_term(value)
    if is_compiler_output(term) or wrapped_text(form):
        term = term.items[-1]
    if not is_list_of_items(term):
        return None
    if all(map(_is_idle, term.items)):
        return _Extent.IDLE
    return _Extent.WHOLE if is_closed(term.items) else _Extent.PART


def _is_idle(item: Term) -> bool:
    """Whether an item only jumps, tests or uses the stack, or is a count such as `(assign 3)`."""
    is_count = {*map(type, item.items[1:])} == {Literal}
    return is_count or head(item) in ("goto", "branch", "test", "save", "restore")


def _has_labels(value: Value) -> bool:
    """Whether a list has a label in it, or is more than a list of items, as compiler output is."""
    return any(head(item) is None for item in to_term(value).items)


def wrapped_text(form: WrittenForm) -> Node | None:
    """The quotation that a form defines, if that is a controller in parentheses of its own."""
    quotation = form.node.children[-1]
    parts = quotation.term.items[-1].items if head(quotation.term) == "quote" else ()
    return quotation if len(parts) == 1 and is_list_of_items(parts[0]) else None


def bare_listings(outline: Outline, instructions: Container[str]) -> list[list[Node]]:
    """The runs of instructions and labels that stand at the top level of the main file.

    `instructions` are the names of those that rules define. All between the first instruction and
    the last belongs to a listing, unless it is Scheme. So does any label.
    """
    forms = [
        form
        for form in outline.forms
        if form.node.source is outline.main.source and not form.name
        if head(form.node.term) not in (*KEYWORDS, "define-machine")
        if not form.is_text or controller_in(form.node) is None
    ]
    places = [
        at
        for at, form in enumerate(forms)
        if form.is_text or (head(form.node.term) or "") in instructions
    ]
    if not places:
        return []
    nodes = [form.node for form in forms]
    first = places[0] - _slips_at_start(outline, nodes[: places[0]][::-1])
    last = places[-1] + _slips_at_start(outline, nodes[places[-1] + 1 :])
    nodes = [n for at, n in enumerate(nodes) if first <= at <= last or type(n.term) is Symbol]
    listings = separate_listings(nodes, scheme_among(nodes, instructions, outline.definitions))
    return [each for each in listings if any(node.children for node in each)]


def _slips_at_start(outline: Outline, nodes: Sequence[Node]) -> int:
    """How many of the first nodes are labels, or instructions too misspelt to be seen alone."""
    for at, node in enumerate(nodes):
        name = head(node.term) or ""
        is_call = name in outline.definitions or is_schemes_own(name)
        if type(node.term) is not Symbol and (is_call or not has_name_like_instruction(node.term)):
            return at
    return len(nodes)
