"""Takes a snapshot: finds what is live, and chooses the cells worth showing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice

from regmill.inspection.snapshot.accesses import Access, focus_in
from regmill.inspection.snapshot.areas import EFFORT, Area
from regmill.inspection.snapshot.cells import Place, Reader
from regmill.inspection.snapshot.collector_progress import CollectorProgress
from regmill.inspection.snapshot.picture import NEAR_FOCUS, Cell, Root, Snapshot, Space, Word
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.syntax.data import BROKEN_HEART, NIL, NUMBERS, Label, Symbol, Value
from regmill.syntax.printer import write
from regmill.syntax.program import name_of
from regmill.transform.features import SEALED, VECTORS
from regmill.transform.system import system_for

#: How many cells of each space, and how many pairs, a snapshot has unless told otherwise.
_CELLS = 48
_STACK_WORDS = 16
_OTHER_REGISTERS = 12
_LONGEST_TEXT, _LONGEST_VALUE = 14, 60


def snapshot(
    machine: Machine,
    cells: int = _CELLS,
    only: Sequence[str] = (),
    accesses: Sequence[Access] | None = None,
) -> Snapshot:
    """Memory just before a lowered machine's next instruction. The machine is not changed.

    It has at most `cells` cells of each space, and as many pairs. If `only` names some of the
    user's registers, or `the-stack`, the registers and the pairs are theirs alone.
    Given the latest `accesses`, each space has a focus during a collection, and the cells near it.
    """
    return _Survey(machine, cells, accesses).snapshot(only)


@cache
def _scratch_registers(stack: str, layout: str) -> frozenset[str]:
    """The registers of a memory with no collector that hold an address only in passing."""
    system = system_for("none", stack, layout, False).with_features(frozenset([SEALED, VECTORS]))
    return frozenset(map(name_of, system.reserved.difference(system.ask("list-roots"))))


class _Survey:
    """What is found out about a machine's memory on the way to one snapshot."""

    def __init__(self, machine: Machine, most: int, accesses: Sequence[Access] | None) -> None:
        assert machine.lowered
        self.machine, self.lowered, self.most = machine, machine.lowered, most
        self.progress = CollectorProgress(machine)
        self.accesses = None if self.progress.phase == "running" else accesses
        self.reader = Reader(self.progress, self.lowered.model)
        self.root_list = self.reader.root_list() if self.reader.areas else {}
        #: The user's own name for each of their registers, by its lowered name.
        self.users = {name_of(machine.symbol_for(name)): name for name in self.lowered.registers}
        self.registers = self._registers()
        #: While cells slide, some pointers hold old addresses and some new, so none is followed.
        self.sliding = self.progress.phase == "sliding"
        self.stack, self.depth = ([], None) if self.sliding else self._stack()
        #: The cells that the program reaches, nearest first, as far as they were followed.
        self.live = self._reached([*self.registers.values(), *self.stack], EFFORT + 1)
        self._live_is_known = len(self.live) <= EFFORT and not self.sliding
        self.free = self._free_list()

    def snapshot(self, only: Sequence[str]) -> Snapshot:
        model, size = self.lowered.model, self.progress.register("heap-size")
        with_stack = not only or ("the-stack" in only and "the-stack" not in self.users.values())
        shown = self._shown_registers(only, with_stack)
        stack = self.stack[:_STACK_WORDS] if with_stack else []
        roots = (Root(n, self._word(self.registers[r]), r in self.users) for r, n in shown.items())
        nearest = self._reached([*(self.registers[r] for r in shown), *stack], self.most)
        return Snapshot(
            gc=model.gc,
            stack_kind=model.stack,
            layout=model.layout,
            phase=self.progress.phase,
            collections=self.machine.collections,
            size=size if type(size) is int else 0,
            live=len(self.live) if self._live_is_known else None,
            spaces=tuple(map(self._space, self.reader.areas)),
            registers=tuple(roots),
            stack=tuple(Root(f"stack[{at}]", self._word(word)) for at, word in enumerate(stack)),
            depth=self.depth,
            pairs=tuple(self._cell(place, following=True) for place in nearest),
        )

    def _shown_registers(self, only: Sequence[str], with_stack: bool) -> dict[str, str]:
        """The registers to show, with the name for each: the user's, then some that hold pairs."""
        others = [r for r, w in self.registers.items() if r not in self.users and type(w) is Place]
        others = [r for r in others if (with_stack if r == "the-stack" else not only)]
        others.sort(key=lambda register: register != "the-stack")
        shown = {r: own for r, own in self.users.items() if not only or own in only}
        return shown | {r: r for r in others[:_OTHER_REGISTERS]}

    def _registers(self) -> dict[str, Value]:
        """The word in each of the user's registers, and in every other that keeps pairs alive."""
        progress, reader, model = self.progress, self.reader, self.lowered.model
        collector = progress.collector
        names = [*self.users, *collector.saves]
        if not collector.saves:  # With no root list to go by, all but the memory's own are roots.
            scratch = _scratch_registers(model.stack, model.layout)
            known = set(map(name_of, self.machine.registers))
            of_collector = collector.assignments.keys() - {"flag"}
            names += sorted(known - scratch - collector.set_up - of_collector)
            if model.stack == "list":
                names.append("the-stack")
        words = {name: reader.register(name) for name in names}
        for place, name in self.root_list.items():
            # From being saved until it is loaded again, a register's true word is in the root list.
            if progress.will_set(name) and not progress.will_run([collector.saves[name]]):
                words[name] = reader.fields(place)[0]
        return {name: reader.follow(word) for name, word in words.items()}

    def _stack(self) -> tuple[list[Value], int | None]:
        """The words of the stack from the top down, and its depth unless it is too deep to tell."""
        reader = self.reader
        if self.lowered.model.stack == "vector":
            words, depth = reader.stack_slots()
            return list(map(reader.follow, words)), max(depth, 0)
        words, rest = [], self.registers.get("the-stack")
        while type(rest) is Place and len(words) < EFFORT:
            word, rest = map(reader.follow, reader.fields(rest))
            words.append(word)
        return words, None if type(rest) is Place else len(words)

    def _reached(self, words: Iterable[Value], most: int) -> dict[Place, None]:
        """Up to `most` cells that the words lead to, breadth first so that each has its share."""
        found: dict[Place, None] = {}
        queue = [] if self.sliding else list(words)
        for word in queue:
            if type(word) is Place and word not in found and len(found) < most:
                found[word] = None
                queue += map(self.reader.follow, self.reader.fields(word))
        return found

    def _free_list(self) -> set[Place]:
        """The cells on the free list, if the collector has one.

        The link in the first cell may be overwritten already, so gc-next is followed too.
        """
        cells: set[Place] = set()
        collector = self.progress.collector
        if (collector.marks and not collector.slides) or "free-list" in self.lowered.model.promises:
            for start in {"free", "gc-next"} & collector.set_up:
                cell, walked = self.reader.register(start), set[Place]()
                while type(cell) is Place and cell not in walked and len(walked) < EFFORT:
                    if cell in self.live or cell in self.root_list:
                        break
                    walked.add(cell)
                    cell = self.reader.fields(cell)[1]
                cells |= walked
        return cells

    def _space(self, area: Area) -> Space:
        """An area as it is shown, with the cells most worth showing."""
        addresses, held = area.addresses, ((r, self.progress.register(r)) for r in area.pointers)
        pointers = {
            name: word.address
            for name, word in held
            if type(word) is Pointer and addresses.start <= word.address <= addresses.stop
            if name not in self.users
        }
        chosen: dict[int, None] = {}
        for address in self._worth_showing(area, pointers.values()):
            if len(chosen) == self.most:
                break
            if address in addresses:
                chosen[address] = None
        focus = None if self.accesses is None else focus_in(area, self.accesses, self.reader)
        if focus:
            at = (focus.centre - addresses.start) // addresses.step
            chosen |= dict.fromkeys(addresses[max(0, at - NEAR_FOCUS) : at + NEAR_FOCUS])
            chosen |= {} if focus.touched is None else {focus.touched: None}
        cells = tuple(self._cell(Place(area.bank, address)) for address in sorted(chosen))
        rows = ("car", "cdr") if self.reader.heap.cdr_offset else self.reader.rows(area.bank)
        return Space(area.name, rows, addresses.start, addresses.stop, pointers, cells, focus)

    def _worth_showing(self, area: Area, pointers: Iterable[int]) -> Iterator[int]:
        """Addresses, best first: those at the collector's pointers, then the first in use."""
        stride, few = area.addresses.step, min(max(1, self.most // 8), len(area.addresses))
        pointers = list(pointers)
        yield from pointers
        yield from (at - stride * back for back in range(1, few) for at in pointers)
        used = [islice(part, self.most + len(self.root_list)) for part in area.used]
        yield from (at for at in chain(*used) if Place(area.bank, at) not in self.root_list)
        yield from (at for bank, at in self.live if bank == area.bank and not area.used)
        if area.used:
            yield from area.addresses[: self.most]

    def _state(self, place: Place, car: Value, cdr: Value) -> str:
        """One of the states that `Cell` lists."""
        area = self.reader.area_of(place)
        if place in self.root_list:
            return "root"
        if place in self.live and car is not BROKEN_HEART:
            return "copied" if area and place.address in area.unscanned else "live"
        if place in self.free:
            return "free"
        if not area or not any(place.address in part for part in area.used):
            return "unused"
        if car is BROKEN_HEART:
            return "moved"
        if car is False and cdr is False:
            return "unused"
        return "garbage" if self._live_is_known else "used"

    def _cell(self, place: Place, following: bool = False) -> Cell:
        """A cell as it is shown. If `following`, its pointers lead past broken hearts."""
        reader = self.reader
        car, cdr = reader.fields(place)
        state, saves = self._state(place, car, cdr), self.root_list.get(place)
        if following:
            car, cdr = reader.follow(car), reader.follow(cdr)
        return Cell(
            _id(place),
            place.address,
            state,
            self._word(car),
            self._word(cdr),
            marked=reader.is_set_in("the-marks", place),
            remembered=reader.is_set_in("gc-links", place),
            saves=self.users.get(saves, saves) if saves else None,
            bank=place.bank,
        )

    def _word(self, word: Value) -> Word:
        """A word as it is shown, in the book's typed-pointer notation."""
        if type(word) is Place:
            to = None if self.sliding else _id(word)
            return Word("pointer", f"p{word.address}", f"p{word.address}", to)
        if word is NIL:
            return Word("empty", "e0", "()")
        if word is BROKEN_HEART:
            return Word("broken-heart", "♥", "broken heart")
        value = write(word, _LONGEST_VALUE)
        kind, text = "atom", value
        if type(word) in NUMBERS:
            kind, text = "number", f"n{value}"
        elif type(word) is Symbol:
            text = f"'{value}"
        elif type(word) is Label:
            text = f"@{write(Symbol(word.name), _LONGEST_VALUE)}"
        if len(text) > _LONGEST_TEXT:
            text = text[: _LONGEST_TEXT - 1] + "…"
        return Word(kind, text, value)


def _id(place: Place) -> str:
    return f"new-p{place.address}" if place.bank else f"p{place.address}"
