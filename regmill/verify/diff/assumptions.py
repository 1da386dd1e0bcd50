"""Holds a run to what the rules that lowered it have assumed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from regmill.rules.assumptions import SUCCEEDS
from regmill.rules.rule import Rule
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.results import brief, place_of
from regmill.syntax.convert import to_value
from regmill.syntax.data import Value
from regmill.syntax.printer import show
from regmill.syntax.program import Origin, name_of
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, Term, head, subterms
from regmill.verify.diff.alignment import Alignment


class _Watched(NamedTuple):
    rule: Rule
    written: Term
    term: Term


class AssumptionWatch:
    """`broken` has a warning for each assumption, at the first step that broke it.

    One about what other rules produced is watched if it names only the original's registers.
    """

    def __init__(self, alignment: Alignment, original: Machine) -> None:
        self._machine, self.broken = original, dict[tuple[Rule, Term], Diagnostic]()
        lowered = alignment.lowered.lowered
        assert lowered
        self._users: dict[Term, Term] = {Symbol(b): Symbol(a) for a, b in lowered.renamed.items()}
        self._known = {Symbol("flag"), *map(Symbol, original.code.registers)}
        #: What must hold before the original's instruction at each pc.
        self.at: dict[int, list[_Watched]] = {}
        for origin in lowered.rewrites:
            rule = origin.rewrite.rule if origin.rewrite else None
            if isinstance(rule, Rule) and rule.assumptions and origin.first >= 0:
                self._enter(rule, origin, alignment.pcs_of(origin))

    def _enter(self, rule: Rule, origin: Origin, pcs: range) -> None:
        assert origin.rewrite
        for assumption in rule.assumptions:
            term = assumption.under(dict(origin.rewrite.bindings))
            names = {self._name(each) for each in subterms(term) if head(each) == "reg"}
            for pc in pcs if term is SUCCEEDS else pcs[:1] if names <= self._known else ():
                self.at.setdefault(pc, []).append(_Watched(rule, assumption.written.term, term))

    def _name(self, operand: Term) -> Term:
        return self._users.get(operand.items[1], operand.items[1])

    def before(self, pc: int) -> None:
        for each in self.at.get(pc, ()):
            if each.term is not SUCCEEDS and self._value(each.term) is False:
                registers = dict.fromkeys(t for t in subterms(each.term) if head(t) == "reg")
                values = (
                    f"{name_of(self._name(r))} is {brief(self._machine, self._value(r), 40)}"
                    for r in registers
                )
                self._note(each, pc, " and ".join(values) or "that is false")

    def failed(self, pc: int) -> None:
        for each in self.at.get(pc, ()):
            if each.term is SUCCEEDS:
                self._note(each, pc, "the original fails")

    def _note(self, watched: _Watched, pc: int, found: str) -> None:
        rule, step = watched.rule, self._machine.steps + 1
        message = (
            f"rule {rule.name} assumes {show(watched.written, 80)}, but at step {step} {found}"
        )
        place = place_of(self._machine, pc)
        warning = Diagnostic(message, place, None, "warning", (rule.note(),), kind="assumption")
        self.broken.setdefault((rule, watched.written), warning)

    def _value(self, term: Term) -> Value:
        return value_of(self._machine, term, self._users)


def value_of(machine: Machine, whole: Term, names: Mapping[Term, Term] | None = None) -> Value:
    """An operation that fails gives `#f`. `names` are the machine's, where they are others."""
    values: list[Value] = []
    todo = [(whole, -1)]
    while todo:
        term, start = todo.pop()
        kind = head(term) or ""
        if start >= 0:
            values[start:] = [_applied(machine, kind, values[start:])]
        elif kind == "const":
            values.append(to_value(term.items[1]))
        elif kind in ("reg", "label"):
            name = (names or {}).get(term.items[1], term.items[1])
            values.append(
                machine.registers[name].cell_contents
                if kind == "reg"
                else machine.labels.get(name, False)
            )
        else:
            todo += [(term, len(values)), *((part, -1) for part in term.items[:0:-1])]
    return values[0]


def _applied(machine: Machine, name: str, operands: list[Value]) -> Value:
    if name in ("and", "or"):
        return (all if name == "and" else any)(each is not False for each in operands)
    try:
        return machine.function(name)(*operands)
    except StopError:
        return False
