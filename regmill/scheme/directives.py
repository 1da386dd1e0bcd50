"""The forms that name other files, such as `load` and `require`, and the paths that they hold."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

from regmill.scheme.expander.identifiers import leaf, list_node, name_in, plain
from regmill.syntax.data import String
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.terms import Literal, Symbol, head

#: The forms that read one file. Any further operand is an environment.
LOADS = ("load", "load-relative", "primitive-load", "primitive-load-path", "load-from-path")
#: The forms that read each of their operands, with whether they read it as lower case.
INCLUDES = {"include": False, "include-ci": True, "include-from-path": False}
REQUIRES = ("require", "#%require")
#: The forms that only wrap other top-level forms, each with the index of the first of those.
BODY_AT = {"begin": 1, "#%module-begin": 1, "module+": 2, "module": 3, "module*": 3}

#: The operands of `require` that take some of a module's names, or give them other names.
CHOOSING = ("only", "only-in")
RENAMING = ("rename", "rename-in")
PREFIXING = ("prefix", "prefix-in")
FILTERS = (*CHOOSING, *RENAMING, *PREFIXING, "except", "except-in", "all-except")
#: The operands of `require` that hold several others, each with the index of the first of those.
_GROUPS = {"combine-in": 1, "for-syntax": 1, "for-template": 1, "for-meta": 2, "only-meta-in": 2}


def kind_of(node: Node) -> str | None:
    """The name that a form starts with, even if a macro has brought it in."""
    return head(plain(node.term))


def path_in(node: Node) -> str | None:
    """The path that a string spells, or None for any other node.

    In `"C:\\sicp\\table.scm"` the backslashes are no escapes. So a string that cannot be read, or
    that has a tab or the like in it, is taken as it is written.
    """
    term = node.term
    text = term.value.text if type(term) is Literal and type(term.value) is String else None
    if (text is None or not text.isprintable()) and not node.children:
        written = node.source.text[node.start : node.end]
        if written.startswith('"'):
            return written[1:-1].encode(errors="replace").decode()
    return text


def _inner_at(spec: Node) -> int | None:
    """The index of the operand of `require` that this one filters, if it is one of `FILTERS`."""
    if (kind := kind_of(spec)) not in FILTERS or not spec.children[1:]:
        return None
    # Racket has the prefix first, and R7RS has it last.
    return 2 if kind in PREFIXING and spec.children[2:] and name_in(spec.term.items[1]) else 1


def unwrapped(spec: Node) -> tuple[Node, list[Node]]:
    """The module that an operand of `require` names, and the filters around it, innermost first."""
    filters = []
    while at := _inner_at(spec):
        filters.append(spec)
        spec = spec.children[at]
    return spec, filters[::-1]


def single_specs(specs: Sequence[Node]) -> list[Node]:
    """The operands of a `require`, split so that each names one module.

    `(prefix-in p: (combine-in "a" "b"))` gives `(prefix-in p: "a")` and `(prefix-in p: "b")`.
    """
    singles, todo = [], [*reversed(specs)]
    while todo:
        inner, filters = unwrapped(spec := todo.pop())
        if (first := _GROUPS.get(kind_of(inner) or "")) is None:
            singles.append(spec)
            continue
        for member in reversed(inner.children[first:]):
            for outer in filters:
                parts = list(outer.children)
                parts[_inner_at(outer) or 1] = member
                member = list_node(parts, outer)
            todo.append(member)
    return singles


def without_options(word: str, operands: Sequence[Node]) -> list[Node]:
    """The operands of an import, with Guile's and Gauche's options written as filters.

    `((srfi srfi-1) #:prefix s:)` of `use-modules` gives `(prefix-in s: (srfi srfi-1))`.
    """
    if word == "use" and any((name_in(each.term) or "").startswith(":") for each in operands):
        return [_filtered(operands)]
    if word == "use-modules":
        return [_filtered(e.children) if e.children[1:] and not kind_of(e) else e for e in operands]
    return list(operands)


def _filtered(parts: Sequence[Node]) -> Node:
    """The filter that a library's name stands for, with the options and values that follow it."""

    def filter_(kind: str, *operands: Node) -> Node:
        return list_node([leaf(Symbol(kind), parts[0]), *operands], parts[0])

    spec, prefix = parts[0], None
    for option, value in zip_longest(parts[1::2], parts[2::2]):
        name = (name_in(option.term) or "").lstrip("#:")
        if value and name == "prefix":
            prefix = value
        elif value and name in ("select", "only", "rename"):
            pairs = (list_node(e.children, e) if e.children else e for e in value.children)
            spec = filter_("rename-in" if name == "rename" else "only-in", spec, *pairs)
        elif value and name in ("hide", "except"):
            spec = filter_("except-in", spec, *value.children)
        else:
            message = f"the option {show(plain(option.term), 40)} of an import is not supported"
            raise error(message, option.span, kind="unsupported")
    return filter_("prefix-in", prefix, spec) if prefix else spec


def file_named(spec: Node) -> str | None:
    """The path in one operand of `require`, as in `(prefix-in p: (only-in "file.rkt" f))`.

    There is none if it names a library, or a submodule of the same file.
    """
    module, _ = unwrapped(spec)
    while kind_of(module) in ("file", "submod") and module.children[1:]:
        module = module.children[1]
    path = path_in(module)
    return None if path in (".", "..") else path


def paths_in(node: Node) -> list[str]:
    """The paths of the files that a top-level form reads, as far as it has them as strings."""
    kind, operands = head(node.term), node.children[1:]
    if kind in REQUIRES:
        paths = [*map(file_named, single_specs(operands))]
    else:
        paths = [*map(path_in, operands if kind in INCLUDES else operands[: kind in LOADS])]
    return [path for path in paths if path is not None]
