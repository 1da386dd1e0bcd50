import gc
import io
import sys
from math import ceil
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from regmill.cli import invoke
from regmill.verify.claims.plan import claim_jobs

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# As in the command itself: Python's own collector would take much of the time.
gc.set_threshold(200_000, 30, 100)


class Called(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command line in this process."""

    def call(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode()), "utf-8"))
        with pytest.raises(SystemExit) as ended:
            invoke([str(each) for each in arguments])
        return Called(ended.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def short_check(monkeypatch):
    """Has `rules check` do each of its jobs on a claim with a fifth of the usual states.

    It is for tests that do not turn on how many are tried. `tasks.py library` runs whole checks.
    """

    def jobs(*arguments):
        return [job._replace(states=ceil(job.states / 5)) for job in claim_jobs(*arguments)]

    monkeypatch.setattr("regmill.verify.claims.rule_check.claim_jobs", jobs)
