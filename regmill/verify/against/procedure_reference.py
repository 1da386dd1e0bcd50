"""A Scheme procedure as the reference: my machine must leave its value in one register."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import replace
from itertools import islice, permutations

from regmill.loading.driver.procedures import Procedure
from regmill.sim.code import Code
from regmill.sim.faults import EndOfInputError
from regmill.sim.operations import OPERATIONS, State
from regmill.sim.results import brief
from regmill.syntax.data import UNSPECIFIED, Label, Sealed, Value, containers, equal, parts_of
from regmill.syntax.flow import read_before_set
from regmill.syntax.instructions import JUMPS
from regmill.syntax.printer import write
from regmill.syntax.program import Program, operation_uses
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, check_choice, error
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
from regmill.verify.against.results import NOT_COVERED, Mismatch
from regmill.verify.against.sharing import Place, Sharing
from regmill.verify.coverage import Goals
from regmill.verify.inputs.trials import READ, Trial, has_float

#: The register that has the result, unless the user names another.
_USUAL_RESULT = "val"
_MOST_SUGGESTIONS, _MOST_NOTES = 6, 3


class ProcedureReference(Reference):
    """A procedure that my machine is compared with.

    Its value is compared unless it is unspecified, and the output only if the procedure can print.
    Changes to the arguments and sharing with them are compared unless my machine is lowered, since
    its collector may then have moved them.
    """

    def __init__(
        self,
        mine: Program,
        procedure: Procedure,
        pairs: Mapping[str, str],
        results: Sequence[str],
        given: Container[str],
    ) -> None:
        """`pairs` and `results` are the user's choices, and the `given` inputs have been set."""
        self._mine, self._procedure = mine, procedure
        self.program = procedure.program
        self.name = self.procedure = procedure.name
        self.pairs = _registers_for(procedure, mine, pairs, given)
        if results[1:]:
            raise error(f"{self.name} has one value, so give one --result", kind="usage")
        for name in results:
            check_choice("--result", name, mine.registers)
        self.results = tuple(results or [r for r in mine.registers if r == _USUAL_RESULT])
        used = [OPERATIONS.get(name) for name in operation_uses(self.program.items)]
        self._prints = any(each and State.OUTPUT in each.writes for each in used)
        self._reads = any(each and State.INPUT in each.writes for each in used)

    @property
    def settable(self) -> tuple[str, ...]:
        return self._procedure.parameters

    def may_generate(self, key: str | None) -> bool:
        return self._reads if key is READ else key in self.pairs

    def inputs(self) -> list[str]:
        return list(self.pairs)

    def check_generated(self, keys: Collection[str | None]) -> None:
        """Has nothing to check, since each parameter was paired at the outset."""

    def _value_of(self, theirs: Run) -> Value:
        """What the procedure has returned. If it has called `exit`, that is unspecified."""
        result = theirs.machine.cell(self._procedure.result)
        return UNSPECIFIED if theirs.stop else result.cell_contents

    def obstacle(self, mine: Run, theirs: Run) -> Diagnostic | None:
        value = self._value_of(theirs)
        if isinstance(mine.stop, EndOfInputError) and not self._reads:
            message = f"the machine halts for want of input to read, and {self.name} reads none"
            hint = "the parameters are given in registers; give it the rest with --input TEXT"
            return Diagnostic(message, None, hint, kind="no-input")
        if any(type(part) in (Label, Sealed) for part in _all_in(value)):
            message = f"{self.name} gives {write(value, 60)}, and only plain data can be compared"
            return Diagnostic(message, self._procedure.span, kind="no-result")
        return None

    def difference(self, trial: Trial, mine: Run, theirs: Run) -> Difference | None:
        if self._prints and (found := difference_in_output(mine, theirs)):
            return found
        machine, value = mine.machine, self._value_of(theirs)
        same = close_atoms if has_float(trial) else _same_but_for_rounding
        name = None if value is UNSPECIFIED else self._result_register()
        ours = machine.cell(name).cell_contents if name else UNSPECIFIED
        if not equal(machine.export(ours), value, same):
            shown = brief(machine, ours), brief(theirs.machine, value)
            return Difference(Mismatch(f"register {name}", *shown), name)
        if machine.lowered:
            return None
        sharing = Sharing(mine.arguments, theirs.arguments, same)
        if changed := sharing.in_arguments():
            return Difference(changed)
        unshared = sharing.in_values(Place(name), ours, value) if name else None
        return unshared and Difference(unshared, name)

    def _result_register(self) -> str:
        """Only a procedure that gives a value needs one, so its lack is an error only then."""
        if not self.results:
            raise _no_result(self._mine, self._procedure)
        return self.results[0]

    def ending(self, theirs: Run) -> str:
        value = self._value_of(theirs)
        return "returns" if value is UNSPECIFIED else f"gives {brief(theirs.machine, value)}"

    def compared(self, theirs: Run) -> tuple[str, ...]:
        words = [] if self._value_of(theirs) is UNSPECIFIED else list(self.results)
        if self._prints:
            words.append("output")
        if theirs.arguments.parts and not isinstance(self._mine, Lowered):
            words += "sharing", "changes to the arguments"
        return tuple(words)

    def doubt(self, has_compared: bool) -> Diagnostic | None:
        for each in self.program.warnings:
            if each.kind == "undefined-variable":
                message = f"{self.name} cannot be run on every input: {each.message}"
                return replace(each, message=message, severity="error")
        if has_compared:
            return None
        message = f"{self.name} gives no value and prints nothing, so there is nothing to compare"
        return Diagnostic(message, self._procedure.span, kind="no-result")

    def notes(self, code: Code, ways: Container[tuple[int, int]]) -> list[Diagnostic]:
        message = "in the runs that were compared, this test always came out the same way"
        notes = [
            Diagnostic(message, node.span, None, "note", kind=NOT_COVERED)
            for node in self._one_way_tests(code, ways)[:_MOST_NOTES]
        ]
        if isinstance(self._mine, Lowered):
            message = f"{self._mine.name} is lowered, so what it does to its arguments is not seen"
            notes.append(Diagnostic(message, severity="note", kind=NOT_COVERED))
        return notes

    def _one_way_tests(self, code: Code, ways: Container[tuple[int, int]]) -> list[Node]:
        """The procedure's tests that have gone just one way, but for those that guard an error."""
        # For each test, which of its ways were taken, and which need not be. True is the jump.
        taken: dict[Node, set[bool]] = {}
        refusing: dict[Node, set[bool]] = {}
        for pc, to in Goals(code).directions:
            node = code.items[pc].origin.node
            if node and node in self._procedure.tests and (pc, to) in ways:
                taken.setdefault(node, set()).add(to != pc + 1)
            elif node and _fails_at_once(code, to):
                refusing.setdefault(node, set()).add(to != pc + 1)
        return [node for node in taken if len(taken[node].union(refusing.get(node, ()))) == 1]


def _fails_at_once(code: Code, start: int) -> bool:
    """Whether the code from `start` calls `error` before it makes any other choice or call."""
    pc, seen = start, set()
    while pc < code.end and pc not in seen:
        seen.add(pc)
        kind, _, name, operands = code.instructions[pc]
        if name and code.operations[name].always_fails:
            return True
        if kind == "goto" and operands[0].kind == "label":
            pc = code.label_pcs[operands[0].term]
        elif kind not in JUMPS:
            pc += 1
    return False


def _all_in(value: Value) -> list[Value]:
    """A value, and every value within it."""
    return [value, *(part for each in containers(value) for part in parts_of(each))]


def _same_but_for_rounding(a: Value, b: Value) -> bool:
    """Whether two atoms agree. Two floats may differ as the order of their arithmetic does."""
    return close_atoms(a, b) if type(a) is type(b) is float else same_atoms(a, b)


def _registers_for(
    procedure: Procedure, mine: Program, chosen: Mapping[str, str], given: Container[str]
) -> dict[str, str]:
    """The register that stands for each parameter. One that has been `given` a value needs none."""
    registers: dict[str, str] = {}
    for register, parameter in chosen.items():
        check_choice("--pair", register, mine.registers)
        if parameter not in procedure.parameters:
            message = f"{procedure.name} has no parameter {parameter}"
            hint = (
                f"its parameters are: {' '.join(procedure.parameters)}; --result names the result"
            )
            raise error(message, procedure.span, hint, kind="usage")
        if (first := registers.setdefault(parameter, register)) != register:
            raise error(f"--pair gives {parameter} to both {first} and {register}", kind="usage")
    for parameter in procedure.parameters:
        if parameter in mine.registers and parameter not in chosen:
            registers.setdefault(parameter, parameter)
    if lone := [p for p in procedure.parameters if p not in registers and p not in given]:
        spare = [name for name in inputs_of(mine) if name not in registers.values()]
        raise _unpaired(procedure, mine, lone, spare)
    return {registers[p]: p for p in procedure.parameters if p in registers}


def inputs_of(program: Program) -> list[str]:
    """The registers that a machine may read before it sets them, or that its file sets."""
    if isinstance(program, Lowered):
        return list(program.registers)
    unset = read_before_set(program.items)
    return [name for name in program.registers if Symbol(name) in unset or name in program.inputs]


def _unpaired(
    procedure: Procedure, mine: Program, parameters: Sequence[str], spare: Sequence[str]
) -> RegmillError:
    """The error for parameters that have no register. Its choices pair them with `spare` ones."""
    choices = tuple(
        " ".join(map("{}={}".format, registers, parameters))
        for registers in islice(permutations(spare, len(parameters)), _MOST_SUGGESTIONS)
    )
    example = choices[0].split() if choices else [f"REGISTER={each}" for each in parameters]
    hint = "match them, as in " + " ".join(f"--pair {each}" for each in example)
    which = f"parameter{'s' if parameters[1:] else ''} {', '.join(parameters)}"
    message = f"{mine.name} has no register for the {which} of {procedure.name}"
    return RegmillError(Diagnostic(message, procedure.span, hint, kind="unpaired", choices=choices))


def _no_result(mine: Program, procedure: Procedure) -> RegmillError:
    message = f"{mine.name} has no register {_USUAL_RESULT} for the value of {procedure.name}"
    hint = f"name the register that has it with --result: {' '.join(mine.registers)}"
    return RegmillError(Diagnostic(message, None, hint, kind="no-result", choices=mine.registers))
