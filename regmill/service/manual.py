"""The manual as web pages: the README, the docs, and every file or folder that they link to.

Each page is a `.html` file at the place that its source has in the project. Source code gets a page
too, since a static host would offer a `.scm` file as a download.
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from html import escape
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from markdown_it.token import Token

from regmill.service.examples import HOME

_PACKAGE = Path(__file__).parent.parent
_PICTURES = (".svg", ".png")
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · the manual of regmill</title>
<link rel="icon" href="{up}page/icon.svg">
<link rel="stylesheet" href="{up}page/colours.css">
<link rel="stylesheet" href="{up}page/manual.css">
</head>
<nav><a href="{up}manual/README.html">Manual</a> <a href="{up}">The page</a></nav>
<main>{text}</main>
</html>"""


def manual_files() -> dict[str, bytes]:
    """The content of each page and picture, by its path within the manual."""
    files: dict[str, bytes] = {}
    todo = _chapters()
    while todo:
        source = todo.pop()
        path = _path_of(source)
        if path in files:
            continue
        if source.endswith(_PICTURES):
            files[path] = _file(source).read_bytes()
        elif source.endswith(".md"):
            text, linked = _chapter(source)
            files[path] = _page(source, text)
            todo += linked
        else:
            files[path] = _page(source, _listing(source))
    return files


def under_source_names(files: dict[str, bytes]) -> Iterator[tuple[str, bytes, str]]:
    """The path, content and media type of what a server also offers under its name in the project.

    These are the chapters, taken from the static `files`, and the examples as plain text.
    """
    for source in _chapters():
        yield f"manual/{source}", files[f"manual/{_path_of(source)}"], "text/html"
    for file in sorted((HOME / "examples").rglob("*.scm")):
        yield f"manual/{file.relative_to(HOME).as_posix()}", file.read_bytes(), "text/plain"


def _chapters() -> list[str]:
    return ["README.md", *(f"docs/{file.name}" for file in sorted((HOME / "docs").glob("*.md")))]


def _file(source: str) -> Path:
    """Where a file of the project is, in a checkout or in a wheel."""
    return (_PACKAGE.parent if source.startswith(f"{_PACKAGE.name}/") else HOME) / source


def _path_of(source: str) -> str:
    """The path of the page or picture that stands for a file or a folder."""
    return source if source.endswith(_PICTURES) else f"{source.removesuffix('.md')}.html"


def _page(source: str, text: str) -> bytes:
    title = escape(posixpath.basename(source).removesuffix(".md"))
    return _PAGE.format(title=title, up="../" * (source.count("/") + 1), text=text).encode()


def _chapter(source: str) -> tuple[str, list[str]]:
    """The HTML of a Markdown file, and the files and folders that it links to."""
    markdown = MarkdownIt("commonmark", {"html": True}).enable("table")
    tokens = markdown.parse(_file(source).read_text("utf-8"))
    _name_headings(tokens)
    folder, linked = posixpath.dirname(source), []
    for token, attribute in _links(tokens):
        url = urlsplit(str(token.attrs[attribute]))
        target = posixpath.normpath(posixpath.join(folder, unquote(url.path)))
        if url.path and not url.scheme and _file(target).exists():
            linked.append(target)
            token.attrs[attribute] = url._replace(path=_path_of(url.path.rstrip("/"))).geturl()
    return markdown.renderer.render(tokens, markdown.options, {}), linked


def _links(tokens: list[Token]) -> Iterator[tuple[Token, str]]:
    """Each link and picture, with the attribute that holds its address."""
    for block in tokens:
        for token in block.children or ():
            yield from ((token, name) for name in ("href", "src") if name in token.attrs)


def _name_headings(tokens: list[Token]) -> None:
    """Gives each heading the anchor that it has where a repository's Markdown is shown."""
    uses: Counter[str] = Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(each.content for each in heading.children or ())
            anchor = re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-")
            opening.attrs["id"] = f"{anchor}-{uses[anchor]}" if uses[anchor] else anchor
            uses[anchor] += 1


def _listing(source: str) -> str:
    """The HTML that shows the text of a file, or of each file in a folder."""

    def code(file: Path) -> str:
        return f"<pre><code>{escape(file.read_text('utf-8'), quote=False)}</code></pre>"

    place, title = _file(source), f"<h1>{escape(source)}</h1>"
    if place.is_file():
        return title + code(place)
    files = {escape(file.name): file for file in sorted(place.glob("[!.]*")) if file.is_file()}
    contents = "".join(f'<li><a href="#{name}">{name}</a></li>' for name in files)
    sections = "".join(f'<h2 id="{name}">{name}</h2>{code(file)}' for name, file in files.items())
    return f"{title}<ul>{contents}</ul>{sections}"
