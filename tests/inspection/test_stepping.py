"""Windows of a lockstep agree with each other, and with plain runs."""

import pytest

import regmill
from regmill.inspection.stepping import Replay
from regmill.inspection.timeline import timeline
from regmill.sim.ports import Ports
from tests.support import EXAMPLES, program, rules


def replay(name, heap, **inputs):
    lowered = regmill.lower(
        regmill.load(EXAMPLES / name), regmill.Options(heap=heap), inputs=inputs
    )
    return Replay(lowered, lambda: Ports(iter(())), None, 1000)


def current(steps):
    return steps.frames[steps.current]


@pytest.mark.parametrize(
    ("name", "heap", "inputs"), [("fibonacci.scm", 16, {"n": 6}), ("scheme/homework.scm", 48, {})]
)
def test_any_way_to_a_place_gives_the_same_frame(name, heap, inputs):
    run = replay(name, heap, **inputs)
    for step in (0, 1, 37, 62):
        frame = current(run.around(step, None, False))
        plain = regmill.run(run.lowered.original, max_steps=step)
        assert (frame.step, frame.between) == (step, False)
        assert (
            plain.registers.items()
            <= frame.original.registers.items()
            == frame.lowered.registers.items()
        )
        assert frame.original.stack == frame.lowered.stack
        window = run.around(step, frame.tick, True)
        assert current(window) == frame
        ticks = [each.tick for each in window.frames]
        assert ticks == list(range(ticks[0], ticks[-1] + 1))


def test_the_end():
    frame = current(replay("gcd.scm", 8, a=12, b=18).around(10**6, None, False))
    assert (frame.last, frame.original.line, frame.lowered.registers["a"]) == (True, None, "6")


def test_seeking_a_collection():
    run = replay("sum-odd.scm", 16, n=6)
    frame = current(run.to_collection(2))
    before = current(run.around(frame.step, frame.tick - 1, True))
    assert (before.collections, frame.collections, frame.section) == (1, 2, "collector")
    assert run.to_collection(3).current is None


def test_steps_that_one_rule_matched_have_one_frame():
    own = rules("(rule move (save $a) (restore $b) => (assign $b (reg $a)))")
    lowered = regmill.lower(
        program("(assign a (const 1)) (save a) (restore b) (assign c (reg b))"),
        regmill.Options(rules=own),
    )
    assert [
        frame.step
        for frame in Replay(lowered, lambda: Ports(iter(())), None, 1000)
        .around(0, None, False)
        .frames
    ] == [0, 1, 3, 4]


def test_the_timeline_counts_what_is_live():
    lowered = regmill.lower(
        program(
            "(assign a (op list) (const 1) (const 2)) (save a) (assign a (op list) (const 3)) (restore a)"
        ),
        regmill.Options(heap=8),
    )
    result, samples = timeline(Replay(lowered, lambda: Ports(iter(())), None, 1000).lockstep())
    assert result.verdict == "equivalent"
    assert [(sample.live, sample.used) for sample in samples] == [
        (0, 0),
        (2, 2),
        (3, 3),
        (4, 4),
        (2, 4),
    ]


def test_a_line_is_found_beyond_an_error_that_the_program_handles():
    made = program("""(perform (op on-error) (label handler))
        (assign a (op car) (const 1))
        handler (assign a (const 2))
        (assign a (const 3))
        (assign a (const 4))""")
    run = Replay(regmill.lower(made), lambda: Ports(iter(())), None, 1000)
    forwards = current(run.to_line([(made.name, 4)], 0, backwards=False))
    assert (forwards.original.line, forwards.original.registers["a"]) == (4, "2")
    assert current(run.to_line([(made.name, 4)], 9, backwards=True)) == forwards
    lowered = current(run.to_lowered_line([forwards.lowered.line], 0, backwards=False))
    assert lowered.tick == forwards.tick
