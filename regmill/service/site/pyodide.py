"""Pyodide, which is CPython compiled for the browser, as its npm package has it."""

from __future__ import annotations

import base64
import hashlib
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from regmill.syntax.source import error

#: This has Python 3.12. The Python 3.14 of version 314.0.8 frees a long list or deep data by a
#: recursion that overflows the browser's stack. `page/python.js` also uses a private name of it.
VERSION = "0.27.7"
#: What `npm view pyodide@VERSION dist.integrity` gives.
INTEGRITY = (
    "sha512-"
    "RUSVJlhQdfWfgO9hVHCiXoG+nVZQRS5D9FzgpLJ/VcgGBLSAKoPL8kTiOikxbHQm1kRISeWUBdulEgO26qpSRA=="
)


def pyodide_files() -> dict[str, bytes]:
    """The files of the package, by name. npm keeps it in its cache for the next build."""
    npm, wanted = shutil.which("npm"), f"pyodide@{VERSION}"
    if not npm:
        raise error("the site takes Pyodide from npm, which is not installed; install Node.js")
    with tempfile.TemporaryDirectory() as scratch:
        command = npm, "pack", wanted, "--prefer-offline", "--ignore-scripts", "--loglevel=error"
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        package = next(Path(scratch).glob("*.tgz"), None)
        if done.returncode or not package:
            raise error(f"npm could not get {wanted}:\n{done.stderr.strip()}")
        digest = base64.b64encode(hashlib.sha512(package.read_bytes()).digest()).decode()
        if f"sha512-{digest}" != INTEGRITY:
            raise error(f"the {wanted} that npm gave does not have the expected hash")
        with tarfile.open(package) as archive:
            opened = ((each.name, archive.extractfile(each)) for each in archive)
            return {Path(name).name: file.read() for name, file in opened if file}
