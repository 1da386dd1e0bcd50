"""Runs each job in a process of its own, a few at a time, and sees that it ends."""

from __future__ import annotations

import asyncio
import multiprocessing
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

from regmill.service.jobs import Document, out_of_time
from regmill.service.limits import Limits
from regmill.service.worker import GRACE_SECONDS, Reply, cut_short, refusal, work

_TICK_SECONDS = 0.05

if sys.platform == "win32":
    _CONTEXT = multiprocessing.get_context("spawn")
else:
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["regmill.service.warm", "regmill.cli"])


class Pool:
    """To be used from one event loop. A thread looks after each running job."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._threads = ThreadPoolExecutor(limits.workers)
        self._admitted: set[threading.Event] = set()
        self._bookkeeping = threading.Lock()  # Starting a process looks at all the others.

    async def submit(self, path: str, body: Document) -> Reply:
        """Cancelling this ends the job."""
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

    def _run(self, path: str, body: Document, abandoned: threading.Event) -> Reply:
        ours, theirs = _CONTEXT.Pipe(duplex=False)
        process = _CONTEXT.Process(
            target=work, args=(path, body, self._limits, theirs), daemon=True
        )
        try:
            with theirs, self._bookkeeping:
                process.start()
            return self._wait(ours, path, abandoned)
        except (EOFError, OSError):
            return refusal(500, "the worker for this request died")
        finally:
            ours.close()
            with self._bookkeeping:
                if process.pid:
                    process.kill()
                    process.join()
                process.close()

    def _wait(self, results: Connection, path: str, abandoned: threading.Event) -> Reply:
        deadline = time.monotonic() + self._limits.seconds + GRACE_SECONDS
        while not results.poll(_TICK_SECONDS):
            if abandoned.is_set() or time.monotonic() > deadline:
                return cut_short(path, "step-limit", out_of_time(self._limits))
        answer: Reply = results.recv()
        return answer
