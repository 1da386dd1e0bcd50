"""One start of a machine as a program of its own, which builds all its data at start-up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from regmill.loading.linking.linker import Linker
from regmill.loading.linking.operation_calls import CallWriter
from regmill.loading.linking.state import State
from regmill.scheme.compiler.assembly import Code, const, op, reg
from regmill.scheme.compiler.procedures import compile_all, write_all
from regmill.scheme.compiler.unit import Unit, with_features
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import UNASSIGNED, Special, Value, containers, parts_of
from regmill.syntax.flow import flag_is_input
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item, Origin, Program, operation_uses
from regmill.syntax.source import error
from regmill.syntax.terms import Symbol, Term


def standalone(name: str, linker: Linker, state: State, reads: Sequence[Special] = ()) -> Program:
    """The program for a machine in that state. Its controller must be well-formed.

    `reads` stand for data that the file has yet to read, in order. A register that holds one gets
    its datum at start-up.
    """
    return with_features(
        partial(_program, name, linker, state, {each: n for n, each in enumerate(reads)})
    )


def _program(
    name: str, linker: Linker, state: State, reads: Mapping[Special, int], features: frozenset[str]
) -> Program:
    unit = Unit(linker.scheme, linker.names(), "scheme-", features)
    unit.places |= {value: term for term, value in linker.labels.items()}
    writer = CallWriter(unit)
    pieces = [linker.code(piece, writer, not state.used) for piece in linker.pieces]
    items = linker.joined(pieces, unit.names.plain("scheme-end")) if pieces[1:] else pieces[0]
    inputs = {n: value for n, value in state.registers.items() if value is not UNASSIGNED}
    compile_all(unit, *inputs.values(), *state.stack)
    data = _plain_data(unit, inputs, state, reads)
    holder = reg(writer.flag_holder) if flag_is_input(linker.main.controller.items) else None
    start_up = _start_up(
        unit, {n: v for n, v in inputs.items() if n not in data}, state, items, reads, holder
    )
    routines = write_all(unit)
    needs_scheme = bool(start_up or unit.image.kept) or any(each.origin.inner for each in items)
    if needs_scheme:
        image = [
            Item(term, Origin(inner=True)) for term in unit.image.code(dict(unit.cells.values()))
        ]
        items = writer.behind(routines, [*image, *start_up, *items])
    controllers = [piece.controller for piece in linker.pieces]
    return Program(
        name,
        tuple(items),
        linker.registers,
        {register: to_term(inputs[register]) for register in data},
        writer.link if needs_scheme else None,
        linker.scheme.callables,
        (*(w for each in controllers for w in each.warnings), *unit.warnings.values()),
        tuple(origin for each in controllers for origin in each.rewrites),
        written=linker.as_written(writer),
    )


def _plain_data(
    unit: Unit, inputs: Mapping[str, Value], state: State, reads: Mapping[Special, int]
) -> list[str]:
    """The inputs that are text and nothing more: they share no pair with anything in use."""
    held = [*unit.image.kept, *(first for _, first in unit.cells.values()), *state.stack]
    counts = Counter(each for value in inputs.values() for each in containers(value))
    counts.update(containers(*held).keys())
    # What is yet to be read can be in registers, and nowhere else.
    if any(each in reads for each in (*held, *(part for c in counts for part in parts_of(c)))):
        message = "the machine's data are made of what the file reads, and nothing has been read"
        raise error(message, kind="needs-input")
    return [
        name
        for name, value in inputs.items()
        if name != "flag" and value not in reads and is_datum(value)
        if all(counts[each] == 1 for each in containers(value))
    ]


def _start_up(
    unit: Unit,
    inputs: Mapping[str, Value],
    state: State,
    items: list[Item],
    reads: Mapping[Special, int],
    flag_holder: Term | None,
) -> list[Item]:
    """Code that fills the registers and the stack. A register that `--set` filled is left alone.

    So is the flag, if there is a `flag_holder` to keep it in meanwhile.
    """
    code, probe = Code(Origin(inner=True)), unit.registers.probe

    @contextmanager
    def unless_given(register: Term) -> Iterator[None]:
        given = unit.names.fresh("given")
        code.assign(probe, op("eq?"), register, const(UNASSIGNED))
        code.branch(given, "not", probe)
        yield
        code.place(given)

    settings = [(reg(Symbol(name)), value) for name, value in inputs.items() if name != "flag"]
    if flag_holder and inputs:
        code.assign(flag_holder, reg(FLAG))
        settings.append((flag_holder, inputs.get("flag", UNASSIGNED)))
    settings.sort(key=lambda each: reads.get(each[1], -1))
    for at, (register, value) in enumerate(settings):
        with unless_given(register):
            code.assign(register, op("read") if value in reads else unit.image.operand(value))
            for other, its_value in settings[at + 1 :] if value in reads else ():
                if its_value is value:  # A datum is read once, for all the registers that get it.
                    with unless_given(other):
                        code.assign(other, register)
    for value in state.stack:
        code.assign(probe, unit.image.operand(value))
        code.emit("save", probe.items[1])
    if (state.pushes or state.stack) and "print-stack-statistics" in operation_uses(items):
        counts = state.pushes, state.max_depth, len(state.stack)
        code.emit("perform", op("set-stack-statistics"), *map(const, counts))
    if inputs:
        code.assign(reg(FLAG), flag_holder or unit.image.operand(inputs.get("flag", UNASSIGNED)))
    return code.items
