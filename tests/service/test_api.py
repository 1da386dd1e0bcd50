"""The endpoints give what the command line gives, and keep to their schemas."""

import json
import subprocess
import sys

import httpx
import pytest

from regmill.service.endpoints import ENDPOINTS
from regmill.syntax.schemas import violations
from tests.support import EXAMPLES, PATIENCE_SECONDS

SUM = {"source": (EXAMPLES / "sum-odd.scm").read_text(), "set": {"n": "6"}, "heap": 16}
WRONG = (EXAMPLES / "rules/early-cons.rules.scm").read_text()


def result(server, path, body):
    reply = server.post(path, body)
    assert reply.status_code == 200, reply.text
    assert violations(reply.json(), ENDPOINTS[f"/v1/{path}"].result) == []
    return reply.json()


@pytest.mark.parametrize(
    ("path", "more", "words"),
    [
        ("run", {}, ["run"]),
        (
            "run",
            {"lowered": True, "gc": "mark-sweep", "max-steps": 900.0},
            ["run", "--lowered", "--gc=mark-sweep", "--max-steps=900"],
        ),
        ("diff", {"stress": True, "layout": "flat"}, ["diff", "--stress", "--layout=flat"]),
        ("check", {}, ["check"]),
    ],
)
def test_results_are_those_of_the_command_line(server, cli, path, more, words):
    file = EXAMPLES / "sum-odd.scm"
    printed = cli(*words, file, "--set=n=6", "--heap=16", "--json").out
    printed = printed.replace(json.dumps(str(file)), '"source.scm"')
    assert result(server, path, SUM | more) == json.loads(printed)


def test_lowered_text_runs(server):
    lowered = result(server, "lower", SUM)
    assert lowered["source_map"]["rules"]["cons"]["built_in"]
    assert (
        result(server, "run", {"source": lowered["text"]})["registers"]["sums"] == "(1 1 4 4 9 9)"
    )


@pytest.mark.parametrize(
    "body",
    [{"rules": [WRONG]}, {"source": WRONG}, {"rules": ['(include "a")'], "files": {"a": WRONG}}],
)
def test_a_wrong_rule_gets_a_counterexample(server, body):
    example = result(server, "rules/check", body)["findings"][0]["counterexample"]
    again = {"source": example["controller"], "rules": [WRONG], **example["options"]}
    assert result(server, "diff", again)["divergence"]["rule"] == "early-cons"


def test_every_example_is_what_it_says(server):
    for example in server.get("page/examples.json").json():
        outcome = result(server, "timeline", example["body"])["result"]
        wrong = "wrong" in example["title"]
        assert (outcome["verdict"], outcome["lowered"]["status"] == "halted") == (
            ("diverged", False) if wrong else ("equivalent", True)
        ), example["title"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"sauce": "x"}, "did you mean source?"),
        ({"source": "a", "heap": "big"}, "$.heap"),
        ({"source": "a", "heap": 10**7}, "allows 500000 at most"),
        ({"source": "a", "gc": "/etc/passwd"}, "--gc must be one of"),
        ({"source": "(assign a (reg b))", "set": {"b": "(1"}}, "never closed"),
        ({"source": "\n(goto (label x))"}, '"line":2'),
        ({"source": "(f)", "rules": ["(rule r (f) => (f))"]}, "never ends, by rule r"),
        ([], "is not of type 'object'"),
    ],
)
def test_bad_requests(server, body, words):
    reply = server.post("diff", body)
    assert (reply.status_code, violations(reply.json(), "refusal")) == (422, [])
    assert words in reply.text


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (b"{", 422),
        (b"\xff", 422),
        (b"[" * 100_000, 422),
        (b'{"source": "\\ud800"}', 422),
        (b" " * 3_000_000, 413),
    ],
    ids=range(5),
)
def test_bad_bodies(server, content, status):
    assert (
        httpx.post(
            f"{server.url}v1/run", content=content, timeout=None, trust_env=False
        ).status_code
        == status
    )


def test_no_file_of_the_servers_can_be_read(server, tmp_path):
    (secret := tmp_path / "secret.scm").write_text("(define (f) 'leaked) (rule leaked (g) =>)")
    bodies = [
        {"source": f'(load "{secret}") (assign a (op f))'},
        {"source": '(load "secret.scm") (assign a (op f))', "name": str(tmp_path / "main.scm")},
        {"source": "(assign a (op f))", "load": [str(secret)]},
        {"source": "(g)", "rules": [f'(include "{secret}")']},
    ]
    for body in bodies:
        reply = server.post("run", body)
        assert (reply.status_code, "leaked" in reply.text) == (422, False)
    assert result(server, "run", bodies[0] | {"files": {str(secret): "(define (f) 1)"}})[
        "registers"
    ] == {"a": "1"}


def test_schemathesis_finds_nothing(server, tmp_path):
    # Most texts are no programs, so a body that fits the schema is rightly refused.
    command = (
        "run",
        f"{server.url}openapi.json",
        "--checks=all",
        "--exclude-checks=positive_data_acceptance",
    )
    settings = (
        "--phases=examples,fuzzing",
        "--max-examples=12",
        f"--request-timeout={PATIENCE_SECONDS}",
        "--seed=1",
        "--generation-database=none",
        "--suppress-health-check=all",
    )
    runner = sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"
    done = subprocess.run(
        [*runner, *command, *settings], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert "Tested: 10" in done.stdout
