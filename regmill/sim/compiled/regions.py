"""Regions: the paths out of one hot instruction, as one function that returns the next pc.

A region is a tree. It follows the jumps that have been seen taken, through returns too, and
loops where a path comes back to its entry. Counts are added when a path leaves or loops.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from regmill.sim import code
from regmill.sim.compiled.function import Function
from regmill.sim.compiled.statements import Statements
from regmill.sim.compiled.tally import Tally
from regmill.sim.machine import Machine
from regmill.sim.operations import State
from regmill.sim.reference import end_pause
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import name_of
from regmill.syntax.terms import Term

#: No path through a region has more instructions.
LONGEST_PATH = 120
_MOST_RETURNS = 3
_DEEPEST = 40  # Python allows 100 levels of indentation.
#: After this many at one instruction, its operands are no longer taken for integers.
MOST_SURPRISES = 3


@dataclass
class Profile:
    """What the reference engine has seen: how often each pc ran, and where each jump went.

    `surprises` counts, by pc, the operands that compiled code had wrongly taken for integers.
    """

    runs: Counter[int] = field(default_factory=Counter)
    jumps: defaultdict[int, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))

    surprises: Counter[int] = field(default_factory=Counter)

    def note(self, machine: Machine, pc: int) -> None:
        """The instruction at `pc` has just run."""
        self.runs[pc] += 1
        if machine.code.instructions[pc].kind in ("branch", "goto"):
            self.jumps[pc][machine.pc] += 1


class SurpriseError(Exception):
    """An operand is not the integer that it was taken for."""


class Site(NamedTuple):
    """An instruction that is about to run, after others that are not yet counted."""

    pc: int
    uncounted: tuple[int, ...]


@dataclass
class Path:
    """`labels` has the pc that each register is known to lead to, `integers` the variables
    known to hold one, and `flag` what the flag is known to be.

    `shadow` is for regions that run a second machine beside the first: its uncounted pcs.
    """

    budget: int
    indent: int = 0
    uncounted: tuple[int, ...] = ()
    shadow: tuple[int, ...] = ()
    seen: frozenset[int] = frozenset()
    labels: dict[Term, int] = field(default_factory=dict)
    integers: frozenset[str] = frozenset()
    flag: bool | None = None

    def split(self, share: float) -> Path:
        """The path into an `if`, which takes that share of the budget with it."""
        budget = int(self.budget * share)
        self.budget -= budget
        return replace(self, budget=budget, indent=self.indent + 1, labels=dict(self.labels))


class RegionWriter:
    """The region runs on while `machine.ticks` is below `machine.deadline`."""

    #: Whether it may take operands for integers, and join a test to its branch.
    bold = True

    def __init__(self, machine: Machine, profile: Profile, entry: int) -> None:
        self.machine, self.profile, self.entry = machine, profile, entry
        self.function = Function()
        self.statements = Statements(machine, self.function)

    def build(self) -> Callable[[], Any]:
        self._follow(self.entry, Path(LONGEST_PATH))
        return self.function.build()

    def admits(self, pc: int) -> bool:
        """Whether a path may go on to this instruction."""
        return pc < self.machine.code.end and pc in self.profile.runs

    def site(self, pc: int, path: Path) -> object:
        return Site(pc, path.uncounted)

    def write_instruction(self, pc: int, path: Path) -> bool:
        """Writes what is no jump. False if that ends the path."""
        target, inline = self.machine.code.instructions[pc].target, self.statements.inline(pc)
        if self._needs_counts(pc):
            self.write_counts(path)
        gives_integer = self._take_for_integers(pc, path) and inline and inline.gives is int
        statement = self.statements.statement(pc, path.integers)
        self.function.add(path.indent, statement, self.site(pc, path))
        path.uncounted += (pc,)
        if target:
            variable = {self.statements.register(name_of(target))}
            path.integers = path.integers | variable if gives_integer else path.integers - variable
            path.flag = None if target is FLAG else path.flag
        return True

    def _needs_counts(self, pc: int) -> bool:
        """Whether the instruction looks at counts of an original, which must then be up to date."""
        name = self.machine.code.instructions[pc].operation
        if not name or self.machine.lowered or self.statements.makes_pairs(pc):
            return False
        operation = self.machine.code.operations[name]
        counted = State.STATISTICS | State.STACK | State.NEW
        return operation.needs_machine and bool((operation.reads | operation.writes) & counted)

    def _take_for_integers(self, pc: int, path: Path) -> bool:
        """Checks each operand once for the whole path, unless that has gone badly before."""
        variables = self.statements.integer_operands(pc)
        if not self.bold or variables is None or self.profile.surprises[pc] >= MOST_SURPRISES:
            return False
        surprise = self.function.constant(SurpriseError)
        for variable in sorted(set(variables) - path.integers):
            line = f"if type({variable}) is not int: raise {surprise}"
            self.function.add(path.indent, line, self.site(pc, path))
        path.integers = path.integers.union(variables)
        return True

    def pass_jump(self, pc: int, path: Path) -> None:
        """Notes that a jump has run."""
        path.uncounted += (pc,)
        if self.machine.code.meters[pc] & code.PAUSE_ENDS:
            self.write_counts(path)
            constant = self.function.constant
            self.function.add(path.indent, f"{constant(end_pause)}({constant(self.machine)})")

    def write_new_way(self, pc: int, to: int, path: Path) -> None:
        """Writes what is to happen when a branch goes a way that it has not gone before."""

    def write_counts(self, path: Path) -> None:
        Tally.of(self.machine, path.uncounted).write(self.machine, self.function, path.indent)
        path.uncounted = ()

    def _follow(self, pc: int, path: Path) -> None:
        # This recurses only as deep as the budget can be split.
        program, add = self.machine.code, self.function.add
        while not path.seen or (path.budget > 0 and self._goes_on(pc, path)):
            path.seen |= {pc}
            path.budget -= 1
            if program.meters[pc] & code.PAUSE_BEGINS:
                name = self.function.constant(self.machine)
                began = f"{name}.pause_began"
                add(path.indent, f"if {began} < 0: {began} = {name}.ticks + {len(path.uncounted)}")
            kind, target, operation, operands = program.instructions[pc]
            if kind == "branch":
                pc = self._branch(pc, path)
            elif self._joins_its_branch(pc):
                self._take_for_integers(pc, path)
                pc, path.budget = self._branch(pc + 1, path, test=pc), path.budget - 1
            elif kind == "goto":
                known = program.label_pcs if operands[0].kind == "label" else path.labels
                if operands[0].term not in known or program.meters[pc] & code.PAUSE_ENDS:
                    self._jump_through_register(pc, path)
                    return
                self.pass_jump(pc, path)
                pc = known[operands[0].term]
            elif self.write_instruction(pc, path):
                if target and kind == "assign" and not operation and operands[0].kind == "label":
                    path.labels[target] = program.label_pcs[operands[0].term]
                elif target:
                    path.labels.pop(target, None)
                pc += 1
            else:
                return
        self.write_counts(path)
        if pc == self.entry and self.admits(pc):
            name = self.function.constant(self.machine)
            add(path.indent, f"if {name}.ticks < {name}.deadline: continue", self.site(pc, path))
        add(path.indent, f"return {pc}", self.site(pc, path))

    def _goes_on(self, pc: int, path: Path) -> bool:
        """A short loop is gone round again, so that its counts are added less often."""
        if pc == self.entry and self.bold and path.budget >= 2 * len(path.seen):
            path.seen = frozenset()
        return pc not in path.seen and self.admits(pc)

    def _joins_its_branch(self, pc: int) -> bool:
        program = self.machine.code
        if not self.bold or not self.admits(pc + 1) or program.meters[pc + 1] & code.PAUSE_BEGINS:
            return False
        return program.instructions[pc + 1].kind == "branch" and bool(
            self.statements.condition(pc, ())
        )

    def _branch(self, pc: int, path: Path, test: int | None = None) -> int:
        """Writes the rarer way under an `if`, and returns the other."""
        program, add, flag = self.machine.code, self.function.add, self.statements.register("flag")
        seen, target = (
            self.profile.jumps[pc],
            program.label_pcs[program.instructions[pc].operands[0].term],
        )
        taken = seen[target] <= seen[pc + 1]
        rare, usual = (target, pc + 1) if taken else (pc + 1, target)
        condition, site = f"{flag} is not False", None
        if test is not None:
            condition, site = (
                self.statements.condition(test, path.integers) or "",
                self.site(test, path),
            )
            path.uncounted += (test,)
            path.integers -= {flag}
            path.labels.pop(FLAG, None)
        self.pass_jump(pc, path)
        add(path.indent, f"if {'' if taken else 'not '}({condition}):", site)
        inner = path.split(min(0.5, seen[rare] / max(1, seen.total())))
        if not seen[rare]:
            self.write_new_way(pc, rare, inner)
        for way, value in ((inner, taken), (path, not taken)):
            if test is not None and way.flag is not value:
                add(way.indent, f"{flag} = {value}")
                way.flag = value
            if way is inner:
                self._follow(rare, inner)
        return usual

    def _jump_through_register(self, pc: int, path: Path) -> None:
        constant, add = self.function.constant, self.function.add
        (register,) = self.statements.operands(pc)
        seen = self.profile.jumps[pc]
        left = seen.total()
        few = len(seen) <= _MOST_RETURNS and path.indent < _DEEPEST
        if few and not self.machine.code.meters[pc] & code.PAUSE_ENDS:
            for target, count in seen.most_common():
                label = self.machine.label_at[target]
                add(path.indent, f"if {register} is {constant(label)}:")
                inner = path.split(count / left)
                left -= count
                self.pass_jump(pc, inner)
                self._follow(target, inner)
        add(
            path.indent, f"pc = {constant(self.machine.label_pcs)}[{register}]", self.site(pc, path)
        )
        self.pass_jump(pc, path)
        self.write_counts(path)
        add(path.indent, "return pc")
