"""For each operation, a procedure that does the same, for where it is used as a value."""

from __future__ import annotations

from functools import cache

from regmill.syntax.reader import Node, read_one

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
    **dict.fromkeys(("bitwise-and", "bitwise-ior", "bitwise-xor"), _FOLD),
    **dict.fromkeys(("string-append", "symbol-append"), _FOLD),
    **dict.fromkeys(("append", "append!", "cons*"), _FOLD_RIGHT),
}
_FROM_LIST = {
    "list": "(append more '())",
    "vector": "(list->vector more)",
    "string": "(list->string more)",
}
_MOST_SPREAD = 8


@cache
def wrapper_text(name: str, fewest: int, most: int | None, built_in: bool) -> Node:
    """A definition for the library's namespace, where `%NAME` is the bare operation."""
    operator = "|%" + name.replace("\\", "\\\\").replace("|", "\\|") + "|"
    if fewest == most:
        parameters = " ".join("abcdefgh"[:fewest])
        text = f"(define ({operator} {parameters}) ({operator} {parameters}))"
    elif name in _FROM_LIST:
        text = f"(define ({operator} . more) {_FROM_LIST[name]})"
    else:
        spread = _SPREAD.get(name, _CHAIN if built_in and name != "error" else None)
        count = most or (2 if spread else _MOST_SPREAD)
        names = "abcdefgh"[:count]
        text = f'(error "{name.replace(chr(34), "")} has too many operands:" more)'
        if most is None and built_in:
            text = spread.format(operator) if spread else f"(error {' '.join(names)} more)"
        for at in range(count, -1, -1):
            if at < count:
                text = f"(let (({names[at]} (car more)) (more (cdr more))) {text})"
            text = f"(if (null? more) ({operator} {' '.join(names[:at])}) {text})"
        text = f"(define ({operator} . more) {text})"
    return read_one(text, "library/operations")
