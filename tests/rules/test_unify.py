"""The unifier's laws."""

from hypothesis import given, settings
from hypothesis import strategies as st

from regmill.rules.unify import Var, resolve, substitute, unify, variables
from regmill.syntax.convert import atom
from regmill.syntax.terms import Form, Symbol, form

X, Y, Z = VARIABLES = Var("$x"), Var("$y"), Var("$z")
ATOMS = st.sampled_from([Symbol("a"), Symbol("b"), atom(1), atom(1.0)])


def terms(leaves):
    return st.recursive(leaves, lambda parts: st.lists(parts, max_size=2).map(Form), max_leaves=6)


PATTERNS = terms(ATOMS | st.sampled_from(VARIABLES))
GROUNDINGS = st.fixed_dictionaries({variable: terms(ATOMS) for variable in VARIABLES})


@settings(max_examples=300)
@given(PATTERNS, PATTERNS)
def test_a_unifier_makes_both_sides_one_and_order_does_not_matter(left, right):
    unifier = unify(left, right)
    assert (unifier is None) == (unify(right, left) is None)
    if unifier is not None:
        both = resolve(left, unifier)
        assert both is resolve(right, unifier) is resolve(both, unifier)


@given(PATTERNS, GROUNDINGS)
def test_a_pattern_matches_its_instances(pattern, values):
    unifier = unify(pattern, substitute(pattern, values))
    assert {v: resolve(v, unifier) for v in variables(pattern)} == {
        v: values[v] for v in variables(pattern)
    }


@given(PATTERNS, GROUNDINGS, st.sets(st.sampled_from(VARIABLES)))
def test_the_unifier_is_the_most_general(pattern, values, half):
    left = substitute(pattern, {v: values[v] for v in half})
    right = substitute(pattern, {v: values[v] for v in VARIABLES if v not in half})
    general = resolve(left, unify(left, right))
    assert unify(general, substitute(pattern, values)) is not None


def test_the_occurs_check():
    assert unify(X, form("f", X)) is None
    assert unify(form(X, Y), form(form("f", Y), form("g", X))) is None
    assert unify(atom(1), atom(1.0)) is None


def test_depth_is_no_limit():
    deep, pattern = Symbol("a"), X
    for _ in range(20_000):
        deep, pattern = form(deep), form(pattern)
    assert resolve(X, unify(pattern, deep)) is Symbol("a")
