"""The static files: the page, with its examples and rules, and the manual.

The server has a route for each of them, and the site has a copy of each.
"""

from __future__ import annotations

import json
from pathlib import Path, PurePosixPath

from regmill.rules.files import library_names, library_source
from regmill.service.examples import examples
from regmill.service.manual import manual_files

#: The media type for each ending that a static file can have.
MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}
#: The content security policy. The pictures of memory bring their own style sheets.
POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'"
INDEX = "index.html"


def static_files() -> dict[str, bytes]:
    """The content of each file, by its path from the folder of the page's index."""
    files = page_files(Path(__file__).parent / "page")
    files[INDEX] = files.pop(f"page/{INDEX}")
    library = {source.name: source.text for source in map(library_source, library_names())}
    files["page/examples.json"] = json.dumps(examples()).encode()
    files["page/library.json"] = json.dumps(library).encode()
    return files | {f"manual/{path}": content for path, content in manual_files().items()}


def page_files(folder: Path) -> dict[str, bytes]:
    """The scripts, style sheets and pictures in a folder, by the paths that they have in `page`."""
    return {
        f"page/{file.relative_to(folder).as_posix()}": file.read_bytes()
        for file in sorted(folder.rglob("*"))
        if file.suffix in MEDIA_TYPES
    }


def media_type(path: str) -> str:
    return MEDIA_TYPES[PurePosixPath(path).suffix]
