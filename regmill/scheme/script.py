"""A Scheme file with the files that it loads, as one sequence of top-level forms."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from regmill.scheme.language.derived import KEYWORDS
from regmill.scheme.language.expander import CORE, Dialect, refusal
from regmill.scheme.language.forms import TopForm
from regmill.scheme.language.standard import evaluator_forms, standard_value, unbound
from regmill.scheme.language.tree import Global
from regmill.scheme.language.values import Missing
from regmill.syntax.data import String
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import Files
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span, error
from regmill.syntax.terms import Literal, Symbol, head, subterms

LOADS = ("load", "load-relative", "include")
REQUIRES = ("require", "#%require")
_IGNORED = (
    *("import", "use", "use-modules", "require-extension", "load-option"),
    *("provide", "#%provide", "export", "define-module", "declare"),
)
_MACROS = ("define-syntax", "define-syntax-rule", "define-macro", "defmacro")
_SUFFIXES = ("", ".scm", ".rkt", ".ss")
_MOST_LOADS = 1000


class Script:
    """The `extra` files come before the main one. `unread` tells of files that are not there.

    `is_text` tells, given the names that are defined, whether a form is not Scheme at all.
    """

    def __init__(
        self,
        main: Document,
        files: Files,
        is_text: Callable[[Node, Container[str]], bool],
        extra: Sequence[Source] = (),
    ) -> None:
        self.main, self._files = main, files
        self.forms: list[TopForm] = []
        self.unread: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._keywords = dict(KEYWORDS)
        self._loaded: list[str] = []
        self._undefined: dict[Global, Missing] = {}
        documents = [*map(read_document, extra), main]
        for document in documents:
            if document.failure:
                raise RegmillError(document.failure)
            self._load(document)
        self.definitions: dict[str, list[TopForm]] = {}
        for form in self.forms:
            if form.name:
                self.definitions.setdefault(form.name, []).append(form)
            if form.name and form.name not in CORE:
                self._keywords.pop(form.name, None)
        for form in self.forms:
            node, kind = form.node, head(form.node.term)
            if kind not in self.definitions and (kind not in KEYWORDS or kind == "quote"):
                form.is_text = is_text(node, self.definitions)

    def _load(self, first: Document) -> None:
        dialect = Dialect(self._keywords)
        self._loaded.append(first.source.name)
        stack: list[tuple[Document, Iterator[Node]]] = [(first, iter(first.nodes))]
        while stack:
            document, nodes = stack[-1]
            if (node := next(nodes, None)) is None:
                stack.pop()
            elif (kind := head(node.term)) in ("begin", "module", "#%module-begin"):
                stack.append((document, iter(node.children[3 if kind == "module" else 1 :])))
            elif kind in LOADS or kind in REQUIRES:
                open_now = [each.source.name for each, _ in stack]
                found = self._opened(node, self._loaded if kind in REQUIRES else open_now)
                stack += [(each, iter(each.nodes)) for each in reversed(found)]
            elif kind in _MACROS and len(node.children) > 1:
                name = next(each for each in node.children[1].walk() if not each.children).term
                message = f"{show(name)} is a macro, and {kind} is not supported"
                self._keywords.setdefault(show(name), refusal(message))
            elif kind not in _IGNORED:
                self.forms.append(TopForm(node, dialect, document.fault_in(node)))

    def _opened(self, node: Node, skipped: Sequence[str]) -> list[Document]:
        """The files that a form names by a string. Libraries, named otherwise, are passed over."""
        documents = []
        for operand in node.children[1:]:
            wrapped = head(operand.term) in ("file", "only", "only-in", "except-in", "all-except")
            term = operand.term.items[1] if wrapped and operand.term.items[1:] else operand.term
            if type(term) is not Literal or type(term.value) is not String:
                if head(node.term) in LOADS:
                    message = "a file whose name is computed is not loaded"
                    self.unread.append(Diagnostic(message, node.span, None, "note"))
                continue
            source = self._open(term.value.text, node.span)
            if source is None or source.name in skipped:
                continue
            if len(self._loaded) >= _MOST_LOADS:
                raise error(f"more than {_MOST_LOADS} files are loaded", node.span)
            self._loaded.append(source.name)
            documents.append(document := read_document(source))
            if failure := document.failure:
                message = f"{failure.message}; the rest of this file is passed over"
                self.warnings.append(replace(failure, message=message, severity="warning"))
                self.unread.append(replace(failure, message=message, severity="note"))
        return documents

    def _open(self, name: str, wanted_at: Span) -> Source | None:
        """Looks beside the file that asks, and then beside the main one."""
        failures = []
        for place in (wanted_at, Span(self.main.source, 0, 0)):
            for suffix in _SUFFIXES:
                try:
                    return self._files.open(name + suffix, place)
                except RegmillError as failure:
                    failures.append(failure.diagnostics[0])
        self.unread.append(replace(failures[0], severity="note"))
        return None

    @cached_property
    def assigned(self) -> frozenset[str]:
        """The global variables that some `set!` names."""
        return frozenset().union(*[form.sets for form in self.forms])

    @cached_property
    def _evaluator(self) -> dict[str, TopForm]:
        return evaluator_forms()

    def fallback(self, name: str) -> TopForm | None:
        """The evaluator's definition of a name that neither Scheme nor the files define."""
        if name in self.definitions or standard_value(name) is not None:
            return None
        return self._evaluator.get(name)

    def forms_of(self, name: str) -> list[TopForm]:
        """A file's own simulator is passed over, so nothing defines `make-machine`."""
        if name == "make-machine":
            return []
        return self.definitions.get(name) or list(filter(None, [self.fallback(name)]))

    def reach(
        self, names: Iterable[str], known: Iterable[str] = (), *, calls_only: bool = False
    ) -> set[str]:
        """The names, with all that their definitions mention; or all that their procedures do."""
        reached, todo = set(known), list(names)
        while todo:
            if (name := todo.pop()) not in reached:
                reached.add(name)
                for form in self.forms_of(name):
                    todo += form.mentions if form.is_procedure or not calls_only else ()
        return reached

    def undefined(self, use: Global) -> Missing:
        if use not in self._undefined:
            self._undefined[use] = self._why_undefined(use)
        return self._undefined[use]

    def _why_undefined(self, use: Global) -> Missing:
        for form in self.forms:
            kind = head(form.node.term) or ""
            defines = not form.name and kind.startswith(("define-", "struct"))
            if defines and Symbol(use.name) in subterms(form.node.term):
                message = f"{use.name} comes from {kind}, which is not supported"
                return Missing(Diagnostic(message, form.node.span))
        return unbound(use, self.definitions, self.unread)
