"""Another machine as the reference: the output and the result registers must agree."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from regmill.sim.results import brief
from regmill.syntax.data import UNASSIGNED, Label, equal
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Program, distinct_instructions
from regmill.syntax.source import Diagnostic, check_choice, error
from regmill.syntax.terms import Symbol
from regmill.transform.lowered import Lowered
from regmill.verify.against.reference import (
    Difference,
    Reference,
    Run,
    close_atoms,
    difference_in_output,
    same_atoms,
)
from regmill.verify.against.results import Mismatch
from regmill.verify.inputs.trials import READ, Trial, has_float


class MachineReference(Reference):
    """A machine that mine is compared with. Registers of the same name stand for each other."""

    def __init__(
        self, mine: Program, theirs: Program, pairs: Mapping[str, str], results: Sequence[str]
    ) -> None:
        """`pairs` and `results` are the user's choices. With no results, all that both set are."""
        for name, other in pairs.items():
            check_choice("--pair", name, mine.registers)
            check_choice("--pair", other, theirs.registers)
        self._mine, self.program, self.name = mine, theirs, theirs.name
        alike = set(mine.registers) & set(theirs.registers) - set(pairs.values())
        self.pairs = {n: pairs.get(n, n) for n in mine.registers if n in alike or n in pairs}
        for name in results:
            check_choice("--result", name, mine.registers)
            if name not in self.pairs:
                hint = f"name its register, as in --pair {name}=THEIRS"
                raise error(f"{self.name} has no register {name}", None, hint, kind="usage")
        set_by_me, set_by_them = _set_by(mine), _set_by(theirs)
        set_by_both = [n for n, o in self.pairs.items() if n in set_by_me and o in set_by_them]
        self.results = tuple(results or set_by_both)

    def may_generate(self, key: str | None) -> bool:
        return True

    def check_generated(self, keys: Collection[str | None]) -> None:
        lone = [key for key in keys if key not in (READ, FLAG.name, *self.pairs)]
        mine = [key for key in lone if key in self._mine.registers]
        theirs = [key for key in lone if key not in mine]
        if mine and theirs:
            message = f"the inputs have other names in {self.name}: {', '.join(map(str, theirs))}"
            flags = " ".join(f"--pair {a}={b}" for a, b in zip(mine, theirs, strict=False))
            raise error(message, None, f"match them, as in {flags}", kind="usage")

    def difference(self, trial: Trial, mine: Run, theirs: Run) -> Difference | None:
        if found := difference_in_output(mine, theirs):
            return found
        same = close_atoms if has_float(trial) else same_atoms
        for name in self.results:
            ours = mine.machine.cell(name).cell_contents
            other = theirs.machine.cell(self.pairs[name]).cell_contents
            if not equal(mine.machine.export(ours), theirs.machine.export(other), same):
                shown = brief(mine.machine, ours), brief(theirs.machine, other)
                return Difference(Mismatch(f"register {name}", *shown), name)
        return None

    def compared(self, theirs: Run) -> tuple[str, ...]:
        values = [theirs.machine.cell(self.pairs[name]).cell_contents for name in self.results]
        has_result = any(each is not UNASSIGNED and type(each) is not Label for each in values)
        return ("outcome", "output", *self.results) if has_result or theirs.output else ()

    def doubt(self, has_compared: bool) -> Diagnostic | None:
        if has_compared:
            return None
        hint = "name the result with --result REG, and match its names with --pair MINE=THEIRS"
        message = "the machines print nothing and set no register in common"
        return Diagnostic(message, None, hint, kind="no-result")


def _set_by(program: Program) -> set[str]:
    """The user's registers that the controller sets, and does not discard."""
    if not isinstance(program, Lowered):
        targets = {each.target for each in distinct_instructions(program.items)}
        return {name for name in program.registers if Symbol(name) in targets}
    targets = {each.target for each in distinct_instructions(program.own_items)}
    kept = set(program.registers).difference(program.discarded)
    return {name for name in kept if Symbol(program.renamed.get(name, name)) in targets}
