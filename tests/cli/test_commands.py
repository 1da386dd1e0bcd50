import json
import shutil

import pytest

from regmill.syntax.schemas import violations
from tests.support import PROGRAMS


@pytest.fixture(autouse=True)
def among_programs(monkeypatch):
    monkeypatch.chdir(PROGRAMS)


def test_run_prints_the_output_and_then_the_registers(cli):
    text = "(perform (op display) (reg a)) (assign b (op cons) (reg a) (reg a))"
    assert cli("run", "-", "--set", 'a="x=y"', stdin=text) == (
        0,
        'x=y\na = "x=y"\nb = ("x=y" . "x=y")\n',
        "",
    )


@pytest.mark.parametrize(
    ("arguments", "status", "schema"),
    [
        ("run fib.scm --set n=5", 0, "run-result"),
        ("run car-of-number.scm --lowered", 3, "run-result"),
        ("run forever.scm --max-steps 9", 3, "run-result"),
        ("diff car-of-number.scm", 0, "diff-result"),
        ("diff hoard.scm --set n=99 --heap 9", 3, "diff-result"),
        ("diff overwritten.scm --rules wrong-field.rules.scm", 1, "diff-result"),
        ("diff flag.scm bad-op.scm", 2, "diff-batch"),
        ("lower fib.scm", 0, "lowered"),
    ],
)
def test_json_fits_its_schema(cli, arguments, status, schema):
    called = cli(*arguments.split(), "--json")
    assert called.status == status
    assert violations(json.loads(called.out), schema) == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run bad-label.scm", "bad-label.scm:2:14: undefined label dnoe\n  (goto (label dnoe))\n               ^^^^\n  did you mean done?"),
        ("run missing.scm", "cannot read missing.scm"),
        ("run .", "cannot read ."),
        ("run fib.scm --set nn=3", "did you mean n?"),
        ("run fib.scm --set n", "REG=DATUM"),
        ("run fib.scm --set n=(1", "never closed"),
        ("run fib.scm --watch vla", "did you mean val?"),
        ("run fib.scm --engine pyhton", "did you mean python?"),
        ("diff fib.scm --gc marksweep", "did you mean mark-sweep?"),
        ("diff fib.scm --heap 0", "--heap must be from 1"),
        ("lower fib.scm -o fib.scm", "would replace"),
        ("lower fib.scm -o nowhere/out.scm", "cannot write"),
    ],
)  # fmt: skip
def test_bad_usage(cli, arguments, words):
    called = cli(*arguments.split())
    assert (called.status, called.out) == (2, "")
    assert words in called.err


def test_lower_writes_a_file_that_runs_with_its_inputs(cli, tmp_path):
    low, where = tmp_path / "low.scm", tmp_path / "map.json"
    assert cli("lower", "fib.scm", "--set", "n=10", "-o", low, "--map", where) == (0, "", "")
    assert "val = 55\n" in cli("run", low).out
    assert "val = 8\n" in cli("run", low, "--set", "n=6").out
    assert violations(json.loads(where.read_text()), "source-map") == []
    assert "already lowered" in cli("diff", low).err


def test_traces(cli, snapshot):
    text = cli("run", "--trace", "fib.scm", "--set", "n=2").out
    assert len(text.splitlines()) == 25 + 3
    assert text == snapshot
    *steps, last = map(
        json.loads,
        cli("run", "fib.scm", "--set", "n=2", "--lowered", "--trace", "jsonl").out.splitlines(),
    )
    assert [step["step"] for step in steps] == list(range(1, last["result"]["steps"] + 1))
    assert not violations(steps[-1], "trace-line") + violations(last, "trace-line")


def test_watch_follows_a_renamed_register(cli):
    lines = cli("run", "names.scm", "--lowered", "--watch", "old").out.splitlines()
    assert [line.split()[-3:] for line in lines if "line 5" in line] == [["old", "=", "4"]]


def test_show_folds_each_collection(cli, snapshot, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    text = "(assign a (op list) (const 1))\n(assign a (op list) (const 2))\n(assign b (op car) (reg a))"
    out = cli("diff", "-", "--show", "--heap", "1", stdin=text).out
    assert out.count("[collection 1:") == 1
    assert "b = 2" in out
    assert out == snapshot


def test_a_folder_gets_a_line_for_each_file(cli, tmp_path):
    for name in "fib.scm", "overwritten.scm", "wrong-field.rules.scm":
        shutil.copy(name, tmp_path)
    called = cli("diff", tmp_path, "--set", "n=5", "--rules", "wrong-field.rules.scm")
    *lines, total = called.out.splitlines()
    first, second = sorted(lines)
    assert "fib.scm" in first and "equivalent" in first
    assert "diverged at step 2" in second
    assert (called.status, total) == (
        1,
        "2 files, each against its own lowering: 1 equivalent, 1 diverged",
    )
