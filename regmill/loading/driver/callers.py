"""Puts code around a compiled listing that calls its procedures, so that their bodies can run.

A listing such as that of `(define (f x) ...)` only makes a procedure. The *caller* goes on from its
end. It calls the listing's value, if that is a procedure, and then the procedure that the input
`call` names, or the only one. If a call gives a procedure, it calls that too. Where the listing
defines `f` again, the earlier procedure goes by `f-1`, and is made `f` once more for its call.

Each parameter, and each variable that nothing defines, takes its value from an input of its name.
For one that the listing calls, the input is the name of a global procedure, such as `+`.

The caller's instructions are `inner`. So they are no steps, and count for no coverage.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from regmill.loading.compiled_code import DEFINE, LOOKUP, MAKE, CompiledCode, Scope, Variable
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.machine_parts import Text
from regmill.loading.linking.standalone import standalone
from regmill.loading.simulators.machines import FileMachine
from regmill.rules.rule import RuleSet
from regmill.scheme.compiler.assembly import Code, const, label, op, reg
from regmill.scheme.interpreter.runtime import stops_as_errors
from regmill.scheme.tree import Global
from regmill.syntax.data import NIL, UNASSIGNED, Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import cut
from regmill.syntax.program import Item, Names, Origin, Program, name_of
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term, form

#: The global procedures that are tried for a variable which the listing calls.
_SAMPLE_PROCEDURES = ("+", "list", "<", "pair?")
#: How many calls may follow one another, when each gives a procedure.
_MOST_CALLS = 4
_ENV, _VAL, _PROC, _ARGL, _CONTINUE = (
    reg(Symbol(name)) for name in ("env", "val", "proc", "argl", "continue")
)


@stops_as_errors()
def with_caller(name: str, machine: FileMachine, rules: RuleSet) -> Program | None:
    """The program of a machine with a caller, or None if it is no listing that needs one."""
    linker, namespace, node = machine.linker, machine.form.namespace, machine.form.written
    items, scheme = linker.main.controller.items, linker.scheme
    listing = CompiledCode(items)
    if linker.assembled or not (listing.procedures or listing.variables):
        return None

    def value_of(name: str) -> Value:
        return scheme.evaluate(Global(namespace.lookup(name), node), node)

    registers = dict(machine.state.registers)
    if registers.get("env", UNASSIGNED) is UNASSIGNED:
        registers["env"] = value_of("the-global-environment")
    lookup = linker.procedures.get(LOOKUP) or value_of(LOOKUP)

    def is_global(variable: Term) -> bool:
        try:
            scheme.apply(lookup, [variable, registers["env"]], node)
        except RegmillError:
            return False
        return True

    lacks_way_back = listing.returns and "continue" not in registers
    caller = _Caller(listing, items, linker.registers, is_global, lacks_way_back)
    if not caller.guesses:
        return None
    parts = replace(linker.parts, text=caller.around(linker.parts.text))
    outer = Linker(scheme, namespace, parts, rules, lambda controller: controller, {})
    outer.main.controller.validate()
    program = standalone(name, outer, replace(machine.state, registers=registers))
    note = Diagnostic("; ".join(caller.guesses), severity="note", kind="guessed")
    return replace(
        program,
        registers=(*linker.registers, *caller.inputs),
        choices=caller.choices,
        warnings=(*program.warnings, note),
    )


class _Caller:
    """Writes the code that goes before and after one listing."""

    def __init__(
        self,
        listing: CompiledCode,
        items: Sequence[Item],
        registers: Iterable[str],
        is_global: Callable[[Term], bool],
        lacks_way_back: bool,
    ) -> None:
        self._listing, self._lacks_way_back = listing, lacks_way_back
        taken = [FLAG, _ENV, _VAL, _PROC, _ARGL, _CONTINUE, form(*registers)]
        self._input_names = Names(taken)
        self._names = Names([*taken, *(item.term for item in items)])
        self._origin = Origin(items[-1].origin.node, inner=True)
        self._free = [v for v in listing.variables if not v.scope and not is_global(v.name)]
        self._callees = [name for name, may_be_one in listing.top.defined.items() if may_be_one]
        self._callees = self._callees if listing.procedures else []
        new_names = Names(listing.top.defined)
        #: Each of the `replaced` procedures, by the name that chooses it.
        self._replaced = {
            new_names.plain(name_of(name)): (name, entry) for name, entry in listing.top.replaced
        }
        self._callees += self._replaced
        self._samples = tuple(filter(is_global, map(Symbol, _SAMPLE_PROCEDURES)))
        #: By a variable's name and whether it is called, the input that gives its value.
        self._inputs: dict[tuple[Term, bool], Term] = {}
        self._selector = self._input_names.plain("call") if self._callees[1:] else None
        self._home, self._pending, self._calls_left, self._value = (
            reg(self._names.fresh(f"caller-{name}")) for name in ("env", "name", "count", "value")
        )
        self._returned = self._names.fresh("caller-return")
        self._before, self._after = self._opening(), self._closing()

    @property
    def inputs(self) -> list[str]:
        """The registers from which the caller takes its values."""
        return [name_of(each) for each in (self._selector, *self._inputs.values()) if each]

    @property
    def choices(self) -> Mapping[str, Sequence[Term]]:
        """The values to try for those of the `inputs` that are names of procedures."""
        called = [each for (_, is_called), each in self._inputs.items() if is_called]
        choices = {name_of(each): self._samples for each in called if self._samples}
        return choices | ({name_of(self._selector): tuple(self._callees)} if self._selector else {})

    @property
    def guesses(self) -> list[str]:
        """A clause for each thing that the caller supplies. With none, no caller is needed."""
        guesses = []
        if self._listing.procedures or self._listing.top.parameters:
            called = _listed(self._callees) or "its procedure"
            guesses.append(f"regmill calls {called} for this listing, with inputs as the arguments")
        for alias, (name, _) in self._replaced.items():
            guesses.append(f"{name_of(alias)} is a {name_of(name)} that the listing defines again")
        if self._free:
            free = _listed(each.name for each in self._free)
            guesses.append(f"what the listing leaves undefined is taken for an input: {free}")
        if self._lacks_way_back:
            guesses.append("nothing sets continue, so it is taken to lead to the listing's end")
        return guesses

    def around(self, text: Text) -> Text:
        """The listing's text with the caller's code on both sides."""
        shift = len(self._before)
        return replace(
            text,
            items=[*self._before, *text.items, *self._after],
            objects={(at + shift, part): value for (at, part), value in text.objects.items()},
            quoted={(at + shift, part) for at, part in text.quoted},
        )

    def _opening(self) -> list[Item]:
        """Code that gives the listing what it expects to find."""
        code, top = Code(self._origin), self._listing.top
        if self._selector:
            chosen = self._names.fresh("caller-chosen")
            code.assign(self._pending, reg(self._selector))
            code.assign(self._value, op("eq?"), self._pending, const(UNASSIGNED))
            code.branch(chosen, "not", self._value)
            advice = f"say which procedure to call, as in --set {name_of(self._selector)}="
            code.fail(advice + name_of(self._callees[0]))
            code.place(chosen)
        else:
            code.assign(self._pending, const(self._callees[0] if self._callees else False))
        code.assign(self._home, _ENV)
        code.assign(self._calls_left, const(_MOST_CALLS))
        for variable in self._free:
            code.emit("perform", op(DEFINE), const(variable.name), self._get(code, variable), _ENV)
        if top.parameters:
            code.assign(_PROC, op(MAKE), label(self._returned), _ENV)
            self._gather_arguments(code, top)
        if self._lacks_way_back:
            code.assign(_CONTINUE, label(self._returned))
        return code.items

    def _closing(self) -> list[Item]:
        """Code that calls each procedure which arrives in `val`, and then the chosen one."""
        code = Code(self._origin)
        call, go_on, end = (self._names.fresh(f"caller-{n}") for n in ("call", "next", "end"))
        code.place(self._returned)
        if not self._listing.procedures:
            return code.items
        code.branch(call, "compiled-procedure?", _VAL)
        code.place(go_on)
        code.branch(end, "eq?", self._pending, const(False))
        self._restore_replaced(code)
        code.assign(_VAL, op(LOOKUP), self._pending, self._home)
        code.assign(self._pending, const(False))
        code.assign(self._calls_left, const(_MOST_CALLS))
        code.goto(self._returned)

        code.place(call)
        code.branch(go_on, "=", self._calls_left, const(0))
        code.assign(self._calls_left, op("-"), self._calls_left, const(1))
        code.assign(_PROC, _VAL)
        code.assign(_CONTINUE, label(self._returned))
        code.assign(self._value, op("compiled-procedure-entry"), _PROC)
        places = {each: self._names.fresh("caller-arguments") for each in self._listing.procedures}
        for entry, place in places.items():
            code.branch(place, "eq?", self._value, label(entry))
        code.goto(go_on)
        for entry, place in places.items():
            code.place(place)
            self._gather_arguments(code, self._listing.procedures[entry])
            code.goto(entry)
        code.place(end)
        return code.items

    def _restore_replaced(self, code: Code) -> None:
        """Adds code that gives the chosen procedure its name back, if another has taken that."""
        for alias, (name, entry) in self._replaced.items():
            other = self._names.fresh("caller-other")
            code.assign(self._value, op("eq?"), self._pending, const(alias))
            code.branch(other, "not", self._value)
            code.assign(_VAL, op(MAKE), label(entry), self._home)
            code.emit("perform", op(DEFINE), const(name), _VAL, self._home)
            code.assign(self._pending, const(name))
            code.place(other)

    def _gather_arguments(self, code: Code, scope: Scope) -> None:
        """Adds code that makes `argl` for a procedure, from the last argument to the first."""
        variables = [Variable(scope, name) for name in scope.names]
        code.assign(_ARGL, self._get(code, variables.pop()) if scope.takes_rest else const(NIL))
        for variable in reversed(variables):
            code.assign(_ARGL, op("cons"), self._get(code, variable), _ARGL)

    def _get(self, code: Code, variable: Variable) -> Term:
        """The operand that has a variable's value, after any code that this adds."""
        is_called = self._listing.variables.get(variable, False)
        key = variable.name, is_called
        if key not in self._inputs:
            self._inputs[key] = self._input_names.plain(name_of(variable.name))
        if not is_called:
            return reg(self._inputs[key])
        found = self._names.fresh("caller-found")
        code.assign(self._value, reg(self._inputs[key]))
        code.branch(found, "eq?", self._value, const(UNASSIGNED))
        code.assign(self._value, op(LOOKUP), self._value, self._home)
        code.place(found)
        return self._value


def _listed(names: Iterable[Term]) -> str:
    return cut(", ".join(map(name_of, names)), 80)
