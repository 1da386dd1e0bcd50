"""A server of the test's own, on a free port of the loopback address."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx

from tests.support import PATIENCE_SECONDS


class Server(NamedTuple):
    url: str
    process: subprocess.Popen

    def post(self, path, body, **more):
        return httpx.post(
            f"{self.url}v1/{path}",
            json=body,
            **{"timeout": PATIENCE_SECONDS, "trust_env": False} | more,
        )

    def get(self, path):
        return httpx.get(self.url + path, timeout=PATIENCE_SECONDS, trust_env=False)

    def workers(self):
        """The processes that the server's own children have forked."""
        return [pid for child in children(self.process.pid) for pid in children(child)]


def children(pid):
    return [
        int(each)
        for file in Path(f"/proc/{pid}/task").glob("*/children")
        for each in file.read_text().split()
    ]


@contextmanager
def serving(*arguments):
    """No job meets a limit on time, unless the arguments set one."""
    arguments = "--max-seconds=1e99", *arguments
    command = sys.executable, "-m", "regmill", "serve", "--port", "0", *map(str, arguments)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            server = Server(process.stdout.readline().split()[-1], process)
            server.get("healthz")
            yield server
        finally:
            process.terminate()
