"""Reads rule files in JSON, where terms are written in strings.

Each term is given its true place in the JSON text, so that errors point into the strings.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from regmill.rules.parser import build_rule
from regmill.rules.rule import Entry, Example, Include, Rule
from regmill.syntax.reader import Node, read
from regmill.syntax.schemas import parse_json
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span, error
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import EMPTY, Form

VERSION = 1
#: A string, a bracket or another atom. Commas and colons are passed over.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[][{}]|[^][{},:"\s]+')
_CHARACTER = re.compile(r"\\ud[89ab]..\\ud[c-f]..|\\u....|\\?.", re.IGNORECASE)


def json_entries(source: Source) -> Iterator[Entry]:
    """The rules, the examples and then the includes of a JSON rule file."""
    file = _JsonFile(source)
    for index, entry in enumerate(file.document["rules"]):
        yield file.rule(entry, f"$.rules[{index}]")
    for index, entry in enumerate(file.document.get("examples", ())):
        path = f"$.examples[{index}]"
        given, expected = (
            tuple(node.term for node in file.terms(entry[key], f"{path}.{key}"))
            for key in ("given", "expected")
        )
        yield Example(given, expected, file.places[path])
    for index, name in enumerate(file.document.get("include", ())):
        yield Include(name, file.places[f"$.include[{index}]"])


class _JsonFile:
    """A JSON rule file that fits its schema, with the place of each value by its path."""

    def __init__(self, source: Source) -> None:
        self.source = source
        try:
            self.document = parse_json(source, "rules", VERSION)
        except RegmillError as failure:
            raise RegmillError(*map(self._at_its_path, failure.diagnostics)) from None
        self.places = _places(source)

    def _at_its_path(self, fault: Diagnostic) -> Diagnostic:
        if fault.path is None:
            return fault
        return replace(fault, span=_places(self.source).get(fault.path, fault.span))

    def rule(self, entry: dict[str, Any], path: str) -> Rule:
        """The rule that one entry of the array `rules` describes."""
        keys = ("pattern", "template", "when", "let", "assume", "labels", "registers")
        parts = {key: self.terms(entry[key], f"{path}.{key}") for key in keys if key in entry}
        flags = (key for key in ("once", "define") if entry.get(key))
        clauses = {key: Node(EMPTY, *self.places[f"{path}.{key}"]) for key in flags}
        for key, what in ("when", "guard"), ("assume", "assumption"), ("let", "list"):
            if key in parts:
                if len(parts[key]) != 1:
                    raise error(f"{path}.{key}: expected one {what}", self.places[f"{path}.{key}"])
                clauses[key] = parts[key][0]
        for key in parts.keys() & {"labels", "registers"}:
            nodes = parts[key]
            if len(nodes) == 1 and type(nodes[0].term) is Form:
                clauses[key] = nodes[0]
            else:
                listed = Form(node.term for node in nodes)
                clauses[key] = Node(listed, *self.places[f"{path}.{key}"], tuple(nodes))
        pattern, template = parts["pattern"], parts["template"]
        description = entry.get("description")
        return build_rule(entry["name"], self.places[path], pattern, template, clauses, description)

    def terms(self, value: str | list[str], path: str) -> list[Node]:
        """The terms in a string, or in an array of strings."""
        if isinstance(value, str):
            return self._read(value, path)
        return [node for i, text in enumerate(value) for node in self._read(text, f"{path}[{i}]")]

    def _read(self, text: str, path: str) -> list[Node]:
        """The terms in one string, placed where their characters are in the file, escapes
        and all.
        """
        _, start, end = self.places[path]
        offsets = [each.start() for each in _CHARACTER.finditer(self.source.text, start + 1, end)]

        def in_file(span: Span) -> Span:
            last = len(offsets) - 1
            return Span(self.source, offsets[min(span.start, last)], offsets[min(span.end, last)])

        try:
            nodes = read(Source(self.source.name, text))
        except RegmillError as failure:
            fault = failure.diagnostics[0]
            place = in_file(fault.span) if fault.span else self.places[path]
            raise error(f"{path}: {fault.message}", place, fault.hint) from None
        for node in {node for top in nodes for node in top.walk()}:
            node.source, node.start, node.end = in_file(node.span)
        return nodes


def _places(source: Source) -> dict[str, Span]:
    """Where each value of a well-formed JSON text stands, by its path."""
    places: dict[str, Span] = {}
    tokens = _TOKEN.finditer(source.text)

    def note_value(path: str, first: re.Match[str]) -> Task[None]:
        last = first
        for index, last in enumerate(tokens if first[0] in ("[", "{") else ()):
            if last[0] in ("]", "}"):
                break
            if first[0] == "[":
                yield note_value(f"{path}[{index}]", last)
            else:
                yield note_value(f"{path}.{json.loads(last[0])}", next(tokens))
        places[path] = Span(source, first.start(), last.end())

    finish(note_value("$", next(tokens)))
    return places
