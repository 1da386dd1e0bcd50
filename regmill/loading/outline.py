"""What can be told of a Scheme file from its text: what each form defines, and what it names."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from regmill.loading.bare_controllers import is_controller_text
from regmill.scheme.expander.derived import KEYWORDS
from regmill.scheme.sources import Sources
from regmill.scheme.toplevel import name_defined
from regmill.syntax.documents import Document
from regmill.syntax.reader import Node
from regmill.syntax.terms import Symbol, Term, head, subterms

_MACROS = ("define-syntax", "define-syntax-rule", "define-macro")


@dataclass(eq=False)
class Form:
    """One that `is_text` is a controller, or part of one, and not Scheme."""

    node: Node
    is_text: bool = False

    @cached_property
    def name(self) -> str | None:
        if head(self.node.term) in _MACROS and self.node.children[1:]:
            first = next(each for each in self.node.children[1].walk() if not each.children).term
            return first.name if type(first) is Symbol else None
        return name_defined(self.node)

    @property
    def is_procedure(self) -> bool:
        """Whether it defines a procedure or macro, which is to say that it runs nothing."""
        parts = self.node.term.items
        plainly = self.name and (parts[1].items or head(parts[-1]) in ("lambda", "λ"))
        return bool(plainly) or head(self.node.term) in _MACROS

    @cached_property
    def mentions(self) -> frozenset[str]:
        """The names in it that are not quoted, and are not those that it defines or takes."""
        names: set[str] = set()
        parts = self.node.term.items
        todo: list[tuple[Term, bool]] = [
            (t, False) for t in (parts[2:] if self.name else [self.node.term])
        ]
        while todo and not self.is_text:
            term, quoted = todo.pop()
            kind = head(term)
            if type(term) is Symbol and not quoted:
                names.add(term.name)
            elif kind != "quote" or quoted:
                inside = kind == "quasiquote" or (
                    quoted and kind not in ("unquote", "unquote-splicing")
                )
                todo += [(part, inside) for part in term.items]
        header = subterms(*parts[1].items[1:]) if self.name else ()
        return frozenset(names - {each.name for each in header if type(each) is Symbol})


class Outline:
    """The `extra` files come before the main one."""

    def __init__(self, sources: Sources, extra: Sequence[Document]) -> None:
        self.sources, self.main = sources, sources.main
        nodes = [n for each in (*extra, sources.main) for n in sources.outline(each, modules=True)]
        self.forms = [Form(node) for node in nodes]
        self.form_at = {form.node: form for form in self.forms}
        self.definitions: dict[str, list[Form]] = {}
        for form in self.forms:
            if form.name:
                self.definitions.setdefault(form.name, []).append(form)
        for form in self.forms:
            kind = head(form.node.term)
            if kind not in self.definitions and (kind not in KEYWORDS or kind == "quote"):
                form.is_text = is_controller_text(form.node, self.definitions)

    def forms_of(self, name: str) -> list[Form]:
        """What a file's own `make-machine` names is no part of any one machine."""
        return [] if name == "make-machine" else self.definitions.get(name, [])

    def reach(self, names: Iterable[str], *, calls_only: bool = False) -> set[str]:
        """The names, with all that their definitions mention; or all that their procedures do."""
        reached, todo = set[str](), list(names)
        while todo:
            if (name := todo.pop()) not in reached:
                reached.add(name)
                for form in self.forms_of(name):
                    todo += form.mentions if form.is_procedure or not calls_only else ()
        return reached
