"""The two archives that Python imports from in the browser: its own library, and our packages."""

from __future__ import annotations

import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from fnmatch import fnmatch
from importlib.metadata import distribution
from pathlib import Path

from regmill.service.site.folder import write_files

#: The content of files, by their paths.
Files = dict[str, bytes]

_HERE = Path(__file__).parent
_PACKAGE = _HERE.parent.parent
#: The libraries that jobs need, each with the patterns of the files to take from it.
LIBRARIES = {
    "attrs": "attr/*.py attrs/*.py",
    "jsonschema": "jsonschema/*.py",
    "jsonschema-specifications": "jsonschema_specifications/*",
    "pyparsing": "pyparsing/*.py",
    "referencing": "referencing/*.py",
    "rich": "rich/__init__.py rich/_extension.py rich/*cell*.py rich/_unicode_data/*.py",
    "typing-extensions": "typing_extensions.py",
}
#: What is left out of those libraries and of regmill.
_UNUSED_IN_PACKAGES = """
    */__pycache__/* */tests/* */benchmarks/* regmill/cli/* regmill/service/page/*
    regmill/service/site/page/* regmill/verify/claims/proof/*
"""
#: The larger parts of Python's library, which are left out unless `bytecode.py` saw them loaded.
_UNUSED_IN_PYTHON = """
    _pydatetime.py _pydecimal.py _pyio.py _pyrepl/* argparse.py bdb.py configparser.py dbm/*
    doctest.py ftplib.py http/cookie* http/server.py imaplib.py logging/config.py
    logging/handlers.py mailbox.py multiprocessing/* optparse.py pdb.py pickletools.py plistlib.py
    poplib.py pydoc* smtplib.py sqlite3/* tarfile.py unittest/* wsgiref/* xml/* xmlrpc/* zoneinfo/*
"""
#: Runs `bytecode.py` under Pyodide. It is a script for Node.js, in a folder with Pyodide's files.
_RUN_BYTECODE = """
    import { loadPyodide } from "./pyodide.mjs";
    const python = await loadPyodide();
    python.mountNodeFS("/build", ".");
    try {
      python.runPython("import runpy; runpy.run_path('/build/bytecode.py', run_name='__main__')");
    } catch (failure) {
      console.error(failure.message);
      process.exit(1);
    }
"""


def archives(pyodide: Files) -> tuple[bytes, bytes]:
    """Python's library and our packages, as zip files. They compress better whole than by parts."""
    with zipfile.ZipFile(io.BytesIO(pyodide["python_stdlib.zip"])) as archive:
        python = {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}
    packages = _without(_packages(), _UNUSED_IN_PACKAGES)
    bytecode = _bytecode(pyodide, packages)
    if bytecode:
        loaded = {path: source for path, source in python.items() if path in bytecode}
        python = _without(python, _UNUSED_IN_PYTHON) | loaded
    return _zipped(python, bytecode), _zipped(packages, bytecode)


def _packages() -> Files:
    """The files of regmill, and those of the libraries as they are installed beside it."""
    files = {
        file.relative_to(_PACKAGE.parent).as_posix(): file.read_bytes()
        for file in _PACKAGE.rglob("*")
        if file.is_file() and file.suffix != ".pyc"
    }
    for name, patterns in LIBRARIES.items():
        for file in distribution(name).files or ():
            if _matches(file.as_posix(), patterns) and file.suffix != ".pyc":
                files[file.as_posix()] = file.read_binary()
    files["rpds.py"] = files.pop("regmill/service/site/rpds.py")
    return files


def _matches(path: str, patterns: str) -> bool:
    return any(fnmatch(path, pattern) for pattern in patterns.split())


def _without(files: Files, patterns: str) -> Files:
    return {path: content for path, content in files.items() if not _matches(path, patterns)}


def _bytecode(pyodide: Files, packages: Files) -> Files:
    """Pyodide's bytecode for the modules that jobs use, by the paths of their sources.

    There is none if this computer's Node.js cannot run Pyodide. The site then starts more slowly.
    """
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write_files(scratch, pyodide | {"run.mjs": _RUN_BYTECODE.encode()})
        write_files(scratch / "packages", packages)
        shutil.copy(_HERE / "bytecode.py", scratch)
        try:
            subprocess.run(["node", "run.mjs"], cwd=scratch, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError) as failure:
            said = getattr(failure, "stderr", b"").decode(errors="replace")[-1500:] or failure
            print(f"{said}\nwarning: no bytecode, so the site will start slowly", file=sys.stderr)
            return {}
        with zipfile.ZipFile(scratch / "bytecode.zip") as archive:
            return {path: archive.read(path) for path in archive.namelist()}


def _zipped(files: Files, bytecode: Files) -> bytes:
    """A zip file with no compression and no dates, in which bytecode replaces its source."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in sorted(files):
            name = f"{path}c" if path in bytecode else path
            archive.writestr(zipfile.ZipInfo(name), bytecode.get(path, files[path]))
    return content.getvalue()
