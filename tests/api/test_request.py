"""The commands, the service and the public functions all fill in one request."""

import json
import multiprocessing
from dataclasses import fields

import pytest

import regmill
from regmill.cli.options import Shared
from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.syntax.schemas import schema, violations
from tests.support import EXAMPLES, rules

#: The file reads one datum before the start, and the machine reads the next.
READS_TWICE = """(define m (make-machine '(x y) '() '((assign y (op read)) (assign x (op cons) (reg x) (reg y)))))
(set-register-contents! m 'x (read))
(start m)"""


def test_every_option_of_a_lowering_is_a_flag_and_a_setting_of_the_service():
    names = {"result" if each.name == "results" else each.name for each in fields(regmill.Options)}
    assert names <= {each.name for each in fields(Shared)}
    assert names <= schema("request-options")["properties"].keys()


@pytest.mark.parametrize("choice", [{}, {"start": 1}, {"machine": "m"}])
def test_the_commands_and_the_service_read_the_input_alike(choice, cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(READS_TWICE)
    words = [word for name, value in choice.items() for word in (f"--{name}", value)]
    body = {"source": READS_TWICE, "name": str(path), "input": "41 52", **choice}
    for command in "run", "diff":
        printed = json.loads(cli(command, path, *words, "--json", stdin="41 52").out)
        assert printed == getattr(Job(body, Limits()), command)()
        assert printed.get("lowered", printed)["registers"]["x"] == "(41 . 52)"
    drawn = cli("heap", path, *words, stdin="41 52").out
    assert ("n41" in drawn, "n52" in drawn) == (True, True)
    assert "(41 . 52)" in json.dumps(Job(body | {"at": {"step": 2}}, Limits()).steps())


@pytest.mark.parametrize("choice", [[], ["--machine", "m"], ["--against", "FILE"], ["FILE"]])
def test_every_kind_of_diff_heeds_the_limits(choice, cli, tmp_path):
    text = "(define m (make-machine '(a) '() '((assign a (op +) (reg a) (const 1)))))"
    (path := tmp_path / "a.scm").write_text(text)
    words = [path if word == "FILE" else word for word in choice]
    result = json.loads(cli("diff", path, *words, "--trials", 2, "--json").out)
    assert 1 <= result.get("files", [result])[0]["trials"] <= 2
    result = json.loads(cli("diff", path, *words, "--json").out)
    assert result.get("files", [result])[0]["trials"] > 2


def test_a_comparison_with_another_machine_keeps_within_the_heap(cli):
    words = (
        "diff",
        EXAMPLES / "sum-odd.scm",
        "--against",
        EXAMPLES / "sum-odd.scm",
        "--set",
        "n=300",
    )
    assert [cli(*words).status, cli(*words, "--max-heap", 20).status] == [0, 3]


def test_no_output_replaces_the_collector(cli, tmp_path):
    text = (EXAMPLES / "collectors" / "homework.gc.scm").read_text()
    (path := tmp_path / "mine.gc.scm").write_text(text)
    assert cli("lower", EXAMPLES / "gcd.scm", "--gc", path, "-o", path).status == 2
    assert path.read_text() == text


@pytest.fixture
def folder(tmp_path):
    files = {
        "a": "(assign x (op cdr) (reg x))",
        "b": "(ASSIGN Y (OP +) (REG Y) (CONST 1))",
        "c": "(define (f) 1)",
        "d": "(assign",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.scm").write_text(text)
    return tmp_path


def test_a_folder_from_python_is_as_from_the_command(folder, cli):
    done = []
    result = regmill.diff_folder(folder, inputs={"x": "(1 2)", "Y": 4, "z": 0}, done=done.append)
    a, b, *_ = result.files
    assert [each.verdict for each in result.files] == [
        *["equivalent"] * 2,
        "no machine",
        "unreadable",
    ]
    assert (a.result.lowered.registers, b.result.lowered.registers) == ({"x": "(2)"}, {"y": "5"})
    assert (result.unknown_inputs, len(done)) == (("z",), 4)
    assert violations(result.to_json(), "diff-batch") == []
    called = cli("diff", folder, "--set", "x=(1 2)", "--set", "Y=4", "--json")
    assert json.loads(called.out) == result.to_json()


def test_rules_and_collectors_reach_a_process_that_is_spawned(folder, monkeypatch):
    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context("spawn").Process)
    deep = "(" * 3000 + ")" * 3000
    wrong = rules(
        f"(rule deep (nop {deep}) =>) (rule r (assign $t (op cdr) $a) => (assign $t (op car) $a))"
    )
    more = regmill.load_rules(
        regmill.Source(
            "r.json",
            '{"version": 1, "rules": [{"name": "j", "pattern": "(idle)", "template": ""}]}',
        )
    )
    gc = regmill.load_collector(EXAMPLES.parent / "regmill/rules/library/gc-copy.rules.scm")
    options = regmill.Options(rules=more + wrong, gc=gc)
    (file,) = regmill.diff_folder([folder / "a.scm"], options).files
    assert (file.result.divergence.rule, file.result.rules.never_fired) == ("r", ("j", "deep"))
