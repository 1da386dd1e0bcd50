"""A program on its way down."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import RuleSet
from regmill.syntax.instructions import Instruction, try_instruction
from regmill.syntax.liveness import Outside
from regmill.syntax.program import Item, Names, Origin, Program, name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.facts import OperationFacts
from regmill.transform.lowered import Leeway
from regmill.transform.options import Options
from regmill.transform.stack_counts import StackCounts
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
    stack_counts: StackCounts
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
    #: The dead registers that the original assigns and a rewrite may not. If some pass discards the
    #: value of one, it still differs after that rewrite. See `note_dropped_assignments`.
    dropped_assignments: tuple[Leeway, ...] = ()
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
        rewriter = Rewriter(rules, self.names, once=once, log=self.log, outside=None)
        return tuple(rewriter.rewrite(items))

    def with_claims(self, rules: RuleSet) -> Draft:
        """For as long as the program has all its own code, and no other."""
        rewriter = Rewriter(
            rules,
            self.names,
            log=self.log,
            outside=self.outside,
            may_join=self.stack_counts.may_join,
        )
        return replace(self, program=tuple(rewriter.rewrite(self.program)))

    @cached_property
    def outside(self) -> Outside:
        """In the names that the draft has. The memory system's registers count as results."""

        def symbols(names: Iterable[str]) -> list[Term]:
            return [Symbol(self.renamed.get(name, name)) for name in names]

        original = self.original
        results = symbols(original.results(self.options.results))
        return Outside(
            self.system.reserved.union(results).__contains__,
            frozenset(symbols(original.watched)),
            symbols(map(name_of, original.entries)),
        )


def generated(*terms: Term) -> tuple[Item, ...]:
    """Items that stand for no line of the user's."""
    return tuple(map(Item, terms))
