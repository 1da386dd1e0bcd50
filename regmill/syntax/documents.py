"""Program files as people save them: Markdown, Org, DrRacket's formats, code in capitals."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from regmill.syntax.encoding import ENCODING_HINT, UNDECODED
from regmill.syntax.instructions import SHAPES, try_instruction
from regmill.syntax.reader import Node, read_each
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span
from regmill.syntax.terms import Form, Symbol, head

_KEYWORDS = (*SHAPES, "controller", "define", "define-machine", "load", "rule")
_KEYWORD = rf"[(\[]\s*(?:{'|'.join(_KEYWORDS)})\s"
_IN_CAPITALS = re.compile(rf"(?=[(\[]\s*[A-Z])(?i:{_KEYWORD})|#!fold-case")
_FOLD_CASE = re.compile(r'"(?:[^"\\]++|\\.)*+"|#\\.|;[^\n]*|(?P<directive>#!fold-case)', re.DOTALL)
_FENCED = re.compile(
    r"^[ \t]*(?P<fence>`{3,}|~{3,})[ \t]*[{.]*(?P<language>[\w-]*)[^\n`]*\n"
    r"(?P<code>.*?)(?:^[ \t]*(?P=fence)[`~]*[ \t]*$|\Z)",
    re.MULTILINE | re.DOTALL,
)
_ORG_BLOCK = re.compile(
    r"^[ \t]*#\+begin_src[ \t]*(?P<language>[\w-]*)[^\n]*\n(?P<code>.*?)(?:^[ \t]*#\+end_src|\Z)",
    re.MULTILINE | re.DOTALL | re.IGNORECASE,
)
_LANGUAGES = ("scheme", "scm", "racket", "rkt", "lisp", "sicp", "guile", "mit-scheme")


@dataclass
class Document:
    """`faults` are the atoms that cannot be read; `failure` is what ended the reading early."""

    source: Source
    nodes: list[Node] = field(default_factory=list)
    faults: list[Diagnostic] = field(default_factory=list)
    failure: Diagnostic | None = None

    def fault_in(self, node: Node) -> Diagnostic | None:
        inside = (f for f in self.faults if f.span and node.start <= f.span.start < node.end)
        return next(inside, None)

    def whole(self) -> list[Node]:
        """The data, if every part of them could be read."""
        for node in self.nodes if self.faults else ():
            if fault := self.fault_in(node):
                raise RegmillError(fault)
        if self.failure:
            raise RegmillError(self.failure)
        return self.nodes


def read_document(source: Source) -> Document:
    if re.match(r'\s*#reader\s*\(lib\s*"read\.ss"\s*"wxme"\)', source.text):
        hint = "in DrRacket, choose File, Save Other, Save Definitions As Text"
        failure = Diagnostic(
            "this is DrRacket's picture format", Span(source, 0, 7), hint, kind="syntax"
        )
        return Document(source, failure=failure)
    marks = _ORG_BLOCK if _is_org(source) else _FENCED if _is_markdown(source) else None
    blocks = list(_code_blocks(source, marks)) if marks else None
    if blocks is not None:
        source = _only(source, blocks)
    document = _read(source, fold_case=False)
    if _IN_CAPITALS.search(source.text) and _ignores_case(document):
        document = _read(source, fold_case=True)
    if blocks:
        document.nodes = _by_block(document.nodes, blocks)
    return document


def _read(source: Source, fold_case: bool) -> Document:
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
            document.failure = Diagnostic(
                document.failure.message, span, ENCODING_HINT, kind="syntax"
            )
    return document


def _ignores_case(document: Document) -> bool:
    """Whether the code has a keyword in capitals, outside its constants."""
    if any(each["directive"] for each in _FOLD_CASE.finditer(document.source.text)):
        return True
    todo = [(node.term, False) for node in document.nodes]
    while todo:
        term, quoted = todo.pop()
        name = head(term) or ""
        # Quoted data are code only if they are instructions.
        if name not in _KEYWORDS and name.lower() in (SHAPES if quoted else _KEYWORDS):
            return True
        if name != "const":
            todo += [(item, quoted or name == "quote") for item in term.items if item.items]
    return False


def _is_org(source: Source) -> bool:
    block = "#+" in source.text and _ORG_BLOCK.search(source.text)
    return source.name.lower().endswith(".org") or _has_no_code_before(block or None, source)


def _has_no_code_before(block: re.Match[str] | None, source: Source) -> bool:
    return bool(block and not re.search(r"^[ \t]*(\(|#\|)", source.text[: block.start()], re.M))


def _is_markdown(source: Source) -> bool:
    if source.name.lower().endswith((".md", ".markdown")):
        return bool(_FENCED.search(source.text)) or source.text.lstrip()[:1] not in "(;'"
    return "```" in source.text and _has_no_code_before(_FENCED.search(source.text), source)


def _code_blocks(source: Source, marks: re.Pattern[str]) -> Iterator[range]:
    """The blocks that are marked as Scheme, or are unmarked and look like it."""
    for block in marks.finditer(source.text):
        language = block["language"].lower()
        unmarked = language in ("", "text") and not re.match(r"\s*[$>]", block["code"])
        if language in _LANGUAGES or (unmarked and re.search(_KEYWORD, block["code"], re.I)):
            yield range(*block.span("code"))


def _only(source: Source, blocks: list[range]) -> Source:
    """The text with all else blanked, so that every place stays what it was."""
    parts, done = [], 0
    for block in blocks:
        parts.append(re.sub("[^\n]", " ", source.text[done : block.start]))
        parts.append(source.text[block.start : (done := block.stop)])
    return Source(source.name, "".join(parts))


def _by_block(nodes: list[Node], blocks: list[range]) -> list[Node]:
    """Each block of bare instructions is a controller, unless one needs another's label."""
    groups = [[node for node in nodes if node.start in block] for block in blocks]
    bare = [group for group in groups if any(head(node.term) in SHAPES for node in group)]
    if len(bare) < 2 or any(head(node.term) == "define" for group in bare for node in group):
        return nodes
    for group in bare:
        instructions = filter(None, (try_instruction(node.term) for node in group))
        wanted = {label for each in instructions for label in each.names("label")}
        if wanted - {node.term for node in group}:
            return nodes
    return [
        node for group in groups for node in ([as_controller(group)] if group in bare else group)
    ]


def as_controller(nodes: list[Node]) -> Node:
    """`(controller ...)` around some items."""
    first = nodes[0]
    children = (Node(Symbol("controller"), first.source, first.start, first.start), *nodes)
    term = Form([child.term for child in children])
    return Node(term, first.source, first.start, nodes[-1].end, children)
