"""Conversions between terms, which are immutable syntax, and the values that they spell."""

from __future__ import annotations

from regmill.syntax.data import (
    NIL,
    NUMBERS,
    Char,
    Pair,
    Special,
    String,
    Value,
    Vector,
    cons,
    containers,
    parts_of,
)
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import (
    EMPTY,
    Backreference,
    Dotted,
    Form,
    Literal,
    Symbol,
    Tagged,
    Term,
    VectorForm,
    dotted,
)


def atom(value: Value) -> Term:
    """The term of a value that has no parts."""
    kind = type(value)
    if kind is Symbol:
        return Symbol(value.name)
    if value is NIL:
        return EMPTY
    if kind is String:
        return Literal(String(value.text, fixed=True), value.text)
    return Literal(value, value.hex() if kind is float else value)


def to_value(term: Term) -> Value:
    """A fresh copy of the data that a term spells."""
    if type(term) is Literal:
        return term.value
    result = cons(None, None)
    tagged: dict[Term, Value] = {}
    # Each job fills one field: the car or cdr of a pair, or a slot of a vector.
    todo: list[tuple[Term, Value, Value]] = [(term, result, "car")]
    while todo:
        term, parent, field = todo.pop()
        tag = None
        if type(term) is Tagged:
            tag, term = term.items
        value: Value = term
        if type(term) is Literal:
            value = term.value
        elif type(term) is Backreference:
            value = tagged.get(term.items[0], NIL)
        elif type(term) is VectorForm:
            value = Vector([NIL] * len(term.items))
            todo += reversed([(item, value, i) for i, item in enumerate(term.items)])
        elif isinstance(term, Form | Dotted):
            value = NIL
            items = list(term.items)
            tail = items.pop() if type(term) is Dotted else None
            for item in reversed(items):
                value = cons(NIL, value)
                if tail is not None:
                    todo.append((tail, value, "cdr"))
                    tail = None
                todo.append((item, value, "car"))
        if tag is not None:
            tagged[tag] = value
        if type(field) is str:
            setattr(parent, field, value)
        else:
            parent.items[field] = value
    return result.car


def to_term(value: Value) -> Term:
    """The term that spells a value, with a tag on everything that is shared."""
    if type(value) not in (Pair, Vector):
        return atom(value)
    shared = {each for each, count in containers(value).items() if count > 1}
    tags: dict[Value, Term] = {}

    def spell(value: Value) -> Task[Term]:
        if value in tags:
            return Backreference([tags[value]])
        if value in shared:
            tags[value] = atom(len(tags))
        if type(value) is Vector:
            items = value.items
        else:
            items, rest = [value.car], value.cdr
            while type(rest) is Pair and rest not in shared:
                items.append(rest.car)
                rest = rest.cdr
            items.append(rest)
        parts = []
        for item in items:
            parts.append((yield spell(item)) if type(item) in (Pair, Vector) else atom(item))
        term = VectorForm(parts) if type(value) is Vector else dotted(parts[:-1], parts[-1])
        return Tagged([tags[value], term]) if value in tags else term

    return finish(spell(value))


#: The types of the values without parts that the reader has a spelling for.
WRITABLE_ATOMS = (*NUMBERS, bool, Symbol, String, Char, Special)


def is_literal(string: String) -> bool:
    """Whether a string is the very one that each constant with its text gives."""
    return string.fixed and to_value(atom(string)) is string


def is_datum(value: Value) -> bool:
    """Whether a value can be written as text."""
    parts = [value, *(part for each in containers(value) for part in parts_of(each))]
    return all(type(part) in (*WRITABLE_ATOMS, Pair, Vector) for part in parts)
