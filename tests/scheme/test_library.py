"""The library heeds each operand or refuses it, and its names mean what they do in their hosts."""

import pytest

import regmill
from regmill import RegmillError, Source
from regmill.scheme.shipped import standard_definitions
from regmill.syntax.terms import Dotted, head, subterms

#: The procedures whose further operands can change no result here.
HEEDLESS = {
    *("void", "flush-output", "collect-garbage", "current-process-milliseconds"),
    *("make-equal-hash-table", "make-strong-eqv-hash-table", "make-hashtable", "hash-table-copy"),
    *("interaction-environment", "racket:datum->syntax"),
    "sort",  # Only #:cache-keys? can follow its #:key.
}


def test_no_procedure_loses_its_last_operands():
    """A list of further operands must be used by more than `%first`, `car` or a test."""
    definitions, losing = standard_definitions(), set()
    for name in definitions.names:
        _, header, *body = definitions[name].term.items
        if type(header) is Dotted and name not in definitions.macros:
            rest = header.items[-1]
            uses = {head(each) for each in subterms(*body) if rest in each.items}
            if rest not in body and uses <= {"%first", "car", "cadr", "pair?", "null?"}:
                losing.add(name)
    assert losing == HEEDLESS


REFUSED = {
    "(iota 3 0 1 9)": "iota is not supported with so many operands",
    '(string-join \'("a") "," #:after-last "!")': "#:after-last",
    "(remove-duplicates '(1) #:stable? #t)": "#:stable?",
    '(~a 1 #:limit-marker "x")': "#:limit-marker",
    "(newline (current-output-port) 2)": "so many operands",
    "(for ((i 3)) #:break (= i 1) i)": "#:break is not supported",
    "(struct p (a (b #:auto)))": "is not supported",
    "(define-record-type (b a) make-b b?)": "with a parent",
    "(match '(1 2) ((list a ..2) a))": "..2 is not supported",
    "(eval 'car '((car . 1)))": "only in the global environment",
    "(cond-expand (no-such-scheme 1))": "no clause of this cond-expand",
    '(regexp "(?=a)")': "is not supported",
    '(string-trim "a" char-numeric?)': "string-trim is not supported",
    "(for ((i 3) #:final #t) i)": "#:final",
    "(for/list #:size 1 ((i 3)) i)": "#:size",
    "(for/fold (#:into a) ((i 3)) i)": "#:into",
    "(require rackunit) (reverse '(1) #:deep? #t)": "reverse is not supported with #:deep?",
    "(make-top-level-environment '(a))": "with operands",
    "(use-modules ((a b) #:renamer f))": "#:renamer",
}


@pytest.mark.parametrize("text", REFUSED)
def test_what_is_not_heeded_is_refused_by_name(text):
    (note,) = regmill.run_file(Source("a.scm", f"(display 1) {text}")).warnings
    assert REFUSED[text] in note.related[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(cond (else 1) (#t 2))", "else must be the last"),
        ("(define-record-type p (make x y) p? (x px))", "no field: y"),
        ('(format #f "~a" 1 2)', "has no place for"),
        ("(write-char 14)", "not a character"),
    ],
)
def test_a_surplus_or_wrong_operand_is_an_error_interpreted_and_compiled(text, message):
    for run in regmill.run_file, lambda source: regmill.run(regmill.compile(source)):
        try:
            fault = run(Source("a.scm", text)).error
        except RegmillError as refusal:
            fault = refusal.diagnostics[0]
        assert message in fault.message


# Racket 8.7 gives these values.
RACKET = {
    '(~a 1 2 #:min-width 5 #:align \'right #:separator ",")': '"  1,2"',
    "(sort '((b 1) (a 0)) #:key cadr < #:cache-keys? #t)": "((a 0) (b 1))",
    "(remove-duplicates '((a 1) (a 2)) #:key car)": "((a 1))",
    "(list (argmin car '((2) (1 a) (1 b))) (group-by odd? '(1 2 3)))": "((1 a) ((1 3) (2)))",
    "(set-count (set-union (set 1) (set 1 2)))": "2",
    '(regexp-match #rx"^(a+?)(x)?([^a]|a)*$" "aab")': '("aab" "a" #f "b")',
    r'(regexp-match #px"(\\d+)\\s\\w" "x 12 b")': '("12 b" "12")',
    '(regexp-replace* "a*" "aabd" "<&>")': '"<aa><>b<>d<>"',
    '(list (string-trim "xax" "x" #:left? #f) (string-trim " a " #:right? #f))': '("xa" "a ")',
    '(for/list ((x (in-vector #(1 2 3 4) 3 0 -2)) (c (in-string "abc" 1))) (cons x c))': r"((4 . #\b) (2 . #\c))",
    "(for/list ((i (in-inclusive-range 5 1 -2))) i)": "(5 3 1)",
    "(list (for/vector #:length 2 ((i (in-naturals))) i) (for/vector #:length 2 ((i '(7))) i))": "(#(0 1) #(7 0))",
    "(for/fold ((a 0) #:result (- a)) ((i 3)) (+ a i))": "-3",
    "((lambda (a #:k (k a) #:j j (b 2) . more) (list a k j b more)) #:j 0 1)": "(1 1 0 2 ())",
    "(match 1.0 ((== 1 =) 'yes) (_ 'no))": "yes",
}
# MIT Scheme, Guile or Chez gives these.
OTHERS = {
    "(merge-sort (vector 2 1) <)": "#(1 2)",
    "(let ((items (list 3 1 2))) (sort! items <) items)": "(1 2 3)",
    '(list (string-search-all "a" "aba") (string-search-backward "b" "abab" 3))': "((0 2) 2)",
    "(alist-delete 1.0 '((1 . a) (2 . b)) =)": "((2 . b))",
    '(format #f "a~\n   b")': '"ab"',
    "(string microcode-id/operating-system 1)": '"unix1"',
    "(condition? (ignore-errors (lambda () (car 1))))": "#t",
    "(map (lambda (name) (environment-bound? (interaction-environment) name)) '(car nowhere))": "(#t #f)",
    "(let ((new (make-top-level-environment))) (eval '(define car 1) new) (cons (eval 'car new) (car '(2))))": "(1 . 2)",
    "(and-let* ((a 1) (b (+ a 1))))": "2",
    "((cut list 1 <> <...>) 2 3)": "(1 2 3)",
    "(let () (define-record-type (p new is?) (fields x)) (is? (new 1)))": "#t",
}


@pytest.mark.parametrize(("language", "values"), [("#lang racket", RACKET), ("", OTHERS)])
def test_host_names_and_options(language, values):
    text = "".join(f"\n(write {each}) (newline)" for each in values)
    transcript = regmill.run_file(Source("a.scm", language + text)).transcript
    assert transcript.splitlines() == [*values.values()]


def test_a_println_that_is_not_rackets_is_a_guess():
    result = regmill.run_file(Source("a.scm", '(println "a" \'b 1)'))
    assert (result.transcript, result.warnings[0].kind) == ("a b 1\n", "guessed-name")


def compiled_output(text):
    return regmill.run(regmill.compile(Source("a.scm", text))).output


def test_a_variable_may_have_a_macros_name_and_be_named_before_its_definition():
    text = (
        "(define (f) (receive)) (define g f) (define receive (let () (lambda () 5))) (display (g))"
    )
    assert compiled_output(text) == "5"


def test_a_string_port_works_in_compiled_code_that_names_no_other():
    text = "(define p (open-output-string)) (displayln 1 p) (write (get-output-string p))"
    assert compiled_output(text) == r'"1\n"'


def test_eval_in_one_start_leaves_out_what_drives_the_machine():
    text = """(define (double x) (* 2 x))
      (define m (make-machine '(a) `((f ,(lambda (x) (eval x system-global-environment))))
                              '((assign a (op f) (reg a)))))
      (define (go x) (set-register-contents! m 'a x) (start m))
      (go '(double 4))"""
    program = regmill.load(Source("a.scm", text), start=1)
    assert (regmill.run(program).registers, program.warnings) == ({"a": "8"}, ())


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("(display '((Save the whales)))", "((Save the whales))"),
        ("(define (Test X) 'Ok) (display (Test 1))", "Ok"),
        ("(display '((SAVE N) (ASSIGN N (REG A))))", "((save n) (assign n (reg a)))"),
    ],
)
def test_only_instructions_in_capitals_fold_the_case(text, printed):
    assert compiled_output(text) == printed
