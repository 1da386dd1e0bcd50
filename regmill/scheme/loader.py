"""From a source text to a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from regmill.rules.rule import RuleSet
from regmill.sim.operations.callables import name_for, operations_with
from regmill.syntax.files import Files
from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import (
    Item,
    Origin,
    Program,
    drop_duplicate_labels,
    items_of,
    registers_of,
    validate,
)
from regmill.syntax.reader import Node, read
from regmill.syntax.source import Source, Span, error
from regmill.syntax.terms import Form, Symbol, head
from regmill.transform.definitions import apply_definitions, fresh_registers


def load_program(
    source: Source,
    files: Files,
    rules: RuleSet,
    callables: Mapping[str, Callable[..., Any]],
    machine: str | None = None,
    extra: Sequence[Source] = (),
    *,
    validated: bool = True,
) -> Program:
    """Without `validated`, the items may be no controller; that is for the linter."""
    operations = operations_with(callables)
    log: list[Origin] = []
    items = apply_definitions(items_of(_controller(source)), rules, operations, log)
    items, warnings = drop_duplicate_labels(_calling(items, callables))
    if validated:
        validate(items, operations)
    hidden = fresh_registers(log)
    sound = [item for item in items if try_instruction(item.term)]
    registers = tuple(name for name in registers_of(sound) if Symbol(name) not in hidden)
    return Program(
        source.name,
        tuple(items),
        registers,
        callables=callables,
        warnings=tuple(warnings),
        rewrites=tuple(log),
    )


def _controller(source: Source) -> Sequence[Node]:
    nodes = read(source)
    if not nodes:
        raise error("there is no controller in this file", Span(source, 0, 0))
    if len(nodes) == 1:
        (node,) = nodes
        if head(node.term) == "quote":
            node = node.children[-1]
        if head(node.term) == "controller":
            return node.children[1:]
        if type(node.term) is Form and any(map(try_instruction, node.term.items)):
            return node.children
    return nodes


def _calling(items: list[Item], callables: Mapping[str, Callable[..., Any]]) -> list[Item]:
    """The items with each use of a callable under the name that it has in code."""
    if not callables:
        return items
    renamed = []
    for term, origin in items:
        instruction = try_instruction(term)
        if instruction and instruction.operation and instruction.operation in callables:
            term = instruction._replace(operation=name_for(instruction.operation)).to_term()
        renamed.append(Item(term, origin))
    return renamed
