"""Cases: an instance, between code that sets up a state and code that goes on from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from regmill.loading.controller import translated
from regmill.rules.rule import RuleSet
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, containers
from regmill.syntax.instructions import try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Program, registers_of
from regmill.syntax.terms import Symbol, Term, subterms
from regmill.transform.definitions import is_known
from regmill.transform.options import Options
from regmill.verify.claims.values import INPUT


@dataclass(frozen=True)
class Case:
    """A whole controller. `room` is the number of cells to spare when `code` starts."""

    before: tuple[Term, ...]
    code: tuple[Term, ...]
    after: tuple[Term, ...]
    room: int | None = None
    stress: bool = False
    #: The steps that it may take.
    steps: int = 400

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.before + self.code + self.after

    @property
    def text(self) -> str:
        return "".join(f"{show(term)}\n" for term in self.terms)

    @property
    def input(self) -> str:
        return INPUT if Symbol("read") in subterms(*self.code) else ""

    @property
    def has_its_labels(self) -> bool:
        instructions = filter(None, map(try_instruction, self.terms))
        return all(label in self.terms for each in instructions for label in each.names("label"))

    def program(self, rules: RuleSet) -> Program:
        """The definitions among the rules give a meaning to what the simulator does not know."""
        items = tuple(map(Item, self.terms))
        if all(is_known(term, OPERATIONS) for term in self.code):
            return Program("case", items, tuple(registers_of(items)))
        return translated(items, rules, {}).program("case", {})

    def adjusted(self, options: Options) -> Options:
        """The options with this case's heap."""
        options = replace(options, stress=True) if self.stress else options
        if self.room is None:
            return options
        used = sum(map(_constant_pairs, self.terms))
        for instruction in filter(None, map(try_instruction, self.before)):
            used += instruction.operation == "cons"
            used += instruction.kind == "save" and options.stack == "list"
        return replace(options, heap=max(1, used + self.room), grow=True)


@lru_cache(maxsize=1024)
def _constant_pairs(term: Term) -> int:
    instruction = try_instruction(term)
    values = map(to_value, instruction.names("const") if instruction else ())
    return sum(type(each) is Pair for each in containers(*values))
