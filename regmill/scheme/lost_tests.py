"""The report of tests that were not run, because a form that leads to them was passed over."""

from __future__ import annotations

from dataclasses import replace

from regmill.scheme.free_names import free_names
from regmill.scheme.namespaces import Binding
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel, name_defined
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic


def lost_tests(
    scheme: Scheme, top: TopLevel, form: TopForm, fault: Diagnostic
) -> Diagnostic | None:
    """The report for a form that was passed over with that fault, if it might have run a test."""
    node = form.written
    is_procedure = name_defined(node) and node.children[1].children
    if is_procedure or not _reaches_a_test(scheme, top, form):
        return None
    message = f"tests were not run: {show(node.term, 50)} was passed over"
    cause = replace(fault, severity="note")
    return Diagnostic(message, node.span, related=(cause,), kind="passed-over")


def _reaches_a_test(scheme: Scheme, top: TopLevel, form: TopForm) -> bool:
    """Whether a form names a check or a test, itself or through the definitions that it uses.

    This goes by the text, since a form that is passed over may have no expansion.
    """
    seen: set[Binding] = set()
    todo = [(form.written, form.namespace)]
    while todo:
        node, namespace = todo.pop()
        for binding in set(map(namespace.lookup, free_names(node.term))) - seen:
            seen.add(binding)
            if definition := top.definitions.get(binding) or top.later.get(binding):
                todo.append((definition, binding.namespace))
            elif scheme.runs_tests(binding):
                return True
    return False
