"""Reads text into terms, with a place on every form.

`lexemes` cuts the text up with one regular expression, and `read_each` nests the pieces on a stack
of its own, so that depth costs no recursion. `atoms` gives the value of each distinct atom.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

from regmill.syntax import limits
from regmill.syntax.atoms import BadAtomError, parse_atom
from regmill.syntax.convert import atom
from regmill.syntax.encoding import ENCODING_HINT, UNDECODED
from regmill.syntax.instructions import OPERAND_KINDS, SHAPES
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span, error
from regmill.syntax.terms import Backreference, Dotted, Form, Symbol, Tagged, Term, VectorForm

_SPACE = r"\s\ufeff\u200b\x1a"
_LEXEME = re.compile(
    rf"""(?:[{_SPACE}]+|;[^\n]*|\#(?:lang\b|![ /]|!r[67]rs|!sicp|reader\s*\(lib)[^\n]*
      |\#!no-fold-case)*+(?:
      (?P<open>[(\[{{]|\#\()
    | (?P<close>[)\]}}])
    | (?P<prefix>['`]|,@?|\#[;'`]|\#,@?|\#[0-9]{{1,9}}=|\#[rp]x(?="))
    | (?P<reference>\#[0-9]{{1,9}}\#)
    | (?P<comment>\#\|)
    | (?P<fold_case>\#!fold-case)
    | (?P<atom>"(?:[^"\\]++|\\.)*+"
        | \#\\[^\w]
        | (?:[^{_SPACE}()\[\]{{}}";`,|]++|\|(?:[^|\\]++|\\.)*+\|)++)
    | (?P<unclosed>["|])
    | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_CONTROL = re.compile(r"[\x00-\x1f]")
_COMMENT_MARK = re.compile(r"#\||\|#")
_CLOSERS = {"(": ")", "#(": ")", "[": "]", "{": "}"}
_QUOTES = {
    "'": "quote",
    "`": "quasiquote",
    ",": "unquote",
    ",@": "unquote-splicing",
    "#'": "syntax",
    "#`": "quasisyntax",
    "#,": "unsyntax",
    "#,@": "unsyntax-splicing",
    "#rx": "regexp",
    "#px": "pregexp",
}
_OPERANDS = (*OPERAND_KINDS, "op")
#: An open bracket, or a prefix that waits for its datum: its text, its offset, and the nodes so
#: far of the list around it.
_Frame = tuple[str, int, list["Node"]]


class Node:
    """A term with its place in a text. `children` has a node for each of `term.items`."""

    __slots__ = ("children", "end", "source", "start", "term")

    def __init__(
        self, term: Term, source: Source, start: int, end: int, children: tuple[Node, ...] = ()
    ) -> None:
        self.term = term
        self.source = source
        self.start = start
        self.end = end
        self.children = children

    @property
    def span(self) -> Span:
        return Span(self.source, self.start, self.end)

    def walk(self) -> Iterator[Node]:
        """This node and all within it, in the order of the text."""
        todo = [self]
        while todo:
            node = todo.pop()
            yield node
            todo += node.children[::-1]

    def find(self, term: Term) -> Span:
        """Where the term first stands in this node, or else the node's own place."""
        return next((node for node in self.walk() if node.term is term), self).span


class IncompleteError(RegmillError):
    """Raised when the text ends inside a datum, so that more text might mend it."""


def read(source: Source) -> list[Node]:
    """Every datum of the text."""
    return list(read_each(source))


def read_one(text: str, name: str) -> Node:
    """The one datum of a text, which errors call by `name`. None, or several, are an error."""
    source = Source(name, text)
    nodes = read(source)
    if len(nodes) != 1:
        place = nodes[1].span if nodes else Span(source, 0, 0)
        raise error(f"expected one datum, found {len(nodes)}", place, kind="syntax")
    return nodes[0]


def read_each(
    source: Source,
    *,
    fold_case: bool = False,
    faults: list[Diagnostic] | None = None,
    start: int = 0,
) -> Iterator[Node]:
    """The data of the text, each as soon as it is complete.

    If `faults` is given, an atom that cannot be read is noted there and stands as a symbol.
    """
    atoms: dict[str, Term] = {}
    frames: list[_Frame] = []
    nodes: list[Node] = []
    dots: dict[int, tuple[int, int]] = {}  # frame depth -> nodes before the dot, its offset
    tags: set[Term] = set()
    for kind, text, begin, end in lexemes(source, start):
        if kind == "atom":
            term = atoms.get(text)
            if term is None:
                if text == ".":
                    if not nodes or len(frames) in dots or frames[-1][0] == "#(":
                        raise error("misplaced dot", Span(source, begin, end), kind="syntax")
                    dots[len(frames)] = len(nodes), begin
                    continue
                try:
                    term = atoms[text] = _atom_term(text, fold_case, Span(source, begin, end))
                except RegmillError as bad:
                    if faults is None:
                        raise
                    faults += bad.diagnostics
                    term = Symbol(text)
            node = Node(term, source, begin, end)
        elif kind == "close":
            if not frames or _CLOSERS.get(frames[-1][0]) != text:
                raise _misplaced_close(Span(source, begin, end), frames)
            dot = dots.pop(len(frames), None) if dots else None
            opener, begin, outer = frames.pop()
            shape: type[Form | Dotted | VectorForm] = VectorForm if opener == "#(" else Form
            if dot:
                shape = _splice_tail(nodes, dot[0], Span(source, dot[1], dot[1] + 1))
            node = Node(shape([child.term for child in nodes]), source, begin, end, tuple(nodes))
            nodes = outer
        elif kind == "reference":
            number = Node(atom(int(text[1:-1])), source, begin, end)
            if number.term not in tags:
                raise error(f"no {text[:-1]}= comes before this", number.span, kind="syntax")
            node = Node(Backreference([number.term]), source, begin, end, (number,))
        elif kind == "fold_case":
            continue  # The caller decides that for the whole text.
        else:
            if text[-1] == "=":
                tags.add(atom(int(text[1:-1])))
            frames.append((text, begin, nodes))
            if len(frames) > limits.NESTING:
                message = f"this is nested more deeply than the limit of {limits.NESTING:,} levels"
                raise error(message, Span(source, begin, end), kind="too-large")
            nodes = []
            continue
        # A datum is complete. The prefixes before it wrap it, unless `#;` throws it away.
        while frames and frames[-1][0] not in _CLOSERS:
            prefix, begin, nodes = frames.pop()
            if prefix == "#;":
                break
            node = _prefixed(prefix, begin, node)
        else:
            if frames:
                nodes.append(node)
            else:
                tags.clear()
                yield node
    if frames:
        raise _unclosed(source, frames)


def lexemes(source: Source, offset: int = 0) -> Iterator[tuple[str, str, int, int]]:
    """The kind, text, start and end of each lexeme. Space and comments give none, but `#;` does.

    A kind is the name of a group in `_LEXEME`. Raises `IncompleteError` on coming to a string or
    a comment that is never closed.
    """
    text = source.text
    while True:
        for match in _LEXEME.finditer(text, offset):
            kind = match.lastgroup or "end"
            begin, end = match.span(kind)
            if kind == "end":
                return
            if kind == "comment":
                offset = _after_comment(source, begin)
                break
            if kind == "unclosed":
                raise _incomplete(f"this {text[begin]} is never closed", Span(source, begin, end))
            yield kind, text[begin:end], begin, end


def _after_comment(source: Source, start: int) -> int:
    """The offset after the `#| ... |#` that begins at `start`. Such comments nest."""
    depth = 0
    for mark in _COMMENT_MARK.finditer(source.text, start):
        depth += 1 if mark[0] == "#|" else -1
        if not depth:
            return mark.end()
    span = Span(source, start, start + 2)
    raise _incomplete("this comment is never closed", span, "end it with |#")


def _incomplete(message: str, span: Span, hint: str | None = None) -> IncompleteError:
    return IncompleteError(Diagnostic(message, span, hint, kind="syntax"))


def _atom_term(text: str, fold_case: bool, span: Span) -> Term:
    """The term of an atom's text. Raises an error at `span` if the text spells none."""
    if UNDECODED.search(text):
        raise error("this is not UTF-8 text", span, ENCODING_HINT, kind="syntax")
    if text[0] not in '"#|' and (control := _CONTROL.search(text)):
        hint = "a terminal's colour codes?" if control[0] == "\x1b" else "is this a text file?"
        raise error(f"control character {ord(control[0])} in the code", span, hint, kind="syntax")
    try:
        value = parse_atom(text)
    except BadAtomError as bad:
        raise error(str(bad), span, kind="syntax") from None
    if fold_case and type(value) is Symbol and "|" not in text:
        return Symbol(value.name.lower())
    return atom(value)


def _splice_tail(nodes: list[Node], before: int, dot: Span) -> type[Form | Dotted]:
    """The type of a list that has a dot after `before` of its nodes.

    If a list follows the dot, its items take its place in `nodes`: `(a . (b))` is `(a b)`.
    """
    if len(nodes) != before + 1:
        raise error("exactly one datum must follow a dot", dot, kind="syntax")
    tail = nodes[-1]
    if isinstance(tail.term, Form | Dotted):
        nodes[-1:] = tail.children
        return type(tail.term)
    return Dotted


def _prefixed(prefix: str, begin: int, node: Node) -> Node:
    """The node of a datum with the quote or the label `#0=` that stands before it."""
    first = Symbol(_QUOTES[prefix]) if prefix in _QUOTES else atom(int(prefix[1:-1]))
    mark = Node(first, node.source, begin, begin + len(prefix))
    if prefix not in _QUOTES and isinstance(node.term, Backreference | Tagged):
        raise error(f"{prefix} must label a datum, not another label", mark.span, kind="syntax")
    shape = Form if prefix in _QUOTES else Tagged
    return Node(shape([first, node.term]), node.source, begin, node.end, (mark, node))


def _misplaced_close(span: Span, frames: list[_Frame]) -> RegmillError:
    """The error for a closing bracket that does not close what is open."""
    found = span.source.text[span.start]
    if not frames:
        hint = "remove it, or an extra one above it"
        return error(f"this {found} closes nothing", span, hint, kind="syntax")
    opener, begin, _ = frames[-1]
    opened = Span(span.source, begin, begin + len(opener))
    if opener not in _CLOSERS:
        return error(f"a datum must follow {opener}", opened, kind="syntax")
    message = f"expected {_CLOSERS[opener]} to close the {opener} of line {opened.line}"
    return error(message, span, kind="syntax")


def _unclosed(source: Source, frames: list[_Frame]) -> IncompleteError:
    """The error for a text that ends while the `frames` are open."""
    opener, begin, _ = frames[-1]
    if opener not in _CLOSERS:
        span = Span(source, begin, begin + len(opener))
        return _incomplete(f"a datum must follow {opener}", span)
    hint = None
    if suspect := _likely_unclosed(source, frames[0][1]):
        begin, follower = suspect
        hint = f"add ) before the form at line {source.line_at(follower)}"
        hint += f", column {source.column_at(follower)}"
    return _incomplete("this parenthesis is never closed", Span(source, begin, begin + 1), hint)


def _likely_unclosed(source: Source, start: int) -> tuple[int, int] | None:
    """The offsets of the list that most likely lacks its `)`, and of the form that it swallowed.

    The best sign is an instruction inside an instruction, or an operand inside an operand.
    Failing that, it is a list that starts a line right under its parent's parenthesis.
    """
    opened: list[tuple[int, str]] = []
    by_indentation = None
    for (kind, _, begin, _), following in pairwise(lexemes(source, start)):
        if kind == "close" and opened:
            opened.pop()
        elif kind == "open":
            name = following[1]
            if opened:
                parent, parent_name = opened[-1]
                if name in SHAPES and parent_name in SHAPES:
                    return parent, begin
                if name in (*SHAPES, *_OPERANDS) and parent_name in _OPERANDS:
                    return parent, begin
                column = source.column_at(begin)
                if not by_indentation and column in (1, source.column_at(parent)):
                    by_indentation = parent, begin
            opened.append((begin, name))
    return by_indentation
