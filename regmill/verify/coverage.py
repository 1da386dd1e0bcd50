"""How much of a controller has run: its own instructions, and the ways of its branches."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from regmill.sim.code import Code
from regmill.syntax.flow import Flow
from regmill.syntax.source import Span
from regmill.syntax.terms import Symbol
from regmill.transform.lowered import Section


@dataclass(frozen=True)
class Coverage:
    """Which instructions of a controller have run, and which ways its branches have gone."""

    #: The place of each instruction.
    places: tuple[Span | None, ...]
    #: How many ways there are to go: two for each branch.
    directions: int
    #: The numbers of the instructions that ran.
    ran: frozenset[int]
    #: The numbers of the directions that were taken.
    taken: frozenset[int]

    @property
    def instructions(self) -> int:
        return len(self.places)

    @property
    def instructions_run(self) -> int:
        return len(self.ran)

    @property
    def directions_taken(self) -> int:
        return len(self.taken)

    @property
    def missed(self) -> tuple[Span, ...]:
        """The places of the instructions that never ran."""
        spans = (span for at, span in enumerate(self.places) if span and at not in self.ran)
        return tuple(dict.fromkeys(spans))

    @property
    def missed_lines(self) -> list[int]:
        return sorted({span.line for span in self.missed})

    def to_json(self) -> dict[str, Any]:
        places = dict.fromkeys((span.source.name, span.line) for span in self.missed)
        return {
            "instructions": self.instructions,
            "instructions_run": self.instructions_run,
            "directions": self.directions,
            "directions_taken": self.directions_taken,
            "missed": self.missed_lines,
            "missed_places": [{"file": file, "line": line} for file, line in places],
        }


def together(parts: Iterable[Coverage]) -> Coverage:
    """The coverage of several runs and machines. Machines made of one text count as one."""
    machines: dict[object, Coverage] = {}
    for part in parts:
        key = part.places, part.directions
        known = machines.get(key, part)
        machines[key] = replace(known, ran=known.ran | part.ran, taken=known.taken | part.taken)
    whole = Coverage((), 0, frozenset(), frozenset())
    for part in machines.values():
        whole = Coverage(
            whole.places + part.places,
            whole.directions + part.directions,
            whole.ran | {whole.instructions + at for at in part.ran},
            whole.taken | {whole.directions + at for at in part.taken},
        )
    return whole


class Goals:
    """The instructions and branch directions of a program that there are to cover.

    The code of operations written in Scheme is no part of that, nor is code that was assembled
    into the machine later.
    """

    def __init__(self, code: Code) -> None:
        self._code = code
        pcs = range(code.end)
        if code.lowered:
            pcs = range(code.start_of(Section.PROGRAM), code.start_of(Section.MEMORY) - 1)
        self._steps = [pc for pc in pcs if not code.items[pc].origin.inner]
        if code.program.written:
            self._steps = [pc for pc in self._steps if code.items[pc].origin.first >= 0]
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
        reached = Flow(items, self._code.program.entries).forward(
            True, lambda _, fact: fact, lambda a, _: a
        )
        places = [at for at, item in enumerate(items) if type(item.term) is not Symbol]
        return [way for way in self.directions if places[way[0]] in reached]

    def coverage(self, ran: Container[int], ways: Container[tuple[int, int]]) -> Coverage:
        """The coverage of runs that ran those instructions, and jumped those ways, by their pcs."""
        return Coverage(
            tuple(self._code.items[pc].origin.span for pc in self._steps),
            len(self.directions),
            frozenset(at for at, pc in enumerate(self._steps) if self._start(pc) in ran),
            frozenset(at for at, way in enumerate(self.directions) if way in ways),
        )

    def _start(self, pc: int) -> int:
        """Where a step begins: an operation written in Scheme has run, even if it then failed."""
        items, node = self._code.items, self._code.items[pc].origin.node
        while pc and (before := items[pc - 1].origin).inner and before.node is node:
            pc -= 1
        return pc
