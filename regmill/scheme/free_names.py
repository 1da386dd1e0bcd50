"""The global names that a form refers to, as far as can be told without expanding its macros.

This serves only guesses about code that has not run. A binding form that it does not know makes it
give too many names.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence

from regmill.syntax.terms import Symbol, Term, head, subterms

_LETS = ("let", "let*", "letrec", "letrec*", "let-values", "let*-values", "do", "for", "for/list")
_LAMBDAS = ("lambda", "λ", "receive")
_DEFINES = ("define", "define-integrable", "define-syntax", "define-syntax-rule", "define-macro")


def free_names(term: Term, not_within: Container[str | None] = ()) -> frozenset[str]:
    """The names in a form that are neither quoted nor bound by the form itself.

    Calls of the procedures in `not_within` are left out, with their operands.
    """
    names, bound = set[str](), Counter[Term]()
    # Each entry is a term with whether it is under a quasiquote, or else a change of scope.
    todo: list[tuple[Term, bool] | dict[Term, int]] = [(term, False)]
    while todo:
        if isinstance(entry := todo.pop(), dict):
            bound.update(entry)
            continue
        term, quoted = entry
        kind = head(term)
        if quoted and kind in ("unquote", "unquote-splicing"):
            todo += [(part, False) for part in term.items[1:]]
        elif quoted or kind == "quasiquote":
            todo += [(part, True) for part in term.items]
        elif type(term) is Symbol:
            names.update(() if bound[term] else [term.name])
        elif kind != "quote" and kind not in not_within:
            variables, outside, inside = _scope(term)
            todo += [(part, False) for part in outside]
            if inside:
                todo.append(dict.fromkeys(variables, -1))
                todo += [(part, False) for part in inside]
                todo.append(dict.fromkeys(variables, 1))
    return frozenset(names)


def _scope(term: Term) -> tuple[list[Term], Sequence[Term], Sequence[Term]]:
    """The variables that a form binds, its parts outside their scope, and its parts inside."""
    kind, parts = head(term), term.items
    if kind == "case":
        return [], [*parts[1:2], *(each for clause in parts[2:] for each in clause.items[1:])], ()
    if kind == "define-values":
        return [], parts[2:], ()
    if len(parts) < 3 or kind not in (*_LETS, *_LAMBDAS, *_DEFINES):
        return [], parts, ()
    header, body, values = parts[1], parts[2:], list[Term]()
    if kind not in _LETS:
        variables = [*subterms(*header.items[1:] if kind in _DEFINES else [header])]
    else:
        variables = []
        if type(header) is Symbol:  # A named let.
            variables, header, body = [header], body[0], body[1:]
        for binding in header.items:
            variables += subterms(*binding.items[:1])
            values += binding.items[1:2]
            body += binding.items[2:]  # The step of a `do`.
    defined = [each.items[1] for each in body if head(each) == "define" and each.items[1:]]
    return variables + [(each.items or [each])[0] for each in defined], values, body
