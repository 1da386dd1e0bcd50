"""A runaway costs its own request, and nothing else."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from tests.server import children

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are counted in /proc")

FINE = {"source": "(assign a (const 1))"}
FOREVER = {"source": "top (goto (label top))"}


@pytest.fixture(scope="module")
def strict(serving):
    with serving(
        "--max-seconds=1",
        f"--max-steps={10**12}",
        "--max-output=1000",
        "--max-memory=200",
        "--workers=1",
        "--queue=1",
    ) as server:
        yield server


def until(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def recovers(server):
    until(lambda: not server.workers())
    return server.post("run", FINE).json()["registers"] == {"a": "1"}


@pytest.mark.parametrize(
    ("path", "source", "status", "words"),
    [
        ("run", FOREVER["source"], "step-limit", "1 seconds"),
        ("diff", FOREVER["source"], "step-limit", "1 seconds"),
        (
            "run",
            "top (perform (op print) (const 123)) (goto (label top))",
            "out-of-memory",
            "limit of 1000 characters",
        ),
        (
            "run",
            "(assign a (op expt) (const 7) (const 2000000)) top (assign b (op gcd) (reg a) (const 11)) (assign b (op *) (reg a) (reg a)) (goto (label top))",
            "step-limit",
            "1 seconds",
        ),
        (
            "run",
            "top (assign a (op make-string) (const 100000000)) (save a) (goto (label top))",
            "out-of-memory",
            "out of memory",
        ),
    ],
)
def test_a_limit_is_a_result(strict, path, source, status, words):
    reply = strict.post(path, {"source": source})
    side = reply.json().get("original", reply.json())
    assert (reply.status_code, side["status"]) == (200, status)
    assert words in side["error"]["message"]
    assert recovers(strict)


def test_a_long_value_is_cut(strict):
    (value,) = (
        strict.post("run", {"source": "(assign a (op expt) (const 10) (const 5000))"})
        .json()["registers"]
        .values()
    )
    assert value == "1" + "0" * 996 + "..."


def test_a_full_queue(strict):
    with ThreadPoolExecutor(4) as clients:
        replies = list(clients.map(lambda _: strict.post("run", FOREVER), range(4)))
    assert {(reply.status_code, reply.headers.get("Retry-After")) for reply in replies} == {
        (200, None),
        (503, "1"),
    }
    assert recovers(strict)


@pytest.mark.parametrize("victims", ["the worker", "what forks the workers"])
def test_a_killed_process_costs_one_request(strict, victims):
    with ThreadPoolExecutor(1) as client:
        reply = client.submit(strict.post, "run", FOREVER)
        (worker,) = until(strict.workers)
        forker = next(pid for pid in children(strict.process.pid) if children(pid))
        os.kill(worker if victims == "the worker" else forker, signal.SIGKILL)
        assert reply.result().status_code == (500 if victims == "the worker" else 200)
    assert recovers(strict)


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    try:
        return stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_no_process_outlives_its_client_or_the_server(serving):
    with serving(f"--max-steps={10**12}", "--max-seconds=1000") as server:
        with pytest.raises(httpx.ReadTimeout):
            server.post("run", FOREVER, timeout=0.3)
        assert recovers(server)
        with ThreadPoolExecutor(1) as client:
            client.submit(server.post, "run", FOREVER)
            family = until(server.workers) + children(server.process.pid)
            server.process.terminate()
    until(lambda: not any(map(is_running, family)))


def test_a_port_in_use(strict, cli):
    called = cli("serve", "--port", strict.url.rstrip("/").rpartition(":")[2])
    assert called.status == 2
    assert "address already in use" in called.err
