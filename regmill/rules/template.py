"""Fills in templates from the bindings of a match."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.rules.unify import Bindings, Repeat, Sequence, Var, variables
from regmill.syntax.terms import Term, rebuild


class UnevenError(Exception):
    """Raised when variables under one `...` matched different numbers of terms."""


def instantiate(template: Iterable[Term], bindings: Bindings) -> list[Term]:
    """The terms of a template, with its variables replaced and each `...` written out."""
    done: list[Term] = []
    # A job is a term to fill in from bindings, or a term to rebuild from `done[start:]`.
    todo: list[tuple[Term, Bindings | int]] = [(term, bindings) for term in template]
    todo.reverse()
    while todo:
        term, scope = todo.pop()
        if isinstance(scope, int):
            done[scope:] = [rebuild(term, done[scope:])]
        elif term.ground:
            done.append(term)
        elif type(term) is Var:
            done.append(scope[term])
        elif type(term) is not Repeat:
            todo.append((term, len(done)))
            todo += [(item, scope) for item in reversed(term.items)]
        elif type(term.items[0]) is Var:
            done += scope[term.items[0]].items
        else:
            todo += [(term.items[0], each) for each in reversed(repetitions(term, scope))]
    return done


def repetitions(repeat: Term, scope: Bindings) -> list[Bindings]:
    """The bindings for each time that a `...` repeats."""
    used: Bindings = {var: scope[var] for var in variables(repeat)}
    repeated = {var: value.items for var, value in used.items() if type(value) is Sequence}
    if len({len(values) for values in repeated.values()}) > 1:
        counts = [f"{var} matched {len(values)}" for var, values in repeated.items()]
        raise UnevenError(" and ".join(counts))
    rows = zip(*repeated.values(), strict=True)
    return [used | dict(zip(repeated, row, strict=True)) for row in rows]
