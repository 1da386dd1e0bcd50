"""From a source text to a program. The compiler is imported only for a file that needs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from regmill.loading.bare_controllers import bare_controller, is_controller_text
from regmill.loading.controller import Controller, translated
from regmill.rules.rule import RuleSet
from regmill.syntax.documents import read_document
from regmill.syntax.files import Files
from regmill.syntax.program import Program, items_of, operation_uses
from regmill.syntax.source import Source


class Loaded(NamedTuple):
    """`link` makes the program, once the controller is known to be well-formed."""

    controller: Controller
    link: Callable[[], Program]

    def program(self) -> Program:
        self.controller.validate()
        return self.link()


@dataclass(frozen=True)
class Loader:
    files: Files
    rules: RuleSet
    callables: Mapping[str, Callable[..., Any]]
    machine: str | None = None
    extra: Sequence[Source] = ()

    def load(self, source: Source) -> Loaded:
        document = read_document(source)
        nodes = bare_controller(document.nodes, self.rules.heads)
        if nodes is not None and self.machine is None and not self.extra:
            document.whole()
            controller = translated(items_of(nodes), self.rules, self.callables)
            if operation_uses(controller.items).keys() <= controller.operations.keys():
                return Loaded(controller, lambda: controller.program(source.name, self.callables))
        from regmill.loading.linker import Linker
        from regmill.scheme.script import Script

        script = Script(document, self.files, is_controller_text, self.extra)
        linker = Linker(script, self.rules, self.callables, self.machine, nodes)
        return Loaded(linker.controller, linker.program)
