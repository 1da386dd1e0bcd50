"""A program on its way down."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import RuleSet
from regmill.syntax.instructions import Instruction, try_instruction
from regmill.syntax.program import Item, Names, Origin, Program
from regmill.syntax.terms import Symbol, Term
from regmill.transform.facts import OperationFacts
from regmill.transform.lowered import Leeway
from regmill.transform.options import Options
from regmill.transform.system import System
from regmill.transform.usage import Usage


@dataclass(frozen=True)
class Draft:
    """Passes return a new draft. They share only the gensym and the log.

    `program` is the user's code. The other sections are as in `lowered.Section`.
    The `atoms` are registers that need be no roots. `stale` has, for each of the original's
    instructions that may collect, the dead registers that may hold a pair.
    """

    original: Program
    options: Options
    operations: Mapping[str, OperationFacts]
    system: System
    names: Names
    program: tuple[Item, ...]
    memory: tuple[Item, ...] = ()
    data: tuple[Item, ...] = ()
    subroutines: tuple[Item, ...] = ()
    collector: tuple[Item, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    roots: tuple[Term, ...] = ()
    atoms: frozenset[Term] = frozenset()
    usage: Usage | None = None
    stale: Mapping[int, Sequence[Term]] = field(default_factory=dict)
    has_heap: bool = True
    leeway: tuple[Leeway, ...] = ()
    log: list[Origin] = field(default_factory=list)

    @property
    def mutator(self) -> tuple[Item, ...]:
        """All the code that the collector serves."""
        return self.program + self.data + self.subroutines

    def instructions(self, items: Iterable[Item]) -> list[Instruction]:
        """Each different instruction among the items."""
        terms = dict.fromkeys([item.term for item in items])
        return [instruction for term in terms if (instruction := try_instruction(term))]

    def rewrite(
        self, items: Iterable[Item], rules: RuleSet, once: bool = False
    ) -> tuple[Item, ...]:
        """For any section. No register is dead to these rules."""
        rewriter = Rewriter(rules, self.names, once=once, log=self.log, is_result=None)
        return tuple(rewriter.rewrite(items))

    def with_claims(self, rules: RuleSet) -> Draft:
        """For as long as the program has all its own code, and no other."""
        rewriter = Rewriter(rules, self.names, log=self.log, is_result=self.is_result)
        return replace(self, program=tuple(rewriter.rewrite(self.program)))

    @cached_property
    def is_result(self) -> Callable[[Term], bool]:
        """Whether a register counts as read when the machine halts."""
        names = *(self.options.results or self.original.registers), *self.original.kept
        return (self.system.reserved | {Symbol(self.renamed.get(n, n)) for n in names}).__contains__


def generated(*terms: Term) -> tuple[Item, ...]:
    """Items that stand for no line of the user's."""
    return tuple(map(Item, terms))
