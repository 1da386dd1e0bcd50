import pytest

import regmill
from tests.support import program


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("(assign a", "syntax"),
        ("(goto (label nowhere))", "undefined-label"),
        ("(assign a (op frob))", "unknown-operation"),
        ("(assign a (op car))", "operand-count"),
        ("(save a b)", "malformed"),
        ("(define (f) 1)", "no-machine"),
    ],
)
def test_a_refusal_has_a_kind(text, kind):
    with pytest.raises(regmill.RegmillError) as raised:
        program(text)
    assert raised.value.diagnostics[0].to_json()["kind"] == kind


def test_the_machines_to_choose_from_are_data():
    with pytest.raises(regmill.RegmillError) as raised:
        program(
            "(define a (make-machine '() '() '((save x)))) (define b (make-machine '() '() '((save y))))"
        )
    document = raised.value.diagnostics[0].to_json()
    assert (document["kind"], document["choices"]) == ("several-machines", ["a", "b"])


def test_a_stop_has_a_kind():
    options = regmill.Options(stack="vector", max_heap=100)
    result = regmill.run(regmill.lower(program("top (save a) (goto (label top))"), options))
    assert (result.status, result.to_json()["error"]["kind"]) == ("out-of-memory", "stack-overflow")
