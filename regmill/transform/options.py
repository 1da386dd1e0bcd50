"""What the user can choose about a lowering."""

from __future__ import annotations

from dataclasses import dataclass, field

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
    """A user's collector: rules like the shipped ones, or else a controller as in the book."""

    source: Source
    rules: RuleSet | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to lower. The fields are the command line's options of the same names.

    `heap` is the number of pairs that the program can hold. It is fixed, unless it is None or
    `grow` is set; then it grows up to `max_heap`, which also bounds a vector stack. `results`
    are the registers that count as read when the machine halts; without any, all do.
    """

    rules: RuleSet = field(default_factory=RuleSet)
    gc: str | Collector = "copy"
    stack: str = "list"
    layout: str = "split"
    heap: int | None = None
    grow: bool = False
    max_heap: int = DEFAULT_MAX_HEAP
    stress: bool = False
    optimize: bool = False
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
        """Those options that only a lowering heeds and that are set, as a command line has them."""
        flags = {name: f"--{name}" for name in ("gc", "stack", "layout", "heap", "grow", "stress")}
        flags |= {"optimize": "-O", "results": "--result"}
        return [
            flag for name, flag in flags.items() if getattr(self, name) != getattr(Options, name)
        ]

    @property
    def discards_dead_values(self) -> bool:
        """Whether a register that nothing is going to read may end up with another value."""
        return self.optimize or self.rules.asks_liveness

    @property
    def grows(self) -> bool:
        return self.grow or self.heap is None

    @property
    def first_size(self) -> int:
        return self.heap or min(_FIRST_HEAP, self.max_heap)

    @property
    def last_size(self) -> int:
        return self.most_pairs if self.grows else self.first_size

    @property
    def most_pairs(self) -> int:
        """What the original may hold."""
        return max(self.first_size, self.max_heap)
