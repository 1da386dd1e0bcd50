"""Every library that we use, at work. `tasks.py versions` runs this on other versions of them."""

import subprocess
import sys

import pytest

from regmill.cli import COMMANDS
from tests.server import serving
from tests.support import EXAMPLES


def command(*words):
    line = [sys.executable, "-m", "regmill", *map(str, words)]
    done = subprocess.run(line, input="", capture_output=True, encoding="utf-8", cwd=EXAMPLES)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help(name, cli):
    called = cli(name, "--help")
    assert (called.status, "Usage" in called.out) == (0, True)


@pytest.mark.parametrize("words", [["run"], ["diff", "a", "--heap", "z"], ["lower", "a", "--hepa"]])
def test_a_mistake_on_the_command_line(words):
    assert command(*words)[0] == 2


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("diff scheme/homework.scm", "equivalent"),
        ("run fibonacci.scm --set n=15 --lowered --engine native", "val = 610"),
        ("rules check rules/improvements.rules.scm", "proved: fold-sum add-zero"),
        ("heap append.scm --set x=(1.5) --set y=(2)", "1.5"),
    ],
)
def test_a_command(words, said):
    status, printed = command(*words.split())
    assert (status, said in printed) == (0, True)


def test_the_service():
    with serving() as server:
        body = {"source": "(assign a (op +) (const 1) (const 2))"}
        assert server.post("run", body).json()["registers"] == {"a": "3"}
        assert server.post("run", {"source": 5}).status_code == 422
        assert "regmill</h1>" in server.get("manual/README.md").text
