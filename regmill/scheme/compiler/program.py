"""A whole Scheme program as a controller."""

from __future__ import annotations

from collections import Counter

from regmill.scheme.compiler.assembly import Code, const, reg, tidied
from regmill.scheme.compiler.expressions import DISCARD, Context, Frame
from regmill.scheme.compiler.procedures import write_all
from regmill.scheme.compiler.unit import Mutable, Unit
from regmill.scheme.language.standard import standard_value
from regmill.scheme.language.tasks import finish
from regmill.scheme.language.tree import Assignment, Global, Lambda
from regmill.scheme.language.values import Closure
from regmill.scheme.script import Script
from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import DEFAULT, UNASSIGNED, Value
from regmill.syntax.program import Item, Names, Origin, Program, registers_of
from regmill.syntax.source import Span, error
from regmill.syntax.terms import Symbol


class _Globals:
    """A name that is defined once, as a procedure, and never set is that procedure throughout.

    Any other is a register. One that may be read before its definition starts with what Scheme
    means by the name, or else as a mark that each read looks for.
    """

    def __init__(self, script: Script) -> None:
        self._script = script
        self._meanings: dict[str, Value] = {}
        counts = Counter(form.name for form in script.forms)
        reached: set[str] = set()
        for form in script.forms:
            if not form.is_procedure:
                reached = script.reach(form.mentions, known=reached)
            if not form.name or form.name in self._meanings:
                continue
            early, standard = form.name in reached, standard_value(form.name)
            first = UNASSIGNED if not early else DEFAULT if standard is None else standard
            fixed = counts[form.name] == 1 and form.name not in script.assigned and not early
            if fixed and isinstance(form.expression, Lambda):
                self._meanings[form.name] = Closure(form.expression)
            else:
                self._meanings[form.name] = Mutable(first)

    def meaning(self, use: Global) -> Value:
        if use.name in self._meanings:
            return self._meanings[use.name]
        if (value := standard_value(use.name)) is None:
            return self._script.undefined(use)
        return Mutable(value) if use.name in self._script.assigned else value


def compile_script(script: Script) -> Program:
    """The global variables become registers of the same names; `val` gets the last value."""
    if not script.forms:
        raise error("there is no program in this file", Span(script.main.source, 0, 0))
    for form in script.forms:
        if form.is_text:
            raise error("this is a controller already", form.node.span, "regmill run runs it")
    globals_, names = _Globals(script), Names([Symbol("flag")])
    unit = Unit(globals_, OPERATIONS, names, "")
    frame, registers = Frame(unit, None), unit.registers
    for form in script.forms:
        expression, last = form.expression, form is script.forms[-1]
        if form.name:
            place = Global(form.name, form.node)
            if not isinstance(globals_.meaning(place), Mutable):
                continue
            expression = Assignment(place, expression)
        finish(frame.compile(expression, registers.value if last else DISCARD, Context(0)))
    frame.code.goto(end := names.plain("end"))
    routines = [item for code in frame.others for item in code.items] + write_all(unit)
    guards, image = unit.guards(), Code(Origin())
    unit.image.write(image)
    code = Code(Origin())
    code.items = guards.added([*image.items, *frame.code.items, *routines])
    code.items = tidied([*code.items, *guards.failures.items, Item(end)])
    shown = {registers.value, *unit.image.variables}
    for name in registers_of(code.items):
        if reg(Symbol(name)) not in shown:
            code.assign(reg(Symbol(name)), const(False))
    items = tuple(Item(term, Origin(origin.node)) for term, origin in code.items)
    warnings = (*script.warnings, *unit.warnings.values())
    return Program(script.main.source.name, items, tuple(registers_of(items)), warnings=warnings)
