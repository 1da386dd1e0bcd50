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
    """A local variable. The expander fills in its uses, and `closures` how it is to be kept."""

    name: str
    #: The procedure that it is bound in, or None in a top-level form.
    owner: Lambda | None
    #: Tells it from other variables of the same name.
    number: int
    #: Whether some `set!` names it.
    assigned: bool = False
    #: For each use, the procedure that it is in, and the number of operands if it is called there.
    callers: list[tuple[Lambda | None, int | None]] = field(default_factory=list)
    #: Its procedure, if every use is a call that can jump straight there. It then needs no value.
    known: Lambda | None = None
    #: Whether its value is kept in the car of a pair, so that closures can share it.
    boxed: bool = False
    #: Whether it may be read before its definition has run.
    early: bool = False


class Expression:
    """An expanded expression, in which every name has been resolved."""

    #: The local variables that are free in it.
    uses: frozenset[Variable] = frozenset()

    @property
    def parts(self) -> Sequence[Expression]:
        """The expressions directly within it."""
        return ()

    @property
    def binds(self) -> Sequence[Variable | None]:
        """The variables that it binds."""
        return ()

    def __post_init__(self) -> None:
        self.uses = frozenset().union(*[part.uses for part in self.parts]).difference(self.binds)

    def walk(self) -> Iterator[Expression]:
        """The expression and all that are within it."""
        todo: list[Expression] = [self]
        while todo:
            yield (expression := todo.pop())
            todo += expression.parts


@dataclass(eq=False, repr=False)
class Constant(Expression):
    """A literal or a quotation."""

    value: Value


@dataclass(eq=False, repr=False)
class Local(Expression):
    """A use of a local variable."""

    variable: Variable
    node: Node

    def __post_init__(self) -> None:
        self.uses = frozenset([self.variable])


@dataclass(eq=False, repr=False)
class Global(Expression):
    """A use of a global variable."""

    binding: Binding
    node: Node

    @property
    def name(self) -> str:
        return self.binding.name


@dataclass(eq=False, repr=False)
class Assignment(Expression):
    """A `set!`."""

    place: Local | Global
    value: Expression

    @property
    def parts(self) -> Sequence[Expression]:
        return self.place, self.value


@dataclass(eq=False, repr=False)
class If(Expression):
    """A conditional."""

    test: Expression
    #: If None, a true test is itself the value, as in `or`.
    yes: Expression | None
    no: Expression

    @property
    def parts(self) -> Sequence[Expression]:
        return [part for part in (self.test, self.yes, self.no) if part]


@dataclass(eq=False, repr=False)
class Call(Expression):
    """A call of a procedure."""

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
    """A sequence of steps, each evaluated into its variable if it has one, and then a result.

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
    """A procedure. `closures` fills in `known` and `free`."""

    name: str
    node: Node
    #: The procedure that it is written in.
    parent: Lambda | None
    #: Whether it comes with regmill.
    shipped: bool
    parameters: Sequence[Variable] = ()
    #: Whether the last parameter takes a list of the remaining operands.
    rest: bool = False
    body: Expression = field(default_factory=Expression)
    #: Whether it is the `known` procedure of a variable, and so needs no closure.
    known: bool = False
    #: The variables from outside that it needs, with those of the known procedures that it calls.
    free: tuple[Variable, ...] = ()
    #: The label that stands for it in values, once the interpreter has made that.
    entry: Label | None = None

    @property
    def parts(self) -> Sequence[Expression]:
        return (self.body,)

    @property
    def binds(self) -> Sequence[Variable | None]:
        return self.parameters

    def accepts(self, count: int) -> bool:
        """Whether it can be called with that many operands."""
        return count >= len(self.parameters) - 1 if self.rest else count == len(self.parameters)

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""
        return None if self.accepts(count) else f"{self.arity}, not {count}"

    @property
    def arity(self) -> str:
        """The start of a message about a wrong call: "f takes 2 operands"."""
        count = len(self.parameters) - self.rest
        least = "at least " if self.rest else ""
        return f"{self.name} takes {least}{count} operand{'' if count == 1 else 's'}"


@dataclass(eq=False, repr=False)
class Broken(Expression):
    """A form that is malformed or not supported. That is an error only if it is needed."""

    diagnostic: Diagnostic


def globals_in(expression: Expression) -> list[Binding]:
    """The global variables that an expression names, each once."""
    return [*dict.fromkeys(p.binding for p in expression.walk() if isinstance(p, Global))]
