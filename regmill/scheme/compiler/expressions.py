"""Compiles the expressions of one procedure, with the known procedures inside it.

A variable lives in a numbered register, or is another name for an operand that cannot change.
Registers are taken like a stack, so a known procedure finds its free variables where they were.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from regmill.scheme.closures import needs
from regmill.scheme.compiler.assembly import Code, const, label, op, reg
from regmill.scheme.compiler.inlining import inline_cost, is_leaf
from regmill.scheme.compiler.unit import Mutable, Unit
from regmill.scheme.tree import (
    Assignment,
    Block,
    Broken,
    Call,
    Constant,
    Expression,
    Global,
    If,
    Lambda,
    Local,
    Variable,
)
from regmill.scheme.values import CLOSURE, Missing, Primitive, procedure_of
from regmill.syntax.convert import atom
from regmill.syntax.data import DEFAULT, UNSPECIFIED, Label, Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Origin
from regmill.syntax.reader import Node
from regmill.syntax.tasks import Task
from regmill.syntax.terms import Term, head

RETURN, DISCARD = "return", "discard"


class Jump(NamedTuple):
    """The destination of a test: the label to go to if its value is true, and if it is false."""

    yes: Term
    no: Term


#: What becomes of a value: it goes to a register, decides a jump, or is returned or discarded.
Destination: TypeAlias = Term | Jump | str


class Context(NamedTuple):
    """What the code for an expression has to know of the code around it."""

    #: The first numbered register that is not in use.
    free: int
    #: The operands whose values are needed afterwards.
    live: frozenset[Term] = frozenset()
    #: Whether the expression is sure to be evaluated if the unit runs.
    certain: bool = True

    def keeping(self, operands: Iterable[Term]) -> Context:
        """The same context, with these operands live too."""
        return self._replace(live=self.live.union(operands))

    def uncertain(self) -> Context:
        """The same context, for code that may not run."""
        return self._replace(certain=False)


def _is_undefined(use: Global, value: Value) -> bool:
    return isinstance(procedure_of(value), Missing) and not use.binding.is_bound


class Frame:
    """The compiler of one procedure, or of top-level code, and of the known procedures in it."""

    def __init__(
        self,
        unit: Unit,
        name: str | None,
        origin: Origin | None = None,
        outermost: Lambda | None = None,
    ) -> None:
        """`name` is the procedure's. Within a controller, `origin` is that of every instruction."""
        self.unit, self.registers, self._name, self._origin = unit, unit.registers, name, origin
        #: The code that is being written.
        self.code = Code(origin or Origin(inner=True, routine=name))
        #: The code of the known procedures met so far.
        self.others: list[Code] = []
        #: The operand that has each variable in scope.
        self.places: dict[Variable, Term] = {}
        #: The entry of each known procedure, and the number of its first parameter's register.
        self._known: dict[Lambda, tuple[Term, int]] = {}
        #: The procedure that all this code belongs to, if there is one.
        self._outermost = outermost

    def _at(self, node: Node) -> None:
        """Makes the next instructions come from that place in the text."""
        if not self._origin:
            self.code.origin = Origin(node, inner=True, routine=self._name)

    def _needed(self, variables: Iterable[Variable]) -> list[Term]:
        """The operands that code which uses these variables needs."""
        return [self.places[each] for each in needs(variables) if each in self.places]

    def _before(self, context: Context, to: Destination, *later: Expression | None) -> Context:
        """The context of a part after which these expressions, and the destination, remain."""
        variables = frozenset().union(*[each.uses for each in later if each])
        needed = self._needed(variables)
        return context.keeping([*needed, self.registers.back] if to == RETURN else needed)

    def deliver(self, to: Destination, *source: Term) -> None:
        """Writes code that sends a value to a destination.

        `source` is an operand, or an operation and its operands.
        """
        code, kind = self.code, head(source[0])
        if isinstance(to, Term):
            code.assign(to, *source)
        elif to == RETURN:
            code.assign(self.registers.value, *source)
            code.emit("goto", self.registers.back)
        elif not isinstance(to, Jump):
            if kind == "op":
                code.emit("perform", *source)
        elif kind in ("const", "label"):
            code.goto(to.no if source[0].items[1] is atom(False) else to.yes)
        else:
            code.assign(reg(FLAG), *source)
            code.emit("branch", label(to.yes))
            code.goto(to.no)

    def compile(self, expression: Expression, to: Destination, context: Context) -> Task[None]:
        """Writes code that evaluates the expression, and sends its value to the destination."""
        if operand := self._ready(expression):
            self.deliver(to, operand)
        elif isinstance(expression, Local | Global):
            self._read(expression, to, context)
        elif isinstance(expression, Assignment):
            yield self._assignment(expression, to, context)
        elif isinstance(expression, If):
            yield self._if(expression, to, context)
        elif isinstance(expression, Block):
            yield self._block(expression, to, context)
        elif isinstance(expression, Call):
            yield self._call(expression, to, context)
        elif isinstance(expression, Lambda):
            self._at(expression.node)
            held = [self.places[variable] for variable in expression.free]
            probe = self.registers.probe
            self.code.assign(probe, op("list"), label(self.unit.handle(expression)), *held)
            self.deliver(to, op("seal"), const(CLOSURE), probe)
        else:
            assert isinstance(expression, Broken)
            self.unit.fail(self.code, expression.diagnostic, context.certain)

    def _ready(self, expression: Expression) -> Term | None:
        """The operand for a value that needs no code, and that nothing can change."""
        if isinstance(expression, Constant):
            return self.unit.image.operand(expression.value)
        if isinstance(expression, Local) and not expression.variable.boxed:
            return self.places[expression.variable]
        if isinstance(expression, Lambda) and not expression.free:
            return label(self.unit.handle(expression))
        if isinstance(expression, Global):
            value = self.unit.meaning(expression)
            if not isinstance(value, Mutable) and not _is_undefined(expression, value):
                return self.unit.image.operand(value, expression.name.strip("%"))
        return None

    def operand(self, expression: Expression, context: Context) -> Task[tuple[Term, Context]]:
        """Evaluates an expression, and gives an operand with its value and a context keeping it."""
        if operand := self._ready(expression):
            return operand, context.keeping([operand])
        operand = self.registers[context.free]
        yield self.compile(expression, operand, context)
        return operand, context._replace(free=context.free + 1).keeping([operand])

    def _read(self, use: Local | Global, to: Destination, context: Context) -> None:
        self._at(use.node)
        if isinstance(use, Local):
            name, early = use.variable.name, use.variable.early
            source: tuple[Term, ...] = op("car"), self.places[use.variable]
        elif isinstance(value := self.unit.meaning(use), Mutable):
            name, early = use.name, value.first is DEFAULT
            source = (self.unit.cell(use.binding, value.first),)
        else:
            self._fail_as_undefined(value, context)
            return
        if early:
            self.code.assign(self.registers.probe, *source)
            source = (self.registers.probe,)
            defined = self.unit.names.fresh("defined")
            self.code.assign(self.registers.field, op("eq?"), *source, const(DEFAULT))
            self.code.branch(defined, "not", self.registers.field)
            self.code.fail(f"{name} is used before its definition")
            self.code.place(defined)
        self.deliver(to, *source)

    def _fail_as_undefined(self, missing: Label, context: Context) -> None:
        """Writes the failure of a use of the variable that `missing` stands for."""
        self.unit.fail(self.code, missing.procedure.diagnostic, context.certain)

    def _assignment(self, assignment: Assignment, to: Destination, context: Context) -> Task[None]:
        place = assignment.place
        value, _ = yield self.operand(assignment.value, self._before(context, to, place))
        self._at(place.node)
        if isinstance(place, Local):
            self.code.emit("perform", op("set-car!"), self.places[place.variable], value)
        elif isinstance(meaning := self.unit.meaning(place), Mutable):
            self.code.assign(self.unit.cell(place.binding, meaning.first), value)
        else:
            self._fail_as_undefined(meaning, context)
        self.deliver(to, const(UNSPECIFIED))

    def _if(self, choice: If, to: Destination, context: Context) -> Task[None]:
        yes, no, end = map(self.unit.names.fresh, ("then", "else", "joined"))
        first = self._before(context, to, choice.yes, choice.no)
        value = const(True)
        if choice.yes or isinstance(to, Jump) or to == DISCARD:
            yield self.compile(choice.test, Jump(yes, no), first)
        else:
            value, _ = yield self.operand(choice.test, first)
            self.deliver(Jump(yes, no), value)
        self.code.place(no)
        yield self.compile(choice.no, to, context.uncertain())
        self.code.goto(end)
        self.code.place(yes)
        if choice.yes:
            yield self.compile(choice.yes, to, context.uncertain())
        else:
            self.deliver(to, value)
        self.code.place(end)

    def _block(self, block: Block, to: Destination, context: Context) -> Task[None]:
        if block.recursive:
            context = yield self._declare(block, context)
        steps = [step for step in block.steps if not (step[0] and step[0].known)]
        remaining = [block.result.uses]  # What is used after each step, the last step's first.
        for variable, value in steps[:0:-1]:
            kept = [variable] if variable and variable.early else []
            remaining.append(remaining[-1].union(value.uses, kept))
        for variable, value in steps:
            inner = self._before(context, to).keeping(self._needed(remaining.pop()))
            if variable is None:
                yield self.compile(value, DISCARD, inner)
            elif variable.early:
                operand, _ = yield self.operand(value, inner.keeping([self.places[variable]]))
                self.code.emit("perform", op("set-car!"), self.places[variable], operand)
            elif block.recursive:
                home = self.places[variable]
                yield self.compile(value, home, inner._replace(live=inner.live - {home}))
                self.box(variable, home)
            else:
                operand, after = yield self.operand(value, inner)
                self.places[variable] = self.registers[context.free] if variable.boxed else operand
                self.box(variable, operand)
                context = context._replace(free=max(after.free, context.free + variable.boxed))
        yield self.compile(block.result, to, context)
        for variable in filter(None, block.binds):
            self.places.pop(variable, None)

    def box(self, variable: Variable, value: Term) -> None:
        """If the variable is boxed, gives it a new box with the value in it."""
        if variable.boxed:
            self.code.assign(self.places[variable], op("cons"), value, const(False))

    def _declare(self, block: Block, context: Context) -> Task[Context]:
        """Gives each of a body's variables its register, and compiles its known procedures."""
        variables, free = list(filter(None, block.binds)), context.free
        for variable in variables:
            if not variable.known:
                self.places[variable], free = self.registers[free], free + 1
                if variable.early:
                    self.box(variable, const(DEFAULT))
        procedures = [variable.known for variable in variables if variable.known]
        for procedure in procedures:
            self._known[procedure] = self.unit.label_for(procedure.name), free
        outer = self.code
        for procedure in procedures:
            self.others.append(Code(outer.origin))
            self.code = self.others[-1]
            yield self.procedure(procedure, *self._known[procedure], certain=context.certain)
        self.code = outer
        return context._replace(free=free)

    def procedure(self, procedure: Lambda, entry: Term, base: int, certain: bool) -> Task[None]:
        """Writes a procedure at the label `entry`.

        Its parameters are in the registers from `base` on, and a closure's values after them.
        """
        self._at(procedure.node)
        self.code.place(entry)
        variables = [*procedure.parameters, *(() if procedure.known else procedure.free)]
        self.places |= {each: self.registers[base + at] for at, each in enumerate(variables)}
        for variable in procedure.parameters:
            self.box(variable, self.places[variable])
        context = Context(base + len(variables), certain=certain)
        yield self.compile(procedure.body, RETURN, context)

    def _call(self, call: Call, to: Destination, context: Context) -> Task[None]:
        operator = call.operator
        callee = self.unit.meaning(operator) if isinstance(operator, Global) else None
        known = call.known
        direct = type(callee) is Label and isinstance(callee.procedure, Primitive | Lambda)
        parts = [*(() if known or direct else (operator,)), *call.operands]
        remaining = [operator.uses if known else frozenset()]
        for part in parts[:0:-1]:
            remaining.append(remaining[-1] | part.uses)
        operands, inner = [], self._before(context, to)
        for at, part in enumerate(parts):
            after = inner.keeping(self._needed(remaining.pop()))
            # In a loop, a variable's next value can often go straight to its own register.
            number = self._known[known][1] + at if known else inner.free
            operand = self.registers[number] if number < context.free else None
            if operand and operand not in after.live and not self._ready(part):
                yield self.compile(part, operand, after)
            else:
                operand, after = yield self.operand(part, after)
            operands.append(operand)
            inner = inner._replace(free=after.free).keeping([operand])
        self._at(call.node)
        context = context._replace(free=inner.free)
        if known:
            self._transfer(*self._known[known], operands, to, context)
        elif direct:
            yield self.apply(callee, operands, to, context)
        else:
            self._call_unknown(operands[0], [op("list"), *operands[1:]], to, context)

    def apply(
        self, callee: Value, operands: Sequence[Term], to: Destination, context: Context
    ) -> Task[None]:
        """Writes a call of a procedure that is known before the machine runs."""
        procedure = callee.procedure if type(callee) is Label else None
        if isinstance(procedure, Primitive):
            yield self._primitive(procedure, operands, to, context)
        elif isinstance(procedure, Lambda):
            yield self._global(procedure, operands, to, context)
        else:
            operand = self.unit.image.operand(callee)
            self._call_unknown(operand, [op("list"), *operands], to, context)

    def _primitive(
        self, primitive: Primitive, operands: Sequence[Term], to: Destination, context: Context
    ) -> Task[None]:
        unit, code, name, probe = self.unit, self.code, primitive.name, self.registers.probe
        fault = primitive.operation.refuse(len(operands))
        if (fault or primitive.feature in unit.features) and primitive.wider:
            yield self._global(primitive.wider, operands, to, context)
        elif fault:
            code.fail(fault)
        elif name == "apply":
            spread = [op("cons*"), *operands[1:]] if operands[2:] else operands[1:]
            self._call_unknown(operands[0], spread, to, context)
        elif name == "procedure?":
            code.assign(probe, op("label?"), *operands)
            done = unit.names.fresh("decided")
            code.branch(done, "eq?", probe, const(True))
            code.assign(probe, op("sealed?"), const(CLOSURE), *operands)
            code.place(done)
            self.deliver(to, probe)
        elif name in ("%capture", "%resume"):
            unit.need("continuations")
            entry = unit.support.capture if name == "%capture" else unit.support.resume
            self._transfer(entry, 0, operands, to, context)
        elif name == "%trap!":
            code.emit("perform", op("on-error"), const(False))
            done = unit.names.fresh("untrapped")
            code.branch(done, "not", *operands)
            code.emit("perform", op("on-error"), label(unit.trap()))
            code.place(done)
            self.deliver(to, const(UNSPECIFIED))
        else:
            self.deliver(to, op(name), *operands)

    def _global(
        self, procedure: Lambda, operands: Sequence[Term], to: Destination, context: Context
    ) -> Task[None]:
        """Writes a call of a global procedure, or its body in place of the call."""
        if fault := procedure.refuse(len(operands)):
            self.code.fail(fault)
        elif (yield inline_cost(self.unit, procedure)):
            outer, self._name = self._name, self._name and procedure.name
            self.places |= dict(zip(procedure.parameters, operands, strict=True))
            yield self.compile(procedure.body, to, context)
            self._name = outer
        else:
            if procedure.rest:
                fixed = len(procedure.parameters) - 1
                self.code.assign(self.registers.arguments, op("list"), *operands[fixed:])
                operands = [*operands[:fixed], self.registers.arguments]
            entry, back = self.unit.entry(procedure, context.certain), self.registers.back
            may_wait = to != RETURN and back in context.live and procedure is not self._outermost
            if may_wait and (yield is_leaf(self.unit, procedure)):
                # Nothing in a leaf uses this register, so the way back can wait there.
                self.code.assign(self.registers.outer, back)
                unsaved = context._replace(live=context.live - {back})
                self._transfer(entry, 0, operands, DISCARD, unsaved)
                self.code.assign(back, self.registers.outer)
                self.deliver(to, self.registers.value)
            else:
                self._transfer(entry, 0, operands, to, context)

    def _call_unknown(
        self, procedure: Term, arguments: Sequence[Term], to: Destination, context: Context
    ) -> None:
        """Writes a call of a procedure value. `arguments` is the source of its operands' list."""
        self.code.assign(self.registers.arguments, *arguments)
        self.code.assign(self.registers.procedure, procedure)
        self._transfer(self.unit.support.apply, 0, (), to, context)

    def _transfer(
        self, entry: Term, base: int, operands: Sequence[Term], to: Destination, context: Context
    ) -> None:
        """Writes the jump of a call, with its operands in the registers from `base` on.

        Unless it is a tail call, the live registers are saved around it.
        """
        code, registers = self.code, self.registers
        saved = sorted(context.live & registers.volatile.keys(), key=registers.volatile.__getitem__)
        for register in saved if to != RETURN else ():
            code.emit("save", register.items[1])
        moves = [(registers[base + at], operand) for at, operand in enumerate(operands)]
        code.move_all(moves, registers.probe)
        if to == RETURN:
            code.goto(entry)
            return
        back = self.unit.names.fresh("after-call")
        code.assign(registers.back, label(back))
        code.goto(entry)
        code.place(back)
        for register in reversed(saved):
            code.emit("restore", register.items[1])
        self.deliver(to, registers.value)
