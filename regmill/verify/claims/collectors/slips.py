"""Finds a slip in a collector that is typed as in the book, by trying to mend it.

The history of a bad word often ends at an innocent line, as when a word was never stored because
another line stored it in the wrong place. So each register, label and number in the collector is
changed in turn to another that might have been meant. If one change makes the failing program pass,
and others too, then that line is the one at fault.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom, to_value
from regmill.syntax.instructions import FLAG, Instruction, Operand, try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item
from regmill.syntax.source import Span
from regmill.syntax.terms import Symbol, Term, form
from regmill.transform.collector_lines import line_of
from regmill.transform.lowered import Lowered, Section
from regmill.transform.options import Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.collectors.shapes import shape_programs
from regmill.verify.claims.collectors.trials import Run, Trial, case_of

_MOST_WORK = 12_000_000
#: The vectors of the book's collector. Each is only ever mistaken for another of them.
_MEMORIES = tuple(map(Symbol, ("the-cars", "the-cdrs", "new-cars", "new-cdrs")))


class Slip(NamedTuple):
    """A line of a collector, and a change of one word that may mend it."""

    span: Span
    #: The place of the line's instruction, counted from the start of the collector's code.
    offset: int
    mended: Instruction
    written: Term
    meant: Term

    @property
    def hint(self) -> str:
        return f"with {show(self.meant)} for {show(self.written)}, the program below would pass"

    def applied(self, lowered: Lowered) -> Lowered:
        """A lowering with the collector, with this change made in it."""
        items, at = list(lowered.items), _start(lowered) + self.offset
        items[at] = Item(self.mended.to_term(), items[at].origin)
        return replace(lowered, items=tuple(items))


def find_slip(failed: Trial, options: Options, budget: CheckBudget) -> Slip | None:
    """The first change found that lets the collector pass the trial and some shapes of heap."""
    # In this layout, a line of the collector is lowered with its own registers.
    settings = {**failed.settings, "layout": "split"}
    shapes = case_of(" ".join(shape_programs(cells=2)[::4]))
    trials = replace(failed, settings=settings), Trial(shapes, {"stack": "list"}, spare=0)
    runs = [Run(trial, options) for trial in trials]
    if not runs[0].fault or not runs[0].lowered:
        return None
    work_left = _MOST_WORK
    for slip in _possible_slips(runs[0].lowered):
        if work_left < 0 or not budget.allows("looking for the line at fault"):
            break
        for run in runs:
            assert run.lowered
            again = Run(run.trial, options, lowered=slip.applied(run.lowered))
            work_left -= again.work
            if again.fault:
                break
        else:
            return slip
    return None


def _start(lowered: Lowered) -> int:
    return [item.term for item in lowered.items].index(Section.COLLECTOR.value)


def _possible_slips(lowered: Lowered) -> Iterator[Slip]:
    """Each small change in the user's lines.

    A line that makes a word comes first: a change to the test before it would only hide the fault.
    Targets come last, being the least likely.
    """
    items = lowered.items[_start(lowered) :]
    lines = [(line_of(items, at), at, try_instruction(item.term)) for at, item in enumerate(items)]
    own = [(line.span, at, each) for line, at, each in lines if line and each]
    labels = [items[at].term for line, at, each in lines if line and not each]
    named = (name for _, _, each in own for name in each.registers if name is not FLAG)
    names = {"reg": list(dict.fromkeys([*named, *_MEMORIES, Symbol("root")])), "label": labels}
    for span, at, instruction in own:
        if _makes_an_atom(instruction):
            for name in names["reg"]:
                move = instruction._replace(operation=None, operands=(Operand("reg", name),))
                yield Slip(span, at, move, instruction.to_term(), move.to_term())
    for span, at, instruction in own:
        for index, (kind, written) in enumerate(instruction.operands):
            for meant in _mistakable(written, names.get(kind, ())):
                operands = list(instruction.operands)
                operands[index] = Operand(kind, meant)
                mended = instruction._replace(operands=tuple(operands))
                yield Slip(span, at, mended, form(kind, written), form(kind, meant))
    for span, at, instruction in own:
        if instruction.kind == "assign" and (target := instruction.target):
            for meant in _mistakable(target, names["reg"]):
                yield Slip(span, at, instruction._replace(target=meant), target, meant)


def _makes_an_atom(instruction: Instruction) -> bool:
    """Whether an instruction makes a word that is no pointer, where it may have had to copy one."""
    if instruction.kind != "assign":
        return False
    if instruction.operation is None:
        return instruction.operands[0].kind == "const"
    row = OPERATIONS[instruction.operation]
    return not row.low_level and not row.passes_pairs


def _mistakable(written: Term, names: Sequence[Term]) -> list[Term]:
    """The others of its sort among the names, or the neighbours of an integer."""
    if type(value := to_value(written)) is int:
        return [atom(near) for near in (value - 1, value + 1) if near >= 0]
    others = (name for name in names if name is not written)
    return [name for name in others if (name in _MEMORIES) == (written in _MEMORIES)]
