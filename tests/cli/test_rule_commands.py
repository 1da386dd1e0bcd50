import json
import shlex

import pytest

from regmill.syntax.schemas import violations
from tests.support import EXAMPLES, PROGRAMS

STRUCTURED = EXAMPLES / "rules/structured.rules.scm"
FLATTEN = (EXAMPLES / "rules/flatten.scm", "--rules", STRUCTURED)


def test_the_printed_command_reproduces_the_counterexample(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    checked = cli("rules", "check", PROGRAMS / "early-cons.rules.scm", "-o", "counterexample.scm")
    assert checked.status == 1
    (command,) = [line for line in checked.err.splitlines() if line.startswith("  regmill diff")]
    again = cli(*shlex.split(command)[1:])
    assert again.status == 1
    assert "rule early-cons" in again.out


def test_stats_count_the_uses_and_name_the_idle_rules(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text("top (call top) (call top)")
    lines = cli("lower", path, "--rules", STRUCTURED, "--stats").err.splitlines()
    assert lines[1].split()[:2] == ["2", "call"]
    assert lines[-1] == "never fired: while if-else if return"


def test_list_and_show(cli):
    assert "library/stack-list.rules.scm\n  save " in cli("rules", "list").out
    assert cli("rules", "show", "save").out.endswith("(reg $from) (reg the-stack)))\n")
    assert "(rule restore" in cli("rules", "show", "stack-list").out
    assert "(rule return" in cli("rules", "show", "return", "--rules", STRUCTURED).out
    assert cli("rules", "show", "restor")[::2] == (
        2,
        "regmill: there is no rule or shipped file restor\n  did you mean restore?\n",
    )


@pytest.mark.parametrize(
    ("arguments", "status", "schema"),
    [
        (("check", *FLATTEN), 0, "check-result"),
        (("check", PROGRAMS / "bad-label.scm"), 1, "check-result"),
        (("explain", *FLATTEN, "--line", 10), 0, "explanation"),
        (("rules", "check", STRUCTURED), 0, "rules-report"),
        (("rules", "list"), 0, "rules-list"),
        (("heap", EXAMPLES / "sharing.scm"), 0, "heap-result"),
        (("compare", EXAMPLES / "sharing.scm"), 0, "comparison"),
    ],
)
def test_json_fits_its_schema(cli, arguments, status, schema):
    called = cli(*arguments, "--json")
    assert called.status == status
    assert violations(json.loads(called.out), schema) == []
    assert violations({"unheard": "of"}, schema) != []
