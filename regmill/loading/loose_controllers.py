"""Finds the controllers of a Scheme file that no machine is made of.

Some are the values of definitions, and the others stand at the top level as text.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence

from regmill.loading.bare_controllers import (
    controller_in,
    is_compiler_output,
    is_list_of_items,
    is_schemes_own,
    resembles_instruction,
    scheme_among,
)
from regmill.loading.linking.machine_parts import has_instructions
from regmill.loading.listings import is_closed, separate_listings
from regmill.loading.outline import Outline, WrittenForm
from regmill.scheme.expander.derived import KEYWORDS
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import Value
from regmill.syntax.reader import Node
from regmill.syntax.terms import Symbol, head


def named_controllers(
    outline: Outline, machines: Collection[WrittenForm], values: Mapping[Node, Value]
) -> list[WrittenForm]:
    """The definitions whose value is a controller, and is no part of a machine or of another.

    `values` has the value of each form that has run. What is computed from a whole controller, and
    is not known to be a whole one itself, is taken for a report on that one, such as a trace.
    """
    used = outline.reach(name for form in machines for name in form.mentions)
    #: Whether each is known to have all its labels.
    is_whole: dict[WrittenForm, bool] = {}
    for form in outline.forms:
        if not form.name or form.is_procedure or form.name in used:
            continue
        sources = outline.forms_used_by(form)
        if not any(each.has_instructions for each in sources) or not sources.isdisjoint(machines):
            continue
        if form.node not in values:
            is_whole[form] = False
        elif (closed := _is_whole_controller(values[form.node], form)) is not None:
            is_whole[form] = closed
    forms = [
        form
        for form, whole in is_whole.items()
        if whole or not any(map(is_whole.get, outline.forms_used_by(form)))
    ]
    parts = outline.reach(name for form in forms for name in form.mentions - {form.name})
    return [form for form in forms if form.name not in parts]


def _is_whole_controller(value: Value, form: WrittenForm) -> bool | None:
    """Whether the controller that a form defines has all its labels. None if it defines none."""
    if not is_datum(value):  # It has a procedure in it, perhaps as a constant.
        return True if has_instructions(value) else None
    term = to_term(value)
    if is_compiler_output(term) or wrapped_text(form):
        term = term.items[-1]
    return is_closed(term.items) if is_list_of_items(term) else None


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
        if type(node.term) is not Symbol and (is_call or not resembles_instruction(node.term)):
            return at
    return len(nodes)
