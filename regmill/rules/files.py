"""Reads rule files, the user's and the shipped ones, and follows their includes.

A file holds `rule`, `example` and `include` forms, or the same in JSON. It may also hold a bare
table: a list of `(PATTERN (TEMPLATE ...))` pairs with no names or clauses.
"""

from __future__ import annotations

import copyreg
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path

from regmill.rules.json_files import json_entries
from regmill.rules.parser import build_rule, parse_rule, split_at_arrow, text_of
from regmill.rules.rule import Entry, Example, Include, Rule, RuleSet
from regmill.syntax.documents import read_document
from regmill.syntax.files import Texts
from regmill.syntax.instructions import SHAPES
from regmill.syntax.reader import Node
from regmill.syntax.schemas import is_json
from regmill.syntax.source import RegmillError, Source, Span, did_you_mean, error
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import EMPTY, Form, head

LIBRARY = Path(__file__).parent / "library"
_SUFFIX = ".rules.scm"
_FORMS = ("rule", "example", "include")


class _Shipped(Source):
    """The text of a shipped file. A user's file is never one, whatever its name."""


class _Library:
    """The shipped files, named `library/NAME` wherever they are installed."""

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        return _Shipped(f"library/{name}", (LIBRARY / name).read_text("utf-8"))


def library_names() -> list[str]:
    """The names of the shipped files, such as `gc-copy`."""
    return sorted(path.name.removesuffix(_SUFFIX) for path in LIBRARY.glob(f"*{_SUFFIX}"))


def library_source(name: str) -> Source:
    """The text of the shipped file of that name."""
    return _Library().open(name + _SUFFIX)


@cache
def library(name: str) -> RuleSet:
    """The rules of one shipped file, with those that it includes."""
    return read_rules([library_source(name)], _Library())


def shipped_file(rule: Rule) -> str | None:
    """The name of the shipped file that a rule was read from, or None for a user's rule."""
    if not isinstance(rule.span.source, _Shipped):
        return None
    return rule.span.source.name.removeprefix("library/").removesuffix(_SUFFIX)


def shipped_at(path: str) -> str | None:
    """The name of the shipped file that a path leads to."""
    file = Path(path).resolve()
    return file.name.removesuffix(_SUFFIX) if file.parent == LIBRARY.resolve() else None


def own_rules(name: str) -> list[Rule]:
    """The rules of one shipped file, without those that it includes."""
    return [rule for rule in library(name) if shipped_file(rule) == name]


def read_rules(sources: Iterable[Source], files: Texts) -> RuleSet:
    """The rules of the files in order. A file included twice counts once."""
    finished: dict[str, tuple[Source, tuple[Rule, ...]]] = {}
    examples: list[Example] = []

    def read_file(source: Source, path: list[str]) -> Task[tuple[Rule, ...]]:
        """The rules of a file and of its includes. `path` names the open files, this one last."""
        rules, own_examples = [], []
        for entry in _entries(source, built_in=isinstance(files, _Library)):
            if isinstance(entry, Rule):
                rules.append(entry)
            elif isinstance(entry, Example):
                own_examples.append(entry)
            else:
                included = open_rules(files, entry.name, entry.span)
                if included.name in path:
                    cycle = " -> ".join([*path[path.index(included.name) :], included.name])
                    raise error(f"these files include each other: {cycle}", entry.span)
                if included.name not in finished:
                    yield read_file(included, [*path, included.name])
                rules += finished[included.name][1]
        distinct = tuple(dict.fromkeys(rules))
        finished[source.name] = source, distinct
        examples.extend(each._replace(rules=distinct) for each in own_examples)
        return distinct

    found: list[Rule] = []
    for source in sources:
        if source.name not in finished or finished[source.name][0].text != source.text:
            found += finish(read_file(source, [source.name]))
    return RuleSet(found, examples)


def open_rules(files: Texts, name: str, wanted_at: Span | None = None) -> Source:
    """The text of a rule file: the user's of that name, or else the shipped one.

    What a shipped file includes is always shipped.
    """
    if wanted_at and isinstance(wanted_at.source, _Shipped):
        return _Library().open(name)
    try:
        return files.open(name, wanted_at)
    except RegmillError:
        if name.removesuffix(_SUFFIX) not in library_names():
            raise
        return library_source(name.removesuffix(_SUFFIX))


@lru_cache(maxsize=16)
def _rules_by_offset(source: Source) -> dict[int, Rule]:
    return {each.span.start: each for each in _entries(source, False) if isinstance(each, Rule)}


def _rule_at(span: Span) -> Rule:
    return _rules_by_offset(span.source)[span.start]


# A user's rule goes to another process as its place in its text, and is read again there. Pickling
# its terms would recurse on their depth.
copyreg.pickle(Rule, lambda rule: (_rule_at, (rule.span,)))


def _entries(source: Source, built_in: bool) -> Iterator[Entry]:
    """The rules, examples and includes of one file, in order."""
    if is_json(source):
        yield from json_entries(source)
        return
    nodes = read_document(source).whole()
    tables = {node: _bare_pairs(node) for node in nodes}
    has_table = any(tables.values())
    count = 0
    for node in nodes:
        kind = head(node.term)
        if kind == "rule":
            yield parse_rule(node, built_in)
        elif kind == "example":
            given, expected = split_at_arrow(node, node.children[1:])
            yield Example(tuple(n.term for n in given), tuple(n.term for n in expected), node.span)
        elif kind == "include":
            name = text_of(node.children[1]) if len(node.children) == 2 else None
            if name is None:
                raise error("malformed include", node.span, 'write (include "FILE")')
            yield Include(name, node.span)
        elif tables[node]:
            for pair in tables[node]:
                count += 1
                yield _bare_rule(f"rule-{count}", pair)
        elif (hint := did_you_mean(kind or "", _FORMS)) or not has_table:
            # Next to a bare table there may be the Scheme program that used it.
            raise error("expected a rule, an example or an include", node.span, hint)


def _bare_pairs(node: Node) -> tuple[Node, ...]:
    """The pairs of a bare table, which may be quoted and defined. Any other form has none."""
    if head(node.term) == "define" and len(node.children) == 3:
        node = node.children[2]
    if head(node.term) in ("quote", "quasiquote") and len(node.children) == 2:
        node = node.children[1]
    if type(node.term) is not Form or not node.children:
        return ()
    if _is_bare_pair(node) and head(node.term.items[0]) is not None:
        return (node,)
    return node.children if any(map(_is_bare_pair, node.children)) and not head(node.term) else ()


def _is_bare_pair(node: Node) -> bool:
    parts = node.term.items
    return len(parts) == 2 and all(type(part) is Form for part in parts) and parts[0] is not EMPTY


def _bare_rule(name: str, pair: Node) -> Rule:
    if not _is_bare_pair(pair):
        raise error("expected (PATTERN (TEMPLATE ...))", pair.span)
    pattern, template = pair.children
    several = type(pattern.term.items[0]) is Form
    produced = [template] if head(template.term) in SHAPES else template.children
    return build_rule(name, pair.span, pattern.children if several else [pattern], produced, {})
