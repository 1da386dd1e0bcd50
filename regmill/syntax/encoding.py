"""From bytes to source text."""

from __future__ import annotations

from regmill.syntax.source import Source, error


def decode(name: str, content: bytes, encoding: str | None = None) -> Source:
    try:
        return from_text(name, content.decode(encoding or "utf-8-sig"))
    except (UnicodeError, LookupError) as failure:
        raise error(f"cannot decode {name}: {failure}") from None


def from_text(name: str, text: str) -> Source:
    return Source(name, text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
