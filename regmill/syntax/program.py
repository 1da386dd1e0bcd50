"""A program is a list of items, labels and instructions, each of which knows where it came from.

This module also has the checks that an assembler makes, and the maker of fresh names.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from regmill.syntax.instructions import (
    EOF_TEST,
    FLAG,
    ON_ERROR,
    SHAPES,
    Instruction,
    MalformedError,
    parse_instruction,
    try_instruction,
)
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError, Span, did_you_mean
from regmill.syntax.terms import Symbol, Term, head, subterms

if TYPE_CHECKING:
    from regmill.syntax.reader import Node

_MOST_ERRORS = 10


class RuleName(Protocol):
    """The part of a `rules.Rule` that this layer, which lies below the rules, can see."""

    @property
    def name(self) -> str: ...
    @property
    def span(self) -> Span: ...
    @property
    def built_in(self) -> bool: ...
    @property
    def registers(self) -> tuple[Term, ...]: ...


class Rewrite(NamedTuple):
    """One use of a rule: the items that it matched, and the terms that it put in their place."""

    rule: RuleName
    #: What each variable of the rule stood for, the fresh names included.
    bindings: Mapping[Any, Term]
    matched: tuple[Item, ...]
    produced: tuple[Term, ...]
    #: The registers that the rule asked about with `dead?`, and found dead.
    dead: frozenset[Term] = frozenset()


@dataclass(slots=True, eq=False, repr=False)  # Not frozen only because that is slow to make.
class Origin:
    """Where an item came from: its place in the user's text, and the rewrite that made it."""

    #: The form in the user's text, if there is one.
    node: Node | None = None
    #: The last use of a rule that led to the item. Its matched items lead further back.
    rewrite: Rewrite | None = None
    #: The indices of the first and last original items that the item stands for, or -1 for none.
    first: int = -1
    last: int = -1
    #: Whether the instruction is within an operation written in Scheme, and is no step by itself.
    inner: bool = False
    #: The name of the Scheme procedure in whose body the instruction is.
    routine: str | None = None
    #: What the user wrote, on the one instruction of such an operation that counts as a step.
    stands_for: Term | None = None
    #: The rules marked `#:once` that took part in making the item, and so may not match it.
    spent: frozenset[RuleName] = frozenset()

    @property
    def span(self) -> Span | None:
        return self.node.span if self.node else None

    def chain(self) -> list[RuleName]:
        """The rules that led to the item, earliest first."""
        rules, rewrite = [], self.rewrite
        while rewrite:
            rules.append(rewrite.rule)
            rewrite = rewrite.matched[0].origin.rewrite
        return rules[::-1]


class Item(NamedTuple):
    """One entry of a controller, a label (a symbol) or an instruction, with its origin."""

    term: Term
    origin: Origin = Origin()

    def complaint(
        self, message: str, culprit: Term, hint: str | None = None, *, kind: str = "other"
    ) -> Diagnostic:
        """An error placed at the `culprit`, a part of this item.

        If the user's rules made the item, a note names the last of them.
        """
        span = self.origin.node.find(culprit) if self.origin.node else None
        users = [rule for rule in self.origin.chain() if not rule.built_in]
        related = tuple(
            Diagnostic(f"rule {rule.name} led to {show(self.term, 80)}", rule.span, None, "note")
            for rule in users[-1:]
        )
        return Diagnostic(message, span, hint, related=related, kind=kind)


class Written(NamedTuple):
    """A controller as the user wrote it, before definitions and Scheme operations were expanded.

    In the expanded program, the `first` and `last` of each item's origin are indices of these
    `items`.
    """

    items: tuple[Item, ...]
    #: Expands one more written item in the same way, with fresh names from those given.
    expand: Callable[[Item, Names], list[Item]]
    #: The registers that hold nothing of worth between two written instructions.
    scratch: frozenset[Term]
    #: The scratch register in which an operation written in Scheme puts the flag aside.
    flag_holder: Term | None = None
    #: Whether such an operation may call back to the file, or leave by a continuation.
    calls_out: bool = False


@dataclass(frozen=True, eq=False)
class Program:
    """A controller with all that is needed to run it or to lower it."""

    name: str
    items: tuple[Item, ...]
    #: The user's registers, which results report.
    registers: tuple[str, ...] = ()
    #: The values that registers start with, unless a run is given others.
    inputs: Mapping[str, Term] = field(default_factory=dict)
    #: The register that holds the way back while an operation written in Scheme runs.
    link: str | None = None
    #: The operations that were given in Python.
    callables: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    #: Every use of a rule that made the items.
    rewrites: tuple[Origin, ...] = ()
    #: How many data of the input its file had read before it started this machine.
    data_read: int = field(default=0, kw_only=True)
    #: What its memory system needs for data that the items do not show. See `transform.features`.
    features: frozenset[str] = field(default=frozenset(), kw_only=True)
    #: The registers that its file reads when it halts, besides the user's.
    kept: tuple[str, ...] = field(default=(), kw_only=True)
    #: The registers that its file may read wherever it stops, on an error too.
    watched: tuple[str, ...] = field(default=(), kw_only=True)
    #: Whether its file starts it under a handler, such as a `guard`, that would take its error.
    is_guarded: bool = field(default=False, kw_only=True)
    #: The labels that the data which its file hands it may hold.
    entries: tuple[Term, ...] = field(default=(), kw_only=True)
    #: The answer of `tests_for_eof`, if it is not to be read off the items. A lowered program has
    #: its original's, whatever rules have done to the tests.
    gives_eof: bool | None = field(default=None, kw_only=True)
    #: The controller as the user wrote it, if that is not the `items`.
    written: Written | None = field(default=None, kw_only=True)
    #: The values to try for each input that has only a few, such as a flag that is read first.
    choices: Mapping[str, Sequence[Term]] = field(default_factory=dict, kw_only=True)
    #: If it is a compiled listing, gives it with code that calls its procedures, and else None.
    with_caller: Callable[[], Program | None] = field(default=lambda: None, kw_only=True)

    @property
    def settable(self) -> tuple[str, ...]:
        """The registers that a run may be given values for. The flag is one if it is an input."""
        return tuple(dict.fromkeys([*self.registers, *self.inputs, *self.choices]))

    @property
    def is_started_by_its_file(self) -> bool:
        """Whether it begins with code that takes over the file's data, and jumps to an entry."""
        return bool(self.entries)

    @property
    def has_handler(self) -> bool:
        """Whether some handler, its own or its file's, may see the state in which it fails."""
        return self.is_guarded or ON_ERROR in operation_uses(self.items)

    @cached_property
    def tests_for_eof(self) -> bool:
        """Whether `read` gives the end-of-file object when the input ends, in place of halting."""
        return uses_eof_test(self.items) if self.gives_eof is None else self.gives_eof

    def results(self, chosen: Sequence[str]) -> tuple[str, ...]:
        """The registers that are read at the halt: those `chosen`, or all the user's, and the
        `kept`.
        """
        return (*(chosen or self.registers), *self.kept)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {len(self.items)} items>"


def items_of(nodes: Iterable[Node]) -> tuple[Item, ...]:
    """The items of a controller that was read from a text."""
    return tuple(Item(node.term, Origin(node)) for node in nodes)


def distinct_instructions(items: Iterable[Item]) -> list[Instruction]:
    """Each different instruction among the items, in order. Any other item is left out."""
    terms = dict.fromkeys([item.term for item in items])
    return list(filter(None, map(try_instruction, terms)))


def operation_uses(items: Iterable[Item]) -> dict[str, Item]:
    """The first item that uses each operation."""
    uses: dict[str, Item] = {}
    for item in items:
        if (instruction := try_instruction(item.term)) and instruction.operation is not None:
            uses.setdefault(instruction.operation, item)
    return uses


def uses_eof_test(items: Iterable[Item]) -> bool:
    """Whether some instruction asks if a value is the end-of-file object."""
    return EOF_TEST in operation_uses(items)


def registers_of(items: Iterable[Item]) -> list[str]:
    """The registers of a well-formed controller, but for the flag, in order of first use."""
    found = dict.fromkeys(r for each in distinct_instructions(items) for r in each.registers)
    return [name_of(register) for register in found if register is not FLAG]


def labels_used(items: Iterable[Item]) -> list[Term]:
    """The labels that are operands of some instruction, in order of first use."""
    labels = (label for each in distinct_instructions(items) for label in each.names("label"))
    return list(dict.fromkeys(labels))


def name_of(term: Term) -> str:
    """The name of a register or label."""
    assert isinstance(term, Symbol)
    return term.name


class Arity(Protocol):
    """The part of an operation that the checks of a controller need."""

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""


def faults(items: Iterable[Item], operations: Mapping[str, Arity]) -> Iterator[Diagnostic]:
    """The errors that stop a controller from being assembled."""
    return (fault for _, fault in faulty_terms(items, operations))


def faulty_terms(
    items: Iterable[Item], operations: Mapping[str, Arity]
) -> Iterator[tuple[Term, Diagnostic]]:
    """Each of the `faults`, with the item's term. An item that is repeated is reported once."""
    first_uses: dict[Term, Item] = {}
    for item in items:
        first_uses.setdefault(item.term, item)
    labels = {term: term.name for term in first_uses if type(term) is Symbol}
    for term, item in first_uses.items():
        if term not in labels:
            for fault in _instruction_faults(item, operations, labels):
                yield term, fault


def _instruction_faults(
    item: Item, operations: Mapping[str, Arity], labels: Mapping[Symbol, str]
) -> Iterator[Diagnostic]:
    """The errors in one item that is no label: of shape, of its operation, and of its labels."""
    try:
        _, _, name, operands = parse_instruction(item.term)
    except MalformedError as bad:
        kind = "malformed" if head(item.term) in (*SHAPES, None) else "unknown-instruction"
        yield item.complaint(str(bad), bad.culprit, bad.hint, kind=kind)
        return
    if name is not None and name not in operations:
        message, hint = f"unknown operation {name}", did_you_mean(name, operations)
        yield item.complaint(message, Symbol(name), hint, kind="unknown-operation")
    elif name is not None and (refusal := operations[name].refuse(len(operands))):
        yield item.complaint(refusal, item.term, kind="operand-count")
    for kind, label in operands:
        if kind == "label" and label not in labels:
            hint = did_you_mean(name_of(label), labels.values())
            yield item.complaint(
                f"undefined label {show(label)}", label, hint, kind="undefined-label"
            )


def validate(items: Iterable[Item], operations: Mapping[str, Arity]) -> None:
    """Raises the first few `faults` of a controller, if it has any."""
    if found := list(islice(faults(items, operations), _MOST_ERRORS)):
        raise RegmillError(*found)


def drop_duplicate_labels(items: Iterable[Item]) -> tuple[list[Item], list[Diagnostic]]:
    """The items with only the first of each label, and a warning for every other."""
    kept, warnings = [], []
    firsts: dict[Term, Item] = {}
    for item in items:
        if type(item.term) is Symbol and item.term in firsts:
            first = firsts[item.term].origin.span
            where = f", at line {first.line}," if first else ""
            message = f"label {show(item.term)} is defined again; the first{where} is used"
            span = item.origin.span
            warnings.append(Diagnostic(message, span, severity="warning", kind="duplicate-label"))
            continue
        if type(item.term) is Symbol:
            firsts[item.term] = item
        kept.append(item)
    return kept, warnings


class Names:
    """A maker of fresh symbols (a gensym). It gives no name twice, and none that it must avoid."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}
        self.avoid(terms)

    def avoid(self, terms: Iterable[Term]) -> None:
        """Marks every symbol within the terms as taken."""
        self._taken.update(term.name for term in subterms(*set(terms)) if type(term) is Symbol)

    def plain(self, name: str) -> Symbol:
        """The name itself if nothing has it yet, or else a fresh one."""
        if name in self._taken:
            return self.fresh(name)
        self._taken.add(name)
        return Symbol(name)

    def fresh(self, stem: str) -> Symbol:
        """A name that nothing has yet: the stem with a number, such as `loop-2`."""
        count = self._counts.get(stem, 0) + 1
        while (name := f"{stem}-{count}") in self._taken:
            count += 1
        self._counts[stem] = count
        self._taken.add(name)
        return Symbol(name)
