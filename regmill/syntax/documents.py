"""Reads program files as people save them: plain, in Markdown or Org, or in capitals.

What a comment or a string of a Scheme file says never changes how that file is read.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from regmill.syntax.encoding import ENCODING_HINT, UNDECODED
from regmill.syntax.instructions import PART_KINDS, SHAPES, any_instruction
from regmill.syntax.program import distinct_instructions, items_of
from regmill.syntax.reader import IncompleteError, Node, lexemes, read_each
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span
from regmill.syntax.terms import Form, Symbol, Term, head

_KEYWORDS = (*SHAPES, "controller", "define", "define-machine", "load", "rule")
_KEYWORD = rf"[(\[]\s*(?:{'|'.join(_KEYWORDS)})\s"
_FENCED = re.compile(
    r"^[ \t]*(?P<fence>`{3,}|~{3,})[ \t]*[{.]*(?P<language>[\w-]*)[^\n`]*\n"
    r"(?P<code>.*?)(?:^[ \t]*(?P=fence)[`~]*[ \t]*$|\Z)",
    re.MULTILINE | re.DOTALL,
)
_ORG_BLOCK = re.compile(
    r"^[ \t]*(?P<fence>#\+begin_src)[ \t]*(?P<language>[\w-]*)[^\n]*\n"
    r"(?P<code>.*?)(?:^[ \t]*#\+end_src|\Z)",
    re.MULTILINE | re.DOTALL | re.IGNORECASE,
)
_CODE_LINE = re.compile(r"^[ \t]*(\(|#[|;])", re.MULTILINE)
_LANGUAGES = ("scheme", "scm", "racket", "rkt", "lisp", "sicp", "guile", "mit-scheme")


@dataclass
class Document:
    """The data of a file as far as they could be read, with what could not be."""

    #: The text. In Markdown or Org, all but the code is blanked.
    source: Source
    nodes: list[Node] = field(default_factory=list)
    #: The atoms that cannot be read. Each stands among the nodes as a symbol.
    faults: list[Diagnostic] = field(default_factory=list)
    #: The error that ended the reading early, if any.
    failure: Diagnostic | None = None

    def fault_in(self, node: Node) -> Diagnostic | None:
        """The error of the first atom within a node that could not be read, if any."""
        inside = (f for f in self.faults if f.span and node.start <= f.span.start < node.end)
        return next(inside, None)

    def whole(self) -> list[Node]:
        """All the data. Raises the first error if some part of them could not be read."""
        for node in self.nodes if self.faults else ():
            if fault := self.fault_in(node):
                raise RegmillError(fault)
        if self.failure:
            raise RegmillError(self.failure)
        return self.nodes


def read_document(source: Source, fold_case: bool = False) -> Document:
    """Finds the code in a file and reads it. Errors are kept in the result, and not raised.

    With `fold_case`, names are read as lower case even if the code gives no sign of wanting that.
    """
    if re.match(r'\s*#reader\s*\(lib\s*"read\.ss"\s*"wxme"\)', source.text):
        message = "this is DrRacket's picture format"
        hint = "in DrRacket, choose File, Save Other, Save Definitions As Text"
        failure = Diagnostic(message, Span(source, 0, 7), hint, kind="syntax")
        return Document(source, failure=failure)
    blocks = []
    if markup := _markup_of(source):
        blocks = list(_code_blocks(source, markup))
        source = _blanked_outside(source, blocks)
    document = _read(source, fold_case=fold_case or _asks_to_fold_case(source))
    if _has_keyword_in_capitals(document.nodes):
        document = _read(source, fold_case=True)
    if blocks:
        document.nodes = _with_separate_controllers(document.nodes, blocks)
    return document


def _read(source: Source, fold_case: bool) -> Document:
    """Reads as far as it can. A failure that a wrong encoding may have caused says so."""
    document = Document(source)
    try:
        for node in read_each(source, fold_case=fold_case, faults=document.faults):
            document.nodes.append(node)
    except RegmillError as bad:
        document.failure = bad.diagnostics[0]
        # In Shift JIS half a character can be a backslash, which then hides the closing quote.
        # Such faults, and control characters, have a hint; others cannot upset the nesting.
        causes = [fault for fault in document.faults if fault.hint]
        span = document.failure.span
        if causes:
            document.failure = causes[0]
        elif span and source.text[span.start] == '"' and UNDECODED.search(source.text, span.start):
            document.failure = replace(document.failure, hint=ENCODING_HINT)
    return document


def _asks_to_fold_case(source: Source) -> bool:
    """Whether the text has the directive `#!fold-case`, outside its comments and strings."""
    with suppress(IncompleteError):
        if "#!fold-case" in source.text:
            return any(kind == "fold_case" for kind, *_ in lexemes(source))
    return False


def _has_keyword_in_capitals(nodes: list[Node]) -> bool:
    """Whether the code, outside its constants, has a form such as `(ASSIGN ...)`.

    A call of the file's own procedure `Test` is none, and nor is a datum like `'((Save money))`.
    """
    forms = [node.term for node in nodes]
    own = {head(each.items[1]) for each in forms if head(each) == "define" and each.items[1:]}
    todo: list[tuple[Sequence[Term], bool]] = [(forms, False)]
    while todo:
        terms, quoted = todo.pop()
        for term in terms:
            name = head(term) or ""
            if name[:1].isupper() and term.items[1:]:
                if quoted and name.lower() in SHAPES and any(map(_has_operand, terms)):
                    return True
                if not quoted and name.lower() in _KEYWORDS and name not in own:
                    return True
            if term.items and name != "const":
                is_code = name in ("unquote", "unquote-splicing")
                is_data = quoted or name in ("quote", "quasiquote")
                todo.append((term.items, is_data and not is_code))
    return False


def _has_operand(term: Term) -> bool:
    """Whether a form has a part such as `(reg n)` or `(REG N)`, as most instructions do."""
    return any((head(item) or "").lower() in PART_KINDS for item in term.items)


def _markup_of(source: Source) -> re.Pattern[str] | None:
    """The pattern of a file's code blocks if it is Org or Markdown, or None if it is all code.

    The name decides. Failing that, a file is prose if a block comes before any line of code.
    """
    name, text = source.name.lower(), source.text
    if name.endswith(".org"):
        return _ORG_BLOCK
    if name.endswith((".md", ".markdown")) and _FENCED.search(text):
        return _FENCED
    for sign, markup in ("#+", _ORG_BLOCK), ("```", _FENCED):
        block = markup.search(text) if sign in text else None
        if not block or _CODE_LINE.search(text, 0, block.start()):
            continue
        if not _is_in_comment_or_string(source, block.start("fence")):
            return markup
    is_prose = name.endswith((".md", ".markdown")) and text.lstrip()[:1] not in "(;'"
    return _FENCED if is_prose else None


def _is_in_comment_or_string(source: Source, offset: int) -> bool:
    """Whether an offset is in a comment or a string, if the text is taken for Scheme.

    A text whose quotes do not pair up is not so taken, since a lone one is common in prose.
    """
    try:
        around = [text for _, text, start, end in lexemes(source) if start <= offset < end]
    except IncompleteError:
        return False
    return not around or around[0].startswith('"')


def _code_blocks(source: Source, markup: re.Pattern[str]) -> Iterator[range]:
    """The offsets of each block that is marked as Scheme, or is unmarked and looks like it."""
    for block in markup.finditer(source.text):
        language = block["language"].lower()
        unmarked = language in ("", "text") and not re.match(r"\s*[$>]", block["code"])
        if language in _LANGUAGES or (unmarked and re.search(_KEYWORD, block["code"], re.I)):
            yield range(*block.span("code"))


def _blanked_outside(source: Source, blocks: list[range]) -> Source:
    """The text with spaces for all that is outside the blocks, so that no place moves."""
    parts, done = [], 0
    for block in blocks:
        parts.append(re.sub("[^\n]", " ", source.text[done : block.start]))
        parts.append(source.text[block.start : block.stop])
        done = block.stop
    return Source(source.name, "".join(parts))


def _with_separate_controllers(nodes: list[Node], blocks: list[range]) -> list[Node]:
    """The nodes, with each block of bare instructions wrapped as a controller of its own.

    They stay as they are if there is only one such block, if one holds a definition, or if one
    needs a label that it does not have.
    """
    groups = [[node for node in nodes if node.start in block] for block in blocks]
    bare = [group for group in groups if any_instruction(node.term for node in group)]
    if len(bare) < 2 or any(head(node.term) == "define" for group in bare for node in group):
        return nodes
    for group in bare:
        instructions = distinct_instructions(items_of(group))
        wanted = {label for each in instructions for label in each.names("label")}
        if wanted - {node.term for node in group}:
            return nodes
    return [
        node for group in groups for node in ([as_controller(group)] if group in bare else group)
    ]


def as_controller(nodes: list[Node]) -> Node:
    """The node of `(controller ...)` around some items, which has their place in the text."""
    first = nodes[0]
    children = (Node(Symbol("controller"), first.source, first.start, first.start), *nodes)
    term = Form([child.term for child in children])
    return Node(term, first.source, first.start, nodes[-1].end, children)
