"""The state of a program between two passes of its lowering."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from regmill.rules.rewriter import Allows, Meaning, Rewriter
from regmill.rules.rule import RuleSet
from regmill.syntax.liveness import Outside
from regmill.syntax.program import Item, Names, Origin, Program, name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.conditions.gate import Gate
from regmill.transform.facts import OperationFacts
from regmill.transform.features import VECTORS
from regmill.transform.lowered import Leeway
from regmill.transform.options import Collector, Options
from regmill.transform.stack_counts import StackCounts
from regmill.transform.system import System
from regmill.transform.usage import Usage


@dataclass(frozen=True)
class Draft:
    """A program that is partly lowered, in the sections that `lowered.Section` names.

    Each pass returns a new draft. The drafts of one lowering share `names`, `gate` and `log`.
    """

    original: Program
    options: Options
    operations: Mapping[str, OperationFacts]
    system: System
    names: Names
    stack_counts: StackCounts
    gate: Gate
    #: The user's code. The origin of each item has the original items that it stands for.
    program: tuple[Item, ...]
    memory: tuple[Item, ...] = ()
    data: tuple[Item, ...] = ()
    subroutines: tuple[Item, ...] = ()
    collector: tuple[Item, ...] = ()
    #: The new names of the user's registers and labels that clashed with the system's.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: The registers that the collector treats as live data.
    roots: tuple[Term, ...] = ()
    #: The registers that -O found to hold no live pair at any checkpoint.
    non_roots: frozenset[Term] = frozenset()
    #: What -O knows of the registers, once `note_usage` has run.
    usage: Usage | None = None
    #: By the index of each original instruction that may collect: the dead registers that may hold
    #: a pair there.
    stale: Mapping[int, Sequence[Term]] = field(default_factory=dict)
    #: False once -O has found that the program needs no pairs.
    has_heap: bool = True
    #: The dead registers that the passes have relied on so far.
    leeway: tuple[Leeway, ...] = ()
    #: The dead registers that the original assigns and a rewrite may not. If some pass discards the
    #: value of one, it still differs after that rewrite. See `note_dropped_assignments`.
    dropped_assignments: tuple[Leeway, ...] = ()
    #: Every use of a rule so far.
    log: list[Origin] = field(default_factory=list)

    @property
    def mutator(self) -> tuple[Item, ...]:
        """All the code that the collector serves."""
        return self.program + self.data + self.subroutines

    @property
    def has_users_collector(self) -> bool:
        return isinstance(self.options.gc, Collector)

    @property
    def has_vector_cells(self) -> bool:
        """Whether the program's own vectors live in the heap, as its pairs do."""
        return VECTORS in self.system.features

    @property
    def inputs(self) -> list[Term]:
        """The registers that may be given a value from outside."""
        return self.symbols(name for name in self.original.settable if name != "flag")

    def symbols(self, names: Iterable[str]) -> list[Term]:
        """What these registers or labels of the user's are called in the draft."""
        return [Symbol(self.renamed.get(name, name)) for name in names]

    def rewrite(
        self, items: Iterable[Item], rules: RuleSet, once: bool = False
    ) -> tuple[Item, ...]:
        """The items of any section, rewritten. No register is dead to these rules."""
        rewriter = Rewriter(rules, self.names, once=once, log=self.log, outside=None)
        return tuple(rewriter.rewrite(items))

    def claims_rewriter(
        self,
        rules: RuleSet,
        allows: Allows,
        where: Callable[[Sequence[Term]], bool] | None = None,
        meaning: Meaning | None = None,
    ) -> Rewriter:
        """A rewriter for `program`, whose rules may ask `dead?` and may join several items.

        Liveness is right only while `program` has all of the user's code, and no calls of ours.
        """
        return Rewriter(
            rules,
            self.names,
            where=where,
            log=self.log,
            outside=self.outside,
            may_join=self.stack_counts.may_join,
            allows=allows,
            meaning=meaning,
        )

    def with_claims(self, rules: RuleSet) -> Draft:
        """The draft with its `program` rewritten by the `claims_rewriter` of these rules."""
        rewriter = self.claims_rewriter(rules, self.gate.allows)
        return replace(self, program=tuple(rewriter.rewrite(self.program)))

    @cached_property
    def outside(self) -> Outside:
        """What the world does with the program. The memory system's registers count as results."""
        results = self.symbols(self.original.results(self.options.results))
        return Outside(
            is_result=self.system.reserved.union(results).__contains__,
            watched=frozenset(self.symbols(self.original.watched)),
            entries=self.symbols(map(name_of, self.original.entries)),
        )


def generated(*terms: Term) -> tuple[Item, ...]:
    """Items that stand for no line of the user's."""
    return tuple(map(Item, terms))
