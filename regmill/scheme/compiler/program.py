"""A whole Scheme program as a controller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from regmill.scheme.compiler.assembly import Code, const, label, reg, tidied
from regmill.scheme.compiler.expressions import DISCARD, Context, Frame
from regmill.scheme.compiler.procedures import write_all
from regmill.scheme.compiler.unit import Mutable, Unit, with_features
from regmill.scheme.evaluation import provide_evaluation
from regmill.scheme.interpreter.runtime import stops_as_errors
from regmill.scheme.namespaces import Binding, UnboundError
from regmill.scheme.sources import Sources
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel
from regmill.scheme.tree import Assignment, Global, Lambda, globals_in
from regmill.sim.ports import Ports
from regmill.syntax.data import DEFAULT, UNASSIGNED, Value
from regmill.syntax.documents import Document
from regmill.syntax.program import Item, Names, Origin, Program, registers_of
from regmill.syntax.source import RegmillError, Span, error
from regmill.syntax.tasks import finish
from regmill.syntax.terms import Symbol

#: The steps that all the macros of one program may take.
_MOST_STEPS = 5_000_000


@stops_as_errors()
def compile_program(sources: Sources, extra: Sequence[Document]) -> Program:
    """The controller for a program, which comes after the `extra` files.

    The global variables become registers of the same names, and `val` gets the last value.
    """
    scheme = Scheme(Ports(iter(()), lambda text: None))
    scheme.interpreter.most_steps = _MOST_STEPS
    top = TopLevel(scheme, sources)
    provide_evaluation(scheme, top, sources)
    forms = []
    for document in (*extra, sources.main):
        for form in top.of_file(document, scheme.main):
            if form.stopped:
                raise RegmillError(form.stopped.diagnostic(form.written.span))
            forms.append(form)
            # Nothing is run, but a macro that is a procedure may call the others.
            if form.binding and isinstance(form.expression, Lambda):
                form.binding.define(scheme.evaluate(form.expression, form.written))
    if not forms:
        raise error("there is no program in this file", Span(sources.main.source, 0, 0))
    items, unit = with_features(partial(_items, scheme, forms, _meanings(scheme, forms)))
    warnings = (*sources.warnings, *unit.warnings.values())
    return Program(sources.main.source.name, items, tuple(registers_of(items)), warnings=warnings)


def _meanings(scheme: Scheme, forms: Sequence[TopForm]) -> dict[Binding, Value]:
    """What each global variable that the program defines is to compiled code.

    A name that is defined once, as a procedure, and never set is that procedure throughout. Any
    other is a register. One that may be read before its definition starts with what Scheme means by
    the name, or else as a mark that each read looks for.
    """
    meanings: dict[Binding, Value] = {}
    counts = Counter(form.binding for form in forms)
    mentions: dict[Binding | None, list[Binding]] = {}
    for form in forms:
        mentions.setdefault(form.binding, []).extend(globals_in(form.expression))
    reached: set[Binding] = set()  # What the forms so far may have read.
    for _, _, binding, expression, _ in forms:
        is_procedure = binding is not None and isinstance(expression, Lambda)
        todo = [] if is_procedure else globals_in(expression)
        while todo:
            if (other := todo.pop()) not in reached:
                reached.add(other)
                todo += mentions.get(other, ())
        if binding is None or binding in meanings:
            continue
        is_constant = counts[binding] == 1 and not binding.assigned
        if is_procedure and is_constant and binding not in reached:
            meanings[binding] = binding.get()
            continue
        try:
            first = scheme.supply_value(binding) if binding in reached else UNASSIGNED
        except UnboundError:
            first = DEFAULT
        meanings[binding] = Mutable(first)
    return meanings


class _ProgramUnit(Unit):
    """A unit whose global variables mean what the program's definitions say."""

    meanings: dict[Binding, Value]

    def meaning(self, use: Global) -> Value:
        return self.meanings[use.binding] if use.binding in self.meanings else super().meaning(use)


def _items(
    scheme: Scheme,
    forms: Sequence[TopForm],
    meanings: dict[Binding, Value],
    features: frozenset[str],
) -> tuple[tuple[Item, ...], Unit]:
    """The controller's items, and the unit that they were compiled in with these features."""
    names = Names([Symbol("flag")])
    unit = _ProgramUnit(scheme, names, "", features)
    unit.meanings = meanings
    frame, registers = Frame(unit, None), unit.registers
    # As at a prompt, the continuation of a form goes on with the first form not yet begun.
    following = registers.named("next-form") if "continuations" in features else None
    if following:
        unit.support.push_bottom(frame.code)
    for form in forms:
        expression = form.expression
        if form.binding and not isinstance(meanings[form.binding], Mutable):
            continue
        if form.binding:
            expression = Assignment(Global(form.binding, form.written), expression)
        if following:
            after = names.fresh("form")
            frame.code.assign(following, label(after))
        to = registers.value if form is forms[-1] else DISCARD
        finish(frame.compile(expression, to, Context(0)))
        if following:
            frame.code.emit("goto", following)
            frame.code.place(after)
    end = names.plain("end")
    frame.code.goto(end)
    routines = [item for code in frame.others for item in code.items] + write_all(unit)
    code = Code(Origin())
    image = map(Item, unit.image.code(dict(unit.cells.values())))
    code.items = tidied([*image, *frame.code.items, *routines, Item(end)])
    shown = {registers.value, *(cell for each, (cell, _) in unit.cells.items() if each.own)}
    for name in registers_of(code.items):
        if reg(Symbol(name)) not in shown:
            code.assign(reg(Symbol(name)), const(False))
    return tuple(Item(term, Origin(origin.node)) for term, origin in code.items), unit
