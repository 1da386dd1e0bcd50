"""Real Schemes, to compare with."""

import os
import shutil
import subprocess

import pytest

from tests.support import PATIENCE_SECONDS, ROOT

SIMULATOR = ROOT / "benchmarks" / "machine.scm"
COMMANDS = {
    "chezscheme": lambda files: ["chezscheme", "-q", *files],
    "guile": lambda files: [
        "guile",
        "--no-auto-compile",
        "-q",
        *(w for f in files for w in ("-l", f)),
        "-c",
        "",
    ],
}


def needs(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"{name} is not installed")


EVERY = [pytest.param(name, marks=needs(name)) for name in COMMANDS]


def run_scheme(name, *files, stdin=""):
    command = COMMANDS[name](list(map(str, files)))
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    return subprocess.run(
        command,
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_SECONDS,
        env=environment,
    )
