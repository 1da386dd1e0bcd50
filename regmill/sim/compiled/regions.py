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
from regmill.syntax.instructions import FLAG, JUMPS
from regmill.syntax.program import name_of
from regmill.syntax.terms import Term

#: No path through a region has more instructions.
LONGEST_PATH = 120
#: A jump through a register is followed if it has gone to no more places than this.
_MOST_RETURNS = 3
_DEEPEST = 40  # Python allows 100 levels of indentation.
_MOST_SURPRISES = 3


@dataclass
class Profile:
    """What has been seen of a machine's run, which decides what its regions cover."""

    #: By pc, how often the reference engine ran the instruction.
    runs: Counter[int] = field(default_factory=Counter)
    #: By the pc of a jump, how often it went to each place.
    jumps: defaultdict[int, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    #: By pc, how often compiled code wrongly took an operand for an integer.
    surprises: Counter[int] = field(default_factory=Counter)

    def expects_integers(self, pc: int) -> bool:
        """Whether it still pays to take the instruction's operands for integers."""
        return self.surprises[pc] < _MOST_SURPRISES

    def note(self, machine: Machine, pc: int) -> None:
        """Notes that the instruction at `pc` has just run."""
        self.runs[pc] += 1
        if machine.code.instructions[pc].kind in JUMPS:
            self.jumps[pc][machine.pc] += 1


class SurpriseError(Exception):
    """An operand is not the integer that it was taken for."""


class Site(NamedTuple):
    """An instruction that is about to run, after others that are not yet counted."""

    pc: int
    uncounted: tuple[int, ...]


@dataclass
class Path:
    """One way through a region, as far as it has been written, and what is known along it."""

    #: How many more instructions it may have.
    budget: int
    indent: int = 0
    #: The pcs that it has passed since it last added to the machine's counts.
    uncounted: tuple[int, ...] = ()
    #: The same for a second machine, in a region that runs one beside the first.
    shadow: tuple[int, ...] = ()
    #: The pcs that it has passed since the region's entry.
    seen: frozenset[int] = frozenset()
    #: For each register that is known to hold a label, that label's pc.
    labels: dict[Term, int] = field(default_factory=dict)
    #: The variables that are known to hold integers.
    integers: frozenset[str] = frozenset()
    #: The value of the flag, if it is known.
    flag: bool | None = None

    def split(self, share: float) -> Path:
        """The path into an `if`, which takes that share of the budget with it."""
        budget = int(self.budget * share)
        self.budget -= budget
        return replace(self, budget=budget, indent=self.indent + 1, labels=dict(self.labels))


class RegionWriter:
    """The writer of one region. The diff has subclasses that add checks to each instruction.

    The region loops only while `machine.ticks` is below `machine.deadline`.
    """

    #: Whether it may take operands for integers, and join a test to its branch.
    bold = True

    def __init__(self, machine: Machine, profile: Profile, entry: int) -> None:
        self.machine, self.profile, self.entry = machine, profile, entry
        self.function = Function()
        self.statements = Statements(machine, self.function)

    def build(self) -> Callable[[], Any]:
        """Writes the region, and compiles it."""
        self._follow(self.entry, Path(LONGEST_PATH))
        return self.function.build()

    def admits(self, pc: int) -> bool:
        """Whether a path may go on to this instruction."""
        return pc < self.machine.code.end and pc in self.profile.runs

    def site(self, pc: int, path: Path) -> object:
        """What `site_of` is to give if the line for the instruction at `pc` raises."""
        return Site(pc, path.uncounted)

    def write_instruction(self, pc: int, path: Path) -> bool:
        """Writes an instruction that is no jump. Gives False if the path ends there."""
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
        """Whether the instruction's operands are taken for integers.

        If so, this writes a check of each that the path has not checked before.
        """
        variables = self.statements.integer_operands(pc)
        if not self.bold or variables is None or not self.profile.expects_integers(pc):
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
        """Writes the statements that add the path's uncounted instructions to the counts."""
        Tally.of(self.machine, path.uncounted).write(self.machine, self.function, path.indent)
        path.uncounted = ()

    def _follow(self, pc: int, path: Path) -> None:
        """Writes the path from `pc` to its end, with every path that splits off it."""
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
                pc = self._branch(pc + 1, path, test=pc)
                path.budget -= 1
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
        """Whether the path takes in this instruction.

        A short loop is gone round again, so that its counts are added less often.
        """
        if pc == self.entry and self.bold and path.budget >= 2 * len(path.seen):
            path.seen = frozenset()
        return pc not in path.seen and self.admits(pc)

    def _joins_its_branch(self, pc: int) -> bool:
        """Whether the instruction is a test that can be the `if` of the branch after it."""
        program = self.machine.code
        if not self.bold or not self.admits(pc + 1) or program.meters[pc + 1] & code.PAUSE_BEGINS:
            return False
        is_branch = program.instructions[pc + 1].kind == "branch"
        return is_branch and self.statements.condition(pc, ()) is not None

    def _branch(self, pc: int, path: Path, test: int | None = None) -> int:
        """Writes a branch, with its rarer way under an `if`, and gives the pc of the usual way.

        `test` is the pc of the test that is joined to it, if one is.
        """
        program, add, flag = self.machine.code, self.function.add, self.statements.register("flag")
        seen = self.profile.jumps[pc]
        target = program.label_pcs[program.instructions[pc].operands[0].term]
        taken = seen[target] <= seen[pc + 1]
        rare, usual = (target, pc + 1) if taken else (pc + 1, target)
        condition, site = f"{flag} is not False", None
        if test is not None:
            condition = self.statements.condition(test, path.integers) or ""
            site = self.site(test, path)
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
        """Ends a path with a `goto`, and follows that to the few places that it has gone to."""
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
        places = constant(self.machine.label_pcs)
        add(path.indent, f"pc = {places}[{register}]", self.site(pc, path))
        self.pass_jump(pc, path)
        self.write_counts(path)
        add(path.indent, "return pc")
