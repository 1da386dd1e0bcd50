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


def test_it_takes_the_fast_path_as_the_diff_does():
    with Meter("") as of_timeline:
        assert Job(COUNTDOWN, Limits()).timeline()["result"]["original"]["steps"] == 25_000
    with Meter("") as of_diff:
        Job(COUNTDOWN, Limits()).diff()
    assert of_timeline.spent < 1.3 * of_diff.spent
