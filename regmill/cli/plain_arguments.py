"""Reads a well-formed command line by the command's signature, without building Typer's parser.

That takes longer than a small diff does, and from Typer 0.29 it loads pydantic. Help, mistakes and
anything unusual are left to Typer.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, get_args, get_origin

from typer.models import ArgumentInfo


def _converted(text: str, kind: type, info: Any) -> Any:
    """Raises `ValueError` for what Typer may refuse."""
    if kind is not str and not text.replace(".", "", 1).isdecimal():
        raise ValueError
    value = kind(text)
    low, high = (
        -math.inf if info.min is None else info.min,
        math.inf if info.max is None else info.max,
    )
    if kind is not str and not low <= value <= high:
        raise ValueError
    return value


def plain_arguments(command: Callable[..., None], words: Sequence[str]) -> dict[str, Any] | None:
    """The command's arguments, or None if Typer is to read them."""
    values: dict[str, Any] = {}
    options: dict[str, tuple[str, type, bool, Any]] = {}
    positional, rest = list[tuple[str, bool]](), list[str]()
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        annotation, info = get_args(parameter.annotation)
        kind, *_ = (
            get_args(annotation) if get_origin(annotation) not in (None, list) else [annotation]
        )
        many = get_origin(kind) is list
        if isinstance(info, ArgumentInfo):
            positional.append((name, many))
            continue
        if parameter.default is parameter.empty:
            return None
        values[name] = parameter.default
        # Inside Annotated, Typer takes the first flag for the default.
        flags = [
            each for each in (info.default, *(info.param_decls or ())) if isinstance(each, str)
        ]
        options |= dict.fromkeys(
            flags or [f"--{name.replace('_', '-')}"], (name, str if many else kind, many, info)
        )
    todo = iter(words)
    try:
        for word in todo:
            if word == "-" or not word.startswith("-"):
                rest.append(word)
                continue
            flag, equals, given = word.partition("=") if word.startswith("--") else (word, "", "")
            name, kind, many, info = options[flag]
            if kind is bool and equals:
                return None
            value = kind is bool or _converted(given if equals else next(todo), kind, info)
            values[name] = [*(values[name] or ()), value] if many else value
    except (KeyError, ValueError, StopIteration):
        return None
    if len(positional) != 1 or not rest or (rest[1:] and not positional[0][1]):
        return None
    return values | {positional[0][0]: rest if positional[0][1] else rest[0]}
