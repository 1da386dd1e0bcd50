"""Checks, during a run, the `#:assume` clauses of the rules that lowered the program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from regmill.rules.assumptions import LOGIC, SUCCEEDS
from regmill.rules.rule import Rule
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.results import brief, place_of
from regmill.syntax.convert import to_value
from regmill.syntax.data import Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.program import Origin, name_of
from regmill.syntax.source import Diagnostic
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Symbol, Term, head, subterms
from regmill.verify.diff.alignment import Alignment


class _Watched(NamedTuple):
    """One assumption of one use of a rule."""

    rule: Rule
    #: The assumption as the rule has it, and with the rule's variables filled in.
    written: Term
    term: Term
    #: The original's instructions that the rule matched.
    pcs: range


class AssumptionWatch:
    """A watch on the original machine, which notes each assumption that it breaks.

    An assumption about code that other rules produced is watched only if all the registers that it
    names are the original's.
    """

    def __init__(self, alignment: Alignment, original: Machine) -> None:
        self._machine = original
        #: A warning for each assumption, at the first step that broke it.
        self.broken: dict[tuple[Rule, Term], Diagnostic] = {}
        lowered = alignment.lowered.lowered
        assert lowered
        self._original_names: dict[Term, Term] = {
            Symbol(new): Symbol(old) for old, new in lowered.renamed.items()
        }
        self._registers = {FLAG, *map(Symbol, original.code.registers)}
        #: What must hold before the original's instruction at each pc.
        self.at: dict[int, list[_Watched]] = {}
        for origin in lowered.rewrites:
            rule = origin.rewrite.rule if origin.rewrite else None
            if isinstance(rule, Rule) and rule.assumptions and origin.first >= 0:
                self._watch(rule, origin, alignment.pcs_of(origin))

    def _watch(self, rule: Rule, origin: Origin, pcs: range) -> None:
        assert origin.rewrite
        for assumption in rule.assumptions:
            term = assumption.under(dict(origin.rewrite.bindings))
            names = {self._register_in(each) for each in subterms(term) if head(each) == "reg"}
            if names <= self._registers:
                watched = _Watched(rule, assumption.written.term, term, pcs)
                for pc in pcs if term is SUCCEEDS else pcs[:1]:
                    self.at.setdefault(pc, []).append(watched)

    def _register_in(self, operand: Term) -> Term:
        return self._original_names.get(operand.items[1], operand.items[1])

    def before(self, pc: int, previous: int) -> None:
        """Checks the assumptions about the instruction at `pc`, which is about to run.

        `previous` is the last pc in this run of the window, or -1. An assumption is about the way
        into the matched code, so it is not checked when a loop there goes round.
        """
        for each in self.at.get(pc, ()):
            is_due = each.term is not SUCCEEDS and previous not in each.pcs
            if is_due and self._value(each.term) is False:
                operands = dict.fromkeys(t for t in subterms(each.term) if head(t) == "reg")
                self._warn(each, pc, " and ".join(map(self._describe, operands)) or "that is false")

    def _describe(self, operand: Term) -> str:
        name = name_of(self._register_in(operand))
        return f"{name} is {brief(self._machine, self._value(operand), 40)}"

    def failed(self, pc: int) -> None:
        """Notes that the instruction at `pc` has failed, if a rule assumed that it would not."""
        for each in self.at.get(pc, ()):
            if each.term is SUCCEEDS:
                self._warn(each, pc, "the original fails")

    def _warn(self, watched: _Watched, pc: int, found: str) -> None:
        rule, step = watched.rule, self._machine.steps + 1
        message = (
            f"rule {rule.name} assumes {show(watched.written, 80)}, but at step {step} {found}"
        )
        place = place_of(self._machine, pc)
        warning = Diagnostic(message, place, None, "warning", (rule.note(),), kind="assumption")
        self.broken.setdefault((rule, watched.written), warning)

    def _value(self, term: Term) -> Value:
        return value_of(self._machine, term, self._original_names)


def value_of(machine: Machine, expression: Term, names: Mapping[Term, Term] | None = None) -> Value:
    """The value of an assumption's expression in a machine's present state.

    An operation that fails gives `#f`. `names` maps the expression's registers and labels to the
    machine's, where they differ.
    """
    return finish(_evaluate(expression, machine, names or {}))


def _evaluate(term: Term, machine: Machine, names: Mapping[Term, Term]) -> Task[Value]:
    kind, parts = head(term) or "", term.items[1:]
    if kind == "const":
        return to_value(parts[0])
    if kind == "reg":
        return machine.registers[names.get(parts[0], parts[0])].cell_contents
    if kind == "label":
        return machine.labels.get(names.get(parts[0], parts[0]), False)
    operands = yield from results_of(_evaluate(part, machine, names) for part in parts)
    if kind in LOGIC:
        return (all if kind == "and" else any)(each is not False for each in operands)
    try:
        return machine.function(kind)(*operands)
    except StopError:
        return False
