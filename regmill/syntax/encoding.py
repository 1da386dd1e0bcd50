"""From bytes to source text.

A file that names no encoding is read as UTF-8, and each byte that is not becomes a lone
surrogate. In a comment that does no harm; anywhere else the reader asks for `--encoding`.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from itertools import chain

from regmill.syntax.source import Source, Span, error

UNDECODED = re.compile("[\ud800-\udfff]")
ENCODING_HINT = "name the file's encoding, as in --encoding cp1252, shift_jis or euc_jp"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _chosen(start: bytes, encoding: str | None) -> str:
    marked = next((each for mark, each in _MARKS.items() if start.startswith(mark)), None)
    return marked or _wide(start[:4096]) or encoding or "utf-8"


def decoded_lines(pieces: Iterator[bytes], encoding: str | None = None) -> Iterator[str]:
    """The lines of a stream, each as soon as it has come. The encoding is found as a file's is."""
    first = next(pieces, b"")
    name = _chosen(first, encoding)
    decode("<stdin>", b"", name)  # This refuses an encoding that there is not.
    is_plain = codecs.lookup(name).name == "utf-8"
    decoder = codecs.getincrementaldecoder(name)("surrogateescape" if is_plain else "replace")
    lines, unfinished = IncrementalNewlineDecoder(decoder, translate=True), list[str]()
    for piece in chain([first], pieces, [b""]):
        text = lines.decode(piece, final=not piece).replace("\ufeff", "")
        *whole, rest = text.split("\n")
        for line in whole:
            yield "".join([*unfinished, line, "\n"])
            unfinished.clear()
        unfinished.append(rest)
    yield from filter(None, ["".join(unfinished)])


def decode(name: str, content: bytes, encoding: str | None = None) -> Source:
    """What the file says of itself goes before `encoding`."""
    chosen = _chosen(content, encoding)
    try:
        if codecs.lookup(chosen).name == "utf-8":
            return from_text(name, content.decode(chosen, "surrogateescape"))
        return from_text(name, content.decode(chosen))
    except LookupError:
        raise error(
            f"there is no encoding {chosen}", None, ENCODING_HINT, kind="encoding"
        ) from None
    except UnicodeDecodeError as failure:
        before = from_text(name, content[: failure.start].decode(chosen, "replace"))
        span = Span(before, len(before.text), len(before.text))
        raise error(
            f"the text is not {chosen} from here on", span, ENCODING_HINT, kind="encoding"
        ) from None
    except UnicodeError as failure:
        raise error(f"cannot decode {name}: {failure}", kind="encoding") from None


def _wide(start: bytes) -> str | None:
    """UTF-16 and UTF-32 without a mark show by where the zeros of ASCII characters fall."""
    zeros = [start[i::4].count(0) * 3 > len(start[i::4]) for i in range(4)]
    patterns = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def from_text(name: str, text: str) -> Source:
    return Source(name, text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
