"""What `read` does at the end of the input is the original's to decide."""

import pytest

import regmill
from regmill import Options
from tests.support import program, rules

ASKS = (
    "(assign x (op read)) (goto (label e)) (test (op eof-object?) (reg x)) e (assign y (const 1))"
)
DROPS = "(rule r (goto (label $l)) (test (op $op) $x) => (goto (label $l)))"
ADDS = "(rule r (assign y $v) #:once #:registers ($t) => (assign $t (op eof-object?) $v) (assign y $v))"


@pytest.mark.parametrize(
    ("text", "options", "y", "ends"),
    [
        (ASKS, Options(rules=rules(DROPS)), "1", 20),
        (ASKS, Options(optimize=True), "1", 20),
        ("(assign x (op read)) (assign y (const 1))", Options(rules=rules(ADDS)), "*unassigned*", 0),
    ],
)  # fmt: skip
def test_the_lowered_code_reads_as_the_original_does(text, options, y, ends):
    lowered = regmill.lower(program(text), options)
    assert ("(op eof-object?)" in regmill.emit(lowered)) != ("eof-object?" in text)
    saved = [program(regmill.emit(lowered, format)) for format in ("controller", "json")]
    for each in (lowered, *saved):
        assert regmill.run(each, input="").registers["y"] == y
    assert f"(define ends-to-give {ends})" in regmill.emit(lowered, "scheme")
    assert regmill.diff(program(text), options, input="").verdict == "equivalent"


def test_a_saved_file_that_does_not_say_goes_by_its_code():
    text = regmill.emit(regmill.lower(program(ASKS)))
    assert "gives_eof" not in text
    assert regmill.run(program(text), input="").registers["y"] == "1"
