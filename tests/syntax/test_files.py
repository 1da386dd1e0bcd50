from pathlib import Path

import pytest

from regmill import RegmillError
from regmill.syntax.files import Given, write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    target = tmp_path / "out.scm"
    write_atomically(target, "old")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(RegmillError, match="no space left"):
        write_atomically(target, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.scm", "old")]


def test_given_files_never_reach_the_disk(tmp_path):
    (tmp_path / "real.scm").write_text("a")
    with pytest.raises(RegmillError, match="not among the files given"):
        Given({}).open(str(tmp_path / "real.scm"))
