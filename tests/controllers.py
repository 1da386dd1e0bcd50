"""Random controllers, for property tests.

Each is a counted loop around random instructions, so that it ends and memory fills up.
Most list operations are guarded, so that most programs get to their end, but not all.
"""

from hypothesis import strategies as st

_REGISTERS = st.sampled_from(["a", "b", "c", "free", "scan"])
_EDGES = [
    sign * 2**bits + off for bits in (31, 59, 60, 62, 63) for sign in (1, -1) for off in (-1, 0)
]
_INTEGERS = st.integers(-3, 9) | st.sampled_from(_EDGES)
_CONSTANTS = _INTEGERS.map(str) | st.sampled_from(
    [
        *("()", "#f", "#t", "1/2", "1.5", "x", "$x", "broken-heart", '"s"', "#\\a", "#(1 2)"),
        *("(1 2 3)", "((x . 1) (y 2))", "(((1)) . 2)", "#0=(1 . #0#)", "(#0=(1) #0#)"),
    ]
)
_OPERANDS = st.one_of(
    *[_REGISTERS.map("(reg {})".format)] * 3,
    _CONSTANTS.map("(const {})".format),
    st.sampled_from(["(reg flag)", "(label top)"]),
)
_NUMBERS = _INTEGERS.map("(const {})".format) | st.just("(reg i)")


def _fill(template, *parts):
    return st.tuples(*parts).map(lambda values: template.format(*values))


def _choice(words):
    return st.sampled_from(words.split())


def _guarded(predicate, template, *parts):
    """The instruction runs if its register {0} passes. @ becomes a number of its own."""
    guard = f"(test (op {predicate}) (reg {{0}})) (branch (label do@)) (goto (label skip@)) do@"
    return _fill(f"{guard} {template} skip@", _REGISTERS, *parts)


_STATEMENTS = st.one_of(
    _fill("(assign {} {})", _REGISTERS, _OPERANDS),
    _fill("(assign {} (op cons) {} {})", _REGISTERS, _OPERANDS, _OPERANDS),
    _fill("(assign {} (op cons) {} {})", _REGISTERS | st.just("flag"), _OPERANDS, _OPERANDS),
    _fill("(assign {} (op list) {})", _REGISTERS, st.lists(_OPERANDS, max_size=4).map(" ".join)),
    _fill("(save {})", _REGISTERS),
    _fill("(save {}) (assign {} (op list) (reg i)) (restore {})", *[_REGISTERS] * 3),
    _fill("(test (op {}) {} {})", _choice("eq? equal? cons"), _OPERANDS, _OPERANDS),
    _fill("(assign {} (op {}) {})", _REGISTERS, _choice("pair? null? list? not"), _OPERANDS),
    _fill("(perform (op write) {})", _OPERANDS),
    _fill("(assign {} (op read))", _REGISTERS),
    _fill("(perform (op {}))", _choice("print-stack-statistics initialize-stack")),
    _fill("(assign {0} (label on@)) (goto (reg {0})) (assign {0} (const 0)) on@", _REGISTERS),
    _fill("(branch (label on@)) (assign {} (reg i)) on@", _REGISTERS),
    _guarded("pair?", "(assign {1} (op {2}) (reg {0}))", _REGISTERS, _choice("car cdr")),
    _guarded("pair?", "(perform (op {1}) (reg {0}) {2})", _choice("set-car! set-cdr!"), _OPERANDS),
    _guarded("list?", "(assign {1} (op {2}) (reg {0}))", _REGISTERS, _choice("length reverse")),
    _guarded("list?", "(assign {1} (op append) (const (7 8)) (reg {0}))", _REGISTERS),
    _guarded("list?", "(test (op {1}) {2} (reg {0}))", _choice("memq member"), _OPERANDS),
    _guarded(
        "number?",
        "(assign {1} (op {2}) (reg {0}) {3})",
        _REGISTERS,
        _choice("+ - * < = max"),
        _NUMBERS,
    ),
)
_RISKS = st.one_of(
    _fill("(restore {})", _REGISTERS),
    _fill(
        "(assign {} (op {}) {})",
        _REGISTERS,
        _choice("car cadr cddr length last-pair 1+ even? list-copy"),
        _OPERANDS,
    ),
    _fill(
        "(assign {} (op {}) {} {})",
        _REGISTERS,
        _choice("assq assoc append append! + quotient rem modulo /"),
        _OPERANDS,
        _OPERANDS,
    ),
    _fill("(assign {} (op list-ref) {} (const 2))", _REGISTERS, _OPERANDS),
)

#: Enough for every `read` that a random controller may run.
INPUT = "(1 (2 3) . 4) x #0=(a b . #0#) 5 " * 20


@st.composite
def controllers(draw):
    body = draw(st.lists(_STATEMENTS, min_size=3, max_size=10))
    after = draw(st.lists(_RISKS | _STATEMENTS, max_size=2))
    lines = [
        "(assign a (op list) (const 1) (const 2)) (assign b (reg a)) (assign c (const 3))",
        f"(assign i (const {draw(st.sampled_from([12, 5, 1]))}))",
        "top",
        *body,
        "(assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label top))",
        *after,
    ]
    return "\n".join(line.replace("@", str(number)) for number, line in enumerate(lines))
