"""Programs: labels and instructions, each of which knows where it came from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from regmill.syntax.instructions import (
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
    """What an origin needs to know of a rule."""

    @property
    def name(self) -> str: ...
    @property
    def span(self) -> Span: ...
    @property
    def built_in(self) -> bool: ...
    @property
    def registers(self) -> tuple[Term, ...]: ...


class Rewrite(NamedTuple):
    """One use of a rule. It relied on the `dead` registers being so."""

    rule: RuleName
    bindings: Mapping[Any, Term]
    matched: tuple[Item, ...]
    produced: tuple[Term, ...]
    dead: frozenset[Term] = frozenset()


@dataclass(slots=True, eq=False, repr=False)  # Not frozen only because that is slow to make.
class Origin:
    """Where an item came from.

    `node` is the form in the user's text, if there is one, and `rewrite` the last rule applied.
    While a program is lowered, `first` and `last` are the indices of the original items that it
    stands for. An `inner` instruction is part of an operation written in Scheme and is no step of
    its own; `routine` names the Scheme procedure, if the instruction is in the body of one.
    The one instruction of such an operation that is a step `stands_for` what the user wrote.
    The `spent` rules have `#:once`, and took part in making the item.
    """

    node: Node | None = None
    rewrite: Rewrite | None = None
    first: int = -1
    last: int = -1
    inner: bool = False
    routine: str | None = None
    stands_for: Term | None = None
    spent: frozenset[RuleName] = frozenset()

    @property
    def span(self) -> Span | None:
        return self.node.span if self.node else None

    def chain(self) -> list[RuleName]:
        """The rules that led here, earliest first."""
        rules, rewrite = [], self.rewrite
        while rewrite:
            rules.append(rewrite.rule)
            rewrite = rewrite.matched[0].origin.rewrite
        return rules[::-1]


class Item(NamedTuple):
    """A label (a symbol) or an instruction."""

    term: Term
    origin: Origin = Origin()

    def complaint(
        self, message: str, culprit: Term, hint: str | None = None, *, kind: str = "other"
    ) -> Diagnostic:
        """An error at the culprit, which also names the user's rule that made this item."""
        node = self.origin.node
        related = tuple(
            Diagnostic(f"rule {rule.name} led to {show(self.term, 80)}", rule.span, None, "note")
            for rule in [rule for rule in self.origin.chain() if not rule.built_in][-1:]
        )
        return Diagnostic(
            message, node.find(culprit) if node else None, hint, related=related, kind=kind
        )


class Written(NamedTuple):
    """A controller as the user wrote it, where that is not what the simulator runs.

    Each of the program's items has, as its origin's `first` and `last`, the `items` that it
    stands for. `expand` does the same to another item, with fresh names from the gensym given.
    The `scratch` registers hold nothing of worth between two written instructions.
    """

    items: tuple[Item, ...]
    expand: Callable[[Item, Names], list[Item]]
    scratch: frozenset[Term]
    #: The scratch register in which an operation written in Scheme puts the flag aside.
    flag_holder: Term | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """A controller, ready to run or to lower.

    `registers` are the user's, which results report. `inputs` are their default values.
    `link` is the register that holds the way back while an operation written in Scheme runs.
    `callables` are operations given in Python. `rewrites` is every use of a rule that made it.
    `features` are what its memory system needs for data that the text does not show.
    `data_read` counts the data of the input that its file has read before this start.
    """

    name: str
    items: tuple[Item, ...]
    registers: tuple[str, ...] = ()
    inputs: Mapping[str, Term] = field(default_factory=dict)
    link: str | None = None
    callables: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    rewrites: tuple[Origin, ...] = ()
    data_read: int = field(default=0, kw_only=True)
    features: frozenset[str] = field(default=frozenset(), kw_only=True)
    #: The registers that its file reads when it halts, besides the user's.
    kept: tuple[str, ...] = field(default=(), kw_only=True)
    #: The registers that its file may read wherever it stops, on an error too.
    watched: tuple[str, ...] = field(default=(), kw_only=True)
    #: The labels that the data which its file hands it may hold.
    entries: tuple[Term, ...] = field(default=(), kw_only=True)
    written: Written | None = field(default=None, kw_only=True)

    @property
    def is_started_by_its_file(self) -> bool:
        """Whether it begins with code that takes over the file's data, and jumps to an entry."""
        return bool(self.entries)

    def results(self, chosen: Sequence[str]) -> tuple[str, ...]:
        """The registers that are read when it halts, if the user has `chosen` these, or none."""
        return (*(chosen or self.registers), *self.kept)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {len(self.items)} items>"


def items_of(nodes: Iterable[Node]) -> tuple[Item, ...]:
    return tuple(Item(node.term, Origin(node)) for node in nodes)


def distinct_instructions(items: Iterable[Item]) -> Iterator[Instruction]:
    """Each different instruction of a well-formed controller, in order."""
    for term in dict.fromkeys(item.term for item in items):
        if type(term) is not Symbol:
            yield parse_instruction(term)


def operation_uses(items: Iterable[Item]) -> dict[str, Item]:
    """The first item that uses each operation."""
    uses: dict[str, Item] = {}
    for item in items:
        if (instruction := try_instruction(item.term)) and instruction.operation is not None:
            uses.setdefault(instruction.operation, item)
    return uses


def registers_of(items: Iterable[Item]) -> list[str]:
    """The registers of a well-formed controller, but for the flag, in order of first use."""
    found = dict.fromkeys(r for each in distinct_instructions(items) for r in each.registers)
    return [name for register in found if (name := name_of(register)) != "flag"]


def name_of(term: Term) -> str:
    """The name of a register or label."""
    assert isinstance(term, Symbol)
    return term.name


class Arity(Protocol):
    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""


def faults(items: Iterable[Item], operations: Mapping[str, Arity]) -> Iterator[Diagnostic]:
    """What stops a controller from being assembled."""
    return (fault for _, fault in faulty_terms(items, operations))


def faulty_terms(
    items: Iterable[Item], operations: Mapping[str, Arity]
) -> Iterator[tuple[Term, Diagnostic]]:
    first_uses: dict[Term, Item] = {}
    for item in items:
        first_uses.setdefault(item.term, item)
    for term, item in first_uses.items():
        if type(term) is Symbol:
            continue
        try:
            instruction = parse_instruction(term)
        except MalformedError as malformed:
            yield (
                term,
                item.complaint(
                    str(malformed),
                    malformed.culprit,
                    malformed.hint,
                    kind="malformed" if head(term) in (*SHAPES, None) else "unknown-instruction",
                ),
            )
            continue
        if (name := instruction.operation) is not None:
            if name not in operations:
                hint = did_you_mean(name, operations)
                yield (
                    term,
                    item.complaint(
                        f"unknown operation {name}", Symbol(name), hint, kind="unknown-operation"
                    ),
                )
            elif refusal := operations[name].refuse(len(instruction.operands)):
                yield term, item.complaint(refusal, term, kind="operand-count")
        for kind, label in instruction.operands:
            if kind == "label" and label not in first_uses:
                labels = (other.name for other in first_uses if type(other) is Symbol)
                hint = did_you_mean(name_of(label), labels)
                yield (
                    term,
                    item.complaint(
                        f"undefined label {show(label)}", label, hint, kind="undefined-label"
                    ),
                )


def validate(items: Iterable[Item], operations: Mapping[str, Arity]) -> None:
    found = [
        fault for _, fault in zip(range(_MOST_ERRORS), faults(items, operations), strict=False)
    ]
    if found:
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
            warnings.append(
                Diagnostic(message, item.origin.span, severity="warning", kind="duplicate-label")
            )
            continue
        if type(item.term) is Symbol:
            firsts[item.term] = item
        kept.append(item)
    return kept, warnings


class Names:
    """Makes names that nothing else has: the gensym."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, int] = {}
        self.avoid(terms)

    def avoid(self, terms: Iterable[Term]) -> None:
        self._taken.update(term.name for term in subterms(*set(terms)) if type(term) is Symbol)

    def plain(self, name: str) -> Symbol:
        """The name itself if nothing has it yet, or else a fresh one."""
        if name in self._taken:
            return self.fresh(name)
        self._taken.add(name)
        return Symbol(name)

    def fresh(self, stem: str) -> Symbol:
        count = self._counts.get(stem, 0) + 1
        while (name := f"{stem}-{count}") in self._taken:
            count += 1
        self._counts[stem] = count
        self._taken.add(name)
        return Symbol(name)
