"""Cases: the small controllers on which rules are tested."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from regmill.loading.controller import translated
from regmill.rules.rule import RuleSet
from regmill.sim.code import Code
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import ReferenceEngine
from regmill.sim.results import is_trapped
from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, containers
from regmill.syntax.instructions import Instruction, try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Program, registers_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.definitions import is_known
from regmill.transform.options import Options


@dataclass(frozen=True)
class Case:
    """A whole controller: the `code` under test, between code that sets up a state and goes on."""

    before: tuple[Term, ...]
    code: tuple[Term, ...]
    after: tuple[Term, ...]
    #: The cells to spare when `code` starts. None leaves the heap as the options have it.
    room: int | None = None
    #: Whether it collects at every checkpoint.
    stress: bool = False
    #: The steps that it may take.
    steps: int = 400
    #: What it is given to read.
    input: str = ""
    #: The registers that are no results, so that they can be dead where the code halts.
    unwanted: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.before + self.code + self.after

    @property
    def text(self) -> str:
        return "".join(f"{show(term)}\n" for term in self.terms)

    @property
    def has_its_labels(self) -> bool:
        """Whether it defines every label that it names."""
        named = (label for each in instructions_in(self.terms) for label in each.names("label"))
        return all(label in self.terms for label in named)

    def program(self, rules: RuleSet) -> Program:
        """The case as a program. Definitions among the rules translate what the simulator lacks."""
        items = tuple(map(Item, self.terms))
        if all(is_known(term, OPERATIONS) for term in self.code):
            return Program("case", items, tuple(registers_of(items)))
        return translated(items, rules, {}).program("case", {})

    def machine(self, rules: RuleSet | None = None) -> Machine:
        """A new machine that runs the case as it is, without lowering."""
        return Machine(Code(self.program(rules or RuleSet())), Ports(data_of(self.input)))

    def adjusted(self, options: Options) -> Options:
        """The options with this case's heap and results."""
        if self.unwanted:
            registers = registers_of(map(Item, self.terms))
            wanted = tuple(name for name in registers if Symbol(name) not in self.unwanted)
            options = replace(options, results=wanted)
        options = replace(options, stress=True) if self.stress else options
        if self.room is None:
            return options
        used = sum(map(_constant_pairs, self.terms))
        for kind, _, operation, _ in instructions_in(self.before):
            if operation in ("cons", "seal") or (kind == "save" and options.stack == "list"):
                used += 1
        return replace(options, heap=max(1, used + self.room), grow=True)


class Run(NamedTuple):
    """What happened in a run of a machine that is not lowered."""

    #: What stopped it, if anything did.
    stop: StopError | None
    #: Whether an instruction failed, even if a handler then took over.
    failed: bool


def run_trapping(machine: Machine, steps: int) -> Run:
    """Runs a machine for at most so many more steps. An error goes to its handler, if any."""
    until, failed = machine.ticks + steps, False
    while True:
        try:
            ReferenceEngine(machine).advance(until)
        except StopError as stop:
            failed = failed or stop.status == "error"
            if not is_trapped(machine, stop):
                return Run(stop, failed)
        else:
            return Run(None, failed)


def instructions_in(terms: Iterable[Term]) -> list[Instruction]:
    """The instructions among some items, parsed. Labels and malformed items are left out."""
    return [each for each in map(try_instruction, terms) if each]


@lru_cache(maxsize=1024)
def _constant_pairs(term: Term) -> int:
    """The number of pairs in an instruction's constants."""
    instruction = try_instruction(term)
    values = map(to_value, instruction.names("const") if instruction else ())
    return sum(type(each) is Pair for each in containers(*values))
