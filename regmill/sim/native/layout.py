"""What WebAssembly and its host agree on: the words, and their places in linear memory.

A word has 64 bits, and the lowest four are its tag. Above the tag, an integer has its value, a
pointer its address, and a value that stays with the host a serial number. A label has its pc and
then a serial number. A memory or a vector has its length in words and then its place in bytes.

A float has its sign, its 52 bits of fraction and seven bits of exponent. So zero fits, and all that
lies between about 1e-19 and 1e19, exactly.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from regmill.sim.machine import Machine
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Symbol, Term

WORD_BYTES = 8
TAG_BITS = 4
TAG_MASK = 2**TAG_BITS - 1
#: The tag of a mark, with the bit that says whether it is a vector's.
MARK_MASK = 2 * TAG_MASK + 1
WORD_MASK = 2**64 - 1
#: Integers from minus this up to, but without, it fit in a word.
INTEGER_LIMIT = 2 ** (63 - TAG_BITS)
#: What is taken from a float's bits, once they are rotated left so that the sign is the lowest.
FLOAT_BIAS = 960 << 53
#: Where the second field of a label or a memory starts.
HALF = 32
#: The words of #f and #t. #f is zero, so fresh linear memory holds what a new memory must.
FALSE, TRUE = 0, 1 << TAG_BITS


class Tag(IntEnum):
    """The kind of value that a word stands for, which is in its lowest four bits."""

    BOOLEAN = 0
    INTEGER = 1
    POINTER = 2
    LABEL = 3
    SYMBOL = 4
    CHAR = 5
    SPECIAL = 6
    FLOAT = 7
    # A word with one of the following tags keeps an object of the host's alive, until a sweep.
    # These tags, and no others, have the bit of 8.
    MEMORY = 8
    BIG_INTEGER = 9
    OTHER_NUMBER = 10  # A fraction, or a float that does not fit.
    STRING = 11
    VECTOR = 12
    PAIR = 13
    OTHER = 14
    MARK = 15


class Slot(IntEnum):
    """The first words of linear memory, through which the host and compiled code talk."""

    PC = 0
    STOP = 1  # The number of the stop that the code came to, or 0.
    UNTIL = 2  # The tick to run to.
    FUEL = 3  # The ticks that are left. So the machine's ticks are `UNTIL` less `FUEL`.
    # The rest are the machine's counters of the same names.
    ALLOCATED = 4
    COPIED = 5
    COLLECTIONS = 6
    PAUSE_BEGAN = 7
    LONGEST_PAUSE = 8


#: A *route* says where the compiled code for a pc is, and is 0 if there is none. It has the number
#: of a unit, from 1, and below that, in this many bits, the number of one of the unit's entries.
ENTRY_BITS = 12


#: How many of its latest targets a jump through a register keeps. It is a power of two.
RECENT_TARGETS = 16


class Record(IntEnum):
    """The words in which compiled code counts what happens at one pc."""

    ARRIVALS = 0  # At the plain path that starts here.
    TAKEN = 1  # Of a branch, or of a jump through a register.
    PASSED = 2  # The times that a branch was not taken.
    TARGETS = 3  # The first of the `RECENT_TARGETS`.


_RECORD_WORDS = Record.TARGETS + RECENT_TARGETS


class Extent(NamedTuple):
    """The indices of the two words that say where a register's memory is."""

    #: Its place in bytes.
    start: int
    #: How many of its words compiled code may use.
    length: int


class Layout:
    """The map of linear memory: slots, registers, routes, extents, records, and then memories."""

    def __init__(self, machine: Machine) -> None:
        instructions = dict.fromkeys(machine.code.instructions)
        used = (name for each in instructions for name in each.registers)
        #: The index of each register's word.
        self.registers: dict[Term, int] = {
            name: index for index, name in enumerate(dict.fromkeys([FLAG, *used]), len(Slot))
        }
        #: The index of the route for pc 0.
        self.routes = len(Slot) + len(self.registers)
        #: The index of two words that give `Runtime` a range of bytes to search.
        self.search = self.routes + machine.code.end + 1
        #: The extent of each register that the code gives a new memory.
        self.extents: dict[Term, Extent] = {}
        index = self.search + 2
        for _, target, operation, _ in instructions:
            if target and target not in self.extents and operation == "make-memory":
                self.extents[target], index = Extent(index, index + 1), index + 2
        if heap := machine.heap:
            cars, cdrs = Symbol(heap.cars), Symbol(heap.cdrs)
            if cars in self.extents and cdrs in self.extents:
                self.extents[cdrs] = self.extents[cdrs]._replace(length=self.extents[cars].length)
        self._records = index
        #: The index of the first word that memories and vectors may take.
        self.memories = self.record(machine.code.end)

    def record(self, pc: int) -> int:
        """The index of the first word of a pc's `Record`."""
        return self._records + pc * _RECORD_WORDS
