"""Lowered programs as files: controller text, JSON, and the source map."""

from __future__ import annotations

import json
import re
from dataclasses import asdict
from typing import Any

from regmill.syntax.printer import show
from regmill.syntax.program import Item, Program, items_of
from regmill.syntax.reader import read, read_one
from regmill.syntax.schemas import parse_json
from regmill.syntax.source import Source, Span, error
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import Lowered, Model, Section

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
    return {
        "version": VERSION,
        "model": asdict(lowered.model) | {"promises": list(lowered.model.promises)},
        "registers": list(lowered.registers),
        "renamed": dict(lowered.renamed),
        "inputs": {name: show(value) for name, value in lowered.inputs.items()},
        "link": lowered.link,
    } | ({"discarded": list(lowered.discarded)} if lowered.discarded else {})


def layout(program: Program, annotate: bool = False) -> tuple[list[str], list[int]]:
    """The lines of the controller text, and the number of the line of each item."""
    lines, titles = ["(controller"], {}
    if isinstance(program, Lowered):
        header = [f'{_MARK}"{key}": {json.dumps(part)}' for key, part in _header(program).items()]
        first = ";;; A lowered controller. regmill run runs it, and needs the next lines to."
        lines, titles = [first, *header, "", *lines], _TITLES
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
    return "\n".join(layout(program, annotate)[0])


def json_text(lowered: Lowered) -> str:
    document = _header(lowered) | {"controller": [show(item.term) for item in lowered.items]}
    return json.dumps(document, indent=1) + "\n"


def source_map(lowered: Lowered, annotate: bool = False) -> dict[str, Any]:
    """For each item: its line in the controller text, its section, its source and its rules."""
    from regmill.transform.history import rule_counts

    sections: dict[Term, Section] = {section.value: section for section in Section}
    section = Section.MEMORY
    entries = []
    for (term, origin), line in zip(lowered.items, layout(lowered, annotate)[1], strict=True):
        section = sections.get(term, section)
        entry: dict[str, Any] = {"line": line, "section": section.name.lower(), "source": None}
        if origin.node:
            entry["source"] = _place(origin.node.span)
        if origin.routine is not None:
            entry["procedure"] = origin.routine
        entries.append(entry | {"rules": [rule.name for rule in origin.chain()]})
    # Of two rules with one name, the user's is listed.
    rules = {r.name: r for r in sorted(rule_counts(lowered), key=lambda rule: not rule.built_in)}
    places = {name: _place(r.span) | {"built_in": r.built_in} for name, r in sorted(rules.items())}
    return {"version": VERSION, "renamed": dict(lowered.renamed), "rules": places, "items": entries}


def _place(span: Span) -> dict[str, Any]:
    return {"file": span.source.name, "line": span.line, "column": span.column}


def _is_json(source: Source) -> bool:
    return source.name.lower().endswith(".json") or bool(re.match(r'\s*\{\s*"', source.text))


def is_lowered(source: Source) -> bool:
    return _is_json(source) or bool(_HEADER_LINE.search(source.text))


def read_lowered(source: Source) -> Lowered | None:
    """The lowered program in a file that `lower` wrote, or None if the text is something else."""
    if _is_json(source):
        header = parse_json(source, "lowered", VERSION)
        items = _items_of_json(source, header["controller"])
    elif _HEADER_LINE.search(source.text):
        header = _read_header(source)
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
        discarded=tuple(header.get("discarded", ())),
    )


def _read_header(source: Source) -> Any:
    """Reads the marked comments as one JSON object, each member still on its own line."""
    members = {source.line_at(m.start()): m[1] for m in _HEADER_LINE.finditer(source.text)}
    lines = [f"{members[n]}," if n in members else "" for n in range(1, max(members) + 1)]
    text = "{" + "\n".join(lines) + ' "controller": []}'
    return parse_json(Source(source.name, text), "lowered", VERSION)


def _items_of_json(source: Source, texts: list[str]) -> tuple[Item, ...]:
    """Places in the result count the entries of the array as lines."""
    return items_of(read(Source(f"{source.name} (controller)", "\n".join(texts))))
