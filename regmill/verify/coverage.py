"""How much of a controller has run: its own instructions, and the ways of its branches."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from regmill.sim.code import Code
from regmill.syntax.flow import Flow
from regmill.syntax.source import Span
from regmill.syntax.terms import Symbol
from regmill.transform.lowered import Section


@dataclass(frozen=True)
class Coverage:
    """`missed` are the places of the instructions that never ran."""

    instructions: int
    instructions_run: int
    directions: int
    directions_taken: int
    missed: tuple[Span, ...]

    @property
    def missed_lines(self) -> list[int]:
        return sorted({span.line for span in self.missed})

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"missed": self.missed_lines}


class Goals:
    """What there is to cover. The code of operations written in Scheme is no part of it."""

    def __init__(self, code: Code) -> None:
        self._code = code
        pcs = range(code.end)
        if code.lowered:
            pcs = range(code.start_of(Section.PROGRAM), code.start_of(Section.MEMORY) - 1)
        self._steps = [pc for pc in pcs if not code.items[pc].origin.inner]
        #: Each branch with each place that it can go.
        self.directions = [
            (pc, to)
            for pc in self._steps
            if code.instructions[pc].kind == "branch"
            for to in (pc + 1, code.label_pcs[code.instructions[pc].operands[0].term])
        ]

    @cached_property
    def reachable(self) -> list[tuple[int, int]]:
        """The directions of the branches that some way leads to."""
        items = self._code.program.items
        reached = Flow(items).forward(True, lambda _, fact: fact, lambda a, _: a)
        places = [at for at, item in enumerate(items) if type(item.term) is not Symbol]
        return [way for way in self.directions if places[way[0]] in reached]

    def coverage(self, ran: Container[int], ways: Container[tuple[int, int]]) -> Coverage:
        items = self._code.items
        missed = [pc for pc in self._steps if self._start(pc) not in ran]
        spans = dict.fromkeys(span for pc in missed if (span := items[pc].origin.span))
        taken = sum(way in ways for way in self.directions)
        count = len(self._steps)
        return Coverage(count, count - len(missed), len(self.directions), taken, tuple(spans))

    def _start(self, pc: int) -> int:
        """Where a step begins: an operation written in Scheme has run, even if it then failed."""
        items, node = self._code.items, self._code.items[pc].origin.node
        while pc and (before := items[pc - 1].origin).inner and before.node is node:
            pc -= 1
        return pc
