"""Checks the text that a file gives to `make-machine` or `assemble`, without running the file.

So a slip is found in a machine that cannot be made, and in code that is assembled only after a
start. The table of operations is not known here, so nothing is said of operations.
"""

from __future__ import annotations

from collections.abc import Iterator

from regmill.loading.bare_controllers import controller_in, has_name_like_instruction
from regmill.loading.controller import translated
from regmill.loading.driver.session import SchemeFile
from regmill.loading.finding.outline import Outline
from regmill.syntax.instructions import SHAPES
from regmill.syntax.program import faulty_terms, items_of
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, Term, head, subterms

_TAKERS = ("make-machine", "assemble")
_QUOTES = ("quote", "quasiquote")
_UNQUOTES = ("unquote", "unquote-splicing")


def faults_in_texts(file: SchemeFile) -> list[Diagnostic]:
    """The malformed instructions and undefined labels in the main file's quoted controllers."""
    quotations = dict.fromkeys(_quoted_operands(file.outline))
    return [fault for each in quotations for fault in _faults_in(each, file)]


def _quoted_operands(outline: Outline) -> Iterator[Node]:
    """The quotations that are operands of the `_TAKERS`, as they are or by a definition's name."""
    forms = [form for form in outline.forms if form.node.source is outline.main.source]
    for form in (form for form in forms if not form.mentions.isdisjoint(_TAKERS)):
        calls = (node for node in form.node.walk() if head(node.term) in _TAKERS)
        for operand in (each for call in calls for each in call.children[1:]):
            if type(operand.term) is Symbol and operand.term.name in form.mentions:
                definitions = outline.definitions.get(operand.term.name, [])
                if len(definitions) == 1 and not definitions[0].is_procedure:
                    operand = definitions[0].node.children[-1]
            if head(operand.term) in _QUOTES:
                yield operand


def _faults_in(quotation: Node, file: SchemeFile) -> list[Diagnostic]:
    """The faults of a quotation, if it is a controller. What is unquoted might be anything."""
    nodes = controller_in(quotation.children[-1]) or ()
    plain = [node for node in nodes if {*map(head, subterms(node.term))}.isdisjoint(_UNQUOTES)]
    controller = translated(items_of(plain), file.rules, file.callables)
    faults = list(faulty_terms(controller.items, controller.operations))
    misshapen = ("unknown-instruction", "malformed")
    foreign = [term for term, fault in faults if fault.kind in misshapen and not _is_slip(term)]
    if foreign and not file.outline.definitions.keys().isdisjoint(_TAKERS):
        return []  # The file's own simulator may have a syntax of its own.
    may_gain_labels = any(head(node.term) in _UNQUOTES for node in nodes)
    kinds = misshapen if may_gain_labels else (*misshapen, "undefined-label")
    return [fault for _, fault in faults if fault.kind in kinds]


def _is_slip(term: Term) -> bool:
    """Whether a form begins with a misspelt name of an instruction."""
    return head(term) not in SHAPES and has_name_like_instruction(term)
