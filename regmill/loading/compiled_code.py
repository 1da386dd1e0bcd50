"""What can be read off the output of the book's compiler: its procedures and its variables."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from regmill.loading.controller import Controller
from regmill.syntax.flow import Flow, read_before_set
from regmill.syntax.instructions import Instruction, Operand
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.terms import Dotted, Form, Literal, Symbol, Term

MAKE, LOOKUP, DEFINE = "make-compiled-procedure", "lookup-variable-value", "define-variable!"
_BY_NAME = (LOOKUP, "set-variable-value!")
_BY_ADDRESS = "lexical-address-lookup"
_CONTINUE = Symbol("continue")
_RETURN = Instruction("goto", None, None, (Operand("reg", _CONTINUE),))


def wants_environment(controller: Controller) -> bool:
    """Whether a controller expects to find an environment in `env`, as compiled code does."""
    operations = operation_uses(controller.items).keys()
    if "env" not in controller.registers or operations.isdisjoint([MAKE, DEFINE, *_BY_NAME]):
        return False
    if operations.isdisjoint(["get-global-environment", "setup-environment"]):
        return True
    return MAKE in operations and Symbol("env") in read_before_set(controller.items)


@dataclass(eq=False)
class Scope:
    """The body of a compiled procedure, or the code outside all of them."""

    #: The scope in which the procedure is made. None for the code outside.
    outer: Scope | None
    #: The list of parameters, which may be dotted. None if the code makes no frame.
    parameters: Term | None = None
    #: The names that it defines, each with whether the value may be a procedure.
    defined: dict[Term, bool] = field(default_factory=dict)
    #: The name and the label of each procedure that it defines, and later defines again.
    replaced: list[tuple[Term, Term]] = field(default_factory=list)

    @property
    def names(self) -> Sequence[Term]:
        """Its parameters, with any that takes the rest of the arguments last."""
        if type(self.parameters) is Symbol:
            return [self.parameters]
        return self.parameters.items if self.parameters else ()

    @property
    def takes_rest(self) -> bool:
        return type(self.parameters) in (Symbol, Dotted)

    def outwards(self) -> Iterator[Scope]:
        """This scope, and each that is around it."""
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.outer


class Variable(NamedTuple):
    """A variable of the program that was compiled."""

    #: The scope that binds it, or None if the code leaves it free.
    scope: Scope | None
    name: Term


class CompiledCode:
    """The scopes and variables of a well-formed controller. One written by hand has none."""

    def __init__(self, items: Sequence[Item]) -> None:
        self._flow = flow = Flow(items, shortcut=True)
        places = {item.term: at for at, item in enumerate(items)}
        makers = [each for each in flow.instructions if each and each.operation == MAKE]
        entries = {places[label] for each in makers for label in each.names("label")}
        #: The code outside all procedures. It has parameters if the listing is one body alone.
        self.top = Scope(None)
        #: The body of each procedure, by the label at which it begins.
        self.procedures: dict[Term, Scope] = {}
        uses: list[tuple[Scope, Instruction]] = []
        todo, seen = [(self.top, 0)], {0}
        for scope, start in todo:
            code = self._instructions_from(start, entries, seen)
            uses += [(scope, each) for each in code]
            _note_bindings(scope, code)
            for label in (
                n for each in code if each.operation == MAKE for n in each.names("label")
            ):
                if (place := places[label]) not in seen:
                    seen.add(place)
                    self.procedures[label] = Scope(scope)
                    todo.append((self.procedures[label], place))
        #: Whether the code outside ends by a jump to `continue`, which it has not set.
        self.returns = (self.top, _RETURN) in uses and _CONTINUE in read_before_set(items)
        #: Each variable that is used, with whether it is called as a procedure.
        self.variables: dict[Variable, bool] = {}
        for scope, instruction in uses:
            if variable := _variable_used(scope, instruction):
                is_called = instruction.target is Symbol("proc")
                self.variables[variable] = self.variables.get(variable, False) or is_called

    def _instructions_from(
        self, start: int, entries: Container[int], seen: set[int]
    ) -> list[Instruction]:
        """The instructions of one scope, in order. Their indices are added to those `seen`."""
        found, todo = [start], [start]
        while todo:
            for at in self._flow.successors[todo.pop()]:
                if at not in seen and at not in entries:
                    seen.add(at)
                    found.append(at)
                    todo.append(at)
        return [instruction for _, instruction in self._flow.reached(found)]


def _constant(instruction: Instruction) -> Term | None:
    """The first operand of an instruction, if it is a constant."""
    return next((each.term for each in instruction.operands[:1] if each.kind == "const"), None)


def _note_bindings(scope: Scope, code: Sequence[Instruction]) -> None:
    """Fills in the parameters and the definitions of a scope, from its code."""
    #: The label of the procedure that each name has been given last, if it is plain to see.
    entries: dict[Term, Sequence[Term]] = {}
    last = None
    for instruction in code:
        constant = _constant(instruction)
        if instruction.operation == DEFINE and type(constant) is Symbol:
            scope.defined[constant] = not last or bool(last.operation) or _constant(last) is None
            scope.replaced += [(constant, entry) for entry in entries.get(constant, ())]
            entries[constant] = [*last.names("label")] if last and last.operation == MAKE else []
        elif instruction.operation == "extend-environment" and scope.parameters is None:
            names = constant.items if isinstance(constant, Form | Dotted) else [constant]
            scope.parameters = constant if all(type(n) is Symbol for n in names) else None
        if instruction.kind != "goto" or not last or last.operation != MAKE:
            last = instruction


def _variable_used(scope: Scope, instruction: Instruction) -> Variable | None:
    """The variable that an instruction looks up or sets, by its name or by its lexical address."""
    constant = _constant(instruction)
    if instruction.operation in _BY_NAME and type(constant) is Symbol:
        binders = (s for s in scope.outwards() if constant in s.names or constant in s.defined)
        return Variable(next(binders, None), constant)
    if instruction.operation != _BY_ADDRESS or constant is None:
        return None
    address = [each.value for each in constant.items if type(each) is Literal]
    for depth, binder in enumerate(scope.outwards()):
        for place, name in enumerate(binder.names):
            if address == [depth, place]:
                return Variable(binder, name)
    return None
