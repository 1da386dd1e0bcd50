"""The manual, as web pages."""

from __future__ import annotations

from collections.abc import Iterator

from markdown_it import MarkdownIt

from regmill.service.examples import HOME

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>The manual of regmill</title>
<link rel="icon" href="{up}page/icon.svg">
<link rel="stylesheet" href="{up}page/colours.css">
<link rel="stylesheet" href="{up}page/manual.css">
<nav><a href="{up}manual/README.md">Manual</a> <a href="{up}">The page</a></nav>
<main>{text}</main>
</html>"""


def manual_pages() -> Iterator[tuple[str, bytes, str]]:
    """The path, content and media type of each page. Paths are the files', so that links work."""
    markdown = MarkdownIt("commonmark", {"html": True}).enable("table")
    for file in (HOME / "README.md", *sorted((HOME / "docs").rglob("*.*"))):
        path = file.relative_to(HOME)
        if file.suffix == ".md":
            page = _PAGE.format(
                up="../" * len(path.parts), text=markdown.render(file.read_text("utf-8"))
            )
            yield f"/manual/{path.as_posix()}", page.encode(), "text/html"
        elif file.suffix == ".svg":
            yield f"/manual/{path.as_posix()}", file.read_bytes(), "image/svg+xml"
    for file in sorted((HOME / "examples").rglob("*.scm")):
        yield f"/manual/{file.relative_to(HOME).as_posix()}", file.read_bytes(), "text/plain"
