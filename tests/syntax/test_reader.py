import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regmill import RegmillError, Source
from regmill.syntax.atoms import BadAtomError, parse_atom, parse_by_grammar
from regmill.syntax.convert import to_term, to_value
from regmill.syntax.data import NIL, Char, Pair, String, Symbol, Vector, cons, equal, eqv, make_list
from regmill.syntax.printer import display, show, write
from regmill.syntax.reader import read, read_one


def value(text):
    return to_value(read_one(text, "test").term)


def complaint(text):
    with pytest.raises(RegmillError) as raised:
        read(Source("test", text))
    (diagnostic,) = raised.value.diagnostics
    return diagnostic.span.line, diagnostic.span.column, diagnostic.message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("-7", -7), ("+7", 7), ("6/4", Fraction(3, 2)), ("4/2", 2), (".5", 0.5), ("1.", 1.0)],
        *[("1E3", 1000.0), ("-0.0", -0.0), ("1e999", math.inf), ("-inf.0", -math.inf)],
        *[("#xFF", 255), ("#b-101", -5), ("#o17", 15), ("#x1/A", Fraction(1, 10))],
        *[("#e1.25", Fraction(5, 4)), ("#i1/4", 0.25), ("#e#x10", 16), ("#d1e2", 100.0)],
        *[("#t", True), ("#F", False), ("#true", True), ("()", NIL), ("[]", NIL)],
        *[("#\\a", Char("a")), ("#\\(", Char("(")), ("#\\ ", Char(" ")), ("#\\x41", Char("A"))],
        *[("#\\Space", Char(" ")), ("#\\x", Char("x")), ("#\\;", Char(";"))],
        *[(name, Symbol(name)) for name in ("1+", "-1+", "+", "...", "a.b", "$x", "λ", "#:when")],
        ("|a b|c", Symbol("a bc")),
    ],
)
def test_atoms(text, expected):
    assert eqv(value(text), expected)


def test_long_integers_pass_pythons_limit_on_digits():
    assert value("1" + "0" * 5000) == 10**5000
    assert write(-(10**5000)) == "-1" + "0" * 5000


def test_strings():
    assert value(r'"a\"b\\c\n\x3bb;; #|"').text == 'a"b\\c\nλ; #|'
    assert value('"one \\\n   two\tthree"').text == "one two\tthree"


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("(a . (b . (c)))", "(a b c)"),
        ("(a . (b . c))", "(a b . c)"),
        ("[a {b} #(c)]", "(a (b) #(c))"),
        ("'a", "(quote a)"),
        ("`(a ,b ,@c)", "(quasiquote (a (unquote b) (unquote-splicing c)))"),
        ("(a ; b\n #| c #| d |# |# #;(e f) #;#;g h i #;j)", "(a i)"),
        ("(a . #;b c)", "(a . c)"),
        ("'#;a b", "(quote b)"),
        ("#0=(a b . #0#)", "#0=(a b . #0#)"),
        ("(#5=(a) #5#)", "((a) (a))"),
        ("(1 . #0=(#0# #(#0#)))", "(1 . #0=(#0# #(#0#)))"),
        ("(1e21 1e20 1e-7 0.0001 +nan.0)", "(1e21 100000000000000000000.0 1e-7 0.0001 +nan.0)"),
    ],
)
def test_structure(text, written):
    assert write(value(text)) == written


def test_display_shows_text_bare():
    assert display(value('("a b" #\\c |d e|)')) == "(a b c d e)"


def test_every_form_has_its_span():
    text = '; note\n(assign a\n   (const \'(1 . "x")))'
    (node,) = read(Source("test", text))
    spelled = [text[each.start : each.end] for each in node.walk()]
    assert spelled[3:] == [
        '(const \'(1 . "x"))',
        "const",
        '\'(1 . "x")',
        "'",
        '(1 . "x")',
        "1",
        '"x"',
    ]
    assert str(node.children[2].span) == "test:3:4"


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("(a))", 1, 4, "closes nothing"),
        ("(a\n b]", 2, 3, "expected )"),
        ('(a "b)', 1, 4, "never closed"),
        ("a #| b", 1, 3, "never closed"),
        ("(. a)", 1, 2, "dot"),
        ("a . b", 1, 3, "dot"),
        ("(a . b c)", 1, 4, "one datum"),
        ("(a ')", 1, 4, "must follow"),
        ("#\\nonsense", 1, 1, "no character"),
        ('"\\q"', 1, 1, "escape"),
        ("#xZ", 1, 1, "not a number"),
        ("1/0", 1, 1, "not a number"),
        ("1+2i", 1, 1, "complex"),
        ("#<eof>", 1, 1, "unknown syntax"),
        ("(#3#)", 1, 2, "#3="),
        # The parenthesis that was meant to be closed, rather than the outermost.
        ("(controller\n  (save a)\nlabel\n  (assign b (reg a)\n  (save b))", 4, 3, "never closed"),
        ("(controller\n  (assign b (op +) (reg a (const 1))\n  (save b))", 2, 20, "never closed"),
        ("(define (f)\n  (let ((a 1))\n    (g a)\n  (h))\n(define b 2)", 2, 3, "never closed"),
    ],
)
def test_faults_are_placed(text, line, column, words):
    found = complaint(text)
    assert found[:2] == (line, column)
    assert words in found[2]


ATOMS = st.one_of(
    st.integers(),
    st.floats(),
    st.fractions().filter(lambda f: f.denominator > 1),
    st.booleans(),
    st.just(NIL),
    st.characters(codec="utf-8").map(Char),
    st.text().map(String),
    (st.text() | st.text("01+-./e#i'|")).map(Symbol),
)


@st.composite
def graphs(draw):
    """Data with any sharing and cycles."""
    nodes = [
        cons(NIL, NIL) if kind else Vector([])
        for kind in draw(st.lists(st.integers(0, 4), max_size=8))
    ]
    parts = ATOMS | st.sampled_from(nodes) if nodes else ATOMS
    for node in nodes:
        if isinstance(node, Pair):
            node.car, node.cdr = draw(parts), draw(parts)
        else:
            node.items += draw(st.lists(parts, max_size=3))
    return draw(parts)


@given(graphs())
def test_what_is_written_reads_back(datum):
    assert equal(value(write(datum)), datum)


@given(graphs(), st.integers(4, 40))
def test_a_cut_text_is_short_and_whole_if_it_fits(datum, limit):
    whole, cut = write(datum), write(datum, limit)
    assert len(cut) <= limit
    assert cut == whole if len(whole) <= limit else cut.endswith("...")


@given(graphs())
def test_terms_keep_sharing_too(datum):
    term = to_term(datum)
    assert read_one(show(term), "test").term is term
    assert to_term(to_value(term)) is term
    assert equal(to_value(term), datum)


@given(st.text("()[]#\\|\"';`,@.=01ae +-/\n"))
def test_any_text_is_read_or_refused_with_a_place(text):
    try:
        nodes = read(Source("test", text))
    except RegmillError as refusal:
        assert 0 <= refusal.diagnostics[0].span.start < len(text)
    else:
        assert all(read_one(show(node.term), "again").term is node.term for node in nodes)


def test_equal_tells_python_lookalikes_apart():
    assert not equal(make_list([1]), make_list([True]))
    assert not equal(make_list([1]), make_list([1.0]))
    assert equal(value("#0=(a . #0#)"), value("#0=(a a . #0#)"))
    assert not equal(value("#0=(a . #0#)"), value("#0=(a b . #0#)"))


@pytest.mark.parametrize(
    "text", ["(" * 30_000 + ")" * 30_000, "(" + "a " * 30_000 + "b)"], ids=["deep", "long"]
)
def test_size_is_no_limit(text):
    term = read_one(text, "test").term
    assert show(term) == write(to_value(term)) == text
    assert equal(to_value(term), to_value(term))
    assert to_term(to_value(term)) is term


def outcome(parse, text):
    try:
        found = parse(text)
    except BadAtomError as bad:
        return str(bad)
    return type(found), write(found)


def test_the_short_cut_for_plain_atoms_agrees_with_the_grammar():
    pieces = [
        *'+-.#:!%$=<>*/@|\\"_&?^~019aeEiItfFx \n²٣λ',
        "...",
        "inf.0",
        "nan.0",
        "eof",
        "9" * 18,
    ]
    short = ["".join(each) for length in (1, 2) for each in product(pieces, repeat=length)]
    random = Random(0)
    longer = ["".join(random.choices(pieces, k=random.randint(3, 5))) for _ in range(3000)]
    # The end of an atom can decide its kind too.
    closed = [f'"{text}"' for text in longer[:200]] + [f"{text}i" for text in short]
    for text in short + longer + closed:
        assert outcome(parse_atom, text) == outcome(parse_by_grammar, text), text
