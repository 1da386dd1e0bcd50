"""What can be told of a Scheme file without running it: what each form defines and refers to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from regmill.loading.bare_controllers import is_controller_text, is_instruction_and_no_row
from regmill.scheme.expander.derived import KEYWORDS
from regmill.scheme.free_names import free_names
from regmill.scheme.sources import Sources
from regmill.scheme.toplevel import DECLARATIONS, name_defined
from regmill.syntax.documents import Document
from regmill.syntax.instructions import SHAPES
from regmill.syntax.reader import Node
from regmill.syntax.terms import Symbol, head, subterms

_MACROS = ("define-syntax", "define-syntax-rule", "define-macro")


@dataclass(eq=False)
class WrittenForm:
    """A top-level form as it stands in its file."""

    node: Node
    #: Whether it is a controller, or part of one, and not Scheme.
    is_text: bool = False

    @cached_property
    def name(self) -> str | None:
        """The variable or macro that it defines."""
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
        """The global names that it refers to."""
        is_code = not self.is_text and head(self.node.term) not in DECLARATIONS
        return free_names(self.node.term) if is_code else frozenset()

    @cached_property
    def may_have_instructions(self) -> bool:
        """Whether its text has anything that might be an instruction, at any depth."""
        return any(
            head(t) in SHAPES or is_instruction_and_no_row(t) for t in subterms(self.node.term)
        )


class Outline:
    """The top-level forms of a program's files, with the `extra` files before the main one."""

    def __init__(self, sources: Sources, extra: Sequence[Document]) -> None:
        self.sources, self.main = sources, sources.main
        nodes = [n for each in (*extra, sources.main) for n in sources.forms(each, modules=True)]
        self.forms = [WrittenForm(node) for node in nodes]
        self.form_at = {form.node: form for form in self.forms}
        self.definitions: dict[str, list[WrittenForm]] = {}
        for form in self.forms:
            if form.name:
                self.definitions.setdefault(form.name, []).append(form)
        for form in self.forms:
            kind = head(form.node.term)
            if kind not in self.definitions and (kind not in KEYWORDS or kind == "quote"):
                form.is_text = is_controller_text(form.node, self.definitions)

    def _definitions_of(self, name: str) -> list[WrittenForm]:
        """A file's own `make-machine` is left out: what it names is no part of any one machine."""
        return [] if name == "make-machine" else self.definitions.get(name, [])

    def reach(self, names: Iterable[str], *, calls_only: bool = False) -> set[str]:
        """The names, with all that their definitions mention in turn.

        With `calls_only`, only the definitions of procedures are followed.
        """
        reached, todo = set[str](), list(names)
        while todo:
            if (name := todo.pop()) not in reached:
                reached.add(name)
                for form in self._definitions_of(name):
                    todo += form.mentions if form.is_procedure or not calls_only else ()
        return reached

    def forms_used_by(self, form: WrittenForm) -> set[WrittenForm]:
        """The form, with the definitions of all the names that it reaches."""
        return {form}.union(*map(self._definitions_of, self.reach(form.mentions)))
