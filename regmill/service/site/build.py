"""The files of the site: the server's static files, and all that it takes to run jobs there."""

from __future__ import annotations

import gzip
import hashlib
import json
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

from regmill.service.limits import Limits
from regmill.service.site.archives import LIBRARIES, Files, archives
from regmill.service.site.pyodide import VERSION, pyodide_files
from regmill.service.static import INDEX, POLICY, page_files, static_files

_HERE = Path(__file__).parent
#: A static host sends no policy, so each page has it. A Web Worker is bound by the page's policy
#: only if it is made from a blob. `lane.js` tells the worker by a blob that a job is abandoned.
_POLICY = (
    f"{POLICY}; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self' blob:; "
    "connect-src 'self' blob:; base-uri 'none'; form-action 'none'"
)
_CHARSET = b'<meta charset="utf-8">'
_IN_EVERY_HEAD = f'\n<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'.encode()
_IN_THE_INDEX = b"""
<link rel="stylesheet" href="page/notices.css">
<script defer src="page/opened-as-file.js"></script>"""


def site_files() -> Files:
    """Every file of the site. None has a name or an ending that a static host treats specially."""
    return _python(pyodide_files()) | static_part() | {"licences.txt": _licences().encode()}


def static_part() -> Files:
    """The page and the manual, as the site has them."""
    files = static_files() | page_files(_HERE / "page")
    for path in files:
        if path.endswith(".html"):
            added = _IN_EVERY_HEAD + (_IN_THE_INDEX if path == INDEX else b"")
            files[path] = files[path].replace(_CHARSET, _CHARSET + added, 1)
    return files


def _python(pyodide: Files) -> Files:
    """Pyodide and what it imports, with a manifest that tells the page their names and sizes.

    The large files are compressed here, since not every host would do it. Each name has a hash of
    the content, so that a browser never joins the parts of two builds.
    """
    library, packages = archives(pyodide)
    large = {"wasm": pyodide["pyodide.asm.wasm"], "library": library, "packages": packages}
    scripts = {"loader": pyodide["pyodide.mjs"], "runtime": pyodide["pyodide.asm.js"]}
    files: Files = {}

    def add(name: str, ending: str, content: bytes) -> dict[str, object]:
        path = f"python/{name}-{hashlib.sha256(content).hexdigest()[:12]}{ending}"
        files[path] = content
        return {"path": path, "size": len(content)}

    manifest = {
        "seconds": Limits.seconds,
        "archives": {
            name: add(name, ".bin", gzip.compress(content, mtime=0))
            for name, content in large.items()
        },
        "scripts": {name: add(name, ".js", content) for name, content in scripts.items()},
        "lock": {"info": json.loads(pyodide["pyodide-lock.json"])["info"], "packages": {}},
    }
    return files | {"python/manifest.json": json.dumps(manifest).encode()}


def _licences() -> str:
    """The licences of the other people's software that the site holds."""
    texts = {
        f"Pyodide {VERSION}": (
            "It is under the Mozilla Public License 2.0: https://mozilla.org/MPL/2.0/\n"
            f"Its source is at https://github.com/pyodide/pyodide/tree/{VERSION}"
        ),
        "Python, which Pyodide holds": _python_licence(),
    }
    for library in map(distribution, LIBRARIES):
        own = [file for file in library.files or () if file.name.startswith(("LICEN", "COPYING"))]
        texts[f"{library.name} {library.version}"] = "\n".join(file.read_text() for file in own)
    return "\n\n".join(f"{name}\n{'=' * len(name)}\n\n{text}" for name, text in texts.items())


def _python_licence() -> str:
    """Where to read Python's licence, and its text if the Python that runs this came with it."""
    paths = sysconfig.get_paths()
    places = [Path(paths["stdlib"], "LICENSE.txt"), Path(paths["stdlib"]).with_name("LICENSE.txt")]
    text = next((place.read_text("utf-8") for place in places if place.exists()), "")
    return f"See https://docs.python.org/3/license.html, also for the libraries in it.\n\n{text}"
