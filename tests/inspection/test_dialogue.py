"""An input is cut into the parts that a run read, each at its place in the output."""

import pytest

import regmill
from regmill.inspection.dialogue import Listener
from regmill.sim.ports import Ports, data_of
from regmill.verify.diff.lockstep import Lockstep
from tests.support import program

CARS = """top (assign x (op read)) (assign x (op car) (reg x))
          (perform (op display) (reg x)) (goto (label top))"""


@pytest.mark.parametrize(
    ("text", "turns", "unread", "wants_more"),
    [
        ("(10) ; c\n(2)\n", [("(10)", 0), (" ; c\n(2)", 2)], "\n", True),
        ("(λ) 5 (3)", [("(λ)", 0), (" 5", 1)], " (3)", False),
        ("(1) ) x\n(2)", [("(1)", 0), (" ) x", 1)], "\n(2)", False),
        ('(1) ("a\n', [("(1)", 0), (' ("a\n', 1)], "", True),
        ("5 (1", [("5", 0)], " (1", False),
    ],
)
def test_the_parts_of_an_input(text, turns, unread, wants_more):
    both = Lockstep(regmill.lower(program(CARS)), Ports(data_of(text)))
    listener = Listener(both.original)
    both.run()
    dialogue = listener.dialogue(text, 0)
    assert [(turn.text, turn.printed) for turn in dialogue.turns] == turns
    assert (dialogue.unread, dialogue.wants_more) == (unread, wants_more)
