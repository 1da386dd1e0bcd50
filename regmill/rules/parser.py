"""From the forms of one rule to a checked `Rule`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from regmill.rules.assumptions import Assumption, as_operands, conjuncts
from regmill.rules.guards import GUARDS
from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings, Repeat, Var, variables
from regmill.syntax.data import String
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Span, did_you_mean, error
from regmill.syntax.terms import Dotted, Form, Literal, Symbol, Term, fold, head, rebuild

ARROW, _ELLIPSIS = Symbol("=>"), Symbol("...")
_VARIABLE = re.compile(r"\$.+|<[^<>=].*>")
_WILDCARDS = ("$_", "<_>")
_FLAGS = ("#:once", "#:define")
_CLAUSES = ("#:when", "#:let", "#:assume", "#:labels", "#:registers", *_FLAGS)


def text_of(node: Node) -> str | None:
    """The text of a string."""
    term = node.term
    return term.value.text if type(term) is Literal and type(term.value) is String else None


def split_at_arrow(whole: Node, nodes: Sequence[Node]) -> tuple[list[Node], list[Node]]:
    arrows = [index for index, node in enumerate(nodes) if node.term is ARROW]
    if len(arrows) != 1:
        place = nodes[arrows[1]] if arrows else whole
        raise error(
            f"this {head(whole.term)} needs exactly one =>", place.span, kind="malformed-rule"
        )
    return list(nodes[: arrows[0]]), list(nodes[arrows[0] + 1 :])


def parse_rule(whole: Node, built_in: bool) -> Rule:
    """Reads `(rule NAME "description" PATTERN ... CLAUSE ... => TEMPLATE ...)`."""
    name = whole.children[1].term if len(whole.children) > 1 else None
    if type(name) is not Symbol or name is ARROW:
        raise error(
            "a rule needs a name",
            whole.span,
            "write (rule NAME PATTERN => TEMPLATE)",
            kind="malformed-rule",
        )
    left, template = split_at_arrow(whole, whole.children[2:])
    description = text_of(left[0]) if left else None
    pattern: list[Node] = []
    clauses: dict[str, Node] = {}
    rest = iter(left[description is not None :])
    for node in rest:
        if type(node.term) is not Symbol or not (keyword := node.term.name).startswith("#:"):
            pattern.append(node)
        elif keyword not in _CLAUSES:
            raise error(
                f"unknown clause {keyword}",
                node.span,
                did_you_mean(keyword, _CLAUSES),
                kind="malformed-rule",
            )
        elif keyword[2:] in clauses:
            raise error(f"{keyword} is given twice", node.span, kind="malformed-rule")
        elif (value := node if keyword in _FLAGS else next(rest, None)) is None:
            raise error(f"something must follow {keyword}", node.span, kind="malformed-rule")
        else:
            clauses[keyword[2:]] = value
    return build_rule(name.name, whole.span, pattern, template, clauses, description, built_in)


def build_rule(
    name: str,
    span: Span,
    pattern: Sequence[Node],
    template: Sequence[Node],
    clauses: dict[str, Node],
    description: str | None = None,
    built_in: bool = False,
) -> Rule:
    """`clauses` has the value of each by its name, without the `#:`."""
    if not pattern:
        raise error(f"rule {name} has no pattern", span, kind="malformed-rule")
    scope = _Scope()
    matched = scope.compile(pattern, binding=True)
    lets, guard = tuple(scope.computed(clauses.get("let"))), None
    if "when" in clauses:
        _check_guard(clauses["when"])
        (guard,) = scope.compile([clauses["when"]], binding=False)
    operands = as_operands(matched, [var for var, _ in lets])
    assumptions = tuple(
        Assumption(_wrapped(scope.compile([node], binding=False)[0], operands), node)
        for node in (conjuncts(clauses["assume"]) if "assume" in clauses else ())
    )
    labels, registers = (scope.declare(clauses.get(kind)) for kind in ("labels", "registers"))
    produced = scope.compile(template, binding=False)
    lines = tuple(node for node in template if node.term is not _ELLIPSIS)
    plain = Rule(
        name, matched, produced, span, guard, labels, registers, description or "", built_in
    )
    once, defines = "once" in clauses, "define" in clauses
    return replace(
        plain, lets=lets, assumptions=assumptions, once=once, defines=defines, lines=lines
    )


def _wrapped(assumed: Term, operands: Bindings) -> Term:
    """With each variable for a datum or a label inside its operand, once."""

    def wrap(term: Term, parts: list[Term]) -> Term:
        if head(term) in ("const", "label", "quote"):
            return term
        return operands.get(term) or rebuild(term, parts)

    return fold(assumed, wrap)


def _variable_name(term: Term) -> str | None:
    return term.name if type(term) is Symbol and _VARIABLE.fullmatch(term.name) else None


def _check_guard(guard: Node) -> None:
    """Or the expression of a `#:let`."""
    if type(guard.term) is Symbol and not _variable_name(guard.term):
        hint = "a guard is a call, such as (symbol? $x)"
        raise error(
            f"unknown guard {show(guard.term, 40)}", guard.span, hint, kind="malformed-rule"
        )
    todo = [guard]
    while todo:
        node = todo.pop()
        if not node.children:
            continue
        name, (first, *operands) = head(node.term), node.children
        if name != "quote" and name not in GUARDS:
            hint = did_you_mean(name or "", GUARDS) or "a list of data needs a quote: '(a b)"
            raise error(
                f"unknown guard {show(first.term, 40)}", first.span, hint, kind="malformed-rule"
            )
        wanted = GUARDS[name].operands if name in GUARDS else 1
        if wanted is not None and (len(operands) != wanted or _ELLIPSIS in node.term.items):
            raise error(
                f"{name} takes {wanted} operand{'s' * (wanted != 1)}",
                node.span,
                kind="malformed-rule",
            )
        if name != "quote":
            todo += operands


class _Scope:
    """The variables of one rule, each with the number of `...` that it stands under."""

    def __init__(self) -> None:
        self._variables: dict[str, Var] = {}
        self._depths: dict[Term, int] = {}

    def declare(self, clause: Node | None) -> tuple[Var, ...]:
        if clause is None:
            return ()
        declared = []
        for node in clause.children if type(clause.term) is Form else [None]:
            name = node and _variable_name(node.term)
            if not node or not name:
                raise error(
                    "expected a list of variables, such as ($top)",
                    (node or clause).span,
                    kind="malformed-rule",
                )
            if name in self._variables:
                raise error(
                    f"{name} is already bound, so it cannot be fresh",
                    node.span,
                    kind="malformed-rule",
                )
            declared.append(self._bind(name, 0))
        return tuple(declared)

    def computed(self, clause: Node | None) -> Iterator[tuple[Var, Term]]:
        """Each variable of a `#:let` with its expression, which may use the ones before."""
        for entry in () if clause is None else clause.children or [clause]:
            if type(entry.term) is not Form or len(entry.children) != 2:
                hint = "write #:let (($sum (+ $a $b)))"
                raise error(
                    "expected a variable and an expression", entry.span, hint, kind="malformed-rule"
                )
            name, expression = entry.children
            _check_guard(expression)
            (term,) = self.compile([expression], binding=False)
            yield self.declare(Node(Form([name.term]), *name.span, (name,)))[0], term

    def _bind(self, name: str, depth: int) -> Var:
        variable = Var(name)
        if name not in _WILDCARDS:
            self._variables[name] = variable
        self._depths[variable] = depth
        return variable

    def compile(self, nodes: Sequence[Node], binding: bool) -> tuple[Term, ...]:
        """Turns `$x` into variables and `...` into repeats. A pattern is `binding`."""
        done: list[Term] = []
        # A job is a node, its depth, its own `...`, and once it is open, where its parts start.
        todo = [(*job, -1) for job in _with_ellipses(nodes, 0, binding)][::-1]
        while todo:
            node, depth, dots, start = todo.pop()
            if node.children and start < 0:
                todo.append((node, depth, dots, len(done)))
                if type(node.term) is Dotted and binding and _ELLIPSIS in node.term.items:
                    raise error(
                        "a pattern cannot have both ... and a dot in one list",
                        node.span,
                        kind="malformed-rule",
                    )
                todo += [(*job, -1) for job in _with_ellipses(node.children, depth, binding)][::-1]
                continue
            term = node.term
            if node.children:
                term = rebuild(term, done[start:])
                del done[start:]
            elif name := _variable_name(term):
                term = self._use(name, depth, binding, node.span)
            for level, dot in enumerate(dots):
                self._check_repeat(term, depth - level, binding, dot)
                term = Repeat([term])
            done.append(term)
        return tuple(done)

    def _use(self, name: str, depth: int, binding: bool, span: Span) -> Var:
        variable = self._variables.get(name)
        if variable is None:
            if binding:
                return self._bind(name, depth)
            hint = did_you_mean(name, self._variables)
            hint = hint or "put it in the pattern, or list it under #:labels or #:registers"
            raise error(f"nothing binds {name}", span, hint, kind="malformed-rule")
        bound = self._depths[variable]
        if depth != bound and (binding or depth < bound):
            message = f"{name} is under {bound} ... in the pattern, but {depth} here"
            raise error(
                message,
                span,
                None if binding else f"write {name}{' ...' * bound}",
                kind="malformed-rule",
            )
        return variable

    def _check_repeat(self, term: Term, depth: int, binding: bool, dot: Node) -> None:
        if not any(self._depths[var] >= depth for var in variables(term)):
            reason = "a variable" if binding else "a variable that the pattern repeats this deep"
            raise error(
                f"what comes before this ... needs {reason}", dot.span, kind="malformed-rule"
            )


def _with_ellipses(
    nodes: Sequence[Node], depth: int, binding: bool
) -> list[tuple[Node, int, tuple[Node, ...]]]:
    """Each node that is no `...`, with its depth and the `...` that follow it."""
    jobs: list[tuple[Node, int, tuple[Node, ...]]] = []
    for node in nodes:
        if node.term is not _ELLIPSIS:
            jobs.append((node, depth, ()))
        elif not jobs:
            raise error("something must come before ...", node.span, kind="malformed-rule")
        elif binding and any(dots for _, _, dots in jobs):
            raise error(
                "a pattern can have only one ... in a list", node.span, kind="malformed-rule"
            )
        else:
            last, last_depth, dots = jobs.pop()
            jobs.append((last, last_depth + 1, (*dots, node)))
    return jobs
