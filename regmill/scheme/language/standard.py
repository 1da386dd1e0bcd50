"""What a name means when the user's files do not say: an operation, or shipped Scheme."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from regmill.scheme.language.derived import KEYWORDS
from regmill.scheme.language.expander import Dialect, expand
from regmill.scheme.language.forms import TopForm
from regmill.scheme.language.tree import Constant, Global, Lambda
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.sim.operations import OPERATIONS, Operation
from regmill.syntax.data import Value
from regmill.syntax.reader import read, read_one
from regmill.syntax.source import Diagnostic, Source, did_you_mean

LIBRARY = Path(__file__).parent.parent / "library"
#: The primitives that the simulator does not have, with their fewest and most operands.
INTRINSICS = {"apply": (2, None), "procedure?": (1, 1)}
_SHIPPED = Dialect(KEYWORDS, own=())
_UNSUPPORTED = """call/cc call-with-current-continuation call-with-escape-continuation dynamic-wind
    values call-with-values eval with-exception-handler raise string-set! string-fill! make-hash
    make-hash-table make-equal-hash-table make-strong-eqv-hash-table"""

# How an operation that takes any number of operands is applied to `a`, `b` and the list `more`.
_FOLD = """(let next ((a ({0} a b)) (more more))
  (if (null? more) a (next ({0} a (car more)) (cdr more))))"""
_CHAIN = """(let next ((ok ({0} a b)) (a b) (more more))
  (if (null? more) ok (next (and ({0} a (car more)) ok) (car more) (cdr more))))"""
_FOLD_RIGHT = """(let ((all (reverse (cons* a b more))))
  (let next ((b (car all)) (more (cdr all)))
    (if (null? more) b (next ({0} (car more) b) (cdr more)))))"""
_SPREAD = {
    **dict.fromkeys(("+", "-", "*", "/", "min", "max", "gcd", "lcm"), _FOLD),
    **dict.fromkeys(("string-append", "symbol-append"), _FOLD),
    **dict.fromkeys(("append", "append!", "cons*"), _FOLD_RIGHT),
}
_FROM_LIST = {"list": "list-copy", "vector": "list->vector", "string": "list->string"}
_MOST_SPREAD = 8


def _forms(name: str, own: set[str] | None = None) -> dict[str, TopForm]:
    source = Source(f"library/{name}.scm", (LIBRARY / f"{name}.scm").read_text("utf-8"))
    dialect = _SHIPPED if own is None else Dialect(KEYWORDS, own)
    forms = [TopForm(node, dialect) for node in read(source)]
    return {form.name: form for form in forms if form.name}


@cache
def _standard_forms() -> dict[str, TopForm]:
    return _forms("standard")


def evaluator_forms() -> dict[str, TopForm]:
    """The evaluator's operations. They call each other by names that the user may define."""
    own: set[str] = set()
    forms = _forms("evaluator", own)
    own.update(forms)
    return forms


@cache
def shipped_value(name: str) -> Value | None:
    """A procedure or constant of standard.scm."""
    form = _standard_forms().get(name)
    if form is None:
        return None
    value = form.expression
    if isinstance(value, Global):
        return standard_value(value.name)
    assert isinstance(value, Lambda | Constant)
    return Closure(value) if isinstance(value, Lambda) else value.value


def standard_value(name: str) -> Value | None:
    if name in INTRINSICS or (name in OPERATIONS and not OPERATIONS[name].low_level):
        return Primitive(name)
    return shipped_value(name)


def unbound(use: Global, known: Iterable[str], notes: list[Diagnostic]) -> Missing:
    """`notes` tell of the files that could not be read."""
    if use.name in _UNSUPPORTED.split():
        return Missing(
            Diagnostic(f"{use.name} is not supported", use.node.span, kind="unsupported")
        )
    names = [*known, *OPERATIONS, *_standard_forms()]
    hint = did_you_mean(use.name, names) or "if another file defines it, name that with --load"
    message = f"undefined variable {use.name}"
    return Missing(
        Diagnostic(message, use.node.span, hint, related=tuple(notes), kind="undefined-variable"),
        use,
    )


def refusal(name: str, count: int, operations: Mapping[str, Operation]) -> str | None:
    """What is wrong with giving a primitive that many operands, if anything."""
    facts = Operation(name, str, *INTRINSICS[name]) if name in INTRINSICS else operations[name]
    return facts.refuse(count)


def wider(name: str) -> Closure | None:
    """The shipped procedure that stands for a primitive as a value, or with more operands."""
    value = shipped_value(name)
    return value if isinstance(value, Closure) else None


def wrapper(name: str, operations: Mapping[str, Operation]) -> Lambda:
    """A procedure that does what a primitive does, for where that is used as a value."""
    if closure := wider(name):
        return closure.procedure
    return _wrapper(name, operations[name].fewest, operations[name].most)


@cache
def _wrapper(name: str, fewest: int, most: int | None) -> Lambda:
    operator = "|" + name.replace("\\", "\\\\").replace("|", "\\|") + "|"
    if fewest == most:
        parameters = " ".join("abcdefgh"[:fewest])
        text = f"(define ({operator} {parameters}) ({operator} {parameters}))"
    elif name in _FROM_LIST:
        text = f"(define ({operator} . more) ({_FROM_LIST[name]} more))"
    else:
        spread = _SPREAD.get(name, _CHAIN if name in OPERATIONS and name != "error" else None)
        count = most or (2 if spread else _MOST_SPREAD)
        names = "abcdefgh"[:count]
        text = f'(error "{name.replace(chr(34), "")} has too many operands:" more)'
        if most is None and name in OPERATIONS:
            text = spread.format(operator) if spread else f"(error {' '.join(names)} more)"
        for at in range(count, -1, -1):
            if at < count:
                text = f"(let (({names[at]} (car more)) (more (cdr more))) {text})"
            text = f"(if (null? more) ({operator} {' '.join(names[:at])}) {text})"
        text = f"(define ({operator} . more) {text})"
    procedure = expand(read_one(text, "library/operations"), _SHIPPED)
    assert isinstance(procedure, Lambda)
    procedure.name = name
    return procedure
