"""A runaway costs its own request, and nothing else."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import httpx
import pytest

from tests.server import children
from tests.support import ENDLESS_MACRO, PATIENCE_SECONDS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are counted in /proc")

FINE = {"source": "(assign a (const 1))"}
FOREVER = {"source": "top (goto (label top))"}
ENDLESS_STEPS = f"--max-steps={10**15}"


@pytest.fixture(scope="module")
def strict(serving):
    limits = "--max-output=1000", "--max-memory=200", "--workers=1", "--queue=1"
    with serving(ENDLESS_STEPS, *limits) as server:
        yield server


@pytest.fixture(scope="module")
def hasty(serving):
    """Only jobs that never end are sent here, so it does not matter how far they get."""
    with serving(ENDLESS_STEPS, "--max-seconds=0.5") as server:
        yield server


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def recovers(server):
    until(lambda: not server.workers())
    return server.post("run", FINE).json()["registers"] == {"a": "1"}


def runaway(server):
    """The worker whose job has computed for so long that it gives way to others."""
    (worker,) = until(server.workers)
    until(lambda: os.getpriority(os.PRIO_PROCESS, worker) > os.getpriority(os.PRIO_PROCESS, 0))
    return worker


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("run", FOREVER["source"]),
        ("diff", FOREVER["source"]),
        (
            "run",
            "(assign a (op expt) (const 7) (const 2000000)) top (assign b (op gcd) (reg a) (const 11)) (assign b (op *) (reg a) (reg a)) (goto (label top))",
        ),
        ("run", ENDLESS_MACRO),
        ("diff", ENDLESS_MACRO),
    ],
    ids=["run", "diff", "slow steps", "run of a macro", "diff of a macro"],
)
def test_the_limit_on_time_is_a_result(hasty, path, source):
    reply = hasty.post(path, {"source": source})
    fault = reply.json()["error" if path == "run" else "reason"]
    assert (reply.status_code, fault["kind"]) == (200, "step-limit")
    assert "this server's limit of 0.5 seconds" in fault["message"]
    until(lambda: not hasty.workers())


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("top (perform (op print) (const 123)) (goto (label top))", "limit of 1000 characters"),
        (
            "top (assign a (op make-string) (const 100000000)) (save a) (goto (label top))",
            "out of memory",
        ),
    ],
)
def test_a_limit_on_memory_is_a_result(strict, source, words):
    reply = strict.post("run", {"source": source})
    assert (reply.status_code, reply.json()["status"]) == (200, "out-of-memory")
    assert words in reply.json()["error"]["message"]
    assert recovers(strict)


def test_a_long_value_is_cut(strict):
    (value,) = (
        strict.post("run", {"source": "(assign a (op expt) (const 10) (const 5000))"})
        .json()["registers"]
        .values()
    )
    assert value == "1" + "0" * 996 + "..."


def test_a_full_queue(strict):
    """Of three jobs that never end, one runs, one waits and one is turned away."""
    with ThreadPoolExecutor(3) as clients:
        replies = as_completed([clients.submit(strict.post, "run", FOREVER) for _ in range(3)])
        refused = next(replies).result()
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
        for _ in range(2):
            os.kill(runaway(strict), signal.SIGKILL)
            assert next(replies).result().status_code == 500
    assert recovers(strict)


def test_a_job_outlives_what_forked_its_worker(strict):
    with ThreadPoolExecutor(1) as client:
        reply, worker = client.submit(strict.post, "run", FOREVER), runaway(strict)
        forker = next(pid for pid in children(strict.process.pid) if children(pid))
        os.kill(forker, signal.SIGKILL)
        until(lambda: not is_running(forker))
        assert (is_running(worker), reply.done()) == (True, False)
        os.kill(worker, signal.SIGKILL)
        assert reply.result().status_code == 500
    assert recovers(strict)


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    try:
        return stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_no_process_outlives_its_client_or_the_server(serving):
    with serving(ENDLESS_STEPS) as server:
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
