"""For each operation, a procedure that does the same, for where it is used as a value."""

from __future__ import annotations

from string import ascii_lowercase

from regmill.scheme.shipped import LibrarySource
from regmill.sim.operations.table import FromList, Operation, Spread
from regmill.syntax.printer import show
from regmill.syntax.reader import Node, read_each
from regmill.syntax.terms import Symbol

#: How the operation `{0}` is applied to `a`, `b` and the list `more`.
_PAIRWISE = {
    Spread.FOLD: """(let next ((a ({0} a b)) (more more))
      (if (null? more) a (next ({0} a (car more)) (cdr more))))""",
    Spread.CHAIN: """(let next ((ok ({0} a b)) (a b) (more more))
      (if (null? more) ok (next (and ({0} a (car more)) ok) (car more) (cdr more))))""",
    Spread.FOLD_RIGHT: """(let ((all (reverse (cons* a b more))))
      (let next ((b (car all)) (more (cdr all)))
        (if (null? more) b (next ({0} (car more) b) (cdr more)))))""",
}
#: An operation that cannot be applied pairwise gets a call for each count of operands up to this.
_MOST_OPERANDS = 8


def wrapper_text(operation: Operation) -> Node:
    """A definition for the library's namespace, where `%NAME` is the bare operation."""
    operator = show(Symbol("%" + operation.name))
    if operation.fewest == operation.most:
        call = f"({operator} {' '.join(ascii_lowercase[: operation.fewest])})"
        text = f"(define {call} {call})"
    else:
        text = f"(define ({operator} . more) {_applied_to_list(operation, operator)})"
    return next(read_each(LibrarySource("library/operations", text)))


def _applied_to_list(operation: Operation, operator: str) -> str:
    """An expression that applies the operation to the operands in the list `more`."""
    spread, names = operation.spread, ascii_lowercase[: operation.most or _MOST_OPERANDS]
    if isinstance(spread, FromList):
        return spread.expression
    # `text` starts as what to do if any operands are left after those in `names`.
    if spread is None:
        name = operation.name.replace('"', "")
        text = f'(error "{name} has too many operands:" more)'
    elif spread is Spread.MESSAGE:
        text = f"({operation.name} {' '.join(names)} more)"
    else:
        names, text = "ab", _PAIRWISE[spread].format(operator)
    for count in range(len(names), -1, -1):
        if count < len(names):
            text = f"(let (({names[count]} (car more)) (more (cdr more))) {text})"
        text = f"(if (null? more) ({operator} {' '.join(names[:count])}) {text})"
    return text
