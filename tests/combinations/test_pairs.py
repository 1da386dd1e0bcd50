"""Every option works with every other, and with every kind of file, or is refused by name.

The oracle is the plain run, which is itself held to values that were worked out by hand.
"""

import json
import shutil
from dataclasses import fields
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command

import regmill
from regmill.cli import _app
from regmill.syntax.schemas import schema
from tests.combinations import table
from tests.combinations.kinds import CONTROLLER, FILES, KINDS, MULTIPLES
from tests.schemes import SIMULATOR, run_scheme

ROWS = table.rows()
LOWERING = ("optimize", "result", "rules", "gc", "stack", "layout", "heap")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (FILES | made_files()).items():
        (tmp_path / name).write_text(text)


@cache
def made_files():
    compiled = regmill.compile(regmill.Source("program.scm", FILES["program.scm"]))
    saved = regmill.lower(regmill.load(regmill.Source("bare.scm", CONTROLLER)), inputs={"n": 6})
    return {"compiled.scm": regmill.emit(compiled), "saved.scm": regmill.emit(saved)}


class Caller:
    """Calls regmill on one kind of file."""

    def __init__(self, cli, kind):
        self.cli, self.kind = cli, kind
        self.input = kind.prelude + kind.input

    def raw(self, command, *words):
        command = command.replace("OTHER", self.kind.reference or self.kind.file)
        name, *more = command.replace("FILE", self.kind.file).split()
        more += ["--line", self.line_of_a_cons] * (name == "explain")
        more += ["--input", self.input] * (name not in ("lower", "explain", "check"))
        more += (
            () if name in ("explain", "check") and "--set" in self.kind.words else self.kind.words
        )
        return self.cli(name, self.kind.file, *more, *words, stdin=self.input)

    def __call__(self, command, *words):
        called = self.raw(command, *words)
        assert (called.status, "no effect" in called.err) == (0, False), called.err
        return called.out

    def json(self, command, *words):
        return json.loads(self(command, *words, "--json"))

    @property
    def line_of_a_cons(self):
        lines = Path(self.kind.file).read_text().splitlines()
        found = (n for n, line in enumerate(lines, 1) if "(op cons)" in line or "(cons (*" in line)
        return next(found, 1)


def printed(result):
    return result.get("transcript", result.get("output"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_plain_run_is_right(kind, cli):
    result = Caller(cli, KINDS[kind]).json("run")
    assert (printed(result), result["registers"]["val"]) == (KINDS[kind].prints, MULTIPLES)


def test_the_rows_have_every_pair():
    tried = set().union(*map(table.pairs_in, ROWS))
    assert table.wanted_pairs() <= tried
    assert (("gc", "--gc incremental"), ("kind", "own simulator")) in tried
    assert (("engine", "--engine native"), ("optimize", "--optimize")) in tried


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(filter(None, row.values())))
def test_a_row_comes_to_what_the_plain_run_does(row, cli):
    def words_of(dimensions):
        return " ".join(row.get(each, "") for each in dimensions).split()

    call, heeded = Caller(cli, KINDS[row["kind"]]), table.COMMANDS[row["command"]]
    plain = call.json("run")
    if row["kind"] == "saved":
        made = cli("lower", "bare.scm", "--set", "n=6", *words_of(LOWERING), "-o", "saved.scm")
        assert made.status == 0
        heeded = [each for each in heeded if each not in (*LOWERING, "files")]
    elif row["kind"] in ("several starts", "assemble", "own simulator"):
        plain["first"] = call.json("run", "--start", 1)
    # Simulators, and saved files, have their own ways of showing a label.
    names = ["val"] if row.get("result") else plain["registers"].keys() - {"continue", "code"}
    plain["compared"] = {name: plain["registers"][name] for name in names}
    JUDGES[row["command"].split()[0]](call, row["command"], words_of(heeded), plain)


def assert_same_start(result, plain):
    first = plain.get("first", plain)
    assert (result["status"], result["output"]) == ("halted", first["output"])
    assert plain["compared"].items() <= result["registers"].items()


def judge_run(call, command, words, plain):
    result = call.json(command, *words)
    assert printed(result) == printed(plain)
    assert plain["compared"].items() <= result["registers"].items()
    assert ("heap" in result) >= ("--lowered" in command)


def judge_diff(call, command, words, plain):
    document = call.json(command, *words)
    for result in document.get("files", [document]):
        assert (result["verdict"], result["trials"] > 0) == ("equivalent", True)
        if "--against" in command:
            assert ("val" in result["results"], result["mine"]["status"]) == (True, "halted")
            continue
        assert result.get("transcript", result["lowered"]["output"]) == printed(plain)
        assert plain["compared"].items() <= result["lowered"]["registers"].items()
        assert "own-cons" not in result["rules"]["never_fired"] + result["rules"]["never_ran"]


def judge_lower(call, command, words, plain):
    call(command, *words, "--output", "low")
    if "--map" in words:
        assert "cons" in json.loads(Path("map.json").read_text())["rules"]
    if "scheme" not in command:
        result = call.cli("run", "low", "--json", "--input", call.kind.input)
        return assert_same_start(json.loads(result.out), plain)
    if not shutil.which("chezscheme"):
        pytest.skip("chezscheme is not installed")
    said = run_scheme("chezscheme", SIMULATOR, "low", stdin=call.kind.input).stdout
    assert said.startswith(plain.get("first", plain)["output"])
    assert f"val = {MULTIPLES}\n" in said
    return None


def judge_heap(call, command, words, plain):
    (moment,) = call.json(command, *words, "--cells", 500)["moments"]
    snapshot = moment["snapshot"]
    if "--at" in command:
        assert moment["step"] == (None if call.kind.file == "saved.scm" else 1)
        return
    pairs, items = {each["id"]: each for each in snapshot["pairs"]}, []
    word = next(each["word"] for each in snapshot["registers"] if each["name"] == "val")
    while word["to"]:
        items.append(pairs[word["to"]]["car"]["value"])
        word = pairs[word["to"]]["cdr"]
    assert f"({' '.join(items)})" == MULTIPLES


def judge_compare(call, command, words, plain):
    result = call.json(command, *words)
    assert_same_start(result["original"], plain)
    statuses = {each["collector"]: each["status"] for each in result["collectors"]}
    assert statuses.pop("none") in ("halted", "out-of-memory")
    assert set(statuses.values()) == {"halted"}


def judge_explain(call, command, words, plain):
    used = [step["rule"] for step in call.json(command, *words)["steps"]]
    assert ("cons" in used, "own-cons" in used) == (True, "--rules" in words)


def judge_check(call, command, words, plain):
    assert call.json(command, *words)["findings"] == []


JUDGES = {
    name.removeprefix("judge_"): each for name, each in dict(vars()).items() if "judge_" in name
}


@pytest.mark.parametrize("pair", table.REFUSED, ids=" ".join)
def test_a_pair_that_cannot_work_is_refused_by_name(pair, cli):
    kind, command = pair if pair[0] in KINDS else ("bare", f"diff {' '.join(pair)}")
    called = Caller(cli, KINDS[kind]).raw(command)
    assert (called.status, table.REFUSED[pair] in called.out + called.err) == (2, True)


@pytest.mark.parametrize(
    ("command", "value"), [*table.unheeded(), *((f"run --lowered {a}", b) for a, b in table.IDLE)]
)
def test_an_option_that_a_command_does_not_heed_is_named(command, value, cli):
    value = "--gc mark-sweep" if "--gc" in value else value
    called = Caller(cli, KINDS["bare"]).raw(command, *value.split())
    flags = [word for word in value.split() if word.startswith("--")]
    assert called.status == 2 or "no effect from" in called.err
    assert any(flag in called.err.replace(" -O", " --optimize") for flag in flags)


@pytest.mark.parametrize("command", ["run --lowered", "heap"])
@pytest.mark.parametrize(
    "value",
    [
        *(table.DIMENSIONS[each][-1] for each in LOWERING),
        "--load extra.scm",
        "--start 2",
        "--machine m",
    ],
)
def test_an_option_that_comes_too_late_for_a_saved_file_is_named(command, value, cli):
    called = Caller(cli, KINDS["saved"]).raw(command, *value.split())
    flags = ", ".join(word for word in value.split() if word.startswith("--"))
    flags = flags.replace("--optimize", "-O")
    assert f"no effect from {flags}: saved.scm is already lowered" in called.err
    assert called.status == 0


@pytest.mark.parametrize(
    "command", [each for each, heeded in table.COMMANDS.items() if "result" in heeded]
)
def test_a_result_that_is_no_register_is_refused(command, cli):
    called = Caller(cli, KINDS["bare"]).raw(command, "--result", "nope")
    assert (called.status, "nope" in called.out + called.err) == (2, True)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"saved"}))
def test_a_collection_of_each_kind(kind, cli):
    words = "--collection", 2, "--heap", 3, "--grow", "--optimize", "--result", "val"
    moments = Caller(cli, KINDS[kind]).json("heap", *words)["moments"]
    before, after = moments[0], moments[-1]
    assert (before["name"], after["name"], after["snapshot"]["collections"]) == (
        "before",
        "after",
        2,
    )
    assert before["snapshot"]["live"] == after["snapshot"]["live"]


@pytest.mark.parametrize("kind", KINDS)
def test_pairs_of_registers(kind, cli):
    Path("other.scm").write_text(f"(assign answer (const {MULTIPLES}))")
    call = Caller(cli, KINDS[kind])
    called = call.raw("diff --against other.scm --pair val=answer --result val --json")
    result = json.loads(called.out)
    # Only the other machine prints no statistics.
    assert result.get("mismatch", {}).get("what") == ("the output" if KINDS[kind].prints else None)
    assert result["theirs"]["registers"] == {"answer": MULTIPLES}


@pytest.mark.parametrize("kind", KINDS)
def test_a_procedure_for_each_kind(kind, cli):
    Path("spec.scm").write_text(f"(define (right) '{MULTIPLES}) (define (wrong) '(60))")
    call = Caller(cli, KINDS[kind])
    for name, mismatch in ("right", None), ("wrong", ["register val", MULTIPLES, "(60)"]):
        result = json.loads(call.raw(f"diff --against spec.scm --procedure {name} --json").out)
        assert result["verdict"] == ("diverged" if mismatch else "equivalent")
        assert list(result.get("mismatch", {}).values()) == (mismatch or [])


def flags_of(command):
    return {each.opts[-1] for each in command.params if each.opts[-1].startswith("--")}


def test_every_option_is_in_the_table():
    """To add an option, give it a dimension in table.py, and list the commands that heed it."""
    texts = [*table.COMMANDS, *(each for values in table.DIMENSIONS.values() for each in values)]
    words = {*" ".join(texts).split(), *(word for kind in KINDS.values() for word in kind.words)}
    joined = words | table.FIXED | table.APART.keys()
    commands = get_command(_app([])).commands
    # These take no machine.
    assert commands.keys() - {each.split()[0] for each in table.COMMANDS} == {
        "compile",
        "rules",
        "serve",
    }
    flags = set().union(
        *(flags_of(each) for name, each in commands.items() if name not in ("rules", "serve"))
    )
    flags |= {f"--{each.name.replace('_', '-')}" for each in fields(regmill.Options)} - {
        "--results"
    }
    flags |= {f"--{name.replace('_', '-')}" for name in schema("request-options")["properties"]}
    only_in_requests = {"--source", "--name", "--files", "--ahead", "--width", "--by", "--seek"}
    assert flags - joined == only_in_requests
    assert all(name in globals() for name in table.APART.values())
