"""A program as the sequence of its top-level definitions and expressions.

Each is expanded only when the one before it has been dealt with, since that may have defined what
a macro needs. `begin`, macros, `load`, `require` and the like are dealt with here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from regmill.scheme.directives import (
    BODY_AT,
    INCLUDES,
    LOADS,
    REQUIRES,
    file_named,
    kind_of,
    path_in,
    paths_in,
    single_specs,
    unwrapped,
    without_options,
)
from regmill.scheme.expander.core import (
    BEGIN,
    DEFINE,
    DEFINE_SYNTAX,
    Expander,
    defined_name,
    operands_of,
)
from regmill.scheme.expander.identifiers import Alias, list_node, name_in
from regmill.scheme.inclusion import Inclusion, included, included_paths
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.modules import Module
from regmill.scheme.namespaces import Binding, Namespace
from regmill.scheme.sources import Sources, dialect_of
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Broken, Expression
from regmill.syntax.data import Value
from regmill.syntax.documents import Document
from regmill.syntax.instructions import EOF_TEST
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.syntax.terms import Symbol, Term, head, subterms

_PROVIDES = ("provide", "#%provide", "export")
_LIBRARIES = ("import", "use", "use-modules", "require-extension", "require-library")
#: The forms that have nothing to do here, since every library is at hand.
_IDLE = (
    *("load-option", "define-module", "select-module", "declare", "use-syntax"),
    *("add-load-path", "add-to-load-path"),
)
#: The forms that list names without using their values.
DECLARATIONS = (*REQUIRES, *_PROVIDES, *_LIBRARIES, *_IDLE)
_SUBMODULES = ("module+", "module*")
#: The submodules of a file that run, in this order, after its body.
_RUN_LAST = ("main", "test")
_MACRO_DEFINITIONS = (
    *("define-syntax", "define-syntax-rule"),
    *("define-check", "define-simple-check", "define-binary-check"),
)
_MOST_LOADS = 10_000


class TopForm(NamedTuple):
    """One top-level definition or expression, expanded and ready to evaluate."""

    #: The form as the file has it. A macro may make several `TopForm`s of one.
    written: Node
    namespace: Namespace
    #: The variable that it defines. None for an expression.
    binding: Binding | None
    expression: Expression
    #: What ended the program while a macro in the form was expanded. The expression is `Broken`.
    stopped: StoppedError | None = None

    def evaluate(self, scheme: Scheme) -> Value:
        if self.stopped:
            raise self.stopped
        return scheme.evaluate(self.expression, self.written)


class _Pending(NamedTuple):
    """A top-level form that is still to be expanded."""

    node: Node
    written: Node
    module: Module
    #: The files that are being loaded, outermost first.
    within: tuple[str, ...]


#: A form to expand, or else a step of a `require`, which may give more forms.
_Job = _Pending | Callable[[], Sequence[_Pending] | None]


def name_defined(node: Node, by: Sequence[str] = ("define", "define-integrable")) -> str | None:
    """The name that a form plainly defines as a variable, or else `by` one of other keywords."""
    if head(node.term) not in by or not node.children[1:]:
        return None
    return next(name_in(each.term) for each in node.children[1].walk() if not each.children)


def _in_order(forms: list[_Pending]) -> list[_Pending]:
    """A body's forms in the order in which to expand them.

    In a Racket module a procedure may use a macro that is defined further down. So the definition
    of a macro is moved up to the first form that has its name.
    """
    if not forms or not forms[0].module.namespace.dialect:
        return forms
    ahead: dict[Term, _Pending] = {}
    for form in forms:
        if name := name_defined(form.node, _MACRO_DEFINITIONS):
            ahead.setdefault(Symbol(name), form)
    ordered: dict[Node, _Pending] = {}
    todo = forms[::-1]
    while todo:
        is_listing = head(todo[-1].node.term) in (*_PROVIDES, *REQUIRES, *BODY_AT)
        terms = subterms(todo[-1].node.term) if ahead and not is_listing else ()
        if needed := [ahead.pop(term) for term in terms if term in ahead]:
            todo += needed
        else:
            form = todo.pop()
            ordered.setdefault(form.node, form)
    return [*ordered.values()]


class TopLevel:
    """Turns files into `TopForm`s, one at a time, and follows their loads and imports.

    `is_text` says which forms are not Scheme at all, such as bare instructions. They are left out.
    """

    def __init__(
        self, scheme: Scheme, sources: Sources, is_text: Callable[[Node], bool] = lambda _: False
    ) -> None:
        self._scheme, self._sources, self._is_text = scheme, sources, is_text
        scheme.unread, scheme.warn = sources.unread, sources.warn
        scheme.keywords |= dict.fromkeys(INCLUDES, Inclusion(partial(included, sources)))
        #: The last definition that the files have of each global variable, be it yet to run.
        self.later: dict[Binding, Node] = {}
        self._modules: dict[Namespace, Module] = {}
        self._required: dict[str, Module] = {}
        #: The form that last defined each variable or macro.
        self.definitions: dict[Binding, Node] = {}
        #: The forms of each submodule that is yet to run, by its file's name and its own.
        self._submodules: dict[tuple[str, str], list[_Pending]] = {}
        self._loads = 0

    def of_file(self, document: Document, namespace: Namespace) -> Iterator[TopForm]:
        """The forms of a file and of all that it loads. Evaluate each before taking the next."""
        namespace.dialect = namespace.dialect or dialect_of(document)
        self._required.setdefault(document.source.name, self._module(namespace))
        last = [partial(self._submodules.pop, (document.source.name, n), []) for n in _RUN_LAST]
        return self._forms([*self._opened(document, self._module(namespace), ()), *last])

    def of_form(self, node: Node, namespace: Namespace) -> Iterator[TopForm]:
        """The forms that one form expands to, as for `eval`."""
        return self._forms([_Pending(node, node, self._module(namespace), ())])

    def _module(self, namespace: Namespace) -> Module:
        return self._modules.setdefault(namespace, Module(namespace))

    def _opened(
        self, document: Document, module: Module, within: tuple[str, ...]
    ) -> list[_Pending]:
        """The forms of a file that is being loaded.

        Each name that it defines is claimed at once, so that a use before the definition does not
        get the library's meaning.
        """
        self._loads += 1
        if self._loads > _MOST_LOADS:
            raise error(f"files are loaded more than {_MOST_LOADS} times", kind="file")
        for node in self._sources.forms(document, modules=False):
            if (name := name_defined(node)) and name not in self._scheme.callables:
                self.later[module.namespace.claim(name)] = node
        machine = self._scheme.interpreter.machine
        machine.tests_for_eof = machine.tests_for_eof or self._sources.uses(EOF_TEST)
        within = (*within, document.source.name)
        return _in_order([_Pending(node, node, module, within) for node in document.nodes])

    def _forms(self, first: Sequence[_Job]) -> Iterator[TopForm]:
        todo: list[_Job] = [*reversed(first)]
        expander, written = None, None
        while todo:
            if not isinstance(pending := todo.pop(), _Pending):
                todo += reversed(pending() or ())
                continue
            namespace = pending.module.namespace
            if expander is None or pending.written is not written:
                expander, written = Expander(self._scheme, namespace), pending.written
            try:
                found = self._expanded(pending, expander)
            except RegmillError as bad:
                found = TopForm(pending.written, namespace, None, Broken(bad.diagnostics[0]))
            except StoppedError as stopped:
                broken = Broken(stopped.diagnostic(pending.written.span))
                found = TopForm(pending.written, namespace, None, broken, stopped)
            if isinstance(found, TopForm):
                yield found
            else:
                todo += reversed(found)

    def _expanded(self, pending: _Pending, expander: Expander) -> TopForm | Sequence[_Job]:
        """The form ready to evaluate, or else the jobs that take its place."""
        node, written, module, _ = pending
        namespace = module.namespace
        document = self._sources.documents.get(node.source.name) if node is written else None
        fault = document and document.fault_in(node)
        is_wrapper = head(node.term) in ("module", "begin")
        if fault and not (name_defined(node) or is_wrapper or paths_in(node)):
            raise RegmillError(fault)
        if node is written and self._is_text(node):
            return []
        # At the top level, `include` is no macro: each of its files has forms of its own.
        first = node.children[0].term if node.children else node.term
        if name_in(first) in INCLUDES and isinstance(expander.meaning(first), Inclusion):
            return [partial(self._load, each, pending) for each in included_paths(node)]
        node, meaning = expander.uncover(node)
        if meaning is BEGIN:
            parts = operands_of(node)
            for part in parts:
                if part.children[1:] and expander.meaning(part.children[0].term) is DEFINE:
                    self._binding(defined_name(part), namespace)
            plainly = node is written
            return [pending._replace(node=n, written=n if plainly else written) for n in parts]
        if meaning is DEFINE_SYNTAX:
            keyword, macro = expander.macro_definition(node)
            binding = self._binding(keyword, namespace)
            binding.syntax, self.definitions[binding] = macro, written
            return []
        if meaning is DEFINE:
            binding = self._binding(defined_name(node), namespace)
            binding.syntax, self.definitions[binding] = None, written
            value = (
                Broken(fault) if fault else self._scheme.expand(node, namespace, definition=True)
            )
            fixed = binding.name in self._scheme.callables
            return [] if fixed else TopForm(written, namespace, binding, value)
        if isinstance(meaning, Binding) and meaning not in self.definitions:
            jobs = self._directive(pending._replace(node=node), meaning.name, expander)
            if jobs is not None:
                return jobs
        return TopForm(written, namespace, None, self._scheme.expand(node, namespace))

    def _binding(self, name: Node, namespace: Namespace) -> Binding:
        """The variable that a definition of this name defines.

        A name that a macro brought in belongs to that use of the macro. Some Schemes let the rest
        of the program see it too, and so do we if nothing else has the name.
        """
        term = name.term
        if not isinstance(term, Alias):
            return namespace.claim(name_in(term) or "")
        if not term.binding:
            known = namespace.lookup(term.name)
            is_taken = known.own or self._scheme.has(term.name) or known.keyword
            is_hidden = is_taken or term.namespace.shipped
            term.binding = (
                Binding(term.name, namespace) if is_hidden else namespace.claim(term.name)
            )
            term.binding.own = True
        return term.binding

    def _directive(self, pending: _Pending, word: str, expander: Expander) -> Sequence[_Job] | None:
        """What is left to do for a form that names files or libraries. None for any other form."""
        node, _, module, _ = pending
        operands = node.children[1:]
        if word in BODY_AT and word != "begin":
            body = [pending._replace(node=n, written=n) for n in node.children[BODY_AT[word] :]]
            if word not in _SUBMODULES or not body:
                return _in_order(body)
            key = node.source.name, name_in(operands[0].term) or ""
            self._submodules.setdefault(key, []).extend(_in_order(body))
            return []
        if word in _PROVIDES:
            module.provides += operands
        elif word in (*REQUIRES, *_LIBRARIES):
            steps: list[_Job] = []
            for spec in single_specs(without_options(word, operands)):
                stages = self._require, self._submodule, self._import
                steps += [partial(stage, spec, pending) for stage in stages]
            return steps
        elif word in LOADS and operands and (path := path_in(operands[0])) is not None:
            check = list_node([expander.shipped("%check-environment", node), *operands[1:]], node)
            checks: list[_Job] = [pending._replace(node=check)] if operands[1:] else []
            return [*checks, partial(self._load, path, pending)]
        elif word not in _IDLE:
            return None
        return []

    def _load(self, path: str, pending: _Pending) -> Sequence[_Pending]:
        """The forms of a file that a `load` or an `include` names."""
        node, _, module, within = pending
        fold_case = INCLUDES.get(kind_of(node) or "", False)
        document = self._sources.open(path, node.span, fold_case)
        if document and document.source.name in within:
            message = f"{document.source.name} is being loaded already, so this is passed over"
            self._sources.warn(Diagnostic(message, node.span, None, "note", kind="passed-over"))
            return []
        return self._opened(document, module, within) if document else []

    def _require(self, spec: Node, pending: _Pending) -> Sequence[_Pending]:
        """The forms of a required file, unless it has been run already.

        A file that is no module shares the names of the one that requires it.
        """
        document = self._document(spec, pending)
        if document is None or document.source.name in self._required:
            return []
        dialect = dialect_of(document)
        module = self._module(Namespace(self._scheme, dialect)) if dialect else pending.module
        self._required[document.source.name] = module
        return self._opened(document, module, pending.within)

    def _submodule(self, spec: Node, pending: _Pending) -> Sequence[_Pending]:
        """The forms of the submodule that `(submod "FILE" NAME)` names, unless it has been run."""
        named = unwrapped(spec)[0]
        if kind_of(named) != "submod" or not named.children[2:]:
            return []
        source = document.source if (document := self._document(spec, pending)) else spec.source
        return self._submodules.pop((source.name, name_in(named.children[2].term) or ""), [])

    def _document(self, spec: Node, pending: _Pending) -> Document | None:
        """The file that one operand of `require` names, if it names one that can be read."""
        path = file_named(spec)
        return None if path is None else self._sources.open(path, pending.node.span)

    def _import(self, spec: Node, pending: _Pending) -> None:
        """Binds the names that one operand of `require` asks for, once its file has run."""
        document = self._document(spec, pending)
        if file_named(spec) is None:
            pending.module.import_names(spec, None)
        elif document and (other := self._required[document.source.name]) is not pending.module:
            pending.module.import_names(spec, other.exports())
