"""The choices that a user has about a lowering."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from regmill.rules.rule import RuleSet
from regmill.syntax.source import Source, check_choice, error

COLLECTORS = ("copy", "mark-sweep", "mark-compact", "incremental", "generational", "none")
STACKS = ("list", "vector")
LAYOUTS = ("split", "flat")
DEFAULT_MAX_HEAP = 2**22
LARGEST_HEAP = 2**26
_FIRST_HEAP = 4096


@dataclass(frozen=True)
class Collector:
    """A collector that the user wrote, as rules or as a plain controller like the book's."""

    source: Source
    #: Its rules, or None if it is a plain controller.
    rules: RuleSet | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings of a lowering. Each field is the command line's option of the same name."""

    rules: RuleSet = field(default_factory=RuleSet)
    gc: str | Collector = "copy"
    stack: str = "list"
    layout: str = "split"
    #: How many pairs the program can hold. With None, the heap starts small and grows.
    heap: int | None = None
    #: Whether the heap grows even though `heap` is given.
    grow: bool = False
    #: The size up to which the heap, or a vector stack, may grow.
    max_heap: int = DEFAULT_MAX_HEAP
    #: Whether every checkpoint collects.
    stress: bool = False
    optimize: bool = False
    #: The registers that count as read when the machine halts. Without any, all do.
    results: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.gc, Collector):
            check_choice("--gc", self.gc, COLLECTORS)
        check_choice("--stack", self.stack, STACKS)
        check_choice("--layout", self.layout, LAYOUTS)
        for flag, size in ("--heap", self.heap), ("--max-heap", self.max_heap):
            if size is not None and not 1 <= size <= LARGEST_HEAP:
                raise error(f"{flag} must be from 1 to {LARGEST_HEAP}, not {size}")

    @property
    def lowering_flags(self) -> list[str]:
        """The flags, such as `--gc`, of the options that are set and that only a lowering heeds."""
        flags = {"optimize": "-O", "results": "--result"}
        return [
            flags.get(each.name, f"--{each.name}")
            for each in fields(self)
            if each.name not in ("rules", "max_heap") and getattr(self, each.name) != each.default
        ]

    @property
    def discards_dead_values(self) -> bool:
        """Whether a register that nothing is going to read may end up with another value."""
        return self.optimize or self.rules.asks_liveness

    @property
    def grows(self) -> bool:
        """Whether the heap may grow."""
        return self.grow or self.heap is None

    @property
    def first_size(self) -> int:
        """The number of pairs that the heap holds at the start."""
        return self.heap or min(_FIRST_HEAP, self.max_heap)

    @property
    def last_size(self) -> int:
        """The number of pairs that the heap may come to hold."""
        return self.most_pairs if self.grows else self.first_size

    @property
    def most_pairs(self) -> int:
        """The limit on pairs for the original program, whether or not the lowered heap grows."""
        return max(self.first_size, self.max_heap)
