"""A controller as the user wrote it, once rules have defined what the simulator does not know."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from regmill.loading.bare_controllers import in_lecture_notation
from regmill.rules.files import library
from regmill.rules.rule import RuleSet
from regmill.sim.operations.callables import name_for, operations_with
from regmill.syntax.convert import atom
from regmill.syntax.flow import flag_is_input
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import (
    Arity,
    Item,
    Names,
    Origin,
    Program,
    Written,
    drop_duplicate_labels,
    operation_uses,
    registers_of,
    validate,
)
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol
from regmill.transform.definitions import apply_definitions, fresh_registers


@dataclass(frozen=True)
class Controller:
    """A machine's labels and instructions, which may be malformed until `validate` has passed."""

    items: tuple[Item, ...]
    #: The operations that it may use.
    operations: Mapping[str, Arity]
    warnings: tuple[Diagnostic, ...]
    #: Each use of a rule that defines an instruction or an operation.
    rewrites: tuple[Origin, ...]
    #: The items before those rewrites.
    written: Written
    #: The registers that `make-machine` was given.
    declared: tuple[str, ...] = ()
    #: The registers that its file has set.
    inputs: tuple[str, ...] = ()
    #: A note for each file that could not be read, and so may have had a missing operation.
    unread: tuple[Diagnostic, ...] = ()
    #: The kind of stack that the file's own simulator has, if it is not the book's.
    other_stack: str | None = None

    @property
    def registers(self) -> tuple[str, ...]:
        """The user's registers, which leaves out the flag and those that rules made up."""
        hidden = fresh_registers(self.rewrites)
        used = registers_of(item for item in self.items if try_instruction(item.term))
        names = dict.fromkeys([*self.declared, *used])
        return tuple(name for name in names if name != "flag" and Symbol(name) not in hidden)

    def program(self, name: str, callables: Mapping[str, Callable[..., Any]]) -> Program:
        """The controller as a program. None of its operations may be written in Scheme."""
        return Program(
            name,
            self.items,
            self.registers,
            callables=callables,
            warnings=self.warnings,
            rewrites=self.rewrites,
            written=self.written if self.rewrites else None,
        )

    def validate(self) -> None:
        """Raises `RegmillError` for the faults that keep it from being assembled."""
        try:
            validate(self.items, self.operations)
        except RegmillError as failure:
            first, *others = failure.diagnostics
            if first.kind == "unknown-operation":
                first = replace(first, related=first.related + self.unread)
            raise RegmillError(first, *others) from None


class Loaded(NamedTuple):
    """A controller that has been found in a file, and is not yet known to be well-formed."""

    controller: Controller
    #: Makes the program, with its operations. The controller must be well-formed.
    link: Callable[[], Program]

    def program(self) -> Program:
        self.controller.validate()
        program = self.link()
        if flag_is_input(self.controller.items):
            return replace(program, choices={FLAG.name: (atom(False), atom(True))})
        return program


def translated(
    items: Sequence[Item],
    rules: RuleSet,
    callables: Mapping[str, Callable[..., Any]],
    known: Iterable[str] = (),
    lecture: bool = False,
) -> Controller:
    """The controller that items stand for, once the definitions among the rules are applied.

    `known` are the operations that the file supplies, which no rule is to define.
    """
    operations, log = operations_with(callables), list[Origin]()
    if lecture or in_lecture_notation([item.term for item in items]):
        rules += library("lecture")
    meant = {*operations, *callables, *known}

    def define(items: Iterable[Item], names: Names | None, log: list[Origin]) -> list[Item]:
        return _with_callables_renamed(
            apply_definitions(items, rules, meant, log, names), callables
        )

    items = tuple(
        Item(term, Origin(origin.node, None, at, at, origin.inner))
        for at, (term, origin) in enumerate(items)
    )
    kept, warnings = drop_duplicate_labels(define(items, None, log))
    warnings += _replaced_operations(log)
    scratch = frozenset(fresh_registers(log))
    written = Written(items, lambda item, names: define([item], names, []), scratch)
    return Controller(tuple(kept), operations, tuple(warnings), tuple(log), written)


def _replaced_operations(log: Iterable[Origin]) -> list[Diagnostic]:
    """A warning for each rule that defines an operation which regmill would have supplied."""
    rewrites = [o.rewrite for o in log if o.rewrite and not o.rewrite.rule.built_in]
    uses = {(n, each.rule): None for each in rewrites for n in operation_uses(each.matched)}
    if not uses:
        return []
    from regmill.loading.evaluator import evaluator_definitions

    supplied = evaluator_definitions()
    hint = "it applies to the original too, so diff does not check it"
    return [
        Diagnostic(
            f"rule {rule.name} replaces the supplied operation {name}",
            rule.span,
            hint,
            "warning",
            kind="replaces-operation",
        )
        for name, rule in uses
        if name in supplied
    ]


def _with_callables_renamed(
    items: list[Item], callables: Mapping[str, Callable[..., Any]]
) -> list[Item]:
    """The items with each operation that is in Python under the name that engines know it by."""
    if not callables:
        return items
    renamed = []
    for term, origin in items:
        instruction = try_instruction(term)
        if instruction and instruction.operation and instruction.operation in callables:
            term = instruction._replace(operation=name_for(instruction.operation)).to_term()
        renamed.append(Item(term, origin))
    return renamed
