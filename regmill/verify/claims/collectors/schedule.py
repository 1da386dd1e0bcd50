"""The trials that a collector must pass, in order: cheap ones first, so that faults show early."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, product
from random import Random
from typing import Any

from regmill.transform.options import LAYOUTS
from regmill.verify.claims.collectors import data_programs as data
from regmill.verify.claims.collectors import sized_programs as sized
from regmill.verify.claims.collectors.random_programs import seeded_program
from regmill.verify.claims.collectors.shapes import shape_programs
from regmill.verify.claims.collectors.trials import Sized, Trial, case_of
from regmill.verify.claims.collectors.vocabulary import Vocabulary

#: The least size of the large data, and the largest of a collector's numbers that they go beyond.
USUAL_SIZE, LARGEST_SIZE = 4200, 16_384
#: The same for the number of registers, and for that of collections.
_REGISTERS, _COLLECTIONS = (40, 300), (300, 5000)
#: The `spare` of each random program in turn. None lets the heap grow.
_SPARES = (0, 0, 3, None, 0, 1, 20, 0, None, 8, 5)
_RANDOM_PROGRAMS = 22
_LINKS = ("cdr", "car")


class Schedule:
    """The trials for one collector. They take turns at the layouts, and at the given stacks."""

    def __init__(self, vocabulary: Vocabulary, stacks: Sequence[str]) -> None:
        self._vocabulary, self._stacks = vocabulary, stacks
        # Two trials in a row mostly differ in both, since a program is often tried twice.
        layouts = (*LAYOUTS, *reversed(LAYOUTS)) if len(stacks) > 1 else LAYOUTS
        pairs = zip(cycle(stacks), layouts, strict=False)
        self._models = cycle([{"stack": stack, "layout": layout} for stack, layout in pairs])
        self._size = vocabulary.beyond(USUAL_SIZE, LARGEST_SIZE)

    def __iter__(self) -> Iterator[Trial]:
        yield from self.shapes(cells=1, together=2)
        yield from self.shapes(cells=2, together=12)
        yield from self.values()
        yield from self.overflows()
        yield from self.walks()
        yield from self.operations()
        yield from self.large_data()
        yield from self.mixtures()
        yield from self.shapes(cells=3, together=204)

    def _trial(self, program: str | Sized, spare: int | None = None, **settings: Any) -> Trial:
        made = case_of(program) if isinstance(program, str) else program
        return Trial(made, next(self._models) | settings, spare)

    def _joined(self, parts: Sequence[str], spare: int | None = None, **settings: Any) -> Trial:
        """One trial for many short programs, which is cheaper than one for each."""
        return replace(self._trial(" ".join(parts), spare, **settings), parts=parts)

    def shapes(self, cells: int, together: int) -> Iterator[Trial]:
        """Every heap of that many cells, `together` in each trial."""
        programs = shape_programs(cells)
        for start in range(0, len(programs), together):
            yield self._joined(programs[start : start + together], spare=0)

    def values(self) -> Iterator[Trial]:
        """Every kind of value, and the collector's own constants and names."""
        sources = dict.fromkeys([*data.ATOMS, *data.constants(self._vocabulary.constants)])
        atoms = [data.value_program(source) for source in sources]
        names = [data.brief_value_program(each) for each in data.constants(self._vocabulary.names)]
        cells = [data.value_program(source) for source in data.MARKED_CELLS]
        yield self._joined(atoms, spare=0)
        yield self._joined(atoms, spare=12, stress=True)
        yield self._joined(names, spare=0)
        yield self._joined(cells, heap=1, grow=True)
        yield self._joined(cells, heap=40, grow=True, stress=True)

    def overflows(self) -> Iterator[Trial]:
        """Programs that must run out of memory, and some that only just fit a heap that grows."""
        chain, littered = partial(sized.chain, "cdr"), partial(sized.littered_chain, "car")
        memories: list[tuple[Callable[[int], str], dict[str, Any]]] = [
            (chain, {"heap": 1}),
            (chain, {"heap": 8}),
            (littered, {"heap": 5}),
            (littered, {"heap": 30}),
            (chain, {"heap": 61}),
            (chain, {"heap": 6, "stress": True}),
            (sized.deep_stack, {"heap": 13}),
            (chain, {"heap": 2, "grow": True, "max_heap": 16}),
            (littered, {"heap": 3, "grow": True, "max_heap": 21}),
        ]
        for write, memory in memories:
            yield Trial(Sized(write, self._size), next(self._models) | memory, overflows=True)
        yield self._trial(Sized(littered, 20), spare=0, heap=3, grow=True)
        yield self._trial(Sized(partial(sized.long_walk, "cdr"), 15), spare=0, heap=1, grow=True)

    def walks(self) -> Iterator[Trial]:
        """Reads and writes of both fields, all through the work of a collector that takes turns."""
        for link in _LINKS:
            yield self._trial(sized.changing_walks(link, 8), spare=0)
            yield self._trial(sized.changing_walks(link, 12), spare=4, stress=True)
            yield self._trial(sized.changing_walks(link, 24), spare=10)

    def operations(self) -> Iterator[Trial]:
        """Every way in which lowered code reads and writes cells, for barriers to guard.

        Their heaps grow, since such operations hold cells that the original does not have.
        """
        lists = data.operation_program(data.LIST_OPERATIONS)
        cells = data.operation_program(data.CELL_OPERATIONS, with_cells=True)
        for program, stress in product((lists, cells), (False, True)):
            yield self._trial(program, heap=16, grow=True, stress=stress)

    def large_data(self) -> Iterator[Trial]:
        """Lengths, depths, widths and counts that are beyond the collector's own numbers."""
        size = self._size
        for link in _LINKS:
            yield self._trial(Sized(partial(sized.comb, link), size, effort=400), spare=0)
        yield self._trial(Sized(partial(sized.long_walk, "cdr"), size, effort=250), spare=0)
        yield self._trial(Sized(partial(sized.many_stores, "cdr"), size), spare=size)
        yield self._trial(Sized(sized.tree, size, effort=500), spare=0)
        yield self._trial(Sized(sized.deep_stack, size, effort=250), 0, stack=self._stacks[-1])
        growing = Sized(partial(sized.littered_chain, "car"), size)
        yield self._trial(growing, heap=1, grow=True)
        collections = self._vocabulary.beyond(*_COLLECTIONS)
        yield self._trial(Sized(sized.many_collections, collections), spare=0)
        registers = self._vocabulary.beyond(*_REGISTERS)
        yield self._trial(Sized(sized.many_registers, registers), spare=registers // 4)

    def mixtures(self) -> Iterator[Trial]:
        """Random programs, which are the same in every check."""
        random = Random(0)
        for number, spare in zip(range(_RANDOM_PROGRAMS), cycle(_SPARES), strict=False):
            growth = {"heap": 1, "grow": True} if spare is None else {}
            yield self._trial(seeded_program(random), spare, stress=number % 7 == 6, **growth)
