"""`eval` and `load` as procedures, and what is left of `eval` in a program with no interpreter."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.scheme.directives import LOADS
from regmill.scheme.expander.identifiers import Alias, leaf, list_node
from regmill.scheme.namespaces import Binding, Namespace, UnboundError
from regmill.scheme.sources import Sources
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel
from regmill.scheme.tree import Lambda, globals_in
from regmill.scheme.values import HostFunction, TailCall, procedure_of
from regmill.sim.operations.lists import elements
from regmill.sim.operations.text import text
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import UNSPECIFIED, Pair, Symbol, Value, containers, parts_of
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.terms import Term, fold, head, subterms

#: What a compiled `eval` knows besides the names that the program has.
_USUAL_NAMES = """+ - * / = < > <= >= eq? eqv? equal? not zero? even? odd? positive? negative?
    number? symbol? string? pair? null? string=? string<? string>? symbol<?"""
#: To link these in would change what the program does at the end of its input.
_NOT_FOR_EVAL = ("read", "eof-object?")
_DEFINING = ("define", "define-syntax", "define-record-type", "define-values", "begin")


def provide_evaluation(scheme: Scheme, top: TopLevel, sources: Sources) -> None:
    """Adds `eval` and `load` to the library, and the table that a compiled `eval` uses."""
    start = Node(Symbol("eval"), sources.main.source, 0, 0)

    #: The environments that the program has made, each of which it holds as a symbol.
    environments: dict[Value, Namespace] = {}

    def node_of(term: Term) -> Node:
        return fold(term, lambda part, parts: Node(part, start.source, 0, 0, tuple(parts)))

    def run_forms(forms: Iterable[TopForm]) -> Value:
        value = UNSPECIFIED
        for form in forms:
            value = form.evaluate(scheme)
            if form.binding:
                form.binding.define(value)
                value = UNSPECIFIED
        return value

    def check(environment: Value) -> None:
        scheme.apply(scheme.library.lookup("%check-environment").get(), [environment], start)

    def make_environment(*names_and_values: Value) -> Value:
        """MIT Scheme's new environment, which has the standard names and none of the program's."""
        if names_and_values:
            message = "make-top-level-environment is not supported with operands"
            raise error(message, kind="unsupported")
        environments[name := Symbol(f"environment#{scheme.serial()}")] = Namespace(scheme)
        return name

    def evaluate(datum: Value, environment: Value = False) -> Value:
        namespace = environments.get(environment, scheme.main)
        if environment is not False and namespace is scheme.main:
            check(environment)
        if not is_datum(datum):
            raise error("eval of a form that has a procedure or record in it", kind="unsupported")
        node = node_of(to_term(datum))
        if head(node.term) in _DEFINING:
            return run_forms(top.of_form(node, namespace))
        thunk = Lambda("", start, None, False, body=scheme.expand(node, namespace))
        return TailCall(scheme.interpreter.entry(thunk), ())

    def load(paths: Value, environment: Value = False) -> Value:
        """Loads a file, or as MIT Scheme can, a list of them."""
        check(environment)
        value = UNSPECIFIED
        for path in map(text, elements(paths) if type(paths) is Pair else [paths]):
            if not (document := sources.open(path, start.span)):
                raise error(f"cannot read {path}", kind="file")
            value = run_forms(top.of_file(document, scheme.main))
        return value

    def is_bound(environment: Value, name: Value) -> bool:
        """MIT Scheme's `environment-bound?`. A definition that is yet to run does not count."""
        namespace = environments.get(environment, scheme.main)
        if namespace is scheme.main:
            check(environment)
        if type(name) is not Symbol:
            raise error("environment-bound? needs a symbol", kind="error")
        binding = namespace.lookup(name.name)
        return (binding.own and binding.is_bound) or scheme.has(name.name)

    def is_for_eval(name: str) -> bool:
        binding = scheme.main.lookup(name)
        is_operation = name in scheme.operations and scheme.has(name) and name not in _NOT_FOR_EVAL
        return not binding.keyword and (binding.own or is_operation)

    def supply_globals(binding: Binding) -> Value | None:
        """Supplies `%global`, a procedure from each name that `eval` may be handed to its value."""
        if binding is not scheme.library.lookup("%global"):
            return fallback(binding)
        written = (node.term for each in sources.documents.values() for node in each.nodes)
        terms = dict.fromkeys([*subterms(*written), *map(Symbol, _USUAL_NAMES.split())])
        names = [each for each in terms if type(each) is Symbol and each.name != "eval"]
        bindings = {each: scheme.main.lookup(each.name) for each in names if is_for_eval(each.name)}
        left_out = _needing_the_interpreter(bindings.values())
        known = [leaf(name, start) for name, each in bindings.items() if each not in left_out]
        macro = leaf(Alias(Symbol("%globals"), scheme.library, 0), start)
        table = list_node([macro, *known], start)
        return scheme.evaluate(scheme.expand(table, scheme.main), start)

    fallback = scheme.fallback
    scheme.fallback = supply_globals
    scheme.provide("eval", evaluate, "%eval-calls")
    scheme.provide("make-top-level-environment", make_environment)
    scheme.provide("environment-bound?", is_bound)
    for word in LOADS:
        scheme.provide(word, load)


def _needing_the_interpreter(bindings: Iterable[Binding]) -> set[Binding]:
    """The variables that lead to a procedure which compiled code lacks, such as `start`."""
    users: dict[Binding, list[Binding]] = {each: [] for each in bindings}
    todo, needing = list(users), []
    while todo:
        for procedure in map(procedure_of, _values_in(binding := todo.pop())):
            if isinstance(procedure, HostFunction) and not procedure.stand_in:
                needing.append(binding)
            for used in globals_in(procedure) if isinstance(procedure, Lambda) else ():
                if used not in users:
                    todo.append(used)
                users.setdefault(used, []).append(binding)
    found: set[Binding] = set()
    while needing:
        if (binding := needing.pop()) not in found:
            found.add(binding)
            needing += users[binding]
    return found


def _values_in(binding: Binding) -> list[Value]:
    """The value of a variable, if it has one, with all that is inside it."""
    try:
        value = binding.get()
    except UnboundError:
        return []
    return [value, *(part for each in containers(value) for part in parts_of(each))]
