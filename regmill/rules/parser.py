"""Parses the forms of one rule into a `Rule`, and reports what is malformed in them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from regmill.rules.assumptions import (
    Assumption,
    as_operands,
    conjuncts,
    malformed_rule,
    wrong_count,
)
from regmill.rules.guards import GUARDS
from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings, Repeat, Var, variables
from regmill.syntax.data import String
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Span, did_you_mean
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import Dotted, Form, Literal, Symbol, Term, fold, head, rebuild

_ARROW, _ELLIPSIS = Symbol("=>"), Symbol("...")
_VARIABLE = re.compile(r"\$.+|<[^<>=].*>")
_WILDCARDS = ("$_", "<_>")
_FLAGS = ("#:once", "#:define")
_CLAUSES = ("#:when", "#:let", "#:assume", "#:labels", "#:registers", *_FLAGS)
_NO_VARIABLES = "expected a list of variables, such as ($top)"


def text_of(node: Node) -> str | None:
    """The text of a node that is a string, or None for any other."""
    term = node.term
    return term.value.text if type(term) is Literal and type(term.value) is String else None


def split_at_arrow(whole: Node, nodes: Sequence[Node]) -> tuple[list[Node], list[Node]]:
    """The nodes before and after the `=>` of a rule or an example."""
    arrows = [index for index, node in enumerate(nodes) if node.term is _ARROW]
    if len(arrows) != 1:
        place = nodes[arrows[1]] if arrows else whole
        raise malformed_rule(f"this {head(whole.term)} needs exactly one =>", place.span)
    return list(nodes[: arrows[0]]), list(nodes[arrows[0] + 1 :])


def parse_rule(whole: Node, built_in: bool) -> Rule:
    """Reads `(rule NAME "description" PATTERN ... CLAUSE ... => TEMPLATE ...)`."""
    name = whole.children[1].term if len(whole.children) > 1 else None
    if type(name) is not Symbol or name is _ARROW:
        hint = "write (rule NAME PATTERN => TEMPLATE)"
        raise malformed_rule("a rule needs a name", whole.span, hint)
    left, template = split_at_arrow(whole, whole.children[2:])
    description = text_of(left[0]) if left else None
    pattern, clauses = _split_off_clauses(left if description is None else left[1:])
    return build_rule(name.name, whole.span, pattern, template, clauses, description, built_in)


def _split_off_clauses(nodes: Sequence[Node]) -> tuple[list[Node], dict[str, Node]]:
    """The pattern among the nodes, and the value of each clause by its name."""
    pattern: list[Node] = []
    clauses: dict[str, Node] = {}
    rest = iter(nodes)
    for node in rest:
        keyword = node.term.name if type(node.term) is Symbol else ""
        if not keyword.startswith("#:"):
            pattern.append(node)
            continue
        if keyword not in _CLAUSES:
            hint = did_you_mean(keyword, _CLAUSES)
            raise malformed_rule(f"unknown clause {keyword}", node.span, hint)
        if keyword[2:] in clauses:
            raise malformed_rule(f"{keyword} is given twice", node.span)
        value = node if keyword in _FLAGS else next(rest, None)
        if value is None:
            raise malformed_rule(f"something must follow {keyword}", node.span)
        clauses[keyword[2:]] = value
    return pattern, clauses


def build_rule(
    name: str,
    span: Span,
    pattern: Sequence[Node],
    template: Sequence[Node],
    clauses: dict[str, Node],
    description: str | None = None,
    built_in: bool = False,
) -> Rule:
    """A rule from its parts, in whatever format they were written.

    `clauses` has the value of each clause by its name, without the `#:`.
    """
    if not pattern:
        raise malformed_rule(f"rule {name} has no pattern", span)
    scope = _Scope()
    matched = scope.compile(pattern, binding=True)
    lets = tuple(scope.computed(clauses["let"])) if "let" in clauses else ()
    guard = None
    if "when" in clauses:
        _check_guard(clauses["when"])
        (guard,) = scope.compile([clauses["when"]], binding=False)
    operands = as_operands(matched, [var for var, _ in lets])
    assumptions = tuple(
        Assumption(_inside_operands(scope.compile([node], binding=False)[0], operands), node)
        for node in (conjuncts(clauses["assume"]) if "assume" in clauses else ())
    )
    labels = scope.declare_all(clauses["labels"]) if "labels" in clauses else ()
    registers = scope.declare_all(clauses["registers"]) if "registers" in clauses else ()
    return Rule(
        name=name,
        pattern=matched,
        template=scope.compile(template, binding=False),
        span=span,
        guard=guard,
        labels=labels,
        registers=registers,
        description=description or "",
        built_in=built_in,
        lets=lets,
        assumptions=assumptions,
        once="once" in clauses,
        defines="define" in clauses,
        lines=tuple(node for node in template if node.term is not _ELLIPSIS),
    )


def _inside_operands(assumed: Term, operands: Bindings) -> Term:
    """An assumption with each bare variable for a datum or a label put inside its operand."""

    def wrap(term: Term, parts: list[Term]) -> Term:
        if head(term) in ("const", "label", "quote"):
            return term
        return operands.get(term) or rebuild(term, parts)

    return fold(assumed, wrap)


def _variable_name(term: Term) -> str | None:
    return term.name if type(term) is Symbol and _VARIABLE.fullmatch(term.name) else None


def _check_guard(guard: Node) -> None:
    """Raises unless each call in a guard or a `#:let` is known, and has its operands."""
    if type(guard.term) is Symbol and not _variable_name(guard.term):
        hint = "a guard is a call, such as (symbol? $x)"
        raise malformed_rule(f"unknown guard {show(guard.term, 40)}", guard.span, hint)
    todo = [guard]
    while todo:
        node = todo.pop()
        if not node.children:
            continue
        name = head(node.term)
        first, *operands = node.children
        if name != "quote" and name not in GUARDS:
            hint = did_you_mean(name or "", GUARDS) or "a list of data needs a quote: '(a b)"
            raise malformed_rule(f"unknown guard {show(first.term, 40)}", first.span, hint)
        wanted = GUARDS[name].operands if name in GUARDS else 1
        if wanted is not None and (len(operands) != wanted or _ELLIPSIS in node.term.items):
            raise wrong_count(name, wanted, node)
        if name != "quote":
            todo += operands


class _Scope:
    """The variables of one rule, each with the number of `...` that it stands under."""

    def __init__(self) -> None:
        self._variables: dict[str, Var] = {}
        self._depths: dict[Term, int] = {}

    def declare_all(self, clause: Node) -> tuple[Var, ...]:
        """The new variables that a `#:labels` or a `#:registers` lists."""
        if type(clause.term) is not Form:
            raise malformed_rule(_NO_VARIABLES, clause.span)
        return tuple(map(self._declare, clause.children))

    def _declare(self, node: Node) -> Var:
        name = _variable_name(node.term)
        if name is None:
            raise malformed_rule(_NO_VARIABLES, node.span)
        if name in self._variables:
            raise malformed_rule(f"{name} is already bound, so it cannot be fresh", node.span)
        return self._bind(name, 0)

    def computed(self, clause: Node) -> Iterator[tuple[Var, Term]]:
        """Each variable of a `#:let` with its expression, which may use the ones before."""
        for entry in clause.children or [clause]:
            if type(entry.term) is not Form or len(entry.children) != 2:
                hint = "write #:let (($sum (+ $a $b)))"
                raise malformed_rule("expected a variable and an expression", entry.span, hint)
            name, expression = entry.children
            _check_guard(expression)
            (term,) = self.compile([expression], binding=False)
            yield self._declare(name), term

    def _bind(self, name: str, depth: int) -> Var:
        variable = Var(name)
        if name not in _WILDCARDS:
            self._variables[name] = variable
        self._depths[variable] = depth
        return variable

    def compile(self, nodes: Sequence[Node], binding: bool) -> tuple[Term, ...]:
        """The terms of the nodes, with each `$x` a `Var` and each `...` a `Repeat`.

        Only a pattern is `binding`: elsewhere a variable that has not been seen is an error.
        """
        return tuple(finish(self._compile(nodes, 0, binding)))

    def _compile(self, nodes: Sequence[Node], outer: int, binding: bool) -> Task[list[Term]]:
        """As `compile`, for the nodes of a list that stands under `outer` ellipses."""
        terms = []
        for node, dots in _with_ellipses(nodes, binding):
            term, depth = node.term, outer + len(dots)
            if type(term) is Dotted and binding and _ELLIPSIS in term.items:
                message = "a pattern cannot have both ... and a dot in one list"
                raise malformed_rule(message, node.span)
            if node.children:
                term = rebuild(term, (yield self._compile(node.children, depth, binding)))
            elif name := _variable_name(term):
                term = self._use(name, depth, binding, node.span)
            for level, dot in enumerate(dots):
                self._check_repeat(term, depth - level, binding, dot)
                term = Repeat([term])
            terms.append(term)
        return terms

    def _use(self, name: str, depth: int, binding: bool, span: Span) -> Var:
        """The variable for one occurrence of a name, under `depth` ellipses."""
        variable = self._variables.get(name)
        if variable is None:
            if binding:
                return self._bind(name, depth)
            hint = did_you_mean(name, self._variables)
            hint = hint or "put it in the pattern, or list it under #:labels or #:registers"
            raise malformed_rule(f"nothing binds {name}", span, hint)
        bound = self._depths[variable]
        if depth != bound and (binding or depth < bound):
            message = f"{name} is under {bound} ... in the pattern, but {depth} here"
            hint = None if binding else f"write {name}{' ...' * bound}"
            raise malformed_rule(message, span, hint)
        return variable

    def _check_repeat(self, term: Term, depth: int, binding: bool, dot: Node) -> None:
        if not any(self._depths[var] >= depth for var in variables(term)):
            reason = "a variable" if binding else "a variable that the pattern repeats this deep"
            raise malformed_rule(f"what comes before this ... needs {reason}", dot.span)


def _with_ellipses(nodes: Sequence[Node], binding: bool) -> list[tuple[Node, list[Node]]]:
    """Each node that is no `...`, with the `...` that follow it."""
    groups: list[tuple[Node, list[Node]]] = []
    for node in nodes:
        if node.term is not _ELLIPSIS:
            groups.append((node, []))
        elif not groups:
            raise malformed_rule("something must come before ...", node.span)
        elif binding and any(dots for _, dots in groups):
            raise malformed_rule("a pattern can have only one ... in a list", node.span)
        else:
            groups[-1][1].append(node)
    return groups
