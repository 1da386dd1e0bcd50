"""The state of a machine along one way through some code, as formulas.

Besides the registers, it has a counterpart for each part of `sim.operations.State`, which is what
the table of operations says that an operation reads and writes. A test holds those parts to the
fields of `Machine`, and fails if one is neither modelled nor refused here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

from regmill.sim.operations import State as Part
from regmill.syntax.terms import Term
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.solver import INTEGER, TRUE, And, Formula, Not, V, table_of

#: The parts that are kept as tables from objects to their fields, with the sort of each field.
#: A sealed value has its kind for a car and its contents for a cdr. A text is just a number.
TABLES = {
    Part.PAIRS: {"car": V, "cdr": V},
    Part.VECTORS: {"items": table_of(INTEGER, V), "length": INTEGER},
    Part.STRINGS: {"text": INTEGER},
}
#: The parts that are each one number, which operations change in unknown ways. Each has the words
#: by which a failed proof names it.
WORLD = {
    Part.NEW: "what is allocated",
    Part.STATISTICS: "the stack's statistics",
    Part.INPUT: "what is left of the input",
    Part.OUTPUT: "the output",
    Part.RANDOM: "the state of random",
    Part.CLOCK: "the readings of the clock",
    Part.HANDLER: "the error handler",
    Part.HOST: "what a Python operation does",
}
#: No operation that touches these is left open. The stack's own have formulas.
REFUSED = Part.STACK | Part.PLANS


class Outcome(Enum):
    """How a way through the code ends."""

    #: It runs off the end, or jumps out.
    LEAVES = "goes on"
    FAILS = "fails"
    HALTS = "halts"
    #: It misuses the memory system, so that anything may follow.
    BREAKS = "breaks"
    #: It has gone round a loop as often as the proof allows.
    CUT = "is still in a loop"
    #: It has gone round a loop and changed nothing, so it will never leave.
    STUCK = "never ends"


class Cause(NamedTuple):
    """Why a way fails or breaks. Two errors have one message if their causes correspond."""

    what: str
    #: The values that the message may show.
    culprits: tuple[Formula, ...] = ()
    #: Whether the message may be the program's own, which is then as much a result as its output.
    is_own: bool = False


_NO_CAUSE = Cause("")


class Place(NamedTuple):
    """A field that the code has written. None stands for any object, or any index."""

    field: str
    holder: Formula = None
    index: Formula = None


@dataclass
class State:
    """The state of the machine along one way through the code."""

    #: The value of each of the user's registers, by its number.
    registers: Formula
    #: The table for each field in `TABLES`.
    tables: dict[str, Formula]
    #: The number for each part in `WORLD`.
    world: dict[Part, Formula]
    #: The registers that are not the user's: those of the memory system, and fresh ones.
    own: dict[Term, Formula]
    #: The words of a vector stack, by their offset from its base.
    words: Formula
    #: The tables as they last were wholly unknown, and the objects that had been made by then.
    unknown_tables: Mapping[str, Formula]
    made_before: Mapping[type, int] = field(default_factory=dict)
    #: How many objects of each kind the code has made.
    made: dict[type, int] = field(default_factory=dict)
    #: The condition under which the code goes this way.
    condition: Formula = field(default_factory=lambda: TRUE)
    #: The numbers of the registers that were assigned, and the fields and words that were written.
    assigned: tuple[Formula, ...] = ()
    written: tuple[Place, ...] = ()
    #: The stack is `pushed`, on top of the first stack less its top `popped` entries.
    pushed: tuple[Formula, ...] = ()
    popped: int = 0
    #: Whether `initialize-stack` has run, so that nothing is below `pushed`.
    cleared: bool = False
    outcome: Outcome = Outcome.LEAVES
    cause: Cause = _NO_CAUSE
    #: The label, if the way ends in a jump.
    label: Formula = None
    #: Whether that jump goes back to one of the pattern's own labels.
    inward: bool = False
    #: The ways that have ended so far. All copies of a state share this list.
    ends: list[State] = field(default_factory=list)

    def when(self, condition: Formula) -> State:
        """A copy of the state, for the way that also has this condition."""
        return replace(
            self,
            condition=And(self.condition, condition),
            tables=dict(self.tables),
            world=dict(self.world),
            own=dict(self.own),
            made=dict(self.made),
        )

    def end(self, outcome: Outcome, condition: Formula, cause: Cause = _NO_CAUSE) -> None:
        """Ends a copy of the state where the condition holds. Otherwise the state goes on."""
        if not solver.is_false(condition):
            ended = self.when(condition)
            ended.outcome, ended.cause = outcome, cause
            self.ends.append(ended)
            self.condition = And(self.condition, Not(condition))

    def fail(self, condition: Formula, what: str, *culprits: Formula) -> None:
        """Ends the way in an error where the condition holds."""
        self.end(Outcome.FAILS, condition, Cause(what, culprits))

    def break_if(self, condition: Formula, what: str) -> None:
        """Ends the way where it misuses the memory system. `what` completes "it may ..."."""
        self.end(Outcome.BREAKS, condition, Cause(what))
