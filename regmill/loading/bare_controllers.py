"""Tells controllers from Scheme and from other data, when they stand in a file as they are.

A slip must not hide a controller, or it would never be reported. So a form counts as an instruction
if it is meant as one, however it is spelt. How much it takes to show that depends on what else the
form could be:

| where the form stands | what else it could be | the test |
| --- | --- | --- |
| at the top level | a call | `is_instruction_and_no_call` |
| in a list | a row of a table | `is_instruction_and_no_row` |
| among instructions | nothing likely | `has_name_like_instruction` |
"""

from __future__ import annotations

from collections.abc import Collection, Container, Sequence

from regmill.loading.listings import separate_listings
from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import String
from regmill.syntax.instructions import PART_KINDS, SHAPES
from regmill.syntax.reader import Node
from regmill.syntax.terms import Form, Literal, Symbol, Term, head, subterms

_DEFINING = ("define", "define-machine", "define-syntax", "module", "import")
#: How much of a word must agree with an instruction's name, for it to be a slip for that name.
_LIKENESS = 0.75


def is_instruction_and_no_call(term: Term, procedures: Container[str] = ()) -> bool:
    """Whether a form has an instruction's name or operands. `test` may be a test library's."""
    name = head(term)
    is_named_so = name in SHAPES and name != "test"
    return name is not None and (is_named_so or _has_operands(term, procedures))


def _has_operands(term: Term, procedures: Container[str] = ()) -> bool:
    """Whether a form has a part such as `(reg n)`, which is no call of one of the procedures."""
    kinds = filter(None, map(head, term.items))
    return any(kind in PART_KINDS and kind not in procedures for kind in kinds)


def has_name_like_instruction(term: Term) -> bool:
    """Whether a form starts with the name of an instruction, or with a slip for one."""
    name = head(term)
    if name is None or name in SHAPES:
        return name is not None
    from difflib import get_close_matches

    is_jumbled = sorted(name) in map(sorted, SHAPES)
    return is_jumbled or bool(get_close_matches(name, SHAPES, 1, _LIKENESS))


def is_instruction_and_no_row(term: Term) -> bool:
    """Whether a form is so much like an instruction that the list which has it is a controller.

    The rows of a report on a machine, such as `(assign 5)` and `(val (reg n))`, do not.
    """
    if head(term) not in SHAPES:
        return _has_operands(term) and has_name_like_instruction(term)
    if not term.items[1:]:
        return False
    first = term.items[1]
    return type(first) is Symbol or head(first) not in (None, "quote", *SHAPES)


def is_list_of_items(term: Term) -> bool:
    """Whether a datum is the list of a controller's labels and instructions."""
    return type(term) is Form and any(map(is_instruction_and_no_row, term.items))


def is_compiler_output(term: Term) -> bool:
    """Whether a datum is `(NEEDS MODIFIES STATEMENTS)`, which the book's compiler gives."""
    if type(term) is not Form or len(term.items) != 3:
        return False
    *registers, statements = term.items
    names = [name for each in registers for name in each.items]
    are_registers = {*map(type, registers)} == {Form} and {*map(type, names)} <= {Symbol}
    return are_registers and is_list_of_items(statements)


def controller_in(node: Node) -> Sequence[Node] | None:
    """The items of the controller that a form is, or None if it is something else.

    That is `(controller ...)`, a list of items, or the compiler's output. Each may be quoted, or
    have one pair of parentheses too many.
    """
    if head(node.term) == "quote":
        node = node.children[-1]
    if type(node.term) is Form and len(node.children) == 1 and not is_list_of_items(node.term):
        node = node.children[0]
    if head(node.term) == "controller":
        return node.children[1:]
    if is_compiler_output(node.term):
        return node.children[-1].children
    if is_list_of_items(node.term) and (head(node.term) is None or _starts_with_label(node.term)):
        return node.children
    return None


def _starts_with_label(term: Term) -> bool:
    """Whether the first word of a list with instructions in it is a label.

    It is if most of the list's forms are instructions, unless the list is a rule.
    """
    forms = [each for each in term.items if type(each) is not Symbol]
    instructions = [
        each
        for each in forms
        if is_instruction_and_no_call(each) or has_name_like_instruction(each)
    ]
    return 2 * len(instructions) > len(forms) and Symbol("=>") not in term.items


def is_controller_text(node: Node, procedures: Container[str]) -> bool:
    """Whether a top-level form is a controller, or part of one, and not Scheme."""
    whole = head(node.term) == "define-machine" or controller_in(node) is not None
    return whole or is_instruction_and_no_call(node.term, procedures)


def scheme_among(
    nodes: Sequence[Node], defined: Container[str], procedures: Container[str] = ()
) -> set[Node]:
    """The forms among bare instructions that are Scheme, such as `(display "the next one")`.

    Such a form is a string, or names no register and either starts with a name of Scheme's or has
    a quotation in it. Any other is an instruction, which the rules may have `defined`.
    """
    if in_lecture_notation([node.term for node in nodes]):
        return set()
    instructions = [
        node.term for node in nodes if is_instruction_and_no_call(node.term, procedures)
    ]
    parts = {part for term in instructions for part in term.items[1:]}
    registers: set[Term] = {part for part in parts if type(part) is Symbol}
    registers.update(part.items[-1] for part in parts if head(part) == "reg")

    def is_scheme(term: Term) -> bool:
        name = head(term)
        if name is None:
            return type(term) is Literal and type(term.value) is String
        if name in SHAPES or name in defined or name == "controller":
            return False
        if _has_operands(term, procedures) or not registers.isdisjoint(term.items[1:]):
            return False
        return name in procedures or is_schemes_own(name) or "quote" in map(head, subterms(term))

    return {node for node in nodes if is_scheme(node.term) and controller_in(node) is None}


def is_schemes_own(name: str) -> bool:
    """Whether Scheme has a procedure or special form of that name."""
    from regmill.scheme.expander.derived import KEYWORDS
    from regmill.scheme.shipped import standard_definitions

    is_operation = name in OPERATIONS and OPERATIONS[name].in_scheme
    return is_operation or name in KEYWORDS or name in standard_definitions()


def bare_controller(nodes: Sequence[Node], defined: Collection[str]) -> Sequence[Node] | None:
    """The items of a file that is one controller, or None if it has several, or has Scheme in it.

    `defined` are the names of the instructions that rules define.
    """
    heads = [head(node.term) for node in nodes]
    if not nodes or _makes_a_program({*heads}.difference(defined, SHAPES, [None, "controller"])):
        return None
    others = [node for node in nodes if node.children and head(node.term) not in SHAPES]
    if Symbol("make-machine") in subterms(*(node.term for node in others)):
        return None
    if len(nodes) == 1:
        items = None if heads[0] in defined else controller_in(nodes[0])
        return nodes if items is None else items
    if any(controller_in(node) is not None for node in others if head(node.term) not in defined):
        return None
    breaks = scheme_among(nodes, defined) if others or None in heads else set()
    return nodes if separate_listings(nodes, breaks) == [list(nodes)] else None


def _makes_a_program(heads: set[str | None]) -> bool:
    """Whether some of these words begin a form that defines a name or reads another file."""
    if not heads:
        return False
    from regmill.scheme.directives import INCLUDES, LOADS, REQUIRES

    return not heads.isdisjoint([*_DEFINING, *LOADS, *INCLUDES, *REQUIRES])


def in_lecture_notation(terms: Sequence[Term]) -> bool:
    """Whether some instruction reads a register by `fetch`."""
    todo = list(dict.fromkeys(terms))
    while todo:
        name = head(term := todo.pop())
        if name == "fetch":
            return True
        if name not in ("const", "quote", "reg", "label", "op"):
            todo += term.items
    return False
