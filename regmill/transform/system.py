"""Chooses the shipped rules that make up a memory system."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from regmill.rules.files import library, read_rules
from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.documents import read_document
from regmill.syntax.files import Files
from regmill.syntax.instructions import FLAG, SHAPES
from regmill.syntax.program import Item, Names
from regmill.syntax.source import Source, error
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.book_collectors import book_items
from regmill.transform.lowered import BROKEN_HEART, RESTORE_ROOTS, SAVE_ROOTS, Section
from regmill.transform.options import Collector

#: The registers that start-up sets to the sizes of memory, for `runtime.rules.scm` to read.
SIZES = ("heap-size", "heap-max", "stack-max", "root-count")
#: The registers that the lowered code of a list operation may overwrite. None of them holds
#: anything of worth from one of the program's instructions to the next.
SCRATCH: frozenset[Term] = frozenset(
    Symbol(f"list-{name}")
    for name in ("temp", "acc", "a", "b", "c", "n", "x", "y", "flag", "return")
)


@dataclass(frozen=True)
class System:
    """A memory system: the rules of one collector, stack and layout, in the stages that
    apply them.
    """

    #: The rules that take list and stack operations to the default model.
    lists: RuleSet
    #: The collector's rules for real instructions. They apply once, and not to its own code.
    barriers: RuleSet
    #: The rules that expand the collector, and lower everything to the layout.
    memory: RuleSet
    #: A user's collector that is written as a plain controller.
    book: tuple[Item, ...] = ()
    #: Whether memory has spare cells, so that several allocations may share one checkpoint.
    shares_checkpoints: bool = False
    #: The features whose rules are among `lists`. See `features`.
    features: frozenset[str] = frozenset()

    @cached_property
    def reserved(self) -> frozenset[Term]:
        """The registers and labels that belong to the system: all that its rules name."""
        rules = self.lists + self.barriers + self.memory
        terms = [*rules.template_items, *(item.term for item in self.book)]
        names: set[Term] = {term for term in terms if type(term) is Symbol}
        # The layout also knows some registers by what it matches.
        terms += [term for rule in self.memory for term in rule.pattern]
        guards = subterms(*(rule.guard for rule in self.memory if rule.guard))
        names.update(
            name for term in guards if head(term) == "quote" for name in subterms(term.items[1])
        )
        for term in subterms(*terms):
            kind = head(term)
            if kind in ("assign", "reg", "label"):
                names.update(term.items[1:2])
            elif kind and kind not in (*SHAPES, "op", "const"):
                names.update(term.items[1:])
        names |= {section.value for section in Section} | set(map(Symbol, SIZES))
        names |= {SAVE_ROOTS, RESTORE_ROOTS, BROKEN_HEART}
        return frozenset(name for name in names if type(name) is Symbol) - {FLAG}

    def with_features(self, features: frozenset[str]) -> System:
        """The system with the shipped rules of these features before its own."""
        return _with_features(self, features) if features - self.features else self

    def ask(self, question: str) -> list[Term]:
        """The items that `(question)` is rewritten to, which is how rule files state facts."""
        rewriter = Rewriter(self.memory + self.lists, Names())
        return [item.term for item in rewriter.rewrite([Item(form(question))])]


@lru_cache(maxsize=64)
def _with_features(system: System, features: frozenset[str]) -> System:
    lists = system.lists
    for name in sorted(features - system.features):
        lists = library(name) + lists
    return replace(system, lists=lists, features=system.features | features)


def is_barrier(rule: Rule) -> bool:
    """Whether a collector's rule matches real instructions only, and so applies just once."""
    return all(head(item) in SHAPES for item in rule.pattern)


@lru_cache(maxsize=64)
def system_for(
    gc: str | Collector, stack: str, layout: str, stress: bool, optimize: bool = False
) -> System:
    """The memory system for these values of the options of the same names."""
    book: tuple[Item, ...] = ()
    if isinstance(gc, str):
        collector = library(f"gc-{gc}")
    elif gc.rules is not None:
        collector = gc.rules
    elif stack != "list":
        message = f"{gc.source.name} takes its roots from root alone, so it needs --stack list"
        raise error(message)
    else:
        collector, book = library("book-collector"), book_items(gc.source)
    if stress:
        collector += library("stress")
    shares_checkpoints = optimize and gc in ("copy", "mark-compact")
    if shares_checkpoints:
        collector += library("spare-cells")
    collector += library("runtime")
    barriers = list(filter(is_barrier, collector))
    macros = RuleSet(rule for rule in collector if rule not in barriers)
    stack_rules = library(f"stack-{stack}")
    lists = library("lists") + library("subroutines") + stack_rules
    return System(
        lists=lists + library("statistics") + library("unsealed"),
        barriers=RuleSet(barriers),
        memory=library(f"layout-{layout}") + macros + stack_rules,
        book=book,
        shares_checkpoints=shares_checkpoints,
    )


def read_collector(source: Source, files: Files) -> Collector:
    """The collector in a user's file, which holds rules or else a plain controller."""
    if not any(head(node.term) in ("rule", "include") for node in read_document(source).whole()):
        book_items(source)  # This refuses a file that holds no controller.
        return Collector(source)
    rules = read_rules([source], files)
    for needed in ("set-up-memory", "collector"):
        if not any(rule.pattern == (form(needed),) for rule in rules):
            raise error(f"{source.name} has no rule for ({needed}), which a collector needs")
    return Collector(source, rules)
