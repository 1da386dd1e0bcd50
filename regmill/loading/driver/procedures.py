"""Finds the procedure that a file offers as a reference, and compiles it to a machine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

from regmill.loading.driver.one_start import SilentSession
from regmill.loading.driver.session import SchemeFile
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.machine_parts import MachineParts, Text
from regmill.loading.linking.standalone import standalone
from regmill.loading.linking.state import State
from regmill.rules.rule import RuleSet
from regmill.scheme.compiler.assembly import const, op, reg
from regmill.scheme.interpreter.runtime import stops_as_errors
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Call, If, Lambda
from regmill.scheme.values import procedure_of
from regmill.sim.limits import Limits
from regmill.syntax.data import NIL, Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item, Names, Origin, Program, name_of
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, did_you_mean, error
from regmill.syntax.terms import Symbol, form, subterms

#: The kind of diagnostic for a file that has no procedure to compare with.
NO_PROCEDURE = "no-procedure"


@dataclass(frozen=True)
class Procedure:
    """A Scheme procedure, compiled to a machine that calls it once."""

    name: str
    #: The place of its definition.
    span: Span
    #: The machine. Its registers are the `parameters` and the `result`.
    program: Program
    parameters: tuple[str, ...]
    #: The register in which the machine leaves the procedure's value.
    result: str
    #: The tests of the conditionals in its file, its own among them.
    tests: frozenset[Node]


@stops_as_errors()
def procedure_in(file: SchemeFile, name: str | None, limits: Limits) -> Procedure:
    """The procedure of that name, or else the one that no other in the file calls.

    The file is first run to its end in silence, so the last definition of a name counts.
    """
    session = SilentSession(file, limits, None)
    session.run()
    defined = _procedures_of(session)
    name = _outermost(session, defined) if name is None else name
    if name is None or name not in defined:
        raise _no_such_procedure(session, name, list(defined))
    node = defined[name]
    program = _calling(session.scheme, session.scheme.main.lookup(name).get(), node)
    *parameters, result = program.registers
    return Procedure(name, node.span, program, tuple(parameters), result, _tests_in(session))


def _procedures_of(session: SilentSession) -> dict[str, Node]:
    """The definition of each variable that the run has left with a procedure of the user's."""
    main, found = session.scheme.main, {}
    for node, (top, _) in session.finished.items():
        if top.binding and main.bindings.get(top.binding.name) is top.binding:
            procedure = procedure_of(top.binding.get())
            if isinstance(procedure, Lambda) and not procedure.shipped:
                found[top.binding.name] = node
    return found


def _lambda_of(value: Value) -> Lambda:
    procedure = procedure_of(value)
    assert isinstance(procedure, Lambda)
    return procedure


def _outermost(session: SilentSession, defined: dict[str, Node]) -> str | None:
    """The one procedure of the main file that the others serve, if it has any.

    One without parameters is taken for a test of the others, if they have some.
    """
    outline, main = session.file.outline, session.scheme.main
    own = [name for name, node in defined.items() if node.source is outline.main.source]
    with_parameters = [name for name in own if _lambda_of(main.lookup(name).get()).parameters]
    reaches = {name: outline.reach([name]) for name in with_parameters or own}
    # Of procedures that call each other, each is as much the outermost as the other.
    names = [
        name
        for name in reaches
        if all(other in reaches[name] for other in reaches if name in reaches[other])
    ]
    if len(names) > 1:
        message = f"there are {len(names)} procedures to compare with: {', '.join(names)}"
        hint, span = f"choose one, as in --procedure {names[0]}", defined[names[1]].span
        raise RegmillError(
            Diagnostic(message, span, hint, kind="several-procedures", choices=tuple(names))
        )
    return names[0] if names else None


def _no_such_procedure(session: SilentSession, name: str | None, known: list[str]) -> RegmillError:
    """The error for a procedure that is not there. If a definition has failed, it is that one's."""
    for top, fault, _ in (*session.skipped, *session.passed_over):
        if top.binding and name in (None, top.binding.name):
            return RegmillError(fault)
    source = session.file.outline.main.source
    if name is None:
        message = "this file has no machine, and defines no procedure"
        return error(message, Span(source, 0, 0), kind=NO_PROCEDURE)
    message = f"{source.name} defines no procedure {name}"
    hint = did_you_mean(name, known) or (f"it has: {', '.join(known[-10:])}" if known else None)
    return error(message, None, hint, kind=NO_PROCEDURE)


def _calling(scheme: Scheme, value: Value, node: Node) -> Program:
    """The machine that calls a procedure. Its registers are the parameters, and then the result."""
    procedure, names = _lambda_of(value), Names([FLAG])
    if procedure.rest and Symbol(procedure.parameters[-1].name) not in subterms(node.term):
        message = f"{procedure.name} has optional parameters, which no register can stand for"
        hint = "define a procedure with plain ones that calls it"
        raise error(message, node.span, hint, kind=NO_PROCEDURE)
    parameters = [names.plain(each.name) for each in procedure.parameters]
    result, callee = names.plain("value"), names.plain("procedure")
    # A direct call might be inlined, and its instructions would lose their places in the text.
    operands = [reg(callee), *map(reg, parameters), *([] if procedure.rest else [const(NIL)])]
    call = Item(form("assign", result, op("apply"), *operands), Origin(node))
    parts = MachineParts(Text([call]), table={"apply": scheme.library.lookup("apply").get()})
    linker = Linker(scheme, scheme.main, parts, RuleSet(), lambda controller: controller, {})
    program = standalone(node.source.name, linker, State({name_of(callee): value}))

    # Each instruction is to count as a step, since the limits and the search for inputs go by them.
    as_step = cache(lambda origin: replace(origin, inner=False))
    items = tuple(Item(term, as_step(origin)) for term, origin in program.items)
    registers = tuple(map(name_of, (*parameters, result)))
    return replace(program, items=items, registers=registers, link=None, written=None)


def _tests_in(session: SilentSession) -> frozenset[Node]:
    """The text of each call that decides a conditional in the user's definitions."""
    parts = (part for top, _ in session.finished.values() for part in top.expression.walk())
    tests = (part.test for part in parts if isinstance(part, If))
    return frozenset(call.node for test in tests for call in test.walk() if isinstance(call, Call))
