"""From a source text to a program. Scheme is imported only for a file that needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from regmill.loading.bare_controllers import bare_controller
from regmill.loading.controller import Loaded, translated
from regmill.rules.rule import RuleSet
from regmill.sim.limits import Limits
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import Files
from regmill.syntax.guard import Guard
from regmill.syntax.instructions import SHAPES
from regmill.syntax.program import items_of, operation_uses
from regmill.syntax.source import Diagnostic, RegmillError, Source
from regmill.syntax.terms import Term, head, subterms
from regmill.transform.options import DEFAULT_MAX_HEAP

if TYPE_CHECKING:
    from regmill.loading.driver.session import SchemeFile


@dataclass(frozen=True)
class Loader:
    """All that a file is read with: other files, the user's rules, and operations in Python."""

    files: Files
    rules: RuleSet
    callables: Mapping[str, Callable[..., Any]]
    #: The files of `--load`, which come before the main one.
    extra: Sequence[Source] = ()
    #: Gets what there is to say of each load, such as that it failed, as soon as that is known.
    warn: Callable[[Diagnostic], object] = lambda _: None
    #: Checks what the main file loads, if that is somebody else's.
    guard: Guard | None = None

    def load(
        self,
        source: Source | Document,
        machine: str | None = None,
        start: int | None = None,
        data: Iterator[Term | str] | None = None,
        limits: Limits | None = None,
    ) -> Loaded:
        """The chosen start of a file, or else its only machine.

        The file may read `data` on its way to a numbered start, and `limits` bound that way.
        """
        document = read_document(source) if isinstance(source, Source) else source
        nodes = None
        if machine is None and start in (None, 1):
            nodes = bare_controller(document.nodes, self.rules.heads)
        if nodes is not None and not self.extra:
            document.whole()
            controller = translated(items_of(nodes), self.rules, self.callables)
            if operation_uses(controller.items).keys() <= controller.operations.keys():
                name = document.source.name
                return Loaded(controller, lambda: controller.program(name, self.callables))
        from regmill.loading.driver import one_start

        file, limits = self.scheme_file(document), limits or Limits()
        if nodes:
            return one_start.bare_start(file, nodes, limits)
        if start:
            return one_start.numbered_start(file, start, limits, data or iter(()))
        return one_start.first_start(file, machine, limits)

    def is_bare(self, document: Document) -> bool:
        """Whether a file is a controller and no more, so that it has no top level to run."""
        words = {*SHAPES, *self.rules.heads, "controller", "reg", "const", "op"}
        terms = [node.term for node in document.nodes]
        has_no_call = all(head(term) is None for term in terms)
        is_code = has_no_call or not words.isdisjoint(map(head, subterms(*terms)))
        return is_code and bare_controller(document.nodes, self.rules.heads) is not None

    def scheme_file(self, document: Document, max_heap: int = DEFAULT_MAX_HEAP) -> SchemeFile:
        """A file as a Scheme program, ready to run."""
        from regmill.loading.driver.session import SchemeFile
        from regmill.loading.finding.outline import Outline
        from regmill.scheme.sources import Sources

        extra = tuple(map(read_document, self.extra))
        for each in (*extra, document):
            if each.failure:
                raise RegmillError(each.failure)
        sources = Sources(document, self.files, self.warn, self.guard)
        outline = Outline(sources, [sources.add_trusted(each) for each in extra])
        return SchemeFile(outline, extra, self.rules, self.callables, max_heap)
