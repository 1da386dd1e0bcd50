"""Pipes, encodings, folders and large files, as users' shells and computers have them."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import suppress
from random import Random

import pytest

import regmill
from regmill.service.limits import Limits
from regmill.service.pool import Pool
from regmill.syntax import limits
from tests.support import EXAMPLES, PATIENCE_SECONDS, PROGRAMS, program, rules

REGMILL = f"{sys.executable} -m regmill"
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")


def shell(line, **environment):
    done = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True, cwd=EXAMPLES, env=os.environ | environment)  # fmt: skip
    assert b"Traceback" not in done.stderr
    return done.returncode, done.stdout


@posix
def test_a_reader_that_leaves_is_no_divergence():
    assert shell(f"{REGMILL} diff fibonacci.scm --set n=15 --show | head -1")[0] == 141


@posix
def test_closed_streams():
    assert shell(f"{REGMILL} run gcd.scm --set a=4 --set b=6 >&- <&-")[0] == 0
    assert shell(f"{REGMILL} run {PROGRAMS / 'echo.scm'} <&-")[0] == 0


@posix
@pytest.mark.parametrize("encoding", ["cp437", "cp1252", "ascii"])
def test_a_chosen_encoding_is_kept_and_pictures_keep_their_shape(encoding):
    line = f"{REGMILL} heap append.scm --set 'x=(a b)' --set 'y=(c)'"
    wide, narrow = (shell(line, PYTHONIOENCODING=e)[1].decode(e) for e in ("utf-8", encoding))
    assert list(map(len, narrow.splitlines())) == list(map(len, wide.splitlines()))
    assert ("┌" in wide, "┌" in narrow) == (True, encoding == "cp437")


@pytest.mark.parametrize(("encoding", "flags"), [("utf-16", []), ("utf-16-le", []), ("utf-8-sig", []), ("cp1252", ["--encoding", "cp1252"])])  # fmt: skip
def test_standard_input_takes_the_encodings_that_files_do(encoding, flags, tmp_path):
    (tmp_path / "a.scm").write_text("(assign a (op read)) (assign b (op read))")
    line = [*REGMILL.split(), "run", tmp_path / "a.scm", "--json", *flags]
    done = subprocess.run(line, input='"café"\r\n(1\r\n2)'.encode(encoding), capture_output=True)
    assert json.loads(done.stdout)["registers"] == {"a": '"café"', "b": "(1 2)"}


def test_a_read_only_file_is_not_replaced(cli, tmp_path):
    (target := tmp_path / "low.scm").write_text("mine")
    target.chmod(0o444)
    called = cli("lower", EXAMPLES / "gcd.scm", "-o", target)
    assert (called.status, target.read_text(), "read-only" in called.err) == (2, "mine", True)


def test_wildcards_that_no_shell_expanded(cli):
    assert "2 files" in cli("diff", EXAMPLES / "count-l*.scm", "--set", "tree=(a)").out
    assert "matches 2 files" in cli("lower", EXAMPLES / "count-l*.scm").err


@pytest.mark.parametrize("start_method", ["fork", "spawn"][sys.platform == "win32" :])
def test_a_folder_with_an_endless_machine_and_a_file_with_none(start_method, cli, tmp_path, monkeypatch):  # fmt: skip
    import multiprocessing

    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context(start_method).Process)  # fmt: skip
    for name, text in {"a": "l (goto (label l))", "b": "(assign x (const 1))", "c": "(define (f) 1)"}.items():  # fmt: skip
        (tmp_path / f"{name}.scm").write_text(text)
    monkeypatch.setattr("regmill.api.folders.FILE_WORK", 1_000_000)
    called = cli("diff", tmp_path)
    *rows, total = called.out.splitlines()
    assert (called.status, "stopped at the limit of work" in sorted(rows)[0]) == (3, True)
    assert total.endswith("1 inconclusive, 1 equivalent, 1 with no machine")


@posix
def test_a_worker_that_dies(cli, monkeypatch):
    import multiprocessing

    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context("fork").Process)
    monkeypatch.setattr("regmill.api.folders._report", lambda *_, **__: os._exit(9))
    called = cli("diff", EXAMPLES / "gcd.scm", EXAMPLES / "sharing.scm")
    assert (called.status, called.out.count("died")) == (3, 2)


def test_workers_that_are_spawned_wait_ready():
    pool = Pool(Limits(seconds=PATIENCE_SECONDS), "spawn")
    try:
        waiting = [process.pid for process, _ in pool._spares]
        reply = asyncio.run(pool.submit("/v1/run", {"source": "(assign a (const 1))"}))
        assert (reply.status, [process.pid for process, _ in pool._spares][:-1]) == (
            200,
            waiting[1:],
        )
    finally:
        pool.close()


@pytest.mark.parametrize(
    ("words", "traces", "read"),
    [
        ("--input --trace FILE", False, "--trace"),
        ("--input=--trace FILE", False, "--trace"),
        ("--input text --trace FILE", True, "text"),
        ("--trace --input --trace FILE", True, "--trace"),
        ("FILE --input --input --trace", True, "--input"),
        ("--trace text --input a -- FILE", True, "a"),
    ],
)
def test_only_the_option_trace_is_given_a_format(words, traces, read, cli, tmp_path):
    (path := tmp_path / "a.scm").write_text("(assign x (op read))")
    *trace, register = cli("run", *words.replace("FILE", str(path)).split()).out.splitlines()
    assert (bool(trace), register) == (traces, f"x = {read}")


@pytest.mark.parametrize("command", ["diff", "rules check", "rules list"])
def test_the_usage_of_several_files_has_one_ellipsis(command, cli):
    usage = next(
        line for line in cli(*command.split(), "--help").out.splitlines() if "Usage" in line
    )
    assert ("FILE" in usage, usage.count("...") <= 1) == (True, True)


def test_what_is_shared_too_much_is_written_with_labels():
    def doubled(times):
        return regmill.run(program("(assign a (const 1))" + "(assign a (op cons) (reg a) (reg a))" * times)).registers["a"]  # fmt: skip

    assert doubled(2) == "((1 . 1) 1 . 1)"
    assert doubled(60).startswith("(#0=(#1=(#2=(") and len(doubled(60)) < 1000


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"(assign a (const {'9' * (limits.NUMBER_LENGTH + 1)}))", "limit of 100,000 characters"),
        ("(" * (limits.NESTING + 1), "limit of 50,000 levels"),
        (" " * (limits.FILE_BYTES + 1), "limit of 16 MB"),
    ],
    ids=["number", "nesting", "file"],
)
def test_the_limits_are_refused_by_name(text, words, cli, tmp_path):
    (tmp_path / "a.scm").write_text(text)
    called = cli("run", tmp_path / "a.scm")
    assert (called.status, words in called.err) == (2, True)


PIECES = ["(", ")", "(", ")", "'", "`", ",", ",@", "#(", ".", "...", "=>", "$a", "$b", "#:when", "#:let", "#:assume", "rule", "define", "lambda", "let", "if", "syntax-rules", "define-syntax", "_", "a", "1", "1/2", "1e", ".", "#;", "#|", "|#", "#0=", "#0#", '"', "#\\", "(reg", "a)", "assign"]  # fmt: skip


def test_fuzzed_text_gives_a_result_or_an_error_with_a_place():
    random, outcomes = Random(3), set()
    for _ in range(400):
        text = " ".join(random.choices(PIECES, k=random.randrange(1, 14)))
        text += ")" * max(0, text.count("(") - text.count(")"))
        for read in (program, lambda t: rules(f"(rule r {t})"), lambda t: regmill.compile(regmill.Source("a.scm", t))):  # fmt: skip
            with suppress(regmill.RegmillError):
                outcomes.add(type(read(text)))
    assert outcomes == {regmill.Program, regmill.RuleSet}
