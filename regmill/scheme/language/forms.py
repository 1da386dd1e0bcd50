"""Top-level forms, with what each defines, mentions and sets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from regmill.scheme.language.expander import NOTHING, Dialect, defined_name, expand
from regmill.scheme.language.tree import Assignment, Broken, Expression, Global, Lambda
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, subterms


@dataclass(eq=False)
class TopForm:
    """It is expanded only when something asks. `fault` is a part that could not be read.

    A form that `is_text` is a controller, or part of one, and not Scheme.
    """

    node: Node
    dialect: Dialect
    fault: Diagnostic | None = None
    is_text: bool = False

    @cached_property
    def name(self) -> str | None:
        target = defined_name(self.node)
        return target.term.name if target and type(target.term) is Symbol else None

    @property
    def title(self) -> str:
        return f"the definition of {self.name}" if self.name else show(self.node.term, 50)

    @cached_property
    def expression(self) -> Expression:
        if self.is_text:
            return NOTHING
        return Broken(self.fault) if self.fault else expand(self.node, self.dialect)

    @property
    def is_procedure(self) -> bool:
        """Whether it defines a procedure, which is to say that evaluating it runs nothing."""
        if self.name is None:
            return False
        return bool(self.node.children[1].children) or isinstance(self.expression, Lambda)

    @cached_property
    def mentions(self) -> frozenset[str]:
        """The global names in it. If it is not understood, any symbol might be one."""
        if isinstance(self.expression, Broken):
            symbols = subterms(self.node.term)
            return frozenset(each.name for each in symbols if type(each) is Symbol)
        parts = self.expression.walk()
        return frozenset(p.name for p in parts if isinstance(p, Global) and not p.standard)

    @cached_property
    def sets(self) -> frozenset[str]:
        """The global variables that it assigns."""
        places = (each.place for each in self.expression.walk() if isinstance(each, Assignment))
        return frozenset(place.name for place in places if isinstance(place, Global))

    @cached_property
    def mutates(self) -> bool:
        """Whether it has a `set!`, or names a procedure whose name ends as a mutator's does."""
        assigns = any(isinstance(each, Assignment) for each in self.expression.walk())
        return assigns or any(name.endswith("!") for name in self.mentions)
