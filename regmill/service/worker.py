"""A worker: one process for one request, within its limits."""

from __future__ import annotations

import json
import math
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import NamedTuple

import regmill
from regmill.api.budgets import unfinished_diff, unfinished_run
from regmill.api.memory_limit import limit_memory
from regmill.service.endpoints import ENDPOINTS
from regmill.service.jobs import Document, Job
from regmill.service.limits import Limits

#: How long after its time limit a job that has not stopped by itself is killed.
GRACE_SECONDS = 1.5
#: A job that has computed for this long gives way to newer ones.
_SHORT_SECONDS = 0.25
#: A result may be this many times as long as a program's output may.
_RESULT_FACTOR = 32


class Reply(NamedTuple):
    """An HTTP status, with a body of JSON."""

    status: int
    body: bytes


def reply(status: int, document: object) -> Reply:
    return Reply(status, json.dumps(document, separators=(",", ":")).encode())


def refusal(status: int, *diagnostics: regmill.Diagnostic | str) -> Reply:
    """A reply that has only diagnostics, in place of a result."""
    whole = (regmill.Diagnostic(each) if isinstance(each, str) else each for each in diagnostics)
    return reply(status, {"diagnostics": [each.to_json() for each in whole]})


def cut_short(path: str, why: regmill.Diagnostic) -> Reply:
    """The reply when a limit left nothing of the machine to report on."""
    results = {"/v1/run": unfinished_run(why).to_json(), "/v1/diff": unfinished_diff(why).to_json()}
    return reply(200, results[path]) if path in results else refusal(422, why)


def work(limits: Limits, connection: Connection) -> None:
    """The life of a worker: it waits for one job, does it within the limits, and replies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends its jobs.
    import_module("regmill.service.warm")
    try:
        path, body = connection.recv()
    except (EOFError, OSError):
        return
    message = f"out of memory: this server allows a request {limits.memory} MB"
    answer = cut_short(path, regmill.Diagnostic(message, kind="out-of-memory"))
    _confine(limits)
    with suppress(MemoryError):
        answer = _answer(path, body, limits)
    if len(answer.body) > _RESULT_FACTOR * max(limits.output, 100_000):
        answer = refusal(422, f"the result has {len(answer.body)} bytes, too many for this server")
    with suppress(OSError):  # The client may have gone.
        connection.send(answer)


def _answer(path: str, body: Document, limits: Limits) -> Reply:
    endpoint, job = ENDPOINTS[path], Job(body, limits)
    with job.budget as budget:
        try:
            answer = reply(200, endpoint.job(job))
        except regmill.RegmillError as failure:
            answer = refusal(422, *failure.diagnostics)
    is_told = answer.status == 200 and endpoint.may_be_partial
    return cut_short(path, budget.diagnostic) if budget.ran_out and not is_told else answer


def _confine(limits: Limits) -> None:
    """Has the operating system limit this process's time and memory, where it can."""
    if sys.platform != "win32":
        # The alarm ends this process even if the server is no longer there to.
        signal.alarm(math.ceil(limits.seconds + GRACE_SECONDS) + 1)
        signal.signal(signal.SIGVTALRM, lambda *_: os.nice(15))
        signal.setitimer(signal.ITIMER_VIRTUAL, _SHORT_SECONDS)
    limit_memory(limits.memory)
