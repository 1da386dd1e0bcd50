"""The project's commands. Each sets up what it needs in .venv, and then runs there.

python3 tasks.py demo      lower an example, run it and diff it
python3 tasks.py test      run the tests; further arguments go to pytest
python3 tasks.py serve     serve the web page; further arguments go to regmill serve
python3 tasks.py site      write the page that needs no server, to site/ or to a folder named next
python3 tasks.py site-test build that site, and drive it in Chromium; further arguments go to pytest
python3 tasks.py library   check the shipped rules
python3 tasks.py lint      ruff, mypy and the import layers
python3 tasks.py versions  try the oldest libraries that are allowed, and the newest Python here
python3 tasks.py package   install a wheel and a git URL elsewhere, and try both
"""

from __future__ import annotations

import hashlib
import inspect
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
DEMO = ("examples/sum-odd.scm", "--set", "n=30", "--heap", "64")


def call(*command: str | Path, folder: Path = ROOT) -> None:
    if status := subprocess.call(command, cwd=folder):
        sys.exit(status)


def tool(name: str, home: Path = HOME) -> Path:
    return home / ("Scripts" if sys.platform == "win32" else "bin") / name


def install(home: Path, *requirement: str | Path) -> None:
    if not (home / "pyvenv.cfg").exists():
        venv.create(home, with_pip=True)
    pip = tool("python", home), "-m", "pip", "--disable-pip-version-check"
    call(*pip, "install", "--quiet", *requirement)


def set_up(extra: str) -> None:
    """Installs the project with an extra, unless that was done for this pyproject.toml."""
    stamp = HOME / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing regmill[{extra}] into .venv", flush=True)
        install(HOME, "--editable", f".[{extra}]")
        stamp.write_text(wanted)
    call(tool("python"), "-m", "compileall", "-q", "regmill")


def demo() -> None:
    set_up("native,prove")
    print("\n$ regmill lower", *DEMO, "--annotate", flush=True)
    command = tool("regmill"), "lower", *DEMO, "--annotate"
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    start = lines.index("enumerate")
    print("  ...", *lines[start : start + 14], f"  ... {len(lines)} lines in all", sep="\n")
    print("\n$ regmill diff", *DEMO, flush=True)
    call(tool("regmill"), "diff", *DEMO)


def test(*arguments: str) -> None:
    set_up("dev")
    # There is a worker to spare, since the tests of the service and the page mostly wait.
    workers = str(min((os.cpu_count() or 1) + 1, 12))
    call(tool("pytest"), "-q", "-n", workers, "--dist", "worksteal", "-rsfE", *arguments)


def serve(*arguments: str) -> None:
    set_up("native,prove,serve")
    with suppress(KeyboardInterrupt):
        call(tool("regmill"), "serve", *arguments)


def site(folder: str | Path = ROOT / "site") -> None:
    set_up("site")
    call(tool("python"), "-m", "regmill.service.site", Path(folder).absolute())


def site_test(*arguments: str) -> None:
    set_up("dev")
    call(tool("pytest"), "-q", "-rsfE", "tests/site", *arguments)


def library() -> None:
    set_up("dev")
    files = sorted((ROOT / "regmill/rules/library").glob("*.scm"), key=os.path.getsize)[::-1]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda file: call(tool("regmill"), "rules", "check", file), files))


def lint() -> None:
    set_up("dev")
    call(tool("ruff"), "check", ".")
    call(tool("ruff"), "format", "--check", ".")
    call(tool("mypy"))
    call(tool("lint-imports"))


def package() -> None:
    """Neither install has an extra, and neither can see the checkout's package."""
    set_up("dev")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        call(tool("python"), "-m", "build", "--wheel", "--outdir", scratch)
        (wheel,) = scratch.glob("*.whl")
        for number, source in enumerate([str(wheel), f"git+{ROOT.as_uri()}"]):
            home = scratch / f"venv-{number}"
            install(home, source)
            regmill = tool("regmill", home)
            call(regmill, "lower", ROOT / DEMO[0], *DEMO[1:], "-o", "low.scm", folder=scratch)
            call(regmill, "run", "low.scm", folder=scratch)
            call(regmill, "diff", ROOT / DEMO[0], *DEMO[1:], folder=scratch)
            call(regmill, "diff", ROOT / "examples/scheme/homework.scm", folder=scratch)
            if static_files(home, scratch) != static_files(HOME, ROOT):
                sys.exit(f"{source} lacks a file of the page or the manual")


def static_files(home: Path, folder: Path) -> bytes:
    """The names of the files that the regmill of an environment would serve."""
    script = "from regmill.service.static import static_files; print(sorted(static_files()))"
    return subprocess.check_output([tool("python", home), "-c", script], cwd=folder)


def newest_python() -> Path:
    folders = [*map(Path, os.get_exec_path()), *Path.home().glob(".pyenv/versions/*/bin")]
    found = [
        (int(path.suffix[1:]), path)
        for folder in folders
        for path in folder.glob("python3.*")
        if path.suffix[1:].isdecimal() and folder.name != "shims"
    ]
    return max(found, default=(0, Path(sys.executable)))[1]


def versions() -> None:
    """Each gets a fresh environment, in which the commands and the service are tried."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["native"], *extras["prove"], *extras["serve"]]
    oldest = [each.replace(">=", "==") for each in wanted]
    with tempfile.TemporaryDirectory() as name:
        for python, libraries in (Path(sys.executable), oldest), (newest_python(), wanted):
            home = Path(name, str(libraries is oldest))
            print(f"On {python.name}, with {' '.join(libraries)}", flush=True)
            call(python, "-m", "venv", home)
            install(home, *libraries, "httpx", "hypothesis", "pytest", ROOT)
            call(tool("pytest", home), "-q", "-p", "no:cacheprovider", "tests/test_installation.py")


TASKS: dict[str, Callable[..., None]] = {
    "demo": demo,
    "test": test,
    "serve": serve,
    "site": site,
    "site-test": site_test,
    "library": library,
    "lint": lint,
    "package": package,
    "versions": versions,
}


if __name__ == "__main__":
    try:
        task = TASKS[sys.argv[1]]
        inspect.signature(task).bind(*sys.argv[2:])
    except (LookupError, TypeError):
        sys.exit(__doc__)
    if task is site and any(word.startswith("-") for word in sys.argv[2:]):
        sys.exit(__doc__)
    task(*sys.argv[2:])
