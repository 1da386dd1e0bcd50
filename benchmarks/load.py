"""Starts a server on the loopback address, and has clients send it jobs, a tenth of them runaways.

python benchmarks/load.py [--clients 50] [--seconds 60] [OPTION OF regmill serve ...]
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from random import Random
from typing import Any, NamedTuple
from urllib.parse import urlsplit

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SUM = {"source": (EXAMPLES / "sum-odd.scm").read_text(), "set": {"n": "20"}, "heap": 64}
HOMEWORK = {
    "source": (EXAMPLES / "scheme/homework.scm").read_text(),
    "files": {"tally.scm": (EXAMPLES / "scheme/tally.scm").read_text()},
}
SQUARING = "(assign a (const 3)) top (assign a (op *) (reg a) (reg a)) (goto (label top))"
# Each job has its path, its body, and words that a right answer has.
ORDINARY = [
    ("diff", SUM, '"equivalent"'),
    ("run", SUM, "81 100 100)"),
    ("lower", SUM, "vector-set!"),
    ("diff", HOMEWORK, "(to . 3)"),
]
RUNAWAYS = [
    ("run", {"source": "top (goto (label top))"}, "step-limit"),
    ("diff", {"source": "top (save a) (goto (label top))"}, "inconclusive"),
    ("run", {"source": SQUARING}, "error"),
    ("lower", {"source": "(f)", "rules": ["(rule again (f) => (f))"]}, "never ends"),
]


class Outcome(NamedTuple):
    kind: str
    seconds: float
    remark: str


def client(port: int, seed: int, until: float) -> list[Outcome]:
    """Sends its next job as soon as it has an answer."""
    random, outcomes = Random(seed), []
    connection = HTTPConnection("127.0.0.1", port)
    while (began := time.monotonic()) < until:
        runaway = random.random() < 0.1
        job: tuple[str, Any, str] = random.choice(RUNAWAYS if runaway else ORDINARY)
        connection.request("POST", f"/v1/{job[0]}", json.dumps(job[1]))
        reply = connection.getresponse()
        remark = "right" if job[2] in reply.read().decode() else f"other, status {reply.status}"
        outcomes.append(
            Outcome("runaway" if runaway else "ordinary", time.monotonic() - began, remark)
        )
    return outcomes


def report(outcomes: list[Outcome], seconds: float) -> None:
    print("| jobs | a second | median | 95th percentile | longest | answers |")
    print("| --- | ---: | ---: | ---: | ---: | --- |")
    for kind in ("ordinary", "runaway"):
        times = sorted(each.seconds for each in outcomes if each.kind == kind)
        spread = [f"{times[int(part * (len(times) - 1))]:.2f} s" for part in (0.5, 0.95, 1)]
        remarks = Counter(each.remark for each in outcomes if each.kind == kind)
        answers = "; ".join(f"{count} {remark}" for remark, count in remarks.items())
        print(f"| {kind} | {len(times) / seconds:.1f} | {' | '.join(spread)} | {answers} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=60)
    options, others = parser.parse_known_args()
    command = sys.executable, "-m", "regmill", "serve", "--port", "0", *others
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = urlsplit(server.stdout.readline().split()[-1]).port
            (ready := HTTPConnection("127.0.0.1", port)).request("GET", "/healthz")
            ready.getresponse()
            start = time.monotonic()
            with ThreadPoolExecutor(options.clients) as clients:
                until = start + options.seconds
                results = clients.map(lambda n: client(port, n, until), range(options.clients))
                outcomes = [each for result in results for each in result]
            report(outcomes, time.monotonic() - start)
        finally:
            server.terminate()
