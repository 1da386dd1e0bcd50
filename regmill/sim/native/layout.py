"""What WebAssembly and its host agree on: the words, and their places in linear memory.

A word has 64 bits, and the lowest four are its tag. Above the tag, an integer has its value, a
pointer its address, and a value that stays with the host a serial number. A label has its pc and
then a serial number. A memory or a vector has its length in words and then its place in bytes.

A float has its sign, its 52 bits of fraction and seven bits of exponent. So zero fits, and all that
lies between about 1e-19 and 1e19, exactly.
"""

from __future__ import annotations

from enum import IntEnum

from regmill.sim.code import Code
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Term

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


class Layout:
    """The map of linear memory: the slots, the registers, a route for each pc, then memories."""

    def __init__(self, code: Code) -> None:
        used = (name for each in dict.fromkeys(code.instructions) for name in each.registers)
        #: The index of each register's word.
        self.registers: dict[Term, int] = {
            name: index for index, name in enumerate(dict.fromkeys([FLAG, *used]), len(Slot))
        }
        #: The index of the route for pc 0.
        self.routes = len(Slot) + len(self.registers)
        #: The index of the first word that memories and vectors may take.
        self.memories = self.routes + code.end + 1
