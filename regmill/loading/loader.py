"""From a source text to a program. The compiler is imported only for a file that needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from regmill.loading.bare_controllers import bare_controller
from regmill.loading.controller import Controller, translated
from regmill.rules.rule import RuleSet
from regmill.sim.ports import data_of
from regmill.syntax.documents import Document, as_controller, read_document
from regmill.syntax.files import Files
from regmill.syntax.instructions import SHAPES
from regmill.syntax.program import Program, items_of, operation_uses
from regmill.syntax.source import RegmillError, Source
from regmill.syntax.terms import head, subterms
from regmill.transform.options import DEFAULT_MAX_HEAP

if TYPE_CHECKING:
    from regmill.loading.driver.session import SchemeFile


class Loaded(NamedTuple):
    """`link` makes the program, once the controller is known to be well-formed."""

    controller: Controller
    link: Callable[[], Program]

    def program(self) -> Program:
        self.controller.validate()
        return self.link()


@dataclass(frozen=True)
class Loader:
    """`input` is what the file may read on its way to the start that is chosen."""

    files: Files
    rules: RuleSet
    callables: Mapping[str, Callable[..., Any]]
    machine: str | None = None
    extra: Sequence[Source] = ()
    start: int | None = None
    input: str | Iterable[str] = ""
    max_heap: int = DEFAULT_MAX_HEAP
    #: The user's limit on a run. The way to the chosen start gets that, or `MOST_STEPS` if more.
    max_steps: int | None = None

    def load(self, source: Source | Document) -> Loaded:
        document = read_document(source) if isinstance(source, Source) else source
        nodes = bare_controller(document.nodes, self.rules.heads) if self.machine is None else None
        if nodes is not None and not self.extra and self.start in (None, 1):
            document.whole()
            controller = translated(items_of(nodes), self.rules, self.callables)
            if operation_uses(controller.items).keys() <= controller.operations.keys():
                return Loaded(
                    controller, lambda: controller.program(document.source.name, self.callables)
                )
        from regmill.loading.driver.one_start import MOST_STEPS, OneStart
        from regmill.loading.driver.session import Bounds
        from regmill.loading.finder import CONTROLLER, Candidate, choose

        file = self.scheme_file(document)
        wanted: Candidate | int
        if nodes and self.start in (None, 1):
            wanted = Candidate(None, nodes[0], CONTROLLER, None, as_controller(list(nodes)))
        else:
            wanted = self.start or choose(file.outline, self.machine, self.rules.heads)
        steps = None if self.max_steps is None else max(self.max_steps, MOST_STEPS)
        chosen = OneStart(
            file, wanted, Bounds(steps, self.max_heap), data_of(self.input if self.start else "")
        )
        return Loaded(chosen.controller, chosen.program)

    def is_bare(self, document: Document) -> bool:
        """Whether a file is a controller and no more, so that it has no top level to run."""
        words = {*SHAPES, *self.rules.heads, "controller", "reg", "const", "op"}
        terms = [node.term for node in document.nodes]
        is_code = all(head(term) is None for term in terms) or not words.isdisjoint(
            map(head, subterms(*terms))
        )
        return is_code and bare_controller(document.nodes, self.rules.heads) is not None

    def scheme_file(self, document: Document) -> SchemeFile:
        from regmill.loading.driver.session import SchemeFile
        from regmill.loading.outline import Outline
        from regmill.scheme.sources import Sources

        extra = tuple(map(read_document, self.extra))
        for each in (*extra, document):
            if each.failure:
                raise RegmillError(each.failure)
        sources = Sources(document, self.files)
        return SchemeFile(
            Outline(sources, [*map(sources.add, extra)]), extra, self.rules, self.callables
        )
