"""Finds the constants and names in a collector, which are where it may treat a program unfairly."""

from __future__ import annotations

from typing import NamedTuple

from regmill.syntax.convert import atom
from regmill.syntax.program import distinct_instructions
from regmill.syntax.terms import Literal, Term
from regmill.transform.lowered import Lowered

#: A program that every barrier of a collector has a part in.
SAMPLE = """
    (assign a (op cons) (const 0) (const 0))
    (perform (op set-car!) (reg a) (reg a)) (perform (op set-cdr!) (reg a) (reg a))
    (assign a (op car) (reg a)) (assign a (op cdr) (reg a)) (save a) (restore a)"""


class Vocabulary(NamedTuple):
    """The constants and names in a collector's code, once all its rules have been applied."""

    #: Its constants, and the neighbours and negatives of the integers among them.
    constants: list[Term]
    #: The names of its registers and labels.
    names: list[Term]

    def beyond(self, least: int, most: int) -> int:
        """A size of at least `least` that is beyond all of its integers up to `most`."""
        sizes = [size for size in _integers(self.constants) if size <= most + 1]
        return max(least, max(sizes, default=0) + 8)


def vocabulary_of(sample: Lowered) -> Vocabulary:
    """The vocabulary of the collector with which `SAMPLE` was lowered."""
    instructions = distinct_instructions(sample.items)
    constants = [term for each in instructions for term in each.names("const")]
    constants += [atom(near) for n in _integers(constants) for near in (n - 1, n + 1, -n)]
    names = [name for each in instructions for name in (*each.registers, *each.names("label"))]
    return Vocabulary(list(dict.fromkeys(constants)), list(dict.fromkeys(names)))


def _integers(terms: list[Term]) -> list[int]:
    return [term.value for term in terms if type(term) is Literal and type(term.value) is int]
