"""Runs each job in a process of its own, a few at a time, and sees that it ends."""

from __future__ import annotations

import asyncio
import multiprocessing
import sys
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from regmill.service.jobs import Document
from regmill.service.limits import Limits
from regmill.service.replies import GRACE_SECONDS, Reply, out_of_time, refusal
from regmill.service.worker import work

_TICK_SECONDS = 0.05

#: How many workers wait, ready for a job, where a process cannot be forked from a warm one.
_SPARES = 4


def _context(method: str | None) -> Any:
    context = multiprocessing.get_context(
        method or ("spawn" if sys.platform == "win32" else "forkserver")
    )
    context.set_forkserver_preload(["regmill.service.warm", "regmill.cli"])
    return context


class Pool:
    """The server's worker processes, with the queue of jobs that wait for one.

    Use it from one event loop only. A thread looks after each running job.
    """

    def __init__(self, limits: Limits, start_method: str | None = None) -> None:
        self._limits, self._context = limits, _context(start_method)
        self._threads = ThreadPoolExecutor(limits.workers)
        self._admitted: set[threading.Event] = set()
        self._bookkeeping = threading.Lock()  # Starting a process looks at all the others.
        spares = _SPARES if self._context.get_start_method() == "spawn" else 0
        self._spares = deque(self._new_worker() for _ in range(spares))

    async def submit(self, path: str, body: Document) -> Reply:
        """Runs the job for an endpoint, and gives its reply. Cancelling this ends the job."""
        if len(self._admitted) >= self._limits.workers + self._limits.queue:
            return refusal(503, "the server is busy; try again in a moment")
        self._admitted.add(abandoned := threading.Event())
        try:
            return await asyncio.wrap_future(self._threads.submit(self._run, path, body, abandoned))
        finally:
            abandoned.set()
            self._admitted.discard(abandoned)

    def close(self) -> None:
        for abandoned in self._admitted:
            abandoned.set()
        self._threads.shutdown(cancel_futures=True)
        while self._spares:
            self._end(*self._spares.pop())

    def _new_worker(self) -> tuple[Any, Connection]:
        ours, theirs = self._context.Pipe()
        process = self._context.Process(target=work, args=(self._limits, theirs), daemon=True)
        with theirs, self._bookkeeping:
            process.start()
        return process, ours

    def _end(self, process: Any, connection: Connection) -> None:
        connection.close()
        with self._bookkeeping:
            process.kill()
            process.join()
            process.close()

    def _worker(self) -> tuple[Any, Connection]:
        """A worker for a job. A spare one is replaced at once, by one that warms up meanwhile."""
        if not self._spares:
            return self._new_worker()
        self._spares.append(self._new_worker())
        return self._spares.popleft()

    def _run(self, path: str, body: Document, abandoned: threading.Event) -> Reply:
        worker = None
        try:
            worker = _, connection = self._worker()
            connection.send((path, body))
            return self._wait(connection, path, abandoned)
        except (EOFError, OSError):
            return refusal(500, "the worker for this request died")
        finally:
            if worker:
                self._end(*worker)

    def _wait(self, results: Connection, path: str, abandoned: threading.Event) -> Reply:
        deadline = time.monotonic() + self._limits.seconds + GRACE_SECONDS
        while not results.poll(_TICK_SECONDS):
            if abandoned.is_set() or time.monotonic() > deadline:
                return out_of_time(path, self._limits)
        answer: Reply = results.recv()
        return answer
