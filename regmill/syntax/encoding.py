"""Decodes the bytes of a file or a stream to source text.

A file that names no encoding is read as UTF-8, and each byte that is not becomes a lone surrogate.
In a comment that does no harm; anywhere else the reader asks for `--encoding`.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from itertools import chain

from regmill.syntax.source import Source, Span, error

#: Finds the stand-ins for bytes that were not UTF-8.
UNDECODED = re.compile("[\ud800-\udfff]")
ENCODING_HINT = "name the file's encoding, as in --encoding cp1252, shift_jis or euc_jp"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

#: The encoding without a mark, by which bytes of each four are zero in its ASCII characters.
_ZERO_BYTES: dict[tuple[int, ...], str] = {
    (1, 3): "utf-16-le",
    (0, 2): "utf-16-be",
    (1, 2, 3): "utf-32-le",
    (0, 1, 2): "utf-32-be",
}


def _encoding_of(start: bytes, encoding: str | None) -> str:
    """The encoding that the first bytes show, or else the one asked for, or else UTF-8."""
    for mark, marked in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return marked
    columns = [start[at:4096:4] for at in range(4)]
    zeros = tuple(at for at, column in enumerate(columns) if column.count(0) * 3 > len(column))
    return _ZERO_BYTES.get(zeros) or encoding or "utf-8"


def decoded_lines(pieces: Iterator[bytes], encoding: str | None = None) -> Iterator[str]:
    """The lines of a stream, each as soon as it has come. The encoding is found as a file's is."""
    first = next(pieces, b"")
    name = _encoding_of(first, encoding)
    decode("<stdin>", b"", name)  # This refuses an unknown encoding.
    is_utf8 = codecs.lookup(name).name == "utf-8"
    decoder = codecs.getincrementaldecoder(name)("surrogateescape" if is_utf8 else "replace")
    lines = IncrementalNewlineDecoder(decoder, translate=True)
    unfinished: list[str] = []
    for piece in chain([first], pieces, [b""]):
        text = lines.decode(piece, final=not piece).replace("\ufeff", "")
        *whole, rest = text.split("\n")
        for line in whole:
            yield "".join([*unfinished, line, "\n"])
            unfinished.clear()
        unfinished.append(rest)
    if last := "".join(unfinished):
        yield last


def decode(name: str, content: bytes, encoding: str | None = None) -> Source:
    """The source text in some bytes. An encoding that they show themselves overrides `encoding`."""
    chosen = _encoding_of(content, encoding)
    try:
        errors = "surrogateescape" if codecs.lookup(chosen).name == "utf-8" else "strict"
        return from_text(name, content.decode(chosen, errors))
    except LookupError:
        message = f"there is no encoding {chosen}"
        raise error(message, None, ENCODING_HINT, kind="encoding") from None
    except UnicodeDecodeError as failure:
        before = from_text(name, content[: failure.start].decode(chosen, "replace"))
        span = Span(before, len(before.text), len(before.text))
        message = f"the text is not {chosen} from here on"
        raise error(message, span, ENCODING_HINT, kind="encoding") from None
    except UnicodeError as failure:
        raise error(f"cannot decode {name}: {failure}", kind="encoding") from None


def from_text(name: str, text: str) -> Source:
    """A source of the text, with no byte order mark and with line feeds for all line endings."""
    return Source(name, text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
