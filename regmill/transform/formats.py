"""Writes a lowered program as controller text, as JSON or as a source map, and reads it back.

In controller text, what a run needs to know besides the code is in a header of marked comments.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from regmill.syntax.printer import show
from regmill.syntax.program import Program, items_of, uses_eof_test
from regmill.syntax.reader import IncompleteError, lexemes, read, read_one
from regmill.syntax.schemas import is_json, parse_json
from regmill.syntax.source import Source, Span, error
from regmill.syntax.terms import Symbol, Term
from regmill.transform.history import rule_counts
from regmill.transform.lowered import Lowered, Model, Section
from regmill.transform.operation_names import names_to_save

VERSION = 1
_MARK = ";;; regmill "
_HEADER_LINE = re.compile(rf'^[ \t]*{_MARK}("\w+": .*)$', re.MULTILINE)
_TITLES: dict[Term, str] = {
    Section.PROGRAM.value: "The program",
    Section.MEMORY.value: "Start-up: memory and the root list",
    Section.DATA.value: "Start-up: inputs and list constants",
    Section.SUBROUTINES.value: "List subroutines",
    Section.COLLECTOR.value: "The collector",
}


def _header(lowered: Lowered) -> dict[str, Any]:
    """What a run needs besides the code. An optional member is there only if it says something."""
    header = {
        "version": VERSION,
        "model": asdict(lowered.model) | {"promises": list(lowered.model.promises)},
        "registers": list(lowered.registers),
        "renamed": dict(lowered.renamed),
        "inputs": {name: show(value) for name, value in lowered.inputs.items()},
        "link": lowered.link,
    }
    if lowered.discarded:
        header["discarded"] = list(lowered.discarded)
    if lowered.tests_for_eof != uses_eof_test(lowered.items):
        header["gives_eof"] = lowered.tests_for_eof
    if lowered.has_handler:
        header["operations"] = names_to_save(lowered)
    return header


def layout(program: Program, annotate: bool = False) -> tuple[list[str], list[int]]:
    """The lines of the controller text, and the number of the line of each item."""
    lines = ["(controller"]
    titles = {}
    if isinstance(program, Lowered):
        header = [f'{_MARK}"{key}": {json.dumps(part)}' for key, part in _header(program).items()]
        first = ";;; A lowered controller. regmill run runs it, and needs the next lines to."
        lines = [first, *header, "", *lines]
        titles = _TITLES
    numbers = []
    shown = None
    texts: dict[Term, str] = {}
    for term, origin in program.items:
        if term in titles:
            lines += ["", f";;; {titles[term]}"]
        if annotate and origin.node and origin.node is not shown:
            shown, span = origin.node, origin.node.span
            if type(shown.term) is not Symbol:
                other = "" if span.source.name == program.name else f"{span.source.name}:"
                comment = f"{other}{span.line}: {show(shown.term, 120)}"
                lines.append("  ;; " + " ".join(comment.splitlines()))
        if term not in texts:
            texts[term] = show(term) if type(term) is Symbol else "  " + show(term)
        lines.append(texts[term])
        numbers.append(len(lines))
    return [*lines, ")", ""], numbers


def controller_text(program: Program, annotate: bool = False) -> str:
    """The program as a file. With `annotate`, comments show the line that each part came from."""
    return "\n".join(layout(program, annotate)[0])


def json_text(lowered: Lowered) -> str:
    """The lowered program as a file that fits the schema `lowered`."""
    document = _header(lowered) | {"controller": [show(item.term) for item in lowered.items]}
    return json.dumps(document, indent=1) + "\n"


def source_map(lowered: Lowered, annotate: bool = False) -> dict[str, Any]:
    """For each item: its line in the controller text, its section, its source and its rules."""
    sections: dict[Term, Section] = {section.value: section for section in Section}
    section = Section.MEMORY
    entries = []
    for (term, origin), line in zip(lowered.items, layout(lowered, annotate)[1], strict=True):
        section = sections.get(term, section)
        source = origin.node and origin.node.span.to_json()
        entry: dict[str, Any] = {"line": line, "section": section.name.lower(), "source": source}
        if origin.routine is not None:
            entry["procedure"] = origin.routine
        entries.append(entry | {"rules": [rule.name for rule in origin.chain()]})
    # Of two rules with one name, the user's is listed.
    rules = {r.name: r for r in sorted(rule_counts(lowered), key=lambda rule: not rule.built_in)}
    places = {n: r.span.to_json() | {"built_in": r.built_in} for n, r in sorted(rules.items())}
    return {"version": VERSION, "renamed": dict(lowered.renamed), "rules": places, "items": entries}


def _header_members(source: Source) -> dict[int, str]:
    """The text of each member of a lowered file's header, by its line. Other files have none.

    Such comments count only if the code has the labels of several sections. So a comment alone
    cannot make a file a lowered one.
    """
    marks = list(_HEADER_LINE.finditer(source.text))
    labels = {section.value.name for section in Section}
    with suppress(IncompleteError):
        if marks and len(labels.intersection(text for _, text, _, _ in lexemes(source))) > 1:
            return {source.line_at(mark.start()): mark[1] for mark in marks}
    return {}


def read_lowered(source: Source) -> Lowered | None:
    """The lowered program in a file that `lower` wrote, or None if the text is something else."""
    if is_json(source):
        header = parse_json(source, "lowered", VERSION)
        # The places of the items count each string of the JSON file as a line.
        code = Source(f"{source.name} (controller)", "\n".join(header["controller"]))
        items = items_of(read(code))
    elif members := _header_members(source):
        header = _parse_header(source.name, members)
        nodes = read(source)
        items = items_of(nodes[0].children[1:] if len(nodes) == 1 else nodes)
    else:
        return None
    present = {item.term for item in items}
    for section in Section:
        if section.value not in present:
            message = f"this lowered file lacks the label {section.value.name}"
            raise error(message, Span(source, 0, 0), "lower the original again")
    model = header["model"]
    return Lowered(
        name=source.name,
        items=items,
        registers=tuple(header["registers"]),
        inputs={r: read_one(text, f"input {r}").term for r, text in header["inputs"].items()},
        link=header["link"],
        model=Model(**(model | {"promises": tuple(model["promises"])})),
        renamed=header["renamed"],
        operation_names={pc: n for n, pcs in header.get("operations", {}).items() for pc in pcs},
        gives_eof=header.get("gives_eof"),
        discarded=tuple(header.get("discarded", ())),
    )


def _parse_header(name: str, members: dict[int, str]) -> Any:
    """The members as one JSON object. Each stays on its line, so that errors are placed right."""
    lines = [f"{members[n]}," if n in members else "" for n in range(1, max(members) + 1)]
    text = "{" + "\n".join(lines) + ' "controller": []}'
    return parse_json(Source(name, text), "lowered", VERSION)
