"""Reads JSON input, and checks it against the shipped JSON Schemas."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from regmill.syntax.encoding import ENCODING_HINT, UNDECODED
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span, did_you_mean, error

SCHEMAS = Path(__file__).parent.parent / "schemas"
_SUFFIX = ".schema.json"


@cache
def schema(name: str) -> dict[str, Any]:
    """The shipped schema of that name, such as `rules`."""
    document: dict[str, Any] = json.loads((SCHEMAS / (name + _SUFFIX)).read_text("utf-8"))
    return document


@cache
def _validator(name: str) -> Any:
    from jsonschema import Draft202012Validator
    from referencing import Registry, Resource

    names = [path.name.removesuffix(_SUFFIX) for path in SCHEMAS.glob("*" + _SUFFIX)]
    registry: Registry[Any] = Registry().with_resources(
        (each + _SUFFIX, Resource.from_contents(schema(each))) for each in names
    )
    return Draft202012Validator(schema(name), registry=registry)


def violations(document: Any, name: str) -> list[Diagnostic]:
    """The first ways in which a document breaks a schema, with the path to the value at fault."""
    found = []
    for fault in islice(_validator(name).iter_errors(document), 10):
        hint = None
        if fault.validator == "additionalProperties" and isinstance(fault.schema, dict):
            known = fault.schema.get("properties", {})
            hints = (did_you_mean(key, known) for key in fault.instance if key not in known)
            hint = next(filter(None, hints), None)
        message = fault.message if len(fault.message) < 200 else "..." + fault.message[-200:]
        path = fault.json_path
        found.append(Diagnostic(f"{path}: {message}", None, hint, path=path, kind="json"))
    return found


def is_json(source: Source) -> bool:
    """Whether the name or the first characters of a text say that it is JSON."""
    return source.name.lower().endswith(".json") or bool(re.match(r'\s*\{\s*["}]', source.text))


def parse_json(source: Source, name: str, version: int) -> Any:
    """The document in a text, which must fit the named schema and be of no later version."""
    start = Span(source, 0, 1)
    if undecoded := UNDECODED.search(source.text):
        span = Span(source, *undecoded.span())
        raise error("this is not UTF-8 text", span, ENCODING_HINT, kind="json")
    try:
        document = json.loads(source.text)
        found = document.get("version") if isinstance(document, dict) else None
        if type(found) is int and found > version:
            message = f"this file has format version {found}"
            raise error(message, start, "it needs a newer regmill", kind="json")
        faults = violations(document, name)
    except json.JSONDecodeError as bad:
        span = Span(source, bad.pos, bad.pos + 1)
        raise error(f"bad JSON: {bad.msg}", span, kind="json") from None
    except (RecursionError, ValueError):
        message = "this JSON nests too deeply or has too long a number"
        raise error(message, start, kind="json") from None
    if faults:
        raise RegmillError(*(replace(each, span=start) for each in faults))
    return document
