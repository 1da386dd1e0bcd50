"""The one table of operations, which every engine, compiler and checker reads.

A row has an operation's Python function and all that other code may assume about the operation.
`tests/sim/test_table.py` holds every row to its facts, and runs it in every way that it can be run.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, Flag, auto
from functools import partial
from typing import Literal, NamedTuple, Protocol, TypeVar

from regmill.sim.ports import Ports
from regmill.syntax.data import Label, Value
from regmill.transform.lowered import Lowered

_F = TypeVar("_F", bound=Callable[..., Value])


class MachineState(Protocol):
    """What an operation can reach of the machine that runs it. `Machine` explains each part."""

    lowered: Lowered | None
    ports: Ports
    stack: list[Value]
    pushes: int
    max_depth: int
    random_state: int
    ends_read: int
    trap: Label | None
    trapped: str
    tests_for_eof: bool

    @property
    def largest_memory(self) -> int: ...

    def charge(self, cells: int) -> None: ...


class State(Flag):
    """The parts of a machine and its world, besides registers, that operations read and write."""

    NONE = 0
    #: The cars and cdrs of pairs.
    PAIRS = auto()
    #: The items of vectors, and the words of memories.
    VECTORS = auto()
    #: The characters of strings.
    STRINGS = auto()
    #: The supply of new objects. Two calls that draw on it give results that are not `eq?`.
    NEW = auto()
    STACK = auto()
    #: The count of pushes, and the stack's greatest depth.
    STATISTICS = auto()
    INPUT = auto()
    OUTPUT = auto()
    #: The state of the generator of random numbers.
    RANDOM = auto()
    CLOCK = auto()
    #: The label that an error jumps to, and the message of the last error that did so.
    HANDLER = auto()
    #: How far each `Plan` has been carried out.
    PLANS = auto()
    #: Whatever a user's Python function can reach.
    HOST = auto()
    #: All that can be seen by looking inside an operand.
    DATA = PAIRS | VECTORS | STRINGS


class Spread(Enum):
    """How a call with any number of operands comes down to calls with a fixed number.

    Compiled Scheme needs this for `apply`, since an instruction's operands are fixed.
    """

    #: `(f a b c)` is `(f (f a b) c)`.
    FOLD = auto()
    #: `(f a b c)` is `(f a (f b c))`.
    FOLD_RIGHT = auto()
    #: `(f a b c)` is true if `(f a b)` and `(f b c)` both are.
    CHAIN = auto()
    #: The operands are only shown to the user, so those past the first few may come as one list.
    MESSAGE = auto()


class FromList(NamedTuple):
    """The spread of an operation that has a counterpart on lists, as `vector` has."""

    #: Scheme that does the operation's work, given its operands in the list `more`.
    expression: str


class Inline(NamedTuple):
    """A Python expression that generated code has in place of a call of the operation.

    It is for the most operands that the operation takes, or for two if it takes any number. It
    gives what the operation gives, or else raises one of Python's errors and has changed nothing.
    """

    #: `{0}` and `{1}` are operands, and `{call}` is the full call. It may use `generated.NAMES`.
    expression: str
    #: `bool` if the value is always #t or #f; `int` if it is an integer when all operands are.
    gives: type | None = None
    #: If not empty, the expression is right only for operands of these types.
    only_for: tuple[type, ...] = ()
    #: What else must be true, if the operands are all integers.
    condition: str = ""
    #: A quicker expression for lowered code, if there is one.
    lowered: str = ""
    #: It is just `{0} is {1}` if either operand is known to be no number.
    on_identity: bool = False


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is declared of an operation. With none declared, it is a pure function of atoms."""

    #: The state that its result and effects depend on, apart from what it `writes`.
    reads: State = State.NONE
    #: The state that it may change.
    writes: State = State.NONE
    #: Given the operands: the pairs, and the vectors with their indices, that it will change.
    changes: Callable[..., Iterable[Value]] | None = None
    #: It never gives a value, but stops the machine with a fault.
    always_fails: bool = False
    #: Its errors are the program's own, so lowered code must word them alike even with no handler.
    fails_on_purpose: bool = False
    #: It takes any operands without an error, though it may meet a limit on memory.
    never_fails: bool = False
    #: Its result is always a new string.
    makes_string: bool = False
    #: It may halt the machine, as the end of the controller does.
    may_halt: bool = False

    #: Needed by an operation that takes any number of operands.
    spread: Spread | FromList | None = None
    #: It takes only numbers, and gives a number.
    arithmetic: bool = False
    #: For `cadr` and the like, the fields that it follows, in order: here `cdr`, then `car`.
    path: tuple[str, ...] = ()
    #: What it compares its first operand with: the other operands, a list's elements or their keys.
    compares: Literal["operands", "elements", "keys"] | None = None
    inline: Inline | None = None

    #: It works on pointers or serves the lowered code, and has no place in an original.
    low_level: bool = False
    #: Rules do its work in lowered code, where it has no place.
    high_level: bool = False
    #: The operation of the original whose work it does in lowered code. Messages name that one.
    stands_for: str | None = None
    #: It looks inside lists but changes none, so lowered code hands it copies of them.
    reads_lists: bool = False
    #: Its result may be a pair that it was given, or found.
    passes_pairs: bool = False
    #: Its result may be a new pair, or another new thing that takes a cell.
    makes_pairs: bool = False
    #: Its operands from this one on end up in a vector.
    stores_from: int | None = None

    #: Whether Scheme programs have it as a procedure. The library always has it, as `%NAME`.
    in_scheme: bool = True
    #: In a Scheme program with this feature, the library's procedure of that name replaces it.
    replaced_with: Literal["ports", "handlers"] | None = None
    #: Whether `--emit scheme` can write it for another Scheme.
    portable: bool = True


@dataclass(frozen=True)
class Operation(Facts):
    """A row of the table: a function that `(op NAME)` calls, with the facts about it."""

    name: str
    function: Callable[..., Value]
    #: The numbers of operands that it takes. `most` is None if there is no limit.
    fewest: int
    most: int | None
    #: The function's first argument is the machine.
    needs_machine: bool = False

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""
        if self.fewest <= count and (self.most is None or count <= self.most):
            return None
        wanted = f"at least {self.fewest}" if self.most is None else str(self.fewest)
        if self.most not in (None, self.fewest):
            wanted += f" to {self.most}"
        plural = "" if (self.most or self.fewest) == 1 else "s"
        return f"{self.name} takes {wanted} operand{plural}, not {count}"

    def inline_for(self, count: int) -> Inline | None:
        """The inline form of a call with that many operands, if it has one."""
        return self.inline if count == (2 if self.most is None else self.most) else None


OPERATIONS: dict[str, Operation] = {}


@dataclass(frozen=True)
class operation(Facts):
    """A decorator that enters a function in the table, with these facts.

    The function's signature gives the number of operands. If its first parameter is `machine`,
    it is handed the machine before them.
    """

    #: The operation's name, or several with spaces between them.
    names: str

    def __call__(self, function: _F) -> _F:
        code = function.__code__
        needs_machine = code.co_argcount > 0 and code.co_varnames[0] == "machine"
        count = code.co_argcount - needs_machine
        fewest = count - len(function.__defaults__ or ())
        most = None if code.co_flags & inspect.CO_VARARGS else count
        if most is None and self.spread is None:
            raise TypeError(f"{self.names} takes any number of operands, so it needs a spread")
        facts = {field: value for field, value in vars(self).items() if field != "names"}
        for name in self.names.split():
            OPERATIONS[name] = Operation(name, function, fewest, most, needs_machine, **facts)
        return function


#: Enters a test that any value can be put to.
predicate = partial(operation, never_fails=True)
