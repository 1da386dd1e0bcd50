"""The few kinds of expression that all of Scheme's forms are expanded to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from regmill.scheme.namespaces import Binding
from regmill.syntax.data import Label, Value
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic


@dataclass(eq=False, repr=False)
class Variable:
    """A local variable of the procedure `owner`, or of a top-level form.

    `callers` has, for each use, the procedure that it is in and the number of operands, or None
    if it is not called there. `closures` decides the rest: a `known` procedure needs no value,
    since every call can jump to it, and a `boxed` variable is kept in the car of a pair.
    """

    name: str
    owner: Lambda | None
    number: int
    assigned: bool = False
    callers: list[tuple[Lambda | None, int | None]] = field(default_factory=list)
    known: Lambda | None = None
    boxed: bool = False
    early: bool = False  # It may be read before its definition has run.


class Expression:
    #: The local variables that are free in it.
    uses: frozenset[Variable] = frozenset()

    @property
    def parts(self) -> Sequence[Expression]:
        return ()

    @property
    def binds(self) -> Sequence[Variable | None]:
        return ()

    def __post_init__(self) -> None:
        self.uses = frozenset().union(*[part.uses for part in self.parts]).difference(self.binds)

    def walk(self) -> Iterator[Expression]:
        todo: list[Expression] = [self]
        while todo:
            yield (expression := todo.pop())
            todo += expression.parts


@dataclass(eq=False, repr=False)
class Constant(Expression):
    value: Value


@dataclass(eq=False, repr=False)
class Local(Expression):
    variable: Variable
    node: Node

    def __post_init__(self) -> None:
        self.uses = frozenset([self.variable])


@dataclass(eq=False, repr=False)
class Global(Expression):
    binding: Binding
    node: Node

    @property
    def name(self) -> str:
        return self.binding.name


@dataclass(eq=False, repr=False)
class Assignment(Expression):
    place: Local | Global
    value: Expression

    @property
    def parts(self) -> Sequence[Expression]:
        return self.place, self.value


@dataclass(eq=False, repr=False)
class If(Expression):
    """Without `yes`, a true test is the value."""

    test: Expression
    yes: Expression | None
    no: Expression

    @property
    def parts(self) -> Sequence[Expression]:
        return [part for part in (self.test, self.yes, self.no) if part]


@dataclass(eq=False, repr=False)
class Call(Expression):
    operator: Expression
    operands: Sequence[Expression]
    node: Node

    @property
    def parts(self) -> Sequence[Expression]:
        return self.operator, *self.operands

    @property
    def known(self) -> Lambda | None:
        """The local procedure that is called, if it is one that needs no closure."""
        return self.operator.variable.known if isinstance(self.operator, Local) else None


@dataclass(eq=False, repr=False)
class Block(Expression):
    """Evaluates each of `steps` into its variable, if it has one, and then `result`.

    This is `begin`, `let` and `let*`, and if it is `recursive`, `letrec*` and a body.
    """

    steps: Sequence[tuple[Variable | None, Expression]]
    result: Expression
    recursive: bool = False

    @property
    def parts(self) -> Sequence[Expression]:
        return *(value for _, value in self.steps), self.result

    @property
    def binds(self) -> Sequence[Variable | None]:
        return [variable for variable, _ in self.steps]


@dataclass(eq=False, repr=False)
class Lambda(Expression):
    """With `rest`, the last parameter takes a list. `closures` fills in `known` and `free`."""

    name: str
    node: Node
    parent: Lambda | None
    shipped: bool
    parameters: Sequence[Variable] = ()
    rest: bool = False
    body: Expression = field(default_factory=Expression)
    known: bool = False
    #: The variables from outside that it needs, with those of the known procedures that it calls.
    free: tuple[Variable, ...] = ()
    entry: Label | None = None

    @property
    def parts(self) -> Sequence[Expression]:
        return (self.body,)

    @property
    def binds(self) -> Sequence[Variable | None]:
        return self.parameters

    def accepts(self, count: int) -> bool:
        return count >= len(self.parameters) - 1 if self.rest else count == len(self.parameters)

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""
        return None if self.accepts(count) else f"{self.arity}, not {count}"

    @property
    def arity(self) -> str:
        count = len(self.parameters) - self.rest
        return f"{self.name} takes {'at least ' * self.rest}{count} operand{'s' * (count != 1)}"


@dataclass(eq=False, repr=False)
class Broken(Expression):
    """A form that is malformed or not supported. That is an error only if it is needed."""

    diagnostic: Diagnostic


def globals_in(expression: Expression) -> list[Binding]:
    return [*dict.fromkeys(p.binding for p in expression.walk() if isinstance(p, Global))]
