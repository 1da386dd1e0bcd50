"""Random controllers are equivalent to their lowerings, with every collector, stack and layout."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import regmill
from regmill.sim.ports import Ports, data_of
from regmill.verify.diff.lockstep import Lockstep
from tests.controllers import INPUT, controllers
from tests.support import PAIRED_MODELS, model_id, program


@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
@settings(max_examples=10)
@given(controllers(), st.integers(1, 12), st.booleans(), st.booleans())
def test_random_controllers(model, text, heap, stress, optimize):
    original = program(text)
    options = regmill.Options(heap=heap, grow=True, stress=stress, optimize=optimize, **model)
    lowered = regmill.lower(original, options)
    # With hot=1 even these short programs go through the compiled checks.
    result = Lockstep(lowered, Ports(data_of(INPUT)), hot=1).run()
    assert result.verdict == "equivalent", result.divergence
    alone = [regmill.run(each, input=INPUT, engine="reference") for each in (original, lowered)]
    for side, expected in zip((result.original, result.lowered), alone, strict=True):
        assert replace(side, error=None) == replace(expected, error=None, warnings=())
    assert (alone[0].status, alone[0].output) == (alone[1].status, alone[1].output)
    if alone[0].status == "halted" or not optimize:  # Else some may be dead.
        assert alone[0].registers == alone[1].registers
    if not optimize:
        assert alone[0].to_json().get("error") == alone[1].to_json().get("error")
