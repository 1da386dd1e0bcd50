"""Writing the site, as far as that needs no npm. `tests/site` has the rest."""

import os
import sys
from pathlib import Path

import pytest

from regmill.service.site import __main__ as command
from regmill.service.site.folder import CONTENTS, write_site


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != CONTENTS)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def refusal(folder):
    with pytest.raises(SystemExit) as ended:
        command.main(str(folder))
    return ended.value.code


def test_a_site_replaces_the_one_before(tmp_path):
    (tmp_path / "site").mkdir()
    write_site(tmp_path / "site", {"index.html": b"1", "python/old.bin": b"1"})
    write_site(tmp_path / "site", {"index.html": b"2"})
    assert contents(tmp_path) == {"site/index.html": b"2"}


@pytest.mark.parametrize("is_a_site", [False, True])
@pytest.mark.parametrize("name", ["notes.txt", "page/mine.js", ".git/HEAD"])
def test_a_folder_with_other_files_is_left_alone(tmp_path, name, is_a_site):
    folder = tmp_path / "site"
    if is_a_site:
        write_site(folder, {"page/main.js": b"ours"})
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text("mine")
    before = contents(tmp_path)
    stranger = name if is_a_site and name.startswith("page/") else name.split("/")[0]
    assert f"holds {stranger}, which is no part of a site" in refusal(folder)
    assert "is not a folder" in refusal(folder / name)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", ["write_bytes", "rename"])
def test_a_failure_leaves_the_site_before(tmp_path, monkeypatch, step):
    write_site(tmp_path / "site", {"index.html": b"1"})
    real = getattr(Path, step)

    def failing(path, argument):
        if path.name in ("second", "new"):
            raise OSError("the disk is full")
        return real(path, argument)

    monkeypatch.setattr(Path, step, failing)
    monkeypatch.setattr(command, "site_files", lambda: {"index.html": b"2", "second": b""})
    assert refusal(tmp_path / "site") == "error: cannot write the site: the disk is full"
    assert contents(tmp_path) == {"site/index.html": b"1"}


@pytest.mark.skipif(sys.platform == "win32", reason="the mock of npm is a shell script")
@pytest.mark.parametrize(
    ("npm", "words"),
    [
        (None, "from npm, which is not installed"),
        ("echo no network >&2; exit 1", "no network"),
        ("echo other > pyodide.tgz", "does not have the expected hash"),
    ],
)
def test_without_the_right_pyodide_nothing_is_written(tmp_path, monkeypatch, npm, words):
    if npm:
        (tmp_path / "npm").write_text(f"#!/bin/sh\n{npm}\n")
        (tmp_path / "npm").chmod(0o755)
    monkeypatch.setitem(os.environ, "PATH", str(tmp_path))
    assert words in refusal(tmp_path / "site")
    assert not (tmp_path / "site").exists()
