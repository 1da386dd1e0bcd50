"""The timeline says when a limit cut it short, and costs about as much as the diff."""

import pytest

from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.sim.budget import Budget

COUNTDOWN = {
    "source": """loop (perform (op display) (reg n))
        (assign kept (op cons) (reg n) (reg kept))
        (assign n (op -) (reg n) (const 1))
        (test (op >) (reg n) (const 0))
        (branch (label loop))""",
    "set": {"n": "5000", "kept": "()"},
}


class Meter(Budget):
    """A budget that only adds up the work."""

    spent = 0

    def spend(self, work):
        self.spent += work


@pytest.mark.parametrize("limit", ["steps", "heap", "output"])
def test_a_limit_makes_it_inconclusive(limit):
    result = Job(COUNTDOWN, Limits(**{limit: 50})).timeline()["result"]
    assert result["verdict"] == "inconclusive"
    assert 0 < result["original"]["steps"] < 25_000


def test_it_takes_the_fast_path():
    with Meter("") as meter:
        steps = Job(COUNTDOWN, Limits()).timeline()["result"]["original"]["steps"]
    # A step on the slow path is charged 200, and one on the fast path about 10.
    assert steps == 25_000
    assert meter.spent < 60 * steps
