"""Templates: terms filled in from bindings."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from regmill.rules.unify import Bindings, Repeat, Sequence, Var, variables
from regmill.syntax.terms import Term, rebuild


class UnevenError(Exception):
    """Variables under one `...` matched different numbers of terms."""


def instantiate(
    template: Iterable[Term], bindings: Bindings, wrap: Callable[[Term], Term] | None = None
) -> list[Term]:
    """The terms of a template. `wrap` is applied to each value put in."""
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
            done.append(wrap(scope[term]) if wrap else scope[term])
        elif type(term) is not Repeat:
            todo.append((term, len(done)))
            todo += [(item, scope) for item in reversed(term.items)]
        elif type(term.items[0]) is Var and not wrap:
            done += scope[term.items[0]].items
        else:
            todo += [(term.items[0], each) for each in reversed(_repetitions(term, scope))]
    return done


def _repetitions(repeat: Term, scope: Bindings) -> list[Bindings]:
    used: Bindings = {var: scope[var] for var in variables(repeat)}
    repeated = {var: value.items for var, value in used.items() if type(value) is Sequence}
    if len({len(values) for values in repeated.values()}) > 1:
        counts = [f"{var} matched {len(values)}" for var, values in repeated.items()]
        raise UnevenError(" and ".join(counts))
    rows = zip(*repeated.values(), strict=True)
    return [used | dict(zip(repeated, row, strict=True)) for row in rows]
